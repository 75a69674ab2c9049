"""What people paste from terminals, logs and documents gives the clean file's rules, or a cause."""

# ruff: noqa: E501

import csv
import textwrap

import pytest
from django.core.management import call_command

from tests.support.networks import shared_data
from updater.formats.config.configuration_file import format_configuration, parse_configuration
from updater.formats.errors import InputError
from updater.formats.importers.assembly import assemble, suggests_patch
from updater.formats.importers.sources import Source, read_sources
from updater.formats.ofctl.rules import parse_rule

RULES = [
    "priority=20,ip,nw_dst=10.1.0.0/16,actions=set_field:02:00:00:00:00:09->eth_dst,output:12",
    "priority=10,arp,actions=resubmit(,1),output:345",
    "priority=0,actions=drop",
]
HEAD = "OFPST_FLOW reply (OF1.3) (xid=0x2):\n"
LINES = [
    f" cookie=0x0, duration=3.5s, table=0, n_packets=0, n_bytes=0, {x.replace(',act', ' act')}\n"
    for x in RULES
]
BODY = "".join(LINES)
ASK = "ovs-ofctl -O OpenFlow13 dump-flows br0"
ADDS = [f'ovs-ofctl add-flow br0 "{rule}"' for rule in RULES]
PROMPTS = [
    *("op@lab:~/x$ ", "[root@lab ~]# ", "sh-4.4# ", "/ # ", "lab:~ # ", "op@mac ~ % ", "lab% "),
    *("(ovs)[root@c1 /]# ", "(venv) op@lab:~$ ", "$ ", "\u276f ", "\u279c  net ", "PS C:\\> "),
    *("mininet> sh ", "\x1b]0;op@lab\x07\x1b[01;32mop@lab\x1b[00m:~$ "),
]


def each(prefix, lines):
    return "".join(f"{prefix}{line}\n" for line in lines)


def wrapped(text, width):
    pieces = (line[n : n + width] for line in text.splitlines() for n in range(0, len(line), width))
    return each("", (piece.rstrip() for piece in pieces))


