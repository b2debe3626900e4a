//! Checks default PDO mappings, and gives PDOs their predefined COB-IDs.

use super::{
    Problem, attempt,
    place::{Layout, Placed},
    resolve::Resolved,
};
use crate::{
    objects::mapping::{self, Direction},
    od::plumbing::flag,
};

/// From a PDO's communication parameter to its mapping.
const TO_MAPPING: u16 = 0x200;

impl<const OBJECTS: usize, const MOUNTS: usize> Layout<OBJECTS, MOUNTS> {
    pub(super) const fn settle_pdo_default(
        &self,
        object: &Placed,
        sub_index: u8,
        entry: &mut Resolved,
    ) -> Result<(), Problem> {
        if entry.flags & flag::MAPPING != 0 && sub_index == 0 {
            return self.check_mapping(object, entry.default as u8);
        }
        // Not so if the product declared a default of its own.
        if entry.is_pdo_cob_id {
            let mapped = match self.find(object.index + TO_MAPPING) {
                Some(mapping) => {
                    matches!(attempt!(self.resolve(mapping, 0)), Some(count) if count.default > 0)
                }
                None => false,
            };
            let first = if object.index < 0x1800 { 0x200 } else { 0x180 };
            entry.default = 1 << 31;
            if let number @ 0..4 = object.index % TO_MAPPING {
                entry.flags |= flag::NODE_ID;
                entry.default = first + 0x100 * number as u64 + if mapped { 0 } else { 1 << 31 };
            }
        }
        Ok(())
    }

    const fn check_mapping(&self, object: &Placed, count: u8) -> Result<(), Problem> {
        let direction =
            if object.index < 0x1A00 { Direction::Receive } else { Direction::Transmit };
        let count = if count >= mapping::MPDO_SOURCE { 0 } else { count };
        if count > object.highest_sub_index {
            return Err(
                object.problem(Some(0), "the default counts more entries than the mapping has")
            );
        }
        let (mut total_bits, mut sub_index) = (0, 0);
        while sub_index < object.highest_sub_index {
            sub_index += 1;
            let Some(slot) = attempt!(self.resolve(object, sub_index)) else { continue };
            if sub_index <= count || slot.default != 0 {
                attempt!(self.check_mapped(object, slot.default as u32, direction));
                total_bits += if sub_index <= count { slot.default & 0xFF } else { 0 };
            }
        }
        if total_bits > 64 && self.find(object.index - TO_MAPPING).is_some() {
            return Err(object
                .problem(None, "the default mapping is longer than the 64 bits of a CAN frame"));
        }
        Ok(())
    }

    const fn check_mapped(
        &self,
        pdo: &Placed,
        value: u32,
        direction: Direction,
    ) -> Result<(), Problem> {
        let (index, sub_index, bits) = ((value >> 16) as u16, (value >> 8) as u8, value as u8);
        if mapping::is_gap(index, sub_index, bits) {
            return Ok(());
        }
        let (name, target, first_value) = match self.find(index) {
            Some(object) => (
                object.name,
                attempt!(self.resolve(object, sub_index)),
                if sub_index == 0 { attempt!(self.resolve(object, 1)) } else { None },
            ),
            None => ("", None, None),
        };
        let means_first = matches!(first_value, Some(first) if first.flags & direction.flag() != 0);
        let complaint = match target {
            Some(target) if means_first && target.flags & direction.flag() == 0 => {
                "a default PDO mapping names sub-index 0, which counts the entries: is sub-index 1 meant?"
            }
            None => "a default PDO mapping names it, but it does not exist",
            Some(target) if target.flags & direction.flag() == 0 => match direction {
                Direction::Receive => {
                    "a default RPDO mapping names it, but it is not declared `rpdo`"
                }
                Direction::Transmit => {
                    "a default TPDO mapping names it, but it is not declared `tpdo`"
                }
            },
            Some(target) if !mapping::fits(target.data_type, target.capacity, bits) => {
                "a default PDO mapping gives it a length that it does not have"
            }
            Some(_) => return Ok(()),
        };
        let problem = pdo.problem(Some(sub_index), complaint);
        Err(Problem { index: index as u32, name, ..problem })
    }
}
