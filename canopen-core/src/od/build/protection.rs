//! Works out an entry's access level, and whether it is factory data.

use super::{
    place::{Layout, Placed},
    resolve::Resolved,
};
use crate::od::{
    Level,
    plumbing::{Attributes, SubDecl, flag},
    table::Protection,
};

/// What the attributes so far have said.
struct Stated {
    level: Option<Level>,
    is_factory_data: bool,
}

impl Stated {
    const fn overlay(&mut self, above: &Attributes) {
        if above.level.is_some() {
            self.level = above.level;
        }
        if let Some(is_factory_data) = above.factory {
            self.is_factory_data = is_factory_data;
        }
    }
}

impl<const OBJECTS: usize, const MOUNTS: usize> Layout<OBJECTS, MOUNTS> {
    /// The entry has its flags for access and persistence already.
    pub(super) const fn protect(
        &self,
        object: &Placed,
        member: &SubDecl,
        sub_index: u8,
        entry: &mut Resolved,
    ) -> Result<(), &'static str> {
        if entry.flags & (flag::WRITE | flag::PERSIST) == 0 {
            return Ok(());
        }
        let mut stated = Stated { level: None, is_factory_data: false };
        stated.overlay(&object.declaration.attributes);
        stated.overlay(&member.attributes);
        let mut patches = self.patches(object);
        while let Some(patch) = patches.next() {
            match patch.sub_indices {
                Some((low, high)) if sub_index < low || high < sub_index => {}
                _ => stated.overlay(&patch.attributes),
            }
        }

        let is_factory_data = stated.is_factory_data && entry.flags & flag::PERSIST != 0;
        if is_factory_data {
            if entry.flags & (flag::NODE_ID | flag::MAPPING) != 0 || entry.is_pdo_cob_id {
                return Err("what follows the node-ID or maps a PDO cannot be `factory` data");
            }
            entry.flags |= flag::AUTOSAVE;
        }
        let level = match stated.level {
            _ if entry.flags & flag::WRITE == 0 => Level::User,
            Some(level) => level,
            None if is_factory_data && self.has_levels => Level::Factory,
            None => Level::User,
        };
        if !matches!(level, Level::User) {
            if !self.has_levels {
                return Err("it has a `level`, so the dictionary must mount `AccessLevels`");
            }
            entry.flags |= flag::GUARD;
        }
        entry.protection = Protection { level, is_factory_data };
        Ok(())
    }
}
