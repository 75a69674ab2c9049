"""The worker's part in profiling: ask the controller, and store what it finds."""

import contextlib
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from console.celery import app
from console.profiles.models import Profile, Profiling, dpid_text
from console.runtime import bus
from console.runtime.background import in_background
from console.updates.models import Update
from console.updates.switches import SwitchError, await_switches
from updater.execution.commands import Close, Measure, Measured, Measuring
from updater.network.configuration import Configuration
from updater.profiling.profiler import ProfileRequest

_LONGEST_A_SWITCH = timedelta(minutes=5)


def _follow(profiling: Profiling, request: ProfileRequest) -> Measured:
    row = Profiling.objects.filter(pk=profiling.pk)

    def say(waiting: str) -> None:
        row.update(progress=dict.fromkeys(profiling.switches, (0, waiting or "Reading the tables")))

    # A switch that stays away is reported with the others' results.
    with contextlib.suppress(SwitchError):
        await_switches({name: request.topology.switches[name] for name in request.switches}, say)
    conversation = bus.Conversation()
    conversation.send(Measure(conversation.channel, request))
    while True:
        if row.filter(stop_requested=True).update(stop_requested=False):
            conversation.send(Close(conversation.channel))
        for answer in conversation.receive(0.25):
            if isinstance(answer, Measured):
                return answer
            if isinstance(answer, Measuring):
                row.update(progress=answer.progress)


def _abandon(profiling: Profiling, reason: str) -> None:
    Profiling.objects.filter(pk=profiling.pk, finished_at=None).update(
        problems=dict.fromkeys(profiling.switches, reason), finished_at=timezone.now()
    )


@app.task(name="measure")
def measure(profiling_id: int) -> None:
    """Carry out a profiling that no other worker has begun."""
    row = Profiling.objects.filter(pk=profiling_id)
    current = Update.objects.current()
    if current and row.filter(started_at=None).update(started_at=timezone.now()):
        carry_out(row.get(), current.configuration.without_rules())


def carry_out(profiling: Profiling, network: Configuration, at_once: int = 8) -> None:
    """Measure the switches, and end the profiling whatever happens."""
    row = Profiling.objects.filter(pk=profiling.pk)
    try:
        request = ProfileRequest(
            network.topology, network.settings, profiling.switches, profiling.fill, at_once
        )
        result = _follow(profiling, request)
        with transaction.atomic():
            for name, profile in result.profiles.items():
                dpid = dpid_text(network.topology.switches[name].dpid)
                Profile.objects.create(
                    profiling=profiling, dpid=dpid, switch=name, data=profile.to_json()
                )
            row.update(problems=result.problems, finished_at=timezone.now())
    except bus.ControllerGoneError:
        _abandon(profiling, "the controller or Redis was restarted")
    finally:
        _abandon(profiling, "Cutover itself failed; its log has the details")


def abandon_unfinished() -> None:
    """The controller that measured them is gone, and their rules expire by themselves."""
    for profiling in Profiling.objects.filter(finished_at=None):
        _abandon(profiling, "Cutover was stopped")


def attend() -> None:
    """Start one whose task was lost, and end one whose worker must be dead."""
    for profiling in Profiling.objects.filter(finished_at=None):
        age = timezone.now() - profiling.created_at
        if age > _LONGEST_A_SWITCH * (1 + len(profiling.switches) // 8):
            _abandon(profiling, "its worker was stopped")
        elif profiling.started_at is None and age > timedelta(seconds=1):
            in_background(measure, profiling.pk)
