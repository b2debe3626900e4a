//! Units as SDO information gives them: 32 bits of prefix, numerator, denominator and a zero.

use canopen_core::od::Unit;

/// The unit of one entry.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    /// The entry's place among all entries of its table.
    slot: u16,
    prefix: i8,
    numerator: u8,
    denominator: u8,
}

pub(crate) fn code(prefix: i8, numerator: u8, denominator: u8) -> u32 {
    u32::from_be_bytes([prefix.cast_unsigned(), numerator, denominator, 0])
}

pub(super) fn find(rows: &[Row], slot: usize) -> Option<u32> {
    let row = rows.iter().find(|row| usize::from(row.slot) == slot)?;
    Some(code(row.prefix, row.numerator, row.denominator))
}

/// A row for each of these texts that has a code, so that the texts stay out of the image.
///
/// An array's length cannot depend on a type parameter, so it is the next of a few sizes.
macro_rules! rows {
    ($texts:expr) => {
        $crate::objects::units::rows!($texts; 0 4 16 32 64 96 128 192 256 384 512 1024 4096)
    };
    ($texts:expr; $($size:literal)*) => {{
        use $crate::objects::units::{Row, fill};
        let count = fill::<0>($texts).1;
        match count {
            $(count if count <= $size => &fill::<$size>($texts).0 as &[Row],)*
            _ => &fill::<0xFFFF>($texts).0,
        }
    }};
}
pub(super) use rows;

/// The first `N` rows, and how many there are.
pub(super) const fn fill<const N: usize>(texts: &[&str]) -> ([Row; N], usize) {
    let mut rows = [Row { slot: u16::MAX, prefix: 0, numerator: 0, denominator: 0 }; N];
    let mut count = 0;
    let mut slot = 0;
    while slot < texts.len() && slot < u16::MAX as usize {
        if let Some(row) = parse(slot as u16, texts[slot].as_bytes()) {
            if count < N {
                rows[count] = row;
            }
            count += 1;
        }
        slot += 1;
    }
    (rows, count)
}

/// Reads texts such as `ms`, `1/s` and `0.1 l/min`.
const fn parse(slot: u16, text: &[u8]) -> Option<Row> {
    let (power, text) = match text {
        [] => return None,
        [b'0', b'.', b'1', b' ', rest @ ..] => (-1, rest),
        [b'0', b'.', b'0', b'1', b' ', rest @ ..] => (-2, rest),
        [b'1', b'0', b' ', rest @ ..] => (1, rest),
        [b'1', b'0', b'0', b' ', rest @ ..] => (2, rest),
        _ => (0, text),
    };
    let mut slash = 0;
    while slash < text.len() && text[slash] != b'/' {
        slash += 1;
    }
    let (above, below): (&[u8], &[u8]) = match text.split_at(slash) {
        (b"1", [_, below @ ..]) => (b"", below),
        (above, [_, below @ ..] | below) => (above, below),
    };
    match (Unit::parse(above), Unit::parse(below)) {
        (Some((numerator, up)), Some((denominator, down))) => Some(Row {
            slot,
            prefix: power + up - down,
            numerator: numerator.code(),
            denominator: denominator.code(),
        }),
        _ => None,
    }
}
