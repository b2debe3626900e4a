//! The master's side of LSS.

use core::{fmt, ops::RangeInclusive};

use super::{Exchange, Fastscan};
use crate::{
    Duration, Instant,
    can::{
        BitRate, Frame, NodeId,
        lss::{ANSWER_ID, LssAddress, REQUEST_ID, UNCONFIGURED, command::*, message},
    },
};

/// Why an LSS request failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LssError {
    /// No slave answered in time.
    Timeout,
    /// The slave refused.
    Refused {
        /// 1: not allowed or not supported; 2: the storage failed; 255: see `manufacturer_code`.
        code: u8,
        /// The manufacturer's own reason.
        manufacturer_code: u8,
    },
    /// No slave confirmed what a fastscan had found: an answer was late or lost.
    ScanDisturbed,
}

impl fmt::Display for LssError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Timeout => f.write_str("no LSS slave answered"),
            Self::Refused { code: 1, .. } => f.write_str("the device does not support that"),
            Self::Refused { code: 2, .. } => f.write_str("the device's storage failed"),
            Self::Refused { code, manufacturer_code } => {
                write!(
                    f,
                    "the device refused with code {code}, manufacturer code {manufacturer_code}"
                )
            }
            Self::ScanDisturbed => f.write_str("an answer to the fastscan was late or lost"),
        }
    }
}

impl core::error::Error for LssError {}

/// Starts LSS requests. Run one at a time.
///
/// To configure a slave, bring it alone into the configuration state with
/// [`select`](Self::select) or [`fastscan`](Self::fastscan), configure, [`store`](Self::store),
/// and [`release`](Self::release) it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LssMaster {
    timeout: Duration,
}

impl LssMaster {
    /// A master that gives slaves this long to answer.
    pub const fn new(timeout: Duration) -> Self {
        Self { timeout }
    }

    /// Brings every slave into the configuration state. None answers.
    pub fn select_all(&self) -> LssRequest<()> {
        self.request(SWITCH_GLOBAL, &[1], None, |_| Ok(()))
    }

    /// Returns every slave to the waiting state, where one that had no node-ID starts with its
    /// new one. None answers.
    pub fn release(&self) -> LssRequest<()> {
        self.request(SWITCH_GLOBAL, &[0], None, |_| Ok(()))
    }

    /// Brings the slave with this address into the configuration state.
    pub fn select(&self, address: &LssAddress) -> LssRequest<()> {
        let parts = [0, 1, 2, 3].map(|part| address.part(part));
        self.request(SELECT_VENDOR, &parts, Some(SELECTED), |answer| answered(answer).map(drop))
    }

    /// Gives the selected slave a node-ID, or takes it away. It counts from the next NMT reset.
    pub fn configure_node_id(&self, node_id: Option<NodeId>) -> LssRequest<()> {
        self.configure(CONFIGURE_NODE_ID, node_id.map_or(UNCONFIGURED, NodeId::get).into())
    }

    /// Gives the selected slave a bit rate. It counts once activated, or stored and powered up.
    pub fn configure_bit_rate(&self, rate: BitRate) -> LssRequest<()> {
        self.configure(CONFIGURE_BIT_TIMING, u32::from(rate.index()) << 8)
    }

    /// Makes the selected slaves switch their bit rate after `delay_millis`. Send nothing for twice
    /// that time, and switch in the middle of it.
    pub fn activate_bit_rate(&self, delay_millis: u16) -> LssRequest<()> {
        self.request(ACTIVATE_BIT_TIMING, &[delay_millis.into()], None, |_| Ok(()))
    }

    /// Makes the selected slave keep its node-ID and bit rate over a power cycle.
    pub fn store(&self) -> LssRequest<()> {
        self.configure(STORE, 0)
    }

    /// Asks the selected slave for each of the four parts of its address.
    pub fn inquire_address(&self) -> [LssRequest<u32>; 4] {
        [0, 1, 2, 3]
            .map(|part| INQUIRE_VENDOR + part)
            .map(|command| self.request(command, &[0], Some(command), answered))
    }

    /// Asks the selected slave for its active node-ID.
    pub fn inquire_node_id(&self) -> LssRequest<Option<NodeId>> {
        let decode = |answer| Ok(NodeId::new(answered(answer)? as u8));
        self.request(INQUIRE_NODE_ID, &[0], Some(INQUIRE_NODE_ID), decode)
    }

