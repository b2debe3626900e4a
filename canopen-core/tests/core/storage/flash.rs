//! The flash log under power cuts, damage and wear.

use canopen_core::storage::{FlashStore, InvertedFlash, RamFlash, Store, StoreError};
use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

/// What a power cut leaves of the unit or sector that it hits.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Tear {
    /// The bytes before the cut are done, and the others untouched.
    Clean,
    /// The same, counted from the far end.
    Backwards,
    /// The bytes from the cut on are noise.
    Noise,
    /// Error correction refuses to read the unit.
    Unreadable,
}

pub(crate) const TEARS: [Tear; 4] = [Tear::Clean, Tear::Backwards, Tear::Noise, Tear::Unreadable];

/// A strict NOR flash whose power fails after a number of bytes written or erased.
#[derive(Clone)]
pub(crate) struct Flash<const READ: usize, const WRITE: usize, const ERASE: usize> {
    pub(crate) cells: Vec<u8>,
    unreadable: Vec<bool>,
    /// The address of a cell that ignores writes.
    stuck: Option<usize>,
    pub(crate) cut: Option<(usize, Tear)>,
    pub(crate) dead: bool,
    pub(crate) erases: Vec<usize>,
    pub(crate) bytes_written: usize,
}

impl<const READ: usize, const WRITE: usize, const ERASE: usize> Flash<READ, WRITE, ERASE> {
    pub(crate) fn blank(sectors: usize) -> Self {
        Self {
            cells: vec![0xFF; sectors * ERASE],
            unreadable: vec![false; sectors * ERASE],
            stuck: None,
            cut: None,
            dead: false,
            erases: vec![0; sectors],
            bytes_written: 0,
        }
    }

    /// A store on this flash after the power has come back.
    pub(crate) fn power_up(&mut self) -> FlashStore<&mut Self, 64> {
        self.dead = false;
        let length = self.cells.len() as u32;
        FlashStore::with_page(self, 0..length).unwrap()
    }

    /// Changes one unit or sector to `target`, as far as the power lasts.
    fn change(&mut self, at: usize, target: &[u8]) -> Result<(), NorFlashErrorKind> {
        if self.dead {
            return Err(NorFlashErrorKind::Other);
        }
        let range = at..at + target.len();
        let cells = &mut self.cells[range.clone()];
        match &mut self.cut {
            &mut Some((done, tear)) if done < target.len() => {
                let rest = target.len() - done;
                match tear {
                    Tear::Backwards => cells[rest..].copy_from_slice(&target[rest..]),
                    _ => cells[..done].copy_from_slice(&target[..done]),
                }
                if matches!(tear, Tear::Noise | Tear::Unreadable) {
                    for (n, cell) in cells.iter_mut().enumerate().skip(done) {
                        *cell = ((at + n + done).wrapping_mul(2_654_435_761) >> 11) as u8;
                    }
                }
                self.unreadable[range].fill(matches!(tear, Tear::Unreadable));
                (self.cut, self.dead) = (None, true);
                return Err(NorFlashErrorKind::Other);
            }
            Some((budget, _)) => *budget -= target.len(),
            None => {}
        }
        cells.copy_from_slice(target);
        self.unreadable[range].fill(false);
        self.stuck.inspect(|&address| self.cells[address] = 0xFF);
        Ok(())
    }
}

impl<const READ: usize, const WRITE: usize, const ERASE: usize> ErrorType
    for Flash<READ, WRITE, ERASE>
{
    type Error = NorFlashErrorKind;
}

impl<const READ: usize, const WRITE: usize, const ERASE: usize> ReadNorFlash
    for Flash<READ, WRITE, ERASE>
{
    const READ_SIZE: usize = READ;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len()).unwrap();
        let range = offset as usize..offset as usize + bytes.len();
        if self.dead || self.unreadable[range.clone()].contains(&true) {
            return Err(NorFlashErrorKind::Other);
        }
        bytes.copy_from_slice(&self.cells[range]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.cells.len()
    }
}

