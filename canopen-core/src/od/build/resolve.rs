//! Works out what holds for one entry from all the attributes that bear on it.

use super::{
    Problem,
    place::{Layout, Placed},
    same_bytes, value,
};
use crate::od::{
    DataType, ObjectCode, Unit,
    plumbing::{Attributes, LeafDecl, Literal, Role, Storage, SubDecl, flag},
    table::Protection,
};

/// A spec with its values in place.
#[derive(Clone, Copy)]
pub(super) struct Resolved {
    pub(super) flags: u32,
    pub(super) data_type: DataType,
    pub(super) banks: u8,
    pub(super) protection: Protection,
    pub(super) default: u64,
    pub(super) low_key: u64,
    pub(super) high_key: u64,
    pub(super) capacity: u32,
    pub(super) text: &'static [u8],
    pub(super) unit: &'static str,
    /// The default is still to be worked out.
    pub(super) is_pdo_cob_id: bool,
}

impl Resolved {
    pub(super) const BLANK: Self = Self {
        flags: 0,
        data_type: DataType::Boolean,
        banks: 0,
        protection: Protection::NONE,
        default: 0,
        low_key: 0,
        high_key: 0,
        capacity: 0,
        text: &[],
        unit: "",
        is_pdo_cob_id: false,
    };

    pub(super) const fn hash(&self) -> usize {
        const MIX: u64 = 0x9E37_79B9_7F4A_7C15;
        let mut hash =
            self.flags as u64 | (self.data_type as u64) << 32 | (self.capacity as u64) << 40;
        let (parts, mut part) = ([self.default, self.low_key, self.high_key], 0);
        while part < 3 {
            hash = (hash ^ hash >> 29).wrapping_mul(MIX) ^ parts[part];
            part += 1;
        }
        let mut text = self.text;
        while let [byte, rest @ ..] = text {
            hash = hash.wrapping_mul(31) ^ *byte as u64;
            text = rest;
        }
        ((hash ^ hash >> 32).wrapping_mul(MIX) >> 33) as usize
    }

    pub(super) const fn same_spec(&self, other: &Self) -> bool {
        self.flags == other.flags
            && self.data_type as u8 == other.data_type as u8
            && self.banks == other.banks
            && self.protection.is_same(other.protection)
            && self.default == other.default
            && self.low_key == other.low_key
            && self.high_key == other.high_key
            && self.capacity == other.capacity
            && same_bytes(self.text, other.text)
    }
}

const STORED: u32 = flag::PERSIST | flag::AUTOSAVE;
const MAPPABLE: u32 = flag::RPDO | flag::TPDO;
/// What every sub-index takes from its object.
const SHARED: u32 = flag::BUSES | flag::LOCKS | flag::ON_WRITE;

const HIGHEST_SUB_INDEX: SubDecl = SubDecl {
    attributes: Attributes::flags(flag::READ, 0),
    ..SubDecl::implied(0, LeafDecl::of::<u8>().kept_in(Storage::None), Role::Member)
};

impl<const OBJECTS: usize, const MOUNTS: usize> Layout<OBJECTS, MOUNTS> {
    pub(super) const fn resolve(
        &self,
        object: &Placed,
        sub_index: u8,
    ) -> Result<Option<Resolved>, Problem> {
        let shape = object.declaration.shape;
        let declared = member_at(shape.members, sub_index);
        let member = match declared {
            Some(member) if !self.is_omitted(object, sub_index) => member,
            None if sub_index == 0 => &HIGHEST_SUB_INDEX,
            _ => return Ok(None),
        };
        let attributes = match self.attributes(object, member, sub_index) {
            Ok(attributes) if declared.is_some() => attributes,
            Ok(attributes) => Attributes {
                set: attributes.set & (flag::ACCESS | flag::BUSES),
                default: match attributes.default {
                    Literal::None => Literal::Integer(object.highest_sub_index as i128),
                    given => given,
                },
                ..Attributes::NONE
            },
            Err(complaint) => return Err(object.problem(None, complaint)),
        };
        let mount = &self.mounts.items[object.mount as usize];
        let mut entry = match value::check(&member.leaf, &attributes) {
            Ok(entry) => entry,
            Err(complaint) => return Err(object.problem(Some(sub_index), complaint)),
        };
        if let Err(complaint) = self.protect(object, member, sub_index, &mut entry) {
            return Err(object.problem(Some(sub_index), complaint));
        }
        if entry.flags & (flag::IN_RAM | flag::GET | flag::SET) != 0 {
            entry.banks = mount.banks;
        }
        let assigned = entry.flags & (flag::IN_RAM | flag::SET) == flag::IN_RAM;
        let from_outside = entry.flags & (flag::WRITE | flag::PERSIST) != 0;
        if (mount.has_rule || shape.has_rule)
            && assigned
            && from_outside
            && entry.data_type.width() > 0
        {
            entry.flags |= flag::RULE;
        }
        entry.flags |= match (shape.code, sub_index) {
            (ObjectCode::Array, 0) => flag::ARRAY,
            (ObjectCode::Record, 0) => flag::RECORD,
            _ => 0,
        };
        Ok(Some(entry))
    }

