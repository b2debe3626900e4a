//! The controller's address space as plain bytes.

use crate::{registers::AL_EVENT, wire};

pub(super) const SIZE: usize = 0x2000;

#[derive(Clone)]
pub(super) struct Memory([u8; SIZE]);

impl Memory {
    pub(super) fn new() -> Self {
        Self([0; SIZE])
    }

    pub(super) fn get<const N: usize>(&self, address: u16) -> [u8; N] {
        let bytes = self.0.get(address.into()..).and_then(<[u8]>::first_chunk);
        bytes.copied().unwrap_or([0; N])
    }

    pub(super) fn u8(&self, address: u16) -> u8 {
        u8::from_le_bytes(self.get(address))
    }

    pub(super) fn u16(&self, address: u16) -> u16 {
        u16::from_le_bytes(self.get(address))
    }

    pub(super) fn u32(&self, address: u16) -> u32 {
        u32::from_le_bytes(self.get(address))
    }

    pub(super) fn u64(&self, address: u16) -> u64 {
        u64::from_le_bytes(self.get(address))
    }

    pub(super) fn set(&mut self, address: u16, bytes: &[u8]) {
        wire::copy(self.0.get_mut(address.into()..).unwrap_or_default(), bytes);
    }

    pub(super) fn set_bits(&mut self, address: u16, bits: u8, on: bool) {
        if let Some(byte) = self.0.get_mut(usize::from(address)) {
            *byte = if on { *byte | bits } else { *byte & !bits };
        }
    }

    /// Raises or withdraws AL events.
    pub(super) fn signal(&mut self, events: u16, on: bool) {
        let [low, high] = events.to_le_bytes();
        self.set_bits(AL_EVENT, low, on);
        self.set_bits(AL_EVENT + 1, high, on);
    }

    /// Adds one to a counter that stops at 255.
    pub(super) fn count(&mut self, address: u16) {
        self.set(address, &[self.u8(address).saturating_add(1)]);
    }
}
