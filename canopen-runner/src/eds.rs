//! A device's EDS: printed, and served in 0x1021.

use std::collections::HashMap;

use canopen_core::{
    AbortCode, Eds, ObjectDictionary,
    eds::{FileTime, Reals},
};

use crate::{Result, Simulation, device::Labels};

const CONTROL_MODE: u16 = 0x6043;

/// With a control mode, the EDS has the objects of that mode alone. Without one it has all objects,
/// and the defaults and PDOs of a device from the factory.
pub(crate) fn describe<D: ObjectDictionary>(
    labels: Labels,
    mode: Option<i8>,
    reals: Reals,
) -> Result<String> {
    let name = labels.name;
    let Some(mode) = mode else { return Ok(with_all_objects(labels, D::new(), reals)) };
    let dictionary = in_mode::<D>(mode).ok_or_else(|| {
        let modes = (i8::MIN..=i8::MAX).filter(|&mode| in_mode::<D>(mode).is_some());
        let modes: Vec<_> = modes.map(|mode| mode.to_string()).collect();
        match modes.is_empty() {
            true => format!("{name} has no control modes: leave --control-mode out"),
            false => format!("{name} has no control mode {mode}: choose from {}", modes.join(", ")),
        }
    })?;
    let file_name = format!("{name}-mode{mode}.eds");
    let eds = header(labels, &file_name, reals).booted_with(dictionary);
    Ok(eds.without_hidden_objects().to_string())
}

fn with_all_objects<D: ObjectDictionary>(labels: Labels, dictionary: D, reals: Reals) -> String {
    header(labels, &format!("{}.eds", labels.name), reals).booted_with(dictionary).to_string()
}

fn in_mode<D: ObjectDictionary>(mode: i8) -> Option<D> {
    let mut dictionary = D::new();
    dictionary.write(CONTROL_MODE, 0, mode).ok().map(|()| dictionary)
}

fn header<D: ObjectDictionary>(labels: Labels, file_name: &str, reals: Reals) -> Eds<'_, D> {
    let mut eds =
        Eds::new().with_file_name(file_name).with_order_code(labels.name).with_reals(reals);
    if let Some(vendor_name) = labels.vendor_name {
        eds = eds.with_vendor_name(vendor_name);
    }
    // The time comes from the build's environment, never from a clock.
    match option_env!("SOURCE_DATE_EPOCH").and_then(|seconds| seconds.parse().ok()) {
        Some(seconds) => eds.with_modified(FileTime::from_unix_seconds(seconds)),
        None => eds,
    }
}

/// Keeps 0x1021 at the EDS that fits the device's present control mode.
#[derive(Debug)]
pub(crate) struct Shelf {
    labels: Labels,
    follows_mode: bool,
    /// These are leaked, once for each mode, to stand in for a firmware's flash.
    texts: HashMap<Option<i8>, &'static [u8]>,
}

impl Shelf {
    pub(crate) fn new<D: ObjectDictionary>(labels: Labels, dictionary: &D) -> Self {
        let is_hidden = |index| dictionary.guard_sdo(index, false) == Err(AbortCode::NO_OBJECT);
        let follows_mode = D::TABLE.objects().any(|object| is_hidden(object.index()));
        Self { labels, follows_mode, texts: HashMap::new() }
    }

    pub(crate) fn update<S: Simulation>(&mut self, dictionary: &mut S::Dictionary) {
        let mode = dictionary.read(CONTROL_MODE, 0).ok().filter(|_| self.follows_mode);
        let Some(stored) = S::stored_eds(dictionary) else { return };
        stored.set_text(self.texts.entry(mode).or_insert_with(|| {
            // It keeps the other modes' objects, so that a backup made from it can restore any mode.
            let booting = mode.and_then(in_mode).unwrap_or_else(S::Dictionary::new);
            with_all_objects(self.labels, booting, Reals::Decimal).leak().as_bytes()
        }));
    }
}
