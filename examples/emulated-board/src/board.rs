//! The processor and its surroundings, run together.

use std::{cell::Cell, fmt, time::Duration};

use anyhow::Result;
use fieldbus_ethercat_coe::software::SoftwareEsc;

use crate::{
    CanBus, Flash, Observations, Plant, Reset, Timing,
    chip::{self, SYSTEM_MEMORY, exceptions::Exception, flash},
    cpu::{self, Cpu, Memory, Register},
    system::{System, wiring},
    time::{self, Picos},
};

const RAM: u32 = 0x2000_0000;
const RAM_SIZE: usize = 128 << 10;
/// What the RAM holds at power-up, so that nothing can count on zeros.
const UNWRITTEN: u8 = 0xA5;
/// Handlers return here, in place of the magic addresses of a real core.
const EXCEPTION_RETURN: u32 = SYSTEM_MEMORY;
/// An exception's frame, with the floating-point registers.
const FRAME_BYTES: u32 = 104;
/// Entry and return, with lazy stacking of the floating-point registers.
const EXCEPTION_CYCLES: u64 = 12 + 10 + 2 * 17;

/// An STM32F405 on a valve's board, with a CAN bus and a LAN9252.
///
/// Time passes only in [`run`](Self::run), and the same calls always give the same result.
pub struct Board {
    cpu: Cpu<System>,
    system: System,
    ram: Memory,
    /// Whether the main loop or the whole processor is stuck, until the next reset.
    is_main_loop_stuck: bool,
    is_locked_up: bool,
    /// When the last control interrupt began.
    last_step: Picos,
}

impl Board {
    /// Switches a board with this flash on.
    pub fn new(flash: Flash, timing: Timing) -> Result<Self> {
        let system = System::new(flash, timing);
        let ram = cpu::memory(&vec![UNWRITTEN; RAM_SIZE]);
        let cpu = boot(&system.flash, &ram)?;
        Ok(Self { cpu, system, ram, is_main_loop_stuck: false, is_locked_up: false, last_step: 0 })
    }

    /// The emulated time since [`new`](Self::new).
    pub fn now(&self) -> Duration {
        time::duration(self.system.now)
    }

    /// Lets time pass. It fails if the firmware misuses a peripheral, or needs more of one than is
    /// modelled.
    pub fn run(&mut self, span: Duration) -> Result<()> {
        // From the last deadline, so that the few instructions past it do not add up.
        self.system.deadline += time::picos(span);
        loop {
            self.system.catch_up();
            if let Some(error) = self.system.error.take() {
                let pc = self.cpu.registers().get(Register::Pc);
                return Err(error.context(format!("the firmware was stopped near {pc:#010X}")));
            } else if let Some(cause) = self.system.due_reset() {
                self.reset(cause)?;
            } else if self.system.now >= self.system.deadline {
                self.system.plant.advance(self.system.now);
                self.system.lan9252.advance(self.system.now);
                return Ok(());
            } else {
                self.execute()?;
            }
        }
    }

    fn execute(&mut self) -> Result<()> {
        let is_masked = self.cpu.registers().get(Register::Primask) != 0;
        let due = self.system.due_exception();
        if let Some(exception) = due.filter(|_| !is_masked && !self.is_locked_up) {
            self.enter(exception)?;
        }
        let running = self.system.chip.exceptions.active.last().map(|&(exception, _)| exception);
        if self.is_locked_up || (self.is_main_loop_stuck && running.is_none()) {
            self.system.idle();
            return Ok(());
        }
        self.system.look_again();
        if !self.cpu.run(&mut self.system, EXCEPTION_RETURN) {
            self.is_locked_up = running == Some(Exception::HardFault);
            self.enter(Exception::HardFault)
        } else if self.cpu.registers().get(Register::Pc) == EXCEPTION_RETURN {
            self.leave()
        } else {
            Ok(())
        }
    }

    fn enter(&mut self, exception: Exception) -> Result<()> {
        let system = &mut self.system;
        if exception == Exception::SysTick {
            if system.plant.coils().powered {
                let longest = &mut system.observations.longest_powered_gap;
                *longest = time::duration(system.now - self.last_step).max(*longest);
            }
            self.last_step = system.now;
        }
        system.chip.exceptions.enter(exception, system.now);
        system.spend_cycles(EXCEPTION_CYCLES);
        let handler = vector(&system.flash, system.chip.exceptions.vector_table, exception as u32);
        self.cpu.push_context()?;
        let stack = self.cpu.registers().get(Register::Sp).wrapping_sub(FRAME_BYTES) & !7;
        self.cpu.set(Register::Sp, stack);
        self.cpu.set(Register::Lr, EXCEPTION_RETURN | 1);
        self.cpu.set(Register::Pc, handler);
        Ok(())
    }

