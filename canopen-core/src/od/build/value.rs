//! Checks the attributes of an entry against its type.

use super::{attempt, resolve::Resolved};
use crate::od::{
    DataType,
    plumbing::{Attributes, LeafDecl, Literal, Storage, Validity, flag},
};

type Complaint = &'static str;

pub(super) const fn check(leaf: &LeafDecl, attributes: &Attributes) -> Result<Resolved, Complaint> {
    let flags = attempt!(flags(leaf, attributes));
    let unit = match attributes.unit {
        Literal::Bytes(text) => match str::from_utf8(text) {
            Ok(unit) => unit,
            Err(_) => "",
        },
        _ => "",
    };
    let entry = Resolved { flags, data_type: leaf.data_type, unit, ..Resolved::BLANK };
    if leaf.data_type.width() == 0 {
        string(leaf, attributes, entry)
    } else {
        number(leaf, attributes, entry)
    }
}

const fn flags(leaf: &LeafDecl, attributes: &Attributes) -> Result<u32, Complaint> {
    let mut flags = attributes.set
        | match leaf.storage {
            Storage::Ram => flag::IN_RAM,
            Storage::Stream => flag::STREAM,
            Storage::None | Storage::Command => 0,
        };
    if flags & flag::PERSIST == 0 {
        flags &= !flag::AUTOSAVE;
    }
    let given = !matches!(attributes.default, Literal::None | Literal::PdoCobId);
    let is_reset = flags & flag::WRITE != 0 && flags & (flag::IN_RAM | flag::PERSIST) != 0;
    if given || is_reset || flags & flag::MAPPING != 0 {
        flags |= flag::HAS_DEFAULT;
    }
    let (readable, writable) = (flags & flag::READ != 0, flags & flag::WRITE != 0);
    let holds_value = flags & flag::IN_RAM != 0 || flags & flag::GET != 0 && flags & flag::SET != 0;
    let streamed = flags & flag::STREAM != 0;
    Err(if !readable && !writable {
        "the access is missing: add `ro`, `rw`, `wo` or `const`"
    } else if flags & flag::RPDO != 0 && !writable {
        "`rpdo` needs a writable entry"
    } else if flags & flag::TPDO != 0 && !readable {
        "`tpdo` needs a readable entry"
    } else if writable && matches!(leaf.storage, Storage::None) && flags & flag::SET == 0 {
        "a writable `Virtual` needs a `set` hook"
    } else if writable && !streamed && leaf.capacity == u32::MAX {
        "a writable text needs a capacity: use `heapless::String<N>` in place of `str`"
    } else if flags & flag::PERSIST != 0 && !holds_value {
        "`persist` needs a field that holds the value, or both `get` and `set`"
    } else if flags & flag::NODE_ID != 0 && flags & flag::IN_RAM == 0 {
        "a default relative to `NODE_ID` needs a field that holds the value"
    } else if streamed
        && flags & (flag::GET | flag::SET | flag::VALIDATE | flag::GUARD | flag::RPDO | flag::TPDO)
            != 0
    {
        "a stream cannot be mapped, and does its own reading, writing and checking"
    } else if matches!(leaf.storage, Storage::Command) && flags & flag::RPDO != 0 {
        "a PDO cannot wait for a `Deferred` answer"
    } else {
        return Ok(flags);
    })
}

const fn string(
    leaf: &LeafDecl,
    attributes: &Attributes,
    entry: Resolved,
) -> Result<Resolved, Complaint> {
    let text: &[u8] = match attributes.default {
        Literal::None => &[],
        Literal::Bytes(text) => text,
        _ => return Err("the default must be a string"),
    };
    if !matches!((attributes.low, attributes.high), (Literal::None, Literal::None)) {
        Err("a string has no range")
    } else if text.len() > leaf.capacity as usize {
        Err("the default is longer than the string's capacity")
    } else if matches!(leaf.data_type, DataType::VisibleString) && str::from_utf8(text).is_err() {
        Err("the default is not text")
    } else {
        let fixed = entry.flags & (flag::IN_RAM | flag::GET | flag::WRITE | flag::STREAM) == 0;
        Ok(Resolved {
            text,
            capacity: if fixed { text.len() as u32 } else { leaf.capacity },
            ..entry
        })
    }
}

