"""Programs that run until they are stopped, and the valves that a manager finds on its bus."""

import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import canopen
from harness import PATIENCE, dictionary, program, wait_until
from peers import Devices


class Running:
    """A program whose output is collected as it comes."""

    def __init__(self, *command: str | int | Path) -> None:
        pipe, words = subprocess.PIPE, [str(word) for word in command]
        self.process = subprocess.Popen(
            words, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, text=True
        )
        assert self.process.stdout is not None
        self.lines: list[str] = []
        self._reader = threading.Thread(target=self.lines.extend, args=[self.process.stdout])
        self._reader.start()

    def say(self, line: str) -> None:
        """Types a line."""
        print(line, file=self.process.stdin, flush=True)

    def expect(self, text: str, since: int = 0) -> str:
        """Waits for a line with `text`, from line number `since` on."""
        try:
            wait_until(lambda: any(text in line for line in self.lines[since:]), 4 * PATIENCE)
        except AssertionError:
            raise AssertionError(f"no {text!r} in {''.join(self.lines)}") from None
        return next(line for line in self.lines[since:] if text in line)

    def stop(self, how: signal.Signals = signal.SIGKILL) -> int:
        """Ends it, as a power cut would unless told otherwise."""
        self.process.send_signal(how)
        status = self.process.wait(PATIENCE)
        self._reader.join()
        return status


@contextmanager
def running(*command: str | int | Path) -> Iterator[Running]:
    """Runs a program for as long as the block lasts."""
    started = Running(*command)
    try:
        yield started
    finally:
        started.stop()


def valve_node(port: int, node_id: int, *options: str | Path) -> list[str | int | Path]:
    """The command for a `valve-node` on the bus at this port."""
    bus = f"slcan:127.0.0.1:{port}"
    return [program("valve-node"), "serve", "--bus", bus, "--node-id", node_id, *options]


class PythonValve:
    """python-canopen's node as a valve with an ideal spool, which takes one state at a time.

    Like every such node it sends no boot-up message after an NMT reset.
    """

    def __init__(self, devices: Devices, node_id: int) -> None:
        self.node = devices.create(node_id, dictionary("spool-valve", node_id))
        self.words: list[int] = []
        self._level = 0
        self._spool = 0
        self.node.rpdo.read()
        self.node.tpdo.read()
        self.node.rpdo[2].add_callback(self._obey)
        devices.network.subscribe(0x80, self._report)

    def _obey(self, rpdo: canopen.pdo.PdoMap) -> None:
        word, self._spool = rpdo[0].raw, rpdo[1].raw
        if self.words[-1:] != [word]:
            self.words.append(word)
        if word & 7 <= 2 * self._level + 1:
            self._level = word & 7

    def _report(self, *_: Any) -> None:
        if self.node.nmt.state == "OPERATIONAL" and self.node.sdo[0x1801][2].raw == 1:
            tpdo = self.node.tpdo[2]
            tpdo[0].raw = 8 | self._level
            tpdo[1].raw = self._spool if self._level == 7 else 0
            tpdo.transmit()
