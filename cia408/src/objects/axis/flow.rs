//! Flow control, with the load taken out by the orifice law.

use core::{f32::consts::TAU, marker::PhantomData};

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{ObjectBlock, Quantity, Virtual, Written},
};
use num_traits::Float;

use super::terms::{both, resuming};
use super::{FULL, LONGEST, PressureController, PressureLoop, loop_fields, terms::weighted};
use crate::{
    Cycle, Loop, Part, Source,
    blocks::{Bernoulli, Dt1, LagState, ParameterError, Period, Pt1, Real, Sign},
    control::{Phase, Transfer},
    device::{Tap, crossing::pointer},
    objects::{part_items, rules::sign},
};

/// The pointer to the setpoint's own object.
const USUAL_SOURCE: u32 = 0x5300_0110;

/// Opens the valve as far as a flow needs at the present load, alone or within a pressure limit.
///
/// A setpoint of 100 % is the flow of the wide-open edge from P to A with the whole nominal supply
/// pressure across it. The chambers' pressures are those of a [`PressureController`].
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct FlowController<D: ObjectDictionary> {
    /// Supply pressure interface. With 0 the nominal supply pressure is assumed.
    #[od(index = 0x2330, rw, persist, range = 0..=8)]
    pub supply_interface: i8,
    /// Flow setpoint source
    #[od(index = 0x5202, rw, default = USUAL_SOURCE, validate = Self::check_source)]
    pub setpoint_source: u32,
    /// Nominal supply pressure
    #[od(index = 0x5203, rw, persist, range = 1.., default = 400, unit = "bar")]
    pub nominal_supply: i16,
    /// p/flow fading times. To pressure control, and back to flow control.
    #[od(index = 0x5204, rw, persist, range = 0.0..=1e3 * LONGEST, default = [30.0, 3.0], unit = "ms")]
    pub fading_times: [f32; 2],
    /// Metering edge for negative flow. 0 is P to B, 1 is A to T.
    #[od(index = 0x5205, rw, persist, range = 0..=1)]
    pub negative_edge: u8,
    /// Flow valve direction
    #[od(index = 0x520E, rw, rpdo, tpdo, persist, default = 1, validate = sign)]
    pub direction: i8,
    /// Flow pressure lag
    #[od(index = 0x5210, rw, rpdo, tpdo, persist, range = 0.0..=LONGEST, unit = "s")]
    pub pressure_lag: f32,
    /// Rated flow of port A
    #[od(index = 0x5215, rw, persist, range = 0.01.., default = 1.0)]
    pub rated_flow_a: f32,
    /// Rated flow of port B
    #[od(index = 0x5216, rw, persist, range = 0.01.., default = 1.0)]
    pub rated_flow_b: f32,
    /// Tank pressure interface. With 0 no pressure is assumed.
    #[od(index = 0x5217, rw, persist, range = 0..=8)]
    pub tank_interface: i8,
    /// Area ratio of chamber B to A
    #[od(index = 0x5219, ro)]
    area_ratio: f32,
    /// Flow ratio of port B to A
    #[od(index = 0x521A, ro, get = |flow: &Self| Ok(flow.rated_flow_b / flow.rated_flow_a))]
    flow_ratio: Virtual<f32>,
    /// Flow setpoint factor
    #[od(index = 0x521B, rw, range = -1.0..=1.0, default = 1.0)]
    pub setpoint_factor: f32,
    /// Pressure of the sensors at 100 %
    #[od(index = 0x521D, ro, unit = "bar")]
    full_scale: i16,
    /// Rated pressure drop
    #[od(index = 0x521E, rw, persist, range = 1.., default = 400, unit = "bar")]
    pub rated_drop: i16,
    /// Flow at 100 %. In the unit of the rated flow.
    #[od(index = 0x521F, ro, get = Self::full_flow)]
    full_flow: Virtual<f32>,
    /// Force high-pass frequency
    #[od(index = 0x5220, rw, persist, range = 0.001.., default = 20.0, unit = "Hz")]
    pub high_pass: f32,
    /// Force gain
    #[od(index = 0x5221, rw, rpdo, tpdo, persist, default = 1.0)]
    pub force_gain: f32,
    /// Flow feedback source
    #[od(index = 0x5222, rw, persist, default = 0x5223_0010, validate = Self::check_source)]
    pub feedback_source: u32,
    /// Flow feedback gain
    #[od(index = 0x5224, rw, persist)]
    pub feedback_gain: f32,
    /// Flow setpoint
    #[od(index = 0x5300, rw, rpdo, tpdo)]
    pub setpoint: Quantity<i16>,
    /// Flow hold setpoint
    #[od(index = 0x5314, rw, rpdo, tpdo, persist)]
    pub hold: Quantity<i16>,
    /// What the loop shows.
    #[od(flatten, name = "")]
    pub signals: FlowSignals,
    #[od(skip)]
    sources: [Tap; 2],
    #[od(skip)]
    dictionary: PhantomData<fn() -> D>,
    #[od(skip)]
    entries: [pointer::Resolved; 2],
    #[od(written)]
    written: Written,
}

