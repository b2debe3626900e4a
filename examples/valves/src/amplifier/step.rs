//! The control step, and what crosses to it.

use canopen_core::od::Written;
use cia408::{
    ControlMode, ControlWord, Cycle, Device, DeviceMode, Fault, FaultRule, Part, PlainLoop,
    Reaction, State, StatusWord, Valve,
    blocks::{
        Dither, DitherState, ParameterError, Period, Ramp, RampState, Signal, Solenoid,
        SolenoidMode,
    },
    objects::FULL_SCALE,
    policy::{EnableLow, Hold, ModeChange, Policy, Reset, States, Withdrawal},
};

use super::{
    Amplifier, AmplifierInputs,
    closed_loop::{ClosedLoop, LoopState},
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
    closed: Option<ClosedLoop>,
    mode: SolenoidMode,
    inverted: bool,
    ramp: Ramp,
    curves: [Curve; 2],
    solenoids: [Solenoid; 2],
    dither: Dither,
    on_fault: u8,
}

/// What the step remembers.
#[derive(Debug, Default)]
pub struct Memory {
    /// What HOLD keeps.
    setpoints: [Option<i32>; 2],
    ramps: [RampState; 2],
    closed: LoopState,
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

type Loops = PlainLoop<Tuning, Memory, [Option<i32>; 2], Report>;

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
        let mut tuning = Tuning { dither, on_fault: self.on_fault, ..Tuning::default() };
        if matches!(mode, 4 | 7 | 9) {
            let stands = controllers.no_standing_current == 0;
            tuning.solenoids =
                [(a, controllers.a_inverted), (b, controllers.b_inverted)].map(|(it, inverted)| {
                    it.with_standing_current(stands).with_inversion(inverted != 0)
                });
            return Ok(Tuning { closed: Some(controllers.build(mode, period)?), ..tuning });
        }
        let [threshold_a, threshold_b] = if mode == 6 {
            tuning.ramp = self.movement.ramps.build(period)?;
            self.movement.thresholds()
        } else {
            (tuning.ramp, tuning.curves) = (valve.ramps.build(period)?, valve.curves.build());
            tuning.inverted = self.sign < 0;
            valve.thresholds()
        };
        tuning.solenoids = [a.with_threshold(threshold_a)?, b.with_threshold(threshold_b)?];
        tuning.mode = match self.operating_mode {
            0 => SolenoidMode::Single,
            1 => SolenoidMode::Split,
            2 => SolenoidMode::Bipolar,
            _ => SolenoidMode::Separate,
        };
        Ok(tuning)
    }

    fn setpoint(&self) -> [Option<i32>; 2] {
        match self.mode() {
            3 | 4 => self.pressure.setpoints(),
            6 => self.movement.setpoints(),
            7 => self.controllers.flow.setpoints(),
            9 => self.controllers.position.setpoints(),
            _ => self.spool.setpoints(),
        }
    }

    fn show(&mut self, Report { actual, deviation, temperature, is_enabled }: Report) {
        self.temperature = temperature;
        self.reset_pin.watch(&mut self.device, is_enabled);
        // Only the present mode's objects can be read.
        let (flow, position) = (&mut self.controllers.flow, &mut self.controllers.position);
        (flow.actual.value, flow.deviation.value) = (actual, deviation);
        (position.actual.value, position.deviation.value) = (actual, deviation);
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
        device.set_fault(MASTER_LOST, !is_local && !general.link.losses().is_empty());
        let codes = device.error_codes().map(|code| match code {
            0x2300 | 0x3412 | 0x3422 | 0x5411 | 0x5412 | 0x5520 => code,
            0x8100..=0x82FF => 0x8100,
            _ => 0x1000,
        });
        self.reporter.update(&mut general.errors, codes);
    }

    fn step(loops: &mut Loops, cycle: &mut Cycle, inputs: &AmplifierInputs) -> Outputs {
        let PlainLoop { coefficients: tuning, state: memory, setpoint, report, .. } = loops;
        watch_board(cycle, &inputs.common);
        memory.watch_coils(cycle, inputs.currents);
        let actual = tuning.closed.as_ref().and_then(|closed| closed.measure(cycle, inputs));
        *report = Report {
            actual: actual.unwrap_or(0),
            deviation: 0,
            temperature: inputs.common.temperature,
            is_enabled: inputs.common.enable,
        };

        let mut demands = [None; 2];
        if cycle.is_driving() {
            memory.take_setpoints(tuning, cycle, *setpoint, inputs);
            demands = match &tuning.closed {
                None => tuning.open_loop(memory, cycle),
                Some(closed) => {
                    let actual = cycle.require(actual);
                    let setpoint = *memory.setpoints[0].get_or_insert(actual);
                    let (deviation, output) =
                        closed.step(&mut memory.closed, cycle, setpoint.max(0), actual);
                    report.deviation = deviation;
                    [output, output.map(i16::saturating_neg)]
                }
            };
        }
        tuning.drive(memory, cycle, demands, inputs.common.enable)
    }

    /// A fault may be set to switch solenoids on, so the step itself switches them off.
    fn make_safe(outputs: Outputs) -> Outputs {
        outputs
    }
}

