//! `tune`: gains from a measured frequency response. docs/tuning.md has the method.
//!
//! | Modules | Do |
//! |---|---|
//! | `target`, `known`, `named`, `controller` | find the loop and its gains in a valve |
//! | `procedure`, `rig`, `journal` | move the valve, and leave it as it was |
//! | `law`, `model`, `fit`, `margins`, `predict`, `settling`, `design`, `solve` | calculate, without I/O |
//!
//! Unlike the other operations it keeps a file, which must outlive the process.

mod controller;
mod design;
mod fit;
mod journal;
mod known;
mod law;
mod margins;
mod model;
mod named;
mod predict;
mod procedure;
mod report;
mod rig;
mod settling;
mod solve;
mod target;
#[cfg(test)]
mod tests;

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use canopen_host::eds::Eds;
use serde_json::json;

use self::{
    controller::{Free, Role},
    journal::Journal,
    law::{FULL, Gains},
    named::Named,
    procedure::Procedure,
    report::Findings,
    rig::{Rig, Swing},
    target::{Survey, Target},
};
use super::{
    Plot,
    measure::{self, Bench, Instrument, Signal, Via},
    storage::{self, Group},
};
use crate::{
    clock,
    device::Device,
    exit::Exit,
    typed,
    valve::{self, CONTROL_MODE},
};

#[derive(clap::Args)]
pub(crate) struct Tune {
    /// The loop to tune, in place of that of the control mode
    #[arg(long = "loop", value_name = "LOOP")]
    kind: Option<Kind>,
    /// Keep the new gains, if they meet the goal. Without this the old ones are put back
    #[arg(long)]
    apply: bool,
    /// With --apply: also store the valve's parameters
    #[arg(long, requires = "apply")]
    save: bool,
    /// The least phase margin, from 30 to 80. More is calmer and slower
    #[arg(long, default_value = "50", value_name = "DEGREES", value_parser = parse_margin)]
    phase_margin: f64,
    /// How far the setpoint moves each way [default: 10% of a spool, 2.5% of a pressure's range, 5 to 10mm]
    #[arg(long, value_name = "VALUE")]
    amplitude: Option<String>,
    /// Where to tune [default: the spool's centre, the pressure's setpoint or else 10% of its range, where an axis stands]
    #[arg(long, allow_hyphen_values = true, value_name = "VALUE")]
    offset: Option<String>,
    /// Only put back the gains of a run that was killed or cut off
    #[arg(long, conflicts_with = "apply")]
    recover: bool,
    /// How to measure, in place of the logger if there is one and PDOs if not
    #[arg(long)]
    via: Option<Via>,
    /// The time between PDOs [default: 1ms, or more on a slow bus]
    #[arg(long, value_name = "TIME", value_parser = typed::duration)]
    interval: Option<Duration>,
    /// The logger's highest sample rate
    #[arg(long, default_value = "10kHz", value_name = "HZ", value_parser = measure::parse_logger_rate)]
    logger_rate: f64,
    #[command(flatten)]
    named: Named,
    #[arg(skip = journal::usual_folder())]
    journals: PathBuf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Kind {
    Spool,
    Pressure,
    Position,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Spool => "spool",
            Self::Pressure => "pressure",
            Self::Position => "position",
        }
    }

    fn control_mode(self) -> i8 {
        match self {
            Self::Spool => 2,
            Self::Pressure => 4,
            Self::Position => 9,
        }
    }

    fn of_control_mode(device: &mut Device) -> Result<Self> {
        match device.read_optional(CONTROL_MODE, 0)?.unwrap_or(2_i8) {
            2 => Ok(Self::Spool),
            4 | 5 => Ok(Self::Pressure),
            9 | known::AXIS_MODE => Ok(Self::Position),
            mode => Err(Exit::Usage.because(format_args!(
                "control mode {mode} ({}) has no spool, pressure or position loop: choose one with --loop",
                valve::control_mode_name(mode)
            ))),
        }
    }
}

