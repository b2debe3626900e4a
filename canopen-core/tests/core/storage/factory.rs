//! Factory data, and all that it must outlast.

use canopen_core::{
    AbortCode, Eds, ObjectDictionary,
    objects::{AccessLevels, General},
    od::{Area, Level},
    storage::{
        FactoryFlashStore, FlashStore, Group, Receipt, Storage, StorageEvent, StorageObjects,
        StoreError,
    },
};

use super::{Flash, finish, flash::TEARS, save, settle};

/// The parameters have the two sectors before it, and the factory data the two from there on.
const FACTORY_START: u32 = 512;
const DAMAGED: StoreError = StoreError::Damaged;

#[derive(ObjectDictionary)]
#[od(validate = Self::check)]
struct Valve {
    #[od(flatten, with(0x1018:4, factory))]
    general: General,
    #[od(flatten)]
    storage: StorageObjects,
    #[od(flatten, base = 0x2F10)]
    access: AccessLevels,
    #[od(index = 0x2000, rw, persist, default = 500)]
    current: u16,
    #[od(index = 0x2001, rw, factory, default = 1000)]
    most_current: u16,
    #[od(index = 0x2002, rw, autosave)]
    hours: u8,
    #[od(index = 0x2003, rw, factory)]
    null: i16,
    #[od(index = 0x2004, rw, factory)]
    batch: heapless::String<8>,
}

impl Valve {
    fn check(&self) -> Result<(), AbortCode> {
        if self.current <= self.most_current { Ok(()) } else { Err(AbortCode::MAX_BELOW_MIN) }
    }

    /// What a calibration run does.
    fn calibrate(&mut self, null: i16) {
        self.null = null;
        self.general.identity.serial_number = 7000 + null as u32;
        self.storage.autosave(0x1018);
        self.storage.autosave(0x2003);
    }

    #[track_caller]
    fn calibration(&self) -> i16 {
        let serial_number = if self.null == 0 { 0 } else { 7000 + self.null as u32 };
        assert_eq!(self.general.identity.serial_number, serial_number);
        self.null
    }
}

type Stored<'a> = Storage<FactoryFlashStore<&'a mut Flash>>;

fn boot<D: ObjectDictionary>(flash: &mut Flash) -> (D, Stored<'_>, StorageEvent) {
    flash.dead = false;
    let store = FlashStore::new(flash, 0..FACTORY_START).unwrap();
    let mut storage = Storage::new(store.with_factory_range(FACTORY_START..1024).unwrap());
    let mut device = D::new();
    let event = storage.poll(&mut device).unwrap();
    (device, storage, event)
}

#[track_caller]
fn loaded(flash: &mut Flash) -> Valve {
    let (valve, _, event) = boot::<Valve>(flash);
    assert_eq!((event, valve.storage.is_factory_data_lost()), (StorageEvent::Loaded, false));
    valve
}

/// A valve as it leaves the factory, with a current that only its own limit allows.
fn delivered() -> Flash {
    let mut flash = Flash::blank(4);
    let (mut valve, mut storage, _) = boot::<Valve>(&mut flash);
    valve.access.set_level(Level::Factory);
    valve.calibrate(12);
    valve.write(0x2001, 0, 2000_u16).unwrap();
    valve.write(0x2000, 0, 1500_u16).unwrap();
    Valve::TABLE.entry(0x2004, 0).unwrap().write(&mut valve, b"B17").unwrap();
    save(&mut storage, &mut valve, Group::All);
    flash
}

#[test]
fn it_outlasts_resets_and_restores_which_leave_its_flash_alone() {
    let mut flash = delivered();
    let before = flash.cells[FACTORY_START as usize..].to_vec();
    let (mut valve, mut storage, _) = boot::<Valve>(&mut flash);
    assert_eq!((valve.current, valve.most_current), (1500, 2000));
    valve.null = 99;
    save(&mut storage, &mut valve, Group::All);
    valve.access.set_level(Level::Factory);
    for group in [Group::Communication, Group::Manufacturer, Group::All] {
        storage.request_restore(group);
        assert_eq!(finish(&mut storage, &mut valve), StorageEvent::Saved);
    }
    valve.reset(Area::All, 0);
    assert_eq!(valve.most_current, 2000, "not even until the load");
    assert_eq!(storage.poll(&mut valve), Some(StorageEvent::Loaded));
    for valve in [valve, loaded(&mut flash)] {
        assert_eq!((valve.current, valve.most_current, valve.calibration()), (500, 2000, 12));
        assert_eq!(valve.batch, "B17");
    }
    assert_eq!(flash.cells[FACTORY_START as usize..], before);
}

