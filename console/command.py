"""What all of Cutover's commands share: exit statuses, errors and `--json`."""

import json
import os
import re
import sys
from collections.abc import Callable, Mapping
from traceback import format_exception
from typing import Any, ClassVar, NoReturn

from django.core.exceptions import ImproperlyConfigured
from django.core.management.base import BaseCommand, CommandParser, OutputWrapper
from django.db import OperationalError, ProgrammingError

from console.refusals import RefusedError
from console.runtime.text import printable
from updater.formats.errors import BadValueError, InputError

FAILED = 1
BAD_INPUT = 2
_INTERRUPTED = 130


class ExitError(Exception):
    """End the command with this message and exit status."""

    def __init__(self, message: str, status: int = FAILED) -> None:
        super().__init__(message)
        self.status = status


class _Output(OutputWrapper):
    """A stream that passes no escape code on, whoever wrote the text."""

    def write(
        self,
        msg: str = "",
        style_func: Callable[[str], str] | None = None,
        ending: str | None = None,
    ) -> None:
        super().write(printable(msg), style_func, ending)


class CutoverCommand(BaseCommand):
    """A command. All that it prints goes through `say`, `stdout` or `stderr`, which escape it."""

    requires_system_checks = ()
    suppressed_base_arguments = {  # noqa: RUF012
        *("--version", "--verbosity", "--settings", "--pythonpath", "--traceback"),
        *("--no-color", "--force-color"),
    }
    prints_json: ClassVar[bool] = True

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        parser = super().create_parser(prog_name, subcommand, **kwargs)
        if self.prints_json:
            parser.add_argument("--json", action="store_true", help="print one JSON object")
        refuse = parser.error
        vars(parser)["error"] = lambda message: refuse(printable(message))
        return parser

    def run_from_argv(self, argv: list[str]) -> None:
        # An error that nobody expected may quote users' text too.
        sys.excepthook = lambda *error: sys.stderr.write(
            printable("".join(format_exception(*error)))
        )
        super().run_from_argv(argv)

    def run(self, options: Mapping[str, Any]) -> None:
        """Do the work. Errors of input and refusals become messages and exit statuses."""
        raise NotImplementedError

    def handle(self, *args: Any, **options: Any) -> None:
        self.as_json = bool(options.get("json"))
        self._printed = False
        self.stdout, self.stderr = _Output(self.stdout._out), _Output(self.stderr._out)
        try:
            self.run(options)
        except (InputError, BadValueError, ImproperlyConfigured) as error:
            self._fail(str(error), BAD_INPUT)
        except (ExitError, RefusedError) as error:
            self._fail(str(error), getattr(error, "status", FAILED))
        except (OperationalError, ProgrammingError) as error:
            advice = "After an upgrade, start 'cutover serve' or run 'cutover setup'"
            if re.search("disk|space", str(error)):
                advice = "See to its disk. 'cutover prune' makes room within the database"
            self._fail(f"the database cannot be used: {str(error).strip()}\n{advice}", FAILED)
        except UnicodeEncodeError as error:
            near = error.object[max(error.start - 20, 0) : error.end + 20]
            self._fail(f"'{near}' is not {error.encoding.upper()} text", BAD_INPUT)
        except KeyboardInterrupt:
            sys.exit(_INTERRUPTED)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(FAILED)

    def _fail(self, message: str, status: int) -> NoReturn:
        if self.as_json and not self._printed:
            self.print_json({"state": "failed", "errors": message.splitlines()})
        self.stderr.write(message, style_func=str)
        sys.exit(status)

    def print_json(self, document: Mapping[str, Any]) -> None:
        """Print the one object that `--json` promises."""
        self._printed = True
        self.stdout.write(json.dumps(document))

    def say(self, text: str) -> None:
        """Words for a person, which under `--json` go to standard error."""
        stream = self.stderr if self.as_json else self.stdout
        stream.write(text, style_func=str)
        stream.flush()
