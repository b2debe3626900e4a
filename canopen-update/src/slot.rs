//! The download slot, erased, written and read a piece at a time.

use canopen_core::program::ProgramError;
use embedded_storage::nor_flash::NorFlash;

/// The bytes that are written or read at a time.
pub(crate) const PIECE: usize = 256;

/// Some drivers want word-aligned buffers.
#[repr(align(4))]
pub(crate) struct Buffer(pub(crate) [u8; PIECE]);

pub(crate) struct Slot<F> {
    flash: F,
    /// The piece that is being filled, or the last one that was read.
    buffer: Buffer,
}

impl<F: NorFlash> Slot<F> {
    pub(crate) fn new(flash: F) -> Self {
        const {
            assert!(
                PIECE.is_multiple_of(F::WRITE_SIZE) && PIECE.is_multiple_of(F::READ_SIZE),
                "the slot's read and write sizes must divide 256"
            );
        }
        Self { flash, buffer: Buffer([0; PIECE]) }
    }

    /// Erases the sector at `offset`, and returns where the next begins.
    ///
    /// One that reads as blank is erased too: a swap copies blank words, and flash with error
    /// correction takes no second write.
    pub(crate) fn erase(&mut self, offset: u32) -> Result<u32, ProgramError> {
        let end = offset + F::ERASE_SIZE as u32;
        self.flash.erase(offset, end).map(|()| end).map_err(|_| ProgramError::Write)
    }

    /// Takes bytes of a program of `program_len` bytes, up to the end of the piece that `offset` lies
    /// in, and returns how many. A piece is written when it is full, or the last.
    pub(crate) fn write(
        &mut self,
        offset: u32,
        bytes: &[u8],
        program_len: u32,
    ) -> Result<usize, ProgramError> {
        let start = offset as usize % PIECE;
        let taken = bytes.len().min(PIECE - start);
        let end = start + taken;
        self.buffer.0[start..end].copy_from_slice(&bytes[..taken]);
        if end == PIECE || offset + taken as u32 == program_len {
            self.buffer.0[end..].fill(0xFF);
            let piece = &self.buffer.0[..end.next_multiple_of(F::WRITE_SIZE)];
            self.flash.write(offset - start as u32, piece).map_err(|_| ProgramError::Write)?;
        }
        Ok(taken)
    }

    /// The piece at `offset` of a program of `program_len` bytes.
    pub(crate) fn read(&mut self, offset: u32, program_len: u32) -> Result<&[u8], ProgramError> {
        let length = ((program_len - offset) as usize).min(PIECE);
        let piece = &mut self.buffer.0[..length.next_multiple_of(F::READ_SIZE)];
        self.flash.read(offset, piece).map_err(|_| ProgramError::Write)?;
        Ok(&self.buffer.0[..length])
    }
}
