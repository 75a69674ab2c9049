"""Actions in ovs-ofctl syntax, as Cutover spells them."""

from collections.abc import Sequence

from updater.formats.ofctl.fields import field_name, format_port, format_subfield, format_value
from updater.formats.ofctl.stateful import format_ct, format_learn
from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import MAX_PORT, Action, ReservedPort
from updater.network.assignments import spelled, spelled_loads
from updater.network.encoding.codes import BASES
from updater.network.match import Match

_OF_PROTOCOL = {(base, view.nw_protos[0]): field_name(view) for view, base in BASES.items()}


def protocol_name(field: f.Field, match: Match, protocol: int = 0) -> str:
    """The field's name where it depends on the protocol, as `udp_dst` does for `tp_dst`."""
    return _OF_PROTOCOL.get((field, protocol or f.NW_PROTO.get(match.value))) or field_name(field)


def _assignment(action: a.SetField | a.Ttl, match: Match) -> str:
    field, as_load, _ = action.spelling or a.Spelling(action.field, False)
    value = spelled(action)
    if as_load:
        return format_actions([*spelled_loads(action)], match)
    name = protocol_name(field, match, action.protocol if isinstance(action, a.SetField) else 0)
    text = str(value) if field.width == 1 else format_value(field, value, field.ones)
    return f"set_field:{text}->{name}"


def _listed(name: str, *terms: object) -> str:
    return f"{name}({','.join(str(term) for term in terms if term)})"


def _controller(action: nx.Controller) -> str:
    return _listed(
        "controller",
        action.reason != 1 and f"reason={nx.REASONS[action.reason]}",
        action.max_len != a.WHOLE_PACKET and f"max_len={action.max_len}",
        action.id and f"id={action.id}",
        action.userdata and f"userdata={action.userdata.hex('.')}",
        *(action.pause and "pause", action.meter and f"meter_id={action.meter}"),
    )


def _field_extension(action: nx.Extension) -> str:
    match action:
        case nx.Load(target, value):
            return f"load:{f'{value:#x}' if value else 0}->{format_subfield(target)}"
        case nx.Move(source, target):
            return f"move:{format_subfield(source)}->{format_subfield(target)}"
        case nx.Push(part) | nx.Pop(part) | nx.OutputField(part):
            return f"{action.name}:{format_subfield(part)}"
        case nx.Multipath(hashed, basis, algorithm, links, argument, target):
            how = f"{hashed},{basis},{algorithm},{links},{argument}"
            return f"multipath({how},{format_subfield(target)})"
        case nx.Bundle(hashed, basis, algorithm, members, loaded):
            return _listed(
                "bundle_load" if loaded else "bundle",
                *(f"{hashed},{basis},{algorithm},ofport", loaded and format_subfield(loaded)),
                f"members:{','.join(map(format_port, members))}",
            )
        case nx.CheckPktLarger(length, target):
            return f"check_pkt_larger({length})->{format_subfield(target)}"
        case nx.DeleteField(field):
            return f"delete_field:{field.name}"
    return action.name


def _extension(action: nx.Extension, match: Match) -> str:
    match action:
        case nx.Ct():
            return format_ct(action, format_actions(action.actions, match))
        case nx.Learn():
            return format_learn(action)
        case nx.Clone(actions):
            return f"clone({format_actions(actions, match)})"
        case nx.Conjunction(number, clause, clauses):
            return f"conjunction({number},{clause}/{clauses})"
        case nx.Controller():
            return _controller(action)
        case nx.ResubmitAs(None, int(port), False):
            return f"resubmit:{format_port(port)}"
        case nx.ResubmitAs(table, in_port, ct):
            named = "" if in_port is None else format_port(in_port)
            return f"resubmit({named},{'' if table is None else table}{',ct' * ct})"
        case nx.OutputTruncated(port, max_len):
            return f"output(port={format_port(port)},max_len={max_len})"
        case nx.Note(data):
            return f"note:{data.hex('.')}"
        case nx.FinTimeout(idle, hard):
            times = idle and f"idle_timeout={idle}", hard and f"hard_timeout={hard}"
            return _listed(action.name, *times)
        case nx.Sample(chance, collector, domain, point, sampled, direction):
            ids = f"collector_set_id={collector},obs_domain_id={domain},obs_point_id={point}"
            where = sampled is not None and f"sampling_port={format_port(sampled)}"
            return _listed("sample", f"probability={chance}", ids, where, direction)
        case nx.Encap(header, md_type, options):
            terms = [f"md_type={md_type}"] * (md_type is not None)
            terms += (f"tlv({kind:#x},{number},0x{data.hex()})" for kind, number, data in options)
            return f"encap({_listed(header, *terms) if terms else header})"
        case nx.Decap(kind):
            inner = kind is not None and f"packet_type(ns={kind >> 16},type={kind & 0xFFFF:#x})"
            return _listed("decap", inner)
    return _field_extension(action)


def _format_action(action: Action, match: Match) -> str:
    match action:
        case a.Output(ReservedPort.CONTROLLER, max_len):
            return f"CONTROLLER:{max_len}"
        case a.Output(port):
            return format_port(port) if port > MAX_PORT else f"output:{port}"
        case a.SetField():
            return _assignment(action, match)
        case a.Resubmit(table):
            return f"resubmit(,{table})"
        case nx.Extension():
            return _extension(action, match)
        case a.PushVlan(ethertype):
            return f"push_vlan:0x{ethertype:04x}"
        case a.PopVlan(if_any):
            return "strip_vlan" if if_any else "pop_vlan"
        case a.PushMpls(ethertype):
            return f"push_mpls:0x{ethertype:04x}"
        case a.PopMpls(ethertype):
            return f"pop_mpls:0x{ethertype:04x}"
        case a.Ttl() if action.spelling:
            return _assignment(action, match)
        case a.Ttl(change, None, controllers):
            return f"{change}({','.join(map(str, controllers))})" if controllers else change
        case a.Ttl(change, value):
            return f"{change}:{value}"
        case a.SetQueue(queue):
            return "pop_queue" if queue is None else f"set_queue:{queue}"
        case a.Group(number) | a.Meter(number):
            return f"{type(action).__name__.lower()}:{number}"
        case a.Goto(table):
            return f"goto_table:{table}"
        case a.WriteMetadata(value, mask):
            return f"write_metadata:{value:#x}" + f"/{mask:#x}" * (mask != f.METADATA.ones)
        case a.WriteActions(actions):
            return f"write_actions({format_actions(actions, match)})"
        case a.ClearActions():
            return "clear_actions"
        case a.Opaque(_, text):
            return text
    raise ValueError("the body of a group or a meter is no action of a rule")


def format_actions(actions: Sequence[Action], match: Match) -> str:
    """`match` says which protocol a transport field is of."""
    return ",".join([_format_action(action, match) for action in actions]) or "drop"
