"""From the arguments of ovs-ofctl, and the files that it reads, to the entries of a listing."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.importers.listing import Command, Listing, Owner, Subject, Verb
from updater.formats.ofctl.terms import without_counters

UNKNOWN = "\0"
"""On both sides of a part of a word whose value only running the script would tell."""
BUNDLE_VERSION = 14

_COMMANDS = {
    "add-flow": (Verb.ADD, Subject.FLOW),
    "add-flows": (Verb.ADD, Subject.FLOW),
    "replace-flows": (Verb.ADD, Subject.FLOW),
    "bundle": (Verb.ADD, Subject.FLOW),
    "mod-flows": (Verb.MODIFY, Subject.FLOW),
    "del-flows": (Verb.DELETE, Subject.FLOW),
    "add-group": (Verb.ADD, Subject.GROUP),
    "add-groups": (Verb.ADD, Subject.GROUP),
    "mod-group": (Verb.MODIFY, Subject.GROUP),
    "del-groups": (Verb.DELETE, Subject.GROUP),
    "insert-buckets": (Verb.INSERT_BUCKETS, Subject.GROUP),
    "remove-buckets": (Verb.REMOVE_BUCKETS, Subject.GROUP),
    "add-meter": (Verb.ADD, Subject.METER),
    "mod-meter": (Verb.MODIFY, Subject.METER),
    "del-meter": (Verb.DELETE, Subject.METER),
    "del-meters": (Verb.DELETE, Subject.METER),
}
_TAKE_A_FILE = ("add-flows", "add-groups", "replace-flows", "bundle")
_CHANGES_NO_RULE = re.compile(
    r"(?:dump|queue|meter|parse|ofp|ct-flush)\b.*|show|help|diff-flows|get-frags|set-frags|monitor"
    r"|snoop|probe|ping|benchmark|packet-out|mod-port|mod-table|(?:add|del)-tlv-map|list-commands"
)
_KEYWORDS = {
    **{"add": Verb.ADD, "modify": Verb.MODIFY, "delete": Verb.DELETE},
    **{"add_or_mod": Verb.ADD_OR_MODIFY},
    **{"insert_bucket": Verb.INSERT_BUCKETS, "remove_bucket": Verb.REMOVE_BUCKETS},
}
KEYWORD = re.compile(
    rf"(?:(flow|group)\b(?!\s*[=:])\s*)?(?:({'|'.join(_KEYWORDS)})(_strict)?(?:[\s,]+|$))?",
    re.IGNORECASE,
)
"""How a line of a bundle file, or of a file for add-flows or add-groups, may begin."""
_SHORT_WITH_VALUE = "OFPtpcC"
_LONG_WITH_VALUE = (
    *("--protocols", "--flow-format", "--packet-in-format", "--timeout", "--private-key"),
    *("--certificate", "--ca-cert", "--unixctl", "--db"),
)
_SOCKET = re.compile(r"(?:unix:)?(?:.*/)?([^/:]+)\.mgmt")


class Invocation(NamedTuple):
    """One run of ovs-ofctl."""

    line: int
    arguments: Sequence[str]
    host: str = ""
    """Where it runs, if ssh, a container or a prompt says."""
    read: Callable[[str], list[tuple[int, str]] | None] = lambda _: None
    """Gives the numbered lines of a file, or of `-`, if they are known."""
    filter: str = ""
    """The command that its output goes through."""


class Arguments(NamedTuple):
    """The arguments of ovs-ofctl, sorted out."""

    name: str
    target: str
    rest: list[str]
    flags: set[str]
    version: int

    @property
    def changes_rules(self) -> bool:
        """Tell whether it is a command that adds, modifies or deletes."""
        return self.name in _COMMANDS

    @property
    def owner(self) -> Owner:
        """Give the bridge's name, which an address such as tcp:HOST:PORT does not tell."""
        socket = _SOCKET.fullmatch(self.target)
        return socket[1] if socket else None if ":" in self.target else self.target or None


def readable(word: str) -> str:
    """Give a word as the script has it, without the marks of its unknown parts."""
    return word.replace(UNKNOWN, "").replace("\xa0", " ")


def require_known(word: str) -> str:
    """Return the word, or raise BadValueError if a part of it is known only at run time."""
    if UNKNOWN in word:
        raise BadValueError(
            f"the value of {quoted(readable(word.split(UNKNOWN)[1]))} is not known: scripts are "
            "read, not run, so set it in the script or write it out"
        )
    return word


