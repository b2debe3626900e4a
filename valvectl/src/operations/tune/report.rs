//! What the tuner found, for people and for programs.

use std::f64::consts::TAU;

use canopen_host::plot::Chart;
use num_complex::Complex64;
use serde_json::{Value as Json, json};

use super::{
    controller::{Number, Role},
    law::Gains,
    margins::{Margins, OpenLoop},
    predict,
    procedure::Outcome,
    rig::{BAND, Swing},
    settling::Settling,
    target::Target,
};
use crate::{
    operations::{
        Plot,
        measure::{
            Samples, Signal,
            analysis::{BodePoint, step_figures},
        },
    },
    units::rounded,
};

const CURVE_POINTS: i32 = 150;

pub(super) struct Findings<'a> {
    pub(super) target: &'a Target,
    pub(super) signal: &'a Signal,
    pub(super) swing: Swing,
    pub(super) outcome: &'a Outcome,
}

impl Findings<'_> {
    pub(super) fn plot(&self, title: String) -> Plot {
        let (outcome, controller) = (self.outcome, &self.target.controller);
        let old_gains = controller.old_gains();
        let before = (controller.is_old_known() && old_gains.p > 0.0)
            .then(|| OpenLoop::new(&outcome.model, &controller.law).margins(&old_gains));
        let measured = &outcome.trial.steps[0].samples;
        let duration = measured.last().map_or(0.0, |sample| sample.0);
        let predicted = predict::samples(
            &outcome.stepping,
            &controller.law,
            &outcome.trial.gains,
            self.swing.amplitude,
            duration,
        );
        let predicted: Samples =
            predicted.iter().copied().step_by(predicted.len().div_ceil(400)).collect();

        let mut figures = self.gain_rows();
        figures.extend(margin_rows(before.as_ref(), &outcome.margins));
        figures.extend(step_rows(&predicted, measured));
        let unit = self.signal.unit();
        let table = measured.iter().map(|&(time, share)| {
            let [predicted, measured] =
                [predict::at(&predicted, time), share].map(|it| self.shown(it));
            format!("{time:.6},{predicted:.4},{measured:.4}\n")
        });
        let csv =
            format!("time (s),predicted ({unit}),measured ({unit})\n{}", table.collect::<String>());
        let json = json!({
            "loop": self.target.kind.name(), "unit": unit, "gains": self.gains_json(),
            "gain_at_limit": self.is_at_limit(),
            "before": before.as_ref().map(margins_json), "after": margins_json(&outcome.margins),
            "plant": {"measured": bode_json(&self.measured(None)), "model": bode_json(&self.modelled(None))},
            "open_loop": {
                "before": before.map(|_| bode_json(&self.modelled(Some(&old_gains)))),
                "after": bode_json(&self.modelled(Some(&outcome.trial.gains))),
            },
            "step": {
                "from": self.shown(0.0), "to": self.shown(1.0),
                "predicted": self.step_json(&predicted), "measured": self.step_json(measured),
            },
            "model": self.model_json(), "controller": self.controller_json(),
        });
        Plot { title, figures, charts: self.charts(&predicted), csv, json, failure: None }
    }

    /// A share of the step, in the signal's unit.
    fn shown(&self, share: f64) -> f64 {
        self.signal.scaled(self.swing.middle + share * self.swing.amplitude)
    }

    fn charts(&self, predicted: &Samples) -> Vec<Chart> {
        let gains = Some(&self.outcome.trial.gains);
        let (modelled, measured) = (self.modelled(gains), self.measured(gains));
        let bode = |label: &str, of: fn(&BodePoint) -> f64| {
            Chart::new("frequency in Hz", label)
                .logarithmic()
                .line("model", modelled.iter().map(|point| (point.hertz, of(point))))
                .line("measured", measured.iter().map(|point| (point.hertz, of(point))))
        };
        let point = |&(time, share): &(f64, f64)| (1000.0 * time, self.shown(share));
        let label = format!("{} in {}", self.target.kind.name(), self.signal.unit());
        vec![
            bode("open loop's gain in dB", |point| point.decibels),
            bode("open loop's phase in degrees", |point| point.degrees),
            Chart::new("time in ms", label)
                .line("predicted", predicted.iter().map(point))
                .line("measured", self.outcome.trial.steps[0].samples.iter().map(point)),
        ]
    }

    /// A response of the plant, or with `gains` that of the open loop around it.
    fn bode_point(&self, omega: f64, plant: Complex64, gains: Option<&Gains>) -> BodePoint {
        let law = &self.target.controller.law;
        let controller = gains.map_or(Complex64::ONE, |gains| law.at(omega).feedback(gains));
        let model = &self.outcome.model;
        let phase = model.phase(omega) + (plant / model.response(omega)).arg() + controller.arg();
        let decibels = 20.0 * (plant * controller).norm().log10();
        BodePoint { hertz: omega / TAU, decibels, degrees: phase.to_degrees() }
    }

    fn measured(&self, gains: Option<&Gains>) -> Vec<BodePoint> {
        let (law, delay) = (&self.target.controller.law, self.outcome.model.bus_delay);
        let points = self.outcome.points.iter();
        let mut points: Vec<_> =
            points.map(|it| self.bode_point(it.omega, it.plant(law, delay), gains)).collect();
        points.sort_by(|a, b| a.hertz.total_cmp(&b.hertz));
        points
    }

    /// Over the frequencies that were measured.
    fn modelled(&self, gains: Option<&Gains>) -> Vec<BodePoint> {
        let omegas = || self.outcome.points.iter().map(|point| point.omega);
        let (low, high) = (omegas().fold(f64::INFINITY, f64::min), omegas().fold(0.0, f64::max));
        (0..=CURVE_POINTS)
            .map(|step| low * (high / low).powf(f64::from(step) / f64::from(CURVE_POINTS)))
            .map(|omega| self.bode_point(omega, self.outcome.model.response(omega), gains))
            .collect()
    }

    /// The name, entry and new raw value of each gain that is or was in use.
    fn changes(&self) -> impl Iterator<Item = (&'static str, &Number, f64)> {
        let controller = &self.target.controller;
        (controller.entries.iter().zip(controller.raw_values(&self.outcome.trial.gains)))
            .filter(|(entry, new)| match entry.role {
                Role::Window | Role::VelocityFeedForward(_) => entry.number.old != *new,
                _ => entry.number.old != 0.0 || *new != 0.0,
            })
            .map(|(entry, new)| (entry.name, &entry.number, new))
    }

    fn is_at_limit(&self) -> bool {
        self.outcome.trial.gains.p >= 0.99 * self.target.controller.highest_p()
    }

    fn gain_rows(&self) -> Vec<[String; 2]> {
        let row = |(name, number, new): (&str, &Number, f64)| {
            let label = format!("{}{} ({})", name[..1].to_uppercase(), &name[1..], number.address);
            [label, format!("{} → {}", raw_json(number, number.old), raw_json(number, new))]
        };
        let mut rows: Vec<_> = self.changes().map(row).collect();
        if self.is_at_limit() {
            rows.push(["Note".into(), "the proportional gain is at the end of its range".into()]);
        }
        rows
    }

    fn gains_json(&self) -> Json {
        let record = |(name, number, new): (&str, &Number, f64)| {
            let (data_type, address) = (number.data_type, number.address);
            let letter = if data_type.is_float() {
                'f'
            } else if data_type.is_signed() {
                'i'
            } else {
                'u'
            };
            json!({
                "index": address.index, "sub": address.sub, "name": name,
                "type": format!("{letter}{}", 8 * data_type.size().unwrap_or(0)),
                "old": raw_json(number, number.old), "new": raw_json(number, new),
            })
        };
        self.changes().map(record).collect()
    }

    fn step_json(&self, samples: &Samples) -> Json {
        let settling = Settling::of(samples.iter().copied(), BAND);
        json!({
            "samples": samples.iter().map(|&(time, share)| json!([time, self.shown(share)])).collect::<Json>(),
            "rise_time": step_figures(samples, BAND).and_then(|it| it.rise_time),
            "overshoot": 100.0 * settling.overshoot,
            "settling_time": settling.time(),
        })
    }

    fn model_json(&self) -> Json {
        let model = &self.outcome.model;
        json!({
            "gain": model.gain, "pole": model.pole, "delay": model.delay,
            "modes": model.modes.map(|it| json!({"frequency": it.omega / TAU, "damping": it.damping})),
            "dead_band": model.dead_band, "friction": model.friction, "slew": self.outcome.stepping.slew,
            "bus_delay": model.bus_delay, "error": 100.0 * self.outcome.fit_error,
        })
    }

    fn controller_json(&self) -> Json {
        let (gains, law) = (&self.outcome.trial.gains, &self.target.controller.law);
        json!({
            "p": gains.p, "i": gains.i, "d": gains.d, "acceleration": gains.acceleration,
            "feed_forward": gains.feed_forward,
            "derivative_lag": law.derivative_lag, "acceleration_lags": law.acceleration_lags,
        })
    }
}

