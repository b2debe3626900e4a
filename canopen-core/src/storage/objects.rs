//! Objects 0x1010 and 0x1011, and what the dictionary has to tell the storage engine.

use super::{load::Pause, receipt::Ledger};
use crate::{
    AbortCode, ObjectDictionary,
    od::{
        Area, Deferred, Entry, ObjectBlock, ObjectCode, ObjectField,
        plumbing::{Attributes, Call, Cell, Hook, Leaf, ManyValues, Role, Shape, SubDecl, flag},
    },
};

const SAVE: u32 = u32::from_le_bytes(*b"save");
const LOAD: u32 = u32::from_le_bytes(*b"load");

/// The parameters that one sub-index of 0x1010 or 0x1011 stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Group {
    /// Sub-index 1: every object.
    All,
    /// Sub-index 2: 0x1000 to 0x1FFF.
    Communication,
    /// Sub-index 3: 0x6000 to 0x9FFF. In a product that omits sub-index 4, from 0x2000 on.
    Application,
    /// Sub-index 4: 0x2000 to 0x5FFF.
    Manufacturer,
}

/// A command of 0x1010 or 0x1011, numbered 0 to 7: the four saves, then the four restores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Command(pub(super) u8);

impl Command {
    pub(super) const fn new(group: Group, restore: bool) -> Self {
        Self(group as u8 + 4 * restore as u8)
    }

    pub(super) const fn saves(self) -> bool {
        self.0 < 4
    }

    /// A bit for each 0x1000 indices that it covers.
    pub(super) const fn covered<D: ObjectDictionary>(self) -> u16 {
        let has_fourth = const { D::TABLE.declared_default(0x1010, 4).is_some() };
        match self.0 % 4 {
            0 => u16::MAX,
            1 => 0x0002,
            2 if has_fourth => 0x03C0,
            2 => 0x03FC,
            _ => 0x003C,
        }
    }
}

/// The lowest and the highest index of the `autosave` entries that the store has yet to get.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Unsaved(Option<(u16, u16)>);

impl Unsaved {
    pub(super) const NONE: Self = Self(None);

    pub(super) fn add(&mut self, index: u16) {
        let (low, high) = self.0.unwrap_or((index, index));
        self.0 = Some((low.min(index), high.max(index)));
    }

    pub(super) const fn ends(self) -> Option<(u16, u16)> {
        self.0
    }

    pub(super) const fn any(self) -> bool {
        self.0.is_some()
    }

    pub(super) fn contains(self, entry: Entry) -> bool {
        entry.is_autosaved()
            && self.0.is_some_and(|(low, high)| (low..=high).contains(&entry.index()))
    }
}

/// "Store parameters" (0x1010) and "restore default parameters" (0x1011), for a
/// [`Storage`](super::Storage) to carry out.
///
/// The SDO is answered when the store has the result. Restored defaults take effect at the next
/// reset. While no storage has been polled, the entries read 0 and refuse their commands.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Storage(self))]
pub struct StorageObjects {
    #[od(index = 0x1010, rw, name = "Store parameters")]
    save: Commands<SAVE>,
    #[od(index = 0x1011, rw, name = "Restore default parameters")]
    restore: Commands<LOAD>,

    /// The area that has been reset and not loaded yet.
    #[od(skip)]
    pub(super) to_load: Option<Area>,
    /// How far its load has come.
    #[od(skip)]
    pub(super) pause: Option<Pause>,
    #[od(skip)]
    pub(super) node_id: u8,
    #[od(skip)]
    pub(super) unsaved: Unsaved,
    /// Whether `unsaved` has been added to since the running save began.
    #[od(skip)]
    pub(super) written_again: bool,
    #[od(skip)]
    pub(super) is_factory_data_lost: bool,
    #[od(skip)]
    pub(super) ledger: Ledger,
}

