//! A value with its data type.

use std::cmp::Ordering;
use std::fmt;
use std::ops::RangeInclusive;

use super::DataType;
use super::finding::Excerpt;
use super::number::Integer;

const MILLIS_PER_DAY: u32 = 86_400_000;

/// How the bytes of a data type are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    Boolean,
    Signed,
    Unsigned,
    Real,
    Time,
    Text,
    Bytes,
}

impl Class {
    pub(super) fn of(data_type: DataType) -> Self {
        match data_type {
            DataType::Boolean => Self::Boolean,
            DataType::TimeOfDay | DataType::TimeDifference => Self::Time,
            DataType::VisibleString | DataType::UnicodeString => Self::Text,
            _ if data_type.size().is_none() => Self::Bytes,
            _ if data_type.is_float() => Self::Real,
            _ if data_type.is_signed() => Self::Signed,
            _ => Self::Unsigned,
        }
    }
}

/// A value of any CiA 301 data type: what goes over the bus, and what people read and type.
///
/// | Type | Text |
/// |---|---|
/// | Boolean | `0`, `1`, `false`, `true` |
/// | Integers | `-12`, `0x1F`, `-0x1F`, `1Fh`; for a signed type also the two's complement `0xFFF4` |
/// | Reals | `1.5`, `-2e-3`, or all bits in hexadecimal: `0x3FC00000` |
/// | Visible and Unicode strings | the text itself |
/// | Octet string, domain | `01A2FF`, `01 a2 ff` |
/// | Time of day, time difference | days and milliseconds: `365 43200000` |
///
/// `{}` prints that text, and `{:#x}` and `{:#X}` print all the bits of a number. Two values are
/// equal if their types and bytes are, and ordered if they are numbers of one type.
///
/// ```
/// use canopen_host::eds::{DataType, Value};
///
/// let value = Value::parse(DataType::Integer16, "-0x100")?;
/// assert_eq!(value.as_bytes(), [0x00, 0xFF]);
/// assert_eq!(format!("{value} is {value:#X}"), "-256 is 0xFF00");
/// assert_eq!(Value::from_bytes(DataType::Real32, &[0, 0, 0xC0, 0x3F])?.as_f64(), Some(1.5));
/// # Ok::<(), canopen_host::eds::ValueError>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Value {
    data_type: DataType,
    bytes: Vec<u8>,
}

impl Value {
    /// The value that a device sent as these bytes.
    ///
    /// Padding is dropped: the NULs after a string, and the rest of an expedited SDO's four bytes
    /// after a shorter number.
    pub fn from_bytes(data_type: DataType, mut bytes: &[u8]) -> Result<Self, ValueError> {
        let wrong_length = |needed: &dyn fmt::Display| ValueError {
            message: format!("{data_type} takes {needed} bytes, not {}", bytes.len()),
            is_out_of_range: false,
        };
        match (data_type, data_type.size()) {
            (_, Some(size)) if bytes.len() == size || (bytes.len() == 4 && size < 4) => {
                bytes = &bytes[..size];
            }
            (_, Some(size)) => return Err(wrong_length(&size)),
            (DataType::VisibleString, _) => {
                while let [text @ .., 0] = bytes {
                    bytes = text;
                }
            }
            (DataType::UnicodeString, _) if bytes.len() % 2 == 1 => {
                return Err(wrong_length(&"an even number of"));
            }
            (DataType::UnicodeString, _) => {
                while let [text @ .., 0, 0] = bytes {
                    bytes = text;
                }
            }
            _ => {}
        }
        Ok(Self { data_type, bytes: bytes.to_vec() })
    }

    /// The integer, Boolean or real that is `number`.
    pub fn from_integer(data_type: DataType, number: i128) -> Result<Self, ValueError> {
        match integer_range(data_type) {
            Some(range) if range.contains(&number) => Ok(Self::wrapping(data_type, number)),
            Some(range) => Err(ValueError::out_of_range(format!(
                "{number} does not fit {data_type}, which holds {} to {}",
                range.start(),
                range.end()
            ))),
            None if Class::of(data_type) == Class::Real => {
                Self::parse(data_type, &number.to_string())
            }
            None => Err(ValueError::malformed(&number.to_string(), format_args!("a {data_type}"))),
        }
    }

