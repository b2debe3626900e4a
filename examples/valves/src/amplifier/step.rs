//! The control step, and what crosses to it.

use canopen_core::{objects::LinkLoss, od::Written};
use cia408::{
    ControlMode, ControlWord, Cycle, Device, DeviceMode, Fault, FaultRule, Loop, Part, Reaction,
    Source, State, StatusWord, Valve,
    blocks::{DitherState, ParameterError, Period, Ramp, Signal, SolenoidMode, SolenoidPair},
    control::{Cue, DemandPath, Phase, Setpoint},
    objects::FULL_SCALE,
    policy::{EnableLow, Hold, ModeChange, Policy, Reset, States, Withdrawal},
};

use super::{
    Amplifier, AmplifierInputs,
    closed_loop::{ClosedTuning, ControlLoop},
    curves::Curve,
};
use crate::{Outputs, monitor::watch_board};

pub(super) const MASTER_LOST: Fault = Fault::own::<0>();
const OVERCURRENT: Fault = Fault::own::<1>();
const COILS: [Fault; 2] = [Fault::own::<2>(), Fault::own::<3>()];

/// The bits that release solenoids A and B in the control word, and show that in the status word.
const RELEASE: [u16; 2] = [1 << 13, 1 << 14];
const SHORTED_MILLIAMPERES: u16 = 2400;
/// A coil is open if it carries less than 30 mA for 20 ms while 100 mA or more are asked for.
const OPEN_MILLIAMPERES: u16 = 30;
const OPEN_STEPS: u16 = 200;
const WATCHED_CURRENT: u16 = 1067;

/// The coefficients of the present control mode.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    closed: Option<ClosedTuning>,
    mode: SolenoidMode,
    inverted: bool,
    ramp: Ramp,
    curves: [Curve; 2],
    solenoids: SolenoidPair,
    on_fault: u8,
}

/// The present mode's setpoints, and the position's whatever the mode.
#[derive(Clone, Copy, Debug)]
pub struct Setpoints {
    present: [Setpoint<i32>; 2],
    position: Setpoint<i32>,
}

/// The step's half of an [`Amplifier`].
#[derive(Debug, Default)]
pub struct Loops {
    tuning: Tuning,
    setpoints: [Setpoint<i32>; 2],
    report: Report,
    /// Those of the open-loop modes.
    paths: [DemandPath<i16>; 2],
    closed: ControlLoop,
    dither: DitherState,
    /// The latest currents, without dither.
    currents: [u16; 2],
    open_steps: [u16; 2],
    /// Whether a fault may switch solenoids on.
    was_driving: bool,
}

/// What the step has measured.
#[derive(Clone, Copy, Debug, Default)]
pub struct Report {
    actual: i32,
    deviation: i32,
    temperature: i16,
    is_enabled: bool,
}

impl Loop for Loops {
    type Coefficients = Tuning;
    type Setpoint = Setpoints;
    type Report = Report;

    fn configure(&mut self, tuning: &Tuning) {
        self.tuning = *tuning;
        self.paths.iter_mut().for_each(|path| path.set_ramp(&tuning.ramp));
        if let Some(closed) = &tuning.closed {
            self.closed.configure(closed);
        }
    }

    fn accept(&mut self, Setpoints { present, position }: Setpoints) {
        self.setpoints = present;
        self.closed.accept(present[0], position);
    }

    fn report(&self) -> Report {
        self.report
    }
}

impl Part for Amplifier {
    type Loop = Loops;

    fn written(&mut self) -> &mut Written {
        &mut self.written
    }

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let (mode, controllers) = (self.mode(), &self.controllers);
        let valve = if mode < 3 { &self.spool } else { &self.pressure };
        let ([a, b], dither) = match mode {
            ..6 => valve.solenoids.build(period)?,
            _ => self.drive_solenoids.build(period)?,
        };
        let mut tuning = Tuning { on_fault: self.on_fault, ..Tuning::default() };
        if matches!(mode, 4 | 7 | 9) {
            let stands = controllers.no_standing_current == 0;
            let solenoids =
                [(a, controllers.a_inverted), (b, controllers.b_inverted)].map(|(it, inverted)| {
                    it.with_standing_current(stands).with_inversion(inverted != 0)
                });
            tuning.solenoids = SolenoidPair::new(solenoids, dither);
            return Ok(Tuning { closed: Some(controllers.build(mode, period)?), ..tuning });
        }
        let [threshold_a, threshold_b] = if mode == 6 {
            tuning.ramp = self.movement.ramps.build(period)?;
            self.movement.thresholds()
        } else {
            tuning.ramp = valve.ramps.build(period)?;
            tuning.curves = valve.curves.build();
            tuning.inverted = self.sign < 0;
            valve.thresholds()
        };
        let solenoids = [a.with_threshold(threshold_a)?, b.with_threshold(threshold_b)?];
        tuning.solenoids = SolenoidPair::new(solenoids, dither);
        tuning.mode = match self.operating_mode {
            0 => SolenoidMode::Single,
            1 => SolenoidMode::Split,
            2 => SolenoidMode::Bipolar,
            _ => SolenoidMode::Separate,
        };
        Ok(tuning)
    }

    fn setpoint(&self) -> Setpoints {
        let position = self.controllers.position.setpoint();
        let present = match self.mode() {
            3 | 4 => self.pressure.setpoints(),
            6 => self.movement.setpoints(),
            7 => [self.controllers.flow.setpoint(), Setpoint::default()],
            _ => self.spool.setpoints(),
        };
        Setpoints { present, position }
    }

    fn show(&mut self, Report { actual, deviation, temperature, is_enabled }: Report) {
        self.temperature = temperature;
        self.reset_pin.watch(&mut self.device, is_enabled);
        // Only the present mode's objects can be read.
        let (flow, position) = (&mut self.controllers.flow, &mut self.controllers.position);
        flow.actual.value = actual;
        flow.deviation.value = deviation;
        position.actual.value = actual;
        position.deviation.value = deviation;
        self.actual_pressure.value = i16::saturate(actual);
        self.pressure_deviation.value = i16::saturate(deviation);
    }
}

