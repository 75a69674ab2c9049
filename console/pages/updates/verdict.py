"""Whether a plan is safe to approve, in one sentence, and the findings behind that sentence.

A plan is called safe only if nothing at all was found: what is undecided or unverified is a finding
too. The gravest finding gives the verdict its words and its tone.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from console.updates.models import Plan
from updater.planning.levels import Consistency
from updater.verification.reach import TITLES

_NAMED = 3
_MIXING = {
    Consistency.EVENTUAL: "While it runs, packets may be dropped, loop or miss an access rule.",
    Consistency.DROP_FREE: "While it runs, packets may loop or miss an access rule.",
    Consistency.LOOP_FREE: "While it runs, a packet may mix old and new rules, and so miss an "
    "access rule.",
}
_REACH_FINDINGS = {
    "loses": "some traffic loses reach",
    "cuts": "open connections may be cut",
    "gains": "some traffic gains reach",
    "rewrites": "some traffic is rewritten differently",
    "undecided": "what becomes of some traffic is undecided",
    "unlisted": "traffic changes at ports that the topology does not list",
}
_CAUTIONS = {
    "cannot be rolled back": "it cannot be rolled back",
    "Rolling this update back": "rolling it back would do harm",
    "this update sends traffic there": "it sends traffic over what is drained",
    "this update may send traffic there": "it may send traffic over what is drained",
    "which is to be drained": "not all traffic is moved off what is drained",
    "no other way": "some traffic has no other way, and is not moved",
    "still send traffic there": "whether all traffic is moved is undecided",
    "flow cache": "a fault of the switch may break connections",
    "since the drain": "some traffic does not get its old path back",
    "": "something may go wrong although the plan is right",
}
"""Cautions are stored as sentences. The first of these phrases that one has gives its clause."""
_FACTS = {"loses": "Loses reach", "gains": "Gains reach", "moves": "Moves"}


class Tone(StrEnum):
    """The gravest first."""

    DANGER = "danger"
    CARE = "care"
    SAFE = "safe"


_OPENINGS = {Tone.DANGER: "Not safe", Tone.CARE: "Look before you approve"}


@dataclass(frozen=True)
class Finding:
    """One reason to hesitate."""

    tone: Tone
    clause: str
    details: Sequence[str] = ()
    anchor: str = ""
    """The part of the page that has the evidence."""


class Fact(NamedTuple):
    """The traffic that changes in one way. Without `packets` there is none."""

    kind: str
    label: str
    packets: str = ""
    origin: str = ""


@dataclass(frozen=True)
class Verdict:
    """What the top of a preview says."""

    tone: Tone
    headline: str
    findings: list[Finding]
    traffic: list[Fact]
    undecided: str
    to_confirm: list[str]
    """Risks that the server lets pass, and for which the page still asks a tick."""
    is_reach_open: bool
    """Whether more may change for traffic than is listed."""


def some(names: Sequence[str], separator: str = ", ") -> str:
    """The first few, and how many more."""
    more = len(names) - _NAMED
    return separator.join(names[:_NAMED]) + f" and {more:,} more" * (more > 0)


def reach_of(plan: Plan) -> list[dict[str, Any]]:
    """The changes for traffic, the gravest kind first. Older plans have no titles of their own."""
    order = ["loses", "cuts", "undecided", "gains", "rewrites", "moves", "unlisted"]
    changes = [{"title": TITLES.get(x["kind"]), **x} for x in plan.verification.get("reach", ())]
    for traffic in (each for change in changes for each in change["traffic"]):
        for outcome in traffic.get("outcomes", ()):
            outcome["fate"] = outcome["before"], outcome["after"]
    return sorted(changes, key=lambda x: order.index(x["kind"]) if x["kind"] in order else 0)


def shadowed_in(plan: Plan) -> list[str]:
    """The warnings of rules that no packet can meet."""
    return [x for x in plan.verification.get("warnings", ()) if " shadowed" in x]


def _which(change: Mapping[str, Any]) -> tuple[str, str]:
    """The packets of its first group, and where they and the other groups come from."""
    if not change["traffic"]:
        return "any traffic", ""
    first = change["traffic"][0]
    is_more = first["more"] or len(first["matches"]) > 1
    packets = f"part of {first['within']}" if first.get("within") else first["matches"][0]
    origin = f"from {some(first['entries'])}"
    if len(change["traffic"]) > 1 or change["more_groups"] or (is_more and not first.get("within")):
        origin += ", and other traffic"
    return packets, origin


def _quoted(names: Sequence[str]) -> str:
    return some([f"“{name}”" for name in names])


def _causes(results: Sequence[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(x["text"] for each in results for x in each.get("undecided_by", ())))


def _dangers(plan: Plan) -> Iterator[Finding]:
    if plan.broken:
        yield Finding(Tone.DANGER, f"it breaks {_quoted(plan.broken)}", anchor="verification")
    if plan.harms:
        yield Finding(Tone.DANGER, "it harms some traffic while it runs", plan.harms)
    if plan.undecided:
        blocking = [x for x in plan.verification["properties"] if x["name"] in plan.undecided]
        clause = f"it leaves {_quoted(plan.undecided)} undecided"
        yield Finding(Tone.DANGER, clause, _causes(blocking)[:_NAMED], "verification")
    if unsound := plan.forecast.get("unsound"):
        detail = f"The guarantee may not hold: {some(unsound, '; ')}."
        yield Finding(Tone.DANGER, "it trusts acks that may come too early", [detail], "forecast")


def _cautions(plan: Plan) -> Iterator[Finding]:
    by_clause = defaultdict(list)
    for caution in plan.cautions:
        phrase = next(x for x in _CAUTIONS if x.lower() in caution.lower())
        by_clause[_CAUTIONS[phrase]].append(caution)
    yield from (Finding(Tone.CARE, *each) for each in by_clause.items())


def _changes_exit(move: Mapping[str, Any]) -> bool:
    old, new = (set(move[side]["exits"]) for side in ("old", "new"))
    return bool(old and new and old - new)


def _doubts(plan: Plan, reach: Sequence[Mapping[str, Any]]) -> Iterator[Finding]:
    if not plan.verification:
        yield Finding(Tone.CARE, "this plan was not verified")
    for change in reach:
        if clause := _REACH_FINDINGS.get(change["kind"]):
            yield Finding(Tone.CARE, clause, _causes([change])[:_NAMED], "traffic")
    checked = plan.verification.get("properties", ())
    if open_ := [x for x in checked if x["standing"] == "undecided" and not x.get("blocks")]:
        clause = f"{_quoted([x['name'] for x in open_])} becomes undecided"
        yield Finding(Tone.CARE, clause, anchor="verification")
    if plan.unmodelled_changes:
        clause = "it changes rules that cannot be modelled, and the guarantee ends at them"
        yield Finding(Tone.CARE, clause, plan.unmodelled_changes)
    yield from _cautions(plan)
    if shadowed := shadowed_in(plan):
        yield Finding(Tone.CARE, "a rule is shadowed, so it has no effect", shadowed)
    level = Consistency(plan.summary["consistency"])
    if level is not Consistency.PER_FLOW and any(map(_changes_exit, plan.summary["moves"])):
        detail = "Some traffic is delivered somewhere else. Plan it per-flow to keep them."
        yield Finding(Tone.CARE, "open connections may break", [detail], "comparison")
    if plan.changes and level in _MIXING:
        yield Finding(Tone.CARE, f"it is only {level}", [_MIXING[level]], "comparison")
    elif plan.changes and (mixed := [x for x in checked if x["holds"] and not x["carried"]]):
        clause = f"{_quoted([x['name'] for x in mixed])} is proved only before and after it"
        whys = dict.fromkeys(f"While it runs, {x['why']}." for x in mixed)
        yield Finding(Tone.CARE, clause, list(whys), "verification")


def _safe_headline(plan: Plan, kinds: Mapping[str, object]) -> str:
    if not plan.changes:
        return "Safe to approve: no rule changes."
    if "moves" in kinds:
        return "Safe to approve: traffic changes its path, and none gains or loses reach."
    return "Safe to approve: no packet fares differently."


def verdict_on(plan: Plan) -> Verdict:
    """Sum up all that is stored of a plan."""
    reach = reach_of(plan)
    kinds = {change["kind"]: _which(change) for change in reach}
    findings = [*_dangers(plan), *_doubts(plan, reach)]
    tone, headline = Tone.SAFE, _safe_headline(plan, kinds)
    if findings:
        tone, headline = findings[0].tone, f"{_OPENINGS[findings[0].tone]}: {findings[0].clause}."
    checked = plan.verification.get("properties", ())
    undecided = [f"“{x['name']}”" for x in checked if x.get("verdict") == "undecided"]
    undecided += [" ".join(kinds["undecided"])] if "undecided" in kinds else []
    to_confirm = ["the traffic named above loses reach"] * ("loses" in kinds)
    to_confirm += ["the open connections named above may be cut"] * ("cuts" in kinds)
    to_confirm += ["packets may be lost to early acks"] * bool(plan.forecast.get("unsound"))
    traffic = [Fact(kind, label, *kinds.get(kind, ())) for kind, label in _FACTS.items()]
    traffic += [Fact("cuts", "May be cut", *kinds["cuts"])] if "cuts" in kinds else []
    is_open = "undecided" in kinds or "unlisted" in kinds
    # The headline has said it, and the facts name the traffic.
    findings = findings[1:] if findings and not findings[0].details else findings
    return Verdict(tone, headline, findings, traffic, some(undecided, "; "), to_confirm, is_open)