    /// Layers the field's attributes, the member's own, and the patches from the inside out.
    const fn attributes(
        &self,
        object: &Placed,
        member: &SubDecl,
        sub_index: u8,
    ) -> Result<Attributes, &'static str> {
        let mut whole = object.declaration.attributes;
        let mut patches = self.patches(object);
        // What a patch of the whole object takes away or adds, it does also over a member's word.
        let (mut cleared, mut added) = (0, 0);
        while let Some(patch) = patches.next() {
            if patch.sub_indices.is_none() {
                let Attributes { set, clear, .. } = patch.attributes;
                overlay(&mut whole, &patch.attributes);
                cleared = cleared & !set | clear & !set;
                added = added & !clear | set & flag::AUTOSAVE;
            }
        }
        let mut attributes = super::attempt!(inherit(&whole, member, sub_index));
        overlay(&mut attributes, &member.attributes);
        if let (Role::Member, Literal::List(list), 1..) = (member.role, whole.default, sub_index)
            && sub_index as usize <= list.len()
        {
            attributes.default = list[sub_index as usize - 1];
            attributes.set &= !flag::NODE_ID;
        }
        attributes.set = attributes.set & !(cleared & (flag::WRITE | STORED | MAPPABLE)) | added;
        if cleared & flag::WRITE != 0 {
            // A parameter made read-only keeps its default, and nothing else of being one.
            attributes.set &= !flag::RPDO;
            attributes.set |= flag::READ;
        }
        let (mut patches, of_the_whole) = (self.patches(object), attributes.default);
        while let Some(patch) = patches.next() {
            match (patch.sub_indices, member.role, patch.attributes.default) {
                (Some((low, high)), ..) if low <= sub_index && sub_index <= high => {
                    overlay(&mut attributes, &patch.attributes);
                }
                (None, _, Literal::None) => {}
                // A default for the whole object, from further out, beats one for its value.
                (None, Role::Value, _) => attributes.default = of_the_whole,
                _ => {}
            }
        }
        Ok(attributes)
    }
}

pub(super) const fn member_at(
    mut members: &'static [SubDecl],
    sub_index: u8,
) -> Option<&'static SubDecl> {
    while let [member, rest @ ..] = members {
        if member.first <= sub_index && ((sub_index - member.first) as usize) < member.len {
            return Some(member);
        }
        members = rest;
    }
    None
}

const fn overlay(below: &mut Attributes, above: &Attributes) {
    below.set = below.set & !above.clear | above.set;
    if !matches!(above.default, Literal::None) {
        below.default = above.default;
    }
    if above.clear & flag::RANGE != 0 {
        below.low = above.low;
        below.high = above.high;
    }
    if !matches!(above.unit, Literal::None) {
        below.unit = above.unit;
        below.prefix = None;
    }
    if above.prefix.is_some() {
        below.prefix = above.prefix;
    }
}

/// What a member takes from the attributes of its object.
const fn inherit(
    whole: &Attributes,
    member: &SubDecl,
    sub_index: u8,
) -> Result<Attributes, &'static str> {
    let shared = Attributes::flags(whole.set & SHARED, 0);
    let parameter = whole.set & (SHARED | flag::ACCESS | STORED);
    match member.role {
        Role::Value => match whole.default {
            Literal::List(list) if list.len() > member.len => {
                Err("there are more defaults than elements")
            }
            Literal::List(list) => {
                let element = (sub_index - member.first) as usize;
                let default = if element < list.len() { list[element] } else { Literal::None };
                Ok(Attributes { default, ..*whole })
            }
            _ => Ok(*whole),
        },
        Role::Count => {
            let count = if let Literal::List(list) = whole.default { list.len() } else { 0 };
            Ok(Attributes { set: parameter, default: Literal::Integer(count as i128), ..shared })
        }
        Role::Member if member.attributes.set & flag::ACCESS != 0 => Ok(shared),
        Role::Member => match (whole.default, whole.low, whole.high) {
            (Literal::None | Literal::List(_), Literal::None, Literal::None) => {
                Ok(Attributes { set: parameter | whole.set & (MAPPABLE | flag::CLAMP), ..shared })
            }
            _ => Err(
                "a record has no single default or range: list the defaults, or name a sub-index",
            ),
        },
        Role::Unit | Role::Prefix => {
            let (unit, prefix) = match whole.unit {
                Literal::Integer(code) => (code, 0),
                Literal::Bytes(text) => match Unit::parse(text) {
                    Some((unit, prefix)) => (unit.code() as i128, prefix as i128),
                    None => return Err("the unit has no known code: give the code as a number"),
                },
                _ => (0, 0),
            };
            let prefix = prefix + if let Some(more) = whole.prefix { more as i128 } else { 0 };
            let (value, low, high) = if matches!(member.role, Role::Unit) {
                (unit, unit, unit)
            } else {
                (prefix, -9, 9)
            };
            let default = Literal::Integer(value);
            Ok(if matches!(member.leaf.storage, Storage::Ram) && whole.set & flag::WRITE != 0 {
                let (low, high) = (Literal::Integer(low), Literal::Integer(high));
                Attributes { set: parameter | flag::READ, default, low, high, ..shared }
            } else {
                Attributes { set: whole.set & flag::BUSES | flag::READ, default, ..shared }
            })
        }
    }
}
