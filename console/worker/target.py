"""What an upload asks for: files, a patch, an edit of an older version, or a drain."""

from dataclasses import dataclass, replace

from console.updates.concurrency import changes_since
from console.updates.draining import drained, still_drained
from console.updates.models import Configuration, Drain, Intent, Update
from console.updates.reading import read_upload, with_properties
from updater.formats.config.merge import merge_configurations
from updater.formats.errors import InputError, Problem
from updater.formats.importers.assembly import Assembly
from updater.formats.properties.sentences import Property
from updater.network.differences import applied

_CONFLICTS_SHOWN = 50


@dataclass(frozen=True)
class Request:
    """The configuration that is asked for, as far as it is known without the switches."""

    assembly: Assembly
    properties: list[Property]
    drain: Drain | None = None
    """What is drained afterwards. It may not be saved yet."""
    cautions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """Besides the assembly's, which are about its files."""


def read_request(update: Update, base: Update | None) -> Request:
    """Raises InputError."""
    stored = update.configuration
    if base and stored.intent in (Intent.DRAIN, Intent.UNDRAIN):
        value, drain, cautions = drained(base.configuration, stored)
        read = with_properties(Assembly(value, True), stored.properties, stored.name, True)
        return Request(*read, drain, cautions)
    # A configuration that once ran may have properties that its release never read.
    is_lenient = update.backs_out_id is not None or stored.intent == Intent.RESTORE
    if stored.restores_id:
        earlier = Configuration.objects.only("name", "digest", "parent").get(pk=stored.restores_id)
        whole = Assembly(earlier.value(), True)
        assembly, properties = with_properties(whole, stored.properties, stored.name, True)
    else:
        assembly, properties = read_upload(
            stored.sources(), stored.properties, base, is_lenient, update.is_patch
        )
    notes: list[str] = []
    if update.backs_out:
        given, since = assembly.configuration, changes_since(update.backs_out.plan.base)
        assembly = replace(
            assembly, configuration=replace(given, rules=applied(given.rules, since))
        )
    elif base and stored.edited_from_id not in (None, base.configuration_id):
        merged, note = _merged(update, base, assembly)
        assembly, properties = with_properties(merged, (), stored.name, True)
        notes.append(note)
    inherited = base.configuration.drain if base and stored.intent != Intent.RESTORE else None
    drain, forgotten = still_drained(stored.drain or inherited, assembly.configuration.topology)
    return Request(assembly, properties, drain, notes=(*notes, *forgotten))


def _merged(update: Update, base: Update, assembly: Assembly) -> tuple[Assembly, str]:
    """The author's changes to the version that they saw, on top of the current one, with a note."""
    stored = update.configuration
    assert stored.edited_from is not None
    seen, seen_in = stored.edited_from.value(), stored.edited_from.update.pk
    merge = merge_configurations(seen, base.configuration.value(), assembly.completed(seen.rules))
    if merge.conflicts:
        causes = [
            f"conflicts with a change since update {seen_in}: {each.describe(f'update {seen_in}')}"
            for each in merge.conflicts[:_CONFLICTS_SHOWN]
        ]
        if more := merge.conflicts[_CONFLICTS_SHOWN:]:
            causes.append(f"{len(more):,} more conflicts")
        raise InputError([Problem(stored.name, None, cause) for cause in causes])
    note = (
        f"It was written against update {seen_in}. What has changed since, up to {base}, is kept."
    )
    return replace(assembly, configuration=merge.configuration, is_whole=True), note
