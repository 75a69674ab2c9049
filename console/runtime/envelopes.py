"""Commands and answers as JSON. They live only in Redis, so the format may change freely."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from updater.acks.profile import Profile
from updater.acks.setup import AckSetup
from updater.acks.states import AckState, Change, Report, Technique
from updater.execution import commands as c
from updater.execution.migration.status import EdgeStatus
from updater.formats.config.configuration_file import format_configuration, parse_configuration
from updater.formats.ofctl.matches import format_match, parse_match
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network.configuration import Configuration, Settings
from updater.network.messages import PortState
from updater.network.topology import Port
from updater.planning.flow_options import Terms
from updater.profiling.profiler import ProfileRequest


def _network(subject: AckSetup | ProfileRequest) -> str:
    return format_configuration(Configuration(subject.topology, {}, subject.settings))


def _profiles(profiles: Mapping[str, Profile]) -> dict[str, Any]:
    return {name: profile.to_json() for name, profile in profiles.items()}


def _read_profiles(documents: Mapping[str, Any]) -> dict[str, Profile]:
    return {name: Profile.from_json(document) for name, document in documents.items()}


def _row(x: Change) -> tuple[object, ...]:
    migration = x.terms and (x.terms.to_json(), x.is_resumed)
    return x.id, x.switch, format_rule(x.rule), x.delete, x.queued, migration


def _change(number: int, switch: str, rule: str, delete: bool, queued: int, more: Any) -> Change:
    terms, is_resumed = (Terms.from_json(more[0]), more[1]) if more else (None, False)
    return Change(number, switch, parse_rule(rule), delete, queued, terms, is_resumed=is_resumed)


def _body(message: c.Command | c.Answer) -> Mapping[str, Any]:
    match message:
        case c.ReadTables(settings=settings):
            return vars(message) | {
                "settings": [settings.unmanaged_tables, settings.unmanaged_cookies]
            }
        case c.Note(rule=rule):
            return vars(message) | {"rule": format_rule(rule)}
        case c.Open(channel, s, edges_only):
            rest = (s.marks, s.technique, s.techniques, _profiles(s.profiles), sorted(s.at_top))
            return {"channel": channel, "network": _network(s), "rest": rest, "edges": edges_only}
        case c.Measure(channel, r):
            return {"channel": channel, "network": _network(r), "rest": (r.switches, r.fill)}
        case c.Submit(channel, changes):
            return {"channel": channel, "changes": list(map(_row, changes))}
        case c.Observe(ingresses=ingresses):
            texts = {name: list(map(format_match, each)) for name, each in ingresses.items()}
            return vars(message) | {"ingresses": texts}
        case c.Observed(flows=flows):
            seen = {n: [(format_match(f), at) for f, at in each] for n, each in flows.items()}
            return vars(message) | {"flows": seen}
        case c.Migrating():
            return asdict(message)
        case c.TablesRead(tables):
            texts = {name: list(map(format_rule, rules)) for name, rules in tables.items()}
            return vars(message) | {"tables": texts}
        case c.Reports(reports):
            rows_out = [
                (r.id, r.state, r.technique, r.seconds, r.note, r.contradiction, r.barrier_seconds)
                for r in reports
            ]
            return {"reports": rows_out}
        case c.Measured(profiles, problems):
            return {"profiles": _profiles(profiles), "problems": problems}
    return vars(message)


def pack(message: c.Command | c.Answer) -> str:
    return json.dumps([type(message).__name__, _body(message)])


def _setup(network: Configuration, rest: list[Any]) -> AckSetup:
    marks, technique, techniques, profiles, at_top = rest
    return AckSetup(
        network.topology,
        network.settings,
        marks,
        Technique(technique),
        {name: Technique(chosen) for name, chosen in techniques.items()},
        _read_profiles(profiles),
        frozenset(at_top),
    )


def unpack_command(text: bytes) -> c.Command:
    kind, body = json.loads(text)
    match kind:
        case "Open":
            setup = _setup(parse_configuration(body["network"], ""), body["rest"])
            return c.Open(body["channel"], setup, body["edges"])
        case "Note":
            return c.Note(**body | {"rule": parse_rule(body["rule"])})
        case "Discover":
            return c.Discover(**body | {"ports": [Port(*port) for port in body["ports"]]})
        case "Measure":
            network = parse_configuration(body["network"], "")
            request = ProfileRequest(network.topology, network.settings, *body["rest"])
            return c.Measure(body["channel"], request)
        case "Submit":
            return c.Submit(body["channel"], tuple(_change(*row) for row in body["changes"]))
        case "Observe":
            ingresses = {
                name: list(map(parse_match, each)) for name, each in body["ingresses"].items()
            }
            return c.Observe(**body | {"ingresses": ingresses})
        case "Halt":
            return c.Halt(**body)
        case "CutOver":
            return c.CutOver(**body)
        case "ReadTables":
            tables, cookies = body["settings"]
            owners = Settings(unmanaged_tables=tables, unmanaged_cookies=cookies)
            return c.ReadTables(**body | {"settings": owners})
    return c.Close(**body)


def unpack_answer(text: bytes) -> c.Answer:
    kind, body = json.loads(text)
    match kind:
        case "TablesRead":
            tables = {name: list(map(parse_rule, rules)) for name, rules in body["tables"].items()}
            ports = {name: [PortState(*x) for x in each] for name, each in body["ports"].items()}
            return c.TablesRead(**body | {"tables": tables, "ports": ports})
        case "Discovered":
            arrivals = [(Port(*near), Port(*far)) for near, far in body["arrivals"]]
            return c.Discovered(arrivals, body["problems"])
        case "Lost":
            return c.Lost(**body)
        case "PortDown":
            return c.PortDown(Port(*body["port"]))
        case "Reports":
            return c.Reports(
                tuple(
                    Report(n, AckState(state), technique and Technique(technique), *rest)
                    for n, state, technique, *rest in body["reports"]
                )
            )
        case "Migrating":
            return c.Migrating(tuple(EdgeStatus(**edge) for edge in body["edges"]))
        case "Observed":
            seen = body["flows"].items()
            flows = {name: [(parse_match(f), at) for f, at in each] for name, each in seen}
            return c.Observed(**body | {"flows": flows})
        case "Measuring":
            return c.Measuring(**body)
        case "Measured":
            return c.Measured(_read_profiles(body["profiles"]), body["problems"])
    return c.Closed()
