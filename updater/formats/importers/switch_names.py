"""Which switch of the network a file means."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import PurePath

from updater.formats.config.topology_file import NAME
from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.importers.listing import Owner
from updater.formats.importers.mininet import conventional_dpid
from updater.formats.importers.sources import Source
from updater.formats.values import parse_dpid
from updater.network.topology import Switch, Topology

UNNAMED = "switch"
"""Offline, the name of a switch that nothing names."""


def find_switch(owner: str | int, switches: Mapping[str, Switch]) -> str | None:
    """Find it by its name, in any case, or by its dpid. An ambiguous dpid raises BadValueError."""
    if isinstance(owner, str):
        if owner in switches:
            return owner
        if name := next((name for name in switches if name.lower() == owner.lower()), None):
            return name
        if not re.fullmatch(r"[0-9][0-9a-fx:]*", owner, re.IGNORECASE):
            return None
        owner = parse_dpid(owner)
    return next((name for name, switch in switches.items() if switch.dpid == owner), None)


def _from_file_name(file: str, switches: Mapping[str, Switch]) -> str | None:
    stem = PurePath(file).name.lower()
    found = [
        n for n in switches if re.search(rf"(?<![a-z0-9]){re.escape(n.lower())}(?![a-z0-9])", stem)
    ]
    found = [name for name in found if not any(name != other and name in other for other in found)]
    with suppress(BadValueError):
        return found[0] if len(found) == 1 else find_switch(stem.partition(".")[0], switches)
    return None


class SwitchNames:
    """The topology's switches. Offline there may be none: then each is made as it is named."""

    def __init__(self, topology: Topology | None) -> None:
        self.is_open = topology is None
        self.known = dict(topology.switches) if topology else {}

    def name(self, owner: Owner, source: Source, is_only: bool) -> str:
        """Name the switch, or raise BadValueError. `is_only` says that the file has no other."""
        found = None if owner is None else find_switch(owner, self.known)
        if found is None and (owner is None or (is_only and source.switch and not self.is_open)):
            owner = source.switch or None
            found = find_switch(owner, self.known) if owner else self._guess(source.name)
        if found:
            return found
        if self.is_open:
            return self._make(owner, source.name)
        if owner is None:
            raise BadValueError(
                "the file names no switch. Choose one with --switch or in the form, or name the "
                "file after it"
            )
        if isinstance(owner, int):
            raise BadValueError(f"no switch of the network has the dpid {owner} ({owner:#x})")
        cause = unknown("switch", owner, self.known)
        if is_only and not source.switch and not cause.endswith("?"):
            cause += ". If that is the bridge's own name, say which switch it is with --switch"
        raise BadValueError(cause)

    def _guess(self, file: str) -> str | None:
        only = next(iter(self.known)) if len(self.known) == 1 and not self.is_open else None
        return _from_file_name(file, self.known) or only

    def _make(self, owner: Owner, file: str) -> str:
        if isinstance(owner, str) and owner[:1].isdigit():
            owner = parse_dpid(owner)
        if isinstance(owner, int):
            name, dpid = f"s{owner}", owner
        else:
            stem = re.search(
                r"(?<![a-z0-9])(?:s|br)[0-9]+(?![a-z0-9])", PurePath(file).name.lower()
            )
            name = (owner or (stem[0] if stem else UNNAMED)).lower()
            if not NAME.fullmatch(name):
                raise BadValueError(f"{quoted(name)} is not the name of a switch")
            taken = {switch.dpid for switch in self.known.values()}
            dpid = conventional_dpid(name) or 0
            dpid = dpid if dpid and dpid not in taken else 2**48 + len(taken)
        self.known.setdefault(name, Switch(dpid))
        return name
