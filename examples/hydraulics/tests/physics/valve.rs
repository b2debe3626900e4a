use std::f64::consts::{PI, TAU};

use hydraulics::*;

use crate::{assert_close, frequency, steps};

fn solenoid_after(seconds: f64, params: SolenoidParams, demand: f32, volts: f32) -> Solenoid {
    let mut solenoid = Solenoid::new(params, 20.0);
    steps(seconds).for_each(|_| solenoid.step(demand, volts, 20.0));
    solenoid
}

#[test]
fn current_follows_its_lag_while_the_voltage_suffices() {
    let params = SolenoidParams { current_lag: 0.01, ..SolenoidParams::DEFAULT };
    assert_close(solenoid_after(0.01, params, 1.0, 24.0).current(), 1.0 - (-1.0_f64).exp(), 0.01);
}

#[test]
fn a_weak_supply_gives_the_rise_of_an_rl_circuit() {
    // L/R is 10 ms, and 3 V drive 1 A through 3 Ω.
    let current = solenoid_after(0.01, SolenoidParams::DEFAULT, 2.0, 3.0).current();
    assert_close(current, 1.0 - (-1.0_f64).exp(), 0.01);
}

#[test]
fn a_coil_warms_up_with_its_thermal_time_constant() {
    // C·dθ/dt = I²R(1 + αθ) - θ/Rth is linear in θ.
    let (power, loss) = (4.0 * 3.0, 1.0 / 4.0 - 4.0 * 3.0 * 0.00393);
    let rise = power / loss * (1.0 - (-loss * 60.0 / 60.0_f64).exp());
    let solenoid = solenoid_after(60.0, SolenoidParams::DEFAULT, 2.0, 24.0);
    assert_close(solenoid.temperature() - 20.0, rise, 0.001);
}

#[test]
fn a_faulty_coil_gives_no_force() {
    for (fault, current) in [(CoilFault::Open, 0.0), (CoilFault::Shorted, 4.0)] {
        let mut solenoid = solenoid_after(0.1, SolenoidParams::DEFAULT, 1.0, 24.0);
        solenoid.fault = Some(fault);
        solenoid.step(1.0, 24.0, 20.0);
        assert_eq!((solenoid.current(), solenoid.force()), (current, 0.0));
    }
}

fn spool_response(friction: Friction, force: f32) -> Vec<f32> {
    let mut spool = Spool::new(SpoolParams { friction, ..SpoolParams::DEFAULT });
    let step = |_| {
        spool.step(force);
        spool.position()
    };
    steps(0.5).map(step).collect()
}

#[test]
fn a_free_spool_rings_at_its_natural_frequency() {
    let swing: Vec<_> = spool_response(Friction::NONE, 20.0).iter().map(|x| x - 0.25).collect();
    assert_close(frequency(&swing), (40_000.0_f64 / 0.1).sqrt() / TAU, 0.002);
}

#[test]
fn a_damped_spool_overshoots_as_a_second_order_system() {
    let zeta = 40.0 / (2.0 * (40_000.0_f64 * 0.1).sqrt());
    let response = spool_response(Friction { viscous: 40.0, ..Friction::NONE }, 40.0);
    let peak = response.into_iter().fold(0.0, f32::max);
    assert_close(peak, 0.5 * (1.0 + (-PI * zeta / (1.0 - zeta * zeta).sqrt()).exp()), 0.01);
}

#[test]
fn a_spool_sticks_below_breakaway_and_stops_short_by_its_friction() {
    let friction = Friction { breakaway: 3.0, sliding: 2.0, viscous: 300.0 };
    assert_eq!(spool_response(friction, 2.9).last(), Some(&0.0));
    assert_close(*spool_response(friction, 42.0).last().unwrap(), 0.5, 0.001);
    assert_close(*spool_response(friction, -500.0).last().unwrap(), -1.1, 1e-6);
}

#[test]
fn dither_removes_the_hysteresis_of_friction() {
    let hysteresis = |dither: f32| {
        let mut spool = Spool::new(SpoolParams::PROPORTIONAL);
        let mut mean_at = |force: f32| {
            let step = |i| {
                spool.step(force + if i / 25 % 2 == 0 { dither } else { -dither });
                spool.position()
            };
            steps(0.4).map(step).skip(3000).sum::<f32>() / 1000.0
        };
        let (rising, _, falling) = (mean_at(45.0), mean_at(70.0), mean_at(45.0));
        falling - rising
    };
    assert_close(hysteresis(0.0), 2.0 * 2.5 / 70.0, 0.01);
    assert!(hysteresis(6.0).abs() < 0.002);
}