impl<const READ: usize, const WRITE: usize, const ERASE: usize> NorFlash
    for Flash<READ, WRITE, ERASE>
{
    const WRITE_SIZE: usize = WRITE;
    const ERASE_SIZE: usize = ERASE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to).unwrap();
        assert_eq!((to - from) as usize, ERASE, "one sector at a time");
        let sector = from as usize..to as usize;
        let is_blank = self.cells[sector.clone()] == [0xFF; ERASE];
        assert!(self.dead || !is_blank || self.unreadable[sector].contains(&true), "it is blank");
        self.erases[from as usize / ERASE] += 1;
        self.change(from as usize, &[0xFF; ERASE])
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len()).unwrap();
        let is_aligned = offset.is_multiple_of(4) && bytes.len().is_multiple_of(4);
        assert!(is_aligned, "{} bytes at {offset} are not whole words", bytes.len());
        self.bytes_written += bytes.len();
        for (unit, at) in bytes.chunks(WRITE).zip((offset as usize..).step_by(WRITE)) {
            assert_eq!(self.cells[at..at + WRITE], [0xFF; WRITE], "{at} is written twice");
            self.change(at, unit)?;
        }
        Ok(())
    }
}

pub(super) fn load(store: &mut impl Store) -> Result<Vec<u8>, StoreError> {
    let mut set = vec![0; store.open()?];
    store.read(0, &mut set)?;
    Ok(set)
}

pub(super) fn save(store: &mut impl Store, set: &[u8]) -> Result<(), StoreError> {
    let _ = store.open();
    nb::block!(store.begin(set.len()))?;
    set.chunks(11).try_for_each(|piece| store.append(piece))?;
    nb::block!(store.commit())
}

/// Amends the set if there is room, and otherwise saves it whole. Then erases ahead.
fn amend(store: &mut impl Store, amendment: &[u8], base: &[u8]) -> Result<(), StoreError> {
    store.open()?;
    if store.room(base.len()) < amendment.len() {
        save(store, base)?;
    }
    nb::block!(store.begin_amendment(amendment.len(), base.len()))?;
    store.append(amendment)?;
    nb::block!(store.commit())?;
    while !store.is_tidy() {
        store.tidy();
    }
    Ok(())
}

/// Sets of differing lengths, so that the checksum falls on every side of a piece's end.
fn set(number: usize) -> Vec<u8> {
    (0..27 + number % 7).map(|n| (n * 31 + number) as u8).collect()
}

/// Saves until each half has been erased, and cuts the power at every byte on the way.
fn cut_everywhere<const READ: usize, const WRITE: usize, const ERASE: usize>(sectors: usize) {
    let mut flash = Flash::<READ, WRITE, ERASE>::blank(sectors);
    let mut old = Vec::new();
    for number in 0.. {
        let new = set(number);
        for tear in TEARS {
            for budget in 0.. {
                let mut flash = flash.clone();
                flash.cut = Some((budget, tear));
                let result = save(&mut flash.power_up(), &new);
                if flash.cut.take().is_some() {
                    assert!(budget > new.len());
                    break;
                }
                let place = format!("save {number}, {tear:?} cut at byte {budget}");
                let found = load(&mut flash.power_up()).expect(&place);
                assert!(found == new || (found == old && result.is_err()), "{place}");
                save(&mut flash.power_up(), b"afterwards").expect(&place);
                assert_eq!(load(&mut flash.power_up()).unwrap(), b"afterwards", "{place}");
            }
        }
        save(&mut flash.power_up(), &new).unwrap();
        old = new;
        if !flash.erases.contains(&0) {
            break;
        }
    }
}

#[test]
fn a_cut_at_any_byte_leaves_the_old_set_or_the_new() {
    cut_everywhere::<1, 1, 128>(2);
    cut_everywhere::<1, 4, 64>(6);
    cut_everywhere::<4, 2, 192>(2);
    cut_everywhere::<1, 12, 96>(4);
    cut_everywhere::<32, 32, 384>(2);
    cut_everywhere::<1, 64, 512>(2);
}

