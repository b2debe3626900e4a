//! 0x1010, 0x1011, resets and LSS with a store.

use canopen_core::{
    can::{BitRate, Communication, Event, FurtherServices, NodeId, NodeSettings, PowerOnDelay},
    storage::{FlashStore, RamFlash, Storage, StorageObjects},
};

use super::{Bench, NOTHING, ObjectDictionary};

#[derive(ObjectDictionary)]
struct Device {
    #[od(flatten, with(0x1A00..=0x1A01, default = [0x2000_0010]))]
    communication: Communication,
    #[od(flatten)]
    services: FurtherServices,
    #[od(flatten)]
    storage: StorageObjects,
    #[od(index = 0x2000, rw, persist, tpdo)]
    gain: u16,
    #[od(index = 0x2001, ro, tpdo, default = 0x55)]
    level: u8,
    #[od(flatten, base = 0x3002)]
    settings: NodeSettings,
    #[od(flatten, base = 0x3004)]
    delay: PowerOnDelay,
}

const SAVE_ALL: &str = "601#2310100173617665";
const RESTORE_ALL: &str = "601#231110016C6F6164";

struct Stored {
    bench: Bench<Device>,
    storage: Storage<FlashStore<RamFlash<Vec<u8>>>>,
}

impl Stored {
    fn power_up(memory: Vec<u8>) -> (Self, Vec<String>) {
        let storage = Storage::new(FlashStore::new(RamFlash::new(memory), 0..8192).unwrap());
        let mut stored = Self { bench: Bench::unbooted(NodeId::new(1)), storage };
        let sent = stored.run();
        (stored, sent)
    }

    fn new() -> Self {
        Self::power_up(vec![0xFF; 8192]).0
    }

    fn power_cycle(mut self) -> (Self, Vec<String>) {
        Self::power_up(self.storage.store_mut().flash_mut().bytes_mut().to_vec())
    }

    /// The main loop, until the storage is idle.
    fn run(&mut self) -> Vec<String> {
        let mut sent = Vec::new();
        loop {
            self.bench.node.poll_storage(&mut self.storage);
            sent.extend(self.bench.drain());
            if !self.storage.is_busy() {
                return sent;
            }
        }
    }

    fn send(&mut self, frame: &str) -> Vec<String> {
        [self.bench.send(frame), self.run()].concat()
    }
}

#[test]
fn without_a_store_the_commands_are_refused_and_the_node_boots() {
    let mut bench = Bench::<Device>::booted();
    assert_eq!(bench.send("601#4010100100000000"), ["581#4310100100000000"]);
    assert_eq!(bench.send(SAVE_ALL), ["581#8010100120000008"]);
    assert_eq!(bench.send("000#8101"), ["701#00"]);
}

#[test]
fn only_the_right_signature_is_taken() {
    let mut stored = Stored::new();
    assert_eq!(stored.send("601#4010100000000000"), ["581#4F10100004000000"]);
    assert_eq!(stored.send("601#4011100400000000"), ["581#4311100401000000"]);
    assert_eq!(stored.send("601#231010016C6F6164"), ["581#8010100120000008"]);
    assert_eq!(stored.send("601#2311100173617665"), ["581#8011100120000008"]);
}

#[test]
fn a_save_is_answered_when_it_is_done_and_the_node_works_meanwhile() {
    let mut stored = Stored::new();
    stored.bench.write(0x2000, 0, 7u16);
    stored.bench.write(0x1017, 0, 10u16);
    assert_eq!(stored.bench.send(SAVE_ALL), NOTHING);
    (0..5).for_each(|_| _ = stored.bench.node.poll_storage(&mut stored.storage));
    assert_eq!(stored.bench.wait(10), ["10 701#7F"]);
    assert_eq!(stored.send("000#0101"), ["181#0700", "281#0700", "581#6010100100000000"]);
    assert_eq!(stored.power_cycle().0.bench.od().gain, 7);
}

#[test]
fn a_save_that_fails_is_aborted() {
    let mut stored = Stored::new();
    stored.storage = Storage::new(FlashStore::new(RamFlash::new(vec![0; 8192]), 0..8192).unwrap());
    stored.storage.store_mut().set_erase_allowed(false);
    assert_eq!(stored.send(SAVE_ALL), ["581#8010100122000008"]);
}

#[test]
fn a_reset_boots_only_after_the_load() {
    let mut stored = Stored::new();
    stored.bench.write(0x2000, 0, 7u16);
    stored.bench.write(0x1F80, 0, 8u32);
    stored.send(SAVE_ALL);
    for (reset, gain) in [("000#8201", "09"), ("000#8101", "07")] {
        stored.bench.write(0x2000, 0, 9u16);
        assert_eq!(stored.bench.send(reset), NOTHING);
        assert_eq!(stored.bench.send("601#4000200000000000"), NOTHING);
        assert_eq!(
            stored.run(),
            ["701#00".into(), format!("181#{gain}00"), format!("281#{gain}00")]
        );
    }
    assert_eq!(stored.send(RESTORE_ALL), ["581#6011100100000000"]);
    assert_eq!((stored.send("000#8101"), stored.bench.od().gain), (vec!["701#00".into()], 0));
}

