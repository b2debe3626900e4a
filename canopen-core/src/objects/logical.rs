//! How the logical devices of a dictionary share its link and its error state.
//!
//! A dictionary has up to eight of them, 0x800 apart from 0x6000 on (CiA 301). A profile's device
//! block holds a [`LogicalDevice`], and [`serve`] moves news in and errors out. So a device needs
//! no access to the rest of the dictionary, and none can take news from another. This is for the
//! crates of this family, and not stable.

use core::ops::Range;

use super::{Emergency, Link, LinkLoss};
use crate::{
    od::{
        ObjectBlock,
        plumbing::{BlockDecl, Owner},
    },
    parts::{self, PartKind, has},
};

const MOST_DEVICES: usize = 8;
const MOST_ERRORS: usize = 16;
const PROFILE_AREA: Range<u16> = 0x6000..0xA000;
const SPACING: u16 = 0x800;

/// One logical device's own view of the link, and its own errors.
#[derive(Clone, Debug, Default)]
pub struct LogicalDevice {
    /// A copy of the dictionary's link, whose news only this device takes.
    pub link: Link,
    /// Whether its control step has been told to drive.
    pub is_driving: bool,
    /// Whether the PDO that is being written had a value refused. Its command must start nothing.
    pub is_in_doubt: bool,
    /// Whether the error state may differ from `active`.
    has_untold: bool,
    /// A bit for each place in `codes`. A place that is in neither set is free.
    active: u16,
    told: u16,
    codes: [u16; MOST_ERRORS],
    /// The maker's bytes for each; zeros if the product gave none.
    data: [[u8; 5]; MOST_ERRORS],
}

impl LogicalDevice {
    /// Begins or ends an error. Beyond 16 at once, further ones are ignored.
    pub fn set_error(&mut self, code: u16, is_active: bool) {
        let used = self.active | self.told;
        let known = self.place_of(code, used);
        if is_active {
            let place = known.unwrap_or(used.trailing_ones() as usize);
            if let Some(free) = self.codes.get_mut(place) {
                *free = code;
                self.active |= 1 << place;
                if known.is_none() {
                    self.data[place] = [0; 5];
                }
            }
        } else if let Some(place) = known {
            self.active &= !(1 << place);
        }
        self.has_untold = true;
    }

    /// Sets the maker's bytes of an error that has just begun.
    pub fn set_error_data(&mut self, code: u16, data: [u8; 5]) {
        if let Some(place) = self.place_of(code, self.active) {
            self.data[place % MOST_ERRORS] = data;
        }
    }

    /// The emergency for the error in a place. `name` stands in for the maker's bytes.
    fn emergency(&self, place: usize, name: [u8; 5]) -> Emergency {
        let (code, data) = (self.codes[place % MOST_ERRORS], self.data[place % MOST_ERRORS]);
        Emergency::new(code).with_data(if data == [0; 5] { name } else { data })
    }

    fn place_of(&self, code: u16, among: u16) -> Option<usize> {
        self.places(among).find(|&(_, known)| known == code).map(|(place, _)| place)
    }

    fn places(&self, among: u16) -> impl Iterator<Item = (usize, u16)> {
        self.codes.iter().copied().enumerate().filter(move |(place, _)| among >> place & 1 != 0)
    }

    fn follow(&mut self, link: &Link) {
        link.pass_on(&mut self.link);
        if link.passes_on_application_reset() {
            // The error state has been emptied.
            self.active = 0;
            self.told = 0;
        }
        // A reset of communication takes errors out of the error state whose causes may last.
        self.has_untold |= self.active != 0 && self.link.has_new(LinkLoss::RESET);
    }

    /// The next error that began or ended, and whether it began. Beginnings come first, so that the
    /// error register is not clear in between.
    fn take_change(&mut self, name: [u8; 5]) -> Option<(Emergency, bool)> {
        let began = self.active & !self.told;
        let (place, _) =
            self.places(if began == 0 { self.told & !self.active } else { began }).next()?;
        self.told ^= 1 << place;
        Some((self.emergency(place, name), began != 0))
    }
}

/// Passes the link's news to every logical device, and their errors to the error state.
///
/// A bus engine calls it after it has changed the link and before the application has the
/// dictionary, and before it looks for emergencies to send. Without a logical device it is no code.
#[inline(always)]
pub fn serve<D: ObjectBlock>(dictionary: &mut D) {
    if !has!(D, LogicalDevice) {
        return;
    }
    if parts::link(dictionary, 0).is_some_and(|link| link.has_unshared()) {
        share_link(dictionary);
    }
    if has!(D, Errors) && any(dictionary, |device| device.has_untold) {
        collect_errors(dictionary);
    }
}

/// Whether a device drives that has not yet answered a reset. Long work must wait for that.
pub fn awaits_switch_off<D: ObjectBlock>(dictionary: &mut D) -> bool {
    serve(dictionary);
    any(dictionary, |device| device.is_driving && device.link.has_new(LinkLoss::RESET))
}

/// Sets [`LogicalDevice::is_in_doubt`] of all devices.
pub fn set_doubtful<D: ObjectBlock>(dictionary: &mut D, is_in_doubt: bool) {
    dictionary.visit_devices(&mut |device| device.is_in_doubt = is_in_doubt);
}

