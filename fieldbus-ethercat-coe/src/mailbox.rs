//! The mailbox link layer: counters, repeats and error replies.

use canopen_core::__trace as trace;

use crate::{
    esc::Pdi,
    registers::{RAM, sm},
    wire::{self, Writer},
};

pub(crate) const HEADER: usize = 6;
/// The length of most requests: that of an expedited SDO.
const SHORT_REQUEST: usize = 16;

/// The mailbox types.
pub(crate) mod protocol {
    pub(crate) const ERROR: u8 = 0;
    pub(crate) const COE: u8 = 3;
    pub(crate) const FOE: u8 = 4;
}

/// Why a request gets no reply in its own protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// Not an error yet: the same request is to be served again.
    Pending = 0,
    UnsupportedProtocol = 2,
    InvalidChannel = 3,
    UnsupportedService = 4,
    InvalidHeader = 5,
    TooShort = 6,
    InvalidSize = 8,
}

/// The protocols above the link layer. Each leaves its reply in the writer, or nothing.
pub(crate) trait Dispatch {
    fn serve(&mut self, protocol: u8, request: &[u8], reply: &mut Writer) -> Result<(), Refusal>;

    /// The request that was pending will not be served again.
    fn abandon(&mut self);

    /// A CoE message that answers no request.
    fn volunteer(&mut self, message: &mut Writer);
}

/// Where the newest message is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outgoing {
    None,
    Waiting,
    Posted,
    /// It is being taken out of the SyncManager again, to make room for a repeat.
    Withdrawing,
}

#[derive(Clone, Debug)]
#[repr(C)]
pub(crate) struct Mailbox<const SIZE: usize> {
    link: Link,
    request: [u8; SIZE],
    outgoing: [u8; SIZE],
    /// The message that the master read last, which it may ask for again.
    delivered: [u8; SIZE],
}

#[derive(Clone, Debug)]
struct Link {
    received_counter: u8,
    sent_counter: u8,
    /// The repeat bit as the master has set it, and as it was acknowledged.
    repeat_request: u8,
    repeat_acknowledge: u8,
    has_request: bool,
    has_delivered: bool,
    /// The delivered message is in the SyncManager again.
    repeating: bool,
    outgoing: Outgoing,
}

impl Link {
    const fn new(repeat: u8) -> Self {
        Self {
            received_counter: 0,
            sent_counter: 0,
            repeat_request: repeat,
            repeat_acknowledge: repeat,
            has_request: false,
            has_delivered: false,
            repeating: false,
            outgoing: Outgoing::None,
        }
    }
}

const REPLY_CONTROL: u16 = sm::register(sm::REPLIES, sm::PDI_CONTROL);

impl<const SIZE: usize> Mailbox<SIZE> {
    const REPLIES: u16 = RAM + SIZE as u16;

    pub(crate) const fn new() -> Self {
        const { assert!(32 <= SIZE && SIZE <= 1024 && SIZE.is_multiple_of(2), "not a mailbox size") };
        Self { link: Link::new(0), request: [0; SIZE], outgoing: [0; SIZE], delivered: [0; SIZE] }
    }

    /// Forgets everything, and opens the two SyncManagers.
    pub(crate) fn start(&mut self, pdi: &mut dyn Pdi) {
        self.link = Link::new(self.link.repeat_request);
        pdi.write_u8(sm::register(sm::REQUESTS, sm::PDI_CONTROL), 0);
        pdi.write_u8(REPLY_CONTROL, self.link.repeat_acknowledge);
    }

    /// Takes note of the repeat bit in the activate byte of the replies' SyncManager.
    pub(crate) fn observe(&mut self, activate: u8) {
        self.link.repeat_request = activate & sm::REPEAT;
    }

    /// Serves at most one request and posts at most one new message.
    pub(crate) fn poll(&mut self, pdi: &mut dyn Pdi, arrived: bool, above: &mut impl Dispatch) {
        self.follow_delivery(pdi);
        if self.link.outgoing == Outgoing::None {
            if arrived {
                self.receive(pdi, above);
            }
            self.compose(above);
        }
        if self.link.outgoing == Outgoing::Waiting && !self.link.repeating {
            Self::post(pdi, &self.outgoing);
            self.link.outgoing = Outgoing::Posted;
        }
    }

