"""A tagged copy in which a pushed VLAN header names the rest of the packet's path.

The switch at which a packet enters decides its whole new path. Each further switch matches only
the label and the port, swaps the label or pops it, and so never reads behind it. A frame's own VLAN
header, which would hide its other fields there, makes no difference.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from updater.network import actions as a
from updater.network import fields as f
from updater.network.actions import UNTOUCHED, Action, ReservedPort, Rewrite
from updater.network.match import ANY, Match
from updater.network.topology import Port
from updater.planning.plan import PlanningError
from updater.planning.tagging.ingress_rules import IngressRule
from updater.planning.tagging.tagged_actions import Actions
from updater.planning.tagging.tagged_copy import Band, Helper, TaggedCopy
from updater.planning.tagging.tags import LabelTag
from updater.planning.wording import traffic_text

_Route = tuple[tuple[int, ...], Match, Actions]
"""The ranks of the rules on a path, its packets, and the first switch's actions, with labels."""
_MAX_LOOKUPS = 64
_RANKS = 1 << 18


def _needs_no_header(action: Action) -> bool:
    is_address = isinstance(action, a.SetField) and action.field in (f.DL_SRC, f.DL_DST)
    return is_address or isinstance(action, a.Output | a.SetQueue | a.Meter)


class LabelledCopy(TaggedCopy):
    """For switches of one table. The tag must be a `LabelTag`, and the scope tagged in step."""

    @cached_property
    def _labels(self) -> dict[Port, dict[Actions, int]]:
        """For each port that packets arrive at, the label of each thing to do with them."""
        return defaultdict(dict)

    def _label(self, far: Port, actions: Actions) -> int:
        assert isinstance(self._tag, LabelTag)
        labels = self._labels[far]
        if actions not in labels:
            labels[actions] = self._tag.label(len(labels))
        return labels[actions]

    def _routes(self, switch: str, headers: Match, depth: int = 0) -> Iterator[_Route]:
        """The paths of these headers. A packet takes the first that it matches."""
        for rank, match, actions in self._rules(switch, headers):
            plain = tuple(self._taggers[switch].unflooded(actions))
            for action in plain:
                is_hard = isinstance(action, a.Group | a.PushMpls | a.PopMpls)
                if is_hard or (depth and not _needs_no_header(action)):
                    raise self._refusal(switch, match, "is rewritten, or meets a group")
            start = (rank,), match, ()
            yield from self._continued(switch, start, plain, UNTOUCHED, bool(depth), depth)

    def _continued(
        self, switch: str, route: _Route, rest: Actions, rewrite: Rewrite, has_tag: bool, depth: int
    ) -> Iterator[_Route]:
        ranks, match, done = route
        for n, action in enumerate(rest):
            in_port, port = match.exact(f.IN_PORT), getattr(action, "port", None)
            if port is not None and port == in_port:
                continue
            near = in_port if port == ReservedPort.IN_PORT else port
            if near and (far := self._peers[switch].get(near)):
                if depth + len(ranks) >= _MAX_LOOKUPS:
                    raise self._refusal(switch, match, "loops")
                self._taggers[switch].ports.add(near)
                arriving = rewrite.of(match).where(f.IN_PORT, far.number)
                for more, taken, there in self._routes(far.switch, arriving, depth + len(ranks)):
                    label = a.SetField(f.VLAN_VID, f.VLAN_PRESENT | self._label(far, there))
                    actions = (*done, *[a.PushVlan()] * (not has_tag), label, action)
                    part = match.narrowed(taken.without(rewrite.mask | f.IN_PORT.bits))
                    further = (*ranks, *more), part, actions
                    yield from self._continued(switch, further, rest[n + 1 :], rewrite, True, depth)
                return
            if has_tag and (port is not None or not _needs_no_header(action)):
                done, has_tag = (*done, a.PopVlan()), False
            done, rewrite = (*done, action), rewrite.after(action)
        yield ranks, match, done

    def _refusal(self, switch: str, match: Match, cause: str) -> PlanningError:
        return PlanningError(
            f"a path label does not fit: {traffic_text(match)} {cause} at {switch}"
        )

    def _carry(
        self, switch: str, headers: Match, band: Band, family: Match, stage: int = 0
    ) -> None:
        for ranks, match, actions in self._routes(switch, headers):
            rank = sum((x + 2) * _RANKS ** (_MAX_LOOKUPS - n) for n, x in enumerate(ranks))
            self._add(switch, Helper(band, rank, match, actions, family, stage))

    def _new_actions(self, ingress: IngressRule) -> Actions:
        routes = self._routes(ingress.switch, ingress.match)
        return next(actions for _, match, actions in routes if match == ingress.match)

    def _copy(self, family: Match, entering: list[tuple[str, Match]]) -> set[str]:
        for port, labels in self._labels.items():
            for actions, label in labels.items():
                match = ANY.where(f.IN_PORT, port.number).where(f.VLAN_VID, f.VLAN_PRESENT | label)
                self._add(port.switch, Helper(Band.COPY, 0, match, actions, family))
        ends = [(port, self._peers[port.switch][port.number]) for port in self._labels]
        return {port.switch for pair in ends for port in pair}
