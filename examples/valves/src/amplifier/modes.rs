//! What follows the control mode: which objects exist, and what the PDOs carry.

use canopen_core::{AbortCode, objects};

use super::{Amplifier, step::MASTER_LOST};

const CONTROL_WORD: u32 = 0x6040_0010;
const STATUS_WORD: u32 = 0x6041_0010;

/// The control modes that have an object, unless all do. Mode 0 runs on the parameters of mode 1.
fn modes_with(index: u16) -> Option<&'static [i8]> {
    Some(match index {
        0x2042 => &[0, 1, 3, 6],
        0x62F0 => &[0, 1, 3],
        0x6300 | 0x6B00 => &[1],
        0x2340..=0x2346 | 0x6330..=0x6362 | 0x6B45 => &[0, 1],
        0x23C4..=0x23C6 | 0x63B0..=0x63C2 | 0x63C5 | 0x6B80 | 0x6BC5 => &[3],
        0x23C0..=0x23C1 | 0x6380 | 0x63C3..=0x63C4 | 0x63E0..=0x63E2 => &[3, 4],
        0x2300..=0x230E | 0x23F1..=0x23F3 | 0x6220..=0x6225 => &[4],
        0x6381 | 0x63D0..=0x63D3 | 0x63F0..=0x63F3 => &[4],
        0x2242 | 0x62B3 | 0x6480..=0x64FF => &[6],
        0x2243..=0x2244 | 0x62B1..=0x62B2 | 0x62D0..=0x62D2 => &[6, 7, 9],
        0x2044..=0x2050 | 0x2200..=0x2202 | 0x22B2..=0x22B3 | 0x6201..=0x6202 => &[4, 7, 9],
        0x2220..=0x2223 | 0x2500..=0x25FF | 0x6500..=0x65FF => &[7],
        0x2600..=0x26FF | 0x6230..=0x6234 | 0x6600..=0x66FF => &[9],
        _ => return None,
    })
}

impl Amplifier {
    pub(super) fn admit(&self, index: u16, writes: bool) -> Result<(), AbortCode> {
        if modes_with(index).is_some_and(|modes| !modes.contains(&self.mode())) {
            return Err(AbortCode::NO_OBJECT);
        }
        match index {
            0x100C | 0x100D if writes && self.communication.heartbeat_millis() != 0 => {
                Err(AbortCode::NO_SDO_CONNECTION)
            }
            0x604F => Ok(()),
            0x2000.. if writes && self.device.is_local() => Err(AbortCode::LOCAL_CONTROL),
            _ => Ok(()),
        }
    }

    pub(super) fn boot(&mut self) {
        let (outputs, inputs): ([&[u32]; 2], [&[u32]; 2]) = {
            const STATUS: [&[u32]; 2] = [&[STATUS_WORD], &[]];
            match (self.mode(), self.operating_mode) {
                (1, 3) => ([&[], &[CONTROL_WORD, 0x6300_0110, 0x6B00_0110]], STATUS),
                (1, _) => ([&[CONTROL_WORD, 0x6300_0110], &[]], STATUS),
                (3, 3) => ([&[], &[CONTROL_WORD, 0x6380_0110, 0x6B80_0110]], STATUS),
                (3, _) => ([&[CONTROL_WORD, 0x6380_0110], &[]], STATUS),
                (4, _) => ([&[CONTROL_WORD, 0x6380_0110], &[]], [&[], &[STATUS_WORD, 0x6381_0110]]),
                (6, _) => ([&[CONTROL_WORD, 0x6480_0120], &[]], STATUS),
                (7, _) => ([&[CONTROL_WORD, 0x6500_0120], &[]], [&[], &[STATUS_WORD, 0x6501_0120]]),
                (9, _) => ([&[CONTROL_WORD, 0x6600_0120], &[]], [&[], &[STATUS_WORD, 0x6601_0120]]),
                _ => ([&[CONTROL_WORD], &[]], STATUS),
            }
        };
        for (index, entries) in (0x1600..).zip(outputs).chain((0x1A00..).zip(inputs)) {
            // All of these entries are mappable.
            _ = objects::remap(self, index, entries);
        }
        if !core::mem::take(&mut self.is_fresh) && !self.device.is_local() {
            self.device.set_fault(MASTER_LOST, true);
        }
    }
}
