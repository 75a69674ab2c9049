"""Ports that a rule calls by name."""

import re
from collections.abc import Callable, Mapping
from typing import TypeVar

from updater.formats.errors import BadValueError, quoted
from updater.network.actions import ReservedPort

T = TypeVar("T")

_NAMED_PORT = re.compile(
    r"""(\b(?:in_port|out_port|output|watch_port)\s*[=:]\s*|(?<=[=,])(?=")\s*)"""
    r"""("[^"]*"|'[^']*'|[a-z][\w.@-]*+(?!\[))""",
    re.IGNORECASE,
)
_INTERFACE = re.compile(r"(.+)-eth([0-9]{1,4})")
_MININET_NODE = re.compile(r"[a-z]+[0-9]+")
_RESERVED = {*ReservedPort.__members__, "ANY", "NONE", "TABLE"}


class PortNames:
    """The numbers of one switch's ports."""

    def __init__(self, numbers: Mapping[str, int], switch: str = "") -> None:
        self._numbers = {name.lower(): number for name, number in numbers.items()}
        self._switch = switch.lower()

    def parse(self, parse: Callable[[str, str, int], T], text: str, file: str, line: int) -> T:
        """Parse the text as it is, or else with numbers for names. Raises BadValueError."""
        try:
            return parse(text, file, line)
        except BadValueError:
            if (numbered := _NAMED_PORT.sub(self._numbered, text)) == text:
                raise
        return parse(numbered, file, line)

    def _numbered(self, found: re.Match[str]) -> str:
        if found[2].upper() in _RESERVED:
            return found[0]
        name = found[2].strip("\"'")
        if name.isdigit():
            return f"{found[1]}{self._numbers.get(name, name)}"
        return f"{found[1]}{self._numbers.get(name.lower()) or self._conventional(name)}"

    def _conventional(self, name: str) -> int | str:
        """Mininet's s1-eth3 is port 3. OpenStack's int-br-eth1 is named after another bridge."""
        if name.lower() == self._switch:
            return "LOCAL"
        found = _INTERFACE.fullmatch(name.lower())
        if found and int(found[2]):
            is_mininet = _MININET_NODE.fullmatch(found[1]) and not found[1].startswith("br")
            if is_mininet or found[1] == self._switch:
                return int(found[2])
        why = f" (it is no Mininet port of {self._switch})" if found and self._switch else ""
        raise BadValueError(
            f"the number of port {quoted(name)} is not known{why}. Write the number, dump with "
            "--no-names, or add the output of 'ovs-ofctl show' to the file"
        )
