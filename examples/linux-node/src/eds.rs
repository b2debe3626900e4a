//! A device's EDS: printed, and served in 0x1021.

use std::collections::HashMap;

use canopen_core::{
    AbortCode, Eds,
    eds::{FileTime, Reals},
};
use valves::Simulated;

use crate::{Result, served::Served};

const CONTROL_MODE: u16 = 0x6043;

/// With a control mode, the EDS has the objects of that mode alone. Without one it has all objects,
/// and the defaults and PDOs of a device from the factory.
pub(crate) fn describe<D: Served>(mode: Option<i8>, reals: Reals) -> Result<String> {
    let name = D::Product::NAME;
    let Some(mode) = mode else {
        return Ok(header::<D>(&format!("{name}.eds"), reals).booted_with(D::new()).to_string());
    };
    let dictionary = in_mode::<D>(mode).ok_or_else(|| {
        let modes = (i8::MIN..=i8::MAX).filter(|&mode| in_mode::<D>(mode).is_some());
        let modes: Vec<_> = modes.map(|mode| mode.to_string()).collect();
        format!("{name} has no control mode {mode}: choose from {}", modes.join(", "))
    })?;
    let file_name = format!("{name}-mode{mode}.eds");
    Ok(header::<D>(&file_name, reals).booted_with(dictionary).without_hidden_objects().to_string())
}

fn in_mode<D: Served>(mode: i8) -> Option<D> {
    let mut dictionary = D::new();
    dictionary.write(CONTROL_MODE, 0, mode).ok().map(|()| dictionary)
}

fn header<D: Served>(file_name: &str, reals: Reals) -> Eds<'_, D> {
    let eds = Eds::new()
        .with_file_name(file_name)
        .with_vendor_name("Example")
        .with_order_code(D::Product::NAME)
        .with_reals(reals);
    // The time comes from the build's environment, never from a clock.
    match option_env!("SOURCE_DATE_EPOCH").and_then(|seconds| seconds.parse().ok()) {
        Some(seconds) => eds.with_modified(FileTime::from_unix_seconds(seconds)),
        None => eds,
    }
}

/// Keeps 0x1021 at the EDS that fits the device's present control mode.
#[derive(Debug)]
pub(crate) struct Shelf {
    follows_mode: bool,
    /// These are leaked, once for each mode, to stand in for a firmware's flash.
    texts: HashMap<Option<i8>, &'static [u8]>,
}

impl Shelf {
    pub(crate) fn new<D: Served>(dictionary: &D) -> Self {
        let is_hidden = |index| dictionary.guard_sdo(index, false) == Err(AbortCode::NO_OBJECT);
        let follows_mode = D::TABLE.objects().any(|object| is_hidden(object.index()));
        Self { follows_mode, texts: HashMap::new() }
    }

    pub(crate) fn update<D: Served>(&mut self, dictionary: &mut D) {
        let mode = dictionary.read(CONTROL_MODE, 0).ok().filter(|_| self.follows_mode);
        let text = self.texts.entry(mode).or_insert_with(|| {
            // It keeps the other modes' objects, so that a backup made from it can restore any mode.
            let booting = mode.and_then(in_mode::<D>).unwrap_or_else(D::new);
            let file_name = format!("{}.eds", D::Product::NAME);
            let eds = header::<D>(&file_name, Reals::Decimal).booted_with(booting);
            eds.to_string().leak().as_bytes()
        });
        dictionary.tool_objects().eds.set_text(text);
    }
}
