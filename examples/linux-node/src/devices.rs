//! The devices that `--device` can name.

use canopen_runner::Device;
use valves::{Simulated, Simulation};

use crate::served::{self, Served, WithTools};

/// The device `valve`.
pub fn default_device() -> Device {
    on_both::<served::FullValve>("all nine control modes and every CAN service")
}

/// The rest. A new product needs its line here, and for CAN one in `served.rs`.
pub fn other_devices() -> Vec<Device> {
    vec![
        on_both::<served::SpoolValve>("spool position control alone"),
        on_both::<served::TwinValve>("two spools, as two logical devices in one node"),
        on_both::<served::ObeValve>("on-board electronics: coil currents, LVDT, calibration, wear"),
        on_ethercat::<valves::EtherCatValve>("a small valve for EtherCAT only"),
        on_can::<served::Amplifier>("an amplifier and controller for two solenoids"),
        on_can::<served::PqValve>("a p/Q and axis valve with a setpoint profile"),
        on_can::<served::AxisValve>("a two-stage valve with an axis controller and a local bus"),
    ]
}

fn on_both<D: Served>(about: &'static str) -> Device {
    on_ethercat::<D::Product>(about).on_can::<WithTools<D>>()
}

fn on_can<D: Served>(about: &'static str) -> Device {
    example::<D::Product>(about).on_can::<WithTools<D>>()
}

fn on_ethercat<P: Simulated>(about: &'static str) -> Device {
    example::<P>(about).on_ethercat_with_foe::<Simulation<P>>()
}

fn example<P: Simulated>(about: &'static str) -> Device {
    Device::new(P::NAME)
        .with_about(about)
        .with_vendor_name("Example")
        .with_group("Hydraulic valves")
}