impl Memory {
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

    fn take_setpoints(
        &mut self,
        tuning: &Tuning,
        cycle: &mut Cycle,
        from_bus: [Option<i32>; 2],
        inputs: &AmplifierInputs,
    ) {
        if cycle.starts() {
            (self.setpoints, self.ramps) = Default::default();
        }
        if cycle.state() != State::Active {
            return;
        } else if cycle.device_mode() == DeviceMode::BUS && cycle.control_mode().number() != 0 {
            self.setpoints = from_bus;
            return;
        }
        let Some([share, _]) = inputs.common.local_setpoints else {
            return cycle.raise(Fault::SETPOINT_INPUT);
        };
        // The analog input is bipolar whatever the operating mode, so that 0 V is the centre.
        let signed = i32::from(share);
        self.setpoints = match (&tuning.closed, tuning.mode) {
            (Some(closed), _) => [closed.setpoint_at(share), 0],
            (None, SolenoidMode::Split) => [(signed + i32::from(FULL_SCALE)) / 2, 0],
            (None, _) => [signed, -signed],
        }
        .map(Some);
    }
}

impl Tuning {
    /// The demand for each solenoid that is released.
    fn open_loop(&self, memory: &mut Memory, cycle: &mut Cycle) -> [Option<i16>; 2] {
        let mut setpoints = memory.setpoints.map(|setpoint| setpoint.map(i16::saturate));
        if self.mode == SolenoidMode::Separate {
            for ((setpoint, ramp), bit) in setpoints.iter_mut().zip(&mut memory.ramps).zip(RELEASE)
            {
                if cycle.control_word().bits() & bit == 0 {
                    (*setpoint, *ramp) = (None, RampState::default());
                } else {
                    cycle.show(StatusWord::from_bits_retain(bit));
                }
            }
        }
        let mut demands = self.mode.demands(setpoints, self.inverted);
        for (demand, ramp) in demands.iter_mut().zip(&mut memory.ramps) {
            *demand = self.ramp.step(ramp, *demand);
            if ramp.is_running() && !cycle.control_mode().is_drive() {
                cycle.show(StatusWord::RAMP_RUNNING);
            }
        }
        let [first, second] = demands;
        [Some(first), Some(first.min(second).saturating_neg())]
    }

    fn drive(
        &self,
        memory: &mut Memory,
        cycle: &Cycle,
        demands: [Option<i16>; 2],
        enable: bool,
    ) -> Outputs {
        let is_driving = cycle.is_driving();
        memory.was_driving = is_driving || memory.was_driving && cycle.state().is_fault() && enable;
        let sides = self.solenoids.iter().zip(&self.curves).zip(demands).zip([1, 2]);
        for (current, (((solenoid, curve), demand), bit)) in memory.currents.iter_mut().zip(sides) {
            *current = match demand {
                Some(demand) if is_driving => solenoid.apply(demand, curve),
                _ if !is_driving && memory.was_driving && self.on_fault & bit != 0 => {
                    solenoid.most()
                }
                _ => 0,
            };
        }
        let dither = self.dither.step(&mut memory.dither, 0_i16);
        // The solenoids push against each other, so the same dither in both would cancel.
        let [a, b] = memory.currents;
        let [coil_a, coil_b] =
            [(a, dither), (b, dither.saturating_neg())].map(|(current, dither)| match current {
                0 => 0,
                _ => current.saturating_add_signed(dither).min(FULL_SCALE as u16),
            });
        Outputs { powered: is_driving || memory.currents != [0; 2], coil_a, coil_b }
    }
}
