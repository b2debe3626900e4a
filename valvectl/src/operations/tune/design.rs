//! The gains that settle a model soonest, among those that keep the margins.

use anyhow::Result;

use super::{
    controller::Controller,
    law::{FULL, Gains},
    margins::{Margins, OpenLoop},
    model::{Mode, Model},
    predict,
    settling::Settling,
    solve::simplex,
};

/// The degrees by which a design exceeds the margin that was asked for, for the model's errors.
const RESERVE: f64 = 4.0;
/// More, if it was measured over the bus: that shows less of the high frequencies.
const RESERVE_ON_BUS: f64 = 7.0;
/// More still for a controller whose other terms are fixed. It has an inner loop, which gets faster
/// for signals too small to measure with.
const RESERVE_IN_CASCADE: f64 = 11.0;
/// At an axis's resonance, flow and friction add damping, and the valve's overlap and speed limit
/// cost gain. For small signals count on these factors.
const SMALL_SIGNAL_DAMPING: f64 = 0.65;
const SMALL_SIGNAL_GAIN: f64 = 1.25;
/// It is tighter than the band by which the result is judged.
const BAND: f64 = 0.04;
/// The most that the test's step may ask of the proportional term.
const HARDEST_PUSH: f64 = 1.5 * FULL;
/// The most noise that differentiating may add to the output.
const NOISE: f64 = 0.01 * FULL;
/// Beyond the cost of any stable loop.
const UNSTABLE: f64 = 1e3;

#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// In degrees.
    pub(super) phase_margin: f64,
    /// Of the step that is to settle.
    pub(super) height: f64,
    /// The standard deviation of the actual value at rest.
    pub(super) noise: f64,
    /// The part of that which is new in each sample, and which differentiating magnifies.
    pub(super) jitter: f64,
    /// As a share of the step.
    pub(super) overshoot: f64,
    /// The step must also be good with the loop's gain this many times higher.
    pub(super) caution: f64,
}

/// The logarithms of `p` and of `i / p`, then `d / p` and `acceleration / p`, all in the plant's
/// own scale of gain and time.
type Candidate = [f64; 4];

pub(super) struct Design<'a> {
    model: &'a Model,
    stepping: &'a Model,
    controller: &'a Controller,
    goal: Goal,
    open_loop: OpenLoop,
    /// That of an axis with less damping.
    ringing: Option<OpenLoop>,
    pace: f64,
}

impl<'a> Design<'a> {
    /// The margins are those of `model`, and the steps those of `stepping`.
    pub(super) fn new(
        model: &'a Model,
        stepping: &'a Model,
        controller: &'a Controller,
        goal: Goal,
    ) -> Self {
        let open_loop = OpenLoop::new(model, &controller.law);
        let ringing = model.resonance().filter(|_| model.pole == 0.0).map(|resonance| {
            let modes = model.modes.map(|mode| match mode.omega == resonance.omega {
                true => Mode { damping: SMALL_SIGNAL_DAMPING * mode.damping, ..mode },
                false => mode,
            });
            OpenLoop::new(&Model { modes, ..*model }, &controller.law)
        });
        Self { model, stepping, controller, goal, open_loop, ringing, pace: model.pace() }
    }

    /// Searches a coarse grid, and then around its best points. `breathe` is called often.
    pub(super) fn gains(&self, breathe: &mut dyn FnMut() -> Result<()>) -> Result<Gains> {
        let mut cost = |candidate: &Candidate| breathe().map(|()| self.cost(candidate));
        let free = self.controller.free;
        let axis = |is_free: bool, values: &'static [f64]| if is_free { values } else { &[0.0] };
        let mut grid = Vec::new();
        for p in [-3.5, -2.6, -2.0, -1.55, -1.15, -0.8, -0.4, 0.0] {
            for &i in axis(free.integral, &[-4.5, -3.2, -2.0]) {
                for &d in axis(free.derivative, &[-1.0, 0.0, 0.6, 1.5]) {
                    for &acceleration in axis(free.acceleration, &[-1.0, 0.0, 0.5, 1.0, 1.7, 2.8]) {
                        let candidate = [p, i, d, acceleration];
                        grid.push((candidate, cost(&candidate)?));
                    }
                }
            }
        }
        grid.sort_by(|a, b| a.1.total_cmp(&b.1));
        let strides = [true, free.integral, free.derivative, free.acceleration]
            .map(|is_free| if is_free { 0.4 } else { 0.0 });
        let mut best = grid[0];
        for &(start, _) in grid.iter().take(3) {
            let found = simplex(start, strides, 50, &mut cost)?;
            if found.1 < best.1 {
                best = found;
            }
        }
        // A simplex that has flattened against a constraint gets going again when it is renewed.
        let (candidate, _) = simplex(best.0, strides.map(|it| -it / 2.0), 50, &mut cost)?;
        Ok(self.controller.nearest(&self.wanted(&candidate)))
    }

