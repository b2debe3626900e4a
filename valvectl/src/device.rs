//! One node on the bus.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use canopen_core::can::{Frame, NmtState, NodeId, lss::LssAddress};
use canopen_core::{AbortCode, ObjectValue};
use canopen_host::{
    bus::BusEvent,
    client::{Client, ClientError},
    eds::{DataType, Value, ValueError},
};

pub(crate) const FLUID_POWER_PROFILE: u16 = 408;
/// The least time-out for a request that makes a device write to its flash, or restart.
const SLOW_ANSWER: Duration = Duration::from_secs(10);
/// How much later than the first a second device may answer, and still be noticed.
const ECHO_TIME: Duration = Duration::from_millis(40);

pub(crate) struct Device {
    pub(crate) client: Client,
    pub(crate) node: NodeId,
    profile: Option<u16>,
}

impl Device {
    pub(crate) fn new(client: Client, node: NodeId) -> Self {
        Self { client, node, profile: None }
    }

    /// Reads a number whose type a standard gives. Some devices send four bytes for every value, so
    /// its size on the bus does not count.
    pub(crate) fn read<T: ObjectValue>(&mut self, index: u16, sub: u8) -> Result<T, ClientError> {
        let bytes = self.client.upload(self.node, index, sub)?;
        let low = bytes.iter().take(T::DATA_TYPE.size().unwrap_or(0));
        let raw = low.rev().fold(0, |raw, &byte| raw << 8 | u64::from(byte));
        match T::from_raw(raw).filter(|_| (1..=4).contains(&bytes.len())) {
            Some(value) => Ok(value),
            // The strict read names the cause.
            None => self.client.read(self.node, index, sub),
        }
    }

    pub(crate) fn write<T: ObjectValue>(
        &mut self,
        index: u16,
        sub: u8,
        value: T,
    ) -> Result<(), ClientError> {
        self.client.write(self.node, index, sub, value)
    }

    /// Reads an entry that the device need not have.
    pub(crate) fn read_optional<T: ObjectValue>(
        &mut self,
        index: u16,
        sub: u8,
    ) -> Result<Option<T>, ClientError> {
        optional(self.read(index, sub))
    }

    pub(crate) fn is_valve(&mut self) -> Result<bool, ClientError> {
        if self.profile.is_none() {
            self.profile = Some(self.read_optional::<u32>(0x1000, 0)?.unwrap_or(0) as u16);
        }
        Ok(self.profile == Some(FLUID_POWER_PROFILE))
    }

    /// Asks one question, and says what to do if it gets two answers.
    pub(crate) fn twin_warning(&mut self) -> Result<Option<String>, ClientError> {
        self.client.discard_received()?;
        let started = Instant::now();
        self.profile = None;
        self.is_valve()?;
        let mut frames = Vec::new();
        self.overhear(ECHO_TIME + started.elapsed().min(10 * ECHO_TIME), |frame| {
            frames.push(*frame);
            None::<()>
        })?;
        Ok((spare_answers(&frames, self.node) > 0).then(|| twin_warning(self.node)))
    }

    /// Listens until `find` finds something in a frame, those of earlier calls included.
    fn overhear<T>(
        &mut self,
        time: Duration,
        mut find: impl FnMut(&Frame) -> Option<T>,
    ) -> Result<Option<T>, ClientError> {
        let started = Instant::now();
        while let Some(event) = self.client.receive(time.saturating_sub(started.elapsed()))? {
            if let BusEvent::Frame(frame) = event
                && let Some(found) = find(&frame)
            {
                return Ok(Some(found));
            } else if started.elapsed() > time + ECHO_TIME {
                break;
            }
        }
        Ok(None)
    }

    /// The identity in 0x1018, with 0 for the parts that the device lacks.
    pub(crate) fn identity(&mut self) -> Result<LssAddress, ClientError> {
        let mut part = |sub| self.read_optional(0x1018, sub).map(Option::unwrap_or_default);
        Ok([part(1)?, part(2)?, part(3)?, part(4)?].into())
    }

