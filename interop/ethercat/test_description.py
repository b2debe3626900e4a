"""The ESI file and the SII image, against the schema and against the running device."""

import os
import struct
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from ethercat.line import PATIENCE_MICROS, connected
from harness import program

DEVICES = ["valve", "spool-valve", "ethercat-valve", "obe-valve"]


def esi(device, *options):
    return subprocess.check_output([program("valve-node"), "esi", "--device", device, *options])


def number(text):
    return int(text.replace("#x", "0x"), 0)


@pytest.mark.parametrize("device", DEVICES)
def test_the_esi_follows_the_schema(device):
    if "ESI_SCHEMA_DIR" not in os.environ:
        pytest.skip("ESI_SCHEMA_DIR is not set")
    schema = Path(os.environ["ESI_SCHEMA_DIR"], "EtherCATInfo.xsd")
    command = ["xmllint", "--noout", "--nonet", "--schema", schema, "-"]
    text = esi(device)
    subprocess.run(command, input=text, check=True)
    assert subprocess.run(command, input=text.replace(b">UINT<", b">WORD<", 1)).returncode != 0


@pytest.mark.parametrize("device", DEVICES)
def test_the_esi_and_the_sii_describe_the_running_device(ends, device, tmp_path):
    described = ElementTree.fromstring(esi(device, "--sii", tmp_path / "sii")).find(".//Device")
    image = (tmp_path / "sii").read_bytes()
    with connected(ends, "--device", device) as line:
        valve = line.valve
        words = range(0, len(image) // 2, 2)
        eeprom = b"".join(valve.eeprom_read(word, PATIENCE_MICROS) for word in words)
        assert eeprom[: len(image)] == image
        assert image.startswith(bytes.fromhex(described.findtext("Eeprom/ConfigData")))
        kind = described.find("Type")
        assert kind.text == valve.name
        assert [number(kind.get(key)) for key in ("ProductCode", "RevisionNo")] == [
            valve.id,
            valve.rev,
        ]

        objects = {number(it.findtext("Index")): it for it in described.iter("Object")}
        assert list(objects) == [found.index for found in valve.od]
        for index, it in objects.items():
            for default in it.findall("Info/DefaultData"):
                assert valve.sdo_read(index, 0) == bytes.fromhex(default.text), hex(index)
        for index in (0x1018, 0x1C00, 0x1C32):
            bits = number(objects[index].findtext("BitSize"))
            assert 8 * len(valve.sdo_read(index, 0, ca=True)) == bits

        for tag, assignment in [("RxPdo", 0x1C12), ("TxPdo", 0x1C13)]:
            assigned = [number(it.findtext("Index")) for it in described.findall(f"{tag}[@Sm]")]
            assert valve.sdo_read(assignment, 1, ca=True) == struct.pack("<H", *assigned)
        line.map()
        for count, it in enumerate(described.findall("Sm")):
            keys = ("StartAddress", "DefaultSize", "ControlByte", "Enable")
            settings = tuple(number(it.get(key)) for key in keys)
            assert line.register(0x0800 + 8 * count, "HHBxB") == settings
