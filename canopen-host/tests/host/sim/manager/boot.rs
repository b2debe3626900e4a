//! Identity, configuration and start.

use canopen_core::can::NmtState;
use canopen_core::can::manager::{AddError, Cause, Step};

use super::*;

const GAIN: Setting = Setting::u16(0x2010, 0, 300);
const STAMP: [Setting; 2] = [Setting::u32(0x1020, 1, 15_000), Setting::u32(0x1020, 2, 9)];
/// NMT commands and SDO downloads.
const COMMANDS: &[&str] = &["000#", "601#2"];

#[test]
fn a_node_that_was_running_is_reset_configured_and_started() {
    let mut rig = Rig::new(&[plan(1, &[GAIN, Setting::u16(0x1017, 0, 50)])]);
    let module = rig.network.add(Plugged::new(1));
    rig.network[module].loses_boot_up = true;
    rig.network.run_for(millis(1));
    rig.network[module].loses_boot_up = false;
    assert_eq!(rig.run(1000), ["node 1: running"]);
    let expected = [
        "000#8001",
        "000#8201",
        "000#8001",
        "601#2B17100032000000",
        "601#2B1020002C010000",
        "000#0101",
    ];
    assert_eq!(rig.frames(COMMANDS), expected);
    assert_eq!(rig.module(module).gain, 300);
    assert_eq!(rig.network[module].node.state(), NmtState::Operational);
}

#[test]
fn a_stranger_is_named_and_is_neither_reset_nor_written() {
    let any = plan(1, &[GAIN]);
    for (wrong, entry, expected, found) in [
        (any.with_device_type(408), (0x1000, 0), 408, 0x0003_0191),
        (any.with_device_type(0x0001_0191), (0x1000, 0), 0x0001_0191, 0x0003_0191),
        (any.with_vendor_id(6), (0x1018, 1), 6, 7),
        (any.with_product_code(9), (0x1018, 2), 9, 8),
        (any.with_revision(0x0002_0006), (0x1018, 3), 0x0002_0006, 0x0002_0005),
        (any.with_revision(0x0001_0000), (0x1018, 3), 0x0001_0000, 0x0002_0005),
        (any.with_serial_number(1), (0x1018, 4), 1, 0),
    ] {
        let mut rig = Rig::new(&[wrong]);
        rig.network.add(Plugged::new(1));
        let failure = rig.first_failure();
        assert_eq!((failure.step, failure.entry), (Step::Identify, Some(entry)));
        assert_eq!(failure.cause, Cause::Identity { expected, found });
        rig.run(5000);
        assert!(rig.frames(COMMANDS).iter().all(|frame| frame == "000#8001"));
    }
    let right = any.with_device_type(401).with_vendor_id(7).with_product_code(8);
    let mut rig = Rig::new(&[right.with_revision(0x0002_0004).with_serial_number(0)]);
    rig.network.add(Plugged::new(1));
    assert_eq!(rig.run(1000), ["node 1: running"]);
}

#[test]
fn a_refusal_names_node_step_entry_and_code_and_is_repeated_ever_more_rarely() {
    let save = Setting::bytes(0x1010, 1, b"save");
    let mut rig = Rig::new(&[plan(1, &[Setting::u16(0x2010, 0, 1001), save, STAMP[0]])]);
    let module = rig.network.add(Plugged::new(1));
    let failure = rig.first_failure();
    assert_eq!(failure.abort_code(), Some(AbortCode::VALUE_TOO_HIGH));
    assert_eq!(
        failure.to_string(),
        "node 1: failed while configuring, at 0x2010:00: the node refused: the value is too high (0x06090031)"
    );
    // After 1, 2, 4, 8, 16 and 32 s.
    assert_eq!(rig.run(70_000).len(), 6);
    assert_eq!(rig.frames(&["000#01", "601#231010", "601#232010"]), [""; 0]);
    assert_eq!(rig.network[module].node.state(), NmtState::PreOperational);
    assert_eq!(rig.node(1).failure(), Some(failure));
}

#[test]
fn values_that_clash_in_their_order_or_are_there_already_do_no_harm() {
    let (rig, module) = Rig::running(&[
        Setting::i32(0x2011, 0, 50),
        Setting::u16(0x2012, 0, 60),
        Setting::u32(0x1018, 1, 7),
        Setting::bytes(0x2013, 0, b"more than one segment"),
    ]);
    let module = rig.module(module);
    assert_eq!((module.lower, module.upper), (50, 60));
    assert_eq!(&module.label[..], b"more than one segment");
}

