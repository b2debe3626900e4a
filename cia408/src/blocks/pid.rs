//! The controller.

use core::hint::cold_path;

use super::number::bound;
use super::pid_law::{Integration, Law, Schedule, cast_pair};
use super::{Arithmetic, Sample};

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
pub struct Pid<F = f32>(pub(crate) Regulator<F, Schedule<F>>);

/// A controller whose gains follow the [`Law`] `L`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Regulator<F, L> {
    pub(super) law: L,
    pub(super) integral_limits: (F, F),
    pub(super) d_on_actual: F,
    /// The share of the derivative term that outlasts a step.
    pub(super) d_keep: F,
    /// The share of a transfer offset that outlasts a step.
    pub(super) transfer_keep: F,
    pub(super) output_limits: (F, F),
    /// A hash of what could bump the output, so that one comparison a step notices a change.
    pub(super) fingerprint: u32,
}

/// The fingerprint of a state that has not run.
pub(super) const FRESH: u32 = 0;

impl Pid {
    /// The same controller in another arithmetic.
    pub fn cast<F: Arithmetic>(&self) -> Pid<F> {
        Pid(self.0.cast(self.0.law.cast()))
    }
}

impl<F: Arithmetic> Pid<F> {
    /// The output for this demand and actual value.
    #[inline]
    pub fn step<X: Sample<F>>(&self, state: &mut PidState<X, F>, demand: X, actual: X) -> F {
        self.step_with(state, demand, actual, F::NIL)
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
        self.0.step(state, demand, actual, bias)
    }

    /// Sets the integrator to `value`, within its limits. NaN counts as zero.
    ///
    /// While another controller drives the valve, preload this one with the output that it should
    /// start from; that also keeps it from winding up.
    #[inline]
    pub fn preload<X>(&self, state: &mut PidState<X, F>, value: F) {
        self.0.preload(state, value);
    }
}

impl<L: Law<f32>> Regulator<f32, L> {
    /// The same in another arithmetic, in which its law is `law`.
    pub(super) fn cast<F: Arithmetic, M>(&self, law: M) -> Regulator<F, M> {
        Regulator {
            law,
            integral_limits: cast_pair(self.integral_limits),
            d_on_actual: F::from_single(self.d_on_actual),
            d_keep: F::from_single(self.d_keep),
            transfer_keep: F::from_single(self.transfer_keep),
            output_limits: cast_pair(self.output_limits),
            fingerprint: self.fingerprint,
        }
    }

    /// The deviation at which the proportional term reaches the wider output limit.
    pub(crate) fn reach(&self) -> f32 {
        let (lower, upper) = self.output_limits;
        let widest = if upper > -lower { upper } else { -lower };
        let gain = self.law.least_gain();
        if gain > 0.0 { widest / gain } else { f32::MAX }
    }

    pub(crate) fn upper_limit(&self) -> f32 {
        self.output_limits.1
    }

    /// The share of a transfer offset that fades in a step.
    pub(crate) fn fade_share(&self) -> f32 {
        1.0 - self.transfer_keep
    }
}