    pub(crate) fn slow_timeout(&self) -> Duration {
        self.client.timeout().max(SLOW_ANSWER)
    }

    /// Makes the device store all its parameters.
    pub(crate) fn save(&mut self) -> Result<()> {
        let (node, timeout) = (self.node, self.slow_timeout());
        let save = |client: &mut Client| client.download(node, 0x1010, 1, b"save");
        self.client.using_timeout(timeout, save).context("the parameters were not saved")
    }

    /// The NMT state, if the node tells it without harm to another master's supervision.
    ///
    /// A guarding request starts life guarding, which trips when no more follow, and moves the
    /// toggle bit, which the guarding master checks. So a node that has a guard time, or whose guard
    /// time cannot be read, is only listened to.
    pub(crate) fn nmt_state(&mut self) -> Result<Option<NmtState>, ClientError> {
        let timeout = self.client.timeout();
        let heartbeat_ms = match self.read_optional::<u16>(0x1017, 0) {
            // A stopped node answers no SDO.
            Err(silence @ ClientError::Timeout { .. }) => {
                return self.overhear_state(timeout)?.map(Some).ok_or(silence);
            }
            result => result?.unwrap_or(0),
        };
        if heartbeat_ms > 0 {
            self.client.discard_received()?;
            return self.overhear_state(Duration::from_millis(heartbeat_ms.into()) + timeout);
        }
        match self.read::<u16>(0x100C, 0) {
            Ok(0) => self.ask_state(),
            Ok(guard_time) => self.overhear_guarding(guard_time),
            Err(error) if error.abort_code() == Some(AbortCode::NO_OBJECT) => self.ask_state(),
            Err(error) => optional(Err(error)),
        }
    }

    /// Sends two guarding requests, which leave the toggle bit as it was.
    pub(crate) fn ask_state(&mut self) -> Result<Option<NmtState>, ClientError> {
        match self.client.guard(self.node).and_then(|_| self.client.guard(self.node)) {
            Err(ClientError::Timeout { .. }) => Ok(None),
            state => state.map(Some),
        }
    }

    /// The state that the node tells a master who guards it, if one does.
    pub(crate) fn overhear_guarding(
        &mut self,
        guard_time: u16,
    ) -> Result<Option<NmtState>, ClientError> {
        self.client.discard_received()?;
        self.overhear_state(Duration::from_millis(guard_time.into()) * 3 / 2 + ECHO_TIME)
    }

    fn overhear_state(&mut self, time: Duration) -> Result<Option<NmtState>, ClientError> {
        let id = 0x700 + u32::from(self.node.get());
        self.overhear(time, |frame| match frame.data() {
            &[byte] if frame.id().cob_id() == id => NmtState::from_byte(byte),
            _ => None,
        })
    }
}

/// How many more answers about 0x1000 are among these frames than other masters have asked for.
pub(crate) fn spare_answers(frames: &[Frame], node: NodeId) -> usize {
    let count = |base: u32| {
        let is_from = |frame: &&Frame| frame.id().cob_id() == base + u32::from(node.get());
        frames
            .iter()
            .filter(is_from)
            .filter(|it| matches!(it.data(), [_, 0x00, 0x10, 0, ..]))
            .count()
    };
    count(0x580).saturating_sub(count(0x600))
}

pub(crate) fn twin_warning(node: NodeId) -> String {
    format!(
        "several devices answer as node {node}: connect one at a time, and give each its own node-ID"
    )
}

/// What a device means by these bytes. A text ends at its first NUL, whatever pads it.
pub(crate) fn value_of(data_type: DataType, bytes: &[u8]) -> Result<Value, ValueError> {
    let end = bytes.iter().position(|&byte| byte == 0 && data_type == DataType::VisibleString);
    Value::from_bytes(data_type, &bytes[..end.unwrap_or(bytes.len())])
}

/// `None` in place of an aborted transfer.
pub(crate) fn optional<T>(result: Result<T, ClientError>) -> Result<Option<T>, ClientError> {
    match result {
        Err(ClientError::Sdo { .. }) => Ok(None),
        result => result.map(Some),
    }
}
