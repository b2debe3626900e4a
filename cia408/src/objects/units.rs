//! The two widths, and values with a prefix.

use canopen_core::{
    AbortCode, Duration,
    od::{ObjectValue, ScaledQuantity},
};

use crate::blocks::{ParameterError, Period, Sample, Signal};

/// 100 % in the profile's internal resolution.
pub const FULL_SCALE: i16 = 16384;

/// Parameters are checked at this period when they are written, unless the block knows better.
pub(super) const USUAL_PERIOD: Period = Period::from_hertz(10_000);

/// The profile's own unit codes.
pub(super) mod code {
    pub(crate) const VELOCITY: u8 = 0xA0;
    pub(crate) const METRE_PER_MINUTE: u8 = 0xA1;
    pub(crate) const VOLT_PER_BAR: u8 = 0xA2;
    pub(crate) const VOLT_PER_METRE: u8 = 0xA3;
    pub(crate) const VOLT_PER_SPEED: u8 = 0xA5;
    pub(crate) const VOLT_PER_ACCELERATION: u8 = 0xA6;
    pub(crate) const AREA: u8 = 0xA7;
    pub(crate) const ACCELERATION: u8 = 0xA8;
}

/// The width of a block's values: `i16` for a valve, `i32` for a drive.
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

/// `magnitude` times ten to the `exponent`, rounded. Beyond 10¹⁹ it saturates.
#[inline(never)]
pub(super) fn shift(magnitude: u32, exponent: i8) -> u64 {
    let mut value = u64::from(magnitude);
    for _ in 0..exponent {
        value = if value >> 60 == 0 { value * 10 } else { u64::MAX };
    }
    let mut rest = magnitude;
    for _ in exponent..0 {
        (value, rest) = ((rest / 10 + u32::from(rest % 10 >= 5)).into(), rest / 10);
    }
    value
}

/// A value with prefix `from`, counted with prefix `to`.
#[inline(never)]
pub(super) fn rescale(value: i32, from: i8, to: i8) -> i32 {
    let magnitude = shift(value.unsigned_abs(), from.saturating_sub(to));
    let magnitude = u32::try_from(magnitude).unwrap_or(u32::MAX);
    if value < 0 {
        0_i32.saturating_sub_unsigned(magnitude)
    } else {
        0_i32.saturating_add_unsigned(magnitude)
    }
}

/// A signed quantity, counted with this prefix.
pub(super) fn counted<T: Copy + Into<i32>>(quantity: &ScaledQuantity<T>, prefix: i8) -> i32 {
    rescale(quantity.value.into(), quantity.prefix, prefix)
}

/// A quantity in seconds.
#[inline(never)]
pub(super) fn duration<T: Copy + Into<u32>>(time: &ScaledQuantity<T>) -> Duration {
    Duration::from_micros(shift(time.value.into(), time.prefix.saturating_add(6)))
}

/// An unsigned quantity in its plain unit.
#[inline(never)]
pub(super) fn real<T: Copy + Into<u32>>(quantity: &ScaledQuantity<T>) -> f32 {
    scaled(quantity.value.into() as f32, quantity.prefix)
}

/// `value` times ten to the `exponent`.
#[inline(never)]
pub(super) fn scaled(value: f32, exponent: i8) -> f32 {
    let power = (0..exponent.unsigned_abs()).fold(1.0, |power, _| power * 10.0);
    if exponent < 0 { value / power } else { value * power }
}

/// The outcome of building a block, as a cross-field rule reports it.
pub(super) fn verdict<T>(built: Result<T, ParameterError>) -> Result<(), AbortCode> {
    built.map(drop).map_err(AbortCode::from)
}

/// Refuses all but 1 and -1, for a field's `validate`.
pub(super) fn sign<B>(_: &B, sign: i8) -> Result<(), AbortCode> {
    if matches!(sign, 1 | -1) { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
}

/// Refuses a type number outside `LOW..=HIGH`, for a field's `validate`. The number names a
/// variant, so it is invalid rather than too high.
pub(super) fn one_of<const LOW: i8, const HIGH: i8, B>(_: &B, kind: i8) -> Result<(), AbortCode> {
    if (LOW..=HIGH).contains(&kind) { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
}