const fn number(
    leaf: &LeafDecl,
    attributes: &Attributes,
    mut entry: Resolved,
) -> Result<Resolved, Complaint> {
    let data_type = leaf.data_type;
    let default = match (attributes.default, leaf.validity) {
        (Literal::None, Validity::Variants([first, ..])) => Literal::Integer(*first),
        (Literal::None | Literal::PdoCobId, _) => Literal::Integer(0),
        (given, _) => given,
    };
    entry.is_pdo_cob_id = matches!(attributes.default, Literal::PdoCobId);
    entry.default = match raw(data_type, default) {
        Some(raw) if is_valid(leaf.validity, default) => raw,
        _ => return Err("the default is not a value of the type"),
    };
    let (lowest, highest) = extremes(data_type);
    let (low, high) = match (attributes.low, attributes.high) {
        // A float always has a range, which keeps NaN and the infinities out.
        (Literal::None, Literal::None)
            if !data_type.is_float() || entry.flags & flag::WRITE == 0 =>
        {
            return Ok(entry);
        }
        (Literal::None, Literal::None) => (lowest, highest),
        (Literal::None, high) => (lowest, high),
        (low, Literal::None) => (low, highest),
        both => both,
    };
    let (Some(mut low), Some(mut high)) = (raw(data_type, low), raw(data_type, high)) else {
        return Err("a limit of the range is not a value of the type");
    };
    if data_type.is_float() {
        // Both zeros lie within a range that ends at zero.
        let sign = 1 << (63 - data_type.spare_bits());
        low = if low == 0 { sign } else { low };
        high = if high == sign { 0 } else { high };
    }
    entry.flags |= flag::RANGE;
    entry.low_key = data_type.order_key(low);
    entry.high_key = data_type.order_key(high);
    let node_ids = if entry.flags & flag::NODE_ID != 0 { (1, 127) } else { (0, 0) };
    let below = data_type.order_key(entry.default.wrapping_add(node_ids.0)) < entry.low_key;
    let above = data_type.order_key(entry.default.wrapping_add(node_ids.1)) > entry.high_key;
    if entry.low_key > entry.high_key {
        Err("the range is empty")
    } else if entry.flags & flag::HAS_DEFAULT == 0 || !below && !above {
        Ok(entry)
    } else if matches!(attributes.default, Literal::None) {
        Err("the range leaves out the implied default: declare a `default`")
    } else {
        Err("the default lies outside the range")
    }
}

const fn extremes(data_type: DataType) -> (Literal, Literal) {
    let bits = 8 * data_type.width();
    match data_type {
        DataType::Boolean => (Literal::Integer(0), Literal::Integer(1)),
        DataType::Real32 => (Literal::Float(f32::MIN as f64), Literal::Float(f32::MAX as f64)),
        DataType::Real64 => (Literal::Float(f64::MIN), Literal::Float(f64::MAX)),
        _ if data_type.is_signed() => {
            (Literal::Integer(-(1 << (bits - 1))), Literal::Integer((1 << (bits - 1)) - 1))
        }
        _ => (Literal::Integer(0), Literal::Integer((1 << bits) - 1)),
    }
}

const fn raw(data_type: DataType, literal: Literal) -> Option<u64> {
    match (literal, extremes(data_type)) {
        (Literal::Integer(value), (Literal::Integer(low), Literal::Integer(high)))
            if low <= value && value <= high =>
        {
            Some(value as u64 & u64::MAX >> data_type.spare_bits())
        }
        (Literal::Integer(value), (Literal::Float(_), _)) => {
            raw(data_type, Literal::Float(value as f64))
        }
        (Literal::Float(value), _) => match data_type {
            DataType::Real32 if (value as f32).is_finite() => Some((value as f32).to_bits() as u64),
            DataType::Real64 if value.is_finite() => Some(value.to_bits()),
            _ => None,
        },
        _ => None,
    }
}

const fn is_valid(validity: Validity, literal: Literal) -> bool {
    match (validity, literal) {
        (Validity::Flags(all), Literal::Integer(value)) => value as u64 & !all == 0,
        (Validity::Variants(mut variants), Literal::Integer(value)) => {
            while let [variant, rest @ ..] = variants {
                if *variant == value {
                    return true;
                }
                variants = rest;
            }
            false
        }
        _ => true,
    }
}
