//! The axis valve's control step.

use cia408::{
    ControlMode, Cycle, Device, DeviceMode, Fault, Reactions, Source, State, StatusWord, Valve,
    objects::{
        ActualValue, Monitoring, ValveCompensation, ValveDemand,
        axis::{
            AnalogInputs, AnalogOutput, AxisMonitoring, AxisStatus, DigitalOutputs, Encoder,
            EncoderType, FlowController, LookUpTable, PositionController, PressureController,
            Transducers, Travel, TwoStageControl, VelocityController,
        },
    },
    policy::{Hold, ModeChange, Policy, Withdrawal},
    tools::{Generator, Logger, Route, RouteLoop},
};

use super::{
    AxisInputs, AxisOutputs, AxisValve, Demand,
    board::Health,
    faults::own,
    probe::{Pointer, Readers},
};
use crate::Outputs;

const FLOW: ControlMode = ControlMode::new(13);
const P_FLOW: ControlMode = ControlMode::new(14);

cia408::loops! {
    /// The step's half of a `Demand`.
    pub struct DemandLoops for Demand {
        part generator: ValveDemand,
        part monitoring: Monitoring<i16>,
    }
}

cia408::loops! {
    /// What the control step of an [`AxisValve`] works with.
    pub struct AxisLoops for AxisValve {
        input approach_speed: i16,
        output enable: u32,
        output health: Health,
        output internal_pressure: i16,
        part analog: AnalogInputs,
        part encoder: Encoder,
        part transducers: Transducers<AxisValve>,
        part output_0: AnalogOutput<AxisValve>,
        part output_1: AnalogOutput<AxisValve, 5>,
        part digital: DigitalOutputs,
        part spool_route: Route<AxisValve, 0x6300_0110>,
        part spool: Demand,
        part spool_feedback: ActualValue<i16>,
        part compensation: ValveCompensation,
        part curve: LookUpTable,
        part stages: TwoStageControl,
        part pressure_route: Route<AxisValve, 0x6380_0110>,
        part pressure_demand: Demand,
        part pressure: PressureController<AxisValve>,
        part flow: FlowController<AxisValve>,
        part velocity: VelocityController<AxisValve>,
        part velocity_monitoring: AxisMonitoring,
        part position: PositionController<AxisValve>,
        part position_monitoring: AxisMonitoring,
        part status: AxisStatus,
        part generator: Generator,
        part logger: Logger<AxisValve>,
    }
    with {
        readers: Readers,
    }
}

impl Valve for AxisValve {
    type Inputs = AxisInputs;
    type Outputs = AxisOutputs;

    const CONTROL_MODES: &[ControlMode] = &[
        ControlMode::SPOOL,
        ControlMode::SPOOL_OPEN_LOOP,
        ControlMode::PRESSURE_OPEN_LOOP,
        ControlMode::PRESSURE,
        ControlMode::PQ,
        ControlMode::SPEED,
        ControlMode::FORCE,
        ControlMode::POSITION,
        FLOW,
        P_FLOW,
    ];
    const DEVICE_MODES: &[DeviceMode] =
        &[DeviceMode::BUS, DeviceMode::LOCAL, DeviceMode::INSTALL, DeviceMode::REFERENCE];
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.withdrawal = Withdrawal::FromTheTop;
        policy.enable_resets_faults = true;
        policy.restarts_unasked = true;
        policy.control_mode_change = ModeChange::Always;
        policy.device_mode_change = ModeChange::Always;
        policy.hold = Hold::Preset;
        policy
    };

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn reactions(&self) -> Reactions {
        self.faults.table.reactions()
    }

    fn update(&mut self) {
        self.keep_house();
    }

    fn step(loops: &mut AxisLoops, cycle: &mut Cycle, inputs: &AxisInputs) -> AxisOutputs {
        loops.generator.step();
        loops.read_connectors(cycle, inputs);
        loops.measure(inputs);
        loops.choose_setpoints(cycle);
        loops.rest_idle_loops(cycle);
        let coils = if cycle.is_driving() { loops.control(cycle) } else { 0 };
        loops.report(cycle, Outputs::driving(coils))
    }

    fn make_safe(outputs: AxisOutputs) -> AxisOutputs {
        AxisOutputs { coils: Outputs::default(), ..outputs }
    }
}

