//! A remote node's PDOs: what they carry, and their latest data.

use heapless::Vec;

use super::AccessError;
use crate::{
    Duration, Instant, ObjectValue,
    can::{CanId, Frame, cob_id},
};

const FIRST_RPDO: u16 = 0x1400;
const FIRST_TPDO: u16 = 0x1800;
/// From a PDO's communication parameter to its mapping, which is also how many there can be.
const TO_MAPPING: u16 = 0x200;
/// The PDOs with predefined identifiers, between which there may be gaps.
const PREDEFINED: u16 = 4;
/// Mapping a data type below this index leaves a gap in a PDO.
const FIRST_OBJECT: u32 = 0x20;
const ENTRIES: usize = 8;

/// A value that a node has sent in a PDO.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Sample<T> {
    /// The value.
    pub value: T,
    /// How long ago it came.
    pub age: Duration,
}

impl<T> Sample<T> {
    /// The value, unless it is older than `limit`.
    pub fn within(self, limit: Duration) -> Option<T> {
        (self.age <= limit).then_some(self.value)
    }

    /// Another value of the same age.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Sample<U> {
        Sample { value: convert(self.value), age: self.age }
    }
}

#[derive(Clone, Debug)]
struct Layout {
    id: CanId,
    /// As in the mapping parameter: index, sub-index and length in bits. They sum to at most 64.
    entries: Vec<u32, ENTRIES>,
}

/// Where an entry lies in a PDO.
#[derive(Clone, Copy)]
struct Field {
    number: usize,
    offset: u32,
    bits: u32,
}

impl Layout {
    fn bits(&self) -> u32 {
        self.entries.iter().map(|entry| entry & 0xFF).sum()
    }

    fn len(&self) -> u8 {
        self.bits().div_ceil(8) as u8
    }

    fn fields(&self, index: u16, sub_index: u8) -> impl Iterator<Item = Field> {
        let wanted = u32::from(index) << 8 | u32::from(sub_index);
        let mut end = 0;
        self.entries.iter().enumerate().filter_map(move |(number, entry)| {
            let field = Field { number, offset: end, bits: entry & 0xFF };
            end += field.bits;
            (entry >> 8 == wanted).then_some(field)
        })
    }
}

impl Field {
    fn mask(self) -> u64 {
        debug_assert!(self.bits > 0 && self.offset + self.bits <= 64);
        u64::MAX >> (64 - self.bits)
    }

    /// Only an unsigned type may be mapped with fewer bits than it has.
    fn suits<T: ObjectValue>(self) -> bool {
        let width = 8 * T::DATA_TYPE.size().unwrap_or(0) as u32;
        let is_unsigned = !T::DATA_TYPE.is_signed() && !T::DATA_TYPE.is_float();
        self.bits == width || self.bits < width && is_unsigned
    }
}

/// A TPDO of the node.
#[derive(Clone, Debug)]
struct Input {
    layout: Layout,
    data: u64,
    received: Option<Instant>,
}

/// An RPDO of the node.
#[derive(Clone, Debug)]
struct Output {
    layout: Layout,
    data: u64,
    /// A bit for each entry that the application has set.
    set: u8,
    is_due: bool,
}

