"""Program download, in the order of CiA 302-3."""

import random
import zlib

import pytest
from harness import aborts

DATA, CONTROL, IDENTIFICATION, FLASH_STATUS = 0x1F50, 0x1F51, 0x1F56, 0x1F57
STOP, START, CLEAR = 0, 1, 3
WRONG_STATE = 0x08000022


def clear(bench):
    for command in (STOP, CLEAR):
        bench.write(CONTROL, 1, command)
        assert bench.read(CONTROL, 1) == command


def download(bench, program, block=False):
    mode = {"size": len(program), "block_transfer": block, "buffering": 1 << 20}
    with bench.sdo.open(DATA, 1, "wb", **mode) as stream:
        stream.write(program)


@pytest.mark.parametrize(("size", "block"), [(3, False), (3000, False), (40_000, True)])
def test_a_program_larger_than_any_buffer_arrives_whole(bench, size, block):
    program = random.Random(size).randbytes(size)
    clear(bench)
    download(bench, program, block)
    assert bench.read(FLASH_STATUS, 1) == 0
    assert bench.read(IDENTIFICATION, 1) == zlib.crc32(program)
    bench.write(CONTROL, 1, START)
    assert bench.read(CONTROL, 1) == START
    bench.served.wait_for("asked to start")


@pytest.mark.parametrize("block", [False, True])
def test_a_download_needs_a_clear_first(bench, block):
    with aborts(WRONG_STATE):
        bench.write(CONTROL, 1, CLEAR)
    with aborts(WRONG_STATE):
        download(bench, bytes(100), block)
    assert bench.read(FLASH_STATUS, 1) == 4 << 1


def test_a_download_that_breaks_off_is_no_program(bench):
    clear(bench)
    assert bench.exchange("21 501F 01 64000000").startswith("60")
    assert bench.exchange("00 01020304050607").startswith("20")
    bench.sdo.abort()
    assert (bench.read(FLASH_STATUS, 1), bench.read(IDENTIFICATION, 1)) == (3 << 1, 0)
    clear(bench)
    download(bench, b"second attempt")
    assert bench.read(IDENTIFICATION, 1) == zlib.crc32(b"second attempt")


def test_a_valve_that_drives_its_coils_takes_no_update(bench):
    bench.write(0x6040, 0, 7)
    with aborts(WRONG_STATE):
        clear(bench)
    bench.write(0x6040, 0, 0)
    clear(bench)
