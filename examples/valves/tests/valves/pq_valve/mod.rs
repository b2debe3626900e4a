//! The p/Q valve against its manual and its plant.

mod effects;
mod faults;

use hydraulics::{BAR, Consumer, CylinderParams, LITRE_PER_MINUTE, Orifice, Rig};
use valves::PqValve;

use crate::{
    plc::{self, NO_OBJECT, Write},
    stand::{assert_near, millimetres},
};

type Plc = plc::Plc<PqValve>;

const MODES: [i8; 4] = [2, 5, -3, -9];
const ACTIVATE: Write = (0x6040, 7);
const PRESSURE_CONTROLLER: i64 = 1 << 8;
const REACHED: i64 = 1 << 12;

impl Plc {
    fn on_bus(mode: i8) -> Self {
        let mut plc = Self::in_mode(mode);
        plc.set(&[(0x6042, 1)]);
        plc.run(1);
        plc
    }

    fn pipe_to_cylinder(&mut self) {
        self.simulation.bench.follows_control_mode = false;
        self.rig().consumer = Consumer::Cylinder;
    }
}

fn bar(rig: &Rig) -> f32 {
    rig.pressure_a() / BAR
}

fn litres(rig: &Rig) -> f32 {
    rig.flow() / LITRE_PER_MINUTE
}

fn stroke(rig: &Rig) -> f32 {
    rig.valve.position()
}

#[test]
fn the_objects_of_each_mode_are_the_manuals() {
    plc::assert_matches::<PqValve>(&MODES, include_str!("objects.txt"), &[]);
    for absent in [0x1010, 0x1011, 0x1017] {
        assert_eq!(Plc::new().write(absent, 1, 0), Err(NO_OBJECT));
    }
}

#[test]
fn from_the_factory_it_follows_the_analog_inputs() {
    let mut plc = Plc::new();
    plc.set(&[(0x6391, 2000)]);
    plc.simulation.bench.local_setpoints = Some([8192, 8192]);
    plc.assert_settles(500, bar, 100.0, 0.3);
    assert_eq!([0x6300, 0x6380].map(|index| plc.get(index)), [8192, 1000]);
    assert_eq!(plc.try_set(0x6300, 1), Err(0x0800_0022));
    assert_eq!(plc.get(0x6041), 0x1F | PRESSURE_CONTROLLER | REACHED);
}

#[test]
fn mode_2_settles_on_the_conditioned_position() {
    let mut plc = Plc::on_bus(2);
    plc.set(&[(0x6300, -8192), ACTIVATE]);
    plc.assert_settles(60, stroke, -0.5, 0.002);
    plc.set(&[(0x6342, 1), (0x6344, 4096), (0x6324, -1638)]);
    plc.assert_settles(60, stroke, -0.725, 0.002);
    plc.set(&[(0x6300, 32_767), (0x6324, 1638)]);
    plc.assert_settles(100, stroke, 1.0, 0.002);
    plc.set(&[(0x6342, 0), (0x6324, 0), (0x6314, 4096), (0x6040, 3)]);
    plc.assert_settles(100, stroke, 0.25, 0.002);
}

#[test]
fn mode_5_opens_as_asked_until_the_pressure_is_reached() {
    let mut plc = Plc::on_bus(5);
    plc.set(&[(0x6300, 1638), (0x6380, 1500), ACTIVATE]);
    plc.assert_settles(100, stroke, 0.1, 0.002);
    assert_eq!(plc.get(0x6041), 0xF);

    plc.set(&[(0x6300, 12_000)]);
    assert!(plc.extremes(400, bar).1 < 158.0);
    plc.assert_settles(0, bar, 150.0, 0.3);
    assert_eq!(plc.get(0x6041), 0xF | PRESSURE_CONTROLLER | REACHED);
    assert_near(plc.get(0x6381) as f64, 1500, 3);

    plc.rig().volume.params.throttle = Orifice::rated(20.0 * LITRE_PER_MINUTE, 35.0 * BAR);
    plc.set(&[(0x6380, 600)]);
    plc.assert_settles(500, bar, 60.0, 0.3);
}

#[test]
fn mode_5_controls_the_force_on_a_cylinder_in_both_directions() {
    for (opening, kilonewtons) in [(4000, 50.0 * 0.3117), (-4000, -50.0 * 0.3117)] {
        let mut plc = Plc::on_bus(5);
        plc.pipe_to_cylinder();
        // The oil in the chambers is far stiffer than the volume that the gains are for.
        plc.rig().cylinder.params =
            CylinderParams { dead_volume: 3e-3, ..CylinderParams::DIFFERENTIAL };
        plc.rig().cylinder.jammed = true;
        plc.set(&[(0x411F, 6080), (0x6300, opening), (0x6380, 500), ACTIVATE]);
        plc.assert_settles(800, |rig| rig.cylinder.force() / 1e3, kilonewtons, 0.2);
    }
}

