//! ADC1, for single conversions of 12 bits that software starts.

use crate::peripherals::{Access, NOT_MODELLED, bit};
use crate::time::{self, Picos};

const SR: u32 = 0x00;
const CR1: u32 = 0x04;
const CR2: u32 = 0x08;
const SMPR1: u32 = 0x0C;
const SMPR2: u32 = 0x10;
const SQR1: u32 = 0x2C;
const SQR2: u32 = 0x30;
const SQR3: u32 = 0x34;
const DR: u32 = 0x4C;
const CCR: u32 = 0x304;

const EOC: u32 = 1 << 1;
const STRT: u32 = 1 << 4;
const ADON: u32 = 0;
const SWSTART: u32 = 30;

const SAMPLE_CYCLES: [u64; 8] = [3, 15, 28, 56, 84, 112, 144, 480];
const REFERENCE_CHANNEL: u32 = 17;
pub(super) const REFERENCE_VOLTS: f32 = 1.21;

pub(super) fn counts(volts: f32) -> u32 {
    ((volts / 3.3 * 4096.0).round() as u32).min(4095)
}

#[derive(Default)]
pub(crate) struct Adc {
    registers: [u32; 20],
    common: u32,
    /// When the conversion under way ends, and its result.
    conversion: Option<(Picos, u32)>,
}

impl Adc {
    pub(crate) fn read(&mut self, offset: u32, now: Picos) -> Access<u32> {
        if let Some((_, result)) = self.conversion.take_if(|(end, _)| *end <= now) {
            *self.register(DR) = result;
            *self.register(SR) |= EOC;
        }
        match offset {
            CCR => return Ok(self.common),
            DR => *self.register(SR) &= !EOC,
            SR | CR1 | CR2 | SMPR1 | SMPR2 | SQR1 | SQR2 | SQR3 => {}
            _ => return Err(NOT_MODELLED),
        }
        Ok(*self.register(offset))
    }

    /// `volts` gives the voltage at a channel.
    pub(crate) fn write(
        &mut self,
        offset: u32,
        value: u32,
        now: Picos,
        bus_hertz: u32,
        volts: impl Fn(u32) -> f32,
    ) -> Access {
        match offset {
            CCR => self.common = value,
            SR => *self.register(SR) &= value,
            CR2 => {
                *self.register(CR2) = value & !(1 << SWSTART);
                if !bit(value, ADON) {
                    self.conversion = None;
                } else if bit(value, SWSTART) {
                    return self.convert(now, bus_hertz, volts);
                }
            }
            CR1 | SMPR1 | SMPR2 | SQR1 | SQR2 | SQR3 => *self.register(offset) = value,
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    fn convert(&mut self, now: Picos, bus_hertz: u32, volts: impl Fn(u32) -> f32) -> Access {
        const EOCS: u32 = 1 << 10;
        if *self.register(CR1) != 0 || *self.register(CR2) & !EOCS != 1 << ADON {
            return Err(NOT_MODELLED);
        }
        let hertz = bus_hertz / (2 + 2 * (self.common >> 16 & 3));
        if hertz > 36_000_000 {
            return Err("the ADC is clocked beyond 36 MHz");
        }
        let channel = *self.register(SQR3) & 0x1F;
        let times = *self.register(if channel < 10 { SMPR2 } else { SMPR1 });
        let cycles = SAMPLE_CYCLES[(times >> (channel % 10 * 3) & 7) as usize] + 12;
        let volts = if channel == REFERENCE_CHANNEL { REFERENCE_VOLTS } else { volts(channel) };
        self.conversion = Some((now + time::cycles(cycles, hertz), counts(volts)));
        *self.register(SR) |= STRT;
        Ok(())
    }

    fn register(&mut self, offset: u32) -> &mut u32 {
        &mut self.registers[offset as usize / 4]
    }
}
