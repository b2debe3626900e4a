//! The `valve-node` command: the example valves on simulated hydraulics, served on a bus.

mod demo;

use std::process::ExitCode;

use canopen_runner::Runner;

const ABOUT: &str = "\
A CiA 408 valve on simulated hydraulics.

With no command, it runs a demo that needs no hardware and ends by itself.";

fn main() -> ExitCode {
    Runner::new(valve_node::default_device())
        .with_devices(valve_node::other_devices())
        .with_name_and_version("valve-node", env!("CARGO_PKG_VERSION"))
        .with_about(ABOUT)
        .with_demo(demo::run)
        .main()
}
