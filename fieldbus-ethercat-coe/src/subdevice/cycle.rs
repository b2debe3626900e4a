//! The bus cycle in SAFEOP and OP, and its supervision.

use canopen_core::ObjectDictionary;

use super::Core;
use crate::{
    AlState, StatusCode, SyncMode,
    esc::Pdi,
    objects::Side,
    registers::{self as reg, event, sm},
    sync::Micros,
};

/// What the watchdogs have shown since OP began.
#[derive(Debug, Default)]
pub(super) struct Watch {
    /// Some masters send no outputs until they see OP, so silence counts only after the first.
    has_run: bool,
    pdi_expiries: u8,
}

impl Watch {
    pub(super) fn start(&mut self, pdi: &mut dyn Pdi) {
        let (has_run, pdi_expiries) = Self::read(pdi);
        *self = Self { has_run, pdi_expiries };
    }

    /// Whether the process data watchdog runs, and how often the PDI watchdog has expired.
    #[inline(never)]
    fn read(pdi: &mut dyn Pdi) -> (bool, u8) {
        let [status, _, _, pdi_expiries] = pdi.register(reg::WATCHDOG_STATUS, 4).to_le_bytes();
        (status & 1 != 0, pdi_expiries)
    }

    /// Whether outputs can be trusted. It reads the status on every call, rather than waiting for
    /// the event, so that a controller which has gone dead and reads as zeros counts as expired.
    fn check(&mut self, pdi: &mut dyn Pdi, events: u16, is_fed: bool) -> Result<bool, StatusCode> {
        let (is_running, pdi_expiries) = Self::read(pdi);
        let has_stalled = pdi_expiries > core::mem::replace(&mut self.pdi_expiries, pdi_expiries);
        let has_expired = is_fed && self.has_run && (!is_running || events & event::WATCHDOG != 0);
        self.has_run |= is_running;
        if has_stalled || has_expired {
            Err(StatusCode::WATCHDOG)
        } else {
            Ok(is_running || !is_fed)
        }
    }
}

impl<D: ObjectDictionary> Core<D> {
    /// Moves the process data that is due. An error ends OP.
    #[inline(never)]
    pub(super) fn exchange(
        &mut self,
        now: Micros,
        pdi: &mut dyn Pdi,
        events: u16,
    ) -> Result<(), StatusCode> {
        if events & event::SYNC0 != 0 {
            pdi.register(reg::SYNC0_STATUS, 1);
        }
        let outputs_due = self.is_due(Side::Outputs, now, events)?;
        let inputs_due = self.is_due(Side::Inputs, now, events)?;
        let trusts_outputs = self.objects.state == AlState::Operational
            && self.watch.check(pdi, events, self.process_data.feeds_watchdog())?;
        if outputs_due && events & event::sm(sm::OUTPUTS) != 0 {
            self.events.outputs |=
                self.process_data.receive(pdi, &mut self.objects, trusts_outputs);
        }
        if inputs_due {
            self.process_data.transmit(pdi, &mut self.objects);
        }
        Ok(())
    }

    #[inline(never)]
    fn is_due(&mut self, side: Side, now: Micros, events: u16) -> Result<bool, StatusCode> {
        if !self.process_data.sides[side as usize].is_used() {
            return Ok(false);
        }
        let is_operational = self.objects.state == AlState::Operational;
        let timing = self.objects.timing(side);
        let is_due = timing.begins_cycle(now, events, side.sync_manager());
        self.events.sync |= is_due && timing.sync_mode() != SyncMode::FreeRun;
        if is_operational {
            timing.supervise(now)?;
            if is_due {
                timing.note_frame(events, side.sync_manager());
            }
        }
        Ok(is_due)
    }
}
