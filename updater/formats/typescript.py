"""Recordings of a terminal, as `script` or a terminal's log makes them, as the text last shown.

A recording has every keystroke's echo, so it has commands that were erased and never ran, and
others twice. Each edited command is replayed, and stays on the line on which its prompt began.
"""

import re
from dataclasses import dataclass

from updater.formats.errors import InputError, Problem
from updater.formats.limits import MAX_REPLAY_STEPS
from updater.formats.screen import OTHER_ESCAPES, ReplayError, Screen

_HEADER = "Script started on "
_EDITING, _EDITED = "\x1b[?2004h", "\x1b[?2004l"
"""A shell turns bracketed paste on while it reads a command."""
_COLUMNS = re.compile(rf'{_HEADER}.{{0,400}}?COLUMNS="([1-9]\d{{1,2}})"')
_FRAME = re.compile(
    r'(?m)^Script (?:started|done) on (?:[^\n\[]*\[COMMAND="(.*?)" (?:TERM=|<not))?.*'
)
_UNSEEN = re.compile(rf"\x1b(?:\[[0-9;:]*m|\[\?(?!2004)[0-9;]*[hl]|{OTHER_ESCAPES})|[\x00\x07\x0f]")
_TOKEN = re.compile(r"([^\x08\r\x1b]+)|\x1b\[(\??)([0-9;]{0,9})([@-~])|(.)")
_EDITED_AT_PROMPT = re.compile(r"(?>[^\x08\r]{0,200}?[$#] |[\w-]{0,20}> ).*?[\x08\r\x1b]")
_MOVE = re.compile(r"\x08|\x1b\[\d*[ACDP@]")
_MOVED_DOWN = re.compile(r"\r(?!\x1b\[\?2004).*?(?:\x08|\x1b\[[AC])")
_RIGHT = re.compile(r"(?:\x1b\[C)+")
_CLEARED = re.compile(r"\x1b\[H\x1b\[2?J(?:\x1b\[3J)?")
_SIGN = re.compile(
    rf"{_MOVE.pattern}|{_CLEARED.pattern}|\x1b\[\?1049h|(?<!m)\x1b\[K|\r(?<=(\S)\r)\1"
)
_WRAP = re.compile(r"([^\x08\r\x1b])\r\1| \r")
"""Readline makes the terminal wrap by printing one character past the margin, and goes back."""
_FULL_SCREEN = re.compile(r"\x1b\[\?1049h.*?(?:\x1b\[\?1049l|\Z)", re.DOTALL)
_OF_RULES = re.compile(r"ofctl|dpctl|actions?\s*=|curl ")
_NOT_KNOWN = (
    "this command was edited on the screen, and what was entered is not known; "
    "copy the text that the terminal shows"
)
_UNWRAPPED = 1 << 14
_USUAL_WIDTH = 80


@dataclass(frozen=True, slots=True)
class _Shown:
    lines: tuple[str, ...]
    end: int
    """The index of the recording's line after the command."""


