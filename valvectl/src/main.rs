//! The commissioning command.

fn main() {}