/// The signals of a [`FlowController`], where 16384 is 100 %.
#[derive(Clone, Copy, Debug, Default, PartialEq, ObjectBlock)]
#[non_exhaustive]
pub struct FlowSignals {
    /// Bernoulli factor
    #[od(index = 0x5200, ro, tpdo)]
    pub factor: [f32; 1],
    /// Flow controller output
    #[od(index = 0x520F, ro)]
    pub output: i16,
    /// p/flow status. 1 while the pressure controller is in command.
    #[od(index = 0x5212, ro, tpdo)]
    pub status: u8,
    /// Flow demand less feedback
    #[od(index = 0x5213, ro, tpdo)]
    pub deviation: i16,
    /// p/flow output
    #[od(index = 0x521C, ro)]
    pub combined_output: i16,
    /// High-passed force
    #[od(index = 0x5223, ro)]
    pub force: i16,
}

impl<D: ObjectDictionary> FlowController<D> {
    /// Reads the sources, and the cylinder's data from `pressure`. Call it from
    /// [`Valve::update`](crate::Valve::update), with the ways from the dictionary to both blocks.
    pub fn update(
        dictionary: &mut D,
        flow: fn(&mut D) -> &mut Self,
        pressure: fn(&D) -> &PressureController<D>,
    ) {
        let shared = (pressure(dictionary).area_ratio(), pressure(dictionary).full_scale.value);
        let Self { setpoint_source, feedback_source, .. } = *flow(dictionary);
        let sources = Tap::sample_all(dictionary, [setpoint_source, feedback_source], |it| {
            &mut flow(it).entries
        });
        let flow = flow(dictionary);
        flow.sources = sources;
        if (flow.area_ratio, flow.full_scale) != shared {
            (flow.area_ratio, flow.full_scale) = shared;
            flow.written.mark_parameters();
        }
    }

    fn check_source(&self, source: u32) -> Result<(), AbortCode> {
        Tap::check::<D>(source, &[16])
    }

    fn full_flow(&self) -> Result<f32, AbortCode> {
        let share = f32::from(self.nominal_supply) / f32::from(self.rated_drop);
        Ok(self.rated_flow_a * Float::sqrt(share))
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    /// Of the supply and the tank.
    interfaces: [u8; 2],
    /// In counts, as all pressures here.
    nominal_supply: f32,
    compensation: Bernoulli,
    /// What a negative opening needs to give the same speed over the edge from P to B, if that
    /// edge is the one that is watched.
    b_side: Option<f32>,
    pressure_lag: Pt1,
    high_pass: Dt1,
    force_gain: f32,
    feedback_gain: f32,
    setpoint_factor: f32,
    hold: i16,
    fades: [Pt1; 2],
    direction: Sign,
}

impl<D: ObjectDictionary> Part for FlowController<D> {
    type Loop = FlowLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let nominal_supply =
            f32::from(self.nominal_supply) * FULL / f32::from(self.full_scale.max(1));
        let corner = 1.0 / (TAU * self.high_pass);
        let [to_pressure, to_flow] = self.fading_times.map(|time| Pt1::new(time * 1e-3, period));
        let b_side = self.area_ratio * self.rated_flow_a / self.rated_flow_b;
        Ok(Tuning {
            interfaces: [self.supply_interface, self.tank_interface].map(i8::unsigned_abs),
            nominal_supply,
            compensation: Bernoulli::new(nominal_supply)?,
            b_side: (self.negative_edge == 0).then_some(b_side),
            pressure_lag: Pt1::new(self.pressure_lag, period)?,
            high_pass: Dt1::new(corner, corner, period)?,
            force_gain: self.force_gain,
            feedback_gain: self.feedback_gain,
            setpoint_factor: self.setpoint_factor,
            hold: self.hold.value,
            fades: [to_pressure?, to_flow?],
            direction: Sign::try_from(self.direction)?,
        })
    }

    fn setpoint(&self) -> [Tap; 2] {
        self.sources
    }

    fn show(&mut self, signals: FlowSignals) {
        self.signals = signals;
    }

    /// A function generator stops with the outputs, and its zero is no setpoint.
    fn on_stop(&mut self) {
        if pointer::is_test_signal(self.setpoint_source) {
            self.setpoint_source = USUAL_SOURCE;
            self.sources[0] = Tap::default();
        }
    }
}

/// What the interfaces gave in this step.
#[derive(Clone, Copy, Debug, Default)]
struct Pressures {
    supply: Option<i16>,
    tank: Option<i16>,
    a: Option<i16>,
    b: Option<i16>,
}

