//! The network manager against real nodes. Expected frames are written out from CiA 301.

mod access;
mod boot;
mod concise;
mod supervision;

use canopen_core::can::manager::{
    Configuration, Failure, Manager, ManagerEvent, NodePlan, RemoteNode, Setting,
};
use canopen_core::can::{BitRate, Communication, Frame, Guarding, Node};
use canopen_core::od::Domain;
use canopen_core::{AbortCode, Instant, ObjectDictionary};
use canopen_host::sim::{Network, Probe, Station, StationId};

use super::{millis, node_id};

#[derive(ObjectDictionary)]
struct Module {
    #[od(flatten, with(0x1000, default = 0x0003_0191), with(0x1018, default = [7, 8, 0x0002_0005]))]
    #[od(with(0x1600, default = [0x2001_0010, 0x2002_0008]), with(0x1601, default = [0x2002_0008]))]
    #[od(with(0x1A00, default = [0x2000_0010]))]
    communication: Communication<2, 2>,
    #[od(flatten)]
    guarding: Guarding,
    #[od(index = 0x1010, rw)]
    store: [u32; 1],
    #[od(index = 0x1020, rw)]
    stamp: [u32; 2],
    #[od(index = 0x2000, ro, tpdo)]
    input: i16,
    #[od(index = 0x2001, rw, rpdo)]
    output: i16,
    #[od(index = 0x2002, rw, rpdo)]
    lamps: u8,
    #[od(index = 0x2010, rw, range = 0..=1000)]
    gain: u16,
    #[od(index = 0x2011, rw, guard = Self::check_lower)]
    lower: i32,
    #[od(index = 0x2012, rw, default = 10)]
    upper: u16,
    #[od(index = 0x2013, rw)]
    label: Domain<32>,
}

impl Module {
    fn check_lower(&self, lower: i32) -> Result<(), AbortCode> {
        if lower <= self.upper.into() { Ok(()) } else { Err(AbortCode::MAX_BELOW_MIN) }
    }
}

/// A module on a cable that can be cut, and whose boot-up messages can be lost.
struct Plugged {
    node: Node<Module>,
    is_connected: bool,
    loses_boot_up: bool,
    /// What it has stored, which a reset of communication loads.
    stored: Vec<Setting<'static>>,
}

impl Plugged {
    fn new(number: u8) -> Self {
        let node = Node::new(Module::new(), Some(node_id(number)));
        Self { node, is_connected: true, loses_boot_up: false, stored: Vec::new() }
    }
}

impl Station for Plugged {
    fn handle_frame(&mut self, now: Instant, frame: &Frame) {
        if self.is_connected {
            self.node.handle_frame(now, frame);
        }
        if self.node.dictionary().store != [0] {
            let module = self.node.dictionary_mut();
            module.store = [0];
            self.stored = vec![
                Setting::u16(0x1017, 0, module.communication.heartbeat_millis()),
                Setting::u32(0x1020, 1, module.stamp[0]),
                Setting::u32(0x1020, 2, module.stamp[1]),
                Setting::u16(0x2010, 0, module.gain),
                Setting::u16(0x2012, 0, module.upper),
            ];
        }
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        loop {
            let frame = self.node.poll_transmit(now)?;
            let is_boot_up = frame.id().raw() > 0x700 && frame.data() == [0];
            for setting in self.stored.iter().filter(|_| is_boot_up) {
                let (index, sub_index) = (setting.index(), setting.sub_index());
                match *setting.data() {
                    [a, b] => self.node.dictionary_mut().write(
                        index,
                        sub_index,
                        u16::from_le_bytes([a, b]),
                    ),
                    ref four => {
                        let value = u32::from_le_bytes(four.try_into().unwrap());
                        self.node.dictionary_mut().write(index, sub_index, value)
                    }
                }
                .unwrap();
            }
            if self.is_connected && !(is_boot_up && self.loses_boot_up) {
                return Some(frame);
            }
        }
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.node.poll_timeout()
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.node.handle_timeout(now);
    }
}

struct Rig {
    network: Network,
    manager: StationId<Manager<'static>>,
    probe: StationId<Probe>,
}

fn plan(number: u8, settings: &[Setting<'static>]) -> NodePlan<'static> {
    let configuration = Configuration::from_settings(settings.to_vec().leak());
    NodePlan::mandatory(node_id(number)).with_configuration(configuration)
}

impl Rig {
    fn new(plans: &[NodePlan<'static>]) -> Self {
        Self::with(Manager::new(node_id(127)), plans)
    }

    fn with(mut manager: Manager<'static>, plans: &[NodePlan<'static>]) -> Self {
        plans.iter().for_each(|&plan| manager.add(plan).unwrap());
        let mut network = Network::new(BitRate::Kbit500, 1);
        Self { manager: network.add(manager), probe: network.add(Probe::default()), network }
    }

    /// Node 1 with these settings, once it runs.
    fn running(settings: &[Setting<'static>]) -> (Self, StationId<Plugged>) {
        let mut rig = Self::new(&[plan(1, settings)]);
        let module = rig.network.add(Plugged::new(1));
        assert_eq!(rig.run(1000), ["node 1: running"]);
        (rig, module)
    }

    /// The events of this time, as they print.
    fn run(&mut self, span: u32) -> Vec<String> {
        self.events(span).iter().map(ToString::to_string).collect()
    }

    fn events(&mut self, span: u32) -> Vec<ManagerEvent> {
        let mut events = Vec::new();
        for _ in 0..span / 10 {
            self.network.run_for(millis(10));
            events.extend(std::iter::from_fn(|| self.network[self.manager].poll_event()));
        }
        events
    }

    fn first_failure(&mut self) -> Failure {
        match self.events(1000)[..] {
            [ManagerEvent::Failed(failure), ..] => failure,
            ref events => panic!("no failure: {events:?}"),
        }
    }

    /// Takes the frames so far, and gives those that begin in one of these ways.
    fn frames(&mut self, beginnings: &[&str]) -> Vec<String> {
        let frames = self.network[self.probe].take_received().into_iter();
        let is_wanted = |frame: &String| beginnings.iter().any(|start| frame.starts_with(start));
        frames.map(|(_, frame)| frame.to_string()).filter(is_wanted).collect()
    }

    fn node(&mut self, number: u8) -> &mut RemoteNode<'static> {
        self.network[self.manager].node_mut(node_id(number)).unwrap()
    }

    fn module(&self, id: StationId<Plugged>) -> &Module {
        self.network[id].node.dictionary()
    }
}
