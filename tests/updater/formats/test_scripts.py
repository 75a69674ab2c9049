"""Shell scripts give the commands that bash would run, or are refused at a line."""

# ruff: noqa: E501

import shutil
import subprocess

import pytest

from tests.conftest import require
from updater.formats.errors import InputError
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import Source, list_foreign
from updater.formats.ofctl.rules import format_rule

# In these, ADD stands for `ovs-ofctl add-flow s1`. Bash runs them too, so they touch nothing.
FOLLOWED = [
    "ADD a; ADD b && ADD c\nADD d || true\ntrue || ADD e\nfalse || ADD f\n! true && ADD g",
    "(ADD a; exit 0; ADD b)\n{ ADD c; ADD d; } >/dev/null 2>&1\nexit\nADD e",
    "ADD >/dev/null a 2>&1\n2>/dev/null ADD b\nADD c,\\\nd \\\n  # ADD e\n\\ADD f",
    "A=10; B=3\nADD $A.$B/24,x=$A:1\nADD \"${A}0 $B\n  c\"\nADD '$A' \nADD \\$A\\>$B'x'\"y\"",
    'O="ovs-ofctl -O OpenFlow13"; S=s1\n$O add-flow $S a\nO+=" add-flow"; $O "$S" b',
    "A=1; (A=2); A=3 true; echo | A=4; ADD $A; A=5 ADD $A",
    "for i in 1 2; do for j in {a,b} {08..10}; do ADD $i$j; done; done",
    "for i in $(seq 2 2 6) `seq 2`; do ADD $((i * 10 + i % 4)); done",
    "for ((i = 0; i < 5; i++)); do [ $i = 1 ] && continue; ((i == 3)) && break; ADD $i; done",
    "i=1\nwhile [ $i -le 3 ]; do ADD $i; i=$((i+1)); done\nuntil [[ $i -lt 3 ]]; do let i--; ADD $i; done",
    'L=(a "b c"); L+=(d)\nfor x in "${L[@]}"; do ADD "$x"; done\nADD ${#L[@]}${L[2]}\nfor n in ${!L[@]}; do ADD $n; done',
    'f() { local p=$1; shift; ADD "$p:$*:$#"; return; ADD x; }\np=0; f 1 2 3; ADD $p\ng() { ADD y; }',
    'function of { ovs-ofctl -O OpenFlow13 "$@"; }\nof add-flow s1 "a b"\nof dump-flows s2',
    'die() { echo "$1" >&2; exit 1; }\nADD a || die no\nADD b || { echo no; exit; }\nADD c',
    "M=x\nif [ $M = y ]; then ADD a; elif [ -n $M -a 1 -lt 2 ]; then ADD b; else ADD c; fi",
    "M=prod1\ncase $M in test|dev) ADD a;; prod*) ADD b;; *) ADD c;; esac",
    'P=3\novs-ofctl add-flows s1 - <<EOF\n$P,a\n  b\\$P "q" $((P+1))\n# c\nEOF\nADD d',
    "P=3\novs-ofctl add-flows s1 - <<-'EOF' && ADD c\n\ta$P\n\tb\n\tEOF",
    "cat <<EOF | ovs-ofctl add-flows s1 -\na\nb\nEOF\novs-ofctl add-flows s1 - <<< c",
    "cat > f <<EOF\na\nEOF\necho b >> f\novs-ofctl add-flows s1 f\novs-ofctl add-flows s1 - < f\nrm f",
    'T=$(mktemp -p .)\nfor i in 1 2; do echo "a$i"; done > $T\novs-ofctl add-flows s1 "$T"',
    "printf '%s,%02x\\n' a 10 b 11 | tee log | ovs-ofctl add-flows s1 -\necho -e 'c\\nd' | ovs-ofctl add-flows s1 -",
    "ovs-ofctl add-flows s1 <(echo a; echo b)",
    'while read -r a b; do ADD "$b-$a"; done <<EOF\n1 x y\n2 z\nEOF',
    "echo 1:2 | while IFS=: read a b; do ADD $b$a; done",
    "A=10.0.0.1/24; E=\nADD ${A%/*},${A##*.},${A//./-},${E:-d},${A:+s},${#A}",
    "sh -c 'ADD $1' sh a\nbash <<'EOF'\nADD b\nEOF\neval \"ADD c; ADD d\"\nenv X=1 nice -n 1 ADD e",
    "echo a | cat | cat\nADD a\nADD b >/dev/null",
    "set -euo pipefail\nADD a\nfalse || true\nfalse\nADD b",
    ": <<'OLD'\nADD a\nOLD\nADD b # ADD c\necho ADD d",
    "command -v ovs-ofctl >/dev/null || exit 1\nO=$(which ovs-ofctl)\n$O add-flow s1 a",
    "if [ -e nothing ]; then echo none; exit 2; fi\nX=$(date)\necho $X $1\nADD a",
    "shopt -s expand_aliases\nalias of='ovs-ofctl -O OpenFlow13'\nof add-flow s1 a",
    "read -r -d '' F <<EOF\na\nb\nEOF\necho \"$F\" | ovs-ofctl add-flows s1 -",
    "ADD a\n<<OLD\nADD b\nOLD\nP=12345; ADD ${P:1:2},${P:3}",
    'mapfile -t F <<EOF\na:b\nc\nEOF\nfor f in "${F[@]}"; do ADD $(echo $f | cut -d: -f2); done',
    "echo x && ADD a &\nwait\nexec ADD b\nADD c",
]
RECORDER = """#!/bin/sh
[ "$1" = -O ] && shift 2
case $1 in
  add-flow) shift 2; echo $* ;;
  add-flows) cat "$3" | grep -v '^#' | sed 's/^ *//' ;;
esac >> "$RECORD"
"""