#[test]
fn dither_leaves_most_of_the_hysteresis_of_the_iron() {
    let hysteresis = |dither: f32| {
        let mut valve = Valve::new(SpoolParams::PROPORTIONAL, Lands::PROPORTIONAL);
        let mut mean_at = |current: f32| {
            let step = |i| {
                let swing = dither * (TAU * f64::from(i) / 100.0).sin() as f32;
                valve.step(current + swing, 0.0, 0.0);
                valve.position()
            };
            steps(0.4).map(step).skip(3000).sum::<f32>() / 1000.0
        };
        let (rising, _, falling) = (mean_at(0.8), mean_at(1.8), mean_at(0.8));
        falling - rising
    };
    // Friction is 2.5 N each way, the iron's loop 1.5 N wide, and the springs take 70 N a stroke.
    assert_close(hysteresis(0.0), (5.0 + 1.5) / 70.0, 0.02);
    // 0.2 A, less the current loop's lag at 100 Hz, wipe out that much of a play of 0.5 A.
    let amplitude = 0.2 / (TAU * 100.0 * 0.00055).hypot(1.0);
    assert_close(hysteresis(0.2), 1.5 * (1.0 - amplitude / 0.5) / 70.0, 0.05);
}

#[test]
fn the_supply_voltage_limits_the_speed_of_the_spool() {
    for volts in [18.0, 32.0] {
        let friction = Friction { viscous: 100.0, ..Friction::NONE };
        let free = SpoolParams { stroke: 1.0, spring_rate: 0.0, friction, ..SpoolParams::DEFAULT };
        let mut valve = Valve::new(free, Lands::DEFAULT);
        valve.supply_voltage = volts;
        valve.solenoid_a.hysteresis = 0.0;
        let mut position_after = |seconds| {
            steps(seconds).for_each(|_| valve.step(2.0, 0.0, 0.0));
            valve.position()
        };
        let (start, end) = (position_after(0.1), position_after(0.1));
        // U = R·i + k·v and k·i = b·v, with the coil at 40 °C.
        assert_close((end - start) / 0.1, f64::from(volts) / (3.236 * 100.0 / 50.0 + 50.0), 0.002);
    }
}

#[test]
fn the_ports_are_symmetric_about_the_hydraulic_null() {
    let mut valve = Valve::new(SpoolParams::DEFAULT, Lands { leakage: 0.0, ..Lands::DEFAULT });
    valve.spool.null = -0.51;
    assert_close(valve.ports().a.from_pump.flow(35.0 * BAR) / LITRE_PER_MINUTE, 20.0, 0.001);
}

#[test]
fn an_orifice_follows_the_square_root_law() {
    let orifice = Orifice::rated(40.0 * LITRE_PER_MINUTE, 35.0 * BAR);
    for bar in [5.0_f32, 35.0, 140.0, 350.0, -70.0] {
        let expected = 40.0 * f64::from((bar.abs() / 35.0).sqrt().copysign(bar));
        assert_close(orifice.flow(bar * BAR) / LITRE_PER_MINUTE, expected, 0.006);
    }
    assert_eq!(orifice.flow(0.0), 0.0);
}

#[test]
fn lands_open_in_proportion_beyond_the_overlap() {
    let lands = Lands { leakage: 0.0, ..Lands::PROPORTIONAL };
    let flow = |position| lands.ports(position).a.from_pump.flow(35.0 * BAR) / LITRE_PER_MINUTE;
    assert_eq!([flow(-1.0), flow(0.0), flow(0.15)], [0.0; 3]);
    assert_close(flow(0.575), 20.0, 0.001);
    assert_close(flow(1.0), 40.0, 0.001);
}

#[test]
fn a_main_stage_integrates_the_pilot_and_centres_without_pressure() {
    let mut stage = MainStage::new(MainStageParams::DEFAULT);
    // A quarter of the rated pressure gives half the speed.
    steps(0.1).for_each(|_| stage.step(0.11, 52.5 * BAR));
    let reached = 0.5 * 90.0 * 0.1 * 0.1 * (1.0 - (-1.0_f64).exp());
    assert_close(stage.position(), reached, 0.002);
    steps(0.2).for_each(|_| stage.step(1.0, 0.0));
    assert_close(stage.position(), reached * (-2.0_f64).exp(), 0.002);
}

#[test]
fn a_jammed_spool_stays_open() {
    let mut rig = Rig::new(1);
    steps(0.1).for_each(|_| rig.step(0.4));
    rig.valve.spool.jammed = true;
    steps(0.1).for_each(|_| rig.step(-1.0));
    assert_close(rig.valve.position(), 0.5, 0.02);
}
