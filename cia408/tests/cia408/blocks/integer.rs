//! Integer arithmetic against floating point, over all that the parameters' objects accept.
//!
//! `f64` with the same coefficients is the exact answer. `f32` is what a product would otherwise
//! run; its own rounding grows with the largest term.

use std::f64::consts::TAU;

use canopen_core::ObjectDictionary;
use cia408::objects::{ActualFilter, FilterLoop, Gains, PidLoop};
use cia408::{Loop, Part, blocks::*};
use proptest::prelude::*;
use proptest::sample::select;

use super::*;

#[derive(ObjectDictionary)]
struct Objects {
    #[od(flatten, base = 0x2000, name = "Integer")]
    integer: Gains<Fixed>,
    #[od(flatten, base = 0x2010, name = "Single")]
    single: Gains,
    #[od(flatten, base = 0x2020, name = "Double")]
    double: Gains<f64>,
    #[od(flatten, base = 0x2008, name = "Integer")]
    integer_filter: ActualFilter<Fixed>,
    #[od(flatten, base = 0x2018, name = "Single")]
    single_filter: ActualFilter,
    #[od(flatten, base = 0x2028, name = "Double")]
    double_filter: ActualFilter<f64>,
}

const BASES: [u16; 3] = [0x2000, 0x2010, 0x2020];
/// A term of this size is near enough to the end of `Fixed` for the next product to pass it.
const LARGEST_TERM: f64 = (1 << 30) as f64;

fn configure<P: Part>(part: &mut P, target: &mut P::Loop, period: Period) {
    target.configure(&part.coefficients(period).unwrap());
}

fn any_period() -> impl Strategy<Value = Period> {
    select(vec![1000, 10_000, 10_000, 50_000]).prop_map(Period::from_hertz)
}

/// Both ends, the smallest float, and each of nine orders of magnitude equally often.
fn up_to(most: f32) -> impl Strategy<Value = f32> + Clone {
    prop_oneof![
        3 => (-9.0..0.0_f32).prop_map(move |exponent| most * 10_f32.powf(exponent)),
        1 => select(vec![0.0, f32::from_bits(1), most]),
    ]
}

fn any_short() -> impl Strategy<Value = i16> + Clone {
    prop_oneof![
        4 => (any::<i16>(), 0..16).prop_map(|(value, shift)| value >> shift),
        1 => select(vec![i16::MIN, i16::MAX]),
    ]
}

/// A signal that jumps to a level, and then has this much noise on it.
fn noisy((level, noise): (i16, i16), step: u32) -> i16 {
    let random =
        (step.wrapping_mul(0x9E37_79B1).rotate_left(13).wrapping_mul(0x85EB_CA6B) >> 16) as i16;
    i16::saturate(i32::from(level) + ((i32::from(noise) * i32::from(random)) >> 15))
}

/// The values of offsets 0 to 4, and of 5 and 6.
type Settings = ([f32; 5], [u16; 2]);

fn any_gains() -> impl Strategy<Value = Settings> {
    let dead_zone = prop_oneof![Just(0), 0..20_u16, 0..=16_384_u16];
    let window = prop_oneof![Just(32_767), 0..=32_767_u16];
    ([1e3, 1e5, 10.0, 10.0, 10.0].map(up_to), (dead_zone, window).prop_map(Into::into))
}

/// One controller in each arithmetic.
struct Controllers {
    objects: Objects,
    integer: PidLoop<Fixed>,
    single: PidLoop,
    double: PidLoop<f64>,
}

impl Controllers {
    fn new() -> Self {
        let (integer, single, double) = Default::default();
        Self { objects: Objects::new(), integer, single, double }
    }

    fn tune(&mut self, (gains, windows): Settings, period: Period) {
        for base in BASES {
            (base..).zip(gains).for_each(|(at, it)| self.objects.write(at, 0, it).unwrap());
            (base + 5..).zip(windows).for_each(|(at, it)| self.objects.write(at, 0, it).unwrap());
        }
        configure(&mut self.objects.integer, &mut self.integer, period);
        configure(&mut self.objects.single, &mut self.single, period);
        configure(&mut self.objects.double, &mut self.double, period);
    }

    fn continue_from(&mut self, output: i16) {
        self.integer.continue_from(output);
        self.single.continue_from(output);
        self.double.continue_from(output);
    }

    fn step(&mut self, demand: i16, actual: i16) -> [i16; 3] {
        let Self { integer, single, double, .. } = self;
        [integer.step(demand, actual), single.step(demand, actual), double.step(demand, actual)]
    }
}

