//! A general-purpose timer that counts up: free-running, for one pulse, or for PWM. Another
//! timer may start it.

use super::{Access, NOT_MODELLED, bit};
use crate::time::{self, Picos};

const CR1: u32 = 0x00;
const SMCR: u32 = 0x08;
const SR: u32 = 0x10;
const EGR: u32 = 0x14;
const CCMR1: u32 = 0x18;
const CCER: u32 = 0x20;
const CNT: u32 = 0x24;
const PSC: u32 = 0x28;
const ARR: u32 = 0x2C;
const CCR1: u32 = 0x34;
const CCR2: u32 = 0x38;

const CEN: u32 = 0;
const OPM: u32 = 3;
const PWM_MODE_1: u32 = 6;
/// Trigger mode, on internal trigger 0.
const STARTS_ON_ITR0: u32 = 6;

#[derive(Default)]
pub(crate) struct Timer {
    registers: [u32; 15],
    /// PSC takes effect at an update event.
    prescaler: u32,
    /// When CNT had the value that `registers` holds.
    since: Picos,
}

impl Timer {
    pub(crate) fn read(&self, offset: u32, now: Picos, hertz: u32) -> Access<u32> {
        match offset {
            CR1 => Ok(self.state(now, hertz).0),
            CNT => Ok(self.state(now, hertz).1),
            CCMR1 | CCER | PSC | ARR | CCR1 | CCR2 => Ok(self.get(offset)),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(crate) fn write(&mut self, offset: u32, value: u32, now: Picos, hertz: u32) -> Access {
        if matches!(offset, CR1 | CNT | EGR) {
            let (control, count) = self.state(now, hertz);
            self.set(CR1, control);
            self.set(CNT, count);
            self.since = now;
        }
        match offset {
            // The flags are cleared, but never read.
            SR => {}
            SMCR if value == STARTS_ON_ITR0 => self.set(SMCR, value),
            EGR if value == 1 => {
                self.prescaler = self.get(PSC);
                self.set(CNT, 0);
            }
            CR1 | CCMR1 | CCER | CNT | PSC | ARR | CCR1 | CCR2 => self.set(offset, value),
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    /// Takes a pulse at internal trigger 0, and returns whether that has started it.
    pub(crate) fn trigger(&mut self, now: Picos) -> bool {
        let starts = self.get(SMCR) == STARTS_ON_ITR0 && !bit(self.get(CR1), CEN);
        if starts {
            self.set(CR1, self.get(CR1) | 1 << CEN);
            self.since = now;
        }
        starts
    }

    /// The share of the period for which channel 0 or 1 is high.
    pub(crate) fn duty(&self, channel: u32) -> f32 {
        (self.high_counts(channel) as f32 / (self.get(ARR) as f32 + 1.0)).min(1.0)
    }

    pub(crate) fn is_high(&self, channel: u32, now: Picos, hertz: u32) -> bool {
        self.state(now, hertz).1 < self.high_counts(channel)
    }

    fn high_counts(&self, channel: u32) -> u32 {
        let mode = self.get(CCMR1) >> (8 * channel + 4) & 7;
        let is_on_and_active_high = self.get(CCER) >> (4 * channel) & 3 == 1;
        let is_pwm = bit(self.get(CR1), CEN) && mode == PWM_MODE_1 && is_on_and_active_high;
        if is_pwm { self.get(CCR1 + 4 * channel) } else { 0 }
    }

    /// CR1 and CNT.
    fn state(&self, now: Picos, hertz: u32) -> (u32, u32) {
        let control = self.get(CR1);
        if !bit(control, CEN) {
            return (control, self.get(CNT));
        }
        let ticks = time::cycles_in(now - self.since, hertz) / (u64::from(self.prescaler) + 1);
        let count = u64::from(self.get(CNT)) + ticks;
        let period = u64::from(self.get(ARR)) + 1;
        if bit(control, OPM) && count >= period {
            (control & !(1 << CEN), 0)
        } else {
            (control, (count % period) as u32)
        }
    }

    fn get(&self, offset: u32) -> u32 {
        self.registers[offset as usize / 4]
    }

    fn set(&mut self, offset: u32, value: u32) {
        self.registers[offset as usize / 4] = value;
    }
}
