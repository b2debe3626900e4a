//! A valve as a machine controller sees it, across a CANopen network.

mod error;
mod sequence;
mod signal;

use canopen_core::{
    Duration, Instant,
    can::{
        NodeId,
        manager::{AccessError, Manager, RemoteNode, Sample},
    },
    nb,
};

pub use error::RemoteError;
use sequence::{Level, Sequence};
pub use signal::Signal;

use crate::{ControlWord, State, StatusWord};

const CONTROL_WORD: u16 = 0x6040;
const STATUS_WORD: u16 = 0x6041;
const ERROR_CODE: u16 = 0x604E;
/// From the objects of one channel to those of the next.
const CHANNEL_STRIDE: u16 = 0x800;
/// The sub-index of the value in a record of value, unit and prefix.
const VALUE: u8 = 1;
/// The bits of the control word that the state machine heeds.
const STATE_BITS: ControlWord = ControlWord::ACTIVATE.union(ControlWord::RESET);

/// One channel of a CiA 408 valve on a node of a [`Manager`].
///
/// It takes the valve through its states, and sends its setpoints. When anything interrupts that
/// (a fault, the enable input, a lost node, a missing status word), the command is withdrawn, and
/// only another call of [`enable`](Self::enable) or [`hold`](Self::hold) starts the valve again.
///
/// An RPDO must carry the control word and the setpoints in use. A TPDO must bring the status word
/// cyclically, by SYNC or by its event timer.
///
/// ```
/// use canopen_core::Instant;
/// use canopen_core::can::NodeId;
/// use canopen_core::can::manager::{Manager, NodePlan};
/// use cia408::remote::{RemoteError, RemoteValve, Signal};
///
/// let id = NodeId::new(1).unwrap();
/// let mut manager: Manager = Manager::new(NodeId::new(127).unwrap()).with_sync();
/// manager.add(NodePlan::mandatory(id).with_device_type(408))?;
/// let mut valve = RemoteValve::new(id);
///
/// // In each pass of the main loop, after the manager has been served:
/// valve.set_setpoint(Signal::Spool, 8192);
/// valve.poll(&mut manager, Instant::ZERO);
///
/// // Nothing is kept for later: a valve that is not there cannot be enabled.
/// assert_eq!(valve.enable(), Err(RemoteError::NodeLost));
/// # Ok::<(), canopen_core::can::manager::AddError>(())
/// ```
#[derive(Clone, Debug)]
pub struct RemoteValve {
    node: NodeId,
    /// What is added to the indices of the first channel, if this one exists.
    offset: Option<u16>,
    timeout: Duration,
    sequence: Sequence,
    further_bits: ControlWord,
    setpoints: [Option<i32>; Signal::ALL.len()],
    /// What the last poll found: since when node and network had been running, and the status.
    running_since: Option<Instant>,
    ready_since: Option<Instant>,
    status: Option<StatusWord>,
    obstacle: Option<RemoteError>,
    stop_cause: Option<RemoteError>,
}

impl RemoteValve {
    /// The valve on this node, or its first channel.
    pub const fn new(node: NodeId) -> Self {
        Self {
            node,
            offset: Some(0),
            timeout: Duration::from_millis(500),
            sequence: Sequence::new(),
            further_bits: ControlWord::empty(),
            setpoints: [None; Signal::ALL.len()],
            running_since: None,
            ready_since: None,
            status: None,
            obstacle: Some(RemoteError::NodeLost),
            stop_cause: None,
        }
    }

    /// Channel 1 to 8 of a valve with several logical devices. No other number has a status word.
    #[must_use]
    pub const fn with_channel(mut self, channel: u8) -> Self {
        self.offset = match channel {
            1..=8 => Some((channel as u16 - 1) * CHANNEL_STRIDE),
            _ => None,
        };
        self
    }

    /// How old the status word may be, and how long the valve may take to follow a control word.
    /// The default is 500 ms. Give it at least six cycles of the manager and of the TPDO.
    #[must_use]
    pub const fn with_timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Enables straight from DISABLED, for an axis that must not see its hold setpoint on the way.
    #[must_use]
    pub const fn without_hold(mut self) -> Self {
        self.sequence.passes_hold = false;
        self
    }

