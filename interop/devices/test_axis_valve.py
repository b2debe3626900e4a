"""axis-valve, commissioned and run as the manual of Moog's axis control valves has a PLC do it."""

import io
import re
import struct
import subprocess
from contextlib import closing

import pytest
from canopen.objectdictionary.eds import import_eds
from harness import PATIENCE, Master, aborts, dictionary, program, remap, wait_until

NODE = 127
INIT, DISABLED, HOLD, ACTIVE, FAULT_DISABLED, FAULT_HOLD = 8, 9, 11, 15, 1, 3
COUNTS_PER_BAR = 16384 / 400


@pytest.fixture
def start(serve):
    def start(*options, node_id=NODE):
        valve = serve(*options, device="axis-valve", node_id=node_id)
        valve.settle()
        valve.wire.take()
        return valve

    return start


@pytest.fixture
def valve(start):
    return start()


@pytest.fixture
def buses(start):
    """The valve, and python-canopen on its local bus."""
    valve = start("--local-bus", "listen:127.0.0.1:0")
    port = re.search(r"local bus listens at 127\.0\.0\.1:(\d+)", "".join(valve.served.output))[1]
    with closing(Master(int(port))) as local:
        # Only an answer proves that the connection is on the bus.
        local.add_node(NODE, dictionary("axis-valve", NODE)).sdo.upload(0x1000, 0)
        local.wire.take()
        yield valve, local


def put(valve, *settings):
    for index, sub, value in settings:
        valve.write(index, sub, value)


def reaches(valve, index, sub, target, tolerance=0):
    wait_until(lambda: abs(valve.read(index, sub) - target) <= tolerance)


def enters(valve, state):
    wait_until(lambda: valve.read(0x6041) & 0xF == state)


def connect_pressures(valve):
    """Interface 1 is the built-in transducer at port A, and 2 the one at port B."""
    put(valve, (0x6201, 0, 1), (0x4032, 0, 0x34040010), (0x6202, 0, 2))
    put(valve, (0x6201, 0, 2), (0x4032, 0, 0x32140010), (0x6202, 0, 2))


def connect_encoder(valve, kind):
    put(valve, (0x5619, 0, 24), (0x6201, 0, 4), (0x6202, 0, kind), (0x6602, 1, 4), (0x5545, 1, 1))
    put(valve, (0x6342, 0, 2), (0x6343, 1, 320), (0x6344, 1, 320), (0x6345, 1, 20))
    put(valve, (0x5501, 1, 1.5), (0x5506, 1, 0.03))
    put(valve, (0x5700, 0, 2), (0x5702, 0, 2_000_000), (0x5703, 0, 200_000))


def test_the_eds_describes_the_node(valve):
    assert [valve.read(index) for index in (0x1000, 0x100B, 0x605F)] == [408, NODE, 0x3F3F0000]
    checked = 0
    for entry in dictionary("axis-valve", NODE).values():
        for variable in list(entry.values())[:4] if hasattr(entry, "values") else [entry]:
            if variable.default is not None and variable.index not in (0x1003, 0x2809):
                data = valve.sdo.upload(variable.index, variable.subindex)
                assert data == variable.encode_raw(variable.default), variable.name
                checked += 1
    assert checked > 800


def test_a_first_start_by_pdo(valve):
    """NMT start, up through the states with the default PDO 4, and down again."""
    valve.write(0x1803, 5, 20)
    valve.node.rpdo[4].read()
    valve.node.tpdo[4].read()
    command, report = valve.node.rpdo[4], valve.node.tpdo[4]
    assert (command.cob_id, report.cob_id) == (0x57F, 0x4FF)
    assert [it.index for it in (*command, *report)] == [
        0x6040,
        0x6300,
        0x6380,
        0x6041,
        0x6301,
        0x6381,
    ]
    valve.write(0x6314, 1, -2000)
    valve.start()

    steps = [(1, DISABLED, 0), (3, HOLD, -2000), (7, ACTIVE, 8192), (3, HOLD, -2000), (0, INIT, 0)]
    for word, state, spool in steps:
        command[0].raw, command[1].raw = word, 8192
        command.transmit()
        wait_until(lambda s=state, x=spool: report[0].raw == s and abs(report[1].raw - x) < 60)
    assert valve.read(0x3012, 4) == len(steps)


def test_a_tpdo_on_request(valve):
    valve.start()
    assert valve.wire.listen() == []
    valve.write(0x3011, 0, 1)
    assert valve.wire.expect(0x1FF) == "0800"