#[test]
fn a_reset_during_a_save_ends_it_and_the_next_save_works() {
    let mut stored = Stored::new();
    stored.bench.send(SAVE_ALL);
    stored.bench.node.poll_storage(&mut stored.storage);
    assert_eq!(stored.send("000#8101"), ["701#00"]);
    assert_eq!(stored.send(SAVE_ALL), ["581#6010100100000000"]);
}

#[test]
fn a_changed_cob_id_stays_and_an_untouched_one_follows_the_node_id() {
    let mut stored = Stored::new();
    stored.bench.remap(0x1800, 0x1F1, 255, &[0x2001_0008, 0x2000_0010]);
    stored.bench.write(0x1400, 1, 0xC000_0201u32);
    stored.send(SAVE_ALL);
    stored.send("7E5#0401000000000000");
    stored.send("7E5#1105000000000000");
    assert_eq!(stored.send("000#8201"), ["705#00"]);
    assert_eq!(stored.send("000#0105"), ["1F1#550000", "285#0000"]);
    assert_eq!(stored.bench.od().read(0x1400, 1), Ok(0xC000_0205u32));
    assert_eq!(stored.bench.od().read(0x1014, 0), Ok(0x85u32));
}

#[test]
fn lss_settings_win_at_power_up_and_outlast_restored_defaults() {
    let mut stored = Stored::new();
    stored.bench.write(0x2000, 0, 7u16);
    for frame in ["7E5#0401000000000000", "7E5#1105000000000000", "7E5#1300030000000000"] {
        stored.send(frame);
    }
    assert_eq!(stored.send("7E5#1700000000000000"), ["7E4#1700000000000000"]);
    stored.send(RESTORE_ALL);
    let (mut stored, sent) = stored.power_cycle();
    assert_eq!((sent, stored.bench.od().gain), (vec!["705#00".into()], 0));

    // Storing again without a bit rate keeps the stored one.
    for frame in ["7E5#0401000000000000", "7E5#11FF000000000000", "7E5#1700000000000000"] {
        stored.send(frame);
    }
    let (stored, sent) = stored.power_cycle();
    assert_eq!(sent, NOTHING);
    let lss = stored.storage.lss_settings().unwrap();
    assert_eq!((lss.node_id, lss.bit_rate), (None, Some(BitRate::Kbit250)));
}

#[test]
fn a_damaged_store_is_told_after_the_boot_up() {
    let (mut stored, sent) = Stored::power_up(vec![0x42; 8192]);
    assert_eq!(sent, ["701#00", "081#1063010000000000"]);
    assert!(stored.bench.od().communication.general.link.take_parameter_loss());
    stored.send(SAVE_ALL);
    assert_eq!(stored.send("000#8101"), ["701#00"]);
}

#[test]
fn node_settings_by_sdo_are_stored_at_once_and_wait_for_a_reset() {
    let mut stored = Stored::new();
    assert_eq!(stored.bench.try_write(0x3003, 0, 123_456u32), Err(0x0609_0030));
    assert_eq!(stored.send("601#2F02300009000000"), ["581#6002300000000000"]);
    assert_eq!(stored.send("601#2303300090D00300"), ["581#6003300000000000"], "and no LSS answer");
    assert_eq!(stored.send("601#4002300000000000"), ["581#4F02300009000000"]);
    assert_eq!(stored.send("000#8201"), ["709#00"]);

    let (mut stored, sent) = stored.power_cycle();
    assert_eq!(sent, ["709#00"]);
    assert_eq!(stored.send("609#4003300000000000"), ["589#4303300090D00300"]);
}

#[test]
fn the_power_on_delay_holds_back_the_first_boot_up_only() {
    let mut stored = Stored::new();
    stored.bench.write(0x3004, 0, 2u8);
    stored.send(SAVE_ALL);
    let (mut stored, sent) = stored.power_cycle();
    assert_eq!(sent, NOTHING);
    assert_eq!(stored.bench.wait(3000), ["2000 701#00"]);
    assert_eq!(stored.send("000#8101"), ["701#00"]);
}

#[test]
fn a_node_without_an_id_loads_its_parameters_without_an_error() {
    let mut stored = Stored::new();
    stored.bench.od().gain = 7;
    stored.send(SAVE_ALL);
    for frame in ["7E5#0401000000000000", "7E5#11FF000000000000", "000#8101"] {
        stored.send(frame);
    }
    assert_eq!(stored.bench.node.node_id(), None);
    let device = stored.bench.od();
    assert_eq!((device.gain, device.communication.general.errors.is_active(0x6310)), (7, false));
}

const LSS_CONFIGURE: &str = "7E5#0401000000000000";
const LSS_250K: &str = "7E5#1300030000000000";
const LSS_NODE_9: &str = "7E5#1109000000000000";
const LSS_STORE: &str = "7E5#1700000000000000";
const SDO_125K: &str = "601#2303300048E80100";
const SDO_NODE_7: &str = "601#2F02300007000000";

