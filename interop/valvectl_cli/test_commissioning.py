"""`list`, `watch`, `scope`, `pdo`, `save`, `factory-reset`, `unlock` and `--channel`."""

import json
import math
import signal
from contextlib import ExitStack

import pytest
from harness import ValveNode, eds_text, wait_until
from peers import Valvectl, catch_up

SERVICE_KEY, FACTORY_KEY = "0x53455256", "0x46414354"


def read(bench, index, sub=0):
    catch_up(bench)
    return bench.read(index, sub)


@pytest.fixture
def ctl(bench, tmp_path):
    (tmp_path / "valve.eds").write_text(eds_text())
    return Valvectl(bench.served.port, "--yes", "--eds", tmp_path / "valve.eds")


@pytest.fixture
def alone():
    """Serves a device without python-canopen, which takes long to read thousands of frames."""
    with ExitStack() as stack:

        def start(device, *options):
            node = ValveNode("--device", device, *options)
            stack.callback(node.stop)
            return node.port

        yield start


def test_list_gives_what_python_canopen_reads_from_the_eds(bench, ctl):
    listed = {(it["index"], it["sub"]): it for it in ctl.json("list", "--all")}
    for index, item in bench.node.object_dictionary.items():
        if index < 0x1000:
            continue
        for entry in item.values() if hasattr(item, "values") else [item]:
            found = listed.pop((index, entry.subindex))
            if isinstance(entry.min, int):
                assert (found["low"], found["high"]) == (entry.min, entry.max)
    assert listed == {}
    assert "no entry fits" in ctl("list", "nonsense", code=1)


def test_a_device_that_serves_its_eds_needs_no_file(alone):
    port = alone("twin-valve")
    ctl = Valvectl(port, "--channel", 2)
    assert ctl.json("write", "spool dither type", "Sine")["choice"] == "sine"
    assert Valvectl(port)("read", "0x6360", "0x6B60", "--raw").split() == ["0", "3"]
    assert '"triangle"' in ctl("write", "spool dither type", "round", code=2)
    [entry] = ctl.json("list", "spool", "dither type", "--values")
    assert (entry["index"], entry["value"], len(entry["choices"])) == (0x6B60, 3, 4)


def test_a_channel_is_driven_alone_and_disable_takes_all(serve):
    bench = serve(device="twin-valve")
    ctl = Valvectl(bench.served.port, "--yes")
    assert ctl.json("scan", timeout="1s")["nodes"][0]["channels"] == 2
    ctl("--channel", 2, "write", "0x6300", "25%")
    ctl("--channel", 2, "enable")
    assert [read(bench, 0x6041) & 7, read(bench, 0x6841) & 7, read(bench, 0x6B00, 1)] == [
        0,
        7,
        4096,
    ]
    assert ctl.json("--channel", 2, "status")["values"][0]["scaled"] == 25
    step = ctl.json("--channel", 1, "step", "--duration", "300ms")
    assert step["final_value"] == pytest.approx(50, abs=2) and read(bench, 0x6841) & 7 == 7
    assert "run `valvectl disable`" in ctl("factory-reset", code=5)
    ctl("disable")
    assert read(bench, 0x6841) & 7 == 1
    assert "has no channel 3" in ctl("--channel", 3, "status", code=2)
    assert "leave out --channel" in ctl("--channel", 2, "save", code=2)


def test_watch_follows_a_value_until_ctrl_c(bench, ctl):
    process = ctl.start("--json", "watch", "spool setpoint", "--changes", "--interval", "10ms")
    assert json.loads(process.stdout.readline())["values"][0]["value"] == 0
    bench.wire.send("000#0101", "301#00000020")
    assert json.loads(process.stdout.readline())["values"][0]["scaled"] == 50
    process.send_signal(signal.SIGINT)
    assert process.communicate() == ("", "") and process.returncode == 0
    assert len(ctl("watch", "--count", 2, "--interval", "1ms").splitlines()) == 3


def test_scope_records_a_sine_around_its_trigger_and_puts_the_logger_back(bench, ctl, tmp_path):
    for index, value in [(0x3103, 20), (0x3104, 10000), (0x3100, 5)]:
        bench.write(index, 0, value)
    settings = [(0x3180, 0), (0x3182, 0), (0x3184, 1), (0x3185, 1), (0x3188, 0), (0x318D, 0)]
    before = [read(bench, *place) for place in settings]
    entries = "0x3101", "0x2100", "control mode", "0x6301"
    trigger = "--level", 5000, "--slope", "falling", "--before", "25%"
    scope = ctl.json("scope", *entries, *trigger, "--csv", tmp_path / "scope.csv")
    samples, period = scope["samples"], scope["period"]
    assert samples[0][0] == pytest.approx(-len(samples) * period / 4, abs=period)
    for time, sine, gain, mode, _ in samples:
        expected = 10000 * math.sin(2 * math.pi * 20 * time + math.radians(150))
        assert sine == pytest.approx(expected, abs=10000 * 2 * math.pi * 20 * period)
        assert (gain, mode) == (2.5, 2)
    assert len((tmp_path / "scope.csv").read_text().splitlines()) == len(samples) + 1
    assert max(sample[1] for sample in ctl.json("scope", "0x3101")["samples"]) > 9900
    assert "did not trigger" in ctl("scope", "0x3101", "--level", 20000, "--wait", "50ms", code=4)
    assert "up to 32 bits" in ctl("scope", "0x1008", code=2)
    assert [read(bench, *place) for place in settings] == before


