"""An update in which a packet is tagged at its fork, by the new rule itself.

All that comes before the fork is the same on both sides, so it needs no copy, however large an
access list it is. Beyond the fork, a tagged packet meets copies of the changed rules. An untagged
packet at a later changed rule has either passed no fork or is an old one, so that rule changes only
once the forks before it have, and have drained. Where that order has a circle, or a packet's copies
fork apart, there is no such plan, and packets are tagged at the edge.
"""

from collections.abc import Iterator
from dataclasses import replace

from updater.analysis.pipelines.forks import Forks
from updater.analysis.pipelines.packet_sets import Packets
from updater.analysis.slots import Delta, Slot, with_changes
from updater.network import actions as a
from updater.network import extensions as nx
from updater.network.fields import IN_PORT
from updater.network.match import ANY
from updater.network.rule import GUARD_COOKIE, HELPER_COOKIE, HIGHEST_HELPER, Rule, RuleKey, Tables
from updater.planning.graph import Graph, in_sequence
from updater.planning.job import Job
from updater.planning.levels import Mechanism
from updater.planning.order.pipeline_order import PipelineOrder
from updater.planning.plan import Kind, Outcome, PlanningError, Stage, Step
from updater.planning.tagging.from_the_edge import tags_for, with_tag
from updater.planning.tagging.later_tables import TableCopy
from updater.planning.tagging.pipeline_copy import UNTRACKED, returns_to_start, tables_of
from updater.planning.tagging.tag_choice import local_tag
from updater.planning.tagging.tagged_actions import Tagger
from updater.planning.tagging.tags import BitTag, Tag
from updater.planning.wording import some_of

_Rules = list[tuple[str, Rule]]
_STAMP = nx.Note(b"")
"""Stands for the stamp in the analysis, in which a tagged packet must fare as an untagged one."""


def _misfit(cause: str) -> PlanningError:
    return PlanningError(f"packets cannot be tagged at their fork: {cause}")


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise _misfit(cause)


def _each(kind: Kind, stage: Stage, rules: _Rules) -> tuple[Step, ...]:
    graph = Graph()
    for switch, rule in rules:
        graph.change(kind, stage, switch, rule)
    return graph.steps()


