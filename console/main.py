"""The `cutover` command."""

import atexit
import gc
import importlib
import os
import signal
import sys
import threading

import updater

_HELP = """\
usage: cutover COMMAND [options]

Run
  demo              everything, against an emulated network
  serve             the console, the worker and the controller
  proxy FILE        honest barriers for another controller
  setup, web, worker, controller    the same apart, on PostgreSQL and Redis

Change the network
  apply FILE...     plan, verify, approve and follow an update
  apply --patch FILE    the same for a few ovs-ofctl commands
  drain, undrain    move all traffic off a link or a switch, and back
  rollback          go back to an earlier configuration

Follow an update
  status            show the latest update
  approve, reject   decide on a plan that waits
  pause, resume     let it rest where it is, and carry on ('stop' is 'pause')
  abort             back out to where it started
  finish            cut over the flows that a per-flow update waits for

Look at the network
  adopt             print the connected switches as a first configuration
  find MATCH        list the rules that such a packet could meet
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
  user, token, changepassword, audit, backup, restore, prune

'cutover COMMAND --help' has the options. 'cutover help' also lists Django's commands."""


_OFFLINE = ("cover", "plan", "rules", "trace", "verify")


def _run(arguments: list[str]) -> None:
    name = arguments[0]
    if name in _OFFLINE and "--live" not in arguments:
        # They use no database, and setting Django up would take longer than most of their work.
        module = importlib.import_module(f"console.cli.management.commands.{name}")
        module.Command().run_from_argv(["cutover", *arguments])
        return
    from django.core.management import execute_from_command_line, get_commands

    try:
        execute_from_command_line(["cutover", *arguments])
    except SystemExit:
        if name not in get_commands():
            sys.exit(2)
        raise


def main() -> None:
    """Run the command that the process was given."""
    os.environ["DJANGO_SETTINGS_MODULE"] = "console.settings"
    # At the default of 700 allocations, collecting takes a fifth of the time that imports do.
    gc.set_threshold(50_000)
    try:
        if sys.argv[1:] in ([], ["-h"], ["--help"]):
            print(_HELP)
        elif sys.argv[1:] in (["--version"], ["version"]):
            print(f"cutover {updater.__version__}")
        else:
            _run(sys.argv[1:])
    finally:
        # Python would search all its objects for garbage once more before it ends.
        gc.freeze()


def _end_at_once(status: int) -> None:
    """Skip the interpreter's teardown if a daemon thread is left.

    A thread that is then in compiled code, as when it loads a module or plans, crashes the process.
    """
    if threading.active_count() > 1:
        try:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
        except OSError:
            status = status or 1
        os._exit(status)


def run_process() -> None:
    """Run `main` as all that this process does."""
    status = 1
    # The first handler runs last, and all of them after the other threads have been joined.
    atexit.register(lambda: _end_at_once(status))
    try:
        main()
        status = 0
    except SystemExit as end:
        status = end.code if isinstance(end.code, int) else int(end.code is not None)
        raise
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
        raise


if __name__ == "__main__":
    run_process()
