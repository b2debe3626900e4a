//! The control step, and what crosses to it.

use canopen_core::{objects::LinkLoss, od::Written};
use cia408::{
    ControlMode, ControlWord, Cycle, Device, DeviceMode, Fault, FaultRule, Part, PlainLoop,
    Reaction, StatusWord, Valve,
    blocks::{DeadBand, LagState, MonitorState, ParameterError, Period, Pid, PidState, Real},
    objects::FULL_SCALE,
    policy::{Hold, ModeChange, Policy, Reset, States},
};

use super::{
    AXIS, FLOW, PqValve,
    commands::{DemandState, Demands},
    controllers::{OuterLoop, PressureLimit, PressureState},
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
#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    sensors: Sensors,
    demands: Demands,
    outer: OuterLoop,
    pressure: PressureLimit,
    dead_band: DeadBand<i16>,
    zero_correction: i16,
    spool: (Pid, f32),
}

/// What the step remembers.
#[derive(Debug, Default)]
pub struct Memory {
    filter: LagState<f32>,
    demands: DemandState,
    control: ControlState,
}

/// What starts afresh whenever the valve does.
#[derive(Debug, Default)]
struct ControlState {
    outer: PidState<f32>,
    outer_monitor: MonitorState,
    pressure: PressureState,
    pressure_monitor: MonitorState,
    spool: PidState<i16>,
}

/// What the step has measured and worked out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Report {
    actuals: Actuals,
    setpoints: [i16; 2],
    demand: f32,
    internal: u32,
}

type Loops = PlainLoop<Tuning, Memory, [i16; 2], Report>;

impl Part for PqValve {
    type Loop = Loops;

    fn written(&mut self) -> &mut Written {
        &mut self.written
    }

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let (mode, [flow, axis]) = (self.device.control_mode(), &self.outer_controllers);
        let sensors = self.calibration.build(period)?;
        Ok(Tuning {
            sensors,
            demands: self.commands.build(mode, period)?,
            outer: if mode == AXIS { axis } else { flow }.build(mode == AXIS, period)?,
            pressure: self.pressure_controller.build(sensors.range, period)?,
            dead_band: self.dead_band.build(1, FULL_SCALE)?,
            zero_correction: self.zero_correction.value,
            spool: (self.spool_gains.tuning().build(period)?, self.spool_gains.feed_forward),
        })
    }

    fn setpoint(&self) -> [i16; 2] {
        [self.setpoint.value, self.pressure_setpoint.value]
    }

    fn show(&mut self, Report { actuals, setpoints, demand, internal }: Report) {
        (self.spool, self.other_setpoints) = (actuals.spool, setpoints);
        [self.actual.value, self.pressure.value, self.demand.value] =
            [actuals.first, actuals.pressure, demand].map(Real::to_signal);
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
        let PlainLoop { coefficients: tuning, state: memory, setpoint, report, .. } = loops;
        watch_board(cycle, inputs);
        let actuals = tuning.sensors.measure(&mut memory.filter, cycle, inputs);
        let selected =
            tuning.demands.select(&mut memory.demands, cycle, *setpoint, inputs.local_setpoints);
        let internal = flag(inputs.enable, internal::ENABLED)
            | flag(actuals.is_pressure_high, internal::PRESSURE_HIGH)
            | flag(!cycle.is_driving(), internal::OUTPUT_OFF);
        *report = Report { actuals, setpoints: selected.0, demand: 0.0, internal };
        if !cycle.is_driving() {
            return Outputs::default();
        }

        let first_origin = if cycle.control_mode() == AXIS { actuals.first } else { 0.0 };
        let origins = [first_origin, actuals.pressure.abs()];
        let demands = tuning.demands.advance(&mut memory.demands, cycle, selected, origins);
        if cycle.starts() {
            memory.control = ControlState::default();
        }
        let control = &mut memory.control;
        let opening = tuning.opening(control, cycle, demands, &actuals);
        report.demand = demands[0];
        report.internal |= flag(memory.demands.is_ramping(), internal::RAMPING)
            | flag(control.outer_monitor.is_reported(), internal::POSITION_REACHED)
            | flag(control.pressure_monitor.is_reported(), internal::PRESSURE_REACHED);

        let demand = tuning.dead_band.apply(cycle.signal(opening * FULL));
        let demand = demand.saturating_add(tuning.zero_correction).clamp(-FULL_SCALE, FULL_SCALE);
        let (pid, feed_forward) = &tuning.spool;
        let bias = feed_forward * f32::from(demand);
        Outputs::driving(cycle.signal(pid.step_with(
            &mut control.spool,
            demand,
            actuals.spool,
            bias,
        )))
    }
}

fn flag(is_set: bool, bit: u32) -> u32 {
    if is_set { bit } else { 0 }
}

impl Tuning {
    /// What the control mode asks of the spool, as a share of its stroke.
    fn opening(
        &self,
        state: &mut ControlState,
        cycle: &mut Cycle,
        [first, pressure]: [f32; 2],
        actuals: &Actuals,
    ) -> f32 {
        let (mode, counts) = (cycle.control_mode(), |share: f32| (share * FULL).to_signal::<i32>());
        let (mut opening, mut reached) = (first / FULL, false);
        if mode == FLOW || mode == AXIS {
            let (whole, stroke) = match mode {
                FLOW => (self.demands.references[0].toward(first), self.demands.flow_stroke),
                _ => (FULL, 1.0),
            };
            let shares = [first / whole, actuals.first / whole];
            let [demand, actual] = shares.map(counts);
            reached = self.outer.monitor.step(&mut state.outer_monitor, demand, actual);
            opening = stroke * self.outer.step(&mut state.outer, shares);
        }
        if controls_pressure(mode) {
            let sense = if first < 0.0 { -1.0 } else { 1.0 };
            let shares = [pressure, sense * actuals.pressure].map(|it| it / self.sensors.range);
            let [demand, actual] = shares.map(counts);
            let in_window = self.pressure.monitor.step(&mut state.pressure_monitor, demand, actual);
            let limited =
                self.pressure.step(&mut state.pressure, first < 0.0, sense * opening, shares);
            if let Some(limited) = limited {
                cycle.show(StatusWord::PRESSURE_CONTROLLER);
                self.outer.yield_to(&mut state.outer, sense, limited);
                opening = sense * limited;
            }
            if limited.is_some() || mode != FLOW {
                reached = in_window;
            }
        }
        cycle.show_window(reached);
        opening
    }
}