SAME = [
    *(f"{prompt}{ASK}\n{HEAD}{BODY}{prompt}" for prompt in PROMPTS),
    *(each(prompt, ADDS) for prompt in PROMPTS),
    f"# {ASK}\n{BODY}",
    f"{ASK}\n{BODY}",
    f"br0:\n{HEAD}{BODY}",
    f"$ {ASK} | sort\n{BODY}{HEAD}",
    f"$ kubectl ko exec node1 {ASK}\n{BODY}",
    f"$ {ASK}\novs-ofctl: br0: failed to connect to socket\n$ sudo {ASK}\n[sudo] password for op:\n{BODY}",
    f"$ {ASK}\n{BODY}$ ping h\n64 bytes from h: ttl=64\n...\n$ {ASK}\n{HEAD}{BODY}",
    f"$ {ASK}\n{LINES[0]}$ {ADDS[1]}\n$ {ADDS[2]}\n$ {ASK}\n{BODY}",
    f"$ ovs-vsctl show\n    Bridge br0\n        Port br0\n$ {ASK}\n{BODY}",
    f"$ ovs-ofctl add-flow br0 ip,actions=x\novs-ofctl: unknown action x\n{each('$ ', ADDS)}",
    f"{each('$ ', ADDS)}$ ovs-ofctl dump-flows br0\n$ ovs-ofctl dump-flows br1 | grep x\n",
    f"$ ovs-ofctl add-flows br0 - <<EOF\n{each('> ', RULES)}> EOF\n$\n",
    f"$ B=br0\n$ for r in '{RULES[0]}' '{RULES[1]}'; do\n> ovs-ofctl add-flow $B $r\n> done\n$ {ADDS[2]}",
    f"$ ovs-ofctl add-flow br0 \\\n>   '{RULES[0]}'\n{each('$ ', ADDS[1:])}",
    wrapped(each("operator@laboratory:~$ ", ADDS), 80),
    f"Here's what I see:\n\n```console\n$ {ASK}\n{BODY}```\nAny idea (or not)?\n",
    f"First, let's add:\n```sh\n{ADDS[0]}\n```\nand then\n```\n{each('', ADDS[1:])}```\n",
    each("> ", (HEAD + BODY).splitlines()),
    each("", (x.replace('"p', "\u201cp").replace('"', "\u201d") for x in ADDS)),
    each("", (x.replace("add-", "\u2013protocols=OpenFlow13 add\u2011") for x in ADDS)),
    each("2024-03-05T10:12:44.1Z INFO agent: ", ["starting", *(HEAD + BODY).splitlines()]),
    each("Mar  5 10:12:44 lab run[7]: ", ADDS),
    each("+ ", (x.replace('"', "'") for x in ADDS)),
    each(
        "2024-03-05 10:12:44 DEBUG run ", (str(["ovs-ofctl", "add-flow", "br0", x]) for x in RULES)
    ),
    f"op@lab:~$ {each('', ADDS)}op@lab:~$ ",
    f"op@lab:~$ {each('', ADDS)}{ASK}\n{HEAD}{BODY}op@lab:~$ ",
    *(
        text
        for then in ("; ", "\n")
        for text in (
            f"op@lab:~$ {ASK}{then}{ADDS[2]}\n{LINES[0]}{LINES[1]}op@lab:~$ ",
            f"$ {ADDS[0]}{then}{ASK}{then}{ADDS[2]}\n{HEAD}{LINES[0]}{LINES[1]}$ ",
            f"$ {ASK}{then}{ADDS[2]}{then}{ASK}\n{HEAD}{LINES[0]}{LINES[1]}{HEAD}{BODY}$ ",
        )
    ),
    each("flow add ", RULES),
    f"$ sudo mn --mac\n*** Starting CLI:\n{each('mininet> sh ', ADDS)}mininet> exit\n*** Done\n",
    (HEAD + BODY).replace("\n", ""),
    repr(HEAD + BODY),
    "I0305 10:12:44.1 1 ovs.go:9] flows: " + (HEAD + BODY).replace("\n", "\\n"),
    each(">> ", BODY.splitlines()),
    f"```{BODY.strip()}```",
    f"```{each('', ADDS)}```",
    f"{{code}}\n{BODY.replace('->', '-&gt;')}{{code}}",
    f"{LINES[0]}**{LINES[1].strip()}**\n{LINES[2].rstrip()}  <--- this one",
    f"# {ASK}\n{LINES[0]}{each('# ', ADDS[1:])}",
    f"$ kubectl ko ofctl node1 dump-flows br0\n{BODY}",
    f"$ alias of=ovs-ofctl\n$ of dump-flows br0\n{BODY}",
    each("", (f"{n}. {x}" for n, x in enumerate(ADDS, 1))),
    each("- ", ADDS),
    f"== br0 ==\n{BODY}",
    f"$ {ASK} | wc -l\n4\n$ {ASK}\n{BODY}$ exit\nlogout\n",
    f"$ cat r.txt\n{each('', RULES)}$ ovs-ofctl add-flows br0 r.txt\n",
    f"{ADDS[0]}\n{each('', RULES[1:])}",
    each("", [ADDS[0], *(f"ovs-ofctl add-flow br0 {rule}" for rule in RULES[1:])]),
    each("", (x for line in LINES for x in textwrap.wrap(line, 60, break_long_words=False))),
]


def rules_of(text, name="br0"):
    (rules,) = assemble([Source(name, text)], offline=True).configuration.rules.values()
    return set(rules)


@pytest.mark.parametrize("text", SAME, ids=range(len(SAME)))
def test_a_capture_gives_the_rules_of_the_clean_file(text):
    assert rules_of(text) == set(map(parse_rule, RULES))


@pytest.mark.parametrize("rule", ["actions=NORMAL", "ACTIONS=NORMAL", "tun_id=5 actions=1"])
def test_a_rule_that_looks_like_an_assignment_is_a_rule(rule):
    for before in (RULES[0], ADDS[0]):
        assert rules_of(f"{before}\n{rule}\n") == {parse_rule(RULES[0]), parse_rule(rule)}


