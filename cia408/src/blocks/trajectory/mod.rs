//! The trajectory generator: ramp types 5 and 6.
//!
//! A move is a chain of velocity changes and a cruise. Each change is evaluated in closed form
//! from the time it has left, so rounding does not add up, and the last one is measured back from
//! the target, so it lands exactly. Inside this module time is in steps.

mod shape;

use self::shape::Shape;
use super::error::{ParameterError, require};
use super::fixed::{Fixed, from_float, to_float};
use super::number::{bound, non_negative};
use super::wave::sqrt;
use super::{Period, Signal};

/// Braking is planned this much longer than the limit needs, to leave room for rounding.
const MARGIN: f32 = 1.0 + 1.0 / 4096.0;

/// The limits of a [`Trajectory`], in counts of position and seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct MotionLimits {
    /// The top speed. At zero nothing moves.
    pub velocity: f32,
    /// How fast the speed may rise. Zero is no limit.
    pub acceleration: f32,
    /// How fast the speed may fall. Zero is no limit.
    pub deceleration: f32,
}

impl MotionLimits {
    /// With these limits of velocity, acceleration and deceleration.
    pub const fn new(velocity: f32, acceleration: f32, deceleration: f32) -> Self {
        Self { velocity, acceleration, deceleration }
    }
}

/// One step of a [`Trajectory`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Motion<S> {
    /// The demanded position.
    pub position: S,
    /// Its rate, in counts per second.
    pub velocity: f32,
    /// The rate of that, in counts per second squared.
    pub acceleration: f32,
}

/// Moves a demand to a target within limits of velocity, acceleration and deceleration, and lands
/// on it exactly.
///
/// Target and limits may change at any step; position and velocity stay continuous. A target that
/// is too near to stop at is passed at full deceleration and approached from the other side.
///
/// ```
/// use cia408::blocks::{MotionLimits, Period, Trajectory, TrajectoryState};
///
/// // 100 mm at up to 200 mm/s and 1 m/s², in micrometres
/// let limits = MotionLimits::new(200e3, 1e6, 1e6);
/// let trajectory = Trajectory::trapezoidal(limits, Period::from_hertz(1000))?;
/// let mut state = TrajectoryState::at(0);
///
/// let motions: Vec<_> = (0..702).map(|_| trajectory.step(&mut state, 100_000)).collect();
/// assert_eq!(motions[349].position, 50_000);
/// assert_eq!(motions[349].velocity.round(), 200e3);
/// assert_eq!(motions[701].position, 100_000);
/// assert!(!state.is_running());
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Trajectory {
    limits: StepLimits,
    steps_per_second: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct StepLimits {
    speed: f32,
    /// The inverses of acceleration and deceleration: steps per unit of speed.
    to_gain: f32,
    to_lose: f32,
    smooth: bool,
}

impl Trajectory {
    /// Type 5: the velocity changes at constant acceleration.
    ///
    /// Limits that are negative or not finite are refused, as are those that would take more than
    /// 2³¹ steps to move a count, or to reach or leave top speed.
    pub fn trapezoidal(limits: MotionLimits, period: Period) -> Result<Self, ParameterError> {
        const MOST_STEPS: f32 = 2_147_483_648.0;
        let seconds: f32 = period.as_seconds();
        let speed = bound(non_negative(limits.velocity)? * seconds, 0.0, MOST_STEPS);
        require(limits.velocity == 0.0 || speed * MOST_STEPS >= 1.0, ParameterError::TooLow)?;
        let inverse = |limit: f32| {
            let steps =
                if non_negative(limit)? > 0.0 { 1.0 / (limit * seconds * seconds) } else { 0.0 };
            require(steps * speed <= MOST_STEPS && steps < 1e18, ParameterError::TooLow)?;
            Ok(steps)
        };
        let (to_gain, to_lose) = (inverse(limits.acceleration)?, inverse(limits.deceleration)?);
        let limits = StepLimits { speed, to_gain, to_lose, smooth: false };
        Ok(Self { limits, steps_per_second: 1.0 / seconds })
    }

    /// Type 6: the velocity changes along a sine-squared curve, so the acceleration rises from
    /// zero to its limit and returns to zero. Each change takes π/2 times as long as in type 5.
    ///
    /// After a new target the acceleration steps only if it has to change its sign, or if nothing
    /// but constant braking can stop in time.
    pub fn sine_squared(limits: MotionLimits, period: Period) -> Result<Self, ParameterError> {
        Ok(Self::trapezoidal(limits, period)?.smoothed(true))
    }

    /// The same limits as type 6, or else as type 5.
    pub(crate) fn smoothed(mut self, is_smooth: bool) -> Self {
        self.limits.smooth = is_smooth;
        self
    }

    /// The same at this share of the top speed, up to 2.
    pub(crate) fn slowed(mut self, share: f32) -> Self {
        self.limits.speed *= share;
        self
    }

    /// The top speed, in counts per second.
    pub(crate) fn top_speed(&self) -> f32 {
        self.limits.speed * self.steps_per_second
    }

    /// Moves one step toward `target`.
    #[inline]
    pub fn step<S: Signal>(&self, state: &mut TrajectoryState, target: S) -> Motion<S> {
        self.run(state, self.limits, target)
    }

    /// Ramp stop: call this in place of [`step`](Self::step) to brake at the deceleration limit
    /// and stand still.
    #[inline]
    pub fn stop<S: Signal>(&self, state: &mut TrajectoryState, target: S) -> Motion<S> {
        self.run(state, StepLimits { speed: 0.0, ..self.limits }, target)
    }

    #[inline]
    fn run<S: Signal>(&self, state: &mut TrajectoryState, limits: StepLimits, to: S) -> Motion<S> {
        let acceleration = state.advance(&limits, to.into());
        Motion {
            position: state.output(),
            velocity: state.velocity * self.steps_per_second,
            acceleration: acceleration * self.steps_per_second * self.steps_per_second,
        }
    }
}

/// Where a [`Trajectory`] stands. The default rests at zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TrajectoryState {
    position: Fixed,
    velocity: f32,
    /// What the plan was made for.
    target: i32,
    limits: StepLimits,
    stage: Stage,
    change: Change,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Unplanned,
    /// Changing to the velocity of the cruise.
    Approach,
    Cruise,
    /// Braking to rest on the target.
    Landing,
    /// Braking to rest somewhere else.
    Halting,
}

