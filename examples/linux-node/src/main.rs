//! A simulated valve on a bus.

fn main() {}
