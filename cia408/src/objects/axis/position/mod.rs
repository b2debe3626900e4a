//! Position control of an axis.

mod control;
mod demand;

use core::marker::PhantomData;

use canopen_core::{
    ObjectDictionary,
    od::{ObjectBlock, Origin, Quantity, Written},
};
pub use control::AxisPositionLoop;
pub use demand::Travel;

use self::{
    control::{Order, Tuning},
    demand::DemandParameters,
};
use super::{
    FULL, LONGEST,
    terms::{Divider, ZonedPi},
};
use crate::{
    Part,
    blocks::{Dt1, ParameterError, Period, Pt1},
    control::Setpoint,
    device::{Tap, crossing::pointer},
    objects::{SetpointRecord, part_items, rules::StepRate},
};

/// The pointer to the setpoint's own object.
const USUAL_SOURCE: u32 = 0x6600_0120;

/// A position controller with a trajectory generator, feed-forward and state feedback, that can
/// keep its axis in step with up to three others.
///
/// Positions are in the unit of the transducer interface, and times in seconds. All terms are
/// added, so feedback that damps has a negative gain. An output of 16384 is 100 %.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |position: &Self| position.rate.admits(|period| position.build(period)))]
#[non_exhaustive]
pub struct PositionController<D: ObjectDictionary> {
    /// Position setpoint source. One of 16 bits is scaled.
    #[od(index = 0x3330, rw, persist, default = USUAL_SOURCE)]
    #[od(validate = |_, source| Tap::check::<D>(source, &[16, 32]))]
    pub setpoint_source: u32,
    /// Position setpoint
    #[od(index = 0x6600, rw, rpdo, tpdo, clamp = Self::note_setpoint)]
    pub setpoint: Quantity<i32>,
    #[od(flatten, name = "Position")]
    demand: DemandParameters,
    /// Position proportional gains. The direct one, and the one behind a lag.
    #[od(index = 0x5501, rw, rpdo, tpdo, persist)]
    pub proportional: [f32; 2],
    /// Position derivative gain
    #[od(index = 0x5502, rw, rpdo, tpdo, persist, unit = "s")]
    pub derivative: [f32; 1],
    /// Position derivative lag
    #[od(index = 0x5503, rw, rpdo, tpdo, persist, range = 0.0..=LONGEST, unit = "s")]
    pub derivative_lag: [f32; 1],
    /// Position integral gains. Within the outer range, and beyond it.
    #[od(index = 0x5504, rw, rpdo, tpdo, persist, unit = "1/s")]
    pub integral: [f32; 2],
    /// Position integrator outer range
    #[od(index = 0x5505, rw, rpdo, tpdo, persist, range = 0.0..)]
    pub outer_range: [f32; 1],
    /// Position velocity feed-forward gain
    #[od(index = 0x5506, rw, rpdo, tpdo, persist)]
    pub velocity_feed_forward: [f32; 1],
    /// Position acceleration feed-forward gain
    #[od(index = 0x5507, rw, rpdo, tpdo, persist)]
    pub acceleration_feed_forward: [f32; 1],
    /// Position proportional lag
    #[od(index = 0x5508, rw, rpdo, tpdo, persist, range = 0.0..=LONGEST, unit = "s")]
    pub proportional_lag: [f32; 1],
    /// Position acceleration feedback gain
    #[od(index = 0x550A, rw, rpdo, tpdo, persist)]
    pub acceleration_feedback: [f32; 1],
    /// Position velocity feedback gain
    #[od(index = 0x550B, rw, rpdo, tpdo, persist)]
    pub velocity_feedback: [f32; 1],
    /// Position feedback lag
    #[od(index = 0x550C, rw, rpdo, tpdo, persist, range = 0.0..=LONGEST, unit = "s")]
    pub feedback_lag: [f32; 1],
    /// Position gain of positive outputs
    #[od(index = 0x550D, rw, rpdo, tpdo, persist, default = 1.0)]
    pub positive_gain: [f32; 1],
    /// Position gain of negative outputs
    #[od(index = 0x550E, rw, rpdo, tpdo, persist, default = 1.0)]
    pub negative_gain: [f32; 1],
    /// Position integrator inner range. The integrator rests within it.
    #[od(index = 0x5511, rw, rpdo, tpdo, persist, range = 0.0..)]
    pub inner_range: [f32; 1],
    /// Position integrator limit
    #[od(index = 0x5513, rw, rpdo, tpdo, persist, range = 0.0.., default = 16384.0)]
    pub integral_limit: [f32; 1],
    /// Position controller divider. It runs in every so many steps.
    #[od(index = 0x553F, rw, rpdo, tpdo, persist, range = 2.., default = 10)]
    pub divider: [u8; 1],
    /// Synchronisation gain. On the mean of the axes' positions less this one's.
    #[od(index = 0x5829, rw, rpdo, tpdo, persist)]
    pub synchronisation: f32,
    /// Position demand lag
    #[od(index = 0x582A, rw, rpdo, tpdo, persist, range = 0.0..=LONGEST, unit = "s")]
    pub demand_lag: f32,
    /// Number of synchronised axes
    #[od(index = 0x5830, rw, persist, range = 1..=4, default = 3)]
    pub axes: i8,
    /// Position interfaces. Of this axis and three others; 0 is none.
    #[od(index = 0x6602, rw, persist, range = 0..=8, default = [1, 0, 0, 0])]
    pub interfaces: [u8; 4],
    /// What the loop shows.
    #[od(flatten, name = "Position")]
    pub signals: PositionSignals,
    #[od(skip)]
    source: Tap,
    #[od(skip)]
    dictionary: PhantomData<fn() -> D>,
    #[od(skip)]
    entries: [pointer::Resolved; 1],
    #[od(skip)]
    record: SetpointRecord,
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

/// The signals of a [`PositionController`].
#[derive(Clone, Copy, Debug, Default, PartialEq, ObjectBlock)]
#[non_exhaustive]
pub struct PositionSignals {
    /// controller output
    #[od(index = 0x550F, ro, tpdo)]
    pub output: [f32; 1],
    /// proportional terms
    #[od(index = 0x552A, ro, tpdo)]
    pub proportional: [f32; 2],
    /// derivative term
    #[od(index = 0x552B, ro, tpdo)]
    pub derivative: [f32; 1],
    /// integral term
    #[od(index = 0x552C, ro, tpdo)]
    pub integral: [f32; 1],
    /// velocity feed-forward term
    #[od(index = 0x552E, ro, tpdo)]
    pub velocity_feed_forward: [f32; 1],
    /// acceleration feed-forward term
    #[od(index = 0x552F, ro, tpdo)]
    pub acceleration_feed_forward: [f32; 1],
    /// velocity feedback term
    #[od(index = 0x5530, ro, tpdo)]
    pub velocity_feedback: [f32; 1],
    /// acceleration feedback term
    #[od(index = 0x5531, ro, tpdo)]
    pub acceleration_feedback: [f32; 1],
    /// demand acceleration
    #[od(index = 0x5616, ro, tpdo)]
    pub demand_acceleration: [i32; 1],
    /// demand velocity
    #[od(index = 0x561E, ro, tpdo)]
    pub demand_velocity: i32,
    /// demand after its lag
    #[od(index = 0x582B, ro, tpdo)]
    pub filtered_demand: f32,
    /// actual values
    #[od(index = 0x6601, ro, tpdo)]
    pub actual: [i32; 4],
    /// demand value
    #[od(index = 0x6610, ro, tpdo)]
    pub demand: Quantity<i32>,
    /// control deviation
    #[od(index = 0x6650, ro, tpdo)]
    pub deviation: [i32; 1],
}

impl<D: ObjectDictionary> PositionController<D> {
    /// Reads the setpoint's source. Call it from [`Valve::update`](crate::Valve::update), with the
    /// way from the dictionary to this block.
    pub fn update(dictionary: &mut D, controller: fn(&mut D) -> &mut Self) {
        let source = controller(dictionary).setpoint_source;
        let [tap] = Tap::sample_all(dictionary, [source], |it| &mut controller(it).entries);
        controller(dictionary).source = tap;
    }

