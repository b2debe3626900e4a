//! The core's own registers: SysTick, the interrupt controller and the system control block.

use super::{Access, NOT_MODELLED, bit, flash};
use crate::time::{self, NEVER, Picos};

const SYST_CSR: u32 = 0x010;
const SYST_RVR: u32 = 0x014;
const SYST_CVR: u32 = 0x018;
const ISER0: u32 = 0x100;
const ICER0: u32 = 0x180;
const CAN_RECEIVE_PRIORITY: u32 = 0x400 + CAN_RECEIVE_LINE;
const VTOR: u32 = 0xD08;
const AIRCR: u32 = 0xD0C;
const CPACR: u32 = 0xD88;

const CAN_RECEIVE_LINE: u32 = 20;
const RESET_REQUEST: u32 = 0x05FA_0004;

/// The exceptions that the images use, by their place in the vector table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exception {
    HardFault = 3,
    SysTick = 15,
    CanReceive = 16 + CAN_RECEIVE_LINE as isize,
}

pub(crate) struct Exceptions {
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
    can_priority: u32,
    coprocessor_access: u32,
}

impl Default for Exceptions {
    fn default() -> Self {
        Self {
            vector_table: flash::START,
            is_reset_requested: false,
            active: Vec::new(),
            tick_control: 0,
            tick_reload: 0,
            tick_period: 0,
            next_tick: NEVER,
            is_tick_pending: false,
            enabled_lines: 0,
            can_priority: 0,
            coprocessor_access: 0,
        }
    }
}

impl Exceptions {
    pub(crate) fn read(&self, offset: u32) -> Access<u32> {
        match offset {
            SYST_CSR => Ok(self.tick_control),
            SYST_RVR => Ok(self.tick_reload),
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
            ISER0 if value == 1 << CAN_RECEIVE_LINE => self.enabled_lines |= value,
            ICER0 => self.enabled_lines &= !value,
            CAN_RECEIVE_PRIORITY => self.can_priority = value & 0xF0,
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
    pub(crate) fn due(&self, can_has_received: bool) -> Option<Exception> {
        let is_can_due = can_has_received && bit(self.enabled_lines, CAN_RECEIVE_LINE);
        let due = match (self.is_tick_pending, is_can_due) {
            (true, _) => Exception::SysTick,
            (false, true) => Exception::CanReceive,
            (false, false) => return None,
        };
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
            Exception::CanReceive => self.can_priority as i32,
        }
    }
}
