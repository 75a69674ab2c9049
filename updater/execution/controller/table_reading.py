"""Reading whole tables, which come in parts."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from itertools import zip_longest

from updater.network.configuration import Settings
from updater.network.messages import (
    FromSwitch,
    PortState,
    Refusal,
    TableReply,
    TableRequest,
    ToSwitch,
)
from updater.network.rule import Rule

READ_DEADLINE_SECONDS = 15.0


class Reading:
    """Each switch ends up in `tables` with all its rules, or in `problems`."""

    def __init__(
        self,
        dpids: Mapping[str, int],
        connected: Container[int],
        xids: Iterator[int],
        now: float,
        settings: Settings | None = None,
    ) -> None:
        self._settings = settings or Settings()
        self.ports: dict[str, list[PortState]] = defaultdict(list)
        self.absent: list[str] = []
        self.deadline = now + READ_DEADLINE_SECONDS
        self.tables: dict[str, list[Rule]] = {}
        self.packets: dict[str, list[int]] = defaultdict(list)
        """The counter of each rule in `tables`."""
        self.holding: set[str] = set()
        """The switches that have sub-rules or redirects."""
        self.problems: dict[str, str] = {}
        self.requests: list[tuple[int, ToSwitch]] = []
        self._awaited: dict[tuple[int, int], str] = {}
        for name, dpid in dpids.items():
            if dpid in connected:
                xid = next(xids)
                self._awaited[dpid, xid] = name
                self.tables[name] = []
                self.requests.append((dpid, TableRequest(xid)))
            else:
                self.problems[name] = f"{name} (dpid {dpid:#x}) is not connected"
                self.absent.append(name)

    def is_over(self, now: float) -> bool:
        for key in list(self._awaited) if now >= self.deadline else ():
            self._fail(key, f"did not list its rules within {READ_DEADLINE_SECONDS:g} s")
        return not self._awaited

    def disconnected(self, dpid: int) -> None:
        for key in [key for key in self._awaited if key[0] == dpid]:
            self.absent.append(self._awaited[key])
            self._fail(key, "disconnected while its rules were read")

    def receive(self, dpid: int, part: FromSwitch, now: float) -> None:
        if not isinstance(part, TableReply | Refusal) or (dpid, part.xid) not in self._awaited:
            return
        key = (dpid, part.xid)
        if isinstance(part, Refusal):
            self._fail(key, f"refused to list its rules: {part.reason}")
        elif cause := self._unreadable(part):
            advice = "List its table or cookie under unmanaged_tables or unmanaged_cookies"
            self._fail(key, f"holds a rule that Cutover cannot read ({cause}). {advice}")
        else:
            self.deadline = now + READ_DEADLINE_SECONDS
            name = self._awaited[key]
            self.tables[name] += part.rules
            self.packets[name] += part.packets
            self.ports[name] += part.ports
            if part.transient:
                self.holding.add(name)
            if not part.more:
                del self._awaited[key]

    def _unreadable(self, part: TableReply) -> str | None:
        causes = zip_longest(part.unreadable, part.owners)
        return next((x for x, by in causes if not (by and self._settings.leaves_alone(*by))), None)

    def _fail(self, key: tuple[int, int], problem: str) -> None:
        name = self._awaited.pop(key)
        del self.tables[name]
        self.problems[name] = f"{name} {problem}"
