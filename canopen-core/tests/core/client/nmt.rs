use canopen_core::{
    Duration, Instant,
    can::{
        NmtCommand,
        NmtState::*,
        NodeId,
        client::{NmtEvent, NmtEvent::*, NmtMaster, Watch},
    },
};

use super::{NODE, frame};

const GUARDING: Watch =
    Watch::Guarding { guard_time: Duration::from_millis(100), life_time_factor: 3 };

fn watching(watch: Watch) -> NmtMaster<2> {
    let mut master = NmtMaster::new();
    master.watch(NODE, watch).unwrap();
    master
}

/// The events after the time has come and the node has sent `data`, if that is not empty.
fn at(master: &mut NmtMaster<2>, millis: u64, data: &str) -> Vec<NmtEvent> {
    let now = Instant::from_millis(millis);
    master.handle_timeout(now);
    while let Some(request) = master.poll_transmit(now) {
        assert_eq!(request, frame("701#R1"));
    }
    assert_eq!(master.handle_frame(now, &frame(&format!("701#{data}"))), !data.is_empty());
    std::iter::from_fn(|| master.poll_event()).collect()
}

#[test]
fn commands_leave_in_order_before_guarding_requests() {
    let mut master = watching(GUARDING);
    master.command(NmtCommand::ResetCommunication, None).unwrap();
    master.command(NmtCommand::Start, Some(NODE)).unwrap();
    assert!(master.command(NmtCommand::Stop, None).is_err());
    let sent: Vec<_> = std::iter::from_fn(|| master.poll_transmit(Instant::ZERO)).collect();
    assert_eq!(sent, ["000#8200", "000#0101", "701#R1"].map(frame));
}

#[test]
fn a_heartbeat_is_missed_once_and_only_after_the_first() {
    let master = &mut watching(Watch::Heartbeat { timeout: Duration::from_millis(100) });
    assert_eq!(at(master, 1000, "00"), [BootUp(NODE)]);
    assert_eq!(at(master, 2000, "7F"), [State(NODE, PreOperational)]);
    assert_eq!(at(master, 2099, "7F"), []);
    assert_eq!(at(master, 2198, "05"), [State(NODE, Operational)]);
    assert_eq!(master.poll_timeout(), Some(Instant::from_millis(2298)));
    assert_eq!(at(master, 2298, ""), [Lost(NODE)]);
    assert_eq!((master.state(NODE), master.poll_timeout()), (None, None));
    assert_eq!(at(master, 9000, "05"), [State(NODE, Operational)]);
}

#[test]
fn guarding_loses_a_node_after_its_life_time_and_finds_it_again() {
    let master = &mut watching(GUARDING);
    assert_eq!(at(master, 0, "85"), [State(NODE, Operational)]);
    for millis in [100, 210, 300, 399] {
        assert_eq!(at(master, millis, ""), []);
    }
    assert_eq!(at(master, 400, ""), [Lost(NODE)]);
    assert_eq!(at(master, 500, ""), []);
    assert_eq!(at(master, 600, "04"), [State(NODE, Stopped)]);
}

#[test]
fn answers_with_a_stuck_toggle_bit_do_not_count() {
    let master = &mut watching(GUARDING);
    at(master, 0, "00");
    assert_eq!(at(master, 100, "7F"), [State(NODE, PreOperational)]);
    assert_eq!(at(master, 200, "FF"), []);
    for millis in [300, 400, 500] {
        assert_eq!(at(master, millis, "FF"), [WrongToggle(NODE)]);
    }
    assert_eq!(at(master, 600, ""), [Lost(NODE)]);
    assert_eq!(at(master, 700, "FF"), [WrongToggle(NODE)]);
}

#[test]
fn room_is_limited_and_freed() {
    let mut master = watching(GUARDING);
    let [second, third] = [2, 3].map(|id| NodeId::new(id).unwrap());
    master.watch(second, GUARDING).unwrap();
    master.watch(second, GUARDING).unwrap();
    assert!(master.watch(third, GUARDING).is_err());
    master.unwatch(NODE);
    master.watch(third, GUARDING).unwrap();
    assert!(!master.handle_frame(Instant::ZERO, &frame("701#05")));
}
