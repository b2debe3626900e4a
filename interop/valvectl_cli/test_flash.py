"""`flash` against a bootloader played by python-canopen, and against `valve-node`."""

import random
import zlib

import canopen
import pytest
from canopen.objectdictionary import DOMAIN, UNSIGNED8, UNSIGNED32, ODRecord, ODVariable
from peers import Valvectl, catch_up

IMAGE = random.Random(1).randbytes(3000)


@pytest.fixture
def image(tmp_path):
    (tmp_path / "image").write_bytes(IMAGE)
    return tmp_path / "image"


@pytest.fixture
def bootloader(devices):
    """It has no block mode. Its flash status is each of `statuses` in turn, and then 0.

    Its identification is each of `versions`, and then stays.
    """
    objects = canopen.ObjectDictionary()
    types = {0x1F50: DOMAIN, 0x1F51: UNSIGNED8, 0x1F56: UNSIGNED32, 0x1F57: UNSIGNED32}
    for index, data_type in types.items():
        record, entry = ODRecord(f"{index:X}", index), ODVariable("program 1", index, 1)
        entry.data_type, entry.default = data_type, 1
        record.add_member(entry)
        objects.add_object(record)
    node = devices.network.create_node(1, objects)
    node.writes, node.statuses, node.versions = [], [], [1]

    def status(index, **_):
        if index == 0x1F57:
            return node.statuses.pop(0) if node.statuses else 0
        if index == 0x1F56:
            return node.versions.pop(0) if node.versions[1:] else node.versions[0]

    node.add_read_callback(status)
    node.add_write_callback(lambda data, **_: node.writes.append(bytes(data)))
    return node


def test_the_steps_come_in_order_and_wait_for_the_flash(devices, bootloader, image):
    ctl = Valvectl(devices.port)
    ctl("flash", image, code=2)
    assert bootloader.writes == []
    bootloader.statuses = [1, 1, 2, 1]
    assert ctl("flash", image, "--yes") == "node 1 took 3000 bytes as program 0x00000001, started\n"
    assert bootloader.writes == [b"\0", b"\3", IMAGE, b"\1"] and bootloader.statuses == []


def test_a_rejected_program_is_not_started(devices, bootloader, image):
    bootloader.statuses = [0, 3 << 1]
    assert "fails its checksum" in Valvectl(devices.port)("flash", image, "--yes", code=5)
    assert bootloader.writes[-1] == IMAGE


def test_a_rollback_is_reported(devices, bootloader, image):
    ctl = Valvectl(devices.port, "--yes")
    bootloader.versions = [1, 2, 2, 2, 1]
    assert "rolled back to the old one, 0x00000001" in ctl("flash", image, code=5)
    bootloader.versions = [1, 2]
    assert ctl.json("flash", image)["identification"] == 2


def test_valve_node_is_disabled_and_takes_a_program_in_blocks(bench, image):
    ctl = Valvectl(bench.served.port, "--yes")
    ctl("nmt", "start")
    ctl("enable")
    assert ctl.json("flash", image, "--no-start")["identification"] == zlib.crc32(IMAGE)
    assert any(frame.startswith("581#A4501F01") for frame in catch_up(bench))
    assert bench.read(0x6041) & 0x6 == 0
    assert ctl.json("flash", image)["started"]
