"""`ethercat-valve`, commissioned as the manual of its class of valve describes."""

import time

import pytest
from ethercat.line import ACKNOWLEDGE, ERROR, OP, SAFEOP, aborts, connected
from harness import wait_until

DEVICE = ("--device", "ethercat-valve")
ACTIVE, DISABLED, FAULT = 0x0F, 0x09, 0x01
I8, I16, U8, U16, U32, TEXT = 2, 3, 5, 6, 7, 9

# Index and sub-index: type, whether it is writable, and the value if the manual gives one.
DICTIONARY = {
    (0x1000, 0): (U32, False, 408),
    (0x1001, 0): (U8, False, 0),
    (0x1003, 0): (U8, True, 0),
    (0x1008, 0): (TEXT, False, None),
    (0x1009, 0): (TEXT, False, None),
    (0x100A, 0): (TEXT, False, None),
    (0x1010, 0): (U8, False, 1),
    (0x1010, 1): (U32, True, None),
    (0x1011, 0): (U8, False, 1),
    (0x1011, 1): (U32, True, None),
    (0x1018, 0): (U8, False, 4),
    (0x1600, 0): (U8, False, 3),
    (0x1600, 1): (U32, False, 0x60400010),
    (0x1600, 2): (U32, False, 0x63000110),
    (0x1600, 3): (U32, False, 0x63800110),
    (0x1A00, 0): (U8, False, 3),
    (0x1A00, 1): (U32, False, 0x60410010),
    (0x1A00, 2): (U32, False, 0x63010110),
    (0x1A00, 3): (U32, False, 0x63810110),
    (0x1C00, 0): (U8, False, 4),
    **{(0x1C00, number): (U8, False, number) for number in (1, 2, 3, 4)},
    (0x1C12, 0): (U8, False, 1),
    (0x1C12, 1): (U16, False, 0x1600),
    (0x1C13, 0): (U8, False, 1),
    (0x1C13, 1): (U16, False, 0x1A00),
    (0x2000, 0): (U16, True, 0),
    (0x2001, 0): (I16, True, 0),
    (0x2802, 0): (I16, False, 240),
    (0x2803, 0): (U8, False, 2),
    (0x2803, 1): (U16, False, 24),
    (0x2803, 2): (U16, False, 0),
    (0x2804, 0): (I16, True, None),
    (0x2805, 0): (I16, True, 1000),
    (0x2806, 0): (I16, False, None),
    (0x2808, 0): (U8, False, 2),
    (0x2808, 1): (U16, False, None),
    (0x2808, 2): (U16, False, None),
    (0x280A, 0): (I16, False, 0),
    (0x280D, 0): (U16, True, 0),
    (0x280E, 0): (U16, True, 0),
    (0x6040, 0): (U16, True, 0),
    (0x6041, 0): (U16, False, DISABLED),
    (0x6043, 0): (U8, True, 2),
    (0x604F, 0): (I8, True, 0),
    **{(index, 0): (TEXT, False, None) for index in (0x6052, 0x6053, 0x6055, 0x6057)},
    (0x605F, 0): (U32, False, 0x15000000),
    **{(index, 0): (U8, False, 1) for index in (0x6300, 0x6301, 0x6380, 0x6381)},
    (0x6300, 1): (I16, True, 0),
    (0x6301, 1): (I16, False, None),
    (0x6380, 1): (I16, True, 0),
    (0x6381, 1): (I16, False, None),
}


@pytest.fixture
def line(ends):
    with connected(ends, *DEVICE) as line:
        yield line
        line.valve.mbx_receive()
        assert not line.emergencies, "this valve sends none"


def command(line, word, status, spool=0, pressure=0):
    line.set_outputs("Hhh", word, spool, pressure)
    line.cycle_until(lambda: line.inputs("Hhh")[0] == status, cycles=10)


def await_errors(line, bits):
    wait_until(lambda: line.read(0x2000, 0, "H") == bits)


def test_the_dictionary_is_the_manuals(line):
    objects = {found.index: found.entries or [found] for found in line.valve.od}
    assert set(objects) == {index for index, _ in DICTIONARY} | {0x10F1, 0x1C32, 0x1C33}
    for (index, sub_index), (data_type, is_writable, value) in DICTIONARY.items():
        entry, data = objects[index][sub_index], line.valve.sdo_read(index, sub_index)
        assert (entry.data_type, bool(entry.obj_access & 0x38)) == (data_type, is_writable), index
        assert data and value in (None, int.from_bytes(data, "little")), hex(index)


def test_values_outside_the_manuals_ranges_are_refused(line):
    for index, sub_index, form, value, code in [
        (0x1600, 0, "B", 0, 0x06010002),
        (0x1C13, 0, "B", 0, 0x06010002),
        (0x1003, 0, "B", 1, 0x06090030),
        (0x2805, 0, "h", 3201, 0x06090031),
        (0x280E, 0, "H", 1440, 0x06090031),
        (0x6043, 0, "B", 3, 0x06090030),
        (0x604F, 0, "b", 2, 0x06090031),
        (0x6300, 1, "h", -16385, 0x06090032),
        (0x1010, 1, "I", 0, 0x08000020),
    ]:
        with aborts(code):
            line.write(index, sub_index, form, value)


