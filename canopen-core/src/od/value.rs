//! Types that fit in 64 bits.

use super::{
    DataType,
    plumbing::{Converter, Validity},
};

/// A number, flag set or enum that an entry can hold.
///
/// Derive it for a fieldless enum with an integer `#[repr]`, or inside `bitflags!`. A write of
/// anything but a declared variant or declared flags is then refused.
///
/// The *raw* form of a value is its little-endian bytes on the wire, read as a `u64`: `-1i16` is
/// `0xFFFF`.
///
/// Only the derive may implement it: its hidden items are not stable.
pub trait ObjectValue: Copy + 'static {
    /// The type on the wire.
    const DATA_TYPE: DataType;

    /// The raw form.
    fn to_raw(self) -> u64;

    /// The value with this raw form, if there is one. Bits above the type's size are ignored.
    fn from_raw(raw: u64) -> Option<Self>;

    /// The value when no default is declared.
    #[doc(hidden)]
    const BLANK: Self;
    #[doc(hidden)]
    const VALIDITY: Validity = Validity::Any;
    /// Has a `const fn literal(self, value)`, since trait methods cannot be `const`.
    #[doc(hidden)]
    type Converter: Copy;
    #[doc(hidden)]
    const CONVERTER: Self::Converter;
}

macro_rules! primitive {
    ($ty:ty, $data_type:ident, $blank:expr, |$value:ident| $to:expr, |$raw:ident| $from:expr) => {
        impl ObjectValue for $ty {
            const DATA_TYPE: DataType = DataType::$data_type;
            const BLANK: Self = $blank;
            type Converter = Converter<$ty>;
            const CONVERTER: Self::Converter = Converter::NEW;

            #[inline]
            fn to_raw(self) -> u64 {
                let $value = self;
                $to
            }

            #[inline]
            fn from_raw($raw: u64) -> Option<Self> {
                $from
            }
        }
    };
}

macro_rules! integers {
    ($($ty:ty as $unsigned:ty = $data_type:ident),*) => {$(
        primitive!($ty, $data_type, 0, |value| value as $unsigned as u64, |raw| Some(raw as $ty));
    )*};
}

integers!(u8 as u8 = Unsigned8, u16 as u16 = Unsigned16, u32 as u32 = Unsigned32);
integers!(i8 as u8 = Integer8, i16 as u16 = Integer16, i32 as u32 = Integer32);
integers!(u64 as u64 = Unsigned64, i64 as u64 = Integer64);
primitive!(bool, Boolean, false, |value| value.into(), |raw| match raw as u8 {
    0 => Some(false),
    1 => Some(true),
    _ => None,
});
primitive!(f32, Real32, 0.0, |value| value.to_bits().into(), |raw| Some(f32::from_bits(
    raw as u32
)));
primitive!(f64, Real64, 0.0, |value| value.to_bits(), |raw| Some(f64::from_bits(raw)));
