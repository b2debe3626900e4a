//! The outputs and inputs in SyncManagers 2 and 3.

use canopen_core::{
    ObjectDictionary,
    objects::{self, MappedEntry},
};
use heapless::Vec;

use crate::{
    StatusCode,
    esc::Pdi,
    objects::{Objects, Side},
    registers::{self as reg, sm, sm::Settings},
    wire,
};

/// The limits in each direction.
pub(crate) const MAX_BYTES: usize = 256;
const MAX_ENTRIES: usize = 64;
/// The bytes of a value, which moves whole where it begins on a byte.
const WORD: usize = 8;

/// The SyncManagers as the master has set them.
pub(crate) struct Setup {
    pub(crate) outputs: Settings,
    pub(crate) inputs: Settings,
    /// The first byte after the mailboxes.
    pub(crate) ram_start: u16,
}

/// One direction's layout. It is a copy, so a mapping that is reset in OP cannot shift it.
#[derive(Debug)]
#[repr(C)]
struct Image {
    settings: Settings,
    entries: Vec<MappedEntry, MAX_ENTRIES>,
}

impl Image {
    const EMPTY: Self = Self {
        settings: Settings { start: 0, length: 0, control: 0, activate: 0 },
        entries: Vec::new(),
    };

    fn is_used(&self) -> bool {
        self.settings.length > 0
    }

    fn map<D: ObjectDictionary>(&mut self, objects: &mut Objects<D>, side: Side) -> Option<()> {
        self.entries.clear();
        let mut bits = 0;
        for slot in 0..objects.assigned(side, 0) as u8 {
            let offset = objects.assigned(side, slot + 1).checked_sub(side.mappings().start)?;
            for &entry in
                objects::mapping(&mut objects.device, side.direction(), offset.into())?.entries()
            {
                self.entries.push(entry).ok()?;
                bits += u16::from(entry.bits());
            }
        }
        self.settings.length = bits.div_ceil(8);
        (usize::from(self.settings.length) <= MAX_BYTES).then_some(())
    }

    /// Takes the master's settings if they fit, and if `is_free` from the first byte to the end.
    fn accept(
        &mut self,
        settings: Settings,
        control: u8,
        is_free: impl Fn(u32, u32) -> bool,
    ) -> bool {
        if !self.is_used() {
            return !settings.is_enabled();
        }
        let wanted = Settings { start: settings.start, control, ..self.settings };
        let fits = settings.matches(wanted) && is_free(settings.start.into(), end(settings));
        if fits {
            self.settings = settings;
        }
        fits
    }

    fn len(&self) -> usize {
        self.settings.length.into()
    }
}

/// The end of a SyncManager's three buffers.
fn end(settings: Settings) -> u32 {
    u32::from(settings.start) + 3 * u32::from(settings.length)
}

#[derive(Debug)]
#[repr(C)]
pub(crate) struct ProcessData {
    /// The outputs and the inputs.
    sides: [Image; 2],
    /// Kept here so that no cycle has to clear it. It has room for a word at every byte of an image.
    buffer: [u8; MAX_BYTES + WORD],
}

impl ProcessData {
    pub(crate) const EMPTY: Self = Self { sides: [Image::EMPTY; 2], buffer: [0; _] };

    pub(crate) fn is_used(&self, side: Side) -> bool {
        self.sides[side as usize].is_used()
    }

    /// Lays the assigned PDOs out.
    pub(crate) fn map<D: ObjectDictionary>(
        &mut self,
        objects: &mut Objects<D>,
    ) -> Result<(), StatusCode> {
        let [outputs, inputs] = &mut self.sides;
        outputs.map(objects, Side::Outputs).ok_or(StatusCode::OUTPUT_MAPPING)?;
        inputs.map(objects, Side::Inputs).ok_or(StatusCode::INPUT_MAPPING)
    }

    /// Checks the SyncManagers against that layout. The master may place them anywhere free.
    pub(crate) fn accept(&mut self, pdi: &mut dyn Pdi, setup: &Setup) -> Result<(), StatusCode> {
        let ram_end = u32::from(reg::RAM) + 1024 * pdi.register(reg::RAM_KIB, 1);
        let is_in_ram = |start, end| u32::from(setup.ram_start) <= start && end <= ram_end;
        let [outputs, inputs] = &mut self.sides;
        if !outputs.accept(setup.outputs, sm::PDI_EVENT | sm::MASTER_WRITES, is_in_ram) {
            return Err(StatusCode::OUTPUT_SETTINGS);
        }
        let taken = outputs.settings;
        let is_free = |start, stop| {
            is_in_ram(start, stop)
                && (taken.length == 0 || stop <= taken.start.into() || end(taken) <= start)
        };
        if inputs.accept(setup.inputs, sm::PDI_EVENT, is_free) {
            Ok(())
        } else {
            Err(StatusCode::INPUT_SETTINGS)
        }
    }

    /// Opens the inputs' SyncManager, with valid inputs from the first frame on.
    pub(crate) fn start<D: ObjectDictionary>(
        &mut self,
        pdi: &mut dyn Pdi,
        objects: &mut Objects<D>,
    ) {
        pdi.write_u8(sm::register(sm::INPUTS, sm::PDI_CONTROL), 0);
        if self.is_used(Side::Inputs) {
            self.transmit(pdi, objects);
        }
    }

    pub(crate) fn feeds_watchdog(&self) -> bool {
        self.sides[0].is_used() && self.sides[0].settings.control & sm::WATCHDOG != 0
    }

    /// Takes the newest outputs from the controller, and says whether they were applied.
    pub(crate) fn receive<D: ObjectDictionary>(
        &mut self,
        pdi: &mut dyn Pdi,
        objects: &mut Objects<D>,
        applies: bool,
    ) -> bool {
        let Self { sides: [image, _], buffer } = self;
        let bytes = buffer.get_mut(..image.len()).unwrap_or_default();
        if !pdi.read(image.settings.start, bytes) || !applies {
            return false;
        }
        let buffer = &*buffer;
        let values = image.entries.iter().scan(0, |offset: &mut usize, &entry| {
            let value = match buffer.get(*offset / 8..).and_then(<[u8]>::first_chunk) {
                // The entry takes only its own bits.
                Some(&word) if offset.is_multiple_of(8) => u64::from_le_bytes(word),
                _ => wire::get_bits(buffer, *offset, entry.bits().into()),
            };
            *offset += usize::from(entry.bits());
            Some((entry, value))
        });
        let result = objects::write_pdo(&mut objects.device, values);
        objects.note_refused_output(result.is_err());
        true
    }

    pub(crate) fn transmit<D: ObjectDictionary>(
        &mut self,
        pdi: &mut dyn Pdi,
        objects: &mut Objects<D>,
    ) {
        let Self { sides: [_, image], buffer } = self;
        let mut offset: usize = 0;
        for entry in &image.entries {
            let value = entry.read(&mut objects.device);
            let bits = usize::from(entry.bits());
            match buffer.get_mut(offset / 8..).and_then(<[u8]>::first_chunk_mut) {
                // What lies beyond the entry is overwritten by the next ones, or cleared below.
                Some(word) if offset.is_multiple_of(8) && bits <= 8 * WORD => {
                    *word = value.to_le_bytes()
                }
                _ => wire::set_bits(buffer, offset, bits, value),
            }
            offset += bits;
        }
        wire::set_bits(buffer, offset, offset.wrapping_neg() % 8, 0);
        pdi.write(image.settings.start, buffer.get(..image.len()).unwrap_or_default());
    }
}
