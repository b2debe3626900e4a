//! Sets of places in a small array, as the bits of a number.

use core::num::NonZeroU32;

/// Clears the lowest bit of `places`, and returns its number.
#[inline]
pub(super) fn take_lowest(places: &mut u32) -> Option<usize> {
    let place = NonZeroU32::new(*places)?.trailing_zeros();
    *places &= *places - 1;
    Some(place as usize)
}
