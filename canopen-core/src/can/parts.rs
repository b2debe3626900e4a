//! The parts of a dictionary that a node works with: those of every bus, and its own.

#![allow(missing_docs, missing_debug_implementations, reason = "only derived code sees it")]

use super::{pdo, sdo, services};
pub(crate) use crate::parts::{
    PartKind, count, errors, has, link, rx_mapping, storage, tx_mapping,
};
use crate::{
    od::Written,
    parts::{Bus, Can, Part, finder},
};

macro_rules! can_parts {
    ($($kind:ident, $find:ident: $ty:ty;)*) => {
        pub enum CanPart<'a> {
            $($kind(&'a mut $ty),)*
        }

        $(finder!($find, $kind, $ty, part, Part::Can(CanPart::$kind(part)));)*
    };
}

can_parts! {
    BlockTransfer, block_transfer: sdo::BlockTransfer;
    Emcy, emcy: services::emcy::EmcyProducer;
    EmcyConsumer, emcy_consumer: services::emcy_consumer::Inbox;
    EmcyProducers, emcy_producers: [u32];
    ErrorBehaviour, error_behaviour: services::bus_errors::ErrorBehaviour;
    Guarding, guarding: services::guarding::Guarding;
    Heartbeat, heartbeat: services::heartbeat::HeartbeatProducer;
    HeartbeatWatches, heartbeat_watches: [services::heartbeat_consumer::Watch];
    HeartbeatWatchesWritten, heartbeat_watches_written: Written;
    LocalBus, local_bus: super::LocalBusObjects;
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
    Sync, sync: services::sync::SyncConsumer;
    SyncProducer, sync_producer: services::sync::SyncProducer;
    Time, time: services::time::TimeStamp;
    Tpdo, tpdo: pdo::Tpdo;
}

impl Bus for Can {
    type Part<'a> = CanPart<'a>;
}

impl<'a> CanPart<'a> {
    #[inline(always)]
    pub fn into_part(self) -> Part<'a> {
        Part::Can(self)
    }
}