impl Valve for Amplifier {
    type Inputs = AmplifierInputs;
    type Outputs = Outputs;
    const CONTROL_MODES: &[ControlMode] = &[
        ControlMode::new(0),
        ControlMode::SPOOL_OPEN_LOOP,
        ControlMode::PRESSURE_OPEN_LOOP,
        ControlMode::PRESSURE,
        ControlMode::MOVEMENT_OPEN_LOOP,
        ControlMode::SPEED,
        ControlMode::POSITION,
    ];
    const DEVICE_MODES: &[DeviceMode] = &[DeviceMode::BUS, DeviceMode::LOCAL];
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.states = States::WithoutFaultInit;
        policy.withdrawal = Withdrawal::FromTheTop;
        policy.reset = Reset::HoldBit;
        policy.enable_low = EnableLow::Init;
        policy.device_mode_change = ModeChange::Always;
        policy.hold = Hold::LastSetpoint;
        policy.ramp_stop = ControlWord::empty();
        policy
    };
    const FAULTS: &[FaultRule] = &[
        OVERCURRENT.rule(0x2300, Reaction::Disable),
        Fault::SETPOINT_INPUT.rule(0x3422, Reaction::Disable),
        COILS[0].rule(0x5411, Reaction::Disable),
        COILS[1].rule(0x5412, Reaction::Disable),
        Fault::PARAMETERS_LOST.rule(0x5520, Reaction::Disable),
        MASTER_LOST.rule(0x8100, Reaction::Disable),
        // `MASTER_LOST` has the stop and the reset. Going to Pre-operational is no fault here.
        Fault::COMMUNICATION_STOPPED.rule(0x8100, Reaction::Ignore),
    ];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn update(&mut self) {
        let (device, general) = (&mut self.device, &mut self.communication.general);
        let is_local = device.is_local();
        _ = device.set_device_mode(if is_local { DeviceMode::LOCAL } else { DeviceMode::BUS });
        let release = ControlWord::from_bits_retain(RELEASE[0] | RELEASE[1]);
        device.set_local_control_word(ControlWord::ACTIVATE | release);
        // A reset of communication counts at the boot, but must stop the solenoids before its work.
        let is_cut_off =
            general.link.take_new_losses().contains(LinkLoss::RESET) && device.state().is_driving();
        device
            .set_fault(MASTER_LOST, !is_local && (is_cut_off || !general.link.losses().is_empty()));
        let codes = device.error_codes().map(|code| match code {
            0x2300 | 0x3412 | 0x3422 | 0x5411 | 0x5412 | 0x5520 => code,
            0x8100..=0x82FF => 0x8100,
            _ => 0x1000,
        });
        self.reporter.update(&mut general.errors, codes);
    }

    fn step(loops: &mut Loops, cycle: &mut Cycle, inputs: &AmplifierInputs) -> Outputs {
        watch_board(cycle, &inputs.common);
        loops.watch_coils(cycle, inputs.currents);
        let actual = loops.tuning.closed.as_ref().and_then(|closed| closed.measure(cycle, inputs));
        loops.closed.measure(actual);
        loops.report = Report {
            actual: actual.unwrap_or(0),
            deviation: 0,
            temperature: inputs.common.temperature,
            is_enabled: inputs.common.enable,
        };
        let mut demands = [None; 2];
        if cycle.is_driving() {
            let local = local_setpoint(cycle, inputs);
            demands = match &loops.tuning.closed {
                None => loops.open_loop(cycle, local),
                Some(tuning) => {
                    if let Some(share) = local {
                        cycle.supply(Source::Value(tuning.setpoint_at(share)), Source::Hold);
                    }
                    let actual = cycle.require(actual);
                    let (deviation, output) = loops.closed.step(tuning, cycle, actual);
                    loops.report.deviation = deviation;
                    [output, output.map(i16::saturating_neg)]
                }
            };
        }
        loops.drive(cycle, demands, inputs.common.enable)
    }

    /// A fault may be set to switch solenoids on, so the step itself switches them off.
    fn make_safe(outputs: Outputs) -> Outputs {
        outputs
    }
}

