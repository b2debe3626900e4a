//! Moving values between a PDO and the fields that it maps.

use super::{
    logical,
    mapping::{Direction, fits, is_gap},
};
use crate::{
    AbortCode, bytes,
    od::{
        Entry, ObjectDictionary, Table,
        plumbing::{Address, flag},
    },
    trace,
};

/// One entry of a mapping, resolved to its field when it was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MappedEntry {
    /// The object's accessor number plus one, with [`CHECKED`] unless no check could refuse a value.
    id: u16,
    /// For a gap, its index.
    sub_index: u8,
    bits: u8,
}

/// No field has an accessor number with this bit, so typed access finds none.
const CHECKED: u16 = 0x8000;
/// Padding, and what an empty mapping is filled with.
const GAP: u16 = 0;

impl MappedEntry {
    pub(super) const EMPTY: Self = Self { id: GAP, sub_index: 0, bits: 0 };

    pub(super) fn resolve(
        table: &'static Table,
        direction: Direction,
        value: u32,
    ) -> Result<Self, AbortCode> {
        let [bits, sub_index, ..] = value.to_le_bytes();
        let index = (value >> 16) as u16;
        let entry = table.entry(index, sub_index);
        // Some devices have variables at the indices of the dummies.
        if index < 8 && matches!(entry, Err(AbortCode::NO_OBJECT)) {
            let gap = Self { id: GAP, sub_index: index as u8, bits };
            let is_valid = value == 0 || is_gap(index, sub_index, bits);
            return if is_valid { Ok(gap) } else { Err(AbortCode::NOT_MAPPABLE) };
        }
        let entry = entry?;
        if !entry.has(direction.flag()) || !fits(entry.data_type(), entry.capacity(), bits) {
            return Err(AbortCode::NOT_MAPPABLE);
        }
        let checks = match direction {
            // Typed access runs these two hooks itself.
            Direction::Receive => {
                flag::WRITE_CHECKS & !(flag::CLAMP | flag::ON_WRITE) | flag::PERSIST
            }
            Direction::Transmit => flag::GET,
        };
        let whole = usize::from(bits) == 8 * entry.data_type().width();
        let plain = whole && entry.has(flag::IN_RAM) && !entry.has(checks);
        Ok(Self { id: (entry.id + 1) | if plain { 0 } else { CHECKED }, sub_index, bits })
    }

    /// How many bits of the PDO it takes.
    #[inline]
    pub const fn bits(self) -> u8 {
        self.bits
    }

    pub(super) const fn is_gap(self) -> bool {
        self.id == GAP
    }

    /// The entry that is mapped, or `None` for padding.
    pub fn entry(self, table: &'static Table) -> Option<Entry> {
        table.entry_at(self.row(table), self.sub_index)
    }

    fn row(self, table: &Table) -> usize {
        table.row_of((self.id & !CHECKED).wrapping_sub(1))
    }

    fn address(self) -> Address {
        Address::new(self.id, self.sub_index).within(1)
    }

    /// Index, sub-index and length, as the mapping object shows them.
    pub fn value(self, table: &'static Table) -> u32 {
        let place = match table.index_at(self.row(table)) {
            Some(index) => u32::from(index) << 16 | u32::from(self.sub_index) << 8,
            None => u32::from(self.sub_index) << 16,
        };
        place | u32::from(self.bits)
    }

    /// The bits for a TPDO; zero for padding or a value that cannot be had.
    #[inline]
    pub fn read<D: ObjectDictionary>(self, dictionary: &mut D) -> u64 {
        match dictionary.fetch(self.address()) {
            Some(value) => value,
            None => self.read_checked(dictionary),
        }
    }

    #[inline(never)]
    fn read_checked<D: ObjectDictionary>(self, dictionary: &mut D) -> u64 {
        let word = self.entry(D::TABLE).and_then(|entry| entry.read_word(dictionary).ok());
        word.unwrap_or(0) & bytes::low_bits(self.bits.into())
    }

    /// Writes the low bits of `word` from an RPDO, with the checks of any other write. For all the
    /// values of a PDO there is [`write_pdo`].
    ///
    /// A value that is refused leaves the field as it was. That is no error if the field already
    /// has that value, since a master sends every entry in every cycle.
    pub fn write<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        word: u64,
    ) -> Result<(), AbortCode> {
        write_pdo(dictionary, core::iter::once((self, word)))
    }

    /// Whether that was all that it takes.
    fn put<D: ObjectDictionary>(self, dictionary: &mut D, word: u64, commands_too: bool) -> bool {
        matches!(dictionary.put(self.address(), word, commands_too), Some(Ok(()))) || self.is_gap()
    }

    #[inline(never)]
    fn write_at_once<D: ObjectDictionary>(
        self,
        dictionary: &mut D,
        word: u64,
    ) -> Result<(), AbortCode> {
        self.entry(D::TABLE).map_or(Ok(()), |entry| self.write_checked(&entry, dictionary, word))
    }

    fn write_checked<D: ObjectDictionary>(
        self,
        entry: &Entry,
        dictionary: &mut D,
        word: u64,
    ) -> Result<(), AbortCode> {
        let raw = word & bytes::low_bits(self.bits.into());
        entry.write_from_pdo(dictionary, raw, usize::from(self.bits / 8)).inspect_err(|code| {
            trace!(
                "PDO value for {:#x}:{} refused: {:#x}",
                entry.index(),
                entry.sub_index(),
                code.get()
            );
        })
    }
}