    /// The low bits of `number`, for a type of fixed size.
    pub(super) fn wrapping(data_type: DataType, number: i128) -> Self {
        Self { data_type, bytes: number.to_le_bytes()[..data_type.size().unwrap_or(0)].to_vec() }
    }

    /// The value that `text` spells. `010` is refused, since CiA 306 reads 8 and people read 10.
    pub fn parse(data_type: DataType, text: &str) -> Result<Self, ValueError> {
        let bytes = match Class::of(data_type) {
            Class::Boolean | Class::Signed | Class::Unsigned => {
                return Self::parse_integer(data_type, text.trim());
            }
            Class::Real => return Self::parse_real(data_type, text.trim()),
            Class::Time => parse_time(text).ok_or_else(|| {
                ValueError::malformed(text, "days and milliseconds, such as `365 43200000`")
            })?,
            Class::Text if data_type == DataType::VisibleString => text.into(),
            Class::Text => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Class::Bytes => parse_hex(text).ok_or_else(|| {
                ValueError::malformed(text, "pairs of hexadecimal digits, such as `01A2FF`")
            })?,
        };
        Self::from_bytes(data_type, &bytes)
    }

    fn parse_integer(data_type: DataType, text: &str) -> Result<Self, ValueError> {
        let word = ["false", "true"].iter().position(|word| text.eq_ignore_ascii_case(word));
        if let (DataType::Boolean, Some(number)) = (data_type, word) {
            return Self::from_integer(data_type, number as i128);
        }
        let integer =
            Integer::parse(text).ok_or_else(|| ValueError::malformed(text, "a whole number"))?;
        if let Some(decimal) = integer.padded_decimal {
            let octal = integer.value;
            let clear = format_args!("clear: write {octal} if it is octal, or else {decimal}");
            return Err(ValueError::malformed(text, clear));
        }
        let fits_bits = integer.value >> (8 * data_type.size().unwrap_or(0)) == 0;
        if Class::of(data_type) == Class::Signed && integer.is_bit_pattern && fits_bits {
            return Ok(Self::wrapping(data_type, integer.value));
        }
        Self::from_integer(data_type, integer.value)
    }

    fn parse_real(data_type: DataType, text: &str) -> Result<Self, ValueError> {
        if let Some(bits) = Integer::parse(text).filter(|integer| integer.is_bit_pattern) {
            let digits = 2 * data_type.size().unwrap_or(0);
            if bits.value == 0 || text.len() == "0x".len() + digits {
                return Ok(Self::wrapping(data_type, bits.value));
            }
            return Err(ValueError::out_of_range(format!(
                "{} is neither a decimal number nor the {digits} hexadecimal digits of a {data_type}",
                Excerpt(text)
            )));
        }
        let decimal = text.replace('\u{2212}', "-");
        let bytes = match data_type {
            DataType::Real32 => decimal.parse().map(|real: f32| real.to_le_bytes().to_vec()),
            _ => decimal.parse().map(|real: f64| real.to_le_bytes().to_vec()),
        };
        let bytes = bytes.map_err(|_| ValueError::malformed(text, "a number such as `-1.5`"))?;
        let value = Self { data_type, bytes };
        if value.as_f64().is_some_and(f64::is_infinite) && text.contains(char::is_numeric) {
            let message = format!("{} does not fit {data_type}", Excerpt(text));
            return Err(ValueError::out_of_range(message));
        }
        Ok(value)
    }

    /// The value's type.
    pub fn data_type(&self) -> DataType {
        self.data_type
    }

    /// The bytes that an SDO carries.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The number, if this is an integer or a Boolean.
    pub fn as_integer(&self) -> Option<i128> {
        let unused = 128 - 8 * self.data_type.size()?;
        match Class::of(self.data_type) {
            Class::Boolean | Class::Unsigned => Some(self.bits()),
            Class::Signed => Some(self.bits() << unused >> unused),
            _ => None,
        }
    }

