"""Runs `valvectl`, and python-canopen's own nodes on a `listen` bus."""

import json
import re
import signal
import subprocess
from pathlib import Path
from typing import Any

import canopen
from harness import PATIENCE, Master, program

Argument = str | int | Path


class Valvectl:
    """`valvectl` with options for every call, on the SLCAN server at a loopback port."""

    def __init__(self, port: int, *options: Argument) -> None:
        self.options = ["--bus", f"slcan:127.0.0.1:{port}", *options]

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