    /// See [`HoldRecord::is_set`](crate::objects::HoldRecord::is_set).
    pub fn is_hold_set(&self) -> bool {
        self.demand.hold_record.is_set()
    }

    /// See [`HoldRecord::set`](crate::objects::HoldRecord::set).
    pub fn set_hold(&mut self, is_set: bool) {
        self.demand.hold_record.set(is_set);
        self.written.mark_parameters();
    }

    fn note_setpoint(&mut self, origin: Origin) {
        self.record.note(origin);
    }

    fn build(&self, step: Period) -> Result<Tuning, ParameterError> {
        let period = Divider::period(step, self.divider[0]);
        let [direct, lagged] = self.proportional;
        let directions = [self.positive_gain[0], self.negative_gain[0]];
        let controller = ZonedPi {
            proportional: direct,
            integral: self.integral,
            inner_range: self.inner_range[0],
            outer_range: self.outer_range[0],
            integral_limit: self.integral_limit[0],
            directions,
        };
        let least_gain = (direct + lagged).abs() * directions[0].abs().min(directions[1].abs());
        Ok(Tuning {
            demand: self.demand.build(FULL / least_gain, self.demand_lag, period)?,
            divider: self.divider[0],
            interfaces: self.interfaces,
            axes: self.axes.unsigned_abs(),
            demand_lag: Pt1::new(self.demand_lag, period)?,
            closed: controller.build(period)?,
            gains: [
                lagged,
                self.velocity_feed_forward[0],
                self.acceleration_feed_forward[0],
                self.velocity_feedback[0],
                self.acceleration_feedback[0],
                self.synchronisation,
            ],
            proportional_lag: Pt1::new(self.proportional_lag[0], period)?,
            derivative: Dt1::new(self.derivative[0], self.derivative_lag[0], period)?,
            feedback_rate: Dt1::new(1.0, self.feedback_lag[0], period)?,
            directions,
        })
    }
}

impl<D: ObjectDictionary> Part for PositionController<D> {
    type Loop = AxisPositionLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }

    fn setpoint(&self) -> Order {
        let setpoint = match self.source.index() {
            0x6600 => self.record.setpoint(()),
            0 => Setpoint::default(),
            // Any other source is somebody's choice.
            _ => ().into(),
        };
        Order { source: self.source, setpoint }
    }

    fn show(&mut self, signals: PositionSignals) {
        self.signals = signals;
    }

    /// A function generator stops with the outputs, and its zero is no setpoint.
    fn on_stop(&mut self) {
        if pointer::is_test_signal(self.setpoint_source) {
            self.setpoint_source = USUAL_SOURCE;
            self.source = Tap::default();
        }
    }
}