/// With no more digits than the entry holds.
fn raw_json(number: &Number, raw: f64) -> Json {
    match number.data_type.size() {
        _ if !number.data_type.is_float() => json!(raw as i64),
        Some(4) => json!((raw as f32).to_string().parse::<f64>().unwrap_or(raw)),
        _ => json!(raw),
    }
}

fn margin_rows(before: Option<&Margins>, after: &Margins) -> [[String; 2]; 3] {
    let row = |label: &str, of: fn(&Margins) -> Option<String>| {
        let text = |it: &Margins| match it.is_stable {
            true => of(it).unwrap_or("none".into()),
            false => "unstable".into(),
        };
        let before = before.map_or(String::new(), |before| text(before) + " → ");
        [label.into(), before + &text(after)]
    };
    [
        row("Phase margin", |it| Some(format!("{:.0}°", it.phase))),
        row("Gain margin", |it| Some(format!("{:.1} dB", 20.0 * it.gain.log10()))),
        row("Crossover", |it| it.crossover.map(|omega| format!("{:.1} Hz", omega / TAU))),
    ]
}

fn step_rows(predicted: &Samples, measured: &Samples) -> [[String; 2]; 2] {
    let both = [predicted, measured].map(|samples| Settling::of(samples.iter().copied(), BAND));
    let row = |label: &str, texts: [Option<String>; 2]| {
        let [predicted, measured] = texts.map(|text| text.unwrap_or("not reached".into()));
        [label.into(), format!("{measured} (predicted: {predicted})")]
    };
    let percent = |share: f64| format!("{:.1} %", 100.0 * share);
    let time = |seconds: f64| format!("{} ms", rounded(1000.0 * seconds, 0.1));
    [
        row("Overshoot", both.each_ref().map(|it| Some(percent(it.overshoot)))),
        row("Settling time, ±5 %", both.each_ref().map(|it| it.time().map(time))),
    ]
}

fn margins_json(margins: &Margins) -> Json {
    json!({
        "stable": margins.is_stable,
        "phase_margin": margins.is_stable.then_some(margins.phase),
        "gain_margin": margins.is_stable.then(|| 20.0 * margins.gain.log10()),
        "crossover": margins.crossover.map(|omega| omega / TAU),
    })
}

fn bode_json(points: &[BodePoint]) -> Json {
    let record =
        |it: &BodePoint| json!({"frequency": it.hertz, "gain": it.decibels, "phase": it.degrees});
    points.iter().map(record).collect()
}
