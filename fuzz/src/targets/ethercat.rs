//! The default valve on EtherCAT: frames, registers, mailbox messages, states and time jumps.

use std::sync::LazyLock;

use canopen_core::{Duration, ObjectDictionary, od::Fieldbus, storage::Storage};
use fieldbus_ethercat_coe::{AlState, Foe, SubDevice, software::Bench};
use valves::FullValve;

use crate::support::{
    board::{Board, Wiring},
    coe::{self, COE, COMPLETE_ACCESS, Outcome},
    entries::{self, Catalogue},
    input::Input,
    media::{MemoryStore, Slot},
};

const FOE: u8 = 4;
const ETHERNET_HEADER: [u8; 14] = [255, 255, 255, 255, 255, 255, 0, 0, 0, 0, 0, 1, 0x88, 0xA4];
const BROADCAST_WRITE: u8 = 8;

static CATALOGUES: LazyLock<[Catalogue; 3]> = LazyLock::new(|| {
    [
        Catalogue::of::<FullValve>(|_| true),
        Catalogue::of::<FullValve>(|entry| {
            entry.index() < 0x2000 && entry.is_on(Fieldbus::EtherCat)
        }),
        Catalogue::of::<FullValve>(|entry| entry.capacity() > 4 || entry.index() == 0x6040),
    ]
});

struct Firmware {
    bench: Bench<FullValve, Foe<Slot>>,
    board: Board<FullValve>,
    storage: Storage<MemoryStore>,
    /// Raw frames may have done anything to the mailboxes.
    is_meddled_with: bool,
    was_operational: bool,
}

pub fn run(data: &[u8]) {
    let input = &mut Input(data);
    let subdevice = SubDevice::new(FullValve::new()).with_foe(Foe::new(Slot::default()));
    let mut firmware = Firmware {
        bench: Bench::new(subdevice).unwrap(),
        board: Board::new(),
        storage: Storage::new(MemoryStore::default()),
        is_meddled_with: false,
        was_operational: false,
    };
    firmware.main_loop();
    firmware.bench.go_to(AlState::PreOperational).unwrap();
    while input.has_more() {
        firmware.act(input);
        firmware.main_loop();
    }
    entries::assert_sound(firmware.bench.subdevice.dictionary_mut());
    firmware.commission();
}

