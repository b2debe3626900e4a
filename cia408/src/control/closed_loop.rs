//! A controller in its loop: anti-windup and bumpless changes.

use core::fmt::Debug;

use super::Phase;
use crate::blocks::{Law, Pid, PidState, PlainPid, Regulator, Sample, Schedule, Signal};

/// The share of the full output up to which an integrator may grow while the plant stands. It is
/// enough to cross the overlap of any spool.
const STALL_SHARE: f32 = 0.25;

mod sealed {
    pub trait Sealed: Copy + Default + super::Debug {
        type Law: super::Law<f32>;

        fn regulator(&self) -> &super::Regulator<f32, Self::Law>;
    }
}

/// A controller that a [`ClosedLoop`] can run. It is sealed.
pub trait Regulate: sealed::Sealed {}

impl Regulate for Pid {}

impl sealed::Sealed for Pid {
    type Law = Schedule<f32>;

    fn regulator(&self) -> &Regulator<f32, Self::Law> {
        &self.0
    }
}

impl Regulate for PlainPid {}

impl sealed::Sealed for PlainPid {
    type Law = crate::blocks::Constant<f32>;

    fn regulator(&self) -> &Self {
        self
    }
}

/// The coefficients of a [`ClosedLoop`]. The default gives zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct LoopTuning<C = Pid> {
    controller: C,
    feed_forward: f32,
}

impl<C: Regulate> LoopTuning<C> {
    /// With this controller. Its output limits should be those of a wide-open valve.
    pub fn new(controller: C) -> Self {
        Self { controller, feed_forward: 0.0 }
    }

    /// Adds `gain` times the demand to the output.
    pub fn with_feed_forward(self, gain: f32) -> Self {
        Self { feed_forward: gain, ..self }
    }

    /// The deviation at which the proportional term alone reaches the output's limit, on the side
    /// where that takes more.
    pub fn reach(&self) -> u32 {
        self.controller.regulator().reach() as u32
    }
}

/// The gain that one term of a bias had in the last step. See [`ClosedLoop::weigh`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Term {
    gain: f32,
}

/// A controller with what it takes to run it on a machine. The [module](super) has an example.
///
/// - **No wind-up.** The integrator stops at the controller's limits, at those of what
///   [follows it](Self::hold_back), and while [another controller](super::PqSwitch) is in command.
///   [Speed](Self::step_speed), [position](Self::step_position) and [force](Self::step_force)
///   loops also allow for a plant that does not answer: an end stop, a jam, a stopped pump.
/// - **No bump.** After a change of gains, feed-forward gains included, or [of mode](Self::begin),
///   the output carries on from where it was, and the difference fades within about 20 ms.
#[derive(Clone, Debug, Default)]
pub struct ClosedLoop<S, C = Pid> {
    tuning: LoopTuning<C>,
    state: PidState<S>,
    /// The integrator before the latest step.
    integral_before: f32,
    /// What the integrator was lately while the plant followed.
    sound_integral: f32,
    /// The sign of a speed loop's latest demand.
    direction: i8,
}

impl<S: Signal + Sample<f32>, C: Regulate> ClosedLoop<S, C> {
    /// Takes new coefficients.
    pub fn configure(&mut self, tuning: &LoopTuning<C>) {
        let change = tuning.feed_forward - self.tuning.feed_forward;
        self.state.absorb(change * self.state.demand());
        self.tuning = *tuning;
    }

    /// Call this ahead of every step. At a start the controller forgets everything. At a take-over
    /// it carries on from the output `before`, with `integral` in its integrator: the part of that
    /// output which the plant will go on needing.
    pub fn begin(&mut self, phase: Phase, before: f32, integral: f32) {
        match phase {
            Phase::Running => {}
            Phase::Starting => self.reset(),
            Phase::TakingOver => self.take_over(before, integral),
        }
    }

    /// Makes the controller behave as if it had not run.
    pub fn reset(&mut self) {
        self.state.reset();
        self.sound_integral = 0.0;
        self.direction = 0;
    }

    fn take_over(&mut self, before: f32, integral: f32) {
        self.reset();
        self.state.continue_from(before);
        self.preload(integral);
        self.sound_integral = self.state.integral();
    }

    /// Sets the integrator, within its limits.
    pub fn preload(&mut self, integral: f32) {
        self.tuning.controller.regulator().preload(&mut self.state, integral);
    }

    /// What the loop's own feed-forward adds at this demand.
    pub fn feed_forward(&self, demand: S) -> f32 {
        self.tuning.feed_forward * demand.into() as f32
    }

    /// `gain` times `signal`, as a term of the next step's bias. A change of `gain` gives no bump.
    pub fn weigh(&mut self, term: &mut Term, gain: f32, signal: f32) -> f32 {
        if gain != term.gain {
            self.state.absorb((gain - term.gain) * signal);
            term.gain = gain;
        }
        gain * signal
    }

