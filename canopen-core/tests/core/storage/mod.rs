//! Storage without a bus: what is saved, what is loaded, and what happens to it on the way.

mod amending;
mod factory;
mod flash;
mod saving;
mod versions;

use canopen_core::{
    AbortCode, ObjectBlock, ObjectDictionary,
    objects::ErrorState,
    od::Area,
    storage::{FlashStore, Group, Storage, StorageEvent, StorageObjects, Store, StoreError},
};

type Flash = flash::Flash<1, 4, 256>;

#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = Self::check)]
struct Limits {
    #[od(index = 0x6000, rw, persist, default = 100)]
    upper: i16,
    #[od(index = 0x6001, rw, persist, default = 10)]
    lower: i16,
}

impl Limits {
    fn check(&self) -> Result<(), AbortCode> {
        if self.lower <= self.upper { Ok(()) } else { Err(AbortCode::MAX_BELOW_MIN) }
    }
}

#[derive(Clone, Debug, ObjectBlock)]
struct Interface {
    #[od(index = 0x6102, rw, persist)]
    kind: u8,
}

#[derive(Clone, Debug, ObjectDictionary)]
struct Device {
    #[od(flatten)]
    errors: ErrorState,
    #[od(flatten)]
    storage: StorageObjects,
    #[od(index = 0x1017, rw, persist)]
    heartbeat: u16,
    #[od(index = 0x1800, rw, persist, default = NODE_ID + 0x180)]
    cob_id: [u32; 1],
    #[od(index = 0x2000, rw, persist)]
    offset: i16,
    #[od(index = 0x2001, rw, persist)]
    label: heapless::String<80>,
    #[od(index = 0x2002, rw, persist, rpdo)]
    gain: f32,
    #[od(index = 0x2003, rw, autosave)]
    hours: u8,
    #[od(index = 0x2004, rw)]
    setpoint: i16,
    #[od(flatten)]
    limits: Limits,
    #[od(index = 0x6101, rw)]
    selected: u8,
    #[od(flatten, select = selected)]
    interfaces: [Interface; 3],
}

impl Device {
    /// Gives a parameter of each group, and of each kind, this value.
    fn fill(&mut self, value: u8) {
        (self.heartbeat, self.offset, self.interfaces[2].kind) =
            (value.into(), value.into(), value);
        self.label = "x".repeat(value.into()).as_str().try_into().unwrap();
    }

    /// Communication, manufacturer and application group.
    fn groups(&self) -> [u8; 3] {
        assert_eq!(self.label.len(), self.offset as usize);
        [self.heartbeat as u8, self.offset as u8, self.interfaces[2].kind]
    }
}

fn boot<D: ObjectDictionary>(
    flash: &mut Flash,
) -> (D, Storage<FlashStore<&mut Flash, 64>>, StorageEvent) {
    let (mut device, mut storage) = (D::new(), Storage::new(flash.power_up()));
    let event = storage.poll(&mut device).unwrap();
    (device, storage, event)
}

#[track_caller]
fn loaded(flash: &mut Flash) -> Device {
    let (device, _, event) = boot::<Device>(flash);
    assert_eq!((event, device.errors.active().count()), (StorageEvent::Loaded, 0));
    device
}

#[track_caller]
fn finish(storage: &mut Storage<impl Store>, device: &mut impl ObjectDictionary) -> StorageEvent {
    (0..10_000).find_map(|_| storage.poll(device)).expect("the storage is idle")
}

#[track_caller]
fn save(storage: &mut Storage<impl Store>, device: &mut impl ObjectDictionary, group: Group) {
    storage.request_save(group);
    assert_eq!(finish(storage, device), StorageEvent::Saved);
}

/// A flash that holds a set filled with `value`.
fn saved(value: u8) -> Flash {
    let mut flash = Flash::blank(2);
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    device.fill(value);
    save(&mut storage, &mut device, Group::All);
    flash
}

/// A flash in which the next save, however small, needs an erase.
fn full(value: u8) -> Flash {
    let set = flash::load(&mut saved(value).power_up()).unwrap();
    let mut flash = Flash::blank(2);
    for set in [&[0; 200][..], &vec![0; 176 - set.len().next_multiple_of(4)], &set] {
        flash::save(&mut flash.power_up(), set).unwrap();
    }
    flash
}

