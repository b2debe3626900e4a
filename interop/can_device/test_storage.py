"""Stored parameters across resets, restarts, kills and a full disk."""

import random
import time
from pathlib import Path

import pytest
from harness import aborts, dictionary, wait_until

SAVE, LOAD = b"save", b"load"
SAVE_ALL = "601#2310100173617665"
ALL, COMMUNICATION, APPLICATION = 1, 2, 3
STORAGE_FAILED = 0x06060000


@pytest.fixture
def store(tmp_path):
    return tmp_path / "valve.store"


def set_parameters(bench, number):
    """Puts `number` into a communication parameter and two of the application."""
    bench.write(0x100C, 0, number)
    bench.write(0x6053, 0, f"set {number}")
    bench.write(0x6314, 1, number)


def parameters(bench):
    """The number that all three hold."""
    number = bench.read(0x100C)
    assert (bench.read(0x6053), bench.read(0x6314, 1)) == (f"set {number}", number)
    return number


def saved(serve, store, number):
    bench = serve("--store", store)
    set_parameters(bench, number)
    bench.node.store()
    return bench


def test_what_was_saved_survives_a_kill_and_the_rest_does_not(serve, store):
    first = saved(serve, store, 1)
    set_parameters(first, 2)
    first.kill()
    assert parameters(serve("--store", store)) == 1


def test_without_a_file_a_save_lasts_until_the_program_ends(bench, serve):
    set_parameters(bench, 1)
    bench.node.store()
    set_parameters(bench, 2)
    bench.reset()
    assert parameters(bench) == 1
    assert serve().read(0x100C) == 0


def test_a_restart_does_not_resume_motion(serve, store):
    first = serve("--store", store)
    first.write(0x6300, 1, 8192)
    first.write(0x6040, 0, 7)
    first.node.store()
    first.kill()
    second = serve("--store", store)
    assert (second.read(0x6041) & 0xF, second.read(0x6300, 1)) == (0x8, 0)


@pytest.mark.parametrize(("group", "expected"), [(COMMUNICATION, (2, 1)), (APPLICATION, (1, 2))])
def test_saving_a_group_leaves_the_others(serve, store, group, expected):
    first = saved(serve, store, 1)
    set_parameters(first, 2)
    first.node.store(group)
    first.kill()
    second = serve("--store", store)
    assert (second.read(0x100C), second.read(0x6314, 1)) == expected


@pytest.mark.parametrize(
    ("group", "expected"), [(ALL, (0, 0)), (COMMUNICATION, (0, 1)), (APPLICATION, (1, 0))]
)
def test_restored_defaults_count_from_the_next_reset(serve, store, group, expected):
    bench = saved(serve, store, 1)
    bench.node.restore(group)
    assert parameters(bench) == 1
    bench.reset()
    assert (bench.read(0x100C), bench.read(0x6314, 1)) == expected
    bench.kill()
    restarted = serve("--store", store)
    assert (restarted.read(0x100C), restarted.read(0x6314, 1)) == expected


def test_only_the_signatures_are_taken(bench):
    for index, wrong in [(0x1010, LOAD), (0x1011, SAVE)]:
        assert bench.read(index, ALL) & 1
        with aborts(0x08000020):
            bench.sdo.download(index, ALL, wrong)


def test_a_stored_can_id_wins_and_the_others_follow_a_new_node_id(serve, store):
    first = serve("--store", store)
    first.write(0x1800, 1, 0x8000_0181)
    first.write(0x1800, 1, 0x1F0)
    first.node.store()
    first.reset()
    assert first.read(0x1800, 1) == 0x1F0
    first.kill()
    second = serve("--store", store, node_id=7)
    cob_ids = [second.read(*entry) for entry in [(0x1800, 1), (0x1801, 1), (0x1400, 1), (0x1014,)]]
    assert [cob_id & 0x7FF for cob_id in cob_ids] == [0x1F0, 0x287, 0x207, 0x87]


def test_a_damaged_store_gives_defaults_and_a_valve_that_waits_for_acknowledgement(serve, store):
    saved(serve, store, 1).kill()
    damaged = bytearray(store.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    store.write_bytes(damaged)

    bench = serve("--store", store)
    bench.reset()
    assert bench.emergency()[0] == 0x6310
    assert bench.read(0x6053) == dictionary()[0x6053].default
    bench.write(0x6300, 1, 8192)
    bench.write(0x6040, 0, 7)
    time.sleep(0.1)
    assert bench.read(0x6041) & 0xC == 0 and abs(bench.read(0x6301, 1)) < 82

    for word in (0x0, 0x8, 0x1, 0x9, 0x7):
        bench.write(0x6040, 0, word)
        time.sleep(0.02)
    wait_until(lambda: bench.read(0x6301, 1) > 8000)
    assert store.read_bytes() == damaged


@pytest.mark.parametrize(
    ("calls", "nth", "survivor"),
    [("write", 1, 1), ("fsync", 1, 1), ("/^rename", 1, 1), ("fsync", 2, 2)],
)
def test_killed_at_each_step_of_a_save(serve, store, calls, nth, survivor):
    saved(serve, store, 1).kill()
    paths = [f"--trace-path={path}" for path in (store, f"{store}.new", store.parent)]
    strace = ["strace", "-Dfo/dev/null", *paths, f"--inject={calls}:signal=KILL:when={nth}"]
    doomed = serve("--store", store, wrapper=strace)
    set_parameters(doomed, 2)
    doomed.hang_up(SAVE_ALL)
    wait_until(lambda: doomed.served.process.poll() == -9)

    restarted = serve("--store", store)
    assert parameters(restarted) == survivor
    restarted.node.store()


def test_killed_at_random_moments_of_a_save(serve, store):
    bench, number = saved(serve, store, 1), 1
    delays = random.Random(408)
    for attempt in range(2, 32):
        set_parameters(bench, attempt)
        bench.kill(SAVE_ALL, delay=delays.uniform(0, 0.005))
        bench = serve("--store", store)
        previous, number = number, parameters(bench)
        assert number in (previous, attempt)


def test_a_full_disk_refuses_the_save_and_keeps_the_old_set(serve, store, tmp_path):
    saved(serve, store, 1).kill()
    disk = tmp_path / "disk"
    disk.mkdir()
    fill = 'mount -t tmpfs -o size=256k none "$1" && cp "$2" "$1" && ! cat /dev/zero >"$1/filler"'
    in_namespace = ["unshare", "-Urm", "sh", "-c", f'{fill} && shift 2 && exec "$@"', "sh"]
    bench = serve("--store", disk / store.name, wrapper=[*in_namespace, disk, store])
    seen_from_here = Path(f"/proc/{bench.served.process.pid}/root{disk}")

    set_parameters(bench, 2)
    with aborts(STORAGE_FAILED):
        bench.node.store()
    bench.served.wait_for("No space left on device")
    assert (seen_from_here / store.name).read_bytes() == store.read_bytes()
    bench.reset()
    assert parameters(bench) == 1

    (seen_from_here / "filler").unlink()
    set_parameters(bench, 3)
    bench.node.store()
    bench.reset()
    assert parameters(bench) == 3
