"""NMT, heartbeat and guarding."""

import time

import pytest
from harness import PATIENCE, aborts, wait_until

GUARD_ERROR = 0x8130
COMMUNICATION = 0x10


def state(bench):
    """The NMT state, by a guarding request."""
    bench.wire.take(0x701)
    bench.wire.send("701#R1")
    return bench.wire.receive(0x701).data[0] & 0x7F


def test_commands_reach_this_node_or_all_nodes(bench):
    for frame, expected in [
        ("000#0102", 127),
        ("000#01", 127),
        ("000#0101", 5),
        ("000#0200", 4),
        ("000#7701", 4),
        ("000#8001", 127),
    ]:
        bench.wire.send(frame)
        assert state(bench) == expected, frame


def test_a_stopped_node_serves_no_sdo_or_pdo(bench):
    bench.wire.send("000#0201", "601#4000100000000000", "201#0700", "080#", "181#R2")
    assert [frame for frame in bench.wire.listen() if not frame.startswith("081")] == []
    bench.node.nmt.state = "PRE-OPERATIONAL"
    assert bench.read(0x6040) == 0


@pytest.mark.parametrize(("command", "setpoint"), [("RESET", 0), ("RESET COMMUNICATION", 1234)])
def test_each_reset_restores_its_part_of_the_dictionary(bench, command, setpoint):
    bench.write(0x6300, 1, 1234)
    bench.write(0x100C, 0, 500)
    bench.start()
    bench.reset(command)
    assert (bench.read(0x6300, 1), bench.read(0x100C), state(bench)) == (setpoint, 0, 127)


@pytest.mark.parametrize("command", ["000#8101", "000#8200"])
def test_boot_up_comes_before_any_heartbeat(bench, command):
    bench.write(0x1017, 0, 10)
    bench.node.store()
    bench.wire.send("000#0201")
    while bench.wire.expect(0x701) != "04":
        pass
    bench.wire.take()
    bench.wire.send(command)
    while (first := bench.wire.receive()).data == b"\x04":
        pass
    assert (first.arbitration_id, first.data) == (0x701, b"\x00")
    assert bench.wire.expect(0x701) == "7F"


def test_the_heartbeat_keeps_its_period_and_tells_the_state(bench):
    assert bench.wire.listen() == []
    started = time.monotonic()
    bench.write(0x1017, 0, 50)
    assert [bench.wire.expect(0x701) for _ in range(11)] == ["7F"] * 11
    assert 0.5 <= time.monotonic() - started < 4

    bench.network.send_message(0, b"\x02\x01")
    wait_until(lambda: bench.node.nmt.wait_for_heartbeat(PATIENCE) == "STOPPED")
    bench.node.nmt.state = "PRE-OPERATIONAL"
    bench.write(0x1017, 0, 0)
    bench.settle()
    bench.wire.take()
    assert bench.wire.listen() == []


def test_a_missing_heartbeat_is_an_error_until_it_returns(bench):
    bench.write(0x1016, 1, 0x20_0064)
    bench.write(0x1016, 2, 0x21_EA60)
    assert bench.wire.listen(0x081) == [], "monitoring starts with the first heartbeat"
    started = time.monotonic()
    bench.wire.send("720#05", "721#05")
    code, register = bench.emergency()
    assert code == GUARD_ERROR and register & COMMUNICATION
    assert time.monotonic() - started >= 0.1
    assert bench.node.emcy.active[0].code == GUARD_ERROR
    bench.wire.send("720#05")
    assert bench.emergency() == (0, 0)


def test_one_producer_cannot_be_monitored_twice(bench):
    bench.write(0x1016, 1, 0x20_0064)
    with aborts(0x06040043):
        bench.write(0x1016, 2, 0x20_00C8)


@pytest.mark.parametrize(("behaviour", "expected"), [(0, 127), (1, 5), (2, 4)])
def test_the_error_behaviour_decides_the_state(bench, behaviour, expected):
    bench.write(0x1029, 1, behaviour)
    bench.write(0x1016, 1, 0x20_0032)
    bench.start()
    bench.wire.send("720#05")
    assert bench.emergency()[0] == GUARD_ERROR
    assert state(bench) == expected


def test_guarding_answers_toggle_and_start_again_after_a_reset(bench):
    bench.node.nmt.start_node_guarding(0.02)
    assert [bench.wire.expect(0x701) for _ in range(4)] == ["7F", "FF", "7F", "FF"]
    bench.node.nmt.stop_node_guarding()
    bench.wire.listen()
    for _ in range(2):
        bench.reset("RESET COMMUNICATION")
        bench.wire.send("701#R1")
        assert bench.wire.expect(0x701) == "7F"


def test_life_guarding_misses_the_master(bench):
    bench.write(0x100C, 0, 50)
    bench.write(0x100D, 0, 3)
    assert bench.wire.listen(0x081) == [], "monitoring starts with the first request"
    started = time.monotonic()
    bench.wire.send("701#R1")
    assert bench.emergency()[0] == GUARD_ERROR
    assert time.monotonic() - started >= 0.15
    bench.wire.send("701#R1")
    assert bench.emergency() == (0, 0)


def test_a_self_starting_node_needs_no_master(bench):
    bench.write(0x1F80, 0, 0x08)
    bench.node.store()
    bench.reset()
    assert state(bench) == 5


def test_losing_the_master_centres_the_spool_until_acknowledged(bench):
    bench.write(0x1016, 1, 0x20_0032)
    bench.start()
    bench.wire.send("301#07000020")
    wait_until(lambda: bench.read(0x6301, 1) > 8000)
    bench.wire.send("720#05")
    wait_until(lambda: abs(bench.read(0x6301, 1)) < 200)

    bench.write(0x1016, 1, 0)
    bench.start()
    bench.wire.send("301#07000020")
    bench.wire.listen()
    assert bench.read(0x6041) & 0x8 == 0 and abs(bench.read(0x6301, 1)) < 200
    for word, status in [(0x1, 0x1), (0x9, 0x9), (0x7, 0xF)]:
        bench.write(0x6040, 0, word)
        wait_until(lambda status=status: bench.read(0x6041) & 0xF == status)
