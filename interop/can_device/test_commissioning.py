"""The whole path: from the EDS to a spool that follows its setpoint."""

import queue

import canopen
import pytest
from canopen.objectdictionary import ODVariable
from harness import PATIENCE, remap

NO_DATA = 0x08000024
# Store, restore and program control: reading them gives something else than was written.
COMMANDS = {0x1010, 0x1011, 0x1F51}
# Writing a drive's hold setpoint is an order, so a PLC must find no default to send.
HOLD_SETPOINTS = {(index, 1) for index in (0x6494, 0x6514, 0x6594, 0x6614)}


def entries(dictionary):
    for entry in dictionary.values():
        # Lower indices are the data types that dummy mapping uses.
        if entry.index >= 0x1000:
            yield from [entry] if isinstance(entry, ODVariable) else entry.values()


def mismatch(bench, entry):
    """How the node's entry differs from what the EDS declares."""
    try:
        # Unlike `upload`, this does not cut the data to the declared size.
        with bench.sdo.open(entry.index, entry.subindex, buffering=0) as stream:
            data = stream.readall()
    except canopen.SdoAbortedError as abort:
        empty_history = entry.index == 0x1003 and entry.subindex > 0 and abort.code == NO_DATA
        write_only = not entry.readable and abort.code == 0x06010001
        return None if empty_history or write_only else str(abort)
    if not entry.readable:
        return "can be read"
    if entry.fixed_size and len(data) * 8 != len(entry):
        return f"has {len(data)} bytes"
    if (entry.index, entry.subindex) in HOLD_SETPOINTS:
        return None if entry.default is None else "has a default"
    if entry.default is None:
        # Only what the device works out itself may lack a default.
        computed = entry.access_type == "ro" or entry.index in COMMANDS
        return "has no default" if data and not computed else None
    if data != entry.encode_raw(entry.default):
        return f"is {entry.decode_raw(data)!r}, not {entry.default!r}"


@pytest.mark.parametrize("node_id", [1, 127])
def test_a_master_commissions_the_valve_from_its_eds(serve, node_id):
    bench = serve(node_id=node_id)
    node = bench.node
    declared = list(entries(node.object_dictionary))
    assert {0x1000, 0x1018, 0x2F00, 0x6040, 0x6300} <= {entry.index for entry in declared}
    found = {f"{e.index:04X}:{e.subindex:02X}": mismatch(bench, e) for e in declared}
    assert {where: what for where, what in found.items() if what} == {}

    # Both in the opposite order to the default mapping, so that the default cannot pass.
    command, feedback = node.rpdo[1], node.tpdo[1]
    remap(command, (0x6300, 1), (0x6040, 0))
    remap(feedback, (0x6301, 1), (0x6041, 0), trans_type=255, inhibit_time=100, event_timer=20)
    received = queue.Queue()
    feedback.add_callback(lambda pdo: received.put((pdo[0x6041].raw, pdo[0x6301].raw)))
    node.nmt.state = "OPERATIONAL"
    status, actual = received.get(timeout=PATIENCE)
    assert status & 0xF == 0x8 and abs(actual) < 82

    command[0x6040].raw = 7
    command[0x6300].raw = 8192
    command.transmit()
    settled = 0
    for _ in range(500):
        status, actual = received.get(timeout=PATIENCE)
        settled = settled + 1 if status & 0xF == 0xF and abs(actual - 8192) <= 81 else 0
        if settled == 10:
            break
    assert settled == 10, f"status {status:04X}, actual value {actual}"


def test_device_type_and_identity_equal_the_eds(bench):
    dictionary = bench.node.object_dictionary
    info = dictionary.device_information
    assert bench.read(0x1000) == dictionary[0x1000].default
    assert bench.read(0x1000) & 0xFFFF == 408
    identity = [bench.read(0x1018, sub) for sub in (1, 2, 3)]
    assert identity == [dictionary[0x1018][sub].default for sub in (1, 2, 3)]
    assert identity == [info.vendor_number, info.product_number, info.revision_number]
    assert (info.nr_of_RXPDO, info.nr_of_TXPDO, info.LSS_supported) == (4, 4, True)


def test_the_default_pdos_carry_the_profiles_mappings(bench):
    for pdos, base, word, spool, pressure in [
        (bench.node.rpdo, 0x201, 0x6040, 0x6300, 0x6380),
        (bench.node.tpdo, 0x181, 0x6041, 0x6301, 0x6381),
    ]:
        pdos.read()
        assert [pdo.cob_id for pdo in pdos.values()] == [base + 0x100 * n for n in range(4)]
        mapped = [[variable.index for variable in pdo] for pdo in pdos.values()]
        assert mapped == [[word], [word, spool], [word, pressure], [word, spool, pressure]]


def test_every_entry_takes_writes_as_its_access_type_says(bench):
    refused = {}
    for entry in entries(bench.node.object_dictionary):
        if not entry.writable:
            with pytest.raises(canopen.SdoAbortedError) as raised:
                bench.sdo.download(entry.index, entry.subindex, bytes(len(entry) // 8))
            assert raised.value.code == 0x06010002, entry.name
        elif entry.index >= 0x2000 and entry.default is not None:
            try:
                bench.write(entry.index, entry.subindex, entry.default)
            except canopen.SdoAbortedError as abort:
                refused[f"{entry.index:04X}:{entry.subindex:02X}"] = str(abort)
    assert refused == {}
