"""Commands and answers as JSON. They live only in Redis, so the format may change freely."""

import json
from collections.abc import Mapping
from typing import Any

from updater.acks.engine import AckSetup
from updater.acks.states import AckState, Change, Report, Technique
from updater.execution import commands as c
from updater.formats.configuration_file import format_configuration, parse_configuration
from updater.formats.rule_syntax import format_rule, parse_rule
from updater.network.configuration import Configuration


def _body(message: c.Command | c.Answer) -> Mapping[str, Any]:
    match message:
        case c.Open(channel, setup):
            network = format_configuration(Configuration(setup.topology, {}, setup.settings))
            return {**vars(setup), "channel": channel, "topology": network, "settings": None}
        case c.Submit(channel, changes):
            rows = [(x.id, x.switch, format_rule(x.rule), x.delete) for x in changes]
            return {"channel": channel, "changes": rows}
        case c.TablesRead(tables, problems):
            texts = {name: list(map(format_rule, rules)) for name, rules in tables.items()}
            return {"tables": texts, "problems": problems}
        case c.Reports(reports):
            return {"reports": [(r.id, r.state, r.technique, r.seconds, r.note) for r in reports]}
    return vars(message)


def pack(message: c.Command | c.Answer) -> str:
    return json.dumps([type(message).__name__, _body(message)])


def unpack_command(text: bytes) -> c.Command:
    kind, body = json.loads(text)
    match kind:
        case "Open":
            network = parse_configuration(body["topology"], "the update's network")
            technique = Technique(body["technique"])
            setup = AckSetup(network.topology, network.settings, body["marks"], technique)
            return c.Open(body["channel"], setup)
        case "Submit":
            changes = (Change(n, s, parse_rule(rule), d) for n, s, rule, d in body["changes"])
            return c.Submit(body["channel"], tuple(changes))
        case "ReadTables":
            return c.ReadTables(**body)
    return c.Close(**body)


def unpack_answer(text: bytes) -> c.Answer:
    kind, body = json.loads(text)
    match kind:
        case "TablesRead":
            tables = {name: list(map(parse_rule, rules)) for name, rules in body["tables"].items()}
            return c.TablesRead(tables, body["problems"])
        case "Reports":
            return c.Reports(
                tuple(
                    Report(n, AckState(state), technique and Technique(technique), seconds, note)
                    for n, state, technique, seconds, note in body["reports"]
                )
            )
    return c.Closed()
