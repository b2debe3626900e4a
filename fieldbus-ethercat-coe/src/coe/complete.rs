//! Complete access: all entries of an array or record in one transfer.

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{Entry, Object, WriteMode},
};

use crate::{
    layout::{Member, Members},
    objects::Objects,
    wire,
};

impl Member {
    fn get(&self, packed: &[u8]) -> u64 {
        wire::get_bits(packed, self.offset, self.size)
    }

    fn set(&self, packed: &mut [u8], value: u64) {
        wire::set_bits(packed, self.offset, self.size, value);
    }
}

/// Packs the entries that sub-index 0 counts into `buffer`, and returns their size in bytes.
pub(super) fn upload<D: ObjectDictionary>(
    objects: &mut Objects<D>,
    object: Object,
    first: u8,
    buffer: &mut [u8],
) -> Result<u32, AbortCode> {
    let count = objects.read(object.entry(0)?)? as u8;
    let mut size = 0;
    for member in Members::new(object, first) {
        let entry = member.entry;
        if entry.sub_index() > count {
            break;
        }
        let start = core::mem::replace(&mut size, member.end().div_ceil(8));
        wire::set_bits(buffer, 8 * start, 8 * (size.min(buffer.len()) - start), 0);
        let place = buffer.get_mut(member.offset / 8..size).filter(|_| !entry.is_streamed());
        let place = place.ok_or(AbortCode::NO_COMPLETE_ACCESS)?;
        if !entry.is_readable() {
            continue;
        }
        if entry.data_type().size().is_some() {
            member.set(buffer, objects.read(entry)?);
        } else {
            entry.read(&mut objects.device, 0, place)?;
        }
    }
    Ok(size as u32)
}

/// A download that takes effect entirely or not at all. As each entry is written, its old value
/// takes the new one's place in the buffer.
pub(super) struct Download {
    object: Object,
    first: u8,
    /// The last sub-index that the data reaches.
    last: u8,
    /// The sub-indices from 1 to this one are written.
    written: u8,
    /// What sub-index 0 held, once the commit has begun.
    old_count: Option<u8>,
}

impl Download {
    /// Checks that `size` bytes end with an entry.
    pub(super) fn new(object: Object, first: u8, size: u32) -> Result<Self, AbortCode> {
        let mut last = 0;
        // The bytes up to the end of that entry, and of the whole object.
        let mut reached = 0;
        let mut whole = 0;
        let mut is_writable = false;
        for member in Members::new(object, first) {
            let entry = member.entry;
            is_writable |= entry.is_writable();
            whole = member.end().div_ceil(8) as u32;
            if whole <= size {
                if entry.is_writable() && entry.data_type().size().is_none() {
                    return Err(AbortCode::NO_COMPLETE_ACCESS);
                }
                last = entry.sub_index();
                reached = whole;
            }
        }
        if !is_writable {
            Err(AbortCode::READ_ONLY)
        } else if size > whole {
            Err(AbortCode::TOO_LONG)
        } else if size != reached || size == 0 {
            Err(AbortCode::TOO_SHORT)
        } else {
            Ok(Self { object, first, last, written: 0, old_count: None })
        }
    }

    /// The next member after sub-index 0 that the data changes.
    fn next_target(&self, members: &mut Members) -> Option<Member> {
        members.find(|member| {
            member.entry.is_writable() && (1..=self.last).contains(&member.entry.sub_index())
        })
    }

    /// After [`AbortCode::PENDING`] it carries on where it was. After other errors, undo it.
    /// Returns an entry to wait for: one that is saved at once if there is any.
    pub(super) fn commit<D: ObjectDictionary>(
        &mut self,
        objects: &mut Objects<D>,
        packed: &mut [u8],
    ) -> Result<Entry, AbortCode> {
        let counter = self.object.entry(0)?;
        let count = packed.first().copied().filter(|_| self.first == 0 && counter.is_writable());
        let all = Members::new(self.object, self.first);
        if let (Some(count), None) = (count, self.old_count)
            && self.next_target(&mut all.clone()).is_some()
        {
            if count > self.last {
                return Err(AbortCode::TOO_SHORT);
            }
            self.old_count = Some(objects.read(counter)? as u8);
            // Mappings and assignments change only while they count 0. Others need not allow 0.
            _ = objects.write(counter, &[0], WriteMode::Batch);
        }
        let mut members = all;
        let mut witness = counter;
        while let Some(member) = self.next_target(&mut members) {
            let entry = member.entry;
            if entry.is_autosaved() || !witness.is_autosaved() {
                witness = entry;
            }
            if entry.sub_index() > self.written {
                let old = objects.read(entry).unwrap_or_default();
                objects.write_number(entry, member.get(packed), WriteMode::Batch)?;
                member.set(packed, old);
                self.written = entry.sub_index();
            }
        }
        if let Some(count) = count {
            objects.write(counter, &[count], WriteMode::Bus)?;
        }
        objects.check_rules(witness).map(|()| witness)
    }

    pub(super) fn undo<D: ObjectDictionary>(&self, objects: &mut Objects<D>, packed: &[u8]) {
        let mut members = Members::new(self.object, self.first);
        while let Some(member) = self.next_target(&mut members) {
            let entry = member.entry;
            if entry.sub_index() <= self.written && entry.is_readable() {
                _ = objects.write_number(entry, member.get(packed), WriteMode::Restore);
            }
            objects.cancel(entry);
        }
        if let (Some(count), Ok(counter)) = (self.old_count, self.object.entry(0)) {
            _ = objects.write(counter, &[count], WriteMode::Restore);
        }
    }
}
