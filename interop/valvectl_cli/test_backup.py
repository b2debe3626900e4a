"""backup, diff and restore against valve-node, as python-canopen sees it."""

import io
import re

import canopen
import pytest
from canopen.objectdictionary.eds import import_eds
from harness import eds_text, remap, wait_until
from peers import Valvectl

# In an order that the valve accepts.
SETTINGS = {
    (0x1016, 1): 0x0005_0100,
    (0x1016, 2): 0x0006_0200,
    (0x6043, 0): 1,
    (0x6053, 0): " left ; #2",
    (0x6321, 1): -9000,
    (0x6320, 1): -8000,
}
# Interface 3 has a pressure transducer whose signal falls as the pressure rises.
INTERFACE = {(0x6102, 0): 2, (0x6124, 1): 5000, (0x6125, 1): 0}


def valvectl(bench, *arguments, code=0):
    """Runs a command, and waits until python-canopen has let its SDO traffic go by."""
    output = Valvectl(bench.served.port, "--node", bench.node.id)(*arguments, code=code)
    bench.wire.send(f"{bench.sdo.rx_cobid:03X}#40FF5F0000000000")
    wait_until(lambda: any("#80FF5F" in frame for frame in bench.wire.take()))
    return output


def back_up(bench, folder):
    (folder / "valve.eds").write_text(eds_text())
    valvectl(bench, "--eds", folder / "valve.eds", "backup", folder / "valve.dcf")
    return folder / "valve.dcf"


def write_all(bench, values):
    for place, value in values.items():
        bench.write(*place, value)


def read_all(bench, places):
    return {place: bench.read(*place) for place in places}


def state(bench):
    return bench.read(0x6041) & 0b111


@pytest.fixture
def backup(bench, tmp_path):
    write_all(bench, SETTINGS | {(0x6101, 0): 3} | INTERFACE)
    write_all(bench, {(0x6124, 1): 10_000, (0x6101, 0): 2, (0x6300, 1): 5000})
    remap(bench.node.tpdo[1], (0x6301, 1), inhibit_time=50)
    path = back_up(bench, tmp_path)
    assert bench.read(0x6101) == 2
    return path


def test_python_canopen_loads_the_backup(backup):
    dcf = canopen.import_od(str(backup))
    assert (dcf.node_id, dcf[0x6320][1].value, dcf[0x1A00][1].value) == (1, -8000, 0x6301_0110)


def test_a_spare_valve_gets_every_parameter_and_keeps_it(serve, backup, tmp_path):
    store = tmp_path / "spare.bin"
    spare = serve("--store", store, node_id=7)
    # Written by index, the consumers would clash, and so would the limits and the signal's ends.
    write_all(spare, {(0x1016, 1): 0x0006_0200, (0x1016, 2): 0x0005_0100, (0x6321, 1): 100})
    write_all(spare, {(0x6101, 0): 3, (0x6102, 0): 2, (0x6124, 1): 0})
    for index, value in [(0x6124, 10_000), (0x6125, 0), (0x6320, -8000)]:
        with pytest.raises(canopen.SdoAbortedError):
            spare.write(index, 1, value)
    assert "0x6124:01[3]" in valvectl(spare, "diff", backup, code=1)
    assert "verified and saved" in valvectl(spare, "restore", backup)
    assert (spare.read(0x6300, 1), state(spare)) == (0, 0)
    spare.close()

    spare = serve("--store", store, node_id=7)
    assert read_all(spare, SETTINGS) == SETTINGS
    pdo = [(0x1800, 1), (0x1800, 3), (0x1A00, 0), (0x1A00, 1)]
    assert [spare.read(*place) for place in pdo] == [0x187, 50, 1, 0x6301_0110]
    spare.write(0x6101, 0, 3)
    assert read_all(spare, INTERFACE) == INTERFACE | {(0x6124, 1): 10_000}
    assert valvectl(spare, "diff", backup).startswith("0 of ")


