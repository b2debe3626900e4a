//! A drive's demand value generator.

use canopen_core::od::{ObjectBlock, Origin, Quantity, ScaledQuantity, Written};

use crate::{
    Cycle, Loop, Part, Source,
    blocks::{ParameterError, Period},
    control::{DemandPath, DemandTuning, Setpoint},
    locks::DRIVING,
    objects::{
        HoldRecord, LimitParameters, RampParameters, RampType, SetpointRecord, part_items,
        units::counted,
    },
};

/// A drive's setpoint, limit and ramp: offsets 0x00 and 0x10 to 0x36 of a control block, which
/// gives them their unit.
///
/// The setpoint's prefix can be written while the outputs are off. All other values count with
/// `PREFIX`. `PROFILES` is for a position: it admits ramp types 5 and 6, and the hold setpoint
/// counts only once it [has been set](HoldRecord).
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct DriveDemand<const PREFIX: i8 = -3, const PROFILES: bool = false> {
    /// Setpoint
    #[od(offset = 0x00, rw, rpdo, tpdo, clamp = Self::note_setpoint)]
    #[od(with(:3, persist, lock = DRIVING))]
    pub setpoint: ScaledQuantity<i32>,
    /// Demand value
    #[od(offset = 0x10, ro, tpdo)]
    pub demand: Quantity<i32>,
    /// Reference value A
    ///
    /// What the drive can do at most in the positive direction.
    #[od(offset = 0x12, rw, persist, range = 1.., default = 100_000)]
    pub reference_a: Quantity<i32>,
    /// Reference value B
    ///
    /// The same for the negative direction; zero means reference value A.
    #[od(offset = 0x13, rw, persist)]
    pub reference_b: Quantity<i32>,
    /// Hold setpoint
    #[od(offset = 0x14, rw, persist, clamp = Self::note_hold)]
    pub hold: Quantity<i32>,
    /// The setpoint's limits.
    #[od(flatten, base = 0x20, name = "")]
    pub limits: LimitParameters<i32>,
    /// The ramp.
    #[od(flatten, base = 0x30, name = "")]
    pub ramp: RampParameters<i32, PROFILES>,
    #[od(skip)]
    record: SetpointRecord,
    #[od(skip)]
    hold_record: HoldRecord,
    #[od(written)]
    written: Written,
}

impl<const PREFIX: i8, const PROFILES: bool> DriveDemand<PREFIX, PROFILES> {
    /// See [`HoldRecord::is_set`].
    pub fn is_hold_set(&self) -> bool {
        self.hold_record.is_set()
    }

    /// See [`HoldRecord::set`].
    pub fn set_hold(&mut self, is_set: bool) {
        self.hold_record.set(is_set);
        self.written.mark_parameters();
    }

    fn note_setpoint(&mut self, origin: Origin) {
        self.record.note(origin);
    }

    fn note_hold(&mut self, origin: Origin) {
        self.hold_record.note(origin);
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    path: DemandTuning<i32>,
    ramp_type: RampType,
}

impl<const PREFIX: i8, const PROFILES: bool> Part for DriveDemand<PREFIX, PROFILES> {
    type Loop = DriveDemandLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let a = self.reference_a.value.unsigned_abs();
        let b = if self.reference_b.value == 0 { a } else { self.reference_b.value.unsigned_abs() };
        let hold = self.hold.value;
        let path = DemandTuning::default()
            .with_hold(if PROFILES { self.hold_record.hold(hold) } else { Some(hold) })
            .with_references(a, b)
            .with_limit(self.limits.build()?)
            .with_ramp(self.ramp.build(a, period)?.with_b_side_of(self.ramp.build(b, period)?));
        Ok(Tuning { path, ramp_type: self.ramp.kind })
    }

    fn setpoint(&self) -> Setpoint<i32> {
        let is_scaled = self.setpoint.prefix != PREFIX;
        let value = if is_scaled { counted(&self.setpoint, PREFIX) } else { self.setpoint.value };
        self.record.setpoint(value)
    }

    fn show(&mut self, demand: i32) {
        self.demand.value = demand;
    }
}

/// The step's half of a [`DriveDemand`].
#[derive(Clone, Debug, Default)]
pub struct DriveDemandLoop {
    pub(super) path: DemandPath<i32>,
    pub(super) ramp_type: RampType,
    pub(super) demand: i32,
}

impl DriveDemandLoop {
    /// The setpoint from `source` after limit and ramp. When the loop starts, the ramp starts at
    /// `origin`.
    pub fn step(&mut self, cycle: &mut Cycle, source: Source, origin: i32) -> i32 {
        self.demand = cycle.follow(&mut self.path, source, origin);
        self.demand
    }

    /// The setpoint in effect, without its limits: what a target window lies around.
    pub fn setpoint(&self) -> i32 {
        self.path.setpoint()
    }

    /// `value` over the reference value of its direction.
    pub fn share(&self, value: i32) -> f32 {
        value as f32 / self.reference(value) as f32
    }

    /// The reference value in the direction of `value`.
    pub(super) fn reference(&self, value: i32) -> u32 {
        self.path.tuning().reference(value < 0)
    }
}

impl Loop for DriveDemandLoop {
    type Coefficients = Tuning;
    type Setpoint = Setpoint<i32>;
    type Report = i32;

    fn configure(&mut self, tuning: &Tuning) {
        self.path.configure(&tuning.path);
        self.ramp_type = tuning.ramp_type;
    }

    fn accept(&mut self, setpoint: Setpoint<i32>) {
        self.path.accept(setpoint);
    }

    fn report(&self) -> i32 {
        self.demand
    }
}
