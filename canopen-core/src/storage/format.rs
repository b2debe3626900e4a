//! The layout of a stored set: a preamble, then records by rising index and sub-index.

use super::{Store, StoreError};
use crate::{
    ObjectDictionary,
    can::{BitRate, NodeId, lss::LssSettings},
    od::{DataType, Entry, plumbing::flag},
};

const VERSION: u8 = 1;
pub(super) const PREAMBLE_LEN: usize = 4;
pub(super) const HEADER_LEN: usize = 5;
/// In the preamble: LSS has stored nothing.
const NO_NODE_ID: u8 = 0;
const UNCONFIGURED: u8 = 0xFF;
const NO_BIT_RATE: u8 = 0xFF;
/// In a record's type: the node-ID is to be added to the value.
const RELATIVE: u8 = 0x80;

/// What a set holds beside the dictionary, as it is stored.
#[derive(Clone, Copy, Debug)]
#[repr(align(4))]
pub(super) struct Preamble(pub(super) [u8; PREAMBLE_LEN]);

impl Preamble {
    pub(super) const BLANK: Self = Self([VERSION, 0, NO_NODE_ID, NO_BIT_RATE]);

    pub(super) const fn is_known(self) -> bool {
        self.0[0] == VERSION
    }

    /// The set replaced a damaged one, and nobody has asked for a save since.
    pub(super) const fn is_lost(self) -> bool {
        self.0[1] & 1 != 0
    }

    pub(super) const fn set_lost(&mut self, is_lost: bool) {
        self.0[1] = is_lost as u8;
    }

    pub(super) fn lss(self) -> Option<LssSettings> {
        let [_, _, node_id, bit_rate] = self.0;
        let lss =
            LssSettings { node_id: NodeId::new(node_id), bit_rate: BitRate::from_index(bit_rate) };
        (node_id != NO_NODE_ID).then_some(lss)
    }

    /// A master that sets no bit rate leaves the stored one.
    pub(super) fn set_lss(&mut self, lss: LssSettings) {
        self.0[2] = lss.node_id.map_or(UNCONFIGURED, NodeId::get);
        self.0[3] = lss.bit_rate.map_or(self.0[3], BitRate::index);
    }
}

/// Index and sub-index, in the order of the records.
#[inline(always)]
pub(super) const fn key(entry: &Entry) -> u32 {
    (entry.index() as u32) << 8 | entry.sub_index() as u32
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

/// A record of the current set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record {
    pub(super) key: u32,
    pub(super) data_type: DataType,
    pub(super) relative: bool,
    pub(super) banks: u8,
    /// Where its values lie in the set. The next record follows.
    pub(super) start: usize,
    pub(super) end: usize,
}

impl Record {
    /// Stands for what lies before `offset`.
    pub(super) const fn before(offset: usize) -> Self {
        let data_type = DataType::Boolean;
        Self { key: 0, data_type, relative: false, banks: 0, start: offset, end: offset }
    }

    /// Becomes the record that follows it.
    #[inline(never)]
    pub(super) fn read_next(
        &mut self,
        store: &mut impl Store,
        set_len: usize,
    ) -> Result<(), StoreError> {
        let mut header = [0; HEADER_LEN];
        store.read(self.end, &mut header)?;
        let [low, high, sub_index, code, banks] = header;
        self.key = u32::from_le_bytes([sub_index, low, high, 0]);
        (self.relative, self.banks, self.start) =
            (code & RELATIVE != 0, banks, self.end + HEADER_LEN);
        self.data_type =
            DataType::from_code((code & !RELATIVE).into()).ok_or(StoreError::Damaged)?;
        let mut length = self.data_type.width() * usize::from(banks);
        if self.data_type.size().is_none() {
            let mut bytes = [0; 4];
            store.read(self.start, &mut bytes)?;
            (self.start, length) = (self.start + bytes.len(), u32::from_le_bytes(bytes) as usize);
        }
        self.end = self.start.saturating_add(length);
        if self.end > set_len { Err(StoreError::Damaged) } else { Ok(()) }
    }

    pub(super) const fn index(&self) -> u16 {
        (self.key >> 8) as u16
    }
}

/// Makes a number the same number in another type. Returns whether that can hold it.
#[inline(never)]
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
    } else if from == to || from.is_float() || to.is_float() || to.size().is_none() {
        return from == to;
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
