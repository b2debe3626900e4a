//! Reading entries, and the one path by which they are written.

use super::{
    Area, DataType, Entry, Locks, ObjectDictionary, Origin, Table, Written,
    build::PADDED_TEXT,
    plumbing::{Call, Cell, Hook, Operation, Payload, flag},
};
use crate::{
    AbortCode, bytes,
    parts::{self, has},
};

/// Which checks a write gets. Length, range, enum validity and a field's `validate` always apply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum WriteMode {
    /// From a bus: also access, level, locks, guards and cross-field rules.
    Bus,
    /// From a bus, as one of several: cross-field rules wait for [`Entry::check_rules`].
    Batch,
    /// A value that the entry had before, from storage or to undo a batch: none of those.
    Restore,
}

impl Entry {
    /// Fails if a bus may not read the entry. The read methods themselves do not ask.
    #[inline]
    pub fn check_readable(&self) -> Result<(), AbortCode> {
        if self.is_readable() { Ok(()) } else { Err(AbortCode::WRITE_ONLY) }
    }

    /// The raw value of a number.
    #[inline]
    pub fn read_raw<D: ObjectDictionary>(&self, dictionary: &mut D) -> Result<u64, AbortCode> {
        let mut call = Call::new(D::TABLE, 0, &[]);
        self.load(dictionary, &mut call).map(|()| call.raw)
    }

