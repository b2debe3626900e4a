"""What valvectl must not do to a machine, to another master or to a user's files."""

import signal
import subprocess
import threading
from contextlib import contextmanager

import pytest
from harness import eds_text, program, wait_until
from peers import Valvectl, catch_up

ACTIVE = 0b1111
# Each leaves valvectl another way to be watched: heartbeat, guarding, or an RPDO's deadline.
WAYS = {
    "heartbeat": ("valve", {}),
    "guarding": ("pq-valve", {(0x6042, 0): 1, (0x604F, 0): 0, (0x6043, 0): 2}),
    "rpdo": ("valve", {(0x1017, 0): 200} | {(0x1016, n): 9 + n << 16 | 500 for n in range(1, 5)}),
}


def watches(bench):
    """Every setting of communication."""
    catch_up(bench)
    return {
        (entry.index, entry.subindex): bench.sdo.upload(entry.index, entry.subindex)
        for index, item in bench.node.object_dictionary.items()
        if index in (0x100C, 0x100D, 0x1016, 0x1403, 0x1603)
        for entry in (item.values() if hasattr(item, "values") else [item])
    }


@pytest.fixture(params=WAYS)
def watcher(request, serve):
    device, settings = WAYS[request.param]
    bench = serve(device=device)
    for place, value in settings.items():
        bench.write(*place, value)
    if device == "pq-valve":
        bench.reset()
    return bench


def start_sweep(bench, *options):
    """Returns once the valve has reported ACTIVE."""
    bench.wire.take()
    ctl = Valvectl(bench.served.port, "--yes")
    process = ctl.start("sweep", "--from", "0.5", "--to", "1", "--interval", "20ms", *options)
    while not bench.wire.expect(0x581).startswith("4B4160000F"):
        pass
    return process


def test_a_suspended_sweep_stops_the_valve(watcher):
    process = start_sweep(watcher)
    process.send_signal(signal.SIGSTOP)
    try:
        assert watcher.emergency()[0] >> 8 in (0x81, 0x82)
    finally:
        process.kill()
        process.communicate()
    catch_up(watcher)
    wait_until(lambda: watcher.read(0x6041) & 0xF != ACTIVE)


def test_a_sweep_outlasts_the_watch_and_leaves_none_behind(watcher):
    before = watches(watcher)
    process = start_sweep(watcher, "--points", 2)
    assert process.communicate()[1] == "" and process.returncode == 0
    assert watcher.wire.listen(0x81, seconds=1.8) == []
    assert watches(watcher) == before


def test_the_fault_after_a_killed_sweep_names_its_cure(bench):
    process, ctl = start_sweep(bench), Valvectl(bench.served.port)
    process.kill()
    process.communicate()
    assert bench.emergency()[0] == 0x8130
    assert "valvectl nmt reset" in ctl("reset-fault", timeout="2s", code=5)
    ctl("nmt", "reset")
    ctl("enable", "--yes")


def test_a_generator_and_a_rerouted_setpoint_are_shown(bench):
    ctl = Valvectl(bench.served.port)
    assert ctl.json("status")["notes"] == []
    ctl("write", "3100", "5", "--type", "i8")
    ctl("write", "3320", "0x31010010", "--type", "u32")
    for told in (ctl("status"), ctl("enable", code=2)):
        assert "the function generator is running: a sine" in told
        assert "the spool setpoint comes from the function generator" in told


@contextmanager
def guarding(bench):
    """A master that guards the node, and notes each answer."""
    answers, stop = [], threading.Event()

    def guard():
        while not stop.wait(0.1):
            bench.wire.send("701#R1")
            answers.append(bench.wire.receive(0x701).data[0])

    thread = threading.Thread(target=guard)
    thread.start()
    try:
        yield answers
    finally:
        stop.set()
        thread.join()


def test_the_state_of_a_guarded_node_is_overheard(bench):
    bench.write(0x100C, 0, 2000)
    bench.write(0x100D, 0, 5)
    with guarding(bench) as answers:
        assert Valvectl(bench.served.port)("nmt", "state") == "node 1 is pre-operational\n"
    assert answers == [0x7F | 0x80 * (number % 2) for number in range(len(answers))]
    assert bench.wire.take(0x701) == []