def parse_arguments(words: Sequence[str]) -> Arguments:
    """Sort out options, which may stand anywhere. Raises BadValueError."""
    rest, plain, flags, versions = iter(words), [], set(), ""
    for word in rest:
        name, equals, value = word.lower().partition("=")
        if word == "-" or not word.startswith("-"):
            plain.append(word)
        elif word.startswith("--"):
            # As with any getopt_long, a long option may be cut short.
            if len(name) > 3 and any(each.startswith(name) for each in _LONG_WITH_VALUE):
                value = value if equals else next(rest, "")
                versions += value if "--protocols".startswith(name) else ""
            flags.add(require_known(name))
        elif require_known(word[:2] if word[1] != UNKNOWN else word)[1] in _SHORT_WITH_VALUE + "o":
            value = word[2:] or next(rest, "")
            versions += value if word[1] in "Oo" else ""
    only_tells = flags & {"--help", "--version"} or {"-h", "-V"} & {*words}
    name = require_known(plain[0]).lower() if plain and not only_tells else "help"
    if name not in _COMMANDS and not _CHANGES_NO_RULE.fullmatch(name):
        raise BadValueError(unknown("ovs-ofctl command", name, [*_COMMANDS, "dump-flows"]))
    flags |= {
        flag
        for flag in ("--strict", "--bundle", "--may-create", "--read-only")
        if any(len(given) > 4 and flag.startswith(given) for given in flags)
    }
    if name in _COMMANDS:
        require_known(versions)
    version = max(map(int, re.findall(r"openflow(1[0-6])", versions.lower())), default=10)
    if version < 13 and ("--bundle" in flags or name == "bundle"):
        version = BUNDLE_VERSION
    return Arguments(name, "".join(plain[1:2]), plain[2:], flags, version)


def keyword_command(text: str, default: Command) -> tuple[Command | None, str]:
    """Split a line such as `flow delete ip` into its command, if it has one, and the rest."""
    found = KEYWORD.match(text)
    if not found or not found[0]:
        return None, text
    rest = text[found.end() :]
    verb = _KEYWORDS[(found[2] or "add").lower()]
    is_group = "group_id" in rest.lower() or verb not in (Verb.ADD, Verb.MODIFY, Verb.DELETE)
    subject = Subject.GROUP if is_group else default.subject
    if found[1]:
        subject = Subject(found[1].lower())
    version = max(default.version, BUNDLE_VERSION) if found[1] else default.version
    return Command(verb, subject, bool(found[3]), version), rest


class OfctlCommands:
    """Puts the commands of one file into its listing."""

    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._places: dict[Owner, str] = {}

    def carry_out(self, call: Invocation, given: Arguments | None = None) -> None:
        """List a command that changes rules. Raises BadValueError."""
        given = given or parse_arguments(call.arguments)
        text = require_known(" ".join(given.rest)).strip()
        if not require_known(given.target):
            raise BadValueError("ovs-ofctl needs a command and a switch")
        if "--read-only" in given.flags:
            raise BadValueError("with --read-only, ovs-ofctl refuses this command")
        self.check_place(given, call.host)
        command = command_of(given)
        if given.name == "replace-flows":
            self._listing.add(given.owner, call.line, "", Command(Verb.DELETE))
        if given.name in _TAKE_A_FILE or text == "-":
            self._from_file(call, given, text)
        else:
            self._listing.add(given.owner, call.line, " ".join(text.split()), command)

    def check_place(self, given: Arguments, host: str) -> None:
        """Refuse commands for two switches that a name cannot tell apart."""
        is_elsewhere = "/" in given.target and "run/openvswitch/" not in given.target
        place = given.target if is_elsewhere else str(given.owner or given.target)
        place += f" on {host}" if host else ""
        first = self._places.setdefault(given.owner, place)
        if first != place:
            names = (quoted(readable(each)) for each in (first, place))
            raise BadValueError(
                f"the commands go to two switches, {' and '.join(names)}; give each a file of "
                "its own, named after the switch"
            )

    def _from_file(self, call: Invocation, given: Arguments, name: str) -> None:
        if (lines := call.read(name)) is None:
            what = "its input" if name in ("-", "/dev/stdin") else f"the file {quoted(name)}"
            raise BadValueError(
                f"ovs-ofctl reads {what}, whose rules are not known; give that file too, or put "
                "the rules in a here-document"
            )
        default = command_of(given)
        has_keywords = given.name in _TAKE_A_FILE or default.verb is Verb.ADD
        for line, text in lines:
            text = require_known(text if UNKNOWN in text else text.partition("#")[0]).strip()
            if text.startswith("packet-out"):
                self._listing.pass_over(line, text, "it changes no rule")
            elif text and not re.match(r"(?:NXST|OFPST)_\w+ reply", text):
                command, text = keyword_command(text, default) if has_keywords else (None, text)
                self._listing.add(given.owner, line, without_counters(text), command or default)


def command_of(given: Arguments) -> Command:
    """Give the command that these arguments stand for."""
    verb, subject = _COMMANDS[given.name]
    if given.name == "mod-group" and "--may-create" in given.flags:
        verb = Verb.ADD_OR_MODIFY
    return Command(verb, subject, "--strict" in given.flags, given.version)
