//! The NMT slave: boot-up, states and resets.

use crate::{
    AbortCode, ObjectDictionary,
    can::{
        CanId, Frame, NmtCommand, NmtState, Node, NodeId,
        event::waiting,
        node::due,
        parts::{self, has},
        timer::Timer,
    },
    objects::{LinkLoss, logical},
    od::{Area, ObjectBlock},
    trace,
};

/// Lets a node enter Operational without a master: NMT start-up, 0x1F80.
///
/// It does so after each boot-up if bit 2 is clear; the usual value for that is 8. The default is
/// 4. The bits that make a node an NMT master are refused.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = SelfStart(self))]
pub struct SelfStart {
    #[od(index = 0x1F80, rw, persist, can_only, name = "NMT startup", default = WAIT_FOR_MASTER, validate = Self::check)]
    startup: u32,
}

const WAIT_FOR_MASTER: u32 = 1 << 2;
const DO_NOT_START_OTHERS: u32 = 1 << 3;

impl SelfStart {
    fn check(&self, startup: u32) -> Result<(), AbortCode> {
        if startup & !(WAIT_FOR_MASTER | DO_NOT_START_OTHERS) == 0 {
            Ok(())
        } else {
            Err(AbortCode::INVALID_VALUE)
        }
    }
}

/// How long a reset waits for a device to switch off, in case the application never serves it.
const SWITCH_OFF_MILLIS: u16 = 100;

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::can) struct PostponedReset {
    /// Runs for as long as the reset waits.
    patience: Timer,
    is_of_all: bool,
}

/// Heartbeat, guarding and boot-up use this identifier plus the node-ID.
pub(super) const ERROR_CONTROL: u16 = 0x700;

impl<D: ObjectDictionary> Node<D> {
    /// The NMT state.
    pub fn state(&self) -> NmtState {
        self.state
    }

    /// The node-ID in use; `None` while the node waits for LSS.
    pub fn node_id(&self) -> Option<NodeId> {
        self.node_id
    }

    /// Sets the node-ID that the next reset makes active.
    pub fn set_pending_node_id(&mut self, node_id: Option<NodeId>) {
        self.pending_node_id = node_id;
    }

    /// Carries out an NMT command as if the master had sent it. A node that has not booted yet
    /// heeds only resets.
    pub fn handle_command(&mut self, now: crate::Instant, command: NmtCommand) {
        self.clock.now = now;
        self.obey(command);
    }

    pub(in crate::can) fn handle_nmt(&mut self, frame: &Frame) -> bool {
        let [command, target, ..] = frame.word().to_le_bytes();
        // Some masters pad every frame to eight bytes.
        let for_us = matches!(frame.dlc(), 2 | 8) && (target == 0 || target == self.raw_node_id());
        if let (true, Some(command)) = (for_us, NmtCommand::from_byte(command)) {
            self.obey(command);
        }
        for_us
    }

    fn obey(&mut self, command: NmtCommand) {
        match command {
            NmtCommand::ResetNode => self.reset(Area::All),
            NmtCommand::ResetCommunication => self.reset(Area::Communication),
            _ if self.state == NmtState::Initialising => {}
            NmtCommand::Start => self.enter_as_told(NmtState::Operational),
            NmtCommand::Stop => self.enter_as_told(NmtState::Stopped),
            NmtCommand::EnterPreOperational => self.enter_as_told(NmtState::PreOperational),
        }
    }

    /// A command overrules a stop that waits for its emergencies.
    fn enter_as_told(&mut self, state: NmtState) {
        self.set_last_words(0);
        self.enter(state);
    }

    pub(in crate::can) fn raw_node_id(&self) -> u8 {
        self.node_id.map_or(0, NodeId::get)
    }

    pub(super) fn reset(&mut self, area: Area) {
        self.set_last_words(0);
        self.enter(NmtState::Initialising);
        if let Some(link) = parts::link(&mut self.dictionary, 0) {
            link.lose(LinkLoss::RESET);
            link.recover(!LinkLoss::BUS_OFF);
            if area == Area::All {
                link.announce_application_reset();
            }
        }
        match parts::errors(&mut self.dictionary, 0) {
            Some(errors) if area == Area::All => errors.reset(),
            Some(errors) => errors.reset_communication(),
            None => {}
        }
        if has!(D, LogicalDevice) {
            self.due &= !due::START;
            self.postponed.is_of_all |= area == Area::All;
            self.postponed.patience.start_millis(&mut self.clock, SWITCH_OFF_MILLIS);
            self.resume_reset();
        } else {
            self.complete_reset(area);
        }
    }

