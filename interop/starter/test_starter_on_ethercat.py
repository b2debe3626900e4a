"""pysoem against that copy, which VALVE_NODE names. It runs inside `unshare -Urn`."""

import os

import pytest
from ethercat.conftest import ends, private_network  # noqa: F401
from ethercat.line import connected

pytestmark = pytest.mark.skipif("STARTER_DIR" not in os.environ, reason="STARTER_DIR is not set")


def test_it_follows_its_setpoint_and_keeps_what_was_saved(ends, tmp_path):  # noqa: F811
    with connected(ends, "--store", tmp_path / "store") as line:
        line.write(0x2000, 0, "h", 120)
        line.valve.sdo_write(0x1010, 1, b"save")
        line.start()
        line.set_outputs("Hh", 7, 4096)
        line.cycle_until(lambda: abs(line.inputs("Hh")[1] - 4096) < 50, cycles=20)
    with connected(ends, "--store", tmp_path / "store") as line:
        assert line.read(0x2000, 0, "h") == 120
