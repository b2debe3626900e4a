//! The EDS of a device as it is after its boot.

use core::{
    cell::RefCell,
    fmt::{self, Display, Formatter},
};

use super::{
    Eds,
    object::{Presence, View},
};
use crate::{
    AbortCode,
    od::{Entry, ObjectDictionary},
};

/// An [`Eds`] whose numbers are those that a master would read from a device after its boot.
///
/// The dictionary's `on_boot` hook runs first. An object that its `sdo_guard` then hides is
/// described without a default, so that a PLC which sends every default does not stumble over it.
/// For the EDS of another operating mode, write that mode into the new dictionary:
///
/// ```
/// use canopen_core::{AbortCode, Eds, ObjectDictionary};
///
/// #[derive(ObjectDictionary)]
/// #[od(sdo_guard = Self::admit)]
/// struct Input {
///     #[od(index = 0x2000, rw, persist)]
///     is_analog: bool,
///     #[od(index = 0x2001, rw, persist, default = 50)]
///     cutoff: u16,
/// }
///
/// impl Input {
///     fn admit(&self, index: u16, _writes: bool) -> Result<(), AbortCode> {
///         if index == 0x2001 && !self.is_analog { Err(AbortCode::NO_OBJECT) } else { Ok(()) }
///     }
/// }
///
/// let digital = Eds::new().booted_with(Input::new()).without_hidden_objects();
/// assert!(!digital.to_string().contains("[2001]"));
///
/// let analog = Eds::new().booted_with(Input { is_analog: true, ..Input::new() });
/// assert!(analog.to_string().contains("\nDefaultValue=50\n"));
/// ```
pub struct BootedEds<'a, D> {
    eds: Eds<'a, D>,
    /// Reading an entry takes `&mut`, and printing has only `&self`.
    dictionary: RefCell<D>,
    hidden: Presence,
}

impl<'a, D: ObjectDictionary> BootedEds<'a, D> {
    pub(super) fn new(eds: Eds<'a, D>, mut dictionary: D) -> Self {
        dictionary.prepare_boot();
        Self { eds, dictionary: RefCell::new(dictionary), hidden: Presence::Absent }
    }

    /// Leaves the hidden objects out altogether, unless a PDO carries one: a master needs its type.
    #[must_use]
    pub fn without_hidden_objects(self) -> Self {
        Self { hidden: Presence::LeftOut, ..self }
    }

    fn is_mapped(&self, index: u16) -> bool {
        let mut mappings = D::TABLE
            .objects()
            .filter(|object| matches!(object.index(), 0x1600..0x1800 | 0x1A00..0x1C00));
        mappings.any(|mapping| {
            let mut values = mapping.entries().map(|entry| self.default(entry));
            let count = values.next().unwrap_or(0);
            values.take(count as usize).any(|value| value >> 16 == u64::from(index))
        })
    }
}

impl<D: ObjectDictionary> View for BootedEds<'_, D> {
    fn presence(&self, index: u16) -> Presence {
        let admitted = self.dictionary.borrow().guard_sdo(index, false);
        match admitted {
            Err(AbortCode::NO_OBJECT) if self.is_mapped(index) => Presence::Absent,
            Err(AbortCode::NO_OBJECT) => self.hidden,
            _ => Presence::Present,
        }
    }

    fn default(&self, entry: Entry) -> u64 {
        entry.read_raw(&mut *self.dictionary.borrow_mut()).unwrap_or_else(|_| entry.default_raw(0))
    }
}

impl<D: ObjectDictionary> Display for BootedEds<'_, D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.eds.write(f, self)
    }
}

impl<D> fmt::Debug for BootedEds<'_, D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("BootedEds").field("eds", &self.eds).finish_non_exhaustive()
    }
}
