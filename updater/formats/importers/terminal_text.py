"""What people save from a terminal: dumps, `add-flows` files, commands and Mininet's listings.

Commands are read, and never run.
"""

import re
import shlex
from collections.abc import Iterator

from updater.formats.errors import BadValueError, quoted
from updater.formats.importers.listing import Listing, Owner
from updater.formats.importers.ofctl_commands import Invocation, OfctlCommands
from updater.formats.importers.registry import Format
from updater.formats.limits import LONGEST_RULE
from updater.formats.text import UNDECODABLE

_I = re.IGNORECASE
_PROMPT = re.compile(
    r"(?:\([\w.-]+\)\s*)?(?:[\w.-]+@[\w.-]+[^$#]{0,200}[$#]|\[[^\]]{1,200}\][$#]|\$|mininet>"
    r"|ps [^>]{1,200}>)\s*(?:sh\s+)?",
    _I,
)
_HARMLESS = re.compile(r"(?:sudo\s+)?(?:echo|set|sleep|cd|exit|clear|ovs-vsctl)(?:\s|$)|```", _I)
_COMMAND = re.compile(r"(?:sh\s+)?(?:sudo\s+(?:-\w+\s+)*)?(?:\S*/)?ovs-ofctl\s", _I)
_SIMPLE_WORDS = re.compile(r"""(?:"([^"\\]*)"|'([^']*)'|([^\s"'\\#;&|]+))(?:\s+|$)""")
_COUNTERS = re.compile(r"\b(?:duration|n_packets|n_bytes|idle_age|hard_age)\s*=\s*[\d.?]+s?,?", _I)
# These two take the commonest lines whole, in a third of the time. The rest would read them alike.
_USUAL_DUMP = re.compile(
    r"(?:cookie=0x0,|(cookie=0x(?!c07e)[0-9a-f]+,)) duration=[\d.]+s, (?:table=0,|(table=\d+,))"
    r" n_packets=\d+, n_bytes=\d+, (?:idle_age=\d+, )?([\w=,./:]+) (actions=[!$-~]*)",
    re.ASCII,
)
_USUAL_COMMAND = re.compile(
    r"(?:sudo )?ovs-ofctl (?:-O \w+ )?add-flow (\w[\w.-]*) "
    r"(['\"]?)((?:table|priority)=[\w=,./:]+)\2",
    re.ASCII,
)
_HAS_COUNTERS = ("duration", "n_packets", "n_bytes", "_age")
_REPLY = re.compile(r"(?:ofpst|nxst|ofpt)_(\w+?)(?:_reply| reply)?\s.*xid=", _I)
_COLOURS = re.compile(r"\x1b\[[\d;]*[mK]")
_BANNER = re.compile(r"\*\*\*\s*(\S+)\s*-*")
_PORT = re.compile(r"(\d{1,5}|local)\((.+)\):\s*addr:", _I)
_PORT_DETAIL = re.compile(
    r"(?:config|state|current|advertised|supported|peer|speed|n_tables|capabilities|actions):", _I
)
_NODE = re.compile(r"([\w.-]+)(\s+lo:)?((?:\s+[\w.-]+:[\w.-]*)*)", _I)
_LINK = re.compile(r"([\w.-]+)\s*<->\s*([\w.-]+)(?:\s*\(.*\))?")
_OWN_COOKIE = re.compile(r"cookie=0xc07e[0-9a-f]{12},\s", _I)
"""As a dump has it. Such a rule is Cutover's own, and no part of a configuration."""
_VERB = re.compile(r"(add|modify|delete)(_strict)?\s+", _I)
_WITH_VALUE = ("-o", "--protocols", "-f", "--flow-format", "-t", "--timeout", "--db")
_WRITES = ("add-flow", "add-group", "add-meter")
_CLEARS = ("del-flows", "del-groups", "del-meters")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """With continuation lines joined, each under the number of its first."""
    held: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        line = line.rstrip()
        if line.endswith("\\") and not line.lstrip().startswith("#"):
            held.append(line[:-1])
        elif held:
            yield number - len(held), "".join([*held, line]).strip()
            held = []
        elif line:
            yield number, line.lstrip()
    if held:
        yield text.count("\n") + 1, "".join(held).strip()


def _commands(line: str) -> list[list[str]]:
    """The words of each command on the line."""
    if not _SIMPLE_WORDS.sub("", line):
        return [["".join(parts) for parts in _SIMPLE_WORDS.findall(line)]]
    lexer = shlex.shlex(line, posix=True, punctuation_chars=";&|")
    lexer.whitespace_split = True
    commands: list[list[str]] = [[]]
    try:
        for word in lexer:
            if word == "|":
                break
            if word in (";", "&&", "&", "||"):
                commands.append([])
            else:
                commands[-1].append(word)
        else:
            return [words for words in commands if words]
    except ValueError:
        raise BadValueError("a quotation mark is not closed") from None
    raise BadValueError("a pipe may have left rules out; give the whole output")