/// Amends until each half has been erased ahead, and cuts the power at every byte on the way.
fn cut_every_amendment<const READ: usize, const WRITE: usize, const ERASE: usize>(sectors: usize) {
    let mut flash = Flash::<READ, WRITE, ERASE>::blank(sectors);
    let base = set(0);
    save(&mut flash.power_up(), &base).unwrap();
    let mut old = base.clone();
    for number in 1.. {
        let amendment = &set(number)[..8 + number % 5];
        let new = [amendment, &base].concat();
        for tear in TEARS {
            for budget in 0.. {
                let mut flash = flash.clone();
                flash.cut = Some((budget, tear));
                let result = amend(&mut flash.power_up(), amendment, &base);
                if flash.cut.take().is_some() {
                    assert!(budget > amendment.len());
                    break;
                }
                let place = format!("amendment {number}, {tear:?} cut at byte {budget}");
                let found = load(&mut flash.power_up()).expect(&place);
                let is_earlier = found == old || found == base;
                assert!(found == new || (is_earlier && result.is_err()), "{place}");
                amend(&mut flash.power_up(), b"after", &base).expect(&place);
                assert_eq!(load(&mut flash.power_up()), Ok([b"after", &base[..]].concat()));
            }
        }
        amend(&mut flash.power_up(), amendment, &base).unwrap();
        old = new;
        if !flash.erases.contains(&0) {
            break;
        }
    }
}

#[test]
fn a_cut_at_any_byte_of_an_amendment_or_of_an_erase_ahead_loses_nothing() {
    cut_every_amendment::<1, 1, 160>(2);
    cut_every_amendment::<1, 4, 64>(6);
    cut_every_amendment::<4, 2, 192>(2);
    cut_every_amendment::<32, 32, 384>(2);
}

#[test]
fn damage_never_undoes_an_amendment_or_moves_it_to_another_set() {
    let mut flash = Flash::<1, 4, 256>::blank(2);
    save(&mut flash.power_up(), &[1; 20]).unwrap();
    save(&mut flash.power_up(), &[2; 20]).unwrap();
    amend(&mut flash.power_up(), b"first", &[2; 20]).unwrap();
    amend(&mut flash.power_up(), b"second", &[2; 20]).unwrap();
    let current = [&b"second"[..], &[2; 20]].concat();
    let mut detected = 0;
    for address in 0..150 {
        for wipe in [false, true] {
            let mut flash = flash.clone();
            if wipe {
                // It takes the end and the seal of the second set, too.
                flash.cells[address.min(128)..][..8].fill(0xFF);
            } else {
                flash.cells[address] ^= 0x10;
            }
            let found = load(&mut flash.power_up());
            detected += usize::from(found == Err(StoreError::Damaged));
            assert!(found == Ok(current.clone()) || found == Err(StoreError::Damaged), "{address}");
        }
    }
    assert!(detected > 150);
}

#[test]
fn erasing_ahead_waits_until_it_is_allowed_and_wanted_and_spares_the_next_save_its_erase() {
    let mut flash = Flash::<1, 4, 256>::blank(2);
    let mut store = flash.power_up();
    (0..2).for_each(|number| save(&mut store, &[number; 200]).unwrap());
    for (allowed, ahead, erases) in [(false, true, 0), (true, false, 0), (true, true, 1)] {
        store.set_erase_allowed(allowed);
        store.set_erase_ahead(ahead);
        (0..9).for_each(|_| store.tidy());
        assert_eq!(store.flash_mut().erases, [erases, 0]);
    }
    store.set_erase_allowed(false);
    save(&mut store, &[2; 200]).unwrap();
}

#[test]
fn a_damaged_store_is_not_erased_ahead() {
    let mut flash = Flash::<1, 4, 256>::blank(2);
    flash.cells.fill(0x5A);
    let mut store = flash.power_up();
    assert_eq!(store.open(), Err(StoreError::Damaged));
    store.tidy();
    assert!(store.is_tidy() && flash.erases == [0, 0]);
}

