//! NOR flash emulated in memory.

use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

use super::chip::ERASED;

/// NOR flash emulated in memory, for tests and emulators: it is written in units of `WRITE` bytes,
/// which only clears bits, and erased in sectors of `ERASE` bytes.
#[derive(Clone, Debug)]
pub struct RamFlash<B, const WRITE: usize = 4, const ERASE: usize = 4096>(B);

impl<B: AsRef<[u8]> + AsMut<[u8]>, const WRITE: usize, const ERASE: usize>
    RamFlash<B, WRITE, ERASE>
{
    /// A flash with these contents. Blank flash is all `0xFF`.
    pub const fn new(memory: B) -> Self {
        Self(memory)
    }

    /// The contents, for a test to look at or to damage.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        self.0.as_mut()
    }

    fn range(&mut self, offset: u32, length: usize) -> Result<&mut [u8], NorFlashErrorKind> {
        let rest = self.0.as_mut().get_mut(offset as usize..);
        rest.and_then(|rest| rest.get_mut(..length)).ok_or(NorFlashErrorKind::OutOfBounds)
    }
}

impl<B, const WRITE: usize, const ERASE: usize> ErrorType for RamFlash<B, WRITE, ERASE> {
    type Error = NorFlashErrorKind;
}

impl<B: AsRef<[u8]> + AsMut<[u8]>, const WRITE: usize, const ERASE: usize> ReadNorFlash
    for RamFlash<B, WRITE, ERASE>
{
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        let (cell_words, last_cells) = self.range(offset, bytes.len())?.as_chunks::<4>();
        let (words, last_bytes) = bytes.as_chunks_mut();
        // By words, as a real driver's `memcpy` does.
        for (word, cells) in words.iter_mut().zip(cell_words) {
            *word = *cells;
        }
        crate::bytes::copy(last_cells, last_bytes);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.0.as_ref().len()
    }
}

impl<B: AsRef<[u8]> + AsMut<[u8]>, const WRITE: usize, const ERASE: usize> NorFlash
    for RamFlash<B, WRITE, ERASE>
{
    const WRITE_SIZE: usize = WRITE;
    const ERASE_SIZE: usize = ERASE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to)?;
        self.range(from, (to - from) as usize)?.fill(ERASED);
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len())?;
        self.range(offset, bytes.len())?
            .iter_mut()
            .zip(bytes)
            .for_each(|(cell, byte)| *cell &= byte);
        Ok(())
    }
}
