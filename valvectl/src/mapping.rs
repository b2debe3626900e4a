//! What is known of a node's PDO parameters.

use std::{collections::BTreeMap, ops::RangeInclusive};

use canopen_core::can::{CanId, NodeId};
use canopen_host::eds::Eds;

use crate::{
    device::{Device, Error},
    dictionary::Address,
};

const PDO_OBJECTS: RangeInclusive<u16> = 0x1400..=0x1BFF;
pub(crate) const RPDOS: u16 = 0x1400;
pub(crate) const TPDOS: u16 = 0x1800;
/// From a PDO's communication object to its mapping object.
pub(crate) const TO_MAPPING: u16 = 0x200;
/// EtherCAT's lists of the mapping objects in use.
pub(crate) const OUTPUT_ASSIGNMENT: u16 = 0x1C12;
pub(crate) const INPUT_ASSIGNMENT: u16 = 0x1C13;
pub(crate) const INVALID: u32 = 1 << 31;

#[derive(Clone, Default)]
pub(crate) struct Mappings {
    values: BTreeMap<Address, u32>,
}

impl Mappings {
    /// The values of a DCF, or else the defaults.
    pub(crate) fn from_eds(eds: &Eds, node: NodeId) -> Self {
        let mut mappings = Self::default();
        for entry in eds.entries() {
            if let Some(setting) = entry.value().or(entry.default_value()) {
                mappings.note(Address::of(entry), setting.resolve(node).as_bytes());
            }
        }
        mappings
    }

    pub(crate) fn read(device: &mut Device) -> Result<Self, Error> {
        let mut values = BTreeMap::new();
        for first in [RPDOS, TPDOS] {
            for index in first..first + TO_MAPPING {
                // The four PDOs with predefined identifiers may have gaps between them.
                let cob_id = match device.read_optional::<u32>(index, 1)? {
                    Some(cob_id) => cob_id,
                    None if index < first + 4 => continue,
                    None => break,
                };
                values.insert(Address { index, sub: 1 }, cob_id);
                let index = index + TO_MAPPING;
                let count = device.read_optional::<u8>(index, 0)?.unwrap_or(0);
                values.insert(Address { index, sub: 0 }, count.into());
                for sub in (1..=count).filter(|_| count <= 64) {
                    values.extend(
                        device
                            .read_optional::<u32>(index, sub)?
                            .map(|entry| (Address { index, sub }, entry)),
                    );
                }
            }
        }
        Ok(Self { values })
    }

    /// Keeps a value if it is a PDO parameter, and says whether it was.
    pub(crate) fn note(&mut self, address: Address, bytes: &[u8]) -> bool {
        let is_parameter = PDO_OBJECTS.contains(&address.index) && bytes.len() <= 4;
        if is_parameter {
            let bytes = if address.sub == 0 { bytes.get(..1).unwrap_or(bytes) } else { bytes };
            self.values.insert(
                address,
                bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u32::from(byte)),
            );
        }
        is_parameter
    }

    /// All that it keeps, as [`note`](Self::note) takes it.
    pub(crate) fn values(&self) -> impl Iterator<Item = (Address, u32)> {
        self.values.iter().map(|(&address, &value)| (address, value))
    }

    /// The identifier and the communication object of each valid PDO.
    pub(crate) fn identifiers(&self) -> impl Iterator<Item = (CanId, u16)> {
        (self.values.iter())
            .filter(|(address, cob_id)| {
                address.sub == 1 && address.index & TO_MAPPING == 0 && *cob_id & INVALID == 0
            })
            .map(|(address, &cob_id)| (CanId::from_cob_id(cob_id), address.index))
    }

    /// The entries of a PDO with their lengths in bits, if all are known.
    pub(crate) fn entries(&self, communication: u16) -> Option<Vec<(Address, u8)>> {
        let value =
            |sub| self.values.get(&Address { index: communication + TO_MAPPING, sub }).copied();
        let count = value(0).filter(|count| (1..=64).contains(count))? as u8;
        (1..=count).map(|sub| value(sub).map(Address::from_mapping)).collect()
    }
}

/// `TPDO1` for 0x1800.
pub(crate) fn pdo_name(communication: u16) -> String {
    let (kind, first) = if communication >= TPDOS { ("TPDO", TPDOS) } else { ("RPDO", RPDOS) };
    format!("{kind}{}", communication - first + 1)
}
