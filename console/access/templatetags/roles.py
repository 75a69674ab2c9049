"""Template tags for what a role may not do."""

from django import template
from django.utils.html import format_html

register = template.Library()


@register.simple_tag(takes_context=True)
def needs(context: template.Context, role: str, obstacle: str = "") -> str:
    """A button's attributes. The style sheet shows a disabled button's title under its label."""
    why = obstacle if context["may"][role] else f"Needs the {role} role"
    return format_html('disabled title="{}"', why) if why else ""
