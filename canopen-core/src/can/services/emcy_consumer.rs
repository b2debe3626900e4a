//! The emergency consumer.

use heapless::Deque;

use crate::{
    AbortCode, ObjectDictionary,
    can::{CanId, Event, Frame, Node, NodeId, cob_id, event::waiting, parts},
    objects::Emergency,
    od::{ObjectBlock, Written},
};

/// Receives the emergencies of nodes 1 to `N` as [`Event::Emergency`]: 0x1028.
///
/// As CiA 301 has it, the sub-index is the producer's node-ID. All entries are off by default.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = EmcyProducers(&mut self.producers), __part = EmcyConsumer(&mut self.inbox))]
pub struct EmcyConsumer<const N: usize = 4> {
    #[od(index = 0x1028, rw, persist, can_only, name = "Emergency consumer", default = cob_id::INVALID)]
    #[od(validate = Self::check, guard = Self::check_change, on_write = Self::note_change)]
    producers: [u32; N],
    #[od(skip)]
    inbox: Inbox,
}

impl<const N: usize> EmcyConsumer<N> {
    fn check(&self, _: usize, new: u32) -> Result<(), AbortCode> {
        cob_id::validate(self, new)
    }

    fn check_change(&self, element: usize, new: u32) -> Result<(), AbortCode> {
        self.producers.get(element).map_or(Ok(()), |&old| cob_id::guard(old, new))
    }

    fn note_change(&mut self) {
        self.inbox.written.mark_parameters();
    }
}

/// The emergencies that the application has not polled yet.
#[derive(Clone, Debug, Default)]
pub struct Inbox {
    messages: Deque<(NodeId, Emergency), 8>,
    written: Written,
}

impl Inbox {
    pub(in crate::can) fn next_event(&mut self) -> Option<Event> {
        self.messages.pop_front().map(|(node, emergency)| Event::Emergency(node, emergency))
    }
}

impl<D: ObjectDictionary> Node<D> {
    fn emcy_producers(&mut self) -> impl Iterator<Item = Option<CanId>> {
        parts::emcy_producers(&mut self.dictionary, 0)
            .unwrap_or_default()
            .iter()
            .map(|&entry| cob_id::valid_id(entry))
    }

    pub(in crate::can) fn handle_emergency(&mut self, frame: &Frame) -> bool {
        let Some(place) = self.emcy_producers().position(|id| id == Some(frame.id())) else {
            return false;
        };
        let node = NodeId::new((place as u8).saturating_add(1)).filter(|_| frame.dlc() == 8);
        if let (Some(node), Some(inbox)) = (node, parts::emcy_consumer(&mut self.dictionary, 0)) {
            // A full inbox keeps the first messages, which name the cause.
            let _ =
                inbox.messages.push_back((node, Emergency::from_bytes(frame.word().to_le_bytes())));
            self.events |= waiting::EMERGENCY;
        }
        true
    }

    pub(in crate::can) fn configure_emcy_consumer(&mut self) -> bool {
        parts::emcy_consumer(&mut self.dictionary, 0)
            .is_some_and(|inbox| inbox.written.take_parameters())
    }

    pub(in crate::can) fn list_emcy_ids(&mut self, visit: &mut dyn FnMut(CanId)) {
        self.emcy_producers().flatten().for_each(visit);
    }
}
