from contextlib import closing

import pytest

from tests.conftest import require
from tests.support.bridge import Bridge
from updater.lab.ovs import OvsSandbox, ovs_is_installed


@pytest.fixture(scope="package")
def _bridges():
    require(ovs_is_installed(), "Open vSwitch")
    with (
        closing(OvsSandbox()) as ovs,
        closing(Bridge(ovs, "ours", ports=range(1, 9))) as ours,
        closing(Bridge(ovs, "theirs")) as theirs,
    ):
        yield ours, theirs


@pytest.fixture
def ours(_bridges):
    """An empty bridge for our encoder to write."""
    _bridges[0].clear()
    return _bridges[0]


@pytest.fixture
def theirs(_bridges):
    """An empty bridge for ovs-ofctl to write."""
    _bridges[1].clear()
    return _bridges[1]