#[test]
fn flash_that_erases_to_zero_is_refused_by_name_and_works_inverted() {
    let zeroing = || InvertedFlash::new(RamFlash::<_, 4, 256>::new([0xFF; 512]));
    let mut store = FlashStore::new(zeroing(), 0..512).unwrap();
    assert_eq!(save(&mut store, b"a set"), Err(StoreError::ErasesToZero));

    let mut store = FlashStore::new(InvertedFlash::new(zeroing()), 0..512).unwrap();
    assert_eq!(store.open(), Ok(0));
    for number in 0..20 {
        save(&mut store, &set(number)).unwrap();
        let mut store = FlashStore::new(store.flash_mut().clone(), 0..512).unwrap();
        assert_eq!(load(&mut store), Ok(set(number)));
    }
    let raw = store.flash_mut().inner_mut();
    let mut cells = [0; 512];
    raw.read(0, &mut cells).unwrap();
    assert!(cells.windows(3).any(|cells| cells == b"COL".map(|byte| !byte)));
}

/// The set after a restore of all defaults has four bytes, and the CRC-32 of four erased bytes
/// alone reads as erased.
#[test]
fn a_set_of_any_length_that_was_only_begun_does_not_count() {
    for length in 1..40 {
        let mut flash = Flash::<1, 4, 256>::blank(2);
        save(&mut flash.power_up(), b"old").unwrap();
        let mut store = flash.power_up();
        store.open().unwrap();
        nb::block!(store.begin(length)).unwrap();
        assert_eq!(load(&mut flash.power_up()).unwrap(), b"old", "{length}");
    }
}

#[test]
fn a_set_that_was_only_begun_is_damage_behind_what_looks_like_a_seal() {
    for length in 0..40 {
        let mut flash = Flash::<1, 4, 256>::blank(2);
        let mut store = flash.power_up();
        store.open().unwrap();
        nb::block!(store.begin(length)).unwrap();
        let seal = 4 + 16 + (length + 4).next_multiple_of(4);
        flash.cells[seal..seal + 4].fill(0);
        assert_eq!(load(&mut flash.power_up()), Err(StoreError::Damaged), "{length}");
    }
}

#[test]
fn the_newest_set_is_found_however_many_saves_lie_between_power_ups() {
    for saves in 1..8 {
        let mut flash = Flash::<1, 4, 256>::blank(2);
        for round in 0..12 {
            let mut store = flash.power_up();
            store.open().unwrap();
            // In every other round there is just one.
            let sets: Vec<_> = (0..[saves, 1][round % 2]).map(|n| set(8 * round + n)).collect();
            for set in &sets {
                nb::block!(store.begin(set.len())).unwrap();
                store.append(set).unwrap();
                nb::block!(store.commit()).unwrap();
            }
            assert_eq!(load(&mut flash.power_up()).ok().as_ref(), sets.last());
        }
    }
}

#[test]
fn repeated_cuts_never_lose_the_set() {
    let mut flash = Flash::<1, 4, 256>::blank(2);
    let mut current = set(0);
    save(&mut flash.power_up(), &current).unwrap();
    for number in 1..3000 {
        flash.cut =
            Some((number * 7919 % if number % 3 == 0 { 400 } else { 70 }, TEARS[number % 4]));
        let result = save(&mut flash.power_up(), &set(number));
        let found = load(&mut flash.power_up()).unwrap();
        assert!(found == set(number) || (found == current && result.is_err()), "save {number}");
        current = found;
    }
    assert!(flash.erases[0] > 100);
}

#[test]
fn damage_never_brings_an_older_set_back() {
    let mut flash = Flash::<1, 4, 192>::blank(2);
    for number in 0..8 {
        save(&mut flash.power_up(), &set(number)).unwrap();
        let start =
            flash.cells.windows(set(number).len()).position(|cells| cells == set(number)).unwrap();
        let seal = start + (set(number).len() + 4).next_multiple_of(4);
        let mut detected = 0;
        for address in 0..flash.cells.len() {
            // One flipped bit, or as much erased as a header is long.
            for wipe in [false, true] {
                let mut flash = flash.clone();
                if wipe {
                    flash.cells.iter_mut().skip(address).take(16).for_each(|cell| *cell = 0xFF);
                } else {
                    flash.cells[address] ^= 0x10;
                }
                match load(&mut flash.power_up()) {
                    // A frame whose end is erased, seal and all, is just what a power cut leaves.
                    Ok(_) if wipe && (address..address + 16).contains(&(seal + 1)) => {}
                    Ok(found) => {
                        assert_eq!(found, set(number), "save {number}, damage at {address}")
                    }
                    Err(error) => {
                        assert_eq!(error, StoreError::Damaged);
                        detected += 1;
                        save(&mut flash.power_up(), b"repaired").unwrap();
                        assert_eq!(load(&mut flash.power_up()).unwrap(), b"repaired");
                    }
                }
            }
        }
        assert!(detected > 2 * set(number).len());
    }
}

