//! Booting late.

use crate::{
    Instant, ObjectDictionary,
    can::{Node, parts},
    od::ObjectBlock,
};

/// Keeps a node from booting for a while after power-up, but not after an NMT reset. Its one
/// object, at offset 0, has the stored delay in seconds.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = PowerOnDelay(self))]
pub struct PowerOnDelay {
    /// Power-on delay
    #[od(offset = 0, rw, persist, can_only, range = 0..=10, unit = "s")]
    seconds: u8,
    #[od(skip)]
    ends: Option<Instant>,
    #[od(skip)]
    is_over: bool,
}

impl PowerOnDelay {
    /// Whether there is a delay that has not ended yet. The application should wait as well.
    pub fn is_running(&self) -> bool {
        !self.is_over && self.seconds != 0
    }
}

impl<D: ObjectDictionary> Node<D> {
    /// The delay counts from the first time that the node could have booted.
    pub(super) fn awaits_power_on_delay(&mut self) -> bool {
        let Some(delay) = parts::power_on_delay(&mut self.dictionary, 0) else { return false };
        if !delay.is_over {
            let micros = u64::from(delay.seconds) * 1_000_000;
            let ends = *delay.ends.get_or_insert_with(|| self.clock.after(micros));
            self.clock.wake_at(ends);
            delay.is_over = self.clock.now >= ends;
        }
        !delay.is_over
    }
}
