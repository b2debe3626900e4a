//! The devices that `--device` can name.

use std::sync::atomic::AtomicBool;

use canopen_core::{Eds, can::LocalBus};
use canopen_host::bus::Bus;
use fieldbus_ethercat_coe::Description;
use valves::{Product, Simulated};

use crate::{Result, Setup, can, ethercat};

/// A new product needs only its line here.
pub(crate) const ALL: &[Device] = &[
    Device::of::<valves::FullValve>("all nine control modes and every CAN service"),
    Device::of::<valves::SpoolValve>("spool position control alone"),
    Device::on_ethercat::<valves::EtherCatValve>("a small valve for EtherCAT only"),
    Device::on_can::<valves::Amplifier>("an amplifier and controller for two solenoids"),
    Device::on_can::<valves::PqValve>("a p/Q and axis valve with a setpoint profile"),
    Device::on_can::<valves::AxisValve>(
        "a two-stage valve with an axis controller and a local bus",
    ),
];

pub(crate) const DEFAULT: &Device = &ALL[0];

/// What the commands can do with one product.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Device {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) eds: fn() -> Result<String>,
    pub(crate) describe: fn() -> Result<Description<'static>>,
    pub(crate) has_local_bus: bool,
    /// These return once the flag is set.
    pub(crate) serve_can: fn(&mut dyn Bus, Setup, &AtomicBool) -> Result,
    pub(crate) serve_ethercat: fn(&str, Setup, &AtomicBool) -> Result,
}

impl Device {
    const fn of<P: Product>(about: &'static str) -> Self {
        Self::on_can::<P>(about).with_ethercat::<P>()
    }

    const fn on_can<P: Simulated>(about: &'static str) -> Self {
        Self {
            eds: || Ok(eds::<P>()),
            serve_can: can::serve::<P>,
            has_local_bus: LocalBus::<P>::IS_MOUNTED,
            ..Self::on_no_bus::<P>(about)
        }
    }

    const fn on_ethercat<P: Product>(about: &'static str) -> Self {
        Self::on_no_bus::<P>(about).with_ethercat::<P>()
    }

    const fn with_ethercat<P: Product>(self) -> Self {
        Self {
            describe: || Ok(ethercat::describe::<P>()),
            serve_ethercat: ethercat::serve::<P>,
            ..self
        }
    }

    const fn on_no_bus<P: Simulated>(about: &'static str) -> Self {
        Self {
            name: P::NAME,
            about,
            eds: || Err(format!("{} has no CAN and so no EDS: use `esi`", P::NAME).into()),
            describe: || Err(format!("{} has no EtherCAT and so no ESI: use `eds`", P::NAME).into()),
            has_local_bus: false,
            serve_can: |_, _, _| {
                Err(format!("{} has no CAN: use --bus ethercat:IFACE", P::NAME).into())
            },
            serve_ethercat: |_, _, _| {
                Err(format!("{} has no EtherCAT: name a CAN bus", P::NAME).into())
            },
        }
    }
}

fn eds<P: Simulated>() -> String {
    let file_name = format!("{}.eds", P::NAME);
    Eds::<P>::new()
        .with_file_name(&file_name)
        .with_vendor_name("Example")
        .with_order_code(P::NAME)
        .to_string()
}
