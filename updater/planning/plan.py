"""A plan: a graph of steps in which every order is safe."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from functools import cached_property
from json.encoder import encode_basestring_ascii as _quoted
from typing import Any

from updater.formats.ofctl.rules import format_rule, format_rules, parse_rule
from updater.network.caches import Memo
from updater.network.memory import collector_paused
from updater.network.rule import GROUP_TABLE, Rule, RuleKey, Tables
from updater.planning.flow_options import Terms
from updater.planning.levels import Consistency, Mechanism
from updater.planning.tag_use import TagUse


class PlanningError(Exception):
    """There is no plan. The message says why, and what the operator can change."""


class Kind(StrEnum):
    """What a step does."""

    ADD = "add"
    MODIFY = "modify"
    DELETE = "delete"
    MIGRATE = "migrate"
    """A modification that live flows are spared."""
    DELAY = "delay"
    ALL = "all"
    ANY = "any"


class Stage(StrEnum):
    """What a step is for. Stages explain a plan; only `Step.after` orders it."""

    SETTLE = "settle"
    PROVIDE = "provide"
    SUSPEND_TIMEOUTS = "no-timeouts"
    MAKE_ROOM = "make-room"
    SPLIT = "split"
    GUARD = "guard"
    COPY = "copy"
    SHIFT = "shift"
    INGRESS = "hold"
    OPEN = "open"
    MIGRATE = "migrate"
    CLOSE = "close"
    STAMP = "stamp"
    PREPARE = "prepare"
    BUNDLE = "bundle"
    REDIRECT = "redirect"
    REROUTE = "reroute"
    REWRITE = "rewrite"
    CLEAN = "clean"
    UNSTAMP = "unstamp"
    UNCOPY = "uncopy"
    UNSPLIT = "unsplit"
    RESTORE = "restore"
    RESUME_TIMEOUTS = "timeouts"
    RETIRE = "retire"

    @property
    def description(self) -> str:
        """The stage in words for the preview."""
        return _STAGE_DESCRIPTIONS[self]


_STAGE_DESCRIPTIONS = {
    Stage.MAKE_ROOM: "Move the highest rules down to free priorities",
    Stage.SETTLE: "Repeat the last update's unacknowledged steps",
    Stage.SPLIT: "Give destinations that share a rule their own",
    Stage.SHIFT: "Move demands in parts, within the links' capacities",
    Stage.REROUTE: "Change each rule as soon as that is safe",
    Stage.UNSPLIT: "Remove the destinations' own rules",
    Stage.GUARD: "Drop packets that arrive already tagged",
    Stage.COPY: "Install a tagged copy of the new rules",
    Stage.INGRESS: "Give the affected traffic its own rules at the edge",
    Stage.OPEN: "Open new paths, and the way back from new destinations",
    Stage.MIGRATE: "Move new flows, and keep live ones on the old rules until they end",
    Stage.CLOSE: "Close old paths, and the way back from old destinations",
    Stage.STAMP: "Tag packets at the edge",
    Stage.PREPARE: "Lay down rules that move no traffic yet",
    Stage.REDIRECT: "Change the rules where old and new paths part",
    Stage.REWRITE: "Rewrite the rules that the tagged copy stands in for",
    Stage.CLEAN: "Change or remove rules that traffic has left",
    Stage.UNSTAMP: "Stop tagging",
    Stage.UNCOPY: "Remove the tagged copy and its guards",
    Stage.BUNDLE: "Change a switch's rules all at once, in an atomic bundle",
    Stage.SUSPEND_TIMEOUTS: "Take the idle timeout off rules that will see no traffic for a while",
    Stage.RESUME_TIMEOUTS: "Give rules their idle timeout back",
    Stage.RESTORE: "Move the highest rules back up",
    Stage.PROVIDE: "Add the groups and meters that rules will use",
    Stage.RETIRE: "Remove the groups and meters that no rule uses any more",
}
_KINDS: Memo[str, Kind] = Memo(lambda name: Kind(name.partition("-")[0]))
_STAGES: Memo[str, Stage] = Memo(Stage)


@dataclass(frozen=True, slots=True)
class Step:
    """It may start once all of `after` are done; an `any` step, once one is."""

    id: int
    kind: Kind
    stage: Stage
    after: tuple[int, ...] = ()
    switch: str | None = None
    rule: Rule | None = None
    seconds: float | None = None
    terms: Terms | None = None
    bundle: int | None = None
    """Steps with one number are on one switch, have the same `after`, and are committed as one."""

    @property
    def kind_name(self) -> str:
        """Its kind as it is stored and printed, such as `add` or `delete-group`."""
        if self.rule is None or self.rule.is_flow:
            return str(self.kind)
        return f"{self.kind}-{'group' if self.rule.table == GROUP_TABLE else 'meter'}"

    def to_json(self) -> dict[str, Any]:
        """The step as it is stored and printed."""
        kind = self.kind if self.kind == self.kind_name else self.kind_name
        document: dict[str, Any] = {"id": self.id, "kind": kind, "stage": self.stage}
        if self.rule is not None:
            document |= {"switch": self.switch, "rule": format_rule(self.rule)}
        if self.seconds is not None:
            document["seconds"] = self.seconds
        if self.terms is not None:
            document["terms"] = self.terms.to_json()
        if self.bundle is not None:
            document["bundle"] = self.bundle
        return document | {"after": list(self.after)}

    def json_text(self) -> str:
        """`to_json`, as `json.dumps` writes it with sorted keys, in a third of the time."""
        rule, after = self.rule, list(self.after)
        if self.terms or self.bundle or (rule and not rule.is_flow):
            return json.dumps(self.to_json(), sort_keys=True)
        head = f'{{"after": {after}, "id": {self.id}, "kind": "{self.kind!s}"'
        if rule is None:
            seconds = "" if self.seconds is None else f', "seconds": {self.seconds}'
            return f'{head}{seconds}, "stage": "{self.stage!s}"}}'
        text, switch = _quoted(format_rule(rule)), _quoted(self.switch or "")
        return f'{head}, "rule": {text}, "stage": "{self.stage!s}", "switch": {switch}}}'

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "Step":
        """The reverse of `to_json`, which also reads what earlier releases stored."""
        return cls(
            document["id"],
            _KINDS[document["kind"]],
            _STAGES[document["stage"]],
            tuple(document["after"]),
            document.get("switch") or None,
            parse_rule(document["rule"], lenient=True) if document.get("rule") else None,
            document.get("seconds"),
            Terms.from_json(document["terms"]) if document.get("terms") else None,
            document.get("bundle"),
        )


@dataclass(frozen=True, slots=True)
class Path:
    """Where a packet and its copies go."""

    hops: tuple[tuple[str, str], ...]
    """Each link crossed, as the ports at its near and far end."""
    exits: tuple[str, ...]
    """The edge ports at which packets leave. With none, they are dropped or loop."""
    loops: bool


@dataclass(frozen=True, slots=True)
class Move:
    """Traffic that enters at one switch and goes from one path to another."""

    switch: str
    examples: tuple[str, ...]
    classes: int
    old: Path
    new: Path
    tagged: bool
    at_host: bool


@dataclass(frozen=True, slots=True)
class SwitchSummary:
    """The difference on one switch. `peak` bounds its rules in any order, probe rules included."""

    before: int
    after: int
    added: int
    modified: int
    deleted: int
    temporary: int
    peak: int


@dataclass(frozen=True)
class Plan:
    """The steps of an update, and what its preview tells of them."""

    consistency: Consistency
    steps: tuple[Step, ...]
    """Each step comes after those that it waits for."""
    tables: Tables = field(repr=False)
    """What the plan starts from."""
    switches: Mapping[str, SwitchSummary]
    moves: tuple[Move, ...] = ()
    warnings: tuple[str, ...] = ()
    mechanism: Mechanism = Mechanism.AUTO
    reasons: tuple[str, ...] = ()
    """Why the plan is as it is, in sentences."""
    harms: tuple[str, ...] = ()
    """Sentences that name the traffic which the plan will lose or alter."""
    tags: tuple[TagUse, ...] = ()
    """The version tags that cross links. Most plans have one or none."""

    @cached_property
    def start(self) -> str:
        """The digest of the tables that it starts from."""
        return tables_digest(self.tables)

    @cached_property
    def longest_chain(self) -> int:
        """The most rule changes that must follow one another."""
        return max(chain_lengths(self.steps).values(), default=0)

    @cached_property
    def digest(self) -> str:
        """The digest of the start and the steps, which an approval names."""
        return steps_digest(self.start, self.steps)

    def summary(self) -> dict[str, Any]:
        """All but the steps themselves, ready for JSON."""
        changes = Counter(step.stage for step in self.steps if step.rule)
        waits = Counter(step.stage for step in self.steps if step.kind is Kind.DELAY)
        return {
            "consistency": self.consistency,
            "mechanism": self.mechanism,
            "reasons": list(self.reasons),
            "longest_chain": self.longest_chain,
            "digest": self.digest,
            "start": self.start,
            "counts": {
                name: sum(getattr(switch, name) for switch in self.switches.values())
                for name in ("added", "modified", "deleted", "temporary")
            }
            | {"changes": changes.total()},
            "stages": [
                {"stage": s, "description": s.description, "changes": changes[s], "waits": waits[s]}
                for s in Stage
                if changes[s]
            ],
            "switches": {name: asdict(switch) for name, switch in self.switches.items()},
            "moves": [asdict(move) for move in self.moves],
            "warnings": list(self.warnings),
            "harms": list(self.harms),
            "tags": [tag.to_json() for tag in self.tags],
        }

    @collector_paused()
    def to_json(self) -> dict[str, Any]:
        """The summary and the steps."""
        return self.summary() | {"steps": [step.to_json() for step in self.steps]}

    @collector_paused()
    def json_text(self, **more: object) -> str:
        """`to_json` and these further keys as text, for which each step is written only once."""
        steps = _steps_text(self.steps)
        vars(self).setdefault("digest", _text_digest(self.start, steps))
        return f'{json.dumps(self.summary() | more)[:-1]}, "steps": {steps}}}'


@dataclass(frozen=True)
class Outcome:
    """What a mechanism makes of two sets of tables."""

    steps: tuple[Step, ...]
    mechanism: Mechanism
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    moves: tuple[Move, ...] | None = None
    """None if the mechanism had no need to work them out."""
    harms: tuple[str, ...] = ()
    tags: tuple[TagUse, ...] = ()


def chain_lengths(steps: Iterable[Step]) -> dict[int, int]:
    """For each step, the rule changes that must follow one another up to it, itself included."""
    lengths: dict[int, int] = {}
    length_of, any_of = lengths.__getitem__, Kind.ANY
    for step in steps:
        length = 0 if step.rule is None else 1
        if step.after:
            length += (min if step.kind is any_of else max)(map(length_of, step.after))
        lengths[step.id] = length
    return lengths


def chains_ahead(steps: Sequence[Step]) -> dict[int, int]:
    """For each step, the most rule changes that follow one another from it, itself included."""
    lengths = dict.fromkeys((step.id for step in steps), 0)
    for step in reversed(steps):
        length = lengths[step.id] = lengths[step.id] + bool(step.rule)
        for first in step.after:
            if lengths[first] < length:
                lengths[first] = length
    return lengths


def _digest(document: object) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def tables_digest(tables: Tables) -> str:
    """A hash of these rules, whatever their order."""
    return _digest({name: sorted(format_rules(rules)) for name, rules in tables.items() if rules})


def steps_digest(start: str, steps: Iterable[Step]) -> str:
    """What an approval names: these steps, from the tables whose digest is `start`."""
    return _text_digest(start, _steps_text(steps))


def _steps_text(steps: Iterable[Step]) -> str:
    return f"[{', '.join(map(Step.json_text, steps))}]"


def _text_digest(start: str, steps: str) -> str:
    return hashlib.sha256(f"[{_quoted(start)}, {steps}]".encode()).hexdigest()


def tables_after(tables: Tables, steps: Iterable[Step]) -> dict[str, dict[RuleKey, Rule]]:
    """What the switches have once these steps are done, in this order."""
    result = {name: {rule.key: rule for rule in rules} for name, rules in tables.items()}
    for step in steps:
        if step.switch and step.rule:
            table = result.setdefault(step.switch, {})
            if step.kind is Kind.DELETE:
                table.pop(step.rule.key, None)
            else:
                table[step.rule.key] = step.rule
    return result
