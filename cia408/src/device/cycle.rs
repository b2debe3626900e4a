//! One control step's view of the device.

use crate::{
    ControlMode, ControlWord, DeviceMode, Fault, Faults, State, StatusWord,
    blocks::{Real, Signal},
    control::{Phase, Source, Trail},
    policy::{EnableLow, Hold, Policy, States},
};

/// What the main loop tells the step about the device.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Command {
    pub(crate) state: State,
    pub(crate) control_mode: ControlMode,
    pub(crate) device_mode: DeviceMode,
    /// Counts the rising edges of the single-step bit, so that none is lost between two steps.
    pub(crate) single_steps: u8,
    /// Counts faults and resets of communication, likewise.
    pub(crate) interruptions: u8,
    pub(crate) word: ControlWord,
    /// How many steps may drive on this command, or zero for any number.
    pub(crate) patience: u32,
    pub(crate) stopping: Faults,
    pub(crate) disabling: Faults,
}

impl Command {
    /// What the step's phase and sources follow from.
    fn course(&self) -> (State, ControlMode, DeviceMode, ControlWord, u8) {
        (self.state, self.control_mode, self.device_mode, self.word, self.interruptions)
    }
}

/// What the steps have found out about the device.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Findings {
    /// In the latest step.
    pub(crate) faults: Faults,
    status: StatusWord,
    /// Whether a target window is in use, and whether one is missed.
    windows: u8,
    pub(crate) enabled: bool,
    /// In any step whose findings the main loop has not answered yet.
    pub(crate) tripped: Faults,
    pub(crate) enable_dropped: bool,
}

const IN_USE: u8 = 1;
const MISSED: u8 = 2;

impl Findings {
    pub(crate) const NONE: Self = Self {
        faults: Faults::NONE,
        status: StatusWord::empty(),
        windows: 0,
        enabled: false,
        tripped: Faults::NONE,
        enable_dropped: false,
    };

    pub(crate) fn status(&self) -> StatusWord {
        if self.windows == IN_USE { self.status | StatusWord::TARGET_REACHED } else { self.status }
    }
}

/// The device as one control step sees it: what is asked of it, and a place for what it finds.
///
/// A fault or a low enable input takes effect at once. The rest of the step sees the lower
/// [`state`](Self::state), and if that is not driving, the step's outputs are made safe.
///
/// ```
/// use cia408::{Cycle, Fault, StatusWord};
///
/// /// The body of a [`Valve::step`](cia408::Valve::step).
/// fn step(cycle: &mut Cycle, enable_pin: bool, celsius: i16, demand: i16) -> i16 {
///     cycle.set_enable(enable_pin);
///     if celsius > 105 {
///         cycle.raise(Fault::OVERHEATED);
///     }
///     if !cycle.is_driving() {
///         return 0;
///     }
///     if demand > 8192 {
///         cycle.show(StatusWord::LIMIT_TOUCHED);
///     }
///     demand.min(8192)
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Cycle {
    /// What the main loop asks, with its state lowered by whatever has happened since.
    pub(crate) command: Command,
    pub(crate) findings: Findings,
    /// The source that each step begins with.
    usual: Source,
    /// For flow and for pressure.
    pub(crate) sources: [Source; 2],
    /// The steps since the latest command.
    age: u32,
    phase: Phase,
    /// The control mode of the latest step that drove.
    driven_mode: Option<ControlMode>,
    interrupted: bool,
    ramp_stop: bool,
    fallback: Fallback,
    pub(crate) trail: Trail,
}

/// What the policy says about a step that lowers the state by itself.
#[derive(Clone, Copy, Debug)]
struct Fallback {
    /// Where a fault whose reaction is to hold leads.
    held: State,
    holds_without_enable: bool,
    hold: Hold,
}

impl Cycle {
    pub(crate) const fn new(policy: &Policy) -> Self {
        let can_hold = !matches!(policy.states, States::Reduced);
        Self {
            command: Command {
                state: State::NotReady,
                control_mode: ControlMode::new(0),
                device_mode: DeviceMode::NONE,
                single_steps: 0,
                interruptions: 0,
                word: ControlWord::empty(),
                patience: 0,
                stopping: Faults::NONE,
                disabling: Faults::NONE,
            },
            findings: Findings::NONE,
            usual: Source::Hold,
            sources: [Source::Hold; 2],
            age: 0,
            phase: Phase::Starting,
            driven_mode: None,
            interrupted: false,
            ramp_stop: false,
            fallback: Fallback {
                held: if can_hold { State::FaultHold } else { State::FaultDisabled },
                holds_without_enable: can_hold && matches!(policy.enable_low, EnableLow::Hold),
                hold: policy.hold,
            },
            trail: Trail::NEW,
        }
    }

    /// Takes a command that is the answer to `answered`. Later findings still hold the state down.
    pub(crate) fn order(&mut self, policy: &Policy, command: Command, answered: &Findings) {
        self.age = 0;
        let has_findings = !self.findings.tripped.is_empty() || self.findings.enable_dropped;
        if has_findings || command.course() != self.command.course() {
            self.change_course(policy, command, answered);
        } else {
            self.command = command;
        }
    }

    fn change_course(&mut self, policy: &Policy, command: Command, answered: &Findings) {
        if command.control_mode != self.command.control_mode && self.phase == Phase::Running {
            self.phase = Phase::TakingOver;
        }
        self.interrupted |= command.interruptions != self.command.interruptions;
        self.command = command;
        self.fall_back();
        if command.state == State::Active {
            self.ramp_stop = command.word.intersects(policy.ramp_stop);
            if command.device_mode == DeviceMode::BUS {
                self.usual = Source::Bus;
            }
        }
        self.findings.tripped = self.findings.tripped - answered.tripped;
        self.findings.enable_dropped &= !answered.enable_dropped;
        if !self.findings.tripped.is_empty() {
            self.react(self.findings.tripped);
        }
        if self.findings.enable_dropped {
            self.drop_enable();
        }
    }

