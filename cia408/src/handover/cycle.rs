//! One control step's view of the device.

use crate::{
    ControlMode, ControlWord, DeviceMode, Fault, Faults, State, StatusWord,
    blocks::{Real, Signal},
    policy::{EnableLow, Hold, Policy, States},
};

/// Where a control loop takes its setpoint from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// Its setpoint object.
    Bus,
    /// Its hold setpoint.
    Hold,
    /// The setpoint that was last in effect.
    Last,
    /// Its hold setpoint, except that a position stays where it is.
    Stay,
    /// This value, in the unit of its hold setpoint.
    Value(i32),
    /// This share of its reference value, where 16384 is all of it.
    Share(i16),
    /// Like [`Share`](Self::Share), except that a position moves at this share of its velocity.
    Jog(i16),
}

/// What the main loop tells the step about the device.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Command {
    pub(crate) state: State,
    pub(crate) control_mode: ControlMode,
    pub(crate) device_mode: DeviceMode,
    /// Counts the rising edges of the single-step bit, so that none is lost between two steps.
    pub(crate) single_steps: u8,
    pub(crate) word: ControlWord,
    pub(crate) stopping: Faults,
    pub(crate) disabling: Faults,
}

/// What a step found out about the device.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Findings {
    pub(crate) faults: Faults,
    pub(crate) status: StatusWord,
    pub(crate) enabled: bool,
}

impl Findings {
    pub(crate) const NONE: Self =
        Self { faults: Faults::NONE, status: StatusWord::empty(), enabled: false };
}

/// The device as one control step sees it: what is asked of it, and a place for what it finds.
///
/// A fault or a low enable input takes effect at once. The rest of the step sees the lower
/// [`state`](Self::state), and if that is not driving, the step's outputs are made safe.
#[derive(Clone, Debug)]
pub struct Cycle {
    pub(crate) command: Command,
    state: State,
    findings: Findings,
    flow: Source,
    pressure: Source,
    starts: bool,
    ramp_stop: bool,
    window_missed: bool,
    policy: &'static Policy,
    /// What the spool was last asked for, and what the coils were.
    pub(crate) spool_demand: i16,
    pub(crate) coil_demand: i16,
    /// The control mode of the step before, if that was driving.
    driven_mode: Option<ControlMode>,
}

impl Cycle {
    pub(crate) const fn new(policy: &'static Policy) -> Self {
        Self {
            command: Command {
                state: State::NotReady,
                control_mode: ControlMode::new(0),
                device_mode: DeviceMode::NONE,
                single_steps: 0,
                word: ControlWord::empty(),
                stopping: Faults::ALL,
                disabling: Faults::ALL,
            },
            state: State::NotReady,
            findings: Findings::NONE,
            flow: Source::Hold,
            pressure: Source::Hold,
            starts: false,
            ramp_stop: false,
            window_missed: false,
            policy,
            spool_demand: 0,
            coil_demand: 0,
            driven_mode: None,
        }
    }

    /// Starts a step. Trips that the main loop has yet to answer still hold the state down.
    #[inline]
    pub(crate) fn begin(&mut self, tripped: Faults, enable_dropped: bool) {
        let Command { state, control_mode, device_mode, word, .. } = self.command;
        self.state = state;
        self.findings = Findings { enabled: true, ..Findings::NONE };
        self.window_missed = false;
        self.starts = self.driven_mode != Some(control_mode);
        self.ramp_stop = word.intersects(self.policy.ramp_stop);
        if state == State::Active && device_mode == DeviceMode::BUS {
            (self.flow, self.pressure) = (Source::Bus, Source::Bus);
        } else {
            self.fall_back();
        }
        if !tripped.is_empty() {
            self.react(tripped);
        }
        if enable_dropped {
            self.drop_enable();
        }
    }

    #[inline]
    pub(crate) fn end(&mut self) -> Findings {
        self.driven_mode = self.is_driving().then_some(self.command.control_mode);
        if self.window_missed {
            self.findings.status.remove(StatusWord::TARGET_REACHED);
        }
        self.findings
    }

    /// The state in effect for the rest of this step.
    #[inline]
    pub fn state(&self) -> State {
        self.state
    }

    /// Whether the outputs may be driven. Run no controller otherwise.
    #[inline]
    pub fn is_driving(&self) -> bool {
        self.state.is_driving()
    }

    /// Whether the step before was not driving or had another control mode, so that controllers
    /// and ramps must start from the actual values.
    #[inline]
    pub fn starts(&self) -> bool {
        self.starts
    }

    /// Whether the control mode changed while the outputs were driven.
    #[inline]
    pub fn takes_over(&self) -> bool {
        self.starts && self.driven_mode.is_some()
    }

