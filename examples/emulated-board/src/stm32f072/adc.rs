//! The ADC, for scans of 12 bits that TIM1 starts and DMA takes away.

use crate::{
    peripherals::{Access, NOT_MODELLED, bit},
    time::{self, NEVER, Picos},
};

const ISR: u32 = 0x00;
const CR: u32 = 0x08;
const CFGR1: u32 = 0x0C;
const CFGR2: u32 = 0x10;
const SMPR: u32 = 0x14;
const CHSELR: u32 = 0x28;
pub(super) const DR: u32 = 0x40;

const ADEN: u32 = 1 << 0;
const ADSTART: u32 = 1 << 2;
const ADCAL: u32 = 1 << 31;
/// Circular DMA, and a scan at each rising edge of TIM1's trigger output.
const SCANS_BY_TIM1: u32 = 1 << 10 | 0b11;
/// CKMODE for a quarter of the bus's clock. Half of it would be beyond the ADC's 14 MHz.
const QUARTER_CLOCK: u32 = 2;
/// Sampling and converting, by SMPR.
const CYCLES: [u64; 8] = [14, 20, 26, 41, 54, 68, 84, 252];

#[derive(Default)]
pub(super) struct Adc {
    registers: [u32; 11],
    is_calibrated: bool,
    /// The channel that is being converted, and when it is done.
    conversion: Option<(u32, Picos)>,
    conversion_time: Picos,
}

impl Adc {
    pub(super) fn read(&self, offset: u32) -> Access<u32> {
        match offset {
            // ADRDY.
            ISR => Ok(self.get(CR) & ADEN),
            CR | CFGR2 => Ok(self.get(offset)),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(super) fn write(&mut self, offset: u32, value: u32, hertz: u32) -> Access {
        let control = self.get(CR);
        // Writing a zero to a bit of CR does nothing.
        let value = if offset == CR { control | value } else { value };
        match offset {
            CR if value == ADCAL && control == 0 && self.get(CFGR1) == 0 => {
                self.is_calibrated = true;
                return Ok(());
            }
            CR if value == ADEN && self.is_calibrated && self.get(CFGR2) >> 30 == QUARTER_CLOCK => {
            }
            CR if value == ADEN | ADSTART
                && control == ADEN
                && self.get(CFGR1) == SCANS_BY_TIM1 =>
            {
                let cycles = CYCLES[self.get(SMPR) as usize & 7];
                self.conversion_time = time::cycles(cycles, hertz / 4);
            }
            CR => {
                return Err(
                    "the ADC is not clocked, calibrated, set up and enabled, in that order",
                );
            }
            CFGR1 | CFGR2 | SMPR | CHSELR if control == 0 => {}
            _ => return Err(NOT_MODELLED),
        }
        self.registers[offset as usize / 4] = value;
        Ok(())
    }

    pub(super) fn trigger(&mut self, now: Picos) -> Access {
        if self.conversion.is_some() {
            return Err("a scan of the ADC takes longer than the PWM's period");
        } else if self.get(CR) & ADSTART != 0 {
            self.convert_from(0, now);
        }
        Ok(())
    }

    /// When the conversion under way ends.
    pub(super) fn next_result(&self) -> Picos {
        self.conversion.map_or(NEVER, |(_, end)| end)
    }

    /// When the scan under way ends.
    pub(super) fn end_of_scan(&self) -> Picos {
        self.conversion.map_or(NEVER, |(channel, end)| {
            end + u64::from((self.get(CHSELR) >> channel >> 1).count_ones()) * self.conversion_time
        })
    }

    /// Ends that conversion, begins the next, and returns the channel.
    pub(super) fn finish(&mut self) -> Option<u32> {
        let (channel, end) = self.conversion?;
        self.convert_from(channel + 1, end);
        Some(channel)
    }

    fn convert_from(&mut self, first: u32, now: Picos) {
        let channel = (first..19).find(|&channel| bit(self.get(CHSELR), channel));
        self.conversion = channel.map(|channel| (channel, now + self.conversion_time));
    }

    fn get(&self, offset: u32) -> u32 {
        self.registers[offset as usize / 4]
    }
}
