"""Commands and answers as JSON. They live only in Redis, so the format may change freely.

msgspec writes, reads and checks each message by its annotations, so a new command or field needs
no code here. Rules and matches travel as ovs-ofctl text. msgspec has no hook for a dataclass, so
`_form` swaps those two for their text wherever an annotation has one.
"""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, Union, cast, get_args, get_origin, get_type_hints

import msgspec

from updater.execution.commands import Answer, Command
from updater.formats.ofctl.matches import format_match, parse_match
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network.match import Match
from updater.network.rule import Rule


def _same(value: Any) -> Any:
    return value


class _Form(NamedTuple):
    """The type in which a value travels, and the ways there and back."""

    wire: Any
    out: Callable[[Any], Any] = _same
    back: Callable[[Any], Any] = _same


_TEXTS = {Rule: _Form(str, format_rule, parse_rule), Match: _Form(str, format_match, parse_match)}
_COMMANDS, _ANSWERS = ({x.__name__: x for x in get_args(union)} for union in (Command, Answer))
_ENVELOPE = msgspec.json.Decoder(tuple[str, msgspec.Raw])


@cache
def _form(kind: Any) -> _Form:
    if kind in _TEXTS:
        return _TEXTS[kind]
    is_record = dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")
    hints = _fields(kind) if is_record else {}
    inner = list(hints.values()) or [x for x in get_args(kind) if x not in (NoneType, ...)]
    parts = list(map(_form, inner))
    if all(part.out is _same for part in parts):
        return _Form(kind)
    if is_record:
        return _row(parts, kind, list(hints))
    origin, (wire, out, back) = get_origin(kind), parts[-1]
    if origin in (Union, UnionType):
        (_,) = parts  # Only `X | None` can be told apart by its text.
        return _Form(
            wire | None,
            lambda x: None if x is None else out(x),
            lambda x: None if x is None else back(x),
        )
    if issubclass(origin, Mapping):
        return _Form(
            cast(Any, dict)[inner[0], wire],
            lambda given: {key: out(x) for key, x in given.items()},
            lambda given: {key: back(x) for key, x in given.items()},
        )
    if origin is tuple and ... not in get_args(kind):
        return _row(parts, lambda *values: values, [])
    collect = origin if origin in (tuple, set, frozenset) else list
    return _Form(
        cast(Any, list)[wire], lambda xs: list(map(out, xs)), lambda xs: collect(map(back, xs))
    )


def _fields(record: Any) -> dict[str, Any]:
    hints = get_type_hints(record)
    names = getattr(record, "_fields", None) or [x.name for x in dataclasses.fields(record)]
    return {name: hints[name] for name in names}


def _row(parts: list[_Form], make: Callable[..., Any], names: list[str]) -> _Form:
    """A record or a tuple travels as a list, of which only some items need converting."""
    special = [(at, part) for at, part in enumerate(parts) if part.out is not _same]

    def out(value: Any) -> list[Any]:
        row = [getattr(value, name) for name in names] if names else list(value)
        for at, part in special:
            row[at] = part.out(row[at])
        return row

    def back(given: tuple[Any, ...]) -> Any:
        row = list(given)
        for at, part in special:
            row[at] = part.back(row[at])
        return make(*row)

    return _Form(cast(Any, tuple)[tuple(part.wire for part in parts)], out, back)


@cache
def _decoder(kind: type) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(_form(kind).wire)


def _unpack(text: bytes, kinds: Mapping[str, type]) -> Any:
    name, body = _ENVELOPE.decode(text)
    return _form(kinds[name]).back(_decoder(kinds[name]).decode(body))


def pack(message: Command | Answer) -> str:
    """Write a command or an answer."""
    kind: type = type(message)
    return msgspec.json.encode((kind.__name__, _form(kind).out(message))).decode()


def unpack_command(text: bytes) -> Command:
    """Read what `pack` made of a command."""
    return cast(Command, _unpack(text, _COMMANDS))


def unpack_answer(text: bytes) -> Answer:
    """Read what `pack` made of an answer."""
    return cast(Answer, _unpack(text, _ANSWERS))
