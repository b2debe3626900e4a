"""SYNC, TIME and EMCY, as producer and as consumer."""

import time

from harness import aborts, remap

INVALID, PRODUCE = 1 << 31, 1 << 30
SHORT_RPDO, GOOD_RPDO = "201#00", "201#0000"


def test_the_sync_producer_counts_and_keeps_its_period(bench):
    bench.write(0x1019, 0, 3)
    bench.write(0x1006, 0, 50_000)
    started = time.monotonic()
    bench.write(0x1005, 0, PRODUCE | 0x80)
    assert [bench.wire.expect(0x80) for _ in range(7)] == ["01", "02", "03"] * 2 + ["01"]
    assert 0.3 <= time.monotonic() - started < 4
    with aborts(0x08000022):
        bench.write(0x1019, 0, 5)


def test_a_nodes_own_sync_triggers_its_tpdos(bench):
    remap(bench.node.tpdo[1], (0x6041, 0), trans_type=1)
    bench.start()
    bench.write(0x1006, 0, 20_000)
    bench.write(0x1005, 0, PRODUCE | 0x80)
    assert [bench.wire.expect(0x80) for _ in range(3)] == [""] * 3
    assert len({bench.wire.expect(0x181) for _ in range(3)}) == 1


def test_the_sync_consumer_follows_its_cob_id(bench):
    bench.write(0x1005, 0, 0x90)
    remap(bench.node.tpdo[1], (0x6041, 0), trans_type=1)
    bench.start()
    bench.network.sync.transmit()
    assert bench.wire.listen(0x181) == []
    bench.network.sync.cob_id = 0x90
    bench.network.sync.start(0.02)
    assert len({bench.wire.expect(0x181) for _ in range(3)}) == 1


def test_a_missing_sync_is_an_error_until_it_returns(bench):
    bench.write(0x1029, 1, 1)
    bench.write(0x1006, 0, 100_000)
    bench.start()
    bench.network.sync.transmit()
    code, register = bench.emergency()
    assert (code >> 12, register) == (8, 0x11)
    bench.network.sync.transmit()
    assert bench.emergency() == (0, 0)


def test_a_sync_of_the_wrong_length_is_an_error(bench):
    bench.start()
    bench.network.sync.transmit(1)
    assert bench.emergency()[0] == 0x8240


def test_time_is_consumed(bench):
    bench.write(0x1012, 0, INVALID | 0x100)
    bench.network.time.transmit(1_000_000_000.5)
    bench.served.wait_for("2001-09-09T01:46:40.500Z")


def test_time_is_produced_from_the_computers_clock(bench):
    bench.write(0x1012, 0, PRODUCE | 0x100)
    data = bench.wire.receive(0x100).data
    milliseconds, days = int.from_bytes(data[:4], "little"), int.from_bytes(data[4:], "little")
    since_1970 = (days + 5113) * 86_400 + milliseconds / 1000
    assert len(data) == 6 and abs(since_1970 - time.time()) < 30


def test_an_error_shows_in_emcy_register_and_history(bench):
    bench.start()
    bench.wire.send(SHORT_RPDO)
    assert bench.emergency() == (0x8210, 0x11)
    assert [(error.code, error.register) for error in bench.node.emcy.active] == [(0x8210, 0x11)]
    assert bench.read(0x1001) == 0x11
    bench.wire.send(GOOD_RPDO)
    assert bench.emergency() == (0, 0)
    assert (bench.node.emcy.active, bench.read(0x1001)) == ([], 0)

    bench.wire.send("080#01")
    assert bench.emergency()[0] == 0x8240
    history = [bench.read(0x1003, sub) & 0xFFFF for sub in range(3)]
    assert history == [2, 0x8240, 0x8210]
    with aborts(0x06090030):
        bench.write(0x1003, 0, 1)
    bench.write(0x1003, 0, 0)
    with aborts(0x08000024):
        bench.sdo.upload(0x1003, 1)


def test_the_emcy_inhibit_time_queues_and_loses_nothing(bench):
    bench.write(0x1015, 0, 1000)
    bench.start()
    started = time.monotonic()
    bench.wire.send(SHORT_RPDO, GOOD_RPDO, SHORT_RPDO, GOOD_RPDO)
    assert [bench.emergency()[0] for _ in range(4)] == [0x8210, 0, 0x8210, 0]
    assert time.monotonic() - started >= 0.3


def test_emcy_can_be_moved_or_switched_off(bench):
    with aborts(0x06090030):
        bench.write(0x1014, 0, 0xF0)
    bench.write(0x1014, 0, INVALID | 0x81)
    bench.start()
    bench.wire.send(SHORT_RPDO)
    assert bench.wire.listen(0x81) == []
    bench.write(0x1014, 0, 0xF0)
    bench.wire.send(GOOD_RPDO)
    assert bench.wire.expect(0xF0).startswith("000000")


def test_another_nodes_emcy_is_consumed(bench):
    bench.write(0x1028, 1, 0x85)
    bench.wire.send("086#1032050000000000", "085#1042090000000000")
    bench.served.wait_for("4210")
    assert "3210" not in "".join(bench.served.output)
