"""Runs `valvectl ui`, talks to it as a page does, and looks at the valve behind its back."""

import http.client
import json
import re
import signal
import socket
import subprocess
import threading
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from harness import PATIENCE, program

# Bits 3 to 0 of the status word.
INIT, DISABLED, ACTIVE, FAULT_DISABLED = 0b1000, 0b1001, 0b1111, 0b0001


class Server:
    """A running `valvectl ui`."""

    def __init__(self, *options: str | Path) -> None:
        command = [program("valvectl"), "ui", "--port", "0", "--no-open", *options]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        assert self.process.stdout is not None
        self.url = self.process.stdout.readline().strip()
        parts = urlsplit(self.url)
        assert parts.port is not None, "valvectl printed no address"
        self.port, self.path = parts.port, parts.path

    def request(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> tuple[http.client.HTTPResponse, bytes]:
        """One exchange. `path` is whole, with or without the token."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return response, response.read()

    def close(self) -> None:
        """Ends it as Ctrl-C does. Unless a test has killed it, it must end cleanly."""
        self.process.send_signal(signal.SIGINT)
        try:
            assert self.process.wait(PATIENCE) in (0, -signal.SIGKILL)
        finally:
            self.process.kill()


class Tab:
    """What a page does, without a browser."""

    def __init__(self, server: Server, name: str = "tab") -> None:
        self.server, self.name, self.selection = server, name, 0

    def post(self, operation: str, **values: Any) -> Any:
        """The reply as it is: a result, a question or an error."""
        body = json.dumps({"page": self.name, "selection": self.selection, **values}).encode()
        return json.loads(
            self.server.request("POST", f"{self.server.path}api/{operation}", body)[1]
        )

    def confirm(self, operation: str, **values: Any) -> Any:
        """The result, after a yes to every question."""
        reply = self.post(operation, **values)
        while "question" in reply:
            reply = self.post(operation, **values, ticket=reply["ticket"])
        assert "result" in reply, reply
        return reply["result"]

    def describe(self) -> Any:
        """Catches up with the selected node."""
        device = self.confirm("describe")
        self.selection = device["selection"]
        return device

    @contextmanager
    def beating(self) -> Iterator[None]:
        """Sends signs of life until the block ends."""
        ended = threading.Event()

        def beat() -> None:
            while not ended.is_set():
                self.post("beat")

        thread = threading.Thread(target=beat)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


class Probe:
    """Expedited SDO on a `listen` bus. python-can would fall behind the page's traffic."""

    def __init__(self, port: int, node: int = 1) -> None:
        self.port, self._request, self._response = port, 0x600 + node, 0x580 + node

    def take_second_channel(self) -> None:
        """Leaves the default valve's first SDO channel to the page."""
        self.write(0x1201, 1, 0x6C0, size=4)
        self.write(0x1201, 2, 0x6C1, size=4)
        self._request, self._response = 0x6C0, 0x6C1

    def _exchange(self, command: int, index: int, sub: int, data: bytes) -> bytes:
        place = index.to_bytes(2, "little") + bytes([sub])
        request = (bytes([command]) + place + data).ljust(8, b"\0").hex().upper()
        answer = re.compile(f"t{self._response:03X}8(..{place.hex()}.{{8}})\r", re.IGNORECASE)
        with socket.create_connection(("127.0.0.1", self.port), timeout=PATIENCE) as bus:
            bus.sendall(f"O\rt{self._request:03X}8{request}\r".encode())
            heard = ""
            while not (found := answer.search(heard)):
                more = bus.recv(4096)
                assert more, "the bus has closed"
                heard = heard[-32:] + more.decode()
        response = bytes.fromhex(found[1])
        assert response[0] != 0x80, f"aborted: {found[1]}"
        return response

    def read_bytes(self, index: int, sub: int = 0) -> bytes:
        """An entry of up to four bytes."""
        response = self._exchange(0x40, index, sub, b"")
        return response[4 : 8 - (response[0] >> 2 & 3)]

    def read(self, index: int, sub: int = 0) -> int:
        """An integer, taken as signed."""
        return int.from_bytes(self.read_bytes(index, sub), "little", signed=True)

    def write(self, index: int, sub: int, value: int, size: int) -> None:
        """Writes an integer of `size` bytes."""
        data = value.to_bytes(size, "little", signed=True)
        self._exchange(0x23 | (4 - size) << 2, index, sub, data)

    def state(self, channel: int = 1) -> int:
        """Bits 3 to 0 of the status word."""
        return self.read(0x6041 + 0x800 * (channel - 1)) & 0xF
