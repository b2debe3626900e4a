//! Velocity control of an axis.

use core::marker::PhantomData;

use canopen_core::{
    ObjectDictionary,
    od::{ObjectBlock, Origin, Quantity, Written},
};

use super::{
    LONGEST,
    terms::{Divider, ZonedPi, weighted, widened, widening},
};
use crate::{
    Cycle, Fault, Loop, Part, Source, StatusWord,
    blocks::{LagState, ParameterError, Period, Pt1, Ramp, Real, Sample, Scaling},
    control::{ClosedLoop, Cue, DemandPath, DemandTuning, LoopTuning, Term},
    device::{Tap, crossing::pointer},
    objects::{LimitParameters, part_items, rules::StepRate},
};

/// The pointer to the setpoint's own object.
const USUAL_SOURCE: u32 = 0x6500_0120;

/// The most samples that a rate is taken over.
const SPAN: usize = 20;

/// A velocity controller with feed-forward and acceleration feedback.
///
/// The velocity is that of a transducer interface, or the position's change per second, times a
/// gain. All terms are added, so feedback that damps has a negative gain. An output of 16384 is
/// 100 %.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |velocity: &Self| velocity.rate.admits(|period| velocity.build(period)))]
#[non_exhaustive]
pub struct VelocityController<D: ObjectDictionary> {
    /// Velocity proportional gain
    #[od(index = 0x5514, rw, persist)]
    pub proportional: [f32; 1],
    /// Velocity integrator outer range
    #[od(index = 0x5516, rw, rpdo, tpdo, persist, range = 0.0..)]
    pub outer_range: [f32; 1],
    /// Velocity integrator inner range. The integrator rests within it.
    #[od(index = 0x5517, rw, rpdo, tpdo, persist, range = 0.0..)]
    pub inner_range: [f32; 1],
    /// Velocity integrator limit
    #[od(index = 0x5518, rw, rpdo, tpdo, persist, range = 0.0.., default = 16384.0)]
    pub integral_limit: [f32; 1],
    /// Velocity setpoint source. One of 16 bits is scaled.
    #[od(index = 0x5520, rw, persist, default = USUAL_SOURCE)]
    #[od(validate = |_, source| Tap::check::<D>(source, &[16, 32]))]
    pub setpoint_source: u32,
    /// Velocity integral gains. Within the outer range, and beyond it.
    #[od(index = 0x5522, rw, rpdo, tpdo, persist, unit = "1/s")]
    pub integral: [f32; 2],
    /// Velocity setpoint at the low end of a 16-bit source
    #[od(index = 0x5523, rw, persist, default = -16384)]
    pub low_reference: [i32; 1],
    /// Velocity setpoint at the high end of a 16-bit source
    #[od(index = 0x5524, rw, persist, default = 16384)]
    pub high_reference: [i32; 1],
    /// Velocity low end of a 16-bit source
    #[od(index = 0x5525, rw, persist, default = -16384)]
    pub low_interface: [i32; 1],
    /// Velocity high end of a 16-bit source
    #[od(index = 0x5526, rw, persist, default = 16384)]
    pub high_interface: [i32; 1],
    /// Velocity hold setpoint
    #[od(index = 0x5527, rw, rpdo, tpdo, persist)]
    pub hold: Quantity<i32>,
    /// Velocity acceleration feedback gain
    #[od(index = 0x5529, rw, rpdo, tpdo, persist)]
    pub acceleration_feedback: [f32; 1],
    /// Velocity demand lag
    #[od(index = 0x5533, rw, rpdo, tpdo, persist, range = 0.0..=LONGEST, unit = "s")]
    pub demand_lag: [f32; 1],
    /// Velocity gain of positive outputs
    #[od(index = 0x5534, rw, rpdo, tpdo, persist, default = 1.0)]
    pub positive_gain: [f32; 1],
    /// Velocity gain of negative outputs
    #[od(index = 0x5535, rw, rpdo, tpdo, persist, default = 1.0)]
    pub negative_gain: [f32; 1],
    /// Velocity controller divider. It runs in every so many steps.
    #[od(index = 0x5540, rw, rpdo, tpdo, persist, range = 1.., default = 2)]
    pub divider: [u8; 1],
    /// Velocity interface
    #[od(index = 0x5542, rw, persist, range = 0..=8, default = 1)]
    pub interface: [u8; 1],
    /// Velocity actual value gain
    #[od(index = 0x5544, rw, persist, default = 1.0)]
    pub actual_gain: [f32; 1],
    /// Velocity origin. 0 is its interface, 1 the change of the position.
    #[od(index = 0x5545, rw, persist, range = 0..=1)]
    pub origin: [u8; 1],
    /// Velocity feed-forward gain
    #[od(index = 0x5547, rw, persist)]
    pub feed_forward: [f32; 1],
    /// Velocity actual value lag. Before each derivative.
    #[od(index = 0x5548, rw, persist, range = 0.0..=LONGEST, unit = "s")]
    pub actual_lag: [f32; 1],
    /// Velocity derivative length. In samples.
    #[od(index = 0x5550, rw, persist, range = 1..=20, default = 1)]
    pub span: [u8; 1],
    /// Velocity ramp. The most change in a step; zero is no ramp.
    #[od(index = 0x5553, rw, persist)]
    pub ramp: [i32; 1],
    /// Velocity setpoint
    #[od(index = 0x6500, rw, rpdo, tpdo, range = -10_000_000..=10_000_000)]
    #[od(clamp = |velocity: &mut Self, origin: Origin| velocity.is_clamped = origin.is_clamped())]
    pub setpoint: Quantity<i32>,
    /// The setpoint's limits.
    #[od(flatten, base = 0x6520, name = "Velocity", omit(0x6520..=0x6521:2..=3))]
    #[od(with(0x6520:1, rpdo, tpdo, default = 16384), with(0x6521:1, rpdo, tpdo, default = -16384))]
    pub limits: LimitParameters<i32>,
    /// What the loop shows.
    #[od(flatten, name = "Velocity")]
    pub signals: VelocitySignals,
    #[od(skip)]
    source: Tap,
    #[od(skip)]
    dictionary: PhantomData<fn() -> D>,
    #[od(skip)]
    entries: [pointer::Resolved; 1],
    #[od(skip)]
    is_clamped: bool,
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

/// The signals of a [`VelocityController`].
#[derive(Clone, Copy, Debug, Default, PartialEq, ObjectBlock)]
#[non_exhaustive]
pub struct VelocitySignals {
    /// controller output
    #[od(index = 0x5519, ro, tpdo)]
    pub output: [f32; 1],
    /// proportional term
    #[od(index = 0x5537, ro, tpdo)]
    pub proportional: [f32; 1],
    /// acceleration feedback term
    #[od(index = 0x5539, ro, tpdo)]
    pub acceleration_feedback: [f32; 1],
    /// demand after its lag
    #[od(index = 0x553B, ro, tpdo)]
    pub filtered_demand: [f32; 1],
    /// integral term
    #[od(index = 0x553C, ro, tpdo)]
    pub integral: [f32; 1],
    /// feed-forward term
    #[od(index = 0x5546, ro)]
    pub feed_forward: [f32; 1],
    /// actual value after its lag
    #[od(index = 0x5549, ro)]
    pub filtered_actual: [f32; 1],
    /// rate of change
    #[od(index = 0x5551, ro)]
    pub acceleration: [f32; 1],
    /// position after its lag
    #[od(index = 0x5552, ro)]
    pub filtered_position: [f32; 1],
    /// demand value
    #[od(index = 0x5615, ro, tpdo)]
    pub demand: Quantity<i32>,
    /// actual value
    #[od(index = 0x6501, ro, tpdo)]
    pub actual: i32,
    /// control deviation
    #[od(index = 0x6550, ro, tpdo)]
    pub deviation: [i32; 1],
}

impl<D: ObjectDictionary> VelocityController<D> {
    /// Reads the setpoint's source. Call it from [`Valve::update`](crate::Valve::update), with the
    /// way from the dictionary to this block.
    pub fn update(dictionary: &mut D, controller: fn(&mut D) -> &mut Self) {
        let source = controller(dictionary).setpoint_source;
        let [tap] = Tap::sample_all(dictionary, [source], |it| &mut controller(it).entries);
        controller(dictionary).source = tap;
    }

