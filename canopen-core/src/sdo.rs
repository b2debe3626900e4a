//! The SDO wire format (CiA 301, 7.2.4.3), which CoE shares.
//!
//! A [`Message`] is eight bytes. Its first is a [`Request`] or a [`Response`], or within a
//! sub-block a [`BlockSegment`]. Reserved bits are ignored when read and zero when written.
//!
//! It is for the crates of this family, and not stable.
//!
//! ```
//! use canopen_core::sdo::{Address, Message, Request, Size};
//!
//! let address = Address { index: 0x6040, sub_index: 0 };
//! let message = Message::new(Request::Download(Size::Expedited(2)).encode(), address, 7);
//! assert_eq!(message.to_bytes(), [0x2B, 0x40, 0x60, 0, 7, 0, 0, 0]);
//! assert_eq!(Request::decode(message.command()), Request::Download(Size::Expedited(2)));
//! ```

/// The bytes of data in a segment on CAN, and the fewest in CoE.
pub const SEGMENT_LEN: usize = 7;
/// The most segments in a sub-block.
pub const MAX_BLOCK_SIZE: u8 = 127;
/// In CoE, this bit of an initiating command asks for a whole object.
pub const COMPLETE_ACCESS: u8 = 0x10;

/// The command specifier takes the top three bits.
const SPECIFIER: u8 = 5;
const TOGGLE: u8 = 0x10;
const EXPEDITED: u8 = 0x02;
const SIZE_GIVEN: u8 = 0x01;
const LAST_SEGMENT: u8 = 0x01;
const BLOCK_CRC: u8 = 0x04;
const BLOCK_SIZE_GIVEN: u8 = 0x02;
const BLOCK_END: u8 = 0x01;
const LAST_BLOCK_SEGMENT: u8 = 0x80;

const fn bit_if(condition: bool, bit: u8) -> u8 {
    if condition { bit } else { 0 }
}

/// What an initiating message says of the value's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    /// Nothing. Segments follow.
    Unknown,
    /// The argument is the length. Segments follow.
    Given,
    /// The argument is the value, of 1 to 4 bytes.
    Expedited(u8),
    /// The argument is the value, of as many bytes as the entry has.
    ExpeditedUnknown,
}

impl Size {
    const fn decode(command: u8) -> Self {
        match command & (EXPEDITED | SIZE_GIVEN) {
            0 => Self::Unknown,
            SIZE_GIVEN => Self::Given,
            EXPEDITED => Self::ExpeditedUnknown,
            _ => Self::Expedited(4 - (command >> 2 & 3)),
        }
    }

    const fn encode(self) -> u8 {
        match self {
            Self::Unknown => 0,
            Self::Given => SIZE_GIVEN,
            Self::ExpeditedUnknown => EXPEDITED,
            Self::Expedited(len) => (4u8.wrapping_sub(len) & 3) << 2 | EXPEDITED | SIZE_GIVEN,
        }
    }
}

/// The command of a segment that carries data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    /// It is `false` in the first segment, and then alternates.
    pub toggle: bool,
    /// How many of the seven bytes are not data.
    pub unused: u8,
    /// No segment follows.
    pub is_last: bool,
}

impl Segment {
    const fn decode(command: u8) -> Self {
        Self {
            toggle: command & TOGGLE != 0,
            unused: command >> 1 & 7,
            is_last: command & LAST_SEGMENT != 0,
        }
    }

    const fn encode(self) -> u8 {
        bit_if(self.toggle, TOGGLE) | (self.unused & 7) << 1 | bit_if(self.is_last, LAST_SEGMENT)
    }

    /// How many of the seven bytes are data.
    pub const fn data_len(self) -> usize {
        SEGMENT_LEN - (self.unused & 7) as usize
    }
}

/// The first byte of a segment within a sub-block, which is no command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockSegment {
    /// Its place in the sub-block, from 1.
    pub number: u8,
    /// It ends the data.
    pub is_last: bool,
}

impl BlockSegment {
    /// Reads the byte. That of an abort reads as number 0, which no segment has.
    pub const fn decode(byte: u8) -> Self {
        Self { number: byte & !LAST_BLOCK_SEGMENT, is_last: byte & LAST_BLOCK_SEGMENT != 0 }
    }

