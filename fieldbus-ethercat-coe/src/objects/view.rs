//! The dictionary's metadata as the master sees it.

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{Entry, Fieldbus, Names, Object, Table},
};

use super::{
    Own, Side,
    assignment::{self, Assignment},
    units,
};
use crate::sync::SyncParameters;

/// The device's objects that show on EtherCAT, merged with the SubDevice's own. Where both have an
/// index, the device's counts.
#[derive(Debug)]
pub(crate) struct View {
    table: &'static Table,
    names: &'static Names,
    units: &'static [units::Row],
    /// Of the outputs and of the inputs.
    pub(crate) initial_assignments: [Assignment; 2],
}

const OWN_UNITS: &[units::Row] = units::rows!(Own::UNITS);

impl View {
    pub(crate) const fn of<D: ObjectDictionary>() -> &'static Self {
        &const {
            let outputs = Assignment::initial(D::TABLE, Side::Outputs);
            let inputs = Assignment::initial(D::TABLE, Side::Inputs);
            Self {
                table: D::TABLE,
                names: D::NAMES,
                units: const { units::rows!(D::UNITS) },
                initial_assignments: [outputs, inputs],
            }
        }
    }

    pub(crate) fn is_own(&self, index: u16) -> bool {
        (index >> 8 == 0x1C || index == Own::ERROR_SETTINGS) && find(self.table, index).is_err()
    }

    pub(crate) fn object(&self, index: u16) -> Result<Object, AbortCode> {
        find(if self.is_own(index) { Own::TABLE } else { self.table }, index)
    }

    pub(crate) fn entry(&self, index: u16, sub_index: u8) -> Result<Entry, AbortCode> {
        entry(self.object(index)?, sub_index)
    }

    pub(crate) fn names(&self, index: u16) -> &'static Names {
        if self.is_own(index) { Own::NAMES } else { self.names }
    }

    /// The unit that the entry declares, if it has a code.
    pub(super) fn unit(&self, entry: Entry) -> Option<u32> {
        units::find(if self.is_own(entry.index()) { OWN_UNITS } else { self.units }, entry.slot())
    }

    /// The first object at or after `cursor`, which moves past it.
    pub(crate) fn next_object(&self, cursor: &mut u32) -> Option<Object> {
        let from = u16::try_from(*cursor).ok()?;
        let next_in =
            |table| first_from(table, from).map_or(u32::MAX, |object| object.index().into());
        let index = next_in(self.table).min(next_in(Own::TABLE));
        let object = self.object(index.try_into().ok()?).ok()?;
        *cursor = u32::from(object.index()) + 1;
        Some(object)
    }

    pub(crate) fn objects(&self) -> impl Iterator<Item = Object> + Clone {
        let mut cursor = 0;
        core::iter::from_fn(move || self.next_object(&mut cursor))
    }

    /// The side's mapping objects, which have no gaps between them.
    pub(crate) fn mappings(&self, side: Side) -> impl Iterator<Item = Object> + Clone {
        side.mappings().map_while(move |index| find(self.table, index).ok())
    }

    /// The values in a mapping at power-up.
    pub(crate) fn initial_mapping(&self, pdo: u16) -> impl Iterator<Item = u32> + Clone + use<> {
        let table = self.table;
        (0..u8::MAX).map_while(move |number| assignment::element(table, pdo, number))
    }

    /// The raw value of a number at power-up, if it has a definite one.
    pub(crate) fn default(&self, entry: Entry) -> Option<u64> {
        let Some(side) = Side::assigned_by(entry.index()).filter(|_| self.is_own(entry.index()))
        else {
            return entry.has_default().then(|| entry.default_raw(0));
        };
        let assigned = self.initial_assignments[side as usize];
        match entry.sub_index().checked_sub(1) {
            Some(slot) => assigned.pdos.get(usize::from(slot)).copied().map(u64::from),
            None => Some(assigned.count.into()),
        }
    }
}

fn find(table: &'static Table, index: u16) -> Result<Object, AbortCode> {
    first_from(table, index).filter(|object| object.index() == index).ok_or(AbortCode::NO_OBJECT)
}

fn first_from(table: &'static Table, index: u16) -> Option<Object> {
    table.objects_from(index).find(|&object| entry(object, 0).is_ok())
}

pub(crate) fn entry(object: Object, sub_index: u8) -> Result<Entry, AbortCode> {
    object
        .entry(sub_index)
        .ok()
        .filter(|entry| entry.is_on(Fieldbus::EtherCat))
        .ok_or(AbortCode::NO_SUB_INDEX)
}

/// Whether the entry shapes the process data, and so can be written only in PREOP.
pub(crate) fn is_configuration(entry: Entry) -> bool {
    let is_command = entry.index() >= 0x1C30 && entry.sub_index() == SyncParameters::COMMAND;
    (0x1600..0x1C50).contains(&entry.index()) && !is_command
}

/// Whether a replacement device needs the value.
pub(crate) fn is_backup(entry: Entry) -> bool {
    entry.is_persistent() && entry.is_writable() && !entry.is_factory_data()
}

/// Whether a master may want to write the value at every start.
pub(crate) fn is_setting(entry: Entry) -> bool {
    is_backup(entry) || entry.is_writable() && is_configuration(entry)
}
