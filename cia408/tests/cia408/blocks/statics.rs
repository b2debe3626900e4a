//! Blocks without memory.

use canopen_core::AbortCode;
use cia408::blocks::*;
use proptest::prelude::*;

use super::*;

fn on_line(x: i32, from: (i32, i32), to: (i32, i32)) -> f64 {
    let [x, x0, y0, x1, y1] = [x, from.0, from.1, to.0, to.1].map(f64::from);
    y0 + (x - x0) * (y1 - y0) / (x1 - x0)
}

fn on_polyline(x: i32, points: &[(i32, i32)]) -> f64 {
    let x = x.clamp(points[0].0, points[points.len() - 1].0);
    let piece = points.windows(2).find(|piece| x <= piece[1].0).unwrap();
    on_line(x, piece[0], piece[1])
}

#[test]
fn defaults_change_no_16_bit_value() {
    let output = OutputConditioning::<i16>::default();
    let (mut state, mut ramp) = (OutputState::default(), RampState::default());
    for x in (i16::MIN..=i16::MAX).chain([i16::MIN, i16::MAX]) {
        assert_eq!(output.interface.apply(output.step(&mut state, x)), x);
        assert_eq!(Ramp::default().step(&mut ramp, x), x);
    }
}

#[test]
fn every_16_bit_value_is_scaled_and_saturated() {
    for (numerator, denominator, offset) in [(3, 7, 100), (-32_768, 3, -5), (32_767, -32_768, 0)] {
        let factor = (numerator as u32) << 16 | u32::from(denominator as u16);
        let scaling = Scaling::new(Ratio::from_factor(factor).unwrap(), offset);
        for x in i16::MIN..=i16::MAX {
            let exact = f64::from(x) * f64::from(numerator) / f64::from(denominator);
            let exact = (exact + f64::from(offset)).clamp(-32_768.0, 32_767.0);
            assert_near(scaling.apply(x), exact, 0.500_01);
        }
    }
}

#[test]
fn every_16_bit_value_follows_the_dead_band_formula() {
    let jump = DeadBand::jump(2500_i16, 4000, 160, 16_384).unwrap();
    let continuous = DeadBand::continuous(2500_i16, 4000, 160, 16_384).unwrap();
    for x in i16::MIN..=i16::MAX {
        let (size, sign) = (i32::from(x).abs(), f64::from(x.signum()));
        let knee = (160, if x < 0 { 4000 } else { 2500 });
        let (first, second) = if size > 160 {
            (on_line(size, knee, (16_384, 16_384)), on_line(size, knee, (16_384, 16_384)))
        } else {
            (0.0, on_line(size, (0, 0), knee))
        };
        assert_near(jump.apply(x), sign * first, 0.500_01);
        assert_near(continuous.apply(x), sign * second, 0.500_01);
    }
}

#[test]
fn dead_band_sides_can_have_their_own_thresholds() {
    let side = |threshold| DeadBand::jump(1000_i16, 1000, threshold, 16_384).unwrap();
    let band = side(10).with_b_side_of(side(500));
    assert_eq!([11, -11, -501].map(|x| band.apply(x)), [1001, 0, -1001]);
}

#[test]
fn output_conditioning_runs_in_the_profiles_order() {
    let mut output = OutputConditioning::<i32, Option<Characteristic<i32, 2>>>::default();
    output.filter = LowPass::pt1(1e-4, PERIOD).unwrap(); // 800 -> 400
    output.compensation.directional_gain = DirectionalGain::new(1, 4).unwrap(); // 100
    output.compensation.characteristic = Characteristic::new(&[(0, 50), (1000, 2050)]).ok(); // 250
    output.compensation.dead_band = DeadBand::jump(200, 0, 0, 1000).unwrap(); // 400
    output.compensation.zero_correction = ZeroCorrection::new(7);
    output.dither = Dither::new(DitherShape::Square, 30, 100.0, PERIOD).unwrap();
    output.sign = Sign::Negative;
    assert_eq!(output.step(&mut OutputState::default(), 800), -437);
    output.limit = Limit::new(-10, 420).unwrap();
    assert_eq!(output.step(&mut OutputState::default(), 800), -420);
}

