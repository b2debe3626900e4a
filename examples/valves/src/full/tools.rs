//! How the default valve's generator and logger reach its signals.

use cia408::{Cycle, DeviceMode, Source};

use super::step::FullLoops;
use crate::product::REROUTED;

impl FullLoops {
    /// Takes the valve's setpoints from where their routes point.
    pub(super) fn route_setpoints(&mut self, cycle: &mut Cycle) {
        self.generator.step();
        let redirected = self.spool_route.is_redirected() || self.pressure_route.is_redirected();
        if !redirected {
            return;
        }
        cycle.show(REROUTED);
        if cycle.is_active_in(DeviceMode::BUS) && !cycle.control_mode().is_drive() {
            let probe = |index, sub_index| self.probe(index, sub_index);
            let [flow, pressure] = [&self.spool_route, &self.pressure_route]
                .map(|route| route.value(probe).map_or(Source::Bus, Source::Value));
            cycle.supply(flow, pressure);
        }
    }

    pub(super) fn log(&mut self) {
        if let Some(sample) = self.logger.sample(|index, sub_index| self.probe(index, sub_index)) {
            self.logger.record(sample);
        }
    }

    fn probe(&self, index: u16, sub_index: u8) -> Option<i32> {
        // A control block spans 0x80 indices.
        let offset = index & 0x7F;
        match (index, sub_index) {
            (0x2003, 0) => Some(self.coil_demand.into()),
            (0x3101, 0) => Some(self.generator.output().into()),
            (0x3102, 0) => Some(self.generator.square().into()),
            (0x6300..0x6380, 1) => self.spool.probe(offset),
            (0x6380..0x6400, 1) => self.pressure.probe(offset),
            (0x6500..0x6580, 1) => self.speed.probe(offset),
            (0x6580..0x6600, 1) => self.force.probe(offset),
            (0x6600..0x6680, 1) => self.position.probe(offset),
            _ => None,
        }
    }
}
