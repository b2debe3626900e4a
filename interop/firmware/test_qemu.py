"""python-canopen against the Cortex-M images in QEMU, started as a user starts them.

The board's time does not follow the wall clock, so nothing here asserts a duration.
"""

import socket
import subprocess
from contextlib import contextmanager, suppress

import can
import pytest
from harness import ROOT, Master, aborts, dictionary, remap, wait_until

RUN = ROOT / "examples/firmware/run"
ACTIVE, FAULT_INIT = 0x0F, 0x00


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def board(*options):
    """Powers a board up and joins its bus. The end of the block cuts the power."""
    objects, port, masters = dictionary(), free_port(), []
    qemu = subprocess.Popen([RUN, "--port", str(port), *options], stdout=subprocess.PIPE)

    def connect():
        assert qemu.poll() is None, "QEMU has ended"
        with suppress(can.CanError, OSError):
            masters.append(Master(port))
        return masters

    try:
        assert b"slcan:127.0.0.1" in qemu.stdout.readline()
        wait_until(connect)
        try:
            yield masters[0], masters[0].add_node(1, objects)
        finally:
            masters[0].close()
    finally:
        qemu.kill()
        qemu.communicate()


def move_spool(node, setpoint):
    node.sdo[0x6040].raw = 7
    node.sdo[0x6300][1].raw = setpoint
    wait_until(lambda: abs(node.sdo[0x6301][1].raw - setpoint) < 100, timeout=60)
    assert node.sdo[0x6041].raw & 0x0F == ACTIVE


def reset(master, node):
    master.wire.take()
    node.nmt.state = "RESET"
    while master.wire.expect(0x701) != "00":
        pass


@pytest.mark.parametrize("image", [[], ["--embassy"]], ids=["bare", "embassy"])
def test_commissioning_outlasts_a_reset_and_a_power_cut(image, tmp_path):
    options = [*image, "--flash", tmp_path / "flash"]

    def assert_commissioned(node):
        assert node.sdo[0x6320][1].raw == 6000
        assert node.sdo[0x6053].raw == "boom cylinder"
        node.tpdo[1].read()
        assert [(entry.index, entry.subindex) for entry in node.tpdo[1]] == [(0x6301, 1)]

    with board(*options) as (master, node):
        assert node.sdo[0x1000].raw & 0xFFFF == 408
        with aborts(0x06010002):
            node.sdo[0x6041].raw = 0
        node.sdo[0x6320][1].raw = 6000
        node.sdo[0x6053].raw = "boom cylinder"
        remap(node.tpdo[1], (0x6301, 1), trans_type=255)
        node.nmt.state = "OPERATIONAL"
        move_spool(node, -4096)

        # By PDO, and against the limit that was just set.
        master.wire.send("301#07000040")
        wait_until(lambda: abs(node.tpdo[1][0].raw - 6000) < 100, timeout=60)
        node.store()
        assert node.sdo[0x6041].raw & 0x0F == ACTIVE

        node.sdo[0x6320][1].raw = 1234
        reset(master, node)
        assert_commissioned(node)
        wait_until(lambda: abs(node.sdo[0x6301][1].raw) < 500, timeout=60)

    with board(*options) as (master, node):
        assert_commissioned(node)
        move_spool(node, 3000)
        node.restore()
        reset(master, node)
        assert node.sdo[0x6320][1].raw == node.object_dictionary[0x6320][1].default


def test_block_transfers_while_the_valve_is_active():
    data = bytes(range(256)) * 4
    with board() as (_, node):
        move_spool(node, 2000)
        with node.sdo.open(0x2F00, 0, "wb", size=len(data), block_transfer=True) as domain:
            domain.write(data)
        with node.sdo.open(0x2F00, 0, "rb", block_transfer=True) as domain:
            assert domain.read() == data
        move_spool(node, -2000)


def test_damaged_flash_keeps_the_valve_off_until_acknowledged(tmp_path):
    flash = tmp_path / "flash"
    with board("--flash", flash) as (_, node):
        node.sdo[0x6320][1].raw = 6000
        node.store()
    with flash.open("r+b") as file:
        file.seek(500)
        file.write(b"rot")

    with board("--flash", flash) as (_, node):
        wait_until(lambda: node.sdo[0x604E].raw == 0x6310)
        assert node.sdo[0x6320][1].raw == node.object_dictionary[0x6320][1].default
        node.sdo[0x6040].raw = 7
        assert node.sdo[0x6041].raw & 0x0F == FAULT_INIT
        for word in (0x00, 0x08):
            node.sdo[0x6040].raw = word
        move_spool(node, 3000)


def test_a_file_that_is_no_flash_is_left_alone(tmp_path):
    notes = tmp_path / "notes"
    notes.write_text("mine")
    refused = subprocess.run([RUN, "--flash", notes], capture_output=True, text=True, check=False)
    assert (refused.returncode, notes.read_text()) == (2, "mine")
    assert str(notes) in refused.stderr
