//! An axis stays where it is until it is given a position.

use canopen_core::{Eds, ObjectDictionary};
use valves::{AxisValve, FullValve, PqValve};

use super::{BACKWARD, FORWARD, LIMIT_TOUCHED, on_every_axis};
use crate::{
    commissioned::{Commissioned, Device, Upset},
    plc::Plc,
    stand::{assert_near, millimetres},
};

#[test]
fn enabling_moves_no_axis_that_has_no_position() {
    fn check<P: Commissioned>(mode: i8) {
        let mut device = Device::<P>::in_mode(mode);
        for word in [1, 3, 7, 3] {
            device.command(word);
            device.assert_stays(100);
        }
        device.aim(0.3);
        device.command(7);
        device.run(600);
        assert_near(device.millimetres(), 120, 1);
        device.command(3);
        device.assert_stays(200);

        // A reset takes the position away again.
        assert!(device.upset(Upset::NodeReset));
        device.run(5);
        device.resume();
        device.commission(mode);
        device.run(2);
        device.command(7);
        device.assert_stays(200);
        assert_eq!(
            device.status() & 0xF,
            0xF,
            "{}: {:?}",
            P::NAME,
            device.valve().device().faults()
        );
    }
    on_every_axis!(check);
}

#[test]
fn a_position_of_zero_counts_once_it_is_written() {
    fn check<P: Commissioned>(mode: i8) {
        let mut device = Device::<P>::in_mode(mode);
        device.aim(0.0);
        device.command(7);
        device.run(1000);
        assert_near(device.millimetres(), 0, 1);
    }
    on_every_axis!(check);
}

#[test]
fn a_hold_setpoint_that_a_master_wrote_rules() {
    fn check<P: Commissioned>(mode: i8, index: u16, per_millimetre: f64) {
        for place in [0.0, 130.0] {
            let mut device = Device::<P>::in_mode(mode);
            device.set(&[(index, place * per_millimetre)]);
            device.command(3);
            device.run(1000);
            assert_near(device.millimetres(), place, 1);
        }
    }
    check::<FullValve>(9, 0x6614, 1000.0);
    check::<AxisValve>(9, 0x6614, 1000.0);
    check::<PqValve>(-9, 0x6314, 32.768);
}

#[test]
fn a_save_keeps_whether_a_hold_setpoint_of_zero_was_written() {
    for (writes, place) in
        [(&[][..], 100.0), (&[(0x6614, 0)], 0.0), (&[(0x6614, 0), (0x2121, 0)], 100.0)]
    {
        let mut plc = Plc::<FullValve>::in_mode(9);
        plc.set(writes);
        plc.save();
        plc.send("000#8101");
        plc.run(50);
        plc.set(&[(0x6040, 3)]);
        plc.assert_settles(600, millimetres, place, 0.1);
    }
}

#[test]
fn a_device_mode_without_a_setpoint_holds_the_axis() {
    for device_mode in [0.0, 3.0, 5.0, 6.0] {
        let mut device = Device::<FullValve>::in_mode(9);
        // The axis is outside these limits.
        device.set(&[(0x6042, device_mode), (0x6621, 200_000.0)]);
        device.command(7);
        device.assert_stays(300);
        assert_eq!(device.status() & LIMIT_TOUCHED, 0);
    }
    for device_mode in [0.0, 5.0] {
        let mut device = Device::<PqValve>::in_mode(-9);
        device.set(&[(0x6042, device_mode)]);
        device.command(7);
        device.assert_stays(300);
    }
}

#[test]
fn from_beyond_a_limit_a_jog_can_only_come_back() {
    let mut device = Device::<FullValve>::in_mode(9);
    device.set(&[(0x6042, 3.0), (0x6621, 200_000.0)]);
    device.command(BACKWARD);
    device.assert_stays(200);
    assert_eq!(device.status() & LIMIT_TOUCHED, LIMIT_TOUCHED);
    device.command(FORWARD);
    assert_near(device.travel(500), 15, 0.5);
}

#[test]
fn limits_do_not_apply_to_an_unreferenced_position() {
    let encoder = [(0x6201, 5.0), (0x6202, 64.0), (0x6602, 5.0), (0x6621, 45_000.0)];
    let mut device = Device::<FullValve>::in_mode(9);
    device.set(&encoder);
    device.run(2);
    let start = device.get(0x6601);
    device.set(&[(0x6600, f64::from(start) - 20_000.0)]);
    device.command(7);
    device.run(400);
    assert_near(device.millimetres(), 80, 0.1);

    // The run passes the limit on its way to the mark at 50 mm, and then the limit holds.
    device.command(3);
    device.set(&[(0x6042, 4.0), (0x2302, -8000.0), (0x6621, 70_000.0)]);
    device.command(7);
    device.run(600);
    assert_eq!(device.get(0x2303), 1.0);
    assert_near(device.millimetres(), 50, 0.03);
    device.command(3);
    device.set(&[(0x6042, 1.0)]);
    device.command(7);
    device.assert_stays(200);
    device.set(&[(0x6600, 0.0)]);
    device.run(400);
    assert_near(device.millimetres(), 70, 0.2);
}

