//! All of the board but the processor, and the emulated time.

pub(crate) mod wiring;

use std::{ops::Range, time::Duration};

use anyhow::anyhow;

use crate::{
    CanBus, Flash, FlashOperation, Plant, Reset,
    chip::{Access, Chip, exceptions::Exception, flash, rcc::Bus},
    cpu::{Register, Registers, Surroundings},
    outside::lan9252::Lan9252,
    time::{self, NEVER, Picos},
};

/// How fast the chip's parts are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    /// What an instruction takes on average. Accesses to peripherals come on top.
    pub cycles_per_instruction: f64,
    /// The watchdog's RC oscillator, for which the data sheet gives 17 to 47 kHz.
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
    /// The longest that one of them took.
    pub longest_step: Duration,
    /// The longest time between two starts of them with the power stage on.
    pub longest_powered_gap: Duration,
}

pub(crate) struct System {
    pub(crate) now: Picos,
    /// Where the processor is to stop.
    pub(crate) deadline: Picos,
    pub(crate) timing: Timing,
    pub(crate) chip: Chip,
    pub(crate) flash: Flash,
    pub(crate) can: CanBus,
    pub(crate) lan9252: Lan9252,
    pub(crate) plant: Plant,
    pub(crate) observations: Observations,
    /// The first misuse of a peripheral.
    pub(crate) error: Option<anyhow::Error>,
    /// Until then nothing happens that the processor could notice without an access.
    next_event: Picos,
    instruction_time: Picos,
    /// By [`Bus`].
    access_times: [Picos; 3],
    /// For each halfword of the flash, the bytes and instructions of the block that starts there.
    blocks: Vec<(u16, u16)>,
}

impl System {
    pub(crate) fn new(flash: Flash, timing: Timing) -> Self {
        let mut system = Self {
            now: 0,
            deadline: 0,
            timing,
            chip: Chip::default(),
            flash,
            can: CanBus::new(),
            lan9252: Lan9252::new(),
            plant: Plant::new(),
            observations: Observations::default(),
            error: None,
            next_event: 0,
            instruction_time: 0,
            access_times: [0; 3],
            blocks: Vec::new(),
        };
        system.reset();
        system
    }

    /// Resets the chip. That lets go of all pins, and tears what the flash is doing.
    pub(crate) fn reset(&mut self) {
        self.plant.advance(self.now);
        if let Some((operation, _)) = self.chip.flash.busy.take() {
            self.flash.tear(&operation, (self.now / time::MICROSECOND) as u32);
        }
        self.chip = Chip::default();
        self.blocks = vec![(0, 0); Flash::SIZE / 2];
        self.lan9252.select(false);
        self.drive_coils();
        self.follow_clocks().expect("the chip starts within its limits");
    }

    fn follow_clocks(&mut self) -> Access {
        let rcc = &self.chip.rcc;
        let hertz = rcc.hertz(Bus::Ahb1);
        if hertz > 30_000_000 * (self.chip.flash.wait_states() + 1) {
            return Err("the flash has too few wait states for this clock");
        }
        self.instruction_time =
            (time::cycles(1, hertz) as f64 * self.timing.cycles_per_instruction) as Picos;
        // An access takes two cycles of an APB, and one of the AHB.
        self.access_times = [(2, Bus::Apb1), (2, Bus::Apb2), (1, Bus::Ahb1)]
            .map(|(count, bus)| time::cycles(count, rcc.hertz(bus)));
        Ok(())
    }

    pub(crate) fn spend_cycles(&mut self, count: u64) {
        self.now += time::cycles(count, self.chip.rcc.hertz(Bus::Ahb1));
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
        let chip = &mut self.chip;
        chip.exceptions.advance(self.now);
        chip.watchdog.advance(self.now, self.timing.watchdog_hertz);
        let events =
            [chip.exceptions.next_tick(), chip.watchdog.expiry(), self.can.next_event(&chip.can)];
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
        self.chip.exceptions.due(self.chip.can.interrupts())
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

    fn instructions_in(&mut self, block: Range<u32>) -> u16 {
        let start = (block.start - flash::START) as usize;
        let size = (block.end - block.start) as u16;
        let Some(known) = self.blocks.get_mut(start / 2) else { return 1 };
        if known.0 != size {
            let (mut offset, mut count) = (start, 0);
            while offset < start + usize::from(size) {
                let is_wide = self.flash.0[offset + 1].get() >= 0xE8;
                offset += if is_wide { 4 } else { 2 };
                count += 1;
            }
            *known = (size, count);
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

impl Surroundings for System {
    fn read(&mut self, address: u32) -> u32 {
        let result = self.read_register(address);
        self.note("reading", address, result)
    }

    fn write(&mut self, address: u32, value: u32) {
        let result = self.write_register(address, value);
        self.note("writing", address, result);
    }

    fn program(&mut self, address: u32, size: usize, value: u32) {
        // A store waits for the one before it.
        self.finish_flash_operation();
        let result = match (address as usize).checked_sub(flash::START as usize) {
            Some(offset) if offset < Flash::SIZE => {
                let is_slowest = self.timing.is_flash_slowest;
                self.chip.flash.program(offset..offset + size, value, self.now, is_slowest)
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
        self.now += u64::from(self.instructions_in(block)) * self.instruction_time;
        true
    }
}
