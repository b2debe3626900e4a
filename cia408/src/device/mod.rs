//! Device control: the state machine, the modes and the faults.

pub(crate) mod crossing;
mod cycle;
mod fault;
mod faults;
mod link;
pub mod locks;
mod machine;
mod modes;
pub mod policy;
mod reaction;
mod state;
mod supervision;
mod valve;
mod words;

use core::{fmt, marker::PhantomData};

use canopen_core::{
    __trace as trace, AbortCode,
    objects::logical::LogicalDevice,
    od::{Locks, ObjectBlock, Virtual},
};
pub use crossing::{PlainLoop, Tap};
pub use cycle::Cycle;
pub(crate) use cycle::Findings;
pub use fault::{Fault, FaultRule};
pub use faults::Faults;
pub use modes::{ControlMode, DeviceMode};
pub use reaction::{Reaction, Reactions};
pub use state::{State, StateMachine};
pub use valve::{Loops, Valve};
pub use words::{ControlWord, StatusWord};

use self::{link::LinkView, machine::Machine, policy::ModeChange, supervision::Supervision};

/// The parameter set code of a device that has been under local control.
const CHANGED_LOCALLY: u8 = 255;

/// The device control objects of the valve `V`: control and status word, device and control mode,
/// error code, local control, parameter set code and capability.
///
/// A control word takes effect as it is written. Faults and the enable input arrive with
/// each [`exchange`](crate::Controller::exchange).
///
/// ```
/// # use canopen_core::{AbortCode, ObjectDictionary};
/// # use cia408::{ControlMode, Controller, Cycle, Device, Fault, State, Valve};
/// #[derive(ObjectDictionary)]
/// struct OnOff {
///     #[od(flatten)]
///     device: Device<OnOff>,
/// #   #[od(index = 0x2000, rw)]
/// #   open: bool,
/// }
/// # cia408::loops! { struct Loops for OnOff { input open: bool } }
/// # impl Valve for OnOff {
/// #     type Inputs = ();
/// #     type Outputs = bool;
/// #     const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL_OPEN_LOOP];
/// #     fn device(&mut self) -> &mut Device<Self> { &mut self.device }
/// #     fn step(loops: &mut Loops, _: &mut Cycle, (): &()) -> bool { loops.open }
/// # }
///
/// let mut valve = OnOff::new();
/// let mut controller = Controller::new();
/// valve.write(0x6040, 0, 1_u16)?;
/// assert_eq!(valve.device.state(), State::Disabled);
///
/// // The main loop has found a fault of its own.
/// valve.device.set_fault(Fault::OVERHEATED, true);
/// controller.exchange(&mut valve);
/// assert_eq!(valve.device.state(), State::FaultDisabled);
/// assert_eq!(valve.device.error_code(), 0x4211);
/// # Ok::<(), AbortCode>(())
/// ```
#[derive(ObjectBlock)]
#[od(locks = Self::locks, __part = LogicalDevice(&mut self.logical))]
pub struct Device<V: Valve> {
    /// Control word
    #[od(index = 0x6040, rw, rpdo, tpdo, on_write = Self::follow_bus)]
    control_word: u16,
    /// Status word
    #[od(index = 0x6041, ro, tpdo)]
    #[od(default = Machine::new(&V::POLICY).state(&V::POLICY).status().bits())]
    status_word: u16,
    /// Device mode
    #[od(index = 0x6042, rw, rpdo, tpdo, persist, default = V::DEVICE_MODES[0].number())]
    #[od(validate = Self::check_device_mode, guard = Self::guard_device_mode)]
    device_mode: i8,
    /// Control mode
    #[od(index = 0x6043, rw, rpdo, tpdo, persist, default = V::CONTROL_MODES[0].number())]
    #[od(validate = Self::check_control_mode, guard = Self::guard_control_mode)]
    control_mode: i8,
    /// Error code
    #[od(index = 0x604E, ro, tpdo, default = 0)]
    error_code: u16,
    /// Local
    #[od(index = 0x604F, rw, persist, range = 0..=1)]
    #[od(guard = Self::guard_local, on_write = Self::change_source)]
    local: i8,
    /// Parameter set code
    #[od(index = 0x6056, rw, persist, guard = Self::guard_set_code)]
    parameter_set_code: u8,
    /// Capability
    #[od(index = 0x605F, const, default = ControlMode::capability(V::CONTROL_MODES))]
    capability: Virtual<u32>,

    #[od(skip, default = Machine::new(&V::POLICY))]
    machine: Machine,
    #[od(skip)]
    supervision: Supervision,
    #[od(skip)]
    logical: LogicalDevice,
    #[od(skip)]
    link: LinkView,
    #[od(skip)]
    local_word: ControlWord,
    /// Whether the machine follows the local word.
    #[od(skip)]
    follows_local: bool,
    #[od(skip)]
    single_steps: u8,
    #[od(skip)]
    interruptions: u8,
    /// Whether it has stopped driving or been interrupted since the last exchange.
    #[od(skip)]
    has_stopped: bool,
    /// The bits of the status word that the control step and the product supply.
    #[od(skip)]
    step_status: StatusWord,
    #[od(skip)]
    own_status: StatusWord,
    #[od(skip)]
    valve: PhantomData<fn() -> V>,
}

impl<V: Valve> Device<V> {
    /// The state.
    pub fn state(&self) -> State {
        self.machine.state(&V::POLICY)
    }

    /// The status word.
    pub fn status_word(&self) -> StatusWord {
        StatusWord::from_bits_retain(self.status_word)
    }

    /// The control word in effect, from the bus or local.
    pub fn control_word(&self) -> ControlWord {
        self.machine.control_word()
    }

    /// The control mode.
    pub fn control_mode(&self) -> ControlMode {
        ControlMode::new(self.control_mode)
    }

