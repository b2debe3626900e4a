//! Writing an entry.

use super::{
    Exchange, SdoError, SdoMode,
    sdo::{Incoming, Transfer},
};
use crate::{
    AbortCode, Instant,
    can::{Frame, sdo::crc::Crc},
    sdo::{BlockSegment, MAX_BLOCK_SIZE, Message, Request, Response, SEGMENT_LEN, Segment, Size},
};

/// A write in progress, from [`SdoClient::download`](super::SdoClient::download).
#[derive(Clone, Debug)]
pub struct SdoDownload<D> {
    transfer: Transfer,
    data: D,
    state: State,
    /// Bytes that the server has confirmed.
    done: usize,
    /// Over the confirmed bytes, if the server does CRCs.
    crc: Option<Crc>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Initiating,
    Segment { toggle: bool },
    SubBlock { sent: u8, size: u8 },
    Ending,
}

impl<D: AsRef<[u8]>> SdoDownload<D> {
    pub(super) fn new(transfer: Transfer, data: D) -> Self {
        let mut download = Self { transfer, data, state: State::Initiating, done: 0, crc: None };
        download.initiate();
        download
    }

    /// How many bytes the server has confirmed.
    pub fn transferred(&self) -> usize {
        self.done
    }

    /// Gives up, and tells the server why.
    pub fn abort(&mut self, code: AbortCode) {
        self.transfer.abort(code);
    }

    fn remaining(&self) -> &[u8] {
        self.data.as_ref().get(self.done..).unwrap_or_default()
    }

    fn is_expedited(&self) -> bool {
        self.transfer.mode == SdoMode::Normal && matches!(self.data.as_ref().len(), 1..=4)
    }

    fn initiate(&mut self) {
        let Ok(len) = u32::try_from(self.remaining().len()) else {
            return self.transfer.finish(Err(SdoError::Aborted(AbortCode::TOO_LONG)));
        };
        if self.transfer.wants_block() {
            self.transfer
                .send_with_entry(Request::BlockDownload { crc: true, is_sized: true }, len);
        } else if self.is_expedited() {
            let value = pack(self.remaining()) as u32;
            self.transfer.send_with_entry(Request::Download(Size::Expedited(len as u8)), value);
        } else {
            self.transfer.send_with_entry(Request::Download(Size::Given), len);
        }
    }

    fn handle_answer(&mut self, answer: Message) -> Result<(), AbortCode> {
        let block = self.transfer.wants_block();
        match (self.state, Response::decode(answer.command())) {
            (State::Initiating, Response::Download) if self.is_expedited() => {
                self.confirm(4);
                self.transfer.finish(Ok(()));
            }
            (State::Initiating, Response::Download) if !block => self.send_segment(false),
            (State::Initiating, Response::BlockDownload { crc }) if block => {
                self.crc = crc.then_some(Crc::new());
                self.start_sub_block(answer.argument() as u8)?;
            }
            (State::Segment { toggle }, Response::DownloadSegment { toggle: answered }) => {
                if answered != toggle {
                    return Err(AbortCode::TOGGLE);
                }
                self.confirm(SEGMENT_LEN);
                if self.remaining().is_empty() {
                    self.transfer.finish(Ok(()));
                } else {
                    self.send_segment(!toggle);
                }
            }
            (State::SubBlock { sent, .. }, Response::BlockDownloadAcknowledge) => {
                let (acknowledged, next_size) = answer.acknowledgement();
                if acknowledged > sent {
                    return Err(AbortCode::SEQUENCE_NUMBER);
                }
                self.transfer.count_round(acknowledged > 0)?;
                let (before, capacity) =
                    (self.remaining().len(), usize::from(acknowledged) * SEGMENT_LEN);
                self.confirm(capacity);
                if acknowledged > 0 && before <= capacity {
                    let crc = self.crc.map_or(0, Crc::get);
                    let unused = (capacity - before) as u8;
                    self.transfer.send(Request::BlockDownloadEnd { unused }, crc.into());
                    self.state = State::Ending;
                } else {
                    self.start_sub_block(next_size)?;
                }
            }
            (State::Ending, Response::BlockDownloadEnd) => self.transfer.finish(Ok(())),
            _ => return Err(AbortCode::INVALID_COMMAND),
        }
        Ok(())
    }

    fn confirm(&mut self, at_most: usize) {
        let remaining = self.data.as_ref().get(self.done..).unwrap_or_default();
        let confirmed = remaining.get(..at_most).unwrap_or(remaining);
        if let Some(crc) = &mut self.crc {
            crc.update(confirmed);
        }
        self.done += confirmed.len();
    }

    fn send_segment(&mut self, toggle: bool) {
        let ending = SEGMENT_LEN.checked_sub(self.remaining().len());
        let segment =
            Segment { toggle, unused: ending.unwrap_or(0) as u8, is_last: ending.is_some() };
        self.transfer.send(Request::DownloadSegment(segment), pack(self.remaining()));
        self.state = State::Segment { toggle };
    }

    fn start_sub_block(&mut self, size: u8) -> Result<(), AbortCode> {
        self.state = State::SubBlock { sent: 0, size };
        if matches!(size, 1..=MAX_BLOCK_SIZE) { Ok(()) } else { Err(AbortCode::BLOCK_SIZE) }
    }
}

/// The first seven bytes as a little-endian number.
fn pack(bytes: &[u8]) -> u64 {
    bytes.iter().take(SEGMENT_LEN).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

impl<D: AsRef<[u8]>> Exchange for SdoDownload<D> {
    type Outcome = Result<(), SdoError>;

    fn handle_frame(&mut self, _now: Instant, frame: &Frame) -> bool {
        match self.transfer.receive(frame, self.state == State::Initiating) {
            Incoming::Foreign => return false,
            Incoming::Handled => {}
            Incoming::Restart => self.initiate(),
            Incoming::Answer(answer) => {
                self.handle_answer(answer).unwrap_or_else(|code| self.abort(code));
            }
        }
        true
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.transfer.handle_timeout(now);
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        if let State::SubBlock { sent, size } = self.state
            && sent < size
            && self.transfer.is_running()
        {
            let rest = self.remaining().get(usize::from(sent) * SEGMENT_LEN..).unwrap_or_default();
            let (sent, last) = (sent + 1, rest.len() <= SEGMENT_LEN);
            let segment = BlockSegment { number: sent, is_last: last };
            self.transfer.queue(Message::with_data(segment.encode(), pack(rest)));
            self.state = State::SubBlock { sent, size: if last { sent } else { size } };
        }
        self.transfer.poll_transmit(now)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.transfer.poll_timeout()
    }

    fn outcome(&self) -> Option<Self::Outcome> {
        self.transfer.outcome()
    }
}
