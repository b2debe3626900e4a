//! Fault numbers, emergencies, reactions and the history.

use hydraulics::{CoilFault, SensorFault};

use super::Axis;

type Cause = fn(&mut Axis);

fn rpdo_with_deadline(axis: &mut Axis) {
    axis.set(0x1401, 5, 5);
    axis.receive("000#017F");
    axis.receive("37F#07000000");
}

#[test]
fn each_cause_is_told_with_its_number_and_error_code() {
    #[rustfmt::skip]
    let causes: &[(u8, u16, Cause)] = &[
        (5, 0x3412, |axis| axis.rig().valve.supply_voltage = 16.9),
        (6, 0x3411, |axis| axis.rig().valve.supply_voltage = 32.6),
        (7, 0x3220, |axis| axis.bench().logic_voltage = 3099),
        (8, 0x3210, |axis| axis.bench().logic_voltage = 3501),
        (13, 0x4212, |axis| axis.rig().valve.ambient_temperature = -31.0),
        (14, 0x4211, |axis| axis.rig().valve.ambient_temperature = 76.0),
        (15, 0x4211, |axis| axis.rig().valve.ambient_temperature = 96.0),
        (17, 0x5212, |axis| axis.rig().sensors.pilot.fault = Some(SensorFault::CableBreak)),
        (20, 0x5238, |axis| axis.rig().sensors.spool.fault = Some(SensorFault::NotANumber)),
        (29, 0x5236, |axis| axis.rig().sensors.supply_pressure.fault = Some(SensorFault::CableBreak)),
        (32, 0x5234, |axis| axis.bench().setpoints[1].volts = 11.1),
        (35, 0x5237, |axis| axis.rig().sensors.position.fault = Some(SensorFault::ShortCircuit)),
        (41, 0x5232, |axis| axis.set_all(&[(0x6202, 0, 64.0), (0x5619, 0, 0.0)])),
        (44, 0x5232, |axis| axis.rig().sensors.ssi.fault = Some(SensorFault::CableBreak)),
        (50, 0x6101, |axis| axis.set_all(&[(0x6043, 0, 4.0), (0x2304, 1, 3e38), (0x6380, 1, 9000.0)])),
        (54, 0x6320, |axis| axis.set_all(&[(0x6043, 0, 9.0), (0x6602, 1, 8.0)])),
        (61, 0x8303, |axis| axis.set_all(&[(0x6043, 0, 9.0), (0x6651, 0, 1.0), (0x5700, 0, 0.0), (0x6600, 1, 3e5)])),
        (62, 0x8304, |axis| axis.set_all(&[(0x6043, 0, 7.0), (0x6551, 0, 1.0), (0x5534, 1, 0.0), (0x6500, 1, 1e5)])),
        (65, 0x8302, |axis| axis.set_all(&[(0x6043, 0, 4.0), (0x63D1, 0, 1.0), (0x6380, 1, 16000.0)])),
        (66, 0x8307, |axis| axis.rig().valve.solenoid_a.fault = Some(CoilFault::Open)),
        (67, 0x8301, |axis| axis.set_all(&[(0x215C, 0, 0.0), (0x6351, 0, 1.0), (0x6300, 1, 4000.0)])),
        (69, 0x6201, |axis| { axis.set_text(0x2901, "dums16=1/dums32").unwrap(); axis.set(0x2909, 1, 1) }),
        (90, 0x8100, |axis| { axis.receive("000#017F"); axis.receive("000#807F") }),
        (95, 0x8232, rpdo_with_deadline),
        (100, 0x8243, |axis| { axis.receive("000#017F"); axis.receive("47F#0700") }),
        (110, 0x8130, |axis| { axis.set_all(&[(0x100C, 0, 5.0), (0x100D, 0, 2.0)]); axis.receive("77F#R") }),
        (112, 0x823A, |axis| { axis.set(0x1006, 0, 5000); axis.receive("000#017F"); axis.receive("080#") }),
    ];
    for &(number, code, cause) in causes {
        let mut axis = Axis::commissioned(2);
        let is_fixed = axis.try_set(0x2830, number + 1, 2).is_err();
        axis.start();
        axis.run(1);
        cause(&mut axis);
        axis.run(40);
        let [low, high] = code.to_le_bytes();
        let is_it = |frame: &&String| {
            frame.starts_with(&format!("0FF#{low:02X}{high:02X}"))
                && frame[10..12] == format!("{number:02X}")
        };
        let (sent, _) = axis.take();
        assert_eq!(sent.iter().filter(is_it).count(), 1, "fault {number}: {sent:?}");
        assert_eq!(axis.status() & 0x3F, u16::from(!is_fixed), "fault {number}");
        assert!(!axis.bench().outputs.coils.powered);
        assert_ne!(axis.get(0x2834, (number - 1) / 32 + 1) as u32 >> ((number - 1) % 32) & 1, 0);
    }
}