    /// The device mode.
    pub fn device_mode(&self) -> DeviceMode {
        DeviceMode::new(self.device_mode)
    }

    /// Selects a control mode with the checks of a write to 0x6043, for a product that omits that
    /// object or has its own.
    pub fn set_control_mode(&mut self, mode: ControlMode) -> Result<(), AbortCode> {
        self.check_control_mode(mode.number())?;
        self.guard_control_mode(mode.number()).map(|()| self.control_mode = mode.number())
    }

    /// The same for the device mode and 0x6042.
    pub fn set_device_mode(&mut self, mode: DeviceMode) -> Result<(), AbortCode> {
        self.check_device_mode(mode.number())?;
        self.guard_device_mode(mode.number()).map(|()| self.device_mode = mode.number())
    }

    /// The error code of the latest fault or warning that is still active, or zero.
    pub fn error_code(&self) -> u16 {
        self.error_code
    }

    /// Whether the local control word is in effect.
    pub fn is_local(&self) -> bool {
        V::POLICY.local_control && self.follows_local
    }

    /// Sets the control word that is in effect under local control. It starts as zero.
    pub fn set_local_control_word(&mut self, word: ControlWord) {
        self.local_word = word;
        if self.is_local() {
            self.command(word);
        }
    }

    /// Sets the manufacturer-specific bits 13 to 15 of the status word from the main loop, and
    /// [`StatusWord::LOCAL`] for a product with a local control of its own.
    pub fn set_own_status(&mut self, bits: StatusWord) {
        self.own_status = bits & (StatusWord::from_bits_retain(0xE000) | StatusWord::LOCAL);
        self.refresh();
    }

    fn follow_bus(&mut self) {
        if !self.is_local() {
            self.command(ControlWord::from_bits_retain(self.control_word));
        }
    }

    fn command(&mut self, word: ControlWord) {
        let word = self.admit(word);
        let rose = word.difference(self.machine.control_word());
        self.single_steps =
            self.single_steps.wrapping_add(rose.contains(ControlWord::FORWARD).into());
        self.machine.command(&V::POLICY, word, self.supervision.blocks_reset);
        self.refresh();
    }

    fn change_source(&mut self) {
        let local = self.local != 0;
        if !V::POLICY.local_control || core::mem::replace(&mut self.follows_local, local) == local {
            return;
        }
        if local {
            self.parameter_set_code = CHANGED_LOCALLY;
            let word = self.admit(self.local_word);
            self.machine.change_source(&V::POLICY, word, true);
        } else {
            // What the master wrote while it was not heard must not start anything.
            self.machine.change_source(
                &V::POLICY,
                ControlWord::from_bits_retain(self.control_word),
                false,
            );
        }
        self.refresh();
    }

    fn refresh(&mut self) {
        let state = self.state();
        if !state.is_fault() && !self.supervision.latched.is_empty() {
            self.supervision.latched = Faults::NONE;
            self.supervision.is_settled = false;
        }
        let mut status = state.status() | self.step_status | self.own_status;
        status
            .set(StatusWord::LOCAL, self.is_local() || self.own_status.contains(StatusWord::LOCAL));
        status.set(StatusWord::WARNING, !self.supervision.warnings.is_empty());
        let changed = status ^ self.status_word();
        if changed.intersects(StatusWord::from_bits_retain(0b1111)) {
            trace!("device state {:?}", state);
            self.has_stopped |= changed.contains(StatusWord::HOLD) && !state.is_driving();
        }
        self.status_word = status.bits();
    }

    fn locks(&self) -> Locks {
        match self.state() {
            State::Active => locks::DRIVING.union(locks::ACTIVE),
            state if state.is_driving() => locks::DRIVING,
            _ => Locks::NONE,
        }
    }

    fn check_device_mode(&self, number: i8) -> Result<(), AbortCode> {
        supported(V::DEVICE_MODES.contains(&DeviceMode::new(number)))
    }

    fn check_control_mode(&self, number: i8) -> Result<(), AbortCode> {
        supported(V::CONTROL_MODES.contains(&ControlMode::new(number)))
    }

    fn guard_device_mode(&self, number: i8) -> Result<(), AbortCode> {
        self.guard_change(number != self.device_mode, V::POLICY.device_mode_change)
    }

    fn guard_control_mode(&self, number: i8) -> Result<(), AbortCode> {
        self.guard_change(number != self.control_mode, V::POLICY.control_mode_change)
    }

    fn guard_local(&self, local: i8) -> Result<(), AbortCode> {
        if !V::POLICY.local_control {
            return supported(local == 0);
        }
        // Leaving local control is the master's only way to stop a device that runs by itself.
        self.guard_change(local > self.local, ModeChange::WhileOff)
    }

    fn guard_change(&self, changes: bool, when: ModeChange) -> Result<(), AbortCode> {
        let forbidden = match when {
            ModeChange::WhileOff => self.state().is_driving(),
            ModeChange::UnlessActive => self.state() == State::Active,
            ModeChange::Always => false,
        };
        if changes && forbidden {
            trace!("change of mode refused in {:?}", self.state());
            return Err(AbortCode::DEVICE_STATE);
        }
        Ok(())
    }

    fn guard_set_code(&self, code: u8) -> Result<(), AbortCode> {
        supported(code != CHANGED_LOCALLY || code == self.parameter_set_code)
    }
}

fn supported(holds: bool) -> Result<(), AbortCode> {
    if holds { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
}

impl<V: Valve> fmt::Debug for Device<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Device")
            .field("state", &self.state())
            .field("control_mode", &self.control_mode)
            .field("device_mode", &self.device_mode)
            .field("faults", &self.faults())
            .finish_non_exhaustive()
    }
}
