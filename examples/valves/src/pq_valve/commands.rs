//! From the source of the two setpoints to their demands. Pairs are flow or position, then pressure.

use canopen_core::od::{ObjectBlock, Quantity};
use cia408::{
    ControlMode, Cycle, DeviceMode, Fault, State, StatusWord,
    blocks::{ParameterError, Period, Ramp, RampState, Real},
    objects::{FULL_SCALE, RampParameters, Sequence, SequenceState, SequenceTable},
};

use super::FLOW;

const STEPS: usize = 6;
/// A reference value, as the ramps count it.
const WHOLE: u32 = 1 << 20;
/// Smaller reference values count as this.
const LEAST_REFERENCE: u16 = 100;

#[derive(Debug, ObjectBlock)]
pub(super) struct Commands {
    #[od(flatten, base = 0x4300, name = "Profile")]
    profile: Sequence<STEPS>,
    /// Flow reference A
    #[od(index = 0x4400, rw, persist, range = 0..=32_000, default = 400, unit = "0.1 l/min")]
    flow_reference_a: u16,
    /// Flow reference B
    #[od(index = 0x4401, rw, persist, range = 0..=32_000, default = 400, unit = "0.1 l/min")]
    flow_reference_b: u16,
    /// Position reference
    #[od(index = 0x6311, rw, persist, range = -16384..=16384, default = 16384)]
    reference: Quantity<i16>,
    /// Hold setpoint for position or flow
    #[od(index = 0x6314, rw, persist, range = -16384..=16384)]
    hold: Quantity<i16>,
    #[od(flatten, base = 0x6330, name = "Position or flow", with(0x6330, range = 0..=3))]
    ramp: RampParameters<i16>,
    /// Pressure reference
    #[od(index = 0x6391, rw, persist, range = 0..=10_000, default = 4000, unit = "bar", prefix = -1)]
    pressure_reference: Quantity<i16>,
    /// Pressure hold setpoint
    #[od(index = 0x6394, rw, persist, range = 0..=10_000, unit = "bar", prefix = -1)]
    pressure_hold: Quantity<i16>,
    #[od(flatten, base = 0x63B0, name = "Pressure", with(0x63B0, range = 0..=3))]
    pressure_ramp: RampParameters<i16>,
}

impl Commands {
    pub(super) fn build(
        &self,
        mode: ControlMode,
        period: Period,
    ) -> Result<Demands, ParameterError> {
        let position = self.reference.value;
        let first = match mode {
            FLOW => [self.flow_reference_a, self.flow_reference_b],
            _ => [position.unsigned_abs(); 2],
        };
        let references = [first, [self.pressure_reference.value.unsigned_abs(); 2]];
        Ok(Demands {
            references: references
                .map(|sides| Reference(sides.map(|it| it.max(LEAST_REFERENCE).into()))),
            flow_stroke: f32::from(position.unsigned_abs()) / f32::from(FULL_SCALE),
            analog_inverted: mode != FLOW && position < 0,
            holds: [self.hold.value, self.pressure_hold.value],
            ramps: [self.ramp.build(WHOLE, period)?, self.pressure_ramp.build(WHOLE, period)?],
            profile: self.profile.build(WHOLE, period)?,
        })
    }
}

/// What 100 % is, for positive and for negative values.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reference([f32; 2]);

impl Reference {
    pub(super) fn toward(self, value: f32) -> f32 {
        if value < 0.0 { self.0[1] } else { self.0[0] }
    }

    fn count(self, value: f32) -> i32 {
        (value / self.toward(value) * WHOLE as f32).to_signal()
    }

    fn value(self, share: f32) -> f32 {
        share * self.toward(share)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Demands {
    pub(super) references: [Reference; 2],
    /// The share of the stroke that the flow controller's full output stands for.
    pub(super) flow_stroke: f32,
    analog_inverted: bool,
    holds: [i16; 2],
    ramps: [Ramp; 2],
    profile: SequenceTable<STEPS>,
}

#[derive(Debug, Default)]
pub(super) struct DemandState {
    ramps: [RampState; 2],
    profile: SequenceState,
}

impl DemandState {
    pub(super) fn is_ramping(&self) -> bool {
        self.ramps.iter().any(RampState::is_running)
    }
}

impl Demands {
    /// The setpoints of the device mode, and the ramps that go with them.
    pub(super) fn select(
        &self,
        state: &mut DemandState,
        cycle: &mut Cycle,
        from_bus: [i16; 2],
        analog: Option<[i16; 2]>,
    ) -> ([i16; 2], &[Ramp; 2]) {
        if cycle.is_active_in(DeviceMode::AUTOMATIC) && cycle.control_mode() != ControlMode::SPOOL {
            let step = self.profile.step(&mut state.profile);
            return (step.setpoints(), step.ramps());
        }
        state.profile = SequenceState::default();
        let setpoints = match (cycle.device_mode(), analog) {
            (DeviceMode::BUS, _) => from_bus,
            (DeviceMode::LOCAL, Some([first, pressure])) => {
                let first = if self.analog_inverted { first.saturating_neg() } else { first };
                let [flows, pressures] = self.references;
                [(flows, first), (pressures, pressure.max(0))].map(|(reference, share)| {
                    reference.value(f32::from(share) / f32::from(FULL_SCALE)).to_signal()
                })
            }
            (DeviceMode::LOCAL, None) => {
                cycle.raise(Fault::SETPOINT_INPUT);
                self.holds
            }
            _ => self.holds,
        };
        (setpoints, &self.ramps)
    }

    /// The demands. When the valve starts, they set out from `origins`.
    pub(super) fn advance(
        &self,
        state: &mut DemandState,
        cycle: &mut Cycle,
        (setpoints, ramps): ([i16; 2], &[Ramp; 2]),
        origins: [f32; 2],
    ) -> [f32; 2] {
        let setpoints = if cycle.state() == State::Active { setpoints } else { self.holds };
        let mut demands = origins;
        let paths = self.references.iter().zip(ramps).zip(&mut state.ramps).zip(setpoints);
        for (demand, (((reference, ramp), state), setpoint)) in demands.iter_mut().zip(paths) {
            if cycle.starts() {
                *state = RampState::at(reference.count(*demand));
            }
            let count = ramp.step(state, reference.count(setpoint.into()));
            *demand = reference.value(count as f32 / WHOLE as f32);
        }
        if state.is_ramping() {
            cycle.show(StatusWord::RAMP_RUNNING);
        }
        demands
    }
}