/// The step's half of a [`FlowController`].
#[derive(Clone, Debug, Default)]
pub struct FlowLoop {
    tuning: Tuning,
    order: [Tap; 2],
    signals: FlowSignals,
    pressures: Pressures,
    /// Whether the controller has run in this step. While it does not, its lags rest.
    runs: bool,
    /// Of the drops across the edges for positive and for negative flow.
    drop_lags: [Option<LagState<f32>>; 2],
    force: Option<LagState<i16>>,
    /// Hides the jump at a switch-over.
    transfer: Transfer,
    was_limited: bool,
    last_output: f32,
}

impl FlowLoop {
    /// The sources of the setpoint and of the feedback.
    pub fn sources(&self) -> [Tap; 2] {
        self.order
    }

    /// Takes the pressures. Call it in every step, after `pressure` has measured.
    pub fn measure(&mut self, pressure: &PressureLoop, interface: impl Fn(u8) -> Option<i16>) {
        let tuning = &self.tuning;
        let [a, b] = pressure.chambers();
        let [supply, tank] =
            both(tuning.interfaces, |number| if number == 0 { None } else { interface(number) });
        self.pressures = Pressures { supply, tank, a, b };
        if !core::mem::take(&mut self.runs) {
            self.drop_lags = [None; 2];
        }

        let change = resuming(&mut self.force, pressure.actual(), LagState::at)
            .map(|(state, force)| tuning.high_pass.step(state, force));
        let force = (tuning.force_gain * change.unwrap_or(0.0)).to_signal();
        self.signals = FlowSignals { force, ..FlowSignals::default() };
    }

    /// This step's signals.
    pub fn signals(&self) -> &FlowSignals {
        &self.signals
    }

    /// Flow control: the demand for the spool, from the values of the [`sources`](Self::sources).
    pub fn control(&mut self, cycle: &mut Cycle, sources: [i32; 2]) -> i16 {
        let opening = self.opening(cycle, sources);
        self.direct(opening)
    }

    /// p/flow control: the same, until `pressure` takes over at its `demand`. The jump at a
    /// switch-over fades away.
    pub fn control_within(
        &mut self,
        cycle: &mut Cycle,
        sources: [i32; 2],
        (pressure, demand): (&mut PressureLoop, i16),
    ) -> i16 {
        let opening = self.opening(cycle, sources);
        let chosen = f32::from(pressure.limit_flow(cycle, demand, opening));
        let is_limited = pressure.is_in_command();
        let phase = match (cycle.starts(), is_limited == self.was_limited) {
            (true, _) => Phase::Starting,
            (false, true) => Phase::Running,
            (false, false) => Phase::TakingOver,
        };
        let [to_pressure, to_flow] = &self.tuning.fades;
        let fade = if is_limited { to_pressure } else { to_flow };
        self.last_output = self.transfer.step(fade, phase, self.last_output, chosen);
        self.was_limited = is_limited;
        self.signals.status = pressure.shows_command().into();
        self.direct(self.last_output.to_signal())
    }

    fn opening(&mut self, cycle: &mut Cycle, [setpoint, feedback]: [i32; 2]) -> i16 {
        let [positive, negative] = self.drops();
        let tuning = &self.tuning;
        let setpoint =
            if cycle.flow_source() == Source::Bus { setpoint } else { tuning.hold.into() };
        let demand =
            tuning.setpoint_factor * setpoint as f32 - tuning.feedback_gain * feedback as f32;
        let factor = tuning.compensation.factor(cycle.require(if demand < 0.0 {
            negative
        } else {
            positive
        }));
        let output = weighted(demand * factor, [1.0, tuning.b_side.unwrap_or(1.0)]);
        let signals = &mut self.signals;
        signals.factor = [factor];
        signals.deviation = demand.to_signal();
        signals.output = cycle.signal(output);
        signals.output
    }

    /// The lagged drops across the edges for positive and for negative flow.
    fn drops(&mut self) -> [Option<f32>; 2] {
        let (tuning, Pressures { supply, tank, a, b }) = (&self.tuning, self.pressures);
        let [supply_number, tank_number] = tuning.interfaces;
        let supply =
            if supply_number == 0 { Some(tuning.nominal_supply) } else { supply.map(f32::from) };
        let tank = if tank_number == 0 { Some(0.0) } else { tank.map(f32::from) };
        let (a, b) = (a.map(f32::from), b.map(f32::from));
        let other_edge = if tuning.b_side.is_some() { supply.zip(b) } else { a.zip(tank) };
        self.runs = true;
        let [lag, other_lag] = &mut self.drop_lags;
        both([(lag, supply.zip(a)), (other_lag, other_edge)], |(lag, edge)| {
            resuming(lag, edge.map(|(before, behind)| before - behind), LagState::at)
                .map(|(lag, drop)| tuning.pressure_lag.step(lag, drop))
        })
    }

    fn direct(&mut self, opening: i16) -> i16 {
        self.signals.combined_output = self.tuning.direction.apply(opening);
        self.signals.combined_output
    }
}

impl Loop for FlowLoop {
    loop_fields!(Tuning, [Tap; 2], FlowSignals);
}
