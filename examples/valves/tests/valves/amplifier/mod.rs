//! The amplifier against its manual and its plant.

mod effects;
mod faults;

use hydraulics::{BAR, LITRE_PER_MINUTE, Rig};
use valves::Amplifier;

use crate::{
    commissioned::amplifier_tuning as tuning,
    plc::{self, INVALID, TOO_HIGH, TOO_LOW, Write},
    stand::{assert_near, millimetres},
};

type Plc = plc::Plc<Amplifier>;

const MODES: [i8; 6] = [1, 3, 4, 6, 7, 9];
const ACTIVATE: Write = (0x6040, 7);
const LEAST: u16 = 3200;
const MOST: u16 = 13_120;
const HALF: u16 = (LEAST + MOST) / 2;

impl Plc {
    fn tuned(mode: i8) -> Self {
        let mut plc = Self::in_mode(mode);
        plc.set(tuning(mode));
        if matches!(mode, 4 | 7 | 9) {
            // Standing currents in both solenoids cancel, and leave the overlap in the loop.
            plc.set(&[(0x2047, 1)]);
        }
        plc
    }

    /// The currents that are asked for, a moment after these writes.
    fn currents(&mut self, writes: &[Write]) -> [u16; 2] {
        self.set(writes);
        self.run(1);
        let outputs = self.simulation.bench.common.outputs;
        [outputs.coil_a, outputs.coil_b]
    }
}

fn bar(rig: &Rig) -> f32 {
    rig.pressure_a() / BAR
}

#[test]
fn the_objects_of_each_mode_are_the_manuals() {
    let characteristic_tables = [0x2345, 0x2346, 0x23C5, 0x23C6];
    plc::assert_matches::<Amplifier>(&MODES, include_str!("objects.txt"), &characteristic_tables);
    assert_eq!(Plc::new().get(0x6043), 0);
}

#[test]
fn limits_follow_the_other_parameters() {
    let mut plc = Plc::in_mode(1);
    assert_eq!(plc.try_set(0x6343, i64::from(MOST) + 1), Err(TOO_HIGH));
    assert_eq!(plc.try_set(0x2341, i64::from(LEAST) - 1), Err(TOO_LOW));
    assert_eq!(plc.try_set(0x6362, 90), Err(INVALID));
    assert_eq!(plc.try_set(0x2042, 4), Err(TOO_LOW));

    let mut plc = Plc::in_mode(4);
    assert_eq!(plc.try_set(0x2201, 1), Err(INVALID), "only with a live zero");
    plc.set(&[
        (0x2200, 3),
        (0x2201, 1),
        (0x6225, 20_000),
        (0x2202, 1),
        (0x6221, 8_000_000),
        (0x2202, 4),
    ]);
    assert_eq!(plc.try_set(0x6221, 50_001), Err(TOO_HIGH));
}

#[test]
fn each_operating_mode_shares_the_setpoint_in_its_way() {
    for (operating_mode, sign, setpoint, currents) in [
        (0, 1, 8192, [HALF, 0]),
        (0, 1, -8192, [0, 0]),
        (0, -1, 0, [MOST, 0]),
        (1, 1, 0, [0, MOST]),
        (1, 1, 8192, [0, 0]),
        (1, 1, 12_288, [HALF, 0]),
        (2, 1, -8192, [0, HALF]),
        (2, -1, -16_384, [MOST, 0]),
    ] {
        let writes = [(0x2042, operating_mode), (0x62F0, sign), (0x6300, setpoint), ACTIVATE];
        assert_eq!(Plc::in_mode(1).currents(&writes), currents, "{writes:X?}");
    }
    assert_eq!(Plc::in_mode(1).currents(&[ACTIVATE]), [0, 0], "no setpoint has come");
}

#[test]
fn separate_solenoids_need_their_release_bits() {
    let mut plc = Plc::in_mode(3);
    plc.set(&[(0x2042, 3), (0x6380, 8192), (0x6B80, 16_384)]);
    for (release, currents) in
        [(0, [0, 0]), (0x2000, [HALF, 0]), (0x6000, [HALF, MOST]), (0x4000, [0, MOST])]
    {
        assert_eq!(plc.currents(&[(0x6040, release | 7)]), currents);
        assert_eq!(plc.get(0x6041), release | 0xF);
    }
}

#[test]
fn ramp_threshold_characteristic_and_dither_shape_the_current() {
    let mut plc = Plc::tuned(1);
    plc.set(&[(0x6330, 3), (0x6333, 100), (0x6300, -16_384), ACTIVATE]);
    plc.run(49);
    assert_eq!((plc.currents(&[]), plc.get(0x6041)), ([0, HALF], 0x020F));

    plc.set(&[(0x6330, 0), (0x6342, 1), (0x6B45, 16_384)]);
    assert_eq!(plc.currents(&[(0x6300, -8192)]), [0, 0]);
    assert_eq!(plc.currents(&[(0x6300, -12_288)]), [0, HALF]);

    for (sub, value) in [(3, 3), (4, 25), (5, 500), (1, 1)] {
        plc.write(0x2344, sub, value).unwrap();
    }
    assert_eq!(plc.currents(&[(0x6300, 4096)]), [HALF, 0]);

    plc.set(&[(0x6360, 1), (0x6361, 320), (0x6362, 250)]);
    let wave = [(); 8].map(|()| plc.currents(&[])[0]);
    assert_eq!(wave, [HALF + 320, HALF + 320, HALF - 320, HALF - 320].repeat(2)[..]);
}

#[test]
fn the_dither_of_two_solenoids_does_not_cancel() {
    let writes =
        [(0x2042, 3), (0x6360, 1), (0x6361, 320), (0x6300, 8192), (0x6B00, 8192), (0x6040, 0x6007)];
    assert_eq!(Plc::in_mode(1).currents(&writes), [HALF + 320, HALF - 320]);
}