def test_an_active_valve_is_disabled_only_after_a_yes(serve, backup):
    spare = serve()
    spare.write(0x6040, 0, 0b111)
    assert "will be disabled" in valvectl(spare, "restore", backup, code=2)
    assert (state(spare), spare.read(0x6043)) == (0b111, 2)
    valvectl(spare, "restore", "--yes", "--no-save", backup)
    assert (state(spare), spare.read(0x6043)) == (0b001, 1)


def test_local_control_comes_on_last_and_only_after_a_yes(serve, bench, tmp_path):
    write_all(bench, {(0x6043, 0): 1, (0x604F, 0): 1, (0x2040, 0): 0b111})
    backup, spare = back_up(bench, tmp_path), serve()
    assert "local control" in valvectl(spare, "restore", backup, code=2)
    valvectl(spare, "restore", "--yes", "--no-save", backup)
    assert (spare.read(0x6043), spare.read(0x2040), spare.read(0x604F)) == (1, 0b111, 1)


def test_a_refused_value_leaves_every_bank_as_it_was(serve, backup, tmp_path):
    backup.write_text(backup.read_text().replace("BankValue3=2\n", "BankValue3=99\n", 1))
    spare = serve()
    (tmp_path / "before").mkdir()
    before = back_up(spare, tmp_path / "before")
    assert "0x6102:00[3]" in valvectl(spare, "restore", backup, code=5)
    assert valvectl(spare, "diff", before).startswith("0 of ")
    assert spare.read(0x6101) == 1


def test_another_valves_backup_is_refused(serve, backup):
    other = serve(device="spool-valve")
    assert "another product" in valvectl(other, "restore", backup, code=1)


def test_a_backup_with_the_pq_valves_first_product_code_restores_on_it_alone(serve, tmp_path):
    valve, file = serve(device="pq-valve"), tmp_path / "old.dcf"
    valve.write(0x604F, 0, 0)
    valvectl(valve, "backup", file)
    assert "ProductNumber=0x00000004" in file.read_text()
    file.write_text(
        re.sub(r"(?s)(\[1018sub2\].*?ParameterValue=)\w+", r"\g<1>6", file.read_text(), count=1)
    )
    assert canopen.import_od(str(file))[0x1018][2].value == 6
    valvectl(valve, "restore", "--yes", file)
    assert "another product" in valvectl(serve(device="axis-valve"), "restore", file, code=1)


def test_a_valve_that_locks_a_parameter_outside_init(devices, tmp_path):
    """valve-node does not, so python-canopen plays the valve."""
    objects = [
        (0x1000, 7, "ro", 408),
        (0x1017, 6, "ro", 50),
        (0x1021, 15, "ro", ""),
        (0x6040, 6, "rw", 0b0001),
        (0x6041, 6, "ro", 0b1001),
        (0x6043, 2, "rw", 2),
    ]
    section = "[{0:X}]\nParameterName={0:X}\nDataType={1}\nAccessType={2}\nDefaultValue={3}\n"
    eds = "[DeviceInfo]\n" + "".join(section.format(*fields) for fields in objects)
    node = devices.create(3, import_eds(io.StringIO(eds), 3))
    node.data_store[0x1021] = {0: eds.encode()}
    ctl = Valvectl(devices.port, "--node", 3)
    ctl("backup", tmp_path / "valve.dcf")

    def state_machine(index, subindex, od, data):
        if index == 0x6040:
            node.data_store[0x6041] = {0: bytes([data[0] | 0b1000, 0])}
        elif node.get_data(0x6041, 0)[0] != 0b1000:
            raise canopen.SdoAbortedError(0x08000022)

    node.data_store[0x6043] = {0: bytes([1])}
    node.add_write_callback(state_machine)
    node.nmt.start_heartbeat(50)
    ctl("restore", tmp_path / "valve.dcf")
    assert (node.sdo[0x6043].raw, node.sdo[0x6041].raw) == (2, 0b1000)