#[test]
fn a_jog_voids_the_setpoint_from_before_it() {
    fn check<P: Commissioned>(jog_speed: (u16, f64)) {
        for was_followed in [false, true] {
            let mut device = Device::<P>::in_mode(9);
            device.set(&[jog_speed, (0x6600, 100_000.0)]);
            device.command(if was_followed { 7 } else { 3 });
            device.run(10);
            for (device_mode, word) in [(3.0, FORWARD), (1.0, 7)] {
                device.command(3);
                device.run(100);
                device.set(&[(0x6042, device_mode)]);
                device.command(word);
                device.run(300);
            }
            assert!(device.millimetres() > 115.0, "{}", P::NAME);
            device.set(&[(0x6600, 100_000.0)]);
            device.run(400);
            assert_near(device.millimetres(), 100, 0.1);
        }
    }
    check::<FullValve>((0x2300, 4000.0));
    check::<AxisValve>((0x5614, 70_000.0));
}

#[test]
fn a_pdo_that_only_repeats_the_old_position_is_no_new_order() {
    let mut plc = Plc::<FullValve>::in_mode(9);
    let mapping =
        [(0x1400, 1, 0x8000_0201), (0x1600, 0, 0), (0x1600, 2, 0x6600_0120), (0x1600, 0, 2)];
    for (index, sub, value) in mapping.into_iter().chain([(0x1400, 1, 0x201)]) {
        plc.write(index, sub, value).unwrap();
    }
    plc.send("000#0101");
    let mut cycle = |device_mode, word: &str, position: &str| {
        plc.send(&format!("201#0300{position}"));
        plc.set(&[(0x6042, device_mode)]);
        for _ in 0..50 {
            plc.send(&format!("201#{word}{position}"));
            plc.run(10);
        }
        millimetres(plc.rig())
    };
    assert_near(cycle(1, "0700", "B0AD0100"), 110, 0.1);
    let jogged = cycle(3, "0702", "B0AD0100");
    assert_near(jogged, 125, 0.5);
    assert_near(cycle(1, "0700", "B0AD0100"), jogged, 0.5);
    assert_near(cycle(1, "0700", "B1AD0100"), 110, 0.1);
}

#[test]
fn another_control_mode_voids_a_position_that_was_reached() {
    fn check<P: Commissioned>(mode: i8) {
        let mut device = Device::<P>::in_mode(mode);
        device.aim(0.25);
        device.command(7);
        device.run(50);
        device.command(1);
        device.commission(if P::MODES.contains(&2) { 2 } else { 1 });
        device.aim(0.4);
        device.command(7);
        device.run(200);
        device.command(1);
        device.run(200);
        device.commission(mode);
        device.command(7);
        assert!(device.millimetres() > 110.0);
        device.assert_stays(300);
    }
    on_every_axis!(check);
}

#[test]
fn a_program_that_was_cut_short_waits_to_be_started_again() {
    fn check<P: Commissioned>(mode: i8, program: &[(u16, f64)]) {
        for upset in [Upset::Loss, Upset::CommunicationReset] {
            for restart in [&[FORWARD][..], &[3, 7]] {
                let mut device = Device::<P>::in_mode(mode);
                device.set(program);
                device.set(&[(0x6042, 5.0)]);
                device.command(7);
                assert!(device.travel(100) > 5.0);
                device.upset(upset);
                device.run(100);
                device.resume();
                for word in [1, 9, 7] {
                    device.run(2);
                    device.command(word);
                }
                device.assert_stays(200);
                assert_eq!(device.status() & 0xF, 0xF);
                for &word in restart {
                    device.command(word);
                    device.run(1);
                }
                assert!(device.travel(100) > 5.0);
            }
        }
    }
    check::<FullValve>(9, &[(0x2310, 1.0), (0x2313, 350_000.0)]);
    check::<PqValve>(-9, &[(0x4301, 12_000.0), (0x4302, 60_000.0)]);
}

#[test]
fn a_plc_finds_no_default_to_send_as_a_hold_position() {
    fn assert_withheld<D: ObjectDictionary>(section: &str) {
        let eds = Eds::<D>::new().to_string();
        let keys = eds.split_once(section).unwrap().1.split("\n[").next().unwrap();
        assert!(keys.contains("\n;@DefaultValue=0\n"), "{keys}");
    }
    assert_withheld::<FullValve>("[6614sub1]");
    assert_withheld::<AxisValve>("[6614sub1]");
    assert_withheld::<PqValve>("[6314sub1]");
}
