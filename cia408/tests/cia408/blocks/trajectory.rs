use std::f64::consts::{FRAC_PI_2, PI};

use cia408::blocks::*;
use proptest::prelude::*;

use super::*;

const SECONDS: f64 = 1e-3;
const SLOW: Period = Period::from_hertz(1000);

fn limits(velocity: f32, acceleration: f32, deceleration: f32) -> MotionLimits {
    MotionLimits::new(velocity, acceleration, deceleration)
}

/// A generator that checks every step against its limits and against the step before.
struct Axis {
    trajectory: Trajectory,
    limits: MotionLimits,
    state: TrajectoryState,
    last: Motion<i32>,
    /// How far `f32` can misplace the position on the longest way so far.
    rounding: f64,
}

impl Axis {
    fn new(start: i32, limits: MotionLimits, smooth: bool) -> Self {
        let (trajectory, mut state) = (Trajectory::default(), TrajectoryState::at(start));
        let last = trajectory.step(&mut state, start);
        let mut axis = Self { trajectory, limits, state, last, rounding: 0.0 };
        axis.set(limits, smooth);
        axis
    }

    fn set(&mut self, limits: MotionLimits, smooth: bool) {
        let build = if smooth { Trajectory::sine_squared } else { Trajectory::trapezoidal };
        (self.trajectory, self.limits) = (build(limits, SLOW).unwrap(), limits);
    }

    fn step(&mut self, target: i32) -> Motion<i32> {
        let (last, now) = (self.last, self.trajectory.step(&mut self.state, target));
        let (before, after) = (f64::from(last.velocity), f64::from(now.velocity));
        let faster = after.abs() > before.abs();
        let limit = if faster { self.limits.acceleration } else { self.limits.deceleration };
        // Velocities are resolved to `f32` precision of the top speed.
        let noise = 1e-6 * before.abs().max(self.limits.velocity.into());
        let allowed = f64::from(limit) * 1.0001 * SECONDS + noise;
        assert!((after - before).abs() <= allowed, "{last:?} to {now:?}");
        assert!(!faster || after.abs() <= f64::from(self.limits.velocity) * 1.000_001, "{now:?}");
        let steepest = self.limits.acceleration.max(self.limits.deceleration);
        assert!(now.acceleration.abs() <= steepest * 1.001, "{now:?}");

        self.rounding = self.rounding.max(1e-6 * f64::from(last.position.abs_diff(target)));
        let travel = f64::from(now.position) - f64::from(last.position);
        let slack = 1.0 + self.rounding + (after - before).abs() * SECONDS;
        assert_near(travel, (before + after) / 2.0 * SECONDS, slack);
        self.last = now;
        now
    }

    fn run(&mut self, target: i32) -> Vec<Motion<i32>> {
        let mut motions = vec![self.step(target)];
        while self.state.is_running() {
            assert!(motions.len() < 200_000, "never lands: {:?}", self.state);
            motions.push(self.step(target));
        }
        assert_eq!((self.last.position, self.last.velocity), (target, 0.0));
        motions
    }
}

/// The time of the fastest move from rest to rest.
fn ideal_seconds(distance: f64, limits: MotionLimits, smooth: bool) -> f64 {
    let stretch = if smooth { FRAC_PI_2 } else { 1.0 };
    let slowness = stretch * f64::from(limits.acceleration.recip() + limits.deceleration.recip());
    let top = (2.0 * distance / slowness).sqrt().min(limits.velocity.into());
    distance / top + top * slowness / 2.0
}

#[test]
fn a_trapezoid_follows_its_closed_form() {
    let motions = Axis::new(0, limits(2e5, 1e6, 5e5), false).run(-200_000);
    for (motion, step) in motions.iter().zip(1..) {
        let t = f64::from(step) * SECONDS;
        let left = (1.3 - t).max(0.0);
        let (position, velocity) = match t {
            ..0.2 => (5e5 * t * t, 1e6 * t),
            ..0.9 => (2e5 * (t - 0.1), 2e5),
            _ => (2e5 - 2.5e5 * left * left, 5e5 * left),
        };
        assert_near(-motion.position, position, 60.0);
        assert_near(-motion.velocity, velocity, 600.0);
    }
    let accelerations = [100, 500, 1100].map(|step| motions[step].acceleration);
    for (actual, expected) in accelerations.into_iter().zip([-1e6, 0.0, 5e5]) {
        assert_near(actual, expected, 3e3);
    }
}

