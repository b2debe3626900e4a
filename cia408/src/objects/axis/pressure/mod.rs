//! Pressure and force control with parameter sets.

mod control;
mod sets;

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{ObjectBlock, Quantity, Written},
};
pub use control::PressureLoop;

use self::{
    control::{Order, Tuning},
    sets::ParameterSets,
};
use crate::{
    Part,
    blocks::{LowPass, ParameterError, Period},
    control::{PqSwitch, Transfer},
    device::{Tap, crossing::pointer},
    objects::{part_items, rules::StepRate},
};

/// A pressure controller with 16 parameter sets, one of which is active. With an interface for
/// each chamber of a cylinder it controls force.
///
/// ```text
/// output = limit(limit(α (P + I + D1)) + feed-forward + D2)
/// ```
///
/// The derivative terms oppose changes of the actual value. The area ratio α of chamber B to
/// chamber A counts only while the demand is positive.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = Self::check)]
#[non_exhaustive]
pub struct PressureController<D: ObjectDictionary> {
    #[od(flatten, name = "Pressure")]
    sets: ParameterSets<D>,
    /// Pressure at 100 %
    #[od(index = 0x231C, rw, rpdo, tpdo, range = 0.., default = 400, unit = "bar")]
    #[od(on_write = Self::note_parameter)]
    pub full_scale: Quantity<i16>,
    /// Pressure parameter set
    #[od(index = 0x2350, rw, rpdo, tpdo, persist, range = 1..=16, default = 1)]
    pub active_set: u8,
    /// Pressure filter cut-off frequency. Zero is no filter.
    #[od(index = 0x23F2, rw, persist, range = 0.0..=3333.34, unit = "Hz")]
    pub filter_cutoff: f32,
    /// Pressure filter order. Zero is no filter.
    #[od(index = 0x23F3, rw, persist, range = 0..=3, default = 1)]
    pub filter_order: u8,
    /// Rod diameter in chamber A
    #[od(index = 0x585D, rw, persist, range = 0.0..)]
    pub rod_a: f32,
    /// Rod diameter in chamber B
    #[od(index = 0x585E, rw, persist, range = 0.0..)]
    pub rod_b: f32,
    /// Piston diameter
    #[od(index = 0x585F, rw, persist, range = 0.0.., default = 1e6)]
    pub piston: f32,
    /// Pressure integrator preload gain
    #[od(index = 0x5869, rw, rpdo, tpdo, persist)]
    pub preload_gain: f32,
    /// Pressure integrator preload source
    #[od(index = 0x586A, rw, rpdo, tpdo, persist, default = 0x6380_0110)]
    #[od(validate = |_, source| Tap::check::<D>(source, &[16]))]
    pub preload_source: u32,
    /// Pressure integrator preload mode
    ///
    /// 0 is off, and 1 preloads while the controller is not in command. Writing 2 preloads once
    /// and leaves the mode as it was.
    #[od(index = 0x586B, rw, rpdo, tpdo, persist, range = 0..=2, set = Self::set_preload_mode)]
    preload_mode: u8,
    /// Pressure demand sign mode. With 1 it takes the sign of the spool's demand in p/Q control.
    #[od(index = 0x586D, rw, rpdo, tpdo, persist, range = 0..=1)]
    pub sign_mode: u8,
    /// What the loop shows.
    #[od(flatten, name = "Pressure")]
    pub signals: PressureSignals,
    #[od(skip)]
    order: Order,
    /// Full flow in l/min and natural frequency in rad/s.
    #[od(skip)]
    valve: Option<(f32, f32)>,
    #[od(skip)]
    rate: StepRate,
    #[od(skip)]
    entries: [pointer::Resolved; 2],
    #[od(written)]
    written: Written,
}

