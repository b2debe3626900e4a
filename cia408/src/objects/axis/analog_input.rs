//! Analog inputs for voltage and current.

use core::array::from_fn;

use canopen_core::{
    AbortCode, Duration,
    od::{ObjectBlock, Written},
};

use super::{FULL, loop_fields};
use crate::{
    Loop, Part,
    blocks::{ParameterError, Period, Real},
    objects::part_items,
};

const COUNT: usize = 5;
/// Where the converter of a voltage input overflows.
const HIGHEST_VOLTS: f32 = 11.0;

/// What the board measures at an analog input.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct AnalogSignal {
    /// The voltage, for the input types that measure one.
    pub volts: f32,
    /// The current, for the others.
    pub milliamperes: f32,
    /// Whether a test current finds no way back through the sensor.
    pub is_open: bool,
}

impl AnalogSignal {
    /// What a sound cable brings.
    pub const fn new(volts: f32, milliamperes: f32) -> Self {
        Self { volts, milliamperes, is_open: false }
    }

    /// With the finding of the test current.
    #[must_use]
    pub const fn with_open(self, is_open: bool) -> Self {
        Self { is_open, ..self }
    }
}

/// Five analog inputs, numbered from 0, with cable break monitoring. 16384 is 100 %.
///
/// | Type | Signal | Value |
/// |---|---|---|
/// | 1, 9 | ±10 V | ±100 % |
/// | 2, 10 | 0 to 10 V | 0 to 100 % |
/// | 3, 6 | ±10 mA | ±100 % |
/// | 4, 7 | 0 to 10 mA | 0 to 100 % |
/// | 5, 8 | 4 to 20 mA | 0 to 100 % |
/// | 11, 12 | 4 to 20 mA | ±100 % |
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct AnalogInputs {
    #[od(flatten, base = 0x3200, name = "Analog input 0", with(0x3200, default = 1))]
    input_0: Channel,
    #[od(flatten, base = 0x3208, name = "Analog input 1")]
    input_1: Channel,
    #[od(flatten, base = 0x3210, name = "Analog input 2")]
    input_2: Channel,
    #[od(flatten, base = 0x3218, name = "Analog input 3")]
    input_3: Channel,
    #[od(flatten, base = 0x3220, name = "Analog input 4")]
    input_4: Channel,
    /// Analog input 2 test current. It finds the broken cable of a voltage.
    #[od(index = 0x3217, rw, persist, range = 0..=1)]
    test_2: u8,
    /// Analog input 3 test current
    #[od(index = 0x3228, rw, persist, range = 0..=1)]
    test_3: u8,
    /// Analog input 4 test current
    #[od(index = 0x3227, rw, persist, range = 0..=1)]
    test_4: u8,
    /// Lowest sound current of a 4 to 20 mA input
    #[od(index = 0x3250, rw, persist, range = 2.2..=20.0, default = 3.0, unit = "mA")]
    pub lowest_current: f32,
    /// Cable break delay
    #[od(index = 0x3251, rw, persist, range = 0..=60000, default = 10, unit = "ms")]
    pub delay: u16,
    #[od(written)]
    written: Written,
}

#[derive(Clone, Debug, ObjectBlock)]
struct Channel {
    /// type
    #[od(offset = 0, rw, persist, default = 2, validate = Self::check)]
    kind: i8,
    /// value
    #[od(offset = 4, ro, tpdo)]
    value: i16,
}

