//! Current control, in control mode 1, where the setpoint is the current.

use std::f32::consts::TAU;

use canopen_core::od::Level;
use cia408::State;
use hydraulics::{CoilFault, Rig, Solenoid};

use super::{LIMIT_TOUCHED, PER_AMPERE, Plc, WARNING, percent};
use crate::stand::assert_near;

const STANDING: f32 = 328.0 / PER_AMPERE;
const COPPER: f32 = 0.00393;

fn current_a(rig: &Rig) -> f32 {
    rig.valve.solenoid_a.current()
}

fn net_current(rig: &Rig) -> f32 {
    current_a(rig) - rig.valve.solenoid_b.current()
}

fn coil(plc: &mut Plc, side: u8) -> &mut Solenoid {
    let valve = &mut plc.rig().valve;
    if side == 1 { &mut valve.solenoid_a } else { &mut valve.solenoid_b }
}

/// The steps in which a coil's current goes from `from` to `to` under `volts`.
fn steps_of_rl(ohms: f32, volts: f32, from: f32, to: f32) -> f32 {
    1e4 * 0.03 / ohms * ((volts - ohms * from) / (volts - ohms * to)).ln()
}

#[test]
fn a_current_rises_and_falls_as_fast_as_the_supply_allows_and_does_not_overshoot() {
    for (volts, celsius) in
        [(18.0, -30.0), (18.0, 120.0), (24.0, 40.0), (32.0, -30.0), (32.0, 120.0)]
    {
        let mut plc = Plc::active(1, 0);
        plc.rig().valve.supply_voltage = volts;
        plc.rig().valve.spool.jammed = true;
        plc.set_coil_temperature(celsius);
        plc.run(10);
        let ohms = 3.0 * (1.0 + COPPER * (celsius - 20.0));
        // The timer takes an output a step late.
        let assert_steps = |steps: Option<usize>, volts, from, to| {
            assert_near(steps.unwrap() as f32, steps_of_rl(ohms, volts, from, to) + 0.5, 1);
        };

        plc.set(&[(0x6300, 12_288)]);
        let rise = plc.trace(200, current_a);
        assert_steps(rise.iter().position(|&it| it > 1.2), volts, STANDING, 1.2);
        assert!(rise.iter().all(|&it| it < 1.02 * (1.5 + STANDING)));
        rise[100..].iter().for_each(|&it| assert_near(it, 1.5 + STANDING, 0.004));
        assert_near(plc.read(0x2210, 1).unwrap() as f32, 1e3 * (1.5 + STANDING), 5);

        // A circling current would need 14 ms.
        plc.set(&[(0x6300, 0)]);
        let fall = plc.trace(200, current_a);
        assert_steps(fall.iter().position(|&it| it < 0.4), -volts, 1.5 + STANDING, 0.4);

        plc.set(&[(0x6300, 12_288)]);
        plc.run(20);
        plc.set(&[(0x6040, 1)]);
        let end = plc.trace(100, current_a);
        assert_steps(end.iter().position(|&it| it == 0.0), -volts, 1.5 + STANDING, 0.0);
    }
}

#[test]
fn a_step_of_the_supply_hardly_shows_in_the_current() {
    let mut plc = Plc::active(1, 12_288);
    plc.rig().valve.supply_voltage = 18.0;
    plc.run(100);
    plc.rig().valve.supply_voltage = 32.0;
    // One step has the old duty: 5 V · 14/18 · 100 µs / 30 mH is 13 mA.
    plc.trace(100, net_current).iter().for_each(|&it| assert_near(it, 1.5, 0.016));
}

#[test]
fn the_loop_is_steady_on_a_coil_of_another_inductance() {
    for share in [0.6, 2.0] {
        let mut plc = Plc::active(1, 8192);
        coil(&mut plc, 1).params.inductance *= share;
        plc.run(60);
        plc.trace(300, net_current).iter().for_each(|&it| assert_near(it, 1.0, 0.005));
    }
}

#[test]
fn dither_reaches_its_amplitude_in_the_current() {
    let cases = [
        (3, 50, 8192, 24.0),
        (3, 100, 8192, 18.0),
        (3, 250, 8192, 24.0),
        (3, 400, -8192, 32.0),
        (3, 200, 0, 24.0),
        (2, 250, 8192, 24.0),
        (1, 100, 8192, 18.0),
        (1, 250, -4000, 32.0),
    ];
    for (shape, hertz, setpoint, volts) in cases {
        let mut plc = Plc::active(1, setpoint);
        plc.rig().valve.supply_voltage = volts;
        plc.set(&[(0x6360, shape), (0x6361, 1229), (0x6362, hertz)]);
        plc.run(800);
        let currents = plc.trace(1000, net_current);
        let highest = currents.iter().copied().fold(f32::MIN, f32::max);
        let lowest = currents.iter().copied().fold(f32::MAX, f32::min);
        let mean = currents.iter().sum::<f32>() / 1000.0;
        println!("type {shape} at {hertz} Hz: {lowest} to {highest} A");
        assert!(TAU * hertz as f32 * 0.03 * 0.15 < volts, "the supply suffices");
        assert_near((highest - lowest) / 2.0, 0.15, 0.03 * 0.15);
        assert_near(mean, setpoint as f32 / PER_AMPERE, 0.005);
        assert_eq!(plc.state(), State::Active);
    }
}

