//! When process data moves: objects 0x1C32 and 0x1C33.

use canopen_core::{
    AbortCode,
    od::{ObjectRecord, Virtual},
};

use crate::{
    StatusCode,
    esc::Pdi,
    registers::{self as reg, event, sm},
};

const FREE_RUN: u16 = 0;
const SM_EVENT: u16 = 1;
const SYNC0: u16 = 2;
/// For inputs: sampled when the outputs arrive.
const OUTPUTS_EVENT: u16 = 0x22;

/// SYNC0 counts as lost after this many cycles without it.
const LOST_CYCLES: u32 = 4;
/// How long OP waits for the first pulse.
const START_DELAY: Micros = 2_000_000;

/// The low half of a time. No span that matters here comes near its 71 minutes.
pub(crate) type Micros = u32;

/// What paces the outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum SyncMode {
    /// Nothing: each poll takes the newest outputs.
    FreeRun,
    /// The arrival of the master's frame.
    SyncManager,
    /// The SYNC0 pulse of the distributed clock.
    Sync0,
}

/// The timing of one direction.
#[derive(Clone, Debug, Default, ObjectRecord)]
pub(crate) struct SyncParameters {
    /// Synchronization type
    #[od(sub = 1, rw, get = Self::mode)]
    pub(crate) chosen_mode: u16,
    /// Cycle time
    #[od(sub = 2, rw, unit = "ns")]
    pub(crate) cycle: u32,
    /// Supported types
    #[od(sub = 4, const, default = 0b111)]
    supported: Virtual<u16>,
    /// Minimum cycle time
    #[od(sub = 5, ro, unit = "ns")]
    pub(crate) minimum_cycle: u32,
    /// Sync0 cycle time
    #[od(sub = 10, ro, unit = "ns")]
    sync0_cycle: u32,
    /// SM event missed
    #[od(sub = 11, ro)]
    missed_events: u16,
    /// Cycle time too small
    #[od(sub = 12, ro)]
    short_cycles: u16,
    /// Sync error
    #[od(sub = 32, ro)]
    sync_error: bool,
    #[od(skip)]
    uses_clock: bool,
    #[od(skip)]
    has_cycled: bool,
    /// When the last cycle began, or else the state.
    #[od(skip)]
    since: Micros,
}

impl SyncParameters {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self { minimum_cycle: 250_000, ..Self::default() }
    }

    /// Whether the value may be written to sub-index 1.
    pub(crate) fn is_mode(value: u16, is_inputs: bool) -> bool {
        matches!(value, FREE_RUN | SM_EVENT | SYNC0) || is_inputs && value == OUTPUTS_EVENT
    }

    /// A master that starts SYNC0 need not also choose it here.
    fn mode(&self) -> Result<u16, AbortCode> {
        Ok(if self.uses_clock { SYNC0 } else { self.chosen_mode })
    }

    pub(crate) fn sync_mode(&self) -> SyncMode {
        match self.mode() {
            Ok(FREE_RUN) => SyncMode::FreeRun,
            Ok(SYNC0) => SyncMode::Sync0,
            _ => SyncMode::SyncManager,
        }
    }

    /// Takes over the settings of the distributed clock, and clears the diagnosis.
    pub(crate) fn start(&mut self, now: Micros, pdi: &mut dyn Pdi) -> Result<(), StatusCode> {
        let is_active =
            pdi.register(reg::SYNC_ACTIVATION, 1) as u8 & reg::SYNC0_ACTIVE == reg::SYNC0_ACTIVE;
        self.sync0_cycle = if is_active { pdi.register(reg::SYNC0_CYCLE, 4) } else { 0 };
        if is_active && self.sync0_cycle < self.minimum_cycle {
            return Err(StatusCode::SYNC0_CYCLE);
        } else if !is_active && self.chosen_mode == SYNC0 {
            return Err(StatusCode::SYNC_SETTINGS);
        }
        (self.uses_clock, self.has_cycled, self.since) = (is_active, false, now);
        (self.missed_events, self.short_cycles, self.sync_error) = (0, 0, false);
        Ok(())
    }

    pub(crate) fn stop(&mut self) {
        self.uses_clock = false;
    }

    /// Whether these events begin a cycle of the SyncManager `number`, which is then measured.
    #[inline(never)]
    pub(crate) fn begins_cycle(&mut self, now: Micros, events: u16, number: u16) -> bool {
        let trigger = match self.mode() {
            Ok(FREE_RUN) => 0,
            Ok(SYNC0) => event::SYNC0,
            Ok(SM_EVENT) => event::sm(number),
            _ => event::sm(sm::OUTPUTS),
        };
        if events & trigger != trigger {
            return false;
        }
        let elapsed = now.wrapping_sub(core::mem::replace(&mut self.since, now));
        if !core::mem::replace(&mut self.has_cycled, true) {
            return true;
        }
        self.cycle = elapsed.saturating_mul(1000);
        let mut was_short = trigger != 0 && self.cycle < self.minimum_cycle;
        if self.uses_clock {
            // A pulse came before the one before it was served.
            was_short = self.cycle / 2 >= self.sync0_cycle;
            self.cycle = self.sync0_cycle;
        }
        self.short_cycles = self.short_cycles.saturating_add(was_short.into());
        true
    }

    /// Notes whether the master's frame came in time for this cycle's SYNC0.
    pub(crate) fn note_frame(&mut self, events: u16, number: u16) {
        self.sync_error = self.uses_clock && events & event::sm(number) == 0;
        self.missed_events = self.missed_events.saturating_add(self.sync_error.into());
    }

    /// Fails if SYNC0 is overdue. Frames still feed the watchdog then, but take no effect.
    pub(crate) fn supervise(&self, now: Micros) -> Result<(), StatusCode> {
        let (grace, code) = if self.has_cycled {
            (0, StatusCode::SYNC_LOST)
        } else {
            (START_DELAY, StatusCode::NO_SYNC)
        };
        let limit = grace + self.sync0_cycle / (1000 / LOST_CYCLES);
        if self.uses_clock && now.wrapping_sub(self.since) > limit { Err(code) } else { Ok(()) }
    }
}