impl Output {
    /// No entry goes out with a value that nobody chose.
    fn is_complete(&self) -> bool {
        let mut entries = self.layout.entries.iter().enumerate();
        self.set != 0
            && entries
                .all(|(number, entry)| self.set >> number & 1 != 0 || entry >> 16 < FIRST_OBJECT)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct ProcessData<const PDOS: usize> {
    inputs: Vec<Input, PDOS>,
    outputs: Vec<Output, PDOS>,
}

impl<const PDOS: usize> ProcessData<PDOS> {
    pub(super) fn clear(&mut self) {
        self.inputs.clear();
        self.outputs.clear();
    }

    pub(super) fn receive(&mut self, now: Instant, frame: &Frame) -> bool {
        let is_its = |input: &&mut Input| input.layout.id.cob_id() == frame.key();
        let Some(input) = self.inputs.iter_mut().find(is_its) else { return false };
        if frame.dlc() >= input.layout.len().into() {
            input.data = frame.word();
            input.received = Some(now);
        }
        true
    }

    pub(super) fn input<T: ObjectValue>(
        &self,
        now: Instant,
        index: u16,
        sub_index: u8,
    ) -> Result<Sample<T>, AccessError> {
        let carriers = self.inputs.iter().filter_map(|input| {
            input.layout.fields(index, sub_index).next().map(|field| (input, field))
        });
        let (input, field) =
            carriers.max_by_key(|(input, _)| input.received).ok_or(AccessError::NotMapped)?;
        if !field.suits::<T>() {
            return Err(AccessError::WrongType);
        }
        let age = now - input.received.ok_or(AccessError::NotReceived)?;
        let value = T::from_raw(input.data >> field.offset & field.mask());
        Ok(Sample { value: value.ok_or(AccessError::WrongType)?, age })
    }

    pub(super) fn set_output<T: ObjectValue>(
        &mut self,
        index: u16,
        sub_index: u8,
        value: T,
    ) -> Result<(), AccessError> {
        let raw = value.to_raw();
        let fields = || self.outputs.iter().flat_map(|pdo| pdo.layout.fields(index, sub_index));
        fields().next().ok_or(AccessError::NotMapped)?;
        if !fields().all(|field| field.suits::<T>() && raw <= field.mask()) {
            return Err(AccessError::WrongType);
        }
        for Output { layout, data, set, .. } in &mut self.outputs {
            for field in layout.fields(index, sub_index) {
                *data = *data & !(field.mask() << field.offset) | raw << field.offset;
                *set |= 1 << field.number;
            }
        }
        Ok(())
    }

    pub(super) fn sends(&self, index: u16, sub_index: u8) -> bool {
        let carries = |output: &Output| output.layout.fields(index, sub_index).next().is_some();
        self.outputs.iter().any(|output| carries(output) && output.is_complete())
    }

    pub(super) fn begin_cycle(&mut self) {
        for output in &mut self.outputs {
            output.is_due = output.is_complete();
        }
    }

    pub(super) fn poll_transmit(&mut self) -> Option<Frame> {
        let output = self.outputs.iter_mut().find(|output| output.is_due)?;
        output.is_due = false;
        Some(Frame::from_word(output.layout.id, output.data, output.layout.len()))
    }
}

/// Goes through a node's PDO parameters, one read at a time.
#[derive(Clone, Debug)]
pub(super) struct MappingScan {
    communication: u16,
    /// Known once the COB-ID has been read.
    layout: Option<Layout>,
    count: Option<u8>,
}

impl MappingScan {
    pub(super) const fn new() -> Self {
        Self::at(FIRST_RPDO)
    }

    const fn at(communication: u16) -> Self {
        Self { communication, layout: None, count: None }
    }

    /// The entry to read next.
    pub(super) fn entry(&self) -> (u16, u8) {
        match (&self.layout, self.count) {
            (None, _) => (self.communication, 1),
            (Some(_), None) => (self.communication + TO_MAPPING, 0),
            (Some(layout), Some(_)) => {
                (self.communication + TO_MAPPING, layout.entries.len() as u8 + 1)
            }
        }
    }

    /// Takes that entry's value, or `None` if the node refused it. Returns whether the scan is over.
    pub(super) fn take<const PDOS: usize>(
        &mut self,
        value: Option<u32>,
        found: &mut ProcessData<PDOS>,
    ) -> bool {
        let number = self.communication % TO_MAPPING;
        let is_past_the_last = value.is_none() && self.layout.is_none() && number + 1 >= PREDEFINED;
        if value.is_some_and(|value| self.needs_more_after(value)) {
            return false;
        }
        let is_rpdo = self.communication < FIRST_TPDO;
        let is_whole = |layout: &Layout| Some(layout.entries.len() as u8) == self.count;
        if let Some(layout) = self.layout.take().filter(is_whole) {
            // A full list ends the scan below, so only a capacity of 0 drops a PDO here.
            if is_rpdo {
                let _ = found.outputs.push(Output { layout, data: 0, set: 0, is_due: false });
            } else {
                let _ = found.inputs.push(Input { layout, data: 0, received: None });
            }
        }
        let is_full = if is_rpdo { found.outputs.is_full() } else { found.inputs.is_full() };
        let is_last = is_past_the_last || is_full || number + 1 == TO_MAPPING;
        *self = Self::at(if is_last { FIRST_TPDO } else { self.communication + 1 });
        is_last && !is_rpdo
    }

    /// A PDO that is not valid, or whose mapping is unusable, needs no more and is not whole.
    fn needs_more_after(&mut self, value: u32) -> bool {
        match (&mut self.layout, self.count) {
            (None, _) => {
                // No mapping may make the manager send NMT commands or SDOs.
                let id = cob_id::valid_id(value).filter(|_| cob_id::check(value).is_ok());
                self.layout = id.map(|id| Layout { id, entries: Vec::new() });
                self.layout.is_some()
            }
            (Some(_), None) => {
                self.count = Some(value as u8).filter(|count| (1..=ENTRIES as u8).contains(count));
                self.count.is_some()
            }
            (Some(layout), Some(count)) => {
                let fits = (1..=64 - layout.bits()).contains(&(value & 0xFF));
                fits && layout.entries.push(value).is_ok() && layout.entries.len() < count.into()
            }
        }
    }
}
