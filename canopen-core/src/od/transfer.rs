//! Values that cross a bus in pieces.
//!
//! The caller owns the buffer, which is normally an
//! [`ObjectDictionary::Buffer`](super::ObjectDictionary::Buffer), and passes the same one to every
//! call. Any call that takes the dictionary may return [`AbortCode::PENDING`] and is then repeated.

use super::{
    Entry, ObjectDictionary,
    plumbing::{Call, Hook, Operation},
};
use crate::{AbortCode, bytes};

/// A value on its way into an entry. It gathers in the buffer and is written whole, or passes
/// through the buffer into a stream. After any error, [`cancel`](Entry::cancel) the entry.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Download {
    entry: Entry,
    /// The most bytes that may come.
    pub(crate) limit: u32,
    /// Bytes that a stream has taken.
    flushed: u32,
    /// Bytes in the buffer.
    pub(crate) filled: usize,
    /// The limit is the size that the client declared.
    is_sized: bool,
    begun: bool,
}

impl Download {
    /// Checks that `size` bytes, if that is known, may be written to the entry.
    pub fn new(entry: Entry, size: Option<u32>) -> Result<Self, AbortCode> {
        entry.check_writable(size)?;
        let limit = size.unwrap_or_else(|| entry.longest_write());
        Ok(Self { entry, limit, flushed: 0, filled: 0, is_sized: size.is_some(), begun: false })
    }

    /// The entry being written.
    pub fn entry(&self) -> Entry {
        self.entry
    }

    /// Bytes taken so far.
    pub fn received(&self) -> u32 {
        self.flushed.saturating_add(self.filled as u32)
    }

    /// Passes the buffer on to a stream if it has less than `room` bytes free. Call it before
    /// asking the client for more.
    pub fn make_room<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        buffer: &[u8],
        room: usize,
    ) -> Result<(), AbortCode> {
        // A number meets its locks when it is written, so every kind of transfer refuses it alike.
        if !self.begun && self.entry.data_type().size().is_none() {
            self.entry.check_unlocked(dictionary)?;
        }
        if self.entry.is_stream_of::<D>() {
            if !self.begun {
                let size = if self.is_sized { self.limit.into() } else { u64::MAX };
                self.entry.stream(dictionary, Operation::BeginWrite, size, &[])?;
            }
            self.begun = true;
            if self.filled > 0 && buffer.len().saturating_sub(self.filled) < room {
                let piece = buffer.get(..self.filled).unwrap_or_default();
                self.entry.stream(dictionary, Operation::Set, self.flushed.into(), piece)?;
                self.flushed = self.received();
                self.filled = 0;
            }
        }
        self.begun = true;
        Ok(())
    }

    /// Appends `data` to the buffer.
    pub fn push(&mut self, buffer: &mut [u8], data: &[u8]) -> Result<(), AbortCode> {
        if data.len() > self.limit.saturating_sub(self.received()) as usize {
            return Err(AbortCode::TOO_LONG);
        }
        if bytes::copy(data, buffer.get_mut(self.filled..).unwrap_or_default()) < data.len() {
            return Err(AbortCode::OUT_OF_MEMORY);
        }
        self.filled += data.len();
        Ok(())
    }

    /// Makes the value take effect.
    pub fn finish<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        buffer: &[u8],
    ) -> Result<(), AbortCode> {
        if self.received() > self.limit {
            return Err(AbortCode::TOO_LONG);
        } else if self.is_sized && self.received() < self.limit {
            return Err(AbortCode::TOO_SHORT);
        }
        if !self.entry.is_stream_of::<D>() {
            return self.entry.write(dictionary, buffer.get(..self.filled).unwrap_or_default());
        }
        self.make_room(dictionary, buffer, usize::MAX)?;
        self.entry.check_unlocked(dictionary)?;
        self.entry.stream(dictionary, Operation::Commit, 0, &[])?;
        let _ = self.entry.cell(dictionary, self.entry.written());
        self.entry.run(dictionary, Hook::OnWrite, &mut Call::new(D::TABLE, 0, &[]))
    }
}

/// A value on its way out of an entry. One that fits the buffer is read at one moment.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Upload {
    entry: Entry,
    size: u32,
    /// The part of the value that is in the buffer.
    window_start: u32,
    window_len: u32,
}

impl Upload {
    /// Checks that the entry may be read, and reads as much as `buffer` holds.
    pub fn new<D: ObjectDictionary>(
        entry: Entry,
        dictionary: &mut D,
        buffer: &mut [u8],
    ) -> Result<Self, AbortCode> {
        let mut upload = Self::unread(entry)?;
        upload.begin(dictionary, buffer)?;
        Ok(upload)
    }

    pub(crate) fn unread(entry: Entry) -> Result<Self, AbortCode> {
        entry.check_readable().map(|()| Self { entry, size: 0, window_start: 0, window_len: 0 })
    }

    #[inline]
    pub(crate) fn begin<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        // A stream is not asked twice in one call, as a repeat would begin it again.
        if self.entry.is_stream_of::<D>() {
            self.size = self.entry.size(dictionary)?;
        } else {
            self.size = self.entry.read_bytes(dictionary, 0, buffer)? as u32;
            self.window_len = self.size.min(buffer.len() as u32);
        }
        Ok(())
    }

    /// The entry being read.
    pub fn entry(&self) -> Entry {
        self.entry
    }

    /// The length of the value in bytes.
    #[inline]
    pub fn size(&self) -> u32 {
        self.size
    }

    /// Makes `len` bytes from `offset` on, or as many as the value and the buffer hold, lie in
    /// the buffer, and returns where.
    #[inline]
    pub fn fetch<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        buffer: &mut [u8],
        offset: u32,
        len: u32,
    ) -> Result<core::ops::Range<usize>, AbortCode> {
        let len = len.min(self.size.saturating_sub(offset));
        if offset < self.window_start || offset + len > self.window_start + self.window_len {
            self.fill(dictionary, buffer, offset)?;
        }
        let start = offset - self.window_start;
        Ok(start as usize..(start + len).min(self.window_len) as usize)
    }

    fn fill<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        buffer: &mut [u8],
        offset: u32,
    ) -> Result<(), AbortCode> {
        let window = bytes::head(buffer, self.size.saturating_sub(offset) as usize);
        self.window_len = 0;
        if !window.is_empty() && self.entry.read(dictionary, offset, window)? < window.len() {
            // The application shortened the value under the transfer.
            return Err(AbortCode::NO_DATA);
        }
        self.window_start = offset;
        self.window_len = window.len() as u32;
        Ok(())
    }
}