impl AxisLoops {
    fn read_connectors(&mut self, cycle: &mut Cycle, inputs: &AxisInputs) {
        cycle.set_enable(inputs.enable);
        self.enable = inputs.enable.into();
        self.internal_pressure = inputs.internal_pressure.unwrap_or(0);
        self.health.watch(cycle, inputs);
        if inputs.main_stage.is_none() && !matches!(cycle.state(), State::Init | State::FaultInit) {
            cycle.raise(own::MAIN_SENSOR);
        }
        self.analog.measure(&inputs.analog);
        let is_broken = |input: u8| self.analog.value(input.into()).is_none();
        if is_broken(0) || is_broken(1) || is_broken(2) || is_broken(3) || is_broken(4) {
            (0..5).filter(|&it| is_broken(it)).for_each(|it| cycle.raise(Fault::sensor(it + 1)));
        }
        let kind = self.transducers.encoder();
        self.encoder.measure(cycle, kind, inputs.encoder);
        if self.encoder.is_broken() {
            cycle.raise(if kind == Some(EncoderType::Incremental) {
                own::ENCODER_LINE
            } else {
                own::SSI
            });
        }
    }

    fn measure(&mut self, inputs: &AxisInputs) {
        let raw = self.transducers.sample(|port| self.sound_value(port, inputs));
        self.transducers.step(raw);
        let [feed_forward, preload] = self.pressure.sources();
        let sources = [
            self.value(Pointer::PressureFeedForward, feed_forward),
            self.value(Pointer::PressurePreload, preload),
        ];
        let narrow = |number| self.transducers.value::<i16>(number);
        let wide = |number| self.transducers.value::<i32>(number);

        let spool = self.stages.measure(inputs.pilot, inputs.main_stage, narrow);
        self.spool_feedback.measure(spool);
        self.pressure.measure(narrow, spool.unwrap_or(0), sources);
        self.flow.measure(&self.pressure, narrow);
        let position = self.position.measure(wide);
        self.velocity.measure(position, self.encoder.jumped(), wide);
    }

    /// Only the spool and the pressure have an analog setpoint. Without a sound one they hold.
    fn choose_setpoints(&mut self, cycle: &mut Cycle) {
        let [spool, pressure] = match cycle.device_mode() {
            DeviceMode::BUS => [
                self.routed(Pointer::SpoolSetpoint, self.spool_route.clone()),
                self.routed(Pointer::PressureSetpoint, self.pressure_route.clone()),
            ],
            DeviceMode::LOCAL => {
                [0, 1].map(|input| self.analog.value(input).map_or(Source::Hold, Source::Share))
            }
            _ => return,
        };
        cycle.supply(if cycle.control_mode().is_drive() { Source::Bus } else { spool }, pressure);
    }

    #[inline(always)]
    fn routed(&mut self, pointer: Pointer, route: RouteLoop) -> Source {
        route
            .value(|index, sub| self.follow(pointer, index, sub))
            .map_or(Source::Bus, Source::Value)
    }

    #[inline(always)]
    fn flow_sources(&mut self) -> [i32; 2] {
        let [setpoint, feedback] = self.flow.sources();
        [self.value(Pointer::FlowSetpoint, setpoint), self.value(Pointer::FlowFeedback, feedback)]
    }

    fn rest_idle_loops(&mut self, cycle: &Cycle) {
        let runs = |mode| cycle.is_driving() && cycle.control_mode() == mode;
        if !runs(ControlMode::POSITION) {
            self.encoder.rest();
            self.position.rest();
        }
        // A demand that counts from the old zero of the encoder would move the axis.
        if self.encoder.jumped() {
            self.position.rebase();
        }
        if !runs(ControlMode::SPEED) {
            self.velocity.rest();
        }
        self.spool.generator.show(0);
        self.pressure_demand.generator.show(0);
    }

    /// The demand for the coils.
    fn control(&mut self, cycle: &mut Cycle) -> i16 {
        let mode = cycle.control_mode();
        let demand = self.demand_for_the_spool(cycle);
        if cycle.stops_ramps() {
            cycle.hide(StatusWord::RAMP_RUNNING);
        }
        if mode != ControlMode::PQ {
            self.spool.generator.show(demand);
        }
        if mode == ControlMode::SPOOL_OPEN_LOOP {
            return self.stages.control_pilot(cycle, demand);
        }

        let (actual, deviation) = self.spool_feedback.compare(cycle, demand);
        let can_limit =
            matches!(mode, ControlMode::PRESSURE | ControlMode::PQ | ControlMode::FORCE | P_FLOW);
        let limits = can_limit && self.pressure.is_in_command();
        if limits {
            let deviation = self.pressure.signals().deviation.value;
            self.pressure_demand.monitoring.watch(cycle, deviation, Fault::PRESSURE_DEVIATION);
        } else {
            self.pressure_demand.monitoring.rest();
        }
        if limits && mode == ControlMode::PQ {
            self.spool.monitoring.rest();
        } else {
            self.spool.monitoring.watch(cycle, deviation, Fault::SPOOL_DEVIATION);
        }
        let pilot = self.stages.control_main(cycle, demand, actual);
        self.stages.control_pilot(cycle, pilot)
    }

