//! The stored parameters of the default valve: what a save appends, and a load in pieces.

use canopen_core::{
    Instant, ObjectDictionary,
    can::{NmtCommand, NmtState, Node, NodeId},
    storage::{FlashStore, Group, RamFlash, Storage, StorageEvent},
};
use valves::{FullValve, Simulation};

/// Parameters from all over the dictionary, and values that are not their defaults.
const CHANGES: [(u16, u8, i16); 4] =
    [(0x1017, 0, 77), (0x6314, 1, 123), (0x6320, 1, 15_000), (0x6394, 1, 45)];

struct Valve {
    node: Node<FullValve>,
    simulation: Simulation<FullValve>,
    storage: Storage<FlashStore<RamFlash<Vec<u8>>>>,
}

impl Valve {
    fn saved() -> Self {
        let flash = FlashStore::new(RamFlash::new(vec![0xFF; 0x8000]), 0..0x8000).unwrap();
        let mut valve = Self {
            node: Node::new(FullValve::new(), NodeId::new(1)),
            simulation: Simulation::new(7),
            storage: Storage::new(flash),
        };
        valve.storage.set_load_in_pieces(true);
        assert_eq!(valve.pass(), Some(StorageEvent::Loaded), "the first load is in one piece");
        for (index, sub_index, value) in CHANGES {
            valve.node.dictionary_mut().write(index, sub_index, value).unwrap();
        }
        valve.save();
        valve
    }

    fn pass(&mut self) -> Option<StorageEvent> {
        let event = self.node.poll_storage(&mut self.storage);
        self.simulation.exchange(self.node.dictionary_mut());
        self.simulation.step();
        while self.node.poll_transmit(Instant::ZERO).is_some() {}
        event
    }

    /// Returns how many bytes of the flash are in use afterwards.
    fn save(&mut self) -> usize {
        self.storage.request_save(Group::All);
        assert_eq!((0..1000).find_map(|_| self.pass()), Some(StorageEvent::Saved));
        let flash = self.storage.store_mut().flash_mut().bytes_mut();
        flash.iter().rposition(|&byte| byte != 0xFF).unwrap() + 1
    }

    fn command(&mut self, command: NmtCommand) {
        self.node.handle_command(Instant::ZERO, command);
    }
}

#[test]
fn one_changed_value_appends_40_bytes() {
    let mut valve = Valve::saved();
    let before = valve.save();
    valve.node.dictionary_mut().write(0x6320, 1, 14_000_i16).unwrap();
    // Header 16, start of the amendment 8, record 7, checksum 4, padding 1, seal 4.
    assert_eq!(valve.save() - before, 40);
}

#[test]
fn a_load_in_pieces_holds_the_valve_in_its_reset_and_misses_nothing() {
    for second_reset in [None, Some(NmtCommand::ResetNode), Some(NmtCommand::ResetCommunication)] {
        let mut valve = Valve::saved();
        valve.node.dictionary_mut().write(0x6394, 1, 46_i16).unwrap();
        let used = valve.save();
        valve.node.dictionary_mut().write(0x6320, 1, 1234_i16).unwrap();
        valve.command(NmtCommand::ResetNode);
        let mut pauses = 0;
        while valve.pass() != Some(StorageEvent::Loaded) {
            assert!(valve.storage.is_busy() && valve.node.state() == NmtState::Initialising);
            assert!(valve.node.dictionary().communication.general.link.is_resetting());
            pauses += 1;
            if let (2, Some(reset)) = (pauses, second_reset) {
                valve.command(reset);
            }
            assert!(pauses < 10);
        }
        assert!(pauses >= 2 && valve.node.state() == NmtState::PreOperational);
        assert_eq!(valve.save(), used, "every value is the stored one");

        valve.node.dictionary_mut().write(0x6040, 0, 7_u16).unwrap();
        (0..20).for_each(|_| _ = valve.pass());
        assert_eq!(valve.node.dictionary_mut().read::<u16>(0x6041, 0).unwrap() & 0xF, 0xF);
    }
}
