//! The other example devices on CAN, for what the default valve lacks: a local bus with its gateway,
//! node-ID and bit rate by SDO, short requests, a power-on delay. An NMT master hears it all.

use std::sync::OnceLock;

use canopen_core::{
    Duration, Instant, ObjectDictionary,
    can::{
        CanId, Frame, LocalBus, NmtState, Node, NodeId,
        client::{NmtMaster, Watch},
    },
    storage::Storage,
};
use cia408::Valve;
use valves::{Amplifier, AxisValve, PqValve, SpoolValve};

use crate::support::{
    board::{Board, Wiring},
    entries::{self, Catalogue},
    input::{Input, frame},
    media::MemoryStore,
};

pub fn run(data: &[u8]) {
    static CATALOGUES: [OnceLock<Catalogues>; 4] = [const { OnceLock::new() }; _];
    let input = &mut Input(data);
    match input.below(8) {
        0..4 => operate::<AxisValve>(input, &CATALOGUES[0]),
        4 | 5 => operate::<PqValve>(input, &CATALOGUES[1]),
        6 => operate::<Amplifier>(input, &CATALOGUES[2]),
        _ => operate::<SpoolValve>(input, &CATALOGUES[3]),
    }
}

/// All entries, those that set up a bus, and those that PDOs carry.
type Catalogues = [Catalogue; 3];

trait Device: ObjectDictionary + Valve<Inputs: Wiring<Outputs = Self::Outputs>> {}
impl<V: ObjectDictionary + Valve<Inputs: Wiring<Outputs = V::Outputs>>> Device for V {}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Field,
    Local,
}

struct Firmware<V: Device> {
    node: Node<V>,
    local: LocalBus<V>,
    board: Board<V>,
    storage: Storage<MemoryStore>,
    master: NmtMaster<2>,
    now: Instant,
}

fn operate<V: Device>(input: &mut Input, catalogues: &OnceLock<Catalogues>) {
    let catalogues = catalogues.get_or_init(|| {
        [
            Catalogue::of::<V>(|_| true),
            Catalogue::of::<V>(|entry| {
                let is_for_a_bus = matches!(entry.index(), ..0x2000 | 0x5400..0x5C00);
                entry.is_writable() && (is_for_a_bus || !entry.is_persistent())
            }),
            Catalogue::of::<V>(|entry| entry.is_rpdo_mappable() || entry.is_tpdo_mappable()),
        ]
    });
    let mut firmware = Firmware::<V>::power_up(MemoryStore::default());
    while input.has_more() {
        match input.below(32) {
            31 => firmware = Firmware::power_up(firmware.storage.store().clone()),
            action => firmware.act(action, input, catalogues),
        }
    }
    entries::assert_sound(firmware.node.dictionary_mut());
    firmware.commission();
}

fn request(command: u8, (index, sub_index): (u16, u8), data: &[u8]) -> [u8; 8] {
    let [low, high] = index.to_le_bytes();
    let mut request = [command, low, high, sub_index, 0, 0, 0, 0];
    request[4..].iter_mut().zip(data).for_each(|(place, byte)| *place = *byte);
    request
}

impl<V: Device> Firmware<V> {
    fn power_up(store: MemoryStore) -> Box<Self> {
        let mut firmware = Box::new(Self {
            node: Node::new(V::new(), NodeId::new(1)),
            local: LocalBus::new(),
            board: Board::new(),
            storage: Storage::new(store),
            master: NmtMaster::new(),
            now: Instant::ZERO,
        });
        firmware.node.sdo_server_mut().unwrap().set_accept_short_requests(true);
        firmware.settle();
        firmware
    }

    fn act(&mut self, action: u8, input: &mut Input, catalogues: &Catalogues) {
        let side = input.pick(&[Side::Field, Side::Local]);
        let entry = catalogues[usize::from(input.below(3))].pick(input);
        let address = (entry.index(), entry.sub_index());
        let as_mapped = u32::from(address.0) << 16 | u32::from(address.1) << 8;
        let as_mapped = as_mapped | (8 * entry.capacity().min(8));
        match action {
            0..8 => {
                let value = entries::value(input, entry);
                let command = 0x23 | (4 - value.len().clamp(1, 4) as u8) << 2;
                self.ask(side, &request(command, address, &value));
            }
            8..12 => {
                let command = input.pick(&[0x40, 0x60, 0x70, 0x21, 0xA4, 0xA3, 0xC6, 0x22]);
                let command = command ^ input.pick(&[0, 0, 0, 1, 2, 0x10]);
                let request = request(command, address, &input.number().to_le_bytes());
                self.ask(side, &request[..input.pick(&[8, 8, 1, 3, 4, 5, 6])]);
            }
            12..16 => {
                let function = input.pick(&[0x600, 0x580, 0x200, 0x300, 0x180, 0x700]);
                let others = [0x80, 0x7E5, 0x582, 0x702].map(CanId::standard);
                let other = input.pick(&others);
                let id = input.pick(&[self.id(side, function), other]);
                self.send(side, &input.frame(id));
            }
            16..19 => {
                let command = [input.pick(&[1, 1, 2, 0x80, 0x81, 0x82]), 0];
                self.send(side, &Frame::new(CanId::standard(0), &command).unwrap());
            }
            19..22 => self.wait(input.span()),
            22 => self.board.inputs.disturb(input),
            23 => self.set((0x1010, 1), u32::from_le_bytes(*b"save")),
            24 => [1, 9, 7, 15].into_iter().for_each(|word| self.set((0x6040, 0), word)),
            25..28 => {
                let pdo = input.pick(&[0x5400, 0x5401, 0x5800, 0x5801]);
                let count = input.pick(&[1, 1, 0]);
                for (sub_index, value) in [(0, 0), (1, as_mapped), (0, count)] {
                    self.set((pdo + 0x200, sub_index), value);
                }
                self.set((pdo, 2), input.pick(&[255, 1, 0]));
                self.set((pdo, 5), input.below(4).into());
                self.send(Side::Local, &input.frame(self.id(Side::Local, 0x200)));
            }
            28 | 29 => {
                let gateway = [as_mapped, as_mapped, 2, input.pick(&[1, 2])];
                (0x5B10..).zip(gateway).for_each(|(index, value)| self.set((index, 0), value));
                let command = input.pick(&[0x60, 0x43, 0x4B, 0x4F, 0x41, 0x80]);
                let answer = request(command, address, &input.number().to_le_bytes());
                self.send(Side::Local, &Frame::new(CanId::standard(0x582), &answer).unwrap());
            }
            _ => {
                let (time, life_time_factor) = (input.span(), input.below(4));
                let watch = input.pick(&[
                    Watch::Heartbeat { timeout: time },
                    Watch::Guarding { guard_time: time, life_time_factor },
                ]);
                self.master.watch(NodeId::new(1 + input.below(2)).unwrap(), watch).unwrap();
            }
        }
    }

