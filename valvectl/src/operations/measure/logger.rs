//! Measuring with the data logger and function generator in the valve.

use std::{f64::consts::TAU, time::Duration};

use anyhow::Result;

use super::{
    Loop, Trace,
    bench::{Bench, Signal},
};
use crate::{
    clock,
    device::{Device, Error},
    dictionary::Address,
    exit::Exit,
    operations::recorder::{Recorder, Slope, Trigger, has_layout},
};

const SHAPE: u16 = 0x3100;
const FREQUENCY: u16 = 0x3103;
const MAGNITUDE: u16 = 0x3104;
const OFFSET: u16 = 0x3105;
const FREQUENCY_PREFIX: u16 = 0x3108;
const GENERATOR_OUTPUT: u32 = 0x3101_0010;
const PRESSURE_ROUTE: u16 = 0x3310;
const SPOOL_ROUTE: u16 = 0x3320;

const SINE: i8 = 5;
/// With a frequency prefix of -1.
const COUNTS_PER_HERTZ: f64 = 10.0;
/// The time between two setpoints of a sine that this computer sends.
const PLAYED_INTERVAL: Duration = Duration::from_micros(700);
/// How long such a sine goes on in the hope of a stretch without a pause.
const PLAYING_PATIENCE: Duration = Duration::from_secs(3);

pub(crate) struct Logger {
    recorder: Recorder,
    /// The route by which the function generator can feed the loop.
    route: Option<u16>,
}

/// The entry that says where a loop takes its setpoint from.
fn setpoint_source(signal: &Signal) -> Option<u16> {
    match signal.control_loop {
        _ if signal.setpoint.channel() != Some(1) => None,
        Loop::Spool => Some(SPOOL_ROUTE),
        Loop::Pressure => Some(PRESSURE_ROUTE),
        _ => None,
    }
}

/// In words, what makes the valve follow something else than its setpoint. These indices are the
/// manufacturer's, so a value counts only if it names a 16-bit entry.
pub(crate) fn diversions(device: &mut Device) -> Result<Vec<String>, Error> {
    let mut found = Vec::new();
    if device.channel() > 1 {
        return Ok(found);
    }
    let mut has_routes = false;
    for (index, name, own) in [(SPOOL_ROUTE, "spool", 0x6300), (PRESSURE_ROUTE, "pressure", 0x6380)]
    {
        let Some(source) = device.read_optional::<u32>(index, 0)? else { continue };
        let (address, bits) = Address::from_mapping(source);
        has_routes |= bits == 16;
        if source == GENERATOR_OUTPUT {
            found.push(format!(
                "the {name} setpoint comes from the function generator ({index:#06X})"
            ));
        } else if bits == 16 && address.index != own {
            found.push(format!("the {name} setpoint comes from {address} ({index:#06X})"));
        }
    }
    if has_routes && let Some(shape @ 1..=SINE) = device.read_optional::<i8>(SHAPE, 0)? {
        let shape = ["square", "triangle", "sawtooth", "trapezoid", "sine"][shape as usize - 1];
        found.push(format!("the function generator is running: a {shape} ({SHAPE:#06X})"));
    }
    Ok(found)
}

impl Logger {
    /// These indices are the manufacturer's, so the objects must have just the expected sizes.
    pub(crate) fn find(
        device: &mut Device,
        signal: &Signal,
        needs_generator: bool,
        rate: f64,
    ) -> Result<Option<Self>, Error> {
        let Some(recorder) = Recorder::find(device, rate)? else { return Ok(None) };
        let mut route = setpoint_source(signal);
        if let Some(source) = route {
            let generator = [
                (SHAPE, 0, 1),
                (FREQUENCY, 0, 2),
                (MAGNITUDE, 0, 2),
                (FREQUENCY_PREFIX, 0, 1),
                (source, 0, 4),
            ];
            route = has_layout(device, &generator)?.then_some(source);
        }
        if needs_generator && route.is_none() {
            return Ok(None);
        }
        Ok(Some(Self { recorder, route }))
    }

    fn capacity(&self, signal: &Signal) -> usize {
        self.recorder.capacity(2 * signal.size())
    }

    pub(crate) fn highest_frequency(&self) -> f64 {
        let source = match self.route {
            Some(_) => 10_000.0 / COUNTS_PER_HERTZ,
            None => 0.15 / PLAYED_INTERVAL.as_secs_f64(),
        };
        (self.recorder.rate / 8.0).min(source)
    }

    pub(crate) fn step(
        &self,
        bench: &mut Bench,
        signal: &Signal,
        [from, to]: [f64; 2],
        duration: Duration,
    ) -> Result<Trace> {
        let before = self.capacity(signal) / 10;
        self.prepare(bench, signal, signal.pointer(signal.setpoint), (from + to) / 2.0, before)?;
        bench.enable(signal, from)?;
        let period = self.recorder.set_period(
            bench.device,
            duration.as_secs_f64() / (self.capacity(signal) - before) as f64,
        )?;
        self.recorder.arm(bench.device)?;
        // Time to settle, and for the logger to take what comes before the step.
        bench.wait(
            super::step::lead_time(duration)
                .max(Duration::from_secs_f64(2.0 * period * before as f64)),
        )?;
        bench.check()?;
        bench.write_setpoint(signal, to)?;

        let mut trace = self.collect(bench, signal, period)?;
        let stepped =
            trace.setpoint.iter().find(|&&(_, value)| (value - to).abs() < (value - from).abs());
        let zero = stepped.map_or(0.0, |&(time, _)| time);
        trace.setpoint.iter_mut().chain(&mut trace.actual).for_each(|(time, _)| *time -= zero);
        Ok(trace)
    }

