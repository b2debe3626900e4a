"""`obe-valve` as valvectl and python-canopen meet it: out of the box, and in a workshop."""

from contextlib import suppress

import canopen
import pytest
from harness import aborts, eds_text, wait_until
from peers import Valvectl, catch_up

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


def test_out_of_the_box_it_enables_steps_and_takes_a_backup(serve, tmp_path):
    bench = serve("--store", tmp_path / "store", device="obe-valve")
    ctl = Valvectl(bench.served.port, "--yes")
    assert "ACTIVE" in ctl("enable")
    catch_up(bench)
    bench.write(0x6300, 1, -8192)
    wait_until(lambda: abs(bench.read(0x6301, 1) + 8192) < 50)
    # 40 N at 50 N/A, and the standing current.
    assert bench.read(0x2210, 2) == pytest.approx(840, abs=60)
    ctl("disable")
    assert ctl.json("step")["final_value"] == pytest.approx(50, abs=1)

    catch_up(bench)
    bench.write(0x6361, 1, 500)
    (tmp_path / "obe.eds").write_text(eds_text("obe-valve"))
    ctl("--eds", tmp_path / "obe.eds", "backup", tmp_path / "obe.dcf")

    other = serve("--store", tmp_path / "other", device="obe-valve")
    unlock(other, FACTORY_KEY)
    other.write(0x2010, 0, 77)
    other.write(0x2220, 4, 300)
    Valvectl(other.served.port, "--yes")("restore", tmp_path / "obe.dcf")
    catch_up(other)
    assert (other.read(0x6361, 1), other.read(0x1018, 4), other.read(0x2220, 4)) == (500, 77, 300)
    assert other.read(0x2231) == 0, "no run has started"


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
