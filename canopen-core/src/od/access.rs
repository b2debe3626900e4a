//! Reading entries, and the one path by which they are written.

use super::{
    Area, Entry, Locks, ObjectDictionary, Stream, Table, Written,
    plumbing::{Call, Cell, Contents, Hook, flag},
};
use crate::{AbortCode, bytes, parts};

/// Which checks a write gets. Length, range, enum validity and a field's `validate` always apply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum WriteMode {
    /// From a bus: also access, locks, guards and cross-field rules.
    Bus,
    /// From a bus, as one of several: cross-field rules wait for [`Entry::check_rules`].
    Batch,
    /// A value that the entry had before, from storage or to undo a batch: none of those.
    Restore,
}

impl Entry {
    /// Fails if a bus may not read the entry. The read methods themselves do not ask.
    #[inline]
    pub fn check_readable(self) -> Result<(), AbortCode> {
        if self.is_readable() { Ok(()) } else { Err(AbortCode::WRITE_ONLY) }
    }

    /// The raw value of a number.
    #[inline]
    pub fn read_raw<D: ObjectDictionary>(self, dictionary: &mut D) -> Result<u64, AbortCode> {
        if self.spec.flags & (flag::IN_RAM | flag::GET) == flag::IN_RAM {
            Ok(self.cell(dictionary, Written::NOTHING)?.get())
        } else if self.has(flag::GET) {
            self.call(dictionary, Hook::Get, 0, &[], &mut [])
        } else {
            Ok(self.default_raw(0))
        }
    }

    /// The raw value for a save. Where a `get` hook hides the field, as for the unused places of a
    /// list, the field itself is stored.
    pub(crate) fn read_to_store<D: ObjectDictionary>(self, dictionary: &mut D) -> Option<u64> {
        match self.read_raw(dictionary) {
            Err(refusal) if refusal != AbortCode::PENDING && self.has(flag::IN_RAM) => {
                Some(self.cell(dictionary, Written::NOTHING).ok()?.get())
            }
            read => read.ok(),
        }
    }

    /// The length of the value in bytes. For a stream this begins a read.
    pub fn size<D: ObjectDictionary>(self, dictionary: &mut D) -> Result<u32, AbortCode> {
        match (self.data_type().size(), self.stream(dictionary)) {
            (Some(size), _) => Ok(size as u32),
            (None, Some(stream)) => stream.begin_read(),
            (None, None) => Ok(self.read_bytes(dictionary, 0, &mut [])? as u32),
        }
    }