    fn build(&self, step: Period) -> Result<Tuning, ParameterError> {
        let period = Divider::period(step, self.divider[0]);
        let seconds: f32 = period.as_seconds();
        let limit = self.limits.build()?;
        let directions = [self.positive_gain[0], self.negative_gain[0]];
        let controller = ZonedPi {
            proportional: self.proportional[0],
            integral: self.integral,
            inner_range: self.inner_range[0],
            outer_range: self.outer_range[0],
            integral_limit: self.integral_limit[0],
            directions,
        };
        Ok(Tuning {
            widening: widening(
                [self.low_interface, self.high_interface],
                [self.low_reference, self.high_reference],
            )?,
            path: DemandTuning::default()
                .with_hold(Some(self.hold.value))
                .with_limit(limit)
                .with_ramp(Ramp::per_step(self.ramp[0].unsigned_abs())),
            top: limit.upper().unsigned_abs().max(limit.lower().unsigned_abs()),
            divider: self.divider[0],
            interface: (self.origin[0] == 0).then_some(self.interface[0]),
            actual_gain: self.actual_gain[0],
            rate: Rate {
                lag: Pt1::new(self.actual_lag[0], period)?,
                span: self.span[0],
                per_second: 1.0 / (seconds * f32::from(self.span[0])),
            },
            demand_lag: Pt1::new(self.demand_lag[0], period)?,
            closed: controller.build(period)?.with_feed_forward(self.feed_forward[0]),
            acceleration_feedback: self.acceleration_feedback[0],
            directions,
        })
    }
}

impl<D: ObjectDictionary> Part for VelocityController<D> {
    type Loop = VelocityLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }

