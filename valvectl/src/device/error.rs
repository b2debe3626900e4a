//! Why an exchange with a device fails, on either bus.

use std::fmt;

use canopen_core::{
    AbortCode,
    can::client::{LssError, SdoError},
};
use canopen_host::{bus::BusError, client::ClientError};

use crate::exit::Exit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    /// The device aborted a transfer.
    Refused(AbortCode),
    /// This end aborted a transfer: it was cancelled, or the answer made no sense.
    Aborted,
    Other(Exit),
}

#[derive(Clone, Debug)]
pub(crate) struct Error {
    cause: Cause,
    message: String,
}

impl Error {
    pub(super) fn new(cause: Cause, message: impl fmt::Display) -> Self {
        Self { cause, message: message.to_string() }
    }

    pub(crate) fn abort_code(&self) -> Option<AbortCode> {
        match self.cause {
            Cause::Refused(code) => Some(code),
            _ => None,
        }
    }

    pub(crate) fn is_timeout(&self) -> bool {
        self.exit() == Exit::NoAnswer
    }

    /// Whether one transfer was aborted, by either end, and others may still work.
    pub(crate) fn is_abort(&self) -> bool {
        !matches!(self.cause, Cause::Other(_))
    }

    pub(crate) fn exit(&self) -> Exit {
        match self.cause {
            Cause::Refused(_) => Exit::Refused,
            Cause::Aborted => Exit::Failed,
            Cause::Other(exit) => exit,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<ClientError> for Error {
    fn from(error: ClientError) -> Self {
        let cause = match error {
            ClientError::Sdo { error: SdoError::Refused(code), .. } => Cause::Refused(code),
            ClientError::Sdo { .. } => Cause::Aborted,
            ClientError::Bus(_) => Cause::Other(Exit::Bus),
            ClientError::Timeout { .. } | ClientError::Lss(LssError::Timeout) => {
                Cause::Other(Exit::NoAnswer)
            }
            ClientError::Lss(LssError::Refused { .. }) => Cause::Other(Exit::Refused),
            _ => Cause::Other(Exit::Failed),
        };
        Self::new(cause, error)
    }
}

impl From<BusError> for Error {
    fn from(error: BusError) -> Self {
        Self::new(Cause::Other(Exit::Bus), error)
    }
}

/// `None` in place of an aborted transfer.
pub(crate) fn optional<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if error.is_abort() => Ok(None),
        result => result.map(Some),
    }
}
