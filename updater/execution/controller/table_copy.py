"""The controller's copy of one switch's rules, which spares reading them all for each update.

The copy is used only while the switch's flow monitor has run without a gap since the last whole
listing, has been seen to report, and the switch counts as many entries as the copy has. The monitor
names each entry that anyone changes, and those are read again before the copy is used. So a read
costs what has changed, and hides no drift. Any other switch is listed in full each time.
"""

import logging
import secrets
from collections import deque
from collections.abc import Iterable, Mapping

from updater.acks.known_table import KnownTable
from updater.acks.probing.marks import is_standing
from updater.execution.commands import TableChanges
from updater.network.rule import Rule, RuleKey

log = logging.getLogger(__name__)

_MAX_CHANGED = 2000
"""Beyond this many changed entries, the monitor costs more than a whole listing."""
_MAX_REMEMBERED = 20_000
_MAX_VERSIONS = 256


class TableCopy:
    """Each state of `rules` has a `version`. Standing rules come and go without a new one."""

    def __init__(self) -> None:
        self.rules: dict[RuleKey, Rule] = {}
        self.numbered: set[RuleKey] = set()
        """The groups and meters among them, which no monitor watches."""
        self.version = secrets.token_hex(8)
        self.changed: dict[RuleKey, object] = {}
        """What the monitor has named and is not yet read again, each with a token for that time."""
        self.monitor: object | None = None
        """Another object for each time that the monitor is started."""
        self.listed_under: object | None = None
        """The `monitor` that ran during the last whole listing, if that could be copied in full."""
        self.unlisted = 0
        """How many more entries the switch counted than it listed."""
        self.has_monitor: bool | None = None
        """Known once it has reported a change, or was refused."""
        self._history: deque[tuple[str, Mapping[RuleKey, Rule | None]]] = deque()
        self._known: KnownTable | None = None
        self._unapplied: set[RuleKey] = set()

    @property
    def is_current(self) -> bool:
        """Whether it differs from the switch only in `changed`, and in groups and meters."""
        return bool(self.has_monitor and self.monitor and self.monitor is self.listed_under)

    def reconnected(self) -> None:
        """The monitor went with the old connection."""
        self.monitor = self.has_monitor = None

    def take_news(self, keys: Iterable[RuleKey] | None) -> bool:
        """Note what the monitor says. Returns whether it must now be stopped."""
        if self.monitor is None or keys == ():
            return False
        self.has_monitor = True
        self.changed |= dict.fromkeys(keys or (), object())
        if keys is None or len(self.changed) > _MAX_CHANGED:
            log.debug("the flow monitor has lost track, so the next listing will be whole")
            self.monitor, self.changed = None, {}
        return self.monitor is None

    def replace(self, found: dict[RuleKey, Rule]) -> None:
        """Take a whole listing."""
        old, self.rules = self.rules, found
        if old != found:
            before: dict[RuleKey, Rule | None] = {k: old[k] for k in old.keys() - found.keys()}
            before |= {key: was for key, rule in found.items() if (was := old.get(key)) != rule}
            self._remember(before)

    def amend(self, found: Mapping[RuleKey, Rule | None]) -> None:
        """Take what was found under some keys."""
        before = {key: was for key, rule in found.items() if (was := self.rules.get(key)) != rule}
        for key in before:
            if rule := found[key]:
                self.rules[key] = rule
            else:
                del self.rules[key]
        self._remember(before)

    def _remember(self, before: dict[RuleKey, Rule | None]) -> None:
        if self._known is not None:
            self._unapplied.update(before)
        if all(_seen(was) == _seen(self.rules.get(key)) for key, was in before.items()):
            return
        self._history.append((self.version, before))
        self.version = secrets.token_hex(8)
        while (
            len(self._history) > _MAX_VERSIONS
            or sum(len(each) for _, each in self._history) > _MAX_REMEMBERED
        ):
            self._history.popleft()

    def changes_since(self, version: str) -> TableChanges | None:
        """None if that version is forgotten."""
        before: dict[RuleKey, Rule | None] = {}
        reached = self.version
        for earlier, changed in reversed(self._history):
            if reached == version:
                break
            before |= changed
            reached = earlier
        if reached != version:
            return None
        pairs = [(_seen(was), _seen(self.rules.get(key))) for key, was in before.items()]
        return TableChanges(
            [now for was, now in pairs if now and now != was],
            [was for was, now in pairs if was and not now],
        )

    def known_table(self, is_in_use: bool) -> KnownTable:
        """The rules with their index. While an update is using it, its own changes stand."""
        if self._known is None:
            self._known = KnownTable(self.rules.values())
        known = self._known
        kept, unapplied = known.touched if is_in_use else set(), self._unapplied
        stale = unapplied - kept if is_in_use else unapplied | known.touched
        known.touched = set()
        for key in stale:
            if (rule := self.rules.get(key)) is None:
                known.discard(key)
            elif known.get(key) != rule:
                known.put(rule)
        known.touched, self._unapplied = kept, set()
        return known


def _seen(rule: Rule | None) -> Rule | None:
    return None if rule is None or is_standing(rule) else rule
