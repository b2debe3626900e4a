//! Access levels, by every way that a master can write.

use canopen_core::{
    Eds, ObjectBlock, ObjectDictionary, ObjectRecord,
    can::{Communication, FurtherServices, NodeId},
    objects::AccessLevels,
    od::{Domain, Level, Streamed},
    storage::{FlashStore, Group, RamFlash, Storage, StorageEvent, StorageObjects},
};

use super::{Bench, NOTHING, sdo_stream::Recorder};

const SERVICE: u32 = 0x1357_9BDF;
const FACTORY: u32 = 0x2468_ACE0;

const LOCKED: u32 = 0x0601_0000;
const WRONG_KEY: u32 = 0x0609_0030;
const TOO_SOON: u32 = 0x0800_0022;

#[derive(ObjectDictionary)]
struct Device {
    #[od(flatten)]
    communication: Communication,
    #[od(flatten)]
    services: FurtherServices,
    #[od(flatten)]
    storage: StorageObjects,
    #[od(flatten, base = 0x2F10)]
    access: AccessLevels<SERVICE, FACTORY>,
    #[od(index = 0x2000, rw, persist, rpdo, tpdo, level = service, range = 0..=100)]
    gain: u16,
    #[od(index = 0x2001, rw, level = factory)]
    trim: u8,
    #[od(index = 0x2002, rw, level = service)]
    curve: Domain<32>,
    #[od(index = 0x2003, rw, level = service)]
    stream: Streamed<Recorder>,
    /// But for its level, an RPDO would simply copy it.
    #[od(index = 0x2004, rw, rpdo, level = service)]
    test_current: u16,
}

/// A node that has been on for a second.
fn ready() -> Bench<Device> {
    let mut bench = Bench::booted();
    bench.wait(1000);
    bench
}

fn give_key(bench: &mut Bench<Device>, key: u32) -> Result<(), u32> {
    bench.try_write(0x2F10, 1, key).map(drop)
}

fn level(bench: &mut Bench<Device>) -> u8 {
    bench.sdo(&[0x40, 0x10, 0x2F, 2])[0][4]
}

fn abort_of(frames: &[Vec<u8>]) -> Option<u32> {
    let [frame] = frames else { panic!("{frames:02X?}") };
    (frame[0] == 0x80).then(|| u32::from_le_bytes(frame[4..].try_into().unwrap()))
}

#[test]
fn each_key_opens_its_level_and_those_below() {
    let mut bench = ready();
    for (key, number) in [(0, 0), (SERVICE, 1), (FACTORY, 2), (SERVICE, 1), (0, 0)] {
        assert_eq!(give_key(&mut bench, key), Ok(()));
        assert_eq!(level(&mut bench), number);
        let needs = |needed| (number < needed).then_some(LOCKED);
        assert_eq!(bench.try_write(0x2000, 0, 5_u16).err(), needs(1));
        assert_eq!(bench.try_write(0x2001, 0, 5_u8).err(), needs(2));
    }
    assert_eq!(bench.try_write(0x2000, 0, 101_u16), Err(LOCKED), "before the range");
    assert_eq!(bench.send("601#4000200000000000"), ["581#4B00200005000000"]);
}

#[test]
fn segmented_and_block_downloads_are_refused() {
    let mut bench = ready();
    for command in [0x21, 0xC6] {
        for low_index in [2, 3] {
            assert_eq!(abort_of(&bench.sdo(&[command, low_index, 0x20, 0, 20])), Some(LOCKED));
        }
    }
    assert_eq!(abort_of(&bench.sdo(&[0x21, 0, 0x20, 0, 2])), None);
    assert_eq!(abort_of(&bench.sdo(&[0x0B, 7, 0])), Some(LOCKED));

    assert_eq!(abort_of(&bench.sdo(&[0xC2, 0, 0x20, 0, 2])), None);
    assert_eq!(abort_of(&bench.sdo(&[0x81, 7, 0])), None);
    assert_eq!(abort_of(&bench.sdo(&[0xD5])), Some(LOCKED));
    assert_eq!(bench.od().gain, 0);
}