impl Firmware {
    fn act(&mut self, input: &mut Input) {
        let entry = CATALOGUES[usize::from(input.below(3))].pick(input);
        let address = match input.below(4) {
            3 => (input.pick(&[0x1C12, 0x1C13, 0x1C32, 0x1C33, 0x1C00, 0x10F1]), input.below(12)),
            _ => (entry.index(), entry.sub_index()),
        };
        match input.below(31) {
            0..3 => _ = self.download(0, address, &entries::value(input, entry)),
            3 => _ = self.upload(0, address),
            4 => {
                _ = self.download(
                    0,
                    address,
                    &input.number().to_le_bytes()[..input.pick(&[1, 2, 4])],
                )
            }
            5 | 6 => self.edit_whole((address.0, input.below(2)), input),
            7 => _ = self.download(0, (0x1010, 1 + input.below(4)), b"save"),
            8 | 9 => _ = self.ask(COE, &coe::request(input.byte(), address, input.bytes(116))),
            10 => {
                let [low, high] = input.pick(&[address.0, 1, 2, 5]).to_le_bytes();
                self.ask(
                    COE,
                    &[0, 0x80, input.below(8), 0, 0, 0, low, high, address.1, input.byte()],
                );
            }
            11 | 12 => {
                let header = [input.below(7), 0, input.below(12), 0, 0, 0];
                let data = &[b'a'; 116][..input.pick(&[116, 5, 0])];
                self.ask(FOE, &[&header, data].concat());
            }
            13 => _ = self.ask(input.below(16), input.bytes(122)),
            14..17 => {
                use AlState::{Bootstrap, Init, Operational, PreOperational, SafeOperational};
                let state = input.pick(&[
                    Operational,
                    Operational,
                    SafeOperational,
                    PreOperational,
                    Bootstrap,
                    Init,
                ]);
                if self.is_meddled_with {
                    self.write_register(0x0120, &[state as u8 | input.byte() & 0x30, 0]);
                } else {
                    _ = self.bench.go_to(state);
                }
            }
            17 | 18 => {
                let outputs = input.bytes(18);
                _ = self.bench.exchange(outputs, &mut vec![0; input.pick(&[outputs.len(), 0, 2])]);
            }
            19 => self.bench.advance(input.span()),
            20 => self.board.inputs.disturb(input),
            21 | 22 => {
                self.is_meddled_with = true;
                let register = input.pick(&[
                    0x0800, 0x0600, 0x0120, 0x0400, 0x0420, 0x0500, 0x0900, 0x0980, 0x09A0, 0x1000,
                    0x1070, 0x10F0, 0, 0xFFF0,
                ]);
                let place = [input.pick(&[0, 0, 1]), register + u16::from(input.below(16))];
                let (command, data) = (input.below(15), input.bytes(32));
                self.datagram(command, place, data);
            }
            23 => {
                self.ask(FOE, b"\x02\0\0\0\0\0image");
                for packet in 1..input.below(12) {
                    self.ask(FOE, &[&[3, 0, packet, 0, 0, 0][..], &[packet; 116]].concat());
                }
            }
            24 => {
                let start = (self.bench.now() + input.span()).as_micros() * 1000;
                self.write_register(0x0990, &start.to_le_bytes());
                self.write_register(
                    0x09A0,
                    &(input.span().as_micros() as u32).wrapping_mul(1000).to_le_bytes(),
                );
                self.write_register(0x0981, &[input.pick(&[3, 3, 0])]);
            }
            27 | 28 => {
                self.is_meddled_with = true;
                let [low, high] =
                    input.pick(&[0x1100_u16, 0x1180, 0x1000, 0x0120, 0xFFFE]).to_le_bytes();
                let [start, length, first_bit, last_bit, bit] = input.array().map(|byte| byte % 8);
                let fmmu = [
                    start,
                    0,
                    0,
                    0,
                    length,
                    0,
                    first_bit,
                    last_bit,
                    low,
                    high,
                    bit,
                    input.below(4),
                    1,
                ];
                self.write_register(0x0600, &fmmu);
                self.datagram(10 + input.below(3), [0; 2], input.bytes(12));
            }
            29 => {
                // The master asks for the last reply again, perhaps with the next one waiting.
                self.is_meddled_with = true;
                if input.flag() {
                    _ = self.bench.send(COE, &coe::request(0x40, address, &[]));
                }
                let (activate, micros) = input.pick(&[(3, 0), (1, 0), (3, 100), (1, 100)]);
                self.bench.esc.occupy_line(Duration::from_micros(micros));
                self.write_register(0x080E, &[activate]);
            }
            25 | 26 => {
                for _ in 0..input.below(8) {
                    _ = self.bench.exchange(&[input.pick(&[7, 1, 9]), 0, 0, 32, 0, 0], &mut [0; 6]);
                    self.bench.advance(Duration::from_millis(1));
                    self.main_loop();
                }
            }
            _ => {
                self.is_meddled_with = true;
                let mut frame =
                    [&ETHERNET_HEADER[..input.pick(&[14, 14, 12, 0])], input.bytes(200)].concat();
                let sent = frame.clone();
                let is_dropped = self.bench.esc.handle_frame(&mut frame).is_err();
                assert!(!is_dropped || frame == sent);
            }
        }
    }

    fn main_loop(&mut self) {
        self.bench.poll();
        let is_operational = self.bench.subdevice.state() == AlState::Operational;
        let valve = self.bench.subdevice.dictionary_mut();
        self.storage.poll(valve);
        while self.storage.is_busy() {
            self.storage.poll(valve);
        }
        self.board.cycle(valve);
        assert_eq!(valve.communication.general.link.is_exchanging(), is_operational);
        if std::mem::replace(&mut self.was_operational, is_operational) && !is_operational {
            self.board.assert_stopped_for_the_master(valve);
        }
        while self.bench.subdevice.poll_event().is_some() {}
    }

    fn datagram(&mut self, command: u8, address: [u16; 2], data: &[u8]) {
        let length = data.len() as u16;
        let words = [0x1000 | (length + 12), command.into(), address[0], address[1], length, 0];
        let header = words.map(u16::to_le_bytes);
        let mut frame = [&ETHERNET_HEADER, header.as_flattened(), data, &[0; 2]].concat();
        assert_eq!(self.bench.esc.handle_frame(&mut frame), Ok(()));
        self.bench.poll();
    }

    fn write_register(&mut self, register: u16, data: &[u8]) {
        self.datagram(BROADCAST_WRITE, [0, register], data);
    }

    /// All that the SubDevice has to say, but for emergencies.
    fn replies(&mut self) -> Vec<(u8, Vec<u8>)> {
        let (mut replies, mut silences) = (Vec::new(), 0);
        for count in 0.. {
            assert!(count < 200, "the SubDevice babbles");
            match self.bench.receive() {
                Some(_) if self.is_meddled_with && count > 100 => break,
                Some(_) if self.is_meddled_with => {}
                Some(message) => replies.push(coe::open(&message)),
                None if silences == 2 => break,
                None => silences += 1,
            }
        }
        replies.retain(|reply| !coe::is_emergency(reply));
        replies
    }

