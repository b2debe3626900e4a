//! The objects through which the field bus sets the local bus up.

use super::gateway::GatewayObjects;
use crate::{
    AbortCode,
    can::{BitRate, RpdoHealth, cob_id},
    objects::mapping::MappingField,
    od::{ObjectBlock, ObjectRecord, Virtual, Written},
};

pub(super) const PDOS: usize = 4;

/// The objects of a [`LocalBus`](super::LocalBus).
///
/// | Objects | For |
/// |---|---|
/// | 0x5400, 0x5600, 0x5800, 0x5A00 on | four PDOs each way, as at 0x1400, 0x1600, 0x1800 and 0x1A00 |
/// | 0x5B00, 0x5B01, 0x5B14 | node-ID, bit rate and terminating resistor |
/// | 0x5B02, 0x5B03 | starting other nodes; sending a TPDO once |
/// | 0x5B10 to 0x5B13 | the SDO gateway |
///
/// A PDO need not be switched off to be changed. A TPDO that has an event time and an empty mapping
/// is the bus's SYNC.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = LocalBus(self))]
pub struct LocalBusObjects {
    #[od(flatten, name = "Local")]
    pub(super) pdos: LocalPdos,
    /// Local node-ID. It takes effect at the next restart.
    #[od(index = 0x5B00, rw, persist, range = 1..=127, default = 127)]
    pub(super) node_id: u8,
    /// Local bit rate. It takes effect at the next restart.
    #[od(index = 0x5B01, rw, persist, default = 500_000, validate = Self::check_bit_rate)]
    #[od(unit = "bit/s")]
    pub(super) bit_rate: u32,
    /// Start a local node. 0 starts all.
    #[od(index = 0x5B02, rw, rpdo, range = 0..=127, set = Self::start_node)]
    start: Virtual<u8>,
    /// Send a local TPDO
    #[od(index = 0x5B03, rw, range = 0..=4, set = Self::trigger_tpdo)]
    trigger: Virtual<u8>,
    #[od(flatten, name = "Gateway")]
    pub(super) gateway: GatewayObjects,
    /// Local terminating resistor
    #[od(index = 0x5B14, rw, persist, range = 0..=1)]
    terminated: u8,
    /// A bit for each node-ID, and bit 0 for all.
    #[od(skip)]
    pub(super) to_start: u128,
    /// A bit for each TPDO, from bit 1 on.
    #[od(skip)]
    pub(super) to_send: u8,
    #[od(skip, default = true)]
    pub(super) restarts: bool,
    #[od(skip)]
    pub(super) health: [RpdoHealth; PDOS],
}

impl LocalBusObjects {
    /// Has the local node boot anew, with the node-ID and the bit rate that are set now. Call it
    /// when the stored parameters have been loaded after a reset.
    pub fn restart(&mut self) {
        self.restarts = true;
    }

    /// Whether the board must switch its terminating resistor on.
    pub(super) fn is_terminated(&self) -> bool {
        self.terminated != 0
    }

    /// What is wrong with the local RPDO `number`, counted from 1.
    pub fn rpdo_health(&self, number: usize) -> RpdoHealth {
        self.health.get(number.wrapping_sub(1)).copied().unwrap_or_default()
    }

    fn check_bit_rate(&self, bits_per_second: u32) -> Result<(), AbortCode> {
        BitRate::from_bits_per_second(bits_per_second).map(drop).ok_or(AbortCode::INVALID_VALUE)
    }

    fn start_node(&mut self, node_id: u8) -> Result<(), AbortCode> {
        self.to_start |= 1 << (node_id & 127);
        Ok(())
    }

    fn trigger_tpdo(&mut self, number: u8) -> Result<(), AbortCode> {
        self.to_send |= 1 << (number & 7);
        Ok(())
    }
}

#[derive(Clone, Debug, ObjectBlock)]
pub(super) struct LocalPdos {
    #[od(flatten, stride = 1, name = "RPDO", omit(0x5400..=0x5403:3))]
    #[od(with(0x5400:1, default = 0x27F), with(0x5401:1, default = 0x37F))]
    #[od(with(0x5402:1, default = 0x47F), with(0x5403:1, default = 0x57F))]
    pub(super) receive: [LocalPdo<false>; PDOS],
    #[od(flatten, base = 0x400, stride = 1, name = "TPDO")]
    #[od(with(0x5800:1, default = 0x1FF), with(0x5801:1, default = 0x2FF))]
    #[od(with(0x5802:1, default = 0x3FF), with(0x5803:1, default = 0x4FF))]
    pub(super) transmit: [LocalPdo<true>; PDOS],
    #[od(written)]
    pub(super) written: Written,
}

#[derive(Clone, Debug, ObjectBlock)]
pub(super) struct LocalPdo<const TRANSMIT: bool> {
    #[od(index = 0x5400, rw, persist, name = "communication parameter")]
    pub(super) parameters: Parameters,
    #[od(index = 0x5600, rw, persist, name = "mapping parameter")]
    pub(super) mapping: MappingField<TRANSMIT, 8>,
}

#[derive(Clone, Copy, Debug, ObjectRecord)]
pub(super) struct Parameters {
    #[od(sub = 1, name = "COB-ID", validate = cob_id::validate)]
    pub(super) cob_id: u32,
    #[od(sub = 2, default = 255, validate = Self::check_type)]
    pub(super) transmission_type: u8,
    #[od(sub = 3, unit = "100 us")]
    pub(super) inhibit_time: u16,
    #[od(sub = 5, unit = "ms")]
    pub(super) event_timer: u16,
}

impl Parameters {
    fn check_type(&self, kind: u8) -> Result<(), AbortCode> {
        if matches!(kind, 241..=253) { Err(AbortCode::INVALID_VALUE) } else { Ok(()) }
    }
}