    /// Whether a reset waits for a device to switch its outputs off. No long work may be done then.
    pub(in crate::can) fn is_reset_postponed(&self) -> bool {
        has!(D, LogicalDevice) && self.postponed.patience.is_running()
    }

    pub(in crate::can) fn resume_reset(&mut self) {
        if self.is_reset_postponed() {
            self.try_to_complete_reset();
        }
    }

    #[cold]
    fn try_to_complete_reset(&mut self) {
        if self.postponed.patience.expired(&mut self.clock)
            || !logical::awaits_switch_off(&mut self.dictionary)
        {
            let is_of_all = core::mem::take(&mut self.postponed).is_of_all;
            self.complete_reset(if is_of_all { Area::All } else { Area::Communication });
            // Stored parameters load in the caller's next pass.
            self.clock.wake_at(self.clock.now);
        }
    }

    /// The long part of a reset.
    fn complete_reset(&mut self, area: Area) {
        self.events |= waiting::COMMUNICATION_RESET;
        if area == Area::All {
            self.events |= waiting::APPLICATION_RESET;
            if let Some(link) = parts::link(&mut self.dictionary, 0) {
                link.note_application_reset();
            }
        }
        self.take_up_node_settings();
        self.initialise(area);
    }

    /// Restores the defaults. Stored values may follow before [`try_start`](Self::try_start).
    pub(in crate::can) fn initialise(&mut self, area: Area) {
        self.node_id = self.pending_node_id;
        let node_id = self.raw_node_id();
        self.dictionary.reset(area, node_id);
        self.prepare_sync();
        self.prepare_emcy();
        // Stored mappings are then checked by the rules of CAN.
        self.restart_pdos();
        self.due = self.due & (due::SILENCE | due::LSS)
            | if self.node_id.is_some() { due::START } else { 0 };
        self.listen_anew();
    }

    /// Boots if the node is ready to, and returns whether it did.
    pub(in crate::can) fn try_start(&mut self) -> bool {
        let loading =
            parts::storage(&mut self.dictionary, 0).is_some_and(|storage| storage.awaits_load());
        if self.due & due::START == 0 || loading || self.awaits_power_on_delay() {
            return false;
        }
        self.dictionary.prepare_boot();
        self.take_up_changes();
        // The boot-up message stands for the first heartbeat.
        self.due = self.due & !(due::START | due::HEARTBEAT) | due::BOOT_UP;
        self.enter(NmtState::PreOperational);
        self.listen_anew();
        if parts::self_start(&mut self.dictionary, 0)
            .is_some_and(|start| start.startup & WAIT_FOR_MASTER == 0)
        {
            self.enter(NmtState::Operational);
        }
        true
    }

    pub(super) fn enter(&mut self, state: NmtState) {
        if state == self.state {
            return;
        }
        trace!("NMT state: {:?}", state);
        self.state = state;
        self.events |= waiting::STATE;
        if let Some(link) = parts::link(&mut self.dictionary, 0) {
            link.set_exchanging(state == NmtState::Operational);
            if state == NmtState::Stopped {
                link.lose(LinkLoss::STOPPED);
            } else {
                link.recover(LinkLoss::STOPPED);
            }
        }
        if !self.is_talking() {
            self.due &= !(due::SYNC | due::TIME | due::EMCY);
        }
        self.open_sdo_channels();
        self.follow_state_with_sync();
        self.restart_pdos();
        self.review_errors();
        self.review_supervision();
    }

    /// Whether the state allows SDO, SYNC, TIME and EMCY.
    pub(in crate::can) fn is_talking(&self) -> bool {
        matches!(self.state, NmtState::PreOperational | NmtState::Operational)
    }

    pub(in crate::can) fn error_control_id(&self) -> CanId {
        CanId::standard(ERROR_CONTROL + u16::from(self.raw_node_id()))
    }

    pub(in crate::can) fn error_control_frame(&self, byte: u8) -> Option<Frame> {
        let booted = self.state != NmtState::Initialising;
        booted.then(|| Frame::from_word(self.error_control_id(), byte.into(), 1))
    }
}
