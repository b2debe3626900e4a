//! A controller's parameters.

use super::error::{ParameterError, require};
use super::number::{finite, non_negative};
use super::pid::{FRESH, Regulator};
use super::pid_law::{Constant, Gains, Schedule};
use super::{Arithmetic, Period, Pid, Pt1, Real};

/// What an integrator does while the deviation is beyond its outer window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum OutsideWindow {
    /// It keeps its value.
    #[default]
    Hold,
    /// It is set to zero.
    Clear,
}

/// The parameters of a [`Pid`]: start from a structure, add options, and [`build`](Self::build).
///
/// Times are in seconds. Gains are in units of output per unit of deviation. As in the profile,
/// a time of zero switches its part off.
///
/// ```
/// use cia408::blocks::{OutsideWindow, Period, PidState, PidTuning};
///
/// // A position controller in micrometres that integrates only within 0.2 mm of the target,
/// // and has more gain when retracting.
/// let extend = PidTuning::pi(4.0_f32, 0.5).integrator_window(0.0, 200.0);
/// let retract = PidTuning::pi(6.0, 0.5).integrator_window(0.0, 200.0);
/// let pid = extend
///     .when_negative(retract)
///     .outside_window(OutsideWindow::Clear)
///     .output_limits(-16_384.0, 16_384.0)
///     .build(Period::from_hertz(10_000))?;
///
/// let mut state = PidState::default();
/// assert_eq!(pid.step(&mut state, 501_000, 500_000), 4000.0);
/// assert_eq!(pid.step(&mut state, 499_000, 500_000), -6000.0);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct PidTuning<F = f32> {
    positive: Gains<F>,
    negative: Option<Gains<F>>,
    small_p: (F, F),
    small_i: (F, F),
    outside: OutsideWindow,
    integral_limits: (F, F),
    leak: F,
    d_on_actual: F,
    d_lag: F,
    transfer_time: F,
    output_limits: (F, F),
    /// The first time given to a constructor that was negative or not finite.
    bad_time: Option<ParameterError>,
}

impl<F: Real> PidTuning<F> {
    /// `kp + ki / s + kd s / (1 + t1 s)`. With `t1` = 0 the derivative is unfiltered.
    pub fn parallel(kp: F, ki: F, kd: F, t1: F) -> Self {
        let (zero, max) = (F::zero(), F::max_value());
        Self {
            positive: Gains {
                p: kp,
                i: ki,
                d: kd,
                knee: zero,
                inner_window: zero,
                outer_window: max,
            },
            negative: None,
            small_p: (zero, zero),
            small_i: (zero, zero),
            outside: OutsideWindow::Hold,
            integral_limits: (-max, max),
            leak: zero,
            d_on_actual: zero,
            d_lag: t1,
            transfer_time: transfer_time(),
            output_limits: (-max, max),
            bad_time: None,
        }
    }

    /// `kp`.
    pub fn p(kp: F) -> Self {
        Self::pi(kp, F::zero())
    }

    /// `kp (1 + 1 / (ti s))`.
    pub fn pi(kp: F, ti: F) -> Self {
        Self::pi_dt1(kp, ti, F::zero(), F::zero())
    }

    /// `kp (1 + td s / (1 + t1 s))`.
    pub fn pdt1(kp: F, td: F, t1: F) -> Self {
        Self::pi_dt1(kp, F::zero(), td, t1)
    }

    /// `kp (1 + 1 / (ti s) + td s / (1 + t1 s))`. With `t1` = 0 the derivative is unfiltered.
    pub fn pi_dt1(kp: F, ti: F, td: F, t1: F) -> Self {
        let ki = if ti > F::zero() { kp / ti } else { F::zero() };
        let bad_time = non_negative(ti).and(non_negative(td)).err();
        Self { bad_time, ..Self::parallel(kp, ki, kp * td, t1) }
    }

    /// Differentiates the actual value instead of the deviation, so that a step of the demand
    /// gives no kick. The derivative gain for positive deviations then holds for both signs.
    pub fn derivative_on_measurement(mut self) -> Self {
        self.d_on_actual = self.d_on_actual + self.positive.d;
        self.positive.d = F::zero();
        self.negative = self.negative.map(|gains| Gains { d: F::zero(), ..gains });
        self
    }

    /// Also subtracts `gain` times the rate of the actual value, through the same lag as the
    /// derivative of the deviation.
    pub fn rate_feedback(self, gain: F) -> Self {
        Self { d_on_actual: self.d_on_actual + gain, ..self }
    }

    /// Uses the P, I and D gains and the integrator window of `other` while the deviation is
    /// negative. Everything else stays as set here.
    pub fn when_negative(self, other: Self) -> Self {
        Self { negative: Some(other.positive), bad_time: self.bad_time.or(other.bad_time), ..self }
    }

    /// Uses the proportional gain `kp` for deviations up to `threshold`. The main gain applies to
    /// the excess, so the output has no step at the threshold.
    pub fn small_signal_p(self, kp: F, threshold: F) -> Self {
        Self { small_p: (kp, threshold), ..self }
    }

    /// Uses the integral gain `ki`, per second, while the deviation is smaller than `threshold`.
    pub fn small_signal_i(self, ki: F, threshold: F) -> Self {
        Self { small_i: (ki, threshold), ..self }
    }

    /// Integrates only while the size of the deviation is from `inner` to `outer`. The profile's
    /// switched integrator is the window from 0 to dX; an inner window stops hunting.
    pub fn integrator_window(mut self, inner: F, outer: F) -> Self {
        self.positive.inner_window = inner;
        self.positive.outer_window = outer;
        self
    }

    /// What the integrator does beyond its outer window. It holds unless told otherwise.
    pub fn outside_window(self, outside: OutsideWindow) -> Self {
        Self { outside, ..self }
    }

