//! Byte-wise access to a NOR flash that reads and writes in units of its own.

use embedded_storage::nor_flash::NorFlash;

use crate::{
    bytes,
    storage::{Crc32, StoreError},
};

pub(super) const ERASED: u8 = 0xFF;
/// Counting programmed bits stops here, where more would tell nothing.
const MANY_BITS: u32 = 255;
/// The bytes that a check of a range reads at a time.
const WINDOW: usize = 64;

#[derive(Debug)]
pub(super) struct Chip<F, const PAGE: usize>(pub(super) F);

/// Some drivers want word-aligned buffers.
#[repr(align(4))]
pub(super) struct Page<const N: usize>(pub(super) [u8; N]);

impl<F: NorFlash, const PAGE: usize> Chip<F, PAGE> {
    /// The smallest size that can be both read and written.
    pub(super) const UNIT: usize = {
        let mut unit = F::WRITE_SIZE;
        while unit % F::READ_SIZE != 0 {
            unit += F::WRITE_SIZE;
        }
        assert!(
            unit <= PAGE,
            "use `FlashStore::with_page`, with a page of at least the write size"
        );
        assert!(F::ERASE_SIZE % unit == 0, "a flash sector must hold whole units");
        unit
    };

    /// What is written at the least. A chip that can program single bytes takes as long for a byte
    /// as for 32 bits.
    pub(super) const WORD: usize = if Self::UNIT <= 2 { 4 } else { Self::UNIT };

    /// The most that one call of the driver writes, or reads unless it can read single bytes.
    pub(super) const PIECE: usize = PAGE / Self::WORD * Self::WORD;

    /// `length`, rounded up to whole words.
    pub(super) const fn padded(length: usize) -> usize {
        round_up(length, Self::WORD)
    }

    /// Fills `bytes` from any address.
    pub(super) fn read(
        &mut self,
        mut address: usize,
        mut bytes: &mut [u8],
    ) -> Result<(), StoreError> {
        while !bytes.is_empty() {
            if F::READ_SIZE == 1 {
                return self.0.read(address as u32, bytes).map_err(|_| StoreError::Medium);
            }
            let skip = address % Self::UNIT;
            let mut page = Page([0; PAGE]);
            let length = round_up(skip + bytes.len(), Self::UNIT).min(Self::PIECE);
            let piece = bytes::head(&mut page.0, length);
            self.0.read((address - skip) as u32, piece).map_err(|_| StoreError::Medium)?;
            let copied = bytes::copy(piece.get(skip..).unwrap_or_default(), bytes);
            address += copied;
            bytes = bytes.get_mut(copied..).unwrap_or_default();
        }
        Ok(())
    }

    /// `crc` with the bytes of a range added.
    pub(super) fn checksum(
        &mut self,
        mut crc: Crc32,
        mut address: usize,
        length: usize,
    ) -> Result<Crc32, StoreError> {
        let end = address + length;
        let mut window = Page([0; WINDOW]);
        while address < end {
            let piece = bytes::head(&mut window.0, end - address);
            self.read(address, piece)?;
            crc = crc.update(piece);
            address += piece.len();
        }
        Ok(crc)
    }

    /// How many bits of a range are not erased, up to [`MANY_BITS`]. Unreadable flash has that many.
    pub(super) fn programmed_bits(&mut self, mut address: usize, length: usize) -> u32 {
        let end = address + length;
        let mut bits = 0;
        while address < end && bits < MANY_BITS {
            let mut window = Page([ERASED; WINDOW]);
            let piece = bytes::head(&mut window.0, end - address);
            if self.read(address, piece).is_err() {
                return MANY_BITS;
            }
            let words = piece.len().div_ceil(4);
            address += piece.len();
            for &word in window.0.as_chunks().0.iter().take(words) {
                let mut programmed = !u32::from_ne_bytes(word);
                while programmed != 0 {
                    programmed &= programmed - 1;
                    bits += 1;
                }
            }
        }
        bits
    }

    pub(super) fn is_blank(&mut self, address: usize, length: usize) -> bool {
        self.programmed_bits(address, length) == 0
    }

    /// Programs up to a piece, padded to whole words, into erased flash, and reads it back.
    pub(super) fn program(&mut self, address: usize, bytes: &[u8]) -> Result<(), StoreError> {
        const { assert!(Self::PIECE >= 16, "a page must hold 16 bytes") };
        let mut page = Page([ERASED; PAGE]);
        let piece = bytes::head(&mut page.0, Self::padded(bytes.len()));
        bytes::copy(bytes, piece);
        let is_written = self.is_blank(address, piece.len())
            && self.0.write(address as u32, piece).is_ok()
            && self.read(address, piece).is_ok();
        if is_written && bytes::same(piece, bytes) { Ok(()) } else { Err(StoreError::Medium) }
    }

    pub(super) fn erase_sector(&mut self, address: usize) -> Result<(), StoreError> {
        let end = address + F::ERASE_SIZE;
        self.0.erase(address as u32, end as u32).map_err(|_| StoreError::Medium)?;
        let mut first = [0];
        self.read(address, &mut first)?;
        if first == [0] { Err(StoreError::ErasesToZero) } else { Ok(()) }
    }
}

pub(super) const fn round_up(length: usize, unit: usize) -> usize {
    length.wrapping_add(unit - 1) / unit * unit
}
