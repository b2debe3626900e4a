//! Counting RPDOs.

use crate::{
    ObjectDictionary,
    can::{Node, parts},
    od::ObjectBlock,
};

/// Counts the frames of each of the first `N` RPDOs, in one array at offset 0. Frames that are too
/// short do not count. A master may set the counts, and they wrap.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = RpdoCounts(&mut self.counts))]
#[non_exhaustive]
pub struct RpdoCounters<const N: usize = 4> {
    /// Received RPDOs
    #[od(offset = 0, rw, tpdo, can_only)]
    pub counts: [u32; N],
}

impl<D: ObjectDictionary> Node<D> {
    pub(super) fn count_rpdo(&mut self, number: usize) {
        let counts = parts::rpdo_counts(&mut self.dictionary, 0);
        if let Some(count) = counts.and_then(|counts| counts.get_mut(number)) {
            *count = count.wrapping_add(1);
        }
    }
}