    /// The byte.
    pub const fn encode(self) -> u8 {
        self.number | bit_if(self.is_last, LAST_BLOCK_SEGMENT)
    }
}

/// A command of the client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are those of the standard")]
pub enum Request {
    /// Carries the next piece of a write.
    DownloadSegment(Segment),
    /// Begins a write.
    Download(Size),
    /// Begins a read.
    Upload,
    /// Asks for the next piece of a read.
    UploadSegment { toggle: bool },
    /// Ends the transfer. The argument is the abort code.
    Abort,
    /// Begins a read in blocks. The argument holds the block size and the switch threshold.
    BlockUpload { crc: bool },
    /// Confirms the end of a read in blocks.
    BlockUploadEnd,
    /// Confirms segments: see [`Message::acknowledgement`].
    BlockUploadAcknowledge,
    /// Asks for the first sub-block.
    BlockUploadStart,
    /// Begins a write in blocks. If it `is_sized`, the argument is the length.
    BlockDownload { crc: bool, is_sized: bool },
    /// Ends a write in blocks: see [`Message::crc`].
    BlockDownloadEnd { unused: u8 },
    /// The one specifier that has no meaning.
    Unknown,
}

impl Request {
    /// Reads a command byte.
    pub const fn decode(command: u8) -> Self {
        let crc = command & BLOCK_CRC != 0;
        match command >> SPECIFIER {
            0 => Self::DownloadSegment(Segment::decode(command)),
            1 => Self::Download(Size::decode(command)),
            2 => Self::Upload,
            3 => Self::UploadSegment { toggle: command & TOGGLE != 0 },
            4 => Self::Abort,
            5 => match command & 3 {
                0 => Self::BlockUpload { crc },
                1 => Self::BlockUploadEnd,
                2 => Self::BlockUploadAcknowledge,
                _ => Self::BlockUploadStart,
            },
            6 if command & BLOCK_END != 0 => Self::BlockDownloadEnd { unused: command >> 2 & 7 },
            6 => Self::BlockDownload { crc, is_sized: command & BLOCK_SIZE_GIVEN != 0 },
            _ => Self::Unknown,
        }
    }

    /// The command byte.
    // Callers name the variant, so that inlined it is a constant or a few bit operations.
    #[inline(always)]
    pub const fn encode(self) -> u8 {
        let (specifier, flags) = match self {
            Self::DownloadSegment(segment) => (0, segment.encode()),
            Self::Download(size) => (1, size.encode()),
            Self::Upload => (2, 0),
            Self::UploadSegment { toggle } => (3, bit_if(toggle, TOGGLE)),
            Self::Abort => (4, 0),
            Self::BlockUpload { crc } => (5, bit_if(crc, BLOCK_CRC)),
            Self::BlockUploadEnd => (5, 1),
            Self::BlockUploadAcknowledge => (5, 2),
            Self::BlockUploadStart => (5, 3),
            Self::BlockDownload { crc, is_sized } => {
                (6, bit_if(crc, BLOCK_CRC) | bit_if(is_sized, BLOCK_SIZE_GIVEN))
            }
            Self::BlockDownloadEnd { unused } => (6, (unused & 7) << 2 | BLOCK_END),
            Self::Unknown => (7, 0),
        };
        specifier << SPECIFIER | flags
    }
}

/// A command of the server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are those of the standard")]
pub enum Response {
    /// Carries the next piece of a read.
    UploadSegment(Segment),
    /// Confirms a piece of a write.
    DownloadSegment { toggle: bool },
    /// Begins to answer a read.
    Upload(Size),
    /// Confirms the beginning of a write, or an expedited one.
    Download,
    /// Ends the transfer. The argument is the abort code.
    Abort,
    /// Accepts a write in blocks. The argument is the block size.
    BlockDownload { crc: bool },
    /// Confirms the end of a write in blocks.
    BlockDownloadEnd,
    /// Confirms segments: see [`Message::acknowledgement`].
    BlockDownloadAcknowledge,
    /// Accepts a read in blocks. If it `is_sized`, the argument is the length.
    BlockUpload { crc: bool, is_sized: bool },
    /// Ends a read in blocks: see [`Message::crc`].
    BlockUploadEnd { unused: u8 },
    /// A command that has no meaning.
    Unknown,
}

