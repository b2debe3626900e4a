//! The valves on EtherCAT: the same answers as on CAN, and safe without their master.

use canopen_core::{
    AbortCode, Duration, Instant, ObjectDictionary,
    can::{CanId, Frame, Node, NodeId},
    od::{Entry, Fieldbus, Object},
};
use fieldbus_ethercat_coe::{AlState, StatusCode, SubDevice, software::Bench};
use hydraulics::SensorFault;
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};
use valves::{FullValve, Outputs, Product, Simulation};

use crate::{
    faults::needed_sensors,
    stand::{RUN, SETPOINTS, start},
};

const COE: u8 = 3;

/// A valve on its hydraulics and on an EtherCAT bench.
pub(crate) struct Line<P: Product> {
    pub(crate) bus: Bench<P>,
    pub(crate) simulation: Simulation<P>,
    /// Control word, spool setpoint and pressure setpoint. The master is silent without them.
    pub(crate) outputs: Option<[i16; 3]>,
    pub(crate) inputs: [i16; 3],
}

impl<P: Product> Line<P> {
    /// In PREOP.
    pub(crate) fn new() -> Self {
        let bus = Bench::new(SubDevice::new(P::new())).unwrap();
        let mut line = Self { bus, simulation: Simulation::new(3), outputs: None, inputs: [0; 3] };
        line.bus.go_to(AlState::PreOperational).unwrap();
        line.run(1);
        line
    }

    /// Cycles of 1 ms.
    pub(crate) fn run(&mut self, cycles: u32) {
        for _ in 0..cycles {
            let mut inputs = [[0; 2]; 3];
            if let Some(outputs) = self.outputs.map(|words| words.map(i16::to_le_bytes))
                && self.bus.exchange(outputs.as_flattened(), inputs.as_flattened_mut()).is_ok()
            {
                self.inputs = inputs.map(i16::from_le_bytes);
            }
            self.simulation.exchange(self.bus.subdevice.dictionary_mut());
            (0..10).for_each(|_| self.simulation.step());
            self.simulation.exchange(self.bus.subdevice.dictionary_mut());
            self.bus.advance(Duration::from_millis(1));
        }
    }

    pub(crate) fn is_off(&self) -> bool {
        self.simulation.bench.outputs == Outputs::default()
    }

    /// Runs, and checks in every cycle that nothing is driven.
    #[track_caller]
    pub(crate) fn stay_off(&mut self, cycles: u32) {
        for _ in 0..cycles {
            self.run(1);
            assert!(self.is_off());
        }
    }
}

#[test]
fn every_way_out_of_op_is_safe_in_every_mode_until_acknowledged() {
    let ways: [fn(&mut Line<FullValve>); 5] = [
        |line| line.bus.go_to(AlState::SafeOperational).unwrap(),
        |line| line.bus.go_to(AlState::PreOperational).unwrap(),
        |line| line.bus.go_to(AlState::Init).unwrap(),
        // The last outputs came a cycle ago, and the watchdog is set to 10 ms.
        |line| {
            let outputs = line.outputs.take();
            line.run(8);
            assert_eq!(line.bus.subdevice.state(), AlState::Operational);
            line.run(1);
            assert_eq!(line.bus.subdevice.error(), Some(StatusCode::WATCHDOG));
            line.outputs = outputs;
        },
        // The firmware stalls until the PDI watchdog expires.
        |line| {
            line.bus.esc.master_write(0x0420, &[0, 0]);
            line.bus.advance(Duration::from_millis(100));
        },
    ];
    let mut line = Line::<FullValve>::new();
    for (index, setpoint) in [(0x6480, 6000), (0x6500, 6000), (0x6580, 50_000), (0x6600, 300_000)] {
        line.bus.write::<i32>(index, 1, setpoint).unwrap();
    }
    let send = |line: &mut Line<FullValve>, word| line.outputs = Some([word, 8000, 4000]);
    for mode in 1..=9_i8 {
        for (number, leave) in ways.iter().enumerate() {
            line.bus.write(0x6043, 0, mode).unwrap();
            line.bus.esc.master_write(0x0420, &100_u16.to_le_bytes());
            line.bus.go_to(AlState::Operational).unwrap();
            send(&mut line, 7);
            line.run(10);
            let driven = line.simulation.bench.outputs;
            assert!(driven.coil_a + driven.coil_b > 0, "mode {mode}, way {number}");

            leave(&mut line);
            line.stay_off(3);
            line.bus.go_to(AlState::Operational).unwrap();
            // Neither the old word nor a reset on top of it starts anything.
            for (word, status) in [(7, 0b0001), (15, 0b0001), (1, 0b0001), (9, 0b1001)] {
                send(&mut line, word);
                line.stay_off(3);
                assert_eq!(line.inputs[0] & 0x0F, status, "mode {mode}, way {number}");
            }
        }
    }
}

