//! Tests of the command that need no device.

mod lss;
mod monitor;
mod traces;
mod usage;

use std::process::{Command, Stdio};

/// The exit code, standard output and standard error.
fn valvectl(arguments: &[&str]) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_valvectl"));
    let output = command.args(arguments).env_clear().stdin(Stdio::null()).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}
