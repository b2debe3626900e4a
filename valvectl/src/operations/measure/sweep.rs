//! `sweep`

use std::{f64::consts::TAU, time::Duration};

use anyhow::{Context, Result};
use canopen_host::plot::Chart;
use serde_json::json;

use super::{
    Bench, Instrument, Loop, Options, Plot, Signal, Stream, Trace,
    analysis::{BodePoint, bode_point, corner_frequencies},
};
use crate::{device::Device, exit::Exit, job::Job, typed};

#[derive(clap::Args)]
pub(crate) struct Sweep {
    /// The peak of the sine: a raw number, or one with a unit
    #[arg(long, value_name = "VALUE", default_value = "10%")]
    pub(crate) amplitude: String,
    /// The middle of the sine [default: 0, or where an axis stands]
    #[arg(long, allow_hyphen_values = true, value_name = "VALUE")]
    pub(crate) offset: Option<String>,
    /// The lowest frequency [default: 5Hz for a spool, else 0.5Hz]
    #[arg(long, value_name = "HZ", value_parser = parse_frequency)]
    pub(crate) from: Option<f64>,
    /// The highest frequency [default: 400Hz for a spool, else 50Hz, or the most that PDOs allow]
    #[arg(long, value_name = "HZ", value_parser = parse_frequency)]
    pub(crate) to: Option<f64>,
    /// How many frequencies, evenly spread on a logarithmic axis
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u16).range(2..=500))]
    pub(crate) points: u16,
    #[command(flatten)]
    pub(crate) options: Options,
}

/// How long a sine is left to settle, and how long it is then recorded.
pub(crate) fn times(hertz: f64) -> [Duration; 2] {
    [(1.0 / hertz).max(0.1), (2.0 / hertz).max(0.05)].map(Duration::from_secs_f64)
}

pub(crate) fn sweep(device: &mut Device, sweep: &Sweep) -> Result<Plot> {
    let (job, signal) = (device.job.clone(), sweep.options.signal(device)?);
    let (amplitude, offset) =
        (signal.parse(Some(&sweep.amplitude))?, signal.parse(sweep.offset.as_deref())?);
    if amplitude < 2.0 {
        return Err(Exit::Usage.because("--amplitude is too small to measure with"));
    }
    signal
        .encode(offset + amplitude)
        .and(signal.encode(offset - amplitude))
        .context("the sine is too large")?;
    let instrument = sweep.options.instrument(device, &signal, true)?;
    let frequencies = sweep.frequencies(&signal, &instrument)?;
    let what = format!(
        "{} by ±{} around {}{}",
        signal.name(),
        signal.describe(amplitude),
        signal.describe(offset),
        signal.conditions()
    );
    let (lowest, highest) = (frequencies[0], frequencies[frequencies.len() - 1]);
    job.confirm(format_args!(
        "Node {} will be enabled, swing its {what} at {lowest} to {highest} Hz, and be disabled.",
        device.label()
    ))?;

    let points = Bench::run(device, |bench| match &instrument {
        Instrument::Logger(logger) => {
            logger.start_sines(bench, &signal, offset)?;
            measure(&job, &signal, &frequencies, |hertz| {
                logger.sine(bench, &signal, [offset, amplitude], hertz)
            })
        }
        Instrument::Pdo(pdo) => {
            let mut stream = pdo.start(bench, &signal, offset)?;
            measure(&job, &signal, &frequencies, |hertz| {
                stream.sine(bench, &signal, [offset, amplitude], hertz)
            })
        }
    })?;
    let title = format!("Node {}: sweep of {what}", device.label().trim_end_matches(','));
    Ok(plot(title, &points, instrument.name()))
}

impl Sweep {
    /// At least one. They are multiples of 0.1 Hz, as the generator needs.
    fn frequencies(&self, signal: &Signal, instrument: &Instrument) -> Result<Vec<f64>> {
        let limit = match instrument {
            Instrument::Logger(logger) => logger.highest_frequency(),
            Instrument::Pdo(pdo) => pdo.highest_frequency(),
        };
        let (from, to) =
            if signal.control_loop == Loop::Spool { (5.0, 400.0) } else { (0.5, 50.0) };
        let (from, to) = (self.from.unwrap_or(from), self.to.unwrap_or(limit.min(to)));
        if from >= to || to > limit {
            return Err(Exit::Usage.because(format_args!(
                "--from must be below --to, and that at most {limit:.1} Hz with --via {}",
                instrument.name()
            )));
        }
        let share = |number| f64::from(number) / f64::from(self.points - 1);
        let mut frequencies: Vec<_> = (0..self.points)
            .map(|number| (10.0 * from * (to / from).powf(share(number))).round() / 10.0)
            .collect();
        frequencies.dedup();
        Ok(frequencies)
    }
}

