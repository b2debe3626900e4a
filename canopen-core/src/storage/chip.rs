//! Byte-wise access to a NOR flash that reads and writes in units of its own.

use embedded_storage::nor_flash::NorFlash;

use super::StoreError;
use crate::bytes;

pub(super) const ERASED: u8 = 0xFF;

#[derive(Debug)]
pub(super) struct Chip<F, const PAGE: usize>(pub(super) F);

/// Some drivers want word-aligned buffers.
#[derive(Debug)]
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

    /// The most that one call of the driver reads or writes.
    pub(super) const PIECE: usize = PAGE / Self::UNIT * Self::UNIT;

    /// `length`, rounded up to whole units.
    pub(super) const fn padded(length: usize) -> usize {
        length.div_ceil(Self::UNIT).saturating_mul(Self::UNIT)
    }

    /// Shows `length` bytes at any address to `visitor`, in pieces.
    #[inline(never)]
    pub(super) fn visit(
        &mut self,
        address: usize,
        length: usize,
        visitor: &mut dyn FnMut(&[u8]),
    ) -> Result<(), StoreError> {
        let (mut address, end) = (address, address.saturating_add(length));
        while address < end {
            let skip = address % Self::UNIT;
            let start = address - skip;
            let wanted = (end - start).min(Self::PIECE);
            let mut page = Page([0; PAGE]);
            let piece = bytes::head(&mut page.0, Self::padded(wanted));
            self.0.read(start as u32, piece).map_err(|_| StoreError::Medium)?;
            visitor(piece.get(skip..wanted).unwrap_or_default());
            address = start + wanted;
        }
        Ok(())
    }

    pub(super) fn read(&mut self, address: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        let length = bytes.len();
        let mut slots = bytes.iter_mut();
        self.visit(address, length, &mut |piece| {
            piece.iter().zip(&mut slots).for_each(|(byte, slot)| *slot = *byte);
        })
    }

    /// How many bits of a range are not erased. A range that cannot be read counts as all of them.
    pub(super) fn programmed_bits(&mut self, address: usize, length: usize) -> u32 {
        let mut bits = 0u32;
        let read = self.visit(address, length, &mut |piece| {
            for byte in piece.iter().filter(|&&byte| byte != ERASED) {
                bits = bits.saturating_add(byte.count_zeros());
            }
        });
        read.map_or(u32::MAX, |()| bits)
    }

    /// Programs the first `length` bytes of a page, padded to whole units, into erased flash, and
    /// reads them back.
    #[inline(never)]
    pub(super) fn program(
        &mut self,
        address: usize,
        page: &mut Page<PAGE>,
        length: usize,
    ) -> Result<(), StoreError> {
        let piece = bytes::head(&mut page.0, Self::padded(length));
        piece.iter_mut().skip(length).for_each(|byte| *byte = ERASED);
        if self.programmed_bits(address, piece.len()) != 0 {
            return Err(StoreError::Medium);
        }
        self.0.write(address as u32, piece).map_err(|_| StoreError::Medium)?;
        let (mut expected, mut same) = (piece.iter(), true);
        self.visit(address, piece.len(), &mut |read| {
            same &= read.iter().all(|byte| expected.next() == Some(byte));
        })?;
        if same { Ok(()) } else { Err(StoreError::Medium) }
    }

    /// Programs a header or a mark.
    pub(super) fn program_short(&mut self, address: usize, bytes: &[u8]) -> Result<(), StoreError> {
        const { assert!(Self::PIECE >= 16, "a page must hold 16 bytes") };
        let mut page = Page([ERASED; PAGE]);
        let length = bytes::copy(bytes, &mut page.0);
        self.program(address, &mut page, length)
    }

    pub(super) fn erase_sector(&mut self, address: usize) -> Result<(), StoreError> {
        self.0
            .erase(address as u32, (address + F::ERASE_SIZE) as u32)
            .map_err(|_| StoreError::Medium)
    }
}
