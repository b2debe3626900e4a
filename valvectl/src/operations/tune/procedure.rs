//! The order of things: find a gentle gain, measure, fit, design, and try the design.

use std::f64::consts::{PI, TAU};

use anyhow::{Context, Result};

use super::{
    Kind,
    controller::Controller,
    design::{Design, Goal},
    fit::{self, Fit, Point},
    law::{FULL, Gains},
    margins::{Margins, OpenLoop},
    model::Model,
    predict,
    rig::{BAND, Response, Rig},
    settling::Settling,
    target::Target,
};
use crate::{exit::Exit, job::Job};

/// What the result may overshoot by, and from where on the tuner tries to do better.
const OVERSHOOT: f64 = 0.1;
const GOOD_OVERSHOOT: f64 = 0.075;
/// 5 dB
const LEAST_GAIN_MARGIN: f64 = 1.778;
const ROUNDS: usize = 4;
/// From one frequency to the next.
const SPACING: f64 = 1.3;
/// The longest that a step is recorded, in seconds.
const LONGEST_STEP: f64 = 8.0;
/// The most that the median point may differ from the model.
const WORST_FIT: f64 = 0.2;

/// A design, and how the valve took it.
pub(super) struct Trial {
    pub(super) gains: Gains,
    /// Upwards and downwards.
    pub(super) steps: [Response; 2],
}

impl Trial {
    fn overshoot(&self) -> f64 {
        self.steps[0].settling().overshoot.max(self.steps[1].settling().overshoot)
    }

    /// Whether it overshoots by more than noise and dither explain.
    fn is_lively(&self, height: f64) -> bool {
        self.overshoot() - 1.5 * self.steps[0].noise / height > GOOD_OVERSHOOT
    }

    /// In words, why it is not good enough.
    fn flaw(&self, margins: &Margins, phase_margin: f64) -> Option<String> {
        if !margins.is_stable || margins.phase < phase_margin {
            Some(format!("the phase margin stays below {phase_margin}°"))
        } else if margins.gain < LEAST_GAIN_MARGIN {
            Some("the gain margin stays below 5 dB".into())
        } else if self.overshoot() > OVERSHOOT {
            Some(format!("the step overshoots by {:.0} %", 100.0 * self.overshoot()))
        } else if self.steps.iter().any(|step| step.settling().time().is_none()) {
            let cure = "if noise, dither or friction is the cause, raise --amplitude";
            Some(format!("the step does not settle within 5 % of its setpoint ({cure})"))
        } else {
            None
        }
    }
}

pub(super) struct Outcome {
    pub(super) points: Vec<Point>,
    /// Of the frequency response, and what it leaves unexplained.
    pub(super) model: Model,
    pub(super) fit_error: f64,
    /// The model from which the trial's step was predicted, before it was measured.
    pub(super) stepping: Model,
    pub(super) trial: Trial,
    pub(super) margins: Margins,
    pub(super) flaw: Option<String>,
}

/// The share of the full output that a sine or a probing step should ask for: enough to get beyond
/// overlap and friction, and too little to saturate.
fn effort(kind: Kind) -> f64 {
    FULL * match kind {
        Kind::Spool | Kind::Pressure => 0.1,
        Kind::Position => 0.15,
    }
}

/// A third of the old gain, which is calm even if that was on the edge, and no more than is needed.
pub(super) fn first_gains(target: &Target, amplitude: f64) -> Gains {
    let (old, enough) = (target.controller.old_gains().p, effort(target.kind) / amplitude);
    let p = (old / 3.0).clamp(enough / 16.0, enough);
    target.controller.nearest(&Gains::proportional(p))
}

pub(super) struct Procedure<'r, 'a, 'b> {
    pub(super) rig: &'r mut Rig<'a, 'b>,
    pub(super) job: Job,
    pub(super) phase_margin: f64,
    /// About what the bus adds to a measurement, in seconds.
    pub(super) bus_delay: f64,
}

/// What steps with a gentle, purely proportional gain have shown.
struct Probe {
    p: f64,
    response: Response,
    /// The output at which an axis stops.
    dead_band: Option<f64>,
}

