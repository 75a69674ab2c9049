"""A configuration file as people paste or type it, turned into plain YAML or JSON.

Only what has one meaning is mended, and every line keeps its number.
"""

import re

_FENCE = re.compile(r"^[ \t]*(?:```|~~~)\w*[ \t]*$", re.MULTILINE)
_CURLY_VALUE = re.compile(
    r"(?m)(?:^ *- |: )\u2018[^\u2018\u2019'\n]*\u2019 *$"
    r"|(?:^ *- |: )\u201c[^\u201c\u201d\"\n]*\u201d *$"
)
_STRAIGHT = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")
_JSON_START = re.compile(r"(?:\s++|//[^\n]*+|/\*.*?\*/)*+\{\s*+[\"/]", re.DOTALL)
_STRING_OR_COMMENT = re.compile(
    r'("(?:[^"\\\n]|\\.)*+"?)|(?<![^\s,{\[])(?://[^\n]*|/\*(?s:.*?)(?:\*/|\Z))'
)
_TABS = re.compile(r"^\t+", re.MULTILINE)


def without_fence(text: str) -> str:
    """Keep only what is inside a Markdown fence, if nothing but prose is outside it."""
    parts = _FENCE.split(text) if "`" in text or "~" in text else []
    if len(parts) != 3 or re.search(r"(?m)[={]|^\s*(?:- |\w+:)", parts[0] + parts[2]):
        return text
    return "\n" * parts[0].count("\n") + parts[1]


def tidied(text: str) -> str:
    """Take out a Markdown fence and JSON's comments, and mend tabs and quotation marks."""
    text = without_fence(text)
    if '"' not in text and not text.isascii():
        text = re.sub("[\u201c\u201d\u201e]", '"', text)
    if not text.isascii() and not _JSON_START.match(text):
        text = _CURLY_VALUE.sub(lambda found: found[0].translate(_STRAIGHT), text)
    if _JSON_START.match(text):
        if "//" in text or "/*" in text:
            text = _STRING_OR_COMMENT.sub(lambda x: x[1] or "\n" * x[0].count("\n"), text)
    elif "\n\t" in text and not re.search(r"(?m)^ +[^\s#]", text):
        # Where some lines begin with spaces, how many a tab stands for would be a guess.
        text = _TABS.sub(lambda found: "  " * len(found[0]), text)
    return text
