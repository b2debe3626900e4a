//! An SPI master: a shift register between a transmit and a receive buffer of one word each.

use std::ops::Range;

use crate::peripherals::{Access, NOT_MODELLED, bit};
use crate::time::{self, Picos};

const CR1: u32 = 0x00;
const CR2: u32 = 0x04;
const SR: u32 = 0x08;
const DR: u32 = 0x0C;

const MSTR: u32 = 2;
const SPE: u32 = 6;
const DFF: u32 = 11;

/// One word on the wires.
pub(crate) struct Word {
    pub(crate) sent: u32,
    pub(crate) bits: u32,
    /// The SPI mode, 0 to 3.
    pub(crate) mode: u32,
    pub(crate) time: Range<Picos>,
}

#[derive(Default)]
pub(crate) struct Spi {
    control: u32,
    word_time: Picos,
    /// A word that waits for the shift register, and since when.
    to_send: Option<(u32, Picos)>,
    /// What is being shifted in, until `free_at`.
    shifting: Option<u32>,
    free_at: Picos,
    received: u32,
    has_received: bool,
    is_overrun: bool,
}

impl Spi {
    /// Moves the words that are due. `device` answers each one.
    pub(crate) fn advance(
        &mut self,
        now: Picos,
        mut device: impl FnMut(Word) -> Access<u32>,
    ) -> Access {
        while self.free_at <= now {
            if let Some(word) = self.shifting.take() {
                self.is_overrun |= self.has_received;
                if !self.is_overrun {
                    self.received = word;
                    self.has_received = true;
                }
            }
            let Some((sent, since)) = self.to_send.take() else { break };
            let start = since.max(self.free_at);
            self.free_at = start + self.word_time;
            let time = start..self.free_at;
            self.shifting =
                Some(device(Word { sent, bits: self.bits(), mode: self.control & 3, time })?);
        }
        Ok(())
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.shifting.is_some() || self.to_send.is_some()
    }

    pub(crate) fn read(&mut self, offset: u32) -> Access<u32> {
        match offset {
            CR1 => Ok(self.control),
            CR2 => Ok(0),
            SR => {
                let status = u32::from(self.has_received)
                    | u32::from(self.to_send.is_none()) << 1
                    | u32::from(self.is_overrun) << 6
                    | u32::from(self.is_busy()) << 7;
                // Reading DR and then SR ends an overrun.
                self.is_overrun &= self.has_received;
                Ok(status)
            }
            DR => {
                self.has_received = false;
                Ok(self.received)
            }
            _ => Err(NOT_MODELLED),
        }
    }

    pub(crate) fn write(&mut self, offset: u32, value: u32, now: Picos, bus_hertz: u32) -> Access {
        const SSOE: u32 = 1 << 2;
        match offset {
            CR1 => {
                self.control = value;
                self.word_time =
                    time::cycles((self.bits() << (1 + (value >> 3 & 7))).into(), bus_hertz);
            }
            CR2 if value & !SSOE == 0 => {}
            DR if !bit(self.control, SPE) || !bit(self.control, MSTR) => {
                return Err("the SPI is not an enabled master");
            }
            DR if self.to_send.is_some() => return Err("the SPI's transmit buffer was full"),
            DR => self.to_send = Some((value & ((1 << self.bits()) - 1), now)),
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    fn bits(&self) -> u32 {
        if bit(self.control, DFF) { 16 } else { 8 }
    }
}
