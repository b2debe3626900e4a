//! The manufacturer's bytes in the emergency of a product's own fault.

use canopen_core::{
    Instant, ObjectDictionary,
    can::{Communication, Node, NodeId},
};
use cia408::{ControlMode, Controller, Cycle, Device, Fault, FaultRule, Reaction, Valve};
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};

const FILTER: Fault = Fault::own::<0>();
const LEAK: Fault = Fault::own::<1>();

#[derive(ObjectDictionary)]
struct Filtered {
    #[od(flatten)]
    communication: Communication<0, 0>,
    #[od(flatten)]
    device: Device<Filtered>,
    #[od(index = 0x2000, ro)]
    pressure_drop: u16,
}

cia408::loops! {
    struct FilteredLoops for Filtered {
        output pressure_drop: u16,
    }
}

impl Valve for Filtered {
    type Inputs = u16;
    type Outputs = ();
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL_OPEN_LOOP];
    const FAULTS: &[FaultRule] =
        &[FILTER.rule(0xFF01, Reaction::Warn), LEAK.rule(0xFF02, Reaction::Warn)];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut FilteredLoops, cycle: &mut Cycle, pressure_drop: &u16) {
        loops.pressure_drop = *pressure_drop;
        if *pressure_drop > 1000 {
            cycle.raise(FILTER);
        }
    }

    fn fault_data(&self, fault: Fault) -> [u8; 5] {
        let [low, high] = self.pressure_drop.to_le_bytes();
        match fault {
            FILTER => [low, high, 3, 4, 5],
            LEAK => [9, 8, 7, 6, 5],
            _ => [0; 5],
        }
    }
}

#[test]
fn on_can_each_beginning_has_the_bytes_of_its_moment() {
    let (mut node, mut controller) =
        (Node::new(Filtered::new(), NodeId::new(1)), Controller::new());
    let mut run = |pressure_drop: u16, own: &[Fault]| {
        for fault in [LEAK, Fault::OVERHEATED] {
            node.dictionary_mut().device.set_fault(fault, own.contains(&fault));
        }
        let mut sent = Vec::new();
        for _ in 0..3 {
            controller.step(&pressure_drop);
            controller.exchange(node.dictionary_mut());
            sent.extend(std::iter::from_fn(|| node.poll_transmit(Instant::ZERO)));
        }
        sent.iter().map(ToString::to_string).collect::<Vec<_>>()
    };
    assert_eq!(run(0, &[]), ["701#00"]);
    assert_eq!(run(0x1234, &[LEAK]), ["081#01FF813412030405", "081#02FF810908070605"]);
    assert_eq!(run(0, &[]), ["081#0000810000000000", "081#0000000000000000"]);
    assert_eq!(run(0, &[Fault::OVERHEATED]), ["081#1142090000000000"]);
    assert_eq!(run(0x5678, &[]), ["081#01FF897856030405"]);
    assert_eq!(node.dictionary_mut().read(0x1003, 1), Ok(0x5678_FF01_u32));
}

#[test]
fn on_ethercat_they_are_the_same() {
    let mut bus = Bench::new(SubDevice::new(Filtered::new())).unwrap();
    bus.go_to(AlState::PreOperational).unwrap();
    let mut controller = Controller::new();
    for _ in 0..3 {
        controller.step(&0x1234);
        controller.exchange(bus.subdevice.dictionary_mut());
    }
    let message = (0..5).find_map(|_| bus.receive()).unwrap();
    assert_eq!(message[6..16], [0x00, 0x10, 0x01, 0xFF, 0x81, 0x34, 0x12, 3, 4, 5]);
}
