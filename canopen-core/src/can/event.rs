//! What a node tells the application.

use super::{BitRate, NmtState, Node, NodeId, parts};
use crate::od::TimeOfDay;
use crate::{ObjectDictionary, objects::Emergency};

/// Something that happened in a [`Node`]. Events of one kind that are not polled in time merge into
/// the latest, so a node whose events are ignored works just the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Event {
    /// The master reset the node: all parameters are at their power-on values.
    ApplicationReset,
    /// The communication parameters are at their power-on values, and the node-ID may be new.
    CommunicationReset,
    /// The NMT state changed.
    StateChanged(NmtState),
    /// [`Node::for_each_listened_id`] may give other identifiers than before.
    ListenedIdsChanged,
    /// A SYNC was received or sent.
    Sync,
    /// The master asks for this bit rate now. With LSS, the node keeps silent before and after.
    SwitchBitRate(BitRate),
    /// A TIME message came.
    Time(TimeOfDay),
    /// A watched node's heartbeat began, came back, or shows another state.
    RemoteState(NodeId, NmtState),
    /// A watched node's heartbeat stayed out.
    HeartbeatLost(NodeId),
    /// Node guarding stopped.
    GuardingLost,
    /// A watched node sent an emergency. The first eight that are not polled are kept.
    Emergency(NodeId, Emergency),
}

/// Which kinds of event wait, in the order in which they are told.
pub(super) mod waiting {
    pub(crate) const APPLICATION_RESET: u16 = 1 << 0;
    pub(crate) const COMMUNICATION_RESET: u16 = 1 << 1;
    pub(crate) const LISTENED_IDS: u16 = 1 << 2;
    pub(crate) const STATE: u16 = 1 << 3;
    pub(crate) const SYNC: u16 = 1 << 4;
    pub(crate) const BIT_RATE: u16 = 1 << 5;
    pub(crate) const TIME: u16 = 1 << 6;
    pub(crate) const HEARTBEAT: u16 = 1 << 7;
    pub(crate) const GUARDING: u16 = 1 << 8;
    pub(crate) const EMERGENCY: u16 = 1 << 9;
}

impl<D: ObjectDictionary> Node<D> {
    /// The next event, if there is one.
    #[inline]
    pub fn poll_event(&mut self) -> Option<Event> {
        if self.events == 0 { None } else { self.next_event() }
    }

    fn next_event(&mut self) -> Option<Event> {
        while self.events != 0 {
            let kind = self.events & self.events.wrapping_neg();
            let event = match kind {
                waiting::APPLICATION_RESET => Some(Event::ApplicationReset),
                waiting::COMMUNICATION_RESET => Some(Event::CommunicationReset),
                waiting::LISTENED_IDS => Some(Event::ListenedIdsChanged),
                waiting::STATE => Some(Event::StateChanged(self.state)),
                waiting::SYNC => Some(Event::Sync),
                waiting::BIT_RATE => parts::node_settings(&mut self.dictionary, 0)
                    .and_then(|settings| settings.due_bit_rate.take().map(Event::SwitchBitRate))
                    .or_else(|| parts::lss(&mut self.dictionary, 0)?.event()),
                waiting::TIME => parts::time(&mut self.dictionary, 0).map(|time| time.event()),
                waiting::HEARTBEAT => self.next_heartbeat_event(),
                waiting::GUARDING => Some(Event::GuardingLost),
                _ => parts::emcy_consumer(&mut self.dictionary, 0)
                    .and_then(|inbox| inbox.next_event()),
            };
            // These two kinds have an event for each node, and stay until they run dry.
            if event.is_none() || kind & (waiting::HEARTBEAT | waiting::EMERGENCY) == 0 {
                self.events &= !kind;
            }
            if event.is_some() {
                return event;
            }
        }
        None
    }
}