    /// The number, if this is one of any type. Integers of more than 53 bits are rounded.
    pub fn as_f64(&self) -> Option<f64> {
        match self.data_type {
            DataType::Real32 => Some(f32::from_bits(self.bits() as u32).into()),
            DataType::Real64 => Some(f64::from_bits(self.bits() as u64)),
            _ => self.as_integer().map(|integer| integer as f64),
        }
    }

    fn bits(&self) -> i128 {
        self.bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | i128::from(byte))
    }

    fn hex(&self) -> String {
        match self.data_type.size() {
            Some(size) => format!("{:01$X}", self.bits(), 2 * size),
            None => self.bytes.iter().map(|byte| format!("{byte:02X}")).collect(),
        }
    }
}

fn integer_range(data_type: DataType) -> Option<RangeInclusive<i128>> {
    let count = 1 << (8 * data_type.size()?);
    match Class::of(data_type) {
        Class::Boolean => Some(0..=1),
        Class::Signed => Some(-count / 2..=count / 2 - 1),
        Class::Unsigned => Some(0..=count - 1),
        _ => None,
    }
}

fn parse_time(text: &str) -> Option<Vec<u8>> {
    let (days, millis) = match text.split_whitespace().collect::<Vec<_>>()[..] {
        [days, millis] => (Integer::exact::<u16>(days)?, Integer::exact(millis)?),
        [all] => {
            let all = Integer::parse(all).filter(|all| all.is_bit_pattern || all.value == 0)?.value;
            return (all >> 48 == 0).then(|| all.to_le_bytes()[..6].to_vec());
        }
        _ => return None,
    };
    (millis < MILLIS_PER_DAY).then(|| [&u32::to_le_bytes(millis)[..], &days.to_le_bytes()].concat())
}

pub(super) fn parse_hex(text: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    for word in text.split_whitespace() {
        let word = word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word);
        let mut digits = word.chars().map(|digit| digit.to_digit(16));
        while let Some(high) = digits.next() {
            bytes.push((high? << 4 | digits.next()??) as u8);
        }
    }
    Some(bytes)
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        if self == other {
            Some(Ordering::Equal)
        } else if self.data_type != other.data_type {
            None
        } else if Class::of(self.data_type) == Class::Real {
            // Zeros of two signs are different values, and neither is the smaller.
            self.as_f64()?.partial_cmp(&other.as_f64()?).filter(|order| order.is_ne())
        } else {
            Some(self.as_integer()?.cmp(&other.as_integer()?))
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(integer) = self.as_integer() {
            return integer.fmt(f);
        }
        f.pad(&match self.data_type {
            DataType::Real32 => format!("{:?}", f32::from_bits(self.bits() as u32)),
            DataType::Real64 => format!("{:?}", f64::from_bits(self.bits() as u64)),
            DataType::TimeOfDay | DataType::TimeDifference => {
                format!("{} {}", self.bits() >> 32, self.bits() as u32)
            }
            DataType::VisibleString => super::encoding::utf8_or_windows_1252(&self.bytes),
            DataType::UnicodeString => super::encoding::utf16(&self.bytes, u16::from_le_bytes),
            _ => self.hex(),
        })
    }
}

impl fmt::UpperHex for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad_integral(true, "0x", &self.hex())
    }
}

impl fmt::LowerHex for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad_integral(true, "0x", &self.hex().to_ascii_lowercase())
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({self})", self.data_type)
    }
}

/// Text or bytes are not a value of the data type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ValueError {
    message: String,
    pub(super) is_out_of_range: bool,
}

impl ValueError {
    pub(super) fn malformed(text: &str, expected: impl fmt::Display) -> Self {
        Self { message: format!("{} is not {expected}", Excerpt(text)), is_out_of_range: false }
    }

    fn out_of_range(message: String) -> Self {
        Self { message, is_out_of_range: true }
    }
}
