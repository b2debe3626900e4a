//! Two logical devices, in every way of mounting and exchanging them.

use canopen_core::{
    AbortCode, Duration, Instant, ObjectBlock, ObjectDictionary,
    can::{Communication, HeartbeatConsumer, Node, NodeId},
    storage::{FlashStore, RamFlash, Storage, StorageObjects},
};
use cia408::{ControlMode, Controller, Cycle, Device, Fault, Valve, locks::DRIVING};

/// A device whose input says that its sensor is sound, and whose output that it drives.
macro_rules! on_off {
    ($valve:ty, $loops:ident) => {
        cia408::loops! {
            struct $loops for $valve {
                input profile_value: u8,
            }
        }

        impl cia408::Valve for $valve {
            type Inputs = bool;
            type Outputs = bool;
            const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL];

            fn device(&mut self) -> &mut Device<Self> {
                &mut self.device
            }

            fn step(_: &mut $loops, cycle: &mut Cycle, is_sound: &bool) -> bool {
                if !is_sound {
                    cycle.raise(Fault::sensor(1));
                }
                true
            }
        }
    };
}

#[derive(ObjectBlock)]
struct Channel {
    #[od(flatten)]
    device: Device<Channel>,
    #[od(index = 0x6302, rw, lock = DRIVING)]
    profile_value: u8,
    #[od(index = 0x2100, rw, lock = DRIVING)]
    makers_value: u8,
}
on_off!(Channel, ChannelLoops);

#[derive(ObjectBlock)]
struct Shared {
    #[od(flatten)]
    communication: Communication,
    #[od(flatten)]
    master: HeartbeatConsumer<1>,
    #[od(flatten)]
    storage: StorageObjects,
    #[od(index = 0x2000, rw, lock = DRIVING)]
    value: u8,
}

#[derive(ObjectDictionary)]
struct SideBySide {
    #[od(flatten)]
    shared: Shared,
    #[od(flatten, stride = 0x800)]
    channels: [Channel; 2],
}

/// The second device is declared first, which must not change its number.
#[derive(ObjectDictionary)]
struct Nested {
    #[od(flatten, base = 0x800)]
    second: Channel,
    #[od(flatten)]
    shared: Shared,
    #[od(flatten)]
    device: Device<Nested>,
    #[od(index = 0x6302, rw, lock = DRIVING)]
    profile_value: u8,
}
on_off!(Nested, NestedLoops);

type Exchange<D, V> = fn(&mut D, &mut Controller<V>, &mut Controller<Channel>);

struct Rack<D: ObjectDictionary, V: Valve> {
    node: Node<D>,
    storage: Storage<FlashStore<RamFlash<Vec<u8>>>>,
    first: Controller<V>,
    second: Controller<Channel>,
    exchange: Exchange<D, V>,
    now: Instant,
    sensors: [bool; 2],
    emergencies: Vec<String>,
}

impl<D: ObjectDictionary, V: Valve<Inputs = bool, Outputs = bool>> Rack<D, V> {
    /// Both channels are asked to drive, under a heartbeat time of 20 ms.
    fn started(exchange: Exchange<D, V>, flash_byte: u8) -> Self {
        let flash = RamFlash::new(vec![flash_byte; 0x2000]);
        let mut rack = Self {
            node: Node::new(D::new(), NodeId::new(1)),
            storage: Storage::new(FlashStore::new(flash, 0..0x2000).unwrap()),
            first: Controller::new(),
            second: Controller::new(),
            exchange,
            now: Instant::ZERO,
            sensors: [true; 2],
            emergencies: Vec::new(),
        };
        rack.run(2);
        rack.send(&["601#2316100114007F00", "000#0101", "77F#05"]);
        rack.command([7, 7]);
        rack
    }

    /// Passes of 1 ms. Returns the outputs of the last.
    fn run(&mut self, passes: u32) -> [bool; 2] {
        let mut outputs = [false; 2];
        for _ in 0..passes {
            self.now += Duration::from_millis(1);
            self.node.handle_timeout(self.now);
            self.node.poll_storage(&mut self.storage);
            (self.exchange)(self.node.dictionary_mut(), &mut self.first, &mut self.second);
            outputs = [self.first.step(&self.sensors[0]), self.second.step(&self.sensors[1])];
            while let Some(frame) = self.node.poll_transmit(self.now) {
                self.emergencies.extend(frame.to_string().strip_prefix("081#").map(String::from));
            }
        }
        outputs
    }

    fn send(&mut self, frames: &[&str]) {
        for frame in frames {
            self.node.handle_frame(self.now, &frame.parse().unwrap());
        }
    }

    fn command(&mut self, [first, second]: [u16; 2]) -> [bool; 2] {
        self.node.dictionary_mut().write(0x6040, 0, first).unwrap();
        self.node.dictionary_mut().write(0x6840, 0, second).unwrap();
        self.run(1)
    }

