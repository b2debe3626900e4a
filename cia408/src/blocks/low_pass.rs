//! Low-pass filters up to fourth order.

use super::error::{ParameterError, require};
use super::number::non_negative;
use super::{Arithmetic, Period, Pt1, Real, Sample};

/// A low-pass filter: first-order lag, damped second order, or Butterworth. The default passes
/// its input.
///
/// Second-order and Butterworth filters are the bilinear transform of the analog filter, exact at
/// the corner frequency. They are built as state-variable sections that work on the distance to
/// the input. So they stay precise in `f32` at low corner frequencies, settle exactly on the
/// input, and can be replaced by any other `LowPass` while they run.
///
/// ```
/// use cia408::blocks::{LowPass, LowPassState, Period};
///
/// let filter = LowPass::butterworth(3, 100.0_f32, Period::from_hertz(10_000))?;
/// let mut state = LowPassState::at(0_i16);
/// // 8000 with noise at 5 kHz
/// let last = (0..1000).map(|n| filter.step(&mut state, 7000 + n % 2 * 2000)).last();
/// assert_eq!(last, Some(8000));
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LowPass<F = f32> {
    /// An idle section comes first, so the last one holds the output whatever the order.
    sections: [Section<F>; 2],
}

/// Each `share` is that of the gap which reaches the output at once.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Section<F> {
    Idle,
    /// By backward differences. The others integrate by the trapezoidal rule.
    Lag {
        share: F,
    },
    FirstOrder {
        share: F,
    },
    SecondOrder {
        /// Half of what the band-pass integrator loses of itself in a step.
        loss: F,
        /// The coupling between the two integrators.
        couple: F,
        share: F,
    },
}

impl<F: Arithmetic> Section<F> {
    /// The section's output for `signal`, both as distances from the filter's input.
    #[inline(always)]
    fn lead(&self, (band, low): &mut (F, F), signal: F, change: F) -> F {
        // Only the second order has a band-pass integrator. The others must leave none behind.
        let before = core::mem::replace(band, F::NIL);
        let level = *low - change;
        let gap = signal - level;
        let rise = match *self {
            Self::Idle => {
                *low = signal;
                return signal;
            }
            Self::Lag { share } => {
                *low = level + share * gap;
                return *low;
            }
            Self::FirstOrder { share } => share * gap,
            Self::SecondOrder { loss, couple, share } => {
                let push = couple * gap - loss * before;
                *band = before + (push + push);
                couple * before + share * gap
            }
        };
        let output = level + rise;
        *low = output + rise;
        output
    }
}

impl<F: Real> Section<F> {
    fn lag(lag: Pt1<F>) -> Self {
        if lag == Pt1::default() { Self::Idle } else { Self::Lag { share: lag.share } }
    }

    fn first_order(warped: F) -> Self {
        Self::FirstOrder { share: warped / (F::UNITY + warped) }
    }

    fn second_order(warped: F, damping: F) -> Self {
        let sum = warped + damping + damping;
        let couple = warped / (F::UNITY + warped * sum);
        Self::SecondOrder { loss: sum * couple, couple, share: warped * couple }
    }
}

impl Section<f32> {
    fn cast<F: Arithmetic>(&self) -> Section<F> {
        let cast = F::from_single;
        match *self {
            Self::Idle => Section::Idle,
            Self::Lag { share } => Section::Lag { share: cast(share) },
            Self::FirstOrder { share } => Section::FirstOrder { share: cast(share) },
            Self::SecondOrder { loss, couple, share } => {
                Section::SecondOrder { loss: cast(loss), couple: cast(couple), share: cast(share) }
            }
        }
    }
}

impl<F: Real> LowPass<F> {
    /// The first-order lag of [`Pt1::new`].
    pub fn pt1(time_constant: F, period: Period) -> Result<Self, ParameterError> {
        Ok(Self { sections: [Section::Idle, Section::lag(Pt1::new(time_constant, period)?)] })
    }