#[test]
fn small_deviations_have_a_gain_of_their_own() {
    // Without a pump the deviation is the setpoint: 1 % and 10 % of the sensor's range.
    for (setpoint, opening) in [(40, 0.01 * 8.0), (400, 0.02 * 8.0 + 0.08 * 2.0)] {
        let mut plc = Plc::on_bus(5);
        plc.rig().supply.pressure = 0.0;
        plc.set(&[(0x4110, 8192), (0x4116, 32_768), (0x4117, 655), (0x4111, 0), (0x4118, 0)]);
        plc.set(&[(0x6300, 16_384), (0x6380, setpoint), ACTIVATE]);
        plc.assert_settles(100, stroke, opening, 0.003);
    }
}

#[test]
fn an_integral_gain_of_1310_repeats_the_deviation_in_100_ms() {
    for (large, small, range) in [(1310, 0, 0), (0, 1310, 65_535)] {
        let mut plc = Plc::on_bus(5);
        plc.rig().supply.pressure = 0.0;
        plc.set(&[(0x4110, 0), (0x4116, 0), (0x4111, large), (0x4118, small), (0x4119, range)]);
        plc.set(&[(0x6300, 16_384), (0x6380, 400), ACTIVATE]);
        plc.run(300);
        assert_near(stroke(plc.rig()), 0.3, 0.01);
    }
}

#[test]
fn mode_minus_3_keeps_the_flow_under_any_load_that_the_pressure_allows() {
    let mut plc = Plc::on_bus(-3);
    plc.set(&[(0x6300, 150), (0x6380, 1200), ACTIVATE]);
    plc.assert_settles(700, litres, 15.0, 0.4);
    assert_eq!(plc.get(0x6041), 0xF | REACHED);

    plc.set(&[(0x6300, 300)]);
    plc.assert_settles(700, bar, 120.0, 0.3);
    assert_eq!(plc.get(0x6041), 0xF | PRESSURE_CONTROLLER | REACHED);

    plc.pipe_to_cylinder();
    plc.set(&[(0x6300, -100)]);
    plc.assert_settles(300, litres, -10.0, 0.4);
}

#[test]
fn mode_minus_9_settles_on_the_calibrated_position() {
    let mut plc = Plc::on_bus(-9);
    plc.set(&[(0x6300, 8192), ACTIVATE]);
    plc.assert_settles(1000, millimetres, 250.0, 0.3);
    assert_eq!((plc.get(0x6041), plc.get(0x4001)), (0xF | REACHED, 16 | 65_536));

    // Twice the gain, and 10 % on top.
    plc.set(&[(0x441D, 16_384), (0x441E, 3277)]);
    plc.run(95);
    assert_eq!(plc.get(0x6041), 0xF | REACHED, "the monitor waits for 100 ms");
    plc.run(10);
    assert_eq!(plc.get(0x6041), 0xF);
    plc.assert_settles(1000, millimetres, 100.0, 0.3);
}

#[test]
fn the_flow_and_the_axis_controller_keep_their_own_gains() {
    let mut plc = Plc::in_mode(-3);
    plc.set(&[(0x4410, 3), (0x6043, -9), (0x4410, 9), (0x6043, -3)]);
    assert_eq!(plc.get(0x4410), 3);

    // One reset comes before the store has the gains, and one after.
    plc.set(&[(0x6043, -9)]);
    for wait in [0, 2000] {
        plc.run(wait);
        plc.send("000#8101");
        assert_eq!([0x4410, 0x4411].map(|index| plc.get(index)), [9, 2620]);
    }
}

#[test]
fn the_profile_runs_through_its_six_linked_steps() {
    let mut plc = Plc::in_mode(5);
    for (number, next) in [(0, 5), (5, 1), (1, 4), (4, 2), (2, 3), (3, 5)] {
        plc.set(&[(0x4306, number), (0x4301, 1000 * (number + 1)), (0x4300, 100 * number)]);
        plc.set(&[(0x4302, 20), (0x4305, next), (0x4304, if number == 0 { 500 } else { 0 })]);
    }
    plc.set(&[(0x6042, 5), ACTIVATE]);
    plc.run(10);
    assert_near(plc.get(0x6310) as f64, 16_384.0 * 10.0 / 500.0, 1);
    let steps = [(); 7].map(|()| {
        plc.run(20);
        (plc.get(0x6310), plc.get(0x6380))
    });
    assert_eq!(steps, [5, 1, 4, 2, 3, 5, 1].map(|number| (1000 * (number + 1), 100 * number)));
}
