"""All packets at once through the tables of one switch.

The tables are never flattened into one. A batch of sets waits at each table, and the lowest table
is served first, so that sets which arrive in the same state by different rules go on together.
Registers that nothing will read again are forgotten on the way. A `resubmit` that has actions
after it is a call, with a queue of its own. A clone, a bucket and the packet that `ct` brings back
mostly leave nothing behind, and so join the outermost queue.

The invariant: for each value of the header and of the unknowns, the states that contain it are
exactly the copies that Open vSwitch would have at that point.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import Action, Buckets, GroupType
from updater.network.fields import Subfield
from updater.network.match import ANY, Match
from updater.network.pipeline import as_set, with_links_up
from updater.network.rule import GROUP_TABLE, Rule
from updater.verification import causes
from updater.verification.headers.sets import Headers
from updater.verification.headers.symbolic import ENTERING, Symbolic
from updater.verification.switch import conntrack, editing
from updater.verification.switch.batches import Batch, Context, PipelineState, Site
from updater.verification.switch.liveness import Liveness, read_by
from updater.verification.switch.outputs import ALWAYS_KEPT, CARRIED_BITS, Effect, Outputs
from updater.verification.switch.tables import Actions, Learned, Table

_DEEPEST = 64
"""Open vSwitch gives up on a packet after this many jumps that do not lead to a later table."""
_MAX_LINKS = 64
_NO_EFFECT = (nx.Note, nx.Sample, nx.FinTimeout, nx.Conjunction)
_LOOKUPS = (a.Resubmit, a.Goto, a.Group, nx.ResubmitAs, nx.Ct, nx.Clone)
_Step = Action | Match
"""A Match stands for a run of actions that set bits to constants."""


@dataclass
class Pipeline:
    """The tables and groups of one switch."""

    tables: Mapping[int, Table]
    groups: Mapping[int, Rule]
    meters: Mapping[int, Actions]
    no_table: Table
    is_open_vswitch: bool
    is_large: bool
    """If so, a packet that is followed roughly may fit any match on its frame."""
    steps: dict[int, tuple[Actions, list[_Step]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.liveness = Liveness(self.tables, self.groups)

    def steps_of(self, actions: Actions) -> list[_Step]:
        """The actions, with constant writes joined."""
        if id(actions) not in self.steps:
            steps: list[_Step] = []
            for action in actions:
                if a.unknown_action(action) or not (write := editing.constant_write(action)):
                    steps += [action] * (not isinstance(action, _NO_EFFECT))
                elif steps and isinstance(last := steps[-1], Match):
                    steps[-1] = last.without(write.mask).narrowed(write)
                else:
                    steps.append(write)
            self.steps[id(actions)] = (actions, steps)
        return self.steps[id(actions)][1]


@dataclass
class _Queue:
    """The batches that wait at tables within one call."""

    live: int = 0
    """The bits that may be read after it returns."""
    is_last: bool = True
    """Whether no look-up follows it."""
    table: int = -1
    ahead: dict[int, Batch] = field(default_factory=dict)
    behind: dict[int, Batch] = field(default_factory=dict)
    """For tables that were served already. They wait for the next round."""
    returned: Batch = field(default_factory=Batch)


class Run:
    """One pass of all packets that arrive in one state."""

    def __init__(self, pipeline: Pipeline, context: Context, ports: Sequence[int]) -> None:
        self._pipeline, self._context, self._sets = pipeline, context, context.sets
        self._kept = (context.kept | ALWAYS_KEPT) & CARRIED_BITS | f.IN_PORT.bits
        self._work = f"following the tables of {context.switch}"
        self._outermost = _Queue()
        self._depth = 0
        self._rough: dict[tuple[int, PipelineState], Headers] = {}
        self._writers: dict[Action, Site] = {}
        self._choices: dict[int | Action, int] = {
            number: place for place, number in enumerate(pipeline.groups)
        }
        self.outputs = Outputs(context, ports)
        self.circling = self._sets.none
        """Those that the tables pass to each other for ever."""
        self._exited = self._sets.none
        self.has_choices = self.has_recirculated = False

    def follow(self, packet: Symbolic) -> None:
        """Fill `outputs`."""
        arriving = PipelineState(packet.writing(0, f.PIPELINE_BITS | f.PKT_MARK.bits))
        self._wait(self._outermost, 0, editing.parsed(arriving, self._sets.all, self._context))
        self._serve(self._outermost)

    def _wait(self, queue: _Queue, table: int, batch: Batch) -> None:
        at, after = self._pipeline.liveness.at, queue.live | self._kept
        waiting = (queue.ahead if table > queue.table else queue.behind).setdefault(table, Batch())
        for state, headers in batch.items():
            if state.is_rough and self._pipeline.is_large:
                blurred = state.packet.blurring(CARRIED_BITS)
                state = state._replace(
                    packet=blurred, translated=ENTERING, hidden=0, unseen_edits=()
                )
            live = at(table, state.packet.constant(f.METADATA)) | after
            state = state.having(state.packet.keeping(live))
            if state.is_rough and queue is self._outermost:
                # Where a copy only may go, it need not go twice.
                earlier = self._rough.get((table, state), self._sets.none)
                self._rough[table, state], headers = earlier | headers, headers & ~earlier
            waiting.add(state, headers)

    def _serve(self, queue: _Queue) -> None:
        rounds: list[dict[int, Batch]] = []
        while queue.ahead:
            queue.table = min(queue.ahead)
            self._look_up(queue.table, queue.ahead.pop(queue.table), queue)
            if queue.ahead:
                continue
            waiting = {table: batch for table, batch in queue.behind.items() if batch}
            if waiting in rounds or len(rounds) == _DEEPEST:
                self._circle(waiting.values())
                return
            rounds.append({table: Batch(batch) for table, batch in waiting.items()})
            queue.ahead, queue.behind = waiting, {}

    def _circle(self, batches: Iterable[Batch]) -> None:
        self.circling |= self._sets.any_of(x for batch in batches for x in batch.values())

    def _look_up(
        self,
        number: int,
        batch: Batch,
        queue: _Queue,
        seeing: Callable[[Symbolic], Symbolic] | None = None,
    ) -> None:
        self._sets.spending.check(self._work, len(batch))
        table = self._pipeline.tables.get(number, self._pipeline.no_table)
        none, everything = self._sets.none, self._sets.all
        taken: dict[int, tuple[Actions, Batch, Site]] = {}
        missed = Batch()
        for state, headers in batch.items():
            seen = seeing(state.seen) if seeing else state.seen
            parts = table.split(seen)
            for part in parts:
                if (
                    hit := headers & part.headers if part.headers != everything else headers
                ) == none:
                    continue
                if part.is_lost and queue.is_last:
                    self.outputs.lose(state, hit)
                if not part.rules:
                    missed.add(state, hit)
                    continue
                if id(part.actions) not in taken:
                    taken[id(part.actions)] = (part.actions, Batch(), Site(table, number))
                _, hits, site = taken[id(part.actions)]
                hits.add(state, hit)
                site.met.append((part.rules, seen))
        for actions, hits, site in taken.values():
            self._return(queue, self._carry_out(actions, hits, queue, site), site)
        self._return(queue, self._after_miss(missed), Site(table, number))

    def _after_miss(self, batch: Batch) -> Batch:
        if self._pipeline.is_open_vswitch:
            return batch
        for state, headers in batch.items():
            if state.action_set:
                batch[state] = headers & self._sets.unknowns.flag((self._context.switch, "miss"))
        return batch

    def _return(self, queue: _Queue, batch: Batch, site: Site) -> None:
        """At the end of the outermost call comes the action set."""
        for state, headers in batch.items():
            if queue is not self._outermost:
                queue.returned.add(state, headers)
            elif state.action_set and not state.is_copy:
                emptied = Batch({state._replace(action_set=(), is_copy=True): headers})
                self._fork(state.action_set, emptied, self._writers.get(state.action_set[-1], site))

    def _copies(self, batch: Batch) -> Batch:
        liveness, copies = self._pipeline.liveness, Batch()
        for state, headers in batch.items():
            stack = () if liveness.is_stack_local else state.stack
            copies.add(state._replace(stack=stack, is_copy=bool(liveness.in_action_sets)), headers)
        return copies

    def _fork(self, actions: Actions, batch: Batch, site: Site) -> None:
        """Carry out actions on copies that do not come back."""
        if self._depth >= _DEEPEST:
            self._circle([batch])
        elif batch:
            self._depth += 1
            outermost = self._outermost
            self._return(outermost, self._carry_out(actions, batch, outermost, site), site)
            self._depth -= 1

    def _to_the_end(self, actions: Actions, batch: Batch, site: Site) -> Batch:
        """Carry out actions and all that they call, apart from what waits elsewhere."""
        if self._depth >= _DEEPEST:
            self._circle([batch])
            return Batch()
        queue = _Queue(live=f.EVERY_BIT, is_last=False)
        self._depth += 1
        self._return(queue, self._carry_out(actions, batch, queue, site), site)
        self._serve(queue)
        self._depth -= 1
        return queue.returned

    def _clone(self, actions: Actions, batch: Batch, site: Site) -> Batch:
        """A clone ends with its copy of the action set. An `exit` in it ends the original too."""
        going_on, earlier = Batch(), self._exited
        for state, headers in batch.items():
            self._exited = self._sets.none
            for copy, own in self._to_the_end(actions, Batch({state: headers}), site).items():
                if copy.action_set:
                    emptied = Batch({copy._replace(action_set=()): own})
                    self._to_the_end(copy.action_set, emptied, site)
            going_on.add(state, headers & ~(self._exited | self.circling))
            earlier |= self._exited
        self._exited = earlier
        return going_on

    def _bucket(self, actions: Actions, batch: Batch, pick: Headers, site: Site) -> Batch:
        """A bucket has a copy of the header, but the packet's own stack and action set."""
        after, earlier = Batch(), self._exited
        for state, headers in batch.items():
            picked = Batch()
            picked.add(state, headers & pick)
            ends = self._to_the_end(actions, picked, site)
            for copy, own in ends.items():
                after.add(state._replace(stack=copy.stack, action_set=copy.action_set), own)
            after.add(state, headers & ~self._sets.any_of(ends.values()))
        self._exited = earlier
        return after

    def _carry_out(self, actions: Actions, batch: Batch, queue: _Queue, site: Site) -> Batch:
        """Returns the packets that get to the end of the actions without joining the queue."""
        steps, ended = self._pipeline.steps_of(actions), Batch()
        for place, step in enumerate(steps, 1):
            if not batch:
                break
            if isinstance(step, Match):
                batch = self._write(step, batch)
            elif isinstance(step, a.Goto | a.Resubmit) and place == len(steps):
                self._wait(queue, step.table, batch)
                batch = Batch()
            elif isinstance(step, a.Ttl) and step.value is None:
                batch = self._act(step, self._still_alive(step, batch, ended, queue), site)
            elif isinstance(step, a.Goto | a.Resubmit | nx.ResubmitAs) or step == _TO_TABLE:
                batch = self._call(step, batch, queue, steps[place:], site)
            else:
                batch = self._act(step, batch, site)
        return batch.joined(ended) if ended else batch

    def _still_alive(self, action: a.Ttl, batch: Batch, ended: Batch, queue: _Queue) -> Batch:
        """A time to live that runs out ends this list of actions, and no more.

        A packet is taken to enter with enough of it to arrive, so it goes on here. But its sender
        may as well let it run out, to get at what comes after the list: then it is in `ended` too.
        """
        alive, sets = Batch(), self._sets
        last_hop = ANY.where(action.field, 0, action.field.ones & ~1)
        for state, headers in batch.items():
            ttl = state.packet.constant(action.field)
            if ttl is None or ttl > 1:
                alive.add(state, headers)
            else:
                having = headers & editing.has_field(action.field, state.seen, sets)
                ended.add(state, having)
                alive.add(state, headers ^ having)
            goes_on = queue is not self._outermost or (state.action_set and not state.is_copy)
            if ttl is None and goes_on:
                having = headers & editing.has_field(action.field, state.seen, sets)
                ended.add(state, having & state.packet.fitting(last_hop, sets))
        return alive

    def _write(self, write: Match, batch: Batch) -> Batch:
        written = Batch()
        for state, headers in batch.items():
            written.add(state.having(state.packet.writing(*write), write.mask), headers)
        return written

    def _call(
        self, action: Action, batch: Batch, caller: _Queue, rest: Sequence[_Step], site: Site
    ) -> Batch:
        if self._depth >= _DEEPEST:
            self._circle([batch])
            return Batch()
        liveness, table = self._pipeline.liveness, getattr(action, "table", 0)
        table = site.number if table is None else table
        known = (
            {x.packet.constant(f.METADATA) for x in batch}
            if liveness.keeps_metadata(table)
            else {None}
        )
        live = reduce(
            or_, (liveness.before(rest, site.number, each, caller.live) for each in known)
        )
        queue = _Queue(live, caller.is_last and not any(isinstance(x, _LOOKUPS) for x in rest))
        self._depth += 1
        if isinstance(action, nx.ResubmitAs):
            if action.ct:
                batch, queue.returned = conntrack.by_validity(batch, self._sets)
            self._look_up(table, batch, queue, _seeing(action))
        else:
            self._wait(queue, table, batch)
        self._serve(queue)
        self._depth -= 1
        returned, kept, going = Batch(), live | self._kept, ~self.circling
        for state, headers in queue.returned.items():
            returned.add(state.having(state.packet.keeping(kept)), headers & going)
        return returned

    def _act(self, action: Action, batch: Batch, site: Site) -> Batch:
        """One action that looks nothing up for the packet itself."""
        outputs = self.outputs
        match action:
            case a.Output(port):
                outputs.send(port, batch, site)
            case nx.OutputTruncated(port):
                self._note(Effect("", action), batch, site)
                outputs.send(port, batch, site)
            case _ if a.unknown_action(action):
                outputs.anything(action, batch, site)
                return Batch()
            case nx.OutputField(source):
                outputs.send_by(source, batch, site)
            case nx.Clone(inner) if self._pipeline.liveness.are_clones_felt:
                return self._clone(inner, batch, site)
            case nx.Clone(inner):
                self._fork(inner, self._copies(batch), site)
            case a.Group(number):
                return self._group(number, batch)
            case a.Meter(number):
                self._note(Effect(causes.METER, self._pipeline.meters.get(number)), batch, site)
            case a.SetQueue():
                self._note(Effect(causes.METER, action), batch, site)
            case nx.Exit():
                self._exited |= self._sets.any_of(x for y, x in batch.items() if not y.is_rough)
                return Batch()
            case _:
                result = Batch()
                for state, headers in batch.items():
                    for each in self._change(action, state, headers, site):
                        result.add(*each)
                return result
        return batch

    def _note(self, effect: Effect, batch: Batch, site: Site) -> None:
        for state, headers in batch.items():
            if not state.is_rough:
                self.outputs.note(effect, headers, site)

    def _change(
        self, action: Action, state: PipelineState, headers: Headers, site: Site
    ) -> Iterable[tuple[PipelineState, Headers]]:
        context, outputs = self._context, self.outputs
        match action:
            case nx.Ct():
                return self._track(action, state, headers, site)
            case a.WriteActions(more):
                context.doubt((context.switch, "miss"), site, causes.MISS, headers)
                state = state._replace(action_set=as_set((*state.action_set, *more)))
                self._writers.update(dict.fromkeys(more, site))
            case a.ClearActions():
                state = state._replace(action_set=())
            case nx.Controller():
                outputs.to_controller(action.userdata, state, headers, site)
                if action.pause:
                    context.doubt((context.switch, action), site, causes.PAUSE, headers)
                    headers &= self._sets.unknowns.flag((context.switch, action))
            case nx.Learn():
                taught = (action, state.packet.part(read_by(action)))
                outputs.note(Effect(causes.TEACH, taught), headers, site)
                if action.target:
                    state = self._unknown(action.target, state, headers, action, site, causes.LEARN)
            case Learned(template):
                return self._learned(template, state, headers, site)
            case nx.Multipath() | nx.Bundle():
                return self._hashed(action, state, headers, site)
            case _:
                return editing.after(action, state, headers, context, site)
        return [(state, headers)]

    def _unknown(
        self,
        target: Subfield,
        state: PipelineState,
        headers: Headers,
        action: Action,
        site: Site,
        why: str,
    ) -> PipelineState:
        topic = (self._context.switch, action)
        self._context.doubt(topic, site, why, headers)
        word = self._sets.unknowns.successor(topic, target, state.packet.words_in(target.bits))
        packet = state.packet.with_word(word, target)
        return state.having(packet.with_long_port() if target.field is f.SHORT_IN_PORT else packet)

    def _track(
        self, action: nx.Ct, state: PipelineState, headers: Headers, site: Site
    ) -> Iterable[tuple[PipelineState, Headers]]:
        if not state.is_rough:
            self.outputs.note(Effect("", conntrack.lookup(action, state.packet)), headers, site)
        if action.commit and not state.is_rough:
            told = conntrack.commitment(action, state.packet)
            self.outputs.note(Effect(causes.COMMIT, told), headers, site)
        if action.table is None and not action.nat:
            yield conntrack.going_on(state, state.frame), headers
            return
        context = self._context
        live = (
            0
            if action.table is None
            else self._pipeline.liveness.at(action.table, state.packet.constant(f.METADATA))
        )
        for each, frame, is_rough in conntrack.tracked(action, state, headers, live, context, site):
            if not each.satisfiable():
                continue
            if is_rough and not state.is_rough:
                self.outputs.leave_open(each, site)
                if not context.tracking.is_followed:
                    continue
            if action.table is not None:
                self.has_recirculated = True
                stack = () if self._pipeline.liveness.is_stack_local else state.stack
                back = PipelineState(
                    frame, stack, state.action_set, is_tracked=True, is_rough=is_rough
                )
                back = back._replace(unseen_edits=state.unseen_edits)
                self._wait(self._outermost, action.table, editing.parsed(back, each, context))
            yield conntrack.going_on(state, frame, is_rough), each

    def _learned(
        self, template: nx.Learn, state: PipelineState, headers: Headers, site: Site
    ) -> Iterable[tuple[PipelineState, Headers]]:
        for kind, source, target in template.specs:
            if kind is nx.SpecKind.LOAD and target and isinstance(source, int):
                state = state.having(editing.edited(state.packet, nx.Load(target, source)))
            elif kind is nx.SpecKind.LOAD and target:
                state = self._unknown(target, state, headers, template, site, causes.LEARN)
            elif kind is nx.SpecKind.OUTPUT:
                port = Subfield(f.CONJ_ID, 0, 16)
                naming = self._unknown(port, state, headers, template, site, causes.LEARN)
                self.outputs.send_by(port, Batch({naming: headers}), site)
        return [(state, headers)]

    def _picks(self, number: int, count: int) -> list[Headers]:
        self.has_choices = True
        return self._sets.unknowns.choice(number, count)

    def _hashed(
        self, action: nx.Multipath | nx.Bundle, state: PipelineState, headers: Headers, site: Site
    ) -> Iterable[tuple[PipelineState, Headers]]:
        self._note(Effect(causes.SHARES, action), Batch({state: headers}), site)
        if isinstance(action, nx.Bundle):
            values = action.members[: 1 if action.algorithm == "active_backup" else None]
        elif action.links > _MAX_LINKS:
            yield self._unknown(action.target, state, headers, action, site, causes.HASH), headers
            return
        else:
            values = tuple(range(action.links))
        values = values or (0xFFFFFFFF,)
        number = self._choices.setdefault(action, len(self._choices))
        for value, pick in zip(values, self._picks(number, len(values)), strict=True):
            if action.target:
                load = nx.Load(action.target, value & 0xFFFF)
                yield state.having(editing.edited(state.packet, load)), headers & pick
            else:
                self.outputs.send(value, Batch({state: headers & pick}), site)
                yield state, headers & pick

    def _group(self, number: int, batch: Batch) -> Batch:
        rule = self._pipeline.groups.get(number)
        if not (rule and rule.actions and isinstance(body := rule.actions[0], Buckets)):
            for state, headers in batch.items():
                self.outputs.lose(state, headers)
            return batch
        site = Site(self._pipeline.no_table, GROUP_TABLE, [([rule], Symbolic())])
        if a.unknown_action(body):
            self.outputs.anything(body, batch, site)
        buckets = with_links_up(body)
        picks = [self._sets.all] * len(buckets)
        if body.type is GroupType.SELECT and len(buckets) > 1:
            picks = self._picks(self._choices[number], len(buckets))
            self._note(Effect(causes.SHARES, body), batch, site)
        for bucket, pick in zip(buckets, picks, strict=True):
            actions, picked = as_set(bucket.actions), Batch()
            calls = any(isinstance(action, _LOOKUPS) for action in actions)
            if calls and self._pipeline.liveness.are_buckets_felt:
                batch = self._bucket(actions, batch, pick, site)
                continue
            for state, headers in batch.items():
                picked.add(state, headers & pick)
            self._fork(actions, self._copies(picked), site)
        return batch


_TO_TABLE = a.Output(a.TO_TABLE)


def _seeing(action: nx.ResubmitAs) -> Callable[[Symbolic], Symbolic]:
    def seen(packet: Symbolic) -> Symbolic:
        if action.in_port is not None and action.in_port != a.ReservedPort.IN_PORT:
            packet = packet.writing(f.IN_PORT.put(0, action.in_port), f.IN_PORT.bits)
        return conntrack.as_first_packet(packet) if action.ct else packet

    return seen