    /// The raw value for a save. Where a `get` hook hides the field, as for the unused places of a
    /// list, the field itself is stored.
    pub(crate) fn read_to_store<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        raw: &mut u64,
    ) -> Result<(), AbortCode> {
        let mut call = Call::new(D::TABLE, 0, &[]);
        let mut result = self.load(dictionary, &mut call);
        if result.is_err_and(|refusal| refusal != AbortCode::PENDING) && self.has(flag::IN_RAM) {
            result = self.operate(dictionary, Operation::Get, &mut call);
        }
        *raw = call.raw;
        result
    }

    /// The length of the value in bytes. For a stream this begins a read.
    pub fn size<D: ObjectDictionary>(&self, dictionary: &mut D) -> Result<u32, AbortCode> {
        match self.data_type().size() {
            Some(size) => Ok(size as u32),
            None if self.is_stream_of::<D>() => {
                self.stream(dictionary, Operation::BeginRead, 0, &[])
            }
            None => Ok(self.read_bytes(dictionary, 0, &mut [])? as u32),
        }
    }

    /// Copies the value's bytes from `offset` on into `buffer`, and returns how many there were
    /// room for. A stream fills the buffer, which must not reach beyond its [`size`](Self::size).
    pub fn read<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        offset: u32,
        buffer: &mut [u8],
    ) -> Result<usize, AbortCode> {
        let room = buffer.len();
        if self.is_stream_of::<D>() {
            let mut call = Call { output: buffer, ..Call::new(D::TABLE, offset.into(), &[]) };
            return self.operate(dictionary, Operation::Get, &mut call).map(|()| room);
        }
        let size = self.read_bytes(dictionary, offset, buffer)?;
        Ok(size.saturating_sub(offset as usize).min(room))
    }

    /// Copies what fits of anything but a stream, and returns the whole length.
    pub(crate) fn read_bytes<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        offset: u32,
        buffer: &mut [u8],
    ) -> Result<usize, AbortCode> {
        let mut call = Call { output: buffer, ..Call::new(D::TABLE, offset.into(), &[]) };
        self.load(dictionary, &mut call)?;
        if let Some(size) = self.data_type().size() {
            let mut word = core::mem::replace(&mut call.raw, offset.into()).to_le_bytes();
            bytes::head(&mut word, size).give(&mut call);
        }
        Ok(call.raw as usize)
    }

    /// The first eight bytes of what a PDO can map, as a little-endian number.
    pub(crate) fn read_word<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
    ) -> Result<u64, AbortCode> {
        if const { D::TABLE.has_mappable_strings() } && self.data_type().size().is_none() {
            let mut word = [0; 8];
            return self.read_bytes(dictionary, 0, &mut word).map(|_| u64::from_le_bytes(word));
        }
        self.read_raw(dictionary)
    }

    /// Does what a `get` hook does, wherever the value comes from.
    fn load<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        call: &mut Call<'_>,
    ) -> Result<(), AbortCode> {
        if self.has(flag::GET) {
            return self.run(dictionary, Hook::Get, call);
        } else if self.has(flag::IN_RAM) {
            return self.operate(dictionary, Operation::Get, call);
        } else if self.data_type().size().is_some() {
            call.raw = self.default_raw(0);
        } else {
            self.default_bytes().give(call);
        }
        Ok(())
    }

    /// The most bytes that a write may bring. A text may be followed by NULs beyond its capacity.
    pub(super) fn longest_write(&self) -> u32 {
        let is_text = self.data_type() == DataType::VisibleString && self.is_writable();
        self.capacity().max(if is_text { PADDED_TEXT } else { 0 })
    }

    /// Fails if a bus may not write the entry, or not `size` bytes to it.
    #[inline]
    pub fn check_writable(&self, size: Option<u32>) -> Result<(), AbortCode> {
        if !self.is_writable() {
            return Err(AbortCode::READ_ONLY);
        }
        size.map_or(Ok(()), |size| self.check_size(size))
    }

    fn check_size(&self, size: u32) -> Result<(), AbortCode> {
        let width = self.data_type().width() as u32;
        if size < width {
            Err(AbortCode::TOO_SHORT)
        } else if size > width && size > self.longest_write() {
            Err(AbortCode::TOO_LONG)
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
        &self,
        dictionary: &mut D,
        data: &[u8],
    ) -> Result<(), AbortCode> {
        self.write_as(dictionary, data, WriteMode::Bus)
    }

    /// Writes a whole value with the checks of `mode`.
    pub fn write_as<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        data: &[u8],
        mode: WriteMode,
    ) -> Result<(), AbortCode> {
        if mode != WriteMode::Restore {
            self.check_writable(None)?;
        }
        self.check_size(u32::try_from(data.len()).unwrap_or(u32::MAX))?;
        if const { D::TABLE.has_writable_text() }
            && data
                .get(..=self.capacity() as usize)
                .is_some_and(|too_much| too_much.iter().all(|&byte| byte != 0))
        {
            return Err(AbortCode::TOO_LONG);
        }
        self.write_checked(dictionary, &mut Call::new(D::TABLE, bytes::to_word(data), data), mode)
    }

    /// Writes a number in raw form as a bus does.
    #[inline]
    pub fn write_raw<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        raw: u64,
    ) -> Result<(), AbortCode> {
        self.check_writable(None)?;
        if self.data_type().width() == 0 {
            return Err(AbortCode::WRONG_LENGTH);
        }
        self.write_checked(dictionary, &mut Call::new(D::TABLE, raw, &[]), WriteMode::Bus)
    }

    /// Writes a value of `len` bytes from a PDO, whose mapping has settled access and length.
    ///
    /// A master sends every entry in every cycle. So a parameter that stays the same is not
    /// recomputed or stored, and it is no error to be refused a value that the entry has already.
    pub(crate) fn write_from_pdo<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        sent: u64,
        len: usize,
    ) -> Result<(), AbortCode> {
        let clamps = const { D::TABLE.any(flag::CLAMP) } && self.has(flag::CLAMP);
        let raw = if clamps { self.clamped(dictionary, sent) } else { sent };
        let data = raw.to_le_bytes();
        let mut call = Call::new(D::TABLE, raw, data.get(..len).unwrap_or_default());
        call.origin = if raw == sent { Origin::PDO } else { Origin::CLAMPED_PDO };
        if self.is_persistent() && self.read_word(dictionary) == Ok(raw) {
            return self.tell_origin(dictionary, &mut call);
        }
        match self.write_checked(dictionary, &mut call, WriteMode::Bus) {
            Err(_) if self.read_word(dictionary) == Ok(raw) => Ok(()),
            result => result,
        }
    }

    /// The nearest value within the limits. NaN and the infinities stay as they are, to be refused.
    fn clamped<D: ObjectDictionary>(&self, dictionary: &mut D, raw: u64) -> u64 {
        let data_type = self.data_type();
        let is_number = match data_type {
            DataType::Real32 => f32::from_bits(raw as u32).is_finite(),
            DataType::Real64 => f64::from_bits(raw).is_finite(),
            _ => data_type.size().is_some(),
        };
        if !is_number {
            return raw;
        }
        let mut call = Call::new(D::TABLE, raw, &[]);
        // It fails only for what is no value of the type, which the write then refuses.
        let _ = self.run(dictionary, Hook::ClampWith, &mut call);
        let (low, high) = self.limit_keys();
        match self.has(flag::RANGE).then(|| self.check_range(call.raw)) {
            Some(Err(code)) => {
                data_type.raw_of_key(if code == AbortCode::VALUE_TOO_LOW { low } else { high })
            }
            _ => call.raw,
        }
    }

    /// The entry must have a range.
    fn check_range(&self, raw: u64) -> Result<(), AbortCode> {
        let key = self.data_type().order_key(raw);
        let (low, high) = self.limit_keys();
        if key < low {
            Err(AbortCode::VALUE_TOO_LOW)
        } else if key > high {
            Err(AbortCode::VALUE_TOO_HIGH)
        } else {
            Ok(())
        }
    }

    fn tell_origin<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        call: &mut Call<'_>,
    ) -> Result<(), AbortCode> {
        if const { D::TABLE.any(flag::CLAMP) } {
            self.run(dictionary, Hook::Clamp, call)?;
        }
        Ok(())
    }

    /// Whether it is a communication parameter that has this value already. Masters send whole
    /// configurations again, which must neither be refused nor restart what is running.
    fn is_rewritten<D: ObjectDictionary>(&self, dictionary: &mut D, raw: u64) -> bool {
        Area::Communication.contains(self.index())
            && self.has(flag::PERSIST | flag::MAPPING)
            && !self.is_autosaved()
            && self.data_type().size().is_some()
            && self.read_raw(dictionary) == Ok(raw)
    }

    /// Writes the value in `call`, once access and length are known good.
    // Inlined, a write without checks saves no registers for them: 15 instructions of an SDO.
    #[inline(always)]
    fn write_checked<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        call: &mut Call<'_>,
        mode: WriteMode,
    ) -> Result<(), AbortCode> {
        if self.has(flag::WRITE_CHECKS | flag::PERSIST | flag::MAPPING) {
            self.check_and_store(dictionary, call, mode)
        } else {
            self.store(dictionary, call, false)
        }
    }

    fn check_and_store<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        call: &mut Call<'_>,
        mode: WriteMode,
    ) -> Result<(), AbortCode> {
        if mode != WriteMode::Restore && self.is_rewritten(dictionary, call.raw) {
            return Ok(());
        }
        if has!(D, Session) && mode != WriteMode::Restore {
            self.check_level(dictionary)?;
            self.check_level_of_mapped(dictionary, call.raw)?;
        }
        if const { D::TABLE.any(flag::RANGE) } && self.has(flag::RANGE) {
            self.check_range(call.raw)?;
        }
        self.run(dictionary, Hook::Validate, call)?;
        if mode != WriteMode::Restore {
            if !call.origin.is_given() {
                call.origin = Origin::REQUEST;
            }
            self.check_state(dictionary)?;
            self.run(dictionary, Hook::Guard, call)?;
        }
        self.store(dictionary, call, self.has(flag::SET))?;
        if mode == WriteMode::Bus
            && let Err(broken) = self.run(dictionary, Hook::Rule, call)
        {
            // Only numbers without a `set` hook have rules, and storing one left the old value.
            self.store(dictionary, call, false)?;
            return Err(broken);
        }
        if let Some(storage) = parts::storage(dictionary, 0)
            && const { D::TABLE.has_autosave() }
            && self.is_autosaved()
            && mode != WriteMode::Restore
        {
            storage.autosave(self.index());
        }
        self.tell_origin(dictionary, call)?;
        self.run(dictionary, Hook::OnWrite, call)
    }

    /// Whether it has an acknowledged write that is still on its way to the store. That outlasts a
    /// reset, and is newer than what a load finds.
    #[inline]
    pub(crate) fn is_unsaved<D: ObjectDictionary>(&self, dictionary: &mut D) -> bool {
        (const { D::TABLE.has_autosave() })
            && parts::storage(dictionary, 0).is_some_and(|storage| storage.is_unsaved(*self))
    }

    /// Fails if the access level or the device's state forbids writing the entry.
    #[inline]
    pub fn check_unlocked<D: ObjectDictionary>(&self, dictionary: &D) -> Result<(), AbortCode> {
        if has!(D, Session) {
            self.check_level(dictionary)?;
        }
        self.check_state(dictionary)
    }

    fn check_level(&self, dictionary: &impl ObjectDictionary) -> Result<(), AbortCode> {
        if self.level().is_reached(dictionary) {
            Ok(())
        } else {
            Err(AbortCode::UNSUPPORTED_ACCESS)
        }
    }

    /// If this is a place in an RPDO's mapping, `raw` must name what may be written now. Each value
    /// that the RPDO brings is checked again, as the mapping outlasts the level.
    fn check_level_of_mapped<D: ObjectDictionary>(
        &self,
        dictionary: &D,
        raw: u64,
    ) -> Result<(), AbortCode> {
        // 0x1600 to 0x17FF, and the same of a local bus.
        let receives = self.has(flag::MAPPING) && self.index() & 0x0E00 == 0x0600;
        if receives && let Ok(mapped) = D::TABLE.entry((raw >> 16) as u16, (raw >> 8) as u8) {
            mapped.check_level(dictionary).map_err(|_| AbortCode::NOT_MAPPABLE)?;
        }
        Ok(())
    }

    #[inline]
    fn check_state<D: ObjectDictionary>(&self, dictionary: &D) -> Result<(), AbortCode> {
        let locks = Locks((self.spec.flags >> flag::LOCKS_SHIFT) as u16);
        if locks != Locks::NONE
            && dictionary
                .closed_locks(crate::objects::logical::owner::<D>(self.index(), self.id))
                .intersects(locks)
        {
            return Err(AbortCode::DEVICE_STATE);
        }
        Ok(())
    }

    /// Runs the cross-field rules of the structs around the entry.
    #[inline(never)]
    pub fn check_rules<D: ObjectDictionary>(&self, dictionary: &mut D) -> Result<(), AbortCode> {
        self.run(dictionary, Hook::Rule, &mut Call::new(D::TABLE, 0, &[]))
    }

    /// Gives up a pending write or the transfer of a stream.
    pub fn cancel<D: ObjectDictionary>(&self, dictionary: &mut D) {
        if const { D::TABLE.can_wait() } {
            let _ = self.stream(dictionary, Operation::Cancel, 0, &[]);
        }
    }

    /// Returns the entry to its default. `node_id` is 0 for a device without one.
    pub fn reset<D: ObjectDictionary>(&self, dictionary: &mut D, node_id: u8) {
        let through_hook = !self.has(flag::IN_RAM);
        if !through_hook || self.has(flag::SET) && self.has(flag::PERSIST | flag::MAPPING) {
            let mut call = Call::new(D::TABLE, self.default_raw(node_id), self.default_bytes());
            if self.store(dictionary, &mut call, through_hook).is_ok() {
                // Neither of these can fail.
                let _ = self.tell_origin(dictionary, &mut call);
                let _ = self.run(dictionary, Hook::OnWrite, &mut call);
            }
        }
    }

    fn store<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        call: &mut Call<'_>,
        through_hook: bool,
    ) -> Result<(), AbortCode> {
        match self.cell(dictionary, self.written()) {
            _ if through_hook => self.run(dictionary, Hook::Set, call),
            _ if self.is_stream_of::<D>() => Err(AbortCode::UNSUPPORTED_ACCESS),
            cell => cell.ok_or(AbortCode::NO_DATA)?.operate(Operation::Set, call),
        }
    }

    fn operate<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        operation: Operation,
        call: &mut Call<'_>,
    ) -> Result<(), AbortCode> {
        self.cell(dictionary, Written::NOTHING).ok_or(AbortCode::NO_DATA)?.operate(operation, call)
    }

    /// Like [`is_streamed`](Self::is_streamed), and a constant in a dictionary without streams.
    #[inline]
    pub(crate) fn is_stream_of<D: ObjectDictionary>(&self) -> bool {
        (const { D::TABLE.has_streams() }) && self.is_streamed()
    }

    /// Takes one step of a stream's transfer, and returns the size that it gave, if any.
    #[inline(never)]
    pub(super) fn stream<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        operation: Operation,
        argument: u64,
        input: &[u8],
    ) -> Result<u32, AbortCode> {
        let mut call = Call::new(D::TABLE, argument, input);
        self.operate(dictionary, operation, &mut call).map(|()| call.raw as u32)
    }

    /// The field; there is none while a selector points beyond its banks.
    // Each place that it is inlined into gets its own copy of the whole dictionary's accessors.
    #[inline(never)]
    pub(crate) fn cell<'a, D: ObjectDictionary>(
        &self,
        dictionary: &'a mut D,
        written: Written,
    ) -> Option<&'a mut dyn Cell> {
        dictionary.cell(self.address(), written)
    }

    #[inline]
    pub(crate) fn written(&self) -> Written {
        match self.spec.flags & (flag::RPDO | flag::PERSIST) {
            flag::RPDO => Written::PROCESS_DATA,
            _ => Written::PARAMETERS,
        }
    }

    /// Runs the entry's hooks of one kind, if it has any.
    #[inline(never)]
    pub(super) fn run<D: ObjectDictionary>(
        &self,
        dictionary: &mut D,
        hook: Hook,
        call: &mut Call<'_>,
    ) -> Result<(), AbortCode> {
        if !self.has(hook as u32) {
            return Ok(());
        }
        call.hook = hook;
        dictionary.hook(self.address(), call)
    }
}

impl Table {
    pub(crate) fn apply_defaults<D: ObjectDictionary>(
        &'static self,
        dictionary: &mut D,
        area: Area,
        node_id: u8,
        is_new: bool,
    ) {
        let covered = if is_new { u32::MAX } else { flag::WRITE | flag::PERSIST | flag::NODE_ID };
        let mut next = None;
        loop {
            self.advance(&mut next, covered);
            let Some(entry) = &next else { break };
            if area.contains(entry.index())
                && !entry.is_unsaved(dictionary)
                && (is_new || !entry.is_factory_data_of::<D>())
            {
                entry.for_each_bank::<D>(|entry| entry.reset(dictionary, node_id));
            }
        }
    }
}