/// Ends early at a frequency that the valve no longer follows at all.
fn measure(
    job: &Job,
    signal: &Signal,
    frequencies: &[f64],
    mut record: impl FnMut(f64) -> Result<Trace>,
) -> Result<Vec<BodePoint>> {
    let mut points: Vec<BodePoint> = Vec::new();
    let mut progress = job.progress("sweeping", frequencies.len());
    for &hertz in frequencies {
        let trace = record(hertz)?;
        let near = points.last().map_or(0.0, |point| point.degrees) - 45.0;
        let Some(point) = bode_point(&trace.setpoint, &trace.actual, hertz, near) else { break };
        points.push(point);
        progress.advance();
    }
    if points.first().is_none_or(|first| first.decibels < -30.0) {
        return Err(Exit::Failed.because(format_args!(
            "the actual value did not follow: raise --amplitude, or {}",
            signal.cure()
        )));
    }
    Ok(points)
}

impl Stream {
    /// Records some cycles of a sine, once it has settled.
    pub(crate) fn sine(
        &mut self,
        bench: &mut Bench,
        signal: &Signal,
        [offset, amplitude]: [f64; 2],
        hertz: f64,
    ) -> Result<Trace> {
        let [settling, recording] = times(hertz);
        // More samples against the jitter, and whole cycles so that the next sine joins on.
        let cycles =
            ((settling + recording.max(Duration::from_millis(300))).as_secs_f64() * hertz).ceil();
        let sine = |time: f64| offset + amplitude * (TAU * hertz * time).sin();
        let Trace { setpoint, mut actual } =
            self.record(bench, signal, Duration::from_secs_f64(cycles / hertz), sine)?;
        // The valve holds each setpoint until the next, which centres it between the two.
        let mut setpoint: Vec<_> =
            setpoint.windows(2).map(|pair| ((pair[0].0 + pair[1].0) / 2.0, pair[0].1)).collect();
        for samples in [&mut setpoint, &mut actual] {
            samples.retain(|sample| sample.0 >= settling.as_secs_f64());
        }
        Ok(Trace { setpoint, actual })
    }
}

fn plot(title: String, points: &[BodePoint], via: &str) -> Plot {
    let [gain_corner, phase_corner] = corner_frequencies(points);
    let figure = |label: &str, hertz: Option<f64>| {
        [label.into(), hertz.map_or("outside the sweep".into(), |hertz| format!("{hertz:.1} Hz"))]
    };
    let chart = |label: &str, mark: &str, level: f64, of: fn(&BodePoint) -> f64| {
        Chart::new("frequency in Hz", label)
            .logarithmic()
            .line(mark, points.iter().map(|point| (point.hertz, level)))
            .line("measured", points.iter().map(|point| (point.hertz, of(point))))
    };
    let reference = points.first().map_or(0.0, |point| point.decibels);
    let table: String = points
        .iter()
        .map(|point| format!("{},{:.3},{:.2}\n", point.hertz, point.decibels, point.degrees))
        .collect();
    let records = points.iter().map(
        |point| json!({"frequency": point.hertz, "gain": point.decibels, "phase": point.degrees}),
    );
    Plot {
        title,
        figures: vec![
            figure("-3 dB frequency", gain_corner),
            figure("-90° frequency", phase_corner),
        ],
        charts: vec![
            chart("gain in dB", "-3 dB", reference - 3.0, |point| point.decibels),
            chart("phase in degrees", "-90°", -90.0, |point| point.degrees),
        ],
        csv: format!("frequency (Hz),gain (dB),phase (degrees)\n{table}"),
        json: json!({
            "via": via, "frequency_3db": gain_corner, "frequency_90deg": phase_corner,
            "points": records.collect::<Vec<_>>(),
        }),
        failure: None,
    }
}

fn parse_frequency(text: &str) -> Result<f64, String> {
    typed::within(text, "Hz", 0.1, 1000.0)
}
