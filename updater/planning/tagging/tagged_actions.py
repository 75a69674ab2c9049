"""A rule's actions, for packets that must have the tag in every table and on every link.

The tag comes off before the packet leaves for a host or a controller and before an action reads
the bits that it occupies, and goes back on afterwards. Actions that need none of that are returned
as they are, which is how a pipeline's unchanged rules are known to need no copy.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from updater.analysis.slots import Slot
from updater.network import actions as a
from updater.network import extensions as nx
from updater.network.actions import Action, ReservedPort
from updater.network.fields import IN_PORT
from updater.network.match import Match
from updater.network.pipeline import as_set
from updater.network.rule import GROUP_TABLE
from updater.network.topology import Topology
from updater.planning.plan import PlanningError
from updater.planning.tagging.tags import Tag

Actions = tuple[Action, ...]
_INSTRUCTIONS = (a.ClearActions, a.WriteActions, a.WriteMetadata, a.Goto)
_CALLS = (a.Resubmit, nx.ResubmitAs)
_BACK = a.Output(ReservedPort.IN_PORT)
_FLOODS = (ReservedPort.FLOOD, ReservedPort.ALL)


class _Writing:
    """Actions being written. `has_tag` is None in an action set, where it is not known."""

    def __init__(self, tag: Tag, has_tag: bool | None) -> None:
        self._tag, self.has_tag = tag, has_tag
        self.actions: list[Action] = []

    def need(self, wanted: bool) -> None:
        if self.has_tag is not wanted:
            last, first = self.actions[-1:], self._tag.put_on[0]
            if isinstance(first, a.WriteMetadata) and last and isinstance(last[0], a.WriteMetadata):
                # A rule may have only one.
                both = a.WriteMetadata(last[0].value | first.value, last[0].mask | first.mask)
                self.actions[-1] = both
            else:
                self.actions += self._tag.put_on if wanted else self._tag.take_off
            self.has_tag = wanted


class Tagger:
    """For one switch, whose new rules are in `slots`."""

    def __init__(self, topology: Topology, switch: str, tag: Tag, slots: Iterable[Slot]) -> None:
        self._switch, self._tag = switch, tag
        self._peers, self._flooded = topology.peers[switch], topology.flooded[switch]
        rules = [(slot, slot.new) for slot in slots if slot.new and not slot.new.is_plain]
        self._groups = {
            x.number: (s.changed, x.actions[0]) for s, x in rules if x.table == GROUP_TABLE
        }
        self._has_calls = any(
            isinstance(action, _CALLS) for _, x in rules for action in a.every_action(x.actions)
        )
        self.ports: set[int] = set()
        """The link ports by which tagged packets may leave."""
        self.is_blind = False
        """Whether the tag comes off for an action that may lead to a link."""
        self.floods_in_part = False
        """Whether a flood had to name its ports, and not all of them are known."""

    def tagged(self, actions: Actions, in_port: int | None, has_tag: bool) -> Actions:
        """Groups that change, or that must treat the tag, come inline. Raises PlanningError."""
        # A rule that `resubmit` has called must return with the tag on.
        goes_on = self._has_calls or any(type(action) is a.Goto for action in actions)
        return self._written(actions, in_port, has_tag, goes_on)

    def is_indifferent(self, actions: Actions) -> bool:
        """Whether these actions treat a tagged packet rightly as they are, and leave the tag on."""
        return self._written(actions, None, True, True) == actions and not self._sends_back(actions)

    def by_port(self, match: Match, actions: Actions) -> list[Match]:
        """The match, and one above it for each link if the actions send packets back."""
        is_known = self._tag.is_local or match.exact(IN_PORT) is not None
        if is_known or not self._sends_back(actions):
            return [match]
        return [match, *(match.where(IN_PORT, port) for port in self._peers)]

    def _sends_back(self, actions: Actions) -> bool:
        return any(
            action == _BACK
            or (type(action) is a.Group and self._sends_back(self._groups.get(action.id, ())[1:]))
            for action in a.every_action(actions)
        )

    def unflooded(self, actions: Actions) -> Iterator[Action]:
        """With the ports of each flood named, since only the links among them get the tag."""
        for action in actions:
            is_flood = type(action) is a.Output and action.port in _FLOODS
            if is_flood and self._peers and not self._tag.is_local:
                self.floods_in_part |= ReservedPort.FLOOD in self._flooded
                yield from (a.Output(port) for port in self._flooded if port not in _FLOODS)
            else:
                yield action

    def _written(
        self, actions: Actions, in_port: int | None, has_tag: bool | None, goes_on: bool = False
    ) -> Actions:
        tag = self._tag
        writing = _Writing(tag, has_tag)
        is_instruction = isinstance(tag.put_on[0], a.WriteMetadata)
        for action in self.unflooded(actions):
            if goes_on and isinstance(action, a.Goto if is_instruction else _INSTRUCTIONS):
                writing.need(True)
            action = self._prepared(action, in_port, writing)
            writing.actions.append(action)
            if isinstance(action, a.WriteMetadata | a.SetField | nx.Extension):
                is_lost = a.written_bits(action) & tag.bits and not isinstance(action, nx.Clone)
                writing.has_tag = False if is_lost else writing.has_tag
        if goes_on:
            if not writing.has_tag and isinstance(actions[-1] if actions else None, _INSTRUCTIONS):
                raise self._refusal("a rule overwrites it")
            writing.need(True)
        return tuple(writing.actions)

    def _prepared(self, action: Action, in_port: int | None, writing: _Writing) -> Action:
        """Put the tag as this action needs it, and return the action with its inner ones done."""
        if self._tag.is_disturbed_by(action):
            writing.need(False)
        match action:
            case a.Output(a.TO_TABLE) | a.Resubmit() | nx.ResubmitAs() | nx.Ct(table=int()):
                writing.need(True)
            case a.Output(ReservedPort.NORMAL) | nx.OutputField() | nx.Bundle(target=None):
                if not self._tag.is_local:
                    self.is_blind |= bool(self._peers)
                    writing.need(False)
            case a.Output(port) | nx.OutputTruncated(port) if not self._tag.is_local:
                ports = {in_port if port == ReservedPort.IN_PORT else port} & self._peers.keys()
                self.ports.update(filter(None, ports))
                writing.need(bool(ports))
            case nx.Clone(inner):
                return nx.Clone(self._written(inner, in_port, writing.has_tag))
            case a.WriteActions(inner):
                return self._action_set(inner, in_port)
            case a.Group(number) if number in self._groups:
                is_changed, body = self._groups[number]
                tagged = self._prepared(body, in_port, writing)
                return tagged if is_changed or tagged != body else action
            case a.Buckets():
                return self._buckets(action, in_port, writing)
        return action

    def _buckets(self, group: a.Buckets, in_port: int | None, writing: _Writing) -> Action:
        if self._tag.needs_vlan:
            raise self._refusal("a group cannot carry it")
        # The tag must not sway the choice of a bucket, and one bucket cannot take it off and on.
        if not self._tag.is_local and (group.type is a.GroupType.SELECT or writing.has_tag is None):
            writing.need(False)
        buckets = []
        for bucket in group.buckets:
            in_order = as_set(bucket.actions)
            written = self._written(in_order, in_port, writing.has_tag)
            buckets.append(bucket if written == in_order else replace(bucket, actions=written))
        return replace(group, buckets=tuple(buckets))

    def _action_set(self, inner: Actions, in_port: int | None) -> Action:
        """A later table may overwrite the output, so each output brings the tag that it needs."""
        if self._tag.is_local:
            in_order = as_set(inner)
            written = self._written(in_order, in_port, True)
        else:
            written = self._written(in_order := as_set(inner), in_port, None)
            has_end = any(isinstance(x, a.Output | a.Group | a.Resubmit) for x in inner)
            if not self._tag.is_idempotent and has_end:
                raise self._refusal("an action set cannot carry it")
            if not has_end and any(a.written_bits(x) & self._tag.bits for x in inner):
                raise self._refusal("an action set overwrites it")
            if len(written) > len(in_order) + 2 * len(self._tag.put_on):
                raise self._refusal("an action set floods")
        return a.WriteActions(inner if written == in_order else written)

    def _refusal(self, cause: str) -> PlanningError:
        return PlanningError(f"the {self._tag.name} tag does not fit {self._switch}: {cause}")