def test_a_dump_may_be_wrapped_at_any_width():
    for width in range(40, 160):
        assert rules_of(wrapped(HEAD + BODY, width)) == set(map(parse_rule, RULES)), width


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"$ {ASK} | head -3\n{BODY}", "1: the dump went through head"),
        (f"# ssh n1 '{ASK} | grep ip'\n{LINES[0]}", "1: the dump went through grep"),
        (f"mininet> dpctl dump-flows | grep ip\n*** s1 ---\n{LINES[0]}", "1: .*through grep"),
        (f"$ grep ip saved.txt\n{LINES[0]}", "2: the dump went through grep"),
        (f"$ cat saved.txt | tail -1\n{LINES[0]}", "2: the dump went through tail"),
        (f"$ {ASK} | grep ip > a\n$ cat a\n{LINES[0]}", "3: the dump went through grep"),
        (f"# flows br0 | grep ip\n{LINES[0]}", "1: the dump went through grep"),
        (f"See `{ASK} | grep ip`:\n```\n{LINES[0]}```", "1: the dump went through grep"),
        (f"+ grep ip\n+ {ASK}\n{LINES[0]}", "1: the dump went through grep"),
        (f"# tail -1 saved\n{LINES[0]}", "1: the dump went through tail"),
        (f"$ {ASK} | sort -u -k3,3\n{LINES[0]}", "1: the dump went through sort"),
        (f"## {ASK} table=0\n{LINES[0]}", "1: .*filter 'table=0'"),
        (f"$ of dump-flows br0 table=0\n{LINES[0]}", "1: .*filter 'table=0'"),
        (f"$ {ASK}", "1: no rule and no prompt follows"),
        (f"$ {ASK}\n{LINES[0]}Killed", "3: the dump was interrupted"),
        (f"The relevant flows:\n{LINES[0]}", "1: 'relevant flows' says"),
        (f"{LINES[0]}# 12 flows removed\n{LINES[2]}", "2: the dump is cut short"),
        (f"$ grep add setup.sh\n{ADDS[0]}", "2: these commands went through a filter"),
        (f"{BODY}--More--(40%)", "4: the dump is cut short"),
        (f"$ {each('', ADDS)}OFPT_ERROR (xid=0x6): OFPFMFC_OVERLAP", "4: one of the commands"),
        (f"$ {ASK}\n{ASK.replace('br0', 'br1')}\n{BODY}$ ", "3: nothing says where"),
        (f"$ {ASK}; {ADDS[0]}\nOFPT_ERROR (xid=0x6): OFPFMFC_OVERLAP", "2: one of the commands"),
        (f"{BODY}:", "4: the dump is cut short"),
        (LINES[0] + LINES[1].partition("output")[0], "2: the line is cut short"),
        (LINES[0][65:] + LINES[1], "1: the dump begins in the middle"),
        (f"# node 1\n{LINES[0]}# node 2\n{LINES[1]}", "4: br0 is dumped twice"),
        (f"Mar  5 10:12:44 a x:{LINES[0]}Mar  5 10:12:44 b x:{LINES[1]}", "2: .*both 'a' and 'b'"),
        (f"2024-03-05 10:12 INFO deleting {RULES[0]}", "1: the log speaks of this rule"),
        (f"2024-03-05 10:12 ERROR failed: {ADDS[0]}", "1: .*not have been carried out"),
        (f"$ {ASK}\n{LINES[0]}$ ./reload.sh\n$ {ADDS[1]}", "3: './reload.sh' might run"),
        (f"{LINES[0]}^C", "2: the dump was interrupted"),
        (f"12:{LINES[0]}", "1: the dump went through grep"),
        (f"$ {ASK} table=3\n{BODY}", "1: .*only the rules of table 3"),
        (f"$ {ASK} cookie=0/-1\n{BODY}", "1: .*fit the filter"),
        (f"$ watch -n1 {ASK}\n{BODY}", "1: watch shows only"),
        (f"$ watch '{ASK}'\n{BODY}", "1: watch shows only"),
        (f"Every 1,0s: {ASK}\n\n{BODY}", "1: watch shows only"),
        *(
            (f"{LINES[0]}{cut}\n{LINES[2]}", "2: the dump is cut short")
            for cut in ("\u2026", "[...]", "<snip>", "--More--", "(40 lines omitted)", "# ...")
        ),
        (HEAD + LINES[0][:70], "2: the line is cut short"),
        (f"{HEAD}{BODY}{HEAD}{LINES[0]}", "5: br0 is dumped twice"),
        (BODY + LINES[0], "4: the dump has this rule twice"),
        (f"Before:\n{BODY}After:\n{LINES[0]}", "6: br0 is dumped twice"),
        (f"$ {ASK}\n{BODY}$ {ASK}\n$", "5: br0 is dumped twice"),
        (f"Switch 1\n{RULES[0]}\nSwitch 2\n{RULES[1]}", "4: text stands between"),
        (f"$ for b in a b; do ovs-ofctl dump-flows $b; done\n{BODY}", "2: nothing says where"),
        (f"-{LINES[0]}+{LINES[1]}", "1: this is the difference of two dumps"),
        ("in_port(1),eth_type(0x0806), packets:1, bytes:42, used:1s, actions:2", "1: .*datapath"),
        ("duration=9s, n_packets=0, n_bytes=0, priority=0,actions=NORMAL", "1: .*bridge/dump"),
        (f"$ {ADDS[0]}\n$ ./more.sh\n", "2: './more.sh' might run"),
        (f"op@a:~$ {ADDS[0]}\nop@b:~$ {ADDS[1]}", "2: the commands go to two switches"),
        (f"group_id=1,type=all\nNXST_FLOW reply (xid=0x4):\n{BODY}", "2: .*OpenFlow 1.0"),
    ],
)
def test_a_dump_that_may_lack_rules_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=f"br0:{message}"):
        rules_of(text)


