"""valvectl against a built copy of examples/starter: its program, which VALVE_NODE names, and its
image in QEMU.
"""

import json
import os
import socket
import subprocess
import tomllib
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from harness import ROOT, Master, ValveNode, program, wait_until

pytestmark = pytest.mark.skipif("STARTER_DIR" not in os.environ, reason="STARTER_DIR is not set")
PROJECT = Path(os.environ.get("STARTER_DIR", ""))
EDS = PROJECT / "target/debug/my-valve.eds"
LIMIT = "highest coil temperature"


def valvectl(port, *arguments, check=True):
    command = [program("valvectl"), "--bus", f"slcan:127.0.0.1:{port}", "--timeout", "3s"]
    done = subprocess.run([*command, "--yes", *arguments], capture_output=True, text=True)
    assert done.returncode == 0 or not check, done.stdout + done.stderr
    return done.stdout


def read(port, entry):
    return int(valvectl(port, "--eds", EDS, "read", entry, "--raw"))


def follow(port):
    valvectl(port, "enable")
    valvectl(port, "write", "spool setpoint", "25%")
    wait_until(lambda: abs(read(port, "0x6301:01") - 4096) < 80, timeout=60)
    assert "ACTIVE" in valvectl(port, "status")


@contextmanager
def served(store):
    node = ValveNode("--store", store)
    try:
        yield node.port
    finally:
        assert node.stop() == 0


def test_the_readmes_session_and_a_restart(tmp_path):
    store, backup = tmp_path / "valve.store", tmp_path / "my-valve.dcf"
    with served(store) as port:
        follow(port)
        step = json.loads(valvectl(port, "--json", "step", "--to", "50%", "--duration", "1s"))
        assert step["final_value"] == pytest.approx(50, abs=1)
        valvectl(port, "--eds", EDS, "write", LIMIT, "120", "--save")
        valvectl(port, "backup", backup)
    with served(store) as port:
        assert read(port, LIMIT) == 120
        valvectl(port, "diff", backup)
    with served(tmp_path / "blank.store") as port:
        assert read(port, LIMIT) == 150
        valvectl(port, "restore", backup)
        assert read(port, LIMIT) == 120


def test_the_eds_has_no_flaw():
    report = subprocess.check_output([program("valvectl"), "eds", "check", EDS], text=True)
    assert "warning" not in report


def test_the_image_follows_and_carries_its_eds():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config = tomllib.loads((PROJECT / ".cargo/config.toml").read_text())
    runner = config["target"]["thumbv7em-none-eabihf"]["runner"].replace("4408", str(port))
    qemu_path = subprocess.check_output([ROOT / ".ci/tools/qemu-path"], text=True).strip()
    image = PROJECT / "target/thumbv7em-none-eabihf/board/board"
    qemu = subprocess.Popen([qemu_path, *runner.split()[1:], image])
    try:
        wait_until(lambda: "My valve" in valvectl(port, "read", "0x1008", check=False), timeout=60)
        follow(port)
        # The whole file would take a minute through the emulated UART.
        with closing(Master(port)) as master:
            master.wire.send("601#4021100000000000")
            size = int.from_bytes(master.wire.receive(0x581).data[4:], "little")
        assert size == EDS.stat().st_size and EDS.read_bytes() in image.read_bytes()
    finally:
        qemu.kill()
        qemu.wait()
