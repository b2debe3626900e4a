//! The stored fixture, read by the firmware that wrote it and by later ones.

use canopen_core::objects::PdoMappings;

use super::*;

type ByteFlash = flash::Flash<1, 1, 256>;

fn fixture() -> Flash {
    flash_with(include_str!("version1.hex"))
}

pub(super) fn amended_fixture() -> Flash {
    flash_with(include_str!("version2.hex"))
}

fn flash_with<const WRITE: usize>(hex: &str) -> flash::Flash<1, WRITE, 256> {
    let lines = hex.lines().map(|line| line.split('#').next().unwrap());
    let bytes =
        lines.flat_map(str::split_whitespace).map(|hex| u8::from_str_radix(hex, 16).unwrap());
    let mut flash = flash::Flash::blank(2);
    flash.cells.iter_mut().zip(bytes).for_each(|(cell, byte)| *cell = byte);
    flash
}

#[test]
fn the_fixture_loads_and_is_what_a_save_writes() {
    let (mut device, mut flash) = (Device::new(), fixture());
    device.reset(Area::All, 9);
    assert_eq!(Storage::new(flash.power_up()).poll(&mut device), Some(StorageEvent::Loaded));
    assert_eq!((device.heartbeat, device.cob_id, device.offset), (250, [0x189], -300));
    assert_eq!((device.label.as_str(), device.gain, device.hours), ("boom", 1.5, 7));
    // The upper limit comes first, and lies below the lower one's default.
    assert_eq!((device.limits.upper, device.limits.lower), (-50, -90));
    assert_eq!(device.interfaces.each_ref().map(|interface| interface.kind), [11, 0, 33]);

    let (mut blank, mut copy) = (Flash::blank(2), Device::new());
    copy.reset(Area::All, 9);
    let mut storage = Storage::new(blank.power_up());
    storage.poll(&mut copy);
    save(&mut storage, &mut device, Group::All);
    assert_eq!(blank.cells, flash.cells);
}

/// Checks all that the fixtures have in common, and returns the rest.
#[track_caller]
fn load_fixture<const WRITE: usize>(flash: &mut flash::Flash<1, WRITE, 256>) -> (u8, String) {
    let mut device = Device::new();
    device.reset(Area::All, 9);
    assert_eq!(Storage::new(flash.power_up()).poll(&mut device), Some(StorageEvent::Loaded));
    assert_eq!((device.heartbeat, device.cob_id, device.offset), (250, [0x189], -300));
    assert_eq!((device.gain, device.limits.upper, device.limits.lower), (1.5, -50, -90));
    assert_eq!(device.interfaces.each_ref().map(|interface| interface.kind), [11, 0, 33]);
    (device.hours, device.label.as_str().into())
}

#[test]
fn the_amended_fixture_loads_and_is_what_three_saves_write() {
    let mut flash: ByteFlash = flash_with(include_str!("version2.hex"));
    assert_eq!(load_fixture(&mut flash), (8, "arm".into()));
    assert_eq!(load_fixture(&mut amended_fixture()), (8, "arm".into()));

    let mut blank = ByteFlash::blank(2);
    let mut storage = Storage::new(blank.power_up());
    storage.poll(&mut Device::new());
    let (mut device, ..) = boot::<Device>(&mut fixture());
    save(&mut storage, &mut device, Group::All);
    device.hours = 8;
    save(&mut storage, &mut device, Group::All);
    device.label = "arm".try_into().unwrap();
    save(&mut storage, &mut device, Group::All);
    assert_eq!(blank.cells, flash.cells);
}

