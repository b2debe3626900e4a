//! CRC-16/XMODEM, which protects block transfers.

/// A running checksum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Crc(u16);

/// The remainder of `message` x^16 by x^16 + x^12 + x^5 + 1, without a table.
///
/// The quotient q satisfies q = message + f q with f = x^-4 + x^-11 + x^-16, so it is the message
/// times (1 + f)(1 + f^2)(1 + f^4)(1 + f^8). Squaring doubles each exponent, and what lies 64 bits
/// down or more drops out.
#[inline]
fn remainder(message: u64) -> u16 {
    let mut quotient = message;
    quotient ^= quotient >> 4 ^ quotient >> 11 ^ quotient >> 16;
    quotient ^= quotient >> 8 ^ quotient >> 22 ^ quotient >> 32;
    quotient ^= quotient >> 16 ^ quotient >> 44;
    quotient ^= quotient >> 32;
    (quotient ^ quotient << 5 ^ quotient << 12) as u16
}

impl Crc {
    pub(crate) const fn new() -> Self {
        Self(0)
    }

    pub(crate) fn update(&mut self, data: &[u8]) {
        let (words, rest) = data.as_chunks();
        let crc = words
            .iter()
            .fold(self.0, |crc, &word| remainder(u64::from(crc) << 48 ^ u64::from_be_bytes(word)));
        self.0 = rest
            .iter()
            .fold(crc, |crc, &byte| crc << 8 ^ remainder(((crc >> 8) as u8 ^ byte).into()));
    }

    pub(crate) const fn get(self) -> u16 {
        self.0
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
