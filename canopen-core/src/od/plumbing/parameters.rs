//! Which fields of a struct get their values from outside, for macros that warn of overwriting them.

use super::{BlockDecl, ObjectDecl, Patch, flag};
use crate::od::build::same_bytes;

const FROM_OUTSIDE: u32 = flag::WRITE | flag::PERSIST;

impl BlockDecl {
    /// Whether a bus writes, or a store loads, anything in the field of this name. Where a patch
    /// takes either away from a part of the field, it is given the benefit of the doubt.
    pub const fn is_parameter(&self, ident: &str) -> bool {
        self.flags_of(Some(ident)) & FROM_OUTSIDE != 0
    }

    /// The flags that any entry in one field has, or in all.
    const fn flags_of(&self, ident: Option<&str>) -> u32 {
        let (mut flags, mut objects, mut mounts) = (0, self.objects, self.mounts);
        while let [object, rest @ ..] = objects {
            if is_meant(object.ident, ident) {
                flags |= patched(object.flags(), object.patches);
            }
            objects = rest;
        }
        while let [mount, rest @ ..] = mounts {
            if is_meant(mount.ident, ident) {
                flags |= patched(mount.block.flags_of(None), mount.patches);
            }
            mounts = rest;
        }
        flags
    }
}

impl ObjectDecl {
    const fn flags(&self) -> u32 {
        let (mut flags, mut members) = (self.attributes.set, self.shape.members);
        while let [member, rest @ ..] = members {
            flags |= member.attributes.set;
            members = rest;
        }
        flags
    }
}

const fn is_meant(ident: &str, wanted: Option<&str>) -> bool {
    match wanted {
        Some(wanted) => same_bytes(ident.as_bytes(), wanted.as_bytes()),
        None => true,
    }
}

const fn patched(mut flags: u32, mut patches: &[Patch]) -> u32 {
    while let [patch, rest @ ..] = patches {
        flags = flags & !patch.attributes.clear | patch.attributes.set;
        patches = rest;
    }
    flags
}
