//! The devices that `--device` can name.

use std::sync::atomic::AtomicBool;

use canopen_core::{can::LocalBus, eds::Reals};
use canopen_host::bus::Bus;
use fieldbus_ethercat_coe::Description;
use valves::Simulated;

use crate::{
    Result, Setup, can, eds, ethercat,
    served::{self, Served},
};

/// A new product needs its line here, and for CAN one in [`served`].
pub(crate) const ALL: &[Device] = &[
    Device::of::<served::FullValve>("all nine control modes and every CAN service"),
    Device::of::<served::SpoolValve>("spool position control alone"),
    Device::of::<served::TwinValve>("two spools, as two logical devices in one node"),
    Device::on_ethercat::<valves::EtherCatValve>("a small valve for EtherCAT only"),
    Device::on_can::<served::Amplifier>("an amplifier and controller for two solenoids"),
    Device::on_can::<served::PqValve>("a p/Q and axis valve with a setpoint profile"),
    Device::on_can::<served::AxisValve>(
        "a two-stage valve with an axis controller and a local bus",
    ),
];

pub(crate) const DEFAULT: &Device = &ALL[0];

/// What the commands can do with one product.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Device {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) eds: fn(Option<i8>, Reals) -> Result<String>,
    pub(crate) describe: fn() -> Result<Description<'static>>,
    pub(crate) has_local_bus: bool,
    /// These return once the flag is set.
    pub(crate) serve_can: fn(&mut dyn Bus, Setup, &AtomicBool) -> Result,
    pub(crate) serve_ethercat: fn(&str, Setup, &AtomicBool) -> Result,
}

impl Device {
    const fn of<D: Served>(about: &'static str) -> Self {
        Self::on_can::<D>(about).with_ethercat::<D::Product>()
    }

    const fn on_can<D: Served>(about: &'static str) -> Self {
        Self {
            eds: eds::describe::<D>,
            serve_can: can::serve::<D>,
            has_local_bus: LocalBus::<D>::IS_MOUNTED,
            ..Self::on_no_bus::<D::Product>(about)
        }
    }

    const fn on_ethercat<P: Simulated>(about: &'static str) -> Self {
        Self::on_no_bus::<P>(about).with_ethercat::<P>()
    }

    const fn with_ethercat<P: Simulated>(self) -> Self {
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
            eds: |_, _| Err(format!("{} has no CAN and so no EDS: use `esi`", P::NAME).into()),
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
