//! The checksum of stored sets and downloaded programs.

/// The CRC-32 of Ethernet and zlib, computed piece by piece.
///
/// ```
/// use canopen_core::storage::Crc32;
///
/// assert_eq!(Crc32::new().update(b"1234").update(b"56789").get(), 0xCBF4_3926);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Crc32(u32);

/// Four bits at a time: 64 bytes of flash in place of the usual 1024.
const NIBBLES: [u32; 16] = {
    let mut table = [0; 16];
    let mut step = 0;
    while step < 16 * 4 {
        let crc = if step % 4 == 0 { step as u32 / 4 } else { table[step / 4] };
        table[step / 4] = (crc >> 1) ^ ((crc & 1) * 0xEDB8_8320);
        step += 1;
    }
    table
};

impl Crc32 {
    /// The checksum of any bytes followed by their own checksum.
    pub(super) const RESIDUE: Self = Self(0x2144_DF1C);

    /// The checksum of no bytes.
    pub const fn new() -> Self {
        Self(0)
    }

    /// The checksum with these bytes added.
    #[must_use]
    // Otherwise each of the flash log's headers gets a copy of the loop.
    #[inline(never)]
    pub fn update(self, bytes: &[u8]) -> Self {
        let nibble = |crc: u32| (crc >> 4) ^ NIBBLES[(crc & 15) as usize];
        Self(!bytes.iter().fold(!self.0, |crc, &byte| nibble(nibble(crc ^ u32::from(byte)))))
    }

    /// The checksum as a number.
    pub const fn get(self) -> u32 {
        self.0
    }
}
