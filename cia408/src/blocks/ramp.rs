//! Ramp types 1 to 4.

use core::f32::consts::FRAC_PI_2;

use super::error::{ParameterError, require};
use super::fixed::{Fixed, from_float, quotient, to_float};
use super::period::nanos;
use super::wave::sin;
use super::{Duration, Period, Signal};

/// The time that a [`Ramp`] takes to cover the reference value, in each quadrant. Accelerating is
/// moving away from zero. A time of zero is a jump.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RampTimes {
    /// Rising above zero.
    pub acceleration_positive: Duration,
    /// Falling to zero.
    pub deceleration_positive: Duration,
    /// Falling below zero.
    pub acceleration_negative: Duration,
    /// Rising to zero.
    pub deceleration_negative: Duration,
}

impl RampTimes {
    /// The same two times on both sides of zero.
    pub const fn symmetric(acceleration: Duration, deceleration: Duration) -> Self {
        Self {
            acceleration_positive: acceleration,
            deceleration_positive: deceleration,
            acceleration_negative: acceleration,
            deceleration_negative: deceleration,
        }
    }
}

/// Limits how fast a signal changes: the profile's ramp types 1 to 4. Types 5 and 6 are the
/// [`Trajectory`](super::Trajectory). The default is no ramp.
///
/// The output is kept to 2⁻³² of a count, so the slowest ramp still moves, and it ends exactly on
/// the target.
///
/// ```
/// use cia408::blocks::{Duration, Period, Ramp, RampState, RampTimes};
///
/// let times = RampTimes::symmetric(Duration::from_millis(4), Duration::from_millis(2));
/// let ramp = Ramp::quadrants(1000, times, Period::from_hertz(1000))?;
/// let mut state = RampState::at(1000_i16);
/// let outputs = [(); 5].map(|()| ramp.step(&mut state, -600_i16));
/// assert_eq!(outputs, [500, 0, -250, -500, -600]);
/// assert!(!state.is_running());
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ramp {
    positive: Rates,
    negative: Rates,
    shape: Shape,
}

/// Counts per step, with 32 fractional bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Rates {
    outward: u64,
    inward: u64,
}

const JUMP: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    Off,
    Linear,
    SineSquared,
}

impl Ramp {
    /// Type 0: the output is the input.
    pub const OFF: Self = {
        let jump = Rates { outward: JUMP, inward: JUMP };
        Self { positive: jump, negative: jump, shape: Shape::Off }
    };

    /// Type 1: covers `reference` counts in `time`, in every quadrant.
    pub fn linear(reference: u32, time: Duration, period: Period) -> Result<Self, ParameterError> {
        Self::quadrants(reference, RampTimes::symmetric(time, time), period)
    }

    /// Type 3, or type 2 with [`RampTimes::symmetric`]: covers `reference` counts in the time of
    /// the quadrant. A reference of zero is refused.
    pub fn quadrants(
        reference: u32,
        times: RampTimes,
        period: Period,
    ) -> Result<Self, ParameterError> {
        require(reference != 0, ParameterError::Zero)?;
        let travel = u64::from(reference) * u64::from(period.as_nanos());
        // Rounded up, so that the ramp is never a step late.
        let rate = |time| quotient(travel, nanos(time), 32).saturating_add(1);
        let rates = |outward, inward| Rates { outward: rate(outward), inward: rate(inward) };
        Ok(Self {
            positive: rates(times.acceleration_positive, times.deceleration_positive),
            negative: rates(times.acceleration_negative, times.deceleration_negative),
            shape: Shape::Linear,
        })
    }

    /// Type 4: takes as long as [`quadrants`](Self::quadrants), but leaves and arrives with zero
    /// slope, and is π/2 times as steep half-way. A move through zero is two such curves. When the
    /// target changes on the way, the slope stays continuous unless the direction reverses.
    pub fn sine_squared(
        reference: u32,
        times: RampTimes,
        period: Period,
    ) -> Result<Self, ParameterError> {
        Ok(Self { shape: Shape::SineSquared, ..Self::quadrants(reference, times, period)? })
    }

    /// This ramp for positive outputs and `other`'s rates for negative ones, for a drive with a
    /// reference value for each direction.
    #[must_use]
    pub fn with_b_side_of(self, other: Self) -> Self {
        Self { negative: other.negative, ..self }
    }

    /// Moves one step toward `target` and returns the output.
    #[inline]
    pub fn step<S: Signal>(&self, state: &mut RampState, target: S) -> S {
        S::saturate(self.advance(state, target.into()))
    }

