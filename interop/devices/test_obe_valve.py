"""`obe-valve` as valvectl and python-canopen meet it: out of the box, and in a workshop."""

from contextlib import ExitStack, suppress

import canopen
import pytest
from harness import ValveNode, aborts, eds_text, wait_until
from peers import Valvectl

SERVICE_KEY, FACTORY_KEY = 0x5345_5256, 0x4641_4354
NEEDS_LEVEL, NOT_NOW = 0x06010000, 0x08000022
HOLD, RUNNING, DONE = 3, 1, 2


def unlock(bench, key):
    """The valve looks at no key in its first second."""

    def is_taken():
        with suppress(canopen.SdoAbortedError):
            bench.write(0x2F10, 1, key)
            return True
        return False

    wait_until(is_taken)


def calibration(bench):
    return [bench.read(0x2220, sub) for sub in range(1, 5)]


@pytest.fixture
def valve(tmp_path):
    """Starts valves with valvectl alone on the bus, because python-can is slow to read a backup."""
    with ExitStack() as stack:

        def start(name):
            node = ValveNode("--device", "obe-valve", "--store", tmp_path / name)
            stack.callback(node.stop)
            return Valvectl(node.port, "--yes", "--eds", tmp_path / "obe.eds")

        (tmp_path / "obe.eds").write_text(eds_text("obe-valve"))
        yield start


def read(ctl, *entries):
    return [record["value"] for record in ctl.json("read", *entries)]


def test_out_of_the_box_it_enables_steps_and_takes_a_backup(valve, tmp_path):
    ctl = valve("first")
    assert "ACTIVE" in ctl("enable")
    ctl("write", "0x6300:1", "8192")
    wait_until(lambda: abs(read(ctl, "0x6301:1")[0] - 8192) < 50)
    # 40 N at 50 N/A, and the standing current.
    assert read(ctl, "0x2210:1", "0x2210:2") == pytest.approx([840, 40], abs=60)
    ctl("disable")
    assert ctl.json("step")["final_value"] == pytest.approx(50, abs=1)
    ctl("write", "0x6361:1", "500")
    ctl("backup", tmp_path / "obe.dcf")

    other = valve("second")
    wait_until(lambda: not other.start("write", "0x2F10:1", FACTORY_KEY).communicate()[1])
    other("write", "0x2010", "77")
    other("write", "0x2220:4", "300")
    other("restore", tmp_path / "obe.dcf")
    assert read(other, "0x6361:1", "0x1018:4", "0x2220:4") == [500, 77, 300]
    assert read(other, "0x2231") == [0], "no run has started"


def test_a_calibration_and_the_counters_outlast_the_defaults_and_a_power_cut(serve, tmp_path):
    bench = serve("--store", tmp_path / "store", device="obe-valve")
    with aborts(NEEDS_LEVEL):
        bench.write(0x2230, 0, 1)
    unlock(bench, FACTORY_KEY)
    bench.write(0x2220, 1, 15_000)
    unlock(bench, SERVICE_KEY)
    with aborts(NOT_NOW):
        bench.write(0x2230, 0, 1)

    bench.write(0x6040, 0, HOLD)
    wait_until(lambda: bench.read(0x2210, 1) > 20)
    bench.write(0x2230, 0, 1)
    wait_until(lambda: bench.read(0x2231) != RUNNING, timeout=90)
    assert bench.read(0x2231) == DONE
    found = calibration(bench)
    assert found == pytest.approx([0.66 * 32768, -0.66 * 32768, 0, 0], abs=40)

    bench.write(0x6040, 0, 1)
    wait_until(lambda: bench.read(0x2210, 1) < 10)
    travel = bench.read(0x2240)
    bench.sdo.download(0x1011, 1, b"load")
    bench.kill()
    again = serve("--store", tmp_path / "store", device="obe-valve")
    assert (calibration(again), again.read(0x2240)) == (found, travel) and travel >= 4
