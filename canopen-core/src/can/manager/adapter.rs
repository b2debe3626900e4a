//! Joins a manager to an `embedded-can` driver.

use embedded_can::nb::Can;

use super::Manager;
use crate::{
    Instant,
    can::{Adapter, Frame},
};

/// Frames taken in one call. It is more than a node takes, since every PDO on the bus is for us.
const RECEIVE_BURST: usize = 64;

impl<C: Can> Adapter<C> {
    /// [`poll`](Self::poll) for a [`Manager`]: receives, lets time pass and transmits.
    ///
    /// After an error the manager has still been served, and the next call carries on.
    pub fn poll_manager<const NODES: usize, const PDOS: usize>(
        &mut self,
        manager: &mut Manager<'_, NODES, PDOS>,
        now: Instant,
    ) -> Result<(), C::Error> {
        let mut result = Ok(());
        for _ in 0..RECEIVE_BURST {
            match self.driver_mut().receive() {
                Ok(frame) => {
                    if let Some(frame) = Frame::from_driver(&frame) {
                        manager.handle_frame(now, &frame);
                    }
                }
                Err(nb::Error::WouldBlock) => break,
                Err(nb::Error::Other(error)) => {
                    result = Err(error);
                    break;
                }
            }
        }
        manager.handle_timeout(now);
        result.and(self.transmit_from(|| manager.poll_transmit(now)))
    }
}
