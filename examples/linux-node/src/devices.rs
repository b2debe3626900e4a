//! The devices that `--device` can name.

use std::sync::atomic::AtomicBool;

use canopen_core::Eds;
use canopen_host::bus::Bus;
use fieldbus_ethercat_coe::Description;
use valves::Product;

use crate::{Result, Setup, can, ethercat};

/// A new product needs only its line here.
pub(crate) const ALL: &[Device] = &[
    Device::of::<valves::FullValve>("all nine control modes and every CAN service"),
    Device::of::<valves::SpoolValve>("spool position control alone"),
];

pub(crate) const DEFAULT: &Device = &ALL[0];

/// What the commands can do with one product.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Device {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) eds: fn() -> String,
    pub(crate) describe: fn() -> Description<'static>,
    /// These return once the flag is set.
    pub(crate) serve_can: fn(&mut dyn Bus, Setup, &AtomicBool) -> Result,
    pub(crate) serve_ethercat: fn(&str, Setup, &AtomicBool) -> Result,
}

impl Device {
    const fn of<P: Product>(about: &'static str) -> Self {
        Self {
            name: P::NAME,
            about,
            eds: eds::<P>,
            describe: ethercat::describe::<P>,
            serve_can: can::serve::<P>,
            serve_ethercat: ethercat::serve::<P>,
        }
    }
}

fn eds<P: Product>() -> String {
    let file_name = format!("{}.eds", P::NAME);
    Eds::<P>::new().file_name(&file_name).vendor_name("Example").order_code(P::NAME).to_string()
}
