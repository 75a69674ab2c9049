"""A recording of a terminal gives the commands that the shell ran, and none that were erased."""

import os
import re
import subprocess

import pytest

from tests.support.terminal import PROMPT, record
from updater.formats.errors import InputError
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import Source
from updater.formats.text import decode

SHORT = "ovs-ofctl add-flow s1 priority=5,arp,actions=output:1"
OTHER = "ovs-ofctl add-flow s1 priority=7,ip,actions=drop"
LONG = "ovs-ofctl add-flow s1 priority=9,tcp,nw_src=10.1.2.0/24,nw_dst=10.0.0.1,actions=output:12"
ENTER, ERASE, KILL, HOME, END, CLEAR, SEARCH = "\r\x7f\x15\x01\x05\x0c\x12"
UP, RIGHT, LEFT, WORD = "\x1b[A", "\x1b[C", "\x1b[D", "\x1bf"
EDITS = {
    "plain": [SHORT, ENTER],
    "wrapped": [*LONG, ENTER],
    "backspace": [SHORT, ERASE, "2", ENTER],
    "erased line": [OTHER, KILL, SHORT, ENTER],
    "erased rows": [LONG, KILL, SHORT, ENTER],
    "insertion": [SHORT, LEFT, "4", ENTER],
    "row above": [LONG, HOME, *[WORD] * 7, "1", ENTER],
    "history": [SHORT, ENTER, LONG, ENTER, UP, UP, *[LEFT] * 21, "0", ENTER],
    "search": [SHORT, ENTER, OTHER, ENTER, SEARCH, *"arp", END, "3", ENTER],
    "cleared screen": [OTHER, ENTER, SHORT, CLEAR, "5", ENTER],
}


def header(width):
    return f'Script started on 2026-03-05 [TERM="xterm" COLUMNS="{width}" LINES="50"]\n'.encode()


def pasted(*lines):
    return "\x1b[200~" + "\n".join(lines) + "\x1b[201~"


def rules_of(data):
    sources = [Source("typescript", decode(data, "typescript"))]
    return set(assemble(sources, offline=True).configuration.rules["s1"])


def assert_reads_what_ran(recording, ran):
    assert ran
    assert rules_of(recording) == rules_of("\n".join(ran).encode())
    assert decode(recording, "").count("\n") == recording.count(b"\n")


@pytest.mark.parametrize("has_bracketed_paste", [True, False])
@pytest.mark.parametrize("width", [80, 132])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_command_is_read_as_bash_ran_it(tmp_path, edit, width, has_bracketed_paste):
    shown, ran = record(tmp_path, EDITS[edit], width, has_bracketed_paste)
    assert_reads_what_ran(header(width) + shown, ran)


@pytest.mark.parametrize(
    "keys",
    [
        [pasted(SHORT), ERASE, "2", ENTER],
        [pasted(OTHER, LONG, SHORT), "1", ENTER],
        [SHORT, ENTER, "ovs-ofctl del-flows s1 ", "\t", "\t", "\t", "tcp", ENTER],
        ["ovs-ofctl add-flow s1 \\", ENTER, "ip,actions=3", ERASE, "4", ENTER],
    ],
    ids=["paste", "paste of lines", "completions", "continued line"],
)
def test_a_command_that_the_shell_shows_again_counts_once(tmp_path, keys):
    shown, ran = record(tmp_path, keys)
    assert_reads_what_ran(header(80) + shown, ran)


@pytest.mark.parametrize("start", [b"", header(200)], ids=["no width", "narrowed since"])
def test_the_width_is_taken_from_where_typing_wrapped(start):
    typed = PROMPT + LONG
    for wrap in (" \r", f"{typed[97]}\r"):
        recording = f"\x1b[?2004h{typed[:97]}{wrap}{typed[97:]}\r\n\x1b[?2004l\r"
        assert rules_of(start + recording.encode()) == rules_of(LONG.encode())