/// `eds` gives the names and types of gains that the user names.
pub(crate) fn tune(device: &mut Device, options: &Tune, eds: Option<Eds>) -> Result<Plot> {
    device.status()?;
    let has_recovered = recover(device, options)?;
    if options.recover {
        return Ok(recovery_report(device, has_recovered));
    }
    measure::check_ready(device)?;
    let target = options.target(device, eds)?;
    let mut signal = Signal::read(device, target.signal)?;
    if target.is_pq {
        // The spool's setpoint must not cut the pressure controller's output.
        signal.add_partner(device, Some("100%"))?;
    }
    let swing = options.swing(device, &target, &signal)?;
    let round_trip = round_trip(device)?;
    let instrument = options.instrument(device, &signal, round_trip)?;
    let what = format!(
        "{} loop by ±{} around {}{}",
        target.kind.name(),
        signal.describe(swing.amplitude),
        signal.describe(swing.middle),
        signal.conditions()
    );
    let mode = target.mode.as_ref().map(|(_, mode)| format!(" in control mode {mode}"));
    device.job.confirm(format_args!(
        "Node {} will be enabled{}, move its {what} for up to a minute with changing gains and \
         no ramp, and be disabled.",
        device.label(),
        mode.unwrap_or_default()
    ))?;

    let mut journal = Journal::new(device, &options.journals)?;
    let outcome = Bench::run(device, |bench| {
        let (job, gains) =
            (bench.device.job.clone(), procedure::first_gains(&target, swing.amplitude));
        let rig =
            &mut Rig::start(bench, (&target, &signal, &instrument), &mut journal, swing, &gains)?;
        let is_on_bus = matches!(instrument, Instrument::Pdo(_));
        let bus_delay = if is_on_bus { round_trip.as_secs_f64() } else { 0.0 };
        Procedure { rig, job, phase_margin: options.phase_margin, bus_delay }.run()
    });
    if !journal.is_undone(device) {
        let cure = format!(
            "the valve may still have trial gains: run `valvectl tune --recover`, which takes the \
             old ones from {}",
            journal.path().display()
        );
        return Err(match outcome {
            Ok(_) => Exit::Failed.because(cure),
            Err(error) => error.context(cure),
        });
    }

    let outcome = outcome.inspect_err(|_| journal.remove())?;
    let is_applied = options.apply && outcome.flaw.is_none();
    if is_applied {
        apply(device, &target, &outcome.trial.gains, &journal)?;
    }
    journal.remove();

    let title = format!("Node {}: tuning of the {what}", device.label().trim_end_matches(','));
    let mut plot =
        Findings { target: &target, signal: &signal, swing, outcome: &outcome }.plot(title);
    let flaw = outcome.flaw;
    let stored = (is_applied && options.save).then(|| storage::store(device, Group::All));
    let state = match (is_applied, &stored) {
        (true, Some(Ok(()))) => "applied and saved",
        (true, _) => "applied; `valvectl save` stores them",
        (false, _) if flaw.is_some() => "not applied",
        (false, _) => "not applied; --apply keeps them",
    };
    plot.figures.push(["New gains".into(), state.into()]);
    plot.json["via"] = json!(instrument.name());
    plot.json["target_phase_margin"] = json!(options.phase_margin);
    plot.json["applied"] = json!(is_applied);
    plot.json["met"] = json!(flaw.is_none());
    let missed =
        flaw.map(|flaw| Exit::Failed.because(format_args!("{flaw}; the old gains are back")));
    plot.failure = missed.or(stored.and_then(Result::err));
    Ok(plot)
}

/// Writes all the gains, or none.
fn apply(device: &mut Device, target: &Target, gains: &Gains, journal: &Journal) -> Result<()> {
    let controller = &target.controller;
    for (entry, raw) in controller.entries.iter().zip(controller.raw_values(gains)) {
        let number = &entry.number;
        if raw != number.old
            && let Err(error) = device.download(number.address, number.value(raw)?.as_bytes())
        {
            journal.put_back(device)?;
            return Err(error).context("the new gains were not applied");
        }
    }
    Ok(())
}

/// Puts back what an earlier run has left in the valve, and says whether there was any.
fn recover(device: &mut Device, options: &Tune) -> Result<bool> {
    let Some(journal) = Journal::left_in(device, &options.journals)? else { return Ok(false) };
    device.job.confirm(format_args!(
        "Node {} has the trial gains of a run that was cut off. It will be disabled and get its \
         old gains back.",
        device.label()
    ))?;
    journal.put_back(device)?;
    if !options.recover {
        device.job.warn("an earlier run was cut off; its old gains are back");
    }
    Ok(true)
}

/// A warning, if the valve has trial gains.
pub(crate) fn leftover(device: &mut Device) -> Result<Option<String>> {
    let warning = "it has the trial gains of `valvectl tune`: if that was cut off, run `valvectl tune --recover`";
    Ok(Journal::left_in(device, &journal::usual_folder())?.map(|_| warning.into()))
}

