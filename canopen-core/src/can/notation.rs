//! Frames as text, in the notation of can-utils: `601#4000100000000000`, `701#R1`.

use core::{fmt, str::FromStr};

use super::{CanId, Frame};

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#", self.id())?;
        match (self.is_remote(), self.dlc()) {
            (true, 0) => f.write_str("R"),
            (true, dlc) => write!(f, "R{dlc}"),
            (false, _) => self.data().iter().try_for_each(|byte| write!(f, "{byte:02X}")),
        }
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Frame {
    type Err = ParseFrameError;

    fn from_str(text: &str) -> Result<Self, ParseFrameError> {
        parse(text).ok_or(ParseFrameError(()))
    }
}

fn parse(text: &str) -> Option<Frame> {
    let (id, payload) = text.split_once('#')?;
    let id = match (id.len(), hex(id.as_bytes())?) {
        (3, raw @ ..=0x7FF) => CanId::standard(raw as u16),
        (8, raw @ ..=0x1FFF_FFFF) => CanId::extended(raw),
        _ => return None,
    };
    match payload.as_bytes() {
        [b'R' | b'r', dlc @ ..] if dlc.len() <= 1 => Frame::new_remote(id, hex(dlc)? as usize),
        digits => {
            let mut data = heapless::Vec::<u8, 8>::new();
            for pair in digits.split(|&c| c == b'.').flat_map(|run| run.chunks(2)) {
                data.push(hex(pair).filter(|_| pair.len() == 2)? as u8).ok()?;
            }
            Frame::new(id, &data)
        }
    }
}

pub(super) fn hex(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0u32, |sum, &c| Some(sum.checked_mul(16)? | char::from(c).to_digit(16)?))
}

/// The text is not a classic CAN frame in the notation of can-utils.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ParseFrameError(());

impl fmt::Display for ParseFrameError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("expected a CAN-ID of 3 or 8 hex digits, '#', and up to 8 hex bytes or 'R'")
    }
}

impl core::error::Error for ParseFrameError {}

#[cfg(feature = "serde")]
impl serde::Serialize for Frame {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Frame {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = heapless::String::<32>::deserialize(deserializer)?;
        text.parse().map_err(serde::de::Error::custom)
    }
}
