//! The parameters of one sensor interface.

use core::num::NonZeroU16;

use canopen_core::{
    Duration,
    od::{ObjectBlock, ObjectRecord, ObjectValue, ScaledQuantity, Unit, Written},
};

use super::sensors::Setup;
use crate::{
    blocks::{Limit, ParameterError, Period, Pt1, Ratio, Sign, Slope, SsiCode, Transducer},
    locks::DRIVING,
    objects::{
        FULL_SCALE, Width,
        rules::{StepRate, one_of, sign},
        units::{code, counted, real, scaled, shift},
    },
};

/// The prefixes in which the step counts bar, metres and volts.
const MILLIBAR: i8 = -3;
const MICROMETRE: i8 = -6;
const MICROVOLT: i8 = -6;

/// What is connected to an interface, and so what the board's reading means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ObjectValue)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(i8)]
#[non_exhaustive]
pub enum SensorType {
    /// Nothing.
    #[default]
    None = 0,
    /// A spool position, read in internal resolution.
    Spool = 1,
    /// A pressure transducer, read in microvolts.
    Pressure = 2,
    /// An incremental encoder, read from a counter of at least the interface's bit size.
    Incremental = 64,
    /// An SSI encoder's binary word.
    SsiBinary = 65,
    /// An SSI encoder's word in Gray code.
    SsiGray = 66,
    /// An analog position transducer, read in microvolts.
    Analog = 67,
    /// A magnetostrictive sensor, read as the pulse's time of flight in nanoseconds.
    StartStop = 68,
    /// An EnDat encoder's position word.
    EnDat = 69,
}

impl SensorType {
    pub(super) fn is_position(self) -> bool {
        self as i8 >= Self::Incremental as i8
    }
}

/// An actual value whose unit and prefix follow the type of its sensor.
#[derive(Clone, Copy, Debug, ObjectRecord)]
#[od(__zeroed)]
#[non_exhaustive]
pub struct Reading<W: Width> {
    /// Value
    #[od(sub = 1, ro, tpdo)]
    pub value: W,
    /// Unit
    #[od(sub = 2, ro)]
    pub unit: Unit,
    /// Prefix
    #[od(sub = 3, ro)]
    pub prefix: i8,
}

/// One of the [`Interfaces`](super::Interfaces).
#[derive(Clone, Debug, ObjectBlock)]
#[od(__zeroed)]
#[non_exhaustive]
pub struct Interface<W: Width> {
    /// Actual value
    #[od(offset = 0x04, ro)]
    pub actual: Reading<W>,
    /// The parameters, which cannot be written while the outputs are driven.
    #[od(flatten, name = "", lock = DRIVING)]
    pub sensor: SensorParameters<W>,
    #[od(written)]
    pub(super) written: Written,
}