    fn id(&self, side: Side, function: u16) -> CanId {
        let own = self.node.node_id().map_or(0, NodeId::get);
        CanId::standard(function + if side == Side::Field { own.into() } else { 127 })
    }

    /// Runs the main loop until it has nothing left to do, and returns what it sent.
    fn settle(&mut self) -> Vec<(Side, Frame)> {
        let (mut sent, now) = (Vec::new(), self.now);
        for pass in 0.. {
            assert!(pass < 200, "the device never comes to rest");
            self.node.handle_timeout(now);
            self.node.poll_storage(&mut self.storage);
            for poll in 0.. {
                assert!(poll < 20_000, "the save never ends");
                if !self.storage.is_busy() {
                    break;
                }
                self.node.poll_storage(&mut self.storage);
            }
            if pass == 0 {
                self.board.cycle(self.node.dictionary_mut());
            }
            self.local.poll(now, self.node.dictionary_mut());
            self.master.handle_timeout(now);
            if let Some(guarding) = self.master.poll_transmit(now) {
                self.node.handle_frame(now, &guarding);
            }
            let before = sent.len();
            while let Some(frame) = self.poll_transmit() {
                self.master.handle_frame(now, &frame.1);
                sent.push(frame);
                assert!(sent.len() < 1000, "the device babbles: {:?}", sent.last());
            }
            let deadlines = [self.node.poll_timeout(), self.master.poll_timeout()];
            let is_due = deadlines.into_iter().flatten().any(|due| due <= now);
            if pass > 0 && !is_due && sent.len() == before {
                break;
            }
        }
        assert!(std::iter::from_fn(|| self.master.poll_event()).take(9).count() < 9);
        sent
    }

    fn poll_transmit(&mut self) -> Option<(Side, Frame)> {
        let local = self.local.poll_transmit(self.now, self.node.dictionary_mut());
        let local = local.map(|frame| (Side::Local, frame));
        local.or_else(|| Some((Side::Field, self.node.poll_transmit(self.now)?)))
    }

    fn wait(&mut self, span: Duration) {
        self.now += span;
        self.settle();
    }

    /// Returns what the device sends on the same bus.
    fn send(&mut self, side: Side, frame: &Frame) -> Vec<Frame> {
        self.master.handle_frame(self.now, frame);
        match side {
            Side::Field => self.node.handle_frame(self.now, frame),
            Side::Local => self.local.handle_frame(self.now, self.node.dictionary_mut(), frame),
        };
        let sent = self.settle().into_iter();
        sent.filter_map(|(sent_on, frame)| (sent_on == side).then_some(frame)).collect()
    }

    /// Sends an SDO request, and returns the answers.
    fn ask(&mut self, side: Side, request: &[u8]) -> Vec<Frame> {
        let answer_id = self.id(side, 0x580);
        let mut sent = self.send(side, &Frame::new(self.id(side, 0x600), request).unwrap());
        sent.retain(|frame| frame.id() == answer_id);
        assert!(sent.iter().all(|answer| answer.data().len() == 8), "{request:02X?} got {sent:?}");
        sent
    }

    fn set(&mut self, address: (u16, u8), value: u32) {
        self.ask(Side::Field, &request(0x22, address, &value.to_le_bytes()));
    }

    /// Starts as a master does that knows nothing of the past.
    fn commission(&mut self) {
        // Longer than the silences around a new bit rate, and than a power-on delay.
        (0..3).for_each(|_| self.wait(Duration::from_millis(u16::MAX.into())));
        for lss in ["7E5#0401000000000000", "7E5#1101000000000000", "7E5#0400000000000000"] {
            self.send(Side::Field, &frame(lss));
        }
        self.wait(Duration::from_secs(11));
        let sent = self.send(Side::Field, &frame("000#8100"));
        let boot_up = Frame::new(self.id(Side::Field, 0x700), &[0]).unwrap();
        assert!(sent.contains(&boot_up), "no boot-up: {sent:?}");
        let device_type = V::TABLE.entry(0x1000, 0).unwrap().default_raw(0).to_le_bytes();
        let answers = self.ask(Side::Field, &request(0x40, (0x1000, 0), &[]));
        let answers: Vec<_> = answers.iter().map(Frame::data).collect();
        assert_eq!(answers, [request(0x43, (0x1000, 0), &device_type)]);
        self.send(Side::Field, &frame("000#0100"));
        assert_eq!(self.node.state(), NmtState::Operational);
    }
}
