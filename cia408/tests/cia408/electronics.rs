//! The electronics' blocks by themselves. `examples/valves` has them on a plant.

use canopen_core::ObjectDictionary;
use cia408::{
    Loop, Part,
    blocks::{ParameterError, Period},
    electronics::*,
};
use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

const PERIOD: Period = Period::from_hertz(10_000);

fn sample() -> impl Strategy<Value = u16> {
    prop_oneof![any::<u16>(), Just(0), Just(u16::MAX), 0..300_u16]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(408),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// Tests have overflow checks.
    #[test]
    fn no_coil_and_no_reading_overflows_the_current_loop(
        exponents in (-1.0_f32..1.3, -1.0_f32..2.3, -4.0_f32..0.8),
        celsius in any::<f32>(),
        steps in vec((sample(), sample(), sample(), 1..40), 20),
    ) {
        let [amperes, ohms, henries] = <[f32; 3]>::from(exponents).map(|it| 10_f32.powf(it));
        let control = Coil::new(amperes, ohms, henries).and_then(|it| CurrentControl::new(it, PERIOD));
        let Ok(control) = control.map(|it| it.at_temperature(celsius)) else { return Ok(()) };
        let (mut state, mut dither) = (CurrentState::default(), DitherRegulator::default());
        for (demand, current, millivolts, repeats) in steps {
            for _ in 0..repeats {
                dither.step(millivolts.cast_signed(), demand.cast_signed(), current.cast_signed());
                let supply = Supply::from_millivolts(millivolts);
                let bridge = control.step(&mut state, demand, current, supply).unwrap_or_default();
                prop_assert!(bridge.high() <= bridge.low() && bridge.low() <= Bridge::ALWAYS);
                prop_assert!(demand > 0 || bridge == Bridge::OFF);
            }
        }
    }

    /// Against the exact solution of `L·di/dt = u − R·i`, with the output a step late.
    #[test]
    fn any_coil_that_the_supply_can_drive_settles_on_its_demand(
        amperes in 0.3_f32..5.0,
        volts in 3.0_f32..15.0,
        time_constant in 0.001_f32..0.03,
        warmth in 0.8_f32..1.5,
        demand in 256..=16384_u16,
    ) {
        let (ohms, henries) = (volts / amperes, time_constant * volts / amperes);
        let control = CurrentControl::new(Coil::new(amperes, ohms, henries).unwrap(), PERIOD).unwrap();
        let (mut state, mut bridge, mut current) = (CurrentState::default(), Bridge::OFF, 0.0_f32);
        let kept = (-1e-4 * warmth / time_constant).exp();
        for _ in 0..1000 {
            let share = (f32::from(bridge.high()) + f32::from(bridge.low())) / 32768.0 - 1.0;
            let supply = Supply::from_millivolts(24_000);
            bridge = control.step(&mut state, demand, current.round() as u16, supply).unwrap();
            let heading = 16384.0 * 24.0 * share / (volts * warmth);
            current = (heading + (current - heading) * kept).max(0.0);
        }
        prop_assert!((current - f32::from(demand)).abs() < 8.0, "{current}");
    }

    #[test]
    fn a_position_is_the_calibrated_ratio_of_the_amplitudes(
        samples in [[sample(), sample()], [sample(), sample()]],
        amplitudes in [1..30_000_u16, 1..30_000_u16],
        at_stop in prop_oneof![4096..=i16::MAX, i16::MIN..=-4096],
        stop in 16384..=20480_u16,
    ) {
        let lvdt = Lvdt::new(Calibration::nominal(at_stop), stop, 0..=u16::MAX).unwrap();
        lvdt.position(lvdt.ratio(samples).unwrap_or(i16::MIN));

        let [a, b] = amplitudes.map(f64::from);
        let ratio = lvdt.ratio(amplitudes.map(|it| [it + 100, 100]));
        prop_assert_eq!(ratio.is_some(), a.min(b) > (a + b) / 16.0);
        if let Some(ratio) = ratio {
            prop_assert!((f64::from(ratio) - 32768.0 * (a - b) / (a + b)).abs() <= 3.0);
            let exact = f64::from(ratio) * f64::from(stop) / f64::from(at_stop);
            prop_assert!((f64::from(lvdt.position(ratio)) - exact.clamp(-32767.0, 32767.0)).abs() <= 5.0);
        }
    }

    #[test]
    fn a_calibration_run_ends_whatever_it_reads(readings in vec(any::<(i16, i16)>(), 1..30)) {
        let run = CalibrationRun::new(16384, 50, Period::from_hertz(100)).unwrap();
        let (mut state, mut current) = (RunState::start(RunScope::StopsAndNull), 0);
        for (ratio, pressure) in readings.iter().cycle().flat_map(|&it| [it; 300]).take(6000) {
            let inputs = RunInputs { ratio: Some(ratio), current, load_pressure: Some(pressure) };
            let Some(demand) = run.step(&mut state, &inputs) else { break };
            prop_assert!(demand.abs() <= 16384);
            current = demand;
        }
        prop_assert_ne!(state.status(), RunStatus::Running);
    }
}

#[test]
fn a_coil_that_the_loop_cannot_serve_is_refused() {
    let build =
        |amperes, ohms, henries| CurrentControl::new(Coil::new(amperes, ohms, henries)?, PERIOD);
    assert_eq!(build(f32::NAN, 3.0, 0.03), Err(ParameterError::NotFinite));
    assert_eq!(build(2.0, 31.0, 0.03), Err(ParameterError::TooHigh));
    assert_eq!(build(2.0, 3.0, 2.0), Err(ParameterError::TooHigh));
    assert_eq!(build(2.0, 3.0, 0.0002), Err(ParameterError::TooLow));
}

#[test]
fn one_sample_of_overcurrent_is_interference_and_two_are_a_short_circuit() {
    let mut state = CurrentState::default();
    let mut after = |quiet_steps| {
        (0..quiet_steps).for_each(|_| assert_eq!(state.rest(24_576), None));
        state.rest(24_577)
    };
    assert_eq!([after(0), after(64), after(63)], [None, None, Some(CoilFault::Shorted)]);
}

#[derive(ObjectDictionary)]
struct Watched {
    #[od(flatten, base = 0x2000)]
    condition: Condition,
}

/// The seconds at which the counters are to be stored, with a step every second.
fn saves(
    hours: u32,
    stops: impl Fn(u32) -> bool,
    fails: impl Fn(u32) -> bool,
) -> (Vec<u32>, Condition) {
    let (mut condition, mut step) = (Watched::new().condition, ConditionLoop::default());
    step.configure(&condition.coefficients(Period::from_hertz(1)).unwrap());
    let is_save = |&second: &u32| {
        step.step(Some(if second % 2 == 0 { 8192 } else { -8192 }), 0);
        condition.show(step.report());
        condition.update(125, 0);
        if stops(second) {
            condition.on_stop();
        }
        condition.take_save(fails(second))
    };
    ((1..=3600 * hours).filter(is_save).collect(), condition)
}

#[test]
fn the_counters_are_stored_every_hour_and_no_operator_wears_the_flash() {
    let (times, condition) = saves(3, |_| false, |_| false);
    assert_eq!(times, [3600, 7200, 10_800]);
    assert_eq!((condition.travel, condition.times), (10_799, [0, 0, 0, 10_800, 0]));

    let (times, _) = saves(1, |second| second % 10 == 0, |second| second >= 500);
    assert_eq!(times, [10, 20, 30, 500, 3600]);

    let (times, _) = saves(24, |_| true, |second| second % 2 == 0);
    assert_eq!(times.len(), 4 + 2 * 24 - 1);
}