/// A cut-off in Hz, as often near zero and near half the step rate as between.
fn any_cutoff() -> impl Strategy<Value = u16> {
    let distance = (0.0..1.0_f32).prop_map(|exponent| 2500_f32.powf(exponent) as u16);
    (distance, any::<bool>())
        .prop_map(|(hertz, is_high)| if is_high { 5000 - hertz } else { hertz })
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_float_becomes_the_nearest_fixed(value in prop_oneof![any_float(), up_to(4e9), up_to(1e-3)]) {
        let end = 2_f64.powi(31);
        let exact = if value.is_nan() { 0.0 } else { f64::from(value).clamp(-end, end) };
        let fixed = Fixed::from_f32(value);
        assert_near(fixed, exact, 2_f64.powi(-33));
        assert_near(fixed.to_f32(), exact, 2_f64.powi(-33) + 2e-7 * exact.abs());
        assert_eq!(fixed.to_signal::<i32>(), exact.round() as i32);
    }

    /// Gains change and other modes hand over while it runs.
    #[test]
    fn a_controller_is_within_a_count_of_floating_point(
        period in any_period(),
        legs in prop::collection::vec((
            any_gains(),
            prop::option::weighted(0.2, any_short()),
            [(any_short(), any_short()), (any_short(), any_short())],
        ), 1..5),
    ) {
        let (mut all, mut largest) = (Controllers::new(), 0_f64);
        for (gains, before, [demand, actual]) in legs {
            all.tune(gains, period);
            before.into_iter().for_each(|output| all.continue_from(output));
            for step in 0..250 {
                let [integer, single, double] = all.step(noisy(demand, step), noisy(actual, !step));
                let terms = all.double.state();
                largest = largest.max(terms.proportional().abs()).max(terms.derivative().abs());
                assert!((-16_384..=16_384).contains(&integer));
                if largest < LARGEST_TERM {
                    assert_near(integer, double, 1.0);
                    assert_near(integer, single, 1.0 + 1e-5 * largest);
                }
            }
        }
    }

    /// Not only the output rests: the whole state repeats, so nothing can build up later.
    #[test]
    fn a_controller_comes_to_rest((mut gains, windows) in any_gains(), jump in any_short()) {
        // At 100 Hz, so that a lag of 10 s would take no longer than this test.
        gains[3] = gains[3].min(0.3);
        let mut all = Controllers::new();
        all.tune((gains, windows), Period::from_hertz(100));
        all.continue_from(jump);
        all.step(0, 0);
        (0..1500).for_each(|_| _ = all.integer.step(jump, jump));
        let rested = *all.integer.state();
        all.integer.step(jump, jump);
        assert_eq!(*all.integer.state(), rested);
        assert_eq!(rested.derivative(), Fixed::ZERO);
    }

    #[test]
    fn every_option_of_a_pid_carries_over(
        gains in [up_to(1e3), up_to(1e5), up_to(0.1), up_to(10.0), up_to(1e3), up_to(1e5), up_to(1e3)],
        thresholds in [up_to(1e5), up_to(1e5), up_to(1e5)],
        legs in prop::collection::vec(((any_short(), any_short()), any_short()), 1..5),
    ) {
        let ([kp, ki, kd, t1, other_kp, other_ki, leak], [small, window, limit]) = (gains, thresholds);
        let pid = PidTuning::parallel(kp, ki, kd, t1)
            .integrator_window(0.0, window.floor())
            .when_negative(PidTuning::parallel(other_kp, other_ki, 0.5 * kd, t1))
            .small_signal_p(other_kp, small.floor())
            .small_signal_i(other_ki, small.floor())
            .outside_window(OutsideWindow::Clear)
            .integrator_leak(leak)
            .integrator_limits(-1e6, 1e6)
            .rate_feedback(0.1 * kd)
            .output_limits(-limit, 1e5)
            .build(PERIOD)
            .unwrap();
        let (integer, double) = (pid.cast::<Fixed>(), pid.cast::<f64>());
        let (mut state, mut exact) = (PidState::default(), PidState::default());
        for (demand, actual) in legs {
            for demand in (0..100).map(|step| noisy(demand, step)) {
                let expected = double.step(&mut exact, demand, actual);
                assert_near(integer.step(&mut state, demand, actual), expected, 0.01);
            }
        }
    }

    #[test]
    fn lags_are_within_a_count_of_floating_point(
        time in up_to(800.0),
        legs in prop::collection::vec((any_short(), any_short()), 1..5),
    ) {
        let (lag, high_pass) = (Pt1::new(time, PERIOD).unwrap(), Dt1::new(time, time, PERIOD).unwrap());
        let (mut lags, mut passes): ((LagState<_, _>, LagState<_>), (LagState<_, _>, LagState<_>)) =
            Default::default();
        for input in legs.into_iter().flat_map(|leg| (0..100).map(move |step| noisy(leg, step))) {
            assert_near(lag.cast::<Fixed>().step(&mut lags.0, input), lag.step(&mut lags.1, input), 1.0);
            // The share of the longest lag has only 9 bits.
            let passed = high_pass.step(&mut passes.1, input);
            let tolerance = 0.1 + 1e-3 * f64::from(passed.abs());
            assert_near(high_pass.cast::<Fixed>().step(&mut passes.0, input), passed, tolerance);
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    /// The filter changes while it runs. At the end it settles exactly, and stays.
    #[test]
    fn a_filter_is_within_a_count_of_floating_point_and_settles(
        legs in prop::collection::vec((1..=4_u8, any_cutoff(), (any_short(), any_short())), 1..4),
        last in any_short(),
    ) {
        let mut objects = Objects::new();
        let (mut integer, mut single, mut double): (FilterLoop<_>, FilterLoop, FilterLoop<_>) =
            Default::default();
        let mut settling = 0;
        for (order, cutoff, input) in legs {
            for base in BASES {
                objects.write(base + 8, 0, order).unwrap();
                objects.write(base + 9, 0, cutoff).unwrap();
            }
            configure(&mut objects.integer_filter, &mut integer, PERIOD);
            configure(&mut objects.single_filter, &mut single, PERIOD);
            configure(&mut objects.double_filter, &mut double, PERIOD);
            for input in (0..500).map(|step| Some(noisy(input, step))) {
                let output = integer.step(input).unwrap();
                assert_near(output, double.step(input).unwrap(), 1.0);
                assert_near(output, single.step(input).unwrap(), 1.0);
            }
            // The slowest pole of the fourth order has a damping of 0.38.
            settling = (50.0 / (TAU * f64::from(cutoff) / 1e4).sin()) as u32;
        }
        for _ in 0..settling {
            assert_near(integer.step(Some(last)).unwrap(), double.step(Some(last)).unwrap(), 1.0);
        }
        assert!((0..1000).all(|_| integer.step(Some(last)) == Some(last)));
    }
}

/// Only a derivative gain of seconds and a jump of the actual value get this far.
#[test]
fn a_term_beyond_the_range_saturates_with_its_sign() {
    let mut all = Controllers::new();
    all.tune(([1e3, 1e5, 10.0, 0.0, 10.0], [0, 32_767]), PERIOD);
    all.step(0, 0);
    for (demand, actual) in [(i16::MAX, i16::MAX), (i16::MAX, i16::MIN), (i16::MIN, i16::MAX)] {
        assert_eq!(all.step(demand, actual), [if actual < 0 { 16_384 } else { -16_384 }; 3]);
        assert!(f64::from(all.integer.state().derivative()).abs() > 2e9);
    }
    assert_eq!([0; 2].map(|_| all.step(0, 0))[1], [0; 3]);
}

#[test]
fn the_smallest_deviation_moves_a_full_integrator() {
    let mut all = Controllers::new();
    all.tune(([0.0, 1.0, 0.0, 0.0, 0.0], [0, 32_767]), PERIOD);
    all.integer.preload(Fixed::from(16_000));
    assert_eq!((0..50_000).map(|_| all.integer.step(1, 0)).last(), Some(16_005));
}

/// These are written as before there was a choice, and name no type.
#[test]
fn a_loop_is_f32_unless_told_otherwise() {
    let (mut pid, mut filter) = (PidLoop::default(), FilterLoop::default());
    pid.preload(0.0);
    assert_eq!((pid.step(1, 0), filter.step(Some(7))), (0, Some(7)));
    assert_eq!(size_of_val(&pid.state().integral()), 4);

    fn root<F: Real>(lag: &Pt1<F>, state: &mut LagState<F, F>) -> F {
        lag.step(state, F::from_count(4)).abs().sqrt() + F::zero()
    }
    assert_eq!(root(&Pt1::new(0.0, PERIOD).unwrap(), &mut LagState::default()), 2.0);
}
