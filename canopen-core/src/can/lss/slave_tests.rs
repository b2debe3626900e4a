//! The slave against frames worked out from CiA 305, and against the master's fastscan.

extern crate std;

use std::{format, vec::Vec};

use proptest::{prelude::*, test_runner::RngSeed};

use super::{
    ANSWER_ID, LssAddress, message,
    slave::{LssAction, LssSlave, address_part},
};
use crate::{
    Duration, Instant,
    can::{
        BitRate, Frame, NodeId,
        client::{Exchange, LssMaster},
    },
};

const ADDRESS: LssAddress =
    LssAddress { vendor_id: 0x11, product_code: 0x22, revision: 0x33, serial_number: 0x44 };

struct Device {
    slave: LssSlave,
    address: LssAddress,
    node_id: Option<NodeId>,
    pending: Option<NodeId>,
}

impl Device {
    fn new(id: u8) -> Self {
        let node_id = NodeId::new(id);
        let mut slave = LssSlave::new();
        slave.bit_rates &= !(1 << BitRate::Kbit800.index());
        Self { slave, address: ADDRESS, node_id, pending: node_id }
    }

    fn handle(&mut self, frame: &Frame) -> Option<LssAction> {
        let ours = self.address.part(address_part(frame));
        self.slave.handle(frame, ours, self.node_id, &mut self.pending)
    }

    /// What the last of these requests leads to. The others must lead to nothing.
    fn ask(&mut self, requests: &str) -> Option<LssAction> {
        requests.split(' ').fold(None, |before, data| {
            assert_eq!(before, None);
            self.handle(&format!("7E5#{data:0<16}").parse().unwrap())
        })
    }
}

fn answer(data: &str) -> Option<LssAction> {
    let word = format!("7E4#{data:0<16}").parse::<Frame>().unwrap().word();
    Some(LssAction::Answer(word as u8, (word >> 8) as u32))
}

#[test]
fn a_waiting_slave_is_not_configured_or_inquired() {
    let mut device = Device::new(5);
    assert_eq!(device.ask("1107 130002 15E803 17 5A 5D 5E 4C 510000000080 0402 5E"), None);
    assert_eq!(device.handle(&"7E5#0401".parse().unwrap()), None);
    assert!(!device.slave.is_configuring);
    assert_eq!(device.pending, NodeId::new(5));
}

#[test]
fn selection_needs_all_four_parts_in_order() {
    let mut device = Device::new(5);
    for wrong in ["4011 4122 4233 4345", "4012 4122 4233 4344", "4011 4233 4122 4344", "4344"] {
        assert_eq!(device.ask(wrong), None, "{wrong}");
    }
    assert_eq!(device.ask("4011 4011 4122 4233 4344"), answer("44"));
    for (request, expected) in [("5A", "5A11"), ("5B", "5B22"), ("5C", "5C33"), ("5D", "5D44")] {
        assert_eq!(device.ask(request), answer(expected));
    }
}

#[test]
fn settings_are_checked_and_wait_for_store_activation_or_reset() {
    let mut device = Device::new(5);
    assert_eq!(device.ask("0401 1107"), answer("1100"));
    assert_eq!(device.ask("130002"), answer("1300"));
    for refused in ["1100", "1180", "130001", "13000A", "130103"] {
        assert_eq!(device.ask(refused), answer(&format!("{}01", &refused[..2])));
    }
    let (node_id, bit_rate) = (NodeId::new(7), Some(BitRate::Kbit500));
    assert_eq!(device.ask("5E"), answer("5E05"));
    assert_eq!(device.ask("17"), Some(LssAction::Store));
    assert_eq!(device.ask("15E803"), Some(LssAction::ActivateBitRate(1000)));
    assert_eq!(device.ask("0400"), None);
    assert_eq!((device.pending, device.slave.pending_bit_rate), (node_id, bit_rate));
}

#[test]
fn an_unconfigured_slave_starts_when_released_with_a_node_id() {
    let mut device = Device::new(255);
    assert_eq!(device.ask("4C"), answer("50"));
    assert_eq!(device.ask("0401 0400 0401 5E"), answer("5EFF"));
    assert_eq!(device.ask("1109"), answer("1100"));
    assert_eq!(device.ask("4C 0400"), Some(LssAction::TakeNodeId));
    assert_eq!(device.pending, NodeId::new(9));
}

#[test]
fn identification_includes_the_ends_of_its_ranges() {
    let mut device = Device::new(5);
    assert_eq!(device.ask("4611 4722 4833 4933 4A44 4B44"), answer("4F"));
    for ranges in
        ["4834 4940 4A00 4BFF", "4800 4932 4A00 4BFF", "4800 49FF 4A45 4BFF", "4800 49FF 4A00 4B43"]
    {
        assert_eq!(device.ask(&format!("4611 4722 {ranges}")), None, "{ranges}");
    }
}

#[test]
fn fastscan_ignores_wrong_parts_and_bit_numbers() {
    let mut device = Device::new(255);
    assert_eq!(device.ask("510000000080"), answer("4F"));
    assert_eq!(
        device.ask("5122000000000102 5111000000200000 5111000000000004 5100000000040000"),
        None
    );
    assert_eq!(device.ask("5100000000050000"), answer("4F"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(305), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn fastscan_selects_the_lowest_address_alone(
        addresses in prop::collection::btree_set(prop::array::uniform4(prop_oneof![0..2u32, any::<u32>()]), 1..5),
    ) {
        let mut devices: Vec<_> = addresses.iter().map(|&parts| Device { address: parts.into(), ..Device::new(255) }).collect();
        let mut scan = LssMaster::new(Duration::from_millis(10)).fastscan([None; 4]);
        let mut now = Instant::ZERO;
        while let Some(request) = scan.poll_transmit(now) {
            for device in &mut devices {
                if let Some(LssAction::Answer(command, argument)) = device.handle(&request) {
                    scan.handle_frame(now, &message(ANSWER_ID, command, argument));
                }
            }
            now = scan.poll_timeout().unwrap();
            scan.handle_timeout(now);
        }
        prop_assert_eq!(now, Instant::from_millis(1330));
        prop_assert_eq!(scan.outcome(), Some(Ok(Some(devices[0].address))));
        prop_assert!(devices.iter().enumerate().all(|(n, device)| device.slave.is_configuring == (n == 0)));
    }
}
