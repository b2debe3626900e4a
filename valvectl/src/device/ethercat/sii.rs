//! The SII: the EEPROM in which a device describes itself. Addresses count 16-bit words.

use canopen_core::can::{NodeId, lss::LssAddress};

use super::{Buffer, Error, Master, double_word, failure, tail, text, word};
use crate::exit::Exit;

const ACCESS: u16 = 0x0500;
const TO_FIRMWARE: u8 = 1;
const TAKE_BACK: u8 = 2;
const CONTROL: u16 = 0x0502;
const READ: u16 = 1 << 8;
const FAILED: u16 = 1 << 13;
const BUSY: u16 = 1 << 15;
/// From the control register to the data.
const DATA_OFFSET: usize = 6;

const IDENTITY: u32 = 0x08;
pub(super) const BOOT_MAILBOXES: u32 = 0x14;
pub(super) const MAILBOXES: u32 = 0x18;
const PROTOCOLS: u32 = 0x1C;
pub(super) const COE: u16 = 1 << 2;
pub(super) const FOE: u16 = 1 << 3;

const CATEGORIES: u32 = 0x40;
const MOST_CATEGORIES: usize = 64;
/// The words of a category that are read, which is enough for the name and eight SyncManagers.
const LONGEST_CATEGORY: u16 = 256;
const STRINGS: u16 = 10;
const GENERAL: u16 = 30;
const SYNC_MANAGERS: u16 = 41;
const END: u16 = 0xFFFF;

/// What a scan shows of any device.
pub(crate) struct Label {
    pub(crate) identity: LssAddress,
    pub(crate) name: Option<String>,
    pub(crate) has_coe: bool,
}

impl Master {
    pub(crate) fn label(&mut self, node: NodeId) -> Result<Label, Error> {
        let numbers = self.read_sii(node, IDENTITY, 8)?;
        let number = self.category(node, GENERAL)?.get(3).copied().unwrap_or(1);
        Ok(Label {
            identity: [0, 4, 8, 12].map(|at| double_word(&numbers, at)).into(),
            name: string(&self.category(node, STRINGS)?, number),
            has_coe: self.has_protocol(node, COE)?,
        })
    }

    pub(super) fn has_protocol(&mut self, node: NodeId, protocol: u16) -> Result<bool, Error> {
        Ok(word(&self.read_sii(node, PROTOCOLS, 1)?, 0) & protocol != 0)
    }

    /// The start and the control byte of the SyncManagers for the outputs and for the inputs.
    pub(super) fn process_sync_managers(&mut self, node: NodeId) -> Result<[(u16, u8); 2], Error> {
        let records = self.category(node, SYNC_MANAGERS)?;
        let record = |number: usize| {
            let record = records.get(8 * number..8 * number + 8)?;
            Some((Buffer::from_bytes(record).start, record[4]))
        };
        record(2).zip(record(3)).map(Into::into).ok_or_else(|| {
            failure(Exit::Refused, format_args!("node {node} has no process data, by its SII"))
        })
    }

    /// Empty if the device has none of this kind.
    fn category(&mut self, node: NodeId, kind: u16) -> Result<Vec<u8>, Error> {
        let mut address = CATEGORIES;
        for _ in 0..MOST_CATEGORIES {
            let header = self.read_sii(node, address, 2)?;
            let words = word(&header, 2);
            match word(&header, 0) {
                END => break,
                found if found == kind => {
                    return self.read_sii(node, address + 2, words.min(LONGEST_CATEGORY));
                }
                _ => address += 2 + u32::from(words),
            }
        }
        Ok(Vec::new())
    }

    pub(super) fn read_sii(
        &mut self,
        node: NodeId,
        first: u32,
        words: u16,
    ) -> Result<Vec<u8>, Error> {
        self.write(node, ACCESS, &[TAKE_BACK])?;
        self.write(node, ACCESS, &[0])?;
        let mut bytes = Vec::new();
        for address in (first..first + u32::from(words)).step_by(2) {
            self.write(node, CONTROL, &[&READ.to_le_bytes()[..], &address.to_le_bytes()].concat())?;
            let registers = self.poll(self.timeout, |master| {
                let registers = master.read(node, CONTROL, DATA_OFFSET as u16 + 4)?;
                Ok((word(&registers, 0) & BUSY == 0).then_some(registers))
            })?;
            let Some(registers) = registers.filter(|it| word(it, 0) & FAILED == 0) else {
                let message =
                    format!("the EEPROM of node {node} cannot be read: power it off and on");
                return Err(failure(Exit::NoAnswer, message));
            };
            bytes.extend(tail(&registers, DATA_OFFSET));
        }
        bytes.truncate(2 * usize::from(words));
        // Some firmware reads it when it leaves INIT.
        self.write(node, ACCESS, &[TO_FIRMWARE])?;
        Ok(bytes)
    }
}

/// Strings count from 1. The category has their number, and then each with its length before it.
fn string(category: &[u8], number: u8) -> Option<String> {
    let (&count, mut rest) = category.split_first()?;
    let mut found = None;
    for _ in (0..number).filter(|_| number <= count) {
        let (&length, after) = rest.split_first()?;
        let (string, after) = after.split_at_checked(length.into())?;
        found = Some(string);
        rest = after;
    }
    found.map(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_that_is_missing_or_cut_short_is_none() {
        let category = b"\x03\x02ab\x03\xB5m\0\x09cut";
        let found = [0, 1, 2, 3, 4].map(|number| string(category, number));
        assert_eq!(found, [None, Some("ab".into()), Some("µm".into()), None, None]);
    }
}
