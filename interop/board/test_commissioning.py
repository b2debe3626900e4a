"""python-canopen and valvectl commission the CAN images on the emulated boards.

The board is started as a user starts it. Its time does not follow the wall clock, so nothing here
asserts a duration: the tests in examples/emulated-board do.
"""

import re
import subprocess
from contextlib import closing, contextmanager

import pytest
from harness import ROOT, Master, aborts, dictionary, eds_text, remap, wait_until
from peers import Valvectl

RUN = ROOT / "examples/emulated-board/run"
ANY_PORT = ["--bus", "listen:127.0.0.1:0"]
NODE = 127
ACTIVE = 0x0F


@contextmanager
def board(*options):
    """Powers a board up, and yields its port. The end of the block cuts the power."""
    with subprocess.Popen([RUN, *ANY_PORT, *options], stdout=subprocess.PIPE, text=True) as run:
        try:
            yield int(re.search(r"slcan:127\.0\.0\.1:(\d+)", run.stdout.readline())[1])
            assert run.poll() is None, "the emulation has failed"
        finally:
            run.kill()
        assert "reset" not in run.stdout.read()


def await_node(port, node_id):
    """The boot-up message may have passed, so this asks until there is an answer."""
    with closing(Master(port)) as master:

        def has_answered():
            master.wire.send(f"{0x600 + node_id:03X}#4000100000000000")
            return master.wire.listen(0x580 + node_id)

        wait_until(has_answered, timeout=60)
        # A different request, whose answer is the last of all.
        master.wire.send(f"{0x600 + node_id:03X}#4001100000000000")
        while master.wire.expect(0x580 + node_id)[2:6] != "0110":
            pass


@contextmanager
def commissioner(port, node_id, device="valve"):
    """python-canopen, once the node has booted."""
    objects = dictionary(device, node_id)
    await_node(port, node_id)
    with closing(Master(port)) as master:
        yield master, master.add_node(node_id, objects)


def move_spool(node, setpoint):
    node.sdo[0x6040].raw = 7
    node.sdo[0x6300][1].raw = setpoint
    wait_until(lambda: abs(node.sdo[0x6301][1].raw - setpoint) < 100, timeout=60)
    assert node.sdo[0x6041].raw & 0x0F == ACTIVE


def test_python_canopen_commissions_it_for_good(tmp_path):
    flash = tmp_path / "flash"
    data = bytes(range(256)) * 4
    with board("--flash", flash) as port, commissioner(port, NODE) as (master, node):
        assert node.sdo[0x1000].raw & 0xFFFF == 408
        with aborts(0x06010002):
            node.sdo[0x6041].raw = 0
        node.sdo[0x6320][1].raw = 6000
        node.sdo[0x6053].raw = "boom cylinder"
        remap(node.tpdo[1], (0x6301, 1), trans_type=255, inhibit_time=100)
        node.nmt.state = "OPERATIONAL"
        move_spool(node, -4096)
        with node.sdo.open(0x2F00, 0, "wb", size=len(data), block_transfer=True) as domain:
            domain.write(data)
        with node.sdo.open(0x2F00, 0, "rb", block_transfer=True) as domain:
            assert domain.read() == data

        # By PDO, and against the limit that was just set.
        master.wire.send("37F#07000040")
        wait_until(lambda: abs(node.tpdo[1][0].raw - 6000) < 100, timeout=60)
        node.store()
        assert node.sdo[0x6041].raw & 0x0F == ACTIVE

        node.sdo[0x6040].raw = 1
        node.nmt.state = "PRE-OPERATIONAL"
        lss = master.network.lss
        lss.send_switch_state_global(lss.CONFIGURATION_STATE)
        lss.configure_node_id(5)
        lss.store_configuration()

    with board("--flash", flash) as port, commissioner(port, 5) as (_, node):
        assert node.sdo[0x6320][1].raw == 6000
        assert node.sdo[0x6053].raw == "boom cylinder"
        node.tpdo[1].read()
        assert [(entry.index, entry.subindex) for entry in node.tpdo[1]] == [(0x6301, 1)]
        move_spool(node, 3000)


def test_python_canopen_commissions_the_stm32f072(tmp_path):
    options = ("--chip", "stm32f072", "--flash", tmp_path / "flash")
    with board(*options) as port, commissioner(port, NODE, "obe-valve") as (master, node):
        node.sdo[0x6320][1].raw = 6000
        move_spool(node, -4096)
        node.store()
        lss = master.network.lss
        lss.send_switch_state_global(lss.CONFIGURATION_STATE)
        node.sdo[0x6040].raw = 1
        lss.configure_node_id(5)
        lss.store_configuration()

    with board(*options) as port, commissioner(port, 5, "obe-valve") as (_, node):
        assert node.sdo[0x6320][1].raw == 6000
        move_spool(node, 3000)


def test_valvectl_drives_it_and_copies_its_parameters_to_a_spare(tmp_path):
    eds, backup = tmp_path / "valve.eds", tmp_path / "boom.dcf"
    eds.write_text(eds_text())

    @contextmanager
    def valve(*options):
        with board(*options) as port:
            await_node(port, NODE)
            yield Valvectl(port, "--node", NODE, "--eds", eds, "--yes")

    with valve() as valvectl:
        valvectl("write", "0x6320:1", 6000)
        valvectl("write", "0x6300:1", 4096)
        valvectl("enable")
        wait_until(lambda: abs(valvectl.json("read", "0x6301:1")[0]["value"] - 4096) < 100, 60)
        valvectl("disable")
        valvectl("backup", backup)

    spare = tmp_path / "spare"
    with valve("--flash", spare) as valvectl:
        valvectl("restore", backup)
    with valve("--flash", spare) as valvectl:
        assert valvectl.json("read", "0x6320:1")[0]["value"] == 6000


@pytest.mark.parametrize("contents", [b"mine", bytes(1 << 20)], ids=["short", "as long"])
def test_a_file_that_is_no_flash_is_left_alone(tmp_path, contents):
    notes = tmp_path / "notes"
    notes.write_bytes(contents)
    command = [RUN, *ANY_PORT, "--flash", notes]
    refused = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (refused.returncode, notes.read_bytes()) == (1, contents)
    assert str(notes) in refused.stderr
