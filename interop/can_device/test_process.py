"""valve-node as a process: signals, stalls, the clock and a serial port."""

import os
import select
import signal
import subprocess
import time

import pytest
from harness import PATIENCE, ValveNode, program, wait_until


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_it_ends_cleanly_when_asked(how):
    served = ValveNode("--node-id", "0x7F")
    assert served.output[0] == f"valve is node 127 on listen:127.0.0.1:{served.port}\n"
    assert served.stop(how) == 0


def test_simulated_time_follows_the_clock_through_a_stall(bench):
    seconds = 30
    bench.write(0x6330, 0, 1)
    bench.write(0x6331, 1, seconds * 1000)
    bench.write(0x6300, 1, 16384)
    asked = time.monotonic()
    bench.write(0x6040, 0, 7)
    enabled = time.monotonic()
    bench.served.process.send_signal(signal.SIGSTOP)
    time.sleep(0.1)
    bench.served.process.send_signal(signal.SIGCONT)
    time.sleep(0.5)

    earliest = time.monotonic() - enabled
    ramped = bench.read(0x6310, 1) / 16384 * seconds
    assert earliest - 0.01 < ramped < time.monotonic() - asked + 0.01


def test_a_settled_valve_sends_no_tpdos(bench):
    bench.start()
    bench.wire.send("301#07000020")
    wait_until(lambda: bench.read(0x6301, 1) > 8110)
    wait_until(lambda: bench.wire.listen(0x281) == [])


def test_a_frame_without_an_answer_does_not_hold_up_the_next(bench):
    def round_trip():
        bench.read(0x1000)
        started = time.monotonic()
        bench.wire.send("080#")
        bench.read(0x1000)
        return time.monotonic() - started

    # A delayed TCP acknowledgement adds 40 ms to each, once the connection's first are past.
    assert min([round_trip() for _ in range(200)][50:]) < 0.035


def test_it_serves_through_a_serial_adapter():
    adapter, port = os.openpty()

    def await_line(line):
        received = b""
        while line not in received:
            assert select.select([adapter], [], [], PATIENCE)[0], received
            received += os.read(adapter, 1)

    command = [program("valve-node"), "serve", "--bus", f"slcan:{os.ttyname(port)}"]
    command += ["--bit-rate", "250k"]
    with subprocess.Popen(command) as process:
        try:
            await_line(b"C\rS5\rO\r")
            os.write(adapter, b"\r")
            await_line(b"t701100\r")
            os.write(adapter, b"t60184000100000000000\r")
            await_line(b"t58184300100098010000\r")
        finally:
            process.terminate()
    os.close(adapter)
    os.close(port)