    fn wanted(&self, &[p, i, d, acceleration]: &Candidate) -> Gains {
        let (model, free, pace) = (self.model, self.controller.free, self.pace);
        let p = p.exp() * pace.hypot(model.pole) / model.gain;
        let p = p.min(HARDEST_PUSH / self.goal.height).min(self.controller.highest_p());
        let unless_tiny = |share: f64| if share.abs() < 0.03 { 0.0 } else { share };
        Gains {
            p,
            i: if free.integral { p * pace * i.exp() } else { 0.0 },
            d: p * unless_tiny(d) / pace,
            acceleration: p * unless_tiny(acceleration) / (pace * pace),
            // An integrator that last pushed the other way has twice the dead band to cross.
            window: if free.integral && model.pole == 0.0 {
                2.5 * model.dead_band / p
            } else {
                0.0
            },
            feed_forward: match free.feed_forward {
                true => model.pole / model.gain,
                false => self.controller.old_gains().feed_forward,
            },
        }
    }

    /// About the logarithm of the settling time, so 0.1 is worth a tenth of it.
    fn cost(&self, candidate: &Candidate) -> f64 {
        let gains = self.controller.nearest(&self.wanted(candidate));
        let margins = self.open_loop.margins(&gains);
        if !margins.is_stable || gains.p <= 0.0 {
            return UNSTABLE + candidate[0];
        }
        let excess = |value: f64, limit: f64| (value / limit - 1.0).max(0.0);
        let reserve = match self.controller.shape {
            Some(_) => RESERVE_IN_CASCADE,
            None if self.model.bus_delay > 0.0 => RESERVE_ON_BUS,
            None => RESERVE,
        };
        let phase_margin = self.goal.phase_margin + reserve;
        // A sensitivity of 2 leaves a gain margin of 6 dB. A low phase margin implies a higher one.
        let sensitivity = (0.7 / (phase_margin.to_radians() / 2.0).sin()).max(2.0);
        let high = self.controller.law.at(30.0 * self.pace).feedback(&gains);
        let roughness = (high - gains.p).norm();
        let rings = self.ringing.as_ref().map_or(0.0, |ringing| {
            match ringing.margins(&gains.scaled(SMALL_SIGNAL_GAIN)) {
                it if it.is_stable => {
                    excess(self.goal.phase_margin + RESERVE, it.phase.max(1.0))
                        + excess(it.sensitivity, 1.15 * sensitivity)
                }
                _ => 10.0,
            }
        });
        let broken = rings
            + excess(phase_margin, margins.phase.max(1.0))
            + excess(margins.sensitivity, sensitivity)
            + excess(roughness * self.goal.jitter, NOISE) / 10.0;

        if broken > 0.5 {
            return UNSTABLE / 2.0 + broken;
        }

        // An axis's integrator may stand anywhere within the dead band, and so help or not.
        let help = if self.model.pole == 0.0 && gains.i > 0.0 { self.model.dead_band } else { 0.0 };
        let steps = [(0.9, 0.0), (self.goal.caution, help)]
            .map(|(factor, integral)| self.step(&gains.scaled(factor), integral, &margins));
        let time = steps[0].0.max(steps[1].0);
        let overshoot = steps[0].1.max(steps[1].1);
        // A step says little about loads, which the integrator takes up, and nothing about wear.
        let stiffness = if self.controller.free.integral { gains.i.max(1e-12) } else { gains.p };
        time.ln() + 30.0 * broken + 30.0 * (overshoot - self.goal.overshoot).max(0.0)
            - 0.2 * stiffness.ln()
            + 0.05 * (roughness / gains.p).ln_1p()
    }

    /// The settling time plus half the area of the deviation, which gives it a slope between its
    /// jumps; and the overshoot.
    fn step(&self, gains: &Gains, integral: f64, margins: &Margins) -> (f64, f64) {
        let height = self.goal.height;
        let crossover = margins.crossover.unwrap_or(self.pace).min(self.pace);
        let duration = 12.0 / crossover + 12.0 / self.pace + height / (self.model.gain * FULL);
        let count = (8.0 * duration * margins.reach).clamp(300.0, 2000.0);
        let period = duration / count;
        let values =
            predict::step(self.stepping, &self.controller.law, gains, height, integral, period);
        let samples =
            (0..count as u32).zip(values).map(|(at, it)| (f64::from(at) * period, it / height));
        // Noise and dither take up some of the band.
        let band = (BAND - self.goal.noise / height).max(BAND / 3.0);
        let step = Settling::of(samples, band);
        (step.entered * (step.end.1 / band).max(1.0) + step.area / 2.0, step.overshoot)
    }
}
