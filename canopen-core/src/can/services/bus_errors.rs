//! Communication errors: how they are raised, and what the node does about them.

use crate::{
    Instant, ObjectDictionary,
    can::{NmtState, Node, parts, timer::Timer},
    objects::{Emergency, LinkLoss},
    od::{ObjectBlock, ObjectValue},
    trace,
};

/// The error codes of CiA 301 that the node raises.
pub(in crate::can) mod code {
    pub(crate) const SYNC_TIMEOUT: u16 = 0x8100;
    pub(crate) const OVERRUN: u16 = 0x8110;
    pub(crate) const ERROR_PASSIVE: u16 = 0x8120;
    pub(crate) const ERROR_CONTROL: u16 = 0x8130;
    pub(crate) const BUS_OFF: u16 = 0x8140;
    pub(crate) const PDO_VALUE: u16 = 0x8200;
    pub(crate) const PDO_LENGTH: u16 = 0x8210;
    pub(crate) const MPDO_DESTINATION: u16 = 0x8230;
    pub(crate) const SYNC_LENGTH: u16 = 0x8240;
    pub(crate) const RPDO_TIMEOUT: u16 = 0x8250;
}

/// The error state of a CAN controller.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum ControllerState {
    /// The normal state.
    #[default]
    ErrorActive,
    /// An error counter has reached the warning level.
    ErrorWarning,
    /// An error counter is above 127.
    ErrorPassive,
    /// The controller has left the bus.
    BusOff,
}

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::can) struct Controller {
    pub(super) state: ControllerState,
    overrun: Timer,
}

/// As many as the error state keeps waiting.
const LAST_WORDS: u8 = 8;

/// How long after the last lost frame the error stays.
const OVERRUN_MILLIS: u16 = 1000;

/// Lets the master choose what a lost heartbeat, lost guarding or bus-off does to the NMT state:
/// 0x1029. Sub-index 1 is 0 to leave Operational for Pre-operational, 1 for no change, 2 to stop.
/// A node without this block behaves as with 0.
///
/// Before it stops, the node sends the emergencies that wait. If they must keep an inhibit time, it
/// is Pre-operational until they are out.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = ErrorBehaviour(self))]
pub struct ErrorBehaviour {
    #[od(index = 0x1029, rw, persist, can_only, name = "Error behaviour")]
    on_communication_error: [Reaction; 1],
    /// How many more emergencies may go before a stop, at most.
    #[od(skip)]
    last_words: u8,
}

#[derive(Clone, Copy, Debug, ObjectValue)]
#[repr(u8)]
enum Reaction {
    PreOperational = 0,
    NoChange = 1,
    Stopped = 2,
}

impl<D: ObjectDictionary> Node<D> {
    /// Takes the controller's error state, on a change or on every pass of the main loop.
    ///
    /// Error-passive is EMCY 0x8120. Bus-off is EMCY 0x8140, which goes out when the controller is
    /// back, and counts as losing the master.
    pub fn handle_controller_state(&mut self, now: Instant, state: ControllerState) {
        if core::mem::replace(&mut self.controller.state, state) == state {
            return;
        }
        trace!("controller: {:?}", state);
        self.clock.now = now;
        if state == ControllerState::BusOff {
            self.lose_link(LinkLoss::BUS_OFF, code::BUS_OFF, 0);
            self.follow_error_behaviour();
        } else {
            self.set_error(code::ERROR_PASSIVE, state == ControllerState::ErrorPassive);
            self.recover_link(LinkLoss::BUS_OFF, code::BUS_OFF);
        }
    }

    /// Takes the news that received frames were lost: EMCY 0x8110, until a second passes without.
    pub fn handle_overrun(&mut self, now: Instant) {
        self.clock.now = now;
        self.controller.overrun.start_millis(&mut self.clock, OVERRUN_MILLIS);
        self.set_error(code::OVERRUN, true);
    }

    pub(in crate::can) fn time_overrun(&mut self) {
        if self.controller.overrun.expired(&mut self.clock) {
            self.set_error(code::OVERRUN, false);
        }
    }

    pub(in crate::can) fn set_error(&mut self, code: u16, active: bool) {
        self.set_error_with(code, active, None);
    }

    fn set_error_with(&mut self, code: u16, active: bool, cause: Option<u8>) {
        const REGISTER: u8 = Emergency::new(code::OVERRUN).register().bits();
        let [low, high] = code.to_le_bytes();
        let is_new_cause = cause.is_some();
        let error = Emergency::from_bytes([low, high, REGISTER, cause.unwrap_or(0), 0, 0, 0, 0]);
        match parts::errors(&mut self.dictionary, 0) {
            // Each node or RPDO that is lost gets its message, though they share a code.
            Some(errors) if is_new_cause && errors.is_active(code) => errors.report(error),
            Some(errors) if active => errors.raise(error),
            Some(errors) => errors.clear(code),
            None => {}
        }
        self.review_errors();
        // The error register can be mapped, so TPDOs are looked at too.
        self.values_written();
    }

    /// `detail` becomes the first of the maker's bytes.
    pub(in crate::can) fn lose_link(&mut self, loss: LinkLoss, code: u16, detail: u8) {
        trace!("link lost: {:?}, number {}", loss, detail);
        if let Some(link) = parts::link(&mut self.dictionary, 0) {
            link.lose(loss);
        }
        self.set_error_with(code, true, Some(detail));
    }

    pub(in crate::can) fn recover_link(&mut self, loss: LinkLoss, code: u16) {
        let Some(link) =
            parts::link(&mut self.dictionary, 0).filter(|link| link.losses().intersects(loss))
        else {
            return;
        };
        trace!("link is back: {:?}", loss);
        link.recover(loss);
        // Heartbeat and guarding share their code.
        if code != code::ERROR_CONTROL
            || !link.losses().intersects(LinkLoss::HEARTBEAT | LinkLoss::GUARDING)
        {
            self.set_error(code, false);
        }
    }

    pub(super) fn follow_error_behaviour(&mut self) {
        let behaviour = parts::error_behaviour(&mut self.dictionary, 0);
        match (behaviour.map(|behaviour| behaviour.on_communication_error), self.state) {
            (None | Some([Reaction::PreOperational]), NmtState::Operational) => {
                self.enter(NmtState::PreOperational)
            }
            (Some([Reaction::Stopped]), NmtState::Operational | NmtState::PreOperational) => {
                let has_emergency = self.has_emergency();
                self.set_last_words(if has_emergency { LAST_WORDS } else { 0 });
                let waits = has_emergency && self.emergencies_keep_distance();
                self.enter(if waits { NmtState::PreOperational } else { NmtState::Stopped });
            }
            _ => {}
        }
    }

    pub(super) fn set_last_words(&mut self, count: u8) {
        if let Some(behaviour) = parts::error_behaviour(&mut self.dictionary, 0) {
            behaviour.last_words = count;
        }
    }

    pub(super) fn has_last_words(&mut self) -> bool {
        parts::error_behaviour(&mut self.dictionary, 0)
            .is_some_and(|behaviour| behaviour.last_words > 0)
    }

    /// Notes that an emergency has left, and stops if it was the last that a stop waited for.
    pub(super) fn count_last_word(&mut self) {
        let has_more = self.has_emergency();
        if let Some(behaviour) = parts::error_behaviour(&mut self.dictionary, 0)
            && behaviour.last_words > 0
        {
            behaviour.last_words = if has_more { behaviour.last_words - 1 } else { 0 };
            if behaviour.last_words == 0 {
                self.enter(NmtState::Stopped);
            }
        }
    }
}