#[test]
fn the_stamp_and_then_the_store_command_come_last() {
    let (mut rig, _) =
        Rig::running(&[Setting::bytes(0x1010, 1, b"save"), STAMP[0], STAMP[1], GAIN]);
    let expected = [
        "601#2B17100064000000",
        "601#2B1020002C010000",
        "601#23201001983A0000",
        "601#2320100209000000",
        "601#2310100173617665",
    ];
    assert_eq!(rig.frames(&["601#2"]), expected);
}

#[test]
fn the_configuration_is_skipped_only_if_date_and_time_both_match() {
    for (date, time, gain) in [(15_000, 9, 0), (15_000, 8, 300), (14_999, 9, 300)] {
        let mut rig = Rig::new(&[plan(1, &[GAIN, STAMP[0], STAMP[1]])]);
        let stored = vec![
            Setting::u16(0x1017, 0, 100),
            Setting::u32(0x1020, 1, date),
            Setting::u32(0x1020, 2, time),
        ];
        let module = rig.network.add(Plugged { stored, ..Plugged::new(1) });
        assert_eq!(rig.run(1000), ["node 1: running"]);
        assert_eq!(rig.frames(&["601#2"]).is_empty(), gain == 0);
        let module = rig.module(module);
        assert_eq!((module.gain, module.stamp), (gain, [15_000, 9]));
        assert_eq!(module.communication.heartbeat_millis(), 100);
    }
}

#[test]
fn a_power_cycle_at_any_moment_of_the_boot_is_noticed_without_its_boot_up_message() {
    let plain = [GAIN, Setting::u16(0x2012, 0, 60)];
    let stamped = [plain[0], plain[1], STAMP[0], STAMP[1]];
    let saved = [&stamped[..], &[Setting::bytes(0x1010, 1, b"save")]].concat();
    // With the stored heartbeat time, the node looks alive and configured.
    let heartbeat = [Setting::u16(0x1017, 0, 100)];
    let cases = [&plain[..], &stamped, &saved]
        .map(|settings| [(settings, &[][..]), (settings, &heartbeat)]);
    for &(settings, stored) in cases.as_flattened() {
        for moment in (0..70).chain(98..125) {
            let mut rig = Rig::new(&[plan(1, settings)]);
            let id = rig.network.add(Plugged { stored: stored.to_vec(), ..Plugged::new(1) });
            rig.network.run_for(millis(moment));
            let stored = rig.network[id].stored.clone();
            rig.network.reset(id, Plugged { loses_boot_up: true, stored, ..Plugged::new(1) });
            rig.network.run_for(millis(1));
            rig.network[id].loses_boot_up = false;
            rig.network.run_for(millis(3000));
            assert!(rig.node(1).running_since().is_some(), "at {moment} ms");
            let module = rig.module(id);
            let found = (module.gain, module.upper, module.communication.heartbeat_millis());
            assert_eq!(found, (300, 60, 100), "at {moment} ms");
        }
    }
}

#[test]
fn dead_nodes_hold_no_other_up_and_only_mandatory_ones_count_for_readiness() {
    let mut rig = Rig::new(&[plan(1, &[]), plan(2, &[]), NodePlan::optional(node_id(3))]);
    rig.network.add(Plugged::new(2));
    assert_eq!(rig.run(200), ["node 2: running"]);
    let absent = |node| format!("node {node}: failed while identifying, at 0x1000:00: no answer");
    assert_eq!(rig.run(20_000), [absent(1), absent(3)]);
    assert_eq!(rig.network[rig.manager].ready_since(), None);

    rig.network.add(Plugged::new(1));
    assert_eq!(rig.run(200), ["node 1: running"]);
    let since = rig.node(1).running_since().unwrap();
    assert_eq!(rig.network[rig.manager].ready_since(), Some(since));
}

#[test]
fn a_node_id_is_listed_once() {
    let mut manager: Manager<1> = Manager::new(node_id(9));
    assert_eq!(manager.add(plan(9, &[])), Err(AddError::Taken(node_id(9))));
    assert_eq!(manager.add(plan(1, &[])), Ok(()));
    assert_eq!(manager.add(plan(1, &[])), Err(AddError::Taken(node_id(1))));
    assert_eq!(manager.add(plan(2, &[])), Err(AddError::Full));
}
