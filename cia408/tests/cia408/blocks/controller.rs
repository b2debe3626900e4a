use cia408::blocks::*;
use proptest::prelude::*;

use super::*;

fn build(tuning: PidTuning) -> Pid {
    tuning.build(PERIOD).unwrap()
}

/// The output after holding a deviation for `steps`.
fn hold(pid: &Pid, state: &mut PidState<i32>, deviation: i32, steps: u32) -> f32 {
    (0..steps).map(|_| pid.step(state, deviation, 0)).last().unwrap()
}

fn integrator(ki: f32) -> PidTuning {
    PidTuning::parallel(0.0, ki, 0.0, 0.0)
}

#[test]
fn the_integrator_stops_where_the_output_saturates() {
    let pid = build(PidTuning::pi(2.0, 0.01).output_limits(-1000.0, 1000.0));
    for sign in [1, -1] {
        let mut state = PidState::default();
        assert_eq!(hold(&pid, &mut state, sign * 5000, 1000), sign as f32 * 1000.0);
        assert_eq!(state.integral(), 0.0);
        assert_eq!(hold(&pid, &mut state, sign * 100, 5000), sign as f32 * 1000.0);
        assert_eq!(state.integral(), sign as f32 * 800.0);
        assert_near(hold(&pid, &mut state, -sign * 100, 1), sign * 598, 0.01);
    }
}

#[test]
fn one_count_of_deviation_moves_a_full_integrator() {
    let (pid, mut state) = (build(integrator(1.0)), PidState::default());
    pid.preload(&mut state, 16_000.0);
    assert_near(hold(&pid, &mut state, 1, 20_000), 16_002, 0.01);
}

#[test]
fn a_32_bit_position_keeps_its_last_digit() {
    let pid = build(PidTuning::p(1.0));
    assert_eq!(pid.step(&mut PidState::default(), i32::MAX, i32::MAX - 1), 1.0);
    assert_eq!(pid.step(&mut PidState::default(), i32::MIN, i32::MAX), -(2_f32.powi(32)));
}

#[test]
fn the_integrator_works_only_within_its_window() {
    let tuning = integrator(100.0).integrator_window(5.0, 50.0);
    for (outside, after) in [(OutsideWindow::Hold, 50), (OutsideWindow::Clear, 0)] {
        let (pid, mut state) = (build(tuning.outside_window(outside)), PidState::default());
        assert_near(hold(&pid, &mut state, 50, 100), 50, 1e-3);
        assert_near(hold(&pid, &mut state, -4, 100), 50, 1e-3);
        assert_near(hold(&pid, &mut state, 51, 100), after, 1e-3);
    }
}

#[test]
fn the_integrator_is_cleared_also_while_the_output_saturates() {
    let tuning = PidTuning::pi(1.0, 0.1).integrator_window(0.0, 50.0).output_limits(-99.0, 99.0);
    let (pid, mut state) =
        (build(tuning.outside_window(OutsideWindow::Clear)), PidState::default());
    pid.preload(&mut state, 20.0);
    assert_eq!((hold(&pid, &mut state, -5000, 1), state.integral()), (-99.0, 0.0));
}

#[test]
fn the_integrator_keeps_to_its_limits_and_can_leak() {
    let pid = build(integrator(100.0).integrator_limits(-10.0, 20.0));
    let mut state = PidState::default();
    assert_eq!(hold(&pid, &mut state, 1000, 100), 20.0);
    assert_eq!(hold(&pid, &mut state, -1000, 100), -10.0);
    pid.preload(&mut state, 99.0);
    assert_eq!(hold(&pid, &mut state, 0, 1), 20.0);
    let leaky = build(integrator(30.0).integrator_leak(10.0));
    assert_near(hold(&leaky, &mut PidState::default(), 100, 1000), 300.0 * 0.632, 0.3);
}

#[test]
fn gains_follow_the_sign_and_size_of_the_deviation() {
    let pid = build(PidTuning::p(1.0).when_negative(PidTuning::p(3.0)).small_signal_p(10.0, 20.0));
    let mut state = PidState::default();
    let outputs = [5, 20, 21, 120, -20, -120].map(|deviation| hold(&pid, &mut state, deviation, 1));
    assert_eq!(outputs, [50.0, 200.0, 201.0, 300.0, -200.0, -500.0]);

    let pid = build(integrator(100.0).when_negative(integrator(200.0)).small_signal_i(900.0, 20.0));
    for (deviation, expected) in [(10, 90), (30, 30), (-30, -60)] {
        assert_near(hold(&pid, &mut PidState::default(), deviation, 100), expected, 1e-3);
    }
}

#[test]
fn the_first_step_and_a_demand_step_on_measurement_give_no_kick() {
    let tuning = PidTuning::pdt1(1.0, 0.01, 0.0);
    let mut state = PidState::default();
    assert_eq!(build(tuning).step(&mut state, 900, 400), 500.0);
    assert_near(build(tuning).step(&mut state, 901, 400), 601, 1e-3);
    let pid = build(tuning.derivative_on_measurement());
    assert_eq!(pid.step(&mut state, 1400, 400), 1000.0);
    assert_near(pid.step(&mut state, 1400, 401), 899, 1e-3);
    assert_near(build(tuning.rate_feedback(0.02)).step(&mut state, 1400, 402), 698, 1e-3);
}

