//! Ramp types 1 to 4.

use super::error::{ParameterError, require};
use super::period::nanos;
use super::wave::sine_share;
use super::wide::{long_share, quotient, ratio, share_of};
use super::{Duration, Fixed, Period, Signal};

/// The time that a [`Ramp`] takes to cover the reference value, in each quadrant. Accelerating is
/// moving away from zero. A time of zero is a jump.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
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

    /// These times for positive outputs, and two others for negative ones.
    #[must_use]
    pub const fn with_negative(self, acceleration: Duration, deceleration: Duration) -> Self {
        Self { acceleration_negative: acceleration, deceleration_negative: deceleration, ..self }
    }

    fn of(&self, quadrant: Quadrant) -> Duration {
        match (quadrant.falls, quadrant.nears_zero) {
            (false, false) => self.acceleration_positive,
            (true, true) => self.deceleration_positive,
            (true, false) => self.acceleration_negative,
            (false, true) => self.deceleration_negative,
        }
    }
}

/// One of the four ways in which a ramp moves.
#[derive(Clone, Copy)]
pub(crate) struct Quadrant {
    pub(crate) falls: bool,
    pub(crate) nears_zero: bool,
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
    /// For rising and for falling.
    rates: [Rates; 2],
    shape: Shape,
}

/// Counts per step, with 32 fractional bits: away from zero, and toward it.
type Rates = [u64; 2];

const JUMP: u64 = u64::MAX;

/// Whether a rate covers the whole range of `i32` in a step.
#[inline(always)]
fn jumps(rate: u64) -> bool {
    (rate >> 32) as u32 == u32::MAX
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    Off,
    Linear,
    SineSquared,
}

impl Ramp {
    /// Type 0: the output is the input.
    pub const OFF: Self = Self { rates: [[JUMP; 2]; 2], shape: Shape::Off };

    /// Type 1: covers `reference` counts in `time`, in every quadrant.
    pub fn linear(reference: u32, time: Duration, period: Period) -> Result<Self, ParameterError> {
        Self::quadrants(reference, RampTimes::symmetric(time, time), period)
    }

    /// Type 2 with [`RampTimes::symmetric`], or type 3: covers `reference` counts in the time of
    /// the quadrant. A reference of zero is refused.
    pub fn quadrants(
        reference: u32,
        times: RampTimes,
        period: Period,
    ) -> Result<Self, ParameterError> {
        Self::new(reference, false, period, |quadrant| times.of(quadrant))
    }

    /// Type 4: takes as long as [`quadrants`](Self::quadrants), but leaves and arrives with zero
    /// slope, and is π/2 times as steep half-way. A move through zero is two such curves. When the
    /// target changes on the way, the slope stays continuous unless the direction reverses.
    pub fn sine_squared(
        reference: u32,
        times: RampTimes,
        period: Period,
    ) -> Result<Self, ParameterError> {
        Self::new(reference, true, period, |quadrant| times.of(quadrant))
    }

    #[inline]
    pub(crate) fn new(
        reference: u32,
        sine_squared: bool,
        period: Period,
        time: impl Fn(Quadrant) -> Duration,
    ) -> Result<Self, ParameterError> {
        require(reference != 0, ParameterError::Zero)?;
        let travel = u64::from(reference) * u64::from(period.as_nanos());
        let shape = if sine_squared { Shape::SineSquared } else { Shape::Linear };
        let mut ramp = Self { shape, ..Self::OFF };
        for (place, rate) in ramp.rates.as_flattened_mut().iter_mut().enumerate() {
            let quadrant = Quadrant { falls: place & 2 != 0, nears_zero: place & 1 != 0 };
            // Rounded up, so that the ramp is never a step late.
            *rate = quotient(travel, nanos(time(quadrant)), 32).saturating_add(1);
        }
        Ok(ramp)
    }

    /// Changes by at most `counts` in a step. Zero is no ramp.
    pub(crate) fn per_step(counts: u32) -> Self {
        let rate = u64::from(counts) << 32;
        if counts == 0 { Self::OFF } else { Self { rates: [[rate; 2]; 2], shape: Shape::Linear } }
    }

    /// This ramp for positive outputs and `other`'s rates for negative ones, for a drive with a
    /// reference value for each direction.
    #[must_use]
    pub fn with_b_side_of(self, other: Self) -> Self {
        let ([[rise_from_zero, _], [_, fall_to_zero]], [[_, rise_to_zero], [fall_from_zero, _]]) =
            (self.rates, other.rates);
        let shape = if self.shape == Shape::Off { other.shape } else { self.shape };
        Self { rates: [[rise_from_zero, rise_to_zero], [fall_from_zero, fall_to_zero]], shape }
    }

    /// Moves one step toward `target` and returns the output.
    #[inline]
    pub fn step<S: Signal>(&self, state: &mut RampState, target: S) -> S {
        S::saturate(self.advance(state, target.into()))
    }

    /// Whether it jumps in every quadrant.
    pub(crate) fn is_off(&self) -> bool {
        self.rates.as_flattened().iter().all(|&rate| jumps(rate))
    }

    /// Ramp stop: call this in place of [`step`](Self::step) to freeze the output.
    /// [`OFF`](Self::OFF) has nothing to stop and follows `target`.
    pub fn stop<S: Signal>(&self, state: &mut RampState, target: S) -> S {
        if self.shape == Shape::Off {
            state.reset(target);
        }
        state.curve.left = 0;
        state.target = target.into();
        state.output()
    }

