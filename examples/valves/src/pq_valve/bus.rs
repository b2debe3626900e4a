//! The valve's place on the bus: its address, and the objects and PDOs of each control mode.

use canopen_core::{AbortCode, objects};

use super::PqValve;
use crate::dialect::one_of;

/// Each code of 0x4201 with its kbit/s.
const BIT_RATES: [(u8, u32); 8] =
    [(0, 1000), (5, 500), (7, 250), (9, 125), (10, 100), (11, 50), (12, 20), (13, 10)];

/// The control modes that have an object, unless all do.
fn modes_with(index: u16) -> Option<&'static [i8]> {
    Some(match index {
        0x4110..=0x4125 | 0x4215..=0x4220 | 0x4300 | 0x4303 | 0x4408 | 0x6380..=0x63FF => &[5, -3],
        0x4301..=0x4306 | 0x4500 => &[5, -3, -9],
        0x4400..=0x4401 | 0x4412 | 0x4419..=0x441A | 0x441C | 0x4420..=0x4421 => &[-3],
        0x4414 | 0x4418 | 0x441B | 0x441D..=0x441E => &[-9],
        0x4410..=0x4431 => &[-3, -9],
        _ => return None,
    })
}

impl PqValve {
    pub(super) fn admit(&self, index: u16, _: bool) -> Result<(), AbortCode> {
        let mode = self.device.control_mode().number();
        let exists = modes_with(index).is_none_or(|modes| modes.contains(&mode));
        if exists { Ok(()) } else { Err(AbortCode::NO_OBJECT) }
    }

    pub(super) fn map_pdos(&mut self) {
        let (outputs, inputs): (&[u32], &[u32]) = match self.device.control_mode().number() {
            2 => (&[0x6040_0010, 0x6300_0110], &[0x6041_0010, 0x6301_0110]),
            // The third word reads 0.
            -9 => (&[0x6040_0010, 0x6300_0110], &[0x6041_0010, 0x6301_0110, 0x6381_0110]),
            _ => {
                (&[0x6040_0010, 0x6300_0110, 0x6380_0110], &[0x6041_0010, 0x6301_0110, 0x6381_0110])
            }
        };
        // All of these entries are mappable.
        _ = objects::remap(self, 0x1600, outputs);
        _ = objects::remap(self, 0x1A00, inputs);
    }

    pub(super) fn keep_guarding_id(&self, id: u32) -> Result<(), AbortCode> {
        one_of(id, &[self.guarding_id])
    }

    pub(super) fn address(&self) -> Result<u8, AbortCode> {
        self.node.read_node_id()
    }

    pub(super) fn set_address(&mut self, address: u8) -> Result<(), AbortCode> {
        self.node.write_node_id(if (1..=127).contains(&address) { address } else { 1 })
    }

    pub(super) fn bit_rate_code(&self) -> Result<u8, AbortCode> {
        let kilobits = self.node.read_bit_rate()? / 1000;
        BIT_RATES.iter().find(|row| row.1 == kilobits).map(|row| row.0).ok_or(AbortCode::NO_DATA)
    }

    pub(super) fn set_bit_rate_code(&mut self, code: u8) -> Result<(), AbortCode> {
        let row = BIT_RATES.iter().find(|row| row.0 == code).ok_or(AbortCode::INVALID_VALUE)?;
        self.node.write_bit_rate(row.1 * 1000)
    }
}
