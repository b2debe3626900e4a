//! The running loop: its gains can be changed, and its response to steps and sines measured.

use std::{
    f64::consts::TAU,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use num_complex::Complex64;

use super::{
    Kind, controller::Number, fit::Point, journal::Journal, law::Gains, settling::Settling,
    target::Target,
};
use crate::{
    clock,
    dictionary::Address,
    exit::Exit,
    operations::measure::{
        Bench, Fence, Instrument, Logger, Samples, Signal, Stream, Trace,
        analysis::{StepFigures, fit_sine, ripple, step_figures},
    },
    valve::{ACTIVE, DISABLED, RAMP_RUNNING},
};

/// The actual value may go this many amplitudes beyond the middle.
pub(super) const FENCE: f64 = 2.5;
/// The band that counts as settled, as a share of the step.
pub(super) const BAND: f64 = 0.05;
/// How often a measurement is tried that this computer may have spoilt by pausing.
const ATTEMPTS: usize = 3;

/// The setpoint stays within `amplitude` of `middle`.
#[derive(Clone, Copy)]
pub(super) struct Swing {
    pub(super) middle: f64,
    pub(super) amplitude: f64,
}

enum Running<'a> {
    Logger(&'a Logger),
    Pdo(Stream),
}

/// The answer to a step from the middle, at time 0.
pub(super) struct Response {
    /// Seconds, and shares of the way from the middle to the new setpoint.
    pub(super) samples: Samples,
    /// The standard deviation at the end, in counts.
    pub(super) noise: f64,
    /// The same of what is new in each sample. It is at least that of rounding.
    pub(super) jitter: f64,
}

impl Response {
    /// Counted between the actual values before and after. `None` if nothing moved.
    pub(super) fn figures(&self) -> Option<StepFigures> {
        step_figures(&self.samples, BAND)
    }

    /// The share of the step that the actual value made.
    pub(super) fn way(&self) -> f64 {
        self.figures().map_or(0.0, |figures| figures.settled - figures.initial)
    }

    pub(super) fn settling(&self) -> Settling {
        Settling::of(self.samples.iter().copied(), BAND)
    }
}

pub(super) struct Rig<'a, 'b> {
    bench: &'a mut Bench<'b>,
    pub(super) target: &'a Target,
    pub(super) signal: &'a Signal,
    pub(super) swing: Swing,
    journal: &'a mut Journal,
    running: Option<Running<'a>>,
    /// What the controller's entries hold, and what that comes to.
    raw_values: Vec<f64>,
    gains: Gains,
    checked: Instant,
}

impl<'a, 'b> Rig<'a, 'b> {
    /// Enables the valve with these gains, and lets it come to rest at the middle.
    pub(super) fn start(
        bench: &'a mut Bench<'b>,
        (target, signal, instrument): (&'a Target, &'a Signal, &'a Instrument),
        journal: &'a mut Journal,
        swing: Swing,
        gains: &Gains,
    ) -> Result<Self> {
        let mut rig = Self {
            bench,
            target,
            signal,
            swing,
            journal,
            running: None,
            raw_values: target.controller.old_values(),
            gains: *gains,
            checked: clock::now(),
        };
        rig.write(target.mode.iter().map(|(number, raw)| (number, *raw)))?;
        rig.write_gains(gains)?;
        // A change of mode may bring another sensor.
        rig.bench.wait(Duration::from_millis(20))?;
        let (start, reach) = (signal.read_actual(rig.bench.device)?, FENCE * swing.amplitude);
        let fence_from = |place: f64| {
            Fence::new(signal, place.min(swing.middle) - reach..=place.max(swing.middle) + reach)
        };
        if target.kind == Kind::Position {
            rig.bench.anchor(signal)?;
        }
        rig.running = Some(match instrument {
            Instrument::Logger(logger) => {
                rig.bench.enable(signal, swing.middle)?;
                Running::Logger(logger)
            }
            Instrument::Pdo(pdo) => Running::Pdo(pdo.start(rig.bench, signal, swing.middle)?),
        });
        rig.bench.fence = Some(fence_from(start));
        // The way there is the machine's, with its ramps.
        rig.come_to_rest()?;
        // A gentle gain may leave it short of the offset.
        rig.bench.fence = Some(fence_from(signal.read_actual(rig.bench.device)?));
        rig.write(target.shaping.iter().map(|(number, raw)| (number, *raw)))?;
        Ok(rig)
    }

    pub(super) fn set_gains(&mut self, gains: &Gains) -> Result<()> {
        self.write_gains(gains)?;
        self.come_to_rest()
    }

    /// Sines can wind a spool's integrator up until it is stuck outside its window. Disabling the
    /// valve for a moment clears it, and moves neither a centred spool nor an axis. A pressure loop
    /// makes up for it by itself.
    pub(super) fn unstick(&mut self) -> Result<()> {
        let Swing { middle, amplitude } = self.swing;
        let is_suspect = match self.target.kind {
            Kind::Spool => middle.abs() <= amplitude,
            Kind::Pressure => false,
            Kind::Position => {
                (self.signal.read_actual(self.bench.device)? - middle).abs() > 0.03 * amplitude
            }
        };
        if !is_suspect {
            return Ok(());
        }
        self.bench.check()?;
        self.bench.device.disable(DISABLED)?;
        self.bench.write_setpoint(self.signal, middle)?;
        self.bench.device.enable(ACTIVE)?;
        self.come_to_rest()
    }

    /// Call it often while computing: the valve is enabled, and needs signs of life and watching.
    pub(super) fn breathe(&mut self) -> Result<()> {
        if clock::since(self.checked) > Duration::from_millis(20) {
            self.bench.check()?;
            self.checked = clock::now();
        }
        Ok(())
    }

    pub(super) fn highest_omega(&self) -> f64 {
        TAU * match &self.running {
            Some(Running::Logger(logger)) => logger.highest_frequency(),
            Some(Running::Pdo(stream)) => stream.highest_frequency(),
            None => 0.0,
        }
    }

    /// Steps by the amplitude in `direction`, 1 or -1, and goes back.
    pub(super) fn step(&mut self, direction: f64, seconds: f64) -> Result<Response> {
        let (height, duration) =
            (direction * self.swing.amplitude, Duration::from_secs_f64(seconds));
        let (signal, ends) = (self.signal, [self.swing.middle, self.swing.middle + height]);
        let (trace, _) = self.attempt(self.gaps(seconds / 30.0), |running, bench| {
            let trace = match running {
                Running::Logger(logger) => logger.step(bench, signal, ends, duration)?,
                Running::Pdo(stream) => stream.step(bench, signal, ends, duration)?,
            };
            bench.write_setpoint(signal, ends[0])?;
            Ok(trace)
        })?;

        let quarter = |from: f64| {
            let (start, end) = (from * seconds, (from + 0.25) * seconds);
            let part = trace.actual.iter().filter(|it| (start..end).contains(&it.0));
            ripple(&part.copied().collect::<Samples>())
        };
        let (earlier, noise) = (quarter(0.5), quarter(0.75));
        if noise > 0.15 * self.swing.amplitude && noise > 0.8 * earlier {
            return Err(self.oscillates());
        }
        let share = |&(time, value): &(f64, f64)| (time, (value - ends[0]) / height);
        // Second differences take out what is slow, and make white noise √6 times as large.
        let end = trace.actual[trace.actual.len() / 2..].windows(3);
        let bends: Samples = end.map(|it| (it[1].0, it[0].1 - 2.0 * it[1].1 + it[2].1)).collect();
        let jitter = (ripple(&bends) / 6f64.sqrt()).min(noise).max(0.3);
        Ok(Response { samples: trace.actual.iter().map(share).collect(), noise, jitter })
    }

    /// Measures at the frequencies and amplitudes that `next` asks for, given the points so far.
    /// It ends early where the actual value no longer follows.
    pub(super) fn sweep(
        &mut self,
        mut next: impl FnMut(&[Point]) -> Option<(f64, f64)>,
    ) -> Result<Vec<Point>> {
        let (signal, mut points) = (self.signal, Vec::new());
        if let Some(Running::Logger(logger)) = self.running {
            logger.start_sines(self.bench, signal, self.swing.middle)?;
        }
        while let Some((omega, amplitude)) = next(&points).filter(|it| it.0 <= self.highest_omega())
            && let Some(point) = self.sine(omega, amplitude.min(self.swing.amplitude))?
        {
            points.push(point);
        }
        if let Some(Running::Logger(logger)) = self.running {
            logger.end_sines(self.bench, signal)?;
        }
        self.bench.write_setpoint(signal, self.swing.middle)?;
        Ok(points)
    }

    fn sine(&mut self, omega: f64, amplitude: f64) -> Result<Option<Point>> {
        // The generator counts tenths of a hertz.
        let hertz = (10.0 * omega / TAU).floor().max(1.0) / 10.0;
        let (signal, wave) = (self.signal, [self.swing.middle, amplitude.max(2.0).round()]);
        let gaps = self.gaps(0.15 / hertz);
        let spoilt = |trace: &Trace| {
            let input = fit_sine(&trace.setpoint, hertz);
            gaps(trace).max(input.map_or(0.0, |it| it.residual / it.amplitude / 0.3))
        };
        let (trace, spoilt) = self.attempt(spoilt, |running, bench| match running {
            Running::Logger(logger) => logger.sine(bench, signal, wave, hertz),
            Running::Pdo(stream) => stream.sine(bench, signal, wave, hertz),
        })?;
        let fitted = fit_sine(&trace.setpoint, hertz).zip(fit_sine(&trace.actual, hertz));
        let Some((input, output)) = fitted else { return Ok(None) };
        let is_clean = spoilt <= 1.0;
        if is_clean && output.residual > 0.3 * self.swing.amplitude {
            return Err(self.oscillates());
        }
        // What is left over is not all white noise, so it averages out less than that would.
        let noise = 4.0 * output.residual.max(0.3) / (trace.actual.len() as f64).sqrt();
        let uncertainty = (noise / output.amplitude).hypot(0.02 * spoilt.clamp(1.0, 5.0));
        let response =
            Complex64::from_polar(output.amplitude / input.amplitude, output.phase - input.phase);
        let deviation = input.amplitude * (1.0 - response).norm();
        let i = self.gains.i * self.target.controller.law.integrating_sine(deviation);
        Ok((noise < 0.5 * output.amplitude).then_some(Point {
            omega: TAU * hertz,
            gains: Gains { i, ..self.gains },
            response,
            amplitude: output.amplitude,
            uncertainty,
        }))
    }

    /// Measures again while a pause of this computer shows in the trace: while `spoilt` is above 1.
    /// Returns the best trace, and that figure for it.
    fn attempt(
        &mut self,
        spoilt: impl Fn(&Trace) -> f64,
        mut measure: impl FnMut(&mut Running, &mut Bench) -> Result<Trace>,
    ) -> Result<(Trace, f64)> {
        let running = self.running.as_mut().context("the valve is not running")?;
        let mut best = measure(running, self.bench)?;
        for _ in 1..ATTEMPTS {
            if spoilt(&best) > 1.0
                && let trace = measure(running, self.bench)?
                && spoilt(&trace) < spoilt(&best)
            {
                best = trace;
            }
        }
        let figure = spoilt(&best);
        Ok((best, figure))
    }

    /// The longest time without a sample, over what is `harmless` or usual.
    fn gaps(&self, harmless: f64) -> impl Fn(&Trace) -> f64 + use<> {
        let allowed = harmless.max(0.6 * TAU / self.highest_omega());
        move |trace| {
            let pairs = trace.setpoint.windows(2).chain(trace.actual.windows(2));
            pairs.map(|pair| pair[1].0 - pair[0].0).fold(0.0, f64::max) / allowed
        }
    }

    fn oscillates(&self) -> anyhow::Error {
        Exit::Failed.because(format_args!(
            "stopped: the {} oscillates, and that does not die down",
            self.target.kind.name()
        ))
    }

    /// Waits until the actual value stands and no ramp runs. It is averaged, against dither.
    fn come_to_rest(&mut self) -> Result<()> {
        const PATIENCE: Duration = Duration::from_secs(60);
        const READINGS: u32 = 12;
        let (started, mut before, mut spread_before) = (clock::now(), f64::INFINITY, f64::INFINITY);
        let mut growths = 0;
        while clock::since(started) < PATIENCE {
            let mut readings = Samples::new();
            for number in 0..READINGS {
                // Uneven, so that no frequency looks like standstill.
                self.bench.wait(Duration::from_micros((2000 + 700 * number).into()))?;
                let time = clock::since(started).as_secs_f64();
                readings.push((time, self.signal.read_actual(self.bench.device)?));
            }
            let mean = readings.iter().map(|it| it.1).sum::<f64>() / f64::from(READINGS);
            let spread = ripple(&readings) / self.swing.amplitude;
            growths = if spread > 0.15 && spread > 0.6 * spread_before { growths + 1 } else { 0 };
            if growths == 3 {
                return Err(self.oscillates());
            }
            let stands =
                spread <= 0.15 && (mean - before).abs() < (0.03 + spread) * self.swing.amplitude;
            // An integrator gets a moment to bring it all the way.
            let creeps = self.gains.i > 0.0
                && (mean - self.swing.middle).abs() > 0.02 * self.swing.amplitude
                && clock::since(started) < Duration::from_secs(1);
            if stands && !creeps && self.bench.device.status()?.0 & RAMP_RUNNING == 0 {
                return Ok(());
            }
            before = mean;
            spread_before = spread;
        }
        Err(Exit::Failed.because("stopped: the actual value does not come to rest"))
    }

    /// What falls is written first, so that no mixture of old and new has more gain than both.
    fn write_gains(&mut self, gains: &Gains) -> Result<()> {
        let controller = &self.target.controller;
        let raw_values = controller.raw_values(gains);
        let changed = (controller.entries.iter().zip(&self.raw_values).zip(&raw_values))
            .filter(|((_, old), new)| old != new);
        let mut changed: Vec<_> = changed.collect();
        changed.sort_by_key(|((_, old), new)| new.abs() > old.abs());
        let writes: Vec<_> = changed.iter().map(|((it, _), new)| (&it.number, **new)).collect();
        self.write(writes.into_iter())?;
        self.raw_values = raw_values;
        self.gains = controller.nearest(gains);
        Ok(())
    }

    /// Writes until the test ends, after the journal has the old values.
    fn write<'n>(&mut self, writes: impl Iterator<Item = (&'n Number, f64)>) -> Result<()> {
        let mut values: Vec<(Address, _)> = Vec::new();
        for (number, raw) in writes {
            if !self.journal.knows(number.address) {
                self.bench.remember(number.address, number.data_type)?;
            }
            let (old, new) = (number.value(number.old)?, number.value(raw)?);
            self.journal.note(number.address, old.as_bytes(), new.as_bytes());
            values.push((number.address, new));
        }
        if !values.is_empty() {
            self.journal.save(self.bench.device);
        }
        for (address, value) in values {
            (self.bench.device.download(address, value.as_bytes()))
                .context("the valve does not take the tuner's setting")?;
        }
        Ok(())
    }
}
