"""The p/Q valve, driven as a PLC program written from the Rexroth IFB-P and IAC-P manual would."""

import struct

import pytest
from harness import aborts, wait_until

ACTIVE, LOCAL, PRESSURE_CONTROLLER, RAMP, REACHED = 0xF, 1 << 4, 1 << 8, 1 << 9, 1 << 12


@pytest.fixture
def valve(serve):
    bench = serve(device="pq-valve")
    bench.settle()
    return bench


def download(bench, index, value, sub=0):
    """Writes as the manual does, with command 0x22 and no size."""
    place = struct.pack("<HB", index, sub).hex().upper()
    assert bench.exchange(f"22{place}{struct.pack('<i', value).hex()}").startswith("60" + place)


def go_digital(bench, mode=5):
    for index, value in (0x6042, 1), (0x604F, 0), (0x6043, mode):
        download(bench, index, value)
    bench.reset()
    bench.start()


def cycle(bench, word, *setpoints):
    """Sends the RPDO and returns the words of the TPDO that answers it."""
    bench.wire.send("201#" + struct.pack(f"<H{len(setpoints)}h", word, *setpoints).hex())
    data = bench.wire.receive(0x181).data
    return struct.unpack(f"<H{len(data) // 2 - 1}h", data)


def test_factory_settings(valve):
    assert [valve.read(index) for index in (0x4200, 0x4201, 0x6042)] == [1, 12, 2]
    assert [valve.read(index) for index in (0x100C, 0x100D)] == [500, 3]
    wait_until(lambda: valve.read(0x6041) & 0xFF == ACTIVE | LOCAL)
    with aborts(0x08000022):
        valve.write(0x6300, 1, 100)


def test_uploads_state_their_size_and_refusals_are_the_manuals(valve):
    for request, answer in [
        ("40426000", "4F42600002"),
        ("40084400", "4B0844000080"),
        ("400F1000", "430F100001"),
        ("40426001", "8042600111000906"),
        ("40101001", "8010100100000206"),
        ("22416000", "8041600000000106"),
        ("2205430006", "8005430031000906"),
        ("22436301FFFF", "8043630132000906"),
        ("23104100", "8010410012000706"),
        ("2F104100", "8010410013000706"),
        ("2201420001", "8001420043000406"),
    ]:
        assert valve.exchange(request) == answer.ljust(16, "0")


def test_commissioning_over_the_bus(valve):
    download(valve, 0x6042, 1)
    download(valve, 0x604F, 0)
    valve.reset()
    valve.wire.send("201#07000020E803", "080#")
    assert valve.wire.listen(0x181) == [], "no PDOs before the start"
    valve.start()

    def settled():
        status, spool, pressure = cycle(valve, 7, 8192, 1000)
        in_command = status == ACTIVE | PRESSURE_CONTROLLER | REACHED
        return in_command and abs(pressure - 1000) <= 3 and 0 < spool < 8192

    wait_until(settled)
    for word, state in (3, 0b1011), (7, ACTIVE), (5, 0b1001), (7, ACTIVE), (6, 0b1000):
        assert cycle(valve, word, 8192, 1000)[0] & 0xF == state


@pytest.mark.parametrize(
    ("mode", "setpoints", "status", "rest"),
    [(2, [-8192], ACTIVE, ()), (-9, [6000, 0], ACTIVE | REACHED, (0,))],
)
def test_the_pdos_of_the_position_modes(valve, mode, setpoints, status, rest):
    go_digital(valve, mode)

    def settled():
        word, actual, *others = cycle(valve, 7, *setpoints)
        return (word, tuple(others)) == (status, rest) and abs(actual - setpoints[0]) <= 20

    wait_until(settled)


def test_a_flow_is_counted_in_tenths_of_a_litre(valve):
    go_digital(valve, -3)

    def settled():
        status, flow, pressure = cycle(valve, 7, 100, 2000)
        # The load passes 10 l/min at 35 bar.
        return status == ACTIVE | REACHED and abs(flow - 100) <= 2 and abs(pressure - 350) <= 15

    wait_until(settled)


