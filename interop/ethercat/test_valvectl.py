"""`valvectl` as the master of every `valve-node` device that has EtherCAT.

pysoem is the witness: it looks at the device after valvectl has gone.
"""

import json
import random
import signal
import struct
import subprocess
import threading
import zlib
from contextlib import ExitStack, closing, contextmanager

import pytest
from ethercat.line import Line, served
from harness import ValveNode, eds_text, program, wait_until
from peers import Valvectl

DEVICES = ["valve", "spool-valve", "twin-valve", "ethercat-valve", "obe-valve"]
SERVICE_KEY = "0x53455256"


@pytest.fixture
def start(ends):
    """Serves a device, and gives valvectl for it. Its `log` has the device's lines."""
    with ExitStack() as stack:

        def start(device="valve", *options):
            ctl = Valvectl(f"ethercat:{ends[0]}", "--yes")
            ctl.log = stack.enter_context(served(ends[1], "--device", device, *options))
            return ctl

        yield start


@contextmanager
def other_master(ends):
    line = Line(ends[0], [])
    with closing(line.master):
        yield line


def witness(ends, *entries):
    with other_master(ends) as line:
        return [line.valve.sdo_read(index, sub) for index, sub in entries]


def driving(ctl, *options):
    """Starts to hold the valve at 30 %, and returns once the spool is there."""
    ctl(*options, "write", "spool setpoint", "30%")
    process = ctl.start("--json", *options, "watch", "--enable", "--interval", "20ms")
    while json.loads(process.stdout.readline())["values"][2]["scaled"] < 28:
        pass
    return process


@pytest.mark.parametrize("device", DEVICES)
def test_it_drives_each_device_and_a_kill_stops_that(start, device):
    ctl = start(device)
    [node] = ctl.json("scan")["nodes"]
    assert (node["node"], node["state"], node["profile"]) == (1, "PREOP", 408)
    step = ctl.json("step", "--to", "40%", "--via", "pdo", "--duration", "400ms")
    assert step["final_value"] == pytest.approx(40, abs=2)

    process = driving(ctl)
    process.kill()
    process.communicate()
    wait_until(lambda: ctl.json("status")["fault"])
    status = ctl.json("status")
    assert status["ethercat"] == {"state": "SAFEOP", "error": 0x1B}
    assert status["status_word"] & 0b110 == 0
    assert "reset-fault" in ctl("enable", code=5)
    assert ctl.json("reset-fault")["state"] == "DISABLED"
    assert ctl.json("enable", "--duration", "100ms")["state"] == "DISABLED"
    assert ctl.json("status")["ethercat"] == {"state": "PREOP", "error": None}


@pytest.mark.parametrize("device", DEVICES)
def test_a_backup_brings_back_a_value(start, device, ends, tmp_path):
    ctl, file = start(device), tmp_path / "backup.dcf"
    index = 0x2804 if device == "ethercat-valve" else 0x6320
    sub = int(index >= 0x6000)
    [before] = witness(ends, (index, sub))
    ctl("backup", file)
    ctl("write", f"{index:X}:{sub}", 1700)
    assert witness(ends, (index, sub)) == [struct.pack("<H", 1700)]
    [difference] = json.loads(ctl("--json", "diff", file, code=1))["differences"]
    assert (difference["index"], difference["other"]) == (index, "1700")
    restored = ctl.json("restore", file)
    assert (restored["changed"], restored["saved"]) == (1, True)
    assert witness(ends, (index, sub)) == [before]


def test_names_types_and_limits_are_those_of_the_eds(start, tmp_path):
    ctl, eds = start("twin-valve"), tmp_path / "twin.eds"
    eds.write_text(eds_text("twin-valve"))

    def facts(*options):
        keys = "name", "type", "parameter", "low", "high", "choices"
        entries = (entry for entry in ctl.json(*options, "list") if entry["index"] >= 0x2000)
        return {(it["index"], it["sub"]): [it[key] for key in keys] for it in entries}

    assert facts() == facts("--eds", eds)
    assert ctl.json("--channel", 2, "write", "spool proportional gain", "1,5")["index"] == 0x2900
    assert ctl.json("read", "0x2900")[0]["value"] == 1.5


