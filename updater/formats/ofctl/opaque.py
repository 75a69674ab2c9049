"""Actions that are not known here. They are kept as text, in one spelling."""

import re

from updater.formats.errors import BadValueError, quoted
from updater.formats.ofctl.fields import NAMES
from updater.network.actions import Opaque
from updater.network.encoding.codes import CODES
from updater.network.encoding.size import is_writable
from updater.network.fields import Field

OPAQUE_NAMES = (
    *("output_trunc", "copy_ttl_in", "copy_ttl_out", "push_pbb", "pop_pbb", "experimenter"),
    *("nat", "debug_recirc", "debug_slow", "twins"),
)
SUBFIELDS = {code.name: (code.number, 8 * code.size) for code in CODES if not code.experimenter}
"""The names that `load`, `move` and `learn` give to fields, each with its number and its width."""
SUBFIELD = r"(\w+)\[(?:(\d{1,3})(?:\.\.(\d{1,3}))?)?\]"
_SAFE = re.compile(r"[\w\[\]().,:=>/|+-]+", re.ASCII)


def whole_field(name: str) -> Field | None:
    """The field that a `load` into all of this one sets, if it is one that `set_field` takes."""
    field = NAMES.get(name.lower())
    return field if field and field.settable and not field.name.startswith("vlan") else None


def opaque(name: str, text: str) -> Opaque:
    """An action that is known by its text alone."""
    if not _SAFE.fullmatch(text):
        raise BadValueError(f"action {quoted(text)} has a character that cannot be there")
    text = re.sub(r"\b(?:nxm|oxm)_\w+", lambda found: found[0].upper(), text.lower())
    return Opaque(name, text)


def can_encode(action: Opaque) -> bool:
    """`NAME(0x…)` is an action as a switch listed it, byte for byte."""
    return is_writable(action)
