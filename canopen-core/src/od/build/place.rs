//! Gives every object its index, and sorts them.

use super::{List, Problem, attempt};
use crate::od::{
    ObjectCode,
    plumbing::{Attributes, BlockDecl, MountDecl, ObjectDecl, Patch, Shape},
    table::MountName,
};

/// One mounted copy of a block.
#[derive(Clone, Copy)]
pub(super) struct Mounted {
    pub(super) name: MountName,
    /// What is added to the indices inside it.
    base: u32,
    /// Those of the field that mounts it, whose indices count from the parent's base.
    patches: &'static [Patch],
    /// Zero outside a `select`.
    pub(super) banks: u8,
    /// Whether it or a block around it has a cross-field rule.
    pub(super) has_rule: bool,
    /// Whether it is the block of access levels.
    pub(super) takes_keys: bool,
    field: u16,
}

#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub(super) declaration: &'static ObjectDecl,
    pub(super) name: &'static str,
    pub(super) index: u16,
    pub(super) id: u16,
    pub(super) mount: u16,
    pub(super) highest_sub_index: u8,
    /// Whether any patch applies; most objects have none to look through.
    patched: bool,
    field: u16,
}

impl Placed {
    pub(super) const fn problem(&self, sub_index: Option<u8>, complaint: &'static str) -> Problem {
        let Self { field, index, name, .. } = *self;
        Problem { field, index: index as u32, sub_index, name, complaint, other_name: "" }
    }
}

/// The patches on an object, from the innermost to the outermost.
pub(super) struct Patches<'a> {
    mounts: &'a [Mounted],
    index: u32,
    rest: &'static [Patch],
    rest_base: u32,
    next_mount: u16,
}

impl Patches<'_> {
    pub(super) const fn next(&mut self) -> Option<&'static Patch> {
        loop {
            while let [patch, rest @ ..] = self.rest {
                self.rest = rest;
                let index = self.index - self.rest_base;
                if patch.indices.0 as u32 <= index && index <= patch.indices.1 as u32 {
                    return Some(patch);
                }
            }
            if self.next_mount == 0 {
                return None;
            }
            let mount = &self.mounts[self.next_mount as usize];
            self.rest = mount.patches;
            self.next_mount = mount.name.parent;
            self.rest_base = self.mounts[mount.name.parent as usize].base;
        }
    }
}

pub(super) struct Layout<const OBJECTS: usize, const MOUNTS: usize> {
    pub(super) objects: List<Placed, OBJECTS>,
    pub(super) mounts: List<Mounted, MOUNTS>,
    pub(super) has_levels: bool,
    next_id: u16,
}

const ROOT: Mounted = Mounted {
    name: MountName { name: "", parent: 0, number: 0, selector: 0 },
    base: 0,
    patches: &[],
    banks: 0,
    has_rule: false,
    takes_keys: false,
    field: 0,
};

const UNPLACED: Placed = Placed {
    declaration: &ObjectDecl {
        field: 0,
        ident: "",
        index: 0,
        needs_base: false,
        name: "",
        shape: &Shape::new(ObjectCode::Var, &[], &[]),
        attributes: Attributes::NONE,
        patches: &[],
    },
    name: "",
    index: 0,
    id: 0,
    mount: 0,
    highest_sub_index: 0,
    patched: false,
    field: 0,
};

impl<const OBJECTS: usize, const MOUNTS: usize> Layout<OBJECTS, MOUNTS> {
    pub(super) const EMPTY: Self = Self {
        objects: List::new(UNPLACED),
        mounts: List::new(ROOT),
        has_levels: false,
        next_id: 0,
    };

    pub(super) const fn place(&mut self, dictionary: &'static BlockDecl) -> Result<(), Problem> {
        self.has_levels = dictionary.has_levels();
        attempt!(self.place_block(dictionary, ROOT));
        self.sort()
    }