    fn follow_delivery(&mut self, pdi: &mut dyn Pdi) {
        let link = &mut self.link;
        if (link.repeating || link.outgoing == Outgoing::Posted)
            && pdi.register(sm::register(sm::REPLIES, sm::STATUS), 1) as u8 & sm::FULL == 0
            && !core::mem::take(&mut link.repeating)
        {
            self.delivered = self.outgoing;
            link.has_delivered = true;
            link.outgoing = Outgoing::None;
        }
        if link.repeat_request == link.repeat_acknowledge && link.outgoing != Outgoing::Withdrawing
        {
            return;
        }
        if link.has_delivered && !link.repeating {
            if link.outgoing == Outgoing::Posted {
                // Disabling a SyncManager empties it.
                pdi.write_u8(REPLY_CONTROL, link.repeat_acknowledge | sm::DISABLE);
                link.outgoing = Outgoing::Withdrawing;
            }
            if link.outgoing == Outgoing::Withdrawing {
                // The controller puts that off while a frame passes, and then sets the bit.
                if pdi.register(REPLY_CONTROL, 1) as u8 & sm::DISABLE == 0 {
                    return;
                }
                pdi.write_u8(REPLY_CONTROL, link.repeat_acknowledge);
                link.outgoing = Outgoing::Waiting;
            }
            Self::post(pdi, &self.delivered);
            link.repeating = true;
        }
        link.repeat_acknowledge = link.repeat_request;
        pdi.write_u8(REPLY_CONTROL, link.repeat_acknowledge);
    }

    /// A new request replaces one that is still pending: the master has given up on that.
    fn receive(&mut self, pdi: &mut dyn Pdi, above: &mut impl Dispatch) {
        if !Self::fetch(pdi, &mut self.request) {
            self.link.has_request = false;
            return;
        }
        let [.., kind] = wire::array::<HEADER>(&self.request, 0);
        let counter = kind >> 4 & 7;
        let is_new = counter == 0 || counter != self.link.received_counter;
        if is_new && core::mem::replace(&mut self.link.has_request, true) {
            above.abandon();
        }
        self.link.received_counter = counter;
    }

    fn compose(&mut self, above: &mut impl Dispatch) {
        let Some((header, body)) = self.outgoing.split_first_chunk_mut::<HEADER>() else { return };
        let mut message = Writer::new(body);
        let mut protocol = protocol::COE;
        let mut address = [0; 2];
        if self.link.has_request {
            let [l0, l1, a0, a1, channel, kind] = wire::array(&self.request, 0);
            protocol = kind & 0x0F;
            address = [a0, a1];
            let length = usize::from(u16::from_le_bytes([l0, l1]));
            let result = match self.request.get(HEADER..HEADER + length) {
                None => Err(Refusal::InvalidSize),
                Some(_) if channel & 0x3F != 0 => Err(Refusal::InvalidChannel),
                Some(request) => above.serve(protocol, request, &mut message),
            };
            match result {
                Ok(()) => {}
                Err(Refusal::Pending) => return,
                Err(refusal) => {
                    trace!("mailbox message of type {} refused: {}", protocol, refusal as u8);
                    protocol = protocol::ERROR;
                    message.clear();
                    message.u32(1 | (refusal as u32) << 16);
                }
            }
            self.link.has_request = false;
        } else {
            above.volunteer(&mut message);
        }
        if message.len() > 0 {
            self.link.sent_counter = self.link.sent_counter % 7 + 1;
            let [l0, l1] = (message.len() as u16).to_le_bytes();
            *header = [l0, l1, address[0], address[1], 0, self.link.sent_counter << 4 | protocol];
            self.link.outgoing = Outgoing::Waiting;
        }
    }

    /// Only the last byte hands a buffer over. Skipping to it saves time on a serial bus.
    fn fetch(pdi: &mut dyn Pdi, message: &mut [u8; SIZE]) -> bool {
        pdi.read(RAM, message.get_mut(..SHORT_REQUEST).unwrap_or_default());
        let next = if Self::used(message) > SHORT_REQUEST { SHORT_REQUEST } else { SIZE - 1 };
        pdi.read(RAM + next as u16, message.get_mut(next..).unwrap_or_default())
    }

    fn post(pdi: &mut dyn Pdi, message: &[u8; SIZE]) {
        let used = Self::used(message);
        pdi.write(Self::REPLIES, message.get(..used).unwrap_or(message));
        if used < SIZE {
            pdi.write_u8(Self::REPLIES + SIZE as u16 - 1, 0);
        }
    }

    fn used(message: &[u8; SIZE]) -> usize {
        HEADER + usize::from(u16::from_le_bytes(wire::array(message, 0)))
    }
}
