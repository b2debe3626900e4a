"""`step` and `sweep` on `valve-node`, and on a python-canopen node whose response scipy gives."""

import csv
import signal
from xml.etree import ElementTree

import numpy as np
import pytest
from harness import dictionary
from peers import Valvectl, catch_up
from scipy import optimize
from scipy import signal as systems

DISABLED = 0b1001


@pytest.fixture
def ctl(bench):
    return Valvectl(bench.served.port, "--yes")


def settings(bench):
    """All that a measurement may change."""
    catch_up(bench)
    ranges = [range(0x1400, 0x1C00), range(0x3100, 0x3400), [0x6300]]
    return {
        (entry.index, entry.subindex): bench.sdo.upload(entry.index, entry.subindex)
        for index, item in bench.node.object_dictionary.items()
        if any(index in indices for indices in ranges)
        for entry in (item.values() if hasattr(item, "values") else [item])
        if entry.writable
    }


@pytest.fixture
def left_as_found(bench):
    before = settings(bench)
    yield
    assert settings(bench) == before
    assert bench.read(0x6041) & 0x7 == DISABLED & 0x7


def test_step_by_logger_with_files(ctl, left_as_found, tmp_path):
    svg, table = tmp_path / "step.svg", tmp_path / "step.csv"
    result = ctl.json("step", "--from", "10%", "--to", "-30%", "--svg", svg, "--csv", table)
    assert result["via"] == "logger" and result["final_value"] == pytest.approx(-30, abs=1)
    assert 0.002 < result["rise_time"] < result["settling_time"] < 0.03
    header, *rows = csv.reader(table.read_text().splitlines())
    assert header == ["time (s)", "setpoint (%)", "actual (%)"] and len(rows) == 320
    assert np.allclose(np.array(rows, float), result["samples"], atol=1e-4)
    assert "Rise time" in "".join(ElementTree.parse(svg).getroot().itertext())
    assert "spool position in %" in ctl("step")


def test_sweep_by_logger(ctl, left_as_found):
    result = ctl.json("sweep", "--points", 6)
    assert result["via"] == "logger" and abs(result["points"][0]["gain"]) < 1
    assert 20 < result["frequency_3db"] < 300 and 20 < result["frequency_90deg"] < 300


def test_a_valve_without_a_logger_is_measured_by_pdo(serve):
    bench = serve(device="spool-valve")
    bench.write(0x1017, 0, 100)
    ctl = Valvectl(bench.served.port, "--yes")
    ctl("step", "--via", "logger", code=5)
    step = ctl.json("step")
    assert step["via"] == "pdo" and step["final_value"] == pytest.approx(50, abs=1)
    lowest = ctl.json("sweep", "--from", "1", "--to", "2", "--points", 2)["points"][0]
    assert abs(lowest["gain"]) < 3 and -45 < lowest["phase"] < 15
    assert ctl("nmt", "state") == "node 1 is pre-operational\n"


@pytest.mark.parametrize("via", ["logger", "pdo"])
def test_an_axis_steps_from_where_it_stands(bench, ctl, left_as_found, via):
    bench.write(0x6043, 0, 9)
    start = bench.read(0x6601, 1) * 10.0 ** (bench.read(0x6601, 3) + 3)
    result = ctl.json("step", "--to", "130mm", "--via", via)
    assert result["samples"][0][1] == pytest.approx(start, abs=1)
    assert (result["unit"], result["final_value"]) == ("mm", pytest.approx(130, abs=0.5))
    # A 0 that was written back would send the axis there at the next start.
    catch_up(bench)
    assert bench.read(0x6600, 1) == pytest.approx(100_000, abs=1000)


def test_nothing_is_written_before_the_answer_or_for_impossible_requests(bench):
    ctl = Valvectl(bench.served.port)
    assert "from 0 % to 50 %" in ctl("step", code=2)
    assert "±10 % around 0 % at 5 to 400 Hz" in ctl("sweep", code=2)
    assert "too large" in ctl("sweep", "-y", "--amplitude", "150%", "--offset", "80%", code=2)
    assert "at most 100.0 Hz" in ctl("sweep", "-y", "--via", "pdo", "--to", "200", code=2)
    upload, block_upload = 2, 5
    requests = [frame for frame in catch_up(bench) if frame.startswith("601#")]
    assert {int(frame[4:6], 16) >> 5 for frame in requests} == {upload, block_upload}


