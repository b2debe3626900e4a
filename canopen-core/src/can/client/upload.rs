//! Reading an entry.

use super::{
    Exchange, SdoError,
    sdo::{Incoming, Transfer},
};
use crate::{
    AbortCode, Instant,
    can::{Frame, sdo::crc::Crc},
    sdo::{BlockSegment, Message, Request, Response, SEGMENT_LEN, Size},
};

/// Where an upload puts its data. What it has taken is valid only if the upload ends well.
pub trait SdoSink {
    /// Takes the next bytes. An error aborts the transfer with that code.
    fn append(&mut self, data: &[u8]) -> Result<(), AbortCode>;
}

impl<const N: usize> SdoSink for heapless::Vec<u8, N> {
    fn append(&mut self, data: &[u8]) -> Result<(), AbortCode> {
        self.extend_from_slice(data).map_err(|_| AbortCode::OUT_OF_MEMORY)
    }
}

impl<F: FnMut(&[u8]) -> Result<(), AbortCode>> SdoSink for F {
    fn append(&mut self, data: &[u8]) -> Result<(), AbortCode> {
        self(data)
    }
}

/// A read in progress, from [`SdoClient::upload`](super::SdoClient::upload).
#[derive(Clone, Debug)]
pub struct SdoUpload<S> {
    transfer: Transfer,
    sink: S,
    state: State,
    size: Option<u32>,
    done: usize,
    /// Over the bytes so far, if the server does CRCs.
    crc: Option<Crc>,
    /// The last answer. In a block transfer it unmasks a frame that the bus delivered twice.
    previous: Message,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Initiating,
    Segment {
        toggle: bool,
    },
    SubBlock {
        received: u8,
    },
    /// The last segment waits for the end frame to tell how much of it is data.
    Ending {
        last: [u8; SEGMENT_LEN],
    },
}

impl<S: SdoSink> SdoUpload<S> {
    pub(super) fn new(transfer: Transfer, sink: S) -> Self {
        let state = State::Initiating;
        let mut upload =
            Self { transfer, sink, state, size: None, done: 0, crc: None, previous: Message(0) };
        upload.initiate();
        upload
    }

    /// How many bytes the sink has taken.
    pub fn transferred(&self) -> usize {
        self.done
    }

    /// How many bytes there are in all, if the server has said so.
    pub fn size(&self) -> Option<u32> {
        self.size
    }

    /// Gives up, and tells the server why.
    pub fn abort(&mut self, code: AbortCode) {
        self.transfer.abort(code);
    }

    /// Gives the sink back.
    pub fn into_sink(self) -> S {
        self.sink
    }

    fn initiate(&mut self) {
        let client = &self.transfer.client;
        let block_parameters =
            u32::from(client.block_size) | u32::from(client.switch_threshold) << 8;
        if self.transfer.wants_block() {
            self.transfer.send_with_entry(Request::BlockUpload { crc: true }, block_parameters);
        } else {
            self.transfer.send_with_entry(Request::Upload, 0);
        }
    }