    #[inline]
    pub(crate) fn begin(&mut self) {
        self.findings.faults = Faults::NONE;
        self.findings.status = StatusWord::empty();
        self.findings.windows = 0;
        self.findings.enabled = true;
        self.sources = [self.usual; 2];
        if self.command.patience == 0 || self.age < self.command.patience {
            self.age = self.age.wrapping_add(1);
        } else if self.is_driving() {
            self.raise(Fault::MAIN_LOOP_STALLED);
        }
    }

    #[inline]
    pub(crate) fn end(&mut self) {
        if self.is_driving() {
            self.phase = Phase::Running;
            self.driven_mode = Some(self.control_mode());
        } else {
            self.phase = Phase::Starting;
        }
        self.interrupted = false;
    }

    /// The state in effect for the rest of this step.
    #[inline]
    pub fn state(&self) -> State {
        self.command.state
    }

    /// Whether the outputs may be driven. Run no controller otherwise.
    #[inline]
    pub fn is_driving(&self) -> bool {
        self.command.state.is_driving()
    }

    /// Whether the step before was not driving or had another control mode, so that controllers
    /// and ramps must start from the actual values.
    #[inline]
    pub fn starts(&self) -> bool {
        self.phase != Phase::Running
    }

    /// How this step follows on from the one before.
    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// Whether the latest step that drove, however long ago, had another control mode.
    pub(crate) fn follows_other_mode(&self) -> bool {
        self.driven_mode.is_some_and(|mode| mode != self.control_mode())
    }

    /// Stops driving until the next order.
    pub(crate) fn switch_off(&mut self) {
        if self.is_driving() {
            self.command.state = State::Disabled;
            self.fall_back();
        }
    }

    /// Forgets what the steps before a reset of the application have left.
    pub(crate) fn restart(&mut self) {
        self.findings.faults = Faults::NONE;
        self.findings.tripped = Faults::NONE;
        self.driven_mode = None;
        self.trail = Trail::NEW;
    }

    /// Whether a fault or a reset of communication has intervened since the step before. What was
    /// running by itself must then wait for a new start.
    pub fn was_interrupted(&self) -> bool {
        self.interrupted
    }

    /// Whether the control mode changed while the outputs were driven.
    #[inline]
    pub fn takes_over(&self) -> bool {
        self.phase == Phase::TakingOver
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
        self.command.state == State::Active && self.command.device_mode == mode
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
        self.sources[0]
    }

    /// The source of the setpoints for pressure and force.
    #[inline]
    pub fn pressure_source(&self) -> Source {
        self.sources[1]
    }

    /// Supplies the setpoints of a device mode. It has no effect unless the device is ACTIVE. In
    /// a device mode other than [`DeviceMode::BUS`], a step that does not call it holds.
    #[inline]
    pub fn supply(&mut self, flow: Source, pressure: Source) {
        if self.command.state == State::Active {
            self.sources = [flow, pressure];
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
            self.findings.enable_dropped = true;
            self.drop_enable();
        }
    }

    /// Reports a fault and carries out its reaction. Call it in every step in which the cause is
    /// present: the fault cannot be reset until that stops.
    #[inline]
    pub fn raise(&mut self, fault: Fault) {
        self.raise_all(fault.into());
    }

    #[cold]
    fn raise_all(&mut self, faults: Faults) {
        self.findings.faults |= faults;
        self.findings.tripped |= faults;
        if !(faults & self.command.stopping).is_empty() {
            self.react(faults);
        }
    }

    /// Sets bits 8 to 15 of the status word for this step.
    #[inline]
    pub fn show(&mut self, status: StatusWord) {
        self.findings.status |= status;
    }

    /// Clears bits that this step has set so far.
    #[inline]
    pub fn hide(&mut self, status: StatusWord) {
        self.findings.status -= status;
    }

    /// The bits that this step has set so far.
    #[inline]
    pub fn shown(&self) -> StatusWord {
        self.findings.status()
    }

    /// Reports on one target window. The target is reached when that holds for all of them.
    #[inline]
    pub fn show_window(&mut self, reached: bool) {
        self.findings.windows |= if reached { IN_USE } else { IN_USE | MISSED };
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

    fn react(&mut self, faults: Faults) {
        if self.is_driving() && !(faults & self.command.stopping).is_empty() {
            let holds = (faults & self.command.disabling).is_empty();
            self.command.state = if holds { self.fallback.held } else { State::FaultDisabled };
            self.fall_back();
        }
    }

    #[cold]
    fn drop_enable(&mut self) {
        let holds = self.fallback.holds_without_enable;
        self.command.state = match self.command.state {
            State::Active | State::Hold if holds => State::Hold,
            State::Active | State::Hold => State::Disabled,
            State::FaultHold if !holds => State::FaultDisabled,
            other => other,
        };
        self.fall_back();
    }

    fn fall_back(&mut self) {
        let source = match self.fallback.hold {
            Hold::PresetButStayOnFault if self.command.state == State::FaultHold => Source::Stay,
            Hold::PresetButStayOnFault | Hold::Preset => Source::Hold,
            Hold::LastSetpoint => Source::Last,
        };
        self.usual = source;
        self.sources = [source; 2];
        self.ramp_stop = false;
    }
}