/// In OP and driving, with SYNC0 every millisecond if `on_sync0`.
fn running(setpoint: (i8, u16, i32), on_sync0: bool) -> Line<FullValve> {
    let mut line = Line::<FullValve>::new();
    if on_sync0 {
        let start = (line.bus.now().as_micros() + 1000) * 1000;
        line.bus.esc.master_write(0x0990, &start.to_le_bytes());
        line.bus.esc.master_write(0x09A0, &1_000_000_u32.to_le_bytes());
        line.bus.esc.master_write(0x0981, &[3]);
    }
    line.bus.go_to(AlState::Operational).unwrap();
    start(line.bus.subdevice.dictionary_mut(), setpoint);
    line.outputs = Some([RUN.cast_signed(), 4000, 4000]);
    line.run(5);
    assert!(!line.is_off());
    line
}

/// Checks that only a reset and a new command bring the valve back.
fn assert_waits_for_a_reset(line: &mut Line<FullValve>) {
    for word in [7, 15, 1, 9] {
        line.outputs = Some([word, 4000, 4000]);
        line.stay_off(3);
    }
    line.outputs = Some([7, 4000, 4000]);
    line.run(3);
    assert!(!line.is_off());
}

#[test]
fn the_loss_of_sync0_is_safe_in_every_mode_until_acknowledged() {
    for setpoint in SETPOINTS {
        let mut line = running(setpoint, true);
        line.bus.esc.master_write(0x0981, &[0]);
        line.run(5);
        assert_eq!(line.bus.subdevice.error(), Some(StatusCode::new(0x2C)));
        line.stay_off(3);
        line.bus.go_to(AlState::PreOperational).unwrap();
        line.bus.go_to(AlState::Operational).unwrap();
        assert_waits_for_a_reset(&mut line);
    }
}

#[test]
fn a_dead_sensor_stops_every_control_mode_that_needs_it_until_acknowledged() {
    for (setpoint, code, inject) in needed_sensors() {
        let mut line = running(setpoint, false);
        inject(&mut line.simulation.bench, Some(SensorFault::CableBreak));
        line.simulation.step();
        assert!(line.is_off());
        line.stay_off(1);
        assert_eq!(line.bus.read(0x604E, 0), Ok(code));
        inject(&mut line.simulation.bench, None);
        assert_waits_for_a_reset(&mut line);
    }
}

#[test]
fn a_valve_started_by_sdo_stops_in_init() {
    let mut line = Line::<FullValve>::new();
    line.bus.write(0x6040, 0, 7_u16).unwrap();
    line.run(2);
    assert!(!line.is_off());
    line.bus.go_to(AlState::Init).unwrap();
    line.stay_off(2);
}

/// The command of the answer, or of a transfer that goes on only its kind, and its last four bytes.
type Answer = (u8, [u8; 4]);

/// The first eight bytes of an SDO are the same on both buses.
fn over_can(node: &mut Node<FullValve>, request: [u8; 8]) -> Answer {
    let ask = |node: &mut Node<_>, request: [u8; 8]| {
        node.handle_frame(Instant::ZERO, &Frame::new(CanId::standard(0x601), &request).unwrap());
        let frames = std::iter::from_fn(|| node.poll_transmit(Instant::ZERO));
        frames.filter(|frame| frame.id() == CanId::standard(0x581)).last()
    };
    let answer = ask(node, request).unwrap();
    ask(node, [0x80, 0, 0, 0, 0, 0, 0, 8]);
    (answer.data()[0], answer.data()[4..].try_into().unwrap())
}

