//! The example itself, through its `Adapter` and a driver with one mailbox.

use std::collections::VecDeque;

use canopen_core::can::{BitRate, Frame};
use canopen_core::embedded_can::{ErrorKind, nb::Can};
use canopen_core::{Duration, Instant, ObjectDictionary, nb};
use canopen_host::sim::{Network, Station};
use controller::{Controller, Key, SETTINGS};
use valves::SpoolValve;

use crate::stations::{Valve, millis};

#[derive(Default)]
struct Driver {
    received: VecDeque<Frame>,
    mailbox: Option<Frame>,
}

impl Can for Driver {
    type Frame = Frame;
    type Error = ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
        if self.mailbox.is_some() {
            return Err(nb::Error::WouldBlock);
        }
        self.mailbox = Some(*frame);
        Ok(None)
    }

    fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
        self.received.pop_front().ok_or(nb::Error::WouldBlock)
    }
}

struct Firmware {
    controller: Controller<'static, Driver>,
    key: Option<Key>,
    next: Instant,
}

const LEVERS: [i16; 3] = [4096, -8192, 12_000];

impl Station for Firmware {
    fn handle_frame(&mut self, _now: Instant, frame: &Frame) {
        self.controller.bus.driver_mut().received.push_back(*frame);
    }

    fn poll_transmit(&mut self, _now: Instant) -> Option<Frame> {
        self.controller.bus.driver_mut().mailbox.take()
    }

    fn poll_timeout(&self) -> Option<Instant> {
        Some(self.next)
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.next = now + Duration::from_micros(500);
        self.controller.poll(now, self.key.take(), LEVERS).unwrap();
    }
}

#[test]
fn it_has_fewer_than_50_lines() {
    assert!(include_str!("../../src/lib.rs").lines().count() < 50);
}

#[test]
fn the_spools_follow_the_levers_from_the_start_key_until_the_controller_is_lost() {
    let mut network = Network::new(BitRate::Kbit500, 1);
    let controller = Controller::new(Driver::default(), [SETTINGS; 3]).unwrap();
    let firmware = network.add(Firmware { controller, key: None, next: Instant::ZERO });
    let valves = [1, 2, 3].map(|number| network.add(Valve::<SpoolValve>::station(number)));
    let press = |network: &mut Network, key, span| {
        network[firmware].key = key;
        network.run_for(millis(span));
        valves.map(|valve| network[valve].application.simulation.bench.outputs.powered)
    };

    assert_eq!(press(&mut network, Some(Key::Start), 600), [false; 3], "too early to count");
    assert_eq!(press(&mut network, Some(Key::Start), 200), [true; 3]);
    for (valve, lever) in valves.into_iter().zip(LEVERS) {
        let spool: i16 = network[valve].application.node.dictionary_mut().read(0x6301, 1).unwrap();
        assert!((spool - lever).abs() < 160, "{spool} for {lever}");
    }
    assert_eq!(press(&mut network, Some(Key::Stop), 30), [false; 3]);
    assert_eq!(press(&mut network, Some(Key::Start), 100), [true; 3]);

    network.bus_off(firmware, millis(600));
    assert_eq!(press(&mut network, None, 360), [false; 3]);
    assert_eq!(press(&mut network, None, 2500), [false; 3]);
    assert_eq!(press(&mut network, Some(Key::Reset), 400), [false; 3]);
    assert_eq!(press(&mut network, Some(Key::Start), 100), [true; 3]);
}
