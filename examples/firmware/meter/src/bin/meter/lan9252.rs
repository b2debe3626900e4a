//! A LAN9252 that is never busy, around the software controller. It counts what crosses the SPI bus.
//!
//! The driver's own tests have a model that is slow and strict.

use core::ops::Range;

use embedded_hal::spi::Operation;
use fieldbus_ethercat_coe::{Esc, software::SoftwareEsc};
use heapless::Vec;
use meter::{board, timer};

use crate::image::instructions;

const BUSY: u32 = 1 << 31;
const INCREMENT: u16 = 0x4000;

/// What has happened on the bus.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub bytes: u32,
    pub transactions: u32,
    /// The instructions of this model, which are not the image's.
    pub own_instructions: u32,
}

pub struct Chip {
    pub esc: SoftwareEsc,
    pub traffic: Traffic,
    /// The instructions of a transaction that lie outside its own two readings of the timer.
    overhead: u32,
    data: u32,
    range: u32,
    /// The addresses that a FIFO has yet to move.
    left: Range<u16>,
}

static mut CHIP: Option<Chip> = None;

/// Connects the chip to the board.
pub fn connect(esc: SoftwareEsc) {
    let chip =
        Chip { esc, traffic: Traffic::default(), overhead: 0, data: 0, range: 0, left: 0..0 };
    // SAFETY: nothing refers to it yet.
    unsafe { CHIP = Some(chip) };
    board().spi.set(|operations| {
        let began = timer();
        with(|chip| {
            chip.transaction(operations);
            chip.traffic.own_instructions += instructions(began, timer()) + chip.overhead;
        });
    });
    let transaction = board().spi.get();
    let began = timer();
    transaction(&mut []);
    // One is the reading of the timer, and one is the call, which is the image's.
    let whole = instructions(began, timer()) - 2;
    with(|chip| chip.overhead = whole - core::mem::take(&mut chip.traffic).own_instructions);
}

/// Lends the chip to `work`, which must not run the image.
pub fn with<T>(work: impl FnOnce(&mut Chip) -> T) -> T {
    let chip = &raw mut CHIP;
    // SAFETY: the meter and the image take turns, and neither keeps the reference.
    work(unsafe { &mut *chip }.as_mut().unwrap())
}

impl Chip {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) {
        let mut sent = Vec::<u8, 80>::new();
        let address = |sent: &[u8]| u16::from_be_bytes([sent[1], sent[2]]);
        for operation in operations {
            match operation {
                Operation::Write(bytes) => sent.extend_from_slice(bytes).unwrap(),
                Operation::Read(bytes) => {
                    self.traffic.bytes += bytes.len() as u32;
                    for word in bytes.as_chunks_mut().0 {
                        *word = self.read(address(&sent)).to_le_bytes();
                    }
                }
                _ => panic!("an SPI operation that the chip does not need"),
            }
        }
        if let [0x02, _, _, words @ ..] = &sent[..] {
            let stride = if address(&sent) & INCREMENT == 0 { 0 } else { 4 };
            for (number, &word) in (0..).zip(words.as_chunks().0) {
                let place = (address(&sent) & !INCREMENT) + number * stride;
                self.write(place, u32::from_le_bytes(word));
            }
        }
        self.traffic.bytes += sent.len() as u32;
        self.traffic.transactions += 1;
    }

    /// The first address of a FIFO's next word, and its lanes.
    fn next_word(&mut self) -> (u16, Range<usize>) {
        let start = self.left.start;
        self.left.start = (start + 1).next_multiple_of(4).min(self.left.end);
        let lane = usize::from(start % 4);
        (start, lane..lane + usize::from(self.left.start - start))
    }

    fn read(&mut self, address: u16) -> u32 {
        match address {
            0x000 => {
                let (start, lanes) = self.next_word();
                let mut word = [0; 4];
                let Ok(()) = self.esc.read(start, &mut word[lanes]);
                u32::from_le_bytes(word)
            }
            0x050 => 0x9252_0001,
            0x064 => 0x8765_4321,
            0x074 => 1 << 27,
            0x300 => self.data,
            0x30C | 0x314 if !self.left.is_empty() => BUSY | 16 << 8 | 1,
            _ => 0,
        }
    }

    fn write(&mut self, address: u16, word: u32) {
        match address {
            0x020 => {
                let (start, lanes) = self.next_word();
                let Ok(()) = self.esc.write(start, &word.to_le_bytes()[lanes]);
            }
            0x300 => self.data = word,
            0x304 => {
                let mut data = self.data.to_le_bytes();
                let register = &mut data[..(word >> 16 & 7) as usize];
                let Ok(()) = match word & 1 << 30 {
                    0 => self.esc.write(word as u16, register),
                    _ => self.esc.read(word as u16, register),
                };
                self.data = u32::from_le_bytes(data);
            }
            0x308 | 0x310 => self.range = word,
            0x30C | 0x314 => {
                let length = if word & BUSY == 0 { 0 } else { (self.range >> 16) as u16 };
                self.left = self.range as u16..self.range as u16 + length;
            }
            _ => panic!("a write to {address:#x}"),
        }
    }
}
