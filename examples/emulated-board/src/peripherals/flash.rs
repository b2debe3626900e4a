//! What the chips' flash interfaces share: the lock, and the time that an operation takes.

use super::Access;
use crate::{FlashOperation, time::Picos};

const KEYS: [u32; 2] = [0x4567_0123, 0xCDEF_89AB];

pub(crate) struct Engine {
    is_slowest: bool,
    /// How many of the keys it has been given since it was locked.
    keys: usize,
    /// The operation under way, and when it ends. The processor stands still meanwhile.
    pub(crate) busy: Option<(FlashOperation, Picos)>,
}

impl Engine {
    pub(super) fn new(is_slowest: bool) -> Self {
        Self { is_slowest, keys: 0, busy: None }
    }

    pub(crate) fn is_locked(&self) -> bool {
        self.keys < KEYS.len()
    }

    pub(crate) fn lock(&mut self) {
        self.keys = 0;
    }

    pub(crate) fn take_key(&mut self, key: u32) -> Access {
        if KEYS.get(self.keys) != Some(&key) {
            return Err("a wrong key sequence locks the flash until the next reset");
        }
        self.keys += 1;
        Ok(())
    }

    /// `times` are the data sheet's typical and longest.
    pub(crate) fn begin(&mut self, operation: FlashOperation, now: Picos, times: [Picos; 2]) {
        self.busy = Some((operation, now + times[usize::from(self.is_slowest)]));
    }
}