impl<F: Arithmetic, L: Law<F>> Regulator<F, L> {
    #[inline]
    pub(crate) fn step<X: Sample<F>>(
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

    #[inline]
    pub(crate) fn preload<X>(&self, state: &mut PidState<X, F>, value: F) {
        state.terms.cut_integral(self.limit_integral(value.nan_to_nil()));
    }

    #[inline(always)]
    fn limit(&self, output: F) -> F {
        bound(output, self.output_limits.0, self.output_limits.1)
    }

    #[inline(always)]
    fn limit_integral(&self, integral: F) -> F {
        let (lower, upper) = self.integral_limits;
        if lower <= integral && integral <= upper {
            return integral;
        }
        cold_path();
        bound(integral, lower, upper)
    }

    fn advance(&self, terms: &mut Terms<F>, deviation: F, mut movement: F, bias: F) -> F {
        let mut resume = None;
        if terms.fingerprint != self.fingerprint {
            cold_path();
            let integral = self.limit_integral(terms.integral);
            if terms.fingerprint == FRESH {
                terms.deviation = deviation;
                movement = F::NIL;
                resume = terms.resume.take();
            } else {
                self.take_over(terms, integral);
            }
            terms.integral = integral;
            terms.fingerprint = self.fingerprint;
        }
        terms.proportional = self.law.proportional(deviation);
        let kept = self.d_keep * terms.derivative;
        terms.derivative =
            self.law.add_derivative(kept, deviation, terms.deviation) - self.d_on_actual * movement;
        terms.deviation = deviation;
        let direct = terms.proportional + terms.derivative + bias;

        let mut before = terms.integral;
        if let Some(output) = resume {
            cold_path();
            terms.transfer = self.limit(output) - direct - before;
        } else {
            terms.transfer = self.transfer_keep * terms.transfer;
            match self.law.integration(deviation, before) {
                Integration::Hold => {}
                Integration::Clear => {
                    before = F::NIL;
                    terms.integral = F::NIL;
                }
                Integration::Add(change) if F::SUMS_EXACTLY => {
                    terms.integral = self.limit_integral(before + change);
                }
                Integration::Add(change) => {
                    // Compensated summation: in `f32` a small deviation would never move a large
                    // integral.
                    let change = change - terms.rounding;
                    let wanted = before + change;
                    terms.rounding = (wanted - before) - change;
                    terms.integral = self.limit_integral(wanted);
                }
            }
        }
        let others = direct + terms.transfer;
        terms.sum = others + terms.integral;
        let (lower, upper) = self.output_limits;
        // At a limit, keep only as much of this step's integration as reaches it.
        let output = if terms.sum > upper {
            if terms.integral > before {
                let reach = upper - others;
                terms.cut_integral(if reach > before { reach } else { before });
            }
            upper
        } else if terms.sum >= lower {
            return terms.sum;
        } else {
            if terms.integral < before {
                let reach = lower - others;
                terms.cut_integral(if reach < before { reach } else { before });
            }
            lower
        };
        if terms.sum.is_valid() { output } else { self.start_over(terms) }
    }

    /// Moves what these coefficients would change about the latest output into the transfer offset.
    #[inline(always)]
    fn take_over(&self, terms: &mut Terms<F>, integral: F) {
        let proportional = self.law.proportional(terms.deviation);
        let sum = terms.sum + (proportional - terms.proportional) + (integral - terms.integral);
        // What the limits cut off was never seen, so is no bump.
        let seen = self.limit(terms.sum);
        if self.limit(sum) != seen {
            terms.transfer = terms.transfer + (seen - sum);
        }
    }

    #[cold]
    #[inline(never)]
    fn start_over(&self, terms: &mut Terms<F>) -> F {
        *terms = Terms::default();
        self.limit(F::NIL)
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
    integral: F,
    /// What the last addition to `integral` added too much.
    rounding: F,
    // These two keep what a reset clears apart, or the compiler would call `memset` for it.
    deviation: F,
    proportional: F,
    derivative: F,
    /// The fading offset that hides a change of gains or mode.
    transfer: F,
    /// The output before its limits.
    sum: F,
    resume: Option<F>,
    /// That of the latest step's coefficients, or [`FRESH`].
    fingerprint: u32,
}

impl<F: Arithmetic> Terms<F> {
    #[inline(always)]
    fn cut_integral(&mut self, integral: F) {
        self.integral = integral;
        self.rounding = F::NIL;
    }
}

impl<X, F: Arithmetic> PidState<X, F> {
    /// Makes the controller behave as if it had not run. It is cheaper than a new state.
    #[inline]
    pub fn reset(&mut self) {
        self.terms.cut_integral(F::NIL);
        self.terms.derivative = F::NIL;
        self.terms.transfer = F::NIL;
        self.terms.resume = None;
        self.terms.fingerprint = FRESH;
    }

    /// Makes the next step return `output`, within the limits, whatever its inputs are. The
    /// difference from the controller's own output then fades. Call it when this controller takes
    /// over from another, or when its inputs or bias change their meaning.
    ///
    /// The integrator keeps its value; see [`Pid::preload`].
    pub fn continue_from(&mut self, output: F) {
        self.terms.resume = Some(output);
        self.terms.fingerprint = FRESH;
        self.terms.derivative = F::NIL;
    }

    /// Whether the controller has not run since it was reset, or since it overflowed.
    pub(crate) fn is_fresh(&self) -> bool {
        self.terms.fingerprint == FRESH
    }

    /// Hides a `jump` of the next step's bias in the offset that fades.
    pub(crate) fn absorb(&mut self, jump: F) {
        if !self.is_fresh() && jump.is_valid() {
            self.terms.transfer = self.terms.transfer - jump;
        }
    }

    /// The latest step's demand.
    pub(crate) fn demand(&self) -> F
    where
        X: Sample<F>,
    {
        self.actual.minus(X::default()) + self.terms.deviation
    }

    /// Sets the integrator to a value that it has had or that is nearer to zero, without limiting.
    #[inline]
    pub(crate) fn unwind(&mut self, integral: F) {
        self.terms.cut_integral(integral);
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
