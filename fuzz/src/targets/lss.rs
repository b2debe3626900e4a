//! An LSS slave under any requests, and an LSS master under any answers.

use canopen_core::{
    Duration, Instant, ObjectDictionary,
    can::{
        BitRate, Frame, Lss, Node, NodeId,
        client::{Exchange, LssMaster},
        lss::{ANSWER_ID, LssAddress, REQUEST_ID},
    },
    objects::General,
};

use crate::support::input::{Input, frame};

#[derive(ObjectDictionary)]
struct Slave {
    #[od(flatten, with(0x1018, default = [0, 7, 0x0001_0002, 0x8000_0001]))]
    general: General,
    #[od(flatten)]
    lss: Lss,
}

const ADDRESS: [u32; 4] = [0, 7, 0x0001_0002, 0x8000_0001];
const MASTER: LssMaster = LssMaster::new(Duration::from_millis(200));

struct Network {
    node: Node<Slave>,
    now: Instant,
    /// Whether anything has happened that could have put the slave into its configuration state.
    may_be_selected: bool,
    may_be_silent: bool,
}

pub fn run(data: &[u8]) {
    let input = &mut Input(data);
    let node = Node::new(Slave::new(), NodeId::new(input.below(2)));
    let mut network =
        Network { node, now: Instant::ZERO, may_be_selected: false, may_be_silent: false };
    network.wait(Duration::ZERO);
    while input.has_more() {
        network.act(input);
    }
    network.commission();
}

impl Network {
    fn act(&mut self, input: &mut Input) {
        let parts = ADDRESS.map(|part| part ^ u32::from(input.below(8) / 7));
        let rate = BitRate::from_index(input.below(9)).unwrap_or(BitRate::Kbit1000);
        let forged = input.flag().then(|| input.frame(ANSWER_ID));
        match input.below(16) {
            0..5 => _ = self.send(&input.frame(REQUEST_ID)),
            5 => _ = self.wait(input.span()),
            6 => _ = self.send(&frame(input.pick(&["000#8100", "000#8200", "000#0200"]))),
            7 => {
                _ = self
                    .run(input.pick(&[LssMaster::select_all, LssMaster::release])(&MASTER), forged)
            }
            8 => _ = self.run(MASTER.select(&parts.into()), forged),
            9 => _ = self.run(MASTER.configure_node_id(NodeId::new(input.byte())), forged),
            10 => _ = self.run(MASTER.configure_bit_rate(rate), forged),
            11 => _ = self.run(MASTER.activate_bit_rate(input.word()), forged),
            12 => _ = self.run(MASTER.store(), forged),
            13 => {
                _ = self.run(MASTER.inquire_node_id(), forged);
                _ = self.run(MASTER.identify_unconfigured(), forged);
                _ = MASTER.inquire_address().map(|request| self.run(request, forged));
            }
            14 => {
                let [vendor, product, revision, serial] = parts;
                let found = self.run(
                    MASTER.identify(vendor, product, revision..=revision, serial..=serial),
                    None,
                );
                assert!(self.may_be_silent || found == Ok(parts == ADDRESS));
            }
            _ => {
                _ = self.run(
                    MASTER.fastscan(parts.map(|part| (input.below(4) > 0).then_some(part))),
                    forged,
                )
            }
        }
    }

    fn wait(&mut self, span: Duration) -> Vec<Frame> {
        self.now += span;
        self.node.handle_timeout(self.now);
        if self.node.take_lss_store_request().is_some() {
            self.node.complete_lss_store(Ok(()));
        }
        let sent: Vec<_> =
            std::iter::from_fn(|| self.node.poll_transmit(self.now)).take(4).collect();
        assert!(sent.len() < 4, "{sent:?}");
        sent
    }

    fn send(&mut self, request: &Frame) -> Vec<Frame> {
        let node_id = self.node.node_id();
        self.node.handle_frame(self.now, request);
        let sent = self.wait(Duration::ZERO);
        let answers: Vec<_> =
            sent.iter().filter(|frame| frame.id() == ANSWER_ID).map(Frame::data).collect();
        let (command, mode) = match *request.data() {
            [command, mode, _, _, _, _, _, _] => (command, mode),
            _ => (0, 0),
        };
        let is_allowed = match (command, &answers[..]) {
            (_, []) => true,
            (0x43, [[0x44, 0, 0, 0, 0, 0, 0, 0]]) | (0x4B, [[0x4F, 0, 0, 0, 0, 0, 0, 0]]) => true,
            (0x4C, [[0x50, ..]]) | (0x51, [[0x4F, ..]]) => node_id.is_none(),
            (0x11 | 0x13 | 0x17 | 0x5A..=0x5E, [[echo, _, _, _, _, 0, 0, 0]]) => {
                *echo == command && self.may_be_selected
            }
            _ => false,
        };
        assert!(is_allowed || self.may_be_silent, "{request} got {answers:02X?}");
        let takes_effect = request.id() != REQUEST_ID || node_id.is_none() && command == 4;
        assert!(takes_effect || self.node.node_id() == node_id, "{request} changed the node-ID");
        match (command, mode) {
            (4, 0 | 1) => self.may_be_selected = mode == 1,
            (0x43 | 0x51, _) => self.may_be_selected |= !answers.is_empty(),
            (0x15, _) => self.may_be_silent |= self.may_be_selected,
            _ => {}
        }
        sent
    }

    fn run<E: Exchange>(&mut self, mut exchange: E, forged: Option<Frame>) -> E::Outcome {
        for _ in 0..200 {
            while let Some(request) = exchange.poll_transmit(self.now) {
                for answer in self.send(&request).iter().chain(&forged) {
                    exchange.handle_frame(self.now, answer);
                }
            }
            if let Some(outcome) = exchange.outcome() {
                return outcome;
            }
            self.wait(exchange.poll_timeout().expect("a deadline") - self.now);
            exchange.handle_timeout(self.now);
        }
        panic!("the request never ends");
    }

    /// Takes the node-ID away, finds the slave again and gives it a new one.
    fn commission(&mut self) {
        (0..2).for_each(|_| _ = self.wait(Duration::from_millis(u16::MAX.into())));
        self.may_be_silent = false;
        assert_eq!(self.run(MASTER.select_all(), None), Ok(()));
        assert_eq!(self.run(MASTER.configure_node_id(None), None), Ok(()));
        assert_eq!(self.run(MASTER.release(), None), Ok(()));
        self.send(&frame("000#8200"));
        let [vendor, product, revision, _] = ADDRESS.map(Some);
        let found = self.run(MASTER.fastscan([vendor, product, revision, None]), None);
        assert_eq!(found, Ok(Some(LssAddress::from(ADDRESS))));
        assert_eq!(self.run(MASTER.configure_node_id(NodeId::new(9)), None), Ok(()));
        assert_eq!(self.send(&frame("7E5#0400000000000000")), [frame("709#00")]);
    }
}
