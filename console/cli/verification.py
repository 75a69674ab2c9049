"""Verification as a terminal shows it. Results that older releases stored lack some keys."""

from collections.abc import Iterator, Mapping
from typing import Any

from updater.verification.wording import TITLES, describe_trace

REACH = TITLES
_GROUPS_WITHOUT_HOSTS = 2


def _causes(document: Mapping[str, Any]) -> list[str]:
    return [
        f"  Because of {x['text']}" if x["rule"] else f"  {x['text']}"
        for x in document.get("undecided_by", ())
    ]


def describe_result(result: Mapping[str, Any], verdict: str) -> list[str]:
    """Lines for one property."""
    lines = [f"{result['name']}: {verdict}", *(f"  Warning: {x}" for x in result["warnings"])]
    lines += _causes(result)
    if result["counterexample"]:
        lines += (f"  {line}" for line in describe_trace(result["counterexample"]))
    if result["traffic"]:
        lines.append("  It fails for:" if result["counterexample"] else "  It may fail for:")
        lines += (f"    {match}" for match in result["traffic"] + ["and more"] * result["more"])
    return lines


def _describe_traffic(title: str, traffic: Mapping[str, Any]) -> Iterator[str]:
    entries, matches = traffic["entries"], traffic["matches"] + ["…"] * traffic["more"]
    sources = ", ".join(entries[:4] + ["…"] * (len(entries) > 4))
    if within := traffic.get("within"):
        matches = [f"part of {within}, such as {matches[0]}"]
    yield f"{title}: from {sources}: {'; '.join(matches)}"
    outcomes = {(x["before"], x["after"]): x for x in reversed(traffic.get("outcomes", ()))}
    for (before, after), outcome in reversed(outcomes.items()):
        if before != after:
            yield f"  For example {outcome['packet']}"
            yield f"    before: {before}"
            yield f"    after:  {after}"


def describe_assessment(assessment: Mapping[str, Any]) -> str:
    """The verdicts, what changes for traffic, and the warnings."""
    lines = []
    for result in assessment.get("properties", ()):
        verdict = result["standing"]
        if verdict == "holds":
            verdict += (
                " throughout" if result["carried"] else f" only at both ends: {result['why']}"
            )
        blocks = result.get("blocks", verdict == "broken")
        lines += describe_result(result, verdict.upper() if blocks else verdict)
    for change in assessment.get("reach", ()):
        title = TITLES[change["kind"]]
        shown = change["traffic"][: None if change["at_hosts"] else _GROUPS_WITHOUT_HOSTS]
        lines += [line for traffic in shown for line in _describe_traffic(title, traffic)] or [
            title
        ]
        if more := change["more_groups"] + len(change["traffic"]) - len(shown):
            lines.append(f"  And {more:,} more of this kind, from other ports.")
        lines += _causes(change)
    lines += (f"Warning: {warning}" for warning in assessment.get("warnings", ()))
    lines += (f"The guarantee ends here: {limit}" for limit in assessment.get("limits", ()))
    return "\n".join(lines)
