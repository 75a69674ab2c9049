"""Verification as a terminal shows it."""

from collections.abc import Mapping
from typing import Any

from updater.verification.tracing import describe_trace

REACH = {"loses": "Loses reach", "gains": "Gains reach", "moves": "Takes another path"}


def describe_result(result: Mapping[str, Any], verdict: str) -> list[str]:
    lines = [f"{result['name']}: {verdict}", *(f"  Warning: {x}" for x in result["warnings"])]
    if result["counterexample"]:
        lines += (f"  {line}" for line in describe_trace(result["counterexample"]))
        lines.append("  It fails for:")
        lines += (f"    {match}" for match in result["traffic"] + ["and more"] * result["more"])
    return lines


def describe_assessment(assessment: Mapping[str, Any]) -> str:
    lines = []
    for result in assessment.get("properties", ()):
        verdict = result["standing"]
        if verdict == "holds":
            verdict += (
                " throughout" if result["carried"] else f" only at both ends: {result['why']}"
            )
        lines += describe_result(result, verdict.upper() if verdict == "broken" else verdict)
    for change in assessment.get("reach", ()):
        for traffic in change["traffic"] if change["at_hosts"] else change["traffic"][:1]:
            entries, matches = traffic["entries"], traffic["matches"] + ["…"] * traffic["more"]
            sources = ", ".join(entries[:4] + ["…"] * (len(entries) > 4))
            lines.append(f"{REACH[change['kind']]}: from {sources}: {'; '.join(matches)}")
    lines += (f"Warning: {warning}" for warning in assessment.get("warnings", ()))
    lines += (f"The guarantee ends here: {limit}" for limit in assessment.get("limits", ()))
    return "\n".join(lines)
