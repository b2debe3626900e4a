//! The two time types of CiA 301.

use crate::od::{
    DataType, ObjectValue,
    plumbing::{Converter, Literal},
};

const MILLIS_PER_DAY: u32 = 86_400_000;

macro_rules! time_type {
    ($(#[$doc:meta])* $name:ident, $days:literal, $millis:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        pub struct $name {
            #[doc = $days]
            pub days: u16,
            #[doc = $millis]
            pub millis: u32,
        }

        /// An entry refuses a day's worth of milliseconds or more.
        impl ObjectValue for $name {
            const DATA_TYPE: DataType = DataType::$name;
            const BLANK: Self = Self { days: 0, millis: 0 };
            type Converter = Converter<Self>;
            const CONVERTER: Self::Converter = Converter::NEW;

            #[inline]
            fn to_raw(self) -> u64 {
                u64::from(self.days) << 32 | u64::from(self.millis)
            }

            #[inline]
            fn from_raw(raw: u64) -> Option<Self> {
                let millis = raw as u32;
                (millis < MILLIS_PER_DAY).then_some(Self { days: (raw >> 32) as u16, millis })
            }
        }

        impl Converter<$name> {
            #[doc(hidden)]
            pub const fn literal(self, value: $name) -> Literal {
                Literal::Integer((value.days as i128) << 32 | value.millis as i128)
            }
        }
    };
}

time_type! {
    /// A time as CiA 301 counts it.
    TimeOfDay, "Days since 1 January 1984.", "Milliseconds since midnight."
}

time_type! {
    /// A span of time as CiA 301 counts it.
    TimeDifference, "Whole days.", "Further milliseconds."
}
