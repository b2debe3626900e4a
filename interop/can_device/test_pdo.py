"""PDO transmission types, timers and mapping."""

import time

import pytest
from harness import aborts, remap, wait_until

CONTROL, STATUS, SETPOINT = (0x6040, 0), (0x6041, 0), (0x6300, 1)
INVALID, NO_RTR, EXTENDED = 1 << 31, 1 << 30, 1 << 29
INIT, DISABLED = 0x8, 0x9


@pytest.fixture
def bench(bench):
    """TPDO 1, with the status word, is the only one left on."""
    for index in (0x1801, 0x1802, 0x1803):
        bench.write(index, 1, bench.read(index, 1) | INVALID)
    return bench


def start_with_tpdo(bench, **settings):
    remap(bench.node.tpdo[1], STATUS, **{"inhibit_time": 0, "event_timer": 0, **settings})
    bench.start()


def change_status(bench, state):
    bench.write(*CONTROL, state & 0x7)
    wait_until(lambda: bench.read(*STATUS) & 0xF == state)


def states_after(bench, *frames):
    """The device states in the TPDOs that have come once the node has taken these frames."""
    bench.wire.send(*frames)
    bench.settle()
    return [int(frame[5], 16) for frame in bench.wire.take(0x181)]


def test_pdos_flow_only_when_operational(bench):
    assert states_after(bench, "301#01003412", "080#", "181#R2") == []
    assert bench.read(*SETPOINT) == 0
    bench.start()
    bench.wire.send("301#00003412")
    assert bench.read(*SETPOINT) == 0x1234


@pytest.mark.parametrize("kind", [254, 255])
def test_an_event_driven_tpdo_reports_each_change(bench, kind):
    start_with_tpdo(bench, trans_type=kind)
    assert states_after(bench, "080#") == []
    change_status(bench, DISABLED)
    assert states_after(bench) == [DISABLED]
    assert bench.wire.listen(0x181) == []


def test_type_0_reports_a_change_at_the_next_sync(bench):
    start_with_tpdo(bench, trans_type=0)
    states_after(bench, "080#")
    assert states_after(bench, "080#") == []
    change_status(bench, DISABLED)
    assert states_after(bench) == []
    assert states_after(bench, "080#") == [DISABLED]
    assert states_after(bench, "080#") == []


@pytest.mark.parametrize("every", [1, 3, 240])
def test_a_cyclic_tpdo_follows_every_nth_sync(bench, every):
    start_with_tpdo(bench, trans_type=every)
    for _ in range(2):
        assert states_after(bench, *["080#"] * (every - 1)) == []
        bench.network.sync.transmit()
        assert states_after(bench) == [INIT]


def test_type_252_answers_a_request_with_what_the_last_sync_sampled(bench):
    start_with_tpdo(bench, trans_type=252, rtr_allowed=True)
    assert states_after(bench, "080#") == []
    change_status(bench, DISABLED)
    assert states_after(bench, "181#R2") == [INIT]
    assert states_after(bench, "080#", "181#R2") == [DISABLED]


def test_type_253_answers_a_request_with_the_present_value(bench):
    start_with_tpdo(bench, trans_type=253, rtr_allowed=True)
    change_status(bench, DISABLED)
    assert states_after(bench, "080#") == []
    bench.node.tpdo[1].remote_request()
    assert states_after(bench) == [DISABLED]


@pytest.mark.parametrize(("bit_30", "answers"), [(0, [INIT]), (NO_RTR, [])])
def test_bit_30_decides_about_remote_requests(bench, bit_30, answers):
    bench.write(0x1800, 1, INVALID | 0x181)
    bench.write(0x1800, 1, bit_30 | 0x181)
    bench.start()
    assert states_after(bench, "181#R2") == answers


def test_the_event_timer_repeats_an_unchanged_tpdo(bench):
    start_with_tpdo(bench, trans_type=255)
    started = time.monotonic()
    bench.write(0x1800, 5, 50)
    assert len({bench.wire.expect(0x181) for _ in range(11)}) == 1
    assert 0.5 <= time.monotonic() - started < 4


def test_the_inhibit_time_delays_a_change_and_loses_none(bench):
    remap(bench.node.tpdo[1], STATUS, trans_type=255, inhibit_time=3000, event_timer=0)
    started = time.monotonic()
    bench.wire.send("000#0101", "201#0100")
    while bench.wire.receive(0x181).data[0] & 0xF != DISABLED:
        pass
    bench.wire.send("201#0000")
    assert bench.wire.receive(0x181).data[0] & 0xF == INIT
    assert time.monotonic() - started >= 0.3


def test_the_sync_start_value_sets_the_phase(bench):
    bench.write(0x1019, 0, 6)
    start_with_tpdo(bench, trans_type=2, sync_start_value=3)
    sent = [counter for counter in range(1, 7) if states_after(bench, f"080#{counter:02X}")]
    assert sent == [3, 5]


def test_a_synchronous_rpdo_is_held_until_the_next_sync(bench):
    remap(bench.node.rpdo[1], SETPOINT, trans_type=1)
    bench.start()
    bench.wire.send("201#1111", "201#3412")
    assert bench.read(*SETPOINT) == 0
    bench.network.sync.transmit()
    assert bench.read(*SETPOINT) == 0x1234
    bench.write(*SETPOINT, 5)
    bench.network.sync.transmit()
    assert bench.read(*SETPOINT) == 5, "it is applied once"


