"""Template filters for the figures of a migration."""

from django import template

register = template.Library()


@register.filter
def percent(share: float | None) -> str:
    """It reads 0% or 100% only if it is."""
    if share is None:
        return "\N{EN DASH}"
    if 0 < share < 0.0001:
        return "< 0.01%"
    if 0.9999 < share < 1:
        return "> 99.99%"
    return f"{share:.2%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.0%}"
