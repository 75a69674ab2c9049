import os
import shutil
import signal
from contextlib import closing

import pytest

from tests.support.stack import Stack, migrated
from updater.lab.ovs import OvsSandbox, ovs_is_installed
from updater.lab.realtime import RealTime


def require(present, what):
    """A missing tool is a skip on a laptop, and a failure under CI."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def pytest_itemcollected(item):
    if "ovs" in item.fixturenames:
        item.add_marker("slow")


@pytest.fixture
def lab():
    with closing(RealTime()) as lab:
        yield lab


@pytest.fixture
def ovs():
    require(ovs_is_installed(), "Open vSwitch")
    with closing(OvsSandbox()) as sandbox:
        yield sandbox


@pytest.fixture
def stack(tmp_path):
    stack = Stack(migrated(tmp_path))
    yield stack
    stack.close(signal.SIGKILL)
    assert "Traceback" not in stack.log.read_text()


@pytest.fixture(scope="session")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    require(path, "Chromium")
    return path
