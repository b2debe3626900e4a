//! From the source of the two setpoints to their demands. Pairs are flow or position, then pressure.

use canopen_core::od::{ObjectBlock, Origin, Quantity};
use cia408::{
    ControlMode, Cycle, DeviceMode, Fault, Source, StatusWord,
    blocks::{ParameterError, Period, Ramp, Real},
    control::{DemandPath, DemandTuning, Positioning, Setpoint},
    objects::{
        FULL_SCALE, HoldRecord, ProgramGate, RampParameters, Sequence, SequenceState, SequenceTable,
    },
};

use super::{AXIS, FLOW, controllers::WHOLE};

const STEPS: usize = 6;
/// Smaller reference values count as this.
const LEAST_REFERENCE: u16 = 100;
/// What a count of an axis's position is in its path and its loop.
pub(super) const FINE: i32 = WHOLE as i32 / FULL_SCALE as i32;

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
        let references = [first, [self.pressure_reference.value.unsigned_abs(); 2]];
        let [first, pressure] = references.map(|sides| sides.map(|it| it.max(LEAST_REFERENCE)));
        // A position's scale must not depend on a parameter, or writing that would move the axis.
        let whole = if mode == AXIS { u32::from(first[0]) * FINE as u32 } else { WHOLE };
        Ok(Demands {
            references: [Reference::new(first, whole), Reference::new(pressure, WHOLE)],
            flow_stroke: f32::from(position.unsigned_abs()) / f32::from(FULL_SCALE),
            analog_inverted: mode != FLOW && position < 0,
            holds: [self.hold.value, self.pressure_hold.value],
            is_hold_set: self.hold_record.hold(self.hold.value.into()).is_some(),
            ramps: [self.ramp.build(whole, period)?, self.pressure_ramp.build(WHOLE, period)?],
            profile: self.profile.build(whole, period)?,
        })
    }
}

/// What 100 % is, for positive and for negative values, and what a ramp counts for it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reference {
    sides: [f32; 2],
    whole: f32,
}

impl Reference {
    fn new(sides: [u16; 2], whole: u32) -> Self {
        Self { sides: sides.map(f32::from), whole: whole as f32 }
    }

    pub(super) fn toward(self, value: f32) -> f32 {
        self.sides[usize::from(value < 0.0)]
    }

    fn count(self, value: f32) -> i32 {
        (value * (self.whole / self.toward(value))).to_signal()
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
    is_hold_set: bool,
    ramps: [Ramp; 2],
    profile: SequenceTable<STEPS>,
}

/// The step's half of [`Commands`].
#[derive(Debug, Default)]
pub(super) struct DemandLoops {
    pub(super) tuning: Demands,
    paths: [DemandPath<i32>; 2],
    /// An axis has a path of its own, which knows whether its setpoint is meant as a position.
    axis_path: DemandPath<i32>,
    pub(super) axis: Positioning,
    gate: ProgramGate,
    profile: SequenceState,
}

impl DemandLoops {
    pub(super) fn configure(&mut self, tuning: &Demands) {
        self.tuning = *tuning;
        for ((path, reference), hold) in
            self.paths.iter_mut().zip(tuning.references).zip(tuning.holds)
        {
            path.configure(&DemandTuning::default().with_hold(Some(reference.count(hold.into()))));
        }
        let hold = tuning.is_hold_set.then_some(i32::from(tuning.holds[0]) * FINE);
        self.axis_path.configure(&DemandTuning::default().with_hold(hold));
    }

    pub(super) fn accept(&mut self, setpoints: [Setpoint<i16>; 2]) {
        for ((path, reference), setpoint) in
            self.paths.iter_mut().zip(self.tuning.references).zip(setpoints)
        {
            path.accept(setpoint.map(|value| reference.count(value.into())));
        }
        self.axis_path.accept(setpoints[0].map(|position| i32::from(position) * FINE));
    }

    /// Supplies the setpoints of the analog inputs or the profile, and returns them for display.
    pub(super) fn select(&mut self, cycle: &mut Cycle, analog: Option<[i16; 2]>) -> [i16; 2] {
        let Demands { references, holds, ramps, profile, analog_inverted, .. } = &self.tuning;
        let runs_profile = self.gate.is_open(cycle) && cycle.control_mode() != ControlMode::SPOOL;
        let (setpoints, [ramp, pressure_ramp]) = if runs_profile {
            let step = profile.step(&mut self.profile);
            (Some(step.setpoints()), step.ramps())
        } else {
            self.profile = SequenceState::default();
            let is_local = cycle.device_mode() == DeviceMode::LOCAL;
            if is_local && analog.is_none() {
                cycle.raise(Fault::SETPOINT_INPUT);
            }
            let scaled = analog.filter(|_| is_local).map(|[first, pressure]| {
                let first = if *analog_inverted { first.saturating_neg() } else { first };
                [(references[0], first), (references[1], pressure.max(0))].map(
                    |(reference, share)| {
                        reference.value(f32::from(share) / f32::from(FULL_SCALE)).to_signal()
                    },
                )
            });
            (scaled, ramps)
        };
        self.axis_path.set_ramp(ramp);
        self.paths[0].set_ramp(ramp);
        self.paths[1].set_ramp(pressure_ramp);
        if let Some(setpoints) = setpoints {
            let source =
                |place: usize| Source::Value(references[place].count(setpoints[place].into()));
            cycle.supply(source(0), source(1));
        }
        setpoints.unwrap_or(*holds)
    }

    /// The demands. When the valve starts, that for the pressure sets out from `pressure`.
    pub(super) fn step(&mut self, cycle: &mut Cycle, pressure: f32) -> [f32; 2] {
        let ([first, second], [first_path, pressure_path]) =
            (self.tuning.references, &mut self.paths);
        let (demand, first_path) = if cycle.control_mode() == AXIS {
            let path = &mut self.axis_path;
            (cycle.travel(&mut self.axis, path, cycle.flow_source()).position, &*path)
        } else {
            // What has been the setpoint of a spool or a flow is no position.
            self.axis_path.void_setpoint();
            (cycle.follow(first_path, cycle.flow_source(), 0), &*first_path)
        };
        let limit =
            cycle.follow(pressure_path, cycle.pressure_source(), second.count(pressure.abs()));
        if first_path.is_ramping() || pressure_path.is_ramping() {
            cycle.show(StatusWord::RAMP_RUNNING);
        }
        [(first, demand), (second, limit)].map(|(it, count)| it.value(count as f32 / it.whole))
    }
}
