"""`hysteresis` on the command line."""

import pytest
from peers import Valvectl, catch_up


def test_friction_shows_without_the_controller_and_not_with_it(bench):
    ctl = Valvectl(bench.served.port, "--yes")
    options = ["hysteresis", "--points", "7", "--dwell", "100ms"]
    closed = ctl.json(*options)
    assert [point["setpoint"] for point in closed["points"]][::3] == [-50, 0, 50]
    assert closed["points"][-1]["rising"] == pytest.approx(50, abs=0.5)

    ctl("write", "control mode", "1")
    opened = ctl.json(*options)
    middle = opened["points"][3]
    assert middle["falling"] > middle["rising"]
    assert closed["hysteresis"] < 0.5 < opened["hysteresis"]

    demand = ctl.json(*options, "--response", "spool demand value")
    assert (demand["hysteresis"], demand["linearity"]) == pytest.approx((0, 0), abs=0.01)
    assert "must differ" in ctl("hysteresis", "--from", "1%", "--to", "1%", code=2)
    catch_up(bench)
    assert (bench.read(0x6041) & 0xF, bench.read(0x6300, 1)) == (0b1001, 0)
