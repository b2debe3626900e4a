//! The operations. Every input is hidden from the optimiser, and every answer is checked.

use std::{hint::black_box, str::FromStr};

use crate::Stack;

/// One thing that a node does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// A 1 ms tick with nothing due.
    Idle,
    /// An RPDO of three values, SYNC, and a TPDO of three values.
    PdoCycle,
    /// An expedited upload.
    SdoUpload,
    /// An expedited download.
    SdoDownload,
    /// A segmented upload of 1024 bytes.
    SdoSegmented,
    /// A block download of 1024 bytes, with CRC.
    SdoBlock,
    /// Another node's PDO.
    ForeignFrame,
}

impl Operation {
    /// All of them, with their names.
    pub const ALL: [(Self, &str); 7] = [
        (Self::Idle, "idle"),
        (Self::PdoCycle, "pdo_cycle"),
        (Self::SdoUpload, "sdo_upload"),
        (Self::SdoDownload, "sdo_download"),
        (Self::SdoSegmented, "sdo_segmented_1k"),
        (Self::SdoBlock, "sdo_block_1k"),
        (Self::ForeignFrame, "foreign_frame"),
    ];
}

impl FromStr for Operation {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.iter().find(|(_, known)| *known == name);
        found.map(|(operation, _)| *operation).ok_or_else(|| format!("no operation `{name}`"))
    }
}

/// A request, and the SDO answer that it must get, if any.
type Exchange<S> = (<S as Stack>::Frame, Option<<S as Stack>::Frame>);

/// A stack with the frames of every operation made in advance.
pub struct Workload<S: Stack> {
    stack: S,
    rpdo: S::Frame,
    sync: S::Frame,
    tpdo: S::Frame,
    foreign: S::Frame,
    upload: Exchange<S>,
    download: Exchange<S>,
    segmented: Vec<Exchange<S>>,
    block: Vec<Exchange<S>>,
}

fn pattern() -> Vec<u8> {
    (0..1024u32).map(|at| (at * 7 + at / 256) as u8).collect()
}

fn crc(data: &[u8]) -> [u8; 2] {
    let step = |crc: u16, _| crc << 1 ^ if crc & 0x8000 != 0 { 0x1021 } else { 0 };
    data.iter().fold(0, |crc, &byte| (0..8).fold(crc ^ u16::from(byte) << 8, step)).to_le_bytes()
}

impl<S: Stack> Workload<S> {
    /// Fills 0x2000 and makes the frames.
    pub fn new(stack: S) -> Self {
        let sdo = |request: &[u8], answer: Option<&[u8]>| {
            let padded = |id, data: &[u8]| S::frame(id, &[data, &[0; 8]].concat()[..8]);
            (padded(0x601, request), answer.map(|answer| padded(0x581, answer)))
        };
        let data = pattern();
        let announcement =
            if S::ANNOUNCES_SIZE { [0x41, 0, 0x20, 0, 0, 4] } else { [0x40, 0, 0x20, 0, 0, 0] };
        let mut segmented = vec![sdo(&[0x40, 0, 0x20], Some(&announcement))];
        let mut block = vec![sdo(&[0xC6, 0, 0x20, 0, 0, 4], Some(&[0xA4, 0, 0x20, 0, 127]))];
        for (segment, number) in data.chunks(7).zip(0u8..) {
            let (toggle, sequence, last) = ((number % 2) << 4, number % 127 + 1, segment.len() < 7);
            let flags = toggle | (7 - segment.len() as u8) << 1 | u8::from(last);
            segmented.push(sdo(&[0x60 | toggle], Some(&[&[flags], segment].concat())));
            let acknowledgement = [0xA2, sequence, 127];
            let answer = (last || sequence == 127).then_some(&acknowledgement[..]);
            block.push(sdo(&[&[sequence | u8::from(last) << 7], segment].concat(), answer));
        }
        block.push(sdo(&[&[0xC1 | 5 << 2], &crc(&data)[..]].concat(), Some(&[0xA1])));

        let mut workload = Self {
            stack,
            rpdo: S::frame(0x201, &[0x0F, 0x00, 0x34, 0x12, 0xFE, 0xFF]),
            sync: S::frame(0x080, &[]),
            tpdo: S::frame(0x181, &[0x0F, 0x00, 0x22, 0x11, 0xFD, 0xFF]),
            foreign: S::frame(0x182, &[1, 2, 3, 4, 5, 6, 7, 8]),
            upload: sdo(&[0x40, 0x41, 0x60], Some(&[0x4B, 0x41, 0x60, 0, 0x0F])),
            download: sdo(&[0x2B, 0x00, 0x63, 1, 0x78, 0x56], Some(&[0x60, 0x00, 0x63, 1])),
            segmented,
            block,
        };
        workload.run(Operation::SdoBlock, 1);
        workload
    }

    /// Carries an operation out `times` times, which is at least once.
    ///
    /// # Panics
    ///
    /// If an answer or a written value is wrong.
    pub fn run(&mut self, operation: Operation, times: u64) {
        let stack = &mut self.stack;
        match operation {
            Operation::Idle => repeat(stack, times, |stack| {
                stack.process(black_box(1000));
                assert!(stack.take().is_none());
            }),
            Operation::PdoCycle => {
                repeat(stack, times, |stack| {
                    stack.receive(black_box(&self.rpdo));
                    stack.receive(black_box(&self.sync));
                    answer(stack, black_box(&self.tpdo));
                });
                assert_eq!(stack.setpoints(), (0x0F, 0x1234, -2));
            }
            Operation::SdoUpload => repeat(stack, times, |stack| exchange(stack, &self.upload)),
            Operation::SdoDownload => {
                repeat(stack, times, |stack| exchange(stack, &self.download));
                assert_eq!(stack.setpoints().1, 0x5678);
            }
            Operation::SdoSegmented => {
                repeat(stack, times, |stack| {
                    self.segmented.iter().for_each(|step| exchange(stack, step))
                });
            }
            Operation::SdoBlock => {
                repeat(stack, times, |stack| {
                    self.block.iter().for_each(|step| exchange(stack, step))
                });
                assert_eq!(stack.data(), pattern());
            }
            Operation::ForeignFrame => {
                repeat(stack, times, |stack| assert!(!stack.receive(black_box(&self.foreign))));
            }
        }
        assert!(stack.take().is_none());
    }
}

#[inline(never)]
fn repeat<S>(stack: &mut S, times: u64, mut operation: impl FnMut(&mut S)) {
    for _ in 0..times {
        operation(black_box(&mut *stack));
    }
}

#[inline(always)]
fn exchange<S: Stack>(stack: &mut S, (request, expected): &Exchange<S>) {
    stack.receive(black_box(request));
    if let Some(expected) = expected {
        answer(stack, expected);
    }
}

#[inline(always)]
fn answer<S: Stack>(stack: &mut S, expected: &S::Frame) {
    stack.process(0);
    assert!(stack.take().is_some_and(|frame| S::is_right(&frame, expected)), "wrong answer");
}
