//! The flash memory and its interface. While it programs or erases, the processor stands still.

use std::{fmt, ops::Range};

use anyhow::{Context, Result, ensure};
use hydraulics::Noise;

use super::{Access, NOT_MODELLED, bit};
use crate::{
    cpu::{self, Memory},
    time::{MICROSECOND, Picos},
};

pub(crate) const START: u32 = 0x0800_0000;

const ACR: u32 = 0x00;
const KEYR: u32 = 0x04;
const SR: u32 = 0x0C;
const CR: u32 = 0x10;

const KEYS: [u32; 2] = [0x4567_0123, 0xCDEF_89AB];
const PGAERR: u32 = 1 << 5;
const PGPERR: u32 = 1 << 6;
const PGSERR: u32 = 1 << 7;
const BSY: u32 = 16;
const PG: u32 = 0;
const SER: u32 = 1;
const STRT: u32 = 16;
const LOCK: u32 = 31;
const DCEN: u32 = 10;

/// One step that changes the flash. Offsets count from the flash's start.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FlashOperation {
    /// Clears the bits that are 0 in `value`.
    Program {
        /// Its 1, 2 or 4 bytes.
        range: Range<usize>,
        /// In little-endian order.
        value: u32,
    },
    /// Sets all bits of a sector.
    Erase(Range<usize>),
}

impl FlashOperation {
    /// The bytes that it changes.
    pub fn range(&self) -> Range<usize> {
        let (Self::Program { range, .. } | Self::Erase(range)) = self;
        range.clone()
    }
}

/// The contents of the chip's flash.
pub struct Flash(pub(crate) Memory);

impl Flash {
    /// In bytes.
    pub const SIZE: usize = 1 << 20;

    /// A new chip's.
    pub fn erased() -> Self {
        Self(cpu::memory(&vec![0xFF; Self::SIZE]))
    }

    /// A copy of some bytes.
    pub fn read(&self, range: Range<usize>) -> Vec<u8> {
        self.0[range].iter().map(|byte| byte.get()).collect()
    }

    /// Replaces the bytes from `offset` on.
    pub fn overwrite(&mut self, offset: usize, bytes: &[u8]) {
        self.0[offset..][..bytes.len()].iter().zip(bytes).for_each(|(cell, &byte)| cell.set(byte));
    }

    /// Does what a debug probe does with an ELF file: erases the sectors that it touches, and
    /// programs it.
    pub fn load_elf(&mut self, file: &[u8]) -> Result<()> {
        let mut pieces = Vec::new();
        for (address, bytes) in crate::elf::segments(file)? {
            let offset = (address as usize).checked_sub(START as usize);
            let offset = offset.filter(|&offset| offset <= Self::SIZE.saturating_sub(bytes.len()));
            let outside = || format!("its segment at {address:#010X} is outside the flash");
            ensure!(bytes.len() <= Self::SIZE, outside());
            pieces.push((offset.with_context(outside)?, bytes));
        }
        ensure!(!pieces.is_empty(), "it has nothing to load");
        for sector in (0..).map_while(sector) {
            if pieces.iter().any(|&(at, bytes)| at < sector.end && sector.start < at + bytes.len())
            {
                self.apply(&FlashOperation::Erase(sector));
            }
        }
        pieces.into_iter().for_each(|(offset, bytes)| self.overwrite(offset, bytes));
        Ok(())
    }

    /// Carries an operation out.
    pub fn apply(&mut self, operation: &FlashOperation) {
        self.change(operation, || 0xFF);
    }

    /// Carries an operation out in part, as a power cut or a reset leaves it: each bit has changed
    /// or not. `seed` chooses which, and whether few, half or most have.
    pub fn tear(&mut self, operation: &FlashOperation, seed: u32) {
        let mut noise = Noise::new(seed);
        let threshold = [1.8, 0.0, -1.8][seed as usize % 3];
        self.change(operation, || {
            (0..8).fold(0, |bits, _| bits << 1 | u8::from(noise.sample() > threshold))
        });
    }

