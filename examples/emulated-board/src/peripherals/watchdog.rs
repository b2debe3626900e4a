//! The independent watchdog.

use super::{Access, NOT_MODELLED};
use crate::time::{self, NEVER, Picos};

const KR: u32 = 0x0;
const PR: u32 = 0x4;
const RLR: u32 = 0x8;
const SR: u32 = 0xC;

const UNLOCK: u32 = 0x5555;
const RELOAD: u32 = 0xAAAA;
const START: u32 = 0xCCCC;

/// A new setting takes this many cycles of the RC oscillator to reach the counter.
const CROSSING_CYCLES: u64 = 5;
const FULL_COUNT: u32 = 0xFFF;

struct Setting {
    value: u32,
    /// A new value, and when it was written.
    crossing: Option<(u32, Picos)>,
}

pub(crate) struct Watchdog {
    is_unlocked: bool,
    prescaler: Setting,
    reload: Setting,
    /// The oscillator runs from then on.
    started: Option<Picos>,
    expiry: Picos,
}

impl Default for Watchdog {
    fn default() -> Self {
        Self {
            is_unlocked: false,
            prescaler: Setting { value: 0, crossing: None },
            reload: Setting { value: FULL_COUNT, crossing: None },
            started: None,
            expiry: NEVER,
        }
    }
}

impl Watchdog {
    /// When it resets the chip, unless it is fed.
    pub(crate) fn expiry(&self) -> Picos {
        self.expiry
    }

    /// Lets new settings arrive.
    pub(crate) fn advance(&mut self, now: Picos, hertz: u32) {
        let Some(started) = self.started else { return };
        let has_arrived = |&mut (_, written): &mut (u32, Picos)| {
            written.max(started) + time::cycles(CROSSING_CYCLES, hertz) <= now
        };
        if let Some((value, _)) = self.reload.crossing.take_if(has_arrived) {
            self.reload.value = value;
        }
        if let Some((value, _)) = self.prescaler.crossing.take_if(has_arrived) {
            // The count stays, and runs down at the new pace.
            self.expiry = now + (self.expiry.saturating_sub(now) >> self.prescaler.value << value);
            self.prescaler.value = value;
        }
    }

    pub(crate) fn read(&self, offset: u32) -> Access<u32> {
        match offset {
            PR => Ok(self.prescaler.value),
            RLR => Ok(self.reload.value),
            SR => Ok(u32::from(self.prescaler.crossing.is_some())
                | u32::from(self.reload.crossing.is_some()) << 1),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(crate) fn write(&mut self, offset: u32, value: u32, now: Picos, hertz: u32) -> Access {
        let (setting, value) = match offset {
            KR => {
                self.take_key(value, now, hertz);
                return Ok(());
            }
            PR => (&mut self.prescaler, (value & 7).min(6)),
            RLR => (&mut self.reload, value & FULL_COUNT),
            _ => return Err(NOT_MODELLED),
        };
        if !self.is_unlocked || setting.crossing.is_some() {
            return Err("the watchdog is locked, or still busy with the last setting");
        }
        setting.crossing = Some((value, now));
        Ok(())
    }

    fn take_key(&mut self, key: u32, now: Picos, hertz: u32) {
        self.is_unlocked = key == UNLOCK;
        let count = match (key, self.started) {
            (START, None) => FULL_COUNT,
            (RELOAD, Some(_)) => self.reload.value,
            _ => return,
        };
        self.started.get_or_insert(now);
        self.expiry = now + time::cycles(u64::from(count + 1) << (2 + self.prescaler.value), hertz);
    }
}