    /// Enables the valve at `offset`, with the generator as its setpoint if there is one.
    pub(crate) fn start_sines(
        &self,
        bench: &mut Bench,
        signal: &Signal,
        offset: f64,
    ) -> Result<()> {
        let source = self.route.map_or(signal.pointer(signal.setpoint), |_| GENERATOR_OUTPUT);
        self.prepare(bench, signal, source, offset, 0)?;
        if let Some(route) = self.route {
            bench.set(MAGNITUDE, 0, 0i16)?;
            bench.set(OFFSET, 0, offset as i16)?;
            bench.set(FREQUENCY, 0, 10u16)?;
            bench.set(FREQUENCY_PREFIX, 0, -1i8)?;
            bench.set(SHAPE, 0, SINE)?;
            bench.set(route, 0, GENERATOR_OUTPUT)?;
        }
        bench.enable(signal, offset)
    }

    /// Makes the valve follow its setpoint again.
    pub(crate) fn end_sines(&self, bench: &mut Bench, signal: &Signal) -> Result<()> {
        if let Some(route) = self.route {
            bench.device.write(route, 0, signal.pointer(signal.setpoint))?;
            bench.device.write(SHAPE, 0, 0i8)?;
        }
        Ok(())
    }

    /// Records some cycles of a sine, once it has settled. `hertz` is a multiple of 0.1.
    pub(crate) fn sine(
        &self,
        bench: &mut Bench,
        signal: &Signal,
        [offset, amplitude]: [f64; 2],
        hertz: f64,
    ) -> Result<Trace> {
        let [settling, recording] = super::sweep::times(hertz);
        let wanted = recording.as_secs_f64() / self.capacity(signal) as f64;
        let period = self.recorder.set_period(bench.device, wanted)?;
        if self.route.is_some() {
            bench.device.write(FREQUENCY, 0, (hertz * COUNTS_PER_HERTZ).round() as u16)?;
            bench.device.write(MAGNITUDE, 0, amplitude as i16)?;
            bench.wait(settling)?;
            self.recorder.arm(bench.device)?;
            return self.collect(bench, signal, period);
        }

        // The logger notes when each setpoint came, so the delay of the bus does not count. A pause
        // of this computer does: it jolts the loop, which must then settle again.
        let harmless = Duration::from_secs_f64((0.15 / hertz).max(0.004));
        let started = clock::now();
        let now = || clock::since(started).as_secs_f64();
        // Says whether it got to `until` without a pause. In the end it puts up with them.
        let play = |bench: &mut Bench, until: f64| {
            let mut turn = 0;
            while now() < until {
                let sent = clock::now();
                bench.write_setpoint(signal, offset + amplitude * (TAU * hertz * now()).sin())?;
                turn += 1;
                if turn % 32 == 0 {
                    bench.check()?;
                }
                bench.wait(PLAYED_INTERVAL.saturating_sub(clock::since(sent)))?;
                if clock::since(sent) > harmless && clock::since(started) < PLAYING_PATIENCE {
                    return bench.check().map(|()| false);
                }
            }
            Ok(true)
        };
        loop {
            while !play(bench, now() + settling.as_secs_f64())? {}
            self.recorder.arm(bench.device)?;
            // The trigger waits for the next crossing, and the sine ends at one.
            let end = now() + period * self.capacity(signal) as f64 + 0.5 / hertz + 0.01;
            if play(bench, (2.0 * end * hertz).ceil() / (2.0 * hertz))? {
                break;
            }
            self.recorder.set_period(bench.device, wanted)?;
        }
        bench.write_setpoint(signal, offset)?;
        self.collect(bench, signal, period)
    }

    fn prepare(
        &self,
        bench: &mut Bench,
        signal: &Signal,
        setpoint: u32,
        level: f64,
        before: usize,
    ) -> Result<()> {
        let trigger = Trigger {
            source: setpoint,
            level: level as i32,
            is_mask: false,
            slope: Slope::Both,
            before,
        };
        let sources = [setpoint, signal.pointer(signal.actual)];
        Ok(self.recorder.prepare(bench.device, &mut bench.changes, &sources, Some(&trigger))?)
    }

    fn collect(&self, bench: &mut Bench, signal: &Signal, period: f64) -> Result<Trace> {
        let expected = Duration::from_secs_f64(period * self.capacity(signal) as f64);
        let deadline = clock::now() + 4 * expected + 2 * bench.device.timeout();
        loop {
            let overdue = clock::now() > deadline;
            let is_ready = self.recorder.is_ready(bench.device)?;
            bench.check()?;
            if is_ready {
                break;
            } else if overdue {
                return Err(
                    Exit::NoAnswer.because("the valve's logger did not trigger: try --via pdo")
                );
            }
            bench.wait(Duration::from_millis(10))?;
        }

        let channels = self.recorder.fetch(bench.device, &[signal.data_type; 2])?;
        let timed = |values: &[f64]| {
            (0..).map(|number| f64::from(number) * period).zip(values.iter().copied()).collect()
        };
        Ok(Trace { setpoint: timed(&channels[0]), actual: timed(&channels[1]) })
    }
}