/// Polls until nothing is left to do, and returns the events.
fn settle(
    storage: &mut Storage<impl Store>,
    device: &mut impl ObjectDictionary,
) -> Vec<StorageEvent> {
    let events = (0..500).filter_map(|_| storage.poll(device)).collect();
    assert!(!storage.is_busy());
    events
}

#[test]
fn a_blank_store_gives_defaults_and_is_left_alone() {
    let mut flash = Flash::blank(2);
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    assert!((0..100).all(|_| storage.poll(&mut device).is_none() && !storage.is_busy()));
    assert_eq!((loaded(&mut flash).limits.upper, flash.bytes_written), (100, 0));
}

/// Four erased bytes have an erased checksum, so the store takes them for a set once damage looks
/// like their seal.
#[test]
fn a_sealed_set_of_erased_bytes_is_damage() {
    let mut flash = saved(1);
    flash::save(&mut flash.power_up(), &[0xFF; 4]).unwrap();
    let (device, _, event) = boot::<Device>(&mut flash);
    assert_eq!((event, device.groups()), (StorageEvent::Lost(StoreError::Damaged), [0; 3]));
    assert!(device.errors.is_active(0x6310));
}

#[test]
fn a_reset_loads_its_area_and_no_more() {
    let mut flash = saved(1);
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    device.fill(2);
    device.reset(Area::Communication, 0);
    assert_eq!(storage.poll(&mut device), Some(StorageEvent::Loaded));
    assert_eq!(device.groups(), [1, 2, 2]);
    device.reset(Area::All, 0);
    device.reset(Area::Communication, 0);
    storage.poll(&mut device);
    assert_eq!(device.groups(), [1, 1, 1]);
}

#[test]
fn damage_is_told_at_every_start_until_a_save_is_asked_for() {
    let mut flash = saved(1);
    flash.cells[30] ^= 1;
    for _ in 0..2 {
        let (mut device, mut storage, event) = boot::<Device>(&mut flash);
        assert_eq!((event, device.groups()), (StorageEvent::Lost(StoreError::Damaged), [0; 3]));
        assert!(device.errors.is_active(0x6310));
        device.write(0x2003, 0, 9u8).unwrap();
        assert_eq!(finish(&mut storage, &mut device), StorageEvent::Saved);
    }
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    save(&mut storage, &mut device, Group::Application);
    assert_eq!(loaded(&mut flash).hours, 9);
}

#[test]
fn a_set_that_decays_while_the_device_runs_is_not_copied() {
    let mut flash = saved(1);
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    storage.store_mut().flash_mut().cells[29] ^= 2;
    save(&mut storage, &mut device, Group::Application);
    let (device, _, event) = boot::<Device>(&mut flash);
    assert_eq!((event, device.groups()), (StorageEvent::Lost(StoreError::Damaged), [0, 0, 1]));
}

#[test]
fn a_set_that_decays_while_the_device_runs_is_not_loaded_at_a_reset() {
    let mut flash = saved(1);
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    storage.store_mut().flash_mut().cells[29] ^= 2;
    device.reset(Area::All, 0);
    assert_eq!(storage.poll(&mut device), Some(StorageEvent::Lost(StoreError::Damaged)));
}

#[test]
fn a_malformed_set_with_a_good_checksum_never_loads_in_part() {
    let [whole, amended] = [saved(3), versions::amended_fixture()]
        .map(|mut it| flash::load(&mut it.power_up()).unwrap());
    for (good, at) in
        [&whole, &amended].into_iter().flat_map(|set| (0..set.len()).map(move |at| (set, at)))
    {
        for byte in [0x00, 0x09, 0x1B, 0x83, 0xFF] {
            let (mut set, mut flash) = (good.clone(), Flash::blank(2));
            set[at] = byte;
            set.truncate(if byte == 0 { at + 1 } else { good.len() });
            flash::save(&mut flash.power_up(), &set).unwrap();
            let (mut device, mut storage, event) = boot::<Device>(&mut flash);
            assert_eq!(device.limits.check(), Ok(()));
            if matches!(event, StorageEvent::Lost(_)) && at != 1 {
                assert_eq!(device.groups(), [0; 3]);
            }
            save(&mut storage, &mut device, Group::All);
            loaded(&mut flash);
        }
    }
}
