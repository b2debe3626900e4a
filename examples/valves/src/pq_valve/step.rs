//! The control step, and what crosses to it.

use canopen_core::{objects::LinkLoss, od::Written};
use cia408::{
    ControlMode, ControlWord, Cycle, Device, DeviceMode, Fault, FaultRule, Loop, Part, Reaction,
    StatusWord, Valve,
    blocks::{DeadBand, LagState, ParameterError, Period, Real},
    control::{PositionTuning, Setpoint},
    objects::{FULL_SCALE, PidLoop},
    policy::{Hold, ModeChange, Policy, Reset, States},
};

use super::{
    AXIS, FLOW, PqValve,
    commands::{DemandLoops, Demands},
    controllers::{OuterLoop, OuterTuning, PressureLimit, PressureTuning, input},
    controls_pressure,
    sensors::{self, Actuals, OVERPRESSURE, Sensors},
};
use crate::{Inputs, Outputs, monitor::watch_board};

const FULL: f32 = FULL_SCALE as f32;

/// The bits of the internal status that the step knows.
mod internal {
    pub(super) const OUTPUT_OFF: u32 = 1;
    pub(super) const RAMPING: u32 = 1 << 2;
    pub(super) const ENABLED: u32 = 1 << 4;
    pub(super) const POSITION_REACHED: u32 = 1 << 16;
    pub(super) const PRESSURE_REACHED: u32 = 1 << 17;
    pub(super) const PRESSURE_HIGH: u32 = 1 << 18;
}

/// Those that show faults. The board has one supply, and one cable for both analog setpoints.
const FAULT_BITS: [(Fault, u32); 11] = [
    (Fault::PARAMETERS_LOST, 1 << 1),
    (Fault::MAIN_LOOP_STALLED, 1 << 3),
    (sensors::SPOOL_SENSOR, 1 << 5),
    (Fault::SUPPLY_LOW, 1 << 6 | 1 << 7),
    (Fault::SETPOINT_INPUT, 1 << 8 | 1 << 10),
    (sensors::SENSOR_B, 1 << 9),
    (Fault::PARAMETERS, 1 << 11),
    (sensors::SENSOR_A, 1 << 12),
    (sensors::SENSOR_P, 1 << 13),
    (sensors::EXTERNAL_SENSOR, 1 << 15),
    (OVERPRESSURE, 1 << 19),
];

/// The coefficients of the present control mode.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    sensors: Sensors,
    demands: Demands,
    axis: PositionTuning,
    outer: OuterTuning,
    pressure: PressureTuning,
    dead_band: DeadBand<i16>,
    zero_correction: i16,
    spool: <PidLoop as Loop>::Coefficients,
}

/// The step's half of a [`PqValve`].
#[derive(Debug, Default)]
pub struct Loops {
    sensors: Sensors,
    filter: LagState<f32>,
    demands: DemandLoops,
    outer: OuterLoop,
    pressure: PressureLimit,
    dead_band: DeadBand<i16>,
    zero_correction: i16,
    spool: PidLoop,
    report: Report,
}

/// What the step has measured and worked out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Report {
    actuals: Actuals,
    setpoints: [i16; 2],
    demand: f32,
    internal: u32,
}

impl Loop for Loops {
    type Coefficients = Tuning;
    type Setpoint = [Setpoint<i16>; 2];
    type Report = Report;

    fn configure(&mut self, tuning: &Tuning) {
        self.sensors = tuning.sensors;
        self.demands.configure(&tuning.demands);
        self.demands.axis.configure(&tuning.axis);
        self.outer.configure(&tuning.outer);
        self.pressure.configure(&tuning.pressure);
        self.dead_band = tuning.dead_band;
        self.zero_correction = tuning.zero_correction;
        self.spool.configure(&tuning.spool);
    }

    fn accept(&mut self, setpoints: Self::Setpoint) {
        self.demands.accept(setpoints);
    }

    fn report(&self) -> Report {
        self.report
    }
}

impl Part for PqValve {
    type Loop = Loops;

    fn written(&mut self) -> &mut Written {
        &mut self.written
    }

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let (mode, [flow, axis]) = (self.device.control_mode(), &self.outer_controllers);
        let sensors = self.calibration.build(period)?;
        let outer = if mode == AXIS { axis } else { flow }.build(mode == AXIS, period)?;
        Ok(Tuning {
            sensors,
            demands: self.commands.build(mode, period)?,
            axis: PositionTuning::new(outer.reach(), period),
            outer,
            pressure: self.pressure_controller.build(sensors.range, period)?,
            dead_band: self.dead_band.build(1, FULL_SCALE)?,
            zero_correction: self.zero_correction.value,
            spool: self.spool_gains.coefficients(period)?,
        })
    }

    fn setpoint(&self) -> [Setpoint<i16>; 2] {
        let [first, pressure] = &self.records;
        [first.setpoint(self.setpoint.value), pressure.setpoint(self.pressure_setpoint.value)]
    }

    fn show(&mut self, Report { actuals, setpoints, demand, internal }: Report) {
        self.spool = actuals.spool;
        self.other_setpoints = setpoints;
        self.actual.value = actuals.first.to_signal();
        self.pressure.value = actuals.pressure.to_signal();
        self.demand.value = demand.to_signal();
        let faults = self.device.faults();
        let shown = FAULT_BITS.iter().filter(|(fault, _)| faults.contains(*fault));
        self.internal_status = shown.fold(internal, |status, (_, bits)| status | bits);
    }
}