    fn leave(&mut self) -> Result<()> {
        let Some((exception, since)) = self.system.chip.exceptions.active.pop() else {
            return self.enter(Exception::HardFault);
        };
        if exception == Exception::SysTick {
            let seen = &mut self.system.observations;
            seen.steps += 1;
            seen.longest_step = seen.longest_step.max(time::duration(self.system.now - since));
        }
        self.cpu.pop_context()
    }

    fn reset(&mut self, cause: Reset) -> Result<()> {
        self.system.reset();
        self.system.observations.resets.push(cause);
        self.is_main_loop_stuck = false;
        self.is_locked_up = false;
        // A new engine, because the old one has translated code that may be gone.
        self.cpu = boot(&self.system.flash, &self.ram)?;
        Ok(())
    }

    /// Cuts the chip's power and switches it on again. What the flash is doing is left half done.
    pub fn cycle_power(&mut self) -> Result<()> {
        self.ram.iter().for_each(|byte| byte.set(UNWRITTEN));
        self.reset(Reset::Power)
    }

    /// Stops the main loop until the next reset. Interrupts go on, unless it has them masked.
    pub fn hang_main_loop(&mut self) {
        self.is_main_loop_stuck = true;
    }

    /// Stops the processor until the next reset. The timers, and so the coils, go on.
    pub fn lock_up(&mut self) {
        self.is_locked_up = true;
    }

    /// The CAN bus.
    pub fn can(&mut self) -> &mut CanBus {
        &mut self.system.can
    }

    /// The LAN9252, as an EtherCAT master reaches it.
    pub fn esc(&mut self) -> &mut SoftwareEsc {
        &mut self.system.lan9252.core
    }

    /// Connects or breaks the LAN9252's SPI.
    pub fn connect_lan9252(&mut self, is_connected: bool) {
        self.system.lan9252.is_fitted = is_connected;
    }

    /// The valve.
    pub fn plant(&mut self) -> &mut Plant {
        &mut self.system.plant
    }

    /// Whether the green and the red LED are lit.
    pub fn leds(&self) -> [bool; 2] {
        [0, 1].map(|pin| self.system.chip.port_b.output(pin) == Some(true))
    }

    /// The flash.
    pub fn flash(&self) -> &Flash {
        &self.system.flash
    }

    /// The flash, to change it behind the firmware's back.
    pub fn flash_mut(&mut self) -> &mut Flash {
        &mut self.system.flash
    }

    /// The RAM, as a debug probe reaches it.
    pub fn ram(&self) -> &[Cell<u8>] {
        &self.ram
    }

    /// The most RAM that has been in use since power-up: all but the longest unwritten stretch.
    pub fn used_ram(&self) -> usize {
        RAM_SIZE - self.ram.split(|byte| byte.get() != UNWRITTEN).map(<[_]>::len).max().unwrap_or(0)
    }

    /// What has been observed. Take it to start afresh.
    pub fn observations(&mut self) -> &mut Observations {
        &mut self.system.observations
    }
}

impl fmt::Debug for Board {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Board").field("now", &self.now()).finish_non_exhaustive()
    }
}

/// A processor at its reset vector.
fn boot(flash: &Flash, ram: &Memory) -> Result<Cpu<System>> {
    let mut cpu = Cpu::new()?;
    cpu.map_rom(flash::START, &flash.0)?;
    cpu.map_rom(SYSTEM_MEMORY, &cpu::memory(&chip::system_memory()))?;
    cpu.map_ram(RAM, ram)?;
    for range in [wiring::PERIPHERALS, wiring::BIT_BAND, wiring::CORE] {
        cpu.map_registers(range)?;
    }
    cpu.set(Register::Sp, vector(flash, flash::START, 0));
    cpu.set(Register::Pc, vector(flash, flash::START, 1));
    Ok(cpu)
}

/// An entry of a vector table. Outside the flash it is an address that faults.
fn vector(flash: &Flash, table: u32, number: u32) -> u32 {
    let offset = (table.wrapping_sub(flash::START) + 4 * number) as usize;
    match flash.0.get(offset..offset + 4) {
        Some([a, b, c, d]) => u32::from_le_bytes([a, b, c, d].map(Cell::get)),
        _ => u32::MAX,
    }
}