#[test]
fn a_sine_squared_start_follows_its_closed_form() {
    let motions = Axis::new(0, limits(2e5, 1e6, 1e6), true).run(200_000);
    let rise = FRAC_PI_2 * 0.2;
    for (motion, step) in motions.iter().zip(1..314) {
        let t = f64::from(step) * SECONDS;
        let angle = PI * t / rise;
        assert_near(motion.position, 1e5 * (t - rise / PI * angle.sin()), 1.0);
        assert_near(motion.velocity, 2e5 * (angle / 2.0).sin().powi(2), 0.2);
        assert_near(motion.acceleration, 1e6 * angle.sin(), 3.0);
    }
    assert!(motions.windows(2).all(|m| (m[1].acceleration - m[0].acceleration).abs() < 1.01e4));
}

#[test]
fn the_whole_32_bit_range_is_crossed_and_single_counts_are_resolved() {
    for smooth in [false, true] {
        let mut axis = Axis::new(i32::MIN, limits(2e9, 4e9, 3e9), smooth);
        for target in [i32::MAX, i32::MAX - 1, i32::MIN, i32::MIN + 3] {
            axis.run(target);
        }
    }
}

#[test]
fn a_target_too_near_to_stop_at_is_passed_by_the_braking_distance() {
    for smooth in [false, true] {
        let mut axis = Axis::new(0, limits(2e5, 1e6, 1e6), smooth);
        let here = (0..500).map(|_| axis.step(1_000_000)).last().unwrap().position;
        let furthest = axis.run(here + 1000).iter().map(|motion| motion.position).max().unwrap();
        assert_near(furthest - here, 20_000, 2.0);
    }
}

#[test]
fn a_target_that_can_be_stopped_at_is_not_passed() {
    for (smooth, ahead) in [(false, 20_001), (true, 20_001), (true, 31_500), (true, 50_000)] {
        let mut axis = Axis::new(0, limits(2e5, 1e6, 1e6), smooth);
        let target = (0..500).map(|_| axis.step(1_000_000)).last().unwrap().position + ahead;
        assert!(axis.run(target).iter().all(|motion| motion.position <= target));
    }
}

#[test]
fn a_lower_speed_limit_is_reached_at_the_deceleration_limit() {
    let mut axis = Axis::new(0, limits(2e5, 1e6, 1e6), false);
    (0..300).for_each(|_| _ = axis.step(300_000));
    axis.set(limits(1e5, 1e6, 1e6), false);
    let motions = axis.run(300_000);
    assert_near(motions[49].velocity, 1.5e5, 1.0);
    assert_near(motions[500].velocity, 1e5, 1.0);
}

#[test]
fn a_noisy_target_neither_slows_nor_jolts_a_smooth_move() {
    let limits = limits(2e5, 1e6, 1e6);
    for distance in [30_000, 200_000] {
        let mut axis = Axis::new(0, limits, true);
        let steps = (ideal_seconds(distance.into(), limits, true) / SECONDS) as i32;
        let motions: Vec<_> = (0..steps).map(|step| axis.step(distance + step % 2)).collect();
        assert_near(axis.last.position, distance, 5.0);
        let most = &motions[..motions.len() * 9 / 10];
        assert!(most.windows(2).all(|m| (m[1].acceleration - m[0].acceleration).abs() < 5e4));
    }
}

#[test]
fn a_streamed_target_is_followed() {
    for smooth in [false, true] {
        let mut axis = Axis::new(0, limits(2e5, 1e6, 1e6), smooth);
        (1..=2000).for_each(|step| _ = axis.step(50 * step));
        // The braking distance from 50000 counts a second is 1250, or 1963 if smooth.
        assert_near(axis.last.position, 98_000, 1500.0);
        axis.run(100_000);
    }
}

#[test]
fn ramp_stop_brakes_and_waits() {
    for (smooth, braking) in [(false, 20_000.0), (true, FRAC_PI_2 * 20_000.0)] {
        let mut axis = Axis::new(0, limits(2e5, 1e6, 1e6), smooth);
        let here = (0..500).map(|_| axis.step(300_000)).last().unwrap().position;
        axis.last =
            (0..400).map(|_| axis.trajectory.stop(&mut axis.state, 300_000)).last().unwrap();
        assert_near(axis.last.position - here, braking, 2.0);
        assert!(axis.last.velocity == 0.0 && axis.state.is_running());
        axis.run(300_000);
    }
}

