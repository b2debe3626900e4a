"""pysoem drives `obe-valve`."""

from ethercat.line import aborts, connected

ENABLE, ACTIVE = 0x07, 0x0F


def test_it_follows_with_its_default_mapping_and_keeps_its_levels(ends):
    with connected(ends, "--device", "obe-valve") as line:
        with aborts(0x06010000):
            line.write(0x2230, 0, "B", 1)
        line.start()
        line.set_outputs("Hh", ENABLE, -8192)
        line.cycle_until(lambda: abs(line.inputs("Hh")[1] + 8192) < 50, cycles=100)
        assert line.inputs("Hh")[0] == ACTIVE
