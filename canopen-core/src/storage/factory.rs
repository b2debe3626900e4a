//! Factory data: a second set, of the same format, in a section of the store that is its own.
//!
//! Between the calls of this module the parameters are selected.

use super::{
    Section, StorageObjects, Store, StoreError,
    format::Layout,
    load::{Load, Takes},
    objects::Unsaved,
    save::Plan,
};
use crate::{ObjectDictionary, parts};

/// Runs `work` with the factory section selected.
pub(super) fn in_section<S: Store, T>(
    store: &mut S,
    work: impl FnOnce(&mut S) -> T,
) -> Result<T, StoreError> {
    if !store.select(Section::Factory) {
        return Err(StoreError::NoFactorySection);
    }
    let result = work(store);
    store.select(Section::Parameters);
    Ok(result)
}

/// Adds the factory data to a load that has taken the parameters.
pub(super) fn load<D: ObjectDictionary>(
    load: &mut Load,
    dictionary: &mut D,
    store: &mut impl Store,
) -> Result<(), StoreError> {
    let refused_parameter = load.refused.take();
    load.takes = Takes::FactoryData;
    let loaded = in_section(store, |store| {
        let layout = Layout::open(store)?;
        load.run(dictionary, store, &layout, None, false)?;
        if layout.preamble.is_lost { Err(StoreError::Damaged) } else { Ok(()) }
    });
    let loaded = loaded.and_then(|loaded| loaded);
    if let Some(objects) = parts::storage(dictionary, 0) {
        objects.is_factory_data_lost = loaded.is_err() || load.refused.is_some();
        if let (Ok(()), Some((first, last))) = (loaded, load.adopted.ends()) {
            objects.autosave(first);
            objects.autosave(last);
        }
    }
    load.refused = load.refused.or(refused_parameter);
    loaded
}

/// Whether `unsaved` has any entry of `section`.
pub(super) fn has_entry_of<D: ObjectDictionary>(unsaved: Unsaved, section: Section) -> bool {
    let Some((first, last)) = unsaved.ends() else { return false };
    let is_factory = section == Section::Factory;
    D::TABLE.objects_from(first).take_while(|object| object.index() <= last).any(|object| {
        object.entries().any(|entry| entry.is_autosaved() && entry.is_factory_data() == is_factory)
    })
}

/// The plan to store the unsaved factory data, or all of it as sound if the factory `confirms` it.
pub(super) fn plan(store: &mut impl Store, objects: &StorageObjects, confirms: bool) -> Plan {
    let mut old = Layout::BLANK;
    let mut saves_all = confirms;
    match in_section(store, Layout::open) {
        Ok(Ok(layout)) => old = layout,
        _ => {
            old.lose();
            // The damage came after the load, so the dictionary still has all of it.
            saves_all |= !objects.is_factory_data_lost;
        }
    }
    let mut plan = Plan { is_factory: true, unsaved: objects.unsaved, ..Plan::keeping(old) };
    plan.preamble.is_lost |= objects.is_factory_data_lost;
    if saves_all {
        plan.covered = u16::MAX;
        plan.saves = true;
        plan.preamble.is_lost = false;
    }
    plan
}