/// For a bus engine: writes the values of one RPDO, or of one image of outputs, as a whole. Each
/// comes with its entry, in the low bits of a word. There may be up to 64.
///
/// The outcome does not depend on the order of the entries. Commands, which are the entries with
/// `on_write` and without `persist`, go after the other values; what was refused before them gets
/// another try after them. So a control word can switch on in the mode that comes with it, or
/// switch off and let the mode change.
///
/// A value that stays refused gives the error, but does not keep the others out: a control word
/// that switches off must get through whatever comes with it.
///
/// ```
/// use canopen_core::{ObjectDictionary, objects::{self, Direction, PdoMappings}};
///
/// #[derive(ObjectDictionary)]
/// struct Valve {
///     #[od(flatten, with(0x1600, default = [0x6300_00_10]))]
///     mappings: PdoMappings<1, 0>,
///     #[od(index = 0x6300, rw, rpdo, range = -100..=100, clamp)]
///     setpoint: i16,
/// }
///
/// let mut valve = Valve::new();
/// let entry = objects::mapping(&mut valve, Direction::Receive, 0).unwrap().entries()[0];
/// objects::write_pdo(&mut valve, [(entry, 101)].into_iter())?;
/// assert_eq!(valve.setpoint, 100);
/// # Ok::<(), canopen_core::AbortCode>(())
/// ```
pub fn write_pdo<D: ObjectDictionary>(
    dictionary: &mut D,
    mut values: impl Iterator<Item = (MappedEntry, u64)> + Clone,
) -> Result<(), AbortCode> {
    write_values(dictionary, move |_| values.next())
}

/// [`write_pdo`] for entries that lie in the dictionary. A clone of `next` starts over.
pub(crate) fn write_values<D: ObjectDictionary>(
    dictionary: &mut D,
    next: impl FnMut(&mut D) -> Option<(MappedEntry, u64)> + Clone,
) -> Result<(), AbortCode> {
    let mut first_round = next.clone();
    // A bit for each value that takes more than a store into its field.
    let mut open = 0u64;
    let mut last_open = (MappedEntry::EMPTY, 0);
    let mut place = 0;
    let mut result = Ok(());
    while let Some((mapped, word)) = first_round(dictionary) {
        if !mapped.put(dictionary, word, false) {
            if const { D::TABLE.has_dependent_process_data() } {
                open |= 1u64.checked_shl(place).ok_or(AbortCode::PDO_TOO_LONG)?;
                last_open = (mapped, word);
            } else if let Err(code) = mapped.write_at_once(dictionary, word) {
                result = Err(code);
            }
        }
        place += 1;
    }
    // As a rule only the control word is left, which then has nothing to wait for.
    let (mapped, word) = last_open;
    if open == 0 || open.is_power_of_two() && mapped.put(dictionary, word, true) {
        return result;
    }
    write_open_values(dictionary, next, open)
}

/// Every round but one writes a value or is the last, which bounds the work.
#[inline(never)]
fn write_open_values<D: ObjectDictionary>(
    dictionary: &mut D,
    next: impl FnMut(&mut D) -> Option<(MappedEntry, u64)> + Clone,
    mut open: u64,
) -> Result<(), AbortCode> {
    let mut commands_wait = true;
    let mut result = Ok(());
    while open != 0 {
        let open_before = open;
        // A parameter such as a mode was refused, so a command must start nothing.
        let mut is_doubtful = false;
        let mut round = next.clone();
        let mut bit = 1u64;
        while bit <= open
            && let Some((mapped, word)) = round(dictionary)
        {
            if open & bit != 0
                && let Some(entry) = mapped.entry(D::TABLE)
                && !(commands_wait && entry.is_command() && open != bit)
            {
                match mapped.write_checked(&entry, dictionary, word) {
                    Ok(()) => open &= !bit,
                    Err(code) => {
                        is_doubtful |= entry.is_persistent();
                        result = Err(code);
                    }
                }
            }
            bit <<= 1;
        }
        if open == open_before {
            if !core::mem::take(&mut commands_wait) {
                break;
            }
            logical::set_doubtful(dictionary, is_doubtful);
        }
    }
    if !commands_wait {
        logical::set_doubtful(dictionary, false);
    }
    if open == 0 { Ok(()) } else { result }
}
