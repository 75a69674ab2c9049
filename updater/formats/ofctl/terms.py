"""Cutting a list of actions, or the arguments of one, into terms, and counters out of a rule."""

import re

from updater.formats.errors import BadValueError

MAX_NESTING = 32
"""How deep brackets may nest. Real pipelines reach 4."""

_SPACED_SIGN = re.compile(r" ?(=|->|/) ?")
_COUNTERS = re.compile(
    r"\b(?:duration|n_(?:offload_)?(?:packets|bytes)|idle_age|hard_age)\s*=\s*[\d.?]+s?,?",
    re.IGNORECASE,
)
_MARKS = re.compile(r"[(), ]")


def split_actions(text: str) -> list[str]:
    """The lower-case terms between commas or spaces, each with all that is in its brackets."""
    text = " ".join(text.lower().split())
    if " " in text:
        text = _SPACED_SIGN.sub(r"\1", text).replace("( ", "(").replace(" )", ")")
        text = text.replace(" ,", ",").replace(", ", ",").replace(" ", ",")
    if "(" not in text and ")" not in text:
        return [term for term in text.split(",") if term]
    terms = []
    depth = start = 0
    for mark in _MARKS.finditer(text):
        if mark[0] != ",":
            depth += 1 if mark[0] == "(" else -1
            if depth > MAX_NESTING:
                raise BadValueError(f"the actions nest too deep; {MAX_NESTING} levels are the most")
            if depth < 0:
                break
        elif not depth:
            terms.append(text[start : mark.start()])
            start = mark.end()
    if depth:
        raise BadValueError("the brackets in the actions do not match")
    return [term for term in (*terms, text[start:]) if term]


def split_term(term: str) -> tuple[str, str]:
    """The name and the argument of `NAME`, `NAME:ARG`, `NAME=ARG` or `NAME(ARG)`."""
    name, sign, argument = (*re.split(r"([:=(])", term, maxsplit=1), "", "")[:3]
    return name, argument.removesuffix(")") if sign == "(" else argument


def without_counters(text: str) -> str:
    """Drop what a dump says of a rule's age and traffic, as ovs-ofctl does when it reads one."""
    return _COUNTERS.sub("", text)