#[test]
fn bad_parameters_are_refused_with_their_cause() {
    use ParameterError::*;
    assert_eq!(Limit::new(1, 0), Err(LimitsCrossed));
    assert_eq!(AbortCode::from(LimitsCrossed).get(), 0x0609_0036);
    for factor in [0, 0x0001_0000, 0x0000_0001] {
        assert_eq!(Ratio::from_factor(factor), Err(Zero));
        assert_eq!(DirectionalGain::from_factor(factor), Err(Zero));
    }
    assert_eq!(Ratio::new(1 << 31, 1), Err(TooHigh));
    assert_eq!(Scaling::through((5, 0), (5, 1)), Err(Zero));
    assert_eq!([0, 2, -2].map(Sign::try_from), [Err(Zero), Err(TooHigh), Err(TooLow)]);
    assert_eq!(DeadBand::jump(-1, 0, 0, 1000), Err(TooLow));
    assert_eq!(DeadBand::jump(0, 1001, 0, 1000), Err(TooHigh));
    assert_eq!(DeadBand::continuous(0, 0, 1001, 1000), Err(TooHigh));
    assert_eq!(DeadBand::continuous(0, 0, 0, 0), Err(Zero));
    let table = Characteristic::<i16, 2>::new;
    assert_eq!(table(&[(0, 0)]), Err(TooLow));
    assert_eq!(table(&[(0, 0), (1, 1), (2, 2)]), Err(TooHigh));
    assert_eq!(table(&[(1, 0), (1, 1)]), Err(NotAscending));
    assert_eq!(UniformCharacteristic::new(1, 1, [0, 1]), Err(NotAscending));
    assert_eq!(UniformCharacteristic::new(0, 1, [0]), Err(TooLow));
    assert_eq!(UniformCharacteristic::new(0, 1, [0, 1, 2]), Err(TooHigh));
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn limit_sign_and_offset_saturate(x in any_signal(), a in any_signal(), b in any_signal()) {
        let limit = Limit::new(a.min(b), a.max(b)).unwrap();
        assert_eq!(limit.apply(x), x.clamp(a.min(b), a.max(b)));
        assert_eq!(limit.contains(x), limit.apply(x) == x);
        assert_eq!(Limit::symmetric(a).contains(x), x.unsigned_abs() <= a.unsigned_abs());
        assert_rounds(Sign::Negative.apply(x), -f64::from(x), 0.0);
        assert_rounds(ZeroCorrection::new(a).apply(x), f64::from(x) + f64::from(a), 0.0);
    }

    #[test]
    fn scaling_follows_its_line(
        x in any_signal(), from in (any_signal(), any_signal()), to in (any_signal(), any_signal())
    ) {
        let (run, rise) = (from.0.abs_diff(to.0), from.1.abs_diff(to.1));
        prop_assume!(u64::from(rise) < u64::from(run) << 31);
        let scaling = Scaling::through(from, to).unwrap();
        assert_eq!([scaling.apply(from.0), scaling.apply(to.0)], [from.1, to.1]);
        assert_rounds(scaling.apply(x), on_line(x, from, to), x.abs_diff(from.0).into());
    }

    #[test]
    fn directional_gain_weakens_one_side(x in any_signal(), n in 1..=i16::MAX, d in 1..=i16::MAX) {
        let factor = f64::from(n) / f64::from(d);
        let gain = if x > 0 { factor.min(1.0) } else { factor.recip().min(1.0) };
        let block = DirectionalGain::from_factor(u32::from(-n as u16) << 16 | d as u32).unwrap();
        assert_rounds(block.apply(x), f64::from(x) * gain, x.into());
    }

    #[test]
    fn dead_band_keeps_order_zero_and_full_scale(
        sizes in prop::array::uniform3(any_signal()), x in any_signal(), y in any_signal()
    ) {
        let mut sizes = sizes.map(i32::saturating_abs);
        let (height, threshold) = (sizes[0].min(sizes[2]), sizes[1].min(sizes[2]));
        sizes[2] = sizes[2].saturating_add(1);
        prop_assume!(threshold < sizes[2]);
        for build in [DeadBand::jump, DeadBand::continuous] {
            let band = build(height, height / 2, threshold, sizes[2]).unwrap();
            for fixed in [0, sizes[2], -sizes[2]] {
                assert_eq!(band.apply(fixed), fixed);
            }
            assert!(band.apply(x.min(y)) <= band.apply(x.max(y)));
        }
    }

    #[test]
    fn tables_interpolate(
        points in prop::collection::btree_map(any_signal(), any_signal().prop_map(|y| y / 4), 2..9),
        x in any_signal(),
    ) {
        let points: Vec<_> = points.into_iter().collect();
        let curve = Characteristic::<i32, 8>::new(&points).unwrap();
        assert!(points.iter().all(|&(x, y)| curve.apply(x) == y));
        assert_rounds(curve.apply(x), on_polyline(x, &points), 2_f64.powi(32));
    }

    #[test]
    fn uniform_tables_interpolate(
        outputs in prop::collection::vec(any_signal(), 2..258),
        first in any_signal(), spacing in (1..16_000_000, 0..24), along in -0.2..1.2,
    ) {
        let spacing = i64::from(spacing.0 >> spacing.1).max(1);
        let span = spacing * (outputs.len() as i64 - 1);
        let first = i64::from(first).min(i64::from(i32::MAX) - span);
        let inputs = (0..).map(|n| (first + n * spacing) as i32);
        let points: Vec<_> = inputs.zip(outputs.iter().copied()).collect();
        let curve = UniformCharacteristic::new(first as i32, (first + span) as i32, outputs).unwrap();
        assert!(points.iter().all(|&(x, y)| curve.apply(x) == y));
        let x = (first as f64 + along * span as f64) as i32;
        assert_near(curve.apply(x), on_polyline(x, &points), 1.5);
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    /// Signals of 16 bits take short cuts past the arithmetic that is checked above.
    #[test]
    fn short_signals_give_what_long_ones_do(
        input: i16, offset: i16, factor: u32, [a, b, threshold] in prop::array::uniform3(0..=16_384_i16),
    ) {
        let (wide, short) = (i32::from, i16::saturate);
        if let Ok(ratio) = Ratio::from_factor(factor) {
            let expected = Scaling::new(ratio, wide(offset)).apply(wide(input));
            assert_eq!(Scaling::new(ratio, offset).apply(input), short(expected));
        }
        let long = DeadBand::continuous(wide(a), wide(b), wide(threshold), 16_384).unwrap();
        let dead_band = DeadBand::continuous(a, b, threshold, 16_384).unwrap();
        assert_eq!(dead_band.apply(input), short(long.apply(wide(input))));
    }

    #[test]
    fn a_table_of_corrections_is_a_uniform_characteristic(corrections: [i16; 7], input: i16) {
        use cia408::{Loop, objects::CurveLoop};

        let mut curve = CurveLoop::default();
        curve.configure(&corrections);
        let uniform = UniformCharacteristic::new(-16_384, 16_384, corrections).unwrap();
        assert_eq!(curve.apply(input), input.saturating_add(uniform.apply(input)));
    }
}
