"""The LSS slave."""

import time

import pytest
from canopen import lss
from harness import PATIENCE, dictionary


def address(bench):
    return [bench.read(0x1018, sub) for sub in (1, 2, 3, 4)]


def request(command, value=0):
    return f"7E5#{command:02X}{value.to_bytes(7, 'little').hex()}"


def configure(bench):
    master = bench.network.lss
    master.send_switch_state_global(master.CONFIGURATION_STATE)
    return master


def test_a_selected_node_tells_its_address_and_node_id(bench):
    master, own = bench.network.lss, address(bench)
    wrong = [*own[:3], own[3] ^ 1]
    bench.wire.send(*[request(0x40 + part, value) for part, value in enumerate(wrong)])
    bench.wire.send(request(lss.CS_INQUIRE_NODE_ID))
    assert bench.wire.listen(0x7E4) == []
    assert master.send_switch_state_selective(*own)
    assert [master.inquire_lss_address(0x5A + part) for part in range(4)] == own
    assert master.inquire_node_id() == 1


@pytest.mark.parametrize(("offset", "answers"), [(0, ["7E4#4F00000000000000"]), (1, [])])
def test_identification_by_range(bench, offset, answers):
    vendor, product, revision, serial = address(bench)
    ranges = [vendor, product, revision, revision, serial + offset, serial + 5]
    bench.wire.send(*[request(0x46 + part, value) for part, value in enumerate(ranges)])
    bench.network.lss.send_identify_non_configured_remote_slave()
    bench.settle()
    assert bench.wire.take(0x7E4) == answers


def test_a_new_node_id_counts_from_the_next_reset(bench):
    master = configure(bench)
    for invalid in (0, 128):
        with pytest.raises(lss.LssError, match="LSS Error: 1"):
            master.configure_node_id(invalid)
    master.configure_node_id(9)
    master.send_switch_state_global(master.WAITING_STATE)
    assert bench.read(0x1014) == 0x81
    bench.node.nmt.state = "RESET COMMUNICATION"
    assert bench.wire.expect(0x709) == "00"
    assert bench.add_node(9, dictionary("valve", 9)).sdo[0x1014].raw == 0x89


def test_activating_a_bit_rate_silences_the_node_for_both_delays(bench):
    bench.write(0x1017, 0, 10)
    master = configure(bench)
    with pytest.raises(lss.LssError, match="LSS Error: 1"):
        master.configure_bit_timing(20)
    master.configure_bit_timing(3)
    started = time.monotonic()
    master.activate_bit_timing(500)
    bench.served.wait_for("250 kbit/s")
    assert time.monotonic() - started >= 0.5
    bench.wire.take()
    bench.wire.expect(0x701)
    assert time.monotonic() - started >= 1.0


def test_an_unconfigured_node_speaks_only_lss(serve):
    bench = serve("--node-id", "255")
    bench.wire.send("000#8100", "000#0100", "080#", "701#R1", "77F#R1", "7FF#R1")
    bench.wire.send(*[f"{can_id:03X}#4000100000000000" for can_id in (0x600, 0x601, 0x67F, 0x6FF)])
    bench.network.lss.send_identify_non_configured_remote_slave()
    assert bench.wire.receive().data.hex() == "5000000000000000"
    assert bench.wire.listen() == []
    assert configure(bench).inquire_node_id() == 255


def test_fastscan_finds_an_unconfigured_node(serve):
    bench = serve("--node-id", "255", node_id=42)
    master = bench.network.lss
    # Silence is an answer in this protocol, so a stall of the computer spoils a scan.
    for timeout in (0.05, 0.3, 1.5):
        master.RESPONSE_TIMEOUT = timeout
        found, scanned = master.fast_scan()
        if found:
            break
        master.send_switch_state_global(master.WAITING_STATE)
        bench.wire.listen()
    assert found
    master.RESPONSE_TIMEOUT = PATIENCE
    master.configure_node_id(42)
    master.send_switch_state_global(master.WAITING_STATE)
    assert bench.wire.expect(0x72A) == "00"
    assert address(bench) == scanned


@pytest.mark.parametrize(("store", "expected"), [(True, 9), (False, 5)])
def test_a_stored_node_id_wins_over_the_command_line(serve, tmp_path, store, expected):
    options = ["--store", tmp_path / "store", "--node-id", "5"]
    first = serve(*options)
    master = configure(first)
    master.configure_node_id(9)
    if store:
        master.store_configuration()
    first.kill()
    assert serve(*options, node_id=expected).read(0x1014) == 0x80 + expected
