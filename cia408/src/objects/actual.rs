//! A control loop's actual value and deviation.

use canopen_core::od::{ObjectBlock, Quantity, Written};

use super::{Width, part_items};
use crate::{
    Cycle, Loop, Part,
    blocks::{ParameterError, Period},
    locks::DRIVING,
};

/// A loop's actual value, the interface that it comes from, and its control deviation: offsets
/// 0x01, 0x02 and 0x50 of a control block.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct ActualValue<W: Width> {
    /// Actual value
    #[od(offset = 0x01, ro, tpdo)]
    pub actual: Quantity<W>,
    /// Interface reference
    #[od(offset = 0x02, rw, persist, range = 1..=8, default = 1, lock = DRIVING)]
    pub interface: u8,
    /// Control deviation
    #[od(offset = 0x50, ro, tpdo)]
    pub deviation: Quantity<W>,
    #[od(written)]
    written: Written,
}

impl<W: Width> Part for ActualValue<W> {
    type Loop = ActualLoop<W>;
    part_items!();

    fn coefficients(&mut self, _: Period) -> Result<u8, ParameterError> {
        Ok(self.interface)
    }

    fn setpoint(&self) {}

    fn show(&mut self, [actual, deviation]: [W; 2]) {
        self.actual.value = actual;
        self.deviation.value = deviation;
    }
}

/// The step's half of an [`ActualValue`].
#[derive(Clone, Debug, Default)]
pub struct ActualLoop<W> {
    /// The actual value and the deviation.
    values: [W; 2],
    valid: bool,
    interface: u8,
}

impl<W: Width> ActualLoop<W> {
    /// The number of the interface that the actual value should come from.
    #[inline]
    pub fn interface(&self) -> u8 {
        self.interface
    }

    /// Takes this step's actual value, or `None` if there is no sound one. Call it in every step.
    #[inline]
    pub fn measure(&mut self, actual: Option<W>) {
        self.values = [actual.unwrap_or(W::ZERO), W::ZERO];
        self.valid = actual.is_some();
    }

    /// This step's actual value.
    #[inline]
    pub fn actual(&self) -> Option<W> {
        self.valid.then_some(self.values[0])
    }

    /// This step's deviation, or zero until [`compare`](Self::compare) has run.
    #[inline]
    pub fn deviation(&self) -> W {
        self.values[1]
    }

    /// The actual value for a loop that follows `demand`, and the deviation, which it also shows.
    /// Without an actual value the outputs go off.
    #[inline]
    pub fn compare(&mut self, cycle: &mut Cycle, demand: W) -> (W, W) {
        let actual = cycle.require(self.actual());
        self.values[1] = demand.deviation(actual);
        (actual, self.values[1])
    }
}

impl<W: Width> Loop for ActualLoop<W> {
    type Coefficients = u8;
    type Setpoint = ();
    type Report = [W; 2];

    fn configure(&mut self, interface: &u8) {
        self.interface = *interface;
    }

    fn accept(&mut self, (): ()) {}

    #[inline]
    fn report(&self) -> [W; 2] {
        self.values
    }
}
