//! `hysteresis`: the response to a setpoint that falls and rises in small steps.

use std::time::Duration;

use anyhow::{Context, Result};
use canopen_host::{eds::DataType, plot::Chart};
use serde_json::json;

use super::{Bench, Loop, Options, Plot, Signal};
use crate::{
    device::{Device, value_of},
    dictionary::{Address, Dictionary},
    exit::Exit,
    operations, typed,
    units::Scale,
};

/// So many readings are averaged at each point, against noise and dither.
const READINGS: u8 = 4;
const LONGEST_DWELL: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub(crate) struct Hysteresis {
    /// The setpoint at one end: a raw number, or one with a unit. The defaults suit only a spool
    #[arg(long, allow_hyphen_values = true, value_name = "VALUE", default_value = "-50%")]
    from: String,
    /// The setpoint at the other end
    #[arg(long, allow_hyphen_values = true, value_name = "VALUE", default_value = "50%")]
    to: String,
    /// How many setpoints, evenly spread
    #[arg(long, default_value_t = 21, value_parser = clap::value_parser!(u16).range(3..=500))]
    points: u16,
    /// How long to wait at each [default: 50ms for a spool, else 300ms]
    #[arg(long, value_name = "TIME", value_parser = typed::duration)]
    dwell: Option<Duration>,
    /// The entry to plot in place of the actual value, such as a flow or a speed
    #[arg(long, value_name = "ENTRY")]
    pub(crate) response: Option<String>,
    /// The control loop whose setpoint moves, in place of that of the control mode
    #[arg(long = "loop", value_name = "LOOP")]
    control_loop: Option<Loop>,
    /// In p/Q mode, the other setpoint, as for `step`
    #[arg(long, allow_hyphen_values = true, value_name = "VALUE")]
    other: Option<String>,
}

/// The entry that is plotted.
struct Response {
    address: Address,
    data_type: DataType,
    name: String,
    unit: String,
    /// Units for each count.
    scale: f64,
}

/// In the units of setpoint and response.
struct Point {
    setpoint: f64,
    rising: f64,
    falling: f64,
}

pub(crate) fn hysteresis(
    device: &mut Device,
    dictionary: &Dictionary,
    options: &Hysteresis,
) -> Result<Plot> {
    let defaults: Options = operations::options([""; 0])?;
    let chosen =
        Options { control_loop: options.control_loop, other: options.other.clone(), ..defaults };
    let signal = chosen.signal(device)?;
    let (from, to) = (signal.parse(Some(&options.from))?, signal.parse(Some(&options.to))?);
    let usual = Duration::from_millis(if signal.control_loop == Loop::Spool { 50 } else { 300 });
    let dwell = options.dwell.unwrap_or(usual);
    if (to - from).abs() < f64::from(options.points) || dwell > LONGEST_DWELL {
        return Err(Exit::Usage.because(
            "--from and --to must differ by a count for each point, and --dwell be at most 1min",
        ));
    }
    let response = Response::find(device, dictionary, &signal, options.response.as_deref())?;
    let (low, high) = (from.min(to), from.max(to));
    let what = format!(
        "{} between {} and {}{}",
        signal.name(),
        signal.describe(low),
        signal.describe(high),
        signal.conditions()
    );
    device.job.confirm(format_args!(
        "Node {} will be enabled, move its {what} in small steps, and be disabled.",
        device.label()
    ))?;

    let share = |number| f64::from(number) / f64::from(options.points - 1);
    let setpoints: Vec<_> = (0..options.points).map(|it| low + share(it) * (high - low)).collect();
    let points = Bench::run(device, |bench| {
        let mut progress = bench.device.job.progress("measuring", 3 * setpoints.len());
        bench.enable(&signal, low)?;
        let mut visit = |&setpoint: &f64| {
            bench.write_setpoint(&signal, setpoint)?;
            bench.wait(dwell)?;
            bench.check()?;
            progress.advance();
            response.read(bench.device)
        };
        // The first rise starts from wherever the valve was, so it does not count.
        setpoints.iter().try_for_each(|setpoint| visit(setpoint).map(drop))?;
        let falling = setpoints.iter().rev().map(&mut visit).collect::<Result<Vec<_>>>()?;
        let point = |(raw, falling)| {
            Ok(Point { rising: visit(raw)?, falling, setpoint: signal.scaled(*raw) })
        };
        setpoints.iter().zip(falling.into_iter().rev()).map(point).collect::<Result<Vec<_>>>()
    })?;
    let title = format!("Node {}: hysteresis of {what}", device.label().trim_end_matches(','));
    Ok(plot(title, &signal, &response, &points))
}

