//! The plant: all that lies between a controller's output and its actual value.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

/// A second-order lag with a gain of 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mode {
    /// In rad/s.
    pub(super) omega: f64,
    pub(super) damping: f64,
}

impl Mode {
    fn denominator(&self, omega: f64) -> Complex64 {
        let ratio = omega / self.omega;
        Complex64::new(1.0 - ratio * ratio, 2.0 * self.damping * ratio)
    }
}

/// A delay, the second mode, `gain / (s + pole)` and the first mode, in that order. That is a coil
/// and a spool, or a valve and a volume, or a valve and a mass on its oil column.
#[derive(Clone, Copy, Debug)]
pub(super) struct Model {
    pub(super) gain: f64,
    /// In rad/s. It is zero for an axis.
    pub(super) pole: f64,
    pub(super) modes: [Mode; 2],
    pub(super) delay: f64,
    /// The output that is lost before anything moves, as in a spool's overlap.
    pub(super) dead_band: f64,
    /// How far friction holds the first mode off its input, in counts of the actual value.
    pub(super) friction: f64,
    /// How fast the plant can follow the output, in counts a second: a coil's supply limits that.
    pub(super) slew: f64,
    /// What the bus adds to a measurement. It is outside the loop.
    pub(super) bus_delay: f64,
}

impl Model {
    /// At `omega` rad/s, without dead band and friction.
    pub(super) fn response(&self, omega: f64) -> Complex64 {
        self.response_of_size(omega, f64::INFINITY)
    }

    /// The same while the actual value swings by `amplitude`. Dead band and friction each cost a
    /// square wave that opposes the motion, of which the fundamental counts.
    pub(super) fn response_of_size(&self, omega: f64, amplitude: f64) -> Complex64 {
        let loss = |size: f64, swing: f64| Complex64::new(0.0, 4.0 / PI * size / swing);
        let [first, second] = self.modes.map(|mode| mode.denominator(omega));
        let first = first + loss(self.friction, amplitude);
        let lag = Complex64::new(self.pole, omega) / self.gain
            + loss(self.dead_band, amplitude * first.norm());
        Complex64::cis(-omega * self.delay) / (second * lag * first)
    }

    /// The phase of [`response`](Self::response) in radians, not wrapped.
    pub(super) fn phase(&self, omega: f64) -> f64 {
        let modes: f64 = self.modes.iter().map(|mode| mode.denominator(omega).arg()).sum();
        -omega.atan2(self.pole) - modes - omega * self.delay
    }

    /// The lowest mode that rings.
    pub(super) fn resonance(&self) -> Option<Mode> {
        let ringing = self.modes.into_iter().filter(|mode| mode.damping < 0.4);
        ringing.min_by(|a, b| a.omega.total_cmp(&b.omega))
    }

    /// How much the modes magnify a swing at `omega` rad/s, or 1.
    pub(super) fn magnification(&self, omega: f64) -> f64 {
        self.modes
            .iter()
            .map(|mode| mode.denominator(omega).norm().recip())
            .product::<f64>()
            .max(1.0)
    }

    /// Where the phase is -135°, in rad/s: about as fast as a loop around it can be.
    pub(super) fn pace(&self) -> f64 {
        let mut omegas = (0..400).map(|step| 0.01 * 1.05_f64.powi(step));
        omegas.find(|&omega| self.phase(omega) < -0.375 * TAU).unwrap_or(1e6)
    }
}
