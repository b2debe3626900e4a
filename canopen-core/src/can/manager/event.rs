//! What the manager reports.

use core::{fmt, mem::take};

use heapless::Deque;

use crate::{
    AbortCode,
    can::{NmtState, NodeId, client::SdoError},
    objects::Emergency,
};

/// News of a node. It prints as one line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ManagerEvent {
    /// It is configured and operational.
    Running(NodeId),
    /// It did not boot, or is no longer running. The manager tries again.
    Failed(Failure),
    /// It has sent an emergency message. Code 0 says that an error has gone.
    Emergency(NodeId, Emergency),
    /// More than four of its emergencies were waiting, and the oldest were dropped.
    EmergenciesMissed(NodeId),
}

impl fmt::Display for ManagerEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Running(node) => write!(f, "node {node}: running"),
            Self::Failed(failure) => failure.fmt(f),
            Self::Emergency(node, emergency) => {
                write!(f, "node {node}: emergency 0x{:04X}", emergency.code())
            }
            Self::EmergenciesMissed(node) => write!(f, "node {node}: emergencies were missed"),
        }
    }
}

/// What the manager is doing with a node, in the order of a boot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Step {
    /// Looking for it, checking its identity and resetting its communication.
    Identify,
    /// Writing its configuration.
    Configure,
    /// Having it store its parameters.
    Store,
    /// Reading which identifiers and entries its PDOs have.
    ReadMapping,
    /// Making it operational.
    Start,
    /// Watching it run.
    Supervise,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Identify => "identifying",
            Self::Configure => "configuring",
            Self::Store => "storing",
            Self::ReadMapping => "reading the mapping",
            Self::Start => "starting",
            Self::Supervise => "running",
        })
    }
}

/// What went wrong with a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Cause {
    /// A transfer was refused, or got no answer.
    Sdo(SdoError),
    /// It is not the device that was planned.
    Identity {
        /// What the plan has.
        expected: u32,
        /// What the node has.
        found: u32,
    },
    /// Its heartbeat or its guarding answers stayed out.
    Silent,
    /// It has sent a boot-up message, or no longer has a value that it was given.
    Rebooted,
    /// It is in this state instead of Operational.
    State(NmtState),
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sdo(error) => error.fmt(f),
            Self::Identity { expected, found } => {
                write!(f, "expected 0x{expected:08X}, found 0x{found:08X}")
            }
            Self::Silent => f.write_str("no sign of life"),
            Self::Rebooted => f.write_str("it has rebooted"),
            Self::State(state) => write!(f, "it is {state}"),
        }
    }
}

/// Why a node is not running. It prints as one line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Failure {
    /// The node.
    pub node: NodeId,
    /// What the manager was doing.
    pub step: Step,
    /// The index and sub-index that it was reading or writing.
    pub entry: Option<(u16, u8)>,
    /// What went wrong.
    pub cause: Cause,
}

impl Failure {
    /// The node's abort code, if it refused a transfer.
    pub const fn abort_code(&self) -> Option<AbortCode> {
        match self.cause {
            Cause::Sdo(SdoError::Refused(code)) => Some(code),
            _ => None,
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "node {}: failed while {}", self.node, self.step)?;
        if let Some((index, sub_index)) = self.entry {
            write!(f, ", at 0x{index:04X}:{sub_index:02X}")?;
        }
        write!(f, ": {}", self.cause)
    }
}

impl core::error::Error for Failure {}

/// One node's events that have not been polled, so that a noisy node crowds out no other.
#[derive(Clone, Debug, Default)]
pub(super) struct News {
    /// The first that waits: later ones follow from it.
    failure: Option<Failure>,
    is_running: bool,
    emergencies: Deque<Emergency, 4>,
    has_missed: bool,
}

impl News {
    pub(super) fn failed(&mut self, failure: Failure) {
        self.failure.get_or_insert(failure);
    }

    pub(super) fn set_running(&mut self, is_running: bool) {
        self.is_running = is_running;
    }

    pub(super) fn emergency(&mut self, emergency: Emergency) {
        if self.emergencies.is_full() {
            self.emergencies.pop_front();
            self.has_missed = true;
        }
        let _ = self.emergencies.push_back(emergency);
    }

    pub(super) fn poll(&mut self, node: NodeId) -> Option<ManagerEvent> {
        if let Some(failure) = self.failure.take() {
            Some(ManagerEvent::Failed(failure))
        } else if take(&mut self.is_running) {
            Some(ManagerEvent::Running(node))
        } else if take(&mut self.has_missed) {
            Some(ManagerEvent::EmergenciesMissed(node))
        } else {
            self.emergencies.pop_front().map(|emergency| ManagerEvent::Emergency(node, emergency))
        }
    }
}
