"""Every device is what its EDS says, and takes all the defaults that a PLC sends from it."""

import io
import re
import shutil
import subprocess
from xml.etree import ElementTree

import canopen
import pytest
from canopen.objectdictionary import ODVariable
from canopen.objectdictionary.eds import import_eds
from eds.catalogue import all_devices, can_devices, descriptions, eds, text_of
from harness import program
from peers import Valvectl

# Not the factory's, so that a default which would change it shows.
NODE_ID = 5
INVALID = 1 << 31
PDO_PARAMETERS = [*range(0x1400, 0x1440), *range(0x1800, 0x1840)]
MAPPINGS = [index + 0x200 for index in PDO_PARAMETERS]
NO_OBJECT = 0x06020000
HIGHEST_TEMPERATURE = 0x2809
SOME_PARAMETER = {"pq-valve": (0x6324, 1), "amplifier": (0x2043, 0), "axis-valve": (0x403F, 0)}


def variables(objects):
    for item in objects.values():
        found = [item] if isinstance(item, ODVariable) else item.subindices.values()
        yield from (variable for variable in found if not variable.name.startswith("Dummy"))


def save(bench):
    """A device without 0x1010 stores each value by itself."""
    if 0x1010 in bench.node.object_dictionary:
        bench.sdo.download(0x1010, 1, b"save")


@pytest.mark.parametrize("device, mode", descriptions())
def test_a_device_matches_its_eds(device, mode, serve):
    bench = serve(device=device, node_id=NODE_ID)
    if mode is not None:
        bench.write(0x604F, 0, 0)
        bench.write(0x6043, 0, mode)
        bench.write(0x604F, 0, bench.node.object_dictionary[0x604F].default)
        save(bench)
        bench.reset()
    objects = import_eds(io.StringIO(text_of(device, mode)), NODE_ID)
    check_objects_and_defaults(bench, objects, has_other_modes=mode is None)
    check_that_a_plc_can_send_every_default(bench, objects)
    check_pdos(bench, objects)


def defaults(objects):
    return {
        (variable.index, variable.subindex): variable.encode_raw(variable.default)
        for variable in variables(objects)
        if variable.writable and variable.default not in (None, "", b"")
    }


def with_pdos_switched_off(values):
    """The writes in the order of CiA 301: invalidate, clear the count, fill, count, validate."""
    cob_ids = {at: data for at, data in values.items() if at[0] in PDO_PARAMETERS and at[1] == 1}
    counts = {at: data for at, data in values.items() if at[0] in MAPPINGS and at[1] == 0}
    yield from ((at, data[:3] + bytes([data[3] | 0x80])) for at, data in cob_ids.items())
    yield from ((at, b"\0") for at in counts)
    yield from ((at, data) for at, data in values.items() if at not in cob_ids | counts)
    yield from counts.items()
    yield from cob_ids.items()


def refusals(bench, writes):
    refused = {}
    for (index, sub), data in writes:
        try:
            bench.sdo.download(index, sub, data)
        except canopen.SdoAbortedError as abort:
            refused[f"{index:04X}:{sub:02X}"] = str(abort)
    return refused


def check_that_a_plc_can_send_every_default(bench, objects):
    values = defaults(objects)
    assert len(values) > 30
    assert refusals(bench, with_pdos_switched_off(values)) == {}
    assert refusals(bench, values.items()) == {}, "in the order of the file"

    # Neither the node-ID nor the bit rate was among them.
    save(bench)
    bench.reset()
    assert not any("bit rate is" in line for line in bench.served.output)


def check_objects_and_defaults(bench, objects, has_other_modes):
    wrong = {}
    for variable in variables(objects):
        is_setting = variable.writable and variable.default is not None
        # What only a PDO carries, or only another mode has, is described without a default to send.
        is_mappable = any(it.pdo_mappable for it in variables({0: objects[variable.index]}))
        may_lack = not is_setting and (has_other_modes or is_mappable)
        try:
            if variable.readable and variable.index not in (0x1021, HIGHEST_TEMPERATURE):
                data = bench.sdo.upload(variable.index, variable.subindex)
                if is_setting and data != variable.encode_raw(variable.default):
                    wrong[f"{variable.index:04X}:{variable.subindex:02X}"] = data
        except canopen.SdoAbortedError as abort:
            if abort.code == NO_OBJECT and not may_lack:
                wrong[f"{variable.index:04X}"] = "is missing"
    assert wrong == {}
    for index in set(bench.node.object_dictionary) - set(objects):
        with pytest.raises(canopen.SdoAbortedError):
            bench.sdo.upload(index, 0)


