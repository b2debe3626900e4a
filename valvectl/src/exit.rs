//! How the command ends: an exit code for scripts and one line for people.

use std::{fmt, io::Write, process::ExitCode};

use canopen_host::{bus::BusError, client::ClientError};
use serde_json::json;

use crate::{device, output};

pub(crate) const HELP: &str = "\
Exit codes:
    0  done
    1  failed, such as an unusable file or a difference found
    2  wrong usage, or not confirmed
    3  the bus cannot be opened or has failed
    4  no answer
    5  the device refused
  130  interrupted";

/// The kinds of failure that scripts can tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Failed = 1,
    Usage = 2,
    Bus = 3,
    NoAnswer = 4,
    Refused = 5,
    Interrupted = 130,
}

impl Exit {
    /// An error that ends the command with this code. Errors of the bus and the client have their
    /// own codes, and any other is [`Exit::Failed`].
    pub(crate) fn because(self, message: impl fmt::Display) -> anyhow::Error {
        Ending { code: self as u8, message: Some(message.to_string()) }.into()
    }
}

/// The failed exchange with a device that is behind an error, if one is.
fn exchange(error: &anyhow::Error) -> Option<device::Error> {
    (error.downcast_ref::<device::Error>().cloned())
        .or_else(|| error.downcast_ref::<ClientError>().cloned().map(Into::into))
        .or_else(|| error.downcast_ref::<BusError>().cloned().map(Into::into))
}

pub(crate) fn code_of(error: &anyhow::Error) -> u8 {
    match error.downcast_ref() {
        Some(&Ending { code, .. }) => code,
        None => exchange(error).map_or(Exit::Failed, |error| error.exit()) as u8,
    }
}

/// What `--json` prints for an error.
pub(crate) fn json_of(error: &anyhow::Error) -> serde_json::Value {
    let abort_code = exchange(error).and_then(|error| error.abort_code()).map(|code| code.get());
    json!({"error": format!("{error:#}"), "exit_code": code_of(error), "abort_code": abort_code})
}

/// Ends with `code` and no message, as when the output already says it all.
pub(crate) fn quietly(code: u8) -> anyhow::Error {
    Ending { code, message: None }.into()
}

#[derive(Debug)]
struct Ending {
    code: u8,
    message: Option<String>,
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message.as_deref().unwrap_or_default())
    }
}

impl std::error::Error for Ending {}

pub(crate) fn report(result: anyhow::Result<()>, json: bool) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    if let Some(&Ending { code, message: None }) = error.downcast_ref() {
        return code.into();
    }
    let _ = writeln!(std::io::stderr(), "error: {}", output::printable(&format!("{error:#}")));
    if json {
        let _ = output::print(json_of(&error));
    }
    code_of(&error).into()
}

/// Prints help, or a mistake in the command line.
pub(crate) fn report_usage(error: &clap::Error, json: bool) -> ExitCode {
    let _ = error.print();
    if !error.use_stderr() {
        return ExitCode::SUCCESS;
    }
    if json {
        let _ = output::print(json_of(&Exit::Usage.because(usage_cause(error))));
    }
    (Exit::Usage as u8).into()
}

/// A mistake in a command line, in one line.
pub(crate) fn usage_cause(error: &clap::Error) -> String {
    let text = error.to_string();
    let cause = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    cause.split_whitespace().collect::<Vec<_>>().join(" ")
}
