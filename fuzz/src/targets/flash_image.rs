//! A flash store through saves and amendments, whole or cut short, erases ahead,
//! and any damage to its bytes.

use canopen_core::storage::{FlashStore, RamFlash, Store, StoreError};

use crate::support::input::Input;

const SIZE: usize = 512;
type Flash = FlashStore<RamFlash<[u8; SIZE], 4, 128>>;

pub fn run(data: &[u8]) {
    let input = &mut Input(data);
    let (mut store, _) = power_up([0xFF; SIZE]);
    // Every set that was ever whole, and the one that must be found unless there was damage.
    let (mut known, mut current) = (vec![Vec::new()], Some(Vec::new()));
    // The last whole set, while it is known to be the one in the flash.
    let mut base = Vec::new();
    while input.has_more() {
        let mut image: [u8; SIZE] = store.flash_mut().bytes_mut().try_into().unwrap();
        match input.below(8) {
            4 | 5 => {
                let amendment = [vec![known.len() as u8], input.filler(40)].concat();
                if base.is_empty() || store.room(base.len()) < amendment.len() {
                    continue;
                }
                let set = [&amendment[..], &base].concat();
                let part = &amendment[..amendment.len().min(input.byte().into())];
                known.push(set.clone());
                let result = nb::block!(store.begin_amendment(amendment.len(), base.len()))
                    .and_then(|()| store.append(part))
                    .and_then(|()| nb::block!(store.commit()));
                match result {
                    Ok(()) => current = Some(set),
                    // It has met a damaged spot, perhaps after its last byte.
                    Err(StoreError::Medium) => current = None,
                    Err(_) => assert_ne!(part, amendment),
                }
                image.copy_from_slice(store.flash_mut().bytes_mut());
            }
            6 => {
                (0..input.below(4)).for_each(|_| store.tidy());
                image.copy_from_slice(store.flash_mut().bytes_mut());
            }
            0 | 1 => {
                let set = [vec![known.len() as u8], input.filler(150)].concat();
                known.push(set.clone());
                // A damaged spot fails one attempt, and the next goes elsewhere.
                save(&mut store, &set).or_else(|_| save(&mut store, &set)).expect("a save");
                base.clone_from(&set);
                current = Some(set);
                if input.flag() {
                    continue;
                }
                image.copy_from_slice(store.flash_mut().bytes_mut());
            }
            2 => {
                let set = input.filler(150);
                let part = &set[..set.len().min(input.byte().into())];
                _ = nb::block!(store.begin(set.len())).and_then(|()| store.append(part));
                image.copy_from_slice(store.flash_mut().bytes_mut());
            }
            _ => {
                let (start, damage) = (usize::from(input.word()) % SIZE, input.bytes(40));
                image[start..].iter_mut().zip(damage).for_each(|(byte, bits)| *byte ^= bits);
                current = None;
                base.clear();
            }
        }
        let (restarted, found) = power_up(image);
        store = restarted;
        match (&current, found) {
            (Some(current), found) => assert_eq!(found.as_ref(), Ok(current)),
            (None, Ok(set)) => assert!(known.contains(&set), "{set:02X?} was never saved"),
            (None, Err(error)) => assert_eq!(error, StoreError::Damaged),
        }
    }
}

fn power_up(image: [u8; SIZE]) -> (Flash, Result<Vec<u8>, StoreError>) {
    let mut store = FlashStore::new(RamFlash::new(image), 0..SIZE as u32).unwrap();
    let set = store.open().map(|length| vec![0; length]);
    let set = set.and_then(|mut set| store.read(0, &mut set).map(|()| set));
    (store, set)
}

fn save(store: &mut Flash, set: &[u8]) -> Result<(), StoreError> {
    nb::block!(store.begin(set.len()))?;
    store.append(set)?;
    nb::block!(store.commit())?;
    assert_eq!(nb::block!(store.verify()), Ok(()));
    Ok(())
}