def test_a_saved_valve_runs_under_local_control_with_its_new_node_id(start, tmp_path):
    valve = start("--store", tmp_path / "store")
    connect_pressures(valve)
    put(valve, (0x604F, 0, 1), (0x4042, 0, 2), (0x4043, 0, 5), (0x2304, 16, 2.5))
    put(valve, (0x3002, 0, 12), (0x3003, 0, 250_000), (0x1010, 1, 0x65766173))
    valve.kill()

    valve = start("--store", tmp_path / "store", "--node-id", str(NODE), node_id=12)
    wait_until(lambda: valve.read(0x6041) & 0x1F == 0x10 | ACTIVE)
    assert [valve.read(index) for index in (0x6042, 0x6043, 0x4040, 0x3003)] == [
        2,
        5,
        0x107,
        250_000,
    ]
    valve.write(0x6201, 0, 2)
    assert (valve.read(0x4032), valve.read(0x2304, 16)) == (0x32140010, 2.5)

    valve.write(0x1011, 1, 0x64616F6C)
    valve.reset()
    assert [valve.read(index) for index in (0x6041, 0x6043, 0x100B)] == [INIT, 2, 12]


def test_an_interface_without_scaling_then_inverted_then_off(valve):
    put(valve, (0x0003, 0, 1234), (0x6201, 0, 3), (0x4032, 0, 0x00030010), (0x6202, 0, -2))
    for index, value, shown in [(0x6203, 1, 1234), (0x6203, -1, -1234), (0x6202, 0, 0)]:
        valve.write(index, 0, value)
        reaches(valve, 0x6204, 1, shown)
        assert valve.read(0x6212, 1) == shown


def test_an_interface_scaled_through_two_points(valve):
    """Analog input 3 has the pump's 210 bar, on a sensor for 400 bar. Show it in 0.1 bar."""
    put(valve, (0x3218, 0, 5), (0x6201, 0, 1), (0x4032, 0, 0x321C0010), (0x6202, 0, 2))
    put(
        valve, (0x6223, 1, 0), (0x6224, 1, 0), (0x6225, 1, 16384), (0x6220, 1, 0), (0x6221, 1, 4000)
    )
    reaches(valve, 0x6210, 1, 2100)


def test_a_general_input_that_comes_by_pdo(valve):
    remap(valve.node.rpdo[1], (0x0004, 0))
    put(valve, (0x4032, 0, 0x00040020), (0x6202, 0, 5), (0x622D, 1, 1_000_000))
    valve.start()
    valve.wire.send("27F#" + struct.pack("<i", 250_000).hex())
    reaches(valve, 0x6210, 1, 4096)


def test_pressure_control_that_tunes_itself_and_then_limits_a_flow(valve):
    connect_pressures(valve)
    put(valve, (0x2350, 0, 3), (0x230C, 3, 333.0), (0x2307, 3, 1000), (0x6043, 0, 4))
    put(valve, (0x6380, 1, round(100 * COUNTS_PER_BAR)), (0x6040, 0, 7))
    reaches(valve, 0x6381, 1, 100 * COUNTS_PER_BAR, 20)
    assert valve.read(0x2304, 3) > 0 == valve.read(0x2304, 1)

    put(valve, (0x6300, 1, 12000), (0x6380, 1, round(60 * COUNTS_PER_BAR)))
    put(valve, (0x6040, 0, 0x107), (0x6043, 0, 5))
    reaches(valve, 0x6381, 1, 60 * COUNTS_PER_BAR, 20)
    assert valve.read(0x6041) == 0x100 | ACTIVE


def test_an_axis_is_referenced_and_then_positioned(valve):
    connect_pressures(valve)
    connect_encoder(valve, 64)
    put(valve, (0x230F, 1, 2), (0x5614, 0, 200_000), (0x561A, 0, 3000), (0x5617, 0, 1))
    put(
        valve,
        (0x570C, 1, 50),
        (0x570D, 0, 6000),
        (0x6043, 0, 9),
        (0x6042, 0, 4),
        (0x6040, 0, 0x407),
    )
    wait_until(lambda: valve.read(0x561D) & 1)
    assert valve.read(0x5611) == 1

    put(valve, (0x6600, 1, 75_000), (0x6042, 0, 1), (0x6040, 0, 7))
    reaches(valve, 0x6601, 1, 75_000, 50)
    wait_until(lambda: valve.read(0x561C) & 0xF0103 == ACTIVE << 16 | 3)
    # The mark is at 50 mm, and analog input 4 has the rod's 500 mm.
    reaches(valve, 0x3224, 0, 125 / 500 * 16384, 5)