#[test]
fn new_gains_take_over_without_a_bump_and_then_take_effect() {
    let limited = |tuning: PidTuning| build(tuning.output_limits(-2000.0, 2000.0));
    let old = limited(PidTuning::pi(2.0, 0.1));
    let changes = [
        (PidTuning::p(9.0), 900),
        (PidTuning::pdt1(0.5, 0.1, 0.01), 50),
        (PidTuning::p(90.0), 2000),
        (PidTuning::pi(2.0, 0.1).integrator_limits(0.0, 10.0), 210),
    ];
    for (tuning, settled) in changes {
        let (new, mut state) = (limited(tuning), PidState::default());
        let mut previous = hold(&old, &mut state, 100, 1000);
        assert_near(previous, 400, 0.01);
        for _ in 0..3000 {
            let output = hold(&new, &mut state, 100, 1);
            // The largest change, 8600, fades by 1/201 a step.
            assert_near(output, previous, 45.0);
            previous = output;
        }
        assert_near(previous, settled, 0.01);
    }
}

#[test]
fn a_gain_change_hidden_by_the_limit_leaves_nothing_behind() {
    let pid = |kp| build(PidTuning::p(kp).output_limits(-100.0, 100.0));
    let mut state = PidState::default();
    hold(&pid(10.0), &mut state, 1000, 1);
    assert_eq!(hold(&pid(1.0), &mut state, 1000, 1), 100.0);
    assert_eq!(hold(&pid(1.0), &mut state, 0, 1), 0.0);
}

#[test]
fn a_controller_continues_from_another_ones_output() {
    let pid = build(PidTuning::pdt1(2.0, 0.01, 0.001).transfer_time(0.01));
    let mut state = PidState::default();
    hold(&pid, &mut state, -7000, 1);
    state.continue_from(1200.0);
    assert_eq!(pid.step_with(&mut state, 50, 0, 100.0), 1200.0);
    let later = (0..100).map(|_| pid.step_with(&mut state, 50, 0, 100.0)).last().unwrap();
    assert_near(later, 200.0 + 1000.0 / 1.01_f64.powi(100), 0.01);
}

#[test]
fn nan_gives_the_safe_output_and_a_fresh_start() {
    let pid = build(PidTuning::pi_dt1(1.0, 0.01, 0.01, 0.001).output_limits(5.0, 500.0));
    let mut state = PidState::default();
    (0..99).for_each(|_| _ = pid.step(&mut state, 100.0, 0.0));
    assert_eq!(pid.step(&mut state, 100.0, f32::NAN), 5.0);
    assert_eq!(pid.step(&mut state, 100.0, 0.0), pid.step(&mut PidState::default(), 100.0, 0.0));
}

#[test]
fn feed_forward_sums_its_parts() {
    let block = FeedForward::motion(2.0, 3.0).unwrap().with_demand(5.0, 7.0).unwrap();
    assert_eq!(block.apply(1000.0, 100.0, 10.0), 5237.0);
    assert_eq!(block.apply(f32::NAN, 100.0, 10.0), 0.0);
}

#[test]
fn bad_parameters_are_refused_with_their_cause() {
    use ParameterError::*;
    let p = PidTuning::p(1.0);
    for (tuning, error) in [
        (PidTuning::p(f32::NAN), NotFinite),
        (PidTuning::pi(1.0, -1.0), TooLow),
        (p.when_negative(PidTuning::pi(1.0, f32::NAN)), NotFinite),
        (PidTuning::pdt1(1.0, 1.0, -1.0), TooLow),
        (p.output_limits(1.0, -1.0), LimitsCrossed),
        (p.integrator_limits(f32::NAN, 0.0), NotFinite),
        (p.integrator_window(2.0, 1.0), LimitsCrossed),
        (p.small_signal_p(1.0, -1.0), TooLow),
    ] {
        assert_eq!(tuning.build(PERIOD), Err(error));
    }
}

/// A valve's own controller takes short cuts that the general one does not.
#[test]
fn a_valves_gains_act_like_their_tuning() {
    use canopen_core::ObjectDictionary;
    use cia408::{
        Loop, Part,
        objects::{Gains, PidLoop},
    };

    #[derive(ObjectDictionary)]
    struct Mounted {
        #[od(flatten, base = 0x2100)]
        gains: Gains,
    }

    let mut gains = Mounted::new().gains;
    (gains.derivative, gains.derivative_lag, gains.dead_zone, gains.window) = (4e-3, 2e-4, 8, 3000);
    let (mut own, mut state, mut spool) = (PidLoop::default(), PidState::default(), 0.0);
    let legs = [(2.5, 300.0, 9000), (1.0, 900.0, -16_000), (4.0, 0.0, -15_000), (2.0, 50.0, 300)];
    for (proportional, integral, demand) in legs {
        (gains.proportional, gains.integral) = (proportional, integral);
        own.configure(&gains.coefficients(PERIOD).unwrap());
        let general = gains.tuning().build(PERIOD).unwrap();
        for _ in 0..500 {
            let output = own.step(demand, spool as i16);
            assert_near(output, general.step(&mut state, demand, spool as i16), 0.51);
            spool += 0.01 * (f32::from(output) - spool);
        }
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn the_output_is_always_within_its_limits(
        steps in prop::collection::vec((prop::array::uniform9(any_float()), 0..8), 1..30),
    ) {
        let (mut pid, mut state) = (build(PidTuning::p(1.0).output_limits(-9.0, 7.0)), PidState::default());
        for ([kp, ki, kd, t1, small, threshold, demand, actual, bias], action) in steps {
            let tuning = PidTuning::parallel(kp, ki, kd, t1).small_signal_p(small, threshold);
            pid = tuning.output_limits(-9.0, 7.0).build(PERIOD).unwrap_or(pid);
            match action {
                0 => pid.preload(&mut state, small),
                1 => state.continue_from(small),
                _ => {}
            }
            assert!((-9.0..=7.0).contains(&pid.step_with(&mut state, demand, actual, bias)));
            assert!((state.proportional() + state.derivative() + state.integral()).abs() >= 0.0);
        }
    }
}
