//! CRC-16/XMODEM, which protects block transfers.

/// A running checksum. Its two bytes are kept swapped, so that data can be mixed in as
/// little-endian words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Crc(u16);

static TABLE: [u16; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < table.len() {
        let mut crc = (byte as u16) << 8;
        let mut bit = 0;
        while bit < 8 {
            crc = crc << 1 ^ if crc & 0x8000 == 0 { 0 } else { 0x1021 };
            bit += 1;
        }
        table[byte] = crc.swap_bytes();
        byte += 1;
    }
    table
};

impl Crc {
    pub(crate) const fn new() -> Self {
        Self(0)
    }

    #[inline]
    pub(crate) fn update(&mut self, data: &[u8]) {
        let shift = |crc: u16| crc >> 8 ^ TABLE[usize::from(crc as u8)];
        let (pairs, rest) = data.as_chunks();
        let crc =
            pairs.iter().fold(self.0, |crc, &pair| shift(shift(crc ^ u16::from_le_bytes(pair))));
        self.0 = rest.first().map_or(crc, |&byte| shift(crc ^ u16::from(byte)));
    }

    pub(crate) const fn get(self) -> u16 {
        self.0.swap_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::Crc;

    #[test]
    fn gives_the_check_value_of_cia_301_however_the_data_is_split() {
        for split in 0..=9 {
            let (head, tail) = b"123456789".split_at(split);
            let mut crc = Crc::new();
            crc.update(head);
            crc.update(tail);
            assert_eq!(crc.get(), 0x31C3);
        }
    }
}
