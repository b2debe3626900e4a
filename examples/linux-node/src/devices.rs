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
    Device::on_ethercat::<valves::EtherCatValve>("a small valve for EtherCAT only"),
];

pub(crate) const DEFAULT: &Device = &ALL[0];

/// What the commands can do with one product.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Device {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) eds: fn() -> Result<String>,
    pub(crate) describe: fn() -> Description<'static>,
    /// These return once the flag is set.
    pub(crate) serve_can: fn(&mut dyn Bus, Setup, &AtomicBool) -> Result,
    pub(crate) serve_ethercat: fn(&str, Setup, &AtomicBool) -> Result,
}

impl Device {
    const fn of<P: Product>(about: &'static str) -> Self {
        Self { eds: || Ok(eds::<P>()), serve_can: can::serve::<P>, ..Self::on_ethercat::<P>(about) }
    }

    const fn on_ethercat<P: Product>(about: &'static str) -> Self {
        Self {
            name: P::NAME,
            about,
            eds: || Err(format!("{} has no CAN and so no EDS: use `esi`", P::NAME).into()),
            describe: ethercat::describe::<P>,
            serve_can: |_, _, _| {
                Err(format!("{} has no CAN: use --bus ethercat:IFACE", P::NAME).into())
            },
            serve_ethercat: ethercat::serve::<P>,
        }
    }
}

fn eds<P: Product>() -> String {
    let file_name = format!("{}.eds", P::NAME);
    Eds::<P>::new().file_name(&file_name).vendor_name("Example").order_code(P::NAME).to_string()
}
