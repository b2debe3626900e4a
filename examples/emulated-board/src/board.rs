//! The processor and its surroundings, run together.

use std::{cell::Cell, fmt, time::Duration};

use anyhow::{Result, ensure};

use crate::{
    CanBus, Circuit, Flash, Observations, Reset, Timing,
    cpu::{self, Cpu, Register},
    flash,
    peripherals::exceptions::Exception,
    system::{CORE, RAM, System, UNWRITTEN},
    time::{self, Picos},
};

/// A valve's board with a CAN bus. `C` is the chip and what is wired to it.
///
/// Time passes only in [`run`](Self::run), and the same calls always give the same result.
pub struct Board<C> {
    cpu: Cpu<System<C>>,
    pub(crate) system: System<C>,
    /// Whether the main loop or the whole processor is stuck, until the next reset.
    is_main_loop_stuck: bool,
    is_locked_up: bool,
    /// When the last control interrupt began.
    last_step: Picos,
}

impl<C: Circuit> Board<C> {
    /// Handlers return here, in place of the magic addresses of a real core.
    const EXCEPTION_RETURN: u32 = C::CHIP.system_memory;

    /// Switches a board with this flash on.
    pub fn new(flash: Flash, timing: Timing) -> Result<Self> {
        ensure!(flash.size() == C::CHIP.flash_size, "the flash is that of another chip");
        let system = System::new(flash, timing);
        let cpu = boot(&system)?;
        Ok(Self { cpu, system, is_main_loop_stuck: false, is_locked_up: false, last_step: 0 })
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
                self.system.circuit.advance_outside(self.system.now);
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
        if !self.cpu.run(&mut self.system, Self::EXCEPTION_RETURN) {
            self.is_locked_up = running == Some(Exception::HardFault);
            self.enter(Exception::HardFault)
        } else if self.cpu.registers().get(Register::Pc) == Self::EXCEPTION_RETURN {
            self.leave()
        } else {
            Ok(())
        }
    }

    fn enter(&mut self, exception: Exception) -> Result<()> {
        let system = &mut self.system;
        if exception == C::CHIP.step {
            if system.circuit.is_powered() {
                let longest = &mut system.observations.longest_powered_gap;
                *longest = time::duration(system.now - self.last_step).max(*longest);
            }
            self.last_step = system.now;
        }
        system.chip.exceptions.enter(exception, system.now);
        system.spend_cycles(C::CHIP.exception_cycles);
        let handler =
            vector(&system.flash, system.chip.exceptions.vector_table, exception.number());
        self.cpu.push_context()?;
        let stack = self.cpu.registers().get(Register::Sp).wrapping_sub(C::CHIP.frame_bytes) & !7;
        self.cpu.set(Register::Sp, stack);
        self.cpu.set(Register::Lr, Self::EXCEPTION_RETURN | 1);
        self.cpu.set(Register::Pc, handler);
        Ok(())
    }

    fn leave(&mut self) -> Result<()> {
        let Some((exception, since)) = self.system.chip.exceptions.active.pop() else {
            return self.enter(Exception::HardFault);
        };
        if exception == C::CHIP.step {
            let seen = &mut self.system.observations;
            seen.steps += 1;
            let span = time::duration(self.system.now - since);
            seen.time_in_steps += span;
            seen.longest_step = seen.longest_step.max(span);
        }
        self.cpu.pop_context()
    }

    fn reset(&mut self, cause: Reset) -> Result<()> {
        self.system.reset();
        self.system.observations.resets.push(cause);
        self.is_main_loop_stuck = false;
        self.is_locked_up = false;
        // A new engine, because the old one has translated code that may be gone.
        self.cpu = boot(&self.system)?;
        Ok(())
    }

    /// Cuts the chip's power and switches it on again. What the flash is doing is left half done.
    pub fn cycle_power(&mut self) -> Result<()> {
        self.system.ram.iter().for_each(|byte| byte.set(UNWRITTEN));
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

    /// Has the processor meet an instruction that faults.
    pub fn raise_hard_fault(&mut self) -> Result<()> {
        self.enter(Exception::HardFault)
    }

    /// The CAN bus.
    pub fn can(&mut self) -> &mut CanBus {
        &mut self.system.can
    }

    /// Whether the power stage is on.
    pub fn is_powered(&self) -> bool {
        self.system.circuit.is_powered()
    }

    /// The hydraulics. Change them to inject faults.
    pub fn rig(&mut self) -> &mut hydraulics::Rig {
        self.system.circuit.rig()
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
        &self.system.ram
    }

    /// The most RAM that has been in use since power-up: all but the longest unwritten stretch.
    pub fn used_ram(&self) -> usize {
        let unwritten = self.ram().split(|byte| byte.get() != UNWRITTEN).map(<[_]>::len);
        C::CHIP.ram_size - unwritten.max().unwrap_or(0)
    }

    /// What has been observed. Take it to start afresh.
    pub fn observations(&mut self) -> &mut Observations {
        &mut self.system.observations
    }
}

impl<C: Circuit> fmt::Debug for Board<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Board").field("now", &self.now()).finish_non_exhaustive()
    }
}

/// A processor at its reset vector.
fn boot<C: Circuit>(system: &System<C>) -> Result<Cpu<System<C>>> {
    let flash = &system.flash;
    let mut cpu = Cpu::new(C::CHIP.core)?;
    cpu.map_rom(flash::START, &flash.bytes)?;
    cpu.map_rom(C::CHIP.system_memory, &cpu::memory(&C::system_memory()))?;
    cpu.map_ram(RAM, &system.ram)?;
    for range in C::CHIP.peripherals.into_iter().chain([CORE]) {
        cpu.map_registers(range)?;
    }
    cpu.set(Register::Sp, vector(flash, flash::START, 0));
    cpu.set(Register::Pc, vector(flash, flash::START, 1));
    Ok(cpu)
}

/// An entry of a vector table. Outside the flash it is an address that faults.
fn vector(flash: &Flash, table: u32, number: u32) -> u32 {
    let offset = (table.wrapping_sub(flash::START) + 4 * number) as usize;
    match flash.bytes.get(offset..offset + 4) {
        Some([a, b, c, d]) => u32::from_le_bytes([a, b, c, d].map(Cell::get)),
        _ => u32::MAX,
    }
}