    fn setpoint(&self) -> Order {
        Order { source: self.source, is_clamped: self.is_clamped }
    }

    fn show(&mut self, signals: VelocitySignals) {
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

/// The slope of a lagged signal over its last few samples.
#[derive(Clone, Copy, Debug, Default)]
struct Rate {
    lag: Pt1,
    span: u8,
    per_second: f32,
}

#[derive(Clone, Copy, Debug)]
struct History<X> {
    lag: LagState<X>,
    /// A ring of the lagged signal, and the place of its newest sample.
    samples: [X; SPAN + 1],
    newest: usize,
}

impl Rate {
    /// The lagged signal and its rate per second.
    fn step<X: Sample<f32>>(&self, history: &mut Option<History<X>>, input: X) -> (X, f32) {
        let History { lag, samples, newest } = history.get_or_insert_with(|| History {
            lag: LagState::at(input),
            samples: [input; _],
            newest: 0,
        });
        let lagged = self.lag.step(lag, input);
        *newest = if *newest < SPAN { *newest + 1 } else { 0 };
        samples[*newest] = lagged;
        let span = usize::from(self.span).min(SPAN);
        let place = if span <= *newest { *newest - span } else { *newest + SPAN + 1 - span };
        let earlier = samples.get(place).copied().unwrap_or(lagged);
        (lagged, lagged.minus(earlier) * self.per_second)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    widening: Scaling<i32>,
    path: DemandTuning<i32>,
    /// The highest speed that the limits allow.
    top: u32,
    divider: u8,
    interface: Option<u8>,
    actual_gain: f32,
    rate: Rate,
    demand_lag: Pt1,
    closed: LoopTuning,
    acceleration_feedback: f32,
    directions: [f32; 2],
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Order {
    source: Tap,
    is_clamped: bool,
}

/// The step's half of a [`VelocityController`].
#[derive(Clone, Debug, Default)]
pub struct VelocityLoop {
    tuning: Tuning,
    order: Order,
    signals: VelocitySignals,
    divider: Divider,
    is_due: bool,
    /// Whether the controller's signals have been cleared since it last ran.
    rests: bool,
    positions: Option<History<i32>>,
    /// `None` while there is no sound velocity.
    velocities: Option<History<f32>>,
    path: DemandPath<i32>,
    demand_lag: LagState<i32>,
    closed: ClosedLoop<i32>,
    feedback: Term,
}

impl VelocityLoop {
    /// The source of the setpoint.
    pub fn source(&self) -> Tap {
        self.order.source
    }

    /// Works out the velocity. Call it in every step, and then [`control`](Self::control) or
    /// [`rest`](Self::rest). If the position `jumped` because it was set, that is no movement.
    pub fn measure(
        &mut self,
        position: Option<i32>,
        jumped: bool,
        interface: impl FnOnce(u8) -> Option<i32>,
    ) {
        let Self { tuning, signals, .. } = self;
        let input = tuning.interface.map_or(position, interface);
        if jumped || input.is_none() {
            self.positions = None;
            self.velocities = None;
            signals.actual = 0;
        }
        self.is_due = self.divider.is_due(tuning.divider, self.velocities.is_none());
        let Some(input) = input.filter(|_| self.is_due) else { return };
        let (lagged, rate) = tuning.rate.step(&mut self.positions, position.unwrap_or(0));
        let velocity =
            tuning.actual_gain * if tuning.interface.is_some() { input as f32 } else { rate };
        let (filtered, acceleration) = tuning.rate.step(&mut self.velocities, velocity);
        signals.filtered_position = [lagged as f32];
        signals.actual = velocity.to_signal();
        signals.filtered_actual = [filtered];
        signals.acceleration = [acceleration];
    }

    /// This step's signals.
    pub fn signals(&self) -> &VelocitySignals {
        &self.signals
    }

    /// Clears the controller, so that its demand starts anew at the actual velocity.
    pub fn rest(&mut self) {
        if core::mem::replace(&mut self.rests, true) {
            return;
        }
        let VelocitySignals { actual, filtered_actual, acceleration, filtered_position, .. } =
            self.signals;
        self.signals = VelocitySignals {
            actual,
            filtered_actual,
            acceleration,
            filtered_position,
            ..Default::default()
        };
    }

    /// The demand for the spool, from the value of the [`source`](Self::source). It changes only
    /// when the divider lets the controller run.
    pub fn control(&mut self, cycle: &mut Cycle, source: i32) -> i16 {
        let Self { tuning, signals, path, closed, .. } = self;
        let actual = cycle.require(self.velocities.is_some().then_some(signals.actual));
        self.rests = false;
        path.accept(widened(self.order.source, source, &tuning.widening).into());
        let is_on_bus = cycle.flow_source() == Source::Bus;
        // This device's ramp stop is for the spool and the pressure alone.
        let cue = Cue::new(cycle.phase(), if is_on_bus { Source::Bus } else { Source::Hold });
        signals.demand.value = path.step(cue, actual);
        if path.is_limited() || is_on_bus && self.order.is_clamped {
            cycle.show(StatusWord::LIMIT_TOUCHED);
        }
        if cycle.starts() {
            let before = f32::from(cycle.opening());
            let needed = before - closed.feed_forward(actual);
            closed.begin(
                cycle.phase(),
                before,
                if signals.demand.value == 0 { 0.0 } else { needed },
            );
            self.demand_lag = LagState::at(actual);
        }

        if self.is_due || cycle.starts() {
            let demand = tuning.demand_lag.step(&mut self.demand_lag, signals.demand.value);
            let [acceleration] = signals.acceleration;
            let bias = closed.weigh(&mut self.feedback, tuning.acceleration_feedback, acceleration);
            let sum = closed.step_speed(demand, actual, bias, tuning.top);
            if closed.has_overflowed() {
                cycle.raise(Fault::NOT_FINITE);
            }
            *signals = VelocitySignals {
                output: [weighted(sum, tuning.directions)],
                proportional: [closed.state().proportional()],
                integral: [closed.state().integral()],
                feed_forward: [closed.feed_forward(demand)],
                acceleration_feedback: [bias],
                filtered_demand: [demand as f32],
                deviation: [demand.saturating_sub(actual)],
                ..*signals
            };
        }
        cycle.signal(signals.output[0])
    }
}

impl Loop for VelocityLoop {
    type Coefficients = Tuning;
    type Setpoint = Order;
    type Report = VelocitySignals;

    fn configure(&mut self, tuning: &Tuning) {
        self.tuning = *tuning;
        self.path.configure(&tuning.path);
        self.closed.configure(&tuning.closed);
    }

    fn accept(&mut self, order: Order) {
        self.order = order;
    }

    fn report(&self) -> VelocitySignals {
        self.signals
    }
}
