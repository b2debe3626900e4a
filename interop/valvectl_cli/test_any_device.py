"""The general commands against python-canopen's node, built from a drive's EDS."""

import json
import signal
import subprocess

import canopen
import pytest
from harness import program, wait_until
from peers import Valvectl


@pytest.fixture
def eds(drive_eds):
    return drive_eds("nanotec_C5-E-2-09.eds")


@pytest.fixture
def node(devices, eds):
    return devices.create(9, canopen.import_od(str(eds), 9))


@pytest.fixture
def ctl(devices, node, eds):
    return Valvectl(devices.port, "--node", 9, "--eds", eds)


def test_scan_lists_every_node_with_its_identity(devices, node, ctl):
    other = devices.create(127, node.object_dictionary)
    other.sdo[0x1018][4].raw = 1234
    other.data_store[0x1008] = {0: b"evil\x1b[2J"}
    other.nmt.start_heartbeat(100)
    first, second = ctl.json("scan", timeout="2s")["nodes"]
    assert (first["node"], first["profile"], first["name"]) == (9, 402, node.sdo[0x1008].raw)
    assert first["identity"]["vendor_id"] == node.sdo[0x1018][1].raw
    assert (second["state"], second["identity"]["serial_number"]) == ("pre-operational", 1234)
    assert "evil\\u{1b}[2J" in ctl("scan", timeout="2s")


def test_every_number_is_read_as_python_canopen_holds_it(node, ctl):
    def variables(item):
        return [item] if isinstance(item, canopen.objectdictionary.ODVariable) else item.values()

    expected = {
        f"{variable.index:04X}:{variable.subindex:X}": variable.default
        for item in node.object_dictionary.values()
        for variable in variables(item)
        if variable.readable and isinstance(variable.default, int)
    }
    assert len(expected) > 30
    assert [record["value"] for record in ctl.json("read", *expected)] == list(expected.values())


def test_write_by_name_index_and_type(devices, node, ctl):
    ctl("write", "target position", "-70000")
    assert node.sdo[0x607A].raw == -70000
    assert ctl("read", "--raw", "0x607A") == "-70000\n"
    without_eds = Valvectl(devices.port, "--node", 9)
    assert "give --type" in without_eds("write", "6060", "-1", code=2)
    without_eds("write", "6060", "-1", "--type", "i8")
    assert node.sdo[0x6060].raw == -1
    # The EDS has no serial number, so the node refuses that entry alone.
    assert [record["sub"] for record in without_eds.json("read", "identity")] == [1, 2, 3]


def test_mistakes_have_their_own_words_and_exit_codes(node, ctl):
    assert "does not fit INTEGER8" in ctl("write", "6060", "200", code=2)
    assert "no known unit" in ctl("write", "607A", "50%", code=2)
    assert "try 0x607A:00" in ctl("read", "target pos", code=2)
    assert "read-only (0x06010002)" in ctl("write", "1000", "1", code=5)
    assert "no CiA 408 device" in ctl("enable", "--yes", code=2)
    assert "check its node-ID" in ctl("read", "1000", "--node", 10, timeout="50ms", code=4)
    failure = json.loads(ctl("--json", "read", "5FFF", code=5).splitlines()[0])
    assert (failure["exit_code"], failure["abort_code"]) == (5, 0x06020000)
    assert node.data_store == {}


def test_nmt_commands_and_state(node, ctl):
    ctl("write", "1017", "50")
    for action, state in [("start", "OPERATIONAL"), ("pre-operational", "PRE-OPERATIONAL")]:
        ctl("nmt", action)
        wait_until(lambda state=state: node.nmt.state == state)
        assert ctl.json("nmt", "state")["state"] == state.lower()
    ctl("nmt", "stop", "--all")
    wait_until(lambda: node.nmt.state == "STOPPED")


def test_monitor_decodes_by_the_nodes_own_mapping_and_records(devices, node, ctl, tmp_path):
    for index, sub, value in [(0x1A00, 0, 2), (0x1A00, 1, 0x60610008), (0x1A00, 2, 0x60640020)]:
        node.sdo[index][sub].raw = value
    node.sdo[0x1800][1].raw = 0x333
    log = tmp_path / "traffic.log"
    monitor = ctl.start("monitor", "--json", "--record", log)
    assert "monitoring" in monitor.stderr.readline()
    devices.wire.send("333#FD18FCFFFF")
    node.emcy.send(0x4210, 0x09)
    pdo, emergency = (json.loads(monitor.stdout.readline()) for _ in range(2))
    monitor.send_signal(signal.SIGINT)
    assert monitor.communicate() == ("", "") and monitor.returncode == 0

    assert (pdo["service"], pdo["node"]) == ("TPDO1", 9)
    assert [(v["index"], v["value"]) for v in pdo["values"]] == [(0x6061, -3), (0x6064, -1000)]
    assert emergency["text"] == "0x4210 device temperature; errors now: generic, temperature"
    with canopen.network.can.CanutilsLogReader(log) as reader:
        assert [message.arbitration_id for message in reader] == [0x333, 0x89]

    assert "File exists" in ctl("monitor", "--record", log, code=1)
    devices.wire.take()
    ctl("monitor", "--replay", log, "--send", code=2)
    ctl("monitor", "--replay", log, "--send", typed="y\n")
    assert devices.wire.expect(0x089) == "1042090000000000"
    assert devices.wire.take() == ["333#FD18FCFFFF"]


def test_bash_completes_commands():
    script = subprocess.check_output([program("valvectl"), "completions", "bash"], text=True)
    script += "COMP_WORDS=(valvectl swe); COMP_CWORD=1; _valvectl valvectl swe valvectl\n"
    assert (
        subprocess.check_output(["bash"], input=script + "echo $COMPREPLY", text=True) == "sweep\n"
    )
