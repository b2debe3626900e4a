//! The SDO client's settings, and what uploads and downloads share.

use core::fmt;

use super::{SdoDownload, SdoSink, SdoUpload};
use crate::{
    AbortCode, Duration, Instant,
    can::{CanId, Frame, NodeId},
    sdo::{Address, MAX_BLOCK_SIZE, Message, Request},
};

/// Rounds in a row that may move no data, so that no server keeps a transfer going for ever.
const MAX_IDLE_ROUNDS: u8 = 16;

/// Which protocol a transfer asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SdoMode {
    /// Expedited for 1 to 4 bytes, otherwise segmented.
    #[default]
    Normal,
    /// Downloads are segmented whatever their length. In an upload the server chooses.
    Segmented,
    /// Block transfer, with a CRC if the server does them.
    Block,
    /// Block transfer, or [`Normal`](Self::Normal) if the server refuses that as unsupported.
    PreferBlock,
}

/// Why a transfer failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SdoError {
    /// The server aborted it.
    Refused(AbortCode),
    /// The client aborted it: the server broke the protocol, or the sink or the caller gave up.
    Aborted(AbortCode),
    /// The server did not answer in time.
    Timeout,
}

impl fmt::Display for SdoError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(code) => write!(f, "the node refused: {code}"),
            Self::Aborted(code) => write!(f, "the client aborted: {code}"),
            Self::Timeout => f.write_str("no answer"),
        }
    }
}

impl core::error::Error for SdoError {}

/// The settings of an SDO channel. Run one transfer on it at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SdoClient {
    request_id: CanId,
    answer_id: CanId,
    timeout: Duration,
    pub(super) block_size: u8,
    pub(super) switch_threshold: u8,
}

impl SdoClient {
    /// The default channel of a node, with a time-out of 1 s.
    pub const fn new(server: NodeId) -> Self {
        let id = server.get() as u16;
        Self::from_can_ids(CanId::standard(0x600 + id), CanId::standard(0x580 + id))
    }

    /// Any other channel, with a time-out of 1 s.
    pub const fn from_can_ids(request_id: CanId, answer_id: CanId) -> Self {
        let timeout = Duration::from_millis(1000);
        Self { request_id, answer_id, timeout, block_size: MAX_BLOCK_SIZE, switch_threshold: 21 }
    }

    /// How long to wait for each answer.
    #[must_use]
    pub const fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// How many segments of a block upload may come in a row: 1 to 127, the default.
    #[must_use]
    pub fn with_block_size(self, segments: u8) -> Self {
        Self { block_size: segments.clamp(1, MAX_BLOCK_SIZE), ..self }
    }

    /// Up to how many bytes the server may answer a block upload with a normal one. The default
    /// is 21; 0 forbids it.
    #[must_use]
    pub const fn with_switch_threshold(self, bytes: u8) -> Self {
        Self { switch_threshold: bytes, ..self }
    }

    /// Starts reading an entry into `sink`.
    pub fn upload<S: SdoSink>(
        &self,
        index: u16,
        sub_index: u8,
        sink: S,
        mode: SdoMode,
    ) -> SdoUpload<S> {
        SdoUpload::new(Transfer::new(*self, index, sub_index, mode), sink)
    }

    /// Starts writing `data` to an entry.
    pub fn download<D: AsRef<[u8]>>(
        &self,
        index: u16,
        sub_index: u8,
        data: D,
        mode: SdoMode,
    ) -> SdoDownload<D> {
        SdoDownload::new(Transfer::new(*self, index, sub_index, mode), data)
    }
}

/// What a frame means to a transfer.
pub(super) enum Incoming {
    Foreign,
    /// On this channel, and dealt with.
    Handled,
    /// The server does no block transfers: start again without.
    Restart,
    Answer(Message),
}

