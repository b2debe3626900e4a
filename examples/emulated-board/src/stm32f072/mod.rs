//! An STM32F072xB with two coil bridges and an LVDT on its pins.

mod adc;
mod cycles;
mod dma;
mod flash;
mod plant;
mod pwm;
mod rcc;
mod wiring;

use std::ops::Range;

use hydraulics::Rig;

pub use self::plant::BridgePlant;
use crate::{
    Board,
    circuit::{Chip, Model},
    cpu::Core,
    peripherals::{Access, exceptions::Exception},
    system::System,
    time::Picos,
};

const DMA_LINE: u32 = 9;

/// The circuit of the image of `obe-valve`.
pub struct Stm32f072 {
    own: Peripherals,
    plant: BridgePlant,
    cycle_time: Picos,
    /// Where the last block ended. One that starts elsewhere was branched to.
    next_address: u32,
}

/// Those that are not common to both chips.
#[derive(Default)]
struct Peripherals {
    rcc: rcc::Rcc,
    flash: flash::Interface,
    tim1: pwm::Pwm,
    adc: adc::Adc,
    dma: dma::Channel,
}

impl Board<Stm32f072> {
    /// The valve.
    pub fn plant(&mut self) -> &mut BridgePlant {
        &mut self.system.circuit.plant
    }
}

impl Model for Stm32f072 {
    const CHIP: Chip = Chip {
        core: Core::M0,
        flash_size: flash::SIZE,
        sector: flash::page,
        ram_size: 16 << 10,
        system_memory: 0x1FFF_F000,
        peripherals: [wiring::PERIPHERALS, wiring::PORTS],
        frame_bytes: 32,
        exception_cycles: 16 + 16,
        step: Exception::Line(DMA_LINE),
        can_line: 30,
        can_function: 4,
        filter_banks: 14,
    };

    fn new() -> Self {
        Self {
            own: Peripherals::default(),
            plant: BridgePlant::new(),
            cycle_time: 0,
            next_address: 0,
        }
    }

    /// The image reads nothing there.
    fn system_memory() -> Vec<u8> {
        vec![0; 0x1000]
    }

    fn reset(system: &mut System<Self>) {
        system.circuit.own = Peripherals::default();
        system.drive_bridges(system.now);
        system.follow_clock().expect("the chip starts within its limits");
    }

    fn read(system: &mut System<Self>, address: u32) -> Access<u32> {
        system.read_register(address)
    }

    fn write(system: &mut System<Self>, address: u32, value: u32) -> Access {
        system.write_register(address, value)
    }

    fn program(system: &mut System<Self>, range: Range<usize>, value: u32) -> Access {
        let is_erased = system.flash.read(range.clone()).iter().all(|&byte| byte == 0xFF);
        let interface = &mut system.circuit.own.flash;
        interface.program(range, value, is_erased, system.now, &mut system.chip.flash)
    }

    fn core_hertz(&self) -> u32 {
        self.own.rcc.hertz()
    }

    fn cost(first_halfword: u16) -> u16 {
        cycles::of(first_halfword)
    }

    fn time_of(&mut self, block: Range<u32>, cost: u16) -> Picos {
        let has_branched = std::mem::replace(&mut self.next_address, block.end) != block.start;
        u64::from(cost + if has_branched { cycles::REFILL } else { 0 }) * self.cycle_time
    }

    fn advance(system: &mut System<Self>) -> Access<Picos> {
        system.advance_sampling()
    }

    fn lines(&self) -> u32 {
        u32::from(self.own.dma.interrupts()) << DMA_LINE
    }

    fn advance_outside(&mut self, now: Picos) {
        self.plant.advance(now);
    }

    fn is_powered(&self) -> bool {
        self.plant.is_powered()
    }

    fn rig(&mut self) -> &mut Rig {
        &mut self.plant.rig
    }
}
