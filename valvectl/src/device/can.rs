//! What only a CAN bus has: NMT, guarding, and two devices on one node-ID.

use std::time::Duration;

use canopen_core::{
    AbortCode,
    can::{Frame, NmtCommand, NmtState, NodeId},
};
use canopen_host::{bus::BusEvent, client::Client};

use super::{Cause, Device, Error, Link, optional};
use crate::{clock, exit::Exit};

/// How much later than the first a second device may answer, and still be noticed.
const ECHO_TIME: Duration = Duration::from_millis(40);

impl Device {
    pub(crate) fn is_can(&self) -> bool {
        matches!(self.link, Link::Can { .. })
    }

    pub(crate) fn can(&mut self) -> Result<&mut Client, Error> {
        match &mut self.link {
            Link::Can { client, .. } => Ok(client),
            Link::EtherCat(_) => Err(needs_can()),
        }
    }

    pub(crate) fn nmt(&mut self, command: NmtCommand) -> Result<(), Error> {
        let node = self.node;
        Ok(self.can()?.nmt(command, Some(node))?)
    }

    /// The frame that is repeated for this node.
    pub(crate) fn sign_of_life(&self) -> Option<Frame> {
        match &self.link {
            Link::Can { signs, .. } => signs.of(self.node),
            Link::EtherCat(_) => None,
        }
    }

    /// Has `frame` sent again and again, for as long as this device is used. No thread does it, so
    /// a process that hangs falls silent like one that was killed.
    pub(crate) fn repeat(&mut self, frame: Option<Frame>) {
        if let Link::Can { signs, .. } = &self.link {
            signs.set(self.node, frame);
        }
    }

    /// Asks one question, and says what to do if it gets two answers.
    pub(crate) fn twin_warning(&mut self) -> Result<Option<String>, Error> {
        if !self.is_can() {
            return Ok(None);
        }
        self.can()?.discard_received()?;
        let started = clock::now();
        self.device_type = None;
        self.is_valve()?;
        let mut frames = Vec::new();
        self.overhear(ECHO_TIME + clock::since(started).min(10 * ECHO_TIME), |frame| {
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
    ) -> Result<Option<T>, Error> {
        let started = clock::now();
        while let Some(event) = self.can()?.receive(time.saturating_sub(clock::since(started)))? {
            if let BusEvent::Frame(frame) = event
                && let Some(found) = find(&frame)
            {
                return Ok(Some(found));
            } else if clock::since(started) > time + ECHO_TIME {
                break;
            }
        }
        Ok(None)
    }

    /// The NMT state, if the node tells it without harm to another master's supervision.
    ///
    /// A guarding request starts life guarding, which trips when no more follow, and moves the
    /// toggle bit, which the guarding master checks. So a node that has a guard time, or whose guard
    /// time cannot be read, is only listened to.
    pub(crate) fn nmt_state(&mut self) -> Result<Option<NmtState>, Error> {
        let timeout = self.timeout();
        let heartbeat_ms = match self.read_optional::<u16>(0x1017, 0) {
            // A stopped node answers no SDO.
            Err(silence) if silence.is_timeout() => {
                return self.overhear_state(timeout)?.map(Some).ok_or(silence);
            }
            result => result?.unwrap_or(0),
        };
        if heartbeat_ms > 0 {
            self.can()?.discard_received()?;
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
    pub(crate) fn ask_state(&mut self) -> Result<Option<NmtState>, Error> {
        let (node, client) = (self.node, self.can()?);
        match client.guard(node).and_then(|_| client.guard(node)).map_err(Error::from) {
            Err(error) if error.is_timeout() => Ok(None),
            state => state.map(Some),
        }
    }

    /// The state that the node tells a master who guards it, if one does.
    pub(crate) fn overhear_guarding(&mut self, guard_time: u16) -> Result<Option<NmtState>, Error> {
        self.can()?.discard_received()?;
        self.overhear_state(Duration::from_millis(guard_time.into()) * 3 / 2 + ECHO_TIME)
    }

    fn overhear_state(&mut self, time: Duration) -> Result<Option<NmtState>, Error> {
        let id = 0x700 + u32::from(self.node.get());
        self.overhear(time, |frame| match frame.data() {
            &[byte] if frame.id().cob_id() == id => NmtState::from_byte(byte),
            _ => None,
        })
    }
}

fn needs_can() -> Error {
    Error::new(Cause::Other(Exit::Usage), "this needs a CAN bus, and EtherCAT has nothing like it")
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
