//! What keeps the transfers of several SDO channels out of each other's way.
//!
//! A node has one buffer for its longest value. With further channels, each channel also has a
//! short one, and borrows the long one only for a value that needs it.

use super::server::{Phase, Transfer};
use crate::{
    AbortCode, ObjectDictionary,
    can::{Node, parts::has},
    od::{
        Buffer, Entry,
        build::SHORT_VALUE,
        plumbing::{Array, flag},
    },
};

#[repr(C)]
pub(in crate::can) struct Buffers<D: ObjectDictionary> {
    short: D::PerChannel<D::ShortBuffer>,
    long: D::Buffer,
}

impl<D: ObjectDictionary> Buffers<D> {
    #[inline(always)]
    pub(in crate::can) fn new() -> Self {
        Self { short: Array::zeroed(), long: Buffer::zeroed() }
    }

    /// The buffer of channel `number`, given the channel that borrowed the long one last.
    pub(super) fn of(&mut self, number: usize, borrower: u8) -> &mut [u8] {
        match self.short.as_mut().get_mut(number) {
            Some(short) if has!(D, SdoChannel) && number != borrower.into() => short.as_mut(),
            _ => self.long.as_mut(),
        }
    }
}

const NOBODY: u8 = u8::MAX;

fn is_long(entry: &Entry) -> bool {
    entry.capacity() as usize > SHORT_VALUE
}

/// Whether two transfers of one entry would disturb each other.
fn clash(entry: &Entry, one_writes: bool, other_writes: bool) -> bool {
    // A stream or a command has one state for all. A long read goes back to the field for more.
    entry.is_streamed()
        || one_writes && other_writes && !entry.has(flag::IN_RAM)
        || (one_writes || other_writes) && is_long(entry)
}

impl<D: ObjectDictionary> Node<D> {
    /// Decides whether the transfer that channel `number` initiates may run, and with which buffer.
    pub(super) fn admit_transfer(&mut self, number: usize) -> Result<(), AbortCode> {
        let channels = self.channels.as_mut();
        let Some((entry, writes)) = channels.get(number).and_then(|own| own.server.access()) else {
            return Ok(());
        };
        let is_borrower = number == self.long_buffer_borrower.into();
        if !writes && !is_borrower && entry.data_type().size().is_some() {
            // Reading a number disturbs nobody.
            return Ok(());
        }
        let mut result = Ok(());
        let mut is_long_free = true;
        for (place, other) in channels.iter().enumerate() {
            if place == number || other.server.phase == Phase::Idle {
                continue;
            }
            is_long_free &= place != self.long_buffer_borrower.into();
            if let Some((theirs, they_write)) = other.server.access()
                && theirs.address() == entry.address()
                && clash(&entry, writes, they_write)
            {
                result = Err(AbortCode::NO_SDO_CONNECTION);
            }
        }
        if is_long_free {
            self.long_buffer_borrower = if is_long(&entry) { number as u8 } else { NOBODY };
        } else if writes && is_long(&entry) && entry.is_writable() && !entry.is_streamed() {
            // Reads and streams make do with the short buffer.
            result = result.and(Err(AbortCode::OUT_OF_MEMORY));
        }
        if let (Err(_), Some(own)) = (result, channels.get_mut(number)) {
            // The abort must not cancel what the other channel has begun.
            own.server.transfer = Transfer::None;
        }
        result
    }
}
