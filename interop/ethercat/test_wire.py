"""The frames as tshark reads them, frames that make no sense, and the command's refusals."""

import random
import socket
import struct
import subprocess
import threading
from contextlib import contextmanager

import pytest
from ethercat.line import ERROR, PATIENCE_MICROS, SAFEOP, Line, aborts, connected, served
from harness import PATIENCE, program, wait_until

ETHER_TYPE = 0x88A4


@contextmanager
def raw_socket(interface):
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.bind((interface, ETHER_TYPE))
        yield raw


@contextmanager
def captured(interface, path):
    """Writes the frames that arrive at the interface to a pcap file."""
    frames, done = [], threading.Event()

    def listen(raw):
        raw.settimeout(0.05)
        while True:
            try:
                frames.append(raw.recv(2048))
            except TimeoutError:
                if done.is_set():
                    return

    with raw_socket(interface) as raw:
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 24)
        listener = threading.Thread(target=listen, args=[raw])
        listener.start()
        try:
            yield
        finally:
            done.set()
            listener.join()
    records = (struct.pack("<4I", 0, 0, len(frame), len(frame)) + frame for frame in frames)
    path.write_bytes(struct.pack("<I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(records))


def count(path, condition):
    command = ["tshark", "-r", path, "-Y", condition]
    return len(subprocess.run(command, capture_output=True, check=True).stdout.splitlines())


def test_tshark_finds_no_malformed_frame(ends, tmp_path):
    capture = tmp_path / "answers.pcap"
    with captured(ends[0], capture), connected(ends) as line:
        assert next(found for found in line.valve.od if found.index == 0x1018).entries[1].name
        line.valve.sdo_read(0x1018, 0, ca=True)
        line.valve.sdo_write(0x2F00, 0, bytes(233))
        line.valve.sdo_read(0x2F00, 0)
        with aborts(0x06020000):
            line.valve.sdo_read(0x5FFF, 0)
        line.valve.foe_write("valve.bin", 0, bytes(200), timeout=PATIENCE_MICROS)
        line.start()
        line.cycle_until(lambda: True, cycles=20)
        line.set_watchdog(0.01)
        wait_until(lambda: line.status() == (SAFEOP | ERROR, 0x1B))
        line.await_emergency(0x8250)

    assert count(capture, "_ws.malformed || _ws.expert.severity >= error") == 0
    for kind in [
        "ecat.cmd == 12",
        "ecat_mailbox.coe.type == 1",
        "ecat_mailbox.coe.sdoscsus",
        "ecat_mailbox.coe.abortcode == 0x06020000",
        "ecat_mailbox.coe.type == 8",
        "ecat_mailbox.foe",
    ]:
        assert count(capture, kind) > 0, kind


def test_after_nonsense_a_master_still_reaches_op(ends):
    generator = random.Random(5)
    ethernet = b"\xff" * 6 + b"\x10" * 6 + struct.pack(">H", ETHER_TYPE)
    probe = struct.pack("<HBBHHHH", 0x1000 | 13, 7, 0xEE, 0, 0, 1, 0) + bytes(3)
    with served(ends[1]) as log, raw_socket(ends[0]) as raw:
        raw.settimeout(PATIENCE)
        for _ in range(500):
            register = generator.choice([0x0120, 0x0600, 0x0800, 0x0808, 0x0810, 0x1000, 0xFFFE])
            data = generator.randbytes(generator.choice([1, 2, 8, 128]))
            body = struct.pack("<BBHHHH", generator.randrange(16), 0, 0, register, len(data), 0)
            frame = struct.pack("<H", 0x1000 | len(data) + 12) + body + data + bytes(2)
            raw.send(ethernet + frame[: generator.choice([None, generator.randrange(len(frame))])])
            raw.send(ethernet + probe)
            while raw.recv(2048)[17] != 0xEE:
                pass
        line = Line(ends[0], log)
        line.start()
        line.master.close()


@pytest.mark.parametrize(
    ("wrapper", "interface", "advice"),
    [
        # A further user namespace has no privilege over this network namespace.
        (["unshare", "-U"], None, "setcap cap_net_raw"),
        ([], "absent0", "no network interface"),
        ([], "lo", "veth"),
    ],
)
def test_a_bus_that_cannot_be_served_is_explained(ends, wrapper, interface, advice):
    bus = f"ethercat:{interface or ends[1]}"
    command = [*wrapper, program("valve-node"), "serve", "--bus", bus]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 1
    assert advice in result.stderr