    /// The output for this demand and actual value, with `bias` added ahead of the limits.
    pub fn step(&mut self, demand: S, actual: S, bias: f32) -> f32 {
        let bias = bias + self.feed_forward(demand);
        self.integral_before = self.state.integral();
        self.tuning.controller.regulator().step(&mut self.state, demand, actual, bias)
    }

    /// [`step`](Self::step) for a speed or a flow, whose highest value is `top`.
    ///
    /// A demand of zero means standstill: when the demand ends or reverses, so does what the
    /// integrator had learnt for it.
    pub fn step_speed(&mut self, demand: S, actual: S, bias: f32, top: u32) -> f32 {
        let (wanted, speed): (i32, i32) = (demand.into(), actual.into());
        let direction = wanted.signum() as i8;
        if self.direction != 0 && direction != self.direction {
            self.preload(0.0);
            self.sound_integral = 0.0;
        }
        self.direction = direction;

        let output = self.step(demand, actual, bias);
        let size = wanted.unsigned_abs();
        let stands = speed.signum() != wanted.signum() || speed.unsigned_abs() <= size / 16;
        // The share of the top speed keeps the noise of a slow axis from counting.
        self.restrain(stands || wanted == 0, wanted.abs_diff(speed) > size / 4 + top / 64);
        output
    }

    /// [`step`](Self::step) for a position. `stands` is
    /// [`Positioning::stands`](super::Positioning::stands).
    pub fn step_position(&mut self, demand: S, actual: S, bias: f32, stands: bool) -> f32 {
        let output = self.step(demand, actual, bias);
        self.restrain(stands, self.state.proportional().abs() > self.full_output() / 32.0);
        output
    }

    /// [`step`](Self::step) for the force of a cylinder, which may have to travel to its workpiece.
    /// The output stays within plus and minus `approach`, which sets the speed of that travel.
    pub fn step_force(&mut self, demand: S, actual: S, approach: f32, moves: bool) -> f32 {
        let output = self.step(demand, actual, 0.0);
        self.approach(output, (demand, actual), approach, moves)
    }

    /// The part of [`step_force`](Self::step_force) that follows the controller.
    pub(crate) fn approach(&mut self, output: f32, values: (S, S), most: f32, moves: bool) -> f32 {
        let (demand, actual): (i32, i32) = (values.0.into(), values.1.into());
        // What is integrated on the way must come out again through too much force.
        let is_free = demand.abs_diff(actual) > demand.unsigned_abs() / 2;
        if moves && is_free {
            self.hold_back(self.state.integral());
        }
        let limited = crate::blocks::bound(output, -most, most);
        self.hold_back(output - limited);
        limited
    }

    /// Takes back what the latest step integrated, if that only adds to `excess`: what a limit
    /// after the controller has cut off its output.
    pub fn hold_back(&mut self, excess: f32) {
        if (self.state.integral() - self.integral_before) * excess > 0.0 {
            self.state.unwind(self.integral_before);
        }
    }

    /// Keeps what the integrator adds in the direction of `sense`, 1 or -1, to `most` or zero.
    pub fn cap_integral(&mut self, sense: f32, most: f32) {
        let most = if most > 0.0 { most } else { 0.0 };
        if sense * self.state.integral() > most {
            self.state.unwind(sense * most);
        }
    }

    /// Takes `excess` off what the integrator adds in the direction of `sense`, down to nothing.
    pub(super) fn give_way(&mut self, sense: f32, excess: f32) {
        let kept = sense * self.state.integral() - excess;
        self.state.unwind(if kept > 0.0 { sense * kept } else { 0.0 });
    }

    pub(super) fn clear_integral(&mut self) {
        self.state.unwind(0.0);
    }

    /// The controller's memory, which has its latest terms.
    pub fn state(&self) -> &PidState<S> {
        &self.state
    }

    /// Whether the latest step met NaN or infinity. Its output was the nearest to zero.
    pub fn has_overflowed(&self) -> bool {
        self.state.is_fresh()
    }

    pub(crate) fn controller_mut(&mut self) -> &mut C {
        &mut self.tuning.controller
    }

    fn full_output(&self) -> f32 {
        self.tuning.controller.regulator().upper_limit()
    }

    /// Keeps the integrator from storing up motion while the plant `stands`, and takes out what it
    /// did store when that drives the plant far off its demand.
    fn restrain(&mut self, stands: bool, is_far_off: bool) {
        let integral = self.state.integral();
        let surplus = integral - self.sound_integral;
        let pull = self.state.proportional() + (integral - self.integral_before);
        // Shares of a step: the fade's 20 ms gives 5 ms to unwind, and 100 ms to learn.
        let fade = self.tuning.controller.regulator().fade_share();
        if is_far_off && pull * surplus < 0.0 {
            let share = if fade < 0.25 { 4.0 * fade } else { 1.0 };
            self.state.unwind(integral - share * surplus);
        } else if !stands {
            self.sound_integral += 0.2 * fade * surplus;
        } else if integral.abs() > STALL_SHARE * self.full_output() {
            self.hold_back(integral);
        }
    }
}
