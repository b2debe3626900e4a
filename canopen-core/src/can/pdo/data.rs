//! The data of a PDO, value by value.
//!
//! Nearly every value begins on a byte. It is then a load or a store, where a shift of 64 bits is a
//! library call on a microcontroller.

/// Eight bytes, and room for a word that begins at any of them.
#[derive(Clone, Copy)]
#[repr(align(4))]
pub(super) struct Data([u8; 16]);

impl Data {
    #[inline(always)]
    pub(super) fn new(word: u64) -> Self {
        Self(u128::from(word).to_le_bytes())
    }

    /// The bits from `offset` on.
    #[inline(always)]
    pub(super) fn get(&self, offset: usize) -> u64 {
        match self.0.get(offset / 8 % 8..).and_then(<[u8]>::first_chunk) {
            Some(&bytes) if offset.is_multiple_of(8) => u64::from_le_bytes(bytes),
            _ => self.get_unaligned(offset),
        }
    }

    /// Puts a value at `offset`, after all those before it.
    #[inline(always)]
    pub(super) fn append(&mut self, offset: usize, value: u64) {
        match self.0.get_mut(offset / 8 % 8..).and_then(<[u8]>::first_chunk_mut) {
            Some(bytes) if offset.is_multiple_of(8) => *bytes = value.to_le_bytes(),
            _ => *self = Self::new(self.word() | value.wrapping_shl(offset as u32)),
        }
    }

    #[inline(always)]
    pub(super) fn word(&self) -> u64 {
        u128::from_le_bytes(self.0) as u64
    }

    #[cold]
    #[inline(never)]
    fn get_unaligned(&self, offset: usize) -> u64 {
        self.word().wrapping_shr(offset as u32)
    }
}
