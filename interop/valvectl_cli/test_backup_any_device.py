"""backup, diff and restore against python-canopen's node, built from a drive's EDS."""

import signal

import canopen
import pytest
from harness import wait_until
from peers import Valvectl

INVALID = 1 << 31
LIMITS = 0x607D


class Drive:
    """python-canopen's node takes any write, so this adds the rules of a real device."""

    def __init__(self, devices, eds, node_id):
        self.node = devices.create(node_id, canopen.import_od(str(eds), node_id))
        self.ctl = Valvectl(devices.port, "--node", node_id)
        self.writes = []
        defaults = {(0x1008, 0): "Drive", (LIMITS, 1): 0, (LIMITS, 2): 1000, (0x6081, 0): 500}
        for place, default in defaults.items():
            self.variable(*place).default = default
        self.rule = lambda index, sub, value: None
        self.node.add_write_callback(self.on_write)
        # It answers no guarding request, so only a heartbeat shows its state.
        self[0x1017, 0] = 50
        self.node.nmt.start_heartbeat(50)

    def __getitem__(self, place):
        return self.variable(*place).decode_raw(self.node.get_data(*place))

    def __setitem__(self, place, value):
        index, sub = place
        self.node.data_store.setdefault(index, {})[sub] = self.variable(*place).encode_raw(value)

    def variable(self, index, sub):
        return self.node.object_dictionary.get_variable(index, sub)

    def on_write(self, index, subindex, od, data):
        value = od.decode_raw(data)
        if self.is_forbidden(index, subindex, value):
            raise canopen.SdoAbortedError(0x06090030)
        self.rule(index, subindex, value)
        self.writes.append((index, subindex, value))

    def is_forbidden(self, index, sub, value):
        if index == LIMITS:
            return value > self[index, 2] if sub == 1 else value < self[index, 1]
        if not 0x1400 <= index < 0x1C00:
            return False
        cob_id = self[index & ~0x200, 1]
        if index & 0x200:
            return cob_id < INVALID or (sub > 0 and self[index, 0] > 0)
        return cob_id < INVALID and (sub == 3 or (sub == 1 and value & ~INVALID != cob_id))


@pytest.fixture
def eds(drive_eds):
    return drive_eds("trinamic_TMCC160-CANopen_Hw1.00_Fw3.00.eds")


SETTINGS = {
    (0x1400, 1): 0x333,
    (0x1600, 0): 2,
    (0x1600, 1): 0x607A0020,
    (0x1600, 2): 0x60400010,
    (0x1800, 3): 70,
    (0x6060, 0): -1,
    (LIMITS, 1): 5000,
    (LIMITS, 2): 9000,
    (0x6081, 0): 1234,
}


@pytest.fixture
def backup(devices, eds, tmp_path):
    """A backup of node 9 with SETTINGS, taken while it was commanded to move."""
    source = Drive(devices, eds, 9)
    for place, value in (SETTINGS | {(0x6040, 0): 0x0F, (0x607A, 0): 7000}).items():
        source[place] = value
    path = tmp_path / "drive.dcf"
    source.ctl("--eds", eds, "backup", path)
    assert source.writes == []
    return path


@pytest.fixture
def spare(devices, eds):
    return Drive(devices, eds, 10)


def test_python_canopen_loads_the_backup(backup, eds):
    dcf, original = canopen.import_od(str(backup)), canopen.import_od(str(eds), 9)
    assert dcf.node_id == 9
    assert list(dcf) == list(original)
    assert dcf.device_information.vendor_number == original.device_information.vendor_number
    assert {place: dcf.get_variable(*place).value for place in SETTINGS} == SETTINGS
    assert dcf[0x1008].value == "Drive"


def test_a_backup_is_restored_on_another_node(backup, spare):
    report = spare.ctl("diff", backup, code=1)
    assert all(f"0x{index:04X}:{sub:02X}" in report for index, sub in SETTINGS)
    assert report.splitlines()[-1].startswith(f"{len(SETTINGS)} of ")

    result = spare.ctl.json("restore", backup)
    assert (result["changed"], result["saved"]) == (len(SETTINGS), True)
    assert {place: spare[place] for place in SETTINGS} == SETTINGS
    assert spare[0x1800, 1] == 0x4000018A
    written = {index for index, _, _ in spare.writes}
    assert written == {index for index, _ in SETTINGS} | {0x1010}
    assert spare.writes[-1] == (0x1010, 1, int.from_bytes(b"save", "little"))
    assert spare.ctl.json("diff", backup)["differences"] == []