impl Channel {
    fn check(&self, kind: i8) -> Result<(), AbortCode> {
        if (1..=12).contains(&kind) { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
    }
}

impl AnalogInputs {
    fn channels(&mut self) -> [&mut Channel; COUNT] {
        [
            &mut self.input_0,
            &mut self.input_1,
            &mut self.input_2,
            &mut self.input_3,
            &mut self.input_4,
        ]
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    ranges: [Range; COUNT],
    delay: u32,
}

/// What the type of an input makes of its signal, in volts or milliamperes.
#[derive(Clone, Copy, Debug, Default)]
struct Range {
    zero: f32,
    counts_per_unit: f32,
    /// The lowest and the highest sound signal.
    sound: (f32, f32),
    lowest_value: i16,
    is_voltage: bool,
    finds_open_cable: bool,
}

impl Range {
    fn of(kind: i8, is_tested: bool, lowest_current: f32) -> Self {
        let is_voltage = matches!(kind, 1 | 2 | 9 | 10);
        let (zero, span, lowest) = match kind {
            _ if is_voltage => (0.0, 10.0, -HIGHEST_VOLTS),
            5 | 8 => (4.0, 16.0, lowest_current),
            11 | 12 => (12.0, 8.0, lowest_current),
            _ => (0.0, 10.0, f32::MIN),
        };
        Self {
            zero,
            counts_per_unit: FULL / span,
            sound: (lowest, if is_voltage { HIGHEST_VOLTS } else { f32::MAX }),
            lowest_value: if matches!(kind, 1 | 9 | 3 | 6 | 11 | 12) { i16::MIN } else { 0 },
            is_voltage,
            finds_open_cable: is_voltage && is_tested,
        }
    }

    /// The value of a sound signal.
    #[inline(always)]
    fn convert(&self, signal: &AnalogSignal) -> Option<i16> {
        let level = if self.is_voltage { signal.volts } else { signal.milliamperes };
        let is_within = self.sound.0 <= level && level <= self.sound.1;
        (is_within && !(self.finds_open_cable && signal.is_open)).then(|| {
            ((level - self.zero) * self.counts_per_unit).to_signal::<i16>().max(self.lowest_value)
        })
    }
}

impl Part for AnalogInputs {
    type Loop = AnalogInputLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let kinds = self.channels().map(|channel| channel.kind);
        let tests = [0, 0, self.test_2, self.test_3, self.test_4];
        Ok(Tuning {
            ranges: from_fn(|input| {
                Range::of(kinds[input], tests[input] != 0, self.lowest_current)
            }),
            delay: period.steps(Duration::from_millis(self.delay.into())),
        })
    }

    fn setpoint(&self) {}

    fn show(&mut self, values: [i16; COUNT]) {
        for (channel, value) in self.channels().into_iter().zip(values) {
            channel.value = value;
        }
    }
}

/// The step's half of [`AnalogInputs`].
#[derive(Clone, Debug, Default)]
pub struct AnalogInputLoop {
    tuning: Tuning,
    order: (),
    signals: [i16; COUNT],
    unsound_steps: [u32; COUNT],
}

impl AnalogInputLoop {
    /// Converts this step's signals. One that is not sound leaves its last value standing.
    #[inline]
    pub fn measure(&mut self, signals: &[AnalogSignal; COUNT]) {
        // Written out: optimised for size, a loop would add a third.
        let [first, second, third, fourth, fifth] = signals;
        self.measure_one(0, first);
        self.measure_one(1, second);
        self.measure_one(2, third);
        self.measure_one(3, fourth);
        self.measure_one(4, fifth);
    }

    #[inline(always)]
    fn measure_one(&mut self, input: usize, signal: &AnalogSignal) {
        match self.tuning.ranges[input].convert(signal) {
            Some(value) => {
                self.signals[input] = value;
                self.unsound_steps[input] = 0;
            }
            None => self.unsound_steps[input] = self.unsound_steps[input].saturating_add(1),
        }
    }

    /// The value of input `number`, or `None` once its cable counts as broken.
    #[inline]
    pub fn value(&self, number: usize) -> Option<i16> {
        let is_sound = *self.unsound_steps.get(number)? <= self.tuning.delay;
        self.signals.get(number).copied().filter(|_| is_sound)
    }
}

impl Loop for AnalogInputLoop {
    loop_fields!(Tuning, (), [i16; COUNT]);
}
