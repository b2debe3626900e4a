//! The bus cycle in SAFEOP and OP.

use canopen_core::ObjectDictionary;

use super::Core;
use crate::{
    AlState, StatusCode, SyncMode,
    esc::Pdi,
    objects::Side,
    registers::{self as reg, event, sm},
    sync::Micros,
};

impl<D: ObjectDictionary> Core<D> {
    /// Moves the process data that is due. An error ends OP.
    // Apart from its caller it reaches its fields with short instructions, which saves flash.
    #[inline(never)]
    pub(super) fn exchange(
        &mut self,
        now: Micros,
        pdi: &mut dyn Pdi,
        events: u16,
    ) -> Result<(), StatusCode> {
        if events & event::SYNC0 != 0 {
            // Reading it acknowledges the pulse.
            pdi.register(reg::SYNC0_STATUS, 1);
        }
        let takes_outputs =
            self.is_due(Side::Outputs, now, events)? && events & event::sm(sm::OUTPUTS) != 0;
        let gives_inputs = self.is_due(Side::Inputs, now, events)?;
        let is_operational = self.objects.state == AlState::Operational;
        if is_operational {
            self.watchdogs.check(now, pdi, events, takes_outputs)?;
            self.objects
                .set_supervision(self.watchdogs.shortest_time(), self.watchdogs.has_seen_master());
        }
        if takes_outputs {
            let applies = is_operational && self.watchdogs.trusts_outputs();
            self.events.outputs |= self.process_data.receive(pdi, &mut self.objects, applies);
        }
        if gives_inputs {
            self.process_data.transmit(pdi, &mut self.objects);
        }
        Ok(())
    }

    fn is_due(&mut self, side: Side, now: Micros, events: u16) -> Result<bool, StatusCode> {
        if !self.process_data.is_used(side) {
            return Ok(false);
        }
        let is_operational = self.objects.state == AlState::Operational;
        let error_limit = self.objects.own.error_settings.sync_error_limit;
        let timing = self.objects.timing(side);
        let is_due = timing.begins_cycle(now, events, side.sync_manager());
        self.events.sync |= is_due && timing.sync_mode() != SyncMode::FreeRun;
        if is_operational {
            timing.supervise(now, events, side.sync_manager(), error_limit)?;
        }
        Ok(is_due)
    }
}
