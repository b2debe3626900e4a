"""Fixtures for all the tests against outside clients. harness.py has the classes."""

import os
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from harness import ROOT, Bench
from peers import Devices
from serial.urlhandler import protocol_socket

# pyserial sleeps for 0.3 s whenever it closes a socket.
protocol_socket.time = SimpleNamespace(sleep=lambda seconds: None)


@pytest.fixture
def serve():
    """Starts benches that end with the test: `serve("--store", path, node_id=5)`."""
    with ExitStack() as stack:

        def start(*options, **keywords):
            bench = Bench(*options, **keywords)
            stack.callback(bench.close)
            return bench

        yield start


@pytest.fixture
def bench(serve):
    """The default valve as node 1, pre-operational, with a master."""
    bench = serve()
    bench.settle()
    bench.wire.take()
    return bench


@pytest.fixture
def devices():
    """A bus for python-canopen's own nodes."""
    with closing(Devices()) as devices:
        yield devices


@pytest.fixture(scope="session", params=["ours", "vendors"])
def sample_folder(request):
    """Small EDS and DCF files of our own, and then those from vendors and other tools."""
    if request.param == "ours":
        return ROOT / "canopen-host/tests/host/eds/samples"
    if "EDS_SAMPLES_DIR" not in os.environ:
        pytest.skip("EDS_SAMPLES_DIR is not set")
    return Path(os.environ["EDS_SAMPLES_DIR"])


@pytest.fixture
def drive_eds(sample_folder):
    """Gives the EDS of a drive: ours, or among the vendors' files the one with this name."""
    ours = sample_folder / "drive.eds"
    return lambda name: ours if ours.is_relative_to(ROOT / "canopen-host") else ours.with_name(name)
