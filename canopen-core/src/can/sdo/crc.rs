//! CRC-16/XMODEM, which protects block transfers.

/// A running checksum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Crc(u16);

/// The remainder of `message` x^16 by x^16 + x^12 + x^5 + 1, without a table.
///
/// The quotient q satisfies q = message + f q with f = x^-4 + x^-11 + x^-16, so it is the message
/// times (1 + f)(1 + f^2)(1 + f^4). Squaring doubles each exponent, and what lies 32 bits down or
/// more drops out.
#[inline(always)]
fn remainder(message: u32) -> u16 {
    let mut quotient = message;
    quotient ^= quotient >> 4 ^ quotient >> 11 ^ quotient >> 16;
    quotient ^= quotient >> 8 ^ quotient >> 22;
    quotient ^= quotient >> 16;
    (quotient ^ quotient << 5 ^ quotient << 12) as u16
}

impl Crc {
    pub(crate) const fn new() -> Self {
        Self(0)
    }

    pub(crate) fn update(&mut self, data: &[u8]) {
        let (words, rest) = data.as_chunks();
        let mut crc = self.0;
        for &word in words {
            crc = remainder(u32::from(crc) << 16 ^ u32::from_be_bytes(word));
        }
        for &byte in rest {
            crc = crc << 8 ^ remainder(((crc >> 8) as u8 ^ byte).into());
        }
        self.0 = crc;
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