    /// Its node.
    pub const fn node(&self) -> NodeId {
        self.node
    }

    /// Reads the status word and hands control word and setpoints to the manager. Call it in each
    /// pass of the main loop: the manager repeats what it was given last.
    pub fn poll<const NODES: usize, const PDOS: usize>(
        &mut self,
        manager: &mut Manager<'_, NODES, PDOS>,
        now: Instant,
    ) {
        let ready_since = manager.ready_since();
        let node = manager.node_mut(self.node);
        self.notice_breaks(node.as_ref().and_then(|node| node.running_since()), ready_since);
        let Some(node) = node.filter(|node| node.running_since().is_some()) else {
            self.status = None;
            self.obstacle = Some(RemoteError::NodeLost);
            return;
        };
        let status = self.index(STATUS_WORD).and_then(|index| node.input(now, index, 0).ok());
        self.status =
            status.and_then(|status| status.within(self.timeout)).map(StatusWord::from_bits_retain);

        let sent = self.send(node);
        self.obstacle = match self.status {
            None => Some(RemoteError::NoStatus),
            Some(status) if status.contains(StatusWord::LOCAL) => Some(RemoteError::LocalControl),
            Some(_) => sent.err(),
        };
        match (self.obstacle, self.state()) {
            (None, Some(state)) => {
                let stepped = self.sequence.step(now, state, self.timeout);
                self.stop_cause = stepped.err().or(self.stop_cause);
            }
            (obstacle, _) => self.give_up(obstacle.unwrap_or(RemoteError::NoStatus)),
        }
        // The word may have changed. Whether it can be sent is known from above.
        let _ = self.send_word(node);
    }

    /// Takes the valve to ACTIVE, where it follows its setpoints. Call it when an operator or the
    /// machine's sequence says so, and not in every pass, which would restart it after each stop.
    pub fn enable(&mut self) -> Result<(), RemoteError> {
        self.start(Level::Active)
    }

    /// Takes the valve to HOLD, where it follows its hold setpoint.
    pub fn hold(&mut self) -> Result<(), RemoteError> {
        self.start(Level::Hold)
    }

    /// Switches the outputs off, without passing through HOLD.
    pub fn disable(&mut self) {
        self.sequence.lower_to(Level::Disabled);
    }

    /// Resets a fault whose cause has gone. That starts nothing: a valve that was off stays off,
    /// and one in FAULT_HOLD goes on holding. Without a fault it does nothing.
    pub fn reset_fault(&mut self) -> Result<(), RemoteError> {
        self.obstacle.map_or(Ok(()), Err)?;
        if self.state().is_some_and(State::is_fault) {
            self.sequence.ask_for_reset();
            self.stop_cause = None;
        }
        Ok(())
    }

    /// Sets a setpoint, which is sent from now on. One of 16 bits saturates.
    pub fn set_setpoint(&mut self, signal: Signal, value: i32) {
        if let Some(setpoint) = self.setpoints.get_mut(signal as usize) {
            *setpoint = Some(value);
        }
    }

    /// Sets bits 4 to 15 of the control word, such as [`ControlWord::PRESSURE_CONTROLLER`].
    pub fn set_control_bits(&mut self, bits: ControlWord) {
        self.further_bits = bits.difference(STATE_BITS);
    }

    /// The status word at the last poll, unless it was older than the time-out.
    pub const fn status(&self) -> Option<StatusWord> {
        self.status
    }

    /// The state in that word. NOT_READY cannot be told from FAULT_INIT, and is given as that.
    pub fn state(&self) -> Option<State> {
        self.status.map(sequence::state_of)
    }

    /// Whether a call of [`enable`](Self::enable) is in force.
    pub fn is_enabled(&self) -> bool {
        self.sequence.target() == Level::Active
    }

    /// Why the last command was given up, until another is accepted.
    pub const fn stop_cause(&self) -> Option<RemoteError> {
        self.stop_cause
    }