impl Procedure<'_, '_, '_> {
    pub(super) fn run(&mut self) -> Result<Outcome> {
        let (target, height) = (self.rig.target, self.rig.swing.amplitude);
        let controller = &target.controller;
        let probe = self.probe()?;
        let mut points = self.survey(&probe.response)?;
        let (mut model, mut fit_error) = self.fit(&points, &probe)?;
        // What will be measured near the final gains counts for more. Above all that holds at a
        // resonance, which was driven harder than it stays linear.
        for point in &mut points {
            point.uncertainty = point.uncertainty.hypot(0.03 * model.magnification(point.omega));
        }
        let (phase_margin, noise) = (self.phase_margin, probe.response.noise);
        let mut goal = Goal {
            phase_margin,
            height,
            noise,
            jitter: probe.response.jitter,
            overshoot: 0.035,
            caution: 1.1,
        };

        // What a trial must have left of the design's reserve, in degrees, to be the last.
        let spare = if self.bus_delay > 0.0 { 5.0 } else { 1.0 };

        let _progress = self.job.progress("trying new gains", 0);
        let (mut trials, mut stepping) = (Vec::<(Trial, Model)>::new(), model);
        let margins = |model: &Model, gains| OpenLoop::new(model, &controller.law).margins(&gains);
        for round in 1..=ROUNDS {
            let design = Design::new(&model, &stepping, controller, goal);
            let gains = design.gains(&mut || self.rig.breathe())?;
            let planned = margins(&model, gains);
            if !planned.is_stable || planned.phase < phase_margin / 2.0 {
                return Err(
                    Exit::Failed.because("no gains within the valve's limits are stable enough")
                );
            } else if trials.last().is_some_and(|(last, _)| last.gains == gains) {
                break;
            }
            self.rig.set_gains(&gains)?;
            self.rig.unstick()?;
            let steps = self.steps(step_duration(&stepping, controller, &gains, height))?;
            trials.push((Trial { gains, steps }, stepping));
            points.extend(self.confirm(&model, &gains, &planned, probe.p * height)?);
            (model, fit_error) = self.fit(&points, &probe)?;
            let steps: Vec<_> =
                trials.iter().map(|(it, _)| (it.gains, &it.steps[0].samples)).collect();
            stepping =
                fit::to_steps(&model, &controller.law, height, &steps, &mut || self.rig.breathe())?;

            // The first design knew neither a step nor the loop at its full gain.
            let (trial, _) = &trials[trials.len() - 1];
            if round > 1 && trial.is_lively(height) {
                goal.overshoot = (goal.overshoot - 0.02).max(0.0);
                goal.caution *= 1.1;
            } else if round > 1
                && trial.flaw(&margins(&model, gains), phase_margin + spare).is_none()
            {
                break;
            }
        }

        // Of equally good ones, the latest knew most.
        let judged = trials.into_iter().map(|(trial, stepping)| {
            let margins = margins(&model, trial.gains);
            let flaw = trial.flaw(&margins, phase_margin);
            Outcome { points: points.clone(), model, fit_error, stepping, trial, margins, flaw }
        });
        let best = judged.max_by_key(|it| (it.flaw.is_none(), !it.trial.is_lively(height)));
        best.context("no gains were tried")
    }

    /// Raises a purely proportional gain while the loop is calm, until it pushes hard enough.
    fn probe(&mut self) -> Result<Probe> {
        let _progress = self.job.progress("finding a gentle gain", 0);
        let (target, height) = (self.rig.target, self.rig.swing.amplitude);
        let enough = effort(target.kind) / height;
        let mut most = (0.8 * FULL / height).min(target.controller.highest_p());
        let (mut gains, mut direction) = (first_gains(target, height), 1.0);
        let mut seconds = if target.kind == Kind::Spool { 0.06 } else { 0.4 };
        for _ in 0..16 {
            let response = self.rig.step(direction, seconds)?;
            // A spool moves its machine, so it goes each way in turn.
            if target.kind == Kind::Spool {
                direction = -direction;
            }
            let figures = response.figures();
            let moves = response.way() > 0.2;
            let overshoot = figures.as_ref().filter(|_| moves).map_or(0.0, |it| it.overshoot);
            let lags = match target.kind {
                Kind::Position => figures.as_ref().is_none_or(|it| it.settled < 0.7) || !moves,
                _ => response.way() < 0.4,
            };
            let wanted = if overshoot > 0.4 {
                most = gains.p / 2.0;
                most
            } else if overshoot > 0.15 {
                gains.p
            } else {
                (2.0 * gains.p).min(if lags { most } else { enough.max(gains.p) }).min(most)
            };
            let is_slow = moves
                && figures.and_then(|it| it.settling_time).is_none_or(|time| time > 0.7 * seconds);
            let is_noisy = response.noise > BAND / 3.0 * height * response.way();
            if (wanted / gains.p - 1.0).abs() > 0.15 {
                gains = target.controller.nearest(&Gains::proportional(wanted));
                self.rig.set_gains(&gains)?;
            } else if is_slow && !is_noisy && seconds < LONGEST_STEP {
                seconds *= 2.0;
            } else if !moves {
                break;
            } else {
                return self.probe_back(gains.p, response, seconds);
            }
        }
        Err(Exit::Failed.because(
            "the actual value did not follow: check the supply pressure, the sensor and any end \
             stop, or raise --amplitude",
        ))
    }

    /// Makes sure that the loop also goes down, as it went in `response`.
    fn probe_back(&mut self, p: f64, response: Response, seconds: f64) -> Result<Probe> {
        let back = self.rig.step(-1.0, seconds)?;
        if back.way() < 0.3 * response.way() {
            return Err(Exit::Failed.because(
                "stopped at a limit: the actual value follows one way only; choose another --offset",
            ));
        }
        // A load or a null that is off shifts both ends alike, and drops out of the mean.
        let ends = response
            .figures()
            .zip(back.figures())
            .filter(|_| self.rig.target.kind == Kind::Position);
        let short = ends.map(|(up, down)| (1.0 - (up.settled + down.settled) / 2.0).max(0.0));
        Ok(Probe { p, response, dead_band: short.map(|it| it * self.rig.swing.amplitude * p) })
    }

    /// Sweeps from below the probing loop's bandwidth until the plant lags by most of a turn.
    fn survey(&mut self, response: &Response) -> Result<Vec<Point>> {
        let _progress = self.job.progress("measuring the frequency response", 0);
        let (law, bus_delay) = (self.rig.target.controller.law, self.bus_delay);
        let rise_time = response.figures().and_then(|it| it.rise_time).unwrap_or(0.1);
        // The share of the bandwidth from which on the plant has something to show.
        let depth = match self.rig.target.kind {
            Kind::Spool => 0.15,
            Kind::Pressure => 0.7,
            Kind::Position => 1.2,
        };
        let lowest = (depth * 2.2 / rise_time).min(self.rig.highest_omega() / 15.0).max(0.2 * TAU);
        let kind = self.rig.target.kind;
        let (height, mut pace) = (self.rig.swing.amplitude, f64::INFINITY);
        // The plant's phase at each point, not wrapped.
        let mut phases: Vec<f64> = Vec::new();
        let mut points = self.rig.sweep(|points| {
            let Some(last) = points.last() else { return Some((lowest, height)) };
            let (wrapped, before) =
                (last.plant(&law, bus_delay).arg(), phases.last().unwrap_or(&0.0));
            let phase = wrapped + TAU * ((before - PI / 3.0 - wrapped) / TAU).round();
            phases.push(phase);
            if phase < -0.75 * PI && points.len() > 3 {
                pace = pace.min(last.omega);
            }
            let omega = (SPACING * last.omega).max(last.omega + 0.11 * TAU);
            (phase > -1.75 * PI && omega < 6.0 * pace)
                .then(|| (omega, height * easing(kind, omega, pace)))
        })?;
        if points.len() < 6 || phases.iter().all(|&phase| phase > -0.7 * PI) {
            return Err(Exit::Failed.because(format_args!(
                "the loop could be measured only up to {:.0} Hz, which does not show where it \
                 turns unstable: raise --amplitude, or use a faster bus and a computer that is \
                 less busy",
                points.last().map_or(0.0, |point| point.omega / TAU)
            )));
        }
        // So far out, the model is too simple and the plant not linear.
        for (point, _) in points.iter_mut().zip(phases).filter(|(_, phase)| *phase < -1.4 * PI) {
            point.uncertainty = point.uncertainty.hypot(0.08);
        }
        Ok(points)
    }

    /// Measures a step each way, for longer if one has not settled.
    fn steps(&mut self, seconds: f64) -> Result<[Response; 2]> {
        let mut step = |direction| {
            let response = self.rig.step(direction, seconds)?;
            if response.settling().time().is_some() {
                return Ok(response);
            }
            self.rig.step(direction, (3.0 * seconds).min(LONGEST_STEP))
        };
        Ok([step(1.0)?, step(-1.0)?])
    }

    /// Measures the designed loop where its margins are decided, with an output that swings by
    /// `effort`. The integrator is off, since its window is not linear.
    fn confirm(
        &mut self,
        model: &Model,
        gains: &Gains,
        margins: &Margins,
        effort: f64,
    ) -> Result<Vec<Point>> {
        const POINTS: i32 = 6;
        let (law, pace) = (self.rig.target.controller.law, model.pace());
        let kind = self.rig.target.kind;
        let linear = Gains { i: 0.0, ..*gains };
        self.rig.set_gains(&linear)?;
        let crossover = margins.crossover.unwrap_or(pace);
        let highest = margins.reach.min(3.0 * pace).max(1.5 * pace.max(crossover));
        let highest = highest.min(0.99 * self.rig.highest_omega());
        let lowest = (0.5 * crossover).clamp(highest / 12.0, highest / 4.0);
        let spread = (0..POINTS)
            .map(|step| lowest * (highest / lowest).powf(f64::from(step) / f64::from(POINTS - 1)));
        let resonance = model.resonance().filter(|mode| mode.omega < 2.0 * highest);
        let around = resonance.iter().flat_map(|mode| [0.9, 1.0, 1.1].map(|it| it * mode.omega));
        let mut omegas: Vec<_> = spread.chain(around).collect();
        omegas.sort_by(f64::total_cmp);
        let mut omegas = omegas.into_iter();
        self.rig.sweep(|_| {
            let omega = omegas.next()?;
            let terms = law.at(omega);
            let push =
                terms.forward(&linear) / (1.0 + terms.feedback(&linear) * model.response(omega));
            let gentle = effort * (2.0 / model.magnification(omega)).min(1.0);
            Some((omega, gentle * easing(kind, omega, pace) / push.norm()))
        })
    }

    fn fit(&mut self, points: &[Point], probe: &Probe) -> Result<(Model, f64)> {
        let target = self.rig.target;
        let fit = Fit {
            kind: target.kind,
            law: &target.controller.law,
            points,
            bus_delay: self.bus_delay,
            dead_band: probe.dead_band,
        };
        let model = fit.model(&mut || self.rig.breathe())?;
        match fit.error(&model) {
            error if error <= WORST_FIT => Ok((model, error)),
            error => Err(Exit::Failed.because(format_args!(
                "the measurements miss the best model by {:.0} %: the loop is far from linear \
                 here, or this computer is too busy to keep time; try another --amplitude or --offset",
                100.0 * error
            ))),
        }
    }
}

/// The share of its swing that the output keeps at high frequencies, where the coil's supply would
/// no longer keep up. An outer loop keeps it all: its valve opens less there, and must get beyond
/// its overlap.
fn easing(kind: Kind, omega: f64, pace: f64) -> f64 {
    if kind == Kind::Spool { (1.5 * pace / omega).min(1.0) } else { 1.0 }
}

/// Long enough to see a step settle, in seconds.
fn step_duration(model: &Model, controller: &Controller, gains: &Gains, height: f64) -> f64 {
    let horizon = (100.0 / model.pace() + 8.0 / (gains.p * model.gain)).min(LONGEST_STEP);
    let predicted = predict::samples(model, &controller.law, gains, height, horizon);
    let settling_time = Settling::of(predicted.into_iter(), BAND).time();
    (5.0 * settling_time.unwrap_or(horizon / 5.0)).clamp(0.028, LONGEST_STEP)
}
