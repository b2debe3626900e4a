"""Other makers' habits, values as people type them, and p/Q mode."""

import json
import struct
import time

import pytest
from harness import eds_text, remap
from peers import Valvectl, catch_up

VALVE = {
    (0x1000, 0): ("<I", 408),
    (0x1008, 0): ("4s", b"V1\0\xff"),
    (0x100C, 0): ("<H", 100),
    (0x100D, 0): ("B", 3),
    (0x1017, 0): ("<H", 0),
    (0x6040, 0): ("<H", 7),
    (0x6041, 0): ("<H", 0xF),
    (0x6043, 0): ("b", 2),
}


@pytest.mark.parametrize("habit", ["four bytes", "no size", "short frames"])
def test_a_sloppy_valve_is_read_and_disabled(devices, habit):
    values = {place: struct.pack(*value) for place, value in VALVE.items()}

    def answer(_, request, __):
        place = struct.unpack_from("<HB", request, 1)
        if place not in values:
            reply = b"\x80" + request[1:4] + struct.pack("<I", 0x06020000)
        elif request[0] == 0x40:
            value = values[place]
            first = {"four bytes": 0x43, "no size": 0x42}.get(habit, 0x53 - 4 * len(value))
            reply = bytes([first]) + request[1:4] + value
        else:
            values[place], values[0x6041, 0] = request[4:6], bytes([request[4] | 8, 0])
            reply = b"\x60" + request[1:4]
        devices.wire.send("585#" + reply.ljust(0 if "short" in habit else 8, b"\xaa").hex())

    devices.network.subscribe(0x605, answer)
    ctl = Valvectl(devices.port, "--node", 5)
    status = ctl.json("status")
    assert (status["state"], status["control_mode"]) == ("ACTIVE", 2)
    assert ctl("read", "--raw", "1008", "100D") == "V1\n3\n"
    ctl("nmt", "state", code=4)
    assert devices.wire.take(0x705) == []
    assert ctl("disable") == "node 5 is in DISABLED\n"


class LssSlave:
    """Ignores "identify", as CANopenNode does, and like Lely boots only at a reset."""

    ADDRESS = (0, 0x12, 0, 0x8000_0001)

    def __init__(self, devices, delay):
        self.wire, self.delay = devices.wire, delay
        self.part, self.is_selected, self.pending, self.node_id = 0, False, 255, 255
        devices.network.subscribe(0x7E5, self.on_request)
        devices.network.subscribe(0, self.on_nmt)

    def answer(self, specifier, number=0):
        self.wire.send("7E4#" + struct.pack("<BI3x", specifier, number).hex())

    def on_request(self, _, data, __):
        specifier, number, bit, part, following = struct.unpack("<BIBBB", data)
        if specifier == 0x04:
            self.is_selected = number == 1
        elif specifier == 0x51 and self.pending == 255 and not self.is_selected:
            if bit == 0x80 or part == self.part and number >> bit == self.ADDRESS[part] >> bit:
                self.is_selected = bit == 0 and following < part
                self.part = 0 if bit == 0x80 else following
                time.sleep(self.delay)
                self.answer(0x4F)
        elif self.is_selected and 0x5A <= specifier <= 0x5D:
            self.answer(specifier, self.ADDRESS[specifier - 0x5A])
        elif self.is_selected and specifier in (0x11, 0x17):
            self.pending = number if specifier == 0x11 else self.pending
            self.answer(specifier)

    def on_nmt(self, _, data, __):
        if data[0] == 0x82 and data[1] in (0, self.node_id):
            self.node_id = self.pending
            self.wire.send(f"{0x700 + self.node_id:03X}#00")


def test_a_slow_device_that_only_knows_fastscan_gets_its_node_id(devices):
    slave, ctl = LssSlave(devices, delay=0.03), Valvectl(devices.port)
    assert ctl.json("scan", timeout="2s")["unconfigured"]
    known = ["--vendor", 0, "--product", "12h", "--step-time", "1ms"]
    (found,) = ctl.json("lss", "fastscan", "--assign", 9, *known, timeout="1s")
    assert (found["address"]["serial_number"], slave.node_id) == (slave.ADDRESS[3], 9)
    assert "000#8200" not in devices.wire.take(0)


def test_values_are_taken_as_people_type_them(bench):
    ctl = Valvectl(bench.served.port, "--node", "01h")
    ctl("write", "6300h:01h", "12,5%")
    assert ctl("READ", "--raw", "6040h", "0x6300", "1", "6300H.1") == "0\n2048\n2048\n"
    ctl("write", "1017", "0,1S")
    ctl("write", "6600", "100MM")
    assert "write 1000 or 1.000" in ctl("write", "6300", "1,000", code=2)
    ctl("write", "1010:1", "save")
    ctl("write", "1011", "LOAD")
    ctl("nmt", "Start")
    frames = catch_up(bench)
    assert {"601#2310100173617665", "601#231110016C6F6164", "000#0101"} <= set(frames)
    assert bench.read(0x1017) == 100
    assert bench.read(0x6600, 1) * 10.0 ** bench.read(0x6600, 3) == pytest.approx(0.1)
    assert "at 5 to 1000 Hz" in ctl("sweep", "--to", "1kHz", code=2)
    failure = json.loads(ctl("--json", "step", "--duration", "5", code=2).splitlines()[0])
    assert failure["exit_code"] == 2 and "such as 250ms" in failure["error"]


def test_a_recording_keeps_the_mappings(bench, tmp_path):
    eds, log = tmp_path / "valve.eds", tmp_path / "run.log"
    eds.write_text(eds_text())
    remap(bench.node.tpdo[2], (0x6041, 0), (0x6381, 1), event_timer=20)
    bench.start()
    ctl = Valvectl(bench.served.port, "--eds", eds)
    ctl("monitor", "--record", log, "--count", 10)
    for replayer in (ctl, Valvectl(0)):
        lines = [it for it in replayer("monitor", "--replay", log).splitlines() if " 281#" in it]
        assert lines and all("pressure actual" in line.lower() for line in lines)

    log.write_text("(1.0) can0 281#08000000\n")
    assert "another recording" in ctl.start("monitor", "--replay", log).communicate()[1]


def test_enable_and_step_in_pq_mode(bench):
    ctl = Valvectl(bench.served.port)
    for entry, value in [("6043", "5"), ("6380", "25%"), ("6300", "30%")]:
        ctl("write", entry, value)
    assert "within a pressure of 4096" in ctl("enable", code=2)
    ctl("enable", "--yes")
    assert ctl("read", "--raw", "6040") == f"{0x107}\n"
    ctl("enable", "--yes", "--no-pressure-limit")
    assert ctl("read", "--raw", "6040") == "7\n"

    ctl("write", "6300", "0")
    step = ["step", "--loop", "pressure", "--to", "20%"]
    assert "with a spool position setpoint of 25 %" in ctl(*step, code=2)
    assert "does not follow" in ctl("step", "--loop", "position", "--to", "1mm", "--yes", code=2)
    assert ctl.json(*step, "--yes")["final_value"] == pytest.approx(20, abs=1)
    assert "--other" in ctl(*step, "--yes", "--other", "-10%", code=1)
    assert ctl("read", "--raw", "6300", "6380", "6040") == "0\n4096\n1\n"
    assert ctl.json("step", "--yes", "--other", "0")["final_value"] == pytest.approx(50, abs=1)