impl Loops {
    fn watch_coils(&mut self, cycle: &mut Cycle, measured: [u16; 2]) {
        let coils = COILS.into_iter().zip(measured).zip(self.currents).zip(&mut self.open_steps);
        for (((fault, measured), asked), steps) in coils {
            let is_dead = asked >= WATCHED_CURRENT && measured < OPEN_MILLIAMPERES;
            *steps = if is_dead { steps.saturating_add(1) } else { 0 };
            if measured > SHORTED_MILLIAMPERES {
                cycle.raise(OVERCURRENT);
            } else if *steps < OPEN_STEPS {
                continue;
            }
            cycle.raise(fault);
            self.was_driving = false;
        }
    }

    /// The demand for each solenoid that is released. HOLD keeps the last ones.
    fn open_loop(&mut self, cycle: &mut Cycle, local: Option<i16>) -> [Option<i16>; 2] {
        let Tuning { mode, inverted, .. } = self.tuning;
        // The analog input is bipolar whatever the operating mode, so that 0 V is the centre.
        let setpoints = match local.map(i32::from) {
            Some(share) if mode == SolenoidMode::Split => {
                [(share + i32::from(FULL_SCALE)) / 2, 0].map(Some)
            }
            Some(share) => [share, -share].map(Some),
            None => self.setpoints.map(Setpoint::given),
        };
        let is_active = cycle.state() == State::Active;
        let used = if mode == SolenoidMode::Separate { 2 } else { 1 };
        if is_active
            && local.is_none()
            && self.setpoints.iter().take(used).any(Setpoint::is_clamped)
        {
            cycle.show(StatusWord::LIMIT_TOUCHED);
        }
        let mut demands = mode.demands(setpoints.map(|it| it.map(i16::saturate)), inverted);
        for ((demand, path), bit) in demands.iter_mut().zip(&mut self.paths).zip(RELEASE) {
            let source = if is_active { Source::Value((*demand).into()) } else { Source::Last };
            let mut cue = Cue::new(cycle.phase(), source);
            if mode == SolenoidMode::Separate && cycle.control_word().bits() & bit == 0 {
                // A solenoid that is not released goes off at once, without its ramp.
                cue = Cue::new(Phase::Starting, Source::Last);
            } else if mode == SolenoidMode::Separate {
                cycle.show(StatusWord::from_bits_retain(bit));
            }
            *demand = path.step(cue, 0);
            if path.is_ramping() && !cycle.control_mode().is_drive() {
                cycle.show(StatusWord::RAMP_RUNNING);
            }
        }
        let [first, second] = demands;
        [Some(first), Some(first.min(second).saturating_neg())]
    }

    fn drive(&mut self, cycle: &Cycle, demands: [Option<i16>; 2], enable: bool) -> Outputs {
        let Tuning { solenoids, curves, on_fault, .. } = &self.tuning;
        let is_driving = cycle.is_driving();
        self.was_driving = is_driving || self.was_driving && cycle.state().is_fault() && enable;
        let sides = solenoids.solenoids().iter().zip(curves).zip(demands).zip([1, 2]);
        for (current, (((solenoid, curve), demand), bit)) in self.currents.iter_mut().zip(sides) {
            *current = match demand {
                Some(demand) if is_driving => solenoid.apply(demand, curve),
                _ if !is_driving && self.was_driving && on_fault & bit != 0 => solenoid.most(),
                _ => 0,
            };
        }
        let [coil_a, coil_b] = solenoids.add_dither(&mut self.dither, self.currents);
        Outputs { powered: is_driving || self.currents != [0; 2], coil_a, coil_b }
    }
}

/// The analog input, while the valve is to follow it: under local control, and in mode 0.
fn local_setpoint(cycle: &mut Cycle, inputs: &AmplifierInputs) -> Option<i16> {
    let is_on_bus = cycle.device_mode() == DeviceMode::BUS && cycle.control_mode().number() != 0;
    if cycle.state() != State::Active || is_on_bus {
        return None;
    }
    if inputs.common.local_setpoints.is_none() {
        cycle.raise(Fault::SETPOINT_INPUT);
    }
    inputs.common.local_setpoints.map(|[share, _]| share)
}
