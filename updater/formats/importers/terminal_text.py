"""The text formats of Open vSwitch and Mininet: which of a script and a capture a file is."""

import re

from updater.formats.importers import capture_lines
from updater.formats.importers.capture import read_capture
from updater.formats.importers.listing import Listing
from updater.formats.importers.pasted import as_typed
from updater.formats.importers.registry import Format
from updater.formats.importers.script import read_script, require_text

_SNIFFED = 100_000
_SIGNS = re.compile(
    r"actions?\s*=|ovs-ofctl|xid=|group_id\s*=|meter\s*=|priority\s*=|-eth\d|^\*\*\* |, used:"
    r"|dpctl |^datapath actions|^#!|^(?:flow |group )?(?:delete|modify)",
    re.IGNORECASE | re.MULTILINE,
)
_COMMAND = re.compile(r"^[^#\n]*ovs-ofctl|^[^#\n]*\b(?:add|del|mod)-flows? ", re.I | re.MULTILINE)
_OUTPUT = re.compile(
    r"xid=|\bduration=|^\s*\*\*\* |^\s*sh ovs-|^ovs-ofctl: |^every \d", re.I | re.M
)
_RULE_LINE = re.compile(r"(?:[a-z]\w*=[^\s=,]*[, ].*)?actions=|(?:ip|arp|tcp|udp),", re.IGNORECASE)
_QUOTED_OR_COMMENT = re.compile(r"""^\s*#.*|\\\n|"[^"]*"|'[^']*'""", re.MULTILINE)


def _is_script(text: str) -> bool:
    head = text[:_SNIFFED]
    if head.lstrip().startswith("#!"):
        return True
    if not _COMMAND.search(head) or _OUTPUT.search(head):
        return False
    if "<<" in head:
        head = head[: head.index("<<")]
    lines = map(str.strip, _QUOTED_OR_COMMENT.sub("", head).split("\n"))
    # Among commands that use no variable, `actions=drop` is a rule and not an assignment.
    signs = (capture_lines.PROMPT, capture_lines.LOG, *[_RULE_LINE] * ("$" not in head))
    return not any(sign.match(line) for line in lines for sign in signs)


def read_terminal_text(text: str, listing: Listing) -> None:
    """Read a script, a capture, a dump, a file of rules or Mininet's listings."""
    text = as_typed(text, listing)
    require_text(text, listing)
    (read_script if _is_script(text) else read_capture)(text, listing)


def _recognises(text: str, content: str) -> bool:
    return bool(_SIGNS.search(text)) and not re.match(
        r"- (?!cookie=0x\w+, dur|sudo |ovs-)|\{\s*[\"']?\w+[\"']?\s*:", content
    )


FORMAT = Format("ovs-ofctl text", _recognises, read_terminal_text, rank=30)