#[test]
fn an_open_or_shorted_coil_is_found_in_use_and_out_of_it() {
    for (fault, number) in [(CoilFault::Open, 1), (CoilFault::Shorted, 2)] {
        for (side, setpoint) in [(1, 0), (2, 0), (1, 8000), (2, 8000), (1, -16384), (2, -16384)] {
            let mut plc = Plc::active(2, setpoint);
            plc.run(30);
            coil(&mut plc, side).fault = Some(fault);
            plc.run(3);
            plc.assert_off_with(0x5410);
            assert_eq!([plc.read(0x2213, side), plc.read(0x2213, 3 - side)], [Ok(number), Ok(0)]);

            // No current tests a coil that is off, so the fault resets, and returns on enabling.
            plc.run(40);
            plc.reset_fault();
            assert_eq!(plc.state(), State::Disabled);
            plc.set(&[(0x6040, 3)]);
            let (lowest, highest) = plc.extremes(20, percent);
            plc.assert_off_with(0x5410);
            assert!(-2.0 < lowest && highest < 2.0, "it stays within the overlap");

            coil(&mut plc, side).fault = None;
            plc.reset_fault();
            plc.command(7);
            plc.assert_settles(50, percent, setpoint as f32 / 163.84, 0.15);
            assert_eq!(plc.read(0x2213, side), Ok(0));
        }
    }
}

#[test]
fn shorted_turns_are_found_by_the_resistance() {
    let mut plc = Plc::active(1, 8192);
    coil(&mut plc, 1).params.resistance = 1.5;
    plc.run(600);
    plc.assert_off_with(0x5410);
    assert_eq!(plc.read(0x2213, 1), Ok(2));
}

#[test]
fn violent_motion_is_no_fault_and_does_not_pass_for_heat() {
    for (volts, half_period) in [(18.0, 4), (32.0, 10), (24.0, 37), (24.0, 130)] {
        let mut plc = Plc::active(2, 0);
        plc.rig().valve.supply_voltage = volts;
        for half in 0..1500 / half_period {
            plc.set(&[(0x6300, if half % 2 == 0 { 16384 } else { -16384 })]);
            plc.run(half_period);
        }
        assert_eq!((plc.state(), plc.emergencies()), (State::Active, vec![]));
        assert_near(plc.read(0x2211, 1).unwrap() as f32, coil(&mut plc, 1).temperature(), 2);
    }
}

#[test]
fn the_resistance_tells_the_temperature() {
    for (celsius, mode, setpoint, dither) in
        [(-30.0, 1, 4000, 0), (110.0, 2, -8000, 0), (90.0, 2, 8000, 3)]
    {
        let mut plc = Plc::active(mode, setpoint);
        plc.set(&[(0x6360, dither), (0x6361, 1000), (0x6362, 133)]);
        plc.set_coil_temperature(celsius);
        plc.run(4500);
        let side = if setpoint > 0 { 1 } else { 2 };
        assert_near(plc.read(0x2211, side).unwrap() as f32, coil(&mut plc, side).temperature(), 3);
    }
}

#[test]
fn a_hot_coil_is_derated_with_a_warning_before_it_trips() {
    let mut plc = Plc::active(1, 16384);
    plc.set_coil_temperature(145.0);
    coil(&mut plc, 1).params.heat_capacity = 1e6;
    plc.run(6000);
    // Half-way from 130 °C to 160 °C, half-way from all of the current to half.
    assert_near(current_a(plc.rig()), 1.5, 0.04);
    assert_eq!(plc.get(0x6041), 0x000F | WARNING | LIMIT_TOUCHED);
    assert_eq!(plc.emergencies(), [0x4210]);

    plc.set_coil_temperature(170.0);
    plc.run(4000);
    plc.assert_off_with(0x4211);
    plc.reset_fault();
    plc.assert_off_with(0x4211);

    // From 161 °C to 150 °C towards 40 °C takes a tenth of the time constant.
    plc.unlock(Level::Factory);
    plc.set(&[(0x2205, 10)]);
    plc.run(500);
    plc.reset_fault();
    plc.assert_off_with(0x4211);
    plc.run(700);
    plc.assert_off_with(0x4211);
    plc.reset_fault();
    assert_eq!(plc.state(), State::Disabled);
}

#[test]
fn the_model_follows_a_warm_up_that_cannot_be_measured() {
    let mut plc = Plc::new();
    plc.unlock(Level::Factory);
    plc.set(&[(0x2205, 2), (0x6043, 1), (0x6040, 7)]);
    plc.rig().valve.spool.jammed = true;
    coil(&mut plc, 1).params.heat_capacity = 0.5;
    for half in 0..80 {
        plc.set(&[(0x6300, if half % 2 == 0 { 16384 } else { 0 })]);
        plc.run(50);
    }
    // Half of 12 W, by the linear equation of the plant's own test.
    let (power, loss) = (6.0 * (1.0 + 20.0 * COPPER), 0.25 - 6.0 * COPPER);
    let rise = power / loss * (1.0 - (-loss * 4.0 / 0.5_f32).exp());
    assert_near(plc.read(0x2211, 1).unwrap() as f32, 40.0 + rise, 1.5);
}
