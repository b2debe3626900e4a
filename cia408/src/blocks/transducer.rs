//! Actual value conditioning.

use core::{fmt, hint::cold_path};

use super::error::{ParameterError, require};
use super::slope::Line;
use super::{Duration, LagState, Limit, Period, Pt1, Ratio, Sign, Signal};

/// How an SSI sensor codes its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum SsiCode {
    /// Type 65.
    Binary,
    /// Type 66.
    Gray,
}

/// A sensor's signal has been outside its valid range for longer than the delay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct CableBreak;

impl fmt::Display for CableBreak {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the sensor signal is outside its valid range")
    }
}

impl core::error::Error for CableBreak {}

/// Turns the raw reading of one sensor interface into an actual value:
/// `sign * scaled reading + offset`, then an optional lag. The default always gives zero.
///
/// ```
/// use cia408::blocks::{CableBreak, Duration, Limit, Period, Transducer, TransducerState};
///
/// // 4 to 20 mA for 0 to 400 bar, read in microamperes and reported in millibar
/// let period = Period::from_hertz(10_000);
/// let sensor = Transducer::analog((4000, 0), (20_000, 400_000))?
///     .with_cable_break(Limit::new(3000, 22_000)?, Duration::ZERO, period);
///
/// let mut state = TransducerState::default();
/// assert_eq!(sensor.step(&mut state, 12_000), Ok(200_000));
/// assert_eq!(sensor.step::<i32>(&mut state, 0), Err(CableBreak));
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transducer {
    reading: Reading,
    /// 32 minus the width of a digital reading.
    unused_bits: u8,
    /// Whether `lag` does anything.
    lags: bool,
    /// From counts to the value, with `sign` and `offset` in it.
    line: Line,
    sign: Sign,
    offset: i32,
    lag: Pt1,
    valid: Limit<i32>,
    delay: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reading {
    None,
    Signed,
    Counter,
    Binary,
    Gray,
}

/// The counts of an SSI word of zero. Words are unsigned, so they count from the lowest `i32`.
const WORD_ZERO: i32 = i32::MIN;

impl Transducer {
    /// Type 0: no sensor.
    pub const OFF: Self = Self {
        reading: Reading::None,
        unused_bits: 0,
        sign: Sign::Positive,
        lags: false,
        line: Line::IDENTITY,
        offset: 0,
        lag: Pt1 { share: 1.0 },
        valid: Limit::OFF,
        delay: 0,
    };

    /// Type 1: a spool position that is read in internal resolution.
    pub const SPOOL: Self = Self { reading: Reading::Signed, ..Self::OFF };

    /// Types 2 and 67: a pressure, position or other analog sensor, on the line through two
    /// `(reading, value)` points. Their readings must differ.
    pub fn analog(minimum: (i32, i32), maximum: (i32, i32)) -> Result<Self, ParameterError> {
        let line = Ratio::between(minimum, maximum)?.line(minimum.0).raised(minimum.1.into());
        Ok(Self { line, ..Self::SPOOL })
    }

    /// Type 64: an incremental encoder on a counter of 2 to 32 `bits` that wraps, with
    /// `resolution` per count. It counts from its first reading or from
    /// [`TransducerState::set_reference`]; the offset is the profile's zero shift. The counter must
    /// move by less than half its range in a step.
    pub fn incremental(resolution: Ratio, bits: u8) -> Result<Self, ParameterError> {
        Self::digital(Reading::Counter, resolution, bits)
    }

    /// Types 65 and 66: an SSI sensor whose position is the low 2 to 32 `bits` of the reading,
    /// with `resolution` per count.
    pub fn ssi(code: SsiCode, resolution: Ratio, bits: u8) -> Result<Self, ParameterError> {
        let reading = if code == SsiCode::Gray { Reading::Gray } else { Reading::Binary };
        Self::digital(reading, resolution, bits)
    }

    /// Type 68: a magnetostrictive start/stop sensor. The reading is the pulse's time of flight in
    /// ticks of a `timer_hertz` clock, and `speed_of_sound` is in units of position per second.
    /// No echo, a reading of zero or less, is a cable break.
    pub fn start_stop(speed_of_sound: u64, timer_hertz: u32) -> Result<Self, ParameterError> {
        require(speed_of_sound != 0, ParameterError::Zero)?;
        let speed = i64::try_from(speed_of_sound).map_err(|_| ParameterError::TooHigh)?;
        let line = Ratio::new(speed, timer_hertz.into())?.line(0);
        Ok(Self { line, valid: Limit::new(1, i32::MAX)?, ..Self::SPOOL })
    }

    /// Type 69: an EnDat sensor, whose reading is an unsigned position with `resolution` per count.
    pub fn endat(resolution: Ratio) -> Result<Self, ParameterError> {
        Self::ssi(SsiCode::Binary, resolution, 32)
    }

    fn digital(reading: Reading, ratio: Ratio, bits: u8) -> Result<Self, ParameterError> {
        require(bits >= 2, ParameterError::TooLow)?;
        require(bits <= 32, ParameterError::TooHigh)?;
        require(ratio.apply(i32::MAX) != 0, ParameterError::Zero)?;
        let line = ratio.line(if reading == Reading::Counter { 0 } else { WORD_ZERO });
        Ok(Self { reading, unused_bits: 32 - bits, line, ..Self::OFF })
    }

    /// Applies `sign` to the scaled reading.
    #[must_use]
    pub fn with_sign(self, sign: Sign) -> Self {
        if sign == self.sign {
            return self;
        }
        Self { sign, line: self.line.negated().raised(2 * i64::from(self.offset)), ..self }
    }

    /// Adds `offset` after the sign.
    #[must_use]
    pub fn with_offset(self, offset: i32) -> Self {
        Self { offset, line: self.line.raised(i64::from(offset) - i64::from(self.offset)), ..self }
    }

    /// Smooths the actual value. The filter starts settled at the first valid reading.
    #[must_use]
    pub fn with_lag(self, lag: Pt1) -> Self {
        Self { lag, lags: lag != Pt1::default(), ..self }
    }

    /// Takes readings outside `valid` for a broken or shorted cable. They never reach the actual
    /// value, which holds until `delay` has passed and then becomes a [`CableBreak`]. With no
    /// valid reading to hold, that is at once.
    ///
    /// An SSI reading is judged after masking and before decoding, so `1..=2^bits - 2` catches a
    /// data line that is stuck high or low.
    #[must_use]
    pub fn with_cable_break(self, valid: Limit<i32>, delay: Duration, period: Period) -> Self {
        Self { valid, delay: period.steps(delay), ..self }
    }

    /// The actual value for this reading. Pass an unsigned reading with `cast_signed`.
    #[inline]
    pub fn step<S: Signal>(&self, state: &mut TransducerState, raw: i32) -> Result<S, CableBreak> {
        self.condition(state, raw).map(S::saturate)
    }

    #[inline(always)]
    fn condition(&self, state: &mut TransducerState, raw: i32) -> Result<i32, CableBreak> {
        let Some(counts) = self.counts(state, raw) else {
            cold_path();
            if self.reading == Reading::None {
                state.live = false;
                return Ok(0);
            }
            state.live &= state.invalid_steps < self.delay;
            state.invalid_steps = state.invalid_steps.saturating_add(1);
            return if state.live { Ok(state.value) } else { Err(CableBreak) };
        };
        let mut value = self.line.at(counts);
        if self.lags && state.live {
            cold_path();
            value = self.lag.step(&mut state.lag, value);
        } else {
            state.lag = LagState::at(value);
        }
        state.value = value;
        state.live = true;
        state.invalid_steps = 0;
        Ok(value)
    }

    /// The counts that a reading stands for, if it is valid.
    #[inline(always)]
    fn counts(&self, state: &mut TransducerState, raw: i32) -> Option<i32> {
        if self.reading == Reading::Signed {
            return self.valid.contains(raw).then_some(raw);
        }
        let unused = u32::from(self.unused_bits) & 31;
        let word = raw.cast_unsigned() << unused >> unused;
        let position = match self.reading {
            Reading::Binary => word,
            Reading::Gray => from_gray(word),
            Reading::Counter if self.valid.contains(raw) => {
                let last = if state.counts { state.counter } else { raw };
                let moved = (raw.wrapping_sub(last) << unused) >> unused;
                state.counter = raw;
                state.counts = true;
                state.count = state.count.saturating_add(moved);
                return Some(state.count);
            }
            _ => return None,
        };
        self.valid.contains(word.cast_signed()).then_some(WORD_ZERO.wrapping_add_unsigned(position))
    }
}

impl Default for Transducer {
    fn default() -> Self {
        Self::OFF
    }
}

pub(crate) fn from_gray(mut bits: u32) -> u32 {
    bits ^= bits >> 16;
    bits ^= bits >> 8;
    bits ^= bits >> 4;
    bits ^= bits >> 2;
    bits ^ bits >> 1
}

/// The memory of a [`Transducer`]. Start a new one when the type of sensor changes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TransducerState {
    value: i32,
    lag: LagState<i32>,
    invalid_steps: u32,
    /// An incremental encoder's latest reading, and its counts since the reference.
    counter: i32,
    count: i32,
    /// Whether there has been such a reading.
    counts: bool,
    /// Whether `value` comes from a valid reading.
    live: bool,
}

impl TransducerState {
    /// The default.
    pub(crate) const NEW: Self = Self {
        value: 0,
        lag: LagState::ZERO,
        invalid_steps: 0,
        counter: 0,
        count: 0,
        counts: false,
        live: false,
    };

    /// The latest actual value.
    #[inline]
    pub fn value(&self) -> i32 {
        self.value
    }

    /// Makes the latest reading of an incremental encoder its reference point, where the actual
    /// value is the offset.
    pub fn set_reference(&mut self) {
        self.count = 0;
        self.live = false;
    }
}
