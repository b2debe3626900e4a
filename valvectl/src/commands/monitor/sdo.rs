//! Follows the transfers on one SDO channel.

use canopen_core::AbortCode;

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
        let [command, low, high, sub, argument @ ..] = bytes;
        let named = Address { index: u16::from_le_bytes([low, high]), sub };
        let number = u32::from_le_bytes(argument);
        let size = |flag: u8| {
            if command & flag == 0 { String::new() } else { format!(" {number} bytes of") }
        };
        let expedited = || {
            argument[..if command & 1 == 0 { 4 } else { 4 - usize::from(command >> 2 & 3) }]
                .to_vec()
        };
        let note = |words: &str| Step::Note(words.into(), None);

        if command == 0x80 {
            *self = Self::default();
            let who = if from_client { "the client" } else { "the node" };
            return Step::Note(format!("{who} aborts, {}:", AbortCode::new(number)), Some(named));
        }
        if self.segments_from_client == Some(from_client) {
            self.last_number = (command & 0x80 != 0).then_some(command & 0x7F);
            return note(&format!("block segment {}", command & 0x7F));
        }
        if command == 0xA2 {
            if self.last_number.take() == Some(low) {
                self.segments_from_client = None;
            }
            return note(&format!("{low} segments received"));
        }
        self.segments_from_client = None;

        match (from_client, command >> 5) {
            (true, 1) if command & 2 != 0 => {
                *self = Self {
                    address: Some(named),
                    value: Some(expedited()),
                    complete: true,
                    ..Self::default()
                };
                Step::Writing(named, expedited())
            }
            (true, 1) => self.begin(named, format!("write{}", size(1))),
            (true, 2) => self.begin(named, "read".into()),
            (false, 2) if command & 2 != 0 => {
                Step::Done { verb: "value of", address: named, value: Some(expedited()) }
            }
            (false, 2) => self.begin(named, format!("sending{}", size(1))),
            (true, 0) => {
                self.append(bytes);
                note("segment")
            }
            (false, 0) => {
                self.append(bytes);
                self.end_or("value of", "segment")
            }
            (true, 3) => note("next segment"),
            (false, 3) if self.address != Some(named) => Step::Note("accepted".into(), Some(named)),
            (false, 1 | 3) => self.end_or("wrote", "go on"),
            (_, 6) if command & 1 != 0 => {
                (self.value, self.complete) = (None, true);
                note(&format!("end of blocks, CRC 0x{:04X}", named.index))
            }
            (true, 6) => self.begin(named, format!("block write{}", size(2))),
            (false, 6) => self.begin(named, format!("sending in blocks{}", size(2))),
            (_, 5) if command & 3 == 1 => {
                self.end_or(if from_client { "has read" } else { "wrote" }, "end")
            }
            (true, 5) if command & 3 == 0 => self.begin(named, "block read".into()),
            (_, 5) => {
                self.segments_from_client = Some(!from_client);
                note("ready for blocks")
            }
            _ => note("unknown command"),
        }
    }

    fn begin(&mut self, address: Address, words: String) -> Step {
        *self = Self { address: Some(address), value: Some(Vec::new()), ..Self::default() };
        Step::Note(words, Some(address))
    }

    fn append(&mut self, [command, data @ ..]: [u8; 8]) {
        self.complete = command & 1 != 0;
        self.value.take_if(|value| value.len() > LONGEST_VALUE);
        if let Some(value) = &mut self.value {
            value.extend(&data[..7 - usize::from(command >> 1 & 7)]);
        }
    }

    fn end_or(&mut self, verb: &'static str, otherwise: &str) -> Step {
        match self.address.take_if(|_| self.complete) {
            Some(address) => Step::Done { verb, address, value: self.value.take() },
            None => Step::Note(otherwise.into(), None),
        }
    }
}
