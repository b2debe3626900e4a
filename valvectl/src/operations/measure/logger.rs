//! Measuring with the data logger and function generator in the valve.

use std::{f64::consts::TAU, time::Duration};

use anyhow::{Result, ensure};
use canopen_core::can::client::SdoMode;
use canopen_host::eds::{DataType, Value};

use super::{
    Loop, Trace,
    bench::{Bench, Signal},
};
use crate::{
    clock,
    device::{Device, Error, optional},
    dictionary::Address,
    exit::Exit,
};

const CONTROL: u16 = 0x3180;
const STATUS: u16 = 0x3181;
const DIVIDER: u16 = 0x3182;
const SAMPLE_COUNT: u16 = 0x3183;
const CHANNEL_ENABLED: u16 = 0x3184;
const CHANNEL_SOURCE: u16 = 0x3185;
const MEMORY: Address = Address { index: 0x3186, sub: 0 };
const START_OFFSET: u16 = 0x3187;
const TRIGGER_TYPE: u16 = 0x3188;
const TRIGGER_SOURCE: u16 = 0x3189;
const TRIGGER_COUPLING: u16 = 0x318A;
const TRIGGER_SLOPE: u16 = 0x318B;
const TRIGGER_LEVEL: u16 = 0x318C;
const TRIGGER_POSITION: u16 = 0x318D;

const SHAPE: u16 = 0x3100;
const FREQUENCY: u16 = 0x3103;
const MAGNITUDE: u16 = 0x3104;
const OFFSET: u16 = 0x3105;
const FREQUENCY_PREFIX: u16 = 0x3108;
const GENERATOR_OUTPUT: u32 = 0x3101_0010;
const PRESSURE_ROUTE: u16 = 0x3310;
const SPOOL_ROUTE: u16 = 0x3320;

const READY: u8 = 3;
const SINGLE: u8 = 2;
const DC: u8 = 1;
const BOTH_SLOPES: u8 = 3;
const SINE: i8 = 5;
/// With a frequency prefix of -1.
const COUNTS_PER_HERTZ: f64 = 10.0;
/// The time between two setpoints of a sine that this computer sends.
const PLAYED_INTERVAL: Duration = Duration::from_micros(700);

