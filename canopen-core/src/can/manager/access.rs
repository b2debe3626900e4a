//! The application's access to a running node: process data and SDOs.

use core::fmt;

use super::{RemoteNode, Sample, Setting, channel::Request};
use crate::{
    Duration, Instant, ObjectValue,
    can::client::{SdoError, SdoReply, typed::Payload},
};

/// How long the outcome of a transfer waits for its caller, and holds other callers up.
const OUTCOME_KEPT: Duration = Duration::from_secs(1);

/// Why an entry of a [`RemoteNode`] cannot be read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum AccessError {
    /// The node is not running.
    NotRunning,
    /// No valid PDO of that direction carries the entry.
    NotMapped,
    /// The type or the value does not fit what the PDO carries.
    WrongType,
    /// No PDO with the entry has come since the node was started.
    NotReceived,
    /// The transfer failed.
    Sdo(SdoError),
}

impl fmt::Display for AccessError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotRunning => "the node is not running",
            Self::NotMapped => "no PDO carries the entry",
            Self::WrongType => "the type or the value does not fit the PDO",
            Self::NotReceived => "no PDO with the entry has come yet",
            Self::Sdo(error) => return error.fmt(f),
        })
    }
}

impl core::error::Error for AccessError {}

/// A transfer that the application has asked for.
#[derive(Clone, Debug)]
pub(super) struct Errand<'a> {
    request: Request<'a>,
    outcome: Option<(Instant, Result<SdoReply, SdoError>)>,
}

impl Errand<'_> {
    pub(super) fn finish(&mut self, now: Instant, outcome: Result<SdoReply, SdoError>) {
        self.outcome = Some((now, outcome));
    }

    pub(super) fn is_abandoned(&self, now: Instant) -> bool {
        self.outcome.is_some_and(|(finished, _)| now - finished > OUTCOME_KEPT)
    }

    /// A caller whose value has changed meanwhile will not ask for the old outcome.
    fn is_outdated_by(&self, new: &Request) -> bool {
        let both_write = matches!((&self.request, new), (Request::Write(_), Request::Write(_)));
        self.outcome.is_some() && both_write && self.request.entry() == new.entry()
    }
}

/// Process data and SDOs.
impl<'a, const PDOS: usize> RemoteNode<'a, PDOS> {
    /// The latest value of an entry that the node sends in a TPDO, with its age.
    pub fn input<T: ObjectValue>(
        &self,
        now: Instant,
        index: u16,
        sub_index: u8,
    ) -> Result<Sample<T>, AccessError> {
        self.check_running()?;
        self.process_data.input(now, index, sub_index)
    }

    /// Sets an entry in every RPDO of the node that carries it.
    ///
    /// An RPDO is sent in each cycle once all its entries have been set. When the node stops
    /// running they are forgotten, so a node that comes back gets no old command.
    pub fn set_output<T: ObjectValue>(
        &mut self,
        index: u16,
        sub_index: u8,
        value: T,
    ) -> Result<(), AccessError> {
        self.check_running()?;
        self.process_data.set_output(index, sub_index, value)
    }

    /// Whether an RPDO with this entry is being sent, because all its entries have been set.
    pub fn is_output_sent(&self, index: u16, sub_index: u8) -> bool {
        self.process_data.sends(index, sub_index)
    }

    /// Reads an entry by SDO. Call it again, within a second, for as long as it would block.
    ///
    /// A node runs one transfer at a time; calls for other entries block meanwhile.
    pub fn read<T: ObjectValue>(
        &mut self,
        index: u16,
        sub_index: u8,
    ) -> nb::Result<T, AccessError> {
        let reply = self.ask(Request::Read(index, sub_index))?;
        Ok(reply.value().map_err(AccessError::Sdo)?)
    }

    /// Writes an entry by SDO, in the manner of [`read`](Self::read). The write is not repeated if
    /// its answer is lost.
    pub fn write<T: ObjectValue>(
        &mut self,
        index: u16,
        sub_index: u8,
        value: T,
    ) -> nb::Result<(), AccessError> {
        self.ask(Request::Write(Setting::new(index, sub_index, Payload::of(value)))).map(drop)
    }

    fn ask(&mut self, request: Request<'a>) -> nb::Result<SdoReply, AccessError> {
        self.check_running()?;
        match &self.errand {
            Some(Errand { request: asked, outcome: Some((_, outcome)) }) if *asked == request => {
                let outcome = outcome.map_err(AccessError::Sdo);
                self.errand = None;
                return Ok(outcome?);
            }
            Some(errand) if !errand.is_outdated_by(&request) => {}
            _ => {
                self.errand = Some(Errand { request, outcome: None });
                self.channel.begin(request);
            }
        }
        Err(nb::Error::WouldBlock)
    }

    fn check_running(&self) -> Result<(), AccessError> {
        self.running_since().map(drop).ok_or(AccessError::NotRunning)
    }
}