#[test]
fn foreign_contents_are_damage() {
    for filler in [0x00, 0x5A] {
        let mut flash = Flash::<1, 4, 256>::blank(2);
        flash.cells.fill(filler);
        assert_eq!(load(&mut flash.power_up()), Err(StoreError::Damaged));
        save(&mut flash.power_up(), b"new").unwrap();
        assert_eq!(load(&mut flash.power_up()).unwrap(), b"new");
    }
}

#[test]
fn large_sectors_wear_evenly() {
    let mut flash = Flash::<1, 1, 0x2_0000>::blank(2);
    let mut store = flash.power_up();
    store.open().unwrap();
    // Frames of 16 + 4000 + 4 + 4 bytes: 32 to a half.
    for number in 0..5 * 32 {
        nb::block!(store.begin(4000)).unwrap();
        store.append(&[number; 4000]).unwrap();
        nb::block!(store.commit()).unwrap();
    }
    assert_eq!(load(&mut store).unwrap(), [159; 4000]);
    assert_eq!(flash.erases, [2, 1], "each half was blank the first time");
}

#[test]
fn page_sized_units_work() {
    let mut flash = Flash::<1, 1024, 8192>::blank(2);
    for number in 0..5 {
        let mut store = FlashStore::<_, 1024>::with_page(&mut flash, 0..16384).unwrap();
        save(&mut store, &[number; 1500]).unwrap();
        assert_eq!(load(&mut store).unwrap(), [number; 1500]);
    }
}

#[test]
fn a_worn_cell_fails_the_save_and_moves_the_log() {
    let mut flash = Flash::<1, 4, 256>::blank(2);
    flash.stuck = Some(20);
    let mut store = flash.power_up();
    assert_eq!(save(&mut store, &[1; 200]), Err(StoreError::Medium));
    save(&mut store, &[1; 200]).unwrap();
    assert_eq!(save(&mut flash.power_up(), &[2; 200]), Err(StoreError::Medium));
    assert_eq!(load(&mut flash.power_up()).unwrap(), [1; 200]);
}

#[test]
fn refusals_keep_the_set() {
    let mut flash = Flash::<1, 4, 256>::blank(2);
    let mut store = flash.power_up();
    store.set_erase_allowed(false);
    save(&mut store, &[0; 228]).unwrap();
    save(&mut store, &[1; 228]).unwrap();
    assert_eq!(save(&mut store, &[2; 229]), Err(StoreError::Full));
    assert_eq!(save(&mut store, &[2; 8]), Err(StoreError::EraseForbidden));
    assert_eq!(load(&mut store).unwrap(), [1; 228]);
    assert_eq!(store.read(228, &mut [0]), Err(StoreError::Damaged));
    store.set_erase_allowed(true);
    save(&mut store, &[2; 8]).unwrap();
}

#[test]
fn the_range_is_checked_and_kept_to() {
    let mut flash = Flash::<1, 4, 256>::blank(4);
    for range in [0..0, 0..256, 0..768, 128..640, 0..513, 768..1280] {
        assert_eq!(FlashStore::new(&mut flash, range).err(), Some(StoreError::Geometry));
    }
    flash.cells.fill(7);
    let mut store = FlashStore::new(&mut flash, 256..768).unwrap();
    (0..20).for_each(|number| save(&mut store, &set(number)).unwrap());
    assert_eq!([&flash.cells[..256], &flash.cells[768..]], [[7; 256]; 2]);
}