    fn demand_for_the_spool(&mut self, cycle: &mut Cycle) -> i16 {
        // The spool's compensation also straightens the valve for the loops of the axis.
        let opening = match cycle.control_mode() {
            ControlMode::PRESSURE_OPEN_LOOP | ControlMode::PRESSURE | ControlMode::FORCE => {
                let opening = self.control_pressure(cycle);
                cycle.leave_opening(opening);
                return opening;
            }
            ControlMode::SPEED => self.control_velocity(cycle),
            ControlMode::POSITION => self.control_position(cycle),
            FLOW => {
                let sources = self.flow_sources();
                self.flow.control(cycle, sources)
            }
            P_FLOW => {
                let limit = self.demand_for_the_pressure(cycle);
                let sources = self.flow_sources();
                self.flow.control_within(cycle, sources, (&mut self.pressure, limit))
            }
            _ => self.spool.generator.step(cycle, cycle.flow_source(), opening_before(cycle)),
        };
        cycle.leave_opening(opening);
        let demand = self.compensation.apply(opening, &self.curve);
        if cycle.control_mode() != ControlMode::PQ {
            return demand;
        }
        self.spool.generator.show(demand);
        let limit = self.demand_for_the_pressure(cycle);
        let limited = self.pressure.limit_spool(cycle, limit, demand);
        if limited != demand {
            cycle.leave_opening(limited);
        }
        limited
    }

    fn demand_for_the_pressure(&mut self, cycle: &mut Cycle) -> i16 {
        let origin = match cycle.control_mode() {
            ControlMode::PRESSURE_OPEN_LOOP => opening_before(cycle),
            _ => self.pressure.actual().unwrap_or(0),
        };
        self.pressure_demand.generator.step(cycle, cycle.pressure_source(), origin)
    }

    fn control_pressure(&mut self, cycle: &mut Cycle) -> i16 {
        let demand = self.demand_for_the_pressure(cycle);
        match cycle.control_mode() {
            ControlMode::PRESSURE => self.pressure.control(cycle, demand),
            ControlMode::FORCE => {
                self.pressure.press(cycle, demand, self.approach_speed, self.position.moves())
            }
            _ => demand,
        }
    }

    fn control_velocity(&mut self, cycle: &mut Cycle) -> i16 {
        let setpoint = self.value(Pointer::VelocitySetpoint, self.velocity.source());
        let output = self.velocity.control(cycle, setpoint);
        let [deviation] = self.velocity.signals().deviation;
        self.velocity_monitoring.watch(cycle, deviation, Fault::SPEED_DEVIATION);
        output
    }

    fn control_position(&mut self, cycle: &mut Cycle) -> i16 {
        let manual = self.encoder.manual_travel(cycle, &mut self.position, self.pressure.actual());
        let travel = manual.unwrap_or_else(|| match cycle.flow_source() {
            Source::Bus => {
                Travel::To(self.value(Pointer::PositionSetpoint, self.position.source()))
            }
            _ => Travel::Hold,
        });
        let output = self.position.control(cycle, travel);
        let deviation = self.position.following_error();
        self.position_monitoring.watch(cycle, deviation, Fault::POSITION_DEVIATION);
        output
    }

    fn report(&mut self, cycle: &Cycle, coils: Outputs) -> AxisOutputs {
        let pressures = (self.pressure_demand_value(), self.pressure.signals().actual.value);
        let (position, velocity) = (self.position.signals(), self.velocity.signals().actual);
        self.status.watch(cycle, self.encoder.referencing(), position, velocity, pressures);
        let first = self.value(Pointer::FirstOutput, self.output_0.source());
        let second = self.value(Pointer::SecondOutput, self.output_1.source());
        let analog = [self.output_0.step(first), self.output_1.step(second)];
        if let Some(sample) = self.logger.sample(|index, sub_index| self.probe(index, sub_index)) {
            self.logger.record(sample);
        }
        let digital = self.digital.step(cycle, self.spool_feedback.actual());
        AxisOutputs { coils, analog, digital, encoder: self.encoder.port() }
    }
}

/// Where a ramp of the spool's opening starts.
fn opening_before(cycle: &Cycle) -> i16 {
    if cycle.takes_over() { cycle.opening() } else { 0 }
}
