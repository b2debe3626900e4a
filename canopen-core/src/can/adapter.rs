//! Joins a node to an `embedded-can` driver.

use embedded_can::nb::Can;

use super::{Frame, Node, node::due};
use crate::{Instant, ObjectDictionary};

/// Frames moved each way in one call, so that a flooded bus cannot hold the main loop.
const BURST: usize = 16;

/// Moves frames between a [`Node`] and a non-blocking `embedded-can` driver.
///
/// It keeps what the driver had no room for, refused, or gave back to make room, and offers it
/// again. SYNC, EMCY, TIME and TPDOs pass an SDO, heartbeat or LSS frame that is kept. Like one in
/// the controller's mailbox, a kept frame is sent whatever the node's state has become, but before
/// the boot-up message of a later reset.
#[derive(Debug)]
pub struct Adapter<C: Can> {
    driver: C,
    /// Offered first: an urgent frame, or one that the driver gave back.
    urgent: Option<C::Frame>,
    other: Option<C::Frame>,
}

impl<C: Can> Adapter<C> {
    /// Takes over the driver.
    pub const fn new(driver: C) -> Self {
        Self { driver, urgent: None, other: None }
    }

    /// The driver.
    pub fn driver(&self) -> &C {
        &self.driver
    }

    /// Forgets the frames that it keeps. Call it where the controller's mailboxes are emptied too,
    /// such as for a new bit rate.
    pub fn discard_unsent(&mut self) {
        (self.urgent, self.other) = (None, None);
    }

    /// The driver, for filters, error states and bit rates.
    pub fn driver_mut(&mut self) -> &mut C {
        &mut self.driver
    }

    /// Gives the driver back.
    pub fn into_driver(self) -> C {
        self.driver
    }

    /// Receives, lets time pass and transmits. Call it from the main loop.
    ///
    /// A receive overrun is also reported to the node. After an error the node has still been
    /// served, and the next call carries on.
    pub fn poll<D: ObjectDictionary>(
        &mut self,
        node: &mut Node<D>,
        now: Instant,
    ) -> Result<(), C::Error> {
        self.poll_sharing(node, now, |_| {})
    }

    /// Like [`poll`](Self::poll), and hands the frames that are not the node's to `other`.
    pub fn poll_sharing<D: ObjectDictionary>(
        &mut self,
        node: &mut Node<D>,
        now: Instant,
        mut other: impl FnMut(C::Frame),
    ) -> Result<(), C::Error> {
        let mut result = Ok(());
        for _ in 0..BURST {
            match self.driver.receive() {
                Ok(frame)
                    if Frame::from_driver(&frame)
                        .is_some_and(|frame| node.handle_frame(now, &frame)) =>
                {
                    // The answer leaves before the next request can replace it.
                    result = result.and(self.transmit(node, now));
                }
                Ok(frame) => other(frame),
                Err(nb::Error::WouldBlock) => break,
                Err(nb::Error::Other(error)) => {
                    if embedded_can::Error::kind(&error) == embedded_can::ErrorKind::Overrun {
                        node.handle_overrun(now);
                    }
                    result = result.and(Err(error));
                    break;
                }
            }
        }
        node.handle_timeout(now);
        result.and(self.transmit(node, now))
    }

    fn transmit<D: ObjectDictionary>(
        &mut self,
        node: &mut Node<D>,
        now: Instant,
    ) -> Result<(), C::Error> {
        for _ in 0..BURST {
            // After the boot-up message, a master would take an old state or answer for a new one.
            let is_outdated = self.other.is_some() && node.due & (due::START | due::BOOT_UP) != 0;
            let mut slot = &mut self.urgent;
            if !fill(slot, node, now, if is_outdated { 0 } else { due::URGENT }) {
                slot = &mut self.other;
                fill(slot, node, now, due::ALL);
            }
            match slot.as_ref().map(|frame| self.driver.transmit(frame)) {
                Some(Ok(displaced)) => {
                    *slot = None;
                    self.urgent = displaced;
                }
                Some(Err(nb::Error::Other(error))) => return Err(error),
                None | Some(Err(nb::Error::WouldBlock)) => break,
            }
        }
        Ok(())
    }
}

/// Puts the node's next frame of some `kinds` into an empty slot. Returns whether that has one.
#[inline(never)]
fn fill<F: embedded_can::Frame, D: ObjectDictionary>(
    slot: &mut Option<F>,
    node: &mut Node<D>,
    now: Instant,
    kinds: u16,
) -> bool {
    if slot.is_none() {
        *slot = node.poll_transmit_of(now, kinds).and_then(|frame| frame.to_driver());
    }
    slot.is_some()
}
