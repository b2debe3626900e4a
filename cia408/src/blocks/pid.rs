//! The controller.

use super::number::bound;
use super::{OutsideWindow, Real, Sample};

/// A controller from P to PID, built by a [`PidTuning`](super::PidTuning). The default gives zero.
///
/// - **Anti-windup.** The integrator stops where the output reaches its limit.
/// - **No bump.** When a `Pid` with other gains takes over a running state, the output carries on
///   from where it was, and the difference fades. [`PidState::continue_from`] does the same for a
///   change of mode.
/// - **No NaN.** If an input or the sum is not finite, the state is cleared and the output is the
///   nearest value to zero within the limits.
///
/// ```
/// use cia408::blocks::{Period, PidState, PidTuning, Real};
///
/// let pid = PidTuning::pi(2.0_f32, 0.02)
///     .output_limits(-16_384.0, 16_384.0)
///     .build(Period::from_hertz(10_000))?;
/// let mut state = PidState::default();
///
/// let mut spool = 0.0_f32;
/// for _ in 0..5000 {
///     let drive = pid.step(&mut state, 8000_i16, spool.to_signal());
///     spool += 0.01 * (drive - spool);
/// }
/// assert_eq!(spool.to_signal::<i16>(), 8000);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pid<F = f32> {
    pub(super) positive: Gains<F>,
    pub(super) negative: Gains<F>,
    /// Proportional gain and the deviation up to which it holds.
    pub(super) small_p: (F, F),
    /// Integral gain per step and the deviation below which it holds.
    pub(super) small_i: (F, F),
    pub(super) outside: OutsideWindow,
    pub(super) integral_limits: (F, F),
    /// The share of the integrator that leaks in a step.
    pub(super) leak: F,
    pub(super) d_on_actual: F,
    /// The share of the derivative term that outlasts a step.
    pub(super) d_keep: F,
    /// The share of a transfer offset that outlasts a step.
    pub(super) transfer_keep: F,
    pub(super) output_limits: (F, F),
    /// A hash of what could bump the output, so that one comparison a step notices a change.
    pub(super) fingerprint: u32,
}

/// What depends on the sign of the deviation. Gains are per step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Gains<F> {
    pub(super) p: F,
    pub(super) i: F,
    pub(super) d: F,
    /// What the small-signal gain adds to large signals.
    pub(super) knee: F,
    pub(super) inner_window: F,
    pub(super) outer_window: F,
}

impl<F: Real> Pid<F> {
    /// The output for this demand and actual value.
    #[inline]
    pub fn step<X: Sample<F>>(&self, state: &mut PidState<X, F>, demand: X, actual: X) -> F {
        self.step_with(state, demand, actual, F::zero())
    }

    /// Like [`step`](Self::step), with `bias` added ahead of the output limits: a
    /// [`FeedForward`](super::FeedForward) minus a [`StateFeedback`](super::StateFeedback).
    #[inline]
    pub fn step_with<X: Sample<F>>(
        &self,
        state: &mut PidState<X, F>,
        demand: X,
        actual: X,
        bias: F,
    ) -> F {
        let movement = actual.minus(state.actual);
        state.actual = actual;
        self.advance(&mut state.terms, demand.minus(actual), movement, bias)
    }

    /// Sets the integrator to `value`, within its limits. NaN counts as zero.
    ///
    /// While another controller drives the valve, preload this one with the output that it should
    /// start from; that also keeps it from winding up.
    #[inline]
    pub fn preload<X>(&self, state: &mut PidState<X, F>, value: F) {
        let value = if value.is_nan() { F::zero() } else { value };
        state.terms.integral = bound(value, self.integral_limits.0, self.integral_limits.1);
        state.terms.rounding = F::zero();
    }

    #[inline(always)]
    fn gains(&self, deviation: F) -> &Gains<F> {
        if deviation < F::zero() { &self.negative } else { &self.positive }
    }

    #[inline(always)]
    fn proportional(&self, gains: &Gains<F>, deviation: F) -> F {
        let (small_gain, threshold) = self.small_p;
        if deviation.abs() < threshold {
            small_gain * deviation
        } else {
            gains.p * deviation + gains.knee
        }
    }

    #[inline(always)]
    fn limit(&self, output: F) -> F {
        bound(output, self.output_limits.0, self.output_limits.1)
    }

