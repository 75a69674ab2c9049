"""A command's exit status and output do not depend on what its threads are doing."""

import subprocess
import sys

import pytest

from tests.support.networks import ROOT

PROGRAM = """
import atexit, sys, threading
from console import main

def solve(started):
    import highspy
    while True:
        problem = highspy.Highs()
        problem.silent()
        problem.maximize(problem.addVariable(0, 4))
        started.set()

def command(_arguments):
    started = threading.Event()
    threading.Thread(target=solve, args=(started,), daemon=True).start()
    started.wait()
    atexit.register(print, "tidied", end="")
    print("done", end=" ")
    {ending}

main._run = command
main.run_process()
"""


@pytest.mark.parametrize(
    ("ending", "status", "last_error"),
    [
        ("pass", 0, []),
        ("sys.exit()", 0, []),
        ("sys.exit(3)", 3, []),
        ("sys.exit('refused')", 1, ["refused"]),
        ("raise KeyError", 1, ["KeyError"]),
        ("raise KeyboardInterrupt", 130, ["KeyboardInterrupt"]),
    ],
)
def test_a_thread_in_compiled_code_does_not_crash_the_end(ending, status, last_error):
    command = [sys.executable, "-c", PROGRAM.format(ending=ending), "status"]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stdout) == (status, "done tidied")
    assert ended.stderr.splitlines()[-1:] == last_error