    /// Keeps the integral term within these limits.
    pub fn integrator_limits(self, lower: F, upper: F) -> Self {
        Self { integral_limits: (lower, upper), ..self }
    }

    /// Lets the integrator lose `rate` times its value per second, which makes it a lag.
    pub fn integrator_leak(self, rate: F) -> Self {
        Self { leak: rate, ..self }
    }

    /// Keeps the output within these limits, and the integrator from winding up against them.
    pub fn output_limits(self, lower: F, upper: F) -> Self {
        Self { output_limits: (lower, upper), ..self }
    }

    /// The time constant with which a change of gains or mode takes effect: 20 ms unless set.
    pub fn transfer_time(self, time_constant: F) -> Self {
        Self { transfer_time: time_constant, ..self }
    }

    /// The controller for this step period, discretised by backward differences.
    ///
    /// Gains that are not finite, negative times and thresholds, and crossed limits are refused.
    pub fn build(&self, period: Period) -> Result<Pid<F>, ParameterError> {
        self.bad_time.map_or(Ok(()), Err)?;
        let seconds: F = period.as_seconds();
        let d_share = Pt1::new(self.d_lag, period)?.share;
        let small_p = (finite(self.small_p.0)?, non_negative(self.small_p.1)?);
        let per_step = |gains: Gains<F>, sign: F| -> Result<_, ParameterError> {
            ordered((non_negative(gains.inner_window)?, gains.outer_window))?;
            let (i, d) = (finite(gains.i * seconds)?, finite(gains.d * d_share / seconds)?);
            // Not finite if `p` is not.
            let knee = finite(sign * (small_p.0 - gains.p) * small_p.1)?;
            Ok(Gains { i, d, knee, ..gains })
        };
        let positive = per_step(self.positive, F::one())?;
        let negative = per_step(self.negative.unwrap_or(self.positive), -F::one())?;
        let small_i = (finite(self.small_i.0 * seconds)?, non_negative(self.small_i.1)?);
        let integrates = [positive.i, negative.i, small_i.0].iter().any(|gain| !gain.is_zero());
        let limits = ordered(self.integral_limits)?;
        let (lower, upper) = if integrates { limits } else { (F::zero(), F::zero()) };
        let leak = non_negative(self.leak * seconds)?;
        let (outside, leak) = (self.outside, leak / (F::one() + leak));
        Ok(Pid(Regulator {
            law: Schedule { positive, negative, small_p, small_i, outside, leak },
            integral_limits: (lower, upper),
            d_on_actual: finite(self.d_on_actual * d_share / seconds)?,
            d_keep: F::one() - d_share,
            transfer_keep: F::one() - Pt1::new(self.transfer_time, period)?.share,
            output_limits: ordered(self.output_limits)?,
            fingerprint: hash(&[positive.p, negative.p, small_p.0, small_p.1, lower, upper]),
        }))
    }
}

/// What [`PidTuning::parallel`] builds with a derivative on the measurement, an integrator window,
/// and one symmetric limit for integrator and output. It takes less time and less flash.
pub(crate) type PlainPid<F = f32> = Regulator<F, Constant<F>>;

impl PlainPid {
    pub(crate) fn new(
        [kp, ki, kd, t1]: [f32; 4],
        window: (f32, f32),
        limit: f32,
        period: Period,
    ) -> Result<Self, ParameterError> {
        let seconds: f32 = period.as_seconds();
        let d_share = Pt1::new(t1, period)?.share;
        let (i, d_on_actual) = (ki * seconds, kd * d_share / seconds);
        finite(kp + i + d_on_actual)?;
        let integral_limit = if i == 0.0 { 0.0 } else { limit };
        Ok(Self {
            law: Constant { p: kp, i, window },
            integral_limits: (-integral_limit, integral_limit),
            d_on_actual,
            d_keep: 1.0 - d_share,
            transfer_keep: 1.0 - seconds / (transfer_time::<f32>() + seconds),
            output_limits: (-limit, limit),
            fingerprint: hash(&[kp, integral_limit]),
        })
    }

    /// The same controller in another arithmetic.
    pub(crate) fn cast_plain<F: Arithmetic>(&self) -> PlainPid<F> {
        self.cast(self.law.cast())
    }

    /// An integrator alone, for a loop that works out its other terms and its limits itself.
    pub(crate) fn integrator(limits: (f32, f32), period: Period) -> Result<Self, ParameterError> {
        let idle = Self::new([0.0; 4], (0.0, f32::MAX), f32::MAX, period)?;
        Ok(Self { integral_limits: limits, fingerprint: hash(&[limits.0, limits.1]), ..idle })
    }

    /// Sets what a count of deviation adds to the integrator in a step.
    pub(crate) fn set_integral_gain(&mut self, gain: f32) {
        self.law.i = gain;
    }
}

fn transfer_time<F: Real>() -> F {
    F::from_count(50).recip()
}

/// Checks a pair of limits, which may be infinite on their own side.
fn ordered<F: Real>((lower, upper): (F, F)) -> Result<(F, F), ParameterError> {
    require(lower < F::infinity() && upper > F::neg_infinity(), ParameterError::NotFinite)?;
    require(lower <= upper, ParameterError::LimitsCrossed)?;
    let max = F::max_value();
    Ok((if lower < -max { -max } else { lower }, if upper > max { max } else { upper }))
}

/// Every round can be undone, so a change of one value changes the hash, short of meeting `FRESH`.
fn hash<F: Real>(values: &[F]) -> u32 {
    let hash = values.iter().fold(1, |hash: u32, value| {
        let mixed = (hash ^ value.narrow_bits()).wrapping_mul(0x9E37_79B1);
        mixed ^ mixed >> 15
    });
    hash.max(FRESH + 1)
}
