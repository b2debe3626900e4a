//! Any valve in the documented main loop on CAN, with a flash and a fake clock.

use std::ops::Range;

use canopen_core::{
    Duration, Instant,
    can::{Node, NodeId},
    od::ObjectValue,
    storage::{FactoryFlashStore, FlashStore, RamFlash, Storage, StorageEvent},
};
use cia408::Controller;
use valves::Simulated;

use crate::stand::write;

const PARAMETERS: Range<u32> = 0..0x1_0000;
const FACTORY_DATA: Range<u32> = PARAMETERS.end..0x1_8000;

pub(crate) struct MainLoop<P: Simulated> {
    pub(crate) node: Node<P>,
    pub(crate) bench: P::Bench,
    pub(crate) controller: Controller<P>,
    pub(crate) storage: Storage<FactoryFlashStore<RamFlash<Vec<u8>>>>,
    pub(crate) now: Instant,
    pub(crate) sent: Vec<String>,
}

impl<P: Simulated> MainLoop<P> {
    /// Node 1 in Operational, with a blank flash.
    pub(crate) fn new() -> Self {
        let flash = RamFlash::new(vec![0xFF; FACTORY_DATA.end as usize]);
        let store = FlashStore::new(flash, PARAMETERS).unwrap().with_factory_range(FACTORY_DATA);
        let mut main_loop = Self {
            node: Node::new(P::new(), NodeId::new(1)),
            bench: P::bench(7),
            controller: Controller::new(),
            storage: Storage::new(store.unwrap()),
            now: Instant::ZERO,
            sent: Vec::new(),
        };
        main_loop.steps(200);
        main_loop.send("000#0100");
        main_loop
    }

    /// The first half of a pass.
    pub(crate) fn poll_storage(&mut self) -> Option<StorageEvent> {
        self.node.poll_storage(&mut self.storage)
    }

    /// The second half of a pass, in which `frame` arrives.
    pub(crate) fn exchange_and_poll(&mut self, frame: Option<&str>) {
        self.node.dictionary_mut().exchange_on(&mut self.bench, &mut self.controller);
        if let Some(frame) = frame {
            self.node.handle_frame(self.now, &frame.parse().unwrap());
        }
        self.node.handle_timeout(self.now);
        while let Some(frame) = self.node.poll_transmit(self.now) {
            self.sent.push(frame.to_string());
        }
    }

    /// A pass in which `frame` arrives.
    pub(crate) fn send(&mut self, frame: &str) {
        self.poll_storage();
        self.exchange_and_poll(Some(frame));
    }

    /// A step that no pass goes with.
    pub(crate) fn interrupt(&mut self) {
        P::step_on(&mut self.bench, &mut self.controller);
        self.now += Duration::from_micros(100);
    }

    /// Steps with a pass before each.
    pub(crate) fn steps(&mut self, steps: u32) {
        for _ in 0..steps {
            self.poll_storage();
            self.exchange_and_poll(None);
            self.interrupt();
        }
    }

    #[track_caller]
    pub(crate) fn set(&mut self, index: u16, sub: u8, value: impl Into<f64>) {
        write(self.node.dictionary_mut(), index, sub, value).unwrap();
    }

    #[track_caller]
    pub(crate) fn get<T: ObjectValue>(&mut self, index: u16, sub: u8) -> T {
        self.node.dictionary_mut().read(index, sub).unwrap()
    }

    /// The data of the emergencies since the last call.
    pub(crate) fn take_emergencies(&mut self) -> Vec<String> {
        self.sent.drain(..).filter_map(|frame| Some(frame.strip_prefix("081#")?.into())).collect()
    }
}
