//! bxCAN: three transmit mailboxes that go by priority, receive FIFO 0, filters and error counters.

mod filters;
mod mailbox;

use std::collections::VecDeque;

use canopen_core::can::Frame;

use self::{filters::Filters, mailbox::Mailbox};
use super::{Access, NOT_MODELLED, bit};
use crate::time::{self, Picos};

const MCR: u32 = 0x000;
const MSR: u32 = 0x004;
const TSR: u32 = 0x008;
const RF0R: u32 = 0x00C;
const IER: u32 = 0x014;
const ESR: u32 = 0x018;
const BTR: u32 = 0x01C;
const TRANSMIT: u32 = 0x180;
const RECEIVE: u32 = 0x1B0;
const RECEIVE_END: u32 = 0x1C0;

const INRQ: u32 = 0;
const SLEEP: u32 = 1;
const ABOM: u32 = 6;
const DBF: u32 = 16;
const TXRQ: u32 = 0;
const FMPIE0: u32 = 1;
// A mailbox's byte of TSR.
const RQCP: u8 = 1 << 0;
const TXOK: u8 = 1 << 1;
const ABRQ: u8 = 1 << 7;

const FIFO_DEPTH: usize = 3;
const WARNING_LIMIT: u32 = 96;
const PASSIVE_LIMIT: u32 = 128;
const BUS_OFF_LIMIT: u32 = 256;
const RECOVERY_BITS: u64 = 128 * 11;

/// How an attempt to send ended, as its last error code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Sent = 0,
    Unacknowledged = 3,
    BitError = 5,
}

pub(crate) struct BxCan {
    control: u32,
    interrupts: u32,
    bit_timing: u32,
    bit_time: Picos,
    mailboxes: [Mailbox; 3],
    statuses: [u8; 3],
    /// The mailbox whose frame is on the wire.
    sending: Option<usize>,
    fifo: VecDeque<Mailbox>,
    is_overrun: bool,
    filters: Filters,
    transmit_errors: u32,
    receive_errors: u32,
    last_error: u32,
    /// When bus-off ends by itself.
    recovery: Option<Picos>,
}

impl BxCan {
    pub(crate) fn new(filter_banks: u32) -> Self {
        Self {
            control: 1 << DBF | 1 << SLEEP,
            interrupts: 0,
            bit_timing: 0x0123_0000,
            bit_time: 0,
            mailboxes: Default::default(),
            statuses: [0; 3],
            sending: None,
            fifo: VecDeque::new(),
            is_overrun: false,
            filters: Filters::new(filter_banks),
            transmit_errors: 0,
            receive_errors: 0,
            last_error: 0,
            recovery: None,
        }
    }
}

/// The processor's side.
impl BxCan {
    pub(crate) fn read(&self, offset: u32) -> Access<u32> {
        let word = offset as usize / 4 % 4;
        Ok(match offset {
            MCR => self.control,
            // A new mode waits for the end of the frame that is being sent.
            MSR if self.sending.is_some() => 0,
            MSR if bit(self.control, INRQ) => 1 << INRQ,
            MSR => self.control & 1 << SLEEP,
            TSR => self.transmit_status(),
            RF0R => self.fifo.len() as u32 | u32::from(self.is_overrun) << 4,
            IER => self.interrupts,
            ESR => self.error_status(),
            BTR => self.bit_timing,
            TRANSMIT..RECEIVE => self.mailboxes[(offset - TRANSMIT) as usize / 16][word],
            RECEIVE..RECEIVE_END => self.fifo.front().ok_or("the receive FIFO is empty")?[word],
            filters::FMR.. => return self.filters.read(offset),
            _ => return Err(NOT_MODELLED),
        })
    }

