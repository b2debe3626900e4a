//! The layout of a stored set: a preamble, then records by rising index and sub-index.

use core::ops::Range;

use super::{Store, StoreError};
use crate::{
    can::{BitRate, LssSettings, NodeId},
    od::{DataType, Entry},
};

const VERSION: u8 = 1;
pub(super) const PREAMBLE_LEN: usize = 4;
/// In the preamble: LSS has stored nothing.
const NO_NODE_ID: u8 = 0;
const UNCONFIGURED: u8 = 0xFF;
const NO_BIT_RATE: u8 = 0xFF;
/// In a record's type: the node-ID is to be added to the value.
const RELATIVE: u8 = 0x80;

/// What a set holds beside the dictionary.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Preamble {
    /// The set replaced a damaged one, and nobody has asked for a save since.
    pub(super) lost: bool,
    pub(super) lss: Option<LssSettings>,
}

impl Preamble {
    pub(super) fn read(store: &mut impl Store) -> Result<Self, StoreError> {
        let mut bytes = [0; PREAMBLE_LEN];
        store.read(0, &mut bytes)?;
        let [VERSION, flags, node_id, bit_rate] = bytes else { return Err(StoreError::Damaged) };
        let lss =
            LssSettings { node_id: NodeId::new(node_id), bit_rate: BitRate::from_index(bit_rate) };
        Ok(Self { lost: flags & 1 != 0, lss: (node_id != NO_NODE_ID).then_some(lss) })
    }

    pub(super) fn to_bytes(self) -> [u8; PREAMBLE_LEN] {
        let node_id =
            self.lss.map_or(NO_NODE_ID, |lss| lss.node_id.map_or(UNCONFIGURED, NodeId::get));
        let bit_rate = self.lss.and_then(|lss| lss.bit_rate).map_or(NO_BIT_RATE, BitRate::index);
        [VERSION, self.lost.into(), node_id, bit_rate]
    }
}

/// Index and sub-index, in the order of the records.
pub(super) const fn key(entry: Entry) -> u32 {
    (entry.index() as u32) << 8 | entry.sub_index() as u32
}

/// The start of a record. A number's `banks` says how many values follow. A string has a record for
/// each bank, `banks` is that bank, and a 32-bit length follows.
pub(super) fn header(entry: Entry, relative: bool, banks: u8) -> [u8; 5] {
    let [low, high] = entry.index().to_le_bytes();
    let data_type = entry.data_type() as u8 | if relative { RELATIVE } else { 0 };
    [low, high, entry.sub_index(), data_type, banks]
}

/// A record of the current set.
pub(super) struct Record {
    pub(super) index: u16,
    pub(super) sub_index: u8,
    pub(super) data_type: DataType,
    pub(super) relative: bool,
    pub(super) banks: u8,
    /// Where its values lie in the set. The next record follows.
    pub(super) values: Range<usize>,
}

impl Record {
    pub(super) fn read(
        store: &mut impl Store,
        offset: usize,
        set_len: usize,
    ) -> Result<Self, StoreError> {
        let mut header = [0; 5];
        store.read(offset, &mut header)?;
        let [low, high, sub_index, code, banks] = header;
        let data_type =
            DataType::from_code((code & !RELATIVE).into()).ok_or(StoreError::Damaged)?;
        let start = offset + header.len();
        let values = if let Some(size) = data_type.size() {
            start..start + size * usize::from(banks)
        } else {
            let mut length = [0; 4];
            store.read(start, &mut length)?;
            start + 4..(start + 4).saturating_add(u32::from_le_bytes(length) as usize)
        };
        if values.end > set_len {
            return Err(StoreError::Damaged);
        }
        let (index, relative) = (u16::from_le_bytes([low, high]), code & RELATIVE != 0);
        Ok(Self { index, sub_index, data_type, relative, banks, values })
    }

    pub(super) const fn key(&self) -> u32 {
        (self.index as u32) << 8 | self.sub_index as u32
    }
}

/// The same number in another type, if that can hold it.
pub(super) fn convert(raw: u64, from: DataType, to: DataType) -> Option<u64> {
    if from == to {
        return Some(raw);
    } else if (from, to) == (DataType::Real32, DataType::Real64) {
        return Some(f64::from(f32::from_bits(raw as u32)).to_bits());
    } else if from.is_float() || to.is_float() || to.size().is_none() {
        return None;
    }
    // The value in 64 bits, and whether it is negative.
    let extend = |raw: u64, data_type: DataType| {
        let (aligned, spare) = (raw << data_type.spare_bits(), data_type.spare_bits());
        let negative = data_type.is_signed() && aligned.cast_signed() < 0;
        (if negative { !(!aligned >> spare) } else { aligned >> spare }, negative)
    };
    let value = extend(raw, from);
    (extend(value.0, to) == value).then_some(value.0)
}
