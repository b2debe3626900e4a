//! All of the board but the processor, and the emulated time.

use std::{ops::Range, time::Duration};

use anyhow::anyhow;

use crate::{
    CanBus, Circuit, Flash, FlashOperation, Reset,
    cpu::{self, Memory, Register, Registers, Surroundings},
    flash,
    peripherals::{Access, Common, exceptions::Exception},
    time::{self, NEVER, Picos},
};

pub(crate) const RAM: u32 = 0x2000_0000;
/// What the RAM holds at power-up, so that nothing can count on zeros.
pub(crate) const UNWRITTEN: u8 = 0xA5;
pub(crate) const CORE: Range<u32> = 0xE000_E000..0xE000_F000;

/// How fast the chip's parts are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    /// What an instruction takes on average on the STM32F405. Those of the STM32F072 are counted
    /// one by one. Accesses to peripherals come on top.
    pub cycles_per_instruction: f64,
    /// The watchdog's RC oscillator, for which the data sheets give 17 to 47 kHz (STM32F405) and 30
    /// to 50 kHz (STM32F072).
    pub watchdog_hertz: u32,
    /// Whether the flash takes the data sheet's longest times, and not its typical ones.
    pub is_flash_slowest: bool,
}

impl Timing {
    /// The data sheet's typical figures, and 1.5 cycles for an instruction.
    pub const TYPICAL: Self =
        Self { cycles_per_instruction: 1.5, watchdog_hertz: 32_000, is_flash_slowest: false };
}

/// What a test may want to know afterwards.
#[derive(Clone, Debug, Default)]
pub struct Observations {
    /// Why the chip was reset, each time.
    pub resets: Vec<Reset>,
    /// What the firmware has done to the flash, in order.
    pub flash_operations: Vec<FlashOperation>,
    /// How many control interrupts have ended.
    pub steps: u32,
    /// What they took together.
    pub time_in_steps: Duration,
    /// The longest that one of them took.
    pub longest_step: Duration,
    /// The longest time between two starts of them with the power stage on.
    pub longest_powered_gap: Duration,
}

pub(crate) struct System<C> {
    pub(crate) now: Picos,
    /// Where the processor is to stop.
    pub(crate) deadline: Picos,
    pub(crate) timing: Timing,
    pub(crate) chip: Common,
    pub(crate) circuit: C,
    pub(crate) ram: Memory,
    pub(crate) flash: Flash,
    pub(crate) can: CanBus,
    pub(crate) observations: Observations,
    /// The first misuse of a peripheral.
    pub(crate) error: Option<anyhow::Error>,
    /// Until then nothing happens that the processor could notice without an access.
    next_event: Picos,
    /// For each halfword of the flash, the bytes and the cost of the block that
    /// starts there.
    blocks: Vec<(u16, u16)>,
}

impl<C: Circuit> System<C> {
    pub(crate) fn new(flash: Flash, timing: Timing) -> Self {
        let mut system = Self {
            now: 0,
            deadline: 0,
            timing,
            chip: Common::new(&C::CHIP, timing.is_flash_slowest),
            circuit: C::new(),
            ram: cpu::memory(&vec![UNWRITTEN; C::CHIP.ram_size]),
            flash,
            can: CanBus::new(),
            observations: Observations::default(),
            error: None,
            next_event: 0,
            blocks: Vec::new(),
        };
        system.reset();
        system
    }

    /// Resets the chip. That lets go of all pins, and tears what the flash is doing.
    pub(crate) fn reset(&mut self) {
        self.circuit.advance_outside(self.now);
        if let Some((operation, _)) = self.chip.flash.busy.take() {
            self.flash.tear(&operation, (self.now / time::MICROSECOND) as u32);
        }
        self.chip = Common::new(&C::CHIP, self.timing.is_flash_slowest);
        self.blocks = vec![(0, 0); self.flash.size() / 2];
        C::reset(self);
    }

    pub(crate) fn spend_cycles(&mut self, count: u64) {
        self.now += time::cycles(count, self.circuit.core_hertz());
    }

    pub(crate) fn advance_can(&mut self) {
        let has_pins = self.chip.port_b.connects(&[8, 9], C::CHIP.can_function);
        self.can.advance(self.now, &mut self.chip.can, has_pins);
    }