/// The part of a transfer that is the same in both directions.
#[derive(Clone, Debug)]
pub(super) struct Transfer {
    pub(super) client: SdoClient,
    pub(super) mode: SdoMode,
    address: Address,
    outgoing: Option<Message>,
    deadline: Option<Instant>,
    idle_rounds: u8,
    outcome: Option<Result<(), SdoError>>,
}

impl Transfer {
    fn new(client: SdoClient, index: u16, sub_index: u8, mode: SdoMode) -> Self {
        let address = Address { index, sub_index };
        Self {
            client,
            mode,
            address,
            outgoing: None,
            deadline: None,
            idle_rounds: 0,
            outcome: None,
        }
    }

    pub(super) fn wants_block(&self) -> bool {
        matches!(self.mode, SdoMode::Block | SdoMode::PreferBlock)
    }

    pub(super) fn queue(&mut self, message: Message) {
        self.outgoing = Some(message);
        self.deadline = None;
    }

    /// Queues a request and the seven bytes after it.
    pub(super) fn send(&mut self, request: Request, rest: u64) {
        self.queue(Message::with_data(request.encode(), rest));
    }

    /// Queues a request that names the entry.
    pub(super) fn send_with_entry(&mut self, request: Request, argument: u32) {
        self.queue(Message::new(request.encode(), self.address, argument));
    }

    pub(super) fn is_running(&self) -> bool {
        self.outcome.is_none()
    }

    pub(super) fn finish(&mut self, outcome: Result<(), SdoError>) {
        self.outcome = Some(outcome);
        self.deadline = None;
    }

    pub(super) fn abort(&mut self, code: AbortCode) {
        if self.is_running() {
            self.send_with_entry(Request::Abort, code.get());
            self.finish(Err(SdoError::Aborted(code)));
        }
    }

    pub(super) fn count_round(&mut self, moved_data: bool) -> Result<(), AbortCode> {
        self.idle_rounds = if moved_data { 0 } else { self.idle_rounds.saturating_add(1) };
        if self.idle_rounds < MAX_IDLE_ROUNDS { Ok(()) } else { Err(AbortCode::SEQUENCE_NUMBER) }
    }

    pub(super) fn restart_timer(&mut self, now: Instant) {
        self.deadline = Some(now + self.client.timeout);
    }

    pub(super) fn receive(&mut self, frame: &Frame, initiating: bool) -> Incoming {
        if frame.id() != self.client.answer_id {
            return Incoming::Foreign;
        }
        let answer = Message(frame.word());
        let address = answer.address();
        let is_abort = answer.is_abort();
        let unsent = self.outgoing.is_some();
        // A late answer to an earlier request. Some servers name no entry when they abort.
        let stale = initiating
            && (unsent || address != self.address && !(is_abort && address == Address::NONE));
        if frame.data().len() != 8 || !self.is_running() || stale || unsent && !is_abort {
            return Incoming::Handled;
        }
        if !is_abort {
            return Incoming::Answer(answer);
        }
        let code = AbortCode::new(answer.argument());
        let unsupported =
            matches!(code, AbortCode::INVALID_COMMAND | AbortCode::UNSUPPORTED_ACCESS);
        if initiating && unsupported && self.mode == SdoMode::PreferBlock {
            self.mode = SdoMode::Normal;
            return Incoming::Restart;
        }
        self.outgoing = None;
        self.finish(Err(SdoError::Refused(code)));
        Incoming::Handled
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        if self.deadline.is_some_and(|deadline| now >= deadline) {
            self.abort(AbortCode::TIMEOUT);
            self.finish(Err(SdoError::Timeout));
        }
    }

    pub(super) fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        let Message(word) = self.outgoing.take()?;
        if self.is_running() {
            self.restart_timer(now);
        }
        Some(Frame::from_word(self.client.request_id, word, 8))
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        self.deadline
    }

    pub(super) fn outcome(&self) -> Option<Result<(), SdoError>> {
        self.outcome.filter(|_| self.outgoing.is_none())
    }
}
