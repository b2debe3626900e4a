//! A characteristic as a table of corrections.

use canopen_core::od::{ObjectBlock, Written};

use super::{FULL_SCALE, loop_items, part_items};
use crate::{
    Loop, Part,
    blocks::{Curve, ParameterError, Period, Signal},
};

/// The table of a characteristic compensation: one array, at offset 0, of `N` corrections to inputs
/// spread evenly from -100 % to 100 %.
///
/// It takes effect where the characteristic compensation's type is -1.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct CurveTable<const N: usize> {
    /// Characteristic corrections
    ///
    /// What is added to the straight line at each point.
    #[od(offset = 0, rw, persist, range = -16384..=16384)]
    pub corrections: [i16; N],
    #[od(written)]
    written: Written,
}

impl<const N: usize> Part for CurveTable<N> {
    type Loop = CurveLoop<N>;
    part_items!(no_process_data);

    fn coefficients(&mut self, _: Period) -> Result<[i16; N], ParameterError> {
        Ok(self.corrections)
    }
}

/// The step's half of a [`CurveTable`].
#[derive(Clone, Debug)]
pub struct CurveLoop<const N: usize> {
    corrections: [i16; N],
}

impl<const N: usize> Default for CurveLoop<N> {
    fn default() -> Self {
        Self { corrections: [0; N] }
    }
}

impl<const N: usize> Curve<i16> for CurveLoop<N> {
    #[inline]
    fn apply(&self, input: i16) -> i16 {
        i16::saturate(i32::from(input) + interpolate(&self.corrections, input))
    }
}

impl<const N: usize> Loop for CurveLoop<N> {
    loop_items!(corrections: [i16; N]);
}

/// The value at `input` of a table that is spread evenly from -100 % to 100 %, and level beyond.
///
/// That span is 2¹⁵ counts, so this takes half the work of a
/// [`UniformCharacteristic`](crate::blocks::UniformCharacteristic).
#[inline]
pub(super) fn interpolate<const N: usize>(table: &[i16; N], input: i16) -> i32 {
    const { assert!(2 <= N && N <= 1 << 15, "a table has 2 to 32,768 points") };
    let along = (i32::from(input) + i32::from(FULL_SCALE)).max(0).cast_unsigned();
    let place = along * (N as u32 - 1);
    let piece = (place >> 15) as usize;
    match (table.get(piece), table.get(piece + 1)) {
        (Some(&from), Some(&to)) => {
            let rise = (i32::from(to) - i32::from(from)) * (place & 0x7FFF).cast_signed();
            i32::from(from) + ((rise + (rise >> 31) + (1 << 14)) >> 15)
        }
        _ => table.last().map_or(0, |&last| last.into()),
    }
}
