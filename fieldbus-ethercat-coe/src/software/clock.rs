//! The distributed clock and its SYNC0 unit. Times are nanoseconds, and wrap.

use super::memory::Memory;
use crate::registers::{SYNC_ACTIVATION, SYNC0_ACTIVE, SYNC0_CYCLE, SYNC0_STATUS, event};

pub(super) const PORT_TIMES: u16 = 0x0900;
pub(super) const SYSTEM_TIME: u16 = 0x0910;
const RECEIVE_TIME: u16 = 0x0918;
const OFFSET: u16 = 0x0920;
const DELAY: u16 = 0x0928;
const DIFFERENCE: u16 = 0x092C;
const NEXT_SYNC0: u16 = 0x0990;
const SYNC_CONFIGURATION: u16 = 0x0151;
const SYNC0_RAISES_EVENT: u8 = 0x08;

/// The most that one sample of the reference time moves the clock.
const SLEW: i32 = 1000;

#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    /// What the control loop has added to the local time.
    correction: i64,
    /// With a cycle time of 0, each activation gives one pulse.
    single_pulse_given: bool,
}

impl Clock {
    fn local(&self, now: u64) -> u64 {
        now.wrapping_add_signed(self.correction)
    }

    fn system(&self, memory: &Memory, now: u64) -> u64 {
        self.local(now).wrapping_add(memory.u64(OFFSET))
    }

    /// Notes when the frame arrived, from which the master works out delays and offsets.
    pub(super) fn latch(&self, memory: &mut Memory, now: u64) {
        memory.set(PORT_TIMES, &(self.local(now) as u32).to_le_bytes());
        memory.set(RECEIVE_TIME, &self.local(now).to_le_bytes());
    }

    /// Moves the clock towards the low half of the reference clock's time.
    pub(super) fn steer(&mut self, memory: &mut Memory, now: u64, reference: u32) {
        let own = (self.system(memory, now) as u32).wrapping_sub(memory.u32(DELAY));
        let ahead = own.wrapping_sub(reference) as i32;
        let sign_and_size = u32::from(ahead < 0) << 31 | ahead.unsigned_abs();
        memory.set(DIFFERENCE, &sign_and_size.to_le_bytes());
        self.correction = self.correction.wrapping_sub(ahead.clamp(-SLEW, SLEW).into());
    }

    pub(super) fn update(&mut self, memory: &mut Memory, now: u64) {
        let time = self.system(memory, now);
        memory.set(SYSTEM_TIME, &time.to_le_bytes());
        if memory.u8(SYNC_ACTIVATION) & SYNC0_ACTIVE != SYNC0_ACTIVE {
            self.single_pulse_given = false;
            return;
        }
        let late = time.wrapping_sub(memory.u64(NEXT_SYNC0));
        if (late as i64) < 0 || self.single_pulse_given {
            return;
        }
        let cycle = u64::from(memory.u32(SYNC0_CYCLE));
        match late.checked_rem(cycle) {
            Some(phase) => memory.set(NEXT_SYNC0, &time.wrapping_add(cycle - phase).to_le_bytes()),
            None => self.single_pulse_given = true,
        }
        memory.set(SYNC0_STATUS, &[1]);
        if memory.u8(SYNC_CONFIGURATION) & SYNC0_RAISES_EVENT != 0 {
            memory.signal(event::SYNC0, true);
        }
    }
}
