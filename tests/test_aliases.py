"""A program that was written against a release keeps working."""

import dataclasses
import importlib
import inspect
from functools import reduce

import pytest

import updater
from tests.support.released_names import LIST
from updater.aliases import ALIASES

RENAMED_KEYWORDS = {
    (old.partition("(")[2].removesuffix("=)"), new) for old, new in ALIASES.items() if "(" in old
}


def find(name):
    module, _, path = name.partition(":")
    return reduce(getattr, filter(None, path.split(".")), importlib.import_module(module))


def parameters_of(thing):
    found = inspect.signature(thing).parameters.values()
    return [each for each in found if each.name not in ("self", "cls")]


def fault_of(line):
    name, has_signature, listed = line.removesuffix(")").partition("(")
    try:
        thing = find(name)
    except (ImportError, AttributeError) as error:
        return str(error)
    if not has_signature or not callable(thing):
        return ""
    now = parameters_of(thing)
    positional, _, keywords = (list(filter(None, x.split(","))) for x in listed.partition("*"))
    if dataclasses.is_dataclass(thing):
        takes = {each.name for each in now}
        others = {*thing.__annotations__} - takes
        positional = [each for each in positional if each not in others]
    for old, new in zip(positional, [*(x.name for x in now), *[None] * 30], strict=False):
        if old != new and (old, new) not in RENAMED_KEYWORDS:
            return f"{new} stands where {old} did"
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    rest = {x.name: x for x in now[len(positional) :] if x.kind not in variadic}
    needed = {name for name, each in rest.items() if each.default is each.empty}
    if faults := (set(keywords) - set(rest)) | (needed - set(keywords)):
        return f"gone or newly required: {sorted(faults)}"
    return ""


def test_every_released_name_is_there_and_takes_its_arguments():
    faults = {line: fault for line in LIST.read_text().split() if (fault := fault_of(line))}
    assert faults == {}


@pytest.mark.parametrize(
    "line",
    [
        "updater.planning.gone:",
        "updater.planning.plan:gone",
        "updater.planning.planner:plan_update(new,old)",
        "updater.planning.planner:plan_update(old)",
    ],
)
def test_a_break_is_noticed(line):
    assert fault_of(line)


def test_each_alias_leads_to_what_took_its_place():
    for old, new in ALIASES.items():
        module, _, name = old.partition(":")
        if not name:
            assert find(old) is find(new)
        elif "(" in name:
            callee = find(old.partition("(")[0].removesuffix(".__init__"))
            assert new in [each.name for each in parameters_of(callee)]
        elif "." in name:
            assert isinstance(find(old), property) or find(old).__name__ == new
        else:
            assert find(old) is find(new if ":" in new else f"{module}:{new}")


def test_old_keywords_and_attributes_work():
    request = find("updater.network.messages:TableRequest")(7, lanes_only=True)
    assert (request.lanes_only, request.ingresses_only) == (True, True)


def test_the_front_door_offers_what_it_lists():
    assert all(getattr(updater, name).__doc__ for name in updater.__all__)
