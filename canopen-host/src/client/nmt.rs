//! Commanding, watching and finding nodes.

use std::{collections::BTreeMap, time::Duration};

use canopen_core::can::{
    CanId, Frame, NmtCommand, NmtState, NodeId,
    client::{Exchange, NmtEvent, NmtMaster, SdoClient, SdoMode},
};

use super::{Client, ClientError};
use crate::bus::{BusError, BusEvent};

/// Between the requests of a scan. Serial adapters drop a burst of 127 frames.
const SCAN_PACE: Duration = Duration::from_millis(2);

/// Network management.
impl Client {
    /// Gives a command to one node, or to all if `node` is `None`. No node answers.
    pub fn nmt(&mut self, command: NmtCommand, node: Option<NodeId>) -> Result<(), BusError> {
        self.send(&node.map_or(command.to_all(), |node| command.to_node(node)))
    }

    /// Does `cause`, such as a reset, and waits up to `timeout` for the node's boot-up message.
    pub fn await_boot_up(
        &mut self,
        node: NodeId,
        timeout: Duration,
        cause: impl FnOnce(&mut Self) -> Result<(), ClientError>,
    ) -> Result<(), ClientError> {
        let is_boot_up = |frame: &Frame| state_in(frame) == Some((node, NmtState::Initialising));
        self.discard_received()?;
        cause(self)?;
        let early = self
            .backlog
            .iter()
            .any(|event| matches!(event, BusEvent::Frame(frame) if is_boot_up(frame)));
        if early || self.listen(timeout, is_boot_up)? {
            Ok(())
        } else {
            Err(self.timed_out(node, timeout))
        }
    }

    /// Asks a node for its state with one guarding request.
    ///
    /// A node with a life time (0x100C, 0x100D) expects more from then on, and reacts if none come.
    pub fn guard(&mut self, node: NodeId) -> Result<NmtState, ClientError> {
        self.listen(Duration::ZERO, |_| false)?;
        if let Some(request) = Frame::new_remote(CanId::standard(0x700 + u16::from(node.get())), 1)
        {
            self.send(&request)?;
        }
        self.await_state(node, self.timeout)
    }

    /// Waits up to `timeout` for a node's next heartbeat.
    pub fn await_heartbeat(
        &mut self,
        node: NodeId,
        timeout: Duration,
    ) -> Result<NmtState, ClientError> {
        self.listen(Duration::ZERO, |_| false)?;
        self.await_state(node, timeout)
    }

    /// Runs an NMT master until it has an event, or for `timeout`.
    pub fn supervise<const NODES: usize>(
        &mut self,
        master: &mut NmtMaster<NODES>,
        timeout: Duration,
    ) -> Result<Option<NmtEvent>, BusError> {
        let end = self.now() + timeout.into();
        loop {
            let now = self.now();
            // Signs of life may have come during other calls, and count before any deadline.
            self.listen(Duration::ZERO, |_| false)?;
            self.backlog.retain(
                |event| !matches!(event, BusEvent::Frame(frame) if master.handle_frame(now, frame)),
            );
            master.handle_timeout(now);
            while let Some(frame) = master.poll_transmit(now) {
                self.send(&frame)?;
            }
            let event = master.poll_event();
            if event.is_some() || now >= end {
                return Ok(event);
            }
            let due = master.poll_timeout().map_or(end, |due| due.min(end));
            let created = self.created;
            self.listen((due - now).into(), |frame| {
                master.handle_frame(super::since(created), frame)
            })?;
        }
    }

    /// Finds the nodes that answer a read of 0x1000 or send a heartbeat, with the state that
    /// their heartbeat gave. It takes a quarter of a second and one time-out.
    pub fn scan(&mut self) -> Result<BTreeMap<NodeId, Option<NmtState>>, BusError> {
        let mut found = BTreeMap::new();
        let mut note = |frame: &Frame| {
            if let Some((node, state)) = state_in(frame) {
                found.insert(node, Some(state).filter(|&state| state != NmtState::Initialising));
            } else if let Some(node) = sender(frame, 0x580) {
                found.entry(node).or_default();
            }
            false
        };
        self.discard_received()?;
        for node in (1..).map_while(NodeId::new) {
            let mut upload =
                SdoClient::new(node).upload(0x1000, 0, |_: &[u8]| Ok(()), SdoMode::Normal);
            if let Some(request) = upload.poll_transmit(self.now()) {
                self.send(&request)?;
            }
            self.listen(SCAN_PACE, &mut note)?;
        }
        self.listen(self.timeout, note)?;
        Ok(found)
    }

    fn await_state(&mut self, node: NodeId, timeout: Duration) -> Result<NmtState, ClientError> {
        let mut answer = None;
        self.listen(timeout, |frame| {
            answer = state_in(frame).filter(|&(sender, _)| sender == node);
            answer.is_some()
        })?;
        answer.map(|(_, state)| state).ok_or_else(|| self.timed_out(node, timeout))
    }

    pub(super) fn timed_out(&self, node: NodeId, waited: Duration) -> ClientError {
        ClientError::Timeout { node, waited, trouble: self.trouble }
    }
}

pub(super) fn sender(frame: &Frame, base: u32) -> Option<NodeId> {
    NodeId::new(frame.id().cob_id().checked_sub(base)?.try_into().ok()?)
}

fn state_in(frame: &Frame) -> Option<(NodeId, NmtState)> {
    let &[byte] = frame.data() else { return None };
    Some((sender(frame, 0x700)?, NmtState::from_byte(byte)?))
}
