"""The commands against `valve-node`, with python-canopen looking on."""

import json
import signal

import pytest
from harness import eds_text, wait_until
from peers import Valvectl, catch_up

INIT, DISABLED, HOLD, ACTIVE = 0b1000, 0b1001, 0b1011, 0b1111


@pytest.fixture
def ctl(bench):
    return Valvectl(bench.served.port)


def state(bench):
    catch_up(bench)
    return bench.read(0x6041) & 0xF


def lose_heartbeat(bench):
    """Makes the valve miss the heartbeat of a master."""
    bench.write(0x1016, 1, 127 << 16 | 20)
    bench.wire.send("77F#05")
    assert bench.emergency()[0] == 0x8130


def test_scan_finds_the_valve(bench, ctl):
    name, product = bench.read(0x1008), bench.read(0x1018, 2)
    (found,) = ctl.json("scan", timeout="2s")["nodes"]
    assert (found["node"], found["profile"], found["name"]) == (1, 408, name)
    assert found["identity"]["product_code"] == product


def test_units_and_percent(bench, ctl, tmp_path):
    eds = tmp_path / "valve.eds"
    eds.write_text(eds_text())
    assert ctl("write", "spool setpoint", "-50%").endswith("-8192 (-50 %)\n")
    ctl("write", "position setpoint", "12.5mm")
    ctl("--eds", eds, "write", "spool acceleration time", "0.25s")
    assert ctl("--eds", eds, "read", "0x6331").endswith(" 250 ms\n")
    assert "one in mm" in ctl("write", "6600", "5bar", code=2)
    assert state(bench) == INIT
    assert (bench.read(0x6300, 1), bench.read(0x6331, 1)) == (-8192, 250)
    assert bench.read(0x6600, 1) * 10.0 ** bench.read(0x6600, 3) == pytest.approx(0.0125)


def test_files_go_both_ways_in_blocks(bench, ctl, tmp_path):
    data = bytes(range(256)) * 4
    (tmp_path / "in").write_bytes(data)
    ctl("write", "2F00", "--block", "--file", tmp_path / "in")
    ctl("read", "2F00", "--block", "--output", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == data
    assert {"601#C6", "581#C6"} <= {frame[:6] for frame in catch_up(bench)}
    assert bench.read(0x2F00) == data


def test_nmt(bench, ctl):
    bench.write(0x6053, 0, "changed")
    ctl("nmt", "start")
    assert ctl("nmt", "state") == "node 1 is operational\n"
    ctl("nmt", "stop")
    assert ctl("nmt", "state", "--guard") == "node 1 is stopped\n"
    assert ctl("nmt", "reset") == "node 1 has booted\n"
    assert ctl("read", "--raw", "description") != "changed\n"


def test_asking_for_the_state_does_not_start_life_guarding(bench, ctl):
    bench.write(0x100C, 0, 10)
    bench.write(0x100D, 0, 2)
    assert "nobody guards it" in ctl("nmt", "state", code=4)
    assert not any(frame.startswith("701#") for frame in catch_up(bench))


def test_enable_asks_first_and_status_tells(bench, ctl):
    ctl("write", "6300", "25%")
    assert "now 4096 (25 %)" in ctl("enable", code=2)
    ctl("enable", typed="no\n", code=2)
    assert state(bench) == INIT
    ctl("enable", typed="y\n")
    assert state(bench) == ACTIVE
    wait_until(lambda: abs(ctl.json("status")["values"][1]["scaled"] - 25) < 1)
    assert "ACTIVE" in ctl("status")
    for command, expected in [
        ("enable --hold -y", HOLD),
        ("disable", DISABLED),
        ("disable --init", INIT),
    ]:
        ctl(*command.split())
        assert state(bench) == expected


def test_a_fault_is_told_in_words_and_its_reset_starts_nothing(bench, ctl):
    ctl("enable", "--yes")
    assert state(bench) == ACTIVE
    lose_heartbeat(bench)
    wait_until(lambda: not bench.read(0x6041) & 0x8)
    status = ctl("status")
    assert "FAULT" in status and "0x8130 heartbeat or guarding lost" in status
    assert "reset-fault" in ctl("enable", "--yes", code=5)
    assert "still has a fault" in ctl("reset-fault", timeout="2s", code=5)
    ctl("write", "1016:1", "0")
    ctl("reset-fault")
    assert state(bench) in (DISABLED, HOLD)
    ctl("enable", "--yes")


def test_a_valve_under_local_control_is_not_left_with_a_command(bench, ctl):
    bench.write(0x604F, 0, 1)
    assert "local control" in ctl("enable", "--yes", code=5)
    catch_up(bench)
    assert bench.read(0x6040) == 0


def test_lss_finds_numbers_and_renumbers(serve):
    bench = serve("--node-id", "255", node_id=12)
    ctl = Valvectl(bench.served.port)
    assert ctl.json("scan", timeout="2s") == {"nodes": [], "unconfigured": True}
    address = ctl("lss", "inquire", "--only-device").removesuffix(" has no node-ID\n")
    known = ["--vendor", address.split(":")[0], "--step-time", "50ms"]
    assert ctl("lss", "fastscan", "--assign", 11, *known, timeout="2s") == f"{address} is node 11\n"
    assert ctl("--node", 11, "lss", "node-id", 12, timeout="2s") == f"{address} is node 12\n"
    assert state(bench) == INIT
    assert [bench.read(0x1018, sub) for sub in range(1, 5)] == [
        int(n, 0) for n in address.split(":")
    ]

    ctl("lss", "bit-rate", "250k", "--activate", "--address", address)
    assert {"7E5#1300030000000000", "7E4#1300000000000000"} <= set(catch_up(bench))
    ctl("--node", 12, "lss", "node-id", 255)
    assert ctl.json("lss", "inquire", "--only-device")[0]["node"] is None


def test_saved_values_and_node_ids_outlive_the_process(serve, tmp_path):
    first = serve("--store", tmp_path / "store")
    ctl = Valvectl(first.served.port)
    ctl("write", "description", "press 3", "--save")
    ctl("lss", "node-id", 7, timeout="2s")
    first.close()
    second = serve("--store", tmp_path / "store", "--node-id", "1", node_id=7)
    assert second.read(0x6053) == "press 3"


def test_lss_refuses_a_node_id_in_use(bench, ctl):
    bench.network.create_node(2, bench.node.object_dictionary)
    assert "is taken" in ctl("lss", "node-id", 2, code=2)
    assert state(bench) == INIT


def test_monitor_shows_pdos_and_state_changes(bench, ctl):
    monitor = ctl.start("monitor", "--json")
    assert "monitoring" in monitor.stderr.readline()

    def wait_for(words):
        return next(line for line in map(json.loads, monitor.stdout) if words in line["text"])

    bench.wire.send("000#0101")
    wait_for("(INIT)")
    bench.wire.send("301#07000020")
    assert wait_for("Spool setpoint = 8192 (50 %)")["service"] == "RPDO2"
    assert wait_for("-> ACTIVE")["service"].startswith("TPDO")
    monitor.send_signal(signal.SIGINT)
    monitor.communicate()
    assert monitor.returncode == 0
