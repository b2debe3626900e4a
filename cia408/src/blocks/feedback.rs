//! Terms that are added to a controller's output.

use super::error::ParameterError;
use super::number::finite;
use super::{Dt1, LagState, Period, Real, Sample};

/// The output that the demand is known to need, so the controller only has to correct the rest.
/// Pass it as the bias of [`Pid::step_with`](super::Pid::step_with). The default gives zero.
///
/// ```
/// use cia408::blocks::FeedForward;
///
/// // The valve is fully open at 500 mm/s.
/// let feed_forward = FeedForward::motion(16_384.0_f32 / 500.0, 0.0)?;
/// assert_eq!(feed_forward.apply(0.0, 250.0, 0.0), 8192.0);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FeedForward<F = f32> {
    demand: F,
    velocity: F,
    acceleration: F,
    offset: F,
}

impl<F: Real> FeedForward<F> {
    /// With these gains on the demand's velocity and acceleration.
    pub fn motion(velocity: F, acceleration: F) -> Result<Self, ParameterError> {
        let (velocity, acceleration) = (finite(velocity)?, finite(acceleration)?);
        Ok(Self { velocity, acceleration, ..Self::default() })
    }

    /// Adds `gain` times the demand itself, and a constant.
    pub fn with_demand(self, gain: F, offset: F) -> Result<Self, ParameterError> {
        Ok(Self { demand: finite(gain)?, offset: finite(offset)?, ..self })
    }

    /// The weighted sum, or zero if that is not finite.
    #[inline]
    pub fn apply(&self, demand: F, velocity: F, acceleration: F) -> F {
        let motion = self.velocity * velocity + self.acceleration * acceleration;
        finite(self.offset + self.demand * demand + motion).unwrap_or(F::zero())
    }
}

/// The profile's condition feedback, which damps a cylinder: `Kv v + Ka a + Kpp p'`, where `p'`
/// is the load pressure through a high-pass. Subtract it from the controller's bias. The default
/// gives zero.
///
/// ```
/// use cia408::blocks::{Period, StateFeedback, StateFeedbackState};
///
/// let period = Period::from_hertz(1000);
/// let feedback = StateFeedback::new(0.5_f32, 0.0, 0.0, period)?.with_pressure(2.0, 0.05, period)?;
/// let mut state = StateFeedbackState::at(1_000_000, 80.0);
/// // 4 counts in a millisecond, at a steady pressure
/// assert_eq!(feedback.step(&mut state, 1_000_004, 80.0).round(), 2000.0);
/// assert_eq!(state.velocity().round(), 4000.0);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StateFeedback<F = f32> {
    kv: F,
    ka: F,
    rate: Dt1<F>,
    pressure: Dt1<F>,
}

impl<F: Real> StateFeedback<F> {
    /// With gains on the velocity and acceleration, per second and per second squared. Each of the
    /// two differentiations lags by `time_constant` seconds.
    pub fn new(kv: F, ka: F, time_constant: F, period: Period) -> Result<Self, ParameterError> {
        let rate = Dt1::new(F::one(), time_constant, period)?;
        Ok(Self { kv: finite(kv)?, ka: finite(ka)?, rate, pressure: Dt1::default() })
    }

    /// Adds `kpp t1 s / (1 + t1 s)` on the load pressure. A `t1` of zero switches it off.
    pub fn with_pressure(self, kpp: F, t1: F, period: Period) -> Result<Self, ParameterError> {
        Ok(Self { pressure: Dt1::new(kpp * t1, t1, period)?, ..self })
    }

    /// The feedback for this position and load pressure, or zero if it is not finite.
    pub fn step<X: Sample<F>>(
        &self,
        state: &mut StateFeedbackState<X, F>,
        position: X,
        pressure: F,
    ) -> F {
        let position = state.position_lag.or_latest(position);
        let pressure = state.pressure_lag.or_latest(pressure);
        state.velocity = self.rate.step_unchecked(&mut state.position_lag, position);
        state.acceleration = self.rate.step_unchecked(&mut state.velocity_lag, state.velocity);
        let passed = self.pressure.step_unchecked(&mut state.pressure_lag, pressure);
        let sum = self.kv * state.velocity + self.ka * state.acceleration + passed;
        if sum.is_finite() {
            return sum;
        }
        core::hint::cold_path();
        *state = StateFeedbackState::at(position, pressure);
        F::zero()
    }
}

impl<F: Real> Default for StateFeedback<F> {
    fn default() -> Self {
        Self { kv: F::zero(), ka: F::zero(), rate: Dt1::default(), pressure: Dt1::default() }
    }
}

/// The memory of a [`StateFeedback`] whose position is an `X`. The default rests at zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StateFeedbackState<X, F = f32> {
    position_lag: LagState<X, F>,
    velocity_lag: LagState<F, F>,
    pressure_lag: LagState<F, F>,
    velocity: F,
    acceleration: F,
}

impl<X: Sample<F>, F: Real> StateFeedbackState<X, F> {
    /// At rest at this position and load pressure.
    pub fn at(position: X, pressure: F) -> Self {
        Self {
            position_lag: LagState::at(position),
            pressure_lag: LagState::at(pressure),
            ..Self::default()
        }
    }

    /// The latest velocity, per second.
    pub fn velocity(&self) -> F {
        self.velocity
    }

    /// The latest acceleration, per second squared.
    pub fn acceleration(&self) -> F {
        self.acceleration
    }
}
