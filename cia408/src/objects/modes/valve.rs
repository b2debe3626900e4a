//! Control modes 1 to 5.

use core::fmt;

use crate::{
    ControlMode, Cycle,
    blocks::{Arithmetic, Curve},
    objects::{ChannelLoop, FilterLoop, PidLoop, PqLoop, Switchover},
};

/// Control modes 1 to 5, wired as the profile has them. Make one in each step, from the loops that
/// the product has, and [`step`](Self::step) it.
///
/// | Mode | Needs | The coils get |
/// |---|---|---|
/// | 1 | | the spool's demand |
/// | 2 | [`with_spool_loop`](Self::with_spool_loop) | what brings the spool to its demand |
/// | 3 | [`with_pressure`](Self::with_pressure) | the pressure's demand |
/// | 4 | the same | what brings the pressure to its demand |
/// | 5 | that and [`with_pq`](Self::with_pq) | the spool's demand, within the pressure's |
///
/// With a spool loop, modes 4 and 5 work through it. A mode that lacks what it needs asks for a
/// centred spool, and any other mode number follows the spool's demand.
/// `examples/pq_amplifier.rs` is a whole valve.
///
/// ```
/// use canopen_core::ObjectBlock;
/// use cia408::Cycle;
/// use cia408::objects::{Gains, ValveChannel, ValveModes};
///
/// #[derive(ObjectBlock)]
/// struct Stage {
///     #[od(flatten, base = 0x6300)]
///     spool: ValveChannel,
///     #[od(flatten, base = 0x2100)]
///     gains: Gains,
/// }
///
/// cia408::loops! { struct Loops for Stage { part spool: ValveChannel, part gains: Gains } }
///
/// /// The step of a valve with control modes 1 and 2.
/// fn step(loops: &mut Loops, cycle: &mut Cycle, position: Option<i16>) -> i16 {
///     let modes = ValveModes::new(&mut loops.spool).with_spool_loop(&mut loops.gains);
///     modes.step(cycle, position, None)
/// }
/// ```
///
/// `S`, `P` and `F` are the [`Arithmetic`] of the spool's controller, the pressure's and the filter.
/// They follow from the loops that it is given.
#[must_use]
pub struct ValveModes<'a, S = f32, P = f32, F = f32> {
    pub(super) spool: &'a mut ChannelLoop,
    spool_gains: Option<&'a mut PidLoop<S>>,
    pub(super) pressure: Option<(&'a mut ChannelLoop, &'a mut PidLoop<P>)>,
    filter: Option<&'a mut FilterLoop<F>>,
    pq: Option<(&'a mut PqLoop, Switchover)>,
    /// Of the spool and of the pressure.
    curves: [&'a dyn Curve<i16>; 2],
}

impl<'a> ValveModes<'a> {
    /// With the spool's channel alone.
    #[inline(always)]
    pub fn new(spool: &'a mut ChannelLoop) -> Self {
        Self {
            spool,
            spool_gains: None,
            pressure: None,
            filter: None,
            pq: None,
            curves: [&(), &()],
        }
    }
}

impl<'a, S: Arithmetic, P: Arithmetic, F: Arithmetic> ValveModes<'a, S, P, F> {
    /// With a controller for the spool's position.
    #[inline(always)]
    pub fn with_spool_loop<A>(self, gains: &'a mut PidLoop<A>) -> ValveModes<'a, A, P, F> {
        let Self { spool, pressure, filter, pq, curves, .. } = self;
        ValveModes { spool, spool_gains: Some(gains), pressure, filter, pq, curves }
    }

    /// With the pressure's channel and controller.
    #[inline(always)]
    pub fn with_pressure<A>(
        self,
        channel: &'a mut ChannelLoop,
        gains: &'a mut PidLoop<A>,
    ) -> ValveModes<'a, S, A, F> {
        let Self { spool, spool_gains, filter, pq, curves, .. } = self;
        ValveModes { spool, spool_gains, pressure: Some((channel, gains)), filter, pq, curves }
    }

    /// With a filter for the measured pressure.
    #[inline(always)]
    pub fn with_pressure_filter<A>(self, filter: &'a mut FilterLoop<A>) -> ValveModes<'a, S, P, A> {
        let Self { spool, spool_gains, pressure, pq, curves, .. } = self;
        ValveModes { spool, spool_gains, pressure, filter: Some(filter), pq, curves }
    }

    /// With p/Q control.
    #[inline(always)]
    pub fn with_pq(self, pq: &'a mut PqLoop, switchover: Switchover) -> Self {
        Self { pq: Some((pq, switchover)), ..self }
    }

    /// With the characteristics of spool and pressure. Pass `&()` for none.
    #[inline(always)]
    pub fn with_curves(self, spool: &'a dyn Curve<i16>, pressure: &'a dyn Curve<i16>) -> Self {
        Self { curves: [spool, pressure], ..self }
    }

    /// Takes the actual values in internal resolution, `None` where there is no sound one. Returns
    /// the demand for the coils with the mode's dither, or zero while the outputs are off.
    #[inline(always)]
    pub fn step(mut self, cycle: &mut Cycle, spool: Option<i16>, pressure: Option<i16>) -> i16 {
        self.measure(spool, pressure);
        if !cycle.is_driving() {
            return 0;
        }
        let opening = self.opening(cycle);
        self.drive(cycle, opening)
    }

    #[inline(always)]
    pub(super) fn measure(&mut self, spool: Option<i16>, mut pressure: Option<i16>) {
        if let Some(filter) = &mut self.filter {
            pressure = filter.step(pressure);
        }
        self.spool.measure(spool);
        if let Some((channel, _)) = &mut self.pressure {
            channel.measure(pressure);
        }
        if let Some((pq, _)) = &mut self.pq {
            pq.measure(spool, pressure);
        }
    }

    /// The demand for the spool.
    #[inline(always)]
    pub(super) fn opening(&mut self, cycle: &mut Cycle) -> i16 {
        let mode = cycle.control_mode();
        let [spool_curve, pressure_curve] = self.curves;
        let is_pressure = matches!(mode, ControlMode::PRESSURE_OPEN_LOOP | ControlMode::PRESSURE);
        let flow = if is_pressure { 0 } else { self.spool.demand(cycle, false, spool_curve) };
        if !is_pressure && mode != ControlMode::PQ {
            return flow;
        }
        let Some((channel, gains)) = &mut self.pressure else { return 0 };
        let pressure = channel.demand(cycle, true, pressure_curve);
        match (mode, &mut self.pq) {
            (ControlMode::PRESSURE_OPEN_LOOP, _) => pressure,
            (ControlMode::PRESSURE, _) => channel.control_pressure(cycle, gains, pressure),
            (_, Some((pq, switchover))) => {
                pq.step(cycle, *switchover, (self.spool, flow), (channel, pressure), gains)
            }
            (_, None) => 0,
        }
    }

    /// The demand for the coils that gives this `opening`.
    #[inline(always)]
    pub(super) fn drive(self, cycle: &mut Cycle, opening: i16) -> i16 {
        let mode = cycle.control_mode();
        let is_open_loop =
            matches!(mode, ControlMode::SPOOL_OPEN_LOOP | ControlMode::PRESSURE_OPEN_LOOP);
        let current = match self.spool_gains {
            Some(gains) if !is_open_loop => self.spool.control_spool(cycle, gains, opening),
            _ => self.spool.open_loop(cycle, opening),
        };
        let dither = match (mode, self.pressure, self.pq) {
            (ControlMode::PRESSURE_OPEN_LOOP | ControlMode::PRESSURE, Some((channel, _)), _) => {
                &mut channel.dither
            }
            (ControlMode::PQ, _, Some((pq, _))) => &mut pq.dither,
            _ => &mut self.spool.dither,
        };
        dither.step(current)
    }
}

impl<S, P, F> fmt::Debug for ValveModes<'_, S, P, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ValveModes").finish_non_exhaustive()
    }
}
