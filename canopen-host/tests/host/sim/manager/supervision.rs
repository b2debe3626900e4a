//! Losses, reboots, emergencies, and the manager's own messages.

use super::*;
use crate::sim::frame;

const GAIN: Setting = Setting::u16(0x2010, 0, 300);

#[test]
fn a_node_that_reboots_is_configured_again() {
    let (mut rig, module) = Rig::running(&[GAIN]);
    rig.network.reset(module, Plugged::new(1));
    assert_eq!(rig.run(500), ["node 1: failed while running: it has rebooted", "node 1: running"]);
    assert_eq!(rig.module(module).gain, 300);
}

#[test]
fn a_silent_node_is_lost_within_three_and_a_half_periods_and_reset_when_it_is_back() {
    let heartbeat = [GAIN];
    let guarded = [GAIN, Setting::u16(0x100C, 0, 100), Setting::u8(0x100D, 0, 3)];
    for (settings, period, requests) in [(&heartbeat[..], 100, 0), (&guarded, 0, 10)] {
        let (mut rig, module) = Rig::running(settings);
        assert_eq!(rig.module(module).communication.heartbeat_millis(), period);
        rig.frames(&[]);
        assert_eq!(rig.run(1000), [""; 0]);
        assert_eq!(rig.frames(&["701#R"]).len(), requests);

        rig.network[module].is_connected = false;
        assert_eq!(rig.run(240), [""; 0]);
        assert_eq!(rig.run(170), ["node 1: failed while running: no sign of life"]);
        assert_eq!(rig.network[rig.manager].ready_since(), None);
        rig.run(3000);
        rig.network[module].is_connected = true;
        assert_eq!(rig.run(3000).last().unwrap(), "node 1: running");
        assert_eq!(rig.frames(&["000#82"]), ["000#8201"]);
    }
}

#[test]
fn a_node_that_somebody_stops_is_booted_again() {
    let (mut rig, _) = Rig::running(&[]);
    rig.network[rig.probe].send(frame("000#0201"));
    assert_eq!(rig.run(500), ["node 1: failed while running: it is stopped", "node 1: running"]);
}

#[test]
fn the_application_can_reset_a_node() {
    let (mut rig, module) = Rig::running(&[GAIN]);
    rig.network[module].node.dictionary_mut().lamps = 1;
    let now = rig.network.now();
    rig.node(1).reset(now);
    assert_eq!(rig.node(1).running_since(), None);
    assert_eq!(rig.run(500), ["node 1: running"]);
    assert_eq!((rig.module(module).lamps, rig.module(module).gain), (0, 300));
}

#[test]
fn emergencies_come_on_the_configured_identifier_and_an_overflow_is_told() {
    let moved = [Setting::u32(0x1014, 0, 0x8000_0081), Setting::u32(0x1014, 0, 0xF1)];
    let (mut rig, _) = Rig::running(&moved);
    rig.network[rig.probe].send(frame("081#0010010000000000"));
    rig.network[rig.probe].send(frame("0F1#1134050102030405"));
    let [ManagerEvent::Emergency(node, emergency)] = rig.events(10)[..] else { panic!() };
    assert_eq!((node.get(), emergency.code(), emergency.data()), (1, 0x3411, [1, 2, 3, 4, 5]));

    (1..=5).for_each(|code| rig.network[rig.probe].send(frame(&format!("0F1#0{code}FF81"))));
    let events = rig.run(10);
    assert_eq!(events[..2], ["node 1: emergencies were missed", "node 1: emergency 0xFF02"]);
    assert_eq!(events.len(), 5);
}

#[test]
fn it_produces_its_heartbeat_and_sync() {
    let manager = Manager::new(node_id(127)).with_cycle(millis(20)).with_heartbeat(millis(50));
    let mut rig = Rig::with(manager.clone().with_sync_counter(3), &[]);
    rig.run(70);
    let expected = ["77F#00", "77F#05", "080#01", "080#02", "080#03", "77F#05", "080#01"];
    assert_eq!(rig.frames(&[""]), expected);

    let mut rig = Rig::with(manager.with_sync().with_heartbeat(millis(0)), &[]);
    rig.run(10_000);
    let frames = rig.frames(&[""]);
    assert_eq!(frames[1..], ["080#"; 500]);
}
