//! Follows the transfers on one SDO channel.

use canopen_core::{
    AbortCode,
    sdo::{BlockSegment, Message, Request, Response, Segment, Size},
};

use crate::dictionary::Address;

/// A longer value is not shown.
const LONGEST_VALUE: usize = 256;

/// What one frame of a transfer says.
pub(super) enum Step {
    /// Words, and the entry that they are about.
    Note(String, Option<Address>),
    /// A request to write this value.
    Writing(Address, Vec<u8>),
    /// The transfer has ended well. The value is missing if it was long or sent in blocks.
    Done { verb: &'static str, address: Address, value: Option<Vec<u8>> },
}

#[derive(Default)]
pub(super) struct Channel {
    address: Option<Address>,
    value: Option<Vec<u8>>,
    /// The last segment has been sent.
    complete: bool,
    /// During the sub-blocks of a block transfer: whether the client sends them.
    segments_from_client: Option<bool>,
    last_number: Option<u8>,
}

impl Channel {
    pub(super) fn follow(&mut self, from_client: bool, bytes: [u8; 8]) -> Step {
        let message = Message::from_bytes(bytes);
        if message.is_abort() {
            *self = Self::default();
            let who = if from_client { "the client" } else { "the node" };
            let code = AbortCode::new(message.argument());
            return Step::Note(format!("{who} aborts, {code}:"), Some(named(message)));
        }
        if self.segments_from_client == Some(from_client) {
            let BlockSegment { number, is_last } = BlockSegment::decode(message.command());
            self.last_number = is_last.then_some(number);
            return note(&format!("block segment {number}"));
        }
        // Both sides acknowledge with the same command.
        if Request::decode(message.command()) == Request::BlockUploadAcknowledge {
            let (received, _) = message.acknowledgement();
            if self.last_number.take() == Some(received) {
                self.segments_from_client = None;
            }
            return note(&format!("{received} segments received"));
        }
        self.segments_from_client = None;
        if from_client { self.follow_request(message) } else { self.follow_response(message) }
    }

    fn follow_request(&mut self, message: Message) -> Step {
        let address = named(message);
        match Request::decode(message.command()) {
            Request::Download(size) => match expedited(size, message) {
                Some(value) => {
                    *self = Self {
                        address: Some(address),
                        value: Some(value.clone()),
                        complete: true,
                        ..Self::default()
                    };
                    Step::Writing(address, value)
                }
                None => self.begin(address, sized("write", size == Size::Given, message)),
            },
            Request::Upload => self.begin(address, "read".into()),
            Request::DownloadSegment(segment) => {
                self.append(segment, message);
                note("segment")
            }
            Request::UploadSegment { .. } => note("next segment"),
            Request::BlockDownload { is_sized, .. } => {
                self.begin(address, sized("block write", is_sized, message))
            }
            Request::BlockDownloadEnd { .. } => self.end_blocks(message),
            Request::BlockUpload { .. } => self.begin(address, "block read".into()),
            Request::BlockUploadStart => self.expect_blocks(false),
            Request::BlockUploadEnd => self.end_or("has read", "end"),
            Request::Abort | Request::BlockUploadAcknowledge | Request::Unknown => {
                note("unknown command")
            }
        }
    }

    fn follow_response(&mut self, message: Message) -> Step {
        let address = named(message);
        match Response::decode(message.command()) {
            Response::Upload(size) => match expedited(size, message) {
                None => self.begin(address, sized("sending", size == Size::Given, message)),
                value => Step::Done { verb: "value of", address, value },
            },
            Response::UploadSegment(segment) => {
                self.append(segment, message);
                self.end_or("value of", "segment")
            }
            Response::Download if self.address != Some(address) => {
                Step::Note("accepted".into(), Some(address))
            }
            Response::Download | Response::DownloadSegment { .. } => self.end_or("wrote", "go on"),
            Response::BlockUpload { is_sized, .. } => {
                self.begin(address, sized("sending in blocks", is_sized, message))
            }
            Response::BlockUploadEnd { .. } => self.end_blocks(message),
            Response::BlockDownload { .. } => self.expect_blocks(true),
            Response::BlockDownloadEnd => self.end_or("wrote", "end"),
            Response::Abort | Response::BlockDownloadAcknowledge | Response::Unknown => {
                note("unknown command")
            }
        }
    }

    fn expect_blocks(&mut self, from_client: bool) -> Step {
        self.segments_from_client = Some(from_client);
        note("ready for blocks")
    }

    fn end_blocks(&mut self, message: Message) -> Step {
        self.value = None;
        self.complete = true;
        note(&format!("end of blocks, CRC 0x{:04X}", message.crc()))
    }

    fn begin(&mut self, address: Address, words: String) -> Step {
        *self = Self { address: Some(address), value: Some(Vec::new()), ..Self::default() };
        Step::Note(words, Some(address))
    }

    fn append(&mut self, segment: Segment, message: Message) {
        self.complete = segment.is_last;
        self.value.take_if(|value| value.len() > LONGEST_VALUE);
        if let Some(value) = &mut self.value {
            value.extend(&message.data()[..segment.data_len()]);
        }
    }

    fn end_or(&mut self, verb: &'static str, otherwise: &str) -> Step {
        match self.address.take_if(|_| self.complete) {
            Some(address) => Step::Done { verb, address, value: self.value.take() },
            None => Step::Note(otherwise.into(), None),
        }
    }
}

fn note(words: &str) -> Step {
    Step::Note(words.into(), None)
}

fn named(message: Message) -> Address {
    let address = message.address();
    Address { index: address.index, sub: address.sub_index }
}

/// The words, and the length if the message gives one.
fn sized(words: &str, is_sized: bool, message: Message) -> String {
    if is_sized { format!("{words} {} bytes of", message.argument()) } else { words.into() }
}

fn expedited(size: Size, message: Message) -> Option<Vec<u8>> {
    let len = match size {
        Size::Expedited(len) => len.into(),
        Size::ExpeditedUnknown => 4,
        Size::Given | Size::Unknown => return None,
    };
    Some(message.argument().to_le_bytes()[..len].to_vec())
}
