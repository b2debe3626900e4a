//! The master's way to the SII EEPROM. Commands finish at once.

use super::{DL_STATUS, memory::Memory};
use crate::{description::sii, registers::STATION_ALIAS, wire};

const CONTROL: u16 = 0x0502;
pub(super) const COMMAND: u16 = 0x0503;
const ADDRESS: u16 = 0x0504;
const DATA: u16 = 0x0508;

// Bits of CONTROL.
const WRITE_ENABLE: u8 = 0x01;
const EIGHT_BYTE_READS: u8 = 0x40;
// Bits of COMMAND.
const READ: u8 = 0x01;
const WRITE: u8 = 0x02;
const RELOAD: u8 = 0x04;
const CHECKSUM_ERROR: u8 = 0x08;
const COMMAND_ERROR: u8 = 0x20;
const WRITE_ENABLE_ERROR: u8 = 0x40;

const PDI_OPERATIONAL: u8 = 0x01;

pub(super) fn power_up(memory: &mut Memory, eeprom: &[u8]) {
    load(memory, eeprom);
    finish(memory, 0);
}

pub(super) fn execute(memory: &mut Memory, eeprom: &mut [u8]) {
    let start =
        usize::try_from(memory.u32(ADDRESS)).map_or(usize::MAX, |word| word.saturating_mul(2));
    let cells = eeprom.get_mut(start..).unwrap_or_default();
    let mut errors = 0;
    match memory.u8(COMMAND) & (READ | WRITE | RELOAD) {
        0 => {}
        RELOAD => load(memory, eeprom),
        READ if !cells.is_empty() => memory.set(DATA, &wire::array::<8>(cells, 0)),
        WRITE if memory.u8(CONTROL) & WRITE_ENABLE == 0 => errors = WRITE_ENABLE_ERROR,
        WRITE if !cells.is_empty() => _ = wire::copy(cells, &memory.get::<2>(DATA)),
        _ => errors = COMMAND_ERROR,
    }
    finish(memory, errors);
}

fn finish(memory: &mut Memory, errors: u8) {
    let is_loaded = memory.u8(DL_STATUS) & PDI_OPERATIONAL != 0;
    memory.set(CONTROL, &[EIGHT_BYTE_READS, errors | if is_loaded { 0 } else { CHECKSUM_ERROR }]);
}

/// Copies the first words to their registers, if their checksum is right.
fn load(memory: &mut Memory, eeprom: &[u8]) {
    let [words @ .., checksum] = wire::array::<15>(eeprom, 0);
    let is_valid = sii::checksum(&words) == checksum;
    memory.set_bits(DL_STATUS, PDI_OPERATIONAL, is_valid);
    if is_valid {
        let registers = [0x0140, 0x0150, 0x0982, 0x0152, STATION_ALIAS];
        for (register, word) in registers.into_iter().zip(words.as_chunks::<2>().0) {
            memory.set(register, word);
        }
    }
}
