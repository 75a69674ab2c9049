"""Every command and answer survives Redis, with a value in each of its fields."""

from collections.abc import Mapping
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import msgspec
import pytest

from console.runtime.envelopes import pack, unpack_answer, unpack_command
from updater.execution.commands import Answer, Command
from updater.formats.ofctl.rules import parse_rule
from updater.network.match import Match
from updater.network.rule import Rule

RULE = parse_rule("cookie=0xffffffffffffffff,table=3,tcp6,ipv6_dst=2001:db8::/32,actions=output:2")
SAMPLES = {Rule: RULE, Match: RULE.match, int: 2**64 - 1, float: 1.5, str: 'é"', bool: True, Any: 1}


def sample(kind):
    if kind in SAMPLES:
        return SAMPLES[kind]
    origin = get_origin(kind)
    inner = [sample(x) for x in get_args(kind) if x not in (NoneType, ...)]
    if origin in (Union, UnionType):
        return inner[0]
    if origin:
        collect = origin if origin in (tuple, set, frozenset) else list
        return dict([inner]) if issubclass(origin, Mapping) else collect(inner)
    if issubclass(kind, Enum):
        return list(kind)[-1]
    return kind(**{name: sample(hint) for name, hint in get_type_hints(kind).items()})


@pytest.mark.parametrize("kind", [*get_args(Command), *get_args(Answer)])
def test_a_message_comes_back_as_it_was_sent(kind):
    message = sample(kind)
    unpack = unpack_command if kind in get_args(Command) else unpack_answer
    # Some fields take no part in `==`.
    assert repr(unpack(pack(message).encode())) == repr(message)


def test_a_field_of_the_wrong_type_is_noticed():
    with pytest.raises(msgspec.ValidationError, match="channel"):
        unpack_command(b'["Close", {"channel": 7}]')
