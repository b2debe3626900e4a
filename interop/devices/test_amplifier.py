"""The amplifier, driven as a PLC program written from the Wandfluh DSV manual would."""

import struct

import pytest
from harness import aborts, wait_until

SAVE, LOAD = b"save", b"load"
INIT, DISABLED, ACTIVE, FAULT = 0b1000, 0b1001, 0b1111, 0b0001


@pytest.fixture
def amplifier(serve):
    bench = serve(device="amplifier")
    bench.settle()
    return bench


def write_all(bench, values):
    for index, value in values.items():
        bench.write(
            index, 1 if hasattr(bench.node.object_dictionary[index], "subindices") else 0, value
        )


def select(bench, mode, values=None):
    """Sets the control mode and its parameters, saves, and resets so that the PDOs follow."""
    write_all(bench, {0x604F: 0, 0x6043: mode, **(values or {})})
    bench.sdo.download(0x1010, 1, SAVE)
    bench.reset()
    bench.start()


def cycle(bench, rpdo, layout, *values, answer):
    """Sends an RPDO and returns the data of the TPDO that answers it."""
    bench.wire.send(f"{rpdo:03X}#{struct.pack('<' + layout, *values).hex()}")
    return bytes(bench.wire.receive(answer).data)


def mapping(bench, index):
    return [bench.read(index, sub) for sub in range(1, bench.read(index, 0) + 1)]


def test_first_commissioning(amplifier):
    assert [amplifier.read(index) for index in (0x1000, 0x2000, 0x2001)] == [408, 1, 20]
    assert amplifier.read(0x6041) == INIT
    amplifier.write(0x6040, 0, 1)
    assert amplifier.read(0x6041) == DISABLED
    write_all(amplifier, {0x604F: 0, 0x6043: 1, 0x2042: 2, 0x6330: 3, 0x6332: 51_000})
    amplifier.sdo.download(0x1010, 1, SAVE)
    amplifier.reset()

    amplifier.wire.send("201#07000040")
    assert amplifier.wire.listen(0x181) == [], "no PDOs before the start"
    assert amplifier.read(0x6041) == INIT
    amplifier.start()
    assert cycle(amplifier, 0x201, "Hh", 7, 0, answer=0x181) == b"\x0f\x00"
    amplifier.write(0x6300, 1, 16384)
    wait_until(lambda: amplifier.read(0x6041) == ACTIVE | 1 << 9)
    assert amplifier.wire.take(0x181) == [], "the TPDO only answers"
    for index, value in (0x6043, 3), (0x2042, 0):
        with aborts(0x08000022):
            amplifier.write(index, 0, value)


@pytest.mark.parametrize(
    ("mode", "operating_mode", "pdos"),
    [
        (1, 1, {0x1600: [0x63000110], 0x1A00: []}),
        (1, 3, {0x1601: [0x63000110, 0x6B000110], 0x1A00: []}),
        (3, 0, {0x1600: [0x63800110], 0x1A00: []}),
        (3, 3, {0x1601: [0x63800110, 0x6B800110], 0x1A00: []}),
        (4, None, {0x1600: [0x63800110], 0x1A01: [0x63810110]}),
        (6, 2, {0x1600: [0x64800120], 0x1A00: []}),
        (7, None, {0x1600: [0x65000120], 0x1A01: [0x65010120]}),
        (9, None, {0x1600: [0x66000120], 0x1A01: [0x66010120]}),
    ],
)
def test_the_mapping_follows_the_modes_after_a_reset(amplifier, mode, operating_mode, pdos):
    select(amplifier, mode, None if operating_mode is None else {0x2042: operating_mode})
    for index in 0x1600, 0x1601, 0x1A00, 0x1A01:
        word = 0x60400010 if index < 0x1A00 else 0x60410010
        assert mapping(amplifier, index) == ([word, *pdos[index]] if index in pdos else [])
    with aborts(0x06010000):
        amplifier.write(0x1600, 0, 0)


def test_objects_exist_in_their_modes_only(amplifier):
    for mode, present, absent in (1, 0x6343, 0x63C3), (3, 0x63C3, 0x62B1), (9, 0x62B1, 0x6343):
        amplifier.write(0x6043, 0, mode)
        assert amplifier.read(present, 1) == 3200
        with aborts(0x06020000):
            amplifier.read(absent, 1)
    with aborts(0x06040043):
        amplifier.write(0x6043, 0, 2)


def test_separate_solenoids_use_the_second_rpdo(amplifier):
    select(amplifier, 1, {0x2042: 3})
    status = struct.pack("<H", 0x4000 | ACTIVE)
    wait_until(lambda: cycle(amplifier, 0x301, "Hhh", 0x4007, 100, 200, answer=0x181) == status)
    assert (amplifier.read(0x6300, 1), amplifier.read(0x6B00, 1)) == (100, 200)


