"""Making an update, and handing it to a worker."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from django.db import transaction

from console.audit.trail import record
from console.refusals import RefusedError
from console.runtime.background import queue_by_name
from console.updates.flow_choices import FlowChoices
from console.updates.models import Configuration, Intent, Migration, Update, choices_of
from console.updates.models.configurations import LARGE
from console.updates.reading import read_upload
from updater.acks.states import Technique
from updater.formats.errors import InputError, Problem
from updater.formats.importers.sources import Source
from updater.planning.levels import Consistency, Mechanism


@dataclass(frozen=True)
class Choices:
    """How an update is to be carried out."""

    consistency: Consistency = Consistency.PER_PACKET
    mechanism: Mechanism = Mechanism.AUTO
    technique: Technique = Technique.AUTO
    flows: FlowChoices = field(default_factory=FlowChoices)
    compare: bool = True
    """Whether someone will look at what the other levels would cost."""

    @classmethod
    def of(cls, update: Update) -> Self:
        """Those that an update was made with."""
        how = Consistency(update.consistency), Mechanism(update.mechanism)
        return cls(*how, Technique(update.technique), choices_of(update))


def queue_plan(update_id: int) -> None:
    """Have it planned. The worker builds on this app, so its tasks are known here by name."""
    queue_by_name("plan", update_id)


def queue_run(update_id: int) -> None:
    """Have it run."""
    queue_by_name("run", update_id)


def check_upload(sources: Sequence[Source], properties: Sequence[str], patch: bool) -> None:
    """Raise InputError for what is wrong with the files.

    A patch of a large network is left to the worker, which has that network in memory.
    """
    for each in sources:
        if any("\0" in part for part in (each.text, each.name, each.switch)):
            line = each.text.count("\n", 0, max(each.text.find("\0"), 0)) + 1
            cause = "not a text file: this line has a control character"
            raise InputError([Problem(each.name, line, cause)])
    current = Update.objects.current()
    if patch and current is None:
        raise RefusedError("There is no network to patch yet: adopt the switches, or apply a file.")
    if not (patch and current and current.configuration.size > LARGE):
        read_upload(sources, properties, current, patch=patch)


def configuration_from(
    sources: Sequence[Source], name: str, properties: Sequence[str] = ()
) -> Configuration:
    """The record of these files, not yet saved."""
    name = name[-255:]
    is_simple = len(sources) == 1 and sources[0] == Source(name, sources[0].text)
    return Configuration(
        name=name,
        source=sources[0].text if is_simple else "",
        files=[] if is_simple else list(map(asdict, sources)),
        properties=list(properties),
    )


def submit(
    stored: Configuration, author: str, choices: Choices, note: str = "", **fields: Any
) -> Update:
    """Save the configuration with a new update, and have it planned. Raises InputError."""
    flows = choices.flows
    flows.value()
    with transaction.atomic():
        stored.save()
        update = Update.objects.create(
            configuration=stored,
            consistency=choices.consistency,
            mechanism=choices.mechanism,
            technique=choices.technique,
            wants_comparison=choices.compare,
            author=author,
            note=note,
            is_patch=stored.intent == Intent.PATCH,
            **fields,
        )
        levels = choices.consistency, choices.mechanism.level
        if Consistency.PER_FLOW in levels or flows != FlowChoices():
            named = flows._replace(flow_list_name=flows.flow_list_name[-255:])
            Migration.objects.create(update=update, **named._asdict())
        details = {"file": stored.name, "consistency": choices.consistency}
        if choices.technique is not Technique.AUTO:
            details["ack"] = choices.technique
        if stored.intent != Intent.REPLACE:
            details["intent"] = stored.intent
        record(author, "uploaded", update, note, **details)
    queue_plan(update.pk)
    return update
