//! How the command ends: an exit code for scripts and one line for people.

use std::{fmt, io::Write, process::ExitCode};

use canopen_core::can::client::{LssError, SdoError};
use canopen_host::{bus::BusError, client::ClientError};
use serde_json::json;

use crate::output;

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

    fn of(error: &anyhow::Error) -> Self {
        match error.downcast_ref() {
            Some(ClientError::Bus(_)) => Self::Bus,
            Some(ClientError::Timeout { .. } | ClientError::Lss(LssError::Timeout)) => {
                Self::NoAnswer
            }
            Some(
                ClientError::Sdo { error: SdoError::Refused(_), .. }
                | ClientError::Lss(LssError::Refused { .. }),
            ) => Self::Refused,
            _ if error.is::<BusError>() => Self::Bus,
            _ => Self::Failed,
        }
    }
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
    let code = match error.downcast_ref() {
        Some(&Ending { code, message: None }) => return code.into(),
        Some(&Ending { code, .. }) => code,
        None => Exit::of(&error) as u8,
    };
    let message = format!("{error:#}");
    let _ = writeln!(std::io::stderr(), "error: {}", output::printable(&message));
    if json {
        let abort_code =
            error.downcast_ref().and_then(ClientError::abort_code).map(|code| code.get());
        print_failure(&message, code, abort_code);
    }
    code.into()
}

/// Prints help, or a mistake in the command line.
pub(crate) fn report_usage(error: &clap::Error, json: bool) -> ExitCode {
    let _ = error.print();
    if !error.use_stderr() {
        return ExitCode::SUCCESS;
    }
    if json {
        let text = error.to_string();
        let cause = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        let cause = cause.split_whitespace().collect::<Vec<_>>().join(" ");
        print_failure(&cause, Exit::Usage as u8, None);
    }
    (Exit::Usage as u8).into()
}

fn print_failure(message: &str, code: u8, abort_code: Option<u32>) {
    let _ = output::print(json!({"error": message, "exit_code": code, "abort_code": abort_code}));
}
