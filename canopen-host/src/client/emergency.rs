//! Emergency messages.

use std::time::Duration;

use canopen_core::{
    can::{Frame, NodeId},
    objects::Emergency,
};

use super::{BACKLOG, Client, nmt::sender};
use crate::bus::BusError;

/// Emergencies, on each node's predefined identifier.
impl Client {
    /// The next emergency of any node, or `None` if there is none within `timeout`. Code 0 says
    /// that an error has gone. The last 4096 that came during other calls are kept.
    pub fn receive_emergency(
        &mut self,
        timeout: Duration,
    ) -> Result<Option<(NodeId, Emergency)>, BusError> {
        if self.emergencies.is_empty() {
            self.listen(timeout, |frame| emergency_in(frame).is_some())?;
        }
        Ok(self.emergencies.pop_front())
    }

    pub(super) fn note_emergency(&mut self, frame: &Frame) {
        let Some(emergency) = emergency_in(frame) else { return };
        if self.emergencies.len() == BACKLOG {
            self.emergencies.pop_front();
        }
        self.emergencies.push_back(emergency);
    }
}

/// Some devices leave out the bytes that they do not use.
fn emergency_in(frame: &Frame) -> Option<(NodeId, Emergency)> {
    let node = sender(frame, 0x80).filter(|_| frame.data().len() >= 2)?;
    let mut bytes = [0; 8];
    bytes[..frame.data().len()].copy_from_slice(frame.data());
    Some((node, Emergency::from_bytes(bytes)))
}
