"""Starts the project's programs, and joins their buses with python-can and python-canopen."""

import functools
import io
import json
import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import can
import canopen
import pytest
from canopen.objectdictionary.eds import import_eds

ROOT = Path(__file__).resolve().parent.parent
# How long to wait for what must happen, in seconds. Only a failing test waits this long.
PATIENCE = 15.0


@functools.cache
def program(name: str, *target: str) -> Path:
    """Builds the command of the workspace's package `name`, or its `--example NAME`.

    A variable such as VALVE_NODE names a build to take instead.
    """
    if not target and (built := os.environ.get(name.upper().replace("-", "_"))):
        return Path(built)
    command = ["cargo", "build", "-q", "-p", name, "--message-format=json-render-diagnostics"]
    command += target
    output = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True)
    messages = map(json.loads, output.stdout.splitlines())
    return next(Path(message["executable"]) for message in messages if message.get("executable"))


@functools.cache
def eds_text(device: str = "valve") -> str:
    """The output of `valve-node eds`."""
    return subprocess.check_output([program("valve-node"), "eds", "--device", device], text=True)


@functools.cache
def dictionary(device: str = "valve", node_id: int = 1) -> canopen.ObjectDictionary:
    """That EDS as python-canopen reads it."""
    return import_eds(io.StringIO(eds_text(device)), node_id)


def wait_until(condition: Callable[[], object], timeout: float = PATIENCE) -> None:
    """Polls `condition` until it holds."""
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, f"still not true after {timeout} s"
        time.sleep(0.01)


@contextmanager
def aborts(*codes: int) -> Iterator[None]:
    """Expects the block to end in an SDO abort with one of these codes."""
    with pytest.raises(canopen.SdoAbortedError) as raised:
        yield
    assert raised.value.code in codes, str(raised.value)


