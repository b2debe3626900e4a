//! `step`

use std::time::Duration;

use anyhow::Result;
use canopen_host::plot::Chart;
use serde_json::json;

use super::{
    Bench, Instrument, Loop, Options, Plot, Samples, Signal, Stream, Trace, analysis::step_figures,
};
use crate::{device::Device, exit::Exit, typed, units::rounded};

const LONGEST: Duration = Duration::from_secs(600);

#[derive(clap::Args)]
pub(crate) struct Step {
    /// The setpoint before the step [default: 0, or where an axis stands]
    #[arg(long, allow_hyphen_values = true, value_name = "VALUE")]
    pub(crate) from: Option<String>,
    /// The setpoint after the step: a raw number, or one with a unit
    #[arg(long, allow_hyphen_values = true, value_name = "VALUE", default_value = "50%")]
    pub(crate) to: String,
    /// How long to record after the step [default: 40ms for a spool with the logger, else 1s]
    #[arg(long, value_name = "TIME", value_parser = typed::duration)]
    pub(crate) duration: Option<Duration>,
    /// The band around the final value, in percent of the step, that counts as settled
    #[arg(long, default_value = "5", value_name = "PERCENT", value_parser = parse_band)]
    pub(crate) band: f64,
    #[command(flatten)]
    pub(crate) options: Options,
}

/// How long the valve has to settle before the step.
pub(crate) fn lead_time(duration: Duration) -> Duration {
    duration.max(Duration::from_millis(200))
}

pub(crate) fn step(device: &mut Device, step: &Step) -> Result<Plot> {
    let signal = step.options.signal(device)?;
    let (from, to) = (signal.parse(step.from.as_deref())?, signal.parse(Some(&step.to))?);
    if (to - from).abs() < 2.0 || step.duration > Some(LONGEST) {
        return Err(
            Exit::Usage.because("--from and --to must differ, and --duration be at most 10min")
        );
    }
    let instrument = step.options.instrument(device, &signal, false)?;
    let is_fast = signal.control_loop == Loop::Spool && matches!(instrument, Instrument::Logger(_));
    let duration = step.duration.unwrap_or(Duration::from_millis(if is_fast { 40 } else { 1000 }));
    let what = format!(
        "{} from {} to {}{}",
        signal.name(),
        signal.describe(from),
        signal.describe(to),
        signal.conditions()
    );
    device.job.confirm(format_args!(
        "Node {} will be enabled, step its {what}, and be disabled.",
        device.label()
    ))?;

    let trace = Bench::run(device, |bench| {
        let _progress = bench.device.job.progress("measuring", 0);
        let pdo = match &instrument {
            Instrument::Logger(logger) => {
                return logger.step(bench, &signal, [from, to], duration);
            }
            Instrument::Pdo(pdo) => pdo,
        };
        pdo.start(bench, &signal, from)?.step(bench, &signal, [from, to], duration)
    })?;

    let title = format!("Node {}: step of {what}", device.label().trim_end_matches(','));
    Ok(step.plot(title, &signal, &trace, to - from, instrument.name()))
}

impl Step {
    fn plot(&self, title: String, signal: &Signal, trace: &Trace, height: f64, via: &str) -> Plot {
        let figures = step_figures(&trace.actual, self.band / 100.0)
            .filter(|figures| (figures.settled - figures.initial) / height > 0.05);
        let rise_time = figures.as_ref().and_then(|figures| figures.rise_time);
        let settling_time = figures.as_ref().and_then(|figures| figures.settling_time);
        let overshoot = figures.as_ref().map(|figures| 100.0 * figures.overshoot);
        let settled = figures.as_ref().map(|figures| figures.settled);
        let time = |seconds: f64| format!("{} ms", rounded(1000.0 * seconds, 0.1));
        let lines = [
            ("Rise time, 10 to 90 %".into(), rise_time.map(time)),
            ("Overshoot".into(), overshoot.map(|percent| format!("{percent:.1} %"))),
            (format!("Settling time, ±{} %", self.band), settling_time.map(time)),
            ("Final value".into(), settled.map(|raw| signal.describe(raw))),
        ];

        let unit = signal.unit();
        let held = |at: f64| {
            trace.setpoint
                [trace.setpoint.partition_point(|sample| sample.0 <= at).saturating_sub(1)]
            .1
        };
        let rows: Vec<_> = trace
            .actual
            .iter()
            .map(|&(time, raw)| [time, signal.scaled(held(time)), signal.scaled(raw)])
            .collect();
        let point = |&(time, raw): &(f64, f64)| (1000.0 * time, signal.scaled(raw));
        let stairs = trace.setpoint.windows(2).flat_map(|pair| [pair[0], (pair[1].0, pair[0].1)]);
        let chart = Chart::new("time in ms", format!("{} in {unit}", signal.name()))
            .line("setpoint", stairs.map(|sample| point(&sample)))
            .line("actual", trace.actual.iter().map(point));
        let table: String = rows
            .iter()
            .map(|[time, setpoint, actual]| format!("{time:.6},{setpoint:.4},{actual:.4}\n"))
            .collect();
        Plot {
            title,
            figures: lines
                .map(|(label, text)| [label, text.unwrap_or("not reached".into())])
                .into(),
            charts: vec![chart],
            csv: format!("time (s),setpoint ({unit}),actual ({unit})\n{table}"),
            json: json!({
                "via": via, "unit": unit, "rise_time": rise_time, "overshoot": overshoot,
                "settling_time": settling_time, "final_value": settled.map(|raw| signal.scaled(raw)), "samples": rows,
            }),
            failure: figures.is_none().then(|| {
                Exit::Failed
                    .because(format_args!("the actual value did not follow: {}", signal.cure()))
            }),
        }
    }
}

impl Stream {
    /// Rests at `from`, and steps to `to` at time 0.
    pub(crate) fn step(
        &mut self,
        bench: &mut Bench,
        signal: &Signal,
        [from, to]: [f64; 2],
        duration: Duration,
    ) -> Result<Trace> {
        let lead = lead_time(duration);
        let setpoint = |time| if time < lead.as_secs_f64() { from } else { to };
        let trace = self.record(bench, signal, lead + duration, setpoint)?;
        Ok(around_step(trace, to, duration.as_secs_f64() / 10.0))
    }
}

/// Makes the moment when `to` was first sent time 0, and keeps `before` seconds ahead of it.
fn around_step(trace: Trace, to: f64, before: f64) -> Trace {
    let zero = trace.setpoint.iter().find(|sample| sample.1 == to).map_or(0.0, |sample| sample.0);
    let cut = |samples: Samples| {
        let first = samples.partition_point(|sample| sample.0 < zero - before).saturating_sub(1);
        samples[first..].iter().map(|&(time, value)| (time - zero, value)).collect()
    };
    Trace { setpoint: cut(trace.setpoint), actual: cut(trace.actual) }
}

fn parse_band(text: &str) -> Result<f64, String> {
    typed::within(text, "%", 0.01, 50.0)
}
