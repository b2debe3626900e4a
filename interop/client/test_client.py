"""Our client against python-canopen's server and NMT slave, and against `valve-node`."""

import random
import subprocess
from contextlib import contextmanager

import canopen
import pytest
from canopen.objectdictionary import DOMAIN, UNSIGNED16, ODVariable
from harness import dictionary, eds_text, program, wait_until
from peers import catch_up

SIZES = [0, 1, 2, 3, 4, 5, 7, 8, 14, 15, 888, 889, 890, 1024]


@contextmanager
def console(port):
    command = [program("canopen-host", "--example", "console"), f"slcan:127.0.0.1:{port}"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:

        def ask(line):
            print(line, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        yield ask
    assert process.returncode == 0


@pytest.fixture
def node(devices):
    objects = canopen.ObjectDictionary()
    for index, data_type, access in [
        (0x1017, UNSIGNED16, "rw"),
        (0x2000, DOMAIN, "rw"),
        (0x2001, DOMAIN, "ro"),
        (0x2002, UNSIGNED16, "wo"),
    ]:
        variable = ODVariable(f"entry {index:X}", index)
        variable.data_type, variable.access_type, variable.default = data_type, access, 0
        objects.add_object(variable)
    return devices.create(5, objects)


@pytest.fixture
def ask(devices):
    with console(devices.port) as ask:
        yield ask


def data(size):
    return random.Random(size).randbytes(size)


@pytest.mark.parametrize("mode", ["normal", "segmented", "prefer-block"])
def test_downloads_arrive(node, ask, mode):
    for size in SIZES:
        assert ask(f"download 5 2000 0 {mode} {data(size).hex()}") == "ok"
        assert node.data_store[0x2000][0] == data(size)


@pytest.mark.parametrize("mode", ["normal", "block"])
def test_uploads_arrive_also_when_the_server_switches_from_block_mode(node, ask, mode):
    for size in SIZES[1:]:
        node.set_data(0x2000, 0, data(size))
        assert bytes.fromhex(ask(f"upload 5 2000 0 {mode}")) == data(size)


def test_aborts_are_reported_and_leave_the_channel_usable(node, ask):
    for command, code in [
        ("upload 5 3000 0 normal", "06020000"),
        ("upload 5 2002 0 normal", "06010001"),
        ("download 5 2001 0 normal 01", "06010002"),
        ("download 5 2001 0 normal 0102030405060708", "06010002"),
        ("download 5 2002 0 normal 01", "06070010"),
        ("download 5 2000 0 block 01", "05040001"),
    ]:
        assert f"(0x{code})" in ask(command)
        assert ask("upload 5 1017 0 normal") == "0000"


def test_nmt_commands_are_obeyed_and_heartbeats_followed(node, ask):
    assert ask("download 5 1017 0 normal 3200") == ask("watch 5 heartbeat") == "ok"
    assert ask("event") == "State(NodeId(5), PreOperational)"
    for command, state in [("start", "Operational"), ("stop", "Stopped")]:
        ask(f"nmt 5 {command}")
        wait_until(lambda state=state: node.nmt.state == state.upper())
        assert ask("event") == f"State(NodeId(5), {state})"
    node.nmt.stop_heartbeat()
    assert ask("event") == "Lost(NodeId(5))"


def test_block_transfers_with_valve_node_agree_with_python_canopen(bench):
    with console(bench.served.port) as ask:
        for size in SIZES:
            assert ask(f"download 1 2F00 0 block {data(size).hex()}") == "ok"
            assert ask("upload 1 2F00 0 block") == data(size).hex().upper()
    assert any(frame.startswith("581#C6") for frame in catch_up(bench))
    assert bench.sdo.upload(0x2F00, 0) == data(SIZES[-1])


def test_valve_node_is_guarded(bench):
    with console(bench.served.port) as ask:
        ask("watch 1 guarding")
        assert ask("event") == "State(NodeId(1), PreOperational)"
        ask("nmt 1 start")
        assert ask("event") == "State(NodeId(1), Operational)"


def test_a_pdo_is_configured_as_python_canopen_reads_it_and_comes_at_each_sync(bench, tmp_path):
    eds = tmp_path / "valve.eds"
    eds.write_text(eds_text())
    bench.write(0x6300, 1, -1234)
    with console(bench.served.port) as ask:
        assert ask("nmt 1 start") == ask("sync 20") == "ok"
        answer = ask(f"tpdo 1 {eds} 6300 1 6041 0")
    assert [cell.split("=")[1] for cell in answer.split(", ")] == ["-1234", "8"]
    catch_up(bench)
    tpdo = bench.node.tpdo[1]
    tpdo.read()
    assert [(entry.index, entry.subindex) for entry in tpdo] == [(0x6300, 1), (0x6041, 0)]
    assert (tpdo.enabled, tpdo.trans_type) == (True, 1)


def test_several_nodes_answer_at_once_and_their_emergencies_arrive(devices, ask):
    nodes = [devices.create(node_id, dictionary("valve", node_id)) for node_id in [1, 2, 3]]
    for node in nodes:
        node.set_data(0x1008, 0, f"the valve of boom {node.id}".encode())
    assert ask("names 3 1 2") == ", ".join(f"the valve of boom {number}" for number in [3, 1, 2])
    nodes[1].emcy.send(0x3411, 5)
    assert ask("emergency") == "node 2: 3411"
