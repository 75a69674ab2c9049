"""Stored configurations: the difference between two, and one as files."""

import difflib
import io
import zipfile
from dataclasses import replace
from typing import Any

from console.refusals import RefusedError
from console.updates.models import Update
from updater.analysis.slots import lay_over
from updater.formats.config.export import format_yaml, ofctl_files
from updater.formats.ofctl.rules import format_rule
from updater.network.configuration import Configuration


def configuration_of(update: Update) -> Configuration:
    """The desired state of a planned update. Raises RefusedError."""
    if not update.configuration.is_resolved:
        raise RefusedError(f"Update {update.pk} has no plan, so its configuration is not complete.")
    return update.configuration.value()


def difference(first: Update, second: Update) -> list[dict[str, Any]]:
    """Lines with a `switch`, an `old` and a `new`. Those without a switch are not rules."""
    old, new = configuration_of(first), configuration_of(second)
    texts = [format_yaml(replace(each, rules={})).splitlines() for each in (old, new)]
    matcher = difflib.SequenceMatcher(None, texts[0], texts[1])
    lines = []
    for tag, start, end, new_start, new_end in matcher.get_opcodes():
        if tag != "equal":
            lines += [{"switch": "", "old": text, "new": ""} for text in texts[0][start:end]]
            lines += [
                {"switch": "", "old": "", "new": text} for text in texts[1][new_start:new_end]
            ]
    for switch, slots in lay_over({*old.rules, *new.rules}, old.rules, new.rules).items():
        for slot in (slot for slot in slots if slot.changed):
            was, now = (format_rule(rule) if rule else "" for rule in (slot.old, slot.new))
            lines.append({"switch": switch, "old": was, "new": now})
    return lines


def ofctl_archive(configuration: Configuration) -> bytes:
    """A zip of the files that ovs-ofctl would load."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in ofctl_files(configuration).items():
            archive.writestr(name, text)
    return content.getvalue()