#[test]
fn an_axis_stays_where_it_is_until_a_setpoint_comes() {
    let mut plc = Plc::tuned(9);
    plc.set(&[ACTIVATE]);
    plc.assert_settles(0, millimetres, 100.0, 0.5);
}

#[test]
fn hold_keeps_the_last_setpoint() {
    let mut plc = Plc::tuned(1);
    assert_eq!(plc.currents(&[(0x6300, 8192), (0x6040, 3)]), [0, 0]);
    assert_eq!(plc.currents(&[ACTIVATE]), [HALF, 0]);
    assert_eq!(plc.currents(&[(0x6040, 3), (0x6300, -100)]), [HALF, 0]);
}

// The next three follow from the plant's data: at half of the current range, 49.7 N less 10 N of
// preload meet 70 N of spring, and the edges overlap by 15 %.
const HALF_STROKE: f32 = (49.7 - 10.0) / 70.0;
const HALF_OPENING: f32 = (HALF_STROKE - 0.15) / 0.85;

#[test]
fn mode_1_opens_the_valve() {
    let mut plc = Plc::tuned(1);
    plc.set(&[(0x6360, 1), (0x6300, 8192), ACTIVATE]);
    plc.assert_settles(200, |rig| rig.valve.position(), HALF_STROKE, 0.03);
}

#[test]
fn mode_3_builds_the_pressure_of_its_opening() {
    let mut plc = Plc::tuned(3);
    plc.set(&[(0x63E0, 1), (0x6380, 8192), ACTIVATE]);
    let ratio = (40.0 * HALF_OPENING / 10.0).powi(2);
    plc.assert_settles(400, bar, 210.0 * ratio / (1.0 + ratio), 4.0);
}

#[test]
fn mode_6_moves_the_rod() {
    let mut plc = Plc::tuned(6);
    plc.set(&[(0x62D0, 1), (0x6480, 50_000), ACTIVATE]);
    // Each edge has half of what 17 bar of friction leave of the supply.
    let flow = 40.0 * LITRE_PER_MINUTE * HALF_OPENING * ((210.0 - 17.0) / 2.0 / 35.0_f32).sqrt();
    plc.assert_settles(200, |rig| rig.cylinder.velocity(), flow / 2.1e-3, 0.025);
}

#[test]
fn mode_4_settles_on_a_pressure() {
    let mut plc = Plc::tuned(4);
    plc.set(&[(0x63F0, 2), (0x63F3, 2000), (0x23F1, 20), ACTIVATE]);
    // 8 mA and 6 mA.
    for (setpoint, pressure) in [(6554, 100.0), (4915, 50.0)] {
        plc.set(&[(0x6380, setpoint)]);
        plc.run(5);
        assert_eq!(plc.get(0x6041), 0xF);
        plc.assert_settles(1000, bar, pressure, 1.0);
        assert_eq!(plc.get(0x6041), 0x100F);
        assert_near(plc.get(0x6381) as f64, setpoint as f64, 40);
    }
}

#[test]
fn mode_7_settles_on_a_flow() {
    let mut plc = Plc::tuned(7);
    plc.set(&[(0x62D1, 640), (0x6500, 12_000), ACTIVATE]);
    plc.run(1500);
    // The dither shakes the flow, so judge what has passed the load's throttle.
    let through_load =
        |rig: &Rig| rig.volume.params.throttle.flow(rig.pressure_a()) / LITRE_PER_MINUTE;
    plc.assert_settles(0, through_load, 12.0, 0.2);
}

#[test]
fn mode_9_settles_on_a_position_at_the_set_rates() {
    let mut plc = Plc::tuned(9);
    plc.set(&[
        (0x22B2, 200_000),
        (0x22B3, 100_000),
        (0x6651, 2),
        (0x6653, 35_000),
        (0x6600, 300_000),
        ACTIVATE,
    ]);
    plc.run(500);
    assert_near((plc.get(0x6601) + plc.get(0x6650)) as f64, 200_000, 100);
    assert_eq!(plc.get(0x6041), 0xF);
    plc.assert_settles(1200, millimetres, 300.0, 0.5);

    plc.rig().cylinder.jammed = true;
    plc.set(&[(0x6600, 100_000)]);
    plc.run(400);
    // A gain of 20 opens the valve fully at 25 mm, and a blocked axis gets a quarter of that.
    assert_near(plc.get(0x6650) as f64, -6250, 50);
    assert_eq!(plc.get(0x6041), 0x080F, "it trails by the 40 mm that it has not covered");
}

#[test]
fn the_gain_depends_on_the_direction_and_the_solenoids_rest_in_their_window() {
    let mut plc = Plc::tuned(9);
    plc.rig().cylinder.jammed = true;
    plc.rig().sensors.set_noise(0.0);
    plc.set(&[(0x2047, 0)]);
    plc.set(&[
        (0x62D0, 0),
        (0x6603, 5000),
        (0x2604, 10_000),
        (0x2673, 1000),
        (0x2672, 10),
        ACTIVATE,
    ]);
    // Deviations of 10 % and -10 % of the range.
    for (setpoint, expected) in [(150_000, [HALF, LEAST]), (50_000, [LEAST, MOST])] {
        plc.set(&[(0x6600, setpoint)]);
        plc.run(200);
        plc.currents(&[])
            .into_iter()
            .zip(expected)
            .for_each(|(is, should)| assert_near(is, should, 4));
    }
    assert!(plc.currents(&[(0x6600, 100_500)])[0] > LEAST);
    plc.run(10);
    assert_eq!(plc.currents(&[]), [0, 0]);
}