#[test]
fn a_write_needs_the_factory_level_and_is_confirmed_when_both_sets_are_stored() {
    let mut flash = delivered();
    let (mut valve, mut storage, _) = boot::<Valve>(&mut flash);
    valve.access.set_level(Level::Service);
    assert_eq!(valve.write(0x2001, 0, 1800_u16), Err(AbortCode::UNSUPPORTED_ACCESS));
    valve.access.set_level(Level::Factory);
    valve.write(0x2001, 0, 1800_u16).unwrap();
    valve.write(0x2002, 0, 3_u8).unwrap();
    let receipt = Receipt::for_write(&mut valve, &Valve::TABLE.entry(0x2002, 0).unwrap()).unwrap();
    while receipt.check(&mut valve) == Err(AbortCode::PENDING) {
        storage.poll(&mut valve);
    }
    let valve = loaded(&mut flash);
    assert_eq!((valve.most_current, valve.hours), (1800, 3));
}

#[test]
fn a_reset_at_any_moment_of_its_save_loses_nothing() {
    for polls in 0..30 {
        let mut flash = delivered();
        let (mut valve, mut storage, _) = boot::<Valve>(&mut flash);
        valve.calibrate(13);
        (0..polls).for_each(|_| _ = storage.poll(&mut valve));
        valve.reset(Area::All, 0);
        settle(&mut storage, &mut valve);
        for valve in [valve, loaded(&mut flash)] {
            assert_eq!((valve.calibration(), valve.current), (13, 1500));
        }
    }
}

#[test]
fn a_power_cut_at_any_byte_leaves_the_old_data_or_the_new() {
    let mut flash = delivered();
    // The log moves to the other half, erases the first, and comes back.
    for null in 13..20 {
        let run = |flash: &mut Flash| {
            let (mut valve, mut storage, _) = boot::<Valve>(flash);
            valve.calibrate(null);
            valve.current = 1500 + null as u16;
            storage.request_save(Group::All);
            while storage.is_busy() && !storage.store_mut().flash_mut().dead {
                storage.poll(&mut valve);
            }
        };
        let current = loaded(&mut flash).current;
        for tear in TEARS {
            for bytes in 0.. {
                let mut cut = flash.clone();
                cut.cut = Some((bytes, tear));
                run(&mut cut);
                if cut.cut.is_some() {
                    break;
                }
                let valve = loaded(&mut cut);
                assert!([null - 1, null].contains(&valve.calibration()), "{tear:?} at {bytes}");
                assert!([current, 1500 + null as u16].contains(&valve.current));
                assert_eq!(valve.batch, "B17");
            }
        }
        run(&mut flash);
        assert_eq!(loaded(&mut flash).calibration(), null);
    }
    assert!(flash.erases[2..].iter().all(|&erases| erases > 0), "{:?}", flash.erases);
}

#[test]
fn it_outlasts_damaged_parameters() {
    let mut flash = delivered();
    flash.cells[..FACTORY_START as usize].fill(0x55);
    let (mut valve, mut storage, event) = boot::<Valve>(&mut flash);
    assert_eq!((event, valve.calibration(), valve.current), (StorageEvent::Lost(DAMAGED), 12, 500));
    save(&mut storage, &mut valve, Group::All);
    assert_eq!(loaded(&mut flash).calibration(), 12);
}

#[test]
fn its_loss_is_told_until_the_factory_saves() {
    let mut flash = delivered();
    flash.cells[FACTORY_START as usize + 30] ^= 1;
    for level in [Level::User, Level::Service, Level::Factory] {
        let (mut valve, mut storage, event) = boot::<Valve>(&mut flash);
        assert_eq!(event, StorageEvent::FactoryDataLost(DAMAGED));
        let emergency = valve.general.errors.take_emergency().unwrap();
        assert_eq!(emergency.to_bytes(), [0x10, 0x63, 1, 0, 0, 0, 1, 0]);
        valve.calibrate(14);
        assert_eq!(finish(&mut storage, &mut valve), StorageEvent::Saved);
        valve.access.set_level(level);
        save(&mut storage, &mut valve, Group::All);
        assert_eq!(valve.storage.is_factory_data_lost(), level != Level::Factory);
    }
    assert_eq!(loaded(&mut flash).calibration(), 14);
}