def script(text):
    return Source("f", "#!/bin/bash\n" + text.replace("ADD", "ovs-ofctl add-flow s1") + "\n")


@pytest.mark.parametrize("text", FOLLOWED, ids=range(len(FOLLOWED)))
def test_a_script_gives_the_commands_that_bash_runs(text, tmp_path):
    require(shutil.which("bash"), "bash")
    (tmp_path / "ovs-ofctl").write_text(RECORDER)
    (tmp_path / "ovs-ofctl").chmod(0o755)
    environment = {"PATH": f"{tmp_path}:/usr/bin:/bin", "RECORD": str(tmp_path / "record")}
    command = ["bash", "-c", script(text).text]
    subprocess.run(command, env=environment, cwd=tmp_path, stdin=subprocess.DEVNULL, check=False)
    listing = list_foreign(script(text))
    listing.check.finish()
    read = [entry.text for entry in listing.entries["s1"]]
    assert read == (tmp_path / "record").read_text().splitlines()


@pytest.mark.parametrize(
    "start",
    [
        "sudo -E -u root /usr/bin/",
        "ssh -p 22 op@edge sudo ",
        "docker exec -it -u 0 ovs ",
        "kubectl -n net exec pod -c ovs -- ",
        "ip netns exec lab timeout 5 ",
    ],
)
def test_wrappers_are_seen_through(start):
    text = f"{start}ovs-ofctl add-flow s1 ip,actions=1\n{start}ovs-ofctl add-flow s1 arp,actions=2"
    assert len(assemble([Source("f", text)], offline=True).configuration.rules["s1"]) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ADD in_port=$1,actions=1", r"f:2: the value of '\$1' is not known"),
        ("ADD ip,actions=${PORT:-1}", "f:2: the value of .*PORT"),
        ("P=$(ovs-vsctl get interface a ofport)\nADD ip,actions=$P", "f:3: .*ovs-vsctl get"),
        ("P=1\n[ -e x ] && P=2\nADD ip,actions=$P", r"f:4: the value of '\$P'"),
        ("read P\nADD ip,actions=$P", r"f:3: the value of '\$P'"),
        ("ping -c1 h && ADD ip,actions=1", "f:2: this command may or may not run"),
        ("ADD ip,actions=1 || ADD ip,actions=2", "f:2: this command may or may not run"),
        ("case $1 in\n up) ADD ip,actions=1;;\nesac", "f:3: .*branch of the case on line 2"),
        ("[ -e done ] && exit 0\nADD ip,actions=1", "f:3: .*the exit on line 2"),
        ("f() { [ -e x ] || return; ADD ip,actions=1; }\nf", "f:2: .*the return"),
        ("for h in $(cat hosts); do\n ADD ip,actions=1\ndone", "f:3: .*loop on line 2"),
        ("for f in *.flows; do ovs-ofctl add-flows s1 $f; done", "f:2: .*loop"),
        ("while read r; do\n ADD $r\ndone < rules", "f:3: .*loop on line 2"),
        ("trap 'ovs-ofctl del-flows s1' EXIT", "f:2: .*trap"),
        ("ovs-ofctl add-flows s1 /etc/rules", "f:2: .*the file '/etc/rules'"),
        ("echo ip,actions=1 > r\nsed -i s/1/2/ r\novs-ofctl add-flows s1 r", "f:4: .*the file r"),
        ("echo ip,actions=1 | sed s/1/2/ | ovs-ofctl add-flows s1 -", "f:2: .*sed"),
        ("ovs-ofctl dump-flows s2 | ovs-ofctl add-flows s1 -", "f:2: .*what ovs-ofctl prints"),
        ("ADD ip,actions=1\n./more.sh", "f:3: './more.sh' might run ovs-ofctl"),
        ("ADD ip,actions=1\n. lib.sh", "f:3: '.' might run"),
        ("ADD ip,actions=1\npython3 more.py", "f:3: 'python3' might run"),
        ("ADD ip,actions=1\n$RUN it", r"f:3: the value of '\$RUN'"),
        ("ADD ip,actions=1\ncurl -s x | sh", "f:3: the value of"),
        ("echo ip,actions=1 | xargs ADD", "f:2: 'xargs' might run"),
        ("(sleep 9; ovs-ofctl del-flows s1) &\nADD ip,actions=1", "f:2: when this runs"),
        ("ADD ip,actions=1\nsystemctl restart openvswitch", "f:3: .*may delete the rules"),
        ("ADD ip,actions=1\novs-vsctl set-fail-mode s1 secure", "f:3: .*may delete the rules"),
        ("ADD ip,actions=1\n[ -e x ] && ovs-vsctl del-br s1", "f:3: .*may delete the rules"),
        ("ADD ip,actions=1\novs-vsctl del-br $B", "f:3: .*may delete the rules"),
        ("ADD ip,actions=1\ncurl -d @f localhost/stats/flowentry/add", "f:3: 'curl' might"),
        ("OVS_RUNDIR=/a ADD ip,actions=1\nOVS_RUNDIR=/b ADD arp,actions=1", "f:3: .*two switches"),
        ("ssh a ADD ip,actions=1\nssh b ADD arp,actions=1", "f:3: .*'s1 on a' and 's1 on b'"),
        ("ovs-ofctl add-flwo s1 ip,actions=1", "f:2: .*did you mean 'add-flow'"),
        ('ADD ip,actions=1\nADD "arp,actions=1', "f:3: the shell could not read"),
        ("ADD ip,actions=1\npriority=1,ip,actions=2", "f:3: this rule stands among commands"),
        ("ADD ip,actions=1\n...\nADD arp,actions=1", "f:3: .*cut short"),
        ("ovs-ofctl del-flows s1 in_port=1", "f:2: .*Apply it as a patch"),
    ],
)
def test_what_cannot_be_followed_is_refused_at_its_line(text, message):
    with pytest.raises(InputError, match=message):
        assemble([script(text)], offline=True)


