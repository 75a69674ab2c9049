"""An upload's files as a configuration with its properties."""

from collections.abc import Sequence
from dataclasses import replace

from console.runtime import bus
from console.updates.models import Update
from updater.formats.errors import InputError
from updater.formats.importers.assembly import Assembly, assemble
from updater.formats.importers.sources import Source
from updater.formats.properties.sentences import Property, read_properties
from updater.network.rule import Tables

ADDED = "added property"


def read_upload(
    sources: Sequence[Source],
    added: Sequence[str],
    base: Update | None,
    is_lenient: bool = False,
    patch: bool = False,
    rules: Tables | None = None,
) -> tuple[Assembly, list[Property]]:
    """Raises InputError. A property that is only inherited, and no longer reads, gets a note.

    A `patch` is carried out on `rules`, which by default are those of `base`.
    """
    known = base.configuration.without_rules() if base else None
    if base and known and (patch or base.configuration.is_at_hand):
        known = replace(known, rules=rules or base.configuration.value().rules)
    ports: dict[int | None, dict[str, int]] = {None: {}}
    for dpid, listed in bus.switch_ports().items():
        ports[dpid] = {port.name: port.number for port in listed}
    assembly = assemble(sources, known, ports, patch=patch)
    return with_properties(assembly, added, sources[0].name, is_lenient)


def with_properties(
    assembly: Assembly, added: Sequence[str], file: str, is_lenient: bool = False
) -> tuple[Assembly, list[Property]]:
    """Add these properties to the configuration's own, and read them all."""
    given = assembly.configuration
    added = [text for text in added if text not in given.properties.values()]
    given = replace(
        given,
        properties={**given.properties, **{text: text for text in added}},
        property_lines={**given.property_lines, **{x: (ADDED, n) for n, x in enumerate(added, 1)}},
    )
    own = {
        n: text
        for n, text in given.properties.items()
        if n in given.property_lines and not is_lenient
    }
    properties, notes = read_properties(replace(given, properties=own), file), []
    for name in (name for name in given.properties if name not in own):
        try:
            properties += read_properties(given, "", {name: given.properties[name]})
        except InputError as error:
            cause = error.problems[0].cause.partition("\n")[0]
            notes.append(f"Not checked, since it no longer reads: {cause}.")
    return replace(assembly, configuration=given, notes=(*assembly.notes, *notes)), properties
