"""Emptying Open vSwitch's flow cache by OpenFlow alone, where that cache has a known fault.

When a sub-rule goes, the cache keeps its narrow entry, and may add a wide one that overlaps it. At
the next change of actions, a faulty userspace datapath looks the narrow entry up by a packet, and
updates the wide one in its place. The narrow one then forwards by rules that are long gone.

An entry is deleted, not updated, if the rules come to read a bit that it does not match. So a rule
that reads some bits of `pkt_mark` empties the cache, though it matches no valid frame. The entries
that replace them match those bits, and the next flush must read other ones.
"""

import logging
import re
from random import Random

from updater.execution.migration.edge_switch import COUNTER_LAG_SECONDS, EdgeSwitch, Task
from updater.execution.migration.lease import Lease
from updater.network.fields import DL_SRC, PKT_MARK
from updater.network.match import ANY
from updater.network.rule import Rule

log = logging.getLogger(__name__)

_OPEN_VSWITCH = re.compile(r"Open vSwitch\D{0,5}(\d+)\.(\d+)\.(\d+)")
_MENDED_IN = {(2, 17): 8, (3, 0): 5, (3, 1): 3}
"""The releases before 3.2 that have the change "dpif-netdev: Fix dpif_netdev_flow_put"."""


def faulty_cache_version(description: str) -> str:
    """The version of Open vSwitch, if its userspace datapath can update the wrong cache entry."""
    if not (found := _OPEN_VSWITCH.search(description)):
        return ""
    major, minor, patch = map(int, found.groups())
    is_mended = (major, minor) >= (3, 2) or patch >= _MENDED_IN.get((major, minor), patch + 1)
    return "" if is_mended else f"{major}.{minor}.{patch}"


def flush_rule(priority: int, cookie: int, seed: float) -> Rule:
    """A rule that costs all rules below it their cache entries, unless it had this seed before."""
    # Of two different halves of the bits, each has one that the other lacks.
    bits = Random(seed).sample(range(PKT_MARK.width), PKT_MARK.width // 2)
    mark = sum(1 << bit for bit in bits)
    return Rule(ANY.where(PKT_MARK, mark, mark).where(DL_SRC, DL_SRC.ones), (), priority, cookie)


def flush_cache(edge_switch: EdgeSwitch, priority: int) -> Task[None]:
    """Keep a flush rule until the cache has caught up. Raises MigrationError if it is refused."""
    log.debug("%s: flushing the flow cache below priority %d", edge_switch.switch, priority)
    lease = Lease(edge_switch, flush_rule(priority, edge_switch.new_cookie(), edge_switch.now))
    try:
        yield from lease.put()
        yield from edge_switch.sleep(COUNTER_LAG_SECONDS)
    finally:
        removal = lease.end()
    yield from edge_switch.write(*removal)