/// Saves until the half of version 1 is erased, and cuts the power at every byte on the way.
fn cut_the_migration<const WRITE: usize>(mut before: flash::Flash<1, WRITE, 256>) {
    for hours in 8.. {
        let run = |flash: &mut flash::Flash<1, WRITE, 256>| {
            let (mut device, mut storage) = (Device::new(), Storage::new(flash.power_up()));
            storage.poll(&mut device);
            device.write(0x2003, 0, hours).unwrap();
            settle(&mut storage, &mut device) == [StorageEvent::Saved]
        };
        for tear in flash::TEARS {
            for budget in 0.. {
                let mut flash = before.clone();
                flash.cut = Some((budget, tear));
                let is_confirmed = run(&mut flash);
                let was_cut = flash.cut.take().is_none();
                let (found, label) = load_fixture(&mut flash);
                assert!(found == hours || found == hours - 1 && !is_confirmed, "{tear:?} {budget}");
                assert!(run(&mut flash) && load_fixture(&mut flash).0 == hours && label == "boom");
                if !was_cut {
                    break;
                }
            }
        }
        assert!(run(&mut before));
        if before.erases[0] > 0 {
            break;
        }
    }
}

#[test]
fn a_cut_at_any_byte_of_the_first_saves_into_a_log_of_version_1_loses_nothing() {
    cut_the_migration(fixture());
    cut_the_migration::<1>(flash_with(include_str!("version1-bytes.hex")));
}

#[test]
fn firmware_that_adds_removes_and_widens_keeps_the_rest() {
    #[derive(ObjectDictionary)]
    struct Later {
        #[od(flatten)]
        storage: StorageObjects,
        #[od(index = 0x1017, rw, persist)]
        heartbeat: i32,
        #[od(index = 0x1FFF, rw, persist, default = 4)]
        added: u8,
        #[od(index = 0x2000, rw, persist)]
        offset: i64,
        #[od(index = 0x2001, rw, persist)]
        label: canopen_core::od::Domain<200>,
        #[od(index = 0x2002, rw, persist)]
        gain: f64,
        #[od(index = 0x2003, rw)]
        no_longer_stored: u8,
        #[od(index = 0x6001, rw, persist)]
        narrowed_but_fits: i8,
        #[od(index = 0x6101, rw)]
        selected: u8,
        #[od(flatten, select = selected)]
        interfaces: [Interface; 4],
    }

    let mut flash = fixture();
    let (mut later, mut storage, event) = boot::<Later>(&mut flash);
    assert_eq!(event, StorageEvent::Loaded);
    assert_eq!((later.heartbeat, later.added, later.offset, later.gain), (250, 4, -300, 1.5));
    assert_eq!(
        (&later.label[..], later.no_longer_stored, later.narrowed_but_fits),
        (&b"boom"[..], 0, -90)
    );
    assert_eq!(later.interfaces.each_ref().map(|interface| interface.kind), [11, 0, 33, 0]);

    // Going back to the earlier firmware works as well.
    save(&mut storage, &mut later, Group::Communication);
    let earlier = loaded(&mut flash);
    assert_eq!((earlier.heartbeat, earlier.limits.upper), (250, -50));
}

#[test]
fn a_value_that_is_no_longer_valid_gives_its_default_and_an_error() {
    macro_rules! assert_refused {
        ($index:literal, $type:ty, $default:expr $(, $($attribute:tt)*)?) => {{
            #[derive(ObjectDictionary)]
            struct Later {
                #[od(flatten)]
                errors: ErrorState,
                #[od(flatten)]
                storage: StorageObjects,
                #[od(index = 0x1017, rw, persist)]
                heartbeat: u16,
                #[od(index = $index, rw, persist, default = $default $(, $($attribute)*)?)]
                changed: $type,
            }
            let (mut later, _, event) = boot::<Later>(&mut fixture());
            assert_eq!(event, StorageEvent::Refused { index: $index, sub_index: 0 });
            assert!(later.changed == $default && later.heartbeat == 250);
            let [low, high] = u16::to_le_bytes($index);
            assert_eq!(later.errors.take_emergency().unwrap().to_bytes(), [0x10, 0x63, 1, low, high, 0, 0, 0]);
        }};
    }
    assert_refused!(0x2000, i16, 5, range = -299..=299);
    assert_refused!(0x2000, i8, 5);
    assert_refused!(0x2000, u16, 5);
    assert_refused!(0x2000, u64, 5);
    assert_refused!(0x2000, f32, 5.0);
    assert_refused!(0x2000, heapless::String<8>, "a");
    assert_refused!(0x2001, heapless::String<3>, "a");
    assert_refused!(0x2001, u32, 5);
    assert_refused!(0x2003, bool, false);
}

