//! Ethernet frames and the datagrams in them.

use core::fmt;

use super::{DL_CONTROL, ERROR_COUNTERS, SoftwareEsc};
use crate::{
    registers::{STATION_ADDRESS, STATION_ALIAS},
    wire,
};

const ETHERCAT: [u8; 2] = [0x88, 0xA4];
const VLAN: [u8; 2] = [0x81, 0x00];
const DATAGRAM_HEADER: usize = 10;
const LENGTH: u16 = 0x07FF;
const MORE_FOLLOW: u16 = 0x8000;
const MALFORMED_FRAMES: u16 = ERROR_COUNTERS + 0x0C;

/// Why a frame is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FrameError {
    /// It does not carry EtherCAT datagrams.
    Foreign,
    /// Its lengths do not add up. Register 0x030C counts these.
    Malformed,
}

impl fmt::Display for FrameError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Foreign => "the frame carries no EtherCAT datagrams",
            Self::Malformed => "the frame is shorter than its datagrams claim",
        })
    }
}

impl core::error::Error for FrameError {}

impl SoftwareEsc {
    /// Runs the datagrams of an Ethernet frame (without its checksum), and turns it into the frame
    /// to send back. After an error the frame has had no effect, and is not to be sent.
    pub fn handle_frame(&mut self, frame: &mut [u8]) -> Result<(), FrameError> {
        let (addresses, rest) = frame.split_first_chunk_mut::<12>().ok_or(FrameError::Foreign)?;
        let tag = if rest.starts_with(&VLAN) { 4 } else { 0 };
        let header = u16::from_le_bytes(wire::array(rest, tag + 2));
        if wire::array(rest, tag) != ETHERCAT || header >> 12 != 1 {
            return Err(FrameError::Foreign);
        }
        let datagrams = rest.get_mut(tag + 4..tag + 4 + usize::from(header & LENGTH));
        let datagrams = datagrams.unwrap_or_default();
        if for_each_datagram(datagrams, |_, _| 0).is_none() {
            self.memory.count(MALFORMED_FRAMES);
            return Err(FrameError::Malformed);
        }
        for_each_datagram(datagrams, |header, data| self.execute(header, data));
        // Masters tell a frame that has been round from their own by this bit of the source.
        addresses[6] |= 0x02;
        Ok(())
    }

    /// Returns what the datagram adds to its working counter.
    fn execute(&mut self, header: &mut [u8; DATAGRAM_HEADER], data: &mut [u8]) -> u16 {
        let command = header[0];
        let logical = u32::from_le_bytes(wire::array(header, 2));
        let (device, register) = (logical as u16, (logical >> 16) as u16);
        let (is_broadcast, is_logical) = (matches!(command, 7..=9), matches!(command, 10..=12));
        let by_position = matches!(command, 1..=3 | 13);
        if by_position || is_broadcast {
            [header[2], header[3]] = device.wrapping_add(1).to_le_bytes();
        }
        let is_selected = is_broadcast
            || is_logical
            || if by_position { device == 0 } else { self.is_at(device) };
        let (reads, writes) = match command {
            1 | 4 | 7 | 10 => (is_selected, false),
            2 | 5 | 8 | 11 => (false, is_selected),
            3 | 6 | 9 | 12 => (is_selected, is_selected),
            13 | 14 => (is_selected, !is_selected),
            _ => (false, false),
        };

        let mut arrived = [0; LENGTH as usize];
        let length = wire::copy(&mut arrived, data);
        let arrived = arrived.get(..length).unwrap_or_default();
        let was_read = reads
            && if is_logical {
                self.logical_read(logical, data)
            } else {
                self.master_read(register, data)
            };
        if is_broadcast {
            data.iter_mut().zip(arrived).for_each(|(byte, arrived)| *byte |= arrived);
        }
        let was_written = writes
            && if is_logical {
                self.logical_write(logical, arrived)
            } else {
                self.master_write(register, arrived)
            };
        u16::from(was_read) + (u16::from(was_written) << u8::from(reads))
    }

    fn is_at(&self, station: u16) -> bool {
        let uses_alias = self.memory.u32(DL_CONTROL) & 1 << 24 != 0;
        station == self.memory.u16(STATION_ADDRESS)
            || uses_alias && station == self.memory.u16(STATION_ALIAS)
    }
}

/// Adds what `execute` returns to each working counter. `None` if the bytes end too soon.
fn for_each_datagram(
    mut bytes: &mut [u8],
    mut execute: impl FnMut(&mut [u8; DATAGRAM_HEADER], &mut [u8]) -> u16,
) -> Option<()> {
    loop {
        let (header, rest) = bytes.split_first_chunk_mut()?;
        let flags = u16::from_le_bytes(wire::array(header, 6));
        let (data, rest) = rest.split_at_mut_checked((flags & LENGTH).into())?;
        let (counter, rest) = rest.split_first_chunk_mut()?;
        *counter = u16::from_le_bytes(*counter).wrapping_add(execute(header, data)).to_le_bytes();
        if flags & MORE_FOLLOW == 0 {
            return Some(());
        }
        bytes = rest;
    }
}