    /// `reached` says for each byte which of its bits the operation gets to.
    fn change(&mut self, operation: &FlashOperation, mut reached: impl FnMut() -> u8) {
        for (number, cell) in self.0[operation.range()].iter().enumerate() {
            cell.set(match operation {
                FlashOperation::Program { value, .. } => {
                    cell.get() & (value.to_le_bytes()[number] | !reached())
                }
                FlashOperation::Erase(_) => cell.get() | reached(),
            });
        }
    }
}

impl Clone for Flash {
    fn clone(&self) -> Self {
        Self(self.0.iter().cloned().collect())
    }
}

impl fmt::Debug for Flash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Flash").finish_non_exhaustive()
    }
}

fn sector(number: usize) -> Option<Range<usize>> {
    let (start_kib, size_kib) = match number {
        0..=3 => (16 * number, 16),
        4 => (64, 64),
        5..=11 => (128 * (number - 4), 128),
        _ => return None,
    };
    Some(start_kib << 10..(start_kib + size_kib) << 10)
}

/// The data sheet's typical or longest time for an operation, `width` bytes at a time.
fn time_of(operation: &FlashOperation, width: usize, is_slowest: bool) -> Picos {
    let [typical, longest] = match (operation, operation.range().len() >> 10, width) {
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
    MICROSECOND * if is_slowest { longest } else { typical }
}

pub(crate) struct Interface {
    access: u32,
    control: u32,
    errors: u32,
    has_first_key: bool,
    /// The operation under way, and when it ends.
    pub(crate) busy: Option<(FlashOperation, Picos)>,
}

impl Default for Interface {
    fn default() -> Self {
        Self { access: 0, control: 1 << LOCK, errors: 0, has_first_key: false, busy: None }
    }
}

impl Interface {
    pub(crate) fn wait_states(&self) -> u32 {
        self.access & 7
    }

    pub(crate) fn read(&self, offset: u32) -> Access<u32> {
        match offset {
            ACR => Ok(self.access),
            SR => Ok(self.errors | u32::from(self.busy.is_some()) << BSY),
            CR => Ok(self.control),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(crate) fn write(
        &mut self,
        offset: u32,
        value: u32,
        now: Picos,
        is_slowest: bool,
    ) -> Access {
        match offset {
            ACR => self.access = value,
            KEYR if !bit(self.control, LOCK) || value != KEYS[usize::from(self.has_first_key)] => {
                return Err("a wrong key sequence locks the flash until the next reset");
            }
            KEYR if self.has_first_key => {
                self.has_first_key = false;
                self.control &= !(1 << LOCK);
            }
            KEYR => self.has_first_key = true,
            SR => self.errors &= !value,
            CR if bit(self.control, LOCK) => {}
            CR => {
                self.control = value & !(1 << STRT);
                if bit(value, STRT) {
                    let sector = sector(value as usize >> 3 & 0xF).filter(|_| bit(value, SER));
                    return self.begin(
                        FlashOperation::Erase(sector.ok_or(NOT_MODELLED)?),
                        now,
                        is_slowest,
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
        is_slowest: bool,
    ) -> Access {
        const ROW: usize = 16;
        if bit(self.control, LOCK) || !bit(self.control, PG) {
            self.errors |= PGSERR;
        } else if range.len() != self.width() {
            self.errors |= PGPERR;
        } else if range.start / ROW != (range.end - 1) / ROW {
            self.errors |= PGAERR;
        } else {
            return self.begin(FlashOperation::Program { range, value }, now, is_slowest);
        }
        Ok(())
    }

    fn begin(&mut self, operation: FlashOperation, now: Picos, is_slowest: bool) -> Access {
        if matches!(operation, FlashOperation::Erase(_)) && bit(self.access, DCEN) {
            return Err("the data cache would go on showing what the sector held before its erase");
        }
        let end = now + time_of(&operation, self.width(), is_slowest);
        self.busy = Some((operation, end));
        Ok(())
    }

    /// PSIZE, in bytes.
    fn width(&self) -> usize {
        1 << (self.control >> 8 & 3)
    }
}
