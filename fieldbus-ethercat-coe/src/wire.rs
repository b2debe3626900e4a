//! Little-endian fields in byte buffers, with no way to panic.

/// Appends to a buffer. What does not fit is cut off.
pub(crate) struct Writer<'a> {
    buffer: &'a mut [u8],
    length: usize,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, length: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.length
    }

    /// The part not yet written. [`advance`](Self::advance) keeps what was put there.
    pub(crate) fn rest(&mut self) -> &mut [u8] {
        self.buffer.get_mut(self.length..).unwrap_or_default()
    }

    pub(crate) fn advance(&mut self, count: usize) {
        self.length += count.min(self.rest().len());
    }

    pub(crate) fn clear(&mut self) {
        self.length = 0;
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) {
        self.length += copy(self.rest(), bytes);
    }

    /// Sets bits in a byte that has been written.
    pub(crate) fn set_bits(&mut self, offset: usize, bits: u8) {
        if let Some(byte) = self.buffer.get_mut(offset) {
            *byte |= bits;
        }
    }

    pub(crate) fn u16(&mut self, value: u16) {
        self.bytes(&value.to_le_bytes());
    }

    pub(crate) fn u32(&mut self, value: u32) {
        self.bytes(&value.to_le_bytes());
    }
}

/// Copies as many bytes as both slices have, and returns that number.
pub(crate) fn copy(to: &mut [u8], from: &[u8]) -> usize {
    to.iter_mut().zip(from).map(|(to, from)| *to = *from).count()
}

/// The `N` bytes at `offset`; zeros where there are none.
pub(crate) fn array<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    let mut field = [0; N];
    copy(&mut field, bytes.get(offset..).unwrap_or_default());
    field
}

/// Copies `count` bits, low bit first. Bits outside `from` are zero; those outside `to` are lost.
pub(crate) fn copy_bits(to: &mut [u8], to_bit: usize, from: &[u8], from_bit: usize, count: usize) {
    let mut done = 0;
    while done < count {
        let (source, target) = (from_bit + done, to_bit + done);
        let run = (8 - (source % 8).max(target % 8)).min(count - done);
        let mask = 0xFF >> (8 - run) << (target % 8);
        let bits = from.get(source / 8).map_or(0, |byte| byte >> (source % 8) << (target % 8));
        if let Some(byte) = to.get_mut(target / 8) {
            *byte = *byte & !mask | bits & mask;
        }
        done += run;
    }
}

/// The number in `count` bits, at most 64.
pub(crate) fn get_bits(bytes: &[u8], offset: usize, count: usize) -> u64 {
    let mut value = [0; 8];
    copy_bits(&mut value, 0, bytes, offset, count);
    u64::from_le_bytes(value)
}

/// Bits beyond the 64th are cleared.
pub(crate) fn set_bits(bytes: &mut [u8], offset: usize, count: usize, value: u64) {
    copy_bits(bytes, offset, &value.to_le_bytes(), 0, count);
}