    /// Checks that a request gets one reply of its own kind, or none by rule.
    fn ask(&mut self, kind: u8, request: &[u8]) -> Option<Vec<u8>> {
        assert_eq!(self.replies(), [], "nobody asked");
        self.bench.send(kind, request).ok()?;
        self.main_loop();
        let mut replies = self.replies();
        let is_allowed = match (kind, request, &replies[..]) {
            _ if self.is_meddled_with => true,
            (_, _, [(0, error)]) => matches!(error[..], [1, 0, 1..=8, 0]),
            (COE, [_, 0x20..0x30, 0x80..0xA0, ..] | [_, 0x80..0x90, 7 | 0x87, ..], [])
            | (FOE, [5, ..], []) => true,
            (COE, [_, 0x20..0x30, ..], [(COE, reply)]) => {
                reply.len() >= 10 && matches!(reply[1..3], [0x30, _] | [0x20, 0x80])
            }
            // A long answer comes in fragments, of which all but the last say that more follow.
            (COE, [_, 0x80..0x90, ..], [fragments @ .., (COE, last)]) => {
                last[2] < 0x80 && fragments.iter().all(|(_, fragment)| fragment[2] >= 0x80)
            }
            (FOE, _, [(FOE, reply)]) => reply.len() >= 6 && matches!(reply[0], 4..=6),
            _ => false,
        };
        assert!(is_allowed, "{kind}: {request:02X?} got {replies:02X?}");
        replies.pop().filter(|(replied, _)| *replied == kind).map(|(_, reply)| reply)
    }

    fn download(&mut self, flags: u8, address: (u16, u8), data: &[u8]) -> Outcome<()> {
        coe::download(|message| self.ask(COE, message), flags, address, data)
    }

    fn upload(&mut self, flags: u8, address: (u16, u8)) -> Outcome<Vec<u8>> {
        coe::upload(|message| self.ask(COE, message), flags, address)
    }

    /// Changes an object by complete access, which takes all of it or nothing.
    fn edit_whole(&mut self, address: (u16, u8), input: &mut Input) {
        let Some(Ok(before)) = self.upload(COMPLETE_ACCESS, address) else { return };
        let mut edited = before.clone();
        edited.resize(input.pick(&[before.len(), before.len(), 2, 6, 10]).max(1), 0);
        for _ in 0..input.below(4) {
            let place = usize::from(input.byte()) % edited.len();
            edited[place] = input.byte();
        }
        let is_steady = matches!(address.0, 0x1600..0x1C20 | 0x2200..0x2F01);
        if matches!(self.download(COMPLETE_ACCESS, address, &edited), Some(Err(_))) && is_steady {
            assert_eq!(self.upload(COMPLETE_ACCESS, address), Some(Ok(before)), "{address:04X?}");
        }
    }

    /// Starts as a master does that knows nothing of the past, and exchanges process data.
    fn commission(&mut self) {
        self.bench.advance(Duration::from_millis(1));
        for (register, length) in
            [(0x0600, 128), (0x0800, 64), (0x0981, 1), (0x0410, 2), (0x0420, 2)]
        {
            self.write_register(register, &vec![0; length]);
        }
        self.write_register(0x0120, &[0x11, 0]);
        assert_eq!(self.bench.subdevice.state(), AlState::Init);
        self.bench.go_to(AlState::PreOperational).unwrap();
        self.is_meddled_with = false;
        let settings: [(_, _, &[u8]); 6] = [
            (0x1600, 0, &[1, 0, 0x10, 0x01, 0x00, 0x63]),
            (0x1A00, 0, &[1, 0, 0x10, 0x00, 0x41, 0x60]),
            (0x1C12, 0, &[1, 0, 0x00, 0x16]),
            (0x1C13, 0, &[1, 0, 0x00, 0x1A]),
            (0x1C32, 1, &[0, 0]),
            (0x1C33, 1, &[0, 0]),
        ];
        for (index, sub, data) in settings {
            let flags = if sub == 0 { COMPLETE_ACCESS } else { 0 };
            assert_eq!(self.download(flags, (index, sub), data), Some(Ok(())), "{index:04X}");
        }
        self.bench.go_to(AlState::Operational).unwrap();
        let mut inputs = [0; 2];
        for _ in 0..2 {
            self.bench.advance(Duration::from_millis(1));
            self.bench.exchange(&[42, 0], &mut inputs).unwrap();
        }
        let status = self.bench.subdevice.dictionary().device.status_word();
        assert_eq!(u16::from_le_bytes(inputs), status.bits());
        assert_eq!(self.bench.read(0x6300, 1), Ok(42_i16));
    }
}