class ValveNode:
    """A running `valve-node serve` on a `listen` bus. `wrapper` is a command to run it under."""

    def __init__(self, *options: str | Path, wrapper: Sequence[str | Path] = ()) -> None:
        self.process = subprocess.Popen(
            [*wrapper, program("valve-node"), "serve", "--bus", "listen:127.0.0.1:0", *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert self.process.stdout is not None
        self.output: list[str] = []
        for line in self.process.stdout:
            self.output.append(line)
            if address := re.search(r"listen:127\.0\.0\.1:(\d+)", line):
                self.port = int(address[1])
                break
        else:
            raise AssertionError(f"valve-node ended with {self.process.wait()}: {self.output}")
        self._reader = threading.Thread(target=self.output.extend, args=[self.process.stdout])
        self._reader.start()

    def wait_for(self, text: str) -> None:
        """Waits until it has printed `text`."""
        wait_until(lambda: any(text in line for line in self.output))

    def stop(self, how: signal.Signals = signal.SIGINT) -> int:
        """Ends it, as Ctrl-C does unless told otherwise, and returns its exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()
            self._reader.join()


class Wire(can.Listener):
    """Raw frames on a network's connection, written as can-utils does: `601#4000100000000000`.

    It keeps every frame that arrives until it is taken, so nothing is missed between calls.
    """

    def __init__(self, network: canopen.Network) -> None:
        self._network = network
        self._stack = network.listeners.pop()
        self._arrived = threading.Condition()
        self._frames: list[can.Message] = []
        network.listeners.append(self)

    def on_message_received(self, msg: can.Message) -> None:
        # Under one lock, so that a test never finds a frame in only one of the two.
        with self._arrived:
            self._stack.on_message_received(msg)
            self._frames.append(msg)
            self._arrived.notify_all()

    def send(self, *frames: str) -> None:
        """Sends frames. `181#R` is a remote frame, and 8 digits make a 29-bit identifier."""
        for frame in frames:
            identifier, data = frame.split("#")
            remote = data.startswith("R")
            message = can.Message(
                arbitration_id=int(identifier, 16),
                is_extended_id=len(identifier) > 3,
                is_remote_frame=remote,
                dlc=int(data[1:] or 0) if remote else None,
                data=None if remote else bytes.fromhex(data),
            )
            with self._network.send_lock:
                self._network.bus.send(message)

    def receive(self, can_id: int | None = None, timeout: float = PATIENCE) -> can.Message:
        """Takes the oldest frame with this identifier, or with any, and waits if there is none."""

        def oldest() -> can.Message | None:
            return next((m for m in self._frames if can_id in (None, m.arbitration_id)), None)

        with self._arrived:
            self._arrived.wait_for(lambda: oldest() is not None, timeout)
            message = oldest()
            assert message is not None, f"no such frame; the last were {self._recent()}"
            self._frames.remove(message)
            return message

    def expect(self, can_id: int) -> str:
        """The data of the next frame with this identifier, in hexadecimal."""
        return self.receive(can_id).data.hex().upper()

    def take(self, can_id: int | None = None) -> list[str]:
        """Takes all the frames that have come with this identifier, or with any."""
        with self._arrived:
            taken = [m for m in self._frames if can_id in (None, m.arbitration_id)]
            self._frames = [m for m in self._frames if can_id not in (None, m.arbitration_id)]
        return [notation(message) for message in taken]

    def listen(self, can_id: int | None = None, seconds: float = 0.25) -> list[str]:
        """`take` after a wait: for showing that nothing comes."""
        time.sleep(seconds)
        return self.take(can_id)

    def _recent(self) -> list[str]:
        return [notation(message) for message in self._frames[-10:]]


def notation(message: can.Message) -> str:
    """A frame as can-utils writes it."""
    data = "R" if message.is_remote_frame else message.data.hex().upper()
    return f"{message.arbitration_id:0{8 if message.is_extended_id else 3}X}#{data}"


class Master:
    """python-canopen on the SLCAN server at a loopback port."""

    def __init__(self, port: int) -> None:
        self.network = canopen.Network()
        self.network.NOTIFIER_CYCLE = 0.02
        self.network.lss.RESPONSE_TIMEOUT = PATIENCE
        self.wire = Wire(self.network)
        channel = f"socket://127.0.0.1:{port}"
        self.network.connect(interface="slcan", channel=channel, sleep_after_open=0, timeout=0.02)

    def add_node(self, node_id: int, objects: canopen.ObjectDictionary) -> canopen.RemoteNode:
        """Makes a node known to the master."""
        node = self.network.add_node(node_id, objects)
        node.sdo.RESPONSE_TIMEOUT = PATIENCE
        return node

    def close(self) -> None:
        """Leaves the bus."""
        self.network.sync.stop()
        self.network.disconnect()


class Bench(Master):
    """A `valve-node` of its own with a master on its bus.

    `node_id` is where the master looks for it, and also its `--node-id` unless `options` has one.
    """

    def __init__(
        self,
        *options: str | Path,
        device: str = "valve",
        node_id: int = 1,
        wrapper: Sequence[str | Path] = (),
    ) -> None:
        objects = dictionary(device, node_id)
        if "--node-id" not in options:
            options += ("--node-id", str(node_id))
        self.served = ValveNode("--device", device, *options, wrapper=wrapper)
        super().__init__(self.served.port)
        self.node = self.add_node(node_id, objects)
        self.sdo = self.node.sdo
        self._doomed = False

    def read(self, index: int, sub: int = 0) -> Any:
        """An entry's value by SDO, as the type that the EDS gives it."""
        return self._entry(index, sub).raw

    def write(self, index: int, sub: int, value: float | str | bytes) -> None:
        """Writes an entry by SDO, as the type that the EDS gives it."""
        self._entry(index, sub).raw = value

    def _entry(self, index: int, sub: int) -> Any:
        found = self.sdo[index]
        return found if isinstance(found, canopen.sdo.SdoVariable) else found[sub]

    def exchange(self, request: str) -> str:
        """Sends the data of an SDO request, padded to 8 bytes, and returns that of the response."""
        self.wire.take(self.sdo.tx_cobid)
        self.wire.send(f"{self.sdo.rx_cobid:03X}#{request.replace(' ', ''):0<16}")
        return self.wire.expect(self.sdo.tx_cobid)

    def emergency(self) -> tuple[int, int]:
        """The error code and error register of the next EMCY."""
        data = self.wire.receive(0x80 + self.node.id).data
        assert len(data) == 8
        return int.from_bytes(data[:2], "little"), data[2]

    def settle(self) -> None:
        """Returns once the node has dealt with all that was sent, and its answers have arrived."""
        # Twice, because frames of lower priority follow the first response.
        for _ in range(2):
            self.sdo.upload(0x1000, 0)
        self.wire.take(self.sdo.tx_cobid)

    def reset(self, command: str = "RESET") -> None:
        """Resets the node, or with "RESET COMMUNICATION" its communication, and awaits boot-up."""
        self.wire.take()
        self.node.nmt.state = command
        while self.wire.expect(0x700 + self.node.id) != "00":
            pass

    def start(self) -> None:
        """Makes the node operational, and forgets the frames so far."""
        self.node.nmt.state = "OPERATIONAL"
        self.settle()
        self.wire.take()

    def close(self) -> None:
        """Ends master and node. The node must not have crashed, and must end cleanly."""
        if self._doomed:
            self.served.stop(signal.SIGKILL)
            # Saying goodbye to the adapter may fail now.
            with suppress(can.CanError):
                super().close()
            return
        try:
            super().close()
        finally:
            status = self.served.stop()
        assert status == 0, "".join(self.served.output)

    def hang_up(self, *last_frames: str) -> None:
        """Stops listening, because the node is about to die, and then sends these frames."""
        self._doomed = True
        self.network.notifier.stop()
        self.wire.send(*last_frames)

    def kill(self, *last_frames: str, delay: float = 0) -> None:
        """Sends these frames, and after `delay` seconds ends the node as a power cut would."""
        self.hang_up(*last_frames)
        time.sleep(delay)
        self.served.stop(signal.SIGKILL)


def remap(pdo: canopen.pdo.PdoMap, *entries: tuple[int, ...], **settings: int) -> None:
    """Gives a PDO new entries (index, sub-index and perhaps bits) and `PdoMap` attributes."""
    pdo.read()
    pdo.clear()
    for entry in entries:
        assert pdo.add_variable(*entry) is not None
    for name, value in {"enabled": True, **settings}.items():
        assert hasattr(pdo, name)
        setattr(pdo, name, value)
    pdo.save()
