"""Reading whole tables, which come in parts."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping

from updater.network.messages import FromSwitch, Refusal, TableReply, TableRequest, ToSwitch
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
    ) -> None:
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

    def is_over(self, now: float) -> bool:
        for key in list(self._awaited) if now >= self.deadline else ():
            self._fail(key, f"did not list its rules within {READ_DEADLINE_SECONDS:g} s")
        return not self._awaited

    def disconnected(self, dpid: int) -> None:
        for key in [key for key in self._awaited if key[0] == dpid]:
            self._fail(key, "disconnected while its rules were read")

    def receive(self, dpid: int, part: FromSwitch, now: float) -> None:
        if not isinstance(part, TableReply | Refusal) or (dpid, part.xid) not in self._awaited:
            return
        key = (dpid, part.xid)
        if isinstance(part, Refusal):
            self._fail(key, f"refused to list its rules: {part.reason}")
        elif part.unreadable:
            self._fail(key, f"holds a rule that Cutover cannot plan with ({part.unreadable[0]})")
        else:
            self.deadline = now + READ_DEADLINE_SECONDS
            name = self._awaited[key]
            self.tables[name] += part.rules
            self.packets[name] += part.packets
            if part.transient:
                self.holding.add(name)
            if not part.more:
                del self._awaited[key]

    def _fail(self, key: tuple[int, int], problem: str) -> None:
        name = self._awaited.pop(key)
        del self.tables[name]
        self.problems[name] = f"{name} {problem}"