impl Response {
    fn find(
        device: &mut Device,
        dictionary: &Dictionary,
        signal: &Signal,
        entry: Option<&str>,
    ) -> Result<Self> {
        let Some(entry) = entry else {
            return Ok(Self {
                address: signal.actual,
                data_type: signal.data_type,
                name: signal.name().into(),
                unit: signal.unit(),
                scale: signal.scaled(1.0),
            });
        };
        let address = dictionary.resolve_one(entry, device.channel())?;
        let data_type = (dictionary.entry(address).map(|entry| entry.data_type()))
            .with_context(|| format!("the type of {address} is not known: give --eds"))?;
        let (unit, scale) = Scale::read(device, dictionary, address)?.shown();
        let unit = if unit.is_empty() { "counts".into() } else { unit };
        let name = dictionary.name(address).unwrap_or_default();
        let response = Self { address, data_type, name, unit, scale };
        // A refusal comes before anything moves.
        response.read(device)?;
        Ok(response)
    }

    fn read(&self, device: &mut Device) -> Result<f64> {
        let mut sum = 0.0;
        for _ in 0..READINGS {
            let raw = value_of(self.data_type, &device.upload(self.address)?)?.as_f64();
            sum += raw.with_context(|| format!("{} is no number", self.address))?;
        }
        Ok(self.scale * sum / f64::from(READINGS))
    }
}

/// The widest gap between the two branches, and the furthest that their mean lies from the line
/// through its ends. Both are in percent of the response's span, if it has one.
fn hysteresis_and_linearity(points: &[Point], resolution: f64) -> Option<[f64; 2]> {
    let (first, last) = (points.first()?, points.last()?);
    let mean = |point: &Point| (point.rising + point.falling) / 2.0;
    let span = mean(last) - mean(first);
    let line = |point: &Point| {
        mean(first) + span * (point.setpoint - first.setpoint) / (last.setpoint - first.setpoint)
    };
    let gap = points.iter().map(|point| (point.falling - point.rising).abs()).fold(0.0, f64::max);
    let bow = points.iter().map(|point| (mean(point) - line(point)).abs()).fold(0.0, f64::max);
    (span.abs() > 2.0 * resolution).then(|| [gap, bow].map(|size| 100.0 * size / span.abs()))
}

fn plot(title: String, signal: &Signal, response: &Response, points: &[Point]) -> Plot {
    let figures = hysteresis_and_linearity(points, response.scale);
    let [hysteresis, linearity] = [0, 1].map(|which| figures.map(|figures| figures[which]));
    let figure = |label: &str, percent: Option<f64>| {
        [label.into(), percent.map_or("no response".into(), |percent| format!("{percent:.2} %"))]
    };
    let (unit, response_unit) = (signal.unit(), &response.unit);
    let chart =
        Chart::new(format!("setpoint in {unit}"), format!("{} in {response_unit}", response.name))
            .line("rising", points.iter().map(|point| (point.setpoint, point.rising)))
            .line("falling", points.iter().map(|point| (point.setpoint, point.falling)));
    let table: String = (points.iter())
        .map(|point| format!("{:.4},{:.4},{:.4}\n", point.setpoint, point.rising, point.falling))
        .collect();
    let records: Vec<_> = (points.iter())
        .map(|it| json!({"setpoint": it.setpoint, "rising": it.rising, "falling": it.falling}))
        .collect();
    // The unit may be an EDS's text.
    let head = |name| format!("\"{name} ({})\"", response_unit.replace('"', "\"\""));
    let failure = || Exit::Failed.because(format_args!("nothing followed: {}", signal.cure()));
    Plot {
        title,
        figures: vec![figure("Hysteresis", hysteresis), figure("Linearity error", linearity)],
        charts: vec![chart],
        csv: format!("setpoint ({unit}),{},{}\n{table}", head("rising"), head("falling")),
        json: json!({
            "unit": unit, "response_unit": response_unit, "hysteresis": hysteresis,
            "linearity": linearity, "points": records,
        }),
        failure: figures.is_none().then(failure),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn figures(rising: fn(f64) -> f64, falling: fn(f64) -> f64) -> Option<[f64; 2]> {
        let point = |x: f64| Point { setpoint: x, rising: rising(x), falling: falling(x) };
        hysteresis_and_linearity(&[0.0, 25.0, 50.0, 75.0, 100.0].map(point), 0.01)
    }

    #[test]
    fn backlash_is_hysteresis_and_a_parabola_is_a_quarter_off_its_chord() {
        // With a play of ±10 the output spans 10 to 90, and the branches are 20 apart.
        let [gap, _] = figures(|x| (x - 10.0).max(10.0), |x| (x + 10.0).min(90.0)).unwrap();
        assert_eq!(gap, 25.0);
        assert_eq!(figures(|x| -x * x, |x| -x * x), Some([0.0, 25.0]));
        assert_eq!(figures(|_| 3.0, |_| 3.0), None);
    }
}