    /// An actual value that the valve sends in a TPDO, with its age.
    pub fn actual<const NODES: usize, const PDOS: usize>(
        &self,
        manager: &Manager<'_, NODES, PDOS>,
        now: Instant,
        signal: Signal,
    ) -> Result<Sample<i32>, AccessError> {
        let node = manager.node(self.node).ok_or(AccessError::NotRunning)?;
        let index = self.index(signal.index() + 1).ok_or(AccessError::NotMapped)?;
        if signal.has_16_bits() {
            Ok(node.input::<i16>(now, index, VALUE)?.map(i32::from))
        } else {
            node.input(now, index, VALUE)
        }
    }

    /// Reads the code of its fault, 0x604E, in the manner of [`RemoteNode::read`].
    pub fn error_code<const NODES: usize, const PDOS: usize>(
        &self,
        manager: &mut Manager<'_, NODES, PDOS>,
    ) -> nb::Result<u16, AccessError> {
        let node = manager.node_mut(self.node).ok_or(AccessError::NotRunning)?;
        node.read(self.index(ERROR_CODE).ok_or(AccessError::NotMapped)?, 0)
    }

    fn index(&self, in_first_channel: u16) -> Option<u16> {
        Some(in_first_channel + self.offset?)
    }

    fn start(&mut self, level: Level) -> Result<(), RemoteError> {
        self.obstacle.map_or(Ok(()), Err)?;
        self.ready_since.ok_or(RemoteError::NetworkNotReady)?;
        if self.state().is_some_and(State::is_fault) {
            return Err(RemoteError::Fault);
        }
        self.sequence.aim_at(level);
        self.stop_cause = None;
        Ok(())
    }

    /// The times also show a break that began and ended between two polls.
    fn notice_breaks(&mut self, running_since: Option<Instant>, ready_since: Option<Instant>) {
        if running_since != self.running_since {
            self.give_up(RemoteError::NodeLost);
            self.sequence.lower_to(Level::Init);
        } else if ready_since != self.ready_since && self.ready_since.is_some() {
            self.give_up(RemoteError::NetworkNotReady);
        }
        self.running_since = running_since;
        self.ready_since = ready_since;
    }

    fn give_up(&mut self, cause: RemoteError) {
        if self.sequence.is_engaged() {
            self.stop_cause = Some(cause);
        }
        self.sequence.give_up();
    }

    /// Fails unless the control word and each setpoint that was set will reach the valve.
    fn send<const PDOS: usize>(&self, node: &mut RemoteNode<'_, PDOS>) -> Result<(), RemoteError> {
        let mut result = self.send_word(node);
        for (signal, index, value) in self.setpoints() {
            let set = if signal.has_16_bits() {
                node.set_output(index, VALUE, value.clamp(i16::MIN.into(), i16::MAX.into()) as i16)
            } else {
                node.set_output(index, VALUE, value)
            };
            result = result.and(set.map_err(|_| RemoteError::NotSent(index)));
        }
        let word = self.index(CONTROL_WORD).map(|index| (index, 0));
        let mut entries = self.setpoints().map(|(_, index, _)| (index, VALUE)).chain(word);
        let unsent = entries.find(|&(index, sub_index)| !node.is_output_sent(index, sub_index));
        result.and(unsent.map_or(Ok(()), |(index, _)| Err(RemoteError::NotSent(index))))
    }

    fn send_word<const PDOS: usize>(
        &self,
        node: &mut RemoteNode<'_, PDOS>,
    ) -> Result<(), RemoteError> {
        let index = self.index(CONTROL_WORD).ok_or(RemoteError::NoStatus)?;
        let word = self.sequence.word() | self.further_bits;
        node.set_output(index, 0, word.bits()).map_err(|_| RemoteError::NotSent(index))
    }

    fn setpoints(&self) -> impl Iterator<Item = (Signal, u16, i32)> {
        let set = Signal::ALL.into_iter().zip(self.setpoints);
        set.filter_map(|(signal, value)| Some((signal, self.index(signal.index())?, value?)))
    }
}