def test_asking_for_the_state_leaves_the_toggle_bit_and_a_stopped_node_alone(bench):
    ctl = Valvectl(bench.served.port)
    ctl("nmt", "state")
    assert [frame for frame in catch_up(bench) if frame == "701#R"] == ["701#R"] * 2
    ctl("nmt", "stop")
    assert "stopped or absent" in ctl("nmt", "state", timeout="300ms", code=4)
    assert bench.wire.take(0x701) == []


def test_two_devices_on_one_node_id_are_noticed(bench):
    command = [program("valve-node"), "serve", "--bus", f"slcan:127.0.0.1:{bench.served.port}"]
    twin = subprocess.Popen(command, stdout=subprocess.PIPE)
    try:
        assert bench.wire.expect(0x701) == "00"
        ctl = Valvectl(bench.served.port, "--yes")
        assert ctl.json("scan", timeout="2s")["nodes"][0]["several_devices"]
        assert "several devices" in ctl("lss", "node-id", 9, code=2)
        assert "several devices" in ctl("lss", "node-id", 9, "--only-device", code=2)
        ctl("disable")
    finally:
        twin.kill()
        twin.communicate()
    catch_up(bench)
    assert not Valvectl(bench.served.port).json("scan", timeout="2s")["nodes"][0]["several_devices"]


def test_another_products_eds_is_noticed(bench, tmp_path):
    (tmp_path / "other.eds").write_text(eds_text("spool-valve"))
    ctl = Valvectl(bench.served.port, "--eds", tmp_path / "other.eds")
    assert "another product" in ctl.start("read", "6041").communicate()[1]
    assert "another product" in ctl("write", "6300", "5", code=1)
    assert ctl("read", "--raw", "6300") == "0\n"
    ctl("write", "6300", "5", "--force")


def test_no_input_file_is_overwritten_unasked(bench, tmp_path):
    eds, dcf, table = tmp_path / "valve.eds", tmp_path / "valve.dcf", tmp_path / "step.csv"
    eds.write_text(eds_text())
    dcf.write_text("[1017]\nDataType=6\nAccessType=rw\nParameterValue=5\n")
    before = eds.read_bytes(), dcf.read_bytes()
    ctl = Valvectl(bench.served.port, "--yes")
    for command in [
        ("--eds", eds, "backup", eds),
        ("step", "--csv", dcf),
        ("sweep", "--svg", eds),
        ("read", "1008", "--output", dcf),
    ]:
        assert "--overwrite" in ctl(*command, code=2)
    assert (eds.read_bytes(), dcf.read_bytes()) == before
    table.write_text("time (s),setpoint (%),actual (%)\n0,0,0\n")
    ctl("read", "1008", "--output", table)
    ctl("read", "1008", "--output", dcf, "--overwrite")
    assert dcf.read_text() == table.read_text() == "Example valve"


def test_flash_clears_nothing_for_a_file_that_is_no_image(bench, tmp_path):
    ctl, file = Valvectl(bench.served.port, "--yes"), tmp_path / "firmware.bin"
    for content, cure in [
        (b":020000040800F2\n:00000001FF\n", "objcopy -I ihex"),
        (b"S00600004844521B\n", "objcopy -I srec"),
        (b"\x7fELF\x01\x01\x01\0", "objcopy -O binary"),
        (b"Read this first\n", "--raw"),
    ]:
        file.write_bytes(content)
        assert cure in ctl("flash", file, code=2)
    assert not [frame for frame in catch_up(bench) if frame.startswith("601#")]
    assert ctl.json("flash", file, "--raw")["size"] == 16


def test_a_misspelt_key_in_a_backup_is_reported(bench, tmp_path):
    section = "[{}]\nDataType={}\nAccessType=rw\n{}\n"
    entries = [(1000, 7, "DefaultValue=408"), (1017, 6, "ParameterValue=0")]
    entries += [("100C", 6, "ParamterValue=250")]
    (tmp_path / "a.dcf").write_text("".join(section.format(*entry) for entry in entries))
    for command in ("diff", "restore"):
        errors = Valvectl(bench.served.port).start(command, tmp_path / "a.dcf").communicate()[1]
        assert "line 12: `ParamterValue` is ignored: is ParameterValue meant?" in errors
