"""A real shell on a pseudo-terminal, recorded as `script` would."""

import os
import pty
import select
import subprocess
import termios

PROMPT = "op@lab:~$ "
_FINISHED = b"\x1b]0;ready\x07"
_SETUP = r"""
PS1='\[\e]0;ready\a\e[01;32m\]op@lab\[\e[00m\]:~$ '
PS2='\[\e]0;ready\a\]> '
HISTFILE=
ovs-ofctl() { echo "ovs-ofctl $*" >>"$HOME/ran"; }
"""


def record(folder, keys, width=80, has_bracketed_paste=True):
    """Type at bash. Give the recording, and the ovs-ofctl commands that it ran."""
    paste = "on" if has_bracketed_paste else "off"
    (folder / "bashrc").write_text(f"{_SETUP}bind 'set enable-bracketed-paste {paste}'\n")
    (folder / "ran").write_text("")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (50, width))
    shell = subprocess.Popen(
        ["setsid", "--ctty", "bash", "--noprofile", "--rcfile", folder / "bashrc"],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        cwd=folder,
        env={"HOME": str(folder), "TERM": "xterm", "PATH": os.defpath, "LANG": "C.UTF-8"},
    )
    os.close(theirs)
    try:
        shown = _until_prompt(ours, b"")
        for key in keys:
            os.write(ours, key.encode())
            shown += _until_prompt(ours, b"\n") if key == "\r" else _until_quiet(ours)
    finally:
        shell.kill()
        shell.wait()
        os.close(ours)
    return shown, (folder / "ran").read_text().splitlines()


def _until_quiet(terminal):
    shown = b""
    while select.select([terminal], [], [], 0.004)[0]:
        shown += os.read(terminal, 1 << 16)
    return shown


def _until_prompt(terminal, after):
    shown = b""
    while not (shown.endswith((b"$ ", b"> ")) and after in shown.rpartition(_FINISHED)[0]):
        assert select.select([terminal], [], [], 30)[0], f"no prompt after {shown!r}"
        shown += os.read(terminal, 1 << 16)
    return shown
