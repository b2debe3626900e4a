//! Byte-wise access to a NOR flash that reads and writes in units of its own.

use embedded_storage::nor_flash::NorFlash;

use super::{Crc32, StoreError};
use crate::bytes;

pub(super) const ERASED: u8 = 0xFF;
/// As a count of programmed bits, more than any other.
pub(super) const UNREADABLE: u32 = u32::MAX;

#[derive(Debug)]
pub(super) struct Chip<F, const PAGE: usize>(pub(super) F);

/// Some drivers want word-aligned buffers.
#[repr(align(4))]
struct Page<const N: usize>([u8; N]);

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

    /// The most that one call of the driver writes, or reads unless it can read single bytes.
    pub(super) const PIECE: usize = PAGE / Self::UNIT * Self::UNIT;

    /// `length`, rounded up to whole units.
    pub(super) const fn padded(length: usize) -> usize {
        length.wrapping_add(Self::UNIT - 1) / Self::UNIT * Self::UNIT
    }

    /// Fills `bytes` from any address.
    #[inline(never)]
    pub(super) fn read(
        &mut self,
        mut address: usize,
        mut bytes: &mut [u8],
    ) -> Result<(), StoreError> {
        while !bytes.is_empty() {
            if F::READ_SIZE == 1 {
                return self.0.read(address as u32, bytes).map_err(|_| StoreError::Medium);
            }
            let (skip, mut page) = (address % Self::UNIT, Page([0; PAGE]));
            let piece = bytes::head(&mut page.0, Self::padded(skip + bytes.len()).min(Self::PIECE));
            self.0.read((address - skip) as u32, piece).map_err(|_| StoreError::Medium)?;
            let length = bytes::copy(piece.get(skip..).unwrap_or_default(), bytes);
            (address, bytes) = (address + length, bytes.get_mut(length..).unwrap_or_default());
        }
        Ok(())
    }

    /// How many bits of a range are not erased, or [`UNREADABLE`]. Adds its bytes to `crc`.
    #[inline(never)]
    pub(super) fn survey(
        &mut self,
        mut address: usize,
        length: usize,
        mut crc: Option<&mut Crc32>,
    ) -> u32 {
        let (end, mut bits, mut page) = (address + length, 0u32, Page([0; PAGE]));
        while address < end {
            let piece = bytes::head(&mut page.0, end - address);
            if self.read(address, piece).is_err() {
                return UNREADABLE;
            }
            address += piece.len();
            if let Some(crc) = &mut crc {
                **crc = crc.update(piece);
            }
            for byte in piece {
                // Counting stops where more would tell nothing.
                while *byte != ERASED && bits < u8::MAX.into() {
                    (*byte, bits) = (*byte | (*byte + 1), bits + 1);
                }
            }
        }
        bits
    }

    pub(super) fn programmed_bits(&mut self, address: usize, length: usize) -> u32 {
        self.survey(address, length, None)
    }

    /// Programs up to a piece, padded to whole units, into erased flash, and reads it back.
    #[inline(never)]
    pub(super) fn program(&mut self, address: usize, bytes: &[u8]) -> Result<(), StoreError> {
        const { assert!(Self::PIECE >= 16, "a page must hold 16 bytes") };
        let mut page = Page([ERASED; PAGE]);
        let piece = bytes::head(&mut page.0, Self::padded(bytes.len()));
        bytes::copy(bytes, piece);
        let is_written = self.programmed_bits(address, piece.len()) == 0
            && self.0.write(address as u32, piece).is_ok()
            && self.read(address, piece).is_ok();
        if is_written && bytes::same(piece, bytes) { Ok(()) } else { Err(StoreError::Medium) }
    }

    pub(super) fn erase_sector(&mut self, address: usize) -> Result<(), StoreError> {
        self.0
            .erase(address as u32, (address + F::ERASE_SIZE) as u32)
            .map_err(|_| StoreError::Medium)
    }
}