impl Response {
    /// Reads a command byte.
    pub const fn decode(command: u8) -> Self {
        let crc = command & BLOCK_CRC != 0;
        match (command >> SPECIFIER, command & 3) {
            (0, _) => Self::UploadSegment(Segment::decode(command)),
            (1, _) => Self::DownloadSegment { toggle: command & TOGGLE != 0 },
            (2, _) => Self::Upload(Size::decode(command)),
            (3, _) => Self::Download,
            (4, _) => Self::Abort,
            (5, 0) => Self::BlockDownload { crc },
            (5, 1) => Self::BlockDownloadEnd,
            (5, 2) => Self::BlockDownloadAcknowledge,
            (6, 1) => Self::BlockUploadEnd { unused: command >> 2 & 7 },
            (6, 0 | 2) => Self::BlockUpload { crc, is_sized: command & BLOCK_SIZE_GIVEN != 0 },
            _ => Self::Unknown,
        }
    }

    /// The command byte.
    // Callers name the variant, so that inlined it is a constant or a few bit operations.
    #[inline(always)]
    pub const fn encode(self) -> u8 {
        let (specifier, flags) = match self {
            Self::UploadSegment(segment) => (0, segment.encode()),
            Self::DownloadSegment { toggle } => (1, bit_if(toggle, TOGGLE)),
            Self::Upload(size) => (2, size.encode()),
            Self::Download => (3, 0),
            Self::Abort => (4, 0),
            Self::BlockDownload { crc } => (5, bit_if(crc, BLOCK_CRC)),
            Self::BlockDownloadEnd => (5, 1),
            Self::BlockDownloadAcknowledge => (5, 2),
            Self::BlockUpload { crc, is_sized } => {
                (6, bit_if(crc, BLOCK_CRC) | bit_if(is_sized, BLOCK_SIZE_GIVEN))
            }
            Self::BlockUploadEnd { unused } => (6, (unused & 7) << 2 | BLOCK_END),
            Self::Unknown => (7, 0),
        };
        specifier << SPECIFIER | flags
    }
}

/// The entry that a transfer is about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Address {
    /// The object.
    pub index: u16,
    /// The entry within it.
    pub sub_index: u8,
}

impl Address {
    /// What a message has that names no entry.
    pub const NONE: Self = Self { index: 0, sub_index: 0 };
}

/// The eight bytes of an SDO, as one little-endian word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Message(pub u64);

impl Message {
    /// A command that names an entry.
    pub const fn new(command: u8, address: Address, argument: u32) -> Self {
        let head = command as u32 | (address.index as u32) << 8 | (address.sub_index as u32) << 24;
        Self(head as u64 | (argument as u64) << 32)
    }

    /// A command and the seven low bytes of `data`.
    pub const fn with_data(command: u8, data: u64) -> Self {
        Self(command as u64 | data << 8)
    }

    /// Confirms the segments of a sub-block up to `received`, and sets the size of the next.
    pub const fn acknowledging(command: u8, received: u8, next_size: u8) -> Self {
        Self::with_data(command, u16::from_le_bytes([received, next_size]) as u64)
    }

    /// Reads the bytes on the wire.
    pub const fn from_bytes(bytes: [u8; 8]) -> Self {
        Self(u64::from_le_bytes(bytes))
    }

    /// The bytes on the wire.
    pub const fn to_bytes(self) -> [u8; 8] {
        self.0.to_le_bytes()
    }

    /// The first byte.
    pub const fn command(self) -> u8 {
        self.0 as u8
    }

    /// The entry of an initiating message or an abort.
    pub const fn address(self) -> Address {
        Address { index: (self.0 >> 8) as u16, sub_index: (self.0 >> 24) as u8 }
    }

    /// The last four bytes: a value, a length or an abort code.
    pub const fn argument(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// The seven bytes after the first, and a zero.
    pub const fn data(self) -> [u8; 8] {
        (self.0 >> 8).to_le_bytes()
    }

    /// The last segment that came in order, and the size of the next sub-block.
    pub const fn acknowledgement(self) -> (u8, u8) {
        ((self.0 >> 8) as u8, (self.0 >> 16) as u8)
    }

    /// The checksum at the end of a block transfer.
    pub const fn crc(self) -> u16 {
        (self.0 >> 8) as u16
    }

    /// Whether it is an abort even where segments of a sub-block are expected.
    pub const fn is_abort(self) -> bool {
        self.command() == Request::Abort.encode()
    }
}
