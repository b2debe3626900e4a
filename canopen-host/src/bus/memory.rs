//! A bus between the threads of one process.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use canopen_core::can::Frame;

use super::{
    Bus, BusError, BusEvent,
    inbox::{Inbox, lock},
};

/// A member of a bus inside this process.
///
/// ```
/// use std::time::Duration;
/// use canopen_host::bus::{Bus, BusEvent, MemoryBus};
///
/// let mut master = MemoryBus::new();
/// let mut device = master.join();
/// let sync = "080#".parse()?;
/// master.send(&sync)?;
/// assert_eq!(device.receive(Duration::ZERO)?, Some(BusEvent::Frame(sync)));
/// assert_eq!(master.receive(Duration::ZERO)?, None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct MemoryBus {
    members: Arc<Mutex<Vec<Arc<Inbox>>>>,
    inbox: Arc<Inbox>,
}

impl MemoryBus {
    /// The first member of a new bus.
    pub fn new() -> Self {
        Self::member_of(Arc::default())
    }

    /// A further member of the same bus.
    pub fn join(&self) -> Self {
        Self::member_of(self.members.clone())
    }

    fn member_of(members: Arc<Mutex<Vec<Arc<Inbox>>>>) -> Self {
        let inbox = Arc::<Inbox>::default();
        lock(&members).push(inbox.clone());
        Self { members, inbox }
    }
}

impl Default for MemoryBus {
    fn default() -> Self {
        Self::new()
    }
}

impl Bus for MemoryBus {
    fn try_send(&mut self, frame: &Frame) -> Result<bool, BusError> {
        for other in lock(&self.members).iter().filter(|inbox| !Arc::ptr_eq(inbox, &self.inbox)) {
            other.push(BusEvent::Frame(*frame));
        }
        Ok(true)
    }

    fn receive(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        self.inbox.pop(timeout)
    }
}

impl Drop for MemoryBus {
    fn drop(&mut self) {
        lock(&self.members).retain(|inbox| !Arc::ptr_eq(inbox, &self.inbox));
    }
}
