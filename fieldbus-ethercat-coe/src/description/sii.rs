//! The SII: the contents of the controller's EEPROM.

use core::fmt::{self, Display, Write};

use super::{Description, MODES};
use crate::{objects::Side, wire::Writer};

// Categories.
const STRINGS: u16 = 10;
const GENERAL: u16 = 30;
const FMMUS: u16 = 40;
const SYNC_MANAGERS: u16 = 41;
const TX_PDOS: u16 = 50;
const RX_PDOS: u16 = 51;
const CLOCK: u16 = 60;
const END: u16 = 0xFFFF;

// The first strings. Those of the modes and then of the PDOs follow.
const NAME: u8 = 1;
const GROUP: u8 = 2;

/// The SII image is larger than the EEPROM or than the buffer for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct SiiError;

impl Display for SiiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the SII image does not fit the EEPROM, even without the names of its PDOs")
    }
}

impl core::error::Error for SiiError {}

/// The CRC-8 of the first seven words.
pub(crate) fn checksum(words: &[u8; 14]) -> u8 {
    let shift = |crc: u8, _| crc << 1 ^ if crc & 0x80 != 0 { 0x07 } else { 0 };
    words.iter().fold(0xFF, |crc, byte| (0..8).fold(crc ^ byte, shift))
}

impl Description<'_> {
    /// Writes the SII image to the start of `buffer`, and returns that part. If the names of the
    /// PDOs and their entries do not fit the EEPROM, they are left out.
    pub fn write_sii<'b>(&self, buffer: &'b mut [u8]) -> Result<&'b [u8], SiiError> {
        let room = buffer.len().min(self.eeprom_size as usize);
        let buffer = buffer.get_mut(..room).unwrap_or_default();
        let length = self.sii(buffer, true).or_else(|SiiError| self.sii(buffer, false))?;
        buffer.get(..length).ok_or(SiiError)
    }

    fn sii(&self, buffer: &mut [u8], with_names: bool) -> Result<usize, SiiError> {
        let mut out = Writer::new(buffer);
        self.fixed_words(&mut out);
        let mut strings = 0_usize;
        category(&mut out, STRINGS, |out| {
            counted(out, |out| {
                self.for_each_string(with_names, &mut |text| {
                    strings += 1;
                    counted(out, |out| string(out, text));
                });
                strings as u8
            });
        });
        category(&mut out, GENERAL, |out| self.general(out));
        // Outputs, inputs and the mailbox's state.
        category(&mut out, FMMUS, |out| out.bytes(&[1, 2, 3, 0xFF]));
        category(&mut out, SYNC_MANAGERS, |out| {
            for (settings, purpose) in self.sync_managers().into_iter().zip(1..) {
                let [bytes @ .., _] = settings.to_bytes();
                out.bytes(&bytes);
                out.bytes(&[purpose]);
            }
        });
        let mut last_string = GROUP + 2 * MODES.len() as u8;
        let mut next_string = || {
            last_string = last_string.wrapping_add(1);
            if with_names { last_string } else { 0 }
        };
        for (kind, side) in [(TX_PDOS, Side::Inputs), (RX_PDOS, Side::Outputs)] {
            category(&mut out, kind, |out| self.pdo_category(out, side, &mut next_string));
        }
        category(&mut out, CLOCK, |out| {
            for ((.., activation), name) in MODES.into_iter().zip((GROUP + 1..).step_by(2)) {
                out.bytes(&[0; 14]);
                out.u16(activation);
                out.u16((activation != 0).into());
                out.bytes(&[name, name + 1, 0, 0, 0, 0]);
            }
        });
        let fits = out.rest().len() >= 2 && strings <= u8::MAX.into();
        out.u16(END);
        if fits { Ok(out.len()) } else { Err(SiiError) }
    }

    fn fixed_words(&self, out: &mut Writer) {
        out.bytes(&self.configuration());
        out.u16(checksum(&self.configuration()).into());
        self.identity.into_iter().for_each(|number| out.u32(number));
        out.bytes(&[0; 8]);
        out.bytes(&if self.has_foe { self.mailbox_words() } else { [0; 8] });
        out.bytes(&self.mailbox_words());
        // CoE and FoE.
        out.u16(1 << 2 | u16::from(self.has_foe) << 3);
        out.bytes(&[0; 2 * (0x3E - 0x1D)]);
        out.u16((self.eeprom_size / 128).saturating_sub(1) as u16);
        out.u16(1);
    }

    fn for_each_string(&self, with_names: bool, emit: &mut dyn FnMut(&dyn Display)) {
        emit(&self.name);
        emit(&self.group);
        for (name, description, _) in MODES {
            emit(&name);
            emit(&description);
        }
        for pdo in self.pdos(Side::Inputs).chain(self.pdos(Side::Outputs)).filter(|_| with_names) {
            emit(&pdo.name());
            pdo.entries().filter_map(|mapped| pdo.target(mapped)).for_each(|(_, name)| emit(&name));
        }
    }

    fn general(&self, out: &mut Writer) {
        // SDO, SDO information and complete access are always there.
        let coe = 0x23
            | u8::from(self.has_pdo_assignment()) << 2
            | u8::from(self.has_pdo_configuration()) << 3;
        // The mailbox has a link layer.
        let flags = 1 << 2 | u8::from(self.has_device_id) << 3;
        out.bytes(&[
            GROUP,
            0,
            NAME,
            NAME,
            0,
            coe,
            self.has_foe.into(),
            0,
            0,
            0,
            0,
            flags,
            0,
            0,
            GROUP,
            0,
        ]);
        // Two Ethernet ports.
        out.u16(0x0011);
        out.bytes(&[0; 14]);
    }

    fn pdo_category(&self, out: &mut Writer, side: Side, next_string: &mut dyn FnMut() -> u8) {
        for pdo in self.pdos(side) {
            let sync_manager = if pdo.is_assigned { side.sync_manager() as u8 } else { 0xFF };
            let is_mandatory = pdo.is_assigned && !self.is_assignable(side);
            out.u16(pdo.object.index());
            out.bytes(&[pdo.entries().count() as u8, sync_manager, 0, next_string()]);
            out.u16(
                u16::from(is_mandatory)
                    | u16::from(pdo.is_assigned) << 1
                    | u16::from(pdo.is_fixed()) << 4,
            );
            for mapped in pdo.entries() {
                let Some((entry, _)) = pdo.target(mapped) else {
                    out.bytes(&[0, 0, 0, 0, 0, mapped.bits, 0, 0]);
                    continue;
                };
                out.u16(mapped.index);
                out.bytes(&[
                    mapped.sub_index,
                    next_string(),
                    entry.data_type().code() as u8,
                    mapped.bits,
                    0,
                    0,
                ]);
            }
        }
    }
}

