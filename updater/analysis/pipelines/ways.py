"""From one look-up to the next, for a set of packets that have come the same way.

`resubmit` is a call, so a place keeps the actions still to be done. `clone`, a group's bucket, `ct`
with a table and an output to a link each start a copy, which has a place of its own. What the
rules leave open is followed every way that it could go, so no real way is missed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from updater.analysis.pipelines.headers import Header
from updater.analysis.pipelines.liveness import Liveness
from updater.analysis.pipelines.lookups import Actions
from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import Action, ReservedPort
from updater.network.pipeline import as_set
from updater.network.rule import GROUP_TABLE
from updater.network.topology import Port, Topology

_Frames = tuple[tuple[int, int], ...]
"""Lists of actions by their number, each with where to go on in it. The innermost is first."""
_DEEPEST = 64
_MAX_ANSWERS = 48
_FLOODS = (ReservedPort.FLOOD, ReservedPort.ALL)
ENTERING = Header().writing(0, f.PIPELINE_BITS)


class TooIntricateError(Exception):
    """The pipeline has too many ways to follow them all."""


class Place(NamedTuple):
    """A look-up that packets are about to make."""

    switch: str
    table: int
    header: Header
    group: int = 0
    as_port: int | None = None
    """What `in_port` is taken to be for this look-up alone."""
    then: _Frames = ()
    action_set: int = 0
    answers: tuple[int, ...] = (0,)
    """Names the next block: which copy this is at each branch so far, and then a count."""
    has_left: bool = False
    """Whether it has crossed a link since its first changed look-up."""
    was_blind: bool = False
    """Whether it did so by an action that does not say which port it takes."""


@dataclass
class Onward:
    """Where one list of actions leads."""

    places: list[tuple[Place, Port | None]] = field(default_factory=list)
    """Each with the port by which it left the switch, if it did."""
    is_delivered: bool = False


class Ways:
    """`carried` are the header bits that any switch reads.

    `has_open_bits` says whether any action may leave one of the bits that are read open.
    """

    def __init__(
        self,
        topology: Topology,
        liveness: Mapping[str, Liveness],
        carried: int,
        has_open_bits: bool,
    ) -> None:
        self._peers = topology.peers
        self._liveness, self._carried = liveness, carried
        self._has_open_bits = has_open_bits
        self._lists: list[Actions] = [()]
        self._numbers: dict[Actions, int] = {(): 0}
        self._by_identity: dict[int, tuple[Actions, int]] = {}
        self._live: dict[tuple[str, _Frames], int] = {}

    def _number(self, actions: Actions) -> int:
        if id(actions) not in self._by_identity:
            number = self._numbers.setdefault(actions, len(self._lists))
            self._lists += [actions] * (number == len(self._lists))
            self._by_identity[id(actions)] = actions, number
        return self._by_identity[id(actions)][1]

    def pending(self, place: Place) -> Actions:
        """What is done after this look-up's own actions, the action set included."""
        actions = [x for number, start in place.then for x in self._lists[number][start:]]
        written = [a.WriteActions(self._lists[place.action_set])] if place.action_set else []
        return (*actions, *written)

    def onward(self, place: Place, actions: Actions) -> Onward:
        """The next look-ups of packets that find these actions at this place."""
        onward = Onward()
        self._run(place, ((self._number(actions), 0), *place.then), onward)
        is_branch = len(onward.places) > 1 and self._has_open_bits
        for n, (each, port) in enumerate(onward.places):
            answers = (*each.answers, n, 0) if is_branch else each.answers
            onward.places[n] = self.settled(each._replace(answers=answers)), port
        return onward

    def settled(self, place: Place) -> Place:
        """Without what no longer matters, and with a block for the open bits that do."""
        liveness = self._liveness[place.switch]
        live = liveness.at_table[place.table] | self._live_in(place.switch, place.then)
        for action in self._lists[place.action_set]:
            live |= liveness.before((action,), 0)
        header, answers = place.header.within(live | self._carried), place.answers
        if header.open:
            header, answers = header.answered(answers), (*answers[:-1], answers[-1] + 1)
        if len(answers) + answers[-1] > _MAX_ANSWERS:
            raise TooIntricateError
        return place._replace(header=header, answers=answers)

    def _live_in(self, switch: str, frames: _Frames) -> int:
        if frames and (switch, frames) not in self._live:
            (number, start), later = frames[0], self._live_in(switch, frames[1:])
            before = self._liveness[switch].before(self._lists[number][start:], later)
            self._live[switch, frames] = before
        return self._live.get((switch, frames), 0)

    def _run(self, place: Place, frames: _Frames, onward: Onward) -> None:
        header, action_set = place.header, place.action_set
        while frames or action_set:
            if not frames:
                frames, action_set = ((action_set, 0),), 0
            (number, start), frames = frames[0], frames[1:]
            actions = self._lists[number]
            for index, action in enumerate(actions[start:], start + 1):
                if jump := _jump(action, place.table if not start else None):
                    then = ((number, index), *frames) if index < len(actions) else frames
                    if len(then) < _DEEPEST:
                        called = place._replace(table=jump[0], as_port=jump[1], group=0)
                        called = called._replace(header=header, then=then, action_set=action_set)
                        onward.places.append((called, None))
                    return
                if type(action) is a.WriteActions:
                    action_set = self._number(as_set((*self._lists[action_set], *action.actions)))
                elif type(action) is a.ClearActions:
                    action_set = 0
                elif type(action) is nx.Exit:
                    frames = ()
                    break
                elif type(action) in (a.SetField, nx.Load):
                    header = header.after(action)
                else:
                    header = self._copy(action, place, header, action_set, onward)

    def _copy(
        self, action: Action, place: Place, header: Header, action_set: int, onward: Onward
    ) -> Header:
        """Start the copies that an action makes, and return the header that goes on."""
        copy = place._replace(header=header, group=0, as_port=None, then=(), action_set=0)
        match action:
            case a.Output(port) | nx.OutputTruncated(port):
                self._send(copy, port, onward)
            case nx.OutputField(source):
                value = header.value_of(source)
                port = ReservedPort.FLOOD if value is None else f.long_port(value)
                self._send(copy._replace(was_blind=True), port, onward)
            case nx.Bundle(target=None) | a.Opaque():
                self._send(copy._replace(was_blind=True), ReservedPort.FLOOD, onward)
            case a.Group(number):
                onward.places.append((copy._replace(table=GROUP_TABLE, group=number), None))
            case a.Buckets(_, buckets):
                for bucket in buckets:
                    self._run(copy, ((self._number(as_set(bucket.actions)), 0),), onward)
            case nx.Clone(inner):
                # A clone ends by carrying out its copy of the action set.
                self._run(copy._replace(action_set=action_set), ((self._number(inner), 0),), onward)
                return header
            case nx.Ct(table=table):
                header = header.opening(action.written_bits)
                if table is not None:
                    tracked = header.writing(_TRACKED, _TRACKED)
                    copy = copy._replace(table=table, header=tracked, action_set=action_set)
                    onward.places.append((copy, None))
                return header.writing(0, f.CT_BITS)
        return header.after(action)

    def _send(self, copy: Place, port: int, onward: Onward) -> None:
        header, peers = copy.header, self._peers[copy.switch]
        in_port = header.constants.exact(f.IN_PORT)
        is_rewritten = any(bits & f.IN_PORT.bits for bits, _ in (*header.blocks, (header.open, 0)))
        if port == ReservedPort.NORMAL:
            header, copy = header.opening(f.VLAN_BITS), copy._replace(was_blind=True)
        if port == ReservedPort.IN_PORT:
            ports = [n for n in peers if n == in_port or is_rewritten]
        else:
            is_flood = port in _FLOODS or port == ReservedPort.NORMAL
            ports = [n for n in peers if n != in_port and (is_flood or n == port)]
        onward.is_delivered |= port not in peers
        outer = f.TUNNEL_BITS | f.PKT_MARK.bits
        header = header._replace(stack=()).writing(0, f.PIPELINE_BITS).opening(outer)
        for number in ports:
            far = peers[number]
            arrived = header.writing(f.IN_PORT.put(0, far.number), f.IN_PORT.bits)
            there = copy._replace(switch=far.switch, table=0, header=arrived, has_left=True)
            onward.places.append((there, Port(copy.switch, number)))


_TRACKED = f.CT_STATE.put(0, f.CtState.TRK)


def _jump(action: Action, table: int | None) -> tuple[int, int | None] | None:
    """The table that an action looks the packet up in, and the port that it is taken to be from."""
    if type(action) is a.Resubmit or type(action) is a.Goto:
        return action.table, None
    if type(action) is a.Output and action.port == a.TO_TABLE:
        return 0, None
    if type(action) is not nx.ResubmitAs:
        return None
    table = table if action.table is None else action.table
    if action.ct or table is None:
        raise TooIntricateError
    return table, action.in_port
