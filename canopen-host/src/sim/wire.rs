//! How long a frame occupies the bus (ISO 11898-1, classic frames).

use canopen_core::can::Frame;

/// CRC delimiter, acknowledgement and end of frame, which are not stuffed.
const TRAILER_BITS: u32 = 10;
/// The pause after every frame.
pub(super) const INTERMISSION_BITS: u32 = 3;
/// Error flag and error delimiter.
pub(super) const ERROR_FRAME_BITS: u32 = 14;

/// The bit times that a frame takes, with its stuff bits and the pause after it.
///
/// ```
/// assert_eq!(canopen_host::sim::frame_bits(&"080#".parse()?), 51);
/// # Ok::<(), canopen_core::can::ParseFrameError>(())
/// ```
pub fn frame_bits(frame: &Frame) -> u32 {
    let (id, remote) = (frame.id().raw(), u32::from(frame.is_remote()));
    let mut bits = Stuffer::default();
    bits.push(0, 1);
    if frame.id().is_extended() {
        bits.push(id >> 18, 11);
        bits.push(0b11, 2);
        bits.push(id, 18);
    } else {
        bits.push(id, 11);
    }
    bits.push(remote << 2, 3);
    bits.push(frame.dlc() as u32, 4);
    for &byte in frame.data() {
        bits.push(byte.into(), 8);
    }
    bits.push(bits.crc.into(), 15);
    bits.count + TRAILER_BITS + INTERMISSION_BITS
}

#[derive(Default)]
struct Stuffer {
    count: u32,
    crc: u16,
    level: bool,
    run: u8,
}

impl Stuffer {
    fn push(&mut self, field: u32, width: u32) {
        for position in (0..width).rev() {
            let bit = field >> position & 1 == 1;
            let feedback = bit != (self.crc >> 14 & 1 == 1);
            self.crc = (self.crc << 1 ^ if feedback { 0x4599 } else { 0 }) & 0x7FFF;
            self.run = if bit == self.level { self.run + 1 } else { 1 };
            self.level = bit;
            self.count += 1;
            if self.run == 5 {
                (self.level, self.run) = (!bit, 1);
                self.count += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_crc_has_the_catalogued_check_value() {
        let mut bits = super::Stuffer::default();
        b"123456789".iter().for_each(|&byte| bits.push(byte.into(), 8));
        assert_eq!(bits.crc, 0x059E);
    }
}
