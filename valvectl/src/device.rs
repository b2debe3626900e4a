//! One node on the bus.

use std::time::Duration;

use anyhow::{Context, Result};
use canopen_core::ObjectValue;
use canopen_core::can::{NmtState, NodeId, lss::LssAddress};
use canopen_host::client::{Client, ClientError};

pub(crate) const FLUID_POWER_PROFILE: u16 = 408;
/// The least time-out for a request that makes a device write to its flash, or restart.
const SLOW_ANSWER: Duration = Duration::from_secs(10);

pub(crate) struct Device {
    pub(crate) client: Client,
    pub(crate) node: NodeId,
    profile: Option<u16>,
}

impl Device {
    pub(crate) fn new(client: Client, node: NodeId) -> Self {
        Self { client, node, profile: None }
    }

    pub(crate) fn read<T: ObjectValue>(&mut self, index: u16, sub: u8) -> Result<T, ClientError> {
        self.client.read(self.node, index, sub)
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

    /// The NMT state, by heartbeat or guarding. `None` if the device does neither, or if a guarding
    /// request would start its life guarding, which would then trip.
    pub(crate) fn nmt_state(&mut self) -> Result<Option<NmtState>, ClientError> {
        let node = self.node;
        let heartbeat_ms = match self.read_optional::<u16>(0x1017, 0) {
            // A stopped node answers no SDO.
            Err(ClientError::Timeout { .. }) => return self.client.guard(node).map(Some),
            result => result?.unwrap_or(0),
        };
        let state = if heartbeat_ms > 0 {
            let timeout = Duration::from_millis(heartbeat_ms.into()) + self.client.timeout();
            self.client.await_heartbeat(node, timeout)
        } else if self.read_optional::<u16>(0x100C, 0)?.unwrap_or(0) == 0
            || self.read_optional::<u8>(0x100D, 0)?.unwrap_or(0) == 0
        {
            self.client.guard(node)
        } else {
            return Ok(None);
        };
        match state {
            Err(ClientError::Timeout { .. }) => Ok(None),
            state => state.map(Some),
        }
    }
}

/// `None` in place of an aborted transfer.
pub(crate) fn optional<T>(result: Result<T, ClientError>) -> Result<Option<T>, ClientError> {
    match result {
        Err(ClientError::Sdo { .. }) => Ok(None),
        result => result.map(Some),
    }
}
