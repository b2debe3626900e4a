//! The model that explains the measured frequency responses best.
//!
//! What is measured is the closed loop, from setpoint to actual value. So the model is put into
//! the loop with the gains of each measurement, and compared there.

use anyhow::Result;
use num_complex::Complex64;

use super::{
    Kind,
    law::{FULL, Gains, Law},
    model::{Mode, Model},
    predict,
    solve::least_squares,
};
use crate::operations::measure::Samples;

const PERCENT: f64 = FULL / 100.0;

/// The closed loop at one frequency.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    /// In rad/s.
    pub(super) omega: f64,
    pub(super) gains: Gains,
    pub(super) response: Complex64,
    /// Of the actual value.
    pub(super) amplitude: f64,
    /// The error to expect, as a share of the response.
    pub(super) uncertainty: f64,
}

impl Point {
    /// The plant's response, worked out from the loop's.
    pub(super) fn plant(&self, law: &Law, bus_delay: f64) -> Complex64 {
        let (terms, closed) = (law.at(self.omega), self.response);
        let closed = closed * Complex64::cis(self.omega * bus_delay);
        closed / (terms.forward(&self.gains) - terms.feedback(&self.gains) * closed)
    }

    /// The logarithm of measured over modelled: nepers and radians.
    fn misfit(&self, model: &Model, law: &Law) -> Complex64 {
        let (terms, plant) =
            (law.at(self.omega), model.response_of_size(self.omega, self.amplitude));
        let closed =
            terms.forward(&self.gains) * plant / (1.0 + terms.feedback(&self.gains) * plant);
        (self.response * Complex64::cis(self.omega * model.bus_delay) / closed).ln()
    }
}

/// What is known before the fit.
pub(super) struct Fit<'a> {
    pub(super) kind: Kind,
    pub(super) law: &'a Law,
    /// At least one.
    pub(super) points: &'a [Point],
    /// About what the bus adds to the measurements, if they are taken over it.
    pub(super) bus_delay: f64,
    /// The output at which an axis was seen to stop.
    pub(super) dead_band: Option<f64>,
}

/// Gain, pole and the modes as logarithms, so that they stay positive. Then delay, dead band,
/// friction and bus delay, of which the size counts.
type Parameters = [f64; 10];

impl Fit<'_> {
    /// Starts from many guesses, since a mode can settle on the wrong bend of the curve.
    /// `breathe` is called often.
    pub(super) fn model(&self, breathe: &mut dyn FnMut() -> Result<()>) -> Result<Model> {
        let mut improve = |start, iterations| {
            least_squares(start, iterations, |it| breathe().map(|()| self.residuals(it)))
        };
        let mut tried = Vec::new();
        for guess in self.guesses() {
            tried.push(improve(guess, 12)?);
        }
        tried.retain(|(_, sum)| sum.is_finite());
        tried.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut best = (self.guesses()[0], f64::INFINITY);
        for &(start, _) in tried.iter().take(4) {
            let found = improve(start, 60)?;
            if found.1 < best.1 {
                best = found;
            }
        }
        // Small sines do not show the slew limit. Until a step does, take it to be a low one.
        let model = self.decode(&best.0);
        Ok(Model { slew: FULL * model.pace() / 3.0, ..model })
    }

    /// The median of what `model` leaves unexplained, as a share of the response.
    pub(super) fn error(&self, model: &Model) -> f64 {
        let mut sizes: Vec<_> =
            self.points.iter().map(|point| point.misfit(model, self.law).norm()).collect();
        sizes.sort_by(f64::total_cmp);
        sizes[sizes.len() / 2]
    }

    /// The lowest and the highest frequency that was measured.
    fn range(&self) -> (f64, f64) {
        let omegas = || self.points.iter().map(|point| point.omega);
        (omegas().fold(f64::INFINITY, f64::min), omegas().fold(0.0, f64::max))
    }

    fn guesses(&self) -> Vec<Parameters> {
        let (low, high) = self.range();
        let middle = self.points[self.points.len() / 4];
        let size = middle.plant(self.law, self.bus_delay).norm();
        let poles = if self.kind == Kind::Spool { vec![low / 2.0, high] } else { vec![low / 2.0] };
        let dead_band = self.dead_band.map_or(0.3, |counts| counts / PERCENT);
        let mut guesses = Vec::new();
        for pole in poles {
            let gain = size * middle.omega.hypot(pole);
            for omega in [1.0, 0.7, 0.5, 0.35, 0.2, 0.1].map(|share| share * high) {
                for damping in [0.2, 0.9] {
                    let [k, a, w1, d1, w2, d2] =
                        [gain, pole, omega, damping, 1.5 * high, 0.8].map(f64::ln);
                    guesses.push([k, a, w1, d1, w2, d2, 0.2, dead_band, 0.3, 1.0]);
                }
            }
        }
        guesses
    }

    fn decode(&self, parameters: &Parameters) -> Model {
        let [gain, pole, omega_1, damping_1, omega_2, damping_2, ..] = parameters.map(f64::exp);
        let [.., delay, dead_band, friction, bus_delay] = parameters.map(f64::abs);
        Model {
            gain,
            pole: if self.kind == Kind::Position { 0.0 } else { pole },
            modes: [
                Mode { omega: omega_1, damping: damping_1 },
                Mode { omega: omega_2, damping: damping_2 },
            ],
            delay: delay / self.range().1,
            dead_band: dead_band * PERCENT,
            friction: if self.kind == Kind::Spool { friction * PERCENT } else { 0.0 },
            slew: f64::INFINITY,
            bus_delay: bus_delay * self.bus_delay,
        }
    }

    /// In standard deviations.
    fn residuals(&self, parameters: &Parameters) -> Vec<f64> {
        let (model, (low, high)) = (self.decode(parameters), self.range());
        let mut residuals = Vec::with_capacity(2 * self.points.len() + parameters.len());
        for point in self.points {
            let error = point.misfit(&model, self.law) / point.uncertainty;
            // Beyond two deviations an error counts by its size, not its square: it may be a glitch.
            let error = error / (1.0 + error.norm_sqr() / 4.0).sqrt().sqrt();
            residuals.extend([error.re, error.im]);
        }
        // Weak expectations, which decide only what the measurements leave open. Above all, there
        // is no resonance unless one was seen.
        let [_, pole, omega_1, damping_1, omega_2, damping_2, _, dead_band, friction, bus_delay] =
            *parameters;
        residuals.extend([
            (pole - low.ln()) / 4.0,
            (omega_1 - high.ln()) / 2.0,
            (omega_2 - high.ln()) / 2.0,
            damping_1 / 1.5,
            damping_2 / 0.7,
            match self.dead_band.map(|counts| counts / PERCENT) {
                Some(seen) => (dead_band.abs() - seen) / (0.05 + 0.03 * seen),
                None => dead_band / 5.0,
            },
            friction / 2.0,
            (bus_delay.abs() - 1.0) / 0.5,
        ]);
        residuals
    }
}