    pub(crate) fn write(&mut self, offset: u32, value: u32, bus_hertz: u32) -> Access {
        match offset {
            MCR if value & !(1 << INRQ | 1 << SLEEP | 1 << ABOM | 1 << DBF) == 0 => {
                self.control = value;
            }
            TSR => (0..3).for_each(|number| self.command(number, value.to_le_bytes()[number])),
            RF0R => {
                self.is_overrun &= !bit(value, 4);
                if bit(value, 5) {
                    self.fifo.pop_front();
                }
            }
            IER if value & !(1 << FMPIE0) == 0 => self.interrupts = value,
            BTR if !bit(self.control, INRQ) => {
                return Err("the bit timing is set outside initialisation");
            }
            BTR if value >> 30 == 0 => {
                self.bit_timing = value;
                let quanta = 3 + (value >> 16 & 0xF) + (value >> 20 & 7);
                self.bit_time = time::cycles((quanta * ((value & 0x3FF) + 1)).into(), bus_hertz);
            }
            TRANSMIT..RECEIVE => {
                let number = (offset - TRANSMIT) as usize / 16;
                if self.is_pending(number) {
                    return Err("a pending mailbox is write-protected");
                }
                self.mailboxes[number][offset as usize / 4 % 4] = value;
                if self.is_pending(number) {
                    self.statuses[number] = 0;
                }
            }
            filters::FMR.. => return self.filters.write(offset, value),
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    pub(crate) fn interrupts(&self) -> bool {
        !self.fifo.is_empty() && bit(self.interrupts, FMPIE0)
    }

    fn command(&mut self, number: usize, bits: u8) {
        if bits & RQCP != 0 {
            self.statuses[number] &= ABRQ;
        }
        if bits & ABRQ != 0 && self.sending == Some(number) {
            self.statuses[number] |= ABRQ;
        } else if bits & ABRQ != 0 && self.is_pending(number) {
            self.complete(number, RQCP);
        }
    }

    fn complete(&mut self, number: usize, status: u8) {
        self.mailboxes[number][0] &= !(1 << TXRQ);
        self.statuses[number] = status;
    }

    fn is_pending(&self, number: usize) -> bool {
        bit(self.mailboxes[number][0], TXRQ)
    }

    /// Lower goes first; of equal identifiers, the mailbox with the lower number.
    fn rank(&self, number: usize) -> (u32, usize) {
        (mailbox::decode(&self.mailboxes[number]).id().arbitration_rank(), number)
    }

    fn transmit_status(&self) -> u32 {
        let empty = (0..3).filter(|&number| !self.is_pending(number));
        // CODE names an empty mailbox, or else the one with the lowest priority.
        let code = empty.clone().next().or_else(|| (0..3).max_by_key(|&number| self.rank(number)));
        let flags = empty.fold(code.unwrap_or(0) as u8, |flags, number| flags | 4 << number);
        let [first, second, third] = self.statuses;
        u32::from_le_bytes([first, second, third, flags])
    }

    fn error_status(&self) -> u32 {
        let worst = self.transmit_errors.max(self.receive_errors);
        u32::from(worst >= WARNING_LIMIT)
            | u32::from(worst >= PASSIVE_LIMIT) << 1
            | u32::from(self.transmit_errors >= BUS_OFF_LIMIT) << 2
            | self.last_error << 4
            | (self.transmit_errors & 0xFF) << 16
            | self.receive_errors << 24
    }
}

/// The wire's side. The error counters follow ISO 11898-1.
impl BxCan {
    pub(crate) fn bit_time(&self) -> Picos {
        self.bit_time
    }

    pub(crate) fn is_on_the_bus(&self) -> bool {
        self.control & (1 << INRQ | 1 << SLEEP) == 0 && self.transmit_errors < BUS_OFF_LIMIT
    }

    pub(crate) fn recovery(&self) -> Option<Picos> {
        self.recovery
    }

    pub(crate) fn recover(&mut self) {
        self.recovery = None;
        self.transmit_errors = 0;
        self.receive_errors = 0;
    }

    fn first_pending(&self) -> Option<usize> {
        let pending = (0..3).filter(|&number| self.is_pending(number) && self.is_on_the_bus());
        pending.min_by_key(|&number| self.rank(number))
    }

    /// The frame with which it would enter arbitration.
    pub(crate) fn offer(&self) -> Option<Frame> {
        self.first_pending().map(|number| mailbox::decode(&self.mailboxes[number]))
    }

    pub(crate) fn begin_sending(&mut self) {
        self.sending = self.first_pending();
    }

    /// Returns whether the frame went through, which it has not if a reset came between.
    pub(crate) fn end_sending(&mut self, outcome: Outcome, now: Picos) -> bool {
        let Some(number) = self.sending.take() else { return false };
        self.last_error = outcome as u32;
        match outcome {
            Outcome::Sent => {
                self.transmit_errors = self.transmit_errors.saturating_sub(1);
                self.complete(number, RQCP | TXOK);
                return true;
            }
            // A node that is alone becomes passive, but never bus-off.
            Outcome::Unacknowledged if self.transmit_errors >= PASSIVE_LIMIT => {}
            Outcome::Unacknowledged | Outcome::BitError => self.transmit_errors += 8,
        }
        if self.statuses[number] & ABRQ != 0 {
            self.complete(number, RQCP);
        }
        if self.transmit_errors >= BUS_OFF_LIMIT && bit(self.control, ABOM) {
            self.recovery = Some(now + RECOVERY_BITS * self.bit_time);
        }
        false
    }

    pub(crate) fn receive_garbage(&mut self) {
        const STUFF_ERROR: u32 = 1;
        self.last_error = STUFF_ERROR;
        self.receive_errors = (self.receive_errors + 1).min(255);
    }

    /// Returns `false` if a frame was lost that the filters ask for.
    pub(crate) fn receive(&mut self, frame: &Frame) -> bool {
        self.receive_errors = self.receive_errors.saturating_sub(1).min(PASSIVE_LIMIT - 1);
        self.last_error = 0;
        let mailbox = mailbox::encode(frame);
        if self.filters.are_being_set() {
            return false;
        } else if !self.filters.accept(mailbox[0]) {
            return true;
        }
        // The newest frame of a full FIFO is overwritten.
        let has_room = self.fifo.len() < FIFO_DEPTH;
        self.is_overrun |= !has_room;
        self.fifo.truncate(FIFO_DEPTH - 1);
        self.fifo.push_back(mailbox);
        has_room
    }
}
