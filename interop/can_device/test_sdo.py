"""The SDO server in its three modes."""

import binascii
import random
import time

import pytest
from harness import PATIENCE, aborts

USER_DATA = 0x2F00
# Around the ends of a segment, a sub-block of 127 segments, and the domain.
SIZES = [1, 4, 5, 7, 8, 14, 888, 889, 890, 1023, 1024]


def payload(size):
    return random.Random(size).randbytes(size)


def abort(multiplexer, code):
    return f"80{multiplexer}{code.to_bytes(4, 'little').hex().upper()}"


def segment(number, data):
    return f"{number:02X}{data.hex():0<14}".upper()


def crc(data):
    return binascii.crc_hqx(data, 0).to_bytes(2, "little").hex().upper()


def test_expedited_transfers(bench):
    assert bench.exchange("2B 0063 01 00E0") == "6000630100000000"
    assert bench.exchange("40 0063 01") == "4B00630100E00000"
    assert bench.read(0x6300, 1) == -8192


def test_segmented_transfers(bench):
    for size in SIZES:
        bench.sdo.download(USER_DATA, 0, payload(size), force_segment=True)
        assert bench.sdo.upload(USER_DATA, 0) == payload(size)
    bench.sdo.download(0x6300, 1, b"\x34\x12", force_segment=True)
    assert bench.read(0x6300, 1) == 0x1234


def test_a_segmented_download_of_unknown_size(bench):
    with bench.sdo.open(USER_DATA, 0, "wb") as stream:
        stream.write(payload(100))
    assert bench.sdo.upload(USER_DATA, 0) == payload(100)


@pytest.mark.parametrize("with_crc", [True, False])
def test_block_transfers(bench, with_crc):
    mode = {"block_transfer": True, "request_crc_support": with_crc}
    for size in SIZES:
        with bench.sdo.open(USER_DATA, 0, "wb", size=size, **mode) as stream:
            stream.write(payload(size))
        with bench.sdo.open(USER_DATA, 0, "rb", **mode) as stream:
            assert stream.raw.size == size
            assert stream.raw.crc_supported == with_crc
            assert stream.read() == payload(size)


def test_the_description_holds_64_characters(bench):
    bench.write(0x6053, 0, "x" * 64)
    with aborts(0x06070012):
        bench.write(0x6053, 0, "y" * 65)
    assert bench.read(0x6053) == "x" * 64


@pytest.mark.parametrize(
    ("request_data", "code"),
    [
        ("40 FF5F 00", 0x06020000),  # no such object
        ("40 1810 09", 0x06090011),  # no such sub-index
        ("23 0010 00 01000000", 0x06010002),  # read-only
        ("23 4060 00 01000000", 0x06070012),  # too long
        ("2F 4060 00 01", 0x06070013),  # too short
        ("21 002F 00 01040000", 0x06070012),  # 1025 bytes announced
        ("C6 002F 00 01040000", 0x06070012),
        ("2F 4360 00 63", 0x06090030),  # no such control mode
        ("A4 002F 00 00", 0x05040002),  # block size 0
        ("A4 002F 00 80", 0x05040002),
        ("E0 0010 00", 0x05040001),  # no such command
    ],
)
def test_refusals(bench, request_data, code):
    assert bench.exchange(request_data) == abort(request_data.replace(" ", "")[2:8], code)
    assert bench.read(0x1000) & 0xFFFF == 408


def test_a_lower_limit_above_the_upper_is_refused(bench):
    bench.write(0x6320, 1, 1000)
    before = bench.read(0x6321, 1)
    with aborts(0x06090036):
        bench.write(0x6321, 1, 2000)
    assert bench.read(0x6321, 1) == before


def test_an_expedited_download_without_size_takes_the_objects_length(bench):
    assert bench.exchange("22 4060 00 07000000") == "6040600000000000"
    assert bench.read(0x6040) == 7


def test_short_requests_are_ignored(bench):
    bench.wire.send("601#4000100000", "601#2B4060000700", "601#2B406000070000")
    assert bench.wire.listen(0x581) == []
    assert bench.read(0x6040) == 0


@pytest.mark.parametrize("index", ["002F", "5360"])
def test_an_empty_value_is_a_segmented_transfer_of_size_0(bench, index):
    assert bench.exchange(f"2B {index} 00 4142") == f"60{index}0000000000"
    assert bench.exchange(f"21 {index} 00 00000000") == f"60{index}0000000000"
    assert bench.exchange("0F") == "2000000000000000"
    assert bench.exchange(f"40 {index} 00") == f"41{index}0000000000"
    assert bench.exchange("60") == "0F00000000000000"


def test_a_new_initiate_never_gets_the_old_objects_data(bench):
    bench.write(USER_DATA, 0, payload(100))
    bench.write(0x6053, 0, "second object")
    assert bench.exchange("40 002F 00") == "41002F0064000000"
    assert bench.exchange("60") == segment(0, payload(100)[:7])
    assert bench.exchange("40 5360 00") == "415360000D000000"
    assert bench.exchange("60") == segment(0, b"second ")