def start_long_sweep(bench, ctl, via, **how):
    """Returns once the valve has reported ACTIVE."""
    bench.wire.take()
    process = ctl.start("sweep", "--via", via, "--from", "0.5", "--to", "5", "--points", 100, **how)
    while not bench.wire.expect(0x581).startswith("4B4160000F"):
        pass
    return process


@pytest.mark.parametrize("via", ["logger", "pdo"])
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_sweep_tidies_up(bench, ctl, left_as_found, via, how):
    process = start_long_sweep(bench, ctl, via)
    process.send_signal(how)
    assert process.communicate() == ("", "error: interrupted\n") and process.returncode == 130


def test_a_fault_ends_a_sweep(bench, ctl, left_as_found):
    bench.write(0x1016, 1, 127 << 16 | 20)
    process = start_long_sweep(bench, ctl, "logger")
    bench.wire.send("77F#05")
    assert "FAULT" in process.communicate()[1] and process.returncode == 5


def test_a_node_that_is_stopped_meanwhile_is_still_disabled(bench, ctl, left_as_found):
    process = start_long_sweep(bench, ctl, "logger", timeout="2s")
    bench.wire.send("000#0201")
    assert "did not answer" in process.communicate()[1] and process.returncode == 4


def test_a_lost_bus_is_reported_with_a_warning(bench, ctl):
    process = start_long_sweep(bench, ctl, "logger")
    bench.kill()
    assert "MAY STILL BE ENABLED" in process.communicate()[1] and process.returncode == 3


OMEGA, DAMPING = 2 * np.pi * 80, 0.45
LAG = systems.lti([OMEGA**2], [1, 2 * DAMPING * OMEGA, OMEGA**2])


@pytest.fixture
def lagging_valve(devices):
    """A second-order lag with a logger, whose ring starts in the middle of its memory."""
    node = devices.create(1, dictionary())
    value = node.sdo

    def recording():
        time = np.arange(512) * value[0x3182].raw / 10_000
        if value[0x3320].raw == 0x31010010:
            omega = 2 * np.pi * value[0x3103].raw * 10.0 ** value[0x3108].raw
            wave = value[0x3104].raw * np.exp(1j * omega * time)
            channels = wave.imag, (wave * LAG.freqresp([omega])[1]).imag
        else:
            setpoint = (np.arange(512) >= -value[0x318D].raw) * value[0x6300][1].raw
            channels = setpoint, systems.lsim(LAG, setpoint, time, interp=False)[1]
        return np.roll(np.column_stack(channels), 100, axis=0).round().astype("<i2").tobytes()

    def read(index, subindex, od):
        computed = {0x6041: lambda: value[0x6040].raw | 8, 0x3186: recording}
        fixed = {0x3181: 3, 0x3183: 512, 0x3187: 400, 0x6301: 0}
        return computed[index]() if index in computed else fixed.get(index)

    node.add_read_callback(read)
    return Valvectl(devices.port, "--yes")


def test_step_figures_are_those_of_scipy(lagging_valve):
    time, response = LAG.step(T=np.linspace(0, 0.05, 50_001))
    result = lagging_valve.json("step")
    rise = time[np.argmax(response > 0.9)] - time[np.argmax(response > 0.1)]
    assert result["rise_time"] == pytest.approx(rise, rel=0.005)
    assert result["overshoot"] == pytest.approx(100 * (response.max() - 1), rel=0.005)
    assert result["settling_time"] == pytest.approx(time[abs(response - 1) > 0.05][-1], rel=0.005)


def test_bode_points_and_corners_are_those_of_scipy(lagging_valve):
    result = lagging_valve.json("sweep", "--from", "20", "--to", "160", "--points", 16)
    hertz, gain, phase = (
        [p[key] for p in result["points"]] for key in ["frequency", "gain", "phase"]
    )
    _, expected_gain, expected_phase = LAG.bode(2 * np.pi * np.array(hertz))
    assert gain == pytest.approx(expected_gain, abs=0.01)
    assert phase == pytest.approx(expected_phase, abs=0.1)
    corner = optimize.brentq(lambda f: LAG.bode([2 * np.pi * f])[1][0] - gain[0] + 3, 80, 160)
    assert result["frequency_3db"] == pytest.approx(corner, rel=0.01)
    assert result["frequency_90deg"] == pytest.approx(80, rel=0.01)
