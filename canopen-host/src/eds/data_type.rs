//! The basic data types of CiA 301.

use std::fmt;
use std::str::FromStr;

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

macro_rules! data_types {
    ($($variant:ident = $code:literal, $name:literal, $short:literal, $class:ident, $size:expr;)*) => {
        /// A basic data type of CiA 301.
        ///
        /// It parses from its name in the standard (`UNSIGNED16`) or a short one (`u16`, `i24`,
        /// `f32`, `bool`, `string`, `bytes`), in any letter case.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum DataType {
            $(#[doc = concat!("`", $name, "`")] $variant = $code,)*
        }

        impl DataType {
            const ALL: &[Self] = &[$(Self::$variant),*];

            const fn facts(self) -> (&'static str, &'static str, Class, Option<usize>) {
                match self {
                    $(Self::$variant => ($name, $short, Class::$class, $size),)*
                }
            }
        }
    };
}

data_types! {
    Boolean = 0x01, "BOOLEAN", "bool", Boolean, Some(1);
    Integer8 = 0x02, "INTEGER8", "i8", Signed, Some(1);
    Integer16 = 0x03, "INTEGER16", "i16", Signed, Some(2);
    Integer32 = 0x04, "INTEGER32", "i32", Signed, Some(4);
    Unsigned8 = 0x05, "UNSIGNED8", "u8", Unsigned, Some(1);
    Unsigned16 = 0x06, "UNSIGNED16", "u16", Unsigned, Some(2);
    Unsigned32 = 0x07, "UNSIGNED32", "u32", Unsigned, Some(4);
    Real32 = 0x08, "REAL32", "f32", Real, Some(4);
    VisibleString = 0x09, "VISIBLE_STRING", "string", Text, None;
    OctetString = 0x0A, "OCTET_STRING", "bytes", Bytes, None;
    UnicodeString = 0x0B, "UNICODE_STRING", "unicode", Text, None;
    TimeOfDay = 0x0C, "TIME_OF_DAY", "time", Time, Some(6);
    TimeDifference = 0x0D, "TIME_DIFFERENCE", "duration", Time, Some(6);
    Domain = 0x0F, "DOMAIN", "domain", Bytes, None;
    Integer24 = 0x10, "INTEGER24", "i24", Signed, Some(3);
    Real64 = 0x11, "REAL64", "f64", Real, Some(8);
    Integer40 = 0x12, "INTEGER40", "i40", Signed, Some(5);
    Integer48 = 0x13, "INTEGER48", "i48", Signed, Some(6);
    Integer56 = 0x14, "INTEGER56", "i56", Signed, Some(7);
    Integer64 = 0x15, "INTEGER64", "i64", Signed, Some(8);
    Unsigned24 = 0x16, "UNSIGNED24", "u24", Unsigned, Some(3);
    Unsigned40 = 0x18, "UNSIGNED40", "u40", Unsigned, Some(5);
    Unsigned48 = 0x19, "UNSIGNED48", "u48", Unsigned, Some(6);
    Unsigned56 = 0x1A, "UNSIGNED56", "u56", Unsigned, Some(7);
    Unsigned64 = 0x1B, "UNSIGNED64", "u64", Unsigned, Some(8);
}

impl DataType {
    /// The type that has this index in the dictionary.
    pub fn from_code(code: u16) -> Option<Self> {
        Self::ALL.iter().copied().find(|data_type| data_type.code() == code)
    }

    /// The type's index in the dictionary, which is `DataType=` in a file.
    pub const fn code(self) -> u16 {
        self as u16
    }

    /// The bytes a value takes in an SDO. Strings and domains have no fixed size.
    pub const fn size(self) -> Option<usize> {
        self.facts().3
    }

    pub(super) const fn class(self) -> Class {
        self.facts().2
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.facts().0)
    }
}

impl FromStr for DataType {
    type Err = super::ValueError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_named = |data_type: &Self| {
            let (name, short, ..) = data_type.facts();
            text.eq_ignore_ascii_case(name) || text.eq_ignore_ascii_case(short)
        };
        Self::ALL.iter().copied().find(is_named).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|data_type| data_type.facts().1).collect();
            Self::Err::malformed(text, format_args!("a data type: use {}", names.join(", ")))
        })
    }
}
