//! A frame as the four registers of a mailbox: identifier, length, and two of data.

use canopen_core::can::{CanId, Frame};

use crate::peripherals::bit;

pub(super) type Mailbox = [u32; 4];

const RTR: u32 = 1;
const IDE: u32 = 2;

pub(super) fn encode(frame: &Frame) -> Mailbox {
    let id = frame.id();
    let identifier = if id.is_extended() { id.raw() << 3 | 1 << IDE } else { id.raw() << 21 };
    let mut data = [0; 8];
    data[..frame.data().len()].copy_from_slice(frame.data());
    let data = u64::from_le_bytes(data);
    let remote = u32::from(frame.is_remote()) << RTR;
    [identifier | remote, frame.dlc() as u32, data as u32, (data >> 32) as u32]
}

pub(super) fn decode(&[identifier, length, low, high]: &Mailbox) -> Frame {
    let id = if bit(identifier, IDE) {
        CanId::extended(identifier >> 3)
    } else {
        CanId::standard((identifier >> 21) as u16)
    };
    let length = (length as usize & 0xF).min(8);
    let frame = if bit(identifier, RTR) {
        Frame::new_remote(id, length)
    } else {
        Frame::new(id, &[low, high].map(u32::to_le_bytes).as_flattened()[..length])
    };
    frame.expect("the length is at most 8")
}
