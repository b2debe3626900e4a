//! Values that cross a bus in pieces.
//!
//! The caller owns the buffer, which is normally an
//! [`ObjectDictionary::Buffer`](super::ObjectDictionary::Buffer), and passes the same one to every
//! call. Any call that takes the dictionary may return [`AbortCode::PENDING`] and is then repeated.

use super::{
    Entry, ObjectDictionary,
    plumbing::{Call, Hook},
};
use crate::{AbortCode, bytes};

/// A value on its way into an entry. It gathers in the buffer and is written whole, or passes
/// through the buffer into a stream. After any error, [`cancel`](Entry::cancel) the entry.
#[derive(Clone, Copy, Debug)]
pub struct Download {
    entry: Entry,
    declared_size: Option<u32>,
    /// Bytes that a stream has taken.
    flushed: u32,
    /// Bytes in the buffer.
    pub(crate) filled: usize,
    begun: bool,
}

impl Download {
    /// Checks that `size` bytes, if that is known, may be written to the entry.
    pub fn new(entry: Entry, size: Option<u32>) -> Result<Self, AbortCode> {
        entry.check_writable(size)?;
        Ok(Self { entry, declared_size: size, flushed: 0, filled: 0, begun: false })
    }

    /// The entry being written.
    pub fn entry(&self) -> Entry {
        self.entry
    }

    /// Bytes taken so far.
    pub fn received(&self) -> u32 {
        self.flushed.saturating_add(self.filled as u32)
    }

    /// The most bytes that may come.
    #[inline]
    pub(crate) fn limit(&self) -> u32 {
        self.declared_size.unwrap_or_else(|| self.entry.capacity())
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
        if let Some(stream) = self.entry.stream(dictionary) {
            if !self.begun {
                stream.begin_write(self.declared_size)?;
            }
            self.begun = true;
            if self.filled > 0 && buffer.len().saturating_sub(self.filled) < room {
                stream.write(self.flushed, buffer.get(..self.filled).unwrap_or_default())?;
                (self.flushed, self.filled) = (self.received(), 0);
            }
        }
        self.begun = true;
        Ok(())
    }

    /// Appends `data` to the buffer.
    pub fn push(&mut self, buffer: &mut [u8], data: &[u8]) -> Result<(), AbortCode> {
        if data.len() > self.limit().saturating_sub(self.received()) as usize {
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
        if self.received() > self.limit() {
            return Err(AbortCode::TOO_LONG);
        } else if self.declared_size.is_some_and(|size| self.received() < size) {
            return Err(AbortCode::TOO_SHORT);
        }
        if !const { D::TABLE.has_streams() } || !self.entry.is_streamed() {
            return self.entry.write(dictionary, buffer.get(..self.filled).unwrap_or_default());
        }
        self.make_room(dictionary, buffer, usize::MAX)?;
        self.entry.check_unlocked(dictionary)?;
        self.entry.stream(dictionary).ok_or(AbortCode::NO_DATA)?.commit()?;
        let _ = self.entry.cell(dictionary, self.entry.written());
        self.entry.run(dictionary, Hook::OnWrite, &mut Call::new(D::TABLE, 0, &[]))
    }
}

/// A value on its way out of an entry. One that fits the buffer is read at one moment.
#[derive(Clone, Copy, Debug)]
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
        entry.check_readable()?;
        let size = entry.size(dictionary)?;
        let mut upload = Self { entry, size, window_start: 0, window_len: 0 };
        // A stream is not asked twice in one call, as a repeat would begin it again.
        if !entry.is_streamed() {
            upload.fill(dictionary, buffer, 0)?;
        }
        Ok(upload)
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

    /// The eight bytes from `offset` on, if they lie in the buffer.
    #[inline(always)]
    pub(crate) fn buffered_word(&self, buffer: &[u8], offset: u32) -> Option<u64> {
        let start = offset.wrapping_sub(self.window_start) as usize;
        let word = buffer.get(start..)?.first_chunk()?;
        (start + word.len() <= self.window_len as usize).then(|| u64::from_le_bytes(*word))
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
        match offset.checked_sub(self.window_start) {
            Some(start) if start + len <= self.window_len => {
                Ok(start as usize..(start + len) as usize)
            }
            _ => {
                self.fill(dictionary, buffer, offset).map(|()| 0..len.min(self.window_len) as usize)
            }
        }
    }

    #[inline(never)]
    fn fill<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        buffer: &mut [u8],
        offset: u32,
    ) -> Result<(), AbortCode> {
        let len = buffer.len().min(self.size.saturating_sub(offset) as usize);
        self.window_len = 0;
        if len > 0
            && self.entry.read(dictionary, offset, buffer.get_mut(..len).unwrap_or_default())? < len
        {
            // The application shortened the value under the transfer.
            return Err(AbortCode::NO_DATA);
        }
        (self.window_start, self.window_len) = (offset, len as u32);
        Ok(())
    }
}
