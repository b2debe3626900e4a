//! Turns a declaration into a [`Table`](super::Table) at compile time, and finds its mistakes.
//!
//! Every pass is linear in the size of the dictionary. A [`Draft`] has room for the worst case;
//! derived code copies the part in use into arrays of the exact size.

#![allow(missing_docs, reason = "only derived code sees it")]

mod pdo_defaults;
mod place;
mod problem;
mod protection;
mod resolve;
mod value;

use place::{Layout, Placed};
pub use problem::Problem;
use resolve::Resolved;

use super::{
    DataType,
    plumbing::{BlockDecl, flag},
    table::{MountName, NO_SPEC, ObjectName, ObjectRow, Protection, Spec},
};

/// `?` for `const fn`.
macro_rules! attempt {
    ($result:expr) => {
        match $result {
            Ok(value) => value,
            Err(error) => return Err(error),
        }
    };
}
use attempt;

/// A vector for `const fn`.
pub struct List<T, const N: usize> {
    items: [T; N],
    pub len: usize,
}

impl<T: Copy, const N: usize> List<T, N> {
    const fn new(filler: T) -> Self {
        Self { items: [filler; N], len: 0 }
    }

    /// Returns the item's place.
    const fn push(&mut self, item: T) -> usize {
        self.items[self.len] = item;
        self.len += 1;
        self.len - 1
    }

    pub const fn exact<const LEN: usize>(&self) -> [T; LEN] {
        *self.items.first_chunk().unwrap()
    }
}

/// A table for at most `OBJECTS` objects, `ENTRIES` entries and `MOUNTS` blocks. `WORDS` is three
/// times `ENTRIES`, and more than zero.
pub struct Draft<
    const OBJECTS: usize,
    const ENTRIES: usize,
    const MOUNTS: usize,
    const WORDS: usize,
> {
    pub problem: Option<Problem>,
    pub objects: List<ObjectRow, OBJECTS>,
    pub rows: List<u16, OBJECTS>,
    pub slots: List<u8, ENTRIES>,
    pub high_slots: List<u8, ENTRIES>,
    pub specs: List<Spec, ENTRIES>,
    pub protections: List<Protection, ENTRIES>,
    pub words: List<u64, WORDS>,
    pub texts: List<&'static [u8], ENTRIES>,
    pub object_names: List<ObjectName, OBJECTS>,
    pub mount_names: List<MountName, MOUNTS>,
    pub units: List<&'static str, ENTRIES>,
    /// The index of the object that takes the keys of access levels.
    pub key_object: Option<u16>,
    pub buffer_size: usize,
    pub coe_buffer_size: usize,
}

/// Enough for any number, and for an SDO segment.
const MIN_BUFFER: usize = 16;
/// Enough for the objects that an EtherCAT SubDevice adds.
const MIN_COE_BUFFER: usize = 64;
/// Read-only strings up to this size are uploaded from one snapshot.
const SNAPSHOT_BUFFER: usize = 128;
/// Storage loads such a string through the buffer.
const STORED: u32 = flag::PERSIST | flag::IN_RAM;
/// Streams move in pieces of about this size.
const STREAM_BUFFER: usize = 256;
/// Each of several SDO channels has a buffer of its own for values up to this size.
pub(crate) const SHORT_VALUE: usize = 256;
/// A text may be written with NULs after it up to this size, which is that of a PLC's longest STRING.
pub(crate) const PADDED_TEXT: u32 = 256;
/// Segments are moved as whole words, and the last may be padded.
pub(crate) const BUFFER_SLACK: usize = 8;

/// The specs so far, hashed for sharing.
struct Interner<const ENTRIES: usize, const BUCKETS: usize> {
    buckets: [u16; BUCKETS],
    originals: List<Resolved, ENTRIES>,
}

