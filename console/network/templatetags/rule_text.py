"""Template filters for matches and rules."""

from django import template
from django.utils.html import format_html_join
from django.utils.safestring import SafeString, mark_safe

register = template.Library()


@register.filter
def breakable(text: str) -> SafeString:
    """Let a line break after a comma, and not within an address. A copy is the same text."""
    *heads, last = text.split(",")
    terms = [*(f"{head}," for head in heads), last]
    return format_html_join(mark_safe("<wbr>"), "{}", zip(terms))