class _Player:
    def __init__(self, text: str, file: str) -> None:
        self._file = file
        header = _COLUMNS.match(text)
        text = _FRAME.sub(_command_of_script, _UNSEEN.sub("", re.sub(r"\r\r+", "\r", text)))
        self._lines = re.split(r"\r*+\n", text)
        # An editor or a browser's text box makes a line break of each.
        self._has_lost_returns = _EDITED in text and not any("\r" in x for x in self._lines)
        self._width = int(header[1]) if header else None
        self._steps = 0

    def text(self) -> str:
        lines: list[str] = []
        at = 0
        while at < len(self._lines):
            line = self._lines[at]
            if _EDITING in line or _EDITED_AT_PROMPT.match(line):
                shown = self._command(at)
                lines += shown.lines
                lines += [""] * (shown.end - len(lines))
                at = shown.end
            elif _MOVE.search(line) and _OF_RULES.search(line):
                raise self._error(at, _NOT_KNOWN)
            else:
                lines.append(line.lstrip("\r").removeprefix(_EDITED).lstrip("\r"))
                at += 1
        return "\n".join(lines)

    def _command(self, at: int) -> _Shown:
        """The window may have been resized, so the known width must not hide a second reading."""
        widths = {_UNWRAPPED, self._width or _UNWRAPPED}
        readings = {shown for width in widths if (shown := self._try(at, width))}
        if not readings and (width := self._wrap_width(at)) and (shown := self._try(at, width)):
            self._width, readings = width, {shown}
        if len(readings) != 1:
            raise self._error(at, _NOT_KNOWN)
        return readings.pop()

    def _wrap_width(self, at: int) -> int | None:
        line, screen = self._lines[at].rpartition(_EDITING)[2], Screen(_UNWRAPPED)
        if not (wrap := _WRAP.search(line)):
            return None
        try:
            for token in _TOKEN.finditer(line, 0, wrap.start()):
                self._play(token, screen, at)
        except ReplayError:
            return None
        return screen.column

    def _try(self, at: int, width: int) -> _Shown | None:
        try:
            return self._replay(at, width)
        except ReplayError:
            return None

    def _replay(self, at: int, width: int) -> _Shown:
        screen, is_editing, is_abandoned = Screen(width), False, False
        for index in range(at, len(self._lines)):
            if index > at and self._is_entered(index):
                return _entered(screen, is_abandoned, index)
            *earlier, line = _CLEARED.split(self._lines[index])
            if earlier:
                screen = Screen(width)
                is_editing |= any(_EDITING in piece for piece in earlier)
            for token in _TOKEN.finditer(line.removeprefix(_EDITED)):
                if token[0] in (_EDITING, _EDITED):
                    is_editing = token[0] == _EDITING
                    screen.prompt = "" if is_editing and not is_abandoned else screen.prompt
                elif not is_abandoned:
                    self._play(token, screen, at)
                    is_abandoned = token[0].endswith("^C")
            if is_abandoned or not (is_editing or self._goes_on(screen, index + 1)):
                break
            self._spend(1, at)
            screen.line_feed()
            if self._has_lost_returns and screen.prompt and not self._is_entered(index + 1):
                raise ReplayError
        return _entered(screen, is_abandoned, index + 1)

    def _is_entered(self, index: int) -> bool:
        return index == len(self._lines) or self._lines[index].lstrip("\r").startswith(_EDITED)

    def _goes_on(self, screen: Screen, index: int) -> bool:
        """Tell whether a line feed moved within the command, where the shell does not say so."""
        line = self._lines[index] if index < len(self._lines) else ""
        if screen.prompt and line.lstrip("\r").startswith(screen.prompt):
            return False
        return not screen.is_at_end() or bool(_MOVED_DOWN.match(line))

    def _play(self, token: re.Match[str], screen: Screen, at: int) -> None:
        text, private, number, final, other = token.groups()
        self._spend(1 + len(token[0]) // _USUAL_WIDTH, at)
        if text:
            screen.write(text)
        elif other == "\r":
            if right := _RIGHT.match(token.string, token.end()):
                self._check_row(screen, right[0].count("C"), at)
            screen.control("G", 1)
        elif other == "\b":
            screen.control("D", 1)
        elif other or private or ";" in number:
            raise ReplayError
        else:
            screen.control(final, int(number or 0))

    def _check_row(self, screen: Screen, column: int, at: int) -> None:
        """A move from the margin lands in the wrong place if the row wrapped elsewhere."""
        if not screen.is_in_wrapped_row():
            if not self._width and screen.column > _USUAL_WIDTH:
                raise ReplayError
        elif column == len(screen.prompt):
            # It may as well be a move to the command's start, in a window that was widened.
            raise self._error(at, _NOT_KNOWN)

    def _spend(self, steps: int, at: int) -> None:
        self._steps += steps
        if self._steps > MAX_REPLAY_STEPS:
            raise self._error(at, "the recording has too many edits; give a dump of the switches")

    def _error(self, at: int, cause: str) -> InputError:
        return InputError([Problem(self._file, at + 1, cause)])


def _entered(screen: Screen, is_abandoned: bool, end: int) -> _Shown:
    """A prompt that was written over, or stands twice in a line, shows that the width is wrong."""
    lines, prompt = screen.lines(), screen.prompt
    starts = [n for n, line in enumerate(lines) if f"{line} ".startswith(prompt)]
    if not starts or (len(prompt) > 2 and any(line.count(prompt) > 1 for line in lines)):
        raise ReplayError
    first = starts[0]
    starts = starts if prompt else [first]
    if is_abandoned:
        return _Shown((*lines[:first], f"{prompt}^C"), end)
    # After a list of completions, the shell shows the prompt and the command again.
    again = [n for n in starts if len(prompt) > 2 or lines[n].startswith(lines[first])]
    return _Shown((*lines[:first], *lines[again[-1] :]), end)


def _command_of_script(frame: re.Match[str]) -> str:
    """What `script -c` ran may name the switch, or a filter."""
    return f"$ {frame[1]}" if frame[1] and _OF_RULES.search(frame[1]) else ""


def _without_full_screen(text: str, file: str) -> str:
    def left_out(found: re.Match[str]) -> str:
        if _OF_RULES.search(_UNSEEN.sub("", found[0])):
            cause = (
                "a full-screen program, such as a pager, an editor or tmux, shows rules or "
                "commands here, and which ones count is not known; give a dump of the switches"
            )
            raise InputError([Problem(file, text.count("\n", 0, found.start()) + 1, cause)])
        return "\n" * found[0].count("\n")

    return _FULL_SCREEN.sub(left_out, text)


def is_typescript(text: str) -> bool:
    """Tell whether a text is a recording, in which a carriage return alone ends no line."""
    if text.startswith(_HEADER) or ("\x1b" in text and _EDITING in text):
        return "\n" in text
    if "\r" not in text or "\r\n" not in text:
        return False
    has_controls = "\x1b" in text or "\b" in text or text.count("\r") > text.count("\r\n")
    return has_controls and bool(_SIGN.search(text))


def replayed(text: str, file: str) -> str:
    """Give the commands as they were entered, and their output. Raises InputError."""
    return _Player(_without_full_screen(text, file), file).text()
