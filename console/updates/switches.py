"""Waiting for the switches and reading their tables, through the controller."""

import time
from collections.abc import Callable, Mapping

from console.runtime import bus
from updater.execution.commands import Open, ReadTables, TablesRead
from updater.network.rule import Tables
from updater.network.topology import Switch

CONNECT_SECONDS = 30


class SwitchError(Exception):
    """The switches cannot be used. The message names them."""


def await_switches(switches: Mapping[str, Switch], say: Callable[[str], None]) -> dict[int, str]:
    """The connected switches, once these are among them. `say` hears what is missing."""
    deadline = time.monotonic() + CONNECT_SECONDS
    while True:
        connected = bus.connected_switches() or {}
        missing = ", ".join(
            f"{name} (dpid {switch.dpid:#x})"
            for name, switch in switches.items()
            if switch.dpid not in connected
        )
        say(missing and f"Waiting for {missing} to connect.")
        if not missing:
            return connected
        if time.monotonic() > deadline:
            raise SwitchError(f"{missing} did not connect within {CONNECT_SECONDS} s.")
        time.sleep(0.1)


def read_tables(
    conversation: bus.Conversation,
    command: ReadTables | Open,
    meanwhile: Callable[[], None] = lambda: None,
) -> Tables:
    conversation.send(command)
    while not (answers := conversation.receive(1)):
        meanwhile()
    if not isinstance(answers[0], TablesRead):
        raise SwitchError("The controller was given another update.")
    if answers[0].problems:
        raise SwitchError("\n".join(f"{problem}." for problem in answers[0].problems.values()))
    return answers[0].tables
