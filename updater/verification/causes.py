"""Why an answer is undecided: the rule, and what about it cannot be known."""

from dataclasses import dataclass

from updater.formats.ofctl.rules import format_rule
from updater.network.rule import Rule

TRACKER = "what the connection tracker answers depends on earlier packets"
NORMAL = "NORMAL forwards by what the switch has learned, and by the VLANs of its ports"
LEARN = "the switch may have learned rules by it"
TIE = "another rule of the same priority matches too, and the switch may take either"
MISS = (
    "a packet then misses a table with actions written, which Open vSwitch carries out, "
    "while OpenFlow says to drop the packet"
)
INNER_HEADER = "it takes off a header, and the frame may have another one beneath"
PAUSE = "the controller decides whether the packet goes on"
LENGTH = "it depends on the length of the frame"
HASH = "it depends on a hash of the packet"
TTL = "the time to live is followed through eight decrements only"
UNFOLLOWED = (
    "a connection that is already translated, or that two look-ups answer differently, "
    "is followed only roughly"
)
COMMIT = "the tracker is told other things than before, so later packets may fare differently"
UNSEEN = (
    "this tracker may not know connections that are open now. It then takes their next packet "
    "for a first one, which is dropped"
)
TRANSLATED_ANEW = (
    "this tracker does not know connections that are open now, and translates them anew"
)
NO_LONGER_TRANSLATED = (
    "this tracker has the translations of open connections, and is passed no more"
)
TEACH = "the switch learns other rules than before, so later packets may fare differently"
METER = "packets pass other meters or queues than before, which may drop or delay them"
SHARES = "packets are shared out otherwise than before, so a flow may move to another way"
CONTROLLER = "the controller gets other packets than before, and may act on them"


def not_modelled(names: list[str]) -> str:
    """The reason for a rule that uses what no model follows."""
    return f"Cutover cannot follow {', '.join(names)}"


@dataclass(frozen=True)
class Cause:
    """One reason for an undecided answer. `text` says all of it in a sentence."""

    switch: str
    rule: str
    file: str
    line: int | None
    why: str
    text: str

    @classmethod
    def at(cls, switch: str, rule: Rule, why: str) -> "Cause":
        """The cause that lies in a rule."""
        spelled = format_rule(rule)
        place = f"{rule.file}:{rule.line}: " if rule.line else ""
        text = f"{place}{spelled} on {switch}: {why}."
        return cls(switch, spelled, rule.file, rule.line or None, why, text)

    @classmethod
    def over_budget(cls, excuse: str) -> "Cause":
        """The cause that lies in the size of the whole."""
        return cls("", "", "", None, excuse, f"Verification was given up: {excuse}.")
