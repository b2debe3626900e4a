//! Integers of 3, 5, 6 and 7 bytes.

use crate::od::{
    DataType, ObjectValue,
    plumbing::{Converter, Literal},
};

macro_rules! odd_integers {
    ($($name:ident($inner:ty) = $data_type:ident, $bits:literal;)*) => {$(
        #[doc = concat!("The low ", $bits, " bits of a `", stringify!($inner), "`.")]
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        pub struct $name($inner);

        impl $name {
            const SPARE: u32 = <$inner>::BITS - $bits;
            /// The lowest value.
            pub const MIN: Self = Self(<$inner>::MIN >> Self::SPARE);
            /// The highest value.
            pub const MAX: Self = Self(<$inner>::MAX >> Self::SPARE);

            /// The value, if it fits.
            pub const fn new(value: $inner) -> Option<Self> {
                if Self::saturating(value).0 == value { Some(Self(value)) } else { None }
            }

            /// The nearest value that fits.
            pub const fn saturating(value: $inner) -> Self {
                if value <= Self::MIN.0 {
                    Self::MIN
                } else if value >= Self::MAX.0 {
                    Self::MAX
                } else {
                    Self(value)
                }
            }

            /// The value.
            pub const fn get(self) -> $inner {
                self.0
            }
        }

        impl From<$name> for $inner {
            fn from(value: $name) -> Self {
                value.0
            }
        }

        impl ObjectValue for $name {
            const DATA_TYPE: DataType = DataType::$data_type;
            const BLANK: Self = Self(0);
            type Converter = Converter<Self>;
            const CONVERTER: Self::Converter = Converter::NEW;

            #[inline]
            fn to_raw(self) -> u64 {
                self.0 as u64 & u64::MAX >> (64 - $bits)
            }

            #[inline]
            fn from_raw(raw: u64) -> Option<Self> {
                Some(Self((raw as $inner) << Self::SPARE >> Self::SPARE))
            }
        }

        impl Converter<$name> {
            #[doc(hidden)]
            pub const fn literal(self, value: $name) -> Literal {
                Literal::Integer(value.0 as i128)
            }
        }

        #[cfg(feature = "serde")]
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.0.serialize(serializer)
            }
        }

        #[cfg(feature = "serde")]
        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::new(<$inner>::deserialize(deserializer)?)
                    .ok_or_else(|| serde::de::Error::custom(concat!("more than ", $bits, " bits")))
            }
        }
    )*};
}

odd_integers! {
    I24(i32) = Integer24, 24;
    I40(i64) = Integer40, 40;
    I48(i64) = Integer48, 48;
    I56(i64) = Integer56, 56;
    U24(u32) = Unsigned24, 24;
    U40(u64) = Unsigned40, 40;
    U48(u64) = Unsigned48, 48;
    U56(u64) = Unsigned56, 56;
}
