//! Watching the board itself.

use cia408::{Cycle, Device, Fault, Faults, Valve};

use crate::Inputs;

const LOWEST_MILLIVOLTS: u16 = 18_000;
const HIGHEST_MILLIVOLTS: u16 = 32_000;
const HIGHEST_DEGREES: i16 = 150;

/// Heeds the enable pin, the supply, the temperature and the power stage.
#[inline]
pub(crate) fn watch_board(cycle: &mut Cycle, inputs: &Inputs) {
    cycle.set_enable(inputs.enable);
    if inputs.supply_voltage < LOWEST_MILLIVOLTS {
        cycle.raise(Fault::SUPPLY_LOW);
    } else if inputs.supply_voltage > HIGHEST_MILLIVOLTS {
        cycle.raise(Fault::SUPPLY_HIGH);
    }
    if inputs.temperature > HIGHEST_DEGREES {
        cycle.raise(Fault::OVERHEATED);
    }
    if inputs.coil_fault {
        cycle.raise(Fault::POWER_STAGE);
    }
}

impl Inputs {
    /// [`watch_board`] for the measured images, whose valves are declared outside this crate.
    #[doc(hidden)]
    #[inline]
    pub fn watch_board(&self, cycle: &mut Cycle) {
        watch_board(cycle, self);
    }
}

/// Under local control no master resets faults, so a falling enable pin does.
#[derive(Debug, Default)]
pub(crate) struct ResetPin {
    was_high: bool,
}

impl ResetPin {
    pub(crate) fn watch<V: Valve>(&mut self, device: &mut Device<V>, is_high: bool) {
        if core::mem::replace(&mut self.was_high, is_high) && !is_high && device.is_local() {
            device.acknowledge(Faults::ALL);
        }
    }
}
