"""pysoem finds the default valve and works with its dictionary."""

import struct
import zlib

import pysoem
import pytest
from ethercat.line import BOOT, INIT, PATIENCE_MICROS, PREOP, aborts, connected
from harness import dictionary

CAN_ONLY = {0x1005, 0x100C, 0x1014, 0x1016, 0x1017, 0x1200, 0x1400, 0x1800, 0x1F50, 0x1F80}
ETHERCAT_ONLY = {0x10F1, 0x1C00, 0x1C12, 0x1C13, 0x1C32, 0x1C33}
NO_DATA = 0x08000024
READABLE = 0x07
STRINGS = {0x09, 0x0A, 0x0B, 0x0F}


def test_the_eeprom_and_the_dictionary_name_the_same_device(line):
    valve = line.valve
    assert valve.name == "Example valve" == valve.sdo_read(0x1008, 0).decode()
    identity = struct.unpack("<H4I", valve.sdo_read(0x1018, 0, ca=True))
    assert identity[:4] == (4, valve.man, valve.id, valve.rev)
    assert line.read(0x1000, 0, "I") & 0xFFFF == 408


def test_the_whole_dictionary_is_listed_and_read(line):
    on_can = dictionary()
    objects = line.valve.od
    indices = [found.index for found in objects]
    assert indices == sorted(set(indices))
    assert set(indices) - set(on_can) == ETHERCAT_ONLY
    assert not CAN_ONLY & set(indices)
    assert {index for index in on_can if index >= 0x2000} <= set(indices)

    values = 0
    for found in objects:
        if found.index in on_can:
            assert found.name.decode() == on_can[found.index].name[:40]
        for sub_index, entry in enumerate(found.entries or [found]):
            if not entry.obj_access & READABLE:
                continue
            try:
                value = line.valve.sdo_read(found.index, sub_index, size=1 << 14)
            except pysoem.SdoError as error:
                assert error.abort_code == NO_DATA, error
                continue
            values += 1
            if entry.data_type not in STRINGS:
                assert len(value) == (entry.bit_length + 7) // 8
            if found.index in on_can:
                assert entry.data_type == on_can.get_variable(found.index, sub_index).data_type
    assert values > 1000


def test_complete_access_reads_what_single_accesses_read(line):
    for index, count in [(0x1018, 4), (0x1603, 3), (0x1C00, 4), (0x6320, 3), (0x2400, 27)]:
        assert line.read(index, 0, "B") == count
        singly = b"".join(line.valve.sdo_read(index, 1 + n) for n in range(count))
        assert line.valve.sdo_read(index, 0, ca=True) == struct.pack("<H", count) + singly
        assert line.valve.sdo_read(index, 1, ca=True) == singly


def test_complete_access_writes_all_or_nothing(line):
    mapping = struct.pack("<H2I", 2, 0x63800110, 0x60400010)
    line.valve.sdo_write(0x1600, 0, mapping, ca=True)
    assert line.read(0x1600, 1, "I") == 0x63800110
    with aborts(0x06040041):
        line.valve.sdo_write(0x1600, 0, struct.pack("<H2I", 2, 0x63000110, 0x60410010), ca=True)
    assert line.valve.sdo_read(0x1600, 0, ca=True) == mapping


@pytest.mark.parametrize("length", [5, 112, 113, 231, 237, 1024])
def test_segmented_transfers(line, length):
    data = bytes(n * 7 % 251 for n in range(length))
    line.valve.sdo_write(0x2F00, 0, data)
    with aborts(0x06070012):
        line.valve.sdo_write(0x2F00, 0, bytes(1025))
    assert line.valve.sdo_read(0x2F00, 0, size=1024) == data


def test_refusals_carry_their_abort_codes(line):
    with aborts(0x06020000):
        line.valve.sdo_read(0x1017, 0)
    with aborts(0x06010002):
        line.write(0x6041, 0, "H", 0)
    with aborts(0x06090030):
        line.write(0x6043, 0, "b", 99)


@pytest.mark.parametrize("length", [116 * 3, 20_000])
@pytest.mark.parametrize("state", [PREOP, BOOT])
def test_a_file_is_written_by_foe(line, state, length):
    line.request(INIT)
    line.request(state)
    image = bytes(n * 13 % 256 for n in range(length))
    assert line.valve.foe_write("valve.bin", 0, image, timeout=PATIENCE_MICROS) > 0
    line.await_log(f"{length} bytes with CRC-32 {zlib.crc32(image):08X}")
    line.request(INIT)
    line.await_log("asked to start")


def test_saved_parameters_outlast_the_program(ends, tmp_path):
    options = ("--store", tmp_path / "valve.store")
    with connected(ends, *options) as line:
        default = line.read(0x6320, 1, "h")
        line.write(0x6320, 1, "h", 12345)
        line.valve.sdo_write(0x1010, 1, b"save")
        line.write(0x6320, 1, "h", 1)
    with connected(ends, *options) as line:
        assert line.read(0x6320, 1, "h") == 12345
        line.valve.sdo_write(0x1011, 1, b"load")
    with connected(ends, *options) as line:
        assert line.read(0x6320, 1, "h") == default
