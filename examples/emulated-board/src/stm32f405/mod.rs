//! An STM32F405 with current regulators, sensors and a LAN9252 on its pins.

mod adc;
mod flash;
mod lan9252;
mod plant;
mod rcc;
mod spi;
mod wiring;

use std::ops::Range;

use fieldbus_ethercat_coe::software::SoftwareEsc;
use hydraulics::Rig;

pub use self::plant::{Coils, Plant};
use crate::{
    Board,
    circuit::{Chip, Model},
    cpu::Core,
    peripherals::{Access, exceptions::Exception, gpio, timer},
    system::System,
    time::Picos,
};

/// The circuit of the STM32F405 images.
pub struct Stm32f405 {
    own: Peripherals,
    plant: Plant,
    lan9252: lan9252::Lan9252,
    instruction_time: Picos,
    /// By [`rcc::Bus`].
    access_times: [Picos; 3],
}

/// Those that are not common to both chips.
#[derive(Default)]
struct Peripherals {
    rcc: rcc::Rcc,
    flash: flash::Interface,
    port_c: gpio::Port,
    tim5: timer::Timer,
    adc: adc::Adc,
    spi1: spi::Spi,
    spi3: spi::Spi,
}

impl Board<Stm32f405> {
    /// The LAN9252, as an EtherCAT master reaches it.
    pub fn esc(&mut self) -> &mut SoftwareEsc {
        &mut self.system.circuit.lan9252.core
    }

    /// Connects or breaks the LAN9252's SPI.
    pub fn connect_lan9252(&mut self, is_connected: bool) {
        self.system.circuit.lan9252.is_fitted = is_connected;
    }

    /// The valve.
    pub fn plant(&mut self) -> &mut Plant {
        &mut self.system.circuit.plant
    }
}

impl Model for Stm32f405 {
    const CHIP: Chip = Chip {
        core: Core::M4,
        flash_size: 1 << 20,
        sector: flash::sector,
        ram_size: 128 << 10,
        system_memory: 0x1FFF_7000,
        peripherals: [wiring::PERIPHERALS, wiring::BIT_BAND],
        // Both count the floating-point registers, which are stacked lazily.
        frame_bytes: 104,
        exception_cycles: 12 + 10 + 2 * 17,
        step: Exception::SysTick,
        can_line: 20,
        can_function: 9,
        filter_banks: 28,
    };

    fn new() -> Self {
        Self {
            own: Peripherals::default(),
            plant: Plant::new(),
            lan9252: lan9252::Lan9252::new(),
            instruction_time: 0,
            access_times: [0; 3],
        }
    }

    fn system_memory() -> Vec<u8> {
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

    fn reset(system: &mut System<Self>) {
        system.circuit.own = Peripherals::default();
        system.circuit.lan9252.select(false);
        system.drive_coils();
        system.follow_clocks().expect("the chip starts within its limits");
    }

    fn read(system: &mut System<Self>, address: u32) -> Access<u32> {
        system.read_register(address)
    }

    fn write(system: &mut System<Self>, address: u32, value: u32) -> Access {
        system.write_register(address, value)
    }

    fn program(system: &mut System<Self>, range: Range<usize>, value: u32) -> Access {
        system.circuit.own.flash.program(range, value, system.now, &mut system.chip.flash)
    }

    fn core_hertz(&self) -> u32 {
        self.own.rcc.hertz(rcc::Bus::Ahb1)
    }

    fn cost(_: u16) -> u16 {
        1
    }

    fn time_of(&mut self, _: Range<u32>, cost: u16) -> Picos {
        u64::from(cost) * self.instruction_time
    }

    fn advance_outside(&mut self, now: Picos) {
        self.plant.advance(now);
        self.lan9252.advance(now);
    }

    fn is_powered(&self) -> bool {
        self.plant.coils().powered
    }

    fn rig(&mut self) -> &mut Rig {
        &mut self.plant.rig
    }
}