/// A change of velocity.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Change {
    end_velocity: f32,
    /// The whole change, including any part before the curve was joined.
    height: f32,
    /// The size of `height` when the acceleration last was on the rise.
    first_height: f32,
    /// The time left, with 32 fractional bits.
    left: u64,
    phase_per_step: f32,
    /// While landing, the distance to the target per unit of [`Shape::area`].
    reach: f32,
    /// The point reached.
    shape: Shape,
}

impl TrajectoryState {
    /// At rest at `position`.
    pub fn at<S: Signal>(position: S) -> Self {
        Self { position: Fixed::new(position.into()), target: position.into(), ..Self::default() }
    }

    /// At `position` with `velocity` in counts per second, to take over a moving axis. A velocity
    /// that is not finite counts as zero.
    pub fn moving<S: Signal>(position: S, velocity: f32, period: Period) -> Self {
        let velocity =
            if velocity.is_finite() { velocity * period.as_seconds::<f32>() } else { 0.0 };
        Self { velocity: bound(velocity, -2e9, 2e9), ..Self::at(position) }
    }

    /// Comes to rest at `position`. It is cheaper than a new state.
    #[inline]
    pub fn reset<S: Signal>(&mut self, position: S) {
        self.position = Fixed::new(position.into());
        self.target = position.into();
        self.velocity = 0.0;
        self.stage = Stage::Unplanned;
        self.change.left = 0;
    }

    /// Goes on from `position` at the velocity that it has.
    pub(crate) fn displace_to(&mut self, position: i32) {
        self.position = Fixed::new(position);
        self.stage = Stage::Unplanned;
    }

    /// The latest position.
    pub fn output<S: Signal>(&self) -> S {
        S::saturate(self.position.round())
    }

    /// Whether it has yet to come to rest on the latest target: the status word's "ramp running".
    pub fn is_running(&self) -> bool {
        self.velocity != 0.0 || self.position != Fixed::new(self.target)
    }

    /// Takes a step and returns the acceleration.
    fn advance(&mut self, limits: &StepLimits, target: i32) -> f32 {
        let goal = Fixed::new(target);
        let distance = to_float(self.position.distance(goal));
        if self.stage == Stage::Unplanned || target != self.target || *limits != self.limits {
            self.target = target;
            self.limits = *limits;
            self.plan(distance);
        }
        let before = self.velocity;
        if self.stage == Stage::Cruise {
            if before == 0.0 {
                return 0.0;
            }
            let (speed, shape) = (before.abs(), Shape::start(limits.smooth));
            if distance > speed + MARGIN * shape.distance() * speed * speed * limits.to_lose {
                self.position = self.position.toward(goal, from_float(speed).max(1));
                return 0.0;
            }
            self.brake(distance, shape);
        }

        let change = &mut self.change;
        change.left = change.left.saturating_sub(1 << 32);
        let shape =
            Shape::at(to_float(change.left) * change.phase_per_step, change.shape.is_smooth());
        change.shape = shape;
        self.velocity = change.end_velocity - change.height * shape.short;
        self.position = if self.stage == Stage::Landing {
            goal.toward(self.position, from_float(change.reach * shape.area))
        } else {
            let travel = 0.5 * (before + self.velocity);
            self.position.displaced(from_float(travel.abs()), travel < 0.0)
        };
        if change.left == 0 {
            self.stage =
                if self.stage == Stage::Halting { Stage::Unplanned } else { Stage::Cruise };
            return self.velocity - before;
        }
        let steepness = if shape.is_smooth() { 0.5 * shape.phase - shape.area } else { 1.0 };
        change.height * change.phase_per_step * steepness
    }

