//! From a valve's setpoint to the output of its ramp.

use canopen_core::od::{ObjectBlock, Origin, Quantity, Written};

use crate::{
    Cycle, Loop, Part, Source, StatusWord,
    blocks::{ParameterError, Period, Ratio, Scaling},
    control::{DemandPath, DemandTuning, Setpoint},
    objects::{LimitParameters, RampParameters, SetpointRecord, part_items, rules::verdict},
};

/// A valve's setpoint, limit, scaling and ramp: offsets 0x00 and 0x10 to 0x36 of a control block,
/// without the zero correction.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct ValveDemand {
    /// Setpoint
    #[od(offset = 0x00, rw, rpdo, tpdo, clamp = Self::note_setpoint)]
    pub setpoint: Quantity<i16>,
    /// Demand value
    #[od(offset = 0x10, ro, tpdo)]
    pub demand: Quantity<i16>,
    /// Reference value
    ///
    /// What a ramp covers in its time, and what a local setpoint of 100 % asks for.
    #[od(offset = 0x11, rw, persist, range = 1..=32767, default = 16384)]
    pub reference: Quantity<i16>,
    /// Hold setpoint
    #[od(offset = 0x14, rw, persist)]
    pub hold: Quantity<i16>,
    /// The setpoint's limits.
    #[od(flatten, base = 0x20, name = "")]
    pub limits: LimitParameters<i16>,
    /// Scaling factor
    #[od(offset = 0x22, rw, persist, default = 0x0001_0001)]
    #[od(validate = |_, factor| verdict(Ratio::from_factor(factor)))]
    pub factor: u32,
    /// Scaling offset
    #[od(offset = 0x23, rw, persist)]
    pub offset: Quantity<i16>,
    /// The ramp.
    #[od(flatten, base = 0x30, name = "")]
    pub ramp: RampParameters<i16>,
    #[od(skip)]
    record: SetpointRecord,
    #[od(written)]
    written: Written,
}

impl ValveDemand {
    fn note_setpoint(&mut self, origin: Origin) {
        self.record.note(origin);
    }
}

impl Part for ValveDemand {
    type Loop = DemandLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<DemandTuning<i16>, ParameterError> {
        let reference = self.reference.value.unsigned_abs().into();
        Ok(DemandTuning::default()
            .with_references(reference, reference)
            .with_limit(self.limits.build()?)
            .with_scaling(Scaling::new(Ratio::from_factor(self.factor)?, self.offset.value))
            .with_hold(Some(self.hold.value))
            .with_ramp(self.ramp.build(reference, period)?))
    }

    fn setpoint(&self) -> Setpoint<i16> {
        self.record.setpoint(self.setpoint.value)
    }

    fn show(&mut self, demand: i16) {
        self.demand.value = demand;
    }
}

/// The step's half of a [`ValveDemand`].
#[derive(Clone, Debug, Default)]
pub struct DemandLoop {
    path: DemandPath<i16>,
    shown: i16,
}

impl DemandLoop {
    /// The setpoint from `source` after limit, scaling and ramp. When the loop starts, the ramp
    /// starts at `origin`.
    pub fn step(&mut self, cycle: &mut Cycle, source: Source, origin: i16) -> i16 {
        self.shown = cycle.follow(&mut self.path, source, origin);
        if self.path.is_ramping() {
            cycle.show(StatusWord::RAMP_RUNNING);
        }
        self.shown
    }

    /// The scaled setpoint in effect, without its limits: what a target window lies around.
    pub fn setpoint(&self) -> i16 {
        self.path.setpoint()
    }

    /// The demand value that it shows.
    pub fn demand(&self) -> i16 {
        self.shown
    }

    /// Shows `demand` as the demand value, in place of the ramp's output.
    pub fn show(&mut self, demand: i16) {
        self.shown = demand;
    }
}

impl Loop for DemandLoop {
    type Coefficients = DemandTuning<i16>;
    type Setpoint = Setpoint<i16>;
    type Report = i16;

    fn configure(&mut self, tuning: &DemandTuning<i16>) {
        self.path.configure(tuning);
    }

    fn accept(&mut self, setpoint: Setpoint<i16>) {
        self.path.accept(setpoint);
    }

    fn report(&self) -> i16 {
        self.shown
    }
}
