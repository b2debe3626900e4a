//! The flash's sectors and its interface.

use std::ops::Range;

use crate::{
    FlashOperation,
    peripherals::{Access, NOT_MODELLED, bit, flash::Engine},
    time::{MICROSECOND, Picos},
};

const ACR: u32 = 0x00;
const KEYR: u32 = 0x04;
const SR: u32 = 0x0C;
const CR: u32 = 0x10;

const PGAERR: u32 = 1 << 5;
const PGPERR: u32 = 1 << 6;
const PGSERR: u32 = 1 << 7;
const BSY: u32 = 16;
const PG: u32 = 0;
const SER: u32 = 1;
const STRT: u32 = 16;
const LOCK: u32 = 31;
const DCEN: u32 = 10;

pub(super) fn sector(number: usize) -> Option<Range<usize>> {
    let (start_kib, size_kib) = match number {
        0..=3 => (16 * number, 16),
        4 => (64, 64),
        5..=11 => (128 * (number - 4), 128),
        _ => return None,
    };
    Some(start_kib << 10..(start_kib + size_kib) << 10)
}

/// The data sheet's typical and longest time for an operation, `width` bytes at a time.
fn times_of(operation: &FlashOperation, width: usize) -> [Picos; 2] {
    let micros: [Picos; 2] = match (operation, operation.range().len() >> 10, width) {
        (FlashOperation::Program { .. }, ..) => [16, 100],
        (_, 16, 1) => [400_000, 800_000],
        (_, 16, 2) => [300_000, 600_000],
        (_, 16, _) => [250_000, 500_000],
        (_, 64, 1) => [1_200_000, 2_400_000],
        (_, 64, 2) => [700_000, 1_400_000],
        (_, 64, _) => [550_000, 1_100_000],
        (_, _, 1) => [2_000_000, 4_000_000],
        (_, _, 2) => [1_300_000, 2_600_000],
        _ => [1_000_000, 2_000_000],
    };
    micros.map(|count| count * MICROSECOND)
}

#[derive(Default)]
pub(crate) struct Interface {
    access: u32,
    /// Without LOCK.
    control: u32,
    errors: u32,
}

impl Interface {
    pub(crate) fn wait_states(&self) -> u32 {
        self.access & 7
    }

    pub(crate) fn read(&self, offset: u32, engine: &Engine) -> Access<u32> {
        match offset {
            ACR => Ok(self.access),
            SR => Ok(self.errors | u32::from(engine.busy.is_some()) << BSY),
            CR => Ok(self.control | u32::from(engine.is_locked()) << LOCK),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(crate) fn write(
        &mut self,
        offset: u32,
        value: u32,
        now: Picos,
        engine: &mut Engine,
    ) -> Access {
        match offset {
            ACR => self.access = value,
            KEYR => return engine.take_key(value),
            SR => self.errors &= !value,
            CR if engine.is_locked() => {}
            CR => {
                self.control = value & !(1 << STRT | 1 << LOCK);
                if bit(value, LOCK) {
                    engine.lock();
                }
                if bit(value, STRT) {
                    let sector = sector(value as usize >> 3 & 0xF).filter(|_| bit(value, SER));
                    return self.begin(
                        FlashOperation::Erase(sector.ok_or(NOT_MODELLED)?),
                        now,
                        engine,
                    );
                }
            }
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    /// A store to the flash's addresses.
    pub(crate) fn program(
        &mut self,
        range: Range<usize>,
        value: u32,
        now: Picos,
        engine: &mut Engine,
    ) -> Access {
        const ROW: usize = 16;
        if engine.is_locked() || !bit(self.control, PG) {
            self.errors |= PGSERR;
        } else if range.len() != self.width() {
            self.errors |= PGPERR;
        } else if range.start / ROW != (range.end - 1) / ROW {
            self.errors |= PGAERR;
        } else {
            return self.begin(FlashOperation::Program { range, value }, now, engine);
        }
        Ok(())
    }

    fn begin(&self, operation: FlashOperation, now: Picos, engine: &mut Engine) -> Access {
        if matches!(operation, FlashOperation::Erase(_)) && bit(self.access, DCEN) {
            return Err("the data cache would go on showing what the sector held before its erase");
        }
        let times = times_of(&operation, self.width());
        engine.begin(operation, now, times);
        Ok(())
    }

    /// PSIZE, in bytes.
    fn width(&self) -> usize {
        1 << (self.control >> 8 & 3)
    }
}
