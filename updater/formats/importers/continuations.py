"""The lines of a capture, and which of them continue the one before.

A terminal wraps at its width, in the middle of a word: `output:1` and `2` are `output:12`. So a
line that is whole by itself is continued only if it is as long as any, and the next begins nothing
new.
"""

import re
from collections.abc import Callable
from functools import cached_property

from updater.formats.importers import capture_lines as kinds
from updater.formats.importers.pasted import is_cut
from updater.formats.importers.script import with_rules_quoted
from updater.formats.limits import LONGEST_RULE

_LONGEST_COMMAND = 300
_NARROWEST_TERMINAL = 40
_USUAL_TERMINAL = 80
_STARTS = (
    kinds.STARTS_RULE,
    kinds.PROMPT,
    kinds.REPLY,
    kinds.BANNER,
    kinds.FAILURE,
    kinds.INTERRUPTION,
    kinds.SHELL_START,
)


def _begins_something(line: str) -> bool:
    line = line[:300].strip()
    if line[:1] in ("", "#", "^") or kinds.HEADING.fullmatch(line):
        return True
    return any(start.match(line) for start in _STARTS) or is_cut(line)


class Lines:
    """A place in a text. It is true while lines are left."""

    def __init__(self, text: str) -> None:
        self.text = f"{text}\n"
        self.at = 0
        self.number = 0
        """Of the line that was taken last."""

    def __bool__(self) -> bool:
        return self.at < len(self.text)

    def peek(self) -> str:
        """Give the next line, and leave it."""
        return self.text[self.at : max(self.text.find("\n", self.at), self.at)]

    def take(self) -> str:
        """Give the next line, and move on."""
        line = self.peek()
        self.at, self.number = self.at + len(line) + 1, self.number + 1
        return line

    def ahead(self) -> str:
        """Give a good part of what is still to come."""
        return self.text[self.at : self.at + LONGEST_RULE]

    def unwrapped_rule(self, raw: str, is_dump: bool) -> str:
        """Add the lines on which a terminal, a mail program or a backslash continued a rule."""
        pieces, has_actions = [raw], "actions=" in raw.lower()
        depth, is_group = raw.count("(") - raw.count(")"), raw.lstrip().startswith("group_id")
        while self and len(pieces) < LONGEST_RULE // _NARROWEST_TERMINAL:
            last, following = pieces[-1].rstrip(), self.peek()
            if last.endswith("\\") and "#" not in last:
                pieces[-1] = last[:-1]
            elif not is_dump or _begins_something(following):
                break
            elif has_actions and not (depth > 0 or last[-1:] in ",=:" or following[0] == ","):
                is_own_line = " " in following.strip() or ("actions=" in following and not is_group)
                if is_own_line or len(last) < self._dump_width - 1:
                    break
            pieces.append(self.take())
            has_actions = has_actions or "actions=" in "".join(pieces[-2:])
            depth += following.count("(") - following.count(")")
        if len(pieces) == 1:
            return raw
        # The space at the end of a line is often lost.
        return re.sub(r"(?<![\s,=_])(actions=|priority=)", r" \1", "".join(pieces))

    def unwrapped_command(self, command: str, width: int) -> str:
        """Add the lines onto which a terminal wrapped an ovs-ofctl command of this width."""
        while "ofctl" in command and width >= max(_USUAL_TERMINAL, self._width) - 1:
            following = self.peek()
            is_whole = command.endswith("\\") or "<<" in command or "dump-" in command[:-20]
            if is_whole or _begins_something(following) or len(following.split()) > 2:
                break
            if following[0] in " >" or ("actions=" in command and "actions=" in following):
                break
            command += " " * following.startswith("actions=") + self.take()
            width = len(following) * (len(command) < LONGEST_RULE)
        return command

    def whole_command(self, text: str, spend: Callable[[int, int], None]) -> str | None:
        """Add the lines that the shell would ask for, or return None if no lines complete it."""
        from updater.formats.importers.shell.grammar import is_complete

        start, lines = (self.at, self.number), [text]
        for _ in range(_LONGEST_COMMAND):
            document = kinds.HERE_DOCUMENT.search(lines[-1])
            while document and self and lines[-1].strip() != document[1]:
                lines.append(re.sub(r"^> ?", "", self.take()))
            whole = "\n".join(lines)
            spend(self.number, len(whole) // 256)
            if not whole.rstrip().endswith("\\") and is_complete(with_rules_quoted(whole)):
                return whole
            if not self or kinds.PROMPT.match(self.peek()):
                break
            lines[-1] = lines[-1].rstrip()
            lines.append(re.sub(r"^\s*> ?", "", self.take()))
        self.at, self.number = start
        return None

    def shown_file(self, command: str) -> tuple[str, list[tuple[int, str]]] | None:
        """Take what `cat` shows of a file, if a later command gives that file to ovs-ofctl."""
        shown = re.fullmatch(r"(?:sudo )?cat ([\w./-]+)", command.strip())
        use = rf"(?:-flows|-groups|bundle) \S+ {re.escape(shown[1])}\s" if shown else ""
        if not shown or not re.search(use, self.ahead()):
            return None
        lines = []
        while self and not kinds.PROMPT.match(self.peek()):
            lines.append((self.number + 1, f"{self.take()}\n"))
        return shown[1], lines

    @cached_property
    def _width(self) -> int:
        return max(map(len, self.text.split("\n")))

    @cached_property
    def _dump_width(self) -> int:
        lines = (line for line in self.text.split("\n") if "cookie=" in line or "_id=" in line)
        return max([_NARROWEST_TERMINAL, *map(len, lines)])
