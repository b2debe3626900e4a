//! Why a call fails, with advice.

use std::time::Duration;

use canopen_core::{
    AbortCode,
    can::{
        NodeId,
        client::{LssError, SdoError},
    },
};

use crate::bus::{BusCondition, BusError};

/// Why a call of a [`Client`](super::Client) failed. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// The bus failed.
    #[error(transparent)]
    Bus(#[from] BusError),
    /// A node did not answer.
    #[error("node {node} did not answer within {waited:?}{}", advice(*trouble))]
    #[non_exhaustive]
    Timeout {
        /// The node.
        node: NodeId,
        /// For how long.
        waited: Duration,
        /// What the bus complained of since its last frame.
        trouble: Option<BusCondition>,
    },
    /// A transfer was aborted.
    #[error("0x{index:04X}:{sub_index:02X} of node {node}: {error}")]
    #[non_exhaustive]
    Sdo {
        /// The node.
        node: NodeId,
        /// The entry's index.
        index: u16,
        /// The entry's sub-index.
        sub_index: u8,
        /// Who aborted, and why.
        error: SdoError,
    },
    /// An LSS request failed.
    #[error(transparent)]
    Lss(#[from] LssError),
}

impl ClientError {
    /// The node's abort code, if it refused a transfer.
    pub fn abort_code(&self) -> Option<AbortCode> {
        match *self {
            Self::Sdo { error: SdoError::Refused(code), .. } => Some(code),
            _ => None,
        }
    }
}

fn advice(trouble: Option<BusCondition>) -> String {
    match trouble {
        None => ": check its node-ID, power and bit rate, and that it is not stopped".into(),
        Some(BusCondition::Refused) => ": the adapter refuses frames, so give it a bit rate".into(),
        Some(trouble) => format!(", and {trouble}: check the bit rate, wiring and termination"),
    }
}
