"""The example controller against `valve-node`, python-canopen's nodes and Lely's `dcfgen`."""

import subprocess
import time
from contextlib import ExitStack

import pytest
from harness import program, wait_until
from machine import PythonValve, running, valve_node

LEVERS = [4096, -8192, 12000]


def controller(port, *files):
    return running(program("controller", "--example", "pc"), f"slcan:127.0.0.1:{port}", *files)


def shown(machine):
    """The state and the spool position of each valve."""
    since = len(machine.lines)
    machine.say("show")
    cells = machine.expect("valves: ", since).removeprefix("valves: ").split(",")
    return [(cell.split()[0], int((cell.split() + [0])[1])) for cell in cells]


def drive(machine):
    """Presses the keys as an operator would, since a busy computer may make a valve stop."""
    machine.say("levers " + " ".join(map(str, LEVERS)))

    def follows():
        for key in ["reset", "start"]:
            machine.say(key)
            time.sleep(0.3)
        valves = zip(shown(machine), LEVERS, strict=True)
        return all(state == "Active" and abs(at - lever) < 160 for (state, at), lever in valves)

    wait_until(follows, 60)


def states(machine):
    return [state for state, _ in shown(machine)]


def test_three_valve_nodes_follow_the_levers_and_stay_off_after_a_power_cut(devices):
    def valve(node_id):
        return running(*valve_node(devices.port, node_id, "--device", "spool-valve"))

    with controller(devices.port) as machine, valve(1), valve(2):
        with valve(3):
            drive(machine)
            since = len(machine.lines)
        machine.expect("node 3: failed", since)
        with valve(3):
            machine.expect("node 3: running", since)
            wait_until(lambda: states(machine)[2] == "Init")
            assert not {"Active", "Hold"} & set(states(machine))
            drive(machine)


def test_python_canopen_nodes_are_configured_and_taken_through_the_states(devices):
    valves = [PythonValve(devices, node_id) for node_id in [1, 2, 3]]
    with controller(devices.port) as machine:
        drive(machine)
        for valve in valves:
            assert valve.words[0] == 0 and valve.words[-3:] == [1, 3, 7]
            assert valve.node.sdo[0x1016][1].raw == 127 << 16 | 350
        valves[1].node.emcy.send(0x5410, 1)
        machine.expect("node 2: emergency 0x5410")
        machine.say("stop")
        wait_until(lambda: all(valve.words[-1] <= 1 for valve in valves))


NETWORK = """
master:
  node_id: 127
  heartbeat_producer: 100
"""
VALVE = """
valve{0}:
  dcf: valve.eds
  node_id: {0}
  heartbeat_producer: 400
  heartbeat_consumer: true
  heartbeat_multiplier: 20
  rpdo:
    1:
      cob_id: 0x41{0}
      mapping:
        - {{index: 0x6300, sub_index: 1}}
        - {{index: 0x6040}}
    2: {{enabled: false}}
  tpdo:
    1:
      cob_id: 0x42{0}
      transmission: 2
      mapping:
        - {{index: 0x6301, sub_index: 1}}
        - {{index: 0x6041}}
    2: {{enabled: false}}
"""


@pytest.fixture
def concise_files(tmp_path):
    eds = [program("valve-node"), "eds", "--device", "spool-valve", "--reals", "hex"]
    (tmp_path / "valve.eds").write_bytes(subprocess.check_output(eds))
    (tmp_path / "bus.yml").write_text(NETWORK + "".join(map(VALVE.format, [1, 2, 3])))
    subprocess.run(["dcfgen", "bus.yml"], cwd=tmp_path, check=True)
    return [tmp_path / f"valve{node_id}.bin" for node_id in [1, 2, 3]]


def test_it_takes_what_dcfgen_wrote_and_finds_the_remapped_entries(devices, concise_files):
    with ExitStack() as stack:
        for node_id in [1, 2, 3]:
            command = valve_node(devices.port, node_id, "--device", "spool-valve")
            stack.enter_context(running(*command))
        drive(stack.enter_context(controller(devices.port, *concise_files)))
        while devices.wire.expect(0x412) != "00E00700":
            pass
        while devices.wire.expect(0x422)[4:6] != "0F":
            pass
    assert devices.wire.take(0x302) == []


def test_a_file_that_is_cut_short_is_refused(devices, concise_files):
    concise_files[1].write_bytes(concise_files[1].read_bytes()[:-1])
    with controller(devices.port, *concise_files) as machine:
        machine.expect("not a concise DCF: it announces")
    assert devices.wire.listen() == []
