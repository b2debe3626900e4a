//! How far a loop is from instability. The loop is cut at the controller's output.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use num_complex::Complex64;

use super::{
    law::{Gains, Law, Terms},
    model::Model,
};

#[derive(Clone, Copy, Debug)]
pub(super) struct Margins {
    pub(super) is_stable: bool,
    /// In degrees: the least of all frequencies at which the gain is 1, or 180 without one.
    pub(super) phase: f64,
    /// The lowest frequency at which the gain falls below 1, in rad/s.
    pub(super) crossover: Option<f64>,
    /// The factor by which the gain may rise.
    pub(super) gain: f64,
    /// The most that the loop amplifies a disturbance: the peak of `1 / |1 + L|`.
    pub(super) sensitivity: f64,
    /// Up to here the gain is above a quarter, so the loop still acts. In rad/s.
    pub(super) reach: f64,
}

/// A plant and a law at all frequencies that matter, to try gains on.
pub(super) struct OpenLoop {
    points: Vec<(f64, Complex64, Terms)>,
}

impl OpenLoop {
    pub(super) fn new(model: &Model, law: &Law) -> Self {
        let pace = model.pace();
        // The steps shrink near a resonance, where the curve turns fast.
        let next = |&omega: &f64| {
            let distances = model.modes.map(|it| (omega / it.omega - 1.0).hypot(it.damping));
            let step = (distances[0].min(distances[1]) / 8.0).clamp(1e-3, 0.2);
            let step = if omega < pace / 100.0 { step } else { step.min(0.05) };
            (omega < 30.0 * pace).then_some(omega * (1.0 + step))
        };
        let omegas = std::iter::successors(Some(pace / 3000.0), next);
        Self { points: omegas.map(|omega| (omega, model.response(omega), law.at(omega))).collect() }
    }

    pub(super) fn margins(&self, gains: &Gains) -> Margins {
        let mut margins = Margins {
            is_stable: false,
            phase: 180.0,
            crossover: None,
            gain: f64::INFINITY,
            sensitivity: 1.0,
            reach: 0.0,
        };
        let mut points = (self.points.iter())
            .map(|(omega, plant, terms)| (*omega, plant * terms.feedback(gains)));
        let Some((mut omega_before, mut before)) = points.next() else { return margins };
        // With up to two integrators the curve comes in between 0 and -180°.
        let mut angle = (1.0 + before).arg();
        if angle > FRAC_PI_2 {
            angle -= TAU;
        }
        for (omega, now) in points {
            angle += ((1.0 + now) * (1.0 + before).conj()).arg();
            margins.sensitivity = margins.sensitivity.max((1.0 + now).norm_sqr().sqrt().recip());
            let (square_before, square) = (before.norm_sqr(), now.norm_sqr());
            if (square_before > 1.0) != (square > 1.0) {
                let share = square_before.ln() / (square_before / square).ln();
                let there = before * (now / before).powf(share);
                margins.phase = margins.phase.min(180.0 - there.arg().abs().to_degrees());
                if square <= 1.0 {
                    let crossover = omega_before * (omega / omega_before).powf(share);
                    margins.crossover.get_or_insert(crossover);
                }
            }
            if (before.im > 0.0) != (now.im > 0.0) {
                let real = before.re + (now.re - before.re) * before.im / (before.im - now.im);
                if (-1.0..0.0).contains(&real) {
                    margins.gain = margins.gain.min(-real.recip());
                }
            }
            if square > 0.25 * 0.25 {
                margins.reach = omega;
            }
            omega_before = omega;
            before = now;
        }
        // Nyquist: the plant is stable by itself, so the curve must not have gone around -1.
        margins.is_stable = angle.abs() < PI && before.norm_sqr() < 1.0;
        margins
    }
}

#[cfg(test)]
mod tests {
    use super::{super::model::Mode, *};

    /// `1 / (s + 1)³`
    const THREE_LAGS: Model = Model {
        gain: 1.0,
        pole: 1.0,
        modes: [Mode { omega: 1.0, damping: 1.0 }, Mode { omega: 1e9, damping: 1.0 }],
        delay: 0.0,
        dead_band: 0.0,
        friction: 0.0,
        slew: f64::INFINITY,
        bus_delay: 0.0,
    };

    fn margins(model: &Model, p: f64) -> Margins {
        OpenLoop::new(model, &Law::default()).margins(&Gains::proportional(p))
    }

    #[test]
    fn three_equal_lags_have_the_margins_of_their_closed_form() {
        let found = margins(&THREE_LAGS, 8f64.sqrt());
        assert!((found.phase - 45.0).abs() < 0.05, "{found:?}");
        assert!((found.crossover.unwrap() - 1.0).abs() < 1e-3, "{found:?}");
        assert!((found.gain / 8f64.sqrt() - 1.0).abs() < 2e-3, "{found:?}");
        assert!(margins(&THREE_LAGS, 7.9).is_stable);
        assert!(!margins(&THREE_LAGS, 8.1).is_stable);
    }

    #[test]
    fn an_axis_is_unstable_beyond_twice_its_damping_times_its_frequency() {
        let modes = [Mode { omega: 300.0, damping: 0.05 }, THREE_LAGS.modes[1]];
        let axis = Model { pole: 0.0, modes, ..THREE_LAGS };
        assert!(margins(&axis, 29.0).is_stable);
        assert!(!margins(&axis, 31.0).is_stable);
    }
}
