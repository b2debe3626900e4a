"""pysoem and ethercrab drive the default valve."""

import os
import struct
import subprocess
import time

import pytest
from ethercat.line import ACKNOWLEDGE, ERROR, OP, PREOP, SAFEOP, aborts, served
from harness import wait_until

ENABLE, DISABLED, RESET = 0x07, 0x01, 0x08
ACTIVE, FAULT_DISABLED = 0x0F, 0x01


def move_spool(line, setpoint):
    """With the default mapping: control word, spool and pressure."""
    line.set_outputs("Hhh", ENABLE, setpoint, 0)
    line.cycle_until(lambda: abs(line.inputs("Hhh")[1] - setpoint) < 50, cycles=100)
    assert line.inputs("Hhh")[0] & 0x0F == ACTIVE


def assert_safe(line):
    assert line.read(0x6041, 0, "H") & 0x0F == FAULT_DISABLED
    wait_until(lambda: abs(line.read(0x6301, 1, "h")) < 200)
    assert line.read(0x2003, 0, "h") == 0


def test_the_spool_follows_its_setpoint_at_a_cycle_of_1_ms(line):
    line.start()
    for setpoint in (8192, -12000, 0):
        move_spool(line, setpoint)
    with aborts(0x08000022):
        line.write(0x1C12, 0, "B", 0)


def test_a_remapped_valve_with_padding_and_single_bits(line):
    def remap(index, form, values):
        line.write(index, 0, "B", 0)
        for sub_index, value in enumerate(values, 1):
            line.write(index, sub_index, form, value)
        line.write(index, 0, "B", len(values))

    remap(0x1600, "I", [0x63000110, 0x00000005, 0x60400003])
    remap(0x1C12, "H", [0x1600])
    remap(0x1A00, "I", [0x60410004, 0x0000000C, 0x20010010])
    remap(0x1A01, "I", [0x63010110])
    remap(0x1C13, "H", [0x1A01, 0x1A00])
    line.start()
    line.set_outputs("hB", 4000, ENABLE << 5)
    line.cycle_until(lambda: abs(line.inputs("hHH")[0] - 4000) < 50, cycles=20)
    _, state, millivolts = line.inputs("hHH")
    assert (state, millivolts) == (ACTIVE, pytest.approx(24000, abs=500))


def test_sm_synchronous_operation(line):
    line.write(0x1C32, 1, "H", 1)
    line.write(0x1C33, 1, "H", 0x22)
    line.start()
    move_spool(line, 5000)
    assert line.read(0x1C32, 2, "I") > 0


def test_dc_operation_and_the_loss_of_sync0(line):
    assert line.master.config_dc()
    line.valve.dc_sync(True, 1_000_000)
    line.start()
    move_spool(line, 5000)
    assert (line.read(0x1C32, 1, "H"), line.read(0x1C32, 2, "I")) == (2, 1_000_000)
    line.valve.dc_sync(False, 0)
    wait_until(lambda: line.working_counter() == 1)
    assert line.status() == (SAFEOP | ERROR, 0x2C)
    assert_safe(line)


def test_missed_frames_end_op_at_the_limit_that_the_master_has_set(line):
    assert line.master.config_dc()
    line.valve.dc_sync(True, 1_000_000)
    line.start()
    move_spool(line, 5000)
    line.write(0x10F1, 2, "H", 12)
    wait_until(lambda: line.status() == (SAFEOP | ERROR, 0x1A))
    assert line.read(0x1C32, 11, "H") >= 5
    assert_safe(line)


def test_op_without_any_outputs_ends_with_the_watchdog(line):
    line.map()
    line.set_watchdog(0.2)
    line.request(OP, outcome=(SAFEOP | ERROR, 0x1B))
    line.await_emergency(0x8250)


def test_a_start_up_list_may_repeat_the_mapping_in_op(line):
    line.start()
    for index in (0x1603, 0x1A03, 0x1C12, 0x1C13):
        line.valve.sdo_write(index, 0, line.valve.sdo_read(index, 0, ca=True), ca=True)
        line.valve.sdo_write(index, 1, line.valve.sdo_read(index, 1))
    line.valve.sdo_write(0x6053, 0, b"left boom".ljust(81, b"\0"))
    assert line.valve.sdo_read(0x6053, 0) == b"left boom"
    move_spool(line, 5000)


def test_an_emergency_arrives(line):
    # The spool cannot be closer than one unit to its demand at once.
    line.write(0x6351, 0, "b", 2)
    line.write(0x6352, 1, "H", 0)
    line.write(0x6353, 1, "h", 1)
    line.start()
    move_spool(line, 12000)
    assert line.await_emergency(0x8301).error_reg & 1
    assert line.read(0x1003, 1, "I") & 0xFFFF == 0x8301


def test_a_silent_master_finds_code_1b_and_a_disabled_valve(line):
    line.start()
    move_spool(line, 8192)
    line.set_watchdog(0.1)
    time.sleep(0.3)
    wait_until(lambda: line.status() == (SAFEOP | ERROR, 0x1B))
    assert line.register(0x0440, "HB") == (0, 1)
    line.await_emergency(0x8250)
    assert_safe(line)

    line.set_watchdog(6.5)
    assert line.working_counter() == 1
    line.request(SAFEOP | ACKNOWLEDGE)
    assert line.working_counter() == 3
    line.request(OP)
    line.cycle_until(lambda: True, cycles=100)
    assert_safe(line)
    for word, status in [(DISABLED, FAULT_DISABLED), (DISABLED | RESET, 0x09)]:
        line.set_outputs("Hhh", word, 8192, 0)
        line.cycle_until(lambda: line.inputs("Hhh")[0] & 0x0F == status, cycles=5)  # noqa: B023
    move_spool(line, 8192)


def test_a_master_that_restarts_finds_a_safe_valve_and_a_clean_mailbox(line):
    line.start()
    move_spool(line, 8192)
    line.scan()
    line.start()
    assert_safe(line)


def test_wrong_requests_and_settings_get_their_codes(line):
    line.request(OP, outcome=(PREOP | ERROR, 0x11))
    line.request(PREOP | ACKNOWLEDGE)
    line.map()
    line.request(PREOP)
    line.valve.sdo_write(0x1C12, 0, struct.pack("<2H", 1, 0x1600), ca=True)
    line.request(SAFEOP, outcome=(PREOP | ERROR, 0x1D))


def test_ethercrab_reaches_op_and_moves_the_spool(ends):
    with served(ends[1]):
        output = subprocess.check_output([os.environ["ETHERCRAB"], ends[0], "-6000"], text=True)
    name, result = output.splitlines()
    status, position = map(int, result.split())
    assert (name, status & 0x0F) == ("Example valve", ACTIVE)
    assert position == pytest.approx(-6000, abs=100)
