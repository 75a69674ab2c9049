"""A configuration file as people paste or type it, turned into plain YAML or JSON.

Only what has one meaning is mended, and every line keeps its number.
"""

import re

_FENCED = re.compile(r"(\s*)(?:```|~~~)\w*[ \t]*(\n.*\n)[ \t]*(?:```|~~~)\s*", re.DOTALL)
_JSON_START = re.compile(r"(?:\s++|//[^\n]*+|/\*.*?\*/)*+\{\s*+[\"/]", re.DOTALL)
_STRING_OR_COMMENT = re.compile(
    r'("(?:[^"\\\n]|\\.)*+"?)|(?<![^\s,{\[])(?://[^\n]*|/\*(?s:.*?)(?:\*/|\Z))'
)
_TABS = re.compile(r"^\t+", re.MULTILINE)


def tidied(text: str) -> str:
    """Take out a Markdown fence and JSON's comments, and mend tabs and quotation marks."""
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    if '"' not in text and not text.isascii():
        text = re.sub("[\u201c\u201d\u201e]", '"', text)
    if _JSON_START.match(text):
        if "//" in text or "/*" in text:
            text = _STRING_OR_COMMENT.sub(lambda x: x[1] or "\n" * x[0].count("\n"), text)
    elif "\n\t" in text and not re.search(r"(?m)^ +[^\s#]", text):
        # Where some lines begin with spaces, how many a tab stands for would be a guess.
        text = _TABS.sub(lambda found: "  " * len(found[0]), text)
    return text