def test_an_openflow_10_dump_with_a_drop_gets_a_warning():
    notes = assemble([Source("br0", f"NXST_FLOW reply (xid=0x4):\n{BODY}")], offline=True).notes
    assert "OpenFlow 1.0" in notes[-1]


def test_a_comment_may_name_the_bridge_of_the_dump_below_it():
    text = f"# br-int\n{LINES[0]}# br-tun\n{LINES[1]}"
    assert list(assemble([Source("f", text)], offline=True).configuration.rules) == [
        "br-int",
        "br-tun",
    ]


def test_dpctl_commands_go_to_every_switch():
    text = "mininet> sh ovs-ofctl add-flow s2 ip,actions=1\nmininet> dpctl add-flow arp,actions=2\n"
    network = parse_configuration("switches: {s1: {dpid: 1}, s2: {dpid: 2}}", "")
    for banners in ("", "*** s1 -----\n*** s2 -----\n"):
        rules = assemble([Source("f", text + banners)], network).configuration.rules
        assert {name: len(each) for name, each in rules.items()} == {"s1": 1, "s2": 2}


def test_the_report_says_what_was_understood():
    text = f"$ uptime\nup 3 days\n$ {ASK}\n{BODY}{LINES[1].replace('0x0', '0xc07e000000000001')}"
    assert assemble([Source("f", text)], offline=True).files[0].to_json() == {
        **{"name": "f", "format": "ovs-ofctl dump", "kind": "dump", "switches": {"br0": 3}},
        "passed_over": [
            {"line": 1, "text": "uptime", "why": "it is no ovs-ofctl command"},
            {"line": 2, "text": "up 3 days", "why": "another program's output"},
            {
                "line": 7,
                "text": LINES[1].replace("0x0", "0xc07e000000000001").strip(),
                "why": "a rule of Cutover's own",
            },
        ],
        "passed_over_count": 3,
    }
    assert [suggests_patch([Source("f", x)]) for x in (ADDS[0], text, RULES[0])] == [
        True,
        False,
        False,
    ]


def test_each_shared_mishap_gives_the_result_of_the_index(capsys):
    folder = shared_data("mishaps")
    with (folder / "INDEX.tsv").open() as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    for row in rows:
        path, right = folder / row["file"], row["what is right"]
        if right.startswith("refuse"):
            with pytest.raises(SystemExit, match="2"):
                call_command("rules", str(path))
            assert capsys.readouterr().err.startswith(str(path))
        else:
            call_command("rules", str(path))
            printed = capsys.readouterr().out.splitlines()
            assert set(map(parse_rule, printed)) == set(map(parse_rule, right.split(" ; "))), path
    assert len(rows) >= 45


def test_the_shared_pipelines_are_configurations_that_can_be_stored():
    for path in shared_data("pipelines").iterdir():
        read = assemble(read_sources([path]), offline=True).completed({})
        assert sum(rule.is_flow for x in read.rules.values() for rule in x) == (
            path.read_text().count("duration=")
        )
        assert parse_configuration(format_configuration(read), "") == read
