//! The flash's pages and its interface, which programs halfwords.

use std::ops::Range;

use crate::{
    FlashOperation,
    flash::START,
    peripherals::{Access, NOT_MODELLED, bit, flash::Engine},
    time::{MICROSECOND, Picos},
};

pub(super) const SIZE: usize = 128 << 10;
const PAGE: usize = 2 << 10;

const ACR: u32 = 0x00;
const KEYR: u32 = 0x04;
const SR: u32 = 0x0C;
const CR: u32 = 0x10;
const AR: u32 = 0x14;

const PRFTBE: u32 = 4;
const PGERR: u32 = 1 << 2;
const EOP: u32 = 1 << 5;
const PG: u32 = 1 << 0;
const PER: u32 = 1 << 1;
const STRT: u32 = 1 << 6;
const LOCK: u32 = 1 << 7;

/// Typical and longest. The data sheet gives an erase only a range, of which this takes both ends.
const PROGRAM_TIMES: [Picos; 2] = [107 * MICROSECOND / 2, 60 * MICROSECOND];
const ERASE_TIMES: [Picos; 2] = [20_000 * MICROSECOND, 40_000 * MICROSECOND];

pub(super) fn page(number: usize) -> Option<Range<usize>> {
    (number < SIZE / PAGE).then(|| number * PAGE..(number + 1) * PAGE)
}

#[derive(Default)]
pub(super) struct Interface {
    access: u32,
    /// PG or PER.
    mode: u32,
    flags: u32,
    address: u32,
}

impl Interface {
    /// Whether it has the wait state that more than 24 MHz need, and the prefetch that hides it.
    pub(super) fn is_set_for_full_speed(&self) -> bool {
        self.access & 7 == 1 && bit(self.access, PRFTBE)
    }

    pub(super) fn read(&self, offset: u32, engine: &Engine) -> Access<u32> {
        match offset {
            ACR => Ok(self.access),
            SR if engine.busy.is_some() => Ok(self.flags & !EOP | 1),
            SR => Ok(self.flags),
            CR => Ok(self.mode | if engine.is_locked() { LOCK } else { 0 }),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(super) fn write(
        &mut self,
        offset: u32,
        value: u32,
        now: Picos,
        engine: &mut Engine,
    ) -> Access {
        match offset {
            ACR => self.access = value,
            KEYR => return engine.take_key(value),
            SR => self.flags &= !value,
            AR => self.address = value,
            CR if engine.is_locked() => {}
            CR if value == LOCK => {
                self.mode = 0;
                engine.lock();
            }
            CR if matches!(value, 0 | PG | PER) => self.mode = value,
            CR if value == PER | STRT && self.mode == PER => {
                let page = page(self.address.wrapping_sub(START) as usize / PAGE);
                let page = page.ok_or("the address to erase is outside the flash")?;
                engine.begin(FlashOperation::Erase(page), now, ERASE_TIMES);
                self.flags |= EOP;
            }
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    /// A store to the flash's addresses.
    pub(super) fn program(
        &mut self,
        range: Range<usize>,
        value: u32,
        is_erased: bool,
        now: Picos,
        engine: &mut Engine,
    ) -> Access {
        if self.mode != PG || range.len() != 2 || !range.start.is_multiple_of(2) {
            return Err("the flash takes only halfwords, and only while PG is set");
        }
        if is_erased || value as u16 == 0 {
            engine.begin(FlashOperation::Program { range, value }, now, PROGRAM_TIMES);
            self.flags |= EOP;
        } else {
            self.flags |= PGERR;
        }
        Ok(())
    }
}