#[test]
fn values_that_break_a_rule_together_give_way_to_defaults() {
    let mut flash = saved(1);
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    (device.limits.upper, device.limits.lower) = (200, 300);
    save(&mut storage, &mut device, Group::All);
    let (device, _, event) = boot::<Device>(&mut flash);
    assert_eq!(event, StorageEvent::Refused { index: 0x6000, sub_index: 0 });
    assert_eq!((device.limits.upper, device.limits.lower, device.groups()), (100, 10, [1; 3]));
}

#[test]
fn a_default_that_breaks_another_rule_is_followed_up() {
    #[derive(ObjectBlock)]
    #[od(validate = Self::check)]
    struct Floored {
        #[od(index = 0x2000, rw, persist)]
        floor: i16,
        #[od(flatten)]
        limits: Limits,
    }

    impl Floored {
        fn check(&self) -> Result<(), AbortCode> {
            if self.floor <= self.limits.upper { Ok(()) } else { Err(AbortCode::MAX_BELOW_MIN) }
        }
    }

    #[derive(ObjectDictionary)]
    struct Later {
        #[od(flatten)]
        storage: StorageObjects,
        #[od(flatten)]
        values: Floored,
    }

    let mut flash = saved(1);
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    (device.offset, device.limits.upper, device.limits.lower) = (150, 200, 300);
    save(&mut storage, &mut device, Group::All);
    let Floored { floor, limits } = boot::<Later>(&mut flash).0.values;
    assert_eq!((floor, limits.upper, limits.lower), (0, 100, 10));
}

#[test]
fn a_mapping_that_cannot_be_restored_is_the_default_mapping_as_a_whole() {
    #[derive(ObjectDictionary)]
    struct Earlier {
        #[od(flatten)]
        storage: StorageObjects,
        #[od(flatten, with(0x1600, default = [0x2001_0008, 0x2002_0008]))]
        mappings: PdoMappings<1, 0, 2>,
        #[od(index = 0x2001, rw, rpdo)]
        kept: u8,
        #[od(index = 0x2002, rw, rpdo)]
        removed: u8,
    }

    #[derive(ObjectDictionary)]
    struct Later {
        #[od(flatten)]
        storage: StorageObjects,
        #[od(flatten, with(0x1600, default = [0x2000_0008]))]
        mappings: PdoMappings<1, 0, 2>,
        #[od(index = 0x2000, rw, rpdo)]
        added: u8,
        #[od(index = 0x2001, rw, rpdo)]
        kept: u8,
    }

    let mut flash = Flash::blank(2);
    let (mut earlier, mut storage, _) = boot::<Earlier>(&mut flash);
    save(&mut storage, &mut earlier, Group::All);
    let (mut later, _, event) = boot::<Later>(&mut flash);
    assert_eq!(event, StorageEvent::Refused { index: 0x1600, sub_index: 2 });
    assert_eq!((later.read(0x1600, 0), later.read(0x1600, 1)), (Ok(1_u8), Ok(0x2000_0008_u32)));

    // The set may also hold an entry without the count: here an empty first one.
    flash::save(&mut flash.power_up(), &[1, 0, 0, 0xFF, 0x00, 0x16, 1, 7, 1, 0, 0, 0, 0]).unwrap();
    let (mut later, _, event) = boot::<Later>(&mut flash);
    assert_eq!(event, StorageEvent::Refused { index: 0x1600, sub_index: 0 });
    assert_eq!(later.read(0x1600, 1), Ok(0x2000_0008_u32));
}
