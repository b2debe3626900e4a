//! The library's communication block, set up as a file's communication objects are.

use canopen_host::eds::{AccessType, DataType, Eds, Object, Setting};

use super::entry::{expression, hex};
use crate::dictionary::Address;

const MOST_PDOS: u16 = 64;
const MOST_BITS: u32 = 64;
/// The block's own number of mapping entries.
const SLOTS: usize = 8;
const TO_MAPPING: u16 = 0x200;
/// The objects of the block, apart from its PDOs.
const SERVED: [u16; 14] = [
    0x1000, 0x1001, 0x1003, 0x1005, 0x1007, 0x1008, 0x1009, 0x100A, 0x1014, 0x1015, 0x1017, 0x1018,
    0x1019, 0x1200,
];

/// The block's type, and the `with(…)` that give it the file's identity, heartbeat and PDOs.
pub(super) fn mount(eds: &Eds, notes: &mut Vec<String>) -> (String, Vec<String>) {
    let patch = |index: u16, sub: Option<u8>, data_type| {
        let entry = eds.entry(index, sub.unwrap_or(0)).filter(|e| e.data_type() == data_type)?;
        let default =
            entry.default_value().filter(|default| default.offset().is_none_or(|n| n >= 0))?;
        let sub = sub.map_or(String::new(), |sub| format!(":{sub}"));
        let default = expression(default, data_type == DataType::Unsigned32);
        Some(format!("with({index:#06X}{sub}, default = {default})"))
    };
    let mut patches = Vec::from_iter(patch(0x1000, None, DataType::Unsigned32));
    patches
        .extend((0x1008..=0x100A).filter_map(|index| patch(index, None, DataType::VisibleString)));
    patches.extend(patch(0x1017, None, DataType::Unsigned16));
    patches.extend((1..=3).filter_map(|sub| patch(0x1018, Some(sub), DataType::Unsigned32)));

    let mut served = SERVED.to_vec();
    let mut slots = SLOTS;
    let [rpdos, tpdos] = [0x1400, 0x1800].map(|first: u16| {
        let last = (first..first + MOST_PDOS).rfind(|&index| eds.object(index).is_some());
        let pdos = first..last.map_or(first, |last| last + 1);
        for index in pdos.clone() {
            served.extend([index, index + TO_MAPPING]);
            let Some(mapping) = eds.object(index + TO_MAPPING) else { continue };
            let Some(mapped) = default_mapping(eds, mapping) else {
                let index = mapping.index();
                notes.push(format!(
                    "the default mapping of {index:#06X} is left out, since it is invalid"
                ));
                continue;
            };
            if mapped.is_empty() {
                continue;
            }
            slots = slots.max(mapped.len());
            let list: Vec<_> = mapped.iter().map(|&slot| hex(slot.into(), 8)).collect();
            patches.push(format!(
                "with({:#06X}, default = [{}])",
                mapping.index(),
                list.join(", ")
            ));
            patches.extend(patch(index, Some(1), DataType::Unsigned32));
            patches.extend(patch(index, Some(2), DataType::Unsigned8));
            patches.extend(patch(index, Some(3), DataType::Unsigned16).filter(|_| first == 0x1800));
            patches.extend(patch(index, Some(5), DataType::Unsigned16));
        }
        pdos.len()
    });

    let others = eds.objects().iter().map(Object::index);
    let others = others.filter(|index| (0x1000..0x2000).contains(index) && !served.contains(index));
    let others: Vec<_> = others.map(|index| format!("{index:#06X}")).collect();
    if !others.is_empty() {
        notes.push(format!("mount further blocks of canopen-core for {}", others.join(", ")));
    }
    (format!("Communication<{rpdos}, {tpdos}, {slots}>"), patches)
}

/// The slots in use, unless the derive would refuse them.
fn default_mapping(eds: &Eds, mapping: &Object) -> Option<Vec<u32>> {
    let default = |sub| mapping.entry(sub)?.default_value().and_then(Setting::fixed)?.as_integer();
    let count = u8::try_from(default(0).unwrap_or(0)).ok()?;
    let slots: Vec<u32> =
        (1..=count).map(|sub| default(sub)?.try_into().ok()).collect::<Option<_>>()?;
    let is_received = mapping.index() < 0x1A00;
    let is_valid = |&slot: &u32| {
        let (Address { index, sub }, bits) = Address::from_mapping(slot);
        let has_length = |data_type: DataType| {
            data_type.size().is_some_and(|size| usize::from(bits) == 8 * size)
                || (data_type == DataType::Boolean && bits == 1)
        };
        match (index, sub) {
            (1..=7, 0) => DataType::from_code(index).is_some_and(has_length),
            (0x1001, 0) => !is_received && bits == 8,
            _ => eds.entry(index, sub).filter(|_| index >= 0x2000).is_some_and(|entry| {
                let goes_this_way = match (entry.access(), is_received) {
                    (AccessType::ReadWriteInput, true) | (AccessType::ReadWriteOutput, false) => {
                        false
                    }
                    (access, true) => access.is_writable(),
                    (access, false) => access.is_readable(),
                };
                entry.is_mappable() && goes_this_way && has_length(entry.data_type())
            }),
        }
    };
    let bits: u32 = slots.iter().map(|slot| slot & 0xFF).sum();
    (bits <= MOST_BITS && slots.iter().all(is_valid)).then_some(slots)
}