fn any<D: ObjectBlock>(dictionary: &mut D, holds: impl Fn(&LogicalDevice) -> bool) -> bool {
    let mut found = false;
    dictionary.visit_devices(&mut |device| found |= holds(device));
    found
}

#[cold]
#[inline(never)]
fn share_link<D: ObjectBlock>(dictionary: &mut D) {
    if let Some(link) = parts::link(dictionary, 0).map(Link::take_unshared) {
        dictionary.visit_devices(&mut |device| device.follow(&link));
    }
}

#[cold]
#[inline(never)]
fn collect_errors<D: ObjectBlock>(dictionary: &mut D) {
    for ordinal in 0..parts::count::<D>(PartKind::LogicalDevice) {
        let name = name::<D>(ordinal);
        while let Some((error, began)) = with(dictionary, ordinal, |it| it.take_change(name)) {
            let code = error.code();
            let lasts = any(dictionary, |device| device.place_of(code, device.active).is_some());
            let Some(errors) = parts::errors(dictionary, 0) else { return };
            if began && has_several::<D>() {
                errors.raise_again(error);
            } else if began {
                errors.raise(error);
            } else {
                errors.clear_for(code, name, lasts);
            }
        }
    }
    // The error state may have had no room for an error, or have lost it in a reset.
    for ordinal in 0..parts::count::<D>(PartKind::LogicalDevice) {
        for place in 0..MOST_ERRORS {
            let error = with(dictionary, ordinal, |device| {
                device.has_untold = false;
                (device.active >> place & 1 != 0)
                    .then(|| device.emergency(place, name::<D>(ordinal)))
            });
            if let (Some(error), Some(errors)) = (error, parts::errors(dictionary, 0)) {
                errors.raise(error);
            }
        }
    }
}

/// Lends the device that was declared in this place, counted from 0.
fn with<D: ObjectBlock, T>(
    dictionary: &mut D,
    ordinal: usize,
    work: impl Fn(&mut LogicalDevice) -> Option<T>,
) -> Option<T> {
    let mut passed = 0;
    let mut result = None;
    dictionary.visit_devices(&mut |device| {
        if passed == ordinal {
            result = work(device);
        }
        passed += 1;
    });
    result
}

/// The maker's bytes in a device's emergencies. The first is its number, 0 for the one at 0x6000.
fn name<D: ObjectBlock>(ordinal: usize) -> [u8; 5] {
    let place = const { &Place::all(D::DECL) }.get(ordinal).filter(|_| has_several::<D>());
    [place.map_or(0, |place| place.number), 0, 0, 0, 0]
}

const fn has_several<D: ObjectBlock>() -> bool {
    const { parts::count::<D>(PartKind::LogicalDevice) > 1 }
}

/// The device whose locks alone count for an entry: the one in whose part of the profile area it
/// lies, or else in whose block. Any other entry is locked by every device.
pub(crate) fn owner<D: ObjectBlock>(index: u16, id: u16) -> Owner {
    if !has_several::<D>() {
        return Owner::ALL;
    }
    let places = const { &Place::all(D::DECL) };
    let mut places = places.iter().take(parts::count::<D>(PartKind::LogicalDevice));
    let ordinal = if PROFILE_AREA.contains(&index) {
        places.position(|place| u16::from(place.number) == (index - PROFILE_AREA.start) / SPACING)
    } else {
        places.position(|place| (place.first_id..place.end_id).contains(&id))
    };
    ordinal.map_or(Owner::ALL, Owner::device)
}

/// Where a logical device lies.
#[derive(Clone, Copy)]
struct Place {
    /// From 0 for the one at 0x6000.
    number: u8,
    /// The accessor numbers of the outermost block that holds it and no other.
    first_id: u16,
    end_id: u16,
}

impl Place {
    /// In the order of declaration.
    const fn all(root: &BlockDecl) -> [Self; MOST_DEVICES] {
        let mut places = [Self { number: 0, first_id: 0, end_id: 0 }; MOST_DEVICES];
        Self::find(root, 0, 0, &mut places, &mut 0);
        places
    }

    const fn find(block: &BlockDecl, base: u16, id: u16, places: &mut [Self], found: &mut usize) {
        let ordinal = *found;
        let mut number = 0;
        while number < block.mounts.len() {
            let mount = &block.mounts[number];
            let mut copy = 0;
            while copy < mount.copies() as u16 && mount.block.logical_devices() > 0 {
                let base =
                    base.wrapping_add(mount.base).wrapping_add(copy.wrapping_mul(mount.stride));
                let id = id + block.first_id(number) + copy * mount.block.total.objects as u16;
                Self::find(mount.block, base, id, places, found);
                copy += 1;
            }
            number += 1;
        }
        if block.logical_devices() == 1 && ordinal < places.len() {
            if *found == ordinal {
                places[ordinal].number = (base / SPACING) as u8;
                *found += 1;
            }
            places[ordinal].first_id = id;
            places[ordinal].end_id = id + block.total.objects as u16;
        }
    }
}
