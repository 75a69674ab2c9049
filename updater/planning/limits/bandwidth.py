"""Keeping within link capacities: by order if that fits, and else by moving demands in parts.

Demands move per-packet at every level, because a mixed path could cross any link.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain

from updater.analysis.classes import Classifier
from updater.analysis.loads import Load, find_loads
from updater.analysis.slots import Delta, Slot, with_changes
from updater.network import fields as f
from updater.network.configuration import Demand
from updater.network.match import Match
from updater.network.rule import Tables
from updater.network.topology import Port, Topology
from updater.planning.independent_changes import independent_groups
from updater.planning.levels import Mechanism
from updater.planning.limits.demand_stages import FINEST, Mover, find_stages
from updater.planning.limits.rounds import Leg, Method
from updater.planning.mechanisms.per_packet import PerPacket
from updater.planning.plan import PlanningError
from updater.planning.tagging.tagged_copy import Share
from updater.planning.wording import rate_text, rule_text, traffic_text

_ADDRESSES = (f.NW_DST, f.NW_SRC, f.IPV6_DST, f.IPV6_SRC)
_Group = tuple[list[Slot], list[Load]]


class NoBandwidthError(PlanningError):
    """`capacities` gives, by the ports that packets leave by, capacities that would do."""

    def __init__(self, message: str, capacities: dict[Port, int]) -> None:
        super().__init__(message)
        self.capacities = capacities


def _free_bits(load: Load) -> list[int]:
    """The header bits to split on, the one that halves the demand first."""
    sent = load.sent
    kind = sent.exact(f.DL_TYPE), sent.exact(f.NW_PROTO)
    fields = [field for field in _ADDRESSES if f.applies(field, *kind)]
    # Low bits vary even where few addresses are in use. Linux prefers even source ports.
    bits = [1 << field.offset + n for field in fields for n in range(FINEST)]
    if f.applies(f.TP_SRC, *kind):
        bits += [1 << f.TP_SRC.offset + n for n in range(1, FINEST + 1)]
    return [bit for bit in bits if not sent.mask & bit][:FINEST]


def _parts(headers: Match, bits: Sequence[int], start: Fraction, end: Fraction) -> Iterator[Match]:
    """The fewest matches for the share from `start` to `end` of these headers."""
    if start <= 0 and end >= 1:
        yield headers
    elif start < 1 and end > 0 and start < end:
        for half in (0, 1):
            part = headers.narrowed(Match(bits[0] * half, bits[0]))
            yield from _parts(part, bits[1:], 2 * start - half, 2 * end - half)


def _sum(loads: Iterable[tuple[Load, Iterable[Port]]]) -> Counter[Port]:
    total: Counter[Port] = Counter()
    for load, ports in loads:
        total.update(dict.fromkeys(ports, load.demand.rate_bps))
    return total


class Bandwidth:
    """The stages in which an update's demands move, so that no link is overloaded."""

    def __init__(
        self, topology: Topology, demands: Sequence[Demand], old: Tables, new: Tables
    ) -> None:
        self._topology = topology
        self._delta = Delta(topology.switches, old, new, (demand.match for demand in demands))
        self._loads = find_loads(topology, Classifier(topology, self._delta.slots), demands)
        self._capacities = {
            end: link.capacity_bps
            for link in topology.links
            for end in link.ends
            if link.capacity_bps is not None
        }
        self.reasons: list[str] = []
        self.warnings: list[str] = []
        before = _sum((load, load.old) for load in self._loads)
        after = _sum((load, load.new) for load in self._loads)
        self._room = {port: most - before[port] for port, most in self._capacities.items()}
        if over := {
            port: after[port] for port, most in self._capacities.items() if after[port] > most
        }:
            raise self._refusal(over, "for the new paths")
        for port in [port for port, free in self._room.items() if free < 0]:
            self._room[port] = 0
            self.warnings.append(
                f"The link {self._name(port)} is overloaded already, with "
                f"{rate_text(before[port])}. It carries no more than that during the update."
            )
        self._before = before
        slots = () if self._delta.is_one_table else chain(*self._delta.slots.values())
        if beyond := next((s for s in slots if s.new and s.new.unmodelled), None):
            assert beyond.new
            self.warnings.append(
                f"Demands cannot be followed through {rule_text(beyond.new)} on {beyond.switch}, "
                "so the load on the links beyond such rules is not known."
            )

    def _name(self, port: Port) -> str:
        return f"from {port} to {self._topology.peers[port.switch][port.number]}"

    def _refusal(self, needed: dict[Port, int], when: str, more: str = "") -> NoBandwidthError:
        causes = (
            f"the link {self._name(port)} needs {rate_text(rate)} {when}, but its capacity is "
            f"{rate_text(self._capacities[port])}"
            for port, rate in sorted(needed.items())
        )
        return NoBandwidthError("; ".join(causes) + more, needed)

    def _overflow(self, loads: Iterable[Load], room: dict[Port, int]) -> dict[Port, int]:
        """By how much links could be overloaded if these demands moved in any order."""
        coming = _sum((load, load.new - load.old) for load in loads)
        return {p: rate - room[p] for p, rate in coming.items() if p in room and rate > room[p]}

    def legs(self, method: Method, careful: PerPacket, divisible: bool = True) -> list[Leg]:
        """`method` serves the changes that no demand meets, and `careful` the others."""
        delta, loads = self._delta, [load for load in self._loads if load.changes]
        contended = self._overflow(loads, self._room)
        if not loads or (not contended and method == careful.plan):
            return [Leg(delta.new, method, divisible)]
        bonds = independent_groups(self._topology, delta, (load.changes for load in loads))
        groups: list[_Group] = [(changes, []) for changes in bonds]
        group_of = {slot: group for group in groups for slot in group[0]}
        for load in loads:
            group_of[load.changes[0]][1].append(load)

        def contends(group: _Group) -> bool:
            return any(not contended.keys().isdisjoint(x.old ^ x.new) for x in group[1])

        stages = [([g for g in groups if g[1] and not contends(g)], careful, True)]
        rivals = list(filter(contends, groups))
        ordered = self._in_order(rivals) if divisible else None
        if ordered is not None:
            stages += ((stage, careful, True) for stage in ordered)
            if ordered:
                self.reasons.append(f"Demands move in {len(ordered)} stages, for lack of capacity.")
        elif careful.is_per_flow:
            needed = {p: self._before[p] + self._room[p] + rate for p, rate in contended.items()}
            raise self._refusal(needed, "while flows move when they will")
        else:
            shares = self._in_parts([load for _, each in rivals for load in each], contended)
            stages.append(
                (rivals, replace(careful, mechanism=Mechanism.SUBSET, shares=shares), False)
            )
        if method != careful.plan:
            self.reasons.append(
                "Rules that demands use change per-packet, to bound each link's load."
            )
        legs, tables = [], delta.old
        for members, planner, divisible in stages:
            if members:
                tables = with_changes(tables, (slot for changes, _ in members for slot in changes))
                legs.append(Leg(tables, planner.plan, divisible))
        return [*legs, Leg(delta.new, method)]

    def _in_order(self, groups: list[_Group]) -> list[list[_Group]] | None:
        room, stages = dict(self._room), []
        while groups:
            stage, left = [], []
            for group in groups:
                if self._overflow(group[1], room):
                    left.append(group)
                    continue
                stage.append(group)
                for port, rate in _sum(
                    (x, (x.new - x.old) & room.keys()) for x in group[1]
                ).items():
                    room[port] -= rate
            if not stage:
                return None
            moved = (load for _, loads in stage for load in loads)
            for port, rate in _sum((x, (x.old - x.new) & room.keys()) for x in moved).items():
                room[port] += rate
            stages.append(stage)
            groups = left
        return stages

    def _in_parts(self, loads: list[Load], contended: dict[Port, int]) -> list[Share]:
        loads = [load for load in loads if load.moves]
        at_host: dict[str, list[Load]] = defaultdict(list)
        for load in loads:
            at_host[load.switch].append(load)
        movers = []
        for load in loads:
            # A share of one of two overlapping demands would move an unknown share of the other.
            pinned = sum(x.headers.overlaps(load.headers) for x in at_host[load.switch]) > 1
            bits = 0 if pinned else len(_free_bits(load))
            leaves, joins = load.old - load.new, load.new - load.old
            movers.append(Mover(load.demand.rate_bps, leaves, joins, bits, pinned))
        room = {port: self._room[port] for port in sorted(contended)}
        moved = find_stages(movers, room)
        if moved is None:
            raise self._no_way(loads, movers, contended)
        self.reasons.append(
            f"No order keeps the links within capacity, so demands move in parts, in "
            f"{len(moved[0]) - 1} stages."
        )
        return [
            Share(stage, load.switch, part)
            for load, shares in zip(loads, moved, strict=True)
            for stage in range(1, len(shares) - 1)
            for part in _parts(load.headers, _free_bits(load), shares[stage - 1], shares[stage])
        ]

    def _no_way(
        self, loads: list[Load], movers: list[Mover], contended: dict[Port, int]
    ) -> NoBandwidthError:
        """Finds a small set of links, and a small share of their overflow, that would do."""

        def is_enough(extra: dict[Port, int]) -> bool:
            room = {port: self._room[port] + extra.get(port, 0) for port in sorted(contended)}
            return find_stages(movers, room) is not None

        extra = dict(contended)
        for port in sorted(contended):
            fewer = {other: rate for other, rate in extra.items() if other != port}
            if fewer and is_enough(fewer):
                extra = fewer
        for divisor in (16, 8, 4, 2):
            if is_enough(less := {port: -(-rate // divisor) for port, rate in extra.items()}):
                extra = less
                break
        needed = {p: self._before[p] + self._room[p] + rate for p, rate in extra.items()}
        whole = next((x for x, mover in zip(loads, movers, strict=True) if not mover.bits), None)
        hint = whole and (
            f". The demand from {whole.demand.host} for {traffic_text(whole.demand.match)} can "
            "only move whole: it overlaps another, or leaves no address or source port free"
        )
        return self._refusal(needed, "during this update", hint or "")