#[test]
fn a_download_that_outlasts_the_level_is_refused() {
    let mut bench = ready();
    give_key(&mut bench, SERVICE).unwrap();
    bench.wait(599_900);
    assert_eq!(abort_of(&bench.sdo(&[0x21, 2, 0x20, 0, 7])), None);
    bench.wait(100);
    assert_eq!(abort_of(&bench.sdo(&[0x01, 1, 2, 3, 4, 5, 6, 7])), Some(LOCKED));
}

#[test]
fn one_wrong_key_a_second_is_all_that_any_reset_allows() {
    let mut bench = Bench::<Device>::booted();
    assert_eq!(give_key(&mut bench, SERVICE), Err(TOO_SOON), "after power-up");
    bench.wait(1000);
    for between in ["000#8001", "000#8201", "000#8101"] {
        give_key(&mut bench, FACTORY).unwrap();
        assert_eq!(give_key(&mut bench, SERVICE + 1), Err(WRONG_KEY));
        assert_eq!(level(&mut bench), 0);
        bench.send(between);
        bench.wait(999);
        assert_eq!(give_key(&mut bench, 0), Ok(()));
        assert_eq!(give_key(&mut bench, SERVICE), Err(TOO_SOON));
        assert_eq!(give_key(&mut bench, SERVICE + 2), Err(TOO_SOON), "and tells nothing");
        bench.wait(1);
    }
    assert_eq!(give_key(&mut bench, SERVICE), Ok(()));
}

#[test]
fn the_level_falls_back_at_a_reset_and_after_its_time() {
    let mut bench = ready();
    for reset in ["000#8201", "000#8101"] {
        give_key(&mut bench, FACTORY).unwrap();
        bench.send(reset);
        assert_eq!(level(&mut bench), 0);
    }
    assert_eq!(bench.try_write(0x2F10, 3, 5_u16), Err(LOCKED));
    give_key(&mut bench, SERVICE).unwrap();
    bench.write(0x2F10, 3, 5_u16);
    bench.wait(4000);
    give_key(&mut bench, SERVICE).unwrap();
    bench.wait(4999);
    assert_eq!(level(&mut bench), 1);
    bench.wait(1);
    assert_eq!(level(&mut bench), 0);

    bench.od().access.set_level(Level::Factory);
    bench.wait(5000);
    assert_eq!(level(&mut bench), 0);
}

#[test]
fn keys_can_differ_by_device_and_0_is_no_key() {
    let mut bench = ready();
    bench.od().access.set_keys(77, 0);
    bench.send("000#8101");
    for (key, number) in [(77, 1), (0, 0)] {
        give_key(&mut bench, key).unwrap();
        assert_eq!(level(&mut bench), number);
    }
    assert_eq!(give_key(&mut bench, FACTORY), Err(WRONG_KEY));
}

#[test]
fn an_rpdo_needs_the_level_to_map_and_for_each_value() {
    let mut bench = ready();
    bench.remap(0x1800, 0x181, 1, &[0x2000_0010]);
    assert_eq!(bench.try_write(0x1600, 1, 0x2004_0010_u32), Err(0x0604_0041));
    give_key(&mut bench, SERVICE).unwrap();
    bench.remap(0x1400, 0x201, 255, &[0x2004_0010]);
    bench.send("000#0101");
    assert_eq!(bench.send("201#0700"), NOTHING);
    give_key(&mut bench, 0).unwrap();
    assert_eq!(bench.send("201#0700"), NOTHING, "the value that it has");
    assert_eq!(bench.send("201#0800").len(), 1, "an emergency");
    assert_eq!(bench.od().test_current, 7);
}

#[test]
fn a_multiplexed_pdo_is_no_way_round() {
    let mut bench = ready();
    bench.write(0x1600, 0, 255_u8);
    bench.write(0x1400, 1, 0x201_u32);
    bench.send("000#0101");
    assert_eq!(bench.send("201#8104200009000000"), ["081#3082110420000000"]);
    assert_eq!(bench.od().test_current, 0);
}