def test_scan_start_write_7_and_move_the_spool(line):
    line.start()
    command(line, 0, DISABLED, spool=8192)
    assert abs(line.inputs("Hhh")[1]) < 50
    for setpoint in (8192, -16384):
        command(line, 7, ACTIVE, spool=setpoint)
        line.cycle_until(lambda: abs(line.inputs("Hhh")[1] - setpoint) < 50, 100)  # noqa: B023

    # What the master sends in every cycle wins over what is written by SDO.
    line.write(0x6300, 1, "h", 5)
    command(line, 7, ACTIVE, spool=-16384)
    assert line.read(0x6300, 1, "h") == -16384
    # Only bit 2 disables, and only all three bits enable.
    for word, status in [(4, ACTIVE), (3, DISABLED), (6, DISABLED), (7, ACTIVE)]:
        command(line, word, status)


def test_the_pressure_settles_in_mode_4(line):
    line.write(0x6043, 0, "B", 4)
    line.start()
    for setpoint in (4096, 2000):
        command(line, 7, ACTIVE, pressure=setpoint)
        line.cycle_until(lambda: abs(line.inputs("Hhh")[2] - setpoint) < 30, 200)  # noqa: B023


def test_local_control_ignores_the_setpoint_from_the_bus(line):
    line.write(0x604F, 0, "b", 1)
    line.start()
    command(line, 7, ACTIVE | 0x10, spool=8192)
    line.cycle_until(lambda: abs(line.inputs("Hhh")[1]) < 50, cycles=100)


def test_the_watchdog_disables_with_a_bus_error(line):
    line.start()
    command(line, 7, ACTIVE, spool=8192)
    # (2498 + 2) x 40 ns x 500 is 50 ms.
    assert line.register(0x0400, "H") == (2498,)
    line.set_register(0x0420, "H", 500)
    time.sleep(0.1)
    wait_until(lambda: line.status() == (SAFEOP | ERROR, 0x1B))
    assert line.register(0x0440, "HB") == (0, 1)
    await_errors(line, 0x10)
    assert (line.read(0x6041, 0, "H"), line.read(0x1001, 0, "B")) == (FAULT, 0x11)

    line.set_watchdog(6.5)
    line.request(SAFEOP | ACKNOWLEDGE)
    line.request(OP)
    for word, status in [(7, FAULT), (0, FAULT), (8, DISABLED), (7, ACTIVE)]:
        command(line, word, status)
    await_errors(line, 0)


@pytest.mark.parametrize(("bits", "register"), [(0x19, 0x17), (0x28, 0x85)])
def test_the_two_examples_of_added_error_codes(line, bits, register):
    line.start()
    command(line, 7, ACTIVE)
    line.write(0x2000, 0, "H", bits)
    command(line, 7, FAULT)
    assert (line.read(0x2000, 0, "H"), line.read(0x1001, 0, "B")) == (bits, register)
    count = line.read(0x1003, 0, "B")
    assert sum(line.read(0x1003, 1 + age, "I") for age in range(count)) == bits

    line.write(0x2000, 0, "H", 0x08)
    await_errors(line, 0x08)
    command(line, 0, FAULT)
    line.write(0x2000, 0, "H", 0)
    command(line, 0, DISABLED)
    line.write(0x1003, 0, "B", 0)
    with aborts(0x08000000):
        line.valve.sdo_read(0x1003, 1)


def test_an_undervoltage_is_pending_and_then_acknowledged_automatically(line):
    line.write(0x2805, 0, "h", 10)
    line.write(0x2804, 0, "h", 2500)
    await_errors(line, 0x08)
    line.write(0x2000, 0, "H", 0)
    line.write(0x2001, 0, "h", 0x08)
    assert (line.read(0x2000, 0, "H"), line.read(0x2803, 2, "H")) == (0x08, 1)
    line.write(0x2804, 0, "h", 2000)
    await_errors(line, 0)
    assert line.read(0x6041, 0, "H") == DISABLED


def test_store_power_cycle_and_restore(ends, tmp_path):
    options = (*DEVICE, "--store", tmp_path / "valve.store")
    with connected(ends, *options) as line:
        line.write(0x2805, 0, "h", 250)
        line.write(0x280D, 0, "H", 12)
        line.write(0x2000, 0, "H", 0x20)
        line.write(0x6043, 0, "B", 4)
        line.write(0x1010, 1, "I", 0x65766173)
        line.write(0x2805, 0, "h", 1)
    with connected(ends, *options) as line:
        assert (line.read(0x2805, 0, "h"), line.read(0x280D, 0, "H")) == (250, 12)
        assert (line.read(0x1003, 1, "I"), line.read(0x2000, 0, "H")) == (0x20, 0)
        assert line.read(0x6043, 0, "B") == 2
        line.write(0x1011, 1, "I", 0x64616F6C)
    with connected(ends, *options) as line:
        assert line.read(0x2805, 0, "h") == 1000
