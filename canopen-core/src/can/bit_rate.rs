//! The bit rates of CANopen.

use core::{fmt, str::FromStr};

/// A bit rate of the CiA 305 table. Its number is the index in that table.
///
/// ```
/// use canopen_core::can::BitRate;
///
/// assert_eq!("250k".parse(), Ok(BitRate::Kbit250));
/// assert_eq!("1000000".parse(), Ok(BitRate::Kbit1000));
/// assert_eq!(BitRate::Kbit250.bits_per_second(), Some(250_000));
/// assert_eq!(BitRate::from_index(3), Some(BitRate::Kbit250));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
#[repr(u8)]
pub enum BitRate {
    /// 1 Mbit/s.
    Kbit1000 = 0,
    /// 800 kbit/s.
    Kbit800 = 1,
    /// 500 kbit/s.
    Kbit500 = 2,
    /// 250 kbit/s.
    Kbit250 = 3,
    /// 125 kbit/s.
    Kbit125 = 4,
    /// 100 kbit/s. Its index is reserved today, but many devices know it.
    Kbit100 = 5,
    /// 50 kbit/s.
    Kbit50 = 6,
    /// 20 kbit/s.
    Kbit20 = 7,
    /// 10 kbit/s.
    Kbit10 = 8,
    /// The device finds the bit rate by listening.
    Automatic = 9,
}

impl BitRate {
    /// The bit rate at this index of the table.
    pub const fn from_index(index: u8) -> Option<Self> {
        Some(match index {
            0 => Self::Kbit1000,
            1 => Self::Kbit800,
            2 => Self::Kbit500,
            3 => Self::Kbit250,
            4 => Self::Kbit125,
            5 => Self::Kbit100,
            6 => Self::Kbit50,
            7 => Self::Kbit20,
            8 => Self::Kbit10,
            9 => Self::Automatic,
            _ => return None,
        })
    }

    /// The index in the table.
    pub const fn index(self) -> u8 {
        self as u8
    }

    /// The bit rate of this many bits per second, if it is a standard one.
    pub fn from_bits_per_second(bits_per_second: u32) -> Option<Self> {
        (0..9)
            .filter_map(Self::from_index)
            .find(|rate| rate.bits_per_second() == Some(bits_per_second))
    }

    /// The speed, or `None` for [`Automatic`](Self::Automatic).
    pub fn bits_per_second(self) -> Option<u32> {
        const KBIT: [u16; 9] = [1000, 800, 500, 250, 125, 100, 50, 20, 10];
        KBIT.get(self as usize).map(|&kbit| u32::from(kbit) * 1000)
    }
}

impl fmt::Display for BitRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.bits_per_second() {
            Some(bits) => write!(f, "{} kbit/s", bits / 1000),
            None => f.write_str("automatic"),
        }
    }
}

/// Reads `250k`, `250`, `250000`, `250 kbit/s`, `1M` and `auto`.
impl FromStr for BitRate {
    type Err = ParseBitRateError;

    fn from_str(text: &str) -> Result<Self, ParseBitRateError> {
        let text = text.trim().trim_end_matches("/s").trim_end_matches("bit");
        let unit = text.trim_start_matches(|c: char| c.is_ascii_digit());
        let number = text.strip_suffix(unit).and_then(|digits| digits.parse::<u32>().ok());
        let bits = match (number, unit.trim()) {
            (None, "auto" | "automatic") => return Ok(Self::Automatic),
            (Some(kbit), "k" | "K") | (Some(kbit @ ..=1000), "") => kbit.saturating_mul(1000),
            (Some(mbit), "m" | "M") => mbit.saturating_mul(1_000_000),
            (Some(bits), "") => bits,
            _ => 0,
        };
        (0..)
            .map_while(Self::from_index)
            .find(|rate| rate.bits_per_second() == Some(bits))
            .ok_or(ParseBitRateError(()))
    }
}

/// The text names no [`BitRate`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ParseBitRateError(());

impl fmt::Display for ParseBitRateError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("not a CANopen bit rate: use 10k, 20k, 50k, 100k, 125k, 250k, 500k, 800k or 1M")
    }
}

impl core::error::Error for ParseBitRateError {}
