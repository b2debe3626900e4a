//! Byte-wise access to a NOR flash that reads and writes in units of its own.

use embedded_storage::nor_flash::NorFlash;

use super::StoreError;

pub(super) const ERASED: u8 = 0xFF;

#[derive(Debug)]
pub(super) struct Chip<F>(pub(super) F);

/// Some drivers want word-aligned buffers.
#[repr(align(4))]
struct Aligned<const N: usize>([u8; N]);

impl<F: NorFlash> Chip<F> {
    /// The smallest size that can be both read and written.
    pub(super) const UNIT: usize = {
        let mut unit = F::WRITE_SIZE;
        while unit % F::READ_SIZE != 0 {
            unit += F::WRITE_SIZE;
        }
        assert!(unit <= 4096, "flash units above 4096 bytes are not supported");
        assert!(F::ERASE_SIZE % unit == 0, "a flash sector must hold whole units");
        unit
    };

    /// The most that one call of the driver reads or writes.
    pub(super) const PIECE: usize =
        if Self::UNIT > 32 { Self::UNIT } else { 32 / Self::UNIT * Self::UNIT };

    /// `length`, rounded up to whole units.
    pub(super) const fn padded(length: usize) -> usize {
        length.div_ceil(Self::UNIT).saturating_mul(Self::UNIT)
    }

    /// Lends a buffer of up to a piece. An array cannot be sized by `F`, but only one branch remains.
    fn with_buffer<R>(length: usize, work: impl FnOnce(&mut [u8]) -> R) -> R {
        match Self::PIECE {
            ..=32 => work(&mut Aligned([0; 32]).0[..length.min(32)]),
            33..=512 => work(&mut Aligned([0; 512]).0[..length.min(512)]),
            _ => work(&mut Aligned([0; 4096]).0[..length.min(4096)]),
        }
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
            Self::with_buffer(Self::padded(wanted), |buffer| {
                self.0.read(start as u32, buffer).map_err(|_| StoreError::Medium)?;
                visitor(buffer.get(skip..wanted).unwrap_or_default());
                Ok(())
            })?;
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

    /// Programs `head` and then `tail`, padded to whole units and at most a piece together, into
    /// erased flash, and reads them back. Returns how many bytes that took.
    #[inline(never)]
    pub(super) fn program(
        &mut self,
        address: usize,
        head: &[u8],
        tail: &[u8],
    ) -> Result<usize, StoreError> {
        let length = Self::padded(head.len() + tail.len()).min(Self::PIECE);
        if self.programmed_bits(address, length) != 0 {
            return Err(StoreError::Medium);
        }
        Self::with_buffer(length, |buffer| {
            let mut bytes = head.iter().chain(tail);
            buffer.fill_with(|| bytes.next().copied().unwrap_or(ERASED));
            self.0.write(address as u32, buffer).map_err(|_| StoreError::Medium)?;
            let (mut expected, mut same) = (buffer.iter(), true);
            self.visit(address, length, &mut |piece| {
                same &= piece.iter().all(|byte| expected.next() == Some(byte));
            })?;
            if same { Ok(length) } else { Err(StoreError::Medium) }
        })
    }

    pub(super) fn erase_sector(&mut self, address: usize) -> Result<(), StoreError> {
        self.0
            .erase(address as u32, (address + F::ERASE_SIZE) as u32)
            .map_err(|_| StoreError::Medium)
    }
}