def test_a_synchronous_rpdo_after_the_window_is_discarded(bench):
    remap(bench.node.rpdo[1], SETPOINT, trans_type=1)
    bench.write(0x1007, 0, 1000)
    bench.start()
    states_after(bench, "080#")
    time.sleep(0.05)
    bench.wire.send("201#3412", "080#")
    assert bench.read(*SETPOINT) == 0
    bench.write(0x1007, 0, 60_000_000)
    bench.wire.send("080#", "201#3412", "080#")
    assert bench.read(*SETPOINT) == 0x1234


def test_a_short_rpdo_is_discarded_and_a_long_one_used(bench):
    bench.start()
    bench.wire.send("301#010034")
    assert bench.emergency()[0] == 0x8210
    assert (bench.read(*CONTROL), bench.read(*SETPOINT)) == (0, 0)
    bench.wire.send("301#00003412FFFF")
    assert bench.read(*SETPOINT) == 0x1234


def test_a_missed_rpdo_deadline_is_an_error_until_traffic_resumes(bench):
    bench.write(0x1029, 1, 1)
    bench.write(0x1400, 5, 100)
    bench.start()
    assert bench.wire.listen(0x081) == [], "monitoring starts with the first RPDO"
    started = time.monotonic()
    bench.wire.send("201#0000")
    assert bench.emergency() == (0x8250, 0x11)
    assert time.monotonic() - started >= 0.1
    bench.wire.send("201#0000")
    assert bench.emergency() == (0, 0)


def test_dummy_entries_skip_bytes(bench):
    remap(bench.node.rpdo[1], (0x0005, 0), (0x0007, 0), SETPOINT)
    bench.start()
    bench.wire.send("201#FFFFFFFFFF3412")
    assert bench.read(*SETPOINT) == 0x1234


def test_entries_are_packed_bit_by_bit(bench):
    remap(bench.node.tpdo[1], (*STATUS, 4), (*STATUS, 4), trans_type=1)
    remap(bench.node.rpdo[1], (*CONTROL, 4), (0x0005, 0, 4))
    bench.start()
    bench.wire.send("201#F1")
    wait_until(lambda: bench.read(*STATUS) & 0xF == DISABLED)
    bench.network.sync.transmit()
    assert (bench.wire.expect(0x181), bench.read(*CONTROL)) == ("99", 1)


def test_pdos_with_29_bit_identifiers(bench):
    for index, can_id in [(0x1400, 0x1234567), (0x1800, 0x181)]:
        bench.write(index, 1, bench.read(index, 1) | INVALID)
        bench.write(index, 1, EXTENDED | can_id)
    bench.start()
    bench.wire.send("567#0300", "01234567#0100")
    message = bench.wire.receive(0x181)
    assert message.is_extended_id and message.data[0] & 0xF == DISABLED


def test_the_remapping_procedure_is_enforced(bench):
    in_use = (0x06010000, 0x08000022)
    with aborts(*in_use):
        bench.write(0x1A00, 0, 0)
    with aborts(0x06090030):
        bench.write(0x1800, 1, 0x182)
    with aborts(0x06090030):
        bench.write(0x1800, 3, 1234)
    bench.write(0x1800, 1, INVALID | 0x181)
    with aborts(*in_use):
        bench.write(0x1A00, 1, 0x6301_0110)
    bench.write(0x1A00, 0, 0)
    with aborts(0x06020000):
        bench.write(0x1A00, 1, 0x5FFF_0010)
    with aborts(0x06040041):
        bench.write(0x1A00, 1, 0x1017_0010)
    for sub in range(1, 6):
        bench.write(0x1A00, sub, 0x6041_0010)
    with aborts(0x06040042):
        bench.write(0x1A00, 0, 5)
    bench.write(0x1A00, 0, 4)


def test_a_read_only_object_cannot_be_received(bench):
    with aborts(0x06040041):
        remap(bench.node.rpdo[1], STATUS)


def test_restricted_identifiers_and_reserved_types_are_refused(bench):
    for can_id in (0x000, 0x07F, 0x101, 0x180, 0x581, 0x5FF, 0x601, 0x6E0, 0x701, 0x7E5, 0x800):
        with aborts(0x06090030):
            bench.write(0x1801, 1, can_id)
    for index, kind in [(0x1801, 241), (0x1801, 251), (0x1401, 252), (0x1401, 253)]:
        with aborts(0x06090030):
            bench.write(index, 2, kind)


def test_a_destination_mode_mpdo_writes_the_object_it_names(bench):
    bench.write(0x1400, 1, INVALID | 0x201)
    bench.write(0x1600, 0, 255)
    bench.write(0x1400, 1, 0x201)
    bench.start()
    for node_id, value in [(1, 0x11), (0, 0x22), (2, 0x33)]:
        bench.wire.send(f"201#{0x80 | node_id:02X}006301{value:02X}000000")
        assert bench.read(*SETPOINT) == (value if node_id != 2 else 0x22)
