//! Everything that the profile has for one controlled quantity of a valve.

use canopen_core::od::ObjectBlock;

use crate::{
    ControlMode, Cycle, Fault,
    blocks::{Arithmetic, Curve},
    objects::{
        ActualValue, Dithering, Monitoring, PidLoop, ValveCompensation, ValveDemand, Window,
    },
};

/// A valve's control block: mount it at 0x6300 for the spool position, at 0x6380 for the pressure.
///
/// ```
/// use canopen_core::ObjectDictionary;
/// use cia408::objects::ValveChannel;
///
/// #[derive(ObjectDictionary)]
/// struct Valve {
///     // With a linear ramp of 200 ms from the factory, and without the dither.
///     #[od(flatten, base = 0x6300, name = "Spool", omit(0x6360..=0x6362))]
///     #[od(with(0x6330, default = 1), with(0x6331:1, default = 200))]
///     spool: ValveChannel,
/// }
///
/// assert_eq!(Valve::new().read(0x6331, 1), Ok(200_u16));
/// assert!(Valve::TABLE.entry(0x6360, 0).is_err());
/// ```
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct ValveChannel {
    /// Setpoint, limit, scaling and ramp.
    #[od(flatten, name = "")]
    pub generator: ValveDemand,
    /// Actual value and deviation.
    #[od(flatten, name = "")]
    pub feedback: ActualValue<i16>,
    /// Directional gain, characteristic, dead band and zero correction.
    #[od(flatten, name = "")]
    pub compensation: ValveCompensation,
    /// Control monitoring.
    #[od(flatten, name = "")]
    pub monitoring: Monitoring<i16>,
    /// Dither.
    #[od(flatten, name = "")]
    pub dither: Dithering,
    /// Target window.
    #[od(flatten, name = "")]
    pub window: Window<i16>,
}

crate::loops! {
    /// The step's half of a [`ValveChannel`].
    ///
    /// Call [`measure`](Self::measure) in every step. While driving, get a demand and close the
    /// loop on it. All values are in internal resolution.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct ChannelLoop for ValveChannel {
        part generator: ValveDemand,
        part feedback: ActualValue<i16>,
        part compensation: ValveCompensation,
        part monitoring: Monitoring<i16>,
        part dither: Dithering,
        part window: Window<i16>,
    }
}

impl ChannelLoop {
    /// Takes this step's actual value, or `None` if there is no sound one.
    pub fn measure(&mut self, actual: Option<i16>) {
        self.feedback.measure(actual);
        self.generator.show(0);
    }

    /// The demand value of a spool, from [`Cycle::flow_source`]. Pass `&()` for no curve.
    pub fn spool_demand(&mut self, cycle: &mut Cycle, curve: &impl Curve<i16>) -> i16 {
        self.demand(cycle, false, curve)
    }

    /// The demand value of a pressure, from [`Cycle::pressure_source`]. Its ramp starts at the
    /// actual pressure. Pass `&()` for no curve.
    pub fn pressure_demand(&mut self, cycle: &mut Cycle, curve: &impl Curve<i16>) -> i16 {
        self.demand(cycle, true, curve)
    }

    /// Closes the spool's loop on `demand`, which may come from an outer loop, and monitors it.
    /// Returns the demand for the coils, without dither.
    pub fn control_spool(
        &mut self,
        cycle: &mut Cycle,
        pid: &mut PidLoop<impl Arithmetic>,
        demand: i16,
    ) -> i16 {
        self.generator.show(demand);
        let (actual, deviation) = self.feedback.compare(cycle, demand);
        self.monitoring.watch(cycle, deviation, Fault::SPOOL_DEVIATION);
        pid.control_spool(cycle, demand, actual)
    }

    /// Passes `demand` to the coils in an open-loop mode. A closed loop that takes over while the
    /// outputs are driven carries on from it.
    pub fn open_loop(&mut self, cycle: &mut Cycle, demand: i16) -> i16 {
        cycle.trail.opening = demand;
        cycle.trail.current = demand;
        demand
    }

    /// Closes the pressure's loop on `demand` and monitors it. Returns the demand for the spool,
    /// or for the coils of a valve without a spool sensor.
    pub fn control_pressure(
        &mut self,
        cycle: &mut Cycle,
        pid: &mut PidLoop<impl Arithmetic>,
        demand: i16,
    ) -> i16 {
        let (actual, deviation) = self.feedback.compare(cycle, demand);
        self.monitoring.watch(cycle, deviation, Fault::PRESSURE_DEVIATION);
        pid.control_pressure(cycle, demand, actual)
    }

    pub(in crate::objects) fn demand(
        &mut self,
        cycle: &mut Cycle,
        is_pressure: bool,
        curve: &(impl Curve<i16> + ?Sized),
    ) -> i16 {
        let mut origin = 0;
        if cycle.starts() {
            if is_pressure && cycle.control_mode() != ControlMode::PRESSURE_OPEN_LOOP {
                origin = self.feedback.actual().unwrap_or(0);
            } else if cycle.takes_over() {
                origin = cycle.opening();
            }
        }
        let source = cycle.sources[usize::from(is_pressure)];
        let ramped = self.generator.step(cycle, source, origin);
        match self.feedback.actual() {
            Some(actual) => self.window.watch(cycle, self.generator.setpoint(), actual),
            None => self.window.rest(),
        }
        let demand = self.compensation.apply(ramped, &curve);
        self.generator.show(demand);
        demand
    }
}
