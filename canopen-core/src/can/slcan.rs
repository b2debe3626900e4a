//! SLCAN: CAN frames as lines of text, for serial adapters, UARTs and TCP.
//!
//! ```
//! use canopen_core::can::slcan::{self, Decoder, Line};
//!
//! let frame = "701#7F".parse().unwrap();
//! assert_eq!(slcan::encode(&frame).as_bytes(), b"t70117F\r");
//!
//! let mut decoder = Decoder::new();
//! let lines: Vec<_> = b"O\rt70117F\r".iter().filter_map(|&byte| decoder.push(byte)).collect();
//! assert_eq!(lines, [Line::Open, Line::Frame(frame)]);
//! ```

use super::{BitRate, CanId, Frame};

/// An adapter's answer to a command that it has carried out.
pub const ACCEPTED: u8 = b'\r';
/// An adapter's answer to anything else.
pub const REFUSED: u8 = 0x07;

/// `T`, identifier, length, data and line end.
const LONGEST_FRAME: usize = 1 + 8 + 1 + 16 + 1;
/// Adapters may add a time stamp of four digits.
const LONGEST_LINE: usize = LONGEST_FRAME + 3;

/// A frame as a line, with its line end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoded {
    bytes: [u8; LONGEST_FRAME],
    len: u8,
}

impl Encoded {
    /// The bytes to send.
    pub fn as_bytes(&self) -> &[u8] {
        self.bytes.get(..self.len.into()).unwrap_or_default()
    }

    fn push(&mut self, byte: u8) {
        if let Some(slot) = self.bytes.get_mut(usize::from(self.len)) {
            *slot = byte;
            self.len += 1;
        }
    }

    fn push_hex(&mut self, value: u32, digits: u32) {
        for place in (0..digits).rev() {
            self.push(b"0123456789ABCDEF"[(value >> (4 * place) & 0xF) as usize]);
        }
    }
}

/// Writes a frame as a line.
pub fn encode(frame: &Frame) -> Encoded {
    let mut line = Encoded { bytes: [0; LONGEST_FRAME], len: 0 };
    let letter = if frame.is_remote() { b'r' } else { b't' };
    let extended = frame.id().is_extended();
    line.push(if extended { letter.to_ascii_uppercase() } else { letter });
    line.push_hex(frame.id().raw(), if extended { 8 } else { 3 });
    line.push_hex(frame.dlc() as u32, 1);
    for &byte in frame.data() {
        line.push_hex(byte.into(), 2);
    }
    line.push(b'\r');
    line
}

/// The line that sets a closed adapter's bit rate, if SLCAN has one for it.
///
/// The line for 800 kbit/s, `S7`, gives 750 kbit/s on a CANable.
pub fn encode_bit_rate(rate: BitRate) -> Option<[u8; 3]> {
    // SLCAN's table is that of CiA 305, backwards.
    Some([b'S', b'0' + 8u8.checked_sub(rate.index())?, b'\r'])
}

/// What a line says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Line {
    /// A frame.
    Frame(Frame),
    /// `O`: join the bus.
    Open,
    /// `L`: join the bus, but only listen.
    Listen,
    /// `C`: leave the bus.
    Close,
    /// `S0` to `S8`: use this bit rate.
    BitRate(BitRate),
    /// An empty line, `z` or `Z`: the adapter has carried out a command.
    Accepted,
    /// The adapter has refused a command.
    Refused,
    /// Anything else: another command, a damaged frame, or a line that is too long.
    Unknown,
}

impl Line {
    /// What a device that plays the adapter sends back, if anything.
    pub const fn answer(&self) -> Option<u8> {
        match self {
            Self::Open | Self::Listen | Self::Close | Self::BitRate(_) => Some(ACCEPTED),
            Self::Unknown => Some(REFUSED),
            Self::Frame(_) | Self::Accepted | Self::Refused => None,
        }
    }
}

/// Splits a stream of bytes into [`Line`]s, in constant memory. CR or LF ends a line.
#[derive(Clone, Debug, Default)]
pub struct Decoder {
    bytes: [u8; LONGEST_LINE],
    /// Goes on counting when `bytes` is full.
    len: u8,
}

impl Decoder {
    /// A decoder at the start of a line.
    pub const fn new() -> Self {
        Self { bytes: [0; LONGEST_LINE], len: 0 }
    }

    /// Takes the next byte, and returns the line that it ends.
    pub fn push(&mut self, byte: u8) -> Option<Line> {
        let len = usize::from(core::mem::take(&mut self.len));
        match byte {
            REFUSED => Some(Line::Refused),
            b'\n' if len == 0 => None,
            b'\r' | b'\n' => Some(self.bytes.get(..len).and_then(parse).unwrap_or(Line::Unknown)),
            _ => {
                if let Some(slot) = self.bytes.get_mut(len) {
                    *slot = byte;
                }
                self.len = (len as u8).saturating_add(1);
                None
            }
        }
    }
}

fn parse(line: &[u8]) -> Option<Line> {
    Some(match *line {
        [] | [b'z' | b'Z'] => Line::Accepted,
        [b'O'] => Line::Open,
        [b'L'] => Line::Listen,
        [b'C'] => Line::Close,
        [b'S', digit @ b'0'..=b'8'] => Line::BitRate(BitRate::from_index(b'8' - digit)?),
        [letter @ (b't' | b'T' | b'r' | b'R'), ref rest @ ..] => {
            Line::Frame(parse_frame(letter, rest)?)
        }
        _ => return None,
    })
}

fn parse_frame(letter: u8, mut rest: &[u8]) -> Option<Frame> {
    let mut take = |digits| super::notation::hex(rest.split_off(..digits)?);
    let id = if letter.is_ascii_uppercase() {
        CanId::extended(take(8).filter(|&id| id < 1 << 29)?)
    } else {
        CanId::standard(take(3).filter(|&id| id < 1 << 11)? as u16)
    };
    // On classic CAN the length codes 9 to 15 mean eight bytes.
    let dlc = take(1)?.min(8) as usize;
    let frame = if letter.eq_ignore_ascii_case(&b'r') {
        // A CANable sends data after a remote frame too, left over from an earlier frame.
        if matches!(rest.len().checked_sub(2 * dlc), Some(0 | 4))
            && rest.iter().all(u8::is_ascii_hexdigit)
        {
            rest = &[];
        }
        Frame::new_remote(id, dlc)?
    } else {
        let mut data = [0; 8];
        for byte in data.get_mut(..dlc)? {
            *byte = take(2)? as u8;
        }
        Frame::from_word(id, u64::from_le_bytes(data), dlc as u8)
    };
    let at_most_a_time_stamp =
        matches!(rest.len(), 0 | 4) && rest.iter().all(u8::is_ascii_hexdigit);
    at_most_a_time_stamp.then_some(frame)
}
