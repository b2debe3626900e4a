//! DMA channel 1, which serves the ADC: halfwords into a ring in RAM.

use crate::{
    cpu::Memory,
    peripherals::{Access, NOT_MODELLED, bit},
    system::RAM,
};

const ISR: u32 = 0x00;
const IFCR: u32 = 0x04;
const CCR: u32 = 0x08;
const CNDTR: u32 = 0x0C;
const CPAR: u32 = 0x10;
const CMAR: u32 = 0x14;

const EN: u32 = 0;
// The same bits are flags in ISR and interrupt enables in CCR.
const COMPLETE: u32 = 1 << 1;
const HALF: u32 = 1 << 2;
const GLOBAL: u32 = 1 << 0;
/// Enabled and circular, with halfwords on both sides and a rising memory address.
const RING_OF_HALFWORDS: u32 = 1 << EN | 1 << 5 | 1 << 7 | 1 << 8 | 1 << 10;

#[derive(Default)]
pub(super) struct Channel {
    control: u32,
    flags: u32,
    length: u32,
    done: u32,
    source: u32,
    destination: u32,
}

impl Channel {
    pub(super) fn read(&self, offset: u32) -> Access<u32> {
        match offset {
            ISR => Ok(self.flags | u32::from(self.flags != 0)),
            CNDTR => Ok(self.length - self.done),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(super) fn write(&mut self, offset: u32, value: u32) -> Access {
        match offset {
            IFCR if value & GLOBAL != 0 => self.flags = 0,
            IFCR => self.flags &= !value,
            _ if bit(self.control, EN) => return Err("the DMA channel is set up while it runs"),
            CCR if value & !(COMPLETE | HALF) == RING_OF_HALFWORDS => self.control = value,
            CNDTR => self.length = value & 0xFFFF,
            CPAR => self.source = value,
            CMAR => self.destination = value,
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    pub(super) fn interrupts(&self) -> bool {
        self.flags & self.control != 0
    }

    /// Moves a value, which the register at `source` holds.
    pub(super) fn transfer(&mut self, source: u32, value: u16, ram: &Memory) -> Access {
        if !bit(self.control, EN) || self.source != source || self.length == 0 {
            return Err("the ADC overruns, because no DMA takes its results");
        }
        let offset = self.destination.wrapping_sub(RAM) as usize + 2 * self.done as usize;
        let cells = ram.get(offset..offset + 2).ok_or("the DMA writes outside the RAM")?;
        cells.iter().zip(value.to_le_bytes()).for_each(|(cell, byte)| cell.set(byte));
        self.done = (self.done + 1) % self.length;
        if self.done == 0 {
            self.flags |= COMPLETE;
        } else if self.done == self.length / 2 {
            self.flags |= HALF;
        }
        Ok(())
    }
}