fn recovery_report(device: &Device, has_recovered: bool) -> Plot {
    let state = if has_recovered { "put back" } else { "nothing to put back" };
    Plot {
        title: format!("Node {}: recovery", device.label().trim_end_matches(',')),
        figures: vec![["Old gains".into(), state.into()]],
        charts: Vec::new(),
        csv: String::new(),
        json: json!({"recovered": has_recovered}),
        failure: None,
    }
}

/// The median time from a request to its answer.
fn round_trip(device: &mut Device) -> Result<Duration> {
    let mut times = Vec::new();
    for _ in 0..15 {
        let started = clock::now();
        device.status()?;
        times.push(clock::since(started));
    }
    times.sort();
    Ok(times[times.len() / 2])
}

impl Tune {
    fn target(&self, device: &mut Device, eds: Option<Eds>) -> Result<Target> {
        let kind = self.kind.map_or_else(|| Kind::of_control_mode(device), Ok)?;
        let mut survey = Survey::new(device, kind);
        if self.named.is_given() {
            self.named.survey(&mut survey, eds)?;
        } else {
            survey.known(self.named.gains)?;
        }
        survey.bypass_profile()?;

        // An axis integrates by itself, and a derivative costs noise. So those terms stay off unless
        // they were in use.
        let controller = &mut survey.target.controller;
        controller.check().map_err(|error| Exit::Usage.because(error))?;
        let old = controller.old_gains();
        controller.free = Free {
            integral: controller.has(&[Role::Integral, Role::IntegralTime])
                && controller.law.window + controller.law.share_outside > 0.0
                && (kind != Kind::Position || old.i > 0.0),
            derivative: controller.has(&[Role::Derivative, Role::DerivativeTime])
                && (kind == Kind::Spool || old.d != 0.0 || controller.free.derivative),
            acceleration: controller.has(&[Role::Acceleration]),
            feed_forward: controller.has(&[Role::FeedForward]) && kind == Kind::Spool,
        };
        Ok(survey.target)
    }

    fn swing(&self, device: &mut Device, target: &Target, signal: &Signal) -> Result<Swing> {
        let amplitude = match &self.amplitude {
            Some(text) => signal.parse(Some(text))?,
            None => (target.amplitude * target.span).round(),
        };
        let middle = match (&self.offset, target.kind) {
            (Some(text), _) => signal.parse(Some(text))?,
            (None, Kind::Spool) => 0.0,
            (None, Kind::Position) => signal.read_actual(device)?,
            (None, Kind::Pressure) => Some(device.read::<i16>(signal.setpoint.index, 1)?.into())
                .filter(|&setpoint: &f64| setpoint >= target.origin + 2.0 * amplitude)
                .unwrap_or((target.origin + (0.1 * target.span).max(2.0 * amplitude)).round()),
        };
        if amplitude < 20.0 {
            return Err(Exit::Usage
                .because("--amplitude is too small to measure with: give at least 20 counts"));
        }
        (signal.encode(middle + amplitude).and(signal.encode(middle - amplitude)))
            .context("--offset and --amplitude go beyond the setpoint's range")?;
        if target.kind == Kind::Spool && middle.abs() + amplitude > FULL {
            return Err(
                Exit::Usage.because("--offset and --amplitude go beyond the spool's stroke")
            );
        }
        // A wrong scale would make the first gain absurd, in either direction.
        let push = target.controller.old_gains().p * amplitude / FULL;
        if self.named.is_given() && push != 0.0 && !(1e-3..=30.0).contains(&push) {
            return Err(Exit::Usage.because(format_args!(
                "the present gain would answer {} with {:.2e} % of the output: say which raw value \
                 is a gain of 1, as in --p 0x2100=4096",
                signal.describe(amplitude),
                100.0 * push
            )));
        }
        Ok(Swing { middle, amplitude })
    }

    fn instrument(
        &self,
        device: &mut Device,
        signal: &Signal,
        round_trip: Duration,
    ) -> Result<Instrument> {
        // A PDO each way then takes no more than two thirds of the bus.
        let usual = Duration::from_millis((1.5e3 * round_trip.as_secs_f64()).ceil() as u64);
        let options = measure::Options {
            control_loop: None,
            via: self.via,
            other: None,
            interval: self.interval.unwrap_or(usual),
            logger_rate: self.logger_rate,
        };
        options.instrument(device, signal, false)
    }
}

fn parse_margin(text: &str) -> Result<f64, String> {
    let number = text.trim().trim_end_matches('°').trim_end_matches("deg");
    let degrees = typed::with_decimal_point(number)?.trim().parse().ok();
    degrees.filter(|it| (30.0..=80.0).contains(it)).ok_or("give 30 to 80 degrees".into())
}
