"""`valvectl tune` on `valve-node`, in real time. valvectl's own tests have the other plants."""

import signal
from xml.etree import ElementTree

import pytest
from harness import wait_until
from peers import Valvectl, catch_up


@pytest.fixture(autouse=True)
def journals(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    return lambda: list(tmp_path.glob("valvectl/tune-*"))


def gains(bench):
    catch_up(bench)
    return [bench.read(index) for index in (0x2110, 0x2111, 0x6043)]


def test_a_pressure_loop_with_a_tenth_of_its_gains(serve, tmp_path, journals):
    bench = serve("--volume", "8", "--supply-pressure", "140", "--noise")
    bench.write(0x2110, 0, 1.2)
    bench.write(0x2111, 0, 20.0)
    ctl, svg = Valvectl(bench.served.port, "--yes"), tmp_path / "tune.svg"
    result = ctl.json("tune", "--loop", "pressure", "--apply", "--svg", svg)
    assert result["applied"] and result["after"]["phase_margin"] >= 50
    assert gains(bench) == pytest.approx([gain["new"] for gain in result["gains"]] + [2])
    assert "Phase margin" in "".join(ElementTree.parse(svg).getroot().itertext())
    assert journals() == []

    ctl("write", "control mode", "4")
    step = ctl.json("step", "--from", "10%", "--to", "12.5%", "--duration", "0.5s")
    # The default gains take 29 ms on the default plant.
    assert step["overshoot"] <= 10 and step["settling_time"] <= 1.3 * 0.029


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_the_old_gains_come_back_after_a_signal(bench, journals, how):
    before, ctl = gains(bench), Valvectl(bench.served.port, "--yes")
    process = ctl.start("tune", "--loop", "pressure", "--apply")
    # The valve is enabled once it has the first trial gains.
    seen = []
    wait_until(lambda: seen.extend(bench.wire.take(0x601)) or "601#2B40600007000000" in seen)
    process.send_signal(how)
    process.communicate()
    if how == signal.SIGKILL:
        assert bench.emergency()[0] == 0x8130
        assert gains(bench) != before
        assert "tune --recover" in ctl("status")
        assert "nothing was saved" in ctl("save", code=5)
        assert ctl.json("tune", "--recover")["recovered"]
    else:
        assert process.returncode == 130
    assert gains(bench) == before and bench.read(0x6041) & 0b110 == 0
    assert journals() == []
