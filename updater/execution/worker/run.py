"""An update's run: one walk after another, until the plan has been carried out or cannot be.

A walk ends at the first fault. If the fault passes (a switch or a controller comes back), the next
walk reads the switches again and carries on from the journal. The run gives up only after several
walks in a row that achieved nothing. It calls an update done only when the switches, read back,
have what the plan leads to.

All waiting and I/O is the `Site`'s, so the worker and the fault simulation run this same code.
"""

import logging
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, Protocol

from updater.execution.worker.walk import Ending, Result

log = logging.getLogger(__name__)

MAX_TRIES = 8
"""In a row, with no step done in between."""
_READ_BACK_SECONDS = 5
_DIFFERENCES_SHOWN = 5
_STOPPED = "Paused: it was stopped on request, where its guarantee holds."


class PassingFaultError(Exception):
    """A switch or a controller is away. It is worth trying again in a moment."""


class StopRequestedError(Exception):
    """An operator paused the update while it waited for the switches."""


class End(StrEnum):
    """How a run ends. The values are those of an update's state."""

    DONE = "done"
    FAILED = "failed"
    STOPPED = "stopped"
    STALE = "stale"


class Outcome(NamedTuple):
    """The end of a run, with the reason in words."""

    end: End
    reason: str = ""


class Site(Protocol):
    """The switches and the journal, as a run sees them. Any call may raise the two errors above."""

    name: str
    lag_seconds: float

    def now(self) -> float:
        """The time in seconds, from any origin."""

    def sleep(self, seconds: float) -> None:
        """Let this much time pass."""

    def progress(self) -> tuple[set[int], set[int]]:
        """The steps that are done, and those that were released and may or may not be."""

    def await_switches(self) -> None:
        """Return once all of the plan's switches are connected."""

    def obstacle(self) -> str:
        """Why the first step must not be sent after all, if there is a reason."""

    def walk_plan(self) -> Ending:
        """Walk the plan from where the journal stands."""

    def read_back(self) -> Sequence[str]:
        """How the changed switches differ from what the plan leads to."""

    def interrupted(self, reason: str) -> None:
        """What was sent will not be heard of any more. `reason` is for the operator."""


def drifted(differences: Sequence[str], lead: str) -> str:
    """The first few differences, under a sentence that begins with `lead`."""
    lines = [f"{lead} the switches do not have the rules that the plan expects."]
    lines += differences[:_DIFFERENCES_SHOWN]
    if len(differences) > _DIFFERENCES_SHOWN:
        lines.append(f"{len(differences) - _DIFFERENCES_SHOWN} more rules differ.")
    return "\n".join(lines)


def carry_out(site: Site) -> Outcome:
    """Start the update, or carry on from its last acks."""
    tries, done, cause = 0, 0, ""
    while tries < MAX_TRIES:
        try:
            return _attempt(site)
        except PassingFaultError as error:
            cause = str(error).removesuffix(".")
        except StopRequestedError:
            return Outcome(End.STOPPED, _STOPPED)
        site.interrupted(
            f"Interrupted: {cause}. It carries on once the switches have been read again."
        )
        before, done = done, len(site.progress()[0])
        tries = 1 if done > before else tries + 1
        log.debug("%s: interrupted (%s) with %d steps done; try %d", site.name, cause, done, tries)
        site.sleep(0.1 * tries**2)
    reason = f"It was interrupted {MAX_TRIES} times in a row. The last time: {cause}."
    return Outcome(End.FAILED, reason)


def _attempt(site: Site) -> Outcome:
    site.await_switches()
    has_begun = any(site.progress())
    if not has_begun and (obstacle := site.obstacle()):
        return Outcome(End.STALE, obstacle)
    ending = site.walk_plan()
    log.debug("%s: a walk ended as %s %s", site.name, ending.result.name, ending.causes[:3])
    match ending.result:
        case Result.INTERRUPTED:
            raise PassingFaultError("; ".join(ending.causes))
        case Result.DRIFTED if has_begun:
            return Outcome(End.FAILED, drifted(ending.causes, "It cannot go on:"))
        case Result.DRIFTED:
            return Outcome(End.STALE, drifted(ending.causes, "Stale:"))
        case Result.FAILED:
            return Outcome(End.FAILED, "\n".join(f"{cause}." for cause in ending.causes))
        case Result.STOPPED:
            return Outcome(End.STOPPED, _STOPPED)
    # A switch that lags may list its last changes late.
    deadline = site.now() + site.lag_seconds + _READ_BACK_SECONDS
    while differences := site.read_back():
        if site.now() > deadline:
            return Outcome(End.FAILED, drifted(differences, "Every step was acknowledged, but"))
        site.sleep(0.1)
    return Outcome(End.DONE)