    /// Chooses what to do next, `distance` from the target.
    fn plan(&mut self, distance: f32) {
        let limits = self.limits;
        let downward = Fixed::new(self.target) < self.position;
        let direction = if downward { -1.0 } else { 1.0 };
        let speed = self.velocity * direction;
        let fresh = Shape::start(limits.smooth);
        // The point reached on a smooth curve, to carry on from if the sense stays the same.
        let reached = self.change.shape;
        let joins = limits.smooth && reached.is_smooth() && reached.phase > 1e-3;
        let current = if joins { reached } else { fresh };
        let slowing = self.change.height * self.velocity < 0.0;
        let (braking, speeding) = if slowing { (current, fresh) } else { (fresh, current) };
        let first_height = self.change.first_height;
        let without_crawl = |rest: f32| {
            if braking.crawls(rest, first_height) { braking.mirrored() } else { braking }
        };

        if speed < 0.0 {
            return self.begin(Stage::Halting, 0.0, without_crawl(-speed), limits.to_lose);
        }
        let per_square = MARGIN * fresh.distance() * limits.to_lose;
        if speed > limits.speed {
            let excess = speed - limits.speed;
            let shape = without_crawl(excess);
            let slowing_down =
                (limits.speed * shape.time() + excess * shape.distance()) * excess * limits.to_lose;
            if slowing_down + speed + per_square * limits.speed * limits.speed > distance {
                return self.brake(distance, braking);
            }
            return self.begin(Stage::Approach, limits.speed * direction, shape, limits.to_lose);
        }

        // One step of cruise is kept in hand, because a change ends between two steps.
        let room = distance - speed - per_square * speed * speed;
        let keeps_landing = joins
            && self.stage == Stage::Landing
            && distance < 1.5 * braking.distance() * speed * speed * limits.to_lose;
        if speed > 0.0 && (room <= 0.0 || keeps_landing) {
            return self.brake(distance, braking);
        }
        // The gain in speed that uses up the room solves a quadratic with these coefficients.
        let quadratic = |shape: Shape| {
            let time = shape.time() * limits.to_gain;
            let square = time - shape.distance() * limits.to_gain + per_square;
            (square, speed * (time + 2.0 * per_square) + 1.0)
        };
        let most = limits.speed - speed;
        let (mut shape, (mut square, mut linear)) = (speeding, quadratic(speeding));
        let crawl = speeding.longest_rest(first_height);
        if speeding.crawls(most, first_height) && (square * crawl + linear) * crawl < room {
            shape = speeding.mirrored();
            (square, linear) = quadratic(shape);
        }
        let gain = 2.0 * room / (linear + sqrt(linear * linear + 4.0 * square * room));
        if gain > 0.0 && most > 0.0 {
            let top =
                if gain < most { bound(speed + gain, 0.0, limits.speed) } else { limits.speed };
            self.begin(Stage::Approach, top * direction, shape, limits.to_gain);
        } else {
            self.stage = Stage::Cruise;
            self.change.shape.phase = 0.0;
        }
    }

    /// Brakes from a velocity toward the target: along `preferred` if that stops in time,
    /// otherwise at constant deceleration.
    fn brake(&mut self, distance: f32, preferred: Shape) {
        let speed = self.velocity.abs();
        let needed = |shape: Shape| shape.distance() * speed * speed * self.limits.to_lose;
        let shape = if needed(preferred) <= distance { preferred } else { Shape::LINEAR };
        if needed(shape) > distance * (1.0 + 1e-6) {
            return self.begin(Stage::Halting, 0.0, shape, self.limits.to_lose);
        }
        self.begin(Stage::Landing, 0.0, shape, distance / speed / (speed * shape.distance()));
        self.change.reach = distance / shape.area;
    }

    /// Starts a change to `end_velocity` from the point `shape`, at `slowness` steps per unit of
    /// velocity where it is steepest.
    fn begin(&mut self, stage: Stage, end_velocity: f32, shape: Shape, slowness: f32) {
        let rest = end_velocity - self.velocity;
        let left = from_float(rest.abs() * shape.time() * slowness);
        let left = left | u64::from(left == 0);
        let height = rest / shape.short;
        let first_height = if shape.short < 0.5 { self.change.first_height } else { height.abs() };
        self.stage = stage;
        self.change = Change {
            end_velocity,
            height,
            first_height,
            left,
            phase_per_step: shape.phase / to_float(left),
            reach: 0.0,
            shape,
        };
    }
}