def test_synchronous_pdos_on_other_identifiers(valve):
    go_digital(valve, 2)
    for index, identifier in (0x1400, 0x210), (0x1800, 0x190):
        valve.write(index, 1, 0x80000000 | identifier)
        valve.write(index, 2, 1)
        valve.write(index, 1, identifier)
    valve.wire.send("210#07000000")
    assert valve.read(0x6041) == 0b1000
    valve.wire.send("080#")
    assert valve.wire.expect(0x190).startswith("0F00")


def test_a_ramp_shows_in_both_status_words(valve):
    go_digital(valve, 2)
    download(valve, 0x6330, 1)
    download(valve, 0x6331, 65535, sub=1)
    wait_until(lambda: cycle(valve, 7, 16384)[0] == ACTIVE | RAMP)
    assert valve.read(0x4001) == 4 | 16


def test_guarding_and_starting_after_an_error(valve):
    go_digital(valve)
    download(valve, 0x100D, 0)
    answers = []
    for _ in range(3):
        valve.wire.send("701#R1")
        answers.append(valve.wire.expect(0x701))
    assert answers == ["05", "85", "05"]
    assert cycle(valve, 7, 0, 0)[0] & 0xF == ACTIVE

    download(valve, 0x100C, 30)
    download(valve, 0x100D, 2)
    valve.wire.send("701#R1")
    assert valve.wire.expect(0x081) == "0081110000000000"
    assert [valve.read(0x1003, 0), valve.read(0x1003, 1)] == [1, 0x8100]

    download(valve, 0x100C, 60_000)
    valve.wire.send("701#R1")
    valve.start()
    assert cycle(valve, 7, 0, 0)[0] == 0b0001
    assert cycle(valve, 15, 0, 0)[0] & 0xF == ACTIVE
    assert valve.emergency() == (0, 0)


def test_the_profile_and_all_parameters_outlast_a_power_cut(serve, tmp_path):
    store = ("--store", tmp_path / "pq.store")
    first = serve(*store, device="pq-valve")
    for number in range(6):
        step = [200 * (number + 1), 8192, 150, 50, 50, min(number + 1, 5)]
        download(first, 0x4306, number)
        for index, value in enumerate(step, start=0x4300):
            download(first, index, value)
    for index, value in (0x6056, 255), (0x100C, 250), (0x6042, 5), (0x4110, 40_000):
        download(first, index, value)
    # The answer comes before the store is written.
    wait_until(
        lambda: struct.pack("<H", 40_000) in (store[1].read_bytes() if store[1].exists() else b"")
    )
    wait_until(lambda: first.read(0x6380, 1) == 1200)
    first.kill()

    second = serve(*store, device="pq-valve")
    assert [second.read(index) for index in (0x6056, 0x100C, 0x4110)] == [255, 250, 40_000]
    wait_until(lambda: abs(second.read(0x6381, 1) - 1200) <= 3)


def test_address_and_bit_rate(valve):
    download(valve, 0x4200, 200)
    assert valve.read(0x4200) == 1
    download(valve, 0x4200, 100)
    download(valve, 0x4201, 9)
    valve.node.nmt.state = "RESET"
    assert valve.wire.expect(0x764) == "00"
    valve.served.wait_for("the bit rate is 125 kbit/s")
    valve.wire.send("664#400B100000000000", "664#400E100000000000")
    assert [valve.wire.expect(0x5E4) for _ in range(2)] == ["430B100064000000", "430E100064070000"]


def test_a_damaged_store_keeps_the_factory_settings_from_starting_the_valve(serve, tmp_path):
    store = tmp_path / "pq.store"
    store.write_bytes(b"not parameters" * 20)
    valve = serve("--store", store, device="pq-valve")
    wait_until(lambda: valve.read(0x4001) == 1 | 2 | 16)
    assert [valve.read(0x6041), valve.read(0x1003, 1)] == [LOCAL | 0b0001, 0x6310]