#[test]
fn damage_after_the_load_is_mended_by_the_next_save() {
    let mut flash = delivered();
    let (mut valve, mut storage, _) = boot::<Valve>(&mut flash);
    storage.store_mut().flash_mut().cells[FACTORY_START as usize + 30] ^= 1;
    valve.calibrate(14);
    assert_eq!(finish(&mut storage, &mut valve), StorageEvent::Saved);
    let mut valve = loaded(&mut flash);
    assert_eq!((valve.calibration(), valve.read(0x2001, 0)), (14, Ok(2000_u16)));
}

#[test]
fn a_default_that_breaks_a_rule_is_reported_and_the_factory_data_stays() {
    let mut flash = Flash::blank(4);
    let (mut valve, mut storage, _) = boot::<Valve>(&mut flash);
    valve.access.set_level(Level::Factory);
    valve.write(0x2000, 0, 100_u16).unwrap();
    valve.write(0x2001, 0, 300_u16).unwrap();
    valve.reset(Area::All, 0);
    let events = settle(&mut storage, &mut valve);
    assert!(matches!(events[..], [StorageEvent::Refused { .. }, StorageEvent::Saved]));
    let (valve, _, event) = boot::<Valve>(&mut flash);
    assert!(matches!(event, StorageEvent::Refused { .. }));
    assert_eq!(valve.most_current, 300);
}

#[test]
fn other_firmware_keeps_what_it_does_not_know_and_adopts_former_parameters() {
    #[derive(ObjectDictionary)]
    struct Later {
        #[od(flatten)]
        storage: StorageObjects,
        #[od(index = 0x2000, ro, factory)]
        current: u16,
        #[od(index = 0x2003, rw, factory)]
        null: i32,
        #[od(index = 0x2005, rw, factory, default = 4)]
        added: u8,
    }

    let mut flash = delivered();
    let (mut later, mut storage, event) = boot::<Later>(&mut flash);
    assert_eq!(event, StorageEvent::Loaded);
    storage.request_restore(Group::All);
    settle(&mut storage, &mut later);
    let (later, ..) = boot::<Later>(&mut flash);
    assert_eq!((later.current, later.null, later.added), (1500, 12, 4));
    let valve = loaded(&mut flash);
    assert_eq!((valve.calibration(), valve.batch.as_str(), valve.current), (12, "B17", 500));
}

#[test]
fn a_save_waits_while_erasing_is_forbidden() {
    let mut flash = delivered();
    let (mut valve, mut storage, _) = boot::<Valve>(&mut flash);
    storage.store_mut().set_erase_allowed(false);
    for null in 13..25 {
        valve.calibrate(null);
        settle(&mut storage, &mut valve);
    }
    assert_eq!(storage.store_mut().flash_mut().erases, [0; 4]);
    storage.store_mut().set_erase_allowed(true);
    assert_eq!(settle(&mut storage, &mut valve), [StorageEvent::Saved]);
    assert_eq!(loaded(&mut flash).calibration(), 24);
}

#[test]
fn a_store_without_a_section_for_it_is_an_error() {
    let mut flash = Flash::blank(4);
    let (mut valve, mut storage, event) = super::boot::<Valve>(&mut flash);
    assert_eq!(event, StorageEvent::FactoryDataLost(StoreError::NoFactorySection));
    valve.calibrate(1);
    assert_eq!(
        settle(&mut storage, &mut valve),
        [StorageEvent::Failed(StoreError::NoFactorySection)]
    );
    for range in [256..768, 512..768, 768..1280] {
        let store = FlashStore::new(&mut flash, 0..512).unwrap().with_factory_range(range);
        assert_eq!(store.err(), Some(StoreError::Geometry));
    }
}

#[test]
fn the_eds_keeps_tools_from_downloading_it() {
    let eds = Eds::<Valve>::new().to_string();
    let section = eds.split("\n\n").find(|section| section.starts_with("[2003]")).unwrap();
    for line in ["ObjFlags=0x1", ";@FactoryData=1", ";@AccessLevel=factory", ";@DefaultValue=0"] {
        assert!(section.lines().any(|it| it == line), "{section}");
    }
}
