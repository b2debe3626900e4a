//! The controller as the tuner sees it, whatever objects and units a valve has for it.
//!
//! Deviations are in counts of the actual value, the output in counts of which [`FULL`] is 100 %,
//! and times in seconds.

use std::f64::consts::FRAC_2_PI;

use num_complex::Complex64;

/// The output that opens the valve fully.
pub(super) const FULL: f64 = 16384.0;

/// `output = (p + i/s)·deviation + feed_forward·setpoint - (d·s + acceleration·s²)·actual`
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Gains {
    pub(super) p: f64,
    pub(super) i: f64,
    pub(super) d: f64,
    pub(super) acceleration: f64,
    pub(super) feed_forward: f64,
    /// Widens the integrator's window to this, where it is narrower.
    pub(super) window: f64,
}

impl Gains {
    pub(super) fn proportional(p: f64) -> Self {
        Self { p, ..Self::default() }
    }

    /// With `factor` times the gain around the loop.
    pub(super) fn scaled(self, factor: f64) -> Self {
        Self {
            p: factor * self.p,
            i: factor * self.i,
            d: factor * self.d,
            acceleration: factor * self.acceleration,
            ..self
        }
    }
}

/// What is fixed about a controller.
#[derive(Clone, Copy, Debug)]
pub(super) struct Law {
    pub(super) derivative_lag: f64,
    /// Whether `d` acts on the deviation, and not on the actual value alone.
    pub(super) differentiates_setpoint: bool,
    /// Those of the two differentiations.
    pub(super) acceleration_lags: [f64; 2],
    /// The integrator rests at smaller deviations.
    pub(super) dead_zone: f64,
    /// At larger deviations it has only `share_outside` of its gain.
    pub(super) window: f64,
    pub(super) share_outside: f64,
}

impl Default for Law {
    fn default() -> Self {
        Self {
            derivative_lag: 0.0,
            differentiates_setpoint: false,
            acceleration_lags: [0.0; 2],
            dead_zone: 0.0,
            window: f64::INFINITY,
            share_outside: 0.0,
        }
    }
}

/// A controller's terms at one frequency, each for a gain of 1.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    integral: Complex64,
    derivative: Complex64,
    acceleration: Complex64,
    differentiates_setpoint: bool,
}

impl Law {
    /// At `omega` rad/s, with the integrator inside its window.
    pub(super) fn at(&self, omega: f64) -> Terms {
        let s = Complex64::new(0.0, omega);
        let rate = |lag: f64| s / (1.0 + s * lag);
        let [first, second] = self.acceleration_lags;
        Terms {
            integral: s.inv(),
            derivative: rate(self.derivative_lag),
            acceleration: rate(first) * rate(second),
            differentiates_setpoint: self.differentiates_setpoint,
        }
    }

    /// The share of its gain that the integrator has at this deviation.
    pub(super) fn integrating(&self, deviation: f64) -> f64 {
        match deviation.abs() {
            size if size > self.window => self.share_outside,
            size if size < self.dead_zone => 0.0,
            _ => 1.0,
        }
    }

    /// The same for a sine of this amplitude, of which the fundamental counts.
    pub(super) fn integrating_sine(&self, amplitude: f64) -> f64 {
        let within = |bound: f64| {
            let share = (bound / amplitude).min(1.0);
            FRAC_2_PI * (share.asin() - share * (1.0 - share * share).sqrt())
        };
        let inside = within(self.window);
        (inside - within(self.dead_zone)).max(0.0) + self.share_outside * (1.0 - inside)
    }
}

impl Terms {
    /// From the actual value to the output, without the minus sign.
    pub(super) fn feedback(&self, gains: &Gains) -> Complex64 {
        gains.p
            + gains.i * self.integral
            + gains.d * self.derivative
            + gains.acceleration * self.acceleration
    }

    /// From the setpoint to the output.
    pub(super) fn forward(&self, gains: &Gains) -> Complex64 {
        let d = if self.differentiates_setpoint { gains.d } else { 0.0 };
        gains.p + gains.feed_forward + gains.i * self.integral + d * self.derivative
    }
}
