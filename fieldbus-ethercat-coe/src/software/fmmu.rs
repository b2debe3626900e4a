//! FMMUs: bit ranges of the logical address space, mapped to the controller's memory.

use super::{FMMU_COUNT, Side, SoftwareEsc};
use crate::{registers::FMMUS, wire};

const READS: u8 = 1;
const WRITES: u8 = 2;

/// The bits that one byte of memory and a datagram have in common.
struct Piece {
    address: u16,
    memory_bit: usize,
    data_bit: usize,
    count: usize,
}

impl SoftwareEsc {
    pub(super) fn logical_read(&mut self, address: u32, data: &mut [u8]) -> bool {
        let mut accepted = false;
        for piece in self.pieces(READS, address, data.len()) {
            if let Some(byte) = self.read_byte(Side::Master, piece.address) {
                wire::copy_bits(data, piece.data_bit, &[byte], piece.memory_bit, piece.count);
                accepted = true;
            }
        }
        accepted
    }

    pub(super) fn logical_write(&mut self, address: u32, data: &[u8]) -> bool {
        let mut accepted = false;
        for piece in self.pieces(WRITES, address, data.len()) {
            let mut byte = [0];
            wire::copy_bits(&mut byte, piece.memory_bit, data, piece.data_bit, piece.count);
            let mask = 0xFF >> (8 - piece.count) << piece.memory_bit;
            accepted |= self.write_byte(Side::Master, piece.address, byte[0], mask);
        }
        accepted
    }

    fn pieces(
        &self,
        direction: u8,
        address: u32,
        size: usize,
    ) -> impl Iterator<Item = Piece> + use<> {
        let fmmus: [[u8; 16]; FMMU_COUNT as usize] =
            core::array::from_fn(|number| self.memory.get(FMMUS + 16 * number as u16));
        let active = move |fmmu: &[u8; 16]| fmmu[12] & 1 != 0 && fmmu[11] & direction != 0;
        fmmus.into_iter().filter(active).flat_map(move |fmmu| overlap(fmmu, address, size))
    }
}

/// All positions here count bits.
fn overlap(fmmu: [u8; 16], address: u32, size: usize) -> impl Iterator<Item = Piece> {
    let logical = 8 * u64::from(u32::from_le_bytes(wire::array(&fmmu, 0)));
    let length = 8 * u64::from(u16::from_le_bytes(wire::array(&fmmu, 4)));
    let first = logical + u64::from(fmmu[6] & 7);
    let end = (logical + length).saturating_sub(u64::from(7 - (fmmu[7] & 7)));
    let physical =
        8 * u64::from(u16::from_le_bytes(wire::array(&fmmu, 8))) + u64::from(fmmu[10] & 7);
    let datagram = 8 * u64::from(address);
    let (mut next, end) = (first.max(datagram), end.min(datagram + 8 * size as u64));
    core::iter::from_fn(move || {
        let memory = physical + (next - first);
        let count = end.saturating_sub(next).min(8 - memory % 8);
        let piece = Piece {
            address: u16::try_from(memory / 8).ok()?,
            memory_bit: (memory % 8) as usize,
            data_bit: (next - datagram) as usize,
            count: count as usize,
        };
        next += count;
        (count > 0).then_some(piece)
    })
}
