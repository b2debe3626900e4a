//! Groups, save-on-write, and saves that are disturbed.

use super::{flash::TEARS, *};

const GROUPS: [(Group, [bool; 3]); 4] = [
    (Group::All, [true; 3]),
    (Group::Communication, [true, false, false]),
    (Group::Manufacturer, [false, true, false]),
    (Group::Application, [false, false, true]),
];

#[test]
fn a_group_is_saved_or_restored_and_the_others_are_kept() {
    for (group, covered) in GROUPS {
        let mut flash = saved(1);
        let (mut device, mut storage, _) = boot::<Device>(&mut flash);
        device.fill(70);
        device.setpoint = 5;
        save(&mut storage, &mut device, group);
        let (mut device, mut storage, _) = boot::<Device>(&mut flash);
        let expected = covered.map(|covered| if covered { 70 } else { 1 });
        assert_eq!((device.groups(), device.setpoint), (expected, 0));

        storage.request_restore(group);
        assert_eq!(finish(&mut storage, &mut device), StorageEvent::Saved);
        assert_eq!(device.groups(), expected, "defaults wait for the reset");
        assert_eq!(loaded(&mut flash).groups(), covered.map(|covered| u8::from(!covered)));
    }
}

#[test]
fn a_cut_at_any_byte_of_a_save_leaves_the_old_parameters_or_the_new() {
    // The first save is appended; the second needs an erase.
    for (before, old, new) in [(saved(1), 1, 2), (full(60), 60, 70)] {
        for tear in TEARS {
            for budget in 0.. {
                let mut flash = before.clone();
                flash.cut = Some((budget, tear));
                let (mut device, mut storage, _) = boot::<Device>(&mut flash);
                device.fill(new);
                storage.request_save(Group::All);
                let confirmed = finish(&mut storage, &mut device) == StorageEvent::Saved;
                let found = loaded(&mut flash).groups();
                assert!(
                    found == [new; 3] || (found == [old; 3] && !confirmed),
                    "{tear:?} {budget}"
                );
                if flash.cut.is_some() {
                    assert!(confirmed && flash.erases[0] == usize::from(old == 60));
                    break;
                }
            }
        }
    }
}

#[test]
fn a_poll_writes_little_and_an_unchanged_set_is_not_written() {
    let mut flash = Flash::blank(2);
    let (mut device, mut storage) =
        (Device::new(), Storage::new(FlashStore::new(&mut flash, 0..512).unwrap()));
    storage.poll(&mut device);
    device.fill(80);
    storage.request_save(Group::All);
    let mut written = 0;
    while storage.is_busy() {
        storage.poll(&mut device);
        let before = std::mem::replace(&mut written, storage.store_mut().flash_mut().bytes_written);
        assert!(written - before <= 64);
    }
    GROUPS.iter().for_each(|&(group, _)| save(&mut storage, &mut device, group));
    assert!(written > 150 && flash.bytes_written == written);
}

#[test]
fn a_change_at_any_moment_of_a_save_is_stored_whole_or_not_at_all() {
    let mut outcomes = Vec::new();
    for moment in 0..30 {
        let mut flash = saved(1);
        let (mut device, mut storage, _) = boot::<Device>(&mut flash);
        device.fill(40);
        storage.request_save(Group::All);
        for poll in 0..100 {
            if poll == moment {
                device.fill(if moment % 2 == 0 { 41 } else { 3 });
            }
            assert!(matches!(storage.poll(&mut device), None | Some(StorageEvent::Saved)));
        }
        let found = loaded(&mut flash).groups();
        assert!(found == [40; 3] || found == device.groups(), "{moment}: {found:?}");
        outcomes.push(found[0]);
    }
    assert!([3, 40, 41].iter().all(|value| outcomes.contains(value)));
}

#[test]
fn process_data_may_change_all_the_time_but_other_parameters_may_not() {
    let mut flash = saved(1);
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    let mut save_while = |change: fn(&mut Device)| {
        storage.request_save(Group::All);
        (0..1000).find_map(|_| (change(&mut device), storage.poll(&mut device)).1)
    };
    assert_eq!(save_while(|device| device.gain += 1.0), Some(StorageEvent::Saved));
    assert_eq!(
        save_while(|device| device.offset += 1),
        Some(StorageEvent::Failed(StoreError::Unsteady))
    );
    let device = loaded(&mut flash);
    assert!(device.gain > 0.0 && device.groups() == [1; 3]);
}

#[test]
fn a_reset_at_any_moment_of_a_save_never_stores_the_defaults() {
    for moment in 0..20 {
        let mut flash = saved(1);
        let (mut device, mut storage, _) = boot::<Device>(&mut flash);
        device.fill(2);
        storage.request_save(Group::All);
        (0..moment).for_each(|_| _ = storage.poll(&mut device));
        device.reset(Area::All, 0);
        (0..100).for_each(|_| _ = storage.poll(&mut device));
        assert!([[1; 3], [2; 3]].contains(&device.groups()));
        assert_eq!(loaded(&mut flash).groups(), device.groups());
    }
}

