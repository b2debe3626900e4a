//! bxCAN's 14 or 28 filter banks, in their 32-bit modes.

use crate::peripherals::{Access, NOT_MODELLED, bit};

pub(super) const FMR: u32 = 0x200;
const FM1R: u32 = 0x204;
const FS1R: u32 = 0x20C;
const FFA1R: u32 = 0x214;
const FA1R: u32 = 0x21C;
const BANKS: u32 = 0x240;
const END: u32 = BANKS + 8 * 28;

const FINIT: u32 = 0;

pub(super) struct Filters {
    registers: [u32; (END - FMR) as usize / 4],
    banks: u32,
}

impl Filters {
    pub(super) fn new(banks: u32) -> Self {
        let mut registers = [0; _];
        registers[0] = 0x2A1C_0E01;
        Self { registers, banks }
    }

    pub(super) fn read(&self, offset: u32) -> Access<u32> {
        match offset {
            FMR | FM1R | FS1R | FFA1R | FA1R | BANKS..END => Ok(self.get(offset)),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(super) fn write(&mut self, offset: u32, value: u32) -> Access {
        let is_writable = match offset {
            FMR | FA1R => true,
            FFA1R if value != 0 => return Err(NOT_MODELLED),
            FM1R | FS1R | FFA1R => self.are_being_set(),
            BANKS..END if offset >= BANKS + 8 * self.banks => {
                return Err("the chip lacks this filter");
            }
            BANKS..END => self.are_being_set() || !bit(self.get(FA1R), (offset - BANKS) / 8),
            _ => return Err(NOT_MODELLED),
        };
        if !is_writable {
            return Err("a filter that is in use cannot be changed");
        }
        self.registers[(offset - FMR) as usize / 4] = value;
        if !self.are_being_set() && self.get(FA1R) & !self.get(FS1R) != 0 {
            return Err(NOT_MODELLED);
        }
        Ok(())
    }

    /// Nothing is received meanwhile.
    pub(super) fn are_being_set(&self) -> bool {
        bit(self.get(FMR), FINIT)
    }

    /// `identifier` is laid out as in a mailbox.
    pub(super) fn accept(&self, identifier: u32) -> bool {
        let first_bank_of_can2 = (self.get(FMR) >> 8 & 0x3F).min(self.banks);
        (0..first_bank_of_can2).filter(|&bank| bit(self.get(FA1R), bank)).any(|bank| {
            let [first, second] = [0, 4].map(|word| self.get(BANKS + 8 * bank + word) & !1);
            let is_list = bit(self.get(FM1R), bank);
            if is_list {
                identifier == first || identifier == second
            } else {
                (identifier ^ first) & second == 0
            }
        })
    }

    fn get(&self, offset: u32) -> u32 {
        self.registers[(offset - FMR) as usize / 4]
    }
}