    pub(super) const fn patches(&self, object: &Placed) -> Patches<'_> {
        let (rest, next_mount): (&[Patch], _) =
            if object.patched { (object.declaration.patches, object.mount) } else { (&[], 0) };
        Patches {
            mounts: &self.mounts.items,
            index: object.index as u32,
            rest,
            rest_base: 0,
            next_mount,
        }
    }

    pub(super) const fn find(&self, index: u16) -> Option<&Placed> {
        let (mut low, mut high) = (0, self.objects.len);
        while low < high {
            let middle = (low + high) / 2;
            match &self.objects.items[middle] {
                object if object.index == index => return Some(object),
                object if object.index < index => low = middle + 1,
                _ => high = middle,
            }
        }
        None
    }

    const fn place_block(
        &mut self,
        block: &'static BlockDecl,
        mut here: Mounted,
    ) -> Result<(), Problem> {
        here.has_rule |= block.has_rule;
        let number = self.mounts.push(here) as u16;
        let mut objects = block.objects;
        while let [object, rest @ ..] = objects {
            let field = if number == 0 { object.field } else { here.field };
            attempt!(self.place_object(object, number, field));
            objects = rest;
        }
        let mut mounts = block.mounts;
        while let [mount, rest @ ..] = mounts {
            let field = if number == 0 { mount.field } else { here.field };
            let base = here.base + mount.base as u32;
            let mut problem = Problem {
                field,
                index: base,
                sub_index: None,
                name: mount.name,
                complaint: "",
                other_name: "",
            };
            let banks = match mount.banks {
                None => here.banks,
                Some(banks @ 1..=254) if here.banks == 0 => banks as u8,
                Some(_) => {
                    problem.complaint = "`select` takes 1 to 254 banks, and cannot be nested";
                    return Err(problem);
                }
            };
            let (mut copy, mut patches) = (0, mount.patches);
            while copy < mount.copies() {
                let copy_number = if mount.copies.is_some() { copy as u16 + 1 } else { 0 };
                let selector = match mount.selector {
                    Some(index) => (here.base + index as u32) as u16,
                    None => here.name.selector,
                };
                let name =
                    MountName { name: mount.name, parent: number, number: copy_number, selector };
                let base = base + copy as u32 * mount.stride as u32;
                let takes_keys = mount.block.has_levels() && mount.block.mounts.is_empty();
                let inner = Mounted { name, base, patches, banks, takes_keys, field, ..here };
                attempt!(self.place_block(mount.block, inner));
                copy += 1;
            }
            while let [patch, rest @ ..] = patches {
                if !reaches(patch, mount, 0) {
                    problem.index = here.base + patch.indices.0 as u32;
                    problem.complaint =
                        "`with` or `omit` names an entry that the block does not have";
                    problem.name = "";
                    problem.sub_index = first_sub_index(patch);
                    return Err(problem);
                }
                patches = rest;
            }
            mounts = rest;
        }
        Ok(())
    }

    const fn place_object(
        &mut self,
        declaration: &'static ObjectDecl,
        mount: u16,
        field: u16,
    ) -> Result<(), Problem> {
        let index = self.mounts.items[mount as usize].base + declaration.index as u32;
        let (name, id) = (declaration.name, self.next_id);
        self.next_id += 1;
        let mut object = Placed {
            declaration,
            name,
            index: index as u16,
            id,
            mount,
            field,
            patched: true,
            highest_sub_index: 0,
        };
        if index > 0xFFFF || index == 0 && !declaration.needs_base {
            return Err(Problem { index, ..object.problem(None, "an index is 0x0001 to 0xFFFF") });
        } else if index < 0x1000 && declaration.needs_base {
            return Err(object.problem(None, "the block has offsets: mount it with `base = …`"));
        }
        let mut own = declaration.patches;
        while let [patch, rest @ ..] = own {
            if !has_sub_index(declaration.shape, patch) {
                let complaint = "`with` or `omit` names a sub-index that the object does not have";
                return Err(object.problem(first_sub_index(patch), complaint));
            }
            own = rest;
        }
        let (mut patches, mut patched) = (self.patches(&object), false);
        while let Some(patch) = patches.next() {
            if patch.omit && patch.sub_indices.is_none() {
                return Ok(());
            } else if !patch.name.is_empty() {
                object.name = patch.name;
            }
            patched = true;
        }
        object.patched = patched;
        object.highest_sub_index = (declaration.shape.span - 1) as u8;
        while object.highest_sub_index > 0
            && (self.is_omitted(&object, object.highest_sub_index)
                || super::resolve::member_at(declaration.shape.members, object.highest_sub_index)
                    .is_none())
        {
            object.highest_sub_index -= 1;
        }
        self.objects.push(object);
        Ok(())
    }

    pub(super) const fn is_omitted(&self, object: &Placed, sub_index: u8) -> bool {
        let mut patches = self.patches(object);
        while let Some(patch) = patches.next() {
            if patch.omit
                && matches!(patch.sub_indices, Some((low, high)) if low <= sub_index && sub_index <= high)
            {
                return sub_index > 0;
            }
        }
        false
    }

    /// Sorts by counting the indices below each one in a bitmap.
    const fn sort(&mut self) -> Result<(), Problem> {
        let (unsorted, len) = (self.objects.items, self.objects.len);
        let (mut taken, mut at) = ([0u128; 512], 0);
        while at < len {
            let (word, bit) = (unsorted[at].index as usize / 128, 1 << (unsorted[at].index % 128));
            if taken[word] & bit != 0 {
                let mut first = 0;
                while unsorted[first].index != unsorted[at].index {
                    first += 1;
                }
                let problem = unsorted[at].problem(None, "the index is already taken by");
                return Err(Problem { other_name: unsorted[first].name, ..problem });
            }
            taken[word] |= bit;
            at += 1;
        }
        let (mut before, mut word) = ([0; 512], 1);
        while word < 512 {
            before[word] = before[word - 1] + taken[word - 1].count_ones();
            word += 1;
        }
        while at > 0 {
            at -= 1;
            let (word, bit) = (unsorted[at].index as usize / 128, 1 << (unsorted[at].index % 128));
            let rank = before[word] + (taken[word] & (bit - 1)).count_ones();
            self.objects.items[rank as usize] = unsorted[at];
        }
        Ok(())
    }
}