pub(crate) struct Logger {
    /// Samples a second with a divider of 1.
    rate: f64,
    memory_bytes: usize,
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

/// Whether the device has each of these entries, with this size.
fn has_layout(device: &mut Device, layout: &[(u16, u8, usize)]) -> Result<bool, Error> {
    for &(index, sub, size) in layout {
        let bytes = optional(device.upload(Address { index, sub }))?;
        if bytes.is_none_or(|bytes| bytes.len() != size) {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Logger {
    /// These indices are the manufacturer's, so the objects must have just the expected sizes.
    pub(crate) fn find(
        device: &mut Device,
        signal: &Signal,
        needs_generator: bool,
        rate: f64,
    ) -> Result<Option<Self>, Error> {
        let layout = [
            (CONTROL, 0, 1),
            (STATUS, 0, 1),
            (DIVIDER, 0, 2),
            (CHANNEL_ENABLED, 4, 1),
            (CHANNEL_SOURCE, 4, 4),
            (START_OFFSET, 0, 4),
            (TRIGGER_SOURCE, 0, 4),
            (TRIGGER_POSITION, 0, 4),
        ];
        if !has_layout(device, &layout)? {
            return Ok(None);
        }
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
        let memory = device.upload_long(MEMORY, SdoMode::PreferBlock, "reading");
        Ok(optional(memory)?.map(|memory| Self { rate, memory_bytes: memory.len(), route }))
    }

    /// The samples of a capture. A memory that holds too few is refused when they are collected.
    fn capacity(&self, signal: &Signal) -> usize {
        (self.memory_bytes / (2 * signal.size())).max(1)
    }

    pub(crate) fn highest_frequency(&self) -> f64 {
        let source = match self.route {
            Some(_) => 10_000.0 / COUNTS_PER_HERTZ,
            None => 0.15 / PLAYED_INTERVAL.as_secs_f64(),
        };
        (self.rate / 8.0).min(source)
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
        let period = self
            .set_period(bench, duration.as_secs_f64() / (self.capacity(signal) - before) as f64)?;
        bench.device.write(CONTROL, 0, 1u8)?;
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
        let period = self.set_period(bench, wanted)?;
        if self.route.is_some() {
            bench.device.write(FREQUENCY, 0, (hertz * COUNTS_PER_HERTZ).round() as u16)?;
            bench.device.write(MAGNITUDE, 0, amplitude as i16)?;
            bench.wait(settling)?;
            bench.device.write(CONTROL, 0, 1u8)?;
            return self.collect(bench, signal, period);
        }

        // The logger notes when each setpoint came, so the delay of the bus does not count.
        let started = clock::now();
        let play = |bench: &mut Bench, until: f64| {
            let mut turn = 0;
            while let time = clock::since(started).as_secs_f64()
                && time < until
            {
                let sent = clock::now();
                bench.write_setpoint(signal, offset + amplitude * (TAU * hertz * time).sin())?;
                turn += 1;
                if turn % 32 == 0 {
                    bench.check()?;
                }
                bench.wait(PLAYED_INTERVAL.saturating_sub(clock::since(sent)))?;
            }
            anyhow::Ok(())
        };
        play(bench, settling.as_secs_f64())?;
        bench.device.write(CONTROL, 0, 1u8)?;
        let armed = clock::since(started).as_secs_f64();
        // The trigger waits for the next crossing, and the sine ends at one.
        let end = armed + period * self.capacity(signal) as f64 + 0.5 / hertz + 0.01;
        play(bench, (2.0 * end * hertz).ceil() / (2.0 * hertz))?;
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
        bench.set(CONTROL, 0, 0u8)?;
        for (channel, source) in [(1, setpoint), (2, signal.pointer(signal.actual))] {
            bench.set(CHANNEL_SOURCE, channel, source)?;
        }
        for channel in 1..=4 {
            bench.set(CHANNEL_ENABLED, channel, u8::from(channel <= 2))?;
        }
        bench.set(TRIGGER_TYPE, 0, SINGLE)?;
        bench.set(TRIGGER_SOURCE, 0, setpoint)?;
        bench.set(TRIGGER_COUPLING, 0, DC)?;
        bench.set(TRIGGER_SLOPE, 0, BOTH_SLOPES)?;
        bench.set(TRIGGER_LEVEL, 0, level as i32)?;
        bench.set(TRIGGER_POSITION, 0, -(before as i32))?;
        Ok(bench.remember(Address { index: DIVIDER, sub: 0 }, DataType::Unsigned16)?)
    }

    /// Stops the logger. Returns the time between samples, which is `wanted` or the next longer one
    /// possible.
    fn set_period(&self, bench: &mut Bench, wanted: f64) -> Result<f64> {
        let divider = (wanted * self.rate).ceil().max(1.0) as u16;
        bench.device.write(CONTROL, 0, 0u8)?;
        bench.device.write(DIVIDER, 0, divider)?;
        Ok(f64::from(divider) / self.rate)
    }

    fn collect(&self, bench: &mut Bench, signal: &Signal, period: f64) -> Result<Trace> {
        let expected = Duration::from_secs_f64(period * self.capacity(signal) as f64);
        let deadline = clock::now() + 4 * expected + 2 * bench.device.timeout();
        loop {
            let overdue = clock::now() > deadline;
            let status = bench.device.read::<u8>(STATUS, 0)?;
            bench.check()?;
            if status == READY {
                break;
            } else if overdue {
                return Err(
                    Exit::NoAnswer.because("the valve's logger did not trigger: try --via pdo")
                );
            }
            bench.wait(Duration::from_millis(10))?;
        }

        let device = &mut bench.device;
        let count = usize::try_from(device.read::<i32>(SAMPLE_COUNT, 0)?).unwrap_or(0);
        let start = device.read::<u32>(START_OFFSET, 0)? as usize;
        let ring = device.upload_long(MEMORY, SdoMode::PreferBlock, "reading");
        device.job.check()?;
        let mut ring = ring?;
        let length = count.saturating_mul(2 * signal.size());
        ensure!(
            count >= 32 && length <= ring.len() && start < length,
            "the logger's memory does not match its sample count: try --via pdo"
        );
        ring[..length].rotate_left(start);

        let mut trace = Trace::default();
        for (number, sample) in ring[..length].chunks(2 * signal.size()).enumerate() {
            for (samples, bytes) in [&mut trace.setpoint, &mut trace.actual]
                .into_iter()
                .zip(sample.chunks(signal.size()))
            {
                samples.extend(
                    Value::from_bytes(signal.data_type, bytes)?
                        .as_f64()
                        .map(|raw| (number as f64 * period, raw)),
                );
            }
        }
        Ok(trace)
    }
}