def test_a_pressure_is_counted_in_shares_of_the_signal(amplifier):
    scaling = {0x2200: 3, 0x6221: 400_000, 0x6224: 4000, 0x6225: 20_000}
    gains = {0x2303: 5000, 0x2304: 5000, 0x2305: 80, 0x2306: 80, 0x2307: 400_000, 0x2308: 400_000}
    window = {0x63F0: 2, 0x63F3: 1000, 0x23F1: 100, 0x63E0: 1, 0x2047: 1}
    select(amplifier, 4, scaling | gains | window)
    assert amplifier.read(0x6381, 1) == 3277, "4 mA"
    assert amplifier.read(0x2050, 1) == round(400_000 / (16 * 1024 / 20))

    def reached():
        status, actual = struct.unpack("<Hh", cycle(amplifier, 0x201, "Hh", 7, 8192, answer=0x281))
        return status == 0x1000 | ACTIVE and abs(actual - 8192) <= 33

    wait_until(reached)


def test_a_position_is_counted_in_micrometres_and_follows_sync(amplifier):
    scaling = {0x6231: 500_000, 0x6234: 10_000, 0x6603: 20_000, 0x2604: 20_000, 0x62D0: 1}
    select(amplifier, 9, scaling | {0x2047: 1, 0x6670: 2, 0x6673: 1000})
    assert amplifier.read(0x2050, 1) == round(500_000 / (10 * 1024 / 10))
    with aborts(0x06090031):
        amplifier.write(0x6600, 1, 500_001)
    amplifier.write(0x1400, 2, 1)
    amplifier.write(0x1801, 2, 1)
    amplifier.wire.send("201#" + struct.pack("<Hi", 7, 200_000).hex())
    assert amplifier.read(0x6041) == INIT

    def reached():
        status, actual = struct.unpack("<Hi", cycle(amplifier, 0x080, "", answer=0x281))
        return status == 0x1000 | ACTIVE and abs(actual - 200_000) <= 1000

    wait_until(reached)


def test_a_remote_frame_fetches_the_tpdo(amplifier):
    amplifier.start()
    amplifier.wire.send("181#R2")
    assert amplifier.wire.expect(0x181) == "0800"


@pytest.mark.parametrize("command", ["STOPPED", "RESET COMMUNICATION"])
def test_starting_after_an_error(amplifier, command):
    select(amplifier, 1, {0x2042: 2})
    cycle(amplifier, 0x201, "Hh", 7, 0, answer=0x181)
    amplifier.node.nmt.state = "PRE-OPERATIONAL"
    assert amplifier.read(0x6041) == ACTIVE
    if command == "STOPPED":
        amplifier.node.nmt.state = command
    else:
        amplifier.reset(command)
    amplifier.node.nmt.state = "OPERATIONAL"
    assert amplifier.wire.expect(0x081) == "0081110000000000"
    assert [amplifier.read(0x6041), amplifier.read(0x1003, 1)] == [FAULT, 0x8100]
    for word, status in (1, FAULT), (9, DISABLED), (7, ACTIVE):
        assert cycle(amplifier, 0x201, "Hh", word, 0, answer=0x181)[0] == status
    assert amplifier.emergency() == (0, 0)


def test_guarding_and_heartbeat_exclude_each_other(amplifier):
    amplifier.write(0x1017, 0, 20)
    assert amplifier.wire.expect(0x701) in ("00", "7F")
    for index in 0x100C, 0x100D:
        with aborts(0x060A0023):
            amplifier.write(index, 0, 2)
    write_all(amplifier, {0x1017: 0, 0x100C: 50, 0x100D: 2})
    amplifier.settle()
    amplifier.wire.take()
    amplifier.wire.send("701#R1")
    assert amplifier.wire.expect(0x701) == "7F"
    assert amplifier.emergency() == (0x8100, 0x11)


def test_the_application_group_has_the_manufacturers_objects_and_the_curve(serve, tmp_path):
    store = ("--store", tmp_path / "amplifier.store")
    first = serve(*store, device="amplifier")
    write_all(first, {0x6043: 1, 0x2340: 12_000, 0x100D: 7})
    for sub, value in (2, 1), (3, 6), (4, 55), (5, 700), (1, 1):
        first.write(0x2344, sub, value)
    with aborts(0x08000020):
        first.sdo.download(0x1010, 3, b"safe")
    first.sdo.download(0x1010, 3, SAVE)
    first.kill()

    second = serve(*store, device="amplifier")
    assert [second.read(0x6043), second.read(0x2340, 1), second.read(0x100D)] == [1, 12_000, 0]
    second.write(0x2344, 3, 6)
    for solenoid, point in (0, [1, 50, 500]), (1, [1, 55, 700]):
        second.write(0x2344, 2, solenoid)
        assert [second.read(0x2344, sub) for sub in (1, 4, 5)] == point
    second.sdo.download(0x1011, 3, LOAD)
    second.reset()
    assert second.read(0x6043) == 0


def test_address_and_bit_rate_apply_after_a_reset_and_outlast_power(serve, tmp_path):
    options = ("--store", tmp_path / "amplifier.store", "--node-id", "1")
    first = serve(*options, device="amplifier")
    with aborts(0x06040043):
        first.write(0x2001, 0, 800)
    write_all(first, {0x2000: 9, 0x2001: 250})
    first.sdo.download(0x1010, 1, SAVE)
    first.node.nmt.state = "RESET COMMUNICATION"
    assert first.wire.expect(0x709) == "00"
    first.served.wait_for("the bit rate is 250 kbit/s")
    first.kill()

    second = serve(*options, device="amplifier", node_id=9)
    assert [second.read(0x2000), second.read(0x2001), second.read(0x1401, 1)] == [9, 250, 0x309]