#[test]
fn each_reaction_leads_to_its_state() {
    for (reaction, status, messages) in
        [(0, 0b1111, 0), (1, 0b1111, 2), (2, 0b0001, 2), (3, 0b0011, 2)]
    {
        let mut axis = Axis::new();
        axis.set(0x2830, 96, reaction);
        rpdo_with_deadline(&mut axis);
        axis.run(10);
        assert_eq!((axis.status(), axis.get(0x2831, 3)), (status, f64::from(1 << 30)));
        assert_eq!(axis.get(0x1001, 0), if reaction == 0 { 0.0 } else { 17.0 });
        axis.receive("37F#07000000");
        axis.run(1);
        assert_eq!((axis.status(), axis.get(0x2831, 3), axis.get(0x1001, 0)), (status, 0.0, 0.0));
        assert_eq!(axis.get(0x2834, 3), f64::from(1 << 30));
        axis.set(0x2834, 3, 0);
        axis.run(1);
        assert_eq!(axis.get(0x2834, 3), 0.0);
        assert_eq!(axis.take().0, ["0FF#3282115F00000000", "0FF#0000000000000000"][..messages]);
    }
}

#[test]
fn a_fault_is_reset_by_the_control_word_or_the_enable_input_once_its_cause_has_gone() {
    let by_word: Cause =
        |axis| axis.set_all(&[(0x6040, 0, 1.0), (0x6040, 0, 9.0), (0x6040, 0, 7.0)]);
    let by_enable: Cause = |axis| {
        axis.bench().enable = false;
        axis.run(1);
        assert_eq!(axis.get(0x1002, 0), 0.0);
        axis.bench().enable = true;
    };
    for reset in [by_word, by_enable] {
        let mut axis = Axis::new();
        axis.start();
        for (volts, status) in [(16.0, 0b0001), (24.0, 0b1111)] {
            axis.rig().valve.supply_voltage = volts;
            axis.run(2);
            assert_eq!(axis.status(), 0b0001);
            reset(&mut axis);
            axis.run(2);
            assert_eq!(axis.status(), status);
        }
    }
}

#[test]
fn the_history_keeps_the_last_eight_in_numbers_and_in_words() {
    let mut axis = Axis::new();
    assert_eq!(axis.bytes(0x2832), b"");
    for volts in [33.0, 16.0, 33.0, 16.0, 33.0, 16.0, 33.0, 16.0, 33.0, 16.0] {
        axis.rig().valve.supply_voltage = volts;
        axis.run(2);
    }
    assert_eq!([0, 1, 8].map(|sub| axis.get(0x1003, sub) as u32), [8, 0x05_3412, 0x06_3411]);
    assert_eq!(axis.bytes(0x2832), b"1/8 @ 0 min supply below 17 V");
    axis.set(0x2833, 0, 7);
    axis.run(0);
    assert_eq!(axis.bytes(0x2832), b"8/8 @ 0 min supply above 32.5 V");

    axis.take();
    axis.receive("000#817F");
    axis.run(3);
    assert_eq!(axis.take().0, ["77F#00", "0FF#1234050500000000"], "a lasting cause is told again");
    assert_eq!(axis.bytes(0x2832), b"1/1 @ 0 min supply below 17 V");
}

#[test]
fn a_loop_does_not_run_on_a_dead_sensor_whatever_the_reaction() {
    let mut axis = Axis::commissioned(8);
    axis.set(0x3210, 0, 5);
    axis.start();
    axis.run(5);
    axis.rig().sensors.pressure_b.fault = Some(SensorFault::CableBreak);
    axis.run(12);
    assert_eq!((axis.get(0x2830, 34), axis.status()), (0.0, 0b0001));
    assert!(!axis.bench().outputs.coils.powered);
}