    // Inlined into a long step, it costs a Cortex-M0 its few registers.
    #[inline(never)]
    fn advance(&self, state: &mut RampState, target: i32) -> i32 {
        let (position, goal) = (state.position, Fixed::new(target));
        state.target = target;
        if position == goal {
            state.curve.left = 0;
            return target;
        }
        let falls = position.floor() >= target;
        // This step belongs to a move to `end`, which is `distance` away.
        let mut end = target;
        let ([outward, inward], mut distance, nears_zero) = if falls {
            (&self.rates[1], position.above(goal), position > Fixed::ZERO)
        } else {
            (&self.rates[0], goal.above(position), position < Fixed::ZERO)
        };
        let mut rate = *if nears_zero { inward } else { outward };
        if nears_zero && (if falls { target < 0 } else { target > 0 }) {
            let beyond = u64::from(target.unsigned_abs()) << 32;
            let to_zero = distance - beyond;
            if jumps(rate) {
                distance = beyond;
                rate = *outward;
                state.curve.left = 0;
            } else if self.shape == Shape::SineSquared || rate <= to_zero {
                end = 0;
                distance = to_zero;
            } else {
                distance = beyond;
                rate = beyond_zero(rate, to_zero, *outward);
            }
        }
        let short = if self.shape == Shape::SineSquared && !jumps(rate) {
            state.curve.advance(falls, distance, rate)
        } else {
            state.curve.left = 0;
            distance.saturating_sub(rate)
        };
        state.position = Fixed::new(end).before(short, falls);
        state.position.round_within()
    }
}

/// How far a step gets at the rate `outward`, if it first goes `to_zero` at the rate `inward`.
#[inline(never)]
fn beyond_zero(inward: u64, to_zero: u64, outward: u64) -> u64 {
    if jumps(outward) {
        return JUMP;
    }
    let share = ratio(inward.wrapping_sub(to_zero), inward, 32);
    long_share(outward, share.try_into().unwrap_or(u32::MAX))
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
    target: i32,
}

impl RampState {
    /// At rest at `output`.
    pub fn at<S: Signal>(output: S) -> Self {
        Self { position: Fixed::new(output.into()), target: output.into(), ..Self::default() }
    }

    /// Comes to rest at `output`. It is cheaper than a new state.
    #[inline]
    pub fn reset<S: Signal>(&mut self, output: S) {
        self.position = Fixed::new(output.into());
        self.curve.left = 0;
        self.target = output.into();
    }

    /// The latest output.
    pub fn output<S: Signal>(&self) -> S {
        S::saturate(self.position.round_within())
    }

    /// Whether the output has yet to reach the latest target: the status word's "ramp running".
    #[inline]
    pub fn is_running(&self) -> bool {
        self.position != Fixed::new(self.target)
    }
}

/// A move that is `height * sin²(left * π/2)` short of its end. Distances have 32 fractional bits.
/// Its slope depends on `left` and
/// the rate alone, so a new end changes only the height.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct SineCurve {
    /// The share of the time that is left, at 2⁶⁴ to 1. Zero when idle.
    left: u64,
    falls: bool,
    height: u64,
    /// The height when the curve last began to speed up.
    first_height: u64,
    /// The share of the time that a step takes at this `rate`. A new height makes the rate zero.
    pace: u64,
    rate: u64,
    /// The distance to its end after the latest step.
    rest: u64,
}

impl SineCurve {
    /// Takes a step toward an end that is `distance` away, and returns the distance then.
    ///
    /// A new end takes two divisions, one for the height and one for the pace. No step does both.
    #[inline(always)]
    fn advance(&mut self, falls: bool, distance: u64, rate: u64) -> u64 {
        if self.left == 0 || falls != self.falls {
            self.start(falls, distance);
        }
        let is_paced = rate == self.rate;
        if !is_paced {
            self.rate = rate;
            self.pace = ratio(rate, self.height | 1, 64) | 1;
        }
        self.left = self.left.saturating_sub(self.pace);
        let sine = sine_share((self.left >> 32) as u32);
        // The share of the height that is left.
        let short = share_of(sine, sine);
        let before = self.rest;
        // 2⁻¹⁶ of a count is fine enough, and spares a Cortex-M0 two multiplications.
        self.rest = long_share(self.height & !0xFFFF, short).min(before);
        if distance == before {
            return self.rest;
        }
        // The end has moved. This step goes as far as it would have gone toward the old one.
        let distance = distance.saturating_sub(before - self.rest);
        if is_paced {
            self.aim(distance, short);
        }
        distance
    }

    #[inline(always)]
    fn start(&mut self, falls: bool, distance: u64) {
        self.left = u64::MAX;
        self.falls = falls;
        self.height = distance;
        self.first_height = distance;
        self.rate = 0;
        self.rest = distance;
    }

    /// Changes the height so that `short` of it is the `distance` to a new end.
    #[inline(never)]
    fn aim(&mut self, distance: u64, mut short: u32) {
        let mut speeds_up = short >> 31 != 0;
        // Stretching the slow tail by more than a quarter would crawl, so carry on from the point
        // of equal slope in the first half.
        let counts = |distance: u64| (distance >> 32) as u32;
        if !speeds_up && counts(distance) >= share_of(counts(self.first_height), short + short / 4)
        {
            self.left = !self.left;
            short = !short;
            speeds_up = true;
        }
        self.height = ratio(distance, short.into(), 32);
        if self.height == u64::MAX {
            // No curve is that high, so a new one starts from rest.
            self.left = 0;
        }
        if speeds_up {
            self.first_height = self.height;
        }
        self.rate = 0;
        self.rest = distance;
    }
}
