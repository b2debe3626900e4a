use canopen_core::{
    Duration,
    can::{Event, NmtState, NodeId},
    objects::LinkLoss,
};

use super::{Bench, NOTHING};

#[test]
fn the_heartbeat_starts_at_once_and_shows_the_state() {
    let mut bench = Bench::new();
    assert_eq!(bench.write(0x1017, 0, 100u16), ["701#7F"]);
    assert_eq!(bench.wait(150), ["100 701#7F"]);
    bench.send("000#0101");
    assert_eq!(bench.wait(100), ["50 701#05"]);
    bench.write(0x1017, 0, 0u16);
    assert_eq!(bench.wait(1000), NOTHING);
    assert_eq!(bench.node.poll_timeout(), None);
}

#[test]
fn late_ticks_do_not_make_the_heartbeat_drift_or_burst() {
    let mut bench = Bench::new();
    bench.write(0x1017, 0, 10u16);
    let mut tick = |micros| {
        bench.now += Duration::from_micros(micros);
        bench.node.handle_timeout(bench.now);
        bench.drain().len()
    };
    assert_eq!((0..10_000).map(|_| tick(3_000)).sum::<usize>(), 3000);
    assert_eq!([tick(3_600_000_000), tick(9_000), tick(1_000)], [1, 0, 1]);
}

#[test]
fn a_watched_heartbeat_is_missed_and_comes_back() {
    let master = NodeId::new(0x7F).unwrap();
    let mut bench = Bench::started();
    bench.write(0x1016, 2, 0x007F_0064u32);
    bench.send("77F#00");
    assert_eq!(bench.wait(1000), NOTHING, "watching starts with the first heartbeat");
    bench.events();
    for _ in 0..2 {
        bench.send("77F#05");
        assert_eq!(bench.wait(99), NOTHING);
    }
    assert_eq!(bench.events(), [Event::RemoteState(master, NmtState::Operational)]);
    bench.send("77F#00");
    bench.send("77F#0505");
    assert_eq!(bench.wait(1000), ["1 081#3081117F00000000"]);
    assert_eq!(
        bench.events(),
        [Event::StateChanged(NmtState::PreOperational), Event::HeartbeatLost(master)]
    );
    assert_eq!(bench.losses(), LinkLoss::HEARTBEAT);
    assert_eq!(bench.send("77F#05"), ["081#0000000000000000"]);
    assert_eq!((bench.losses(), bench.node.state()), (LinkLoss::empty(), NmtState::PreOperational));
}

#[test]
fn the_error_lasts_until_every_lost_node_is_back_or_unwatched() {
    let mut bench = Bench::new();
    bench.write(0x1016, 1, 0x0002_000Au32);
    assert_eq!(bench.try_write(0x1016, 2, 0x0002_0014u32), Err(0x0604_0043));
    bench.write(0x1016, 2, 0x0002_0000u32);
    bench.write(0x1016, 2, 0x0003_0014u32);
    bench.send("702#05");
    bench.send("703#05");
    assert_eq!(bench.wait(100), ["10 081#3081110200000000", "20 081#3081110300000000"]);
    assert_eq!(bench.send("702#05"), NOTHING);
    assert_eq!(bench.write(0x1016, 2, 0u32), ["081#0000000000000000"]);
}

#[test]
fn the_error_behaviour_picks_the_state() {
    for (behaviour, state) in
        [(0u8, NmtState::PreOperational), (1, NmtState::Operational), (2, NmtState::Stopped)]
    {
        let mut bench = Bench::started();
        bench.write(0x1029, 1, behaviour);
        bench.write(0x1016, 1, 0x0002_000Au32);
        bench.send("702#05");
        assert_eq!(bench.wait(10), ["10 081#3081110200000000"], "the master is told why");
        assert_eq!(bench.node.state(), state);
    }
    assert_eq!(Bench::new().try_write(0x1029, 1, 3u8), Err(0x0609_0030));
}

#[test]
fn guarding_answers_toggle_from_zero_after_each_reset() {
    let mut bench = Bench::new();
    assert_eq!(
        [bench.send("701#R1"), bench.send("701#R"), bench.send("701#R1")].concat(),
        ["701#7F", "701#FF", "701#7F"]
    );
    bench.send("000#0201");
    assert_eq!([bench.send("701#R1"), bench.send("701#R1")].concat(), ["701#84", "701#04"]);
    bench.send("000#8201");
    assert_eq!(bench.send("701#R1"), ["701#7F"]);
    bench.write(0x1017, 0, 100u16);
    assert_eq!(bench.send("701#R1"), NOTHING, "the heartbeat takes its place");
}

#[test]
fn life_guarding_fails_after_guard_time_times_factor() {
    let mut bench = Bench::started();
    bench.write(0x100C, 0, 60_000u16);
    bench.write(0x100D, 0, 255u8);
    assert_eq!(bench.wait(20_000_000), NOTHING, "it starts with the first request");
    bench.send("701#R1");
    assert_eq!(bench.wait(20_000_000), ["15300000 081#3081110000000000"]);
    assert_eq!(
        (bench.losses(), bench.node.state()),
        (LinkLoss::GUARDING, NmtState::PreOperational)
    );
    assert!(bench.events().contains(&Event::GuardingLost));
    assert_eq!(bench.send("701#R1"), ["081#0000000000000000", "701#FF"]);
    bench.write(0x100D, 0, 0u8);
    assert_eq!(bench.wait(20_000_000), NOTHING);
}

#[test]
fn nodes_that_are_lost_at_one_moment_are_both_named() {
    let mut bench = Bench::new();
    bench.write(0x1016, 1, 0x0002_000Au32);
    bench.write(0x1016, 2, 0x0003_000Au32);
    bench.send("702#05");
    bench.send("703#05");
    assert_eq!(bench.wait(100), ["10 081#3081110200000000", "10 081#3081110300000000"]);
}

#[test]
fn a_stop_waits_for_the_emergency_that_says_why() {
    const SECOND: &str = "081#3081110300000000";
    for inhibit_time in [0u16, 1000] {
        let mut bench = Bench::started();
        bench.write(0x1029, 1, 2u8);
        bench.write(0x1015, 0, inhibit_time);
        bench.write(0x1016, 1, 0x0002_000Au32);
        bench.write(0x1016, 2, 0x0003_000Au32);
        bench.send("702#05");
        bench.send("703#05");
        let sent = bench.wait(10);
        assert_eq!(sent[0], "10 081#3081110200000000");
        if inhibit_time == 0 {
            assert_eq!(sent[1..], [format!("10 {SECOND}")]);
        } else {
            assert_eq!(bench.node.state(), NmtState::PreOperational, "process data stops at once");
            assert_eq!(bench.wait(1000), [format!("100 {SECOND}")]);
        }
        assert_eq!(bench.node.state(), NmtState::Stopped);
    }
}