@pytest.mark.parametrize("size", [0, 4, 5, 112, 113, 118, 119, 231, 232, 1024])
def test_long_values_cross_the_mailbox(start, ends, tmp_path, size):
    ctl, data = start(), random.Random(size).randbytes(size)
    (tmp_path / "in").write_bytes(data)
    ctl("write", "0x2F00", "--file", tmp_path / "in")
    ctl("read", "0x2F00", "--output", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == data
    if size == 1024:
        with other_master(ends) as line:
            assert line.valve.sdo_read(0x2F00, 0, size) == data


def test_the_logger_and_the_generator_work_beside_cyclic_data(start):
    ctl = start()
    assert ctl.json("step")["via"] == "logger"
    sweep = ctl.json("sweep", "--from", 20, "--to", 200, "--points", 4)
    assert 40 < sweep["frequency_3db"] < 120
    ctl("write", "spool setpoint", "30%")
    scope = ctl.json("scope", "--enable", "spool demand value", "status word", "--level", "10%")
    assert scope["samples"][0][1:] == [0, 9]
    assert scope["samples"][-1][1:] == [pytest.approx(30, abs=0.01), 15]


def test_what_a_measurement_maps_is_put_back(start, ends):
    ctl = start()
    for pdo in ("rpdo", "tpdo"):
        ctl("pdo", "set", f"{pdo}1")
        ctl("pdo", "off", f"{pdo}4")
    before = ctl.json("pdo")
    assert [pdo["pdo"] for pdo in before if pdo["enabled"]] == ["RPDO1", "TPDO1"]
    step = ctl.json("step", "--via", "pdo", "--duration", "300ms")
    assert step["final_value"] == pytest.approx(50, abs=2)
    assert ctl.json("pdo") == before
    assert "only entries" in ctl("pdo", "set", "tpdo1", "--event-timer", "5ms", code=2)
    ctl("pdo", "set", "tpdo1", "status word", "0x6381")
    mapped = witness(ends, (0x1C13, 1), (0x1A00, 0), (0x1A00, 2))
    assert mapped == [b"\x00\x1a", b"\x02", struct.pack("<I", 0x63810110)]


def test_a_suspended_command_stops_the_valve_and_does_not_start_it_again(start):
    ctl = start()
    process = driving(ctl)
    process.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: sum("SAFEOP" in line for line in ctl.log) > 1)
    finally:
        process.send_signal(signal.SIGCONT)
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert ctl.json("status")["state"] == "FAULT_DISABLED"


def test_a_second_valvectl_only_stops_the_first(start):
    ctl = start("twin-valve")
    process = driving(ctl, "--channel", 2)
    assert "another valvectl" in ctl("status", code=3)
    assert [it["state"] for it in ctl.json("disable")["all_channels"]] == ["DISABLED"] * 2
    assert "stopped by" in process.communicate()[1]
    assert not ctl.json("--channel", 2, "status")["fault"]


def test_a_cut_cable_stops_the_valve(start, ends):
    ctl = start()
    process = driving(ctl)
    subprocess.check_call(["ip", "link", "set", ends[0], "down"])
    process.communicate()
    assert process.returncode in (3, 4)
    wait_until(lambda: sum("SAFEOP" in line for line in ctl.log) > 1)
    subprocess.check_call(["ip", "link", "set", ends[0], "up"])
    wait_until(lambda: b"state UP" in subprocess.check_output(["ip", "link", "show", ends[0]]))
    assert ctl.json("status")["state"] == "FAULT_DISABLED"


def test_ctrl_c_ends_enable_without_a_fault(start):
    ctl = start()
    process = driving(ctl)
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1] == "" and process.returncode == 0
    assert ctl.json("status")["state"] == "DISABLED"


