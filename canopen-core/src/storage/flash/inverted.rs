//! Flash that erases to zero.

use embedded_storage::nor_flash::{ErrorType, NorFlash, ReadNorFlash};

use super::chip::Page;

/// Makes a flash whose erased bits are 0, as on the STM32L0 and L1, look like one whose erased bits
/// are 1: `FlashStore::new(InvertedFlash::new(flash), range)`.
#[derive(Clone, Debug)]
pub struct InvertedFlash<F>(F);

/// The most that one call of the driver writes.
const PIECE: usize = 256;

impl<F: NorFlash> InvertedFlash<F> {
    /// Takes over a flash with a write size of up to 256 bytes.
    pub const fn new(flash: F) -> Self {
        const { assert!(F::WRITE_SIZE <= PIECE, "the write size is above 256 bytes") };
        Self(flash)
    }

    /// The flash as it is.
    pub fn inner_mut(&mut self) -> &mut F {
        &mut self.0
    }
}

impl<F: ErrorType> ErrorType for InvertedFlash<F> {
    type Error = F::Error;
}

impl<F: ReadNorFlash> ReadNorFlash for InvertedFlash<F> {
    const READ_SIZE: usize = F::READ_SIZE;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.0.read(offset, bytes)?;
        bytes.iter_mut().for_each(|byte| *byte = !*byte);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.0.capacity()
    }
}

impl<F: NorFlash> NorFlash for InvertedFlash<F> {
    const WRITE_SIZE: usize = F::WRITE_SIZE;
    const ERASE_SIZE: usize = F::ERASE_SIZE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.0.erase(from, to)
    }

    fn write(&mut self, mut offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        let mut page = Page([0; PIECE]);
        for piece in bytes.chunks(PIECE / F::WRITE_SIZE * F::WRITE_SIZE) {
            page.0.iter_mut().zip(piece).for_each(|(inverted, byte)| *inverted = !byte);
            self.0.write(offset, &page.0[..piece.len()])?;
            offset += piece.len() as u32;
        }
        Ok(())
    }
}