    /// Brings all that runs by itself up to date, after sitting out what it can of a flash stall.
    pub(crate) fn catch_up(&mut self) {
        if let Some((_, end)) = self.chip.flash.busy {
            self.now = self.now.max(end.min(self.deadline).min(self.chip.watchdog.expiry()));
            if end <= self.now {
                self.finish_flash_operation();
            }
        }
        self.advance_can();
        let own_event = C::advance(self).unwrap_or_else(|misuse| {
            self.error.get_or_insert_with(|| anyhow!(misuse));
            NEVER
        });
        let chip = &mut self.chip;
        chip.exceptions.advance(self.now);
        chip.watchdog.advance(self.now, self.timing.watchdog_hertz);
        let events = [
            chip.exceptions.next_tick(),
            chip.watchdog.expiry(),
            self.can.next_event(&chip.can),
            own_event,
        ];
        self.next_event = events.into_iter().fold(self.deadline, Picos::min);
    }

    /// Lets time pass without executing anything.
    pub(crate) fn idle(&mut self) {
        debug_assert!(self.next_event != NEVER);
        self.now = self.now.max(self.next_event);
    }

    /// Makes the next block look for an exception that had to wait.
    pub(crate) fn look_again(&mut self) {
        self.next_event = 0;
    }

    fn finish_flash_operation(&mut self) {
        if let Some((operation, end)) = self.chip.flash.busy.take() {
            self.now = self.now.max(end);
            self.flash.apply(&operation);
            self.observations.flash_operations.push(operation);
        }
    }

    pub(crate) fn due_reset(&self) -> Option<Reset> {
        if self.chip.watchdog.expiry() <= self.now {
            Some(Reset::Watchdog)
        } else {
            self.chip.exceptions.is_reset_requested.then_some(Reset::Requested)
        }
    }

    pub(crate) fn due_exception(&self) -> Option<Exception> {
        let can = u32::from(self.chip.can.interrupts()) << C::CHIP.can_line;
        self.chip.exceptions.due(can | self.circuit.lines())
    }

    fn must_stop(&mut self, registers: Registers) -> bool {
        const IF_THEN_STATE: u32 = 0x0600_FC00;
        self.catch_up();
        let has_ended =
            self.now >= self.deadline || self.error.is_some() || self.due_reset().is_some();
        if !has_ended && self.due_exception().is_none() {
            return false;
        }
        self.look_again();
        // Unicorn cannot stop within an IT block.
        (has_ended || registers.get(Register::Primask) == 0)
            && registers.get(Register::Xpsr) & IF_THEN_STATE == 0
    }

    fn cost_of(&mut self, block: &Range<u32>) -> u16 {
        let start = block.start.wrapping_sub(flash::START) as usize;
        let size = (block.end - block.start) as u16;
        let Some(known) = self.blocks.get_mut(start / 2) else { return 1 };
        if known.0 != size {
            let (mut offset, mut cost) = (start, 0);
            while offset < start + usize::from(size) {
                let first =
                    u16::from_le_bytes([0, 1].map(|byte| self.flash.bytes[offset + byte].get()));
                let is_wide = first >= 0xE800;
                offset += if is_wide { 4 } else { 2 };
                cost += C::cost(first);
            }
            *known = (size, cost);
        }
        known.1
    }

    fn note<T: Default>(&mut self, verb: &str, address: u32, result: Access<T>) -> T {
        result.unwrap_or_else(|misuse| {
            self.error.get_or_insert_with(|| anyhow!("{verb} {address:#010X}: {misuse}"));
            self.look_again();
            T::default()
        })
    }
}

impl<C: Circuit> Surroundings for System<C> {
    fn read(&mut self, address: u32) -> u32 {
        let result = if CORE.contains(&address) {
            self.chip.exceptions.read(address - CORE.start)
        } else {
            C::read(self, address)
        };
        self.note("reading", address, result)
    }

    fn write(&mut self, address: u32, value: u32) {
        let result = if CORE.contains(&address) {
            self.look_again();
            self.chip.exceptions.write(
                address - CORE.start,
                value,
                self.now,
                self.circuit.core_hertz(),
            )
        } else {
            C::write(self, address, value)
        };
        self.note("writing", address, result);
    }

    fn program(&mut self, address: u32, size: usize, value: u32) {
        // A store waits for the one before it.
        self.finish_flash_operation();
        let result = match (address as usize).checked_sub(flash::START as usize) {
            Some(offset) if offset < self.flash.size() => {
                C::program(self, offset..offset + size, value)
            }
            _ => Err("the system memory is read-only"),
        };
        self.note("programming", address, result);
        self.look_again();
    }

    fn enter(&mut self, block: Range<u32>, registers: Registers) -> bool {
        if self.now >= self.next_event && self.must_stop(registers) {
            return false;
        }
        let cost = self.cost_of(&block);
        self.now += self.circuit.time_of(block, cost);
        true
    }
}
