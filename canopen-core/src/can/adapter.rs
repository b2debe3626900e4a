//! Joins a node to an `embedded-can` driver.

use embedded_can::nb::Can;

use super::{Frame, Node};
use crate::{Instant, ObjectDictionary};

/// Frames moved each way in one call, so that a flooded bus cannot hold the main loop.
const BURST: usize = 16;

/// Moves frames between a [`Node`] and a non-blocking `embedded-can` driver.
///
/// It keeps the one frame that the driver had no room for, or gave back to make room for a more
/// urgent one, and offers it again first.
#[derive(Debug)]
pub struct Adapter<C: Can> {
    driver: C,
    unsent: Option<C::Frame>,
}

impl<C: Can> Adapter<C> {
    /// Takes over the driver.
    pub const fn new(driver: C) -> Self {
        Self { driver, unsent: None }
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
            let Some(frame) = self.unsent.take().or_else(|| node.poll_transmit(now)?.to_driver())
            else {
                break;
            };
            match self.driver.transmit(&frame) {
                Ok(displaced) => self.unsent = displaced,
                Err(refusal) => {
                    self.unsent = Some(frame);
                    return if let nb::Error::Other(error) = refusal { Err(error) } else { Ok(()) };
                }
            }
        }
        Ok(())
    }
}
