//! The commands `serve`, `eds` and `esi`.

use std::process::ExitCode;

use canopen_runner::{Device, Runner};
use starter::Bench;

fn main() -> ExitCode {
    let device = Device::new(product::NAME)
        .with_about(env!("CARGO_PKG_DESCRIPTION"))
        .with_vendor_name(product::VENDOR)
        .on_can::<Bench>()
        .on_ethercat::<Bench>();
    Runner::new(device)
        .with_name_and_version(env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION"))
        .main()
}