#[test]
fn a_reset_waits_for_a_commit_that_is_under_way() {
    /// Takes two calls to commit.
    struct Slow<S> {
        store: S,
        is_committing: bool,
    }

    impl<S: Store> Store for Slow<S> {
        fn open(&mut self) -> Result<usize, StoreError> {
            self.store.open()
        }

        fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
            self.store.read(offset, bytes)
        }

        fn begin(&mut self, length: usize) -> nb::Result<(), StoreError> {
            self.store.begin(length)
        }

        fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
            self.store.append(bytes)
        }

        fn commit(&mut self) -> nb::Result<(), StoreError> {
            self.is_committing ^= true;
            if self.is_committing { Err(nb::Error::WouldBlock) } else { self.store.commit() }
        }
    }

    let (mut flash, mut device) = (saved(1), Device::new());
    let mut storage = Storage::new(Slow { store: flash.power_up(), is_committing: false });
    storage.poll(&mut device);
    device.fill(2);
    storage.request_save(Group::All);
    while !storage.store_mut().is_committing {
        assert_eq!(storage.poll(&mut device), None);
    }
    device.reset(Area::All, 0);
    let events = [(); 2].map(|()| finish(&mut storage, &mut device));
    assert_eq!((events, device.groups()), ([StorageEvent::Saved, StorageEvent::Loaded], [2; 3]));
}

#[test]
fn autosave_stores_its_entry_alone_whatever_follows_the_write() {
    for moment in 0..20 {
        for reset in [false, true] {
            let mut flash = saved(1);
            let (mut device, mut storage, _) = boot::<Device>(&mut flash);
            device.fill(2);
            device.write(0x2003, 0, 7u8).unwrap();
            (0..moment).for_each(|_| _ = storage.poll(&mut device));
            if reset {
                device.reset(Area::All, 0)
            } else {
                device.write(0x2003, 0, 8u8).unwrap()
            }
            (0..100).for_each(|_| _ = storage.poll(&mut device));
            let (after, expected) = (loaded(&mut flash), if reset { 7 } else { 8 });
            assert_eq!((device.hours, after.hours, after.groups()), (expected, expected, [1; 3]));
        }
    }
}

#[test]
fn autosave_waits_until_the_flash_may_be_erased_and_a_command_does_not() {
    let mut flash = full(60);
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    storage.store_mut().set_erase_allowed(false);
    device.hours = 3;
    device.storage.autosave(0x2003);
    assert!((0..100).all(|_| storage.poll(&mut device).is_none()) && !storage.is_busy());
    device.fill(61);
    storage.request_save(Group::All);
    assert_eq!(finish(&mut storage, &mut device), StorageEvent::Failed(StoreError::EraseForbidden));
    assert!((0..100).all(|_| storage.poll(&mut device).is_none()));
    storage.store_mut().set_erase_allowed(true);
    assert_eq!(finish(&mut storage, &mut device), StorageEvent::Saved);
    let device = loaded(&mut flash);
    assert_eq!((device.hours, device.groups()), (3, [60; 3]));
}

#[test]
fn an_autosave_that_fails_sends_one_emergency() {
    let mut flash = saved(1);
    let (mut device, mut storage, _) = boot::<Device>(&mut flash);
    storage.store_mut().flash_mut().dead = true;
    device.write(0x2003, 0, 7u8).unwrap();
    assert_eq!(finish(&mut storage, &mut device), StorageEvent::Failed(StoreError::Medium));
    assert!((0..100).all(|_| storage.poll(&mut device).is_none()));
    assert_eq!(device.errors.take_emergency().map(|error| error.code()), Some(0x5530));
    assert_eq!(device.errors.take_emergency(), None);
    assert_eq!(loaded(&mut flash).groups(), [1; 3]);
}

#[test]
fn a_field_that_its_get_hook_hides_is_stored() {
    #[derive(ObjectDictionary)]
    struct Hidden {
        #[od(flatten)]
        storage: StorageObjects,
        #[od(index = 0x2000, ro, persist, get = |_| Err(AbortCode::NO_DATA))]
        unused_place: u32,
    }

    let (mut flash, mut device) = (Flash::blank(2), Hidden::new());
    let mut storage = Storage::new(flash.power_up());
    storage.poll(&mut device);
    device.unused_place = 7;
    save(&mut storage, &mut device, Group::All);
    let mut restarted = Hidden::new();
    Storage::new(flash.power_up()).poll(&mut restarted);
    assert_eq!(restarted.unused_place, 7);
}
