"""Stored results in words. Commands that only show results import this, and start sooner."""

from typing import Any

TITLES = {
    "loses": "Loses reach",
    "cuts": "Open connections may be cut",
    "gains": "Gains reach",
    "moves": "Takes another path",
    "rewrites": "Is rewritten differently",
    "undecided": "May change (undecided)",
    "unlisted": "Changes at any edge port that the topology does not list",
}
"""The heading of each kind of change to traffic."""


def _counters(met: dict[str, Any]) -> str:
    if met.get("packets") is None:
        return ""
    return f"  ({met['packets']:,} packets, {met.get('bytes') or 0:,} bytes)"


def describe_trace(trace: dict[str, Any]) -> list[str]:
    """Lines for a terminal, from `Trace.to_json`."""
    host = f" (host {trace['host']})" if trace["host"] else ""
    lines = [f"packet {trace['packet']}, entering at {trace['entry']}{host}"]
    for hop in trace["hops"]:
        parent = None if hop["parent"] is None else trace["hops"][hop["parent"]]
        now = f", now {hop['packet']}" if parent and parent["packet"] != hop["packet"] else ""
        lines.append(f"  at {hop['switch']}:{hop['in_port']}{now}")
        for met in hop["rules"]:
            place = f"{met['file']}:{met['line']}: " if met["line"] else ""
            miss = f"no rule in table {met['table']}"
            lines.append(f"    {place}{met['rule'] or miss}{_counters(met)}")
        lines += (f"    the tracker answers {answer}" for answer in hop.get("tracked", ()))
        ends = [f"leaves at {port}" for port in hop["exits"]] + [hop["ending"]]
        lines += (f"    {end}" for end in ends if end)
    return lines + [f"  Undecided: {cause['text']}" for cause in trace.get("undecided_by", ())]
