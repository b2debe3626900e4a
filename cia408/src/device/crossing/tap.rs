//! A pointer on its way to the control step.

use canopen_core::{AbortCode, ObjectDictionary};

use super::pointer::{self, Resolved};

/// A [pointer](crate::tools#pointers) with the value that the main loop last read through it. A block
/// whose signals a master may route sends one to the step for each of them.
///
/// ```
/// use canopen_core::ObjectDictionary;
/// use cia408::tools::Tap;
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(index = 0x2000, rw, default = -5)]
///     angle: i16,
/// }
///
/// let tap = Tap::sample(&mut Sensor::new(), 0x2000_00_10);
/// assert_eq!(tap.value(|_, _| None), -5);
/// assert_eq!(tap.value(|index, _| (index == 0x2000).then_some(7)), 7);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tap {
    pointer: u32,
    sampled: i32,
}

impl Tap {
    /// Reads what `pointer` names. What cannot be read counts as zero.
    pub fn sample<D: ObjectDictionary>(dictionary: &mut D, pointer: u32) -> Self {
        Self { pointer, sampled: Resolved::default().follow(dictionary, pointer) }
    }

    /// Like [`sample`](Self::sample) for each of `pointers`, but looks one up only when it differs
    /// from the call before. `memory` is the way to a field that the caller keeps for that.
    pub(crate) fn sample_all<D: ObjectDictionary, const N: usize>(
        dictionary: &mut D,
        pointers: [u32; N],
        memory: impl Fn(&mut D) -> &mut [Resolved; N],
    ) -> [Self; N] {
        let mut entries = *memory(dictionary);
        let mut taps = [Self::default(); N];
        for ((tap, entry), pointer) in taps.iter_mut().zip(&mut entries).zip(pointers) {
            *tap = Self { pointer, sampled: entry.follow(dictionary, pointer) };
        }
        *memory(dictionary) = entries;
        taps
    }

    /// For a `validate` hook: refuses all but pointers to readable integers with one of these
    /// lengths in bits.
    pub fn check<D: ObjectDictionary>(pointer: u32, lengths: &[u8]) -> Result<(), AbortCode> {
        let is_float = pointer::resolve(D::TABLE, pointer)?.data_type().is_float();
        let fits = !is_float && lengths.contains(&(pointer as u8));
        if fits { Ok(()) } else { Err(AbortCode::NOT_MAPPABLE) }
    }

    /// The index that it points to, or zero.
    #[inline]
    pub fn index(self) -> u16 {
        pointer::address(self.pointer).0
    }

    /// The length of the entry in bits.
    #[inline]
    pub fn bits(self) -> u8 {
        self.pointer as u8
    }

    /// The step's own value of the entry if `probe` knows it, or else the main loop's.
    #[inline]
    pub fn value(self, probe: impl FnOnce(u16, u8) -> Option<i32>) -> i32 {
        let (index, sub_index) = pointer::address(self.pointer);
        probe(index, sub_index).unwrap_or(self.sampled)
    }
}