    /// Ramp stop: call this in place of [`step`](Self::step) to freeze the output.
    /// [`OFF`](Self::OFF) has nothing to stop and follows `target`.
    pub fn stop<S: Signal>(&self, state: &mut RampState, target: S) -> S {
        if self.shape == Shape::Off {
            return self.step(state, target);
        }
        state.curve.left = 0;
        state.running = state.position != Fixed::new(target.into());
        state.output()
    }

    fn advance(&self, state: &mut RampState, target: i32) -> i32 {
        let (mut position, goal) = (state.position, Fixed::new(target));
        if self.shape == Shape::Off || position == goal {
            (state.position, state.curve.left, state.running) = (goal, 0, false);
            return target;
        }
        let negative = position < Fixed::ZERO;
        let side = |negative| if negative { &self.negative } else { &self.positive };
        let (mut end, mut rate) = (target, side(target < 0).outward);
        if position != Fixed::ZERO && (goal < position) != negative {
            let inward = side(negative).inward;
            let to_zero = position.distance(Fixed::ZERO);
            if (target < 0) == negative {
                rate = inward;
            } else if inward == JUMP || (self.shape == Shape::Linear && inward > to_zero) {
                // What is left of the step belongs to the next quadrant.
                if inward != JUMP && rate != JUMP {
                    let share = to_float(inward - to_zero) / to_float(inward);
                    rate = from_float(to_float(rate) * share * (1.0 - 8.0 * f32::EPSILON));
                }
                (position, state.curve.left) = (Fixed::ZERO, 0);
            } else {
                (end, rate) = (0, inward);
            }
        }
        state.position = if self.shape == Shape::SineSquared && rate != JUMP {
            state.curve.advance(position, end, to_float(rate))
        } else {
            state.curve.left = 0;
            position.toward(Fixed::new(end), rate)
        };
        state.running = state.position != goal;
        state.position.round()
    }
}

impl Default for Ramp {
    fn default() -> Self {
        Self::OFF
    }
}

/// Where a [`Ramp`] stands. The default rests at zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RampState {
    position: Fixed,
    curve: SineCurve,
    running: bool,
}

impl RampState {
    /// At rest at `output`.
    pub fn at<S: Signal>(output: S) -> Self {
        Self { position: Fixed::new(output.into()), ..Self::default() }
    }

    /// Comes to rest at `output`. It is cheaper than a new state.
    #[inline]
    pub fn reset<S: Signal>(&mut self, output: S) {
        (self.position, self.curve.left, self.running) = (Fixed::new(output.into()), 0, false);
    }

    /// The latest output.
    pub fn output<S: Signal>(&self) -> S {
        S::saturate(self.position.round())
    }

    /// Whether the output has yet to reach the latest target: the status word's "ramp running".
    pub fn is_running(&self) -> bool {
        self.running
    }
}

/// A move that is `height * sin²(left * π/2)` short of its end. Its slope depends on `left` and
/// the rate alone, so a new end changes only the height.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct SineCurve {
    /// The share of the time that is left, at 2⁶⁴ to 1. Zero when idle.
    left: u64,
    end: i32,
    height: f32,
    /// The share of the height that is left.
    short: f32,
    /// The height when the curve last began to speed up.
    first_height: f32,
}

impl SineCurve {
    #[inline]
    fn advance(&mut self, position: Fixed, end: i32, rate: f32) -> Fixed {
        let goal = Fixed::new(end);
        if position == goal {
            self.left = 0;
            return goal;
        }
        if self.left == 0 || end != self.end {
            let reverses = (goal < position) != (Fixed::new(self.end) < position);
            let mut short = self.short;
            let distance = to_float(position.distance(goal));
            // Stretching the slow tail over a longer way would crawl, so carry on from the point
            // of equal slope in the first half.
            let restarts = self.left == 0 || reverses;
            let speeds_up = short < 0.5 && distance > 1.25 * self.first_height * short;
            if restarts {
                (self.left, short) = (u64::MAX, 1.0);
            } else if speeds_up {
                (self.left, short) = (!self.left, 1.0 - short);
            }
            (self.end, self.height) = (end, distance / short);
            if restarts || speeds_up || short >= 0.5 {
                self.first_height = self.height;
            }
        }
        let elapsed = from_float(rate / self.height * 4_294_967_296.0);
        self.left = self.left.saturating_sub(elapsed.max(1));
        let sine = sin((self.left >> 32) as u32 as f32 * (FRAC_PI_2 / 4_294_967_296.0));
        self.short = sine * sine;
        goal.toward(position, from_float(self.height * self.short))
    }
}
