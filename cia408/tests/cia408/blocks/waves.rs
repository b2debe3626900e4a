use std::f64::consts::TAU;

use cia408::blocks::*;
use proptest::prelude::*;

use super::*;

/// A wave as a function of turns.
type Ideal = fn(f64) -> f64;

fn triangle(turns: f64) -> f64 {
    (TAU * turns).sin().asin() * 4.0 / TAU
}

#[test]
fn dither_has_its_shape_and_no_mean() {
    let shapes: [(_, Ideal); 3] = [
        (DitherShape::Square, |turns| if turns.fract() < 0.5 { 1.0 } else { -1.0 }),
        (DitherShape::Triangle, triangle),
        (DitherShape::Sine, |turns| (TAU * turns).sin()),
    ];
    for (shape, ideal) in shapes {
        let dither = Dither::new(shape, 1000, 125.0, PERIOD).unwrap();
        let mut state = DitherState::default();
        let outputs: Vec<i32> = (0..8000).map(|_| dither.step(&mut state, 0)).collect();
        for (&output, step) in outputs.iter().zip(0..) {
            assert_near(output, 1000.0 * ideal(f64::from(step) / 80.0), 0.52);
        }
        assert_near(f64::from(outputs.iter().sum::<i32>()) / 8000.0, 0.0, 0.02);
    }
}

#[test]
fn the_sine_is_purer_than_the_profiles_thousandth_of_a_percent() {
    let dither = Dither::new(DitherShape::Sine, 1 << 30, 1e4 / 4096.0, PERIOD).unwrap();
    let mut state = DitherState::default();
    for step in 0..4096 {
        let output = f64::from(dither.step(&mut state, 0)) / 2_f64.powi(30);
        assert_near(output, (TAU * f64::from(step) / 4096.0).sin(), 1e-6);
    }
}

#[test]
fn the_generator_has_its_shape_and_a_square_to_trigger_on() {
    let shapes: [(_, Ideal); 5] = [
        (Waveform::Square, |turns| if turns.fract() < 0.5 { 1.0 } else { -1.0 }),
        (Waveform::Triangle, triangle),
        (Waveform::Sawtooth, |turns| 2.0 * (turns + 0.5).fract() - 1.0),
        (Waveform::Trapezoid, |turns| (2.0 * triangle(turns)).clamp(-1.0, 1.0)),
        (Waveform::Sine, |turns| (TAU * turns).sin()),
    ];
    for (waveform, ideal) in shapes {
        let generator = FunctionGenerator::new(waveform, -9000_i16, 30_000, 10.0, PERIOD).unwrap();
        let mut state = GeneratorState::default();
        for step in 0..3000 {
            let exact = 30_000.0 - 9000.0 * ideal(f64::from(step) / 1000.0);
            assert_near(generator.step(&mut state), exact.min(32_767.0), 0.51);
            assert_eq!(state.square(), if step % 1000 < 500 { 32_767 } else { -32_767 });
        }
        assert_eq!(FunctionGenerator::<i16>::OFF.step(&mut state), 0);
        assert_eq!(state, GeneratorState::default());
    }
}

#[test]
fn the_slowest_wave_keeps_its_frequency() {
    let generator = FunctionGenerator::new(Waveform::Sawtooth, i32::MAX, 0, 1e-4, PERIOD).unwrap();
    let mut state = GeneratorState::default();
    let after_a_second = (0..=10_000).map(|_| generator.step(&mut state)).last().unwrap();
    assert_near(after_a_second, 1e-4 * 2_f64.powi(32), 2.0);
}

#[test]
fn frequencies_end_at_half_the_step_rate() {
    let dither = |hertz| Dither::new(DitherShape::Square, 5, hertz, PERIOD);
    let mut state = DitherState::default();
    assert_eq!([(); 4].map(|()| dither(5000.0).unwrap().step(&mut state, 0)), [5, -5, 5, -5]);
    assert_eq!(dither(0.0).unwrap().step(&mut state, 7), 7);
    assert_eq!(dither(5001.0), Err(ParameterError::TooHigh));
    assert_eq!(dither(-1.0), Err(ParameterError::TooLow));
    assert_eq!(dither(f32::NAN), Err(ParameterError::NotFinite));
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn dither_saturates(input in any_signal(), amplitude: u32) {
        let dither = Dither::new(DitherShape::Square, amplitude, 5000.0, PERIOD).unwrap();
        let mut state = DitherState::default();
        for sign in [1.0, -1.0] {
            let exact = f64::from(input) + sign * f64::from(amplitude);
            let exact = exact.clamp(i32::MIN.into(), i32::MAX.into());
            assert_near(dither.step(&mut state, input), exact, 2e-7 * f64::from(amplitude));
        }
    }
}
