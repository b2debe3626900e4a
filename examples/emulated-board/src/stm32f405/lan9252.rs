//! The LAN9252's SPI protocol and system registers, in front of the software EtherCAT controller.
//!
//! Register commands and the FIFOs are never slower than the SPI.

use std::{collections::VecDeque, ops::Range};

use canopen_core::Instant;
use fieldbus_ethercat_coe::{Esc, software::SoftwareEsc};

use super::spi::Word;
use crate::{
    peripherals::{Access, NOT_MODELLED, bit},
    time::{MICROSECOND, Picos},
};

const WRITE: u8 = 0x02;
const READ: u8 = 0x03;
const FAST_READ: u8 = 0x0B;
const INCREMENT: u16 = 0x4000;

const READ_FIFO: Range<u16> = 0x000..0x020;
const WRITE_FIFO: Range<u16> = 0x020..0x040;
const ID_REV: u16 = 0x050;
const BYTE_TEST: u16 = 0x064;
const HW_CFG: u16 = 0x074;
const CSR_DATA: u16 = 0x300;
const CSR_CMD: u16 = 0x304;
const PRAM_RD_ADDR_LEN: u16 = 0x308;
const PRAM_RD_CMD: u16 = 0x30C;
const PRAM_WR_ADDR_LEN: u16 = 0x310;
const PRAM_WR_CMD: u16 = 0x314;

const BUSY: u32 = 31;
const CSR_READ: u32 = 30;
const ABORT: u32 = 30;
const FIFO_WORDS: usize = 16;
const PROCESS_RAM: Range<u32> = 0x1000..0x2000;

/// The EEPROM's configuration area and its checksum: SPI, and SYNC0 raises an event.
const CONFIGURATION: [u8; 15] = [0x80, 0x0E, 0, 0x0E, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x9E];

/// One direction's transfer of process RAM.
#[derive(Default)]
struct Transfer {
    address_and_length: u32,
    /// The addresses that have yet to be moved.
    left: Range<u32>,
}

impl Transfer {
    fn command(&mut self, word: u32) -> Access {
        if bit(word, ABORT) {
            self.left = 0..0;
        } else if bit(word, BUSY) {
            let start = self.address_and_length & 0xFFFF;
            let end = start + (self.address_and_length >> 16);
            if !self.left.is_empty() || !PROCESS_RAM.contains(&start) || end > PROCESS_RAM.end {
                return Err("the LAN9252 is busy, or the range is not in its process RAM");
            }
            self.left = start..end;
        }
        Ok(())
    }

    /// The next word's first address, and the byte lanes that it uses.
    fn next_word(&mut self) -> Option<(u16, Range<usize>)> {
        let start = self.left.clone().next()?;
        self.left.start = ((start | 3) + 1).min(self.left.end);
        let lane = start as usize % 4;
        Some((start as u16, lane..lane + (self.left.start - start) as usize))
    }

    fn status(&self, words: usize) -> u32 {
        u32::from(!self.left.is_empty()) << BUSY | (words as u32) << 8 | u32::from(words > 0)
    }
}

pub(crate) struct Lan9252 {
    pub(crate) core: SoftwareEsc,
    /// Whether the chip is there. If not, the data line is high.
    pub(crate) is_fitted: bool,
    /// The bytes since the chip was selected, or `None` if it is not.
    position: Option<usize>,
    header: [u8; 3],
    word: [u8; 4],
    data: u32,
    command: u32,
    reading: Transfer,
    writing: Transfer,
    fetched: VecDeque<u32>,
}

impl Lan9252 {
    pub(crate) fn new() -> Self {
        Self {
            core: SoftwareEsc::new(&CONFIGURATION),
            is_fitted: true,
            position: None,
            header: [0; 3],
            word: [0; 4],
            data: 0,
            command: 0,
            reading: Transfer::default(),
            writing: Transfer::default(),
            fetched: VecDeque::new(),
        }
    }

    pub(crate) fn advance(&mut self, now: Picos) {
        self.core.advance_to(Instant::from_micros(now / MICROSECOND));
    }

    pub(crate) fn is_selected(&self) -> bool {
        self.position.is_some()
    }

    pub(crate) fn select(&mut self, is_selected: bool) {
        self.position = is_selected.then_some(self.position.unwrap_or(0));
    }