/// The signals of a [`PressureController`], where 16384 is 100 %.
#[derive(Clone, Copy, Debug, Default, PartialEq, ObjectBlock)]
#[non_exhaustive]
pub struct PressureSignals {
    /// integral term
    #[od(index = 0x2310, ro, tpdo)]
    pub integral: f32,
    /// proportional term
    #[od(index = 0x2311, ro, tpdo)]
    pub proportional: f32,
    /// derivative term 1
    #[od(index = 0x2312, ro, tpdo)]
    pub derivative: f32,
    /// integrator gain status. 1 is the full gain, 2 the gain times its factor.
    #[od(index = 0x231D, ro, default = 1)]
    pub integrator_status: u8,
    /// controller output
    #[od(index = 0x2418, ro, tpdo)]
    pub output: i16,
    /// preload values
    ///
    /// The competing demand less the proportional term, and that less the feed-forward offset.
    #[od(index = 0x5860, ro, tpdo)]
    pub preloads: [i16; 2],
    /// derivative term 2
    #[od(index = 0x5862, ro, tpdo)]
    pub feedback_derivative: f32,
    /// actual value
    #[od(index = 0x6381, ro, tpdo)]
    pub actual: Quantity<i16>,
    /// control deviation
    #[od(index = 0x63D0, ro, tpdo)]
    pub deviation: Quantity<i16>,
}

impl<D: ObjectDictionary> PressureController<D> {
    /// Reads the sources. Call it from [`Valve::update`](crate::Valve::update), with the way from
    /// the dictionary to this block.
    pub fn update(dictionary: &mut D, controller: fn(&mut D) -> &mut Self) {
        let Self { sets, active_set, preload_source, .. } = controller(dictionary);
        let sources = [sets.feed_forward_source(*active_set), *preload_source];
        let taps = Tap::sample_all(dictionary, sources, |it| &mut controller(it).entries);
        controller(dictionary).order.sources = taps;
    }

    /// Describes the valve, so that a set with a hydraulic capacity can tune itself: its flow in
    /// l/min when wide open at a usual pressure drop, and the natural frequency of its spool in
    /// rad/s. It outlasts resets.
    pub fn set_valve(&mut self, flow: f32, natural_frequency: f32) {
        self.valve = Some((flow, natural_frequency));
        self.note_parameter();
    }

    /// The area of chamber B over that of chamber A.
    pub fn area_ratio(&self) -> f32 {
        let free = |rod: f32| 1.0 - (rod / self.piston) * (rod / self.piston);
        free(self.rod_b) / free(self.rod_a)
    }

    fn note_parameter(&mut self) {
        self.written.mark_parameters();
    }

    fn set_preload_mode(&mut self, mode: u8) -> Result<(), AbortCode> {
        match mode {
            2 => self.order.preloads = self.order.preloads.wrapping_add(1),
            _ => self.preload_mode = mode,
        }
        Ok(())
    }

    fn filter(&self, period: Period) -> Result<LowPass, ParameterError> {
        match self.filter_order {
            0 => Ok(LowPass::default()),
            order => LowPass::butterworth(order, self.filter_cutoff, period),
        }
    }

    fn check(&self) -> Result<(), AbortCode> {
        if self.rod_a >= self.piston || self.rod_b >= self.piston {
            return Err(AbortCode::INCOMPATIBLE_PARAMETER);
        }
        self.rate.admits(|period| self.filter(period))
    }
}

impl<D: ObjectDictionary> Part for PressureController<D> {
    type Loop = PressureLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        self.rate = StepRate::of(period);
        if let Some((flow, frequency)) = self.valve {
            self.sets.tune(flow, frequency, self.full_scale.value.into());
        }
        Ok(Tuning {
            set: self.sets.build(self.active_set, period)?,
            set_number: self.active_set,
            fade: Transfer::usual_fade(period)?,
            switch_delays: PqSwitch::delays(period),
            filter: self.filter(period)?,
            area_ratio: self.area_ratio(),
            preload_gain: self.preload_gain,
            preloads_while_waiting: self.preload_mode == 1,
            follows_spool_sign: self.sign_mode == 1,
        })
    }

    fn setpoint(&self) -> Order {
        self.order
    }

    fn show(&mut self, signals: PressureSignals) {
        self.signals = signals;
    }
}
