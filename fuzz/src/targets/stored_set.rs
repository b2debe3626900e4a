//! Any stored set under a right checksum, as another firmware might leave it, loaded into the
//! default valve.

use std::sync::LazyLock;

use canopen_core::{
    ObjectDictionary,
    od::Entry,
    storage::{Group, Storage, StorageEvent},
};
use valves::FullValve;

use crate::support::{
    board::Board,
    entries::{self, Catalogue},
    input::Input,
    media::MemoryStore,
};

static STORED: LazyLock<Catalogue> =
    LazyLock::new(|| Catalogue::of::<FullValve>(|entry| entry.is_persistent()));

pub fn run(data: &[u8]) {
    let input = &mut Input(data);
    let group = input.pick(&[None, None, None, Some(Group::All), Some(Group::Communication)]);
    let mut store = MemoryStore::default();
    store.set = match input.below(8) {
        7 => input.0.to_vec(),
        5 | 6 => amended(input),
        _ => [&[1, 0, 0, 0xFF], &records(input)[..]].concat(),
    };
    let (mut valve, mut storage, event) = load(store);
    entries::assert_sound(&mut *valve);

    let mut board = Board::new();
    (0..3).for_each(|_| board.cycle(&mut *valve));
    assert!(!board.coils.powered || valve.device.is_local(), "it starts with no master");
    _ = valve.write(0x6040, 0, 7_u16);
    (0..10).for_each(|_| board.cycle(&mut *valve));
    assert!(!board.coils.powered || event == StorageEvent::Loaded, "it drives after {event:?}");

    let Some(group) = group else { return };
    storage.request_save(group);
    let saved = (0..20_000).find_map(|_| storage.poll(&mut *valve));
    assert_eq!(saved, Some(StorageEvent::Saved));
    if group == Group::All {
        let (mut again, _, event) = load(storage.store_mut().clone());
        assert_eq!(event, StorageEvent::Loaded);
        let all = FullValve::TABLE.objects().flat_map(|object| object.entries());
        for entry in all.filter(|entry| entry.is_persistent()) {
            let [saved, loaded] =
                [&mut valve, &mut again].map(|valve| entries::read(&mut **valve, entry));
            assert_eq!(saved, loaded, "{entry:?}");
        }
    }
}

fn load(store: MemoryStore) -> (Box<FullValve>, Storage<MemoryStore>, StorageEvent) {
    let (mut valve, mut storage) = (Box::new(FullValve::new()), Storage::new(store));
    let event = storage.poll(&mut *valve).expect("the first poll loads");
    (valve, storage, event)
}

fn amended(input: &mut Input) -> Vec<u8> {
    let amendment = records(&mut Input(input.bytes(200)));
    let base = [&[1, 0, 0, 0xFF], &records(input)[..]].concat();
    [&[2, 0, 0, 0xFF][..], &(base.len() as u32).to_le_bytes(), &amendment, &base].concat()
}

/// Records that are in order and mostly well-formed.
fn records(input: &mut Input) -> Vec<u8> {
    let mut records = Vec::new();
    while input.has_more() {
        for &entry in STORED.run(input) {
            records.push(((entry.index(), entry.sub_index()), record(input, entry)));
        }
    }
    records.sort_by_key(|(address, _)| *address);
    records.into_iter().flat_map(|(_, bytes)| bytes).collect()
}

fn record(input: &mut Input, entry: Entry) -> Vec<u8> {
    let [low, high] = entry.index().to_le_bytes();
    let mut record =
        vec![low, high, entry.sub_index(), entry.data_type().code() as u8, input.below(3)];
    match (input.below(8), entry.data_type().size()) {
        (7, _) => {
            let (code, size) =
                input.pick(&[(1, 1), (2, 1), (3, 2), (4, 4), (7, 4), (0x87, 4), (8, 4), (0x15, 8)]);
            record[3..].copy_from_slice(&[code, 1]);
            record.extend(&input.number().to_le_bytes()[..size]);
        }
        (_, Some(size)) => {
            record[4] += 1;
            for _ in 0..record[4] {
                record.extend(entries::value(input, entry).into_iter().chain([0; 8]).take(size));
            }
        }
        (_, None) => {
            let value = entries::value(input, entry);
            record.extend((value.len() as u32).to_le_bytes().into_iter().chain(value));
        }
    }
    record
}