    pub(crate) fn exchange(&mut self, word: Word) -> Access<u32> {
        if word.mode != 0 {
            return Err("the LAN9252 takes SPI mode 0");
        }
        let bytes = word.sent.to_be_bytes().into_iter().skip(4 - word.bits as usize / 8);
        bytes.into_iter().try_fold(0, |answer, byte| {
            Ok(answer << 8 | u32::from(self.exchange_byte(byte, word.time.start)?))
        })
    }

    fn exchange_byte(&mut self, byte: u8, now: Picos) -> Access<u8> {
        let Some(position) = self.position.filter(|_| self.is_fitted) else { return Ok(0xFF) };
        self.position = Some(position + 1);
        if let Some(place) = self.header.get_mut(position) {
            *place = byte;
            return Ok(0xFF);
        }
        let [instruction, high, low] = self.header;
        let header = if instruction == FAST_READ { 4 } else { 3 };
        let Some(count) = position.checked_sub(header) else { return Ok(0xFF) };
        let field = u16::from_be_bytes([high, low]);
        let address = (field & 0x3FC) + if field & INCREMENT != 0 { count as u16 & !3 } else { 0 };
        let lane = count % 4;
        match instruction {
            READ | FAST_READ => {
                if lane == 0 {
                    self.word = self.read(address)?.to_le_bytes();
                }
                Ok(self.word[lane])
            }
            WRITE => {
                self.word[lane] = byte;
                if lane == 3 {
                    self.advance(now);
                    self.write(address, u32::from_le_bytes(self.word))?;
                }
                Ok(0xFF)
            }
            _ => Err(NOT_MODELLED),
        }
    }

    fn read(&mut self, address: u16) -> Access<u32> {
        Ok(match address {
            ID_REV => 0x9252_0001,
            BYTE_TEST => 0x8765_4321,
            HW_CFG => 1 << 27,
            CSR_DATA => self.data,
            CSR_CMD => self.command,
            PRAM_RD_ADDR_LEN => self.reading.address_and_length,
            PRAM_RD_CMD => self.reading.status(self.fetched.len()),
            PRAM_WR_ADDR_LEN => self.writing.address_and_length,
            PRAM_WR_CMD => self.writing.status(FIFO_WORDS),
            _ if READ_FIFO.contains(&address) => {
                let word = self.fetched.pop_front().ok_or("the LAN9252's read FIFO is empty")?;
                self.fetch();
                word
            }
            _ => return Err(NOT_MODELLED),
        })
    }

    fn write(&mut self, address: u16, word: u32) -> Access {
        match address {
            CSR_DATA => self.data = word,
            CSR_CMD if bit(word, BUSY) => self.access_register(word)?,
            PRAM_RD_ADDR_LEN => self.reading.address_and_length = word,
            PRAM_RD_CMD => {
                if bit(word, ABORT) {
                    self.fetched.clear();
                }
                self.reading.command(word)?;
                self.fetch();
            }
            PRAM_WR_ADDR_LEN => self.writing.address_and_length = word,
            PRAM_WR_CMD => self.writing.command(word)?,
            _ if WRITE_FIFO.contains(&address) => {
                let (start, lanes) =
                    self.writing.next_word().ok_or("the LAN9252 expects no data")?;
                let Ok(()) = self.core.write(start, &word.to_le_bytes()[lanes]);
            }
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    fn access_register(&mut self, command: u32) -> Access {
        self.command = command & !(1 << BUSY);
        let (address, size) = (command as u16, command as usize >> 16 & 7);
        if !matches!(size, 1 | 2 | 4) || !usize::from(address).is_multiple_of(size) {
            return Err("a register of the LAN9252 takes 1, 2 or 4 aligned bytes");
        }
        let mut bytes = self.data.to_le_bytes();
        let Ok(()) = if bit(command, CSR_READ) {
            self.core.read(address, &mut bytes[..size])
        } else {
            self.core.write(address, &bytes[..size])
        };
        self.data = u32::from_le_bytes(bytes);
        Ok(())
    }

    fn fetch(&mut self) {
        while self.fetched.len() < FIFO_WORDS
            && let Some((start, lanes)) = self.reading.next_word()
        {
            let mut word = [0; 4];
            let Ok(()) = self.core.read(start, &mut word[lanes]);
            self.fetched.push_back(u32::from_le_bytes(word));
        }
    }
}
