//! How values are spelled in an EDS.

use core::fmt::{self, Display, Formatter, Write};

use crate::od::DataType;

/// How a file gives REAL32 and REAL64 values. Tools disagree, and none of the two suits all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reals {
    /// `1.5`, which python-canopen needs.
    #[default]
    Decimal,
    /// The IEEE 754 bits, `0x3FC00000`, which Lely needs.
    Hex,
}

impl core::str::FromStr for Reals {
    type Err = ParseRealsError;

    /// Takes `decimal` or `hex`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            _ if text.eq_ignore_ascii_case("decimal") => Ok(Self::Decimal),
            _ if text.eq_ignore_ascii_case("hex") => Ok(Self::Hex),
            _ => Err(ParseRealsError(())),
        }
    }
}

/// The text names no kind of [`Reals`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ParseRealsError(());

impl Display for ParseRealsError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("use `decimal`, as python-canopen needs, or `hex`, as Lely does")
    }
}

impl core::error::Error for ParseRealsError {}

pub(super) fn number(data_type: DataType, raw: u64, reals: Reals) -> impl Display {
    let spare = data_type.spare_bits();
    // Adding zero turns -0.0 into 0.0.
    let single = f32::from_bits(raw as u32) + 0.0;
    let double = f64::from_bits(raw) + 0.0;
    fmt::from_fn(move |f| match data_type {
        DataType::Real32 if reals == Reals::Hex => write!(f, "0x{:08X}", single.to_bits()),
        DataType::Real64 if reals == Reals::Hex => write!(f, "0x{:016X}", double.to_bits()),
        DataType::Real32 => write!(f, "{single:?}"),
        DataType::Real64 => write!(f, "{double:?}"),
        _ if data_type.is_signed() => write!(f, "{}", (raw << spare) as i64 >> spare),
        DataType::TimeOfDay | DataType::TimeDifference => write!(f, "0x{raw:012X}"),
        _ if raw > 0xFFFF => write!(f, "0x{raw:08X}"),
        _ => write!(f, "{raw}"),
    })
}

/// A string or domain.
pub(super) fn bytes(data_type: DataType, bytes: &[u8]) -> impl Display {
    fmt::from_fn(move |f| match data_type {
        DataType::VisibleString => Line(str::from_utf8(bytes).unwrap_or_default()).fmt(f),
        DataType::UnicodeString => {
            let units = bytes.as_chunks().0.iter().copied().map(u16::from_le_bytes);
            let letters = char::decode_utf16(units).flatten();
            Line(fmt::from_fn(|f| letters.clone().try_for_each(|letter| f.write_char(letter))))
                .fmt(f)
        }
        _ => bytes.iter().try_for_each(|byte| write!(f, "{byte:02X}")),
    })
}

/// Text that stays one value. The format has no escapes, so what would end the line becomes a
/// space, and a semicolon that would start a comment becomes a comma.
pub(super) struct Line<T>(pub(super) T);

impl<T: Display> Display for Line<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        struct Filter<'a, 'b>(&'a mut Formatter<'b>, char);

        impl Write for Filter<'_, '_> {
            fn write_str(&mut self, text: &str) -> fmt::Result {
                text.chars().try_for_each(|letter| {
                    self.1 = match letter {
                        ';' if self.1.is_whitespace() => ',',
                        '\t' => letter,
                        _ if letter.is_control() || letter.is_whitespace() => ' ',
                        _ => letter,
                    };
                    self.0.write_char(self.1)
                })
            }
        }

        write!(Filter(f, ' '), "{}", self.0)
    }
}
