"""The JSON in a list of `curl` commands: the bodies that add flows, and the answers that list them.

The same body deletes or filters flows at another address, so the address and the method decide.
"""

import re
import shlex
from itertools import pairwise

from updater.formats.errors import BadValueError
from updater.formats.importers.listing import Listing

_LINE = re.compile(
    r"""^[ \t]*+(?:(?:\$[ \t]*+)?(?:sudo )?(?:"""
    r"""(?P<curl>curl\s(?:'[^']*+'|"(?:[^"\\]|\\.)*+"|\\.|[^\n'"\\])*+)"""
    r"""|(?P<harmless>(?:echo|sleep|set)\b[\w "'.,:!-]*+$)|(?P<other>[a-z./][^\n]*+))|\#[^\n]*+)""",
    re.MULTILINE | re.DOTALL,
)
_HAS_CURL = re.compile(r"^[ \t]*+(?:\$[ \t]*+)?(?:sudo )?curl\s", re.MULTILINE)
_BODY_OPTION = re.compile(r"-d|--data[\w-]*|--json")
_JOINED_OPTION = re.compile(r"(-[dX]|--(?:data[\w-]*|json|request)(?==))=?(.+)", re.DOTALL)
_NO_ADDING = re.compile(r"/(?:delete|modify|clear)\w*|/stats/(?:flow|aggregateflow)/")


def _body(command: str) -> str:
    """What the command adds. It is empty if the command only asks."""
    try:
        given = shlex.split(command.replace("\\\n", " "), comments=True)
    except ValueError:
        raise BadValueError("a quotation mark is not closed") from None
    words: list[str] = []
    for word in given:
        joined = _JOINED_OPTION.fullmatch(word)
        words += joined.groups() if joined else [word]
    bodies = [value for name, value in pairwise(words) if _BODY_OPTION.fullmatch(name)]
    methods = [value.upper() for name, value in pairwise(words) if name in ("-X", "--request")]
    others = " ".join(word for word in words if word not in bodies)
    if re.search(r"[;&|] *curl|\| *(?:grep|head|tail|sed|awk)\b", others):
        raise BadValueError("give each curl a line of its own, and its whole output")
    if not bodies and methods in ([], ["GET"]):
        return ""
    if _NO_ADDING.search(others) or methods not in ([], ["POST"], ["PUT"]):
        raise BadValueError(
            "this request does not add flows, and only those that do are read; give the flows "
            "that the switch should have, or ovs-ofctl commands"
        )
    if len(bodies) != 1 or not bodies[0].lstrip().startswith(("{", "[")):
        raise BadValueError("the body of this request is not in the file; give the JSON itself")
    return bodies[0]


def json_of(text: str, listing: Listing) -> str:
    """Put each command's body in its place, with every line where it was. Raises InputError."""
    at, line = 0, 1

    def replaced(found: re.Match[str]) -> str:
        nonlocal at, line
        at, line, body = found.start(), line + text.count("\n", at, found.start()), ""
        try:
            if found["other"]:
                raise BadValueError("this line stands among curl commands, and cannot be followed")
            body = _body(found["curl"]) if found["curl"] else ""
        except BadValueError as error:
            listing.check.problem(line, str(error))
        if not body and (found.lastgroup or "curl" in found[0]):
            listing.pass_over(line, found[0], "it changes no rule")
        return body + "\n" * (found[0].count("\n") - body.count("\n"))

    if "curl" not in text or not _HAS_CURL.search(text):
        return text
    bodies = _LINE.sub(replaced, text)
    listing.check.finish()
    return bodies