    /// Resets the faults and enables both, with the master back.
    fn recover(&mut self) -> [bool; 2] {
        self.send(&["000#0101", "77F#05"]);
        for word in [0, 8] {
            self.command([word; 2]);
        }
        self.command([7; 2])
    }

    fn register(&mut self) -> u8 {
        self.node.dictionary_mut().read(0x1001, 0).unwrap()
    }
}

fn check_wiring<D: ObjectDictionary, V: Valve<Inputs = bool, Outputs = bool>>(
    exchange: Exchange<D, V>,
) {
    for farewell in ["000#0201", "000#8001", "000#8101", "000#8201"] {
        let mut rack = Rack::started(exchange, 0xFF);
        assert_eq!(rack.run(1), [true; 2]);
        rack.send(&[farewell]);
        assert_eq!([rack.run(1), rack.run(5)], [[false; 2]; 2], "{farewell}");
        assert_eq!((rack.recover(), rack.run(5), rack.register()), ([true; 2], [true; 2], 0));
    }

    let mut rack = Rack::started(exchange, 0xFF);
    assert_eq!([rack.run(18), rack.run(1)], [[true; 2], [false; 2]], "the heartbeat stays out");
    assert_eq!((rack.recover(), rack.register()), ([true; 2], 0));

    let mut rack = Rack::started(exchange, 0x55);
    assert_eq!(rack.run(5), [false; 2], "the store is damaged");
    rack.command([0, 0]);
    rack.command([8, 0]);
    assert_eq!((rack.command([7, 7]), rack.register()), ([true, false], 1));
    assert_eq!((rack.recover(), rack.register()), ([true; 2], 0));

    for (sensors, told) in
        [([false, true], "3152010000000000"), ([true, false], "3152010100000000")]
    {
        let mut rack = Rack::started(exchange, 0xFF);
        rack.sensors = sensors;
        assert_eq!(rack.run(3), sensors);
        assert_eq!(rack.emergencies, [told]);
    }
}

#[test]
fn channels_side_by_side_are_right_however_they_are_exchanged() {
    check_wiring::<SideBySide, Channel>(|valve, first, second| {
        second.exchange_within(valve, |valve| &mut valve.channels[1]);
        first.exchange(&mut valve.channels[0]);
    });
    check_wiring::<SideBySide, Channel>(|valve, first, second| {
        second.exchange_within(valve, |valve| &mut valve.channels[1]);
        first.exchange_within(valve, |valve| &mut valve.channels[0]);
    });
    check_wiring::<SideBySide, Channel>(|valve, first, second| {
        first.exchange(&mut valve.channels[0]);
        second.exchange(&mut valve.channels[1]);
    });
}

#[test]
fn nested_channels_are_right_in_either_order() {
    check_wiring::<Nested, Nested>(|valve, first, second| {
        second.exchange_within(valve, |valve| &mut valve.second);
        first.exchange(valve);
    });
    check_wiring::<Nested, Nested>(|valve, first, second| {
        first.exchange(valve);
        second.exchange_within(valve, |valve| &mut valve.second);
    });
}

/// Which of `indices` are locked while these channels drive.
fn locked<D: ObjectDictionary, V: Valve<Inputs = bool, Outputs = bool>>(
    exchange: Exchange<D, V>,
    words: [u16; 2],
    indices: &[u16],
) -> Vec<u16> {
    let mut rack = Rack::started(exchange, 0xFF);
    rack.command(words);
    let valve = rack.node.dictionary_mut();
    let is_locked = |index: &u16| valve.write(*index, 0, 1_u8) == Err(AbortCode::DEVICE_STATE);
    indices.iter().copied().filter(is_locked).collect()
}

#[test]
fn a_channel_locks_its_own_entries_and_the_shared_ones() {
    let exchange: Exchange<SideBySide, Channel> = |valve, first, second| {
        first.exchange(&mut valve.channels[0]);
        second.exchange(&mut valve.channels[1]);
    };
    let all = [0x2000, 0x2100, 0x2900, 0x6302, 0x6B02];
    assert_eq!(locked(exchange, [7, 1], &all), [0x2000, 0x2100, 0x6302]);
    assert_eq!(locked(exchange, [1, 7], &all), [0x2000, 0x2900, 0x6B02]);
    assert_eq!(locked(exchange, [1, 1], &all), [0_u16; 0]);

    let exchange: Exchange<Nested, Nested> = |valve, first, second| {
        first.exchange(valve);
        second.exchange(&mut valve.second);
    };
    assert_eq!(locked(exchange, [7, 1], &all), [0x2000, 0x6302]);
    assert_eq!(locked(exchange, [1, 7], &all), [0x2000, 0x2900, 0x6B02]);
}