#[test]
fn what_was_saved_loads_at_the_user_level_and_a_saved_mapping_stays_locked() {
    let mut flash = RamFlash::<_, 4, 4096>::new(vec![0xFF; 8192]);
    let mut storage = Storage::new(FlashStore::new(&mut flash, 0..8192).unwrap());
    let mut bench = ready();
    bench.node.poll_storage(&mut storage);
    bench.drain();
    give_key(&mut bench, SERVICE).unwrap();
    bench.write(0x2000, 0, 42_u16);
    bench.remap(0x1400, 0x201, 255, &[0x2000_0010]);
    storage.request_save(Group::All);
    while bench.node.poll_storage(&mut storage) != Some(StorageEvent::Saved) {}

    let mut storage = Storage::new(FlashStore::new(&mut flash, 0..8192).unwrap());
    let mut bench = Bench::<Device>::unbooted(NodeId::new(1));
    assert_eq!(bench.node.poll_storage(&mut storage), Some(StorageEvent::Loaded));
    bench.drain();
    bench.send("000#0101");
    assert_eq!(bench.od().read(0x1600, 1), Ok(0x2000_0010_u32));
    assert_eq!(bench.send("201#0900").len(), 1, "an emergency");
    assert_eq!((bench.od().gain, level(&mut bench)), (42, 0));
    assert!(!flash.bytes_mut().windows(4).any(|bytes| bytes == SERVICE.to_le_bytes()));
}

#[test]
fn the_eds_tells_the_levels_and_nothing_tells_the_keys() {
    let eds = Eds::<Device>::new().to_string();
    let section = |name| eds.split("\n\n").find(|section| section.starts_with(name)).unwrap();
    assert!(section("[2000]").ends_with(";@AccessLevel=service\n;@UnlockedBy=0x2F10sub1"));
    assert!(section("[2000]").contains(";@DefaultValue="));
    assert!(section("[2001]").contains(";@AccessLevel=factory"));
    assert!(!section("[2F10sub1]").contains("DefaultValue"));

    let mut bench = ready();
    give_key(&mut bench, FACTORY).unwrap();
    assert_eq!(abort_of(&bench.sdo(&[0x40, 0x10, 0x2F, 1])), Some(0x0601_0001));
    let shown = format!("{eds}{:?}", bench.od().access).to_uppercase();
    for key in [SERVICE, FACTORY] {
        assert!(!shown.contains(&format!("{key:X}")) && !shown.contains(&key.to_string()));
    }
}

#[test]
fn the_outermost_attribute_has_the_last_word() {
    #[derive(ObjectRecord)]
    struct Pair {
        #[od(sub = 1, rw, level = factory)]
        first: u8,
        #[od(sub = 2, rw, persist)]
        second: u8,
    }

    #[derive(ObjectBlock)]
    struct Block {
        #[od(offset = 0, level = service)]
        pair: Pair,
        #[od(offset = 1, rw)]
        plain: u8,
    }

    #[derive(ObjectDictionary)]
    struct Mounts {
        #[od(flatten, base = 0x2F10)]
        access: AccessLevels,
        #[od(flatten, base = 0x2000)]
        declared: Block,
        #[od(flatten, base = 0x2100, level = user, with(0x2100:2, level = factory))]
        opened: Block,
        #[od(flatten, base = 0x2200, factory)]
        stored: Block,
        #[od(flatten, base = 0x2300, with(0x2301, factory))]
        named: Block,
    }

    use Level::{Factory, Service, User};
    for (base, levels, factory_data) in [
        (0x2000, [Factory, Service, User], [false; 3]),
        (0x2100, [User, Factory, User], [false; 3]),
        (0x2200, [Factory, Service, User], [false, true, false]),
        (0x2300, [Factory, Service, Factory], [false, false, true]),
    ] {
        let entries = [(base, 1), (base, 2), (base + 1, 0)]
            .map(|(index, sub_index)| Mounts::TABLE.entry(index, sub_index).unwrap());
        assert_eq!(entries.map(|entry| entry.level()), levels);
        assert_eq!(entries.map(|entry| entry.is_factory_data()), factory_data);
    }
}
