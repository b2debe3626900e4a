//! Transducers with noise, quantisation and faults to inject.

use crate::math::{limit, round};

/// A seeded source of noise. The same seed gives the same run on every machine.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Noise(u32);

impl Noise {
    /// A source that starts from `seed`.
    pub const fn new(seed: u32) -> Self {
        // Xorshift must not start from zero.
        Self(seed.wrapping_mul(0x9E37_79B9).rotate_left(15) | 1)
    }

    /// A sample with mean 0 and standard deviation 1, from a triangular distribution.
    pub fn sample(&mut self) -> f32 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 17;
        self.0 ^= self.0 << 5;
        const SQRT_6: f32 = 2.449_489_7;
        ((self.0 >> 16) as f32 - (self.0 & 0xFFFF) as f32) * (SQRT_6 / 65_536.0)
    }
}

/// What can be wrong with a sensor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SensorFault {
    /// An analog sensor reads a quarter of its span below its range, as 0 mA does on a 4 to 20 mA
    /// input. An SSI encoder reads all ones. An incremental encoder reports a line error.
    CableBreak,
    /// An analog sensor reads a quarter of its span above its range. An SSI encoder reads all
    /// zeros. An incremental encoder reports a line error.
    ShortCircuit,
    /// The last reading stays.
    Stuck,
    /// An analog sensor reads NaN. For encoders this is a cable break.
    NotANumber,
    /// Readings are off by this much, in the unit of what is measured.
    Offset(f32),
}

/// A transducer with its A/D converter. Readings are in the unit of what it measures.
#[derive(Debug, Clone, PartialEq)]
pub struct AnalogSensor {
    /// The bottom of the range. A healthy sensor saturates 2 % of the span beyond either end.
    pub low: f32,
    /// The top of the range.
    pub high: f32,
    /// One step of the converter.
    pub resolution: f32,
    /// The standard deviation of the noise.
    pub noise: f32,
    /// An injected fault.
    pub fault: Option<SensorFault>,
    last: f32,
}

impl AnalogSensor {
    /// A sensor for `low..=high` on a converter of `bits` bits (at most 24), with noise of half a
    /// step.
    pub const fn new(low: f32, high: f32, bits: u8) -> Self {
        let resolution = (high - low) / 1_u32.wrapping_shl(bits as u32) as f32;
        Self { low, high, resolution, noise: 0.5 * resolution, fault: None, last: 0.0 }
    }

    /// Measures a quantity whose true value is `value`.
    pub fn read(&mut self, value: f32, noise: &mut Noise) -> f32 {
        let span = self.high - self.low;
        // Drawn even when unused, so that a fault here leaves other sensors' noise as it was.
        let value = value + self.noise * noise.sample();
        let convert = |value: f32| {
            let value = limit(value, self.low - 0.02 * span, self.high + 0.02 * span);
            round(value / self.resolution) as f32 * self.resolution
        };
        self.last = match self.fault {
            None => convert(value),
            Some(SensorFault::Offset(offset)) => convert(value + offset),
            Some(SensorFault::CableBreak) => self.low - 0.25 * span,
            Some(SensorFault::ShortCircuit) => self.high + 0.25 * span,
            Some(SensorFault::Stuck) => self.last,
            Some(SensorFault::NotANumber) => f32::NAN,
        };
        self.last
    }

    /// A reading as the loop current of a 4 to 20 mA transmitter, in mA.
    pub const fn milliamperes(&self, reading: f32) -> f32 {
        4.0 + 16.0 * (reading - self.low) / (self.high - self.low)
    }
}

/// The counts of an encoder at `position` that read `last` before, unless its line is dead.
fn counts(position: f32, resolution: f32, fault: Option<SensorFault>, last: i32) -> Option<i32> {
    match fault {
        None => Some(round(position / resolution)),
        Some(SensorFault::Offset(offset)) => Some(round((position + offset) / resolution)),
        Some(SensorFault::Stuck) => Some(last),
        Some(_) => None,
    }
}

/// An incremental position encoder. It counts from wherever it was first read.
#[derive(Debug, Clone, PartialEq)]
pub struct IncrementalEncoder {
    /// Travel per count, in m.
    pub resolution: f32,
    /// The position of the reference mark, in m.
    pub mark: f32,
    /// An injected fault.
    pub fault: Option<SensorFault>,
    origin: Option<i32>,
    last: i32,
    mark_passed: bool,
}

impl IncrementalEncoder {
    /// An encoder with `resolution` m per count and its reference mark at `mark` m.
    pub const fn new(resolution: f32, mark: f32) -> Self {
        Self { resolution, mark, fault: None, origin: None, last: 0, mark_passed: false }
    }

    /// The counter at `position` m, or `None` for a line error.
    pub fn read(&mut self, position: f32) -> Option<i32> {
        let now = counts(position, self.resolution, self.fault, self.last)?;
        let mark = self.mark_counts();
        self.mark_passed |= self.origin.is_some() && (self.last < mark) != (now < mark);
        self.last = now;
        Some(now.wrapping_sub(*self.origin.get_or_insert(now)))
    }

    /// What the counter latched at the reference mark, if that was passed since the last call.
    pub fn take_mark(&mut self) -> Option<i32> {
        let origin = self.origin?;
        core::mem::take(&mut self.mark_passed).then(|| self.mark_counts().wrapping_sub(origin))
    }

    fn mark_counts(&self) -> i32 {
        round(self.mark / self.resolution)
    }
}

/// An absolute position encoder with a synchronous serial interface.
#[derive(Debug, Clone, PartialEq)]
pub struct SsiEncoder {
    /// Travel per count, in m.
    pub resolution: f32,
    /// The length of its word, 1 to 32.
    pub bits: u8,
    /// Whether the word is in Gray code rather than binary.
    pub gray: bool,
    /// An injected fault.
    pub fault: Option<SensorFault>,
    last: i32,
}

impl SsiEncoder {
    /// A binary encoder with `resolution` m per count and a word of `bits` bits.
    pub const fn new(resolution: f32, bits: u8) -> Self {
        Self { resolution, bits, gray: false, fault: None, last: 0 }
    }

    /// The word that it sends at `position` m.
    pub fn read(&mut self, position: f32) -> u32 {
        let ones = !u32::MAX.unbounded_shl(self.bits.into());
        let Some(now) = counts(position, self.resolution, self.fault, self.last) else {
            return if self.fault == Some(SensorFault::ShortCircuit) { 0 } else { ones };
        };
        self.last = now;
        let word = now.cast_unsigned() & ones;
        if self.gray { word ^ (word >> 1) } else { word }
    }
}