def test_two_files_are_compared_without_a_bus(backup, eds):
    report = Valvectl(0)("diff", backup, eds, code=1)
    (row,) = (line.split() for line in report.splitlines() if line.startswith("0x1800:03"))
    assert row[-2:] == ["70", "0"]


def test_a_value_that_another_write_changed_is_written_again(backup, spare):
    def new_limit_resets_the_mode(index, sub, value):
        if index == LIMITS:
            spare[0x6060, 0] = 0

    spare.rule = new_limit_resets_the_mode
    spare.ctl("restore", "--no-save", backup)
    assert spare[0x6060, 0] == -1
    assert 0x1010 not in spare.node.data_store


def test_a_device_without_a_store_command_is_not_said_to_be_unsaved(devices, eds, tmp_path):
    drive, reduced, backup = Drive(devices, eds, 9), tmp_path / "drive.eds", tmp_path / "drive.dcf"
    del drive.node.object_dictionary[0x1010]
    canopen.export_od(drive.node.object_dictionary, str(reduced))
    drive.ctl("--eds", reduced, "backup", backup)
    drive[0x6081, 0] = 1
    report = drive.ctl("restore", backup)
    assert "stores them by itself" in report and "saved" not in report
    assert drive[0x6081, 0] == 500
    assert drive.ctl.json("restore", backup)["saved"] is None


def is_untouched(drive):
    """Whether all that was written is back at its default."""
    places = {(index, sub) for index, sub, _ in drive.writes}
    return places and all(drive[place] == drive.variable(*place).default for place in places)


def refusing(*place):
    def rule(index, sub, value):
        if (index, sub, value) == (*place, SETTINGS[place]):
            raise canopen.SdoAbortedError(0x06040041)

    return rule


def test_a_refused_value_puts_the_old_ones_back(backup, spare):
    spare.rule = refusing(0x1600, 1)
    report = spare.ctl("restore", backup, code=5)
    assert "0x1600:01" in report and "the old values are back" in report
    assert is_untouched(spare)

    spare.ctl("restore", "--keep-going", backup, code=5)
    assert spare[0x6081, 0] == 1234
    assert spare[0x1400, 1] & INVALID


def test_a_value_that_does_not_stay_is_a_failure(backup, spare):
    spare.node.add_read_callback(lambda index, subindex, od: 500 if index == 0x6081 else None)
    assert "reads back as 500" in spare.ctl("restore", backup, code=5)


def test_ctrl_c_puts_the_old_values_back(backup, spare):
    def interrupt_once(index, sub, value):
        if (index, value) == (0x6060, -1):
            process.send_signal(signal.SIGINT)

    spare.rule = interrupt_once
    process = spare.ctl.start("restore", backup)
    assert "the old values are back" in process.communicate()[1]
    assert process.returncode == 130
    assert is_untouched(spare)


def test_another_products_file_needs_force(backup, spare):
    spare[0x1018, 2] = 99
    assert "another product" in spare.ctl("restore", backup, code=1)
    assert spare.writes == []
    spare.ctl("restore", "--force", backup)
    assert spare[0x6081, 0] == 1234


def test_what_is_no_whole_backup_is_refused(backup, spare, eds):
    assert "not a backup" in spare.ctl("restore", eds, code=1)
    text = backup.read_bytes()
    backup.write_bytes(text[: text.index(b"[6081]")])
    assert "cut short" in spare.ctl("restore", backup, code=1)
    assert spare.writes == []


def test_a_running_drive_is_stopped_only_after_a_yes(backup, spare):
    spare[0x6041, 0] = 0x0027
    spare.node.nmt.state = "OPERATIONAL"
    assert "will be disabled" in spare.ctl("restore", backup, typed="n\n", code=2)
    assert (spare.writes, spare.node.nmt.state) == ([], "OPERATIONAL")
    spare.ctl("restore", backup, typed="y\n")
    assert spare.writes[0] == (0x6040, 0, 0)
    wait_until(lambda: spare.node.nmt.state == "PRE-OPERATIONAL")


def test_a_failed_backup_leaves_the_old_file(devices, backup, eds):
    before = backup.read_bytes()
    Valvectl(devices.port, "--node", 11)("--eds", eds, "backup", backup, timeout="50ms", code=4)
    assert "--eds" in Valvectl(devices.port, "--node", 9)("backup", backup, code=2)
    assert backup.read_bytes() == before
    assert list(backup.parent.iterdir()) == [backup]