def test_flow_control_until_a_force_is_reached(valve):
    connect_pressures(valve)
    connect_encoder(valve, 65)
    put(valve, (0x230F, 1, 2), (0x2304, 1, 2.0), (0x2305, 1, 15.0), (0x2307, 1, 1000))
    put(valve, (0x5203, 0, 210), (0x5210, 0, 0.02), (0x5300, 1, 4000), (0x6380, 1, 4000))
    put(valve, (0x6043, 0, 14), (0x6040, 0, 7))
    wait_until(lambda: valve.read(0x6601, 1) > 400_000 and valve.read(0x5212) == 1)
    reaches(valve, 0x6381, 1, 4000, 30)


def test_a_fault_is_told_recorded_and_acknowledged(valve):
    """Analog input 1 has 12 mA, which the border then makes a broken cable: fault 32."""
    put(valve, (0x2830, 33, 3), (0x3208, 0, 5), (0x6040, 0, 7), (0x3250, 0, 13.0))
    assert valve.wire.expect(0xFF) == "3452012000000000"
    enters(valve, FAULT_HOLD)
    assert (valve.read(0x1003, 1), valve.read(0x2831, 1)) == (0x00205234, 1 << 31)
    assert re.fullmatch(r"1/1 @ 0 min .+", valve.read(0x2832))

    put(valve, (0x6040, 0, 3), (0x6040, 0, 11))
    assert valve.read(0x6041) == FAULT_HOLD, "the cause is still there"
    valve.write(0x3250, 0, 3.0)
    assert valve.wire.expect(0xFF) == "0000000000000000"
    put(valve, (0x6040, 0, 3), (0x6040, 0, 11))
    enters(valve, HOLD)
    assert (valve.read(0x2831, 1), valve.read(0x2834, 1)) == (0, 1 << 31)


def test_lost_guarding_has_the_reaction_that_was_chosen(valve):
    put(valve, (0x2830, 111, 2), (0x100C, 0, 50), (0x100D, 0, 2), (0x6040, 0, 7))
    valve.wire.send("77F#R")
    assert valve.wire.expect(0xFF).startswith("3081116E")
    enters(valve, FAULT_DISABLED)


def test_an_expression_that_counts_and_sets_the_spool(valve):
    valve.write(0x2901, 0, "varu32[1]=varu32[1]+1;splset=varu32[1]*5;varu32[1]>=40?evtena[0]=0")
    valve.write(0x2909, 1, 1)
    reaches(valve, 0x2909, 1, 0)
    assert (valve.read(0x2910, 2), valve.read(0x6300, 1)) == (40, 200)


def test_an_expression_that_swings_the_spool_and_counts_beside_it(valve):
    text = "splval>10000?splset=0:(splval<1000?splset=11000)' varu32[1]=varu32[1]+1"
    put(valve, (0x2901, 0, text), (0x2909, 1, 1), (0x6040, 0, 7))
    for setpoint in (11000, 0, 11000):
        reaches(valve, 0x6300, 1, setpoint)
    assert valve.read(0x2910, 2) > 0


def test_two_expressions_that_hand_over_to_each_other(valve):
    connect_pressures(valve)
    connect_encoder(valve, 65)
    put(valve, (0x2901, 0, "prsval>10000?ctlmod=4;evtena[0]=0;evtena[1]=1"), (0x6600, 1, 5000))
    put(valve, (0x2902, 0, "posset<1000?ctlmod=9;evtena[0]=1;evtena[1]=0"), (0x2909, 1, 1))
    # Let the pressure in A appear higher than it is.
    put(valve, (0x6201, 0, 1), (0x6223, 1, 11000))
    reaches(valve, 0x6043, 0, 4)
    put(valve, (0x6223, 1, 0), (0x6600, 1, 0))
    reaches(valve, 0x6043, 0, 9)
    assert [valve.read(0x2909, sub) for sub in (1, 2)] == [1, 0]


def test_a_bad_expression_is_refused_with_its_position(valve):
    with aborts(0x06090030):
        valve.write(0x2903, 0, "splset=1.5")
    assert valve.read(0x290A, 3) & 0xFF in (8, 9)


