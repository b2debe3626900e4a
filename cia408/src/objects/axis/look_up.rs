//! A characteristic as a table of outputs.

use canopen_core::od::{ObjectBlock, Written};

use crate::{
    Loop, Part,
    blocks::{Curve, ParameterError, Period, Signal},
    objects::{curve::interpolate, loop_items, part_items},
};

const SIDE: usize = 128;
type Table = [i16; 2 * SIDE + 1];

/// The outputs of a characteristic compensation for the inputs -16384, -16256, … 16384, at 0x4348
/// to 0x434A.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct LookUpTable {
    /// Characteristic below zero
    #[od(index = 0x4348, rw, persist)]
    pub negative: [i16; SIDE],
    /// Characteristic at zero
    #[od(index = 0x4349, rw, persist)]
    pub zero: i16,
    /// Characteristic above zero
    #[od(index = 0x434A, rw, persist)]
    pub positive: [i16; SIDE],
    #[od(written)]
    written: Written,
}

impl Part for LookUpTable {
    type Loop = LookUpLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, _: Period) -> Result<Table, ParameterError> {
        let mut points = self.negative.iter().chain([&self.zero]).chain(&self.positive);
        Ok(core::array::from_fn(|_| points.next().copied().unwrap_or(0)))
    }
}

/// The step's half of a [`LookUpTable`].
#[derive(Clone, Debug)]
pub struct LookUpLoop {
    table: Table,
}

impl Default for LookUpLoop {
    fn default() -> Self {
        Self { table: [0; _] }
    }
}

impl Curve<i16> for LookUpLoop {
    #[inline]
    fn apply(&self, input: i16) -> i16 {
        i16::saturate(interpolate(&self.table, input))
    }
}

impl Loop for LookUpLoop {
    loop_items!(table: Table);
}
