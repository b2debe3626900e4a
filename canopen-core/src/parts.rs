//! How an engine finds the standard blocks in a dictionary it has never seen.
//!
//! Whether a dictionary has a part is known at compile time, so the code for a service whose block
//! is not mounted never reaches the image.

#![allow(missing_docs, missing_debug_implementations, reason = "only derived code sees it")]

use crate::{
    objects::{ErrorState, Link, Mapping, levels::Session, logical::LogicalDevice},
    od::ObjectBlock,
    storage::StorageObjects,
};

#[derive(Clone, Copy)]
pub enum PartKind {
    Errors,
    Link,
    LogicalDevice,
    RxMapping,
    TxMapping,
    Session,
    Storage,

    BlockTransfer,
    Emcy,
    EmcyConsumer,
    EmcyProducers,
    ErrorBehaviour,
    Guarding,
    Heartbeat,
    HeartbeatWatches,
    HeartbeatWatchesWritten,
    LocalBus,
    Lss,
    MpdoDispatcher,
    MpdoScanner,
    NodeSettings,
    PdosWritten,
    PowerOnDelay,
    Rpdo,
    RpdoCounts,
    SdoChannel,
    SdoServer,
    SelfStart,
    Sync,
    SyncProducer,
    Time,
    Tpdo,
}

impl PartKind {
    pub const COUNT: usize = Self::Tpdo as usize + 1;
}

/// The CAN half implements it for [`Can`], so that the bus-neutral half can hand its parts on
/// without knowing their types.
pub trait Bus {
    type Part<'a>;
}

pub enum Can {}

pub enum Part<'a> {
    Errors(&'a mut ErrorState),
    Link(&'a mut Link),
    LogicalDevice(&'a mut LogicalDevice),
    RxMapping(&'a mut Mapping),
    TxMapping(&'a mut Mapping),
    Session(&'a mut Session),
    Storage(&'a mut StorageObjects),
    Can(<Can as Bus>::Part<'a>),
}

impl Part<'_> {
    /// Derived code calls this on a part of either half.
    #[inline(always)]
    pub fn into_part(self) -> Self {
        self
    }
}

/// Defines a function that finds copy `number` of a part, counted from 0.
///
/// Only inlined does the search fold into the field's address.
macro_rules! finder {
    ($find:ident, $kind:ident, $ty:ty, $part:ident, $pattern:pat) => {
        #[inline(always)]
        #[allow(dead_code, reason = "some parts only need to be there")]
        pub(crate) fn $find<D: $crate::od::ObjectBlock>(
            dictionary: &mut D,
            number: usize,
        ) -> Option<&mut $ty> {
            match dictionary.part::<{ $crate::parts::PartKind::$kind as usize }>(number) {
                Some($pattern) => Some($part),
                _ => None,
            }
        }
    };
}
pub(crate) use finder;

finder!(errors, Errors, ErrorState, part, Part::Errors(part));
finder!(link, Link, Link, part, Part::Link(part));
finder!(rx_mapping, RxMapping, Mapping, part, Part::RxMapping(part));
finder!(tx_mapping, TxMapping, Mapping, part, Part::TxMapping(part));
finder!(session, Session, Session, part, Part::Session(part));
finder!(storage, Storage, StorageObjects, part, Part::Storage(part));

/// How many copies of a part the dictionary has.
pub(crate) const fn count<D: ObjectBlock>(kind: PartKind) -> usize {
    D::DECL.total.parts[kind as usize]
}

/// Whether the dictionary has a part, as a constant that removes the code it guards.
macro_rules! has {
    ($dictionary:ty, $kind:ident) => {
        const { $crate::parts::count::<$dictionary>($crate::parts::PartKind::$kind) > 0 }
    };
}
pub(crate) use has;
