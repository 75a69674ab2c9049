"""The real `cutover` command, run as a user would run it."""

import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from functools import cache
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import psutil

from updater.formats.config.configuration_file import format_configuration
from updater.network.configuration import Configuration

MANAGE = [sys.executable, str(Path(__file__).parents[2] / "manage.py")]
ANY_PORTS = ("--http", "127.0.0.1:0", "--openflow", "127.0.0.1:0")


def start(data, *arguments, inside=(), env=None, **options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    env = os.environ | {"CUTOVER_DATA": str(data), **(env or {})}
    command = [*inside, *MANAGE, *map(str, arguments)]
    return subprocess.Popen(command, env=env, text=True, **pipes | options)


def cutover(data, *arguments, stdin="", env=None):
    with start(data, *arguments, env=env) as process:
        try:
            output, errors = process.communicate(stdin)
        finally:
            process.kill()
    return subprocess.CompletedProcess(arguments, process.returncode, output, errors)


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not come about in time"
        time.sleep(0.05)
    return result


@cache
def _empty_database():
    with tempfile.TemporaryDirectory() as folder:
        assert cutover(folder, "migrate", "--skip-checks").returncode == 0
        return Path(folder, "cutover.sqlite3").read_bytes()


def migrated(folder):
    """Spares a `Stack` in this folder the seconds that migrations take."""
    (folder / "data").mkdir(mode=0o700)
    (folder / "data/cutover.sqlite3").write_bytes(_empty_database())
    return folder


def _words(process):
    try:
        return f" {process.name()} {' '.join(process.cmdline())}"
    except psutil.NoSuchProcess:
        return ""


class Commands:
    """Those of one installation."""

    def __init__(self, folder, env=None):
        self.folder, self.env = folder, env
        self.data = folder / "data"
        self.log = folder / "serve.log"

    def start(self, *arguments, **options):
        return start(self.data, *arguments, env=self.env, **options)

    def run(self, *arguments, stdin=""):
        return cutover(self.data, *arguments, stdin=stdin, env=self.env)

    def file(self, configuration):
        if not isinstance(configuration, Configuration):
            return configuration
        path = self.folder / "configuration.json"
        path.write_text(format_configuration(configuration))
        return path

    def json(self, *arguments):
        """Run a command, which must work, and return what `--json` prints."""
        result = self.run(*arguments, "--json")
        assert result.returncode == 0, result.stderr + self.log.read_text()
        return json.loads(result.stdout)

    def apply(self, configuration, *more):
        """A file or a Configuration, then any more files, then options."""
        return self.json("apply", self.file(configuration), *more, "--yes")

    def query(self, sql, *parameters):
        with closing(sqlite3.connect(self.data / "cutover.sqlite3", timeout=30)) as database:
            return database.execute(sql, parameters).fetchall()

    def status(self, *options):
        return json.loads(self.run("status", "--json", *options).stdout)


class Stack(Commands):
    """`serve` or `demo`, in a process group of its own."""

    def __init__(self, folder, command="serve", options=ANY_PORTS, inside=(), env=None):
        super().__init__(folder, env)
        self.options, self._command, self._inside = options, command, inside
        self.log.write_text("")
        self.begin()

    def begin(self):
        """After the first time, on the same ports."""
        with self.log.open("a") as log:
            self.process = self.start(
                self._command,
                *self.options,
                inside=self._inside,
                stderr=log,
                start_new_session=True,
            )
        for line in self.process.stdout:
            if login := re.search(r"as (\w+) with password (\w+)", line):
                self.login = login.groups()
            if ready := re.match(r"ready.* http://(\S+)/ .* (\S+):(\d+)", line):
                self.url, self.openflow = f"http://{ready[1]}", (ready[2], int(ready[3]))
                self.options = ("--http", ready[1], "--openflow", f"{ready[2]}:{ready[3]}")
                return
        self.close()
        raise AssertionError(f"{self._command} did not start: {self.log.read_text()}")

    def processes(self):
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def kill(self, victim):
        """`kill -9` of the worker, controller, web or valkey, or of everything."""
        if victim == "everything":
            self.close(signal.SIGKILL)
            self.begin()
        else:
            (child,) = (x for x in self.processes()[1:] if f" {victim}" in _words(x))
            child.kill()

    def close(self, how=signal.SIGINT):
        """By default as Ctrl-C does: a signal to the whole group."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, how)
        self.process.communicate(timeout=20)
        return self.process.returncode


def call(url, body=None, token=""):
    """The status and the JSON of an answer from one of our own servers."""
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    request = Request(url, None if body is None else json.dumps(body).encode(), headers)
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=60) as response:
            return response.status, json.load(response)
    except HTTPError as error:
        return error.code, json.load(error)