def check_pdos(bench, objects):
    lengths = {}
    for index in (index for index in objects if index in MAPPINGS):
        mapping = objects[index]
        stated = [mapping[sub].default for sub in range(1, mapping[0].default + 1)]
        assert [bench.read(index, sub + 1) for sub in range(bench.read(index, 0))] == stated
        for value in stated:
            variable = objects.get_variable(value >> 16, value >> 8 & 0xFF)
            assert variable.pdo_mappable and len(variable) == value & 0xFF
        cob_id = objects[index - 0x200][1].default
        if stated and not cob_id & INVALID:
            lengths[index, cob_id & 0x7FF] = sum(value & 0xFF for value in stated) // 8

    transmitted = {pdo: length for pdo, length in lengths.items() if pdo[0] >= 0x1A00}
    assert transmitted and len(transmitted) < len(lengths)
    for index, _ in transmitted:
        bench.write(index - 0x200, 2, 1)
    bench.start()
    for (index, cob_id), length in lengths.items():
        if index < 0x1800:
            bench.wire.send(f"{cob_id:03X}#{'00' * length}")
    bench.wire.send("080#")
    for (_, cob_id), length in transmitted.items():
        assert len(bench.wire.receive(cob_id).data) == length
    bench.settle()
    emergencies = bench.wire.take(0x80 + NODE_ID)
    assert not [frame for frame in emergencies if re.search("#[12]082", frame)], "a wrong length"


@pytest.mark.parametrize("device", can_devices())
def test_eds_check_finds_nothing_such_as_a_duplicate_name(device, tmp_path):
    (tmp_path / "valve.eds").write_text(text_of(device, None))
    command = [program("valvectl"), "eds", "check", tmp_path / "valve.eds"]
    assert "warning" not in subprocess.check_output(command, text=True)


@pytest.mark.parametrize("device", can_devices())
def test_a_device_serves_its_own_eds(device, serve, tmp_path):
    # python-can takes a minute for the largest files. It reads a small one in the next test.
    bench = serve(device=device)
    assert bench.read(0x1022) == 0
    bench.hang_up()
    Valvectl(bench.served.port)("read", "1021", "--block", "--output", tmp_path / "served.eds")
    assert (tmp_path / "served.eds").read_text() == text_of(device, None)


def test_the_served_eds_follows_the_control_mode(serve):
    bench = serve(device="pq-valve")
    bench.write(0x604F, 0, 0)
    bench.write(0x6043, 0, 2)
    served = import_eds(io.StringIO(bench.read(0x1021).decode()), 1)
    assert (served[0x1600][0].default, served[0x6380][1].default) == (2, None)
    assert bench.node.object_dictionary[0x6380][1].default == 0


@pytest.mark.parametrize("device", can_devices())
def test_the_configuration_stamp_outlasts_a_restart_but_no_change(device, serve, tmp_path):
    def stamp():
        return bench.read(0x1020, 1), bench.read(0x1020, 2)

    parameter = SOME_PARAMETER.get(device, (0x6314, 1))
    bench = serve("--store", tmp_path / "store", device=device)
    for place, value in [(parameter, 1), ((0x1020, 1), 15_000), ((0x1020, 2), 1234)]:
        bench.write(*place, value)
    save(bench)
    bench.reset()
    assert stamp() == (15_000, 1234)
    shutil.copy(tmp_path / "store", tmp_path / "copy")
    bench = serve("--store", tmp_path / "copy", device=device)
    assert stamp() == (15_000, 1234)

    bench.write(*parameter, 2)
    assert stamp() == (0, 0)
    # This loads the stamp again, and leaves the changed parameter as it is.
    bench.reset("RESET COMMUNICATION")
    assert stamp() == (0, 0)


def test_every_product_has_its_own_code():
    codes = {}
    for device in all_devices():
        if device in can_devices():
            codes[device] = int(re.search(r"ProductNumber=(\w+)", eds(device).stdout)[1], 0)
        else:
            esi = subprocess.check_output([program("valve-node"), "esi", "--device", device])
            code = ElementTree.fromstring(esi).find(".//Device/Type").get("ProductCode")
            codes[device] = int(code.replace("#x", "0x"), 0)
    assert len(set(codes.values())) == len(codes), codes
