//! Byte shuffling that leaves no panic path in an image.

/// Copies as much of `from` as fits, and returns how much that was.
pub(crate) fn copy(mut from: &[u8], mut to: &mut [u8]) -> usize {
    // Optimised for size, `copy_from_slice` keeps its panic and a plain loop goes byte by byte.
    let len = if from.len() < to.len() { from.len() } else { to.len() };
    while let Some((word, from_rest)) = from.split_first_chunk::<4>()
        && to.len() >= 4
    {
        let Some((place, to_rest)) = to.split_first_chunk_mut() else { return len };
        *place = *word;
        from = from_rest;
        to = to_rest;
    }
    while let ([byte, from_rest @ ..], [place, to_rest @ ..]) = (from, to) {
        *place = *byte;
        from = from_rest;
        to = to_rest;
    }
    len
}

/// The first eight bytes as a little-endian number.
#[inline]
pub(crate) fn to_word(bytes: &[u8]) -> u64 {
    bytes.first_chunk().map_or_else(|| short_to_word(bytes), |&word| u64::from_le_bytes(word))
}

fn short_to_word(bytes: &[u8]) -> u64 {
    let few = |bytes: &[u8]| match *bytes {
        [] => 0,
        [only] => only.into(),
        [low, high] => u32::from_le_bytes([low, high, 0, 0]),
        [low, middle, high, ..] => u32::from_le_bytes([low, middle, high, 0]),
    };
    match bytes.split_first_chunk() {
        Some((&low, rest)) => u64::from(u32::from_le_bytes(low)) | u64::from(few(rest)) << 32,
        None => few(bytes).into(),
    }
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
