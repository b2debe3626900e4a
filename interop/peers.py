"""Runs `valvectl`, and python-canopen's own nodes on a `listen` bus."""

import json
import re
import signal
import subprocess
from pathlib import Path
from typing import Any

import canopen
from harness import PATIENCE, Bench, Master, program, wait_until

Argument = str | int | Path


def catch_up(bench: Bench) -> list[str]:
    """Takes all the frames so far, which python-can may be slow to read.

    Call it after another client has used the node's SDO channel: python-canopen would take a late
    answer to that client for its own.
    """
    frames = bench.wire.take()
    bench.wire.send(f"{bench.sdo.rx_cobid:03X}#40FF5FFF00000000")
    marker = f"{bench.sdo.tx_cobid:03X}#80FF5FFF00000206"

    def has_come() -> bool:
        frames.extend(bench.wire.take())
        return marker in frames

    wait_until(has_come)
    return frames


class Valvectl:
    """`valvectl` with options for every call, on a bus or the SLCAN server at a loopback port."""

    def __init__(self, bus: int | str, *options: Argument) -> None:
        name = bus if isinstance(bus, str) else f"slcan:127.0.0.1:{bus}"
        self.options = ["--bus", name, *options]

    def start(self, *arguments: Argument, timeout: str = f"{PATIENCE}s") -> subprocess.Popen[str]:
        """Starts a command, with pipes for all three streams."""
        command = [program("valvectl"), *self.options, "--timeout", timeout, *arguments]
        words, pipe = [str(word) for word in command], subprocess.PIPE
        return subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=pipe, text=True)

    def __call__(self, *arguments: Argument, code: int = 0, typed: str = "", **how: str) -> str:
        """The output of a command that ends with `code`: after a failure, that on both streams."""
        process = self.start(*arguments, **how)
        output, errors = process.communicate(typed)
        assert process.returncode == code, output + errors
        return output + errors if code else output

    def json(self, *arguments: Argument, **how: str) -> Any:
        """The result of a command with `--json`."""
        return json.loads(self("--json", *arguments, code=0, **how))


class Devices(Master):
    """A `listen` bus, which `valvectl monitor` serves, with python-canopen's nodes on it."""

    def __init__(self) -> None:
        options = ["--bus", "listen:127.0.0.1:0", "monitor", "--passive"]
        self._hub = subprocess.Popen(
            [program("valvectl"), *options],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        assert self._hub.stderr is not None
        self.port = int(re.findall(r"\d+", self._hub.stderr.readline())[-1])
        self._hub.stderr.readline()
        super().__init__(self.port)

    def create(self, node_id: int, objects: canopen.ObjectDictionary) -> canopen.LocalNode:
        """Boots a node that serves these objects."""
        node = self.network.create_node(node_id, objects)
        node.nmt.state = "PRE-OPERATIONAL"
        return node

    def close(self) -> None:
        """Ends the nodes and the bus."""
        try:
            for node in self.network.values():
                node.nmt.stop_heartbeat()
            super().close()
        finally:
            self._hub.send_signal(signal.SIGINT)
            self._hub.communicate()
        assert self._hub.returncode == 0
