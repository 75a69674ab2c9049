"""The `cutover` command."""

import os
import sys

from django.core.management import execute_from_command_line, get_commands

_HELP = """\
usage: cutover COMMAND [options]

  demo            run everything against an emulated network
  serve           run the console, the worker and the controller
  apply FILE      plan, approve and follow an update
  status          show the latest update
  stop            let the running update rest where it is
  resume          carry on with an update that failed or was stopped
  finish          cut over the flows that a per-flow update waits for
  profile         measure how the switches behave
  plan OLD NEW    plan offline
  cover FILE      find the smallest K prefixes that cover some addresses
  changepassword  set a user's password

'cutover COMMAND --help' has the options. 'cutover help' also lists Django's commands."""


def main() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "console.settings"
    if sys.argv[1:] in ([], ["-h"], ["--help"]):
        print(_HELP)
        return
    try:
        execute_from_command_line(["cutover", *sys.argv[1:]])
    except SystemExit:
        if sys.argv[1] not in get_commands():
            sys.exit(2)
        raise


if __name__ == "__main__":
    main()
