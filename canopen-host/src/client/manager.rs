//! Running a network manager.

use std::time::Duration;

use canopen_core::can::manager::{Manager, ManagerEvent};

use super::Client;
use crate::bus::{Bus, BusError, BusEvent};

/// How soon a frame is offered again that the bus had no room for.
const FULL_BUS_RETRY: Duration = Duration::from_millis(1);

/// Network management after CiA 302.
impl Client {
    /// Runs a manager until it has an event, or for `timeout`. Its time is [`now`](Self::now).
    ///
    /// It sends nothing between calls, so call it again at once. A bus that takes no frames is no
    /// error here: the nodes are lost, and are booted again when it is back.
    pub fn manage<const NODES: usize, const PDOS: usize>(
        &mut self,
        manager: &mut Manager<'_, NODES, PDOS>,
        timeout: Duration,
    ) -> Result<Option<ManagerEvent>, BusError> {
        let end = self.now() + timeout.into();
        // Signs of life may have come during other calls, and count before any deadline.
        let now = self.now();
        let unseen = self.backlog.split_off(self.declined.min(self.backlog.len()));
        self.backlog.extend(unseen.into_iter().filter(
            |event| !matches!(event, BusEvent::Frame(frame) if manager.handle_frame(now, frame)),
        ));
        let mut wait = Duration::ZERO;
        loop {
            self.feed(manager, wait)?;
            self.declined = self.backlog.len();
            let now = self.now();
            manager.handle_timeout(now);
            let has_room = self.send_for(manager)?;
            let event = manager.poll_event();
            if event.is_some() || now >= end {
                return Ok(event);
            }
            wait = (manager.poll_timeout().map_or(end, |due| due.min(end)) - now).into();
            if !has_room {
                wait = wait.min(FULL_BUS_RETRY);
            }
        }
    }

    /// Waits for one frame of the manager's, and then gives it all that have arrived.
    fn feed<const NODES: usize, const PDOS: usize>(
        &mut self,
        manager: &mut Manager<'_, NODES, PDOS>,
        mut wait: Duration,
    ) -> Result<(), BusError> {
        let created = self.created;
        for _ in 0..super::BACKLOG {
            if !self.listen(wait, |frame| manager.handle_frame(super::since(created), frame))? {
                break;
            }
            wait = Duration::ZERO;
        }
        Ok(())
    }

    /// Returns whether the bus took all that the manager had.
    fn send_for<const NODES: usize, const PDOS: usize>(
        &mut self,
        manager: &mut Manager<'_, NODES, PDOS>,
    ) -> Result<bool, BusError> {
        while let Some(frame) = self.unsent.take().or_else(|| manager.poll_transmit(self.now())) {
            if !self.bus.try_send(&frame)? {
                self.unsent = Some(frame);
                return Ok(false);
            }
        }
        Ok(true)
    }
}
