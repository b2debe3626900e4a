"""Lely's `dcfchk` and `dcfgen` take every EDS and backup of ours, without a complaint."""

import struct
import subprocess

import canopen
import dcf
import pytest
from eds.catalogue import can_devices, descriptions, text_of
from peers import Valvectl

NETWORK = """
master:
  node_id: 100
valve:
  dcf: {file}
  node_id: 1
  sdo:
    - {{index: 0x1015, sub_index: 0, value: 100}}
"""


def run(*command, folder):
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    # Lely reports what it dislikes as Python warnings, and dcfgen itself causes this one.
    complaints = [line for line in result.stderr.splitlines() if "pkg_resources" not in line]
    return result.returncode, complaints


def assert_accepted(file):
    assert run("dcfchk", "--node_id", "1", "--print", file, folder=file.parent) == (0, [])
    (file.parent / "network.yml").write_text(NETWORK.format(file=file.name))
    assert run("dcfgen", "--remote-pdo", "network.yml", folder=file.parent) == (0, [])
    assert struct.pack("<HBLH", 0x1015, 0, 2, 100) in (file.parent / "valve.bin").read_bytes()


@pytest.mark.parametrize("device, mode", descriptions())
def test_an_eds_is_accepted(device, mode, tmp_path):
    (tmp_path / "valve.eds").write_text(text_of(device, mode, "--reals", "hex"))
    assert_accepted(tmp_path / "valve.eds")


@pytest.mark.parametrize("device", can_devices())
def test_a_backup_is_accepted_and_still_ours(device, serve, tmp_path):
    bench = serve(device=device)
    bench.hang_up()
    valvectl = Valvectl(bench.served.port)
    valvectl("backup", "--reals", "hex", tmp_path / "valve.dcf")
    assert_accepted(tmp_path / "valve.dcf")
    assert valvectl("diff", tmp_path / "valve.dcf").startswith("0 of ")


def test_lely_and_python_canopen_read_the_same_reals(tmp_path):
    (tmp_path / "hex.eds").write_text(text_of("valve", None, "--reals", "hex"))
    (tmp_path / "decimal.eds").write_text(text_of("valve", None))
    lely = dcf.Device.from_dcf(str(tmp_path / "hex.eds"), {"NODEID": 1})
    python = canopen.import_od(str(tmp_path / "decimal.eds"), 1)
    for index in (0x2100, 0x2113, 0x2120):
        assert lely[index][0].parse_value() == pytest.approx(python[index].default, rel=1e-7)
        assert python[index].default > 0
    assert run("dcfchk", "decimal.eds", folder=tmp_path)[0] == 1