def test_pdo_changes_a_mapping_whole_or_not_at_all(bench, ctl):
    ctl("pdo", "set", "TPDO2", "0x6381", "status word", "--event-timer", "20ms", "--cob-id", "2A0h")
    catch_up(bench)
    tpdo = bench.node.tpdo[2]
    tpdo.read()
    assert [variable.index for variable in tpdo] == [0x6381, 0x6041]
    assert (tpdo.cob_id, tpdo.event_timer, tpdo.enabled) == (0x2A0, 20, True)
    before = ctl.json("pdo")
    assert "is as it was" in ctl("pdo", "set", "tpdo2", "0x6301", "0x1017", code=5)
    assert "has 8" in ctl("pdo", "set", "tpdo2", "0x6601", "0x6501", "0x6041", code=2)
    assert ctl.json("pdo") == before
    assert not ctl.json("pdo", "off", "tpdo2")[0]["enabled"]
    assert read(bench, 0x1801, 1) >> 31


def test_save_and_factory_reset_decide_what_a_restart_brings(serve, tmp_path):
    bench = serve("--store", tmp_path / "store")
    ctl = Valvectl(bench.served.port)
    bench.write(0x6320, 1, 9000)
    ctl("save")
    ctl("factory-reset", code=2)
    ctl("nmt", "reset")
    assert read(bench, 0x6320, 1) == 9000
    ctl("factory-reset", typed="y\n")
    ctl("nmt", "reset")
    assert read(bench, 0x6320, 1) == bench.node.object_dictionary[0x6320][1].default


def test_restore_asks_for_a_level_and_leaves_factory_data_alone(alone, tmp_path):
    port, file = alone("obe-valve", "--store", tmp_path / "store"), tmp_path / "backup.dcf"
    (tmp_path / "eds").write_text(eds_text("obe-valve"))
    ctl = Valvectl(port, "--yes", "--eds", tmp_path / "eds")

    def values():
        return [it["value"] for it in ctl.json("read", "0x2010", "0x2100", "0x6320")]

    _, gain, limit = values()
    ctl("backup", file)
    assert "valvectl unlock" in ctl("write", "0x2100", 1, code=5)
    assert "key is wrong" in ctl("unlock", 1234, code=5)
    assert ctl.json("unlock", FACTORY_KEY)["level"] == "factory"
    for entry, value in [("0x2010", 77), ("0x2100", 1), ("0x6320", 9000)]:
        ctl("write", entry, value)
    ctl("unlock", 0)
    assert "needs service level" in ctl("restore", file, code=5)
    assert values() == [77, 1, 9000]
    ctl("restore", file, "--keep-going", code=5)
    assert values() == [77, 1, limit]
    ctl("unlock", FACTORY_KEY)
    assert ctl.json("restore", file)["changed"] == 1
    assert values() == [77, gain, limit]
    assert Valvectl(port).json("unlock", SERVICE_KEY)["level"] == "service"


def test_no_key_goes_to_a_device_without_levels(bench, ctl):
    assert "no access levels" in ctl("unlock", 5, code=5)
    assert not any(frame.startswith("601#2") for frame in catch_up(bench))


def test_restore_disables_a_valve_that_runs_under_local_control(serve, tmp_path):
    bench, file = serve(device="pq-valve"), tmp_path / "backup.dcf"
    ctl = Valvectl(bench.served.port, "--yes")
    ctl("backup", file)
    file.write_text(file.read_text().replace("[604F]", "[604F]\nObjFlags=1"))
    assert read(bench, 0x6041) & 0x17 == 0x17
    ctl("restore", file)
    assert read(bench, 0x6041) & 0x16 == 0


@pytest.mark.parametrize("device", ["axis-valve", "obe-valve", "spool-valve"])
def test_a_killed_enable_stops_the_valve(serve, device):
    bench = serve(device=device)
    ctl = Valvectl(bench.served.port, "--yes")
    ctl("enable", "--duration", "50ms")
    assert read(bench, 0x6041) & 0xF == 0b1001
    if device == "axis-valve":
        assert read(bench, 0x2830, 111) == 0
    process = ctl.start("--json", "watch", "--enable")
    assert json.loads(process.stdout.readline())["values"][0]["value"] & 0xF == 0xF
    process.kill()
    process.communicate()
    wait_until(lambda: read(bench, 0x6041) & 0xE == 0)
