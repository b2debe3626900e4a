//! The master's end of the CAN bus. It shares no code with the stack that it checks.

use heapless::Vec;
use meter::board;

use crate::image::Cost;

pub const SYNC: u16 = 0x80;
pub const SDO_REQUEST: u16 = 0x601;
pub const SDO_RESPONSE: u16 = 0x581;
const ABORT: u8 = 0x80;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub id: u16,
    pub data: Vec<u8, 8>,
}

impl Frame {
    pub fn new(id: u16, data: &[u8]) -> Self {
        Self { id, data: Vec::from_slice(data).unwrap() }
    }
}

/// Puts a frame into the image's controller.
pub fn send(id: u16, data: &[u8]) {
    let fifo = &board().received;
    let mailbox = &fifo.mailboxes[usize::from(fifo.head.get())];
    let bits = data.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
    mailbox.id.set(id.into());
    mailbox.control.set(data.len() as u32);
    mailbox.data[0].set(bits as u32);
    mailbox.data[1].set((bits >> 32) as u32);
    fifo.head.set(fifo.head.get().wrapping_add(1));
}

/// Takes the frames that the image has sent.
pub fn take_sent() -> Vec<Frame, 16> {
    let fifo = &board().sent;
    let mut frames = Vec::new();
    while fifo.tail.get() != fifo.head.get() {
        let mailbox = &fifo.mailboxes[usize::from(fifo.tail.get())];
        let data = mailbox.data.each_ref().map(|word| word.get().to_le_bytes());
        let data = &data.as_flattened()[..mailbox.control.get() as usize];
        frames.push(Frame::new(mailbox.id.get() as u16, data)).unwrap();
        fifo.tail.set(fifo.tail.get().wrapping_add(1));
    }
    frames
}

/// An SDO frame with an address.
pub fn sdo(command: u8, index: u16, sub_index: u8, value: u32) -> [u8; 8] {
    let head = u64::from(command) | u64::from(index) << 8 | u64::from(sub_index) << 24;
    (head | u64::from(value) << 32).to_le_bytes()
}

/// An SDO segment.
pub fn segment(command: u8, data: &[u8]) -> [u8; 8] {
    let mut frame = [command, 0, 0, 0, 0, 0, 0, 0];
    frame[1..=data.len()].copy_from_slice(data);
    frame
}

/// CRC-16/XMODEM.
fn crc(data: &[u8]) -> u16 {
    let shift = |crc: u16, _| crc << 1 ^ if crc & 0x8000 == 0 { 0 } else { 0x1021 };
    data.iter().fold(0, |crc, &byte| (0..8).fold(crc ^ u16::from(byte) << 8, shift))
}

/// A master of node 1.
pub trait Master {
    /// Runs one pass of the image's main loop.
    fn pass(&mut self) -> Cost;

    /// A pass that must take all waiting frames, and send exactly these.
    #[track_caller]
    fn expect(&mut self, frames: &[Frame]) -> Cost {
        let cost = self.pass();
        assert_eq!(board().received.head.get(), board().received.tail.get(), "frames were left");
        assert_eq!(take_sent(), frames);
        cost
    }

    /// A pass with an SDO request that must be answered so.
    #[track_caller]
    fn ask(&mut self, request: [u8; 8], response: [u8; 8]) -> Cost {
        send(SDO_REQUEST, &request);
        self.expect(&[Frame::new(SDO_RESPONSE, &response)])
    }

    /// Runs passes, whatever they send.
    fn settle(&mut self, passes: u32) {
        for _ in 0..passes {
            self.pass();
            take_sent();
        }
    }

    /// Runs passes until a frame with this identifier comes.
    #[track_caller]
    fn wait_for(&mut self, id: u16) -> Frame {
        for _ in 0..20_000 {
            self.pass();
            if let Some(frame) = take_sent().into_iter().find(|frame| frame.id == id) {
                return frame;
            }
        }
        panic!("no frame {id:#x} came")
    }

    /// The command and the value of the response, or the abort code.
    fn request(&mut self, request: [u8; 8]) -> Result<(u8, u32), u32> {
        send(SDO_REQUEST, &request);
        let response = self.wait_for(SDO_RESPONSE).data;
        let value = u32::from_le_bytes(response[4..].try_into().unwrap());
        if response[0] == ABORT { Err(value) } else { Ok((response[0], value)) }
    }

    #[track_caller]
    fn read(&mut self, index: u16, sub_index: u8) -> u32 {
        match self.request(sdo(0x40, index, sub_index, 0)) {
            Ok((command, value)) if command & 0xE2 == 0x42 => value,
            other => panic!("reading {index:#x}:{sub_index} gave {other:x?}"),
        }
    }

    #[track_caller]
    fn write(&mut self, index: u16, sub_index: u8, value: u32) {
        let response = self.request(sdo(0x22, index, sub_index, value));
        assert!(response == Ok((0x60, 0)), "writing {index:#x}:{sub_index} gave {response:x?}");
    }

    fn download_in_segments(&mut self, index: u16, data: &[u8]) {
        self.ask(sdo(0x21, index, 0, data.len() as u32), sdo(0x60, index, 0, 0));
        for (command, piece) in segments(data) {
            self.ask(segment(command, piece), segment(0x20 | command & 0x10, &[]));
        }
    }

    /// Uploads an object that must hold `data`.
    fn upload_in_segments(&mut self, index: u16, data: &[u8]) -> Cost {
        let start = self.ask(sdo(0x40, index, 0, 0), sdo(0x41, index, 0, data.len() as u32));
        segments(data).fold(start, |cost, (command, piece)| {
            cost + self.ask(segment(0x60 | command & 0x10, &[]), segment(command, piece))
        })
    }

    /// Downloads with a CRC, with a pass for each block of 127 segments.
    fn download_in_blocks(&mut self, index: u16, data: &[u8]) -> Cost {
        let mut cost = self.ask(sdo(0xC6, index, 0, data.len() as u32), sdo(0xA4, index, 0, 127));
        let mut left = data.len();
        for block in data.chunks(127 * 7) {
            for (number, piece) in (1..).zip(block.chunks(7)) {
                left -= piece.len();
                send(SDO_REQUEST, &segment(number | u8::from(left == 0) << 7, piece));
            }
            let acknowledge = segment(0xA2, &[block.len().div_ceil(7) as u8, 127]);
            cost = cost + self.expect(&[Frame::new(SDO_RESPONSE, &acknowledge)]);
        }
        let unused = (data.len().next_multiple_of(7) - data.len()) as u8;
        cost + self.ask(segment(0xC1 | unused << 2, &crc(data).to_le_bytes()), segment(0xA1, &[]))
    }
}

/// The command byte and the data of each segment.
fn segments(data: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let count = data.len().div_ceil(7);
    data.chunks(7).enumerate().map(move |(number, piece)| {
        let toggle = (number as u8 & 1) << 4;
        (toggle | (7 - piece.len() as u8) << 1 | u8::from(number + 1 == count), piece)
    })
}
