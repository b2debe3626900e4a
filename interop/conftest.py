"""Fixtures for all the tests against outside clients. harness.py has the classes."""

from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
from harness import Bench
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
