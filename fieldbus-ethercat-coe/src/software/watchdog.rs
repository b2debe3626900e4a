//! The process data watchdog and the PDI watchdog.

use super::{DL_STATUS, memory::Memory};
use crate::registers::{
    PDI_WATCHDOG_TIME, PROCESS_DATA_WATCHDOG_TIME, WATCHDOG_DIVIDER, WATCHDOG_STATUS, event,
};

struct Registers {
    time: u16,
    status: u16,
    running: u8,
    expiries: u16,
    event: u16,
}

const PROCESS_DATA: Registers = Registers {
    time: PROCESS_DATA_WATCHDOG_TIME,
    status: WATCHDOG_STATUS,
    running: 0x01,
    expiries: 0x0442,
    event: event::WATCHDOG,
};
const PDI: Registers = Registers {
    time: PDI_WATCHDOG_TIME,
    status: DL_STATUS,
    running: 0x02,
    expiries: 0x0443,
    event: 0,
};

/// When each watchdog was last fed, while it runs. As on a chip, both start out expired.
#[derive(Clone, Debug, Default)]
pub(super) struct Watchdogs {
    process_data: Option<u64>,
    pdi: Option<u64>,
}

impl Watchdogs {
    /// Sets both to 100 ms.
    pub(super) fn power_up(memory: &mut Memory) {
        for (register, value) in
            [(WATCHDOG_DIVIDER, 2498_u16), (PROCESS_DATA.time, 1000), (PDI.time, 1000)]
        {
            memory.set(register, &value.to_le_bytes());
        }
    }

    pub(super) fn feed_process_data(&mut self, memory: &mut Memory, now: u64) {
        self.process_data = Some(now);
        memory.set_bits(PROCESS_DATA.status, PROCESS_DATA.running, true);
    }

    pub(super) fn feed_pdi(&mut self, memory: &mut Memory, now: u64) {
        self.pdi = Some(now);
        memory.set_bits(PDI.status, PDI.running, true);
    }

    pub(super) fn update(&mut self, memory: &mut Memory, now: u64) {
        let tick = (u64::from(memory.u16(WATCHDOG_DIVIDER)) + 2) * 40;
        for (fed, registers) in [(&mut self.process_data, PROCESS_DATA), (&mut self.pdi, PDI)] {
            let limit = tick * u64::from(memory.u16(registers.time));
            if limit != 0 && fed.take_if(|fed| now - *fed >= limit).is_some() {
                memory.count(registers.expiries);
                memory.signal(registers.event, true);
            }
            memory.set_bits(registers.status, registers.running, limit == 0 || fed.is_some());
        }
    }
}
