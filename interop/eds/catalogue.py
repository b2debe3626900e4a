"""The devices of `valve-node`, as it names them itself, so that a new one is tested too."""

import functools
import re
import subprocess

from harness import program

# These lack a default in every mode.
HOLD_SETPOINT = re.compile(r"6[3-6][19]4sub1]")


def eds(device: str, *options: str) -> subprocess.CompletedProcess[str]:
    """Runs `valve-node eds`."""
    command = [str(program("valve-node")), "eds", "--device", device, *options]
    return subprocess.run(command, capture_output=True, text=True)


@functools.cache
def all_devices() -> list[str]:
    """The names that `--device` takes."""
    names = re.search(r"possible values: ([^\]]+)", eds("?").stderr)
    assert names is not None
    return names[1].split(", ")


@functools.cache
def can_devices() -> list[str]:
    """Those that have an EDS."""
    devices = [device for device in all_devices() if "has no CAN" not in eds(device).stderr]
    assert len(devices) >= 5
    return devices


@functools.cache
def descriptions() -> list[tuple[str, int | None]]:
    """Each device as it comes, and in each control mode if its objects follow the mode."""
    found: list[tuple[str, int | None]] = []
    for device in can_devices():
        found.append((device, None))
        # A locked entry has no default to send either, in any mode.
        sections = [it for it in eds(device).stdout.split("\n[") if ";@AccessLevel" not in it]
        if any(";@DefaultValue" in it and not HOLD_SETPOINT.match(it) for it in sections):
            modes = eds(device, "--control-mode", "127").stderr.split("choose from")[1]
            found += [(device, int(mode)) for mode in modes.split(",")]
    assert {("amplifier", 9), ("pq-valve", -3)} <= set(found)
    return found


def text_of(device: str, mode: int | None, *options: str) -> str:
    """One of the `descriptions`."""
    result = eds(device, *options, *([] if mode is None else ["--control-mode", str(mode)]))
    result.check_returncode()
    return result.stdout