    /// Copies the value's bytes from `offset` on into `buffer`, and returns how many there were
    /// room for. A stream fills the buffer, which must not reach beyond its [`size`](Self::size).
    pub fn read<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        offset: u32,
        buffer: &mut [u8],
    ) -> Result<usize, AbortCode> {
        if let Some(stream) = self.stream(dictionary) {
            return stream.read(offset, buffer).map(|()| buffer.len());
        }
        let size = self.read_bytes(dictionary, offset as usize, buffer)?;
        Ok(size.saturating_sub(offset as usize).min(buffer.len()))
    }

    /// Copies what fits, and returns the whole length.
    fn read_bytes<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        offset: usize,
        buffer: &mut [u8],
    ) -> Result<usize, AbortCode> {
        let word;
        let value = if let Some(size) = self.data_type().size() {
            word = self.read_raw(dictionary)?.to_le_bytes();
            word.get(..size).unwrap_or_default()
        } else if self.has(flag::GET) {
            return Ok(self.call(dictionary, Hook::Get, offset as u64, &[], buffer)? as usize);
        } else if !self.has(flag::IN_RAM) {
            self.default_bytes()
        } else if let Contents::Buffer(held) = self.cell(dictionary, Written::NOTHING)?.contents() {
            held.bytes()
        } else {
            return Err(AbortCode::NO_DATA);
        };
        bytes::copy(value.get(offset..).unwrap_or_default(), buffer);
        Ok(value.len())
    }

    /// Fails if a bus may not write the entry, or not `size` bytes to it.
    #[inline]
    pub fn check_writable(self, size: Option<u32>) -> Result<(), AbortCode> {
        if !self.is_writable() {
            return Err(AbortCode::READ_ONLY);
        }
        size.map_or(Ok(()), |size| self.check_size(size))
    }

    #[inline]
    fn check_size(self, size: u32) -> Result<(), AbortCode> {
        if size > self.capacity() {
            Err(AbortCode::TOO_LONG)
        } else if (size as usize) < self.data_type().width() {
            Err(AbortCode::TOO_SHORT)
        } else {
            Ok(())
        }
    }

    /// Writes a whole value as a bus does. It takes effect entirely or not at all.
    ///
    /// After [`AbortCode::PENDING`], repeat the call or [`cancel`](Self::cancel) it. A stream is
    /// written through a [`Download`](super::Download).
    #[inline]
    pub fn write<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        data: &[u8],
    ) -> Result<(), AbortCode> {
        self.write_as(dictionary, data, WriteMode::Bus)
    }

    /// Writes a whole value with the checks of `mode`.
    pub fn write_as<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        data: &[u8],
        mode: WriteMode,
    ) -> Result<(), AbortCode> {
        if mode != WriteMode::Restore {
            self.check_writable(None)?;
        }
        self.check_size(u32::try_from(data.len()).unwrap_or(u32::MAX))?;
        self.write_checked(dictionary, bytes::to_word(data), data, mode)
    }

    /// Writes a number in raw form as a bus does.
    #[inline]
    pub fn write_raw<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        raw: u64,
    ) -> Result<(), AbortCode> {
        const KIND: u32 = flag::WRITE | flag::IN_RAM | flag::WRITE_CHECKS;
        if self.spec.flags & KIND == flag::WRITE | flag::IN_RAM {
            return self.cell(dictionary, self.written())?.set(raw);
        }
        self.check_writable(None)?;
        if self.data_type().size().is_none() {
            return Err(AbortCode::WRONG_LENGTH);
        }
        self.write_checked(dictionary, raw, &[], WriteMode::Bus)
    }

    /// Writes `raw` to a number or `data` to a string, once access and length are known good.
    fn write_checked<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        raw: u64,
        data: &[u8],
        mode: WriteMode,
    ) -> Result<(), AbortCode> {
        if self.has(flag::RANGE) {
            let (key, (low, high)) = (self.data_type().order_key(raw), self.limit_keys());
            if key < low {
                return Err(AbortCode::VALUE_TOO_LOW);
            } else if key > high {
                return Err(AbortCode::VALUE_TOO_HIGH);
            }
        }
        if self.has(flag::VALIDATE) {
            self.call(dictionary, Hook::Validate, raw, data, &mut [])?;
        }
        if mode != WriteMode::Restore {
            self.check_unlocked(dictionary)?;
            if self.has(flag::GUARD) {
                self.call(dictionary, Hook::Guard, raw, data, &mut [])?;
            }
        }
        if self.has(flag::SET) {
            self.call(dictionary, Hook::Set, raw, data, &mut [])?;
            dictionary.cell(self.address, self.written());
        } else if self.has(flag::RULE) && mode == WriteMode::Bus {
            let cell = self.cell(dictionary, self.written())?;
            let before = cell.get();
            cell.set(raw)?;
            if let Err(broken) = self.check_rules(dictionary) {
                self.cell(dictionary, Written::NOTHING)?.set(before)?;
                return Err(broken);
            }
        } else {
            self.store(dictionary, raw, data)?;
        }
        if let Some(storage) = parts::storage(dictionary, 0)
            && self.is_autosaved()
            && mode != WriteMode::Restore
        {
            storage.autosave(self.index());
        }
        self.announce(dictionary);
        Ok(())
    }

    /// Fails if the device's state forbids writing the entry.
    #[inline]
    pub fn check_unlocked<D: ObjectDictionary>(self, dictionary: &D) -> Result<(), AbortCode> {
        let locks = Locks((self.spec.flags >> flag::LOCKS_SHIFT) as u8);
        if locks != Locks::NONE && dictionary.closed_locks().intersects(locks) {
            return Err(AbortCode::DEVICE_STATE);
        }
        Ok(())
    }

    /// Runs the cross-field rules of the structs around the entry.
    pub fn check_rules<D: ObjectDictionary>(self, dictionary: &mut D) -> Result<(), AbortCode> {
        if self.has(flag::RULE) {
            self.call(dictionary, Hook::Rule, 0, &[], &mut [])?;
        }
        Ok(())
    }

    /// Gives up a pending write or the transfer of a stream.
    pub fn cancel<D: ObjectDictionary>(self, dictionary: &mut D) {
        if let Some(stream) = self.stream(dictionary) {
            stream.cancel();
        } else if let Ok(cell) = self.cell(dictionary, Written::NOTHING) {
            cell.cancel();
        }
    }

    /// Returns the entry to its default.
    pub fn reset<D: ObjectDictionary>(self, dictionary: &mut D, node_id: u8) {
        let (raw, data) = (self.default_raw(node_id), self.default_bytes());
        let stored = if self.has(flag::IN_RAM) {
            self.store(dictionary, raw, data)
        } else if self.has(flag::SET) && self.has(flag::PERSIST | flag::MAPPING) {
            dictionary.cell(self.address, self.written());
            self.call(dictionary, Hook::Set, raw, data, &mut []).map(drop)
        } else {
            return;
        };
        if stored.is_ok() {
            self.announce(dictionary);
        }
    }

    fn store<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        raw: u64,
        data: &[u8],
    ) -> Result<(), AbortCode> {
        let cell = self.cell(dictionary, self.written())?;
        match cell.contents() {
            Contents::Scalar => cell.set(raw),
            Contents::Buffer(buffer) => buffer.assign(data),
            Contents::Stream(_) => Err(AbortCode::UNSUPPORTED_ACCESS),
        }
    }

    /// Runs the `on_write` hooks, which cannot fail.
    pub(super) fn announce<D: ObjectDictionary>(self, dictionary: &mut D) {
        if self.has(flag::ON_WRITE) {
            let _ = self.call(dictionary, Hook::OnWrite, 0, &[], &mut []);
        }
    }

    #[inline]
    pub(super) fn stream<D: ObjectDictionary>(self, dictionary: &mut D) -> Option<&mut dyn Stream> {
        if !const { D::TABLE.has_streams() } || !self.is_streamed() {
            return None;
        }
        match dictionary.cell(self.address, Written::NOTHING)?.contents() {
            Contents::Stream(stream) => Some(stream),
            _ => None,
        }
    }

    /// The field; there is none while a selector points beyond its banks.
    #[inline]
    fn cell<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        written: Written,
    ) -> Result<&mut dyn Cell, AbortCode> {
        dictionary.cell(self.address, written).ok_or(AbortCode::NO_DATA)
    }

    #[inline]
    pub(crate) fn written(self) -> Written {
        match self.spec.flags & (flag::RPDO | flag::PERSIST) {
            flag::RPDO => Written::PROCESS_DATA,
            _ => Written::PARAMETERS,
        }
    }

    #[inline(never)]
    fn call<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        hook: Hook,
        raw: u64,
        input: &[u8],
        output: &mut [u8],
    ) -> Result<u64, AbortCode> {
        let mut call = Call { hook, table: self.table, raw, input, output };
        dictionary.hook(self.address, &mut call)?;
        Ok(call.raw)
    }
}

impl Table {
    pub(super) fn apply_defaults<D: ObjectDictionary>(
        &'static self,
        dictionary: &mut D,
        area: Area,
        node_id: u8,
        read_only_too: bool,
    ) {
        for object in (0..self.objects.len()).filter_map(|row| self.object_at(row)) {
            for entry in object.entries() {
                let covered =
                    read_only_too || entry.has(flag::WRITE | flag::PERSIST | flag::NODE_ID);
                // An acknowledged write that is still on its way to the store outlasts the reset.
                let unsaved =
                    parts::storage(dictionary, 0).is_some_and(|storage| storage.is_unsaved(entry));
                if covered && !unsaved && area.contains(entry.index()) {
                    (0..entry.banks())
                        .for_each(|bank| entry.in_bank(bank).reset(dictionary, node_id));
                }
            }
        }
    }
}
