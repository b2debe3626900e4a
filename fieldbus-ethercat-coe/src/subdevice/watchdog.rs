//! The controller's two watchdogs, in OP.

use canopen_core::Duration;

use crate::{
    StatusCode,
    esc::Pdi,
    registers::{self as reg, event},
    sync::Micros,
};

/// How often the status is read while nothing else calls for it. The expiry of the PDI watchdog
/// raises no event, and neither does a controller that has gone dead and reads as zeros.
const STATUS_PERIOD: Micros = 1000;
/// How often the times are read again. A master may change them in OP, which raises no event.
const TIMES_PERIOD: Micros = 100_000;

/// What the watchdogs have shown since OP was granted.
#[derive(Debug)]
pub(super) struct Watchdogs {
    /// The outputs' SyncManager is set to restart the process data watchdog.
    is_fed: bool,
    /// The controller starts that watchdog only with the first outputs. Until then we keep its time.
    has_run: bool,
    has_outputs: bool,
    pdi_expiries: u8,
    /// Each is 0 if that watchdog is off.
    process_data_time: Micros,
    pdi_time: Micros,
    granted_at: Micros,
    status_read_at: Micros,
    times_read_at: Micros,
}

impl Watchdogs {
    pub(super) const OFF: Self = Self {
        is_fed: false,
        has_run: false,
        has_outputs: false,
        pdi_expiries: 0,
        process_data_time: 0,
        pdi_time: 0,
        granted_at: 0,
        status_read_at: 0,
        times_read_at: 0,
    };

    pub(super) fn start(&mut self, now: Micros, pdi: &mut dyn Pdi, is_fed: bool) {
        self.is_fed = is_fed;
        self.has_outputs = false;
        self.granted_at = now;
        self.has_run = self.read_status(now, pdi);
        self.read_times(now, pdi);
    }

    /// Whether the process data watchdog runs, or is off.
    fn read_status(&mut self, now: Micros, pdi: &mut dyn Pdi) -> bool {
        let [status, _, _, pdi_expiries] = pdi.register(reg::WATCHDOG_STATUS, 4).to_le_bytes();
        self.status_read_at = now;
        self.pdi_expiries = pdi_expiries;
        status & 1 != 0
    }

    fn read_times(&mut self, now: Micros, pdi: &mut dyn Pdi) {
        // A tick is this many periods of 25 MHz. The products below fit in 32 bits.
        let tick = pdi.register(reg::WATCHDOG_DIVIDER, 2) + 2;
        self.pdi_time = (tick * pdi.register(reg::PDI_WATCHDOG_TIME, 2)).div_ceil(25);
        let ticks = if self.is_fed { pdi.register(reg::PROCESS_DATA_WATCHDOG_TIME, 2) } else { 0 };
        self.process_data_time = (tick * ticks).div_ceil(25);
        self.times_read_at = now;
    }

    /// Fails if either has expired. Call it in every poll, before any outputs are applied.
    pub(super) fn check(
        &mut self,
        now: Micros,
        pdi: &mut dyn Pdi,
        events: u16,
        takes_outputs: bool,
    ) -> Result<(), StatusCode> {
        // A poll that moves outputs is long enough already.
        if !takes_outputs && now.wrapping_sub(self.times_read_at) >= TIMES_PERIOD {
            self.read_times(now, pdi);
        }
        let has_event = events & event::WATCHDOG != 0;
        let is_late = !self.has_run && now.wrapping_sub(self.granted_at) >= self.process_data_time;
        let is_late = is_late && self.process_data_time != 0;
        let is_stale = now.wrapping_sub(self.status_read_at) >= STATUS_PERIOD;
        if !(takes_outputs || has_event || is_late || is_stale) {
            return Ok(());
        }
        let earlier_expiries = self.pdi_expiries;
        let is_running = self.read_status(now, pdi);
        let has_expired =
            if self.has_run { has_event || !is_running } else { is_late && !is_running };
        self.has_run |= is_running;
        self.has_outputs |= takes_outputs;
        if self.pdi_expiries > earlier_expiries || self.is_fed && has_expired {
            return Err(StatusCode::WATCHDOG);
        }
        Ok(())
    }

    /// Whether outputs in the controller came under the watchdog's eye, if there is one.
    pub(super) fn trusts_outputs(&self) -> bool {
        self.has_run || !self.is_fed
    }

    /// The shorter of the times that are set.
    pub(super) fn shortest_time(&self) -> Option<Duration> {
        let time = match (self.process_data_time, self.pdi_time) {
            (0, 0) => return None,
            (time, 0) | (0, time) => time,
            (one, other) => one.min(other),
        };
        Some(Duration::from_micros(time.into()))
    }

    /// Whether the process data watchdog is on, and has had outputs in OP.
    pub(super) fn has_seen_master(&self) -> bool {
        self.has_outputs && self.has_run && self.process_data_time != 0
    }
}