def test_a_clients_abort_ends_the_transfer_and_is_never_answered(bench):
    bench.write(USER_DATA, 0, b"as it was")
    bench.exchange("21 002F 00 0E000000")
    bench.exchange(segment(0, b"changed"))
    bench.wire.send(*["601#80002F0000000008"] * 2)
    assert bench.wire.listen(0x581) == []
    assert bench.exchange(segment(0x11, b"changed"))[8:] == "01000405"
    assert bench.read(USER_DATA) == b"as it was"


@pytest.mark.parametrize(
    ("last", "codes"),
    [
        (segment(0x01, b"toggle!"), [0x05030000]),
        (segment(0x15, b"short"), [0x06070010, 0x06070013]),
    ],
)
def test_a_failed_download_leaves_the_value(bench, last, codes):
    bench.write(USER_DATA, 0, b"as it was")
    bench.exchange("21 002F 00 0E000000")
    bench.exchange(segment(0, b"changed"))
    assert bench.exchange(last) in [abort("002F00", code) for code in codes]
    assert bench.read(USER_DATA) == b"as it was"


@pytest.mark.parametrize("initiate", ["21 002F 00 0E000000", "C6 002F 00 0E000000", "40 0810 00"])
def test_a_transfer_times_out_after_a_second(bench, initiate):
    started = time.monotonic()
    response = bench.exchange(initiate)
    assert bench.wire.expect(0x581) == abort(response[2:8], 0x05040000)
    assert time.monotonic() - started > 0.99


def test_a_lost_download_segment_is_sent_again_counting_from_1(bench):
    data = payload(28)
    parts = [data[start : start + 7] for start in range(0, 28, 7)]
    assert bench.exchange("C6 002F 00 1C000000").startswith("A4002F00")
    bench.wire.send(f"601#{segment(1, parts[0])}", f"601#{segment(3, parts[2])}")
    assert bench.wire.listen(0x581, 0.1) == []
    assert bench.exchange(segment(0x84, parts[3])).startswith("A201")
    bench.wire.send(f"601#{segment(1, parts[1])}", f"601#{segment(2, parts[2])}")
    assert bench.exchange(segment(0x83, parts[3])).startswith("A203")
    assert bench.exchange(f"C1 {crc(data)}") == "A100000000000000"
    assert bench.read(USER_DATA) == data


def test_a_lost_upload_segment_is_sent_again_counting_from_1(bench):
    data = payload(26)
    parts = [data[start : start + 7] for start in range(0, 28, 7)]
    bench.write(USER_DATA, 0, data)
    assert bench.exchange("A4 002F 00 03 00") == "C6002F001A000000"
    first = [bench.exchange("A3"), bench.wire.expect(0x581), bench.wire.expect(0x581)]
    assert first == [segment(1, parts[0]), segment(2, parts[1]), segment(3, parts[2])]
    again = [bench.exchange("A2 01 7F"), bench.wire.expect(0x581), bench.wire.expect(0x581)]
    assert again == [segment(1, parts[1]), segment(2, parts[2]), segment(0x83, parts[3])]
    assert bench.exchange("A2 03 7F") == f"C9{crc(data)}0000000000"


def test_a_wrong_crc_leaves_the_value(bench):
    bench.write(USER_DATA, 0, b"as it was")
    bench.exchange("C6 002F 00 07000000")
    bench.exchange(segment(0x81, b"changed"))
    assert bench.exchange(f"C1 {crc(b'chanqed')}") == abort("002F00", 0x05040004)
    assert bench.read(USER_DATA) == b"as it was"


def test_a_block_upload_switches_protocol_at_the_threshold(bench):
    bench.write(USER_DATA, 0, payload(20))
    assert bench.exchange("A4 0063 01 7F 14") == "4B00630100000000"
    assert bench.exchange("A4 002F 00 7F 14") == "41002F0014000000"
    assert bench.exchange("60") == segment(0, payload(20)[:7])
    assert bench.exchange("A4 002F 00 7F 13") == "C6002F0014000000"


def test_block_mode_aborts_with_the_applications_code(bench):
    with aborts(0x06090030), bench.sdo.open(0x6043, 0, "wb", size=1, block_transfer=True) as stream:
        stream.write(b"\x63")
    with aborts(0x08000024):
        bench.sdo.open(0x1003, 1, "rb", block_transfer=True)


def test_a_second_channel_works_beside_the_first(bench):
    bench.write(0x1201, 1, 0x6C1)
    bench.write(0x1201, 2, 0x6C2)
    second = bench.node.add_sdo(0x6C1, 0x6C2)
    second.network, second.RESPONSE_TIMEOUT = bench.network, PATIENCE
    bench.write(0x6053, 0, "on the second channel")
    bench.write(USER_DATA, 0, payload(100))
    with bench.sdo.open(USER_DATA, 0, buffering=0) as stream:
        start = stream.read(7)
        assert second[0x6053].raw == "on the second channel"
        assert start + stream.readall() == payload(100)