    /// Asks whether any slave is this product, with a revision and serial number in these ranges.
    pub fn identify(
        &self,
        vendor_id: u32,
        product_code: u32,
        revisions: RangeInclusive<u32>,
        serial_numbers: RangeInclusive<u32>,
    ) -> LssRequest<bool> {
        let (oldest, newest) = revisions.into_inner();
        let (first, last) = serial_numbers.into_inner();
        let arguments = [vendor_id, product_code, oldest, newest, first, last];
        self.request(IDENTIFY_VENDOR, &arguments, Some(IDENTIFIED), |answer| Ok(answer.is_some()))
    }

    /// Asks whether any slave has no node-ID.
    pub fn identify_unconfigured(&self) -> LssRequest<bool> {
        let expected = Some(IDENTIFIED_UNCONFIGURED);
        self.request(IDENTIFY_UNCONFIGURED, &[0], expected, |answer| Ok(answer.is_some()))
    }

    /// Finds and selects the slave with the lowest address among those without a node-ID.
    ///
    /// It takes 133 time-outs, and 32 fewer for each part of the address that `known` gives.
    pub fn fastscan(&self, known: [Option<u32>; 4]) -> Fastscan {
        Fastscan::new(self.timeout, known)
    }

    fn configure(&self, command: u8, argument: u32) -> LssRequest<()> {
        self.request(command, &[argument], Some(command), |answer| {
            match answered(answer)?.to_le_bytes() {
                [0, ..] => Ok(()),
                [code, manufacturer_code, ..] => Err(LssError::Refused { code, manufacturer_code }),
            }
        })
    }

    fn request<T>(
        &self,
        command: u8,
        arguments: &[u32],
        expected: Option<u8>,
        decode: Decode<T>,
    ) -> LssRequest<T> {
        LssRequest {
            command,
            arguments: heapless::Vec::from_slice(arguments).unwrap_or_default(),
            sent: 0,
            expected,
            timeout: self.timeout,
            deadline: None,
            answer: None,
            decode,
        }
    }
}

/// Makes the outcome from the answer's argument, or from the lack of an answer.
type Decode<T> = fn(Option<u32>) -> Result<T, LssError>;

fn answered(answer: Option<u32>) -> Result<u32, LssError> {
    answer.ok_or(LssError::Timeout)
}

/// A request in progress, from an [`LssMaster`].
#[derive(Clone, Debug)]
pub struct LssRequest<T> {
    /// Of the first frame; each further frame has the next.
    command: u8,
    arguments: heapless::Vec<u32, 6>,
    sent: u8,
    expected: Option<u8>,
    timeout: Duration,
    deadline: Option<Instant>,
    answer: Option<u32>,
    decode: Decode<T>,
}

impl<T> LssRequest<T> {
    fn is_sent(&self) -> bool {
        usize::from(self.sent) == self.arguments.len()
    }
}

impl<T> Exchange for LssRequest<T> {
    type Outcome = Result<T, LssError>;

    fn handle_frame(&mut self, _now: Instant, frame: &Frame) -> bool {
        if let (Some(command), Some(_)) = (self.expected, self.deadline)
            && is_answer(frame, command)
        {
            self.answer = Some((frame.word() >> 8) as u32);
            // Many slaves may answer these. Waiting them out keeps them from the next request.
            if !matches!(command, IDENTIFIED | IDENTIFIED_UNCONFIGURED) {
                self.deadline = None;
            }
        }
        frame.id() == ANSWER_ID
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.deadline.take_if(|deadline| now >= *deadline);
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        let argument = *self.arguments.get(usize::from(self.sent))?;
        let frame = message(REQUEST_ID, self.command + self.sent, argument);
        self.sent += 1;
        self.deadline = (self.is_sent() && self.expected.is_some()).then_some(now + self.timeout);
        Some(frame)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.deadline
    }

    fn outcome(&self) -> Option<Self::Outcome> {
        (self.is_sent() && self.deadline.is_none()).then(|| (self.decode)(self.answer))
    }
}

pub(super) fn is_answer(frame: &Frame, command: u8) -> bool {
    frame.id() == ANSWER_ID && frame.data().len() == 8 && frame.word() as u8 == command
}
