//! The contents of a chip's flash.

use std::{fmt, ops::Range};

use anyhow::{Context, Result, ensure};
use hydraulics::Noise;

use crate::{
    Circuit,
    cpu::{self, Memory},
};

pub(crate) const START: u32 = 0x0800_0000;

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
pub struct Flash {
    pub(crate) bytes: Memory,
    /// The bytes of the sector with a number.
    sector: fn(usize) -> Option<Range<usize>>,
}

impl Flash {
    /// That of a new chip for the board `C`.
    pub fn erased<C: Circuit>() -> Self {
        Self { bytes: cpu::memory(&vec![0xFF; C::CHIP.flash_size]), sector: C::CHIP.sector }
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    /// A copy of some bytes.
    pub fn read(&self, range: Range<usize>) -> Vec<u8> {
        self.bytes[range].iter().map(|byte| byte.get()).collect()
    }

    /// Replaces the bytes from `offset` on.
    pub fn overwrite(&mut self, offset: usize, bytes: &[u8]) {
        self.bytes[offset..][..bytes.len()]
            .iter()
            .zip(bytes)
            .for_each(|(cell, &byte)| cell.set(byte));
    }

    /// Does what a debug probe does with an ELF file: erases the sectors that it touches, and
    /// programs it.
    pub fn load_elf(&mut self, file: &[u8]) -> Result<()> {
        let mut pieces = Vec::new();
        for (address, bytes) in crate::elf::segments(file)? {
            let offset = (address as usize).checked_sub(START as usize);
            let offset = offset.filter(|&offset| offset <= self.size().saturating_sub(bytes.len()));
            let outside = || format!("its segment at {address:#010X} is outside the flash");
            ensure!(bytes.len() <= self.size(), outside());
            pieces.push((offset.with_context(outside)?, bytes));
        }
        ensure!(!pieces.is_empty(), "it has nothing to load");
        for sector in (0..).map_while(self.sector) {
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
        for (number, cell) in self.bytes[operation.range()].iter().enumerate() {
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
        Self { bytes: self.bytes.iter().cloned().collect(), sector: self.sector }
    }
}

impl fmt::Debug for Flash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Flash").finish_non_exhaustive()
    }
}