@pytest.mark.parametrize(
    ("sources", "samples"),
    [
        ([0x00020008, 0, 0x00030010, 0x00040020], 292),
        ([0, 0, 0x00020008, 0], 2048),
        ([0x00040020] * 4, 128),
    ],
)
def test_the_loggers_memory_holds_what_the_channels_leave_room_for(valve, sources, samples):
    put(valve, (0x0002, 0, 0x11), (0x0003, 0, 0x2222), (0x0004, 0, 0x44444444))
    for channel, source in enumerate(sources, 1):
        if source:
            put(valve, (0x3185, channel, source), (0x3184, channel, 1))
    put(valve, (0x3100, 0, 1), (0x3189, 0, 0x31020010), (0x3188, 0, 2), (0x3180, 0, 1))
    reaches(valve, 0x3181, 0, 3)
    widths = [(source & 0xFF) // 8 for source in sources]
    recording = b"".join(bytes([0x11 * width] * width) for width in widths) * samples
    assert valve.read(0x3183) == samples
    assert valve.read(0x3186)[: len(recording)] == recording


def test_a_step_response_from_the_generator_in_the_logger(valve):
    put(valve, (0x3100, 0, 1), (0x3103, 0, 5), (0x3104, 0, 4000), (0x3320, 0, 0x31010010))
    put(valve, (0x6040, 0, 7), (0x3184, 1, 1), (0x3184, 2, 1), (0x3189, 0, 0x31020010))
    reaches(valve, 0x6301, 1, -4000, 40)
    put(valve, (0x3188, 0, 2), (0x3180, 0, 1))
    reaches(valve, 0x3181, 0, 3)
    memory, first = valve.read(0x3186), valve.read(0x3187)
    demand, actual = zip(*struct.iter_unpack("<hh", memory[first:] + memory[:first]), strict=True)
    assert set(demand) == {4000}
    assert actual[0] < -3900 and all(abs(value - 4000) < 160 for value in actual[400:])


SENSOR = """
[DeviceInfo]
ProductName=Sensor
[2000]
ParameterName=Pressure
DataType=0x0003
AccessType=rw
DefaultValue=-321
"""


def test_the_gateway_reads_and_writes_a_node_on_the_local_bus(buses):
    valve, local = buses
    sensor = local.network.create_node(5, import_eds(io.StringIO(SENSOR), 5))
    put(valve, (0x5B10, 0, 0x00030010), (0x5B11, 0, 0x20000010), (0x5B12, 0, 5))

    def transfer(direction):
        # The gateway waits 500 ms, which a starved Python may miss.
        valve.write(0x5B13, 0, direction)
        wait_until(lambda: valve.read(0x5B13) != direction)
        return valve.read(0x5B13) == 0

    wait_until(lambda: transfer(2))
    assert valve.read(0x0003) == -321
    valve.write(0x0003, 0, 77)
    wait_until(lambda: transfer(1))
    assert sensor.sdo[0x2000].raw == 77
    valve.write(0x5B12, 0, 6)
    assert not transfer(2)


def test_a_local_sensor_is_started_synchronised_and_heard(buses):
    valve, local = buses
    put(valve, (0x5400, 1, 0x185), (0x5600, 1, 0x00040020), (0x5600, 0, 1))
    put(valve, (0x4032, 0, 0x00040020), (0x6202, 0, -1), (0x5B02, 0, 5))
    assert local.wire.expect(0) == "0105"
    put(valve, (0x5803, 1, 0x80), (0x5803, 5, 20))
    assert local.wire.expect(0x80) == ""
    local.wire.send("185#" + struct.pack("<i", -70_000).hex())
    reaches(valve, 0x6210, 1, -70_000)

    put(valve, (0x5A00, 1, 0x62100120), (0x5A00, 0, 1), (0x5B03, 0, 1), (0x5B14, 0, 1))
    assert local.wire.receive(0x1FF).data == struct.pack("<i", -70_000)
    valve.served.wait_for("500 kbit/s, terminated")


def test_a_service_tool_on_the_local_bus_sees_the_same_objects(buses):
    valve, local = buses
    tool = local.network[NODE].sdo
    tool[0x6053].raw = "set up through the second connector"
    assert valve.read(0x6053) == "set up through the second connector"
    with tool[0x3186].open("rb", block_transfer=True) as memory:
        assert len(memory.read()) == 2048


def test_only_a_device_with_a_second_port_takes_a_local_bus():
    bus = "listen:127.0.0.1:0"
    command = [program("valve-node"), "serve", "--bus", bus, "--local-bus", bus]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert (result.returncode, "valve has no local bus" in result.stderr) == (1, True)
