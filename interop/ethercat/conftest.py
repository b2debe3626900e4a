"""Fixtures for the EtherCAT tests, which run inside `unshare -Urn`."""

import subprocess
from pathlib import Path

import pytest
from ethercat.line import cable, connected


@pytest.fixture(scope="session")
def private_network():
    is_user_namespace = Path("/proc/self/uid_map").read_text().split()[2] == "1"
    if not is_user_namespace or subprocess.check_output(["ip", "link", "show", "up"]):
        pytest.fail("these tests send raw frames: run them inside `unshare -Urn`", pytrace=False)


@pytest.fixture
def ends(private_network):
    """The master's and the valve's end of a veth pair."""
    with cable() as names:
        yield names


@pytest.fixture
def line(ends):
    """The default valve in PREOP, with a master."""
    with connected(ends) as line:
        yield line