class FromTheFork:
    """Raises PlanningError where it does not fit, and TooIntricateError."""

    def __init__(self, job: Job, old: Tables, new: Tables) -> None:
        self._job, switches = job, job.topology.switches
        self._stamping = self._stamping_rules(Delta(switches, old, new))
        noted = (
            replace(slot, new=replace(rule, actions=(_STAMP, *rule.actions)))
            for slot, rule in self._stamping.values()
        )
        self._noted = Delta(switches, old, with_changes(new, noted))
        self._forks = Forks(job.topology, self._noted, job.old_marks)
        self._order = PipelineOrder(self._noted, self._forks, minds_new=False)
        _require(not self._order.parts[1], "the forks wait for each other")
        self._delta = Delta(switches, old, new, self._noted.wanted)
        met = [*self._forks.forks.items(), *((k[0], x) for k, x in self._forks.new.changed.items())]
        self._tagged = self._forks.sets.union(x for each, x in met if self._stamps(each.new))
        self._tag = self._choose_tag()
        self._taggers = {
            name: Tagger(job.topology, name, self._tag, slots)
            for name, slots in self._delta.slots.items()
        }

    def _stamping_rules(self, delta: Delta) -> dict[tuple[str, RuleKey], tuple[Slot, Rule]]:
        forks, found = Forks(self._job.topology, delta, self._job.old_marks), {}
        for fork, _, _ in forks.after(forks.new):
            slot = fork.new
            if not (slot and slot.new and slot.new.is_flow):
                raise _misfit("one is a miss or a group")
            _require(not self._job.owners.owns(slot.switch, slot.key), "another owner has one")
            found[slot.switch, slot.key] = slot, slot.new
        return found

    def _stamps(self, slot: Slot | None) -> bool:
        return slot is not None and (slot.switch, slot.key) in self._stamping

    def _has_tagged(self, packets: Packets) -> bool:
        return (packets & self._tagged).satisfiable()

    def _choose_tag(self) -> Tag:
        side, tag = self._forks.new, None
        if not any(has_left and self._has_tagged(x) for (_, has_left), x in side.changed.items()):
            names = {switch for switch, _ in self._stamping}
            sides = self._delta.old, self._delta.new
            tag = local_tag(x for tables in sides for name in names for x in tables.get(name, ()))
        tag = tag or tags_for(self._job, self._delta)[0]
        _require(isinstance(tag, BitTag), "that takes a tag of one bit")
        _require(tag.is_local or not side.is_blind, "some leave by a port that is not known")
        return tag

    def _stamped(self, switch: str, rule: Rule) -> Rule:
        tagger = self._taggers[switch]
        _require(len(tagger.by_port(rule.match, rule.actions)) == 1, "one sends packets back")
        actions = tagger.tagged(rule.actions, rule.match.exact(IN_PORT), False)
        return replace(rule, actions=actions, cookie=HELPER_COOKIE)

    def _require_nothing_pending(self) -> None:
        """The rule that has called a stamping one goes on as if the packet were untagged."""
        for lookup, lists in self._forks.pending.items():
            if lookup.new and self._stamps(lookup.new):
                tagger = self._taggers[lookup.new.switch]
                for actions in lists:
                    _require(tagger.is_indifferent(actions), "actions are pending at one")

    def _copies(self) -> Iterator[tuple[str, Rule]]:
        reached = {at for at, x in self._forks.new.tables.items() if self._has_tagged(x)}
        if self._tag.is_local:
            reached = {at for at in reached if any(at[0] == name for name, _ in self._stamping)}
        for switch in sorted({switch for switch, _ in reached}):
            slots = self._delta.slots[switch]
            slots = [replace(slot, changed=True) if self._stamps(slot) else slot for slot in slots]
            for number, table in tables_of(slots).items():
                if (switch, number) in reached:
                    rules = TableCopy(table, self._tag, self._taggers[switch]).rules()
                    yield from ((switch, rule) for rule in rules)

    def _other_ports(self, switch: str, arrivals: set[int]) -> set[int]:
        named = set(self._job.topology.flooded[switch])
        for rule in self._delta.new.get(switch, ()):
            named.add(rule.match.exact(IN_PORT) or 0)
            named.update(x.port for x in a.every_action(rule.actions) if type(x) is a.Output)
        return {n for n in named - arrivals if 0 < n <= a.MAX_PORT or n == a.ReservedPort.LOCAL}

    def _guards(self, copies: _Rules, arrivals: dict[str, set[int]]) -> Iterator[tuple[str, Rule]]:
        """Drop the tag at each port by which no tagged packet comes."""
        for switch in sorted({*arrivals, *(switch for switch, _ in self._stamping)}):
            own = (rule.priority for name, rule in copies if name == switch and not rule.table)
            priority = max([self._delta.top_priority(switch), *own]) + 1
            mark = self._tag.mark.narrowed(
                UNTRACKED if returns_to_start(switch, self._delta) else ANY
            )
            matches = [mark]
            if switch in arrivals:
                ports = sorted(self._other_ports(switch, arrivals[switch]))
                matches = [mark.where(IN_PORT, port) for port in ports]
            yield from ((switch, Rule(match, (), priority, GUARD_COOKIE)) for match in matches)

    def plan(self) -> Outcome:
        """The whole of the update."""
        topology, drain = self._job.topology, self._job.settings.drain_seconds
        self._require_nothing_pending()
        stamps = {at: self._stamped(at[0], rule) for at, (_, rule) in self._stamping.items()}
        copies, arrivals = list(self._copies()), dict[str, set[int]]()
        crossed = [port for port, x in self._forks.new.links.items() if self._has_tagged(x)]
        for name, tagger in self._taggers.items():
            tagger.ports = {
                x.number for x in crossed if x.switch == name and not self._tag.is_local
            }
            for far in map(topology.peers[name].__getitem__, tagger.ports):
                arrivals.setdefault(far.switch, set()).add(far.number)
        guards = [] if self._tag.is_local else list(self._guards(copies, arrivals))
        _require(
            all(x.priority <= HIGHEST_HELPER for _, x in copies + guards), "no priority is free"
        )

        def stamping(step: Step) -> Step:
            stamp = step.switch and step.rule and stamps.get((step.switch, step.rule.key))
            stage = Stage.STAMP if stamp or not step.rule else Stage.REWRITE
            return replace(step, stage=stage, rule=stamp or step.rule)

        plain = [(switch, rule) for (switch, _), (_, rule) in self._stamping.items()]
        tagged = (
            _each(Kind.ADD, Stage.COPY, copies),
            tuple(map(stamping, self._order.steps(self._noted.changes, drain))),
            _each(Kind.MODIFY, Stage.UNSTAMP, plain),
        )
        removal = _each(Kind.DELETE, Stage.UNCOPY, copies), _each(Kind.DELETE, Stage.UNCOPY, guards)
        parts = _each(Kind.ADD, Stage.GUARD, guards), in_sequence(tagged), in_sequence(removal)
        unknown = [name for name in arrivals if a.ReservedPort.FLOOD in topology.flooded[name]]
        warning = (
            f"The ports of {some_of(sorted(unknown))} are not all known. A host that forges the "
            "tag is stopped only at those that the topology or a rule names."
        )
        outcome = Outcome(
            in_sequence(parts, drain), Mechanism.HYBRID, (), (warning,) * bool(unknown)
        )
        return with_tag(outcome, topology, self._tag, self._taggers)
