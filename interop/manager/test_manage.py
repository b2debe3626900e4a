"""`valvectl manage` against `valve-node` and python-canopen's nodes."""

import json
import re
import signal
import subprocess

import pytest
from harness import eds_text, program
from machine import PythonValve, running, valve_node
from peers import Valvectl


def dcf(folder, node_id, values, device="spool-valve"):
    """The device's EDS with a node-ID, and with values by the names of their sections."""
    text = eds_text(device)
    for section, value in values.items():
        text, count = re.subn(rf"(?m)^\[{section}\]$", rf"\g<0>\nParameterValue={value}", text)
        assert count == 1
    path = folder / f"{device}-{node_id}.dcf"
    path.write_text(f"{text}\n[DeviceComissioning]\nNodeID={node_id}\n")
    return path


def manage(port, *arguments):
    return running(program("valvectl"), "--bus", f"slcan:127.0.0.1:{port}", "manage", *arguments)


def downloads(wire, node_id):
    return [frame[4:] for frame in wire.take(0x600 + node_id) if frame[4] == "2"]


def test_each_node_is_booted_on_its_own_and_nothing_is_enabled(devices, tmp_path):
    values = {"2105": 33, "6040": 7, "6300sub1": 8000, "1801sub2": 1}
    files = [dcf(tmp_path, node_id, values) for node_id in [1, 2, 3]]
    files.append(dcf(tmp_path, 4, {"2105": 33, "2040": 7, "604F": 1}, "valve"))
    python = PythonValve(devices, 2)
    spool_valve = valve_node(devices.port, 1, "--device", "spool-valve")
    with manage(devices.port, "--sync", "50ms", *files) as tool:
        with running(*spool_valve), running(*valve_node(devices.port, 4)):
            for node_id in [1, 2, 4]:
                tool.expect(f"node {node_id}: the valve is in INIT")
            tool.expect("node 3: failed while identifying, at 0x1000:00: no answer")
            tool.expect("asks for local control")
            python.node.emcy.send(0x3412, 5)
            tool.expect("node 2: emergency 0x3412, supply voltage too low")
            since = len(tool.lines)
        tool.expect("node 1: failed while running: no sign of life", since)
        written = [downloads(devices.wire, node_id) for node_id in [1, 2, 4]]
        with running(*spool_valve):
            tool.expect("node 1: running", since)
            assert tool.stop(signal.SIGINT) == 0
            assert Valvectl(devices.port).json("read", "2105", "--type", "u16")[0]["value"] == 33
    assert python.node.sdo[0x2105].raw == 33 and python.words == []
    for requests in written:
        assert "2B05210021000000" in requests
        assert not [request for request in requests if request[2:6] in ["4060", "0063"]]
    assert "2F4F600001000000" not in written[2]
    assert re.search(r"(?m)^3 +identifying +- +no answer", "".join(tool.lines))


@pytest.mark.parametrize(
    "device", ["valve", "axis-valve", "amplifier", "pq-valve", "twin-valve", "obe-valve"]
)
def test_a_backup_makes_a_new_device_equal_to_the_old(devices, tmp_path, device):
    tool, backup, eds = Valvectl(devices.port), tmp_path / "old.dcf", tmp_path / "device.eds"
    eds.write_text(eds_text(device))
    command = valve_node(devices.port, 1, "--device", device)
    with running(*command) as old:
        old.expect("is node 1")
        # This one has no heartbeat, and starts under local control.
        tool("--eds", eds, "write", *(["604F", 0] if device == "pq-valve" else ["1017", 700]))
        tool("--eds", eds, "write", "1800:2", "3")
        if device == "valve":
            # A lower limit above the old upper one, and a bank that is not the selected one.
            for entry, value in [("6320:1", 30000), ("6321:1", 20000), ("6101", 4), ("6102", 2)]:
                tool("--eds", eds, "write", entry, value)
            tool("--eds", eds, "write", "6101", 1)
        tool("--eds", eds, "backup", backup)
    with running(*command), manage(devices.port, backup) as managing:
        managing.expect("node 1: running")
        assert managing.stop(signal.SIGINT) == 0
        tool("diff", backup)


def test_a_saved_configuration_is_not_written_again(devices, tmp_path):
    values = {"2105": 33, "1017": 700, "1020sub1": 15000, "1020sub2": 9}
    command = valve_node(devices.port, 1, "--store", tmp_path / "store")
    for changes, is_written in [({}, True), ({}, False), ({"1020sub2": 10}, True)]:
        file = dcf(tmp_path, 1, values | changes, "valve")
        with running(*command), manage(devices.port, "--save", file) as tool:
            tool.expect("node 1: running")
        devices.wire.listen(0)
        assert bool(downloads(devices.wire, 1)) == is_written


def test_failures_reach_a_script_with_step_and_abort_code(devices, tmp_path):
    with running(*valve_node(devices.port, 1, "--device", "spool-valve")):
        wrong_mode = dcf(tmp_path, 1, {"6043": 9})
        with manage(devices.port, "--json", wrong_mode) as tool:
            failure = json.loads(tool.expect('"step":"configuring"'))
        assert (failure["node"], failure["entry"]) == (1, "0x6043:00")
        assert failure["abort_code"] == 0x06090030
        with manage(devices.port, dcf(tmp_path, 1, {}, "valve")) as tool:
            tool.expect("at 0x1018:02: expected 0x00000001, found 0x00000002")
    Valvectl(devices.port)("manage", "--duration", "1s", wrong_mode, code=4, timeout="10ms")


def test_unusable_files_are_refused_before_the_bus_is_opened(tmp_path):
    good, eds = dcf(tmp_path, 1, {}), tmp_path / "valve.eds"
    eds.write_text(eds_text())
    for arguments, code, message in [
        ([eds], 1, "valve.eds: it names no node"),
        ([good, good], 2, "a second file for node 1"),
        ([good, "--manager-id", "1"], 2, "a node-ID that no file is for"),
    ]:
        command = [program("valvectl"), "manage", *arguments]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == code and message in result.stderr, result.stderr
