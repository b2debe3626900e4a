//! The two widths of the profile's values.

use canopen_core::od::ObjectValue;

use crate::blocks::{Sample, Signal};

/// 100 % in the profile's internal resolution.
pub const FULL_SCALE: i16 = 16384;

/// The width of a block's values: `i16` for a valve, `i32` for a drive. It is sealed.
pub trait Width: Signal + Sample<f32> + ObjectValue + Send + 'static {
    /// The unsigned type of this width.
    type Unsigned: ObjectValue + Into<u32> + core::fmt::Debug;
    /// The lowest and the highest value.
    #[doc(hidden)]
    const RANGE: (i32, i32);
    /// The prefix of pressures in bar.
    #[doc(hidden)]
    const PRESSURE_PREFIX: i8;
    /// The prefix of positions in metres.
    #[doc(hidden)]
    const POSITION_PREFIX: i8;
}

impl Width for i16 {
    type Unsigned = u16;
    const RANGE: (i32, i32) = (Self::MIN as i32, Self::MAX as i32);
    const PRESSURE_PREFIX: i8 = -1;
    const POSITION_PREFIX: i8 = -4;
}

impl Width for i32 {
    type Unsigned = u32;
    const RANGE: (i32, i32) = (Self::MIN, Self::MAX);
    const PRESSURE_PREFIX: i8 = -3;
    const POSITION_PREFIX: i8 = -6;
}