fn over_coe(bench: &mut Bench<FullValve>, request: [u8; 8]) -> Answer {
    bench.send(COE, &[&[0, 0x20], &request[..]].concat()).unwrap();
    let answer = std::iter::from_fn(|| bench.receive()).find(|message| message[7] != 0x10).unwrap();
    (answer[8], answer[12..16].try_into().unwrap())
}

/// Mappings are left out: CAN ties them to a PDO's COB-ID and to the 64 bits of a frame.
fn shared_entries() -> Vec<Entry> {
    let entries = FullValve::TABLE.objects().flat_map(Object::entries);
    let is_shared = |entry: &Entry| entry.is_on(Fieldbus::Can) && entry.is_on(Fieldbus::EtherCat);
    entries.filter(is_shared).filter(|entry| !(0x1600..0x1C00).contains(&entry.index())).collect()
}

fn request(command: u8, entry: Entry, sub_index: u8, value: i32) -> [u8; 8] {
    let ([low, high], [a, b, c, d]) = (entry.index().to_le_bytes(), value.to_le_bytes());
    [command, low, high, sub_index, a, b, c, d]
}

fn access() -> impl Strategy<Value = [u8; 8]> {
    let entries = shared_entries();
    let writable: Vec<_> = entries.iter().copied().filter(|entry| entry.is_writable()).collect();
    let control_word = FullValve::TABLE.entry(0x6040, 0).unwrap();
    let entry = prop_oneof![
        4 => prop::sample::select(entries),
        15 => prop::sample::select(writable),
        1 => Just(control_word),
    ];
    let value = prop_oneof![-2..10, -20_000..20_000, any::<i32>()];
    (entry, 0..12, value).prop_map(|(entry, kind, value)| {
        let fitting = 0x23 | (4 - entry.capacity().clamp(1, 4) as u8) << 2;
        match kind {
            0 => request(0x40, entry, value as u8, 0),
            1 => request(0x40, entry, entry.sub_index(), 0),
            2 => request(0x22, entry, entry.sub_index(), value),
            3 => request(0x23 | value as u8 & 0x0C, entry, entry.sub_index(), value),
            _ => request(fitting, entry, entry.sub_index(), value),
        }
    })
}

proptest! {
    #![proptest_config(Config {
        cases: 2,
        max_shrink_iters: 0,
        rng_seed: RngSeed::Fixed(408),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn can_and_coe_give_the_same_result(accesses in prop::collection::vec(access(), 1000)) {
        let mut node = Node::new(FullValve::new(), NodeId::new(1));
        while node.poll_transmit(Instant::ZERO).is_some() {}
        let Line { mut bus, mut simulation, .. } = Line::<FullValve>::new();
        let mut twin = Simulation::new(3);
        twin.exchange(node.dictionary_mut());
        (0..10).for_each(|_| twin.step());

        let uploads = shared_entries().into_iter().map(|entry| request(0x40, entry, entry.sub_index(), 0));
        let mut refusals = std::collections::HashSet::new();
        // Without a size, a value that is both out of range and locked by the enabled valve.
        let locked = [[0x2B, 0x40, 0x60, 0, 7, 0, 0, 0], [0x22, 0x02, 0x63, 0, 9, 0, 0, 0]];
        for request in locked.into_iter().chain(accesses).chain(uploads) {
            twin.exchange(node.dictionary_mut());
            simulation.exchange(bus.subdevice.dictionary_mut());
            let answer = over_coe(&mut bus, request);
            prop_assert_eq!(over_can(&mut node, request), answer, "{:02X?}", request);
            refusals.extend((answer.0 == 0x80).then(|| AbortCode::new(u32::from_le_bytes(answer.1))));
        }
        prop_assert!(refusals.len() >= 8, "{refusals:?}");
    }
}