#[test]
fn node_id_and_bit_rate_are_each_the_last_that_was_stored_by_lss_or_by_sdo() {
    let cases: [(&[&str], _, _); 5] = [
        (&[LSS_250K, LSS_STORE, SDO_125K, LSS_NODE_9, LSS_STORE], 9, BitRate::Kbit125),
        (&[SDO_125K, LSS_250K, LSS_STORE], 1, BitRate::Kbit250),
        (&[LSS_250K, LSS_STORE, SDO_NODE_7], 7, BitRate::Kbit250),
        (&[SDO_NODE_7, LSS_250K, LSS_STORE], 7, BitRate::Kbit250),
        (&[SDO_NODE_7, LSS_NODE_9, SDO_125K], 7, BitRate::Kbit125),
    ];
    for (frames, node_id, bit_rate) in cases {
        // With few polls, a frame comes while the store for an earlier one is under way.
        for polls in [1, 3, 500] {
            let mut stored = Stored::new();
            stored.send(LSS_CONFIGURE);
            let mut sent = Vec::new();
            for frame in frames {
                sent.extend(stored.bench.send(frame));
                (0..polls).for_each(|_| _ = stored.bench.node.poll_storage(&mut stored.storage));
                sent.extend(stored.bench.drain());
            }
            sent.extend(stored.run());
            let is_answered = sent.iter().any(|frame| frame == "7E4#1700000000000000");
            assert_eq!(is_answered, frames.contains(&LSS_STORE), "{frames:?}");
            let found = stored.power_cycle().0.storage.lss_settings().unwrap();
            let expected = (NodeId::new(node_id), Some(bit_rate));
            assert_eq!((found.node_id, found.bit_rate), expected, "{frames:?}");
        }
    }
}

#[test]
fn a_reset_switches_to_no_bit_rate_that_lss_has_replaced() {
    let activate = "7E5#1501000000000000";
    let cases: [(&[&str], _); 3] = [
        (&[], Some(BitRate::Kbit125)),
        (&[LSS_250K, LSS_STORE], Some(BitRate::Kbit250)),
        (&[LSS_250K, activate], None),
    ];
    for (frames, expected) in cases {
        let mut stored = Stored::new();
        [SDO_125K, LSS_CONFIGURE].iter().chain(frames).for_each(|frame| _ = stored.send(frame));
        stored.bench.wait(5);
        while stored.bench.node.poll_event().is_some() {}
        stored.send("000#8101");
        let switch = std::iter::from_fn(|| stored.bench.node.poll_event()).find_map(|event| {
            if let Event::SwitchBitRate(bit_rate) = event { Some(bit_rate) } else { None }
        });
        assert_eq!(switch, expected, "{frames:?}");
    }
}

#[test]
fn cob_ids_follow_a_new_node_id_at_any_moment_of_an_autosave() {
    #[derive(ObjectDictionary)]
    struct Autosaving {
        #[od(flatten, autosave, with(0x1A00..=0x1A01, default = [0x2000_0008]))]
        communication: Communication,
        #[od(flatten)]
        storage: StorageObjects,
        #[od(index = 0x2000, rw, autosave, tpdo)]
        gain: u8,
    }

    let power_up = |memory: Vec<u8>, node_id| {
        let flash = RamFlash::<_>::new(memory);
        let mut storage = Storage::new(FlashStore::new(flash, 0..8192).unwrap());
        let mut node = Bench::<Autosaving>::unbooted(NodeId::new(node_id)).node;
        node.poll_storage(&mut storage);
        (node, storage)
    };
    let cob_ids = |device: &mut Autosaving| {
        [(0x1014, 0), (0x1800, 1), (0x1801, 1)].map(|(index, sub)| device.read(index, sub).unwrap())
    };
    for moment in 0..80 {
        let (mut node, mut storage) = power_up(vec![0xFF; 8192], 1);
        let device = node.dictionary_mut();
        device.write(0x1014, 0, 0x8000_0081_u32).unwrap();
        device.write(0x1801, 1, 0xC000_0281_u32).unwrap();
        device.write(0x1801, 1, 0x4000_01F1_u32).unwrap();
        device.write(0x2000, 0, 3_u8).unwrap();
        let [_, untouched, _]: [u32; 3] = cob_ids(device);
        (0..moment).for_each(|_| _ = node.poll_storage(&mut storage));
        node.set_pending_node_id(NodeId::new(9));
        node.handle_command(canopen_core::Instant::ZERO, canopen_core::can::NmtCommand::ResetNode);
        (0..200).for_each(|_| _ = node.poll_storage(&mut storage));
        let expected = [0x8000_0089, untouched + 8, 0x4000_01F1];
        assert_eq!(cob_ids(node.dictionary_mut()), expected, "{moment}");

        let (mut node, _) = power_up(storage.store_mut().flash_mut().bytes_mut().to_vec(), 10);
        let expected = [0x8000_008A, untouched + 9, 0x4000_01F1];
        assert_eq!((cob_ids(node.dictionary_mut()), node.dictionary().gain), (expected, 3));
    }
}
