//! Unit codes of CiA 303-2 and CiA 408.

use crate::od::{
    DataType, ObjectValue,
    plumbing::{Converter, Literal},
};

/// The unit in sub-index 2 of a value/unit/prefix record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Unit(u8);

macro_rules! units {
    ($($name:ident = $code:literal, $symbol:literal;)*) => {
        impl Unit {
            $(#[doc = concat!("`", $symbol, "`")] pub const $name: Self = Self($code);)*

            const SYMBOLS: &[(Self, &str)] = &[$((Self::$name, $symbol)),*];
        }
    };
}

units! {
    METRE = 0x01, "m";
    KILOGRAM = 0x02, "kg";
    SECOND = 0x03, "s";
    AMPERE = 0x04, "A";
    KELVIN = 0x05, "K";
    HERTZ = 0x20, "Hz";
    NEWTON = 0x21, "N";
    PASCAL = 0x22, "Pa";
    WATT = 0x24, "W";
    VOLT = 0x26, "V";
    DEGREE_CELSIUS = 0x2D, "degC";
    LITRE = 0x44, "l";
    MINUTE = 0x47, "min";
    HOUR = 0x48, "h";
    DAY = 0x49, "d";
    YEAR = 0x4A, "a";
    BAR = 0x4E, "bar";
    METRE_PER_SECOND_SQUARED = 0x55, "m/s2";
    SQUARE_METRE = 0x58, "m2";
}

impl Unit {
    /// No unit; also a profile's internal resolution.
    pub const NONE: Self = Self(0);

    /// The unit with this code.
    pub const fn from_code(code: u8) -> Self {
        Self(code)
    }

    /// The code on the wire.
    pub const fn code(self) -> u8 {
        self.0
    }

    /// The symbol, if it is one of the units named here.
    pub fn symbol(self) -> Option<&'static str> {
        Self::SYMBOLS.iter().find(|(unit, _)| *unit == self).map(|&(_, symbol)| symbol)
    }

    /// The unit and power of ten that a text such as `ms` or `bar` stands for.
    #[doc(hidden)]
    pub const fn parse(text: &[u8]) -> Option<(Self, i8)> {
        let (prefix, rest) = match text {
            [] => return Some((Self::NONE, 0)),
            [b'n', rest @ ..] => (-9, rest),
            [b'u', rest @ ..] => (-6, rest),
            [b'm', rest @ ..] => (-3, rest),
            [b'c', rest @ ..] => (-2, rest),
            [b'k', rest @ ..] => (3, rest),
            [b'M', rest @ ..] => (6, rest),
            _ => (0, text),
        };
        match (Self::find(text), Self::find(rest)) {
            (Some(unit), _) => Some((unit, 0)),
            (None, Some(Self::SQUARE_METRE)) => Some((Self::SQUARE_METRE, 2 * prefix)),
            (None, Some(unit)) => Some((unit, prefix)),
            (None, None) => None,
        }
    }

    const fn find(text: &[u8]) -> Option<Self> {
        let mut symbols = Self::SYMBOLS;
        while let [(unit, symbol), rest @ ..] = symbols {
            if crate::od::build::same_bytes(symbol.as_bytes(), text) {
                return Some(*unit);
            }
            symbols = rest;
        }
        None
    }
}

impl ObjectValue for Unit {
    const DATA_TYPE: DataType = DataType::Unsigned8;
    const BLANK: Self = Self::NONE;
    type Converter = Converter<Self>;
    const CONVERTER: Self::Converter = Converter::NEW;

    fn to_raw(self) -> u64 {
        self.0.into()
    }

    fn from_raw(raw: u64) -> Option<Self> {
        Some(Self(raw as u8))
    }
}

impl Converter<Unit> {
    #[doc(hidden)]
    pub const fn literal(self, value: Unit) -> Literal {
        Literal::Integer(value.0 as i128)
    }
}
