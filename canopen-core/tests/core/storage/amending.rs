//! Saves that append only what has changed, and the work that keeps them short.

use canopen_core::storage::Receipt;
use proptest::{prelude::*, test_runner::RngSeed};

use super::*;

/// The geometry of a small microcontroller, and a set of 1.9 KB.
type LargeFlash = flash::Flash<1, 4, 4096>;

#[derive(Clone, Debug, ObjectDictionary)]
struct Large {
    #[od(flatten)]
    storage: StorageObjects,
    #[od(index = 0x2000, rw, persist)]
    name: heapless::String<64>,
    #[od(index = 0x2001, rw, persist)]
    curve: [u32; 200],
}

fn boot_large(flash: &mut LargeFlash) -> (Large, Storage<FlashStore<&mut LargeFlash, 64>>) {
    let (mut device, mut storage) = (Large::new(), Storage::new(flash.power_up()));
    assert_eq!(storage.poll(&mut device), Some(StorageEvent::Loaded));
    (device, storage)
}

#[test]
fn one_changed_value_appends_its_record_and_a_frame() {
    let mut flash = LargeFlash::blank(2);
    let (mut device, mut storage) = boot_large(&mut flash);
    let mut bytes_for = |change: fn(&mut Large)| {
        change(&mut device);
        storage.store_mut().flash_mut().bytes_written = 0;
        save(&mut storage, &mut device, Group::All);
        storage.store_mut().flash_mut().bytes_written
    };
    // Header, checksum and seal, and the start of an amendment.
    let frame = 24 + 8;
    assert_eq!(bytes_for(|_| {}), 24 + 4 + 9 + 200 * 9 + 3);
    assert_eq!(bytes_for(|_| {}), 0);
    assert_eq!(bytes_for(|device| device.curve[7] = 1), frame + 9 + 3);
    assert_eq!(bytes_for(|device| device.curve[7] = 2), frame + 9 + 3);
    assert_eq!(bytes_for(|_| {}), 0);
    assert_eq!(bytes_for(|device| device.name.push('x').unwrap()), frame + 9 + 10 + 1);
}

#[test]
fn with_idle_polls_between_them_no_save_erases_or_writes_a_whole_set() {
    let mut flash = LargeFlash::blank(2);
    let (mut device, mut storage) = boot_large(&mut flash);
    save(&mut storage, &mut device, Group::All);
    for number in 0..150 {
        assert_eq!(settle(&mut storage, &mut device), []);
        device.curve[number * 7 % 200] += 1;
        storage.store_mut().set_erase_allowed(false);
        storage.store_mut().flash_mut().bytes_written = 0;
        save(&mut storage, &mut device, Group::All);
        assert!(storage.store_mut().flash_mut().bytes_written < 300, "save {number}");
        storage.store_mut().set_erase_allowed(true);
        assert_eq!(boot_large(&mut storage.store_mut().flash_mut().clone()).0.curve, device.curve);
    }
    assert!(flash.erases.iter().all(|&erases| erases > 2));
}

#[test]
fn a_save_or_a_reset_at_any_moment_of_a_fold_loses_nothing() {
    for moment in (0..100).step_by(3) {
        for resets in [false, true] {
            let mut flash = LargeFlash::blank(2);
            let (mut device, mut storage) = boot_large(&mut flash);
            save(&mut storage, &mut device, Group::All);
            device.curve[..40].fill(5);
            save(&mut storage, &mut device, Group::All);
            assert!(storage.is_busy(), "that amendment is a long one");
            device.curve[199] = 6;
            assert!((0..moment).all(|_| storage.poll(&mut device).is_none()));
            if resets {
                device.reset(Area::All, 0);
            } else {
                storage.request_save(Group::All);
            }
            assert_eq!(settle(&mut storage, &mut device).len(), 1);
            let found = boot_large(&mut flash).0.curve;
            assert_eq!((found, found[39], found[199] == 0), (device.curve, 5, resets));
        }
    }
}

