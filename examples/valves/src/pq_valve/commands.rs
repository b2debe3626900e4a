//! From the source of the two setpoints to their demands. Pairs are flow or position, then pressure.

use canopen_core::od::{ObjectBlock, Origin, Quantity};
use cia408::{
    ControlMode, Cycle, DeviceMode, Fault, Source, StatusWord,
    blocks::{ParameterError, Period, Ramp, Signal},
    control::{DemandPath, DemandTuning, Positioning, Setpoint},
    objects::{
        FULL_SCALE, HoldRecord, ProgramGate, RampParameters, Sequence, SequenceState, SequenceTable,
    },
};

use super::{AXIS, FLOW};

const STEPS: usize = 6;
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
    #[od(clamp = |commands: &mut Self, origin: Origin| commands.hold_record.note(origin))]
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
    #[od(skip)]
    hold_record: HoldRecord,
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
        let least = |reference: u16| u32::from(reference.max(LEAST_REFERENCE));
        let ([a, b], pressure) =
            (first.map(least), least(self.pressure_reference.value.unsigned_abs()));
        let path =
            |hold: Option<i32>, a, b| DemandTuning::default().with_hold(hold).with_references(a, b);
        let hold = self.hold.value.into();
        Ok(Demands {
            paths: [
                path(Some(hold), a, b),
                path(Some(self.pressure_hold.value.into()), pressure, pressure),
                path(self.hold_record.hold(hold), a, b),
            ],
            ramps: [
                self.ramp.build(a, period)?.with_b_side_of(self.ramp.build(b, period)?),
                self.pressure_ramp.build(pressure, period)?,
            ],
            profile: self.profile.build_for([a, b], pressure, period)?,
            holds: [self.hold.value, self.pressure_hold.value],
            flow_stroke: f32::from(position.unsigned_abs()) / f32::from(FULL_SCALE),
            analog_inverted: mode != FLOW && position < 0,
        })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Demands {
    /// For spool or flow, for the pressure, and for an axis, whose path knows whether its setpoint
    /// is meant as a position.
    pub(super) paths: [DemandTuning<i32>; 3],
    ramps: [Ramp; 2],
    profile: SequenceTable<STEPS>,
    holds: [i16; 2],
    /// The share of the stroke that the flow controller's full output stands for.
    pub(super) flow_stroke: f32,
    analog_inverted: bool,
}

/// The step's half of [`Commands`].
#[derive(Debug, Default)]
pub(super) struct DemandLoops {
    pub(super) tuning: Demands,
    paths: [DemandPath<i32>; 3],
    pub(super) axis: Positioning,
    gate: ProgramGate,
    profile: SequenceState,
}

impl DemandLoops {
    pub(super) fn configure(&mut self, tuning: &Demands) {
        self.tuning = *tuning;
        self.paths.iter_mut().zip(&tuning.paths).for_each(|(path, tuning)| path.configure(tuning));
    }

    pub(super) fn accept(&mut self, [first, pressure]: [Setpoint<i16>; 2]) {
        for (path, setpoint) in self.paths.iter_mut().zip([first, pressure, first]) {
            path.accept(setpoint.map(i32::from));
        }
    }

    /// Supplies the setpoints of the analog inputs or the profile, and returns them for display.
    pub(super) fn select(&mut self, cycle: &mut Cycle, analog: Option<[i16; 2]>) -> [i16; 2] {
        let Demands { paths, ramps, profile, holds, analog_inverted, .. } = &self.tuning;
        let (mut setpoints, mut ramps) = (None, ramps);
        if self.gate.is_open(cycle) && cycle.control_mode() != ControlMode::SPOOL {
            let step = profile.step(&mut self.profile);
            if step.is_blank() && cycle.control_mode() == AXIS {
                cycle.supply(Source::Last, Source::Hold);
            } else {
                setpoints = Some(step.setpoints().map(i32::from));
            }
            ramps = step.ramps();
        } else {
            self.profile = SequenceState::default();
        }
        match (cycle.device_mode(), analog) {
            (DeviceMode::LOCAL, Some([first, pressure])) => {
                let first = if *analog_inverted { first.saturating_neg() } else { first };
                setpoints = Some([paths[0].value_of(first), paths[1].value_of(pressure.max(0))]);
            }
            (DeviceMode::LOCAL, None) => cycle.raise(Fault::SETPOINT_INPUT),
            _ => {}
        }
        self.paths
            .iter_mut()
            .zip(ramps.iter().cycle())
            .for_each(|(path, ramp)| path.set_ramp(ramp));
        let Some(setpoints) = setpoints.map(|pair| pair.map(i16::saturate)) else { return *holds };
        cycle.supply(Source::Value(setpoints[0].into()), Source::Value(setpoints[1].into()));
        setpoints
    }

    /// The demands. When the valve starts, that for the pressure sets out from `pressure`.
    pub(super) fn step(&mut self, cycle: &mut Cycle, pressure: i32) -> [i32; 2] {
        let [first_path, pressure_path, axis_path] = &mut self.paths;
        let (first, first_path) = if cycle.control_mode() == AXIS {
            (cycle.travel(&mut self.axis, axis_path, cycle.flow_source()).position, axis_path)
        } else {
            // What has been the setpoint of a spool or a flow is no position.
            axis_path.void_setpoint();
            (cycle.follow(first_path, cycle.flow_source(), 0), first_path)
        };
        let limit = cycle.follow(pressure_path, cycle.pressure_source(), pressure);
        if first_path.is_ramping() || pressure_path.is_ramping() {
            cycle.show(StatusWord::RAMP_RUNNING);
        }
        [first, limit]
    }
}