impl Valve for PqValve {
    type Inputs = Inputs;
    type Outputs = Outputs;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::PQ, ControlMode::SPOOL, FLOW, AXIS];
    const DEVICE_MODES: &[DeviceMode] =
        &[DeviceMode::LOCAL, DeviceMode::NONE, DeviceMode::BUS, DeviceMode::AUTOMATIC];
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.states = States::WithoutFaultInit;
        policy.reset = Reset::AnyWord;
        policy.device_mode_change = ModeChange::Always;
        policy.hold = Hold::Preset;
        policy.ramp_stop = ControlWord::empty();
        policy
    };
    const FAULTS: &[FaultRule] = &[
        Fault::SUPPLY_LOW.rule(0x3422, Reaction::Disable),
        Fault::MAIN_LOOP_STALLED.rule(0x6010, Reaction::Disable),
        OVERPRESSURE.rule(0x8382, Reaction::Disable),
    ];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn update(&mut self) {
        let (device, general) = (&mut self.device, &mut self.communication.general);
        device.set_local_control_word(ControlWord::ACTIVATE);
        self.reset_pin.watch(device, self.internal_status & internal::ENABLED != 0);
        let faults = device.error_codes().map(|code| match code {
            0x3411 | 0x4211 | 0x5410 => 0x1000,
            0x8100..=0x82FF => 0x8100,
            _ => code,
        });
        let warnings = [
            general.link.losses().contains(LinkLoss::GUARDING).then_some(0x8100),
            (self.internal_status & internal::PRESSURE_HIGH != 0).then_some(0x8381),
        ];
        self.reporter.update(&mut general.errors, faults.chain(warnings.into_iter().flatten()));
    }

    fn step(loops: &mut Loops, cycle: &mut Cycle, inputs: &Inputs) -> Outputs {
        watch_board(cycle, inputs);
        let actuals = loops.sensors.measure(&mut loops.filter, cycle, inputs);
        loops.demands.axis.measure(actuals.first.to_signal());
        let setpoints = loops.demands.select(cycle, inputs.local_setpoints);
        let internal = flag(inputs.enable, internal::ENABLED)
            | flag(actuals.is_pressure_high, internal::PRESSURE_HIGH)
            | flag(!cycle.is_driving(), internal::OUTPUT_OFF);
        loops.report = Report { actuals, setpoints, demand: 0.0, internal };
        if !cycle.is_driving() {
            return Outputs::default();
        }

        let demands =
            loops.demands.step(cycle, actuals.pressure.abs().to_signal()).map(|it| it as f32);
        loops.report.demand = demands[0];
        loops.report.internal |=
            flag(cycle.shown().contains(StatusWord::RAMP_RUNNING), internal::RAMPING);
        let opening = loops.opening(cycle, demands, &actuals);
        let demand = loops.dead_band.apply(opening).saturating_add(loops.zero_correction);
        let demand = demand.clamp(-FULL_SCALE, FULL_SCALE);
        Outputs::driving(loops.spool.control_spool(cycle, demand, actuals.spool))
    }
}

fn flag(is_set: bool, bit: u32) -> u32 {
    if is_set { bit } else { 0 }
}

impl Loops {
    /// What the control mode asks of the spool.
    fn opening(
        &mut self,
        cycle: &mut Cycle,
        [first, pressure]: [f32; 2],
        actuals: &Actuals,
    ) -> i16 {
        let (mode, demands) = (cycle.control_mode(), &self.demands.tuning);
        let (mut wanted, mut reached) = (first, false);
        if mode == FLOW || mode == AXIS {
            let whole =
                if mode == FLOW { demands.paths[0].reference(first < 0.0) as f32 } else { FULL };
            let values = [first, actuals.first].map(|value| input(value, whole));
            reached = self.outer.begin(cycle, values);
            self.report.internal |= flag(reached, internal::POSITION_REACHED);
            wanted = match mode {
                FLOW => demands.flow_stroke * self.outer.step_flow(values),
                _ => self.outer.step_axis(values, self.demands.axis.stands()),
            };
        }
        let mut opening = cycle.signal(wanted);
        if controls_pressure(mode) {
            let values = [pressure, actuals.pressure].map(|value| input(value, self.sensors.range));
            let in_window;
            (opening, in_window) = self.pressure.step(cycle, first < 0.0, opening, values);
            self.report.internal |= flag(in_window, internal::PRESSURE_REACHED);
            if self.pressure.switch.is_in_command() {
                // The flow controller must not wind up meanwhile.
                let sense = if first < 0.0 { -1.0 } else { 1.0 };
                self.outer.closed.cap_integral(sense, sense * f32::from(opening));
            }
            if self.pressure.switch.shows_command() {
                cycle.show(StatusWord::PRESSURE_CONTROLLER);
            }
            if self.pressure.switch.shows_command() || mode != FLOW {
                reached = in_window;
            }
        }
        cycle.show_window(reached);
        opening
    }
}
