"""Waiting for the switches and reading their tables, through the controller."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from console.refusals import RefusedError
from console.runtime import bus
from console.updates.mirror import MirroredReading
from updater.execution.commands import Answer, Command, Open, ReadTables, TablesRead
from updater.network.rule import Tables
from updater.network.topology import Switch

CONNECT_SECONDS = 30
CONTROLLER_SECONDS = 600
_MAX_NAMED = 12

Reply = TypeVar("Reply", bound=Answer)


class SwitchError(Exception):
    """The switches cannot be used. The message names them."""


class PassingSwitchError(SwitchError):
    """It is worth trying again in a moment."""


class LiveFlowsError(PassingSwitchError):
    """A switch still keeps live flows on the old rules of a per-flow update."""


def await_switches(switches: Mapping[str, Switch], say: Callable[[str], None]) -> dict[int, str]:
    """The connected switches, once these are among them. `say` hears what is missing."""
    began = up_since = time.monotonic()
    while True:
        connected, now = bus.connected_switches(), time.monotonic()
        if connected is None:
            say("Waiting for a controller, or for Redis, to come back.")
            if (up_since := now) > began + CONTROLLER_SECONDS:
                raise SwitchError(f"No controller was running for {CONTROLLER_SECONDS} s.")
        else:
            contested = bus.contested_dpids()
            absent = [
                f"{name} (dpid {switch.dpid:#x})"
                for name, switch in switches.items()
                if switch.dpid not in connected
            ]
            more = len(absent) - _MAX_NAMED
            missing = ", ".join(absent[:_MAX_NAMED]) + f" and {more} more" * (more > 0)
            twins = " ".join(
                f"Two switches claim the dpid of {name}, at {contested[switch.dpid]}."
                for name, switch in switches.items()
                if switch.dpid in contested
            )
            say(f"Waiting for {missing} to connect." if missing else twins)
            if not (missing or twins):
                return connected
            if now > up_since + CONNECT_SECONDS:
                raise SwitchError(twins or f"{missing} did not connect within {CONNECT_SECONDS} s.")
        time.sleep(0.1)


@contextmanager
def asking() -> Iterator[bus.Conversation]:
    """For a person who waits: trouble with the switches or the controller is a refusal."""
    try:
        yield bus.Conversation()
    except (SwitchError, bus.ControllerGoneError) as error:
        raise RefusedError(str(error)) from None


def ask(
    conversation: bus.Conversation,
    command: Command,
    kind: type[Reply],
    meanwhile: Callable[[], None] = lambda: None,
) -> Reply:
    """Send a command to the controller, and wait for its answer."""
    conversation.send(command)
    while not (answers := conversation.receive(0.5)):
        meanwhile()
    if not isinstance(answers[0], kind):
        raise PassingSwitchError("The controller was given another update.")
    return answers[0]


def read_tables(
    conversation: bus.Conversation,
    command: ReadTables | Open,
    meanwhile: Callable[[], None] = lambda: None,
) -> Tables:
    """Every rule of these switches. Raises SwitchError."""
    return _usable(ask(conversation, command, TablesRead, meanwhile)).tables


def read_mirrored(
    conversation: bus.Conversation,
    command: ReadTables,
    reference: Tables,
    meanwhile: Callable[[], None] = lambda: None,
) -> TablesRead:
    """As `read_tables`, less the standing rules, and cheap if little differs from `reference`."""
    reading = MirroredReading(command.dpids, reference)
    read = ask(conversation, replace(command, known=reading.known), TablesRead, meanwhile)
    return reading.completed(_usable(read))


def _usable(read: TablesRead) -> TablesRead:
    if read.problems:
        kind = PassingSwitchError if read.problems.keys() <= set(read.absent) else SwitchError
        kind = LiveFlowsError if read.problems.keys() <= set(read.holding) else kind
        raise kind("\n".join(f"{problem}." for problem in read.problems.values()))
    return read
