"""The shell's own commands that change its variables or its course."""

import re
from collections.abc import Callable, Sequence

from updater.formats.errors import BadValueError
from updater.formats.importers.ofctl_commands import UNKNOWN, require_known
from updater.formats.importers.shell.grammar import parse_script
from updater.formats.importers.shell.interpreter import Interpreter, JumpError
from updater.formats.importers.shell.state import Status, Streams
from updater.formats.importers.shell.utilities import is_true

_READ_ALL = (["read", "-r", "-d", ""], ["read", "-rd", ""], ["read", "-d", "", "-r"])


def _jump(shell: Interpreter, words: Sequence[str], _: Streams) -> Status:
    name, code = words[0], "".join(words[1:2])
    if name in ("break", "continue"):
        if code not in ("", "1"):
            raise BadValueError(f"a {name} out of several loops cannot be followed")
        raise JumpError(name, Status.SUCCESS)
    status = shell.status
    if code:
        status = Status.UNKNOWN if UNKNOWN in code else Status.of(code == "0")
    is_failure = name == "exit" and status is Status.FAILURE
    raise JumpError(name, status, is_failure or shell.is_after_failure)


def _set(shell: Interpreter, words: Sequence[str], _: Streams) -> Status:
    scope = shell.words.scope
    for number, word in enumerate(words[1:], 1):
        is_option = words[number - 1][:1] in "-+" and words[number - 1].endswith("o")
        if word == "--" or not (is_option or word.startswith(("-", "+"))):
            scope.arguments = None if shell.words.doubt else tuple(words[number + (word == "--") :])
            break
        if word == "errexit" or (not is_option and "e" in word):
            scope.stops_on_failure = words[number - is_option][:1] == "-"
        if word == "noexec" or (not is_option and word[0] == "-" and "n" in word):
            raise JumpError("exit", Status.SUCCESS)
    return Status.SUCCESS


def _shift(shell: Interpreter, words: Sequence[str], _: Streams) -> Status:
    scope, count = shell.words.scope, "".join(words[1:2]) or "1"
    if scope.arguments is None or shell.words.doubt or not re.fullmatch(r"[0-9]{1,9}", count):
        scope.arguments = None
        return Status.PRESUMED
    if int(count) > len(scope.arguments):
        return Status.FAILURE
    scope.arguments = scope.arguments[int(count) :]
    return Status.SUCCESS


def _unset(shell: Interpreter, words: Sequence[str], _: Streams) -> Status:
    for name in words[1:]:
        if "-f" in words:
            shell.words.scope.functions.pop(name, None)
        elif name == "IFS":
            shell.words.put(name, " \t\n")
        elif "[" in name:
            shell.words.forget(name.partition("[")[0])
        else:
            shell.words.put(name)
    return Status.SUCCESS


def _read(shell: Interpreter, words: Sequence[str], streams: Streams) -> Status:
    names = [word for word in words[1:] if not word.startswith("-")] or ["REPLY"]
    stdin, separators = streams.stdin, shell.words.separators()
    if list(words[:-1]) in _READ_ALL and stdin is not None and not shell.words.doubt:
        text = "\n".join(line for _, line in stdin)
        stdin.clear()
        shell.words.put(words[-1], text.strip("".join(filter(str.isspace, separators))))
        return Status.FAILURE
    is_array = words[0] in ("mapfile", "readarray") and list(words[1:-1]) == ["-t"]
    if is_array and stdin is not None and not shell.words.doubt:
        lines = [line for _, line in stdin]
        if UNKNOWN not in "".join(lines):
            stdin.clear()
            shell.words.put(words[-1], *lines)
            return Status.SUCCESS
    is_plain = words[0] == "read" and {word for word in words if word.startswith("-")} <= {"-r"}
    if stdin is not None and not stdin and is_plain:
        return Status.FAILURE
    line = stdin[0][1] if stdin else UNKNOWN
    if not stdin or not is_plain or shell.words.doubt or re.search(r"[\0\\]", line + separators):
        for name in names:
            shell.words.forget(name)
        if stdin:
            stdin[0] = (stdin[0][0], shell.words.get(names[0]))
        return Status.UNKNOWN
    stdin.popleft()
    spaces = "".join(filter(str.isspace, separators))
    values = [line.strip(spaces)]
    if separators and len(names) > 1:
        gap = f"[{spaces}]*" if spaces else ""
        values = re.split(
            f"{gap}[{re.escape(separators)}]{gap}", values[0], maxsplit=len(names) - 1
        )
    for number, name in enumerate(names):
        shell.words.put(name, "".join(values[number : number + 1]))
    return Status.SUCCESS


def _alias(shell: Interpreter, words: Sequence[str], _: Streams) -> Status:
    for name, equals, text in (word.partition("=") for word in words[1:]):
        if equals:
            body = parse_script(f'command {require_known(text)} "$@"', shell.words.line)[0]
            shell.words.scope.functions[name] = None if shell.words.doubt else body
    return Status.SUCCESS


def _let(shell: Interpreter, words: Sequence[str], _: Streams) -> Status:
    numbers = [None, *map(shell.words.calculate, words[1:])]
    return Status.of(None if numbers[-1] is None else numbers[-1] != 0)


def _trap(shell: Interpreter, words: Sequence[str], streams: Streams) -> Status:
    line = shell.words.line
    if len(words) > 2 and not words[1].startswith("-"):
        with shell.subshell(), shell.in_doubt(f"when the trap on line {line} runs is not known"):
            text = re.sub("\0[^\0]*\0", "$UNKNOWN", words[1])
            shell.source(require_known(text), line, streams)
    return Status.SUCCESS


def _test(_: Interpreter, words: Sequence[str], __: Streams) -> Status:
    return Status.of(is_true(words[1:-1] if words[0] == "[" else words[1:]))


BUILTINS: dict[str, Callable[[Interpreter, Sequence[str], Streams], Status]] = {
    **dict.fromkeys(("exit", "return", "break", "continue"), _jump),
    **dict.fromkeys(("read", "mapfile", "readarray", "getopts"), _read),
    **dict.fromkeys(("true", ":", "exec"), lambda *_: Status.SUCCESS),
    **{"false": lambda *_: Status.FAILURE, "test": _test, "[": _test},
    **{"set": _set, "shift": _shift, "unset": _unset, "let": _let, "trap": _trap},
    "alias": _alias,
}