@pytest.mark.parametrize(
    "given_up",
    [
        f"{PROMPT}{OTHER}^C\n",
        f'{PROMPT}ovs-ofctl add-flow s1 "ip^C\n',
        f"{PROMPT}ovs-ofctl del-flows s1 \\\n> ip^C\n",
        f"{PROMPT}{OTHER}\b\b\b\b^C\r\n",
        f"\x1b[?2004h{PROMPT}{OTHER}^C\x1b[?2004l\r\x1b[?2004h\x1b[?2004l\r\r\n",
    ],
)
def test_a_command_given_up_with_ctrl_c_never_ran(given_up):
    assert rules_of(f"{given_up}{PROMPT}{SHORT}\n".encode()) == rules_of(SHORT.encode())


def test_what_script_itself_writes_is_read(tmp_path):
    def run(command):
        dump = " cookie=0x0, duration=3.5s, table=0, n_packets=0, priority=7,ip actions=drop"
        (tmp_path / "ovs-ofctl").write_text(f"#!/bin/sh\necho '{dump}'\n")
        (tmp_path / "ovs-ofctl").chmod(0o755)
        subprocess.run(
            ["script", "-c", command],
            cwd=tmp_path,
            env={"PATH": f"{tmp_path}:{os.defpath}", "TERM": "xterm"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return rules_of((tmp_path / "typescript").read_bytes())

    assert run("ovs-ofctl dump-flows s1") == rules_of(OTHER.encode())
    with pytest.raises(InputError, match="typescript:1: the dump went through grep"):
        run("ovs-ofctl dump-flows s1 | grep ip")


def test_a_recording_that_lost_its_carriage_returns_is_read_only_if_it_needs_none(tmp_path):
    def through_text_box(keys):
        shown, _ = record(tmp_path, keys)
        return rules_of(re.sub(rb"\r\n?", b"\r\n", header(80) + shown))

    assert through_text_box([SHORT, "2", ERASE, ENTER]) == rules_of(SHORT.encode())
    with pytest.raises(InputError, match="typescript:2: this command was edited"):
        through_text_box([pasted(SHORT), "2", ENTER])


def test_a_full_screen_program_without_rules_is_passed_over():
    top = f"{PROMPT}top\r\n\x1b[?1049h\x1b[H\x1b[2Jload=3\r\n\x1b[9;1HPID\x1b[?1049l"
    assert rules_of(f"{top}{PROMPT}{SHORT}\r\n".encode()) == rules_of(SHORT.encode())


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (f"{PROMPT}{LONG}\x1b[A\b\b7\r\n", "2: this command was edited"),
        (f"{PROMPT}{LONG}\r{RIGHT * 12}7\r\n", "2: this command was edited"),
        (f"{PROMPT}{SHORT}\x1b[5;9H7\x1b[K\r\n", "2: this command was edited"),
        (f"\r{PROMPT}ovs-\r\x1b[14Cofctl del-flows s1\r\n", "2: this command was edited"),
        (f"{PROMPT}vi f\r\n\x1b[?1049h{OTHER}\x1b[?1049l", "3: a full-screen program"),
        (PROMPT + "a\b" * 300_000 + "\r\n", "2: the recording has too many edits"),
        (f"{PROMPT}{SHORT}\b\x1b[Kx\r\n", "2: .*'x'"),
    ],
    ids=["row above", "row unknown", "absolute move", "fish", "editor", "endless", "bad rule"],
)
def test_what_cannot_be_replayed_is_refused_at_its_line(recording, message):
    with pytest.raises(InputError, match=f"typescript:{message}"):
        rules_of(f"{PROMPT}{OTHER}\r\n{recording}".encode())


@pytest.mark.parametrize("endings", [("\r", "\r"), ("\r", "\r\n")])
def test_elsewhere_a_carriage_return_ends_a_line(endings):
    coloured = OTHER.replace("drop", "\x1b[01;31m\x1b[Kdrop\x1b[m\x1b[K")
    text = f"$ {coloured}{endings[0]}$ {SHORT}{endings[1]}"
    assert rules_of(text.encode()) == rules_of(f"{OTHER}\n{SHORT}".encode())
