"""Whatever is typed as a property or a packet gives a value, or a message with its place."""

import os
from random import Random

import pytest

from tests.updater.verification.test_verdicts import FIREWALL, switch
from updater.formats.errors import BadValueError, InputError
from updater.formats.properties.ctl import FormulaError, parse_ctl
from updater.formats.properties.packets import parse_entry, parse_packet
from updater.formats.properties.sentences import read_properties
from updater.network.fields import ALL_FIELDS, OUTER_FIELDS, VIEWS
from updater.verification.judging import judged_trace
from updater.verification.results import verify

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1500"))
NETWORK = switch(*FIREWALL)
FORMULAS = [
    "AF (port = DROP | port = WORLD)",
    "nw_dst = 10.0.0.0/8 & tcp_dst != 22 -> A[!(host = h2) U switch = s1]",
    "ct_state = +new-est & ipv6_src = fe80::/10 => EG ~(port = s1:3 || arp)",
    "E(dl_src = 02:00:00:00:00:01 U AX port = 3)",
]
SENTENCES = [
    *("no loops", "no black holes for ip", "h1 reaches h2 for tcp,tp_dst=80"),
    *("h2 never reaches h1 for ct_state=+new", "h1 to h2 must pass s1", "must avoid link s1 s1"),
]
PACKETS = ["tcp,nw_dst=10.0.0.2,tp_dst=80", "udp6,ipv6_dst=::1,ct_state=+est", "arp,dl_vlan=5"]
PIECES = [
    *"()[]!~&|=,:/+-.*'\"\\ \t\n\0\x1b\x85\u2028\ud800éİ\u0131\u017f²٣",
    *("->", " U ", "AG ", "A[", " for ", " any ", " link ", "0x", "9" * 5000, "-1", "(" * 400),
    *("LOCAL", "ANY", "port = ", "s1:", "4294967296", "ip", "tcp", "icmp6", "=1", " = 1", "/0"),
    *(
        f"{name}{glue}"
        for name in (*ALL_FIELDS, *VIEWS, *list(OUTER_FIELDS)[:18])
        for glue in ("", "=1,")
    ),
]


def mangled(random, samples):
    text = random.choice(samples)
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(text) + 1)
        if random.random() < 0.5:
            start = max(text.rfind(x, 0, start) for x in " ,") + 1
        end = start + random.choice([0, 0, 1, 2, 6, 7, 40])
        piece = random.choice([random.choice(PIECES[:55]), random.choice(PIECES), "", text[:end]])
        text = text[:start] + piece + text[end:]
    return text


def test_a_formula_is_read_or_refused_at_a_column():
    random, columns = Random(0), []
    for text in (mangled(random, FORMULAS) for _ in range(ROUNDS)):
        try:
            parse_ctl(text, NETWORK.topology)
        except FormulaError as error:
            columns.append((error.column, text))
    assert [text for column, text in columns if not 1 <= column <= len(text) + 1] == []
    assert ROUNDS / 2 < len(columns) < ROUNDS


def test_a_property_is_refused_with_its_file_or_can_be_verified():
    random, read, messages = Random(1), [], []
    for text in (mangled(random, FORMULAS + SENTENCES * 2) for _ in range(ROUNDS)):
        try:
            read += read_properties(NETWORK, "f.yaml", {"name": text})
        except InputError as error:
            messages.append(str(error))
    assert all(message.startswith("f.yaml: ") for message in messages)
    assert len(verify(NETWORK, read)) > ROUNDS / 50


def test_a_packet_and_its_entry_are_refused_or_can_be_traced():
    random, traced = Random(2), set()
    for _ in range(ROUNDS):
        at, packet = random.choice(["h1", "s1:2", "s1"]), random.choice(PACKETS)
        texts = (
            (mangled(random, [at]), packet)
            if random.random() < 0.3
            else (at, mangled(random, PACKETS))
        )
        try:
            traced.add((parse_entry(texts[0], NETWORK.topology), parse_packet(texts[1])))
        except BadValueError:
            continue
    assert len([judged_trace(NETWORK, *each).hops[0] for each in sorted(traced)]) > 20


@pytest.mark.parametrize(
    "text",
    [
        "(" * 9000 + "tcp" + ")" * 9000,
        "tcp -> " * 2800 + "tcp",
        "tcp & " * 3000 + "tcp",
        "EF " * 99 + "tcp",
        "AG " * 99 + "tcp",
    ],
    ids=lambda text: text[:6],
)
def test_a_deep_or_long_formula_overflows_no_stack(text):
    try:
        properties = read_properties(NETWORK, "f.yaml", {"name": text})
    except InputError as error:
        assert "nested more than" in str(error)  # noqa: PT017
    else:
        assert verify(NETWORK, properties)[0].verdict