#[test]
fn a_moving_axis_is_taken_over_at_its_speed() {
    let trajectory = Trajectory::trapezoidal(limits(2e5, 1e6, 1e6), SLOW).unwrap();
    let motion = trajectory.step(&mut TrajectoryState::moving(0, -1e5, SLOW), 1000);
    assert_near(motion.velocity, -99e3, 1.0);
    assert_near(motion.position, -99.5, 0.5);
}

#[test]
fn zero_is_no_acceleration_limit_and_no_motion() {
    for build in [Trajectory::trapezoidal, Trajectory::sine_squared] {
        let (free, mut state) = (build(limits(1e3, 0.0, 0.0), SLOW).unwrap(), Default::default());
        assert_near(free.step(&mut state, 100_i16).velocity, 1e3, 0.01);
        assert_near(
            (2..200).find(|_| free.step(&mut state, 100).velocity == 0.0).unwrap(),
            101,
            2.0,
        );
        let still = build(limits(0.0, 1.0, 1.0), SLOW).unwrap();
        assert!((0..10).all(|_| still.step(&mut state, 0).position == 100));
        assert_eq!(build(limits(-1.0, 1.0, 1.0), SLOW), Err(ParameterError::TooLow));
        assert_eq!(build(limits(1e9, 1.0, 1.0), SLOW), Err(ParameterError::TooLow));
        assert_eq!(build(limits(1.0, f32::NAN, 1.0), SLOW), Err(ParameterError::NotFinite));
    }
}

/// Limits whose ramps take from a fraction of a step to a second, for moves of about `size`.
fn any_limits(size: f32) -> impl Strategy<Value = MotionLimits> {
    (0.0..2.5_f32, 0.0..4.0_f32, 0.0..4.0_f32).prop_map(move |(speed, up, down)| {
        let velocity = size * 10_f32.powf(speed);
        limits(velocity, velocity * 10_f32.powf(up), velocity * 10_f32.powf(down))
    })
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_move_from_rest_is_on_time_and_never_turns_back(
        (from, to, limits) in (any_signal(), any_signal()).prop_flat_map(|(from, to)| {
            (Just(from), Just(to), any_limits(from.abs_diff(to).max(1) as f32))
        }),
        smooth: bool,
    ) {
        prop_assume!(from != to);
        let motions = Axis::new(from, limits, smooth).run(to);
        let ideal = ideal_seconds(from.abs_diff(to).into(), limits, smooth) / SECONDS;
        assert_near(motions.len() as u32, ideal + 2.0, 2.1 + ideal * 2e-4);
        assert!(motions.iter().map(|motion| motion.position.abs_diff(to)).rev().is_sorted());
    }

    #[test]
    fn targets_limits_and_shape_may_change_at_any_step(
        origin in -2_000_000_000..2_000_000_000,
        legs in prop::collection::vec(
            (-10_000..10_000, 0..14, any_limits(1e4), any::<bool>(), 0..4, 1..200), 1..8,
        ),
    ) {
        let mut axis = Axis::new(origin, legs[0].2, legs[0].3);
        let mut target = origin;
        for (jump, shift, limits, smooth, new_limits, steps) in legs {
            // Brakes that are suddenly far too weak would run on for hours.
            if new_limits == 0 && limits.deceleration > axis.last.velocity.abs() {
                axis.set(limits, smooth);
            }
            target += jump >> shift;
            (0..steps).for_each(|_| _ = axis.step(target));
        }
        axis.run(target);
    }

    #[test]
    fn any_accepted_limits_give_finite_motion(
        legs in prop::collection::vec(
            (prop::array::uniform3(any_float()), any::<bool>(), any_signal(), 1..20), 1..40,
        ),
        velocity in any_float(),
    ) {
        let mut state = TrajectoryState::moving(0, velocity, PERIOD);
        for ([velocity, up, down], smooth, target, steps) in legs {
            let build = if smooth { Trajectory::sine_squared } else { Trajectory::trapezoidal };
            let Ok(trajectory) = build(limits(velocity, up, down), PERIOD) else { continue };
            for _ in 0..steps {
                let motion = trajectory.step(&mut state, target);
                assert!(motion.velocity.is_finite() && motion.acceleration.is_finite(), "{state:?}");
            }
        }
    }
}