#[test]
fn a_receipt_is_good_once_the_write_outlasts_a_power_cut() {
    let entry = Device::TABLE.entry(0x2003, 0).unwrap();
    // The write comes at each moment of the save of an earlier one.
    for moment in 0..12 {
        let mut flash = saved(1);
        let (mut device, mut storage, _) = boot::<Device>(&mut flash);
        entry.write(&mut device, &[7]).unwrap();
        (0..moment).for_each(|_| _ = storage.poll(&mut device));
        entry.write(&mut device, &[8]).unwrap();
        let receipt = Receipt::for_write(&mut device, &entry).unwrap();
        while receipt.check(&mut device) == Err(AbortCode::PENDING) {
            storage.poll(&mut device);
        }
        assert_eq!((receipt.check(&mut device), loaded(&mut flash).hours), (Ok(()), 8));
    }
}

#[test]
fn a_receipt_tells_why_a_write_is_not_stored() {
    let entry = Device::TABLE.entry(0x2003, 0).unwrap();
    for (is_dead, code) in [(true, AbortCode::HARDWARE), (false, AbortCode::DEVICE_STATE)] {
        let mut flash = full(60);
        let (mut device, mut storage, _) = boot::<Device>(&mut flash);
        storage.store_mut().flash_mut().dead = is_dead;
        storage.store_mut().set_erase_allowed(is_dead);
        for value in [7, 8] {
            entry.write(&mut device, &[value]).unwrap();
            let receipt = Receipt::for_write(&mut device, &entry).unwrap();
            assert_eq!(receipt.check(&mut device), Err(AbortCode::PENDING));
            settle(&mut storage, &mut device);
            assert_eq!(receipt.check(&mut device), Err(code));
        }
    }
    assert_eq!(Receipt::for_write(&mut Device::new(), &entry), None, "there is no storage");
}

/// The stored values of a [`Device`] by group: communication, manufacturer, application.
type Values = (u16, (i16, String, u8), u8);

fn values(device: &Device) -> Values {
    let manufacturer = (device.offset, device.label.as_str().into(), device.hours);
    (device.heartbeat, manufacturer, device.interfaces[1].kind)
}

fn take_group(stored: &mut Values, from: Values, group: Group) {
    match group {
        Group::Communication => stored.0 = from.0,
        Group::Manufacturer => stored.1 = from.1,
        Group::Application => stored.2 = from.2,
        _ => *stored = from,
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(64) })]

    #[test]
    fn any_order_of_changes_saves_and_restores_stores_what_a_plain_copy_would(
        actions in prop::collection::vec((0..10_u8, 0..4_u8, 0..12_usize), 1..80),
    ) {
        let mut flash = Flash::blank(4);
        let (mut device, mut storage, _) = boot::<Device>(&mut flash);
        let mut stored = values(&device);
        for (action, value, idle_polls) in actions {
            let group = [Group::All, Group::Communication, Group::Manufacturer, Group::Application];
            let group = group[usize::from(value)];
            match action {
                0 => device.heartbeat = value.into(),
                1 => device.offset = value.into(),
                2 => device.label = "x".repeat(usize::from(value) * 13).as_str().try_into().unwrap(),
                3 => device.interfaces[1].kind = value,
                4 => {
                    device.write(0x2003, 0, value).unwrap();
                    prop_assert_eq!(finish(&mut storage, &mut device), StorageEvent::Saved);
                    stored.1.2 = value;
                }
                5 => {
                    storage.request_restore(group);
                    prop_assert_eq!(finish(&mut storage, &mut device), StorageEvent::Saved);
                    take_group(&mut stored, values(&Device::new()), group);
                }
                6 => {
                    device.reset(Area::All, 0);
                    prop_assert_eq!(finish(&mut storage, &mut device), StorageEvent::Loaded);
                    prop_assert_eq!(&values(&device), &stored);
                }
                _ => {
                    save(&mut storage, &mut device, group);
                    take_group(&mut stored, values(&device), group);
                }
            }
            (0..idle_polls).for_each(|_| _ = storage.poll(&mut device));
            let mut after_power_cut = storage.store_mut().flash_mut().clone();
            prop_assert_eq!(&values(&loaded(&mut after_power_cut)), &stored);
        }
    }
}
