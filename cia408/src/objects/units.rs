//! Units, and values with a prefix.

use canopen_core::{Duration, od::ScaledQuantity};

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

/// `magnitude` times ten to the `exponent`, rounded. Beyond 10¹⁹ it saturates.
#[inline(never)]
pub(super) fn shift(magnitude: u32, exponent: i8) -> u64 {
    let mut value = u64::from(magnitude);
    for _ in 0..exponent {
        value = if value >> 60 == 0 { value * 10 } else { u64::MAX };
    }
    let mut rest = magnitude;
    for _ in exponent..0 {
        value = (rest / 10 + u32::from(rest % 10 >= 5)).into();
        rest /= 10;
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
