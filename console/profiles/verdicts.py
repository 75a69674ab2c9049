"""A profile in plain words and figures."""

from typing import Any

from updater.acks.profile import Barriers, Profile

_HOW_AUTO_ACKS = {
    Barriers.HONEST: "its barriers, checked by a probe now and then",
    Barriers.EARLY: "a probe for each rule, and sequential probing for the rest",
    Barriers.REORDERING: "a probe, a counter or a bundle, and an adaptive timer for the rest",
}
WORST_KIND = "a probe for each rule, and the longest timeout for the rest"


def verdict(profile: Profile) -> str:
    """Say in one sentence how the switch treats barriers."""
    lag = f"{max(profile.lags, default=0) * 1000:.0f} ms"
    match profile.barriers:
        case Barriers.HONEST if not profile.conclusive:
            return "No lag was seen, but one cannot be ruled out."
        case Barriers.HONEST:
            return "Its rules work when it answers a barrier."
        case Barriers.EARLY:
            return f"It answers barriers up to {lag} before its rules work, but keeps their order."
        case Barriers.REORDERING:
            return f"It answers barriers up to {lag} early, and rules take effect in any order."


def describe(profile: Profile) -> dict[str, Any]:
    """What `profile --json` prints of a switch, and what the pages show."""
    return profile.to_json() | {
        "verdict": verdict(profile),
        "recommended": profile.recommended,
        "auto": _HOW_AUTO_ACKS[profile.barriers] if profile.conclusive else WORST_KIND,
        "max_lag_ms": round(max(profile.lags, default=0) * 1000),
        "settle_ms": round(profile.settle_seconds * 1000),
        "changes_per_second": round(min((rate for _, rate in profile.rates), default=0)),
    }
