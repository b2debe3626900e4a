//! When process data moves: objects 0x1C32, 0x1C33 and 0x10F1.

use canopen_core::{
    AbortCode,
    od::{ObjectRecord, Virtual},
};

use crate::{
    StatusCode,
    esc::Pdi,
    objects::Side,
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

/// What a pulse without a frame adds to the error count. One with a frame takes 1 off.
const MISSED_FRAME_WEIGHT: u16 = 3;
/// In the command at sub-index 8. Bit 0 asks for the cycle to be measured, which it always is.
const RESET_COUNTERS: u16 = 1 << 1;
/// The only local error reaction: the outputs' SyncManager is disabled.
const DISABLE_SYNC_MANAGER: u32 = 1;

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

/// The reaction to missed frames.
#[derive(Clone, Debug, ObjectRecord)]
pub(crate) struct ErrorSettings {
    /// Local error reaction
    #[od(sub = 1, rw, range = 1..=1, default = DISABLE_SYNC_MANAGER)]
    reaction: u32,
    /// Sync error counter limit
    #[od(sub = 2, rw)]
    pub(crate) sync_error_limit: u16,
}

impl ErrorSettings {
    pub(crate) const DEFAULT: Self = Self { reaction: DISABLE_SYNC_MANAGER, sync_error_limit: 0 };

    pub(crate) fn write(&mut self, sub_index: u8, value: u32) -> Result<(), AbortCode> {
        match sub_index {
            2 => self.sync_error_limit = value as u16,
            _ if value != self.reaction => return Err(AbortCode::INVALID_VALUE),
            _ => {}
        }
        Ok(())
    }
}

/// The timing of one direction.
#[derive(Clone, Debug, Default, ObjectRecord)]
pub(crate) struct SyncParameters {
    /// Synchronization type
    #[od(sub = 1, rw)]
    mode: u16,
    /// Cycle time
    #[od(sub = 2, rw, unit = "ns")]
    cycle: u32,
    /// Shift time
    #[od(sub = 3, const, default = 0, unit = "ns")]
    shift: Virtual<u32>,
    /// Supported types
    #[od(sub = 4, const, default = 0b111)]
    supported: Virtual<u16>,
    /// Minimum cycle time
    #[od(sub = 5, ro, unit = "ns")]
    minimum_cycle: u32,
    /// Calc and copy time
    #[od(sub = 6, ro, unit = "ns")]
    copy_time: u32,
    /// Minimum delay time
    #[od(sub = 7, const, default = 0, unit = "ns")]
    minimum_delay: Virtual<u32>,
    /// Command
    #[od(sub = 8, rw)]
    command: u16,
    /// Delay time
    #[od(sub = 9, ro, unit = "ns")]
    delay: u32,
    /// Sync0 cycle time
    #[od(sub = 10, rw, unit = "ns")]
    sync0_cycle: u32,
    /// SM event missed
    #[od(sub = 11, ro)]
    missed_events: u16,
    /// Cycle time too small
    #[od(sub = 12, ro)]
    short_cycles: u16,
    /// Shift time too short
    #[od(sub = 13, ro)]
    late_frames: u16,
    /// Sync error
    #[od(sub = 32, ro)]
    sync_error: bool,
    /// What the master wrote. One that starts SYNC0 need not also choose it here.
    #[od(skip)]
    chosen_mode: u16,
    #[od(skip)]
    uses_clock: bool,
    #[od(skip)]
    has_cycled: bool,
    /// The latest pulse had no frame, and none has come since.
    #[od(skip)]
    awaits_frame: bool,
    /// What 0x10F1:02 limits. It counts from the first frame in OP.
    #[od(skip)]
    error_count: Option<u16>,
    /// When the last cycle began, or else the state.
    #[od(skip)]
    since: Micros,
    #[od(skip)]
    polled_at: Micros,
    /// How long after its pulse the last cycle began, in ns.
    #[od(skip)]
    lag: u32,
}

impl SyncParameters {
    /// The sub-index that can be written in any state.
    pub(crate) const COMMAND: u8 = 8;

    /// Outputs act, and inputs are ready, within one pass after the pulse. The shortest cycle is
    /// the firmware's bound for that.
    pub(crate) fn set_minimum_cycle(&mut self, side: Side, nanos: u32) {
        self.minimum_cycle = nanos;
        match side {
            Side::Outputs => self.delay = nanos,
            Side::Inputs => self.copy_time = nanos,
        }
    }

    /// Whether the value may be written to sub-index 1.
    pub(crate) fn is_mode(value: u16, is_inputs: bool) -> bool {
        matches!(value, FREE_RUN | SM_EVENT | SYNC0) || is_inputs && value == OUTPUTS_EVENT
    }

    /// The caller has checked a mode.
    pub(crate) fn write(&mut self, sub_index: u8, value: u32) -> Result<(), AbortCode> {
        match (sub_index, value as u16) {
            (1, mode) => {
                self.chosen_mode = mode;
                self.mode = mode;
            }
            (2, _) => self.cycle = value,
            (Self::COMMAND, command @ 0..=3) => {
                self.command = command & !RESET_COUNTERS;
                if command & RESET_COUNTERS != 0 {
                    self.reset_counters();
                }
            }
            (10, _) => self.sync0_cycle = value,
            _ => return Err(AbortCode::INVALID_VALUE),
        }
        Ok(())
    }

    fn reset_counters(&mut self) {
        self.missed_events = 0;
        self.short_cycles = 0;
        self.late_frames = 0;
        self.sync_error = false;
    }

    pub(crate) fn sync_mode(&self) -> SyncMode {
        match self.mode {
            FREE_RUN => SyncMode::FreeRun,
            SYNC0 => SyncMode::Sync0,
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
        self.uses_clock = is_active;
        self.mode = if is_active { SYNC0 } else { self.chosen_mode };
        self.has_cycled = false;
        self.awaits_frame = false;
        self.error_count = None;
        self.since = now;
        self.lag = 0;
        self.reset_counters();
        Ok(())
    }

    pub(crate) fn stop(&mut self) {
        self.uses_clock = false;
        self.mode = self.chosen_mode;
    }

    /// Whether these events begin a cycle of the SyncManager `number`, which is then measured.
    // Apart from its caller it reaches its fields with short instructions, which saves flash.
    #[inline(never)]
    pub(crate) fn begins_cycle(&mut self, now: Micros, events: u16, number: u16) -> bool {
        let trigger = match self.mode {
            FREE_RUN => 0,
            SYNC0 => event::SYNC0,
            SM_EVENT => event::sm(number),
            _ => event::sm(sm::OUTPUTS),
        };
        let since_last_poll = now.wrapping_sub(core::mem::replace(&mut self.polled_at, now));
        if events & trigger != trigger {
            return false;
        }
        let elapsed = nanos(now.wrapping_sub(core::mem::replace(&mut self.since, now)));
        if !core::mem::replace(&mut self.has_cycled, true) {
            return true;
        }
        self.cycle = if self.uses_clock { self.sync0_cycle } else { elapsed };
        let too_short = if self.uses_clock {
            self.count_lost_pulses(elapsed, nanos(since_last_poll))
        } else {
            (trigger != 0 && elapsed < self.minimum_cycle).into()
        };
        self.short_cycles = self.short_cycles.saturating_add(too_short);
        true
    }

    /// The controller shows several pulses as one. Each cycle that takes too long adds to the lag,
    /// and each whole cycle of lag is a pulse that was never served.
    fn count_lost_pulses(&mut self, elapsed: u32, since_last_poll: u32) -> u16 {
        let lag = self.lag.saturating_add(elapsed).saturating_sub(self.sync0_cycle);
        // The pulse came after the last poll. That bound keeps the two clocks' drift out.
        let lag = lag.min(since_last_poll.saturating_sub(1));
        self.lag = lag.checked_rem(self.sync0_cycle).unwrap_or(0);
        lag.checked_div(self.sync0_cycle).unwrap_or(0).try_into().unwrap_or(u16::MAX)
    }

    /// In OP, after [`begins_cycle`](Self::begins_cycle): notes whether the frame for the
    /// SyncManager `number` came in time. Fails if too many did not, or if SYNC0 is overdue; frames
    /// still feed the watchdog then, but take no effect.
    // Apart from its caller it reaches its fields with short instructions, which saves flash.
    #[inline(never)]
    pub(crate) fn supervise(
        &mut self,
        now: Micros,
        events: u16,
        number: u16,
        error_limit: u16,
    ) -> Result<(), StatusCode> {
        if !self.uses_clock {
            return Ok(());
        }
        let has_frame = events & event::sm(number) != 0;
        let elapsed = now.wrapping_sub(self.since);
        if events & event::SYNC0 != 0 {
            self.note_pulse(has_frame);
            if error_limit != 0 && self.error_count > Some(error_limit) {
                return Err(StatusCode::SYNC_ERROR);
            }
        } else if has_frame
            && core::mem::take(&mut self.awaits_frame)
            && nanos(elapsed) < self.sync0_cycle / 2
        {
            self.late_frames = self.late_frames.saturating_add(1);
        }
        let (grace, code) = if self.has_cycled {
            (0, StatusCode::SYNC_LOST)
        } else {
            (START_DELAY, StatusCode::NO_SYNC)
        };
        if elapsed > grace + self.sync0_cycle / (1000 / LOST_CYCLES) { Err(code) } else { Ok(()) }
    }

    fn note_pulse(&mut self, has_frame: bool) {
        self.sync_error = !has_frame;
        self.awaits_frame = !has_frame;
        if has_frame {
            self.error_count = Some(self.error_count.unwrap_or(0).saturating_sub(1));
        } else {
            self.missed_events = self.missed_events.saturating_add(1);
            self.error_count =
                self.error_count.map(|count| count.saturating_add(MISSED_FRAME_WEIGHT));
        }
    }
}

fn nanos(span: Micros) -> u32 {
    span.saturating_mul(1000)
}