def test_it_keeps_off_a_line_that_has_a_master(start, ends):
    ctl, done = start(), threading.Event()
    with other_master(ends) as line:

        def ask():
            while not done.wait(0.002):
                line.status()

        thread = threading.Thread(target=ask)
        thread.start()
        try:
            # A busy computer may keep the other master quiet for a moment.
            wait_until(lambda: "another EtherCAT master" in ctl.start("scan").communicate()[1])
        finally:
            done.set()
            thread.join()


@pytest.mark.parametrize("size", [1, 116, 3000])
def test_firmware_goes_by_foe(start, tmp_path, size):
    ctl, image = start(), b"\0" + random.Random(size).randbytes(size - 1)
    (tmp_path / "image").write_bytes(image)
    assert "for CAN" in ctl("flash", tmp_path / "image", "--no-start", code=2)
    assert ctl.json("flash", tmp_path / "image")["started"]
    wait_until(lambda: any("asked to start" in line for line in ctl.log))
    assert f"{zlib.crc32(image):08x}" in "".join(ctl.log).lower()


def test_a_backup_moves_between_the_buses(start, ends, tmp_path):
    subprocess.check_call(["ip", "link", "set", "lo", "up"])
    ctl, of_can, of_ethercat = start("spool-valve"), tmp_path / "can.dcf", tmp_path / "ec.dcf"
    (tmp_path / "eds").write_text(eds_text("spool-valve"))
    with ExitStack() as stack:
        node = ValveNode("--device", "spool-valve")
        stack.callback(node.stop)
        on_can = Valvectl(node.port, "--yes", "--eds", tmp_path / "eds")
        on_can("write", "0x6320", 9000)
        on_can("backup", of_can)
        assert ctl.json("restore", of_can)["changed"] == 1
        assert witness(ends, (0x6320, 1)) == [struct.pack("<h", 9000)]
        ctl("write", "0x6320", 8000)
        ctl("backup", of_ethercat)
        assert on_can.json("restore", of_ethercat)["changed"] == 1
        assert on_can("read", "0x6320", "--raw") == "8000\n"


def test_an_access_level_lasts_from_one_command_to_the_next(start, tmp_path):
    ctl, file = start("obe-valve"), tmp_path / "backup.dcf"
    ctl("backup", file)
    assert "valvectl unlock" in ctl("write", "0x2100", 1, code=5)
    assert ctl.json("unlock", SERVICE_KEY)["level"] == "service"
    ctl("write", "0x2100", 1)
    assert ctl.json("unlock", 0)["level"] == "user"
    assert "valvectl unlock" in ctl("restore", file, code=5)
    ctl("unlock", SERVICE_KEY)
    assert ctl.json("restore", file)["changed"] == 1


def test_errors_say_what_to_do(start, ends):
    assert "no EtherCAT device answered" in Valvectl(f"ethercat:{ends[0]}")(
        "scan", code=4, timeout="200ms"
    )
    for name in ("absent0", "a" * 40):
        assert "ip link" in Valvectl(f"ethercat:{name}")("scan", code=3)
    # A namespace of its own has no privileges over the network of this one.
    command = ["unshare", "-U", program("valvectl"), "--bus", f"ethercat:{ends[0]}", "scan"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 3 and "setcap cap_net_raw" in result.stderr

    ctl = start()
    assert "the line has 1" in ctl("--node", 2, "status", code=4)
    assert json.loads(ctl("--json", "read", "0x5FFF", code=5).splitlines()[0])["abort_code"] == (
        0x06020000
    )
    for words in (["nmt", "start"], ["lss", "fastscan"], ["monitor"], ["manage", "any.dcf"]):
        assert "for CAN only" in ctl(*words, code=2)
    subprocess.check_call(["ip", "link", "set", ends[0], "down"])
    assert f"ip link set {ends[0]} up" in ctl("scan", code=3)
