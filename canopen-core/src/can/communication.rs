//! The blocks of communication objects that a product mounts.

use super::{
    BlockTransfer, EmcyConsumer, ErrorBehaviour, Guarding, HeartbeatConsumer, Lss, Mpdo,
    SdoChannels, SelfStart, SyncProducer, TimeStamp,
    pdo::Pdos,
    sdo::SdoServer,
    services::{emcy::EmcyProducer, heartbeat::HeartbeatProducer, sync::SyncConsumer},
};
use crate::{objects::General, od::ObjectBlock};

/// The communication objects that nearly every device has: identity and errors, SDO server,
/// heartbeat producer, EMCY producer, SYNC consumer, and up to 64 remappable PDOs each way with
/// `ENTRIES` mapping entries each.
///
/// One of the first four PDOs that is given a default mapping is valid by default, on its
/// predefined CAN-ID.
///
/// ```
/// use canopen_core::{ObjectDictionary, can::Communication};
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(flatten, with(0x1017, default = 1000), with(0x1A00, default = [0x2000_00_10]))]
///     communication: Communication<0, 1>,
///     #[od(index = 0x2000, ro, tpdo)]
///     angle: i16,
/// }
///
/// assert_eq!(Sensor::TABLE.entry(0x1800, 1)?.default_raw(5), 0x185);
/// # Ok::<(), canopen_core::AbortCode>(())
/// ```
#[derive(Clone, Debug, ObjectBlock)]
pub struct Communication<const RPDOS: usize = 4, const TPDOS: usize = 4, const ENTRIES: usize = 8> {
    /// Identity, errors and the link to the master.
    #[od(flatten)]
    pub general: General,
    /// The settings of the SDO server.
    #[od(flatten, can_only)]
    pub sdo: SdoServer,
    /// The PDOs.
    #[od(flatten)]
    pub pdos: Pdos<RPDOS, TPDOS, ENTRIES>,
    #[od(flatten, can_only)]
    heartbeat: HeartbeatProducer,
    #[od(flatten, can_only)]
    emcy: EmcyProducer,
    #[od(flatten, can_only)]
    sync: SyncConsumer,
}

impl<const RPDOS: usize, const TPDOS: usize, const ENTRIES: usize>
    Communication<RPDOS, TPDOS, ENTRIES>
{
    /// The producer heartbeat time, 0x1017. While it is not 0, node guarding is off.
    pub fn heartbeat_millis(&self) -> u16 {
        self.heartbeat.period
    }
}

/// Every service that [`Communication`] leaves out, for a device with flash to spare. A smaller
/// one mounts just the blocks it needs.
///
/// It watches `WATCHED` heartbeats and emergencies, and has one further SDO channel.
#[derive(Clone, Debug, ObjectBlock)]
pub struct FurtherServices<const WATCHED: usize = 4> {
    /// The LSS slave.
    #[od(flatten)]
    pub lss: Lss,
    #[od(flatten)]
    block_transfer: BlockTransfer,
    #[od(flatten)]
    sdo_channels: SdoChannels<1>,
    #[od(flatten)]
    heartbeat_consumer: HeartbeatConsumer<WATCHED>,
    #[od(flatten)]
    emcy_consumer: EmcyConsumer<WATCHED>,
    #[od(flatten)]
    guarding: Guarding,
    #[od(flatten)]
    sync_producer: SyncProducer,
    #[od(flatten)]
    time: TimeStamp,
    #[od(flatten)]
    error_behaviour: ErrorBehaviour,
    #[od(flatten)]
    self_start: SelfStart,
    #[od(flatten)]
    mpdo: Mpdo,
}