/// How an [`Interface`] scales its reading. Which parameters count depends on the type.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |sensor: &Self| sensor.rate.admits(|period| sensor.widened().build(period)))]
#[od(__zeroed)]
#[non_exhaustive]
pub struct SensorParameters<W: Width> {
    /// Sensor type
    #[od(offset = 0x02, rw, persist)]
    pub kind: SensorType,
    /// Sign
    #[od(offset = 0x03, rw, persist, default = 1, validate = sign)]
    pub sign: i8,
    /// Minimum pressure
    #[od(offset = 0x20, rw, persist, unit = "bar", prefix = W::PRESSURE_PREFIX)]
    pub minimum_pressure: ScaledQuantity<W>,
    /// Maximum pressure
    ///
    /// It is also 100 % of a valve's pressure.
    #[od(offset = 0x21, rw, persist, unit = "bar", prefix = W::PRESSURE_PREFIX)]
    #[od(with(:1, default = 400 * 10_i32.pow(W::PRESSURE_PREFIX.unsigned_abs() as u32)))]
    pub maximum_pressure: ScaledQuantity<W>,
    /// Area
    ///
    /// If this interface and the next are both pressures with an area, they are the two chambers
    /// of a cylinder.
    #[od(offset = 0x22, rw, persist, range = 0.., unit = code::AREA, prefix = -6)]
    pub area: ScaledQuantity<W>,
    /// Pressure offset
    #[od(offset = 0x23, rw, persist, unit = "bar", prefix = W::PRESSURE_PREFIX)]
    pub pressure_offset: ScaledQuantity<W>,
    /// Minimum transducer signal
    #[od(offset = 0x24, rw, persist, unit = "mV")]
    pub minimum_signal: ScaledQuantity<W>,
    /// Maximum transducer signal
    #[od(offset = 0x25, rw, persist, unit = "mV", default = 10_000)]
    pub maximum_signal: ScaledQuantity<W>,
    /// Minimum reference
    #[od(offset = 0x30, rw, persist, unit = "m", prefix = W::POSITION_PREFIX)]
    pub minimum_reference: ScaledQuantity<W>,
    /// Maximum reference
    #[od(offset = 0x31, rw, persist, unit = "m", prefix = W::POSITION_PREFIX)]
    #[od(with(:1, default = 10_i32.pow(W::POSITION_PREFIX.unsigned_abs() as u32) / 2))]
    pub maximum_reference: ScaledQuantity<W>,
    /// Filter time T1
    #[od(offset = 0x32, rw, persist, unit = "ms")]
    pub lag: ScaledQuantity<u32>,
    /// Minimum interface signal
    #[od(offset = 0x33, rw, persist, unit = "mV", default = -10_000)]
    pub minimum_interface: ScaledQuantity<W>,
    /// Maximum interface signal
    #[od(offset = 0x34, rw, persist, unit = "mV", default = 10_000)]
    pub maximum_interface: ScaledQuantity<W>,
    /// Resolution
    #[od(offset = 0x40, rw, persist, range = 1.., unit = "um", default = 1)]
    pub resolution: ScaledQuantity<W>,
    /// Position offset
    #[od(offset = 0x41, rw, persist, unit = "m", prefix = W::POSITION_PREFIX)]
    pub position_offset: ScaledQuantity<W>,
    /// Zero shift
    ///
    /// The position of an incremental encoder's reference point.
    #[od(offset = 0x42, rw, persist, unit = "m", prefix = W::POSITION_PREFIX)]
    pub zero_shift: ScaledQuantity<W>,
    /// Bit size
    #[od(offset = 0x43, rw, persist, range = 2..=32, default = 24)]
    pub bit_size: u8,
    /// Speed of sound
    ///
    /// In metres per second.
    #[od(offset = 0x44, rw, persist, range = 1.., unit = code::VELOCITY, default = 2800)]
    pub speed_of_sound: ScaledQuantity<W>,
    /// Start-stop type
    #[od(offset = 0x45, rw, persist, validate = one_of::<0, 0, _>)]
    pub start_stop_type: i8,
    /// How long a reading may be out of range, while the last sound value stands in for it,
    /// before the cable counts as broken. It is not in the dictionary.
    #[od(skip)]
    pub cable_break_delay: Duration,
    #[od(skip)]
    rate: StepRate,
}

impl<W: Width> Interface<W> {
    pub(super) fn build(&mut self, period: Period) -> Result<Setup, ParameterError> {
        self.sensor.rate = StepRate::of(period);
        self.sensor.widened().build(period)
    }

    /// Gives the actual value the unit of the sensor's type, and returns how many of the step's
    /// units make one of those.
    pub(super) fn choose_unit(&mut self) -> NonZeroU16 {
        let (unit, from, prefix) = match self.sensor.kind {
            SensorType::Pressure => (Unit::BAR, MILLIBAR, W::PRESSURE_PREFIX),
            kind if kind.is_position() => (Unit::METRE, MICROMETRE, W::POSITION_PREFIX),
            _ => (Unit::NONE, 0, 0),
        };
        if unit != self.actual.unit || self.sensor.kind == SensorType::None {
            self.actual = Reading { value: W::ZERO, unit, prefix };
        }
        NonZeroU16::new(shift(1, prefix - from) as u16).unwrap_or(NonZeroU16::MIN)
    }
}

impl<W: Width> SensorParameters<W> {
    /// The same in 32 bits, so that both widths share the code that follows.
    #[inline(never)]
    fn widened(&self) -> SensorParameters<i32> {
        let widen = |ScaledQuantity { value, unit, prefix }: ScaledQuantity<W>| ScaledQuantity {
            value: value.into(),
            unit,
            prefix,
        };
        SensorParameters {
            kind: self.kind,
            sign: self.sign,
            minimum_pressure: widen(self.minimum_pressure),
            maximum_pressure: widen(self.maximum_pressure),
            area: widen(self.area),
            pressure_offset: widen(self.pressure_offset),
            minimum_signal: widen(self.minimum_signal),
            maximum_signal: widen(self.maximum_signal),
            minimum_reference: widen(self.minimum_reference),
            maximum_reference: widen(self.maximum_reference),
            minimum_interface: widen(self.minimum_interface),
            maximum_interface: widen(self.maximum_interface),
            resolution: widen(self.resolution),
            position_offset: widen(self.position_offset),
            zero_shift: widen(self.zero_shift),
            speed_of_sound: widen(self.speed_of_sound),
            lag: self.lag,
            bit_size: self.bit_size,
            start_stop_type: self.start_stop_type,
            cable_break_delay: self.cable_break_delay,
            rate: self.rate,
        }
    }
}

