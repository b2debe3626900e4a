//! A drive's demand value generator.

use canopen_core::od::{ObjectBlock, Quantity, ScaledQuantity, Written};

use crate::{
    Cycle, Loop, Part, Source, StatusWord,
    blocks::{ParameterError, Period, RampState},
    locks::DRIVING,
    objects::{LimitParameters, RampParameters, demand::Path, part_items, units::counted},
};

/// A drive's setpoint, limit and ramp: offsets 0x00 and 0x10 to 0x36 of a control block, which
/// gives them their unit.
///
/// The setpoint's prefix can be written while the outputs are off. All other values count with
/// `PREFIX`. `PROFILES` admits ramp types 5 and 6.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct DriveDemand<const PREFIX: i8 = -3, const PROFILES: bool = false> {
    /// Setpoint
    #[od(offset = 0x00, rw, rpdo, with(:3, persist, lock = DRIVING))]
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
    #[od(offset = 0x14, rw, persist)]
    pub hold: Quantity<i32>,
    /// The setpoint's limits.
    #[od(flatten, base = 0x20, name = "")]
    pub limits: LimitParameters<i32>,
    /// The ramp.
    #[od(flatten, base = 0x30, name = "")]
    pub ramp: RampParameters<i32, PROFILES>,
    #[od(written)]
    written: Written,
}

impl<const PREFIX: i8, const PROFILES: bool> Part for DriveDemand<PREFIX, PROFILES> {
    type Loop = DriveDemandLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Path<i32>, ParameterError> {
        let a = self.reference_a.value.unsigned_abs();
        let b = if self.reference_b.value == 0 { a } else { self.reference_b.value.unsigned_abs() };
        Ok(Path {
            hold: self.hold.value,
            references: (a as f32, b as f32),
            limit: self.limits.build()?,
            ramp: self.ramp.build(a, period)?.with_b_side_of(self.ramp.build(b, period)?),
            kind: self.ramp.kind,
        })
    }

    fn setpoint(&self) -> i32 {
        counted(&self.setpoint, PREFIX)
    }

    fn show(&mut self, demand: i32) {
        self.demand.value = demand;
    }
}

/// The step's half of a [`DriveDemand`].
#[derive(Clone, Debug, Default)]
pub struct DriveDemandLoop {
    pub(super) path: Path<i32>,
    bus: i32,
    /// The setpoint in effect, before its limits.
    pub(super) setpoint: i32,
    pub(super) ramp: RampState,
    pub(super) demand: i32,
}

impl DriveDemandLoop {
    /// The setpoint from `source` after limit and ramp. When the loop starts, the ramp starts at
    /// `origin`.
    #[inline(never)]
    pub fn step(&mut self, cycle: &mut Cycle, source: Source, origin: i32) -> i32 {
        if cycle.starts() {
            self.setpoint = self.path.hold;
            self.ramp.reset(origin);
        }
        let target = self.select(cycle, source);
        self.demand = self.path.advance(&mut self.ramp, cycle, target);
        self.demand
    }

    /// The setpoint from `source`, within the limits.
    #[inline]
    pub(super) fn select(&mut self, cycle: &mut Cycle, source: Source) -> i32 {
        self.setpoint =
            if source == Source::Bus { self.bus } else { self.path.value(source, self.setpoint) };
        let limited = self.path.limit.apply(self.setpoint);
        if limited != self.setpoint {
            cycle.show(StatusWord::LIMIT_TOUCHED);
        }
        limited
    }

    /// The setpoint in effect, without its limits: what a target window lies around.
    #[inline]
    pub fn setpoint(&self) -> i32 {
        self.setpoint
    }

    /// `value` over the reference value of its direction.
    #[inline]
    pub fn share(&self, value: i32) -> f32 {
        value as f32 / self.path.reference(value < 0)
    }
}

impl Loop for DriveDemandLoop {
    type Coefficients = Path<i32>;
    type Setpoint = i32;
    type Report = i32;

    fn configure(&mut self, path: &Path<i32>) {
        self.path = *path;
    }

    #[inline]
    fn accept(&mut self, setpoint: i32) {
        self.bus = setpoint;
    }

    #[inline]
    fn report(&self) -> i32 {
        self.demand
    }
}
