"""The two ends of a plan: what the switches have, and what they are to have.

A file is the whole desired state, so its plan also mends any drift, and says so. A patch, a drain
and the undoing of either change only their own rules. A patch can be planned while other updates
run: their rules are taken as they were before, and the scopes then show whether that matters.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from console.profiles.models import usable_profiles
from console.profiles.planning import fixed_rules
from console.runtime import bus
from console.updates.concurrency import keys_of
from console.updates.models import Update
from console.updates.models.configurations import LARGE
from console.updates.switches import read_mirrored
from console.worker.around_drift import around_drift, leaves_drift, removal_remark
from updater.analysis.ownership import split_by_owner, with_unmanaged
from updater.analysis.table_facts import changes_between, facts_of
from updater.execution.commands import ReadTables
from updater.execution.worker.backing_out import sparing_strangers
from updater.formats.importers.assembly import Assembly, require_references
from updater.network.configuration import Configuration
from updater.network.differences import Difference, aligned, applied, differences
from updater.network.rule import Tables
from updater.network.topology import Topology
from updater.planning.plan import Step
from updater.planning.resume.way_back import unacknowledged


@dataclass(frozen=True)
class Endpoints:
    """`start` and `target` include other owners' rules. `listed` is what is stored."""

    start: Configuration
    target: Configuration
    listed: Configuration
    unmanaged: Tables
    in_doubt: list[Step] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    changed_drift: list[Difference] = field(default_factory=list)


def find_endpoints(
    update: Update, base: Update | None, assembly: Assembly, connected: Mapping[int, str]
) -> Endpoints:
    """Read the switches. Raises SwitchError and InputError."""
    given, running = assembly.configuration, list(Update.objects.running())
    unfinished = list(
        dict.fromkeys(filter(None, [update.backs_out, *Update.objects.all_unfinished()]))
    )
    earlier = [each.plan.network_value().topology for each in unfinished]
    earlier += [base.configuration.without_rules().topology] if base else []
    topology = _topology(given.topology, earlier, connected)
    current = base.configuration.value().rules if base else {}

    conversation = bus.Conversation()
    dpids = {name: switch.dpid for name, switch in topology.switches.items()}
    command = ReadTables(conversation.channel, dpids, not running, given.settings)
    read = read_mirrored(conversation, command, current)
    installed = read.tables
    drift = differences(current, installed)
    if theirs := keys_of(list(dict.fromkeys(running + list(Update.objects.running())))):
        drift = [each for each in drift if each.place not in theirs]
        installed = applied({name: current.get(name, ()) for name in installed}, drift)
    unmanaged = {
        name: others
        for name in {each.switch for each in drift}
        if (others := split_by_owner(installed.get(name, ()), given.settings)[1])
    }
    fixed = fixed_rules(usable_profiles(topology, connected), installed)
    for name, rules in fixed.items():
        unmanaged[name] = list(dict.fromkeys([*unmanaged.get(name, ()), *rules]))
    has_leftovers = any(each.new and each.new.is_own for each in drift)
    is_at_rest = not (has_leftovers or any(x.acks.exists() for x in unfinished))

    changed_drift: list[Difference] = []
    if is_at_rest and (assembly.is_patch or leaves_drift(update)):
        listed = given
        target, changed_drift, remarks = around_drift(
            update, base, assembly, installed, unmanaged, drift
        )
    else:
        remarks = assembly.remarks()
        listed = assembly.completed(_staying(assembly, installed, current, has_leftovers))
        if base and base.configuration.size > LARGE:
            # It spares later stages much work, but a rule that stays keeps its old file and line.
            listed = replace(listed, rules=aligned(listed.rules, current))
        target = with_unmanaged(listed, installed)
        require_references(target.rules)
        if base and drift and is_at_rest:
            changes = changes_between(installed, target.rules)
            remarks += removal_remark(drift, unmanaged, changes, "mends")
    remarks += read.remarks
    if fixed:
        target = replace(target, rules=applied(target.rules, differences({}, fixed)))
    if warning := assembly.deletion_warning(installed):
        remarks.append(warning)

    in_doubt = []
    for each, was in zip(unfinished, earlier, strict=False):
        steps = list(_renamed(each.plan.step_values(), was, topology))
        in_doubt += unacknowledged(steps, each.progress()[1], installed)
        if each == update.backs_out:
            target = sparing_strangers(target, installed, steps)
    start = Configuration(topology, installed, given.settings)
    if not all(facts_of(x, name).is_plain for x in (installed, target.rules) for name in x):
        start, target = _with_real_ports(start), _with_real_ports(target)
    return Endpoints(start, target, listed, unmanaged, in_doubt, remarks, changed_drift)


def _topology(
    target: Topology, earlier: Iterable[Topology], connected: Mapping[int, str]
) -> Topology:
    """A switch that is leaving the network is emptied if it is there, and not waited for."""
    for was in earlier:
        staying = {name: each for name, each in was.switches.items() if each.dpid in connected}
        target = target.during_change_from(Topology(staying, was.links))
    return target


def _staying(assembly: Assembly, installed: Tables, current: Tables, has_leftovers: bool) -> Tables:
    """What the switches that no file covers are to keep."""
    if assembly.is_whole or (has_leftovers and current and assembly.left_out):
        return current
    settings = assembly.configuration.settings
    return {name: split_by_owner(table, settings)[0] for name, table in installed.items()}


def _renamed(steps: Iterable[Step], was: Topology, now: Topology) -> Iterator[Step]:
    names = {switch.dpid: name for name, switch in now.switches.items()}
    for step in steps:
        if step.switch and (name := names.get(was.switches[step.switch].dpid)):
            yield replace(step, switch=name)


def _with_real_ports(network: Configuration) -> Configuration:
    """A tagged copy of a rule that floods must name each port."""
    real = bus.switch_ports()
    switches = {
        name: replace(switch, ports=tuple((x.name, x.number) for x in real[switch.dpid] if x.name))
        if real.get(switch.dpid)
        else switch
        for name, switch in network.topology.switches.items()
    }
    return replace(network, topology=replace(network.topology, switches=switches))
