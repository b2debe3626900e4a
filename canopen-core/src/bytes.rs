//! Byte shuffling that leaves no panic path in an image.

/// Copies as much of `from` as fits, and returns how much that was.
pub(crate) fn copy(from: &[u8], to: &mut [u8]) -> usize {
    // `copy_from_slice` would keep its panic when optimised for size.
    let len = if from.len() < to.len() { from.len() } else { to.len() };
    let mut place = 0;
    while place < len {
        to[place] = from[place];
        place += 1;
    }
    len
}

/// The first eight bytes as a little-endian number.
#[inline]
pub(crate) fn to_word(bytes: &[u8]) -> u64 {
    let mut word = [0; 8];
    copy(bytes, &mut word);
    u64::from_le_bytes(word)
}

/// A word with the low `bits` set; all for 64 or more.
#[inline]
pub(crate) const fn low_bits(bits: u32) -> u64 {
    match 1u64.checked_shl(bits) {
        Some(bit) => bit.wrapping_sub(1),
        None => u64::MAX,
    }
}

/// The first `len` bytes, or all if there are fewer.
#[inline]
pub(crate) fn head(bytes: &mut [u8], len: usize) -> &mut [u8] {
    let len = if len < bytes.len() { len } else { bytes.len() };
    bytes.get_mut(..len).unwrap_or_default()
}

/// Whether they are the same as far as both go. `==` would link `memcmp`.
pub(crate) fn same(left: &[u8], right: &[u8]) -> bool {
    left.iter().zip(right).all(|(left, right)| left == right)
}
