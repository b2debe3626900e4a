//! The policy that a device drives only for a master whose loss it would notice.

use canopen_core::{
    Duration, Instant, ObjectDictionary,
    can::{Communication, Guarding, HeartbeatConsumer, Node, NodeId},
};
use cia408::{ControlMode, Controller, Cycle, Device, DeviceMode, State, Valve, policy::Policy};
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};

#[derive(ObjectDictionary)]
struct Wary {
    #[od(flatten, with(0x1600, default = [0x6040_0010]), with(0x1A00, default = [0x6041_0010]))]
    communication: Communication<1, 1>,
    #[od(flatten)]
    master: HeartbeatConsumer<1>,
    #[od(flatten)]
    guarding: Guarding,
    #[od(flatten)]
    device: Device<Wary>,
    #[od(index = 0x2000, rw, default = true)]
    open: bool,
}

cia408::loops! {
    struct WaryLoops for Wary {
        input open: bool,
    }
}

impl Valve for Wary {
    type Inputs = ();
    type Outputs = bool;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL];
    const DEVICE_MODES: &[DeviceMode] = &[DeviceMode::BUS, DeviceMode::LOCAL];
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.requires_supervision = true;
        policy
    };

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut WaryLoops, _: &mut Cycle, (): &()) -> bool {
        loops.open
    }
}

const ENABLE: &str = "601#2B40600007000000";
const HEARTBEAT_TIME: &str = "601#2316100164007F00";

struct Network {
    node: Node<Wary>,
    controller: Controller<Wary>,
}

impl Network {
    fn new() -> Self {
        let mut network =
            Self { node: Node::new(Wary::new(), NodeId::new(1)), controller: Controller::new() };
        network.send(&["000#0101", "000#0101"]);
        network
    }

    /// A pass and a step after each frame. Returns whether any of the steps drove.
    fn send(&mut self, frames: &[&str]) -> bool {
        let mut drove = false;
        for frame in frames {
            self.node.handle_frame(Instant::ZERO, &frame.parse().unwrap());
            while self.node.poll_transmit(Instant::ZERO).is_some() {}
            self.controller.exchange(self.node.dictionary_mut());
            drove |= self.controller.step(&());
        }
        drove
    }

    fn condition(&self) -> (State, u16) {
        let device = &self.node.dictionary().device;
        (device.state(), device.error_code())
    }
}

#[test]
fn it_enables_only_on_a_word_that_comes_after_the_master_was_seen() {
    let ways: [(&[&str], &str); 2] = [
        (&[HEARTBEAT_TIME], "77F#05"),
        (&["601#2B0C100064000000", "601#2F0D100002000000"], "701#R"),
    ];
    for (setup, sign_of_life) in ways {
        let mut network = Network::new();
        assert!(!network.send(&[ENABLE, "601#2B40600003000000", "201#0700"]));
        assert_eq!(network.condition(), (State::Disabled, 0x8100), "a warning says why");
        assert!(!network.send(setup) && !network.send(&[ENABLE]), "set, but not seen");
        assert!(!network.send(&[sign_of_life; 2]), "its arrival starts nothing");
        assert!(network.send(&[ENABLE]));
        assert_eq!(network.condition(), (State::Active, 0));
    }
}

#[test]
fn the_rpdo_that_starts_its_deadline_may_enable_but_sync_does_not_count() {
    let mut network = Network::new();
    assert!(!network.send(&["601#2306100010270000", "080#", ENABLE, "601#2B00140564000000"]));
    assert!(network.send(&["201#0700"]));
}

#[test]
fn ending_the_supervision_of_a_driving_device_is_a_fault() {
    let mut network = Network::new();
    assert!(network.send(&[HEARTBEAT_TIME, "77F#05", ENABLE]));
    assert!(!network.send(&["601#2316100100000000"]));
    assert_eq!(network.condition(), (State::FaultDisabled, 0x8100));
    assert!(!network.send(&["201#0100", "201#0900", "201#0700"]));
    assert_eq!(network.condition().0, State::Disabled);
}

#[test]
fn local_control_needs_supervision_only_for_setpoints_from_the_bus() {
    for (device_mode, drives) in [("601#2F42600001000000", false), ("601#2F42600002000000", true)] {
        let mut network = Network::new();
        network.node.dictionary_mut().device.set_local_control_word(cia408::ControlWord::ACTIVATE);
        assert_eq!(network.send(&[device_mode, "601#2F4F600001000000"]), drives);
    }
}

#[test]
fn on_ethercat_it_needs_the_watchdog_and_outputs() {
    for (watchdog, drives) in [(0_u16, false), (1000, true)] {
        let mut bus = Bench::new(SubDevice::new(Wary::new())).unwrap();
        let mut controller = Controller::new();
        let mut pass = |bus: &mut Bench<Wary>| {
            bus.advance(Duration::from_millis(1));
            controller.exchange(bus.subdevice.dictionary_mut());
            controller.step(&())
        };
        bus.esc.master_write(0x0420, &watchdog.to_le_bytes());
        bus.go_to(AlState::PreOperational).unwrap();
        bus.write(0x6040, 0, 7_u16).unwrap();
        assert!(!pass(&mut bus) && !pass(&mut bus), "not by SDO alone");
        bus.go_to(AlState::Operational).unwrap();
        bus.exchange(&[7, 0], &mut [0; 2]).unwrap();
        assert_eq!(pass(&mut bus), drives);
    }
}
