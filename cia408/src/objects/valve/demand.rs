//! From a valve's setpoint to the output of its ramp.

use canopen_core::od::{ObjectBlock, Quantity, Written};

use crate::{
    Cycle, Loop, Part, Source, StatusWord,
    blocks::{ParameterError, Period, RampState, Ratio, Scaling},
    objects::{LimitParameters, RampParameters, demand::Path, part_items, rules::verdict},
};

/// A valve's setpoint, limit, scaling and ramp: offsets 0x00 and 0x10 to 0x36 of a control block,
/// without the zero correction.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct ValveDemand {
    /// Setpoint
    #[od(offset = 0x00, rw, rpdo)]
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
    #[od(written)]
    written: Written,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Coefficients {
    path: Path<i16>,
    scaling: Scaling<i16>,
}

impl Part for ValveDemand {
    type Loop = DemandLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Coefficients, ParameterError> {
        let reference = self.reference.value;
        let path = Path {
            hold: self.hold.value,
            references: (reference.into(), reference.into()),
            limit: self.limits.build()?,
            ramp: self.ramp.build(reference.unsigned_abs().into(), period)?,
            kind: self.ramp.kind,
        };
        Ok(Coefficients {
            path,
            scaling: Scaling::new(Ratio::from_factor(self.factor)?, self.offset.value),
        })
    }

    fn setpoint(&self) -> i16 {
        self.setpoint.value
    }

    fn show(&mut self, demand: i16) {
        self.demand.value = demand;
    }
}

/// A setpoint on its way to the ramp.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(4))]
struct Resolved {
    scaled: i16,
    setpoint: i16,
    /// Limited and scaled.
    target: i16,
    is_limited: bool,
}

impl Coefficients {
    #[inline(never)]
    fn resolve(&self, setpoint: i16) -> Resolved {
        let limited = self.path.limit.apply(setpoint);
        let (scaled, target) = (self.scale(setpoint), self.scale(limited));
        Resolved { setpoint, scaled, target, is_limited: limited != setpoint }
    }

    #[inline(never)]
    fn scale(&self, setpoint: i16) -> i16 {
        self.scaling.apply(setpoint)
    }
}

/// The step's half of a [`ValveDemand`].
#[derive(Clone, Debug, Default)]
pub struct DemandLoop {
    coefficients: Coefficients,
    /// Resolved as it arrives, which keeps that work out of the step.
    bus: Resolved,
    hold: Resolved,
    present: Resolved,
    ramp: RampState,
    shown: i16,
}

impl DemandLoop {
    /// The setpoint from `source` after limit, scaling and ramp. When the loop starts, the ramp
    /// starts at `origin`.
    #[inline(always)]
    pub fn step(&mut self, cycle: &mut Cycle, source: Source, origin: i16) -> i16 {
        let path = &self.coefficients.path;
        if cycle.starts() {
            self.present.setpoint = path.hold;
            self.ramp.reset(origin);
        }
        self.present = match source {
            Source::Bus => self.bus,
            Source::Hold | Source::Stay => self.hold,
            _ => self.coefficients.resolve(path.value(source, self.present.setpoint)),
        };
        if self.present.is_limited {
            cycle.show(StatusWord::LIMIT_TOUCHED);
        }
        self.shown = path.advance(&mut self.ramp, cycle, self.present.target);
        if self.ramp.is_running() {
            cycle.show(StatusWord::RAMP_RUNNING);
        }
        self.shown
    }

    /// The scaled setpoint in effect, without its limits: what a target window lies around.
    #[inline]
    pub fn setpoint(&self) -> i16 {
        let Resolved { scaled, .. } = self.present;
        scaled
    }

    /// The demand value that it shows.
    #[inline]
    pub fn demand(&self) -> i16 {
        self.shown
    }

    /// Shows `demand` as the demand value, in place of the ramp's output.
    #[inline]
    pub fn show(&mut self, demand: i16) {
        self.shown = demand;
    }
}

impl Loop for DemandLoop {
    type Coefficients = Coefficients;
    type Setpoint = i16;
    type Report = i16;

    fn configure(&mut self, coefficients: &Coefficients) {
        self.coefficients = *coefficients;
        self.hold = coefficients.resolve(coefficients.path.hold);
    }

    #[inline]
    fn accept(&mut self, setpoint: i16) {
        self.bus = self.coefficients.resolve(setpoint);
    }

    #[inline]
    fn report(&self) -> i16 {
        self.shown
    }
}
