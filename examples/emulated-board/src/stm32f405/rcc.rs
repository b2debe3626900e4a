//! Reset and clock control, with an 8 MHz crystal. Oscillators are ready at once.

use crate::peripherals::{Access, NOT_MODELLED, bit};

const CR: u32 = 0x00;
const PLLCFGR: u32 = 0x04;
const CFGR: u32 = 0x08;
const RESETS: std::ops::RangeInclusive<u32> = 0x10..=0x24;
const AHB1ENR: u32 = 0x30;
const APB1ENR: u32 = 0x40;
const APB2ENR: u32 = 0x44;
const PLLI2SCFGR: u32 = 0x84;

/// HSION, HSEON, PLLON and PLLI2SON. Each has its ready flag in the next bit.
const OSCILLATORS: u32 = 1 | 1 << 16 | 1 << 24 | 1 << 26;
const INTERNAL_HERTZ: u32 = 16_000_000;
const CRYSTAL_HERTZ: u32 = 8_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bus {
    Apb1,
    Apb2,
    Ahb1,
}

pub(crate) struct Rcc {
    control: u32,
    pll: u32,
    audio_pll: u32,
    configuration: u32,
    /// The clock enable registers, by [`Bus`].
    enabled: [u32; 3],
    core_hertz: u32,
}

impl Default for Rcc {
    fn default() -> Self {
        Self {
            control: 0x83,
            pll: 0x2400_3010,
            audio_pll: 0x2000_3000,
            configuration: 0,
            enabled: [0, 0, 0x0010_0000],
            core_hertz: INTERNAL_HERTZ,
        }
    }
}

impl Rcc {
    pub(crate) fn read(&self, offset: u32) -> Access<u32> {
        Ok(match offset {
            CR => self.control & !(OSCILLATORS << 1) | (self.control & OSCILLATORS) << 1,
            PLLCFGR => self.pll,
            CFGR => self.configuration & !0xC | (self.configuration & 3) << 2,
            AHB1ENR => self.enabled[Bus::Ahb1 as usize],
            APB1ENR => self.enabled[Bus::Apb1 as usize],
            APB2ENR => self.enabled[Bus::Apb2 as usize],
            PLLI2SCFGR => self.audio_pll,
            _ if RESETS.contains(&offset) => 0,
            _ => return Err(NOT_MODELLED),
        })
    }

    pub(crate) fn write(&mut self, offset: u32, value: u32) -> Access {
        match offset {
            CR => self.control = value,
            PLLCFGR => self.pll = value,
            CFGR => return self.configure(value),
            AHB1ENR => self.enabled[Bus::Ahb1 as usize] = value,
            APB1ENR => self.enabled[Bus::Apb1 as usize] = value,
            APB2ENR => self.enabled[Bus::Apb2 as usize] = value,
            PLLI2SCFGR => self.audio_pll = value,
            // The HAL resets a peripheral only before its first use.
            _ if RESETS.contains(&offset) => {}
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    fn configure(&mut self, value: u32) -> Access {
        self.core_hertz = match value & 0x83 {
            0 => INTERNAL_HERTZ,
            2 if bit(self.control, 24) => self.pll_hertz()?,
            _ => return Err(NOT_MODELLED),
        };
        self.configuration = value;
        let limits = [(Bus::Apb1, 42_000_000), (Bus::Apb2, 84_000_000), (Bus::Ahb1, 168_000_000)];
        if limits.iter().any(|&(bus, limit)| self.hertz(bus) > limit) {
            return Err("a bus is clocked beyond its limit");
        }
        Ok(())
    }

    fn pll_hertz(&self) -> Access<u32> {
        let source = if bit(self.pll, 22) { CRYSTAL_HERTZ } else { INTERNAL_HERTZ };
        let input = source.checked_div(self.pll & 0x3F).unwrap_or(0);
        if !(1_000_000..=2_000_000).contains(&input) {
            return Err("the PLL's input is not between 1 and 2 MHz");
        }
        Ok(input * (self.pll >> 6 & 0x1FF) / (2 + 2 * (self.pll >> 16 & 3)))
    }

    pub(crate) fn is_enabled(&self, bus: Bus, number: u32) -> bool {
        bit(self.enabled[bus as usize], number)
    }

    pub(crate) fn hertz(&self, bus: Bus) -> u32 {
        let prescaler = match bus {
            Bus::Apb1 => self.configuration >> 10 & 7,
            Bus::Apb2 => self.configuration >> 13 & 7,
            Bus::Ahb1 => 0,
        };
        self.core_hertz >> prescaler.saturating_sub(3)
    }

    /// The timers on APB1 run at twice its clock, if that is divided.
    pub(crate) fn timer_hertz(&self) -> u32 {
        self.core_hertz.min(2 * self.hertz(Bus::Apb1))
    }
}
