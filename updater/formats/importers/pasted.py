"""What terminals, word processors and Markdown add to commands and dumps.

Every line keeps its number.
"""

import re

from updater.formats.importers.listing import Listing
from updater.formats.screen import OTHER_ESCAPES

PROSE = "#~"
"""Is put before a line of text outside Markdown's fences."""
_CUT = re.compile(
    r"[#\s]*[\[(<{-]*\s*(?:\.\s?\.[. ]*|\u2026+|\u22ee|-*\s?(?:snip+(?:ped)?|more|cut|8<)\b\s?-*"
    r"|[\w .\u2026]{0,40}\b(?:omitted|truncated|skipped|elided|more (?:lines|flows|rules))\b.{0,40}"
    r"|(?:\.\.\.|\u2026).{0,60}|etc\.?|and so on\.?"
    r"|.{0,60}(?:(?:lines|flows|rules) (?:removed|trimmed)|for brevity|\u7701\u7565).{0,40}"
    r"|-+ ?more ?-+\(\d+%\)|:|end(?=\))|lines \d+-\d+.{0,30})\s*[\])>}-]*\s*",
    re.IGNORECASE,
)

_ESCAPES = re.compile(rf"\x1b(?:\[[0-9;?]*[A-Za-z]|{OTHER_ESCAPES})")
_SHOWN_COLOURS = re.compile(r"(?:\^\[|\\e|\\033|\\x1b|\u241b)\[[0-9;]*[mK]")
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff\xad\x07]")
_SPACES = re.compile("[\u2000-\u200a\u202f\u3000]")
_QUOTES = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e\u201f\u2033\xab\xbb", '"')
    | dict.fromkeys("\u2018\u2019\u201a\u2032", "'")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | {"\u2192": "->"}
)
_LONG_OPTION = re.compile("(?<= )[\u2013\u2014](?=[a-z]{3})")
_TYPED = re.compile(r"ofctl|=", re.IGNORECASE)
_FENCE = re.compile(
    r"^[ \t]*(?:(?:```|~~~)[\w -]*|\{(?:code(?::\w+)?|noformat)\}|</?(?:pre|code)>)[ \t]*$", re.M
)
_FENCE_SIGNS = ("```", "~~~", "{code", "{noformat", "<pre>", "<code>")
_INLINE_FENCE = re.compile(r"(?m)^[ \t]*```(?=[^\n]{0,200}?(?:=|ovs-))|(?<=[\w)\"'])```[ \t]*$")
_MARKED_DUMP_LINE = re.compile(
    r"(?m)^[ \t]*(`|\*\*|\")( ?(?:cookie=0x|NXST_FLOW |OFPST_FLOW ).*)\1,?[ \t]*$"
)
_REMARK = re.compile(r"(?m)(?<=\S)[ \t]++<[-=<]{2}.*")
_NOT_PROSE = re.compile(
    r"actions?\s*=|xid=|group_id\s*=|ovs-ofctl\s.*\b(?:add|del|mod|replace)-\w+\s+\S+\s+\S"
    r"|^\W*(?:sudo )?ovs-ofctl\s",
    re.IGNORECASE,
)
_LIST_MARK = re.compile(r"(?m)^ ?(?:[0-9]{1,3}[.)] ?|[-*\u2022] )(?=[#$]? ?(?:sudo )?ovs-)")
_SNIFFED = 20_000
_QUOTED_BLOCK = re.compile(r"(?:[ \t]*(?:>[^\n]*)?\n)*+[ \t]*(?:>[^\n]*)?")


def _retyped(line: str) -> str:
    if line.isascii() or not _TYPED.search(line):
        return line
    return _LONG_OPTION.sub("--", line).translate(_QUOTES)


def _without_remark(found: re.Match[str]) -> str:
    """An arrow such as `<-- this one` after a dumped rule. After a command it is the shell's."""
    start = found.string.rfind("\n", 0, found.start()) + 1
    return "" if found.string[start : start + 20].lstrip().startswith("cookie=") else found[0]


def _is_prose(line: str) -> bool:
    return bool(line.strip()) and not (_NOT_PROSE.search(line[:2000]) or is_cut(line))


def is_cut(line: str) -> bool:
    """Tell whether a line stands for lines that were left out."""
    return len(line) < 200 and bool(_CUT.fullmatch(" ".join(line.split())))


def _unfenced(text: str, listing: Listing) -> str:
    lines, is_inside = text.split("\n"), False
    # With an odd number of fences the paste began or ended inside one, and nothing is prose.
    has_prose = len(_FENCE.findall(text)) % 2 == 0
    for index, line in enumerate(lines):
        if _FENCE.match(line):
            is_inside, lines[index] = not is_inside, ""
            listing.pass_over(index + 1, line, "a Markdown fence")
        elif has_prose and not is_inside and _is_prose(line):
            listing.pass_over(index + 1, line, "text outside the Markdown fences")
            lines[index] = PROSE + line
    return "\n".join(lines)


def as_typed(text: str, listing: Listing) -> str:
    """Take out colours and Markdown, and put back plain quotation marks and dashes."""
    if "\x1b" in text:
        text = _ESCAPES.sub("", text)
    if "[0m" in text or "[m" in text:
        text = _SHOWN_COLOURS.sub("", text)
    if not text.isascii():
        text = _SPACES.sub(" ", _INVISIBLE.sub("", text))
        text = "\n".join(map(_retyped, text.split("\n")))
    if _LIST_MARK.search(text, 0, _SNIFFED):
        text = _LIST_MARK.sub("", text)
    if _QUOTED_BLOCK.fullmatch(text):
        text = re.sub(r"(?m)^[ \t]*(?:> ?)+", "", text)
    if "&" in text:
        text = text.replace("-&gt;", "->")
    if "duration=" in text[:_SNIFFED]:
        if "`" in text or "*" in text or '"' in text:
            text = _MARKED_DUMP_LINE.sub(r"\2", text)
        if "<" in text:
            text = _REMARK.sub(_without_remark, text)
    if any(sign[0] in text and sign in text for sign in _FENCE_SIGNS):
        return _unfenced(_INLINE_FENCE.sub("", text), listing)
    return text
