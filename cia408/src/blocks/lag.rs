//! First-order elements, discretised by backward differences, which never ring.

use super::error::ParameterError;
use super::number::{finite, non_negative};
use super::{Arithmetic, Period, Real, Sample};

/// A first-order lag, `1 / (1 + T s)`. The default passes its input.
///
/// ```
/// use cia408::blocks::{LagState, Period, Pt1};
///
/// let lag = Pt1::new(0.003_f32, Period::from_hertz(1000))?;
/// let mut state = LagState::at(2_000_000_000);
/// assert_eq!(lag.step(&mut state, 2_000_000_100), 2_000_000_025);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pt1<F = f32> {
    /// The share of the gap to the input that closes in a step.
    pub(super) share: F,
}

impl<F: Real> Pt1<F> {
    /// With a time constant in seconds. Zero passes the input. Negative ones are refused, as are
    /// those too long for `F` to resolve a step of: over 13 minutes for `f32` at 10 kHz.
    pub fn new(time_constant: F, period: Period) -> Result<Self, ParameterError> {
        let period: F = period.as_seconds();
        let share = period / (non_negative(time_constant)? + period);
        if share < F::epsilon() { Err(ParameterError::TooHigh) } else { Ok(Self { share }) }
    }
}

impl Pt1 {
    /// The same lag in another arithmetic.
    pub fn cast<F: Arithmetic>(&self) -> Pt1<F> {
        Pt1 { share: F::from_single(self.share) }
    }
}

impl<F: Arithmetic> Pt1<F> {
    /// The filtered signal. An input that is not finite counts as a repeat of the one before.
    #[inline]
    pub fn step<X: Sample<F>>(&self, state: &mut LagState<X, F>, input: X) -> X {
        self.close_gap(state, input);
        state.input.plus(-state.gap)
    }

    /// What is left after a step of an output that falls to zero.
    #[inline]
    pub(crate) fn fade(&self, output: F) -> F {
        output - self.share * output
    }

    /// Takes a step and returns by how much the output moved.
    #[inline]
    fn close_gap<X: Sample<F>>(&self, state: &mut LagState<X, F>, input: X) -> F {
        let input = state.or_latest(input);
        let change = self.follow(state, input);
        if input.plus(-state.gap).is_valid() {
            change
        } else {
            state.gap = F::NIL;
            F::NIL
        }
    }

    #[inline(always)]
    fn follow<X: Sample<F>>(&self, state: &mut LagState<X, F>, input: X) -> F {
        let gap = state.gap + input.minus(state.input);
        let change = self.share * gap;
        *state = LagState { input, gap: gap - change };
        change
    }
}

impl<F: Arithmetic> Default for Pt1<F> {
    fn default() -> Self {
        Self { share: F::UNITY }
    }
}

/// A differentiator with a first-order lag, `K s / (1 + T s)`. The default gives zero.
///
/// With `K` = 1 it gives the input's rate per second; with `K` = `T` it is a high-pass.
///
/// ```
/// use cia408::blocks::{Dt1, LagState, Period};
///
/// let speed = Dt1::new(1.0_f32, 0.002, Period::from_hertz(1000))?;
/// let mut state = LagState::at(0);
/// let last = (1..100).map(|millisecond| speed.step(&mut state, 5 * millisecond)).last();
/// assert_eq!(last.map(f32::round), Some(5000.0));
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dt1<F = f32> {
    lag: Pt1<F>,
    gain: F,
}

impl<F: Real> Dt1<F> {
    /// With gain `K` and a time constant as for [`Pt1::new`], both in seconds. A time constant of
    /// zero gives the plain difference quotient.
    pub fn new(gain: F, time_constant: F, period: Period) -> Result<Self, ParameterError> {
        let gain = finite(gain / period.as_seconds())?;
        Ok(Self { lag: Pt1::new(time_constant, period)?, gain })
    }
}

impl Dt1 {
    /// The same differentiator in another arithmetic.
    pub fn cast<F: Arithmetic>(&self) -> Dt1<F> {
        Dt1 { lag: self.lag.cast(), gain: F::from_single(self.gain) }
    }
}

impl<F: Arithmetic> Dt1<F> {
    /// The differentiated signal. An input that is not finite counts as a repeat of the one before.
    #[inline]
    pub fn step<X: Sample<F>>(&self, state: &mut LagState<X, F>, input: X) -> F {
        finite(self.gain * self.lag.close_gap(state, input)).unwrap_or(F::NIL)
    }

    /// A [`step`](Self::step) whose caller starts a new state if the result is not finite.
    #[inline(always)]
    pub(super) fn step_unchecked<X: Sample<F>>(&self, state: &mut LagState<X, F>, input: X) -> F {
        self.gain * self.lag.follow(state, input)
    }
}

impl<F: Arithmetic> Default for Dt1<F> {
    fn default() -> Self {
        Self { lag: Pt1::default(), gain: F::NIL }
    }
}

/// The memory of a [`Pt1`] or [`Dt1`] whose input is an `X`. The default rests at zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LagState<X, F = f32> {
    input: X,
    /// Input minus output. Keeping the gap, not the output, lets a slow filter settle exactly.
    gap: F,
}

impl LagState<i32> {
    pub(super) const ZERO: Self = Self { input: 0, gap: 0.0 };
}

impl<X: Sample<F>, F: Arithmetic> LagState<X, F> {
    /// Settled at `input`, or at zero if that is not finite.
    pub fn at(input: X) -> Self {
        Self { input: if input.is_valid() { input } else { X::default() }, gap: F::NIL }
    }

    /// `input` if it is finite, or else the one before.
    #[inline(always)]
    pub(super) fn or_latest(&self, input: X) -> X {
        if input.is_valid() { input } else { self.input }
    }
}
