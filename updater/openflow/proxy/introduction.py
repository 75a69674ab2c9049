"""What the proxy asks a switch before it lets any change through."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from updater.network.messages import Part, TableReply, TableRequest
from updater.network.rule import Rule
from updater.openflow.proxy import dialect as d
from updater.openflow.proxy.dialect import Dialect
from updater.openflow.proxy.requests import has_more


class _Question(Enum):
    FEATURES = auto()
    DESCRIPTION = auto()
    FLOWS = auto()
    OPTIONAL = auto()
    """Groups or meters, which a switch may lack, and may not even refuse to list."""
    BARRIER = auto()


@dataclass
class Introduction:
    """A switch's identity and rules. Each request has its own xid, as replies may interleave."""

    xid: int
    deadline: float
    dpid: int | None = None
    description: str = ""
    rules: list[Rule] = field(default_factory=list)
    is_whole: bool = True
    is_auxiliary: bool = False
    """Whether this is a further connection of a switch, beside its main one."""
    awaited: dict[int, _Question] = field(default_factory=dict)

    def requests(self, dialect: Dialect, xids: Iterator[int]) -> list[bytes]:
        """The questions, each of which is awaited from now on."""

        def xid_for(question: _Question) -> int:
            self.awaited[xid := next(xids)] = question
            return xid

        self.awaited[self.xid] = _Question.FEATURES
        parts = (Part.GROUPS, Part.METERS) if dialect.version > 1 else ()
        return [
            dialect.frame(d.FEATURES_REQUEST, self.xid),
            dialect.ask(xid_for(_Question.DESCRIPTION), d.DESCRIPTION),
            *(dialect.encode(TableRequest(xid_for(_Question.OPTIONAL), part=x)) for x in parts),
            dialect.encode(TableRequest(xid_for(_Question.FLOWS), part=Part.FLOWS)),
            dialect.frame(dialect.barrier, xid_for(_Question.BARRIER)),
        ]

    @property
    def is_complete(self) -> bool:
        """Whether all is known that the switch will tell."""
        left = set(self.awaited.values())
        return self.is_auxiliary or left <= {_Question.BARRIER} or left <= {_Question.OPTIONAL}

    def take(self, dialect: Dialect, data: bytes) -> None:
        """Read a reply whose xid is awaited."""
        xid = int.from_bytes(data[4:8])
        question, is_listing = self.awaited[xid], data[1] == dialect.statistics + 1
        if not (is_listing and has_more(data)):
            del self.awaited[xid]
        if data[1] == d.FEATURES_REPLY:
            self.dpid = int.from_bytes(data[8:16])
            self.is_auxiliary = dialect.version > 1 and any(data[21:22])
        elif is_listing and question is _Question.DESCRIPTION:
            body = data[dialect.statistics_head :]
            parts = (body[at : at + 256].rstrip(b"\0") for at in (0, 256, 512))
            self.description = ", ".join(part.decode(errors="replace") for part in parts if part)
        elif is_listing:
            self._take_rules(dialect, data)
        elif question is _Question.FLOWS:
            self.is_whole = False

    def _take_rules(self, dialect: Dialect, data: bytes) -> None:
        try:
            part = dialect.decode(data)
        except d.MALFORMED:
            part = None
        if isinstance(part, TableReply):
            self.rules += part.rules
        self.is_whole &= isinstance(part, TableReply) and not part.unreadable