const fn first_sub_index(patch: &Patch) -> Option<u8> {
    match patch.sub_indices {
        Some((first, _)) => Some(first),
        None => None,
    }
}

const fn has_sub_index(shape: &Shape, patch: &Patch) -> bool {
    let Some((low @ 1.., high)) = patch.sub_indices else { return true };
    let mut members = shape.members;
    while let [member, rest @ ..] = members {
        if member.first <= high && (low as usize) < member.first as usize + member.len {
            return true;
        }
        members = rest;
    }
    false
}

/// Whether a patch names anything in a mount that lies `base` above the patch's own indices.
const fn reaches(patch: &Patch, mount: &MountDecl, base: u32) -> bool {
    let (low, high) = (patch.indices.0 as u32, patch.indices.1 as u32);
    if low == 0 && high == 0xFFFF {
        return true;
    }
    let mut copy = 0;
    while copy < mount.copies() {
        let base = base + mount.base as u32 + copy as u32 * mount.stride as u32;
        if base > high {
            break;
        }
        let (mut objects, mut mounts) = (mount.block.objects, mount.block.mounts);
        while let [object, rest @ ..] = objects {
            let index = base + object.index as u32;
            if low <= index && index <= high && has_sub_index(object.shape, patch) {
                return true;
            }
            objects = rest;
        }
        while let [inner, rest @ ..] = mounts {
            if reaches(patch, inner, base) {
                return true;
            }
            mounts = rest;
        }
        copy += 1;
    }
    false
}
