"""Debian's PostgreSQL, Redis and nginx, each private to a temporary folder.

`python -m tests.support.services COMMAND...` runs a command with `DATABASE_URL` set.
"""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.stack import Commands, eventually

POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
NGINX = shutil.which("nginx", path=f"{os.defpath}:/usr/sbin")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def _running(command, ending, **options):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as server:
        try:
            yield
        finally:
            server.send_signal(ending)


@contextmanager
def postgresql():
    """Yields its URL. It refuses to run as root."""
    with tempfile.TemporaryDirectory(prefix="pg-") as folder:
        options = {"cwd": folder, "stderr": subprocess.DEVNULL}
        if os.geteuid() == 0:
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        create = [POSTGRES / "initdb", "-A", "trust", "-U", "cutover", "-E", "UTF8", "-N", "data"]
        subprocess.run([*create, "--no-locale"], check=True, stdout=subprocess.DEVNULL, **options)
        serve = [POSTGRES / "postgres", "-D", "data", "-k", folder, "-h", ""]
        with _running(serve, signal.SIGQUIT, **options):
            asking = [
                POSTGRES / "pg_isready",
                "-q",
                "-h",
                folder,
                "-U",
                "cutover",
                "-d",
                "postgres",
            ]
            eventually(lambda: subprocess.call(asking) == 0)
            yield f"postgres://cutover@{folder.replace('/', '%2F')}/postgres"


@contextmanager
def redis():
    with tempfile.TemporaryDirectory(prefix="redis-") as folder:
        path = Path(folder, "redis.sock")
        command = ["redis-server", "--port", "0", "--unixsocket", path, "--save", ""]
        with _running(command, signal.SIGKILL, cwd=folder):
            eventually(path.exists)
            yield f"unix://{path}"


@contextmanager
def nginx(folder, site):
    """Serves `site`, the inside of an `http` block, and writes only to this folder."""
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    places = "".join(f"{kind}_temp_path {kind}; " for kind in kinds)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}\n"
        f"http {{ access_log off; {places}\n{site} }}"
    )
    command = [NGINX, "-p", folder, "-c", "nginx.conf", "-e", "nginx.log"]
    with _running(command, signal.SIGKILL):
        eventually((folder / "nginx.pid").exists)
        yield


class Cluster(Commands, ExitStack):
    """An installation on both, whose processes are started one by one."""

    def __init__(self, folder):
        ExitStack.__init__(self)
        with ExitStack() as unless_built:
            unless_built.push(self)
            urls = map(self.enter_context, (postgresql(), redis()))
            super().__init__(folder, dict(zip(("DATABASE_URL", "REDIS_URL"), urls, strict=True)))
            self.env["CUTOVER_LOG_FORMAT"] = "json"
            self.log.touch()
            self.run("setup").check_returncode()
            unless_built.pop_all()

    def add(self, *roles):
        """Returns the processes, each with its `address` if it listens."""
        options = {"web": ["--http", "127.0.0.1:0"], "controller": ["--openflow", "127.0.0.1:0"]}
        with self.log.open("a") as log:
            added = [self.start(role, *options.get(role, ()), stderr=log) for role in roles]
        for process in added:
            self.enter_context(process)
            self.callback(process.kill)
        for process in added:
            line = process.stdout.readline()
            assert line.startswith("ready"), self.log.read_text()
            port = re.search(r":(\d+)", line)
            process.address = port and ("127.0.0.1", int(port[1]))
        return added


if __name__ == "__main__":
    if POSTGRES is None:
        print("PostgreSQL is not installed")
        sys.exit(bool(os.environ.get("CI")))
    with postgresql() as url:
        sys.exit(subprocess.call(sys.argv[1:], env=os.environ | {"DATABASE_URL": url}))
