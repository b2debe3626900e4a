//! The STM32F405's peripherals, as far as the images use them. Names are those of the reference
//! manual, RM0090.
//!
//! The models are strict: a register or mode that they lack is an error, and so is a use that would
//! not work on the chip.

pub(crate) mod adc;
pub(crate) mod bxcan;
pub(crate) mod exceptions;
pub(crate) mod flash;
pub(crate) mod gpio;
pub(crate) mod rcc;
pub(crate) mod spi;
pub(crate) mod timer;
pub(crate) mod watchdog;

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

/// Everything that a reset puts back.
#[derive(Default)]
pub(crate) struct Chip {
    pub(crate) rcc: rcc::Rcc,
    pub(crate) exceptions: exceptions::Exceptions,
    pub(crate) flash: flash::Interface,
    pub(crate) watchdog: watchdog::Watchdog,
    pub(crate) port_a: gpio::Port,
    pub(crate) port_b: gpio::Port,
    pub(crate) port_c: gpio::Port,
    pub(crate) tim2: timer::Timer,
    pub(crate) tim3: timer::Timer,
    pub(crate) tim5: timer::Timer,
    pub(crate) adc: adc::Adc,
    pub(crate) spi1: spi::Spi,
    pub(crate) spi3: spi::Spi,
    pub(crate) can: bxcan::BxCan,
}

pub(crate) const SYSTEM_MEMORY: u32 = 0x1FFF_7000;

/// The page that the factory writes.
pub(crate) fn system_memory() -> Vec<u8> {
    const UNIQUE_ID: usize = 0xA10;
    const FLASH_KIB: usize = 0xA22;
    const REFERENCE_CALIBRATION: usize = 0xA2A;
    let mut page = vec![0; 0x1000];
    page[UNIQUE_ID..][..12].copy_from_slice(b"\x11\0\x22\0\x03EMULATE");
    page[FLASH_KIB..][..2].copy_from_slice(&1024_u16.to_le_bytes());
    let reference = adc::counts(adc::REFERENCE_VOLTS) as u16;
    page[REFERENCE_CALIBRATION..][..2].copy_from_slice(&reference.to_le_bytes());
    page
}