    /// The control mode.
    #[inline]
    pub fn control_mode(&self) -> ControlMode {
        self.command.control_mode
    }

    /// The device mode.
    #[inline]
    pub fn device_mode(&self) -> DeviceMode {
        self.command.device_mode
    }

    /// Whether the device is ACTIVE in this device mode.
    #[inline]
    pub fn is_active_in(&self, mode: DeviceMode) -> bool {
        self.state == State::Active && self.command.device_mode == mode
    }

    /// The control word in effect, from the bus or local.
    #[inline]
    pub fn control_word(&self) -> ControlWord {
        self.command.word
    }

    /// Whether ramps must stand still.
    #[inline]
    pub fn stops_ramps(&self) -> bool {
        self.ramp_stop
    }

    /// The source of the setpoints for spool position, movement, speed and position.
    #[inline]
    pub fn flow_source(&self) -> Source {
        self.flow
    }

    /// The source of the setpoints for pressure and force.
    #[inline]
    pub fn pressure_source(&self) -> Source {
        self.pressure
    }

    /// Supplies the setpoints of a device mode. It has no effect unless the device is ACTIVE. In
    /// a device mode other than [`DeviceMode::BUS`], a step that does not call it holds.
    #[inline]
    pub fn supply(&mut self, flow: Source, pressure: Source) {
        if self.state == State::Active {
            (self.flow, self.pressure) = (flow, pressure);
            self.ramp_stop = self.command.word.intersects(self.policy.ramp_stop);
        }
    }

    /// Runs [`DeviceMode::LOCAL`] with the flow and pressure setpoints of the local inputs, as
    /// shares of the reference values. `None` is a broken input.
    #[inline]
    pub fn supply_local(&mut self, shares: Option<[i16; 2]>) {
        if self.command.device_mode == DeviceMode::LOCAL {
            match shares {
                Some([flow, pressure]) => self.supply(Source::Share(flow), Source::Share(pressure)),
                None => self.raise(Fault::SETPOINT_INPUT),
            }
        }
    }

    /// Takes the level of the enable input. It counts as high in a step that does not call this.
    #[inline]
    pub fn set_enable(&mut self, enabled: bool) {
        if !enabled {
            self.findings.enabled = false;
            self.drop_enable();
        }
    }

    /// Reports a fault and carries out its reaction. Call it in every step in which the cause is
    /// present: the fault cannot be reset until that stops.
    #[cold]
    pub fn raise(&mut self, fault: Fault) {
        self.findings.faults |= fault.into();
        self.react(fault.into());
    }

    /// Sets bits 8 to 15 of the status word for this step.
    #[inline]
    pub fn show(&mut self, status: StatusWord) {
        self.findings.status |= status;
    }

    /// Reports on one target window. The target is reached when that holds for all of them.
    #[inline]
    pub fn show_window(&mut self, reached: bool) {
        self.show(StatusWord::TARGET_REACHED);
        self.window_missed |= !reached;
    }

    /// The nearest signal to a controller's output. NaN and infinity raise [`Fault::NOT_FINITE`].
    #[inline]
    pub fn signal<S: Signal>(&mut self, output: f32) -> S {
        if !output.is_finite() {
            self.raise(Fault::NOT_FINITE);
            return S::ZERO;
        }
        output.to_signal()
    }

    /// An actual value that a loop cannot do without. `None` raises [`Fault::NO_FEEDBACK`].
    #[inline]
    pub fn require<T: Default>(&mut self, actual: Option<T>) -> T {
        actual.unwrap_or_else(|| {
            self.raise(Fault::NO_FEEDBACK);
            T::default()
        })
    }

    #[cold]
    fn react(&mut self, faults: Faults) {
        if self.is_driving() && !(faults & self.command.stopping).is_empty() {
            let holds = (faults & self.command.disabling).is_empty() && self.can_hold();
            self.state = if holds { State::FaultHold } else { State::FaultDisabled };
            self.fall_back();
        }
    }

    #[cold]
    fn drop_enable(&mut self) {
        let holds = self.policy.enable_low == EnableLow::Hold && self.can_hold();
        self.state = match self.state {
            State::Active | State::Hold if holds => State::Hold,
            State::Active | State::Hold => State::Disabled,
            State::FaultHold if !holds => State::FaultDisabled,
            other => other,
        };
        self.fall_back();
    }

    fn can_hold(&self) -> bool {
        self.policy.states != States::Reduced
    }

    fn fall_back(&mut self) {
        let source = match self.policy.hold {
            Hold::PresetButStayOnFault if self.state == State::FaultHold => Source::Stay,
            Hold::PresetButStayOnFault | Hold::Preset => Source::Hold,
            Hold::LastSetpoint => Source::Last,
        };
        (self.flow, self.pressure, self.ramp_stop) = (source, source, false);
    }
}
