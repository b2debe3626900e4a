//! Reset and clock control, with an 8 MHz crystal. Oscillators are ready at once, and all buses run
//! at the processor's clock.

use crate::peripherals::{Access, NOT_MODELLED, bit};

const CR: u32 = 0x00;
const CFGR: u32 = 0x04;
pub(super) const AHBENR: u32 = 0x14;
pub(super) const APB2ENR: u32 = 0x18;
pub(super) const APB1ENR: u32 = 0x1C;

const HSION: u32 = 0;
const HSEON: u32 = 16;
const PLLON: u32 = 24;
/// Each has its ready flag in the next bit.
const OSCILLATORS: u32 = 1 << HSION | 1 << HSEON | 1 << PLLON;
const SW: u32 = 3;
const SW_PLL: u32 = 2;
const PLLMUL: u32 = 0xF << 18;
const PLL_FROM_CRYSTAL: u32 = 2 << 15;
/// Of both the internal oscillator and the crystal.
const SOURCE_HERTZ: u32 = 8_000_000;

pub(super) struct Rcc {
    registers: [u32; 8],
}

impl Default for Rcc {
    fn default() -> Self {
        Self { registers: [0x83, 0, 0, 0, 0, 0x14, 0, 0] }
    }
}

impl Rcc {
    pub(super) fn read(&self, offset: u32) -> Access<u32> {
        match offset {
            CR => Ok(self.get(CR) & !(OSCILLATORS << 1) | (self.get(CR) & OSCILLATORS) << 1),
            CFGR => Ok(self.get(CFGR) | (self.get(CFGR) & SW) << 2),
            AHBENR | APB2ENR | APB1ENR => Ok(self.get(offset)),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(super) fn write(&mut self, offset: u32, value: u32) -> Access {
        self.registers[offset as usize / 4 % 8] = match offset {
            CR if !bit(value, HSION) => return Err("the flash needs the internal oscillator"),
            CR | AHBENR | APB2ENR | APB1ENR => value,
            CFGR => self.check_configuration(value & !(SW << 2))?,
            _ => return Err(NOT_MODELLED),
        };
        if self.hertz() > 48_000_000 { Err("the chip is clocked beyond 48 MHz") } else { Ok(()) }
    }

    fn check_configuration(&self, value: u32) -> Access<u32> {
        let is_pll_on = bit(self.get(CR), PLLON);
        if value & !(SW_PLL | PLLMUL) != PLL_FROM_CRYSTAL {
            Err(NOT_MODELLED)
        } else if is_pll_on && (value ^ self.get(CFGR)) & !SW != 0 {
            Err("the PLL is set up while it runs")
        } else if value & SW == SW_PLL && !(is_pll_on && bit(self.get(CR), HSEON)) {
            Err("the PLL or the crystal is off")
        } else {
            Ok(value)
        }
    }

    pub(super) fn is_enabled(&self, register: u32, number: u32) -> bool {
        bit(self.get(register), number)
    }

    pub(super) fn hertz(&self) -> u32 {
        let factor = 2 + ((self.get(CFGR) & PLLMUL) >> 18);
        if self.get(CFGR) & SW == SW_PLL { SOURCE_HERTZ * factor } else { SOURCE_HERTZ }
    }

    fn get(&self, offset: u32) -> u32 {
        self.registers[offset as usize / 4]
    }
}
