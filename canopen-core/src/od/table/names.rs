//! The names of objects and entries, kept apart so that an image without them pays nothing.

use core::fmt;

use super::{Object, ObjectCode};

#[derive(Clone, Copy, Debug)]
pub struct ObjectName {
    pub(crate) name: &'static str,
    pub(crate) members: &'static [(u8, &'static str)],
    pub(crate) mount: u16,
}

#[derive(Clone, Copy, Debug)]
pub struct MountName {
    pub(crate) name: &'static str,
    /// Mount 0 is the dictionary itself.
    pub(crate) parent: u16,
    /// Which copy of an array of blocks, from 1; or 0.
    pub(crate) number: u16,
    /// The index of the object that selects its bank; or 0.
    pub(crate) selector: u16,
}

/// The names in a dictionary: [`ObjectDictionary::NAMES`](crate::ObjectDictionary::NAMES).
#[derive(Debug)]
pub struct Names {
    pub(crate) objects: &'static [ObjectName],
    pub(crate) mounts: &'static [MountName],
}

impl Names {
    /// The name of an object, after the names of the blocks it lies in.
    pub fn object(&self, object: Object) -> Name {
        let row = self.objects.get(object.row());
        let (last, mount) = row.map_or(("", 0), |row| (row.name, row.mount));
        Name { mounts: self.mounts, mount, last, number: 0 }
    }

    /// The index of the object that selects which bank an object shows.
    pub(crate) fn selector(&self, object: Object) -> Option<u16> {
        let mount = self.objects.get(object.row())?.mount;
        Some(self.mounts.get(usize::from(mount))?.selector).filter(|&index| index != 0)
    }

    /// The name of an entry. That of a single value is its object's.
    pub fn entry(&self, object: Object, sub_index: u8) -> Name {
        if object.code() == ObjectCode::Var {
            return self.object(object);
        }
        let row = self.objects.get(object.row());
        let (name, members) = row.map_or(("", &[][..]), |row| (row.name, row.members));
        let (last, number) = match members.iter().rfind(|(first, _)| *first <= sub_index) {
            Some(&(first, name)) if first == sub_index && !name.ends_with(' ') => (name, 0),
            // The name of a run ends in a space.
            Some(&(first, name)) => (name.trim_ascii_end(), u16::from(sub_index - first) + 1),
            None if sub_index == 0 => ("Highest sub-index supported", 0),
            None => (name, sub_index.into()),
        };
        Name { mounts: self.mounts, mount: 0, last, number }
    }
}

/// A name that is put together from its parts as it is printed or copied.
#[derive(Clone, Copy, Debug)]
pub struct Name {
    mounts: &'static [MountName],
    mount: u16,
    last: &'static str,
    number: u16,
}

impl Name {
    /// Hands the UTF-8 text to `sink` piece by piece, without using `core::fmt`.
    pub fn for_each_piece(&self, sink: &mut dyn FnMut(&str)) {
        let mut first = true;
        let mut word = |text: &str, number: u16| {
            if !text.is_empty() {
                sink(if first { "" } else { " " });
                sink(text);
                first = false;
            }
            if number > 0 {
                sink(if first { "" } else { " " });
                decimal(number, sink);
                first = false;
            }
        };
        let outward = core::iter::successors(self.mounts.get(usize::from(self.mount)), |mount| {
            self.mounts.get(usize::from(mount.parent)).filter(|_| mount.parent != 0)
        });
        let mut unnamed_copy = 0;
        for depth in (0..outward.clone().count()).rev() {
            match outward.clone().nth(depth) {
                Some(mount) if !mount.name.is_empty() => word(mount.name, mount.number),
                Some(mount) if mount.number > 0 => unnamed_copy = mount.number,
                _ => {}
            }
        }
        word(self.last, self.number.max(unnamed_copy));
    }
}

fn decimal(number: u16, sink: &mut dyn FnMut(&str)) {
    if number >= 10 {
        decimal(number / 10, sink);
    }
    let digit = usize::from(number % 10);
    sink("0123456789".get(digit..digit + 1).unwrap_or_default());
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut result = Ok(());
        self.for_each_piece(&mut |piece| result = result.and_then(|()| f.write_str(piece)));
        result
    }
}
