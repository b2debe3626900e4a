//! TIM1, for four channels of centre-aligned PWM with one update event in each period.

use crate::{
    peripherals::{Access, NOT_MODELLED, bit},
    time::{self, NEVER, Picos},
};

const CR1: u32 = 0x00;
const CR2: u32 = 0x04;
const EGR: u32 = 0x14;
const CCMR1: u32 = 0x18;
const CCMR2: u32 = 0x1C;
const CCER: u32 = 0x20;
const ARR: u32 = 0x2C;
const RCR: u32 = 0x30;
const CCR1: u32 = 0x34;
const CCR4: u32 = 0x40;
const BDTR: u32 = 0x44;

const CEN: u32 = 1;
const CENTRE_ALIGNED: u32 = 1 << 5;
const UPDATE_IS_TRGO: u32 = 2 << 4;
/// A channel's byte of CCMR: PWM mode 1, with a compare value that waits for the next update.
const PRELOADED_PWM: u32 = 0x68;
const MOE: u32 = 15;

pub(super) struct Pwm {
    registers: [u32; 18],
    /// RCR and the compare values as the last update took them.
    repetitions: u32,
    compares: [u32; 4],
    period: Picos,
    next_update: Picos,
}

impl Default for Pwm {
    fn default() -> Self {
        Self { registers: [0; _], repetitions: 0, compares: [0; 4], period: 0, next_update: NEVER }
    }
}

impl Pwm {
    pub(super) fn write(&mut self, offset: u32, value: u32, now: Picos, hertz: u32) -> Access {
        let is_stopped = self.next_update == NEVER;
        match offset {
            CR1 if is_stopped && value == CENTRE_ALIGNED => {}
            CR1 if is_stopped && value == CENTRE_ALIGNED | CEN && self.repetitions == 1 => {
                self.period = time::cycles(2 * u64::from(self.get(ARR)), hertz);
                self.next_update = now + self.period;
            }
            EGR if is_stopped && value == 1 => self.take_preloads(),
            ARR | RCR if is_stopped => {}
            CR2 if value == UPDATE_IS_TRGO => {}
            CCMR1 | CCMR2 if value == PRELOADED_PWM << 8 | PRELOADED_PWM => {}
            CCER | CCR1..=CCR4 | BDTR => {}
            _ => return Err(NOT_MODELLED),
        }
        self.registers[offset as usize / 4] = value & 0xFFFF;
        Ok(())
    }

    pub(super) fn next_update(&self) -> Picos {
        self.next_update
    }

    pub(super) fn period(&self) -> Picos {
        self.period
    }

    /// Carries the next update event out, and returns whether it reaches other peripherals.
    pub(super) fn update(&mut self) -> bool {
        self.next_update += self.period;
        self.take_preloads();
        self.get(CR2) == UPDATE_IS_TRGO
    }

    fn take_preloads(&mut self) {
        self.repetitions = self.get(RCR);
        self.compares = [0, 1, 2, 3].map(|channel| self.get(CCR1 + 4 * channel));
    }

    /// The share of the period for which channel 0 to 3 is high.
    pub(super) fn duty(&self, channel: u32) -> f32 {
        let is_pwm = self.get(if channel < 2 { CCMR1 } else { CCMR2 }) != 0;
        let is_on_and_active_high = self.get(CCER) >> (4 * channel) & 3 == 1;
        let is_running = self.next_update != NEVER && bit(self.get(BDTR), MOE);
        if !(is_pwm && is_on_and_active_high && is_running) {
            return 0.0;
        }
        (self.compares[channel as usize] as f32 / self.get(ARR) as f32).min(1.0)
    }

    fn get(&self, offset: u32) -> u32 {
        self.registers[offset as usize / 4]
    }
}
