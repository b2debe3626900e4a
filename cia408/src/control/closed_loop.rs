//! A controller in its loop: anti-windup and bumpless changes.

use core::fmt::Debug;

use super::Phase;
use crate::blocks::{
    Arithmetic, Constant, Law, Pid, PidState, PlainPid, Regulator, Sample, Schedule, Signal,
};

/// The share of the full output up to which an integrator may grow while the plant stands. It is
/// enough to cross the overlap of any spool.
const STALL_SHARE: f32 = 0.25;

mod sealed {
    use super::{Arithmetic, Debug, Law, Regulator};

    pub trait Sealed<F: Arithmetic>: Copy + Default + Debug {
        type Law: Law<F>;

        fn regulator(&self) -> &Regulator<F, Self::Law>;
    }
}

/// A controller that a [`ClosedLoop`] can run in the arithmetic `F`. It is sealed.
pub trait Regulate<F: Arithmetic = f32>: sealed::Sealed<F> {}

impl<F: Arithmetic> Regulate<F> for Pid<F> {}

impl<F: Arithmetic> sealed::Sealed<F> for Pid<F> {
    type Law = Schedule<F>;

    fn regulator(&self) -> &Regulator<F, Self::Law> {
        &self.0
    }
}

impl<F: Arithmetic> Regulate<F> for PlainPid<F> {}

impl<F: Arithmetic> sealed::Sealed<F> for PlainPid<F> {
    type Law = Constant<F>;

    fn regulator(&self) -> &Self {
        self
    }
}

/// The coefficients of a [`ClosedLoop`]. The default gives zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct LoopTuning<F = f32, C = Pid<F>> {
    controller: C,
    feed_forward: F,
}

impl<F: Arithmetic, C: Regulate<F>> LoopTuning<F, C> {
    /// With this controller. Its output limits should be those of a wide-open valve.
    pub fn new(controller: C) -> Self {
        Self { controller, feed_forward: F::NIL }
    }

    /// Adds `gain` times the demand to the output.
    pub fn with_feed_forward(self, gain: f32) -> Self {
        Self { feed_forward: F::from_single(gain), ..self }
    }
}

impl<C: Regulate> LoopTuning<f32, C> {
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
///
/// `F` is its [`Arithmetic`]: for integers, take a `ClosedLoop<i16, Fixed>` and give it a
/// [`Pid::cast`]. Speed, position and force loops compute in `f32`.
#[derive(Clone, Debug, Default)]
pub struct ClosedLoop<S, F = f32, C = Pid<F>> {
    tuning: LoopTuning<F, C>,
    state: PidState<S, F>,
    /// The integrator before the latest step.
    integral_before: F,
    /// What the integrator was lately while the plant followed.
    sound_integral: F,
    /// The sign of a speed loop's latest demand.
    direction: i8,
}

impl<S: Signal + Sample<F>, F: Arithmetic, C: Regulate<F>> ClosedLoop<S, F, C> {
    /// Takes new coefficients.
    pub fn configure(&mut self, tuning: &LoopTuning<F, C>) {
        let change = tuning.feed_forward - self.tuning.feed_forward;
        self.state.absorb(change * self.state.demand());
        self.tuning = *tuning;
    }

    /// Call this ahead of every step. At a start the controller forgets everything. At a take-over
    /// it carries on from the output `before`, with `integral` in its integrator: the part of that
    /// output which the plant will go on needing.
    pub fn begin(&mut self, phase: Phase, before: F, integral: F) {
        match phase {
            Phase::Running => {}
            Phase::Starting => self.reset(),
            Phase::TakingOver => self.take_over(before, integral),
        }
    }

    /// Makes the controller behave as if it had not run.
    pub fn reset(&mut self) {
        self.state.reset();
        self.sound_integral = F::NIL;
        self.direction = 0;
    }

    fn take_over(&mut self, before: F, integral: F) {
        self.reset();
        self.state.continue_from(before);
        self.preload(integral);
        self.sound_integral = self.state.integral();
    }

    /// Sets the integrator, within its limits.
    pub fn preload(&mut self, integral: F) {
        self.tuning.controller.regulator().preload(&mut self.state, integral);
    }

    /// What the loop's own feed-forward adds at this demand.
    pub fn feed_forward(&self, demand: S) -> F {
        self.tuning.feed_forward * F::from_signed(demand.into())
    }

    /// The output for this demand and actual value, with `bias` added ahead of the limits.
    pub fn step(&mut self, demand: S, actual: S, bias: F) -> F {
        let bias = bias + self.feed_forward(demand);
        self.integral_before = self.state.integral();
        self.tuning.controller.regulator().step(&mut self.state, demand, actual, bias)
    }

    /// Takes back what the latest step integrated, if that only adds to `excess`: what a limit
    /// after the controller has cut off its output.
    pub fn hold_back(&mut self, excess: F) {
        let (now, before) = (self.state.integral(), self.integral_before);
        if (excess > F::NIL && now > before) || (excess < F::NIL && now < before) {
            self.state.unwind(before);
        }
    }

    /// Takes `excess` off what the integrator adds in one direction, down to nothing.
    pub(super) fn give_way(&mut self, downward: bool, excess: F) {
        let integral = self.state.integral();
        let (kept, is_left) = if downward {
            (integral + excess, integral < -excess)
        } else {
            (integral - excess, integral > excess)
        };
        self.state.unwind(if is_left { kept } else { F::NIL });
    }

    pub(super) fn clear_integral(&mut self) {
        self.state.unwind(F::NIL);
    }

    /// The controller's memory, which has its latest terms.
    pub fn state(&self) -> &PidState<S, F> {
        &self.state
    }

    /// Whether the latest step met NaN or infinity. Its output was the nearest to zero.
    pub fn has_overflowed(&self) -> bool {
        self.state.is_fresh()
    }

    pub(crate) fn controller_mut(&mut self) -> &mut C {
        &mut self.tuning.controller
    }
}

impl<S: Signal + Sample<f32>, C: Regulate> ClosedLoop<S, f32, C> {
    /// `gain` times `signal`, as a term of the next step's bias. A change of `gain` gives no bump.
    pub fn weigh(&mut self, term: &mut Term, gain: f32, signal: f32) -> f32 {
        if gain != term.gain {
            self.state.absorb((gain - term.gain) * signal);
            term.gain = gain;
        }
        gain * signal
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

    /// Keeps what the integrator adds in the direction of `sense`, 1 or -1, to `most` or zero.
    pub fn cap_integral(&mut self, sense: f32, most: f32) {
        let most = if most > 0.0 { most } else { 0.0 };
        if sense * self.state.integral() > most {
            self.state.unwind(sense * most);
        }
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
