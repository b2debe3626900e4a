//! The core's own registers: SysTick, the interrupt controller and the system control block.

use super::{Access, NOT_MODELLED, bit};
use crate::{
    cpu::Core,
    flash,
    time::{self, NEVER, Picos},
};

const SYST_CSR: u32 = 0x010;
const SYST_RVR: u32 = 0x014;
const SYST_CVR: u32 = 0x018;
const ISER0: u32 = 0x100;
const ICER0: u32 = 0x180;
const IPR: u32 = 0x400;
const IPR_END: u32 = IPR + 32;
const VTOR: u32 = 0xD08;
const AIRCR: u32 = 0xD0C;
const CPACR: u32 = 0xD88;

const NOT_ON_M0: &str = "a Cortex-M0 does not have this register";
const RESET_REQUEST: u32 = 0x05FA_0004;

/// The exceptions that the images use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exception {
    HardFault,
    SysTick,
    /// One of the first 32 interrupts.
    Line(u32),
}

impl Exception {
    /// Its place in the vector table.
    pub(crate) fn number(self) -> u32 {
        match self {
            Self::HardFault => 3,
            Self::SysTick => 15,
            Self::Line(line) => 16 + line,
        }
    }
}

pub(crate) struct Exceptions {
    core: Core,
    pub(crate) vector_table: u32,
    pub(crate) is_reset_requested: bool,
    /// The handlers that are running, innermost last, and since when.
    pub(crate) active: Vec<(Exception, Picos)>,
    tick_control: u32,
    tick_reload: u32,
    tick_period: Picos,
    next_tick: Picos,
    is_tick_pending: bool,
    enabled_lines: u32,
    priorities: [u8; 32],
    coprocessor_access: u32,
}

impl Exceptions {
    pub(crate) fn new(core: Core) -> Self {
        Self {
            core,
            vector_table: flash::START,
            is_reset_requested: false,
            active: Vec::new(),
            tick_control: 0,
            tick_reload: 0,
            tick_period: 0,
            next_tick: NEVER,
            is_tick_pending: false,
            enabled_lines: 0,
            priorities: [0; 32],
            coprocessor_access: 0,
        }
    }

    pub(crate) fn read(&self, offset: u32) -> Access<u32> {
        match offset {
            SYST_CSR => Ok(self.tick_control),
            SYST_RVR => Ok(self.tick_reload),
            VTOR | CPACR if self.core == Core::M0 => Err(NOT_ON_M0),
            IPR..IPR_END if self.core == Core::M0 => {
                Ok(u32::from_le_bytes(self.priorities.as_chunks().0[(offset - IPR) as usize / 4]))
            }
            VTOR => Ok(self.vector_table),
            AIRCR => Ok(0xFA05_0000),
            CPACR => Ok(self.coprocessor_access),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(crate) fn write(&mut self, offset: u32, value: u32, now: Picos, hertz: u32) -> Access {
        match offset {
            SYST_CSR => {
                self.tick_control = value;
                let hertz = if bit(value, 2) { hertz } else { hertz / 8 };
                self.tick_period = time::cycles(u64::from(self.tick_reload) + 1, hertz);
                let interrupts = value & 3 == 3;
                self.next_tick = if interrupts { now + self.tick_period } else { NEVER };
            }
            SYST_RVR if self.next_tick == NEVER => self.tick_reload = value & 0xFF_FFFF,
            SYST_CVR if self.next_tick == NEVER => {}
            ISER0 => self.enabled_lines |= value,
            ICER0 => self.enabled_lines &= !value,
            // A Cortex-M0 has two bits of priority, and takes only whole words.
            IPR..IPR_END if self.core == Core::M0 => {
                let word = &mut self.priorities.as_chunks_mut().0[(offset - IPR) as usize / 4];
                *word = (value & 0xC0C0_C0C0).to_le_bytes();
            }
            IPR..IPR_END => self.priorities[(offset - IPR) as usize] = value as u8 & 0xF0,
            VTOR | CPACR if self.core == Core::M0 => return Err(NOT_ON_M0),
            VTOR => self.vector_table = value & !0x1FF,
            AIRCR if value == RESET_REQUEST => self.is_reset_requested = true,
            CPACR => self.coprocessor_access = value,
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    pub(crate) fn next_tick(&self) -> Picos {
        self.next_tick
    }

    pub(crate) fn advance(&mut self, now: Picos) {
        while self.next_tick <= now {
            self.next_tick += self.tick_period;
            self.is_tick_pending = true;
        }
    }

    /// The exception that would preempt the running code, unless interrupts are masked.
    /// `lines` has a bit for each interrupt that a peripheral asks for.
    pub(crate) fn due(&self, lines: u32) -> Option<Exception> {
        let asking = lines & self.enabled_lines;
        let lines = (0..u32::BITS - asking.leading_zeros()).filter(|&line| bit(asking, line));
        let tick = self.is_tick_pending.then_some(Exception::SysTick);
        // Of equal priorities the lowest number wins, which comes first here.
        let due = tick
            .into_iter()
            .chain(lines.map(Exception::Line))
            .min_by_key(|&it| self.priority(it))?;
        let running = self.active.last().map(|&(exception, _)| self.priority(exception));
        running.is_none_or(|running| self.priority(due) < running).then_some(due)
    }

    pub(crate) fn enter(&mut self, exception: Exception, now: Picos) {
        self.is_tick_pending &= exception != Exception::SysTick;
        self.active.push((exception, now));
    }

    /// Lower is more urgent.
    fn priority(&self, exception: Exception) -> i32 {
        match exception {
            Exception::HardFault => -1,
            Exception::SysTick => 0,
            Exception::Line(line) => self.priorities[line as usize].into(),
        }
    }
}
