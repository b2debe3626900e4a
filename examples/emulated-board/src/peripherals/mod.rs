//! The peripherals that both chips have, as far as the images use them. Names are those of the
//! reference manuals, RM0090 and RM0091.
//!
//! The models are strict: a register or mode that they lack is an error, and so is a use that would
//! not work on the chip.

pub(crate) mod bxcan;
pub(crate) mod exceptions;
pub(crate) mod flash;
pub(crate) mod gpio;
pub(crate) mod timer;
pub(crate) mod watchdog;

use crate::circuit::Chip;

/// What the firmware did wrong, or what the models lack.
pub(crate) type Misuse = &'static str;
pub(crate) type Access<T = ()> = Result<T, Misuse>;

pub(crate) const NOT_MODELLED: Misuse = "this register or mode is not modelled";

pub(crate) const fn bit(register: u32, number: u32) -> bool {
    register >> number & 1 != 0
}

/// Why the chip started again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reset {
    /// The power went away and came back.
    Power,
    /// The firmware asked for it.
    Requested,
    /// The watchdog ran out.
    Watchdog,
}

/// They are as new after each reset.
pub(crate) struct Common {
    pub(crate) exceptions: exceptions::Exceptions,
    pub(crate) flash: flash::Engine,
    pub(crate) watchdog: watchdog::Watchdog,
    pub(crate) port_a: gpio::Port,
    pub(crate) port_b: gpio::Port,
    pub(crate) tim2: timer::Timer,
    pub(crate) tim3: timer::Timer,
    pub(crate) can: bxcan::BxCan,
}

impl Common {
    pub(crate) fn new(chip: &Chip, is_flash_slowest: bool) -> Self {
        Self {
            exceptions: exceptions::Exceptions::new(chip.core),
            flash: flash::Engine::new(is_flash_slowest),
            watchdog: Default::default(),
            port_a: Default::default(),
            port_b: Default::default(),
            tim2: Default::default(),
            tim3: Default::default(),
            can: bxcan::BxCan::new(chip.filter_banks),
        }
    }
}