/// `model`, bent to explain the upward steps that were measured with these gains. A step is larger
/// than the sines: it meets the slew limit, and in a pressure loop only one of the spool's edges.
pub(super) fn to_steps(
    model: &Model,
    law: &Law,
    height: f64,
    steps: &[(Gains, &Samples)],
    breathe: &mut dyn FnMut() -> Result<()>,
) -> Result<Model> {
    const POINTS: i32 = 40;
    let (pace, is_axis) = (model.pace(), model.pole == 0.0);
    let bent = |&[slew, gain, pole, dead_band, delay]: &[f64; 5]| Model {
        slew: model.slew * slew.exp(),
        gain: model.gain * gain.exp(),
        // A spool's ratio of the two is its feed-forward, which the sines show well.
        pole: model.pole * (gain + pole).exp(),
        dead_band: (model.dead_band + dead_band * PERCENT).abs(),
        delay: (model.delay + delay / pace).abs(),
        ..*model
    };
    let residuals = |bend: &[f64; 5]| {
        let expected = [1.0, 0.3, 1.0, if is_axis { 0.03 } else { 3.0 }, 0.3];
        let mut residuals: Vec<_> = bend.iter().zip(expected).map(|(it, size)| it / size).collect();
        for &(gains, measured) in steps {
            // How an axis ends its step depends on where its integrator happened to stand.
            let telling = measured.iter().take_while(|sample| !is_axis || sample.1 < 0.8);
            let duration = telling.last().map_or(0.0, |sample| sample.0);
            let predicted = predict::samples(&bent(bend), law, &gains, height, duration);
            // An axis may have stood a little off its setpoint.
            let start = predict::at(measured, 0.0).min(0.5);
            residuals.extend((1..=POINTS).map(|point| {
                let time = duration * (f64::from(point) / f64::from(POINTS)).powi(2);
                let share = (predict::at(measured, time) - start) / (1.0 - start);
                (share - predict::at(&predicted, time)) / 0.02
            }));
        }
        residuals
    };
    let (bend, _) = least_squares([0.0; 5], 15, |it| breathe().map(|()| residuals(it)))?;
    Ok(bent(&bend))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_is_found_again_behind_a_slow_bus() {
        let gains = Gains::proportional(0.5);
        let points: Vec<_> = (0..18)
            .map(|step| {
                let s = Complex64::new(0.0, 10.0 * 1.3_f64.powi(step));
                let plant = 30.0 / s / (1.0 + 0.2 * s / 300.0 + s * s / 9e4) / (1.0 + s / 700.0);
                let response = gains.p * plant / (1.0 + gains.p * plant) * (-0.002 * s).exp();
                Point { omega: s.im, gains, response, amplitude: 1e3, uncertainty: 0.02 }
            })
            .collect();
        let fit = Fit {
            kind: Kind::Position,
            law: &Law::default(),
            points: &points,
            bus_delay: 0.002,
            dead_band: None,
        };
        let model = fit.model(&mut || Ok(())).unwrap();
        let oil = model.modes.iter().min_by(|a, b| a.damping.total_cmp(&b.damping)).unwrap();
        for (found, truth) in [(model.gain, 30.0), (oil.omega, 300.0), (oil.damping, 0.1)] {
            assert!((found / truth - 1.0).abs() < 0.03, "{model:?}");
        }
    }
}