class _Reader:
    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.commands = OfctlCommands(listing)
        self.owner: Owner = None
        self.in_ports = False
        self.more_at: int | None = None

    def take(self, number: int, line: str) -> None:
        if line[0] == "#":
            command = line.lstrip("# \t")
            # A root prompt, unless it is a command that changes rules, and so was commented out.
            if _COMMAND.match(command) and re.search(r"\s(dump-\S+|show)\s", command, _I):
                self.command(number, command)
            return
        if len(line) > LONGEST_RULE:
            raise BadValueError(f"the line is longer than {LONGEST_RULE:,} characters")
        if usual := _USUAL_DUMP.fullmatch(line):
            cookie, table, match, actions = usual.groups("")
            self.listing.add(self.owner, number, f"{cookie}{table}{match},{actions}")
        elif usual := _USUAL_COMMAND.fullmatch(line):
            self.switch_to(usual[1])
            self.command(number, line)
        elif line.startswith(("cookie=0x", "priority=", "table=")):
            self.rule(number, line)
        elif prompt := _PROMPT.match(line):
            self.switch_to(None)
            if _COMMAND.match(command := line[prompt.end() :]):
                self.command(number, command)
        elif _COMMAND.match(line):
            self.command(number, line)
        elif not (_HARMLESS.match(line) or self.output(number, line)):
            self.rule(number, line)

    def switch_to(self, owner: Owner) -> None:
        self.end_reply()
        self.owner, self.in_ports = owner, False

    def end_reply(self) -> None:
        if self.more_at:
            cause = "the dump is cut short: this part says that more follows, and none does"
            self.listing.check.problem(self.more_at, cause)
        self.more_at = None

    def output(self, number: int, line: str) -> bool:
        """Take what a tool printed around the rules, and return whether the line is such."""
        if reply := _REPLY.match(line):
            self.more_at = number if "[more]" in line.lower() else None
            self.in_ports = reply[1].lower() in ("features", "port_desc")
            if reply[1].lower() == "flow":
                self.listing.cover(self.owner, number)
        elif banner := _BANNER.fullmatch(line):
            self.switch_to(banner[1])
            self.listing.cover(self.owner, number)
        elif port := _PORT.match(line):
            self.in_ports = True
            if port[1].isdigit():
                self.listing.ports[self.owner][port[2]] = int(port[1])
        elif link := _LINK.fullmatch(line):
            self.listing.cables.append((number, link[1], link[2]))
        elif (node := _NODE.fullmatch(line)) and (
            node[2] or re.fullmatch(r"c\d+", line, _I) or "-eth" in line.lower()
        ):
            self.listing.switches.update([node[1]] if node[2] else [])
            pairs = (pair.split(":") for pair in node[3].split())
            self.listing.cables += ((number, near, far) for near, far in pairs if far)
        else:
            return self.in_ports and bool(_PORT_DETAIL.match(line))
        return True

    def rule(self, number: int, line: str) -> None:
        text = line.partition("#")[0]
        if UNDECODABLE in text or "\0" in text:
            raise BadValueError("this line is not valid UTF-8; save the file as UTF-8")
        if _OWN_COOKIE.match(text):
            self.listing.cover(self.owner, number)
            return
        if any(map(text.lower().__contains__, _HAS_COUNTERS)):
            text = _COUNTERS.sub("", text)
        if verb := _VERB.match(text):
            if verb[1].lower() != "add":
                raise BadValueError(
                    f"a file lists what a switch holds, so it cannot {verb[1].lower()}"
                )
            text = text[verb.end() :]
        earlier = self.listing.entries.get(self.owner)
        if text[:5].lower() == "type=" and earlier and earlier[-1].text[:6].lower() == "meter=":
            earlier[-1] = earlier[-1]._replace(text=f"{earlier[-1].text} {text}")
        else:
            self.listing.add(self.owner, number, text)

    def command(self, number: int, line: str) -> None:
        for words in _commands(line):
            if not _HARMLESS.match(" ".join(words[:2])):
                self._ofctl(number, words)

    def _ofctl(self, number: int, words: list[str]) -> None:
        tool = next((n for n, word in enumerate(words) if word.lower().endswith("ovs-ofctl")), None)
        if tool is None:
            raise BadValueError(f"{quoted(words[0])} is not a command that Cutover reads")
        rest, arguments = iter(words[tool + 1 :]), []
        for word in rest:
            if word.lower() in _WITH_VALUE:
                next(rest, None)
            elif not word.startswith("-"):
                arguments.append(word)
        if len(arguments) < 2:
            raise BadValueError("ovs-ofctl needs a command and a switch")
        verb, target, text = arguments[0].lower(), arguments[1], " ".join(arguments[2:])
        if re.search(r"[$`]", target + text):
            raise BadValueError("commands are read, not run, so write out what the variable holds")
        self.switch_to(None if ":" in target else target)
        if not verb.startswith(("dump", "show")):
            self.commands.carry_out(Invocation(number, words[tool + 1 :]))
        elif verb in _CLEARS and not text:
            self.listing.cover(self.owner, number)
            kind = {"del-groups": "group_id=", "del-meters": "meter="}.get(verb)
            listed = self.listing.entries[self.owner]
            listed[:] = (e for e in listed if _kind(e.text) != kind)
        elif verb == "dump-flows" and "=" in text:
            raise BadValueError("this dump has only the rules that fit a filter; dump them all")
        elif verb == "dump-flows":
            self.listing.cover(self.owner, number)
        elif not (verb.startswith("dump-") or verb == "show"):
            raise BadValueError(
                f"ovs-ofctl {quoted(verb)} is not read here; give the rules as add-flow commands, "
                "or as the file or dump that lists them"
            )


def _kind(text: str) -> str | None:
    return next((k for k in ("group_id=", "meter=") if text.lower().startswith(k)), None)


def read_terminal_text(text: str, listing: Listing) -> None:
    reader = _Reader(listing)
    for number, line in _lines(_COLOURS.sub("", text)):
        try:
            if line:
                reader.take(number, line)
        except BadValueError as error:
            listing.check.problem(number, str(error))
    reader.end_reply()


_SIGNS = re.compile(
    r"actions?\s*=|ovs-ofctl|xid=|group_id\s*=|meter\s*=|priority\s*=|-eth\d|^\*\*\* ", _I | re.M
)
FORMAT = Format(
    "ovs-ofctl text",
    lambda text, content: bool(_SIGNS.search(text)) and content[:1] not in ("-", "{"),
    read_terminal_text,
    rank=30,
)