@pytest.mark.parametrize(
    "text",
    [
        "ADD ip,actions=1; ovs-vsctl del-br s1; ADD arp,actions=2",
        "anew() { ovs-vsctl del-br s1; }\nADD ip,actions=1\nanew\nADD arp,actions=2",
        "fill() { ADD arp,actions=2; }\novs-vsctl del-br s1\nfill",
        "ovs-vsctl set-fail-mode s1 secure\nADD arp,actions=2\nADD ip,actions=1 --help",
        'if [[ "${BASH_SOURCE[0]}" == "$0" ]]; then ADD arp,actions=2; fi',
    ],
)
def test_only_what_a_run_leaves_on_the_bridge_counts(text):
    (rule,) = assemble([script(text)], offline=True).configuration.rules["s1"]
    assert format_rule(rule) == "priority=32768,arp,actions=output:2"


def test_rules_that_are_only_written_to_a_file_are_reported():
    text = "ADD ip,actions=1\necho 'ADD arp,actions=1' >> /etc/rc.local"
    (report,) = assemble([script(text)], offline=True).files
    assert report.passed_over == ((3, "> /etc/rc.local", "nothing uses this file's rules"),)


def test_a_script_that_asks_for_root_is_run_by_root():
    text = '[ $EUID = 0 ] || exit\nif [ "$(id -u)" -ne 0 ]; then exit; fi\nADD ip,actions=1'
    assert len(assemble([script(text)], offline=True).configuration.rules["s1"]) == 1


def test_every_line_that_is_left_out_is_reported():
    text = "ip link set s1 up\nADD ip,actions=1\n# ADD tcp,actions=1\novs-ofctl dump-flows s2\nexit\nADD arp,actions=1"
    (report,) = assemble([script(text)], offline=True).files
    assert (report.format, report.kind, report.switches) == ("shell script", "commands", {"s1": 1})
    assert [(line, why) for line, _, why in report.passed_over] == [
        (2, "it changes no rule"),
        (4, "it is a comment"),
        (5, "it changes no rule"),
        (7, "the script never gets here"),
    ]


def test_a_script_reads_only_the_files_that_come_with_it(tmp_path):
    (tmp_path / "r.txt").write_text("ip,actions=1")
    source = script(f"ovs-ofctl add-flows s1 {tmp_path}/r.txt\ntouch {tmp_path}/ran")
    with pytest.raises(InputError, match="give that file too"):
        assemble([source], offline=True)
    rules = assemble([source, Source("r.txt", "arp,actions=2")], offline=True).configuration.rules
    assert {name: list(map(format_rule, x)) for name, x in rules.items()} == {
        "s1": ["priority=32768,arp,actions=output:2"]
    }
    assert not (tmp_path / "ran").exists()


def test_a_bridge_that_is_made_anew_has_only_the_later_rules_and_its_ports_have_names():
    text = (
        "ADD ip,actions=1\novs-vsctl del-br s1 -- add-br s1\n"
        "ovs-vsctl add-port s1 up -- set Interface up ofport_request=7\n"
        "ADD arp,actions=set_field:1->reg0,resubmit(,1),output:up"
    )
    (rule,) = assemble([script(text)], offline=True).configuration.rules["s1"]
    assert format_rule(rule).endswith("resubmit(,1),output:7")
