//! How an engine finds the standard blocks in a dictionary it has never seen.
//!
//! Whether a dictionary has a part is known at compile time, so the code for a service whose block
//! is not mounted never reaches the image.

use crate::{
    can::{pdo, sdo, services},
    objects::{ErrorState, Link, Mapping},
    od::{ObjectBlock, Written},
};

macro_rules! parts {
    ($($kind:ident, $find:ident: $ty:ty;)*) => {
        #[derive(Clone, Copy)]
        #[allow(missing_docs, missing_debug_implementations)]
        pub enum PartKind {
            $($kind,)*
        }

        #[allow(missing_docs)]
        impl PartKind {
            pub const COUNT: usize = [$(Self::$kind),*].len();
        }

        #[allow(missing_docs, missing_debug_implementations)]
        pub enum Part<'a> {
            $($kind(&'a mut $ty),)*
        }

        $(
            /// Copy `number` of the part, counted from 0.
            #[inline(always)]
            #[allow(dead_code, reason = "some parts only need to be there")]
            pub(crate) fn $find<D: ObjectBlock>(dictionary: &mut D, number: usize) -> Option<&mut $ty> {
                match dictionary.part::<{ PartKind::$kind as usize }>(number) {
                    Some(Part::$kind(part)) => Some(part),
                    _ => None,
                }
            }
        )*
    };
}

parts! {
    Errors, errors: ErrorState;
    Link, link: Link;
    RxMapping, rx_mapping: Mapping;
    TxMapping, tx_mapping: Mapping;

    BlockTransfer, block_transfer: sdo::BlockTransfer;
    Emcy, emcy: services::emcy::EmcyProducer;
    EmcyConsumer, emcy_consumer: services::emcy_consumer::Inbox;
    EmcyProducers, emcy_producers: [u32];
    ErrorBehaviour, error_behaviour: services::bus_errors::ErrorBehaviour;
    Guarding, guarding: services::guarding::Guarding;
    Heartbeat, heartbeat: services::heartbeat::HeartbeatProducer;
    HeartbeatWatches, heartbeat_watches: [services::heartbeat_consumer::Watch];
    HeartbeatWatchesWritten, heartbeat_watches_written: Written;
    LocalBus, local_bus: crate::can::LocalBusObjects;
    Lss, lss: services::lss::Lss;
    MpdoDispatcher, mpdo_dispatcher: [u64];
    MpdoScanner, mpdo_scanner: [u32];
    NodeSettings, node_settings: services::node_settings::NodeSettings;
    PdosWritten, pdos_written: Written;
    PowerOnDelay, power_on_delay: services::power_on::PowerOnDelay;
    Rpdo, rpdo: pdo::Rpdo;
    RpdoCounts, rpdo_counts: [u32];
    SdoChannel, sdo_channel: sdo::ChannelParameters;
    SdoServer, sdo_server: sdo::SdoServer;
    SelfStart, self_start: services::nmt::SelfStart;
    Storage, storage: crate::storage::StorageObjects;
    Sync, sync: services::sync::SyncConsumer;
    SyncProducer, sync_producer: services::sync::SyncProducer;
    Time, time: services::time::TimeStamp;
    Tpdo, tpdo: pdo::Tpdo;
}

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
