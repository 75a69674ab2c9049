"""The `cutover` command."""

import gc
import os
import sys

from django.core.management import execute_from_command_line, get_commands

_HELP = """\
usage: cutover COMMAND [options]

Run
  demo              everything, against an emulated network
  serve             the console, the worker and the controller
  proxy FILE        honest barriers for another controller
  setup, web, worker, controller    the same apart, on PostgreSQL and Redis

Update
  apply FILE...     plan, verify, approve and follow an update
  approve, reject   decide on a plan that waits
  status            show the latest update
  pause, resume     let it rest where it is, and carry on
  abort             back out to where it started
  rollback          go back to an earlier configuration
  finish            cut over the flows that a per-flow update waits for

Look at the network
  adopt             print the connected switches as a first configuration
  drift, cabling    compare the rules, or the links, with the configuration
  profile           measure how the switches behave
  export            print a stored configuration

Offline
  plan OLD NEW      plan an update
  verify FILE       check properties
  trace FILE        show a packet's path
  rules FILE        print a switch's rules from any format
  cover FILE        find the smallest K prefixes that cover some addresses

Administer
  user, token, changepassword, backup, restore

'cutover COMMAND --help' has the options. 'cutover help' also lists Django's commands."""


def main() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "console.settings"
    # At the default of 700 allocations, collecting takes a fifth of the time that imports do.
    gc.set_threshold(50_000)
    if sys.argv[1:] in ([], ["-h"], ["--help"]):
        print(_HELP)
        return
    try:
        execute_from_command_line(["cutover", *sys.argv[1:]])
    except SystemExit:
        if sys.argv[1] not in get_commands():
            sys.exit(2)
        raise
    finally:
        # Python would search all its objects for garbage once more before it ends.
        gc.freeze()


if __name__ == "__main__":
    main()