impl SensorParameters<i32> {
    #[inline(never)]
    fn build(&self, period: Period) -> Result<Setup, ParameterError> {
        let position = |quantity| counted(quantity, MICROMETRE);
        let pressure = |quantity| counted(quantity, MILLIBAR);
        let mut full_scale = FULL_SCALE.into();
        let (transducer, valid, offset) = match self.kind {
            SensorType::None => (Transducer::OFF, Limit::OFF, 0),
            SensorType::Spool => (Transducer::SPOOL, Limit::symmetric(full_scale * 5 / 4), 0),
            SensorType::Pressure => {
                let range = [&self.minimum_pressure, &self.maximum_pressure].map(pressure);
                let (transducer, valid) =
                    analog([&self.minimum_signal, &self.maximum_signal], range)?;
                full_scale = range[1];
                (transducer, valid, pressure(&self.pressure_offset))
            }
            SensorType::Analog => {
                let range = [&self.minimum_reference, &self.maximum_reference].map(position);
                let (transducer, valid) =
                    analog([&self.minimum_interface, &self.maximum_interface], range)?;
                full_scale = range[1];
                let lag = Pt1::new(real(&self.lag), period)?;
                (transducer.with_lag(lag), valid, position(&self.position_offset))
            }
            SensorType::Incremental => {
                let transducer = Transducer::incremental(self.resolution()?, self.bit_size)?;
                (transducer, Limit::OFF, position(&self.zero_shift))
            }
            SensorType::SsiBinary | SensorType::SsiGray => {
                let gray = self.kind == SensorType::SsiGray;
                let code = if gray { SsiCode::Gray } else { SsiCode::Binary };
                let transducer = Transducer::ssi(code, self.resolution()?, self.bit_size)?;
                // A data line that is stuck gives all zeros or all ones.
                let valid = match 1_i32.checked_shl(self.bit_size.into()) {
                    Some(words) => Limit::new(1, words.wrapping_sub(2))?,
                    None => Limit::OFF,
                };
                (transducer, valid, position(&self.position_offset))
            }
            SensorType::StartStop => {
                let ScaledQuantity { value, prefix, .. } = self.speed_of_sound;
                let speed = shift(value.unsigned_abs(), prefix.saturating_sub(MICROMETRE));
                let transducer = Transducer::start_stop(speed, 1_000_000_000)?;
                (transducer, Limit::new(1, i32::MAX)?, position(&self.position_offset))
            }
            SensorType::EnDat => (
                Transducer::endat(self.resolution()?)?,
                Limit::OFF,
                position(&self.position_offset),
            ),
        };
        if full_scale == 0 {
            return Err(ParameterError::Zero);
        }
        let area = scaled(self.area.value as f32, self.area.prefix);
        Ok(Setup {
            transducer: transducer
                .with_sign(Sign::try_from(self.sign)?)
                .with_offset(offset)
                .with_cable_break(valid, self.cable_break_delay, period),
            kind: self.kind,
            to_share: Slope::of(FULL_SCALE.unsigned_abs().into(), full_scale.unsigned_abs()),
            is_chamber: self.kind == SensorType::Pressure && self.area.value > 0,
            area,
        })
    }

    /// Micrometres per count.
    fn resolution(&self) -> Result<Ratio, ParameterError> {
        let exponent = self.resolution.prefix.saturating_sub(MICROMETRE);
        let wide = |value| i64::try_from(value).map_err(|_| ParameterError::TooHigh);
        let numerator = shift(self.resolution.value.unsigned_abs(), exponent.max(0));
        Ratio::new(wide(numerator)?, wide(shift(1, exponent.saturating_neg().max(0)))?)
    }
}

/// An analog sensor, and its sound readings: up to an eighth of the span beyond either end.
fn analog(
    signals: [&ScaledQuantity<i32>; 2],
    [low, high]: [i32; 2],
) -> Result<(Transducer, Limit<i32>), ParameterError> {
    if low == high {
        return Err(ParameterError::Zero);
    }
    let [first, last] = signals.map(|signal| counted(signal, MICROVOLT));
    let margin = first.abs_diff(last) / 8;
    let valid = Limit::new(
        first.min(last).saturating_sub_unsigned(margin),
        first.max(last).saturating_add_unsigned(margin),
    )?;
    Ok((Transducer::analog((first, low), (last, high))?, valid))
}
