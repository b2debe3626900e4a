"""A `valve-node` and a pysoem master at the two ends of a veth pair."""

import itertools
import signal
import struct
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pysoem
import pytest
from harness import PATIENCE, program, wait_until

INIT, PREOP, BOOT, SAFEOP, OP = 1, 2, 3, 4, 8
ERROR = ACKNOWLEDGE = 0x10
CYCLE = 0.001
PATIENCE_MICROS = int(PATIENCE * 1e6)

# SOEM repeats a frame after 2 ms and soon gives up. A busy computer needs longer.
for _name in ("ret", "safe", "eeprom", "tx_mailbox", "rx_mailbox", "state"):
    setattr(pysoem.settings.timeouts, _name, PATIENCE_MICROS)

pysoem.settings.always_release_gil = True

_numbers = itertools.count()


@contextmanager
def aborts(code: int) -> Iterator[None]:
    """Expects the block to end in this SDO abort."""
    with pytest.raises(pysoem.SdoError) as raised:
        yield
    assert raised.value.abort_code == code, f"{raised.value.abort_code:#010x}"


@contextmanager
def cable() -> Iterator[tuple[str, str]]:
    """Makes a veth pair, and gives the names of the master's and the valve's end."""
    number = next(_numbers)
    master, valve = f"master{number}", f"valve{number}"
    subprocess.check_call(["ip", "link", "add", master, "type", "veth", "peer", "name", valve])
    try:
        for end in (master, valve):
            subprocess.check_call(["ip", "link", "set", end, "up"])
        # The kernel drops frames until it has noticed the carrier.
        for end in (master, valve):
            show = ["ip", "-o", "link", "show", end]
            wait_until(lambda: b"state UP" in subprocess.check_output(show))  # noqa: B023
        yield master, valve
    finally:
        subprocess.check_call(["ip", "link", "delete", master])


@contextmanager
def served(interface: str, *options: str | Path) -> Iterator[list[str]]:
    """Runs `valve-node serve`, and gives the growing list of its lines. It must end cleanly."""
    command = [program("valve-node"), "serve", "--bus", f"ethercat:{interface}", *options]
    lines: list[str] = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        reader = threading.Thread(target=lines.extend, args=[process.stdout])
        reader.start()
        try:
            wait_until(lambda: lines or process.poll() is not None)
            yield lines
        finally:
            process.send_signal(signal.SIGINT)
            try:
                status = process.wait(PATIENCE)
            finally:
                process.kill()
                reader.join()
    assert status == 0, "".join(lines)


class Line:
    """A master that has found one SubDevice and taken it to PREOP."""

    def __init__(self, interface: str, log: list[str]) -> None:
        self.log = log
        self.emergencies: list[Any] = []
        self.master = pysoem.Master()
        self.master.sdo_read_timeout = self.master.sdo_write_timeout = PATIENCE_MICROS
        self.master.open(interface)
        self.scan()

    def scan(self) -> None:
        """Starts afresh, as a master does when it is switched on."""
        assert self.master.config_init() == 1
        self.valve = self.master.slaves[0]
        self.valve.add_emergency_callback(self.emergencies.append)
        wait_until(lambda: self.status() == (PREOP, 0))
        self.set_watchdog(6.5)

    def register(self, address: int, form: str) -> Any:
        """The fields of a register, in the notation of `struct`."""
        data = self.valve._fprd(address, struct.calcsize(f"<{form}"), PATIENCE_MICROS)
        return struct.unpack(f"<{form}", data)

    def set_register(self, address: int, form: str, *values: int) -> None:
        """Writes a register."""
        self.valve._fpwr(address, struct.pack(f"<{form}", *values), PATIENCE_MICROS)

    def set_watchdog(self, seconds: float) -> None:
        """Sets the time of the process data watchdog."""
        self.set_register(0x0420, "H", round(seconds / 100e-6))

    def status(self) -> Any:
        """The AL status and the AL status code."""
        return self.register(0x0130, "H2xH")

    def request(self, state: int, outcome: tuple[int, int] | None = None) -> None:
        """Asks for a state, and waits for it or for this status and code."""
        self.valve.state = state
        self.valve.write_state()
        wait_until(lambda: self.status() == (outcome or (state & ~ACKNOWLEDGE, 0)))

    def read(self, index: int, sub_index: int, form: str) -> Any:
        """Reads a number by SDO."""
        return struct.unpack(f"<{form}", self.valve.sdo_read(index, sub_index))[0]

    def write(self, index: int, sub_index: int, form: str, value: int) -> None:
        """Writes a number by SDO."""
        self.valve.sdo_write(index, sub_index, struct.pack(f"<{form}", value))

    def map(self) -> None:
        """Lets the master size the process data from the dictionary, and goes to SAFEOP."""
        self.master.config_map()
        wait_until(lambda: self.status() == (SAFEOP, 0))

    def start(self) -> None:
        """Goes to OP."""
        self.map()
        self.exchange()
        self.request(OP)

    def working_counter(self) -> Any:
        """Sends one frame of process data. Outputs that are taken count 2, and inputs 1."""
        self.master.send_processdata()
        return self.master.receive_processdata(PATIENCE_MICROS)

    def exchange(self) -> None:
        """One frame of process data, which the valve must take and fill."""
        assert self.working_counter() == self.master.expected_wkc

    def set_outputs(self, form: str, *values: int) -> None:
        """Sets what the next frames carry."""
        data = struct.pack(f"<{form}", *values)
        assert len(data) == len(self.valve.output)
        self.valve.output = data

    def inputs(self, form: str) -> Any:
        """What the last frame brought."""
        return struct.unpack(f"<{form}", self.valve.input)

    def cycle_until(self, condition: Callable[[], object], cycles: int = 1) -> None:
        """Exchanges process data every millisecond until the condition holds `cycles` in a row."""
        due, held = time.monotonic(), 0
        deadline = due + PATIENCE + 20 * cycles * CYCLE
        while held < cycles:
            assert time.monotonic() < deadline, f"the inputs are {self.valve.input.hex(' ', -2)}"
            self.exchange()
            held = held + 1 if condition() else 0
            due = max(due + CYCLE, time.monotonic())
            time.sleep(max(0.0, due - time.monotonic()))

    def await_log(self, text: str) -> None:
        """Waits until `valve-node` has printed this."""
        wait_until(lambda: any(text in line for line in self.log))

    def await_emergency(self, code: int) -> Any:
        """Empties the mailbox until an emergency with this code has come."""

        def look() -> Any:
            self.valve.mbx_receive()
            return next((e for e in self.emergencies if e.error_code == code), None)

        wait_until(look)
        return look()


@contextmanager
def connected(ends: tuple[str, str], *options: str | Path) -> Iterator[Line]:
    """A fresh valve and a master on a cable."""
    with served(ends[1], *options) as log:
        line = Line(ends[0], log)
        try:
            yield line
        finally:
            line.master.close()