impl StorageObjects {
    /// Has the `autosave` and `factory` entries of an object stored, after the application assigned
    /// to them. Writes through the dictionary do this by themselves.
    ///
    /// The factory data of all calls between two polls of the storage is stored together or not at all.
    pub fn autosave(&mut self, index: u16) {
        if self.is_attached() {
            self.unsaved.add(index);
            self.written_again = true;
        }
    }

    /// Whether an `autosave` entry is still on its way to the store. A reset leaves such an entry
    /// alone, and so must an `on_reset` hook.
    pub fn is_unsaved(&self, entry: Entry) -> bool {
        self.unsaved.contains(entry)
    }

    /// Whether any factory data could not be loaded. That lasts until all parameters are saved at
    /// the factory level, so a product can stay switched off for as long.
    pub fn is_factory_data_lost(&self) -> bool {
        self.is_factory_data_lost
    }

    pub(crate) fn note_reset(&mut self, area: Area, node_id: u8) {
        self.node_id = node_id;
        self.pause = None;
        if self.is_attached() && self.to_load != Some(Area::All) {
            self.to_load = Some(area);
        }
    }

    /// Whether there has been a reset, after which the stored parameters are still to be loaded.
    pub fn awaits_load(&self) -> bool {
        self.to_load.is_some()
    }

    pub(super) fn attach(&mut self) {
        self.save.attached = true;
        self.restore.attached = true;
    }

    /// Whether a storage has been polled.
    pub(crate) fn is_attached(&self) -> bool {
        self.save.attached
    }

    fn slot(&mut self, command: Command) -> &mut Deferred<u32> {
        let slots = if command.saves() { &mut self.save.slots } else { &mut self.restore.slots };
        &mut slots[usize::from(command.0 % 4)]
    }

    /// Whether a master may have given a command that was not taken yet.
    pub(super) fn is_asked(&self) -> bool {
        self.save.is_asked || self.restore.is_asked
    }

    pub(super) fn take_command(&mut self) -> Option<Command> {
        let command =
            (0..8).map(Command).find(|&command| self.slot(command).take_request().is_some());
        if command.is_none() {
            self.save.is_asked = false;
            self.restore.is_asked = false;
        }
        command
    }

    /// Answers a command that was taken.
    pub(super) fn complete(&mut self, command: Command, result: Result<(), AbortCode>) {
        self.slot(command).complete(result);
    }
}

/// One of the two objects. To name its entries a derive needs four fields, which take more flash.
#[derive(Clone, Debug)]
struct Commands<const SIGNATURE: u32> {
    slots: [Deferred<u32>; 4],
    attached: bool,
    /// Spares an idle poll the look into each slot.
    is_asked: bool,
}

impl<const SIGNATURE: u32> ObjectField for Commands<SIGNATURE> {
    const SHAPE: Shape = Shape::new(
        ObjectCode::Array,
        &[SubDecl {
            len: 4,
            attributes: Attributes::flags(flag::GET | flag::GUARD, 0),
            ..SubDecl::implied(1, <Deferred<u32>>::LEAF, Role::Member)
        }],
        &[
            (1, "All parameters"),
            (2, "Communication parameters"),
            (3, "Application parameters"),
            (4, "Manufacturer parameters"),
        ],
    );
    type Value<'a> = ManyValues;

    fn blank() -> Self {
        const { Self { slots: [Deferred::IDLE; 4], attached: false, is_asked: false } }
    }

    fn cell(&mut self, sub_index: u8) -> Option<&mut dyn Cell> {
        ObjectField::cell(&mut self.slots, sub_index)
    }

    fn hook(&mut self, _: u8, call: &mut Call<'_>) -> Result<(), AbortCode> {
        match call.hook {
            // Bit 0: the device does it on command.
            Hook::Get => call.raw = self.attached.into(),
            Hook::Guard if !self.attached || call.raw as u32 != SIGNATURE => {
                return Err(AbortCode::CANNOT_STORE);
            }
            Hook::Guard => self.is_asked = true,
            _ => {}
        }
        Ok(())
    }
}
