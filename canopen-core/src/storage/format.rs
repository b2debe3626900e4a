//! The layout of a stored set: a preamble, then records by rising index and sub-index.
//!
//! An amended set is a preamble, the length of its base, the records that differ from that base, and
//! then the base, which is a whole set.

use super::{Store, StoreError};
use crate::{
    ObjectDictionary,
    od::{DataType, Entry, plumbing::flag},
};

/// The first byte of a preamble.
const WHOLE: u8 = 1;
const AMENDED: u8 = 2;
pub(super) const PREAMBLE_LEN: usize = 4;
/// The preamble and the length of the base.
pub(super) const AMENDMENT_HEAD_LEN: usize = 8;
pub(super) const HEADER_LEN: usize = 5;
/// The header and the length.
pub(super) const STRING_HEADER_LEN: usize = HEADER_LEN + 4;
/// In a record's type: the node-ID is to be added to the value.
pub(super) const RELATIVE: u8 = 0x80;
/// A COB-ID's bits for "invalid" and "no RTR", which do not change its CAN-ID.
const COB_ID_FLAGS: u64 = 0xC000_0000;

/// Where the device is on its bus. The numbers mean something to that bus alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BusAddress {
    pub(crate) node_id: u8,
    pub(crate) bit_rate: u8,
}

impl BusAddress {
    /// Nothing is stored of either.
    pub(crate) const NONE: Self = Self { node_id: 0, bit_rate: 0xFF };
}

/// What a set holds beside the dictionary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Preamble {
    /// The set replaced a damaged one, and nobody has asked for a save since.
    pub(super) is_lost: bool,
    pub(super) address: BusAddress,
}

impl Preamble {
    pub(super) const BLANK: Self = Self { is_lost: false, address: BusAddress::NONE };

    /// The start of a set, of which a whole one has only the first [`PREAMBLE_LEN`] bytes.
    pub(super) fn to_bytes(self, base_len: Option<usize>) -> [u8; AMENDMENT_HEAD_LEN] {
        let version = if base_len.is_some() { AMENDED } else { WHOLE };
        let [a, b, c, d] = (base_len.unwrap_or(0) as u32).to_le_bytes();
        [version, self.is_lost.into(), self.address.node_id, self.address.bit_rate, a, b, c, d]
    }
}

/// The parts of the current set, and its preamble.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub(super) preamble: Preamble,
    /// Zero for a whole set.
    pub(super) amendment_len: usize,
    /// Zero if there is no set that can be used.
    pub(super) base_len: usize,
}

impl Layout {
    pub(super) const BLANK: Self =
        Self { preamble: Preamble::BLANK, amendment_len: 0, base_len: 0 };

    /// Opens the store, and reads the start of its set.
    pub(super) fn open(store: &mut impl Store) -> Result<Self, StoreError> {
        let length = store.open()?;
        if length == 0 {
            return Ok(Self::BLANK);
        }
        let mut read_word = |offset| {
            let mut word = [0; 4];
            store.read(offset, &mut word).map(|()| word)
        };
        let [mut version, flags, node_id, bit_rate] = read_word(0)?;
        let mut amendment_len = 0;
        if version == AMENDED {
            let base_len = u32::from_le_bytes(read_word(PREAMBLE_LEN)?) as usize;
            amendment_len = length.saturating_sub(base_len);
            if amendment_len >= AMENDMENT_HEAD_LEN {
                [version, ..] = read_word(amendment_len)?;
            }
        }
        if version != WHOLE {
            return Err(StoreError::Damaged);
        }
        let preamble =
            Preamble { is_lost: flags & 1 != 0, address: BusAddress { node_id, bit_rate } };
        Ok(Self { preamble, amendment_len, base_len: length - amendment_len })
    }

    /// Gives up a set that cannot be used. The device keeps its place on the bus.
    pub(super) fn lose(&mut self) {
        self.amendment_len = 0;
        self.base_len = 0;
        self.preamble.is_lost = true;
    }

    pub(super) const fn len(&self) -> usize {
        self.amendment_len + self.base_len
    }
}

/// Index and sub-index, in the order of the records.
pub(super) const fn key(entry: &Entry) -> u32 {
    (entry.index() as u32) << 8 | entry.sub_index() as u32
}

/// Whether `raw` is a COB-ID with its default CAN-ID under `node_id`, and so follows the node-ID.
pub(super) fn is_relative(entry: &Entry, raw: u64, node_id: u8) -> bool {
    entry.follows_node_id()
        && entry.banks() == 1
        && (raw ^ entry.default_raw(node_id)) & !COB_ID_FLAGS == 0
}

/// The start of a record. A number's `banks` says how many values follow. A string has a record for
/// each bank, `banks` is that bank, and a 32-bit length follows.
pub(super) fn header(entry: &Entry, relative: bool, banks: u8) -> [u8; HEADER_LEN] {
    let [low, high] = entry.index().to_le_bytes();
    let data_type = entry.data_type() as u8 | if relative { RELATIVE } else { 0 };
    [low, high, entry.sub_index(), data_type, banks]
}

/// Whether a dictionary stores entries of any of these types. It pays no flash for the others.
pub(super) const fn stores<D: ObjectDictionary>(mut types: &[DataType]) -> bool {
    let stored = D::TABLE.types_with(flag::PERSIST, flag::STREAM);
    while let [data_type, rest @ ..] = types {
        if stored >> data_type.code() & 1 != 0 {
            return true;
        }
        types = rest;
    }
    false
}

pub(super) const STRINGS: &[DataType] =
    &[DataType::VisibleString, DataType::OctetString, DataType::UnicodeString, DataType::Domain];

/// Makes a number the same number in another type. Returns whether that can hold it.
pub(super) fn convert<D: ObjectDictionary>(
    word: &mut [u8; 8],
    from: DataType,
    to: DataType,
) -> bool {
    if const { stores::<D>(&[DataType::Real64]) }
        && (from, to) == (DataType::Real32, DataType::Real64)
    {
        *word = f64::from(f32::from_bits(u64::from_le_bytes(*word) as u32)).to_le_bytes();
        return true;
    } else if from.is_float() || to.is_float() || to.size().is_none() {
        return false;
    }
    // What the bytes above a value are once it is widened.
    let fill = |word: &[u8; 8], data_type: DataType| {
        let top = word[data_type.width().wrapping_sub(1) % 8];
        if data_type.is_signed() && top >= 0x80 { 0xFF } else { 0 }
    };
    let above = fill(word, from);
    word.get_mut(from.width()..).unwrap_or_default().fill(above);
    fill(word, to) == above && word.iter().skip(to.width()).all(|&byte| byte == above)
}