impl<const OBJECTS: usize, const ENTRIES: usize, const MOUNTS: usize, const WORDS: usize>
    Draft<OBJECTS, ENTRIES, MOUNTS, WORDS>
{
    pub const fn new(declaration: &'static BlockDecl) -> Self {
        let data_type = DataType::Boolean;
        let mut draft = Self {
            problem: None,
            objects: List::new(ObjectRow { index: 0, id: 0, first_slot: 0 }),
            // An omitted object has no row.
            rows: List { items: [u16::MAX; OBJECTS], len: OBJECTS },
            slots: List::new(0),
            high_slots: List::new(0),
            specs: List::new(Spec { flags: 0, default: 0, limits: 0, data_type, banks: 0 }),
            protections: List::new(Protection::NONE),
            words: List::new(0),
            texts: List::new(&[]),
            object_names: List::new(ObjectName { name: "", members: &[], mount: 0 }),
            mount_names: List::new(MountName { name: "", parent: 0, number: 0, selector: 0 }),
            units: List::new(""),
            key_object: None,
            buffer_size: MIN_BUFFER + BUFFER_SLACK,
            coe_buffer_size: MIN_COE_BUFFER,
        };
        if let Err(problem) = draft.fill(declaration) {
            draft.problem = Some(problem);
        }
        draft
    }

    /// A single channel has the long buffer to itself, and needs no short one.
    pub const fn short_buffer_size(&self, channels: usize) -> usize {
        match self.buffer_size {
            _ if channels == 1 => 0,
            size if size < SHORT_VALUE + BUFFER_SLACK => size,
            _ => SHORT_VALUE + BUFFER_SLACK,
        }
    }

    const fn fill(&mut self, declaration: &'static BlockDecl) -> Result<(), Problem> {
        let mut layout = Layout::<OBJECTS, MOUNTS>::EMPTY;
        attempt!(layout.place(declaration));
        while self.mount_names.len < layout.mounts.len {
            self.mount_names.push(layout.mounts.items[self.mount_names.len].name);
        }
        let mut interner = Interner::<ENTRIES, WORDS> {
            buckets: [NO_SPEC; WORDS],
            originals: List::new(Resolved::BLANK),
        };
        while self.objects.len < layout.objects.len {
            let object = &layout.objects.items[self.objects.len];
            attempt!(self.add_object(&layout, object, &mut interner));
        }
        if self.specs.len <= NO_SPEC as u8 as usize {
            self.high_slots.len = 0;
        }
        Ok(())
    }

    const fn push_slot(&mut self, spec: u16) {
        self.slots.push(spec as u8);
        self.high_slots.push((spec >> 8) as u8);
    }

    const fn add_object(
        &mut self,
        layout: &Layout<OBJECTS, MOUNTS>,
        object: &Placed,
        interner: &mut Interner<ENTRIES, WORDS>,
    ) -> Result<(), Problem> {
        let first_slot = self.slots.len as u16;
        let row = self.objects.push(ObjectRow { index: object.index, id: object.id, first_slot });
        self.rows.items[object.id as usize] = row as u16;
        let members = object.declaration.shape.names;
        self.object_names.push(ObjectName { name: object.name, members, mount: object.mount });
        if layout.mounts.items[object.mount as usize].takes_keys {
            self.key_object = Some(object.index);
        }
        // In complete access, sub-index 0 takes two bytes.
        let (mut sub_index, mut complete_size) = (0, 1);
        while sub_index <= object.highest_sub_index as usize {
            if let Some(mut entry) = attempt!(layout.resolve(object, sub_index as u8)) {
                attempt!(layout.settle_pdo_default(object, sub_index as u8, &mut entry));
                self.units.push(entry.unit);
                complete_size += size_in_complete_access(&entry);
                let spec = self.intern(&entry, interner);
                self.push_slot(spec);
            } else {
                self.units.push("");
                self.push_slot(NO_SPEC);
            }
            sub_index += 1;
        }
        let needed =
            if complete_size > self.buffer_size { complete_size } else { self.buffer_size };
        if needed > self.coe_buffer_size {
            self.coe_buffer_size = needed;
        }
        Ok(())
    }

    const fn intern(&mut self, entry: &Resolved, interner: &mut Interner<ENTRIES, WORDS>) -> u16 {
        let mut bucket = entry.hash() % WORDS;
        while interner.buckets[bucket] != NO_SPEC {
            let spec = interner.buckets[bucket];
            if interner.originals.items[spec as usize].same_spec(entry) {
                return spec;
            }
            bucket = (bucket + 1) % WORDS;
        }
        interner.buckets[bucket] = interner.originals.push(*entry) as u16;

        let Resolved { flags, data_type, banks, .. } = *entry;
        let mut spec = Spec { flags, default: entry.default as u32, limits: 0, data_type, banks };
        assert!(self.words.len < 0xFFF0, "too many different ranges for one dictionary");
        if data_type.size().is_none() {
            spec.default = self.texts.push(entry.text) as u32;
            spec.limits = self.words.push(entry.capacity as u64) as u16;
            self.make_buffer_fit(entry);
        } else if data_type.width() > 4 {
            spec.default = self.words.push(entry.default) as u32;
        }
        if flags & flag::RANGE != 0 {
            spec.limits = self.words.push(entry.low_key) as u16;
            self.words.push(entry.high_key);
        }
        if !entry.protection.is_same(Protection::NONE) {
            self.protections.len = self.specs.len;
            self.protections.push(entry.protection);
        }
        self.specs.push(spec) as u16
    }

    const fn make_buffer_fit(&mut self, entry: &Resolved) {
        let capacity = entry.capacity as usize;
        let size = if entry.flags & flag::STREAM != 0 {
            STREAM_BUFFER
        } else if entry.flags & flag::WRITE != 0
            && matches!(entry.data_type, DataType::VisibleString)
            && entry.capacity < PADDED_TEXT
        {
            PADDED_TEXT as usize
        } else if entry.flags & flag::WRITE != 0 || entry.flags & STORED == STORED {
            capacity
        } else if entry.flags & (flag::IN_RAM | flag::GET) == 0 {
            0
        } else if capacity > SNAPSHOT_BUFFER {
            SNAPSHOT_BUFFER
        } else {
            capacity
        };
        if size + BUFFER_SLACK > self.buffer_size {
            self.buffer_size = size + BUFFER_SLACK;
        }
    }
}

/// Long strings and streams get no room: their objects have no complete access.
const fn size_in_complete_access(entry: &Resolved) -> usize {
    match (entry.data_type.size(), entry.capacity) {
        _ if entry.flags & (flag::NOT_ON_ETHERCAT | flag::STREAM) != 0 => 0,
        (Some(size), _) => size,
        (None, u32::MAX) if entry.text.len() <= SNAPSHOT_BUFFER => entry.text.len(),
        (None, capacity) if capacity as usize <= SNAPSHOT_BUFFER => capacity as usize,
        (None, _) => 0,
    }
}

pub(crate) const fn same_bytes(mut left: &[u8], mut right: &[u8]) -> bool {
    if left.len() != right.len() {
        return false;
    }
    while let ([a, left_rest @ ..], [b, right_rest @ ..]) = (left, right) {
        if *a != *b {
            return false;
        }
        left = left_rest;
        right = right_rest;
    }
    true
}