    fn advance(&self, terms: &mut Terms<F>, deviation: F, mut movement: F, bias: F) -> F {
        let mut resume = None;
        if terms.fingerprint != Some(self.fingerprint) {
            if terms.fingerprint.is_none() {
                (terms.deviation, movement, resume) = (deviation, F::zero(), terms.resume.take());
            }
            self.take_over(terms);
        }
        let gains = self.gains(deviation);
        terms.proportional = self.proportional(gains, deviation);
        terms.derivative = self.d_keep * terms.derivative + gains.d * (deviation - terms.deviation)
            - self.d_on_actual * movement;
        terms.deviation = deviation;
        let direct = terms.proportional + terms.derivative + bias;

        let mut before = terms.integral;
        if let Some(output) = resume {
            terms.transfer = self.limit(output) - direct - before;
        } else {
            terms.transfer = terms.transfer * self.transfer_keep;
            if deviation.abs() <= gains.outer_window {
                self.integrate(terms, gains);
            } else if self.outside == OutsideWindow::Clear {
                (before, terms.integral) = (F::zero(), F::zero());
            }
        }
        let others = direct + terms.transfer;
        terms.sum = others + terms.integral;
        let (lower, upper) = self.output_limits;
        if lower <= terms.sum && terms.sum <= upper {
            return terms.sum;
        }

        let output = if terms.sum > upper { upper } else { lower };
        if (terms.sum > upper) == (terms.integral > before) {
            // Keep only as much of this step's integration as reaches the limit.
            let (from, to) = (before, terms.integral);
            let (least, most) = if from < to { (from, to) } else { (to, from) };
            (terms.integral, terms.rounding) = (bound(output - others, least, most), F::zero());
        }
        if terms.sum.is_finite() {
            output
        } else {
            *terms = Terms::default();
            self.limit(F::zero())
        }
    }

    /// Moves what these coefficients would change about the latest output into the transfer offset.
    #[cold]
    fn take_over(&self, terms: &mut Terms<F>) {
        let integral = bound(terms.integral, self.integral_limits.0, self.integral_limits.1);
        if terms.fingerprint.is_some() {
            let proportional = self.proportional(self.gains(terms.deviation), terms.deviation);
            let sum = terms.sum + (proportional - terms.proportional) + (integral - terms.integral);
            // What the limits cut off was never seen, so is no bump.
            let seen = self.limit(terms.sum);
            if self.limit(sum) != seen {
                terms.transfer = terms.transfer + (seen - sum);
            }
        }
        (terms.integral, terms.fingerprint) = (integral, Some(self.fingerprint));
    }

    #[inline(always)]
    fn integrate(&self, terms: &mut Terms<F>, gains: &Gains<F>) {
        let size = terms.deviation.abs();
        if size >= gains.inner_window {
            let gain = if size < self.small_i.1 { self.small_i.0 } else { gains.i };
            // Compensated summation: in `f32` a small deviation would never move a large integral.
            let change = gain * terms.deviation - self.leak * terms.integral - terms.rounding;
            let wanted = terms.integral + change;
            terms.rounding = (wanted - terms.integral) - change;
            terms.integral = bound(wanted, self.integral_limits.0, self.integral_limits.1);
        }
    }
}

/// The memory of a [`Pid`] whose inputs are `X`. The default is a controller that has not run:
/// its first step has no derivative term.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PidState<X, F = f32> {
    actual: X,
    terms: Terms<F>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Terms<F> {
    deviation: F,
    proportional: F,
    integral: F,
    /// What the last addition to `integral` added too much.
    rounding: F,
    derivative: F,
    /// The fading offset that hides a change of gains or mode.
    transfer: F,
    /// The output before its limits.
    sum: F,
    resume: Option<F>,
    /// That of the latest step's coefficients, or `None` for a fresh start.
    fingerprint: Option<u32>,
}

impl<X, F: Real> PidState<X, F> {
    /// Makes the controller behave as if it had not run. It is cheaper than a new state.
    #[inline]
    pub fn reset(&mut self) {
        let Terms { integral, rounding, derivative, transfer, resume, fingerprint, .. } =
            &mut self.terms;
        (*integral, *rounding, *derivative, *transfer) = Default::default();
        (*resume, *fingerprint) = (None, None);
    }

    /// Makes the next step return `output`, within the limits, whatever its inputs are. The
    /// difference from the controller's own output then fades. Call it when this controller takes
    /// over from another, or when its inputs or bias change their meaning.
    ///
    /// The integrator keeps its value; see [`Pid::preload`].
    pub fn continue_from(&mut self, output: F) {
        self.terms.resume = Some(output);
        self.terms.fingerprint = None;
        self.terms.derivative = F::zero();
    }

    /// The latest proportional term.
    pub fn proportional(&self) -> F {
        self.terms.proportional
    }

    /// The latest integral term.
    pub fn integral(&self) -> F {
        self.terms.integral
    }

    /// The latest derivative term, on deviation and actual value together.
    pub fn derivative(&self) -> F {
        self.terms.derivative
    }
}
