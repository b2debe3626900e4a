//! The entries that pointers reach at the step rate. All others come from the main loop.

use cia408::tools::Tap;

use super::{AxisInputs, step::AxisLoops};

impl AxisLoops {
    pub(super) fn value(&self, source: Tap) -> i32 {
        source.value(|index, sub_index| self.probe(index, sub_index))
    }

    /// The same for a transducer interface, which must know when a sensor is broken.
    pub(super) fn sound_value(&self, port: Tap, inputs: &AxisInputs) -> Option<i32> {
        match port.index() {
            index @ (0x3204 | 0x320C | 0x3214 | 0x321C | 0x3224) => self.analog_input(index),
            0x3404 => inputs.internal_pressure.map(i32::from),
            0x5613 => self.encoder.value(),
            _ => Some(self.value(port)),
        }
    }

    pub(super) fn pressure_demand_value(&self) -> i16 {
        self.pressure_demand.generator.demand()
    }

    pub(super) fn probe(&self, index: u16, sub_index: u8) -> Option<i32> {
        let (stages, pressure, flow) =
            (self.stages.signals(), self.pressure.signals(), self.flow.signals());
        let (velocity, position) = (self.velocity.signals(), self.position.signals());
        let spool = self.spool_feedback.actual().unwrap_or(0);
        let spool_deviation = self.spool_feedback.deviation();
        let element = usize::from(sub_index).wrapping_sub(1);
        Some(match (index, sub_index) {
            (0x2158, 0) => stages.main_output.into(),
            (0x2418, 0) => pressure.output.into(),
            (0x3101, 0) => self.generator.output().into(),
            (0x3102, 0) => self.generator.square().into(),
            (0x3204 | 0x320C | 0x3214 | 0x321C | 0x3224, 0) => self.analog_input(index)?,
            (0x3235, 0) => stages.main_sensor.into(),
            (0x3300, 0) => stages.pilot_demand.into(),
            (0x3301, 0) => stages.pilot_actual.into(),
            (0x3302, 0) => stages.pilot_deviation.into(),
            (0x3404, 0) => self.internal_pressure.into(),
            (0x520F, 0) => flow.output.into(),
            (0x5213, 0) => flow.deviation.into(),
            (0x521C, 0) => flow.combined_output.into(),
            (0x5223, 0) => flow.force.into(),
            (0x5613, 0) => self.encoder.value()?,
            (0x5615, 1) => velocity.demand.value,
            (0x561E, 0) => position.demand_velocity,
            (0x5860, _) => (*pressure.preloads.get(element)?).into(),
            (0x6210..=0x6217, 1) => self.transducers.value((index - 0x620F) as u8)?,
            (0x6301, 1) => spool.into(),
            (0x6310, 1) => self.spool.generator.demand().into(),
            (0x6350, 1) => spool_deviation.into(),
            (0x6381, 1) => pressure.actual.value.into(),
            (0x6390, 1) => self.pressure_demand_value().into(),
            (0x63D0, 1) => pressure.deviation.value.into(),
            (0x6501, 0) => velocity.actual,
            (0x6550, 1) => velocity.deviation[0],
            (0x6601, _) => *position.actual.get(element)?,
            (0x6610, 1) => position.demand.value,
            (0x6650, 1) => position.deviation[0],
            _ => return None,
        })
    }

    fn analog_input(&self, index: u16) -> Option<i32> {
        self.analog.value(usize::from(index.wrapping_sub(0x3204) / 8)).map(i32::from)
    }
}
