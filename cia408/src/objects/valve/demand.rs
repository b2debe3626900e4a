//! From a valve's setpoint to the output of its ramp.

use canopen_core::od::{ObjectBlock, Quantity, Written};

use crate::{
    Cycle, Loop, Part, Source, StatusWord,
    blocks::{ParameterError, Period, Ratio, Scaling},
    objects::{
        LimitParameters, RampParameters,
        demand::{Path, PathState},
        part_items,
        units::verdict,
    },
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

/// The step's half of a [`ValveDemand`].
#[derive(Clone, Debug, Default)]
pub struct DemandLoop {
    coefficients: Coefficients,
    state: PathState<i16>,
    scaled_setpoint: i16,
    shown: i16,
}

impl DemandLoop {
    /// The setpoint from `source` after limit, scaling and ramp. When the loop starts, the ramp
    /// starts at `origin`.
    #[inline]
    pub fn step(&mut self, cycle: &mut Cycle, source: Source, origin: i16) -> i16 {
        let Coefficients { path, scaling } = &self.coefficients;
        if cycle.starts() {
            self.state.start(path, origin);
        }
        let limited = self.state.select(path, cycle, source);
        let target = scaling.apply(limited);
        let setpoint = self.state.setpoint;
        self.scaled_setpoint = if limited == setpoint { target } else { scaling.apply(setpoint) };
        self.shown = self.state.advance(path, cycle, target);
        if self.state.ramp.is_running() {
            cycle.show(StatusWord::RAMP_RUNNING);
        }
        self.shown
    }

    /// The scaled setpoint in effect, without its limits: what a target window lies around.
    #[inline]
    pub fn setpoint(&self) -> i16 {
        self.scaled_setpoint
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
    }

    #[inline]
    fn accept(&mut self, setpoint: i16) {
        self.state.bus = setpoint;
    }

    #[inline]
    fn report(&self) -> i16 {
        self.shown
    }
}