    /// `1 / (1 + 2 D s/ω + s²/ω²)` with damping `D` above zero and natural frequency `hertz`.
    ///
    /// A frequency of zero passes the input. One of half the step rate or more is refused.
    pub fn second_order(damping: F, hertz: F, period: Period) -> Result<Self, ParameterError> {
        non_negative(damping)?;
        let Some(warped) = warp(hertz, period)? else { return Ok(Self::default()) };
        require(damping > F::NIL, ParameterError::Zero)?;
        // The slow pole of an overdamped filter must still move in a step.
        require(warped > damping * F::epsilon(), ParameterError::TooHigh)?;
        Ok(Self { sections: [Section::Idle, Section::second_order(warped, damping)] })
    }

    /// A Butterworth filter of order 1 to 4 that is 3 dB down at `hertz`.
    ///
    /// A frequency of zero passes the input. One of half the step rate or more is refused.
    pub fn butterworth(order: u8, hertz: F, period: Period) -> Result<Self, ParameterError> {
        require(order >= 1, ParameterError::TooLow)?;
        require(order <= 4, ParameterError::TooHigh)?;
        let Some(warped) = warp(hertz, period)? else { return Ok(Self::default()) };
        let pair = |nth: u32| {
            let angle = F::from_count(2 * nth + 1) / F::from_count(2 * u32::from(order));
            Section::second_order(warped, sin_pi(angle))
        };
        let first = match order {
            3 => Section::first_order(warped),
            4 => pair(1),
            _ => Section::Idle,
        };
        let last = if order == 1 { Section::first_order(warped) } else { pair(0) };
        Ok(Self { sections: [first, last] })
    }
}

impl LowPass {
    /// The same filter in another arithmetic.
    pub fn cast<F: Arithmetic>(&self) -> LowPass<F> {
        let [first, last] = &self.sections;
        LowPass { sections: [first.cast(), last.cast()] }
    }
}

impl<F: Arithmetic> LowPass<F> {
    /// The filtered signal. An input that is not finite counts as a repeat of the one before.
    #[inline]
    pub fn step<X: Sample<F>>(&self, state: &mut LowPassState<X, F>, input: X) -> X {
        let input = if input.is_valid() { input } else { state.input };
        if let Section::Idle = self.sections[1] {
            *state = LowPassState::at(input);
            return input;
        }
        let output = input.plus(self.lead(&mut state.integrators, input.minus(state.input)));
        state.input = input;
        if output.is_valid() {
            output
        } else {
            *state = LowPassState::at(input);
            input
        }
    }

    /// Output minus input, after the input moved by `change`.
    fn lead(&self, integrators: &mut [(F, F); 2], change: F) -> F {
        let ([first, last], [of_first, of_last]) = (&self.sections, integrators);
        last.lead(of_last, first.lead(of_first, F::NIL, change), change)
    }
}

impl<F: Arithmetic> Default for LowPass<F> {
    fn default() -> Self {
        Self { sections: [Section::Idle; 2] }
    }
}

/// `tan(π f T)`, or `None` for a frequency of zero.
fn warp<F: Real>(hertz: F, period: Period) -> Result<Option<F>, ParameterError> {
    if non_negative(hertz)? == F::NIL {
        return Ok(None);
    }
    let (turns, half) = (hertz * period.as_seconds(), F::from_count(2).recip());
    require(turns < half - F::epsilon(), ParameterError::TooHigh)?;
    require(turns > F::epsilon(), ParameterError::TooLow)?;
    Ok(Some(sin_pi(turns) / sin_pi(half - turns)))
}

/// `sin(π x)` for `x` from 0 to 1/2, by its Taylor series: `libm` would bring in `f64`.
fn sin_pi<F: Real>(x: F) -> F {
    // π in two parts, which together are good for `f64`.
    let angle = x * core::f32::consts::PI.into() - x * 8.742_278e-8_f32.into();
    let mut sum = F::UNITY;
    for n in (1..12).rev() {
        sum = F::UNITY - sum * angle * angle / F::from_count(2 * n * (2 * n + 1));
    }
    angle * sum
}

/// The memory of a [`LowPass`] whose input is an `X`. The default rests at zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LowPassState<X, F = f32> {
    input: X,
    /// Each section's band-pass integrator, and its low-pass integrator minus the input.
    integrators: [(F, F); 2],
}

impl<X: Sample<F>, F: Arithmetic> LowPassState<X, F> {
    /// Settled at `input`, or at zero if that is not finite.
    pub fn at(input: X) -> Self {
        Self { input: if input.is_valid() { input } else { X::default() }, ..Self::default() }
    }
}