    fn handle_answer(&mut self, now: Instant, answer: Message) -> Result<(), AbortCode> {
        let repeated = core::mem::replace(&mut self.previous, answer) == answer;
        let [command, segment @ ..] = answer.to_bytes();
        let argument = answer.argument();
        match (self.state, Response::decode(command)) {
            // These are also how a server switches from a block upload.
            (State::Initiating, Response::Upload(size @ (Size::Given | Size::Unknown))) => {
                self.size = (size == Size::Given).then_some(argument);
                self.request_segment(false);
            }
            (State::Initiating, Response::Upload(size)) => {
                self.size = if let Size::Expedited(len) = size { Some(len.into()) } else { None };
                self.take(&argument.to_le_bytes(), self.size.map_or(0, |size| 4 - size as u8))?;
                self.transfer.finish(Ok(()));
            }
            (State::Initiating, Response::BlockUpload { crc, is_sized })
                if self.transfer.wants_block() =>
            {
                self.size = is_sized.then_some(argument);
                self.crc = crc.then_some(Crc::new());
                self.transfer.send(Request::BlockUploadStart, 0);
                self.state = State::SubBlock { received: 0 };
            }
            (State::Segment { toggle }, Response::UploadSegment(head)) => {
                if head.toggle != toggle {
                    return Err(AbortCode::TOGGLE);
                }
                self.take(&segment, head.unused)?;
                if head.is_last {
                    return self.complete();
                }
                self.transfer.count_round(head.data_len() > 0)?;
                self.request_segment(!toggle);
            }
            // With one segment to a sub-block, equal data rightly makes equal frames.
            (State::SubBlock { .. }, _) if repeated && self.transfer.client.block_size > 1 => {}
            (State::SubBlock { received }, _) => {
                self.transfer.restart_timer(now);
                self.handle_block_segment(received, command, segment)?;
            }
            (State::Ending { last }, Response::BlockUploadEnd { unused }) => {
                self.take(&last, unused)?;
                if self.crc.is_some_and(|crc| crc.get() != answer.crc()) {
                    return Err(AbortCode::CRC);
                }
                self.complete()?;
                self.transfer.send(Request::BlockUploadEnd, 0);
            }
            (State::Ending { .. }, _) if repeated => {}
            _ => return Err(AbortCode::INVALID_COMMAND),
        }
        Ok(())
    }

    fn handle_block_segment(
        &mut self,
        mut received: u8,
        command: u8,
        segment: [u8; SEGMENT_LEN],
    ) -> Result<(), AbortCode> {
        let BlockSegment { number, is_last: last } = BlockSegment::decode(command);
        let block_size = self.transfer.client.block_size;
        if number == 0 || number > block_size {
            return Err(AbortCode::SEQUENCE_NUMBER);
        }
        let in_order = number - 1 == received;
        let ends_sub_block = last || number == block_size;
        if in_order {
            received = number;
        }
        if in_order && last {
            self.state = State::Ending { last: segment };
        } else {
            if in_order {
                self.take(&segment, 0)?;
            }
            self.state = State::SubBlock { received: if ends_sub_block { 0 } else { received } };
        }
        if ends_sub_block {
            self.transfer.count_round(received > 0)?;
            let command = Request::BlockUploadAcknowledge.encode();
            self.transfer.queue(Message::acknowledging(command, received, block_size));
        }
        Ok(())
    }

    fn request_segment(&mut self, toggle: bool) {
        self.transfer.send(Request::UploadSegment { toggle }, 0);
        self.state = State::Segment { toggle };
    }

    fn take(&mut self, field: &[u8], unused: u8) -> Result<(), AbortCode> {
        let data = field.get(..field.len().saturating_sub(unused.into())).unwrap_or_default();
        let done = self.done.saturating_add(data.len());
        if self.size.is_some_and(|size| done as u64 > size.into()) {
            return Err(AbortCode::TOO_LONG);
        }
        self.sink.append(data)?;
        if let Some(crc) = &mut self.crc {
            crc.update(data);
        }
        self.done = done;
        Ok(())
    }

    fn complete(&mut self) -> Result<(), AbortCode> {
        if self.size.is_some_and(|size| (self.done as u64) < size.into()) {
            return Err(AbortCode::TOO_SHORT);
        }
        self.transfer.finish(Ok(()));
        Ok(())
    }
}

impl<S: SdoSink> Exchange for SdoUpload<S> {
    type Outcome = Result<(), SdoError>;

    fn handle_frame(&mut self, now: Instant, frame: &Frame) -> bool {
        match self.transfer.receive(frame, self.state == State::Initiating) {
            Incoming::Foreign => return false,
            Incoming::Handled => {}
            Incoming::Restart => self.initiate(),
            Incoming::Answer(answer) => {
                self.handle_answer(now, answer).unwrap_or_else(|code| self.abort(code));
            }
        }
        true
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.transfer.handle_timeout(now);
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        self.transfer.poll_transmit(now)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.transfer.poll_timeout()
    }

    fn outcome(&self) -> Option<Self::Outcome> {
        self.transfer.outcome()
    }
}
