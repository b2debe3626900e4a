//! The data types of CiA 301.

use core::{fmt, str::FromStr};

/// What a type is beside its size, which takes the low four bits of the same byte.
#[derive(Clone, Copy)]
enum Class {
    Unsigned = 0,
    Signed = 0x10,
    Float = 0x20,
}

macro_rules! data_types {
    ($($name:ident = $code:literal, $text:literal, $size:literal, $class:ident;)*) => {
        /// The type of an entry.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        #[non_exhaustive]
        #[repr(u8)]
        pub enum DataType {
            $(#[doc = $text] $name = $code,)*
        }

        impl DataType {
            /// The type with this number.
            pub const fn from_code(code: u16) -> Option<Self> {
                match code {
                    $($code => Some(Self::$name),)*
                    _ => None,
                }
            }

            /// The standard's name, such as `UNSIGNED16`.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$name => $text,)*
                }
            }

            /// Size and class by code; a `match` would become a jump table.
            const TRAITS: [u8; Self::Unsigned64 as usize + 1] = {
                let mut traits = [0; _];
                $(traits[$code] = $size | Class::$class as u8;)*
                traits
            };
        }
    };
}

data_types! {
    Boolean = 0x01, "BOOLEAN", 1, Unsigned;
    Integer8 = 0x02, "INTEGER8", 1, Signed;
    Integer16 = 0x03, "INTEGER16", 2, Signed;
    Integer32 = 0x04, "INTEGER32", 4, Signed;
    Unsigned8 = 0x05, "UNSIGNED8", 1, Unsigned;
    Unsigned16 = 0x06, "UNSIGNED16", 2, Unsigned;
    Unsigned32 = 0x07, "UNSIGNED32", 4, Unsigned;
    Real32 = 0x08, "REAL32", 4, Float;
    VisibleString = 0x09, "VISIBLE_STRING", 0, Unsigned;
    OctetString = 0x0A, "OCTET_STRING", 0, Unsigned;
    UnicodeString = 0x0B, "UNICODE_STRING", 0, Unsigned;
    TimeOfDay = 0x0C, "TIME_OF_DAY", 6, Unsigned;
    TimeDifference = 0x0D, "TIME_DIFFERENCE", 6, Unsigned;
    Domain = 0x0F, "DOMAIN", 0, Unsigned;
    Integer24 = 0x10, "INTEGER24", 3, Signed;
    Real64 = 0x11, "REAL64", 8, Float;
    Integer40 = 0x12, "INTEGER40", 5, Signed;
    Integer48 = 0x13, "INTEGER48", 6, Signed;
    Integer56 = 0x14, "INTEGER56", 7, Signed;
    Integer64 = 0x15, "INTEGER64", 8, Signed;
    Unsigned24 = 0x16, "UNSIGNED24", 3, Unsigned;
    Unsigned40 = 0x18, "UNSIGNED40", 5, Unsigned;
    Unsigned48 = 0x19, "UNSIGNED48", 6, Unsigned;
    Unsigned56 = 0x1A, "UNSIGNED56", 7, Unsigned;
    Unsigned64 = 0x1B, "UNSIGNED64", 8, Unsigned;
}

const TOP: u64 = 1 << 63;

impl DataType {
    /// The number that EDS files and SDO information use.
    pub const fn code(self) -> u16 {
        self as u16
    }

    /// Bytes in a value; zero for strings and domains.
    #[inline]
    pub(crate) const fn width(self) -> usize {
        self.traits() as usize & 15
    }

    const fn traits(self) -> u8 {
        Self::TRAITS[self as usize]
    }

    /// Bytes in a value, or `None` for strings and domains.
    #[inline]
    pub const fn size(self) -> Option<usize> {
        match self.width() {
            0 => None,
            size => Some(size),
        }
    }

    /// Whether it is a signed integer.
    #[inline]
    pub const fn is_signed(self) -> bool {
        self.traits() & Class::Signed as u8 != 0
    }

    /// Whether it is a floating-point number.
    #[inline]
    pub const fn is_float(self) -> bool {
        self.traits() & Class::Float as u8 != 0
    }

    /// How many of a `u64`'s bits lie above a value.
    #[inline]
    pub(crate) const fn spare_bits(self) -> u32 {
        (64 - 8 * self.width() as u32) % 64
    }

    /// Maps raw values to numbers that sort as the values do, so that one range check serves all
    /// types. NaNs sort beyond the infinities.
    #[inline]
    pub(crate) const fn order_key(self, raw: u64) -> u64 {
        let aligned = raw << self.spare_bits();
        aligned ^ self.key_mask(aligned & TOP != 0)
    }

    #[inline]
    const fn key_mask(self, is_negative: bool) -> u64 {
        if self.is_float() && is_negative {
            u64::MAX
        } else if self.is_float() || self.is_signed() {
            TOP
        } else {
            0
        }
    }

    /// The inverse of [`order_key`](Self::order_key).
    pub(crate) const fn raw_of_key(self, key: u64) -> u64 {
        (key ^ self.key_mask(key & TOP == 0)) >> self.spare_bits()
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Reads the standard's names, and short ones such as `u16`, `i24`, `f32`, `bool`, `string` and
/// `bytes`, in either letter case.
impl FromStr for DataType {
    type Err = ParseDataTypeError;

    fn from_str(text: &str) -> Result<Self, ParseDataTypeError> {
        let is = |name: &str| text.eq_ignore_ascii_case(name);
        let is_number = |letter: &str, width: usize| {
            text.split_at_checked(1).is_some_and(|(first, bits)| {
                first.eq_ignore_ascii_case(letter) && bits.parse() == Ok(8 * width)
            })
        };
        let is_short_for = |data_type: Self| match (data_type, data_type.width()) {
            (Self::Boolean, _) => is("bool"),
            (Self::VisibleString, _) => is("string"),
            (Self::OctetString, _) => is("bytes"),
            (Self::UnicodeString, _) => is("unicode"),
            (Self::TimeOfDay | Self::TimeDifference | Self::Domain, _) => false,
            (_, width) if data_type.is_signed() => is_number("i", width),
            (_, width) if data_type.is_float() => is_number("f", width),
            (_, width) => is_number("u", width),
        };
        (1..=Self::Unsigned64.code())
            .filter_map(Self::from_code)
            .find(|&data_type| is(data_type.name()) || is_short_for(data_type))
            .ok_or(ParseDataTypeError(()))
    }
}

/// The text names no [`DataType`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ParseDataTypeError(());

impl fmt::Display for ParseDataTypeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            "not a data type: use bool, u8 to u64, i8 to i64, f32, f64, string, bytes, domain, \
             or a name of CiA 301",
        )
    }
}

impl core::error::Error for ParseDataTypeError {}