/// Writes a category, unless its body is empty.
fn category(out: &mut Writer, kind: u16, write_body: impl FnOnce(&mut Writer)) {
    let Some((header, body @ [_, ..])) = out.rest().split_first_chunk_mut::<4>() else {
        return out.advance(4);
    };
    let mut body = Writer::new(body);
    write_body(&mut body);
    let words = body.len().div_ceil(2);
    body.bytes(&[0]);
    if words > 0 {
        *header = (u32::from(kind) | (words as u32) << 16).to_le_bytes();
        out.advance(4 + 2 * words);
    }
}

/// Writes the byte that `write_body` returns, and then what it wrote.
fn counted(out: &mut Writer, write_body: impl FnOnce(&mut Writer) -> u8) {
    if let Some((count, body)) = out.rest().split_first_mut() {
        let mut body = Writer::new(body);
        *count = write_body(&mut body);
        let length = body.len();
        out.advance(1 + length);
    }
}

/// Writes up to 255 characters, and returns how many. The SII has only ASCII.
fn string(out: &mut Writer, text: &dyn Display) -> u8 {
    struct Ascii<'a, 'b>(&'a mut Writer<'b>);

    impl Write for Ascii<'_, '_> {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            for character in text.chars().take(usize::from(u8::MAX) - self.0.len()) {
                self.0.bytes(&[if matches!(character, ' '..='~') {
                    character as u8
                } else {
                    b'?'
                }]);
            }
            Ok(())
        }
    }

    _ = write!(Ascii(out), "{text}");
    out.len() as u8
}
