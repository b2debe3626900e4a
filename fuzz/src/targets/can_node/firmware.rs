//! The default valve's main loop on CAN, with every frame that it sends checked.

use canopen_core::{
    Duration, Instant, ObjectDictionary,
    can::{
        CanId, Event, Frame, NmtState, Node, NodeId,
        client::{Exchange, SdoClient, SdoError, SdoMode},
    },
    storage::Storage,
};
use valves::FullValve;

use crate::support::{
    board::Board,
    media::{MemoryStore, Slot},
    sdo_rules::SdoRules,
};

pub(super) struct Firmware {
    pub(super) node: Node<FullValve>,
    pub(super) board: Board<FullValve>,
    pub(super) storage: Storage<MemoryStore>,
    pub(super) now: Instant,
    /// `None` while the answers cannot be matched to requests.
    pub(super) rules: Option<SdoRules>,
    /// A switch of the bit rate may have silenced the node.
    pub(super) may_be_silent: bool,
    slot: Slot,
}

impl Firmware {
    pub(super) fn power_up(store: MemoryStore) -> Box<Self> {
        let mut firmware = Box::new(Self {
            node: Node::new(FullValve::new(), NodeId::new(1)),
            board: Board::new(),
            storage: Storage::new(store),
            now: Instant::ZERO,
            rules: Some(SdoRules::default()),
            may_be_silent: false,
            slot: Slot::default(),
        });
        firmware.settle();
        firmware
    }

    pub(super) fn id(&self, function: u16) -> CanId {
        CanId::standard(function + u16::from(self.node.node_id().map_or(0, NodeId::get)))
    }

    fn is_talking(&self) -> bool {
        matches!(self.node.state(), NmtState::PreOperational | NmtState::Operational)
    }

    /// Runs the main loop until it has nothing left to do, and returns what it sent.
    pub(super) fn settle(&mut self) -> Vec<Frame> {
        let (mut sent, mut last_pass) = (Vec::new(), 1);
        for pass in 0.. {
            assert!(pass < 2000, "the node never comes to rest");
            self.node.handle_timeout(self.now);
            self.node.poll_storage(&mut self.storage);
            for poll in 0.. {
                assert!(poll < 20_000, "the save never ends");
                if !self.storage.is_busy() {
                    break;
                }
                self.node.poll_storage(&mut self.storage);
            }
            let calls = self.slot.calls;
            self.node.dictionary_mut().download.poll(&mut self.slot);
            if self.slot.calls > calls {
                last_pass = pass + 2;
            }
            if pass == 0 {
                self.board.cycle(self.node.dictionary_mut());
            }
            let before = sent.len();
            sent.extend(std::iter::from_fn(|| self.node.poll_transmit(self.now)).take(1000));
            assert!(sent.len() < 1000, "the node babbles: {:?}", &sent[990..1000]);
            let is_due = self.node.poll_timeout().is_some_and(|due| due <= self.now);
            if pass >= last_pass && !is_due && sent.len() == before {
                break;
            }
        }
        while let Some(event) = self.node.poll_event() {
            if event == Event::CommunicationReset {
                self.rules = self.rules.take().map(|_| SdoRules::default());
            }
        }
        if !self.is_talking() {
            self.rules = self.rules.take().map(|_| SdoRules::default());
        }
        sent
    }

    /// Hands over a frame, and leaves the main loop no time for it.
    pub(super) fn receive(&mut self, frame: &Frame) {
        self.may_be_silent |= frame.id().raw() == 0x7E5 && frame.data().first() == Some(&0x15);
        self.node.handle_frame(self.now, frame);
    }

    pub(super) fn send(&mut self, frame: &Frame) -> Vec<Frame> {
        let (is_request, was_talking) = (frame.id() == self.id(0x600), self.is_talking());
        let was_operational = self.node.state() == NmtState::Operational;
        self.receive(frame);
        let sent = self.settle();
        if was_operational && self.node.state() != NmtState::Operational && frame.id().raw() == 0 {
            self.board.assert_stopped_for_the_master(self.node.dictionary_mut());
        }
        self.check_answers((is_request && was_talking).then_some(frame), &sent);
        sent
    }

    /// Lets time pass, which alone never ends a fault.
    pub(super) fn wait(&mut self, span: Duration) {
        let (was_faulty, in_step) = (self.board.state.is_fault(), self.rules.is_some());
        self.now += span;
        let sent = self.settle();
        // The node's own SYNC makes RPDOs act that came before.
        let sync = self.node.dictionary_mut().read::<u32>(0x1005, 0).unwrap();
        assert!(!in_step || !was_faulty || self.board.state.is_fault() || sync & 1 << 30 != 0);
        self.check_answers(None, &sent);
    }

    fn check_answers(&mut self, request: Option<&Frame>, sent: &[Frame]) {
        let (id, is_talking) = (self.id(0x580), self.is_talking());
        let answers: Vec<_> = sent.iter().copied().filter(|frame| frame.id() == id).collect();
        match (self.rules.as_mut().filter(|_| !self.may_be_silent), request) {
            (Some(rules), Some(request)) if is_talking => {
                rules.check::<FullValve>(request, &answers)
            }
            (Some(rules), None) => rules.check_unasked(&answers),
            _ => {}
        }
    }

    /// Ends any transfer, so that answers can be matched to requests again.
    pub(super) fn abort_transfer(&mut self) {
        let abort = Frame::new(self.id(0x600), &[0x80, 0, 0, 0, 0, 0, 0, 8]).unwrap();
        self.send(&abort);
        self.rules = Some(SdoRules::default());
    }

    pub(super) fn client(&self) -> SdoClient {
        SdoClient::from_can_ids(self.id(0x600), self.id(0x580))
    }

    /// Runs an exchange for at most `frames` of the master's frames.
    pub(super) fn run<E: Exchange>(&mut self, exchange: &mut E, frames: u16) -> Option<E::Outcome> {
        for _ in 0..frames {
            let Some(request) = exchange.poll_transmit(self.now) else { break };
            for answer in self.send(&request) {
                exchange.handle_frame(self.now, &answer);
            }
        }
        exchange.outcome()
    }

    pub(super) fn write(
        &mut self,
        index: u16,
        sub: u8,
        data: &[u8],
    ) -> Option<Result<(), SdoError>> {
        self.run(&mut self.client().download(index, sub, data, SdoMode::Normal), u16::MAX)
    }
}
