"""Taking the commonest lines of dumps and rule files many at a time.

The reader of captures would read each of them alike, at five times the cost.
"""

import re

_TEXT = r"[ !$-\[\]-~]"
"""Printable, with no comment and no backslash."""
_DUMP_LINE = re.compile(
    r" *+(?:cookie=0x0,|(cookie=0x(?!c07e)[0-9a-f]++,)) duration=[0-9.]++s, "
    r"(?:table=0,|(table=[0-9]++,)) n_packets=[0-9]++, n_bytes=[0-9]++, "
    r"((?:(?:idle|hard)_timeout=[0-9]++, |(?:send_flow_rem|reset_counts) )*+)"
    r"(?:(?:idle|hard)_age=[0-9]++, )*+"
    rf'((?:[\w=,./:+"-]++ )?actions={_TEXT}*+(?<![.>,= ]))\n'
    # Whatever else comes ends the search.
    r"|(?s:.+)",
    re.ASCII,
)
_RULE_LINES = re.compile(
    r"(?: *+(?=(?:priority|table|in_port|cookie(?!=0xc07e)|(?:dl|eth|nw)_\w+|\w{4}_timeout)="
    r"|(?:ip|ipv6|arp|tcp|udp|icmp),)"
    r"(?:(?!duration|n_packets|n_bytes|idle_age|hard_age|actions=)[\w=./:+-]++[, ]++)++"
    rf"actions={_TEXT}*+\n){{2,}}+",
    re.ASCII,
)


def plain_run(text: str, at: int) -> tuple[list[str], int, bool]:
    """Give the rules of the plain lines from `at` on, their end, and whether they had counters.

    The last of them is left, since it may go on in the next line.
    """
    found = list(_DUMP_LINE.finditer(text, at))
    if found and found[-1].lastindex is None:
        found.pop()
    if found:
        return ["".join(each.groups("")) for each in found[:-1]], found[-1].start(), True
    if run := _RULE_LINES.match(text, at):
        end = text.rindex("\n", at, run.end() - 1)
        return text[at:end].split("\n"), end + 1, False
    return [], at, False
