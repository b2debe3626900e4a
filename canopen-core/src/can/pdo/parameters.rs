//! The communication parameters of PDOs, each with the state of its PDO beside it.

use super::{Content, RpdoHealth};
use crate::{
    AbortCode,
    can::{CanId, Frame, cob_id, parts, timer::Timer},
    objects::PdoMappings,
    od::{ObjectBlock, ObjectRecord, Written, plumbing::Zeroed},
};

/// The highest transmission type that counts SYNCs.
pub(super) const LAST_SYNCHRONOUS: u8 = 240;
pub(super) const SYNCHRONOUS_ON_REQUEST: u8 = 252;
pub(super) const ON_REQUEST: u8 = 253;
/// This and 255 are event-driven.
pub(super) const EVENT_DRIVEN: u8 = 254;
/// Ends a chain of RPDOs.
pub(super) const NO_RPDO: u8 = u8::MAX;

/// The event that sends a TPDO of type 0, 254 or 255, beside its event timer and
/// [`Node::trigger_tpdo`](crate::can::Node::trigger_tpdo).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum TpdoTrigger {
    /// A mapped value changes, or the node enters Operational.
    ///
    /// Without an inhibit time, values that keep changing cause one frame per millisecond in all,
    /// after a burst of 16. That is at most 27 % of a 500 kbit/s bus with 11-bit identifiers.
    #[default]
    Change,
    /// The RPDO with this number, counted from 1, comes.
    AfterRpdo(u8),
    /// Any RPDO comes.
    AfterAnyRpdo,
    /// None.
    Application,
}

impl Zeroed for TpdoTrigger {
    const ZERO: Self = Self::Change;
}

/// The PDOs of a [`Communication`](crate::can::Communication) block.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = PdosWritten(&mut self.written), __zeroed)]
pub struct Pdos<const RPDOS: usize = 4, const TPDOS: usize = 4, const ENTRIES: usize = 8> {
    #[od(flatten, stride = 1, can_only, name = "RPDO")]
    receive: [RpdoObject; RPDOS],
    #[od(flatten, stride = 1, can_only, name = "TPDO")]
    transmit: [TpdoObject; TPDOS],
    #[od(flatten)]
    mappings: PdoMappings<RPDOS, TPDOS, ENTRIES>,
    #[od(written)]
    written: Written,
}

impl<const RPDOS: usize, const TPDOS: usize, const ENTRIES: usize> Pdos<RPDOS, TPDOS, ENTRIES> {
    /// Chooses the event of TPDO `number`, counted from 1. The choice outlasts resets. A TPDO that
    /// does not exist is ignored.
    pub fn set_tpdo_trigger(&mut self, number: usize, trigger: TpdoTrigger) {
        if let Some(TpdoObject { parameters }) = self.transmit.get_mut(number.wrapping_sub(1))
            && core::mem::replace(&mut parameters.trigger, trigger) != trigger
        {
            self.written.mark_parameters();
        }
    }

    /// [`Node::trigger_tpdo`](crate::can::Node::trigger_tpdo) for code that has only the
    /// dictionary. The node takes it up in its next call, and drops it unless it can be sent.
    pub fn trigger_tpdo(&mut self, number: usize) {
        if let Some(TpdoObject { parameters }) = self.transmit.get_mut(number.wrapping_sub(1)) {
            parameters.is_requested = true;
            self.written.mark_parameters();
        }
    }

    /// Lets a master change the mapping of a valid PDO by setting its count to 0, as some PLCs do.
    /// By default it must first switch the PDO off in its COB-ID, as CiA 301 says. The choice
    /// outlasts resets.
    pub fn set_accept_remapping_while_valid(&mut self, accept: bool) {
        for number in 0..RPDOS.max(TPDOS) {
            if let Some(mapping) = parts::rx_mapping(self, number) {
                mapping.can.changes_in_use = accept;
            }
            if let Some(mapping) = parts::tx_mapping(self, number) {
                mapping.can.changes_in_use = accept;
            }
        }
    }

    /// What is wrong with RPDO `number`, counted from 1.
    pub fn rpdo_health(&self, number: usize) -> RpdoHealth {
        let rpdo = self.receive.get(number.wrapping_sub(1));
        RpdoHealth::of(rpdo.map_or(0, |rpdo| rpdo.parameters.troubles))
    }
}

#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Rpdo(&mut self.parameters), __zeroed)]
struct RpdoObject {
    #[od(index = 0x1400, rw, persist, name = "communication parameter", on_write = Self::note_change)]
    parameters: Rpdo,
}

impl RpdoObject {
    fn note_change(&mut self) {
        self.parameters.changed = true;
    }
}

#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Tpdo(&mut self.parameters), __zeroed)]
struct TpdoObject {
    #[od(index = 0x1800, rw, persist, name = "communication parameter", on_write = Self::note_change)]
    parameters: Tpdo,
}

impl TpdoObject {
    fn note_change(&mut self) {
        self.parameters.changed = true;
    }
}

/// One receive PDO.
#[derive(Clone, Debug, ObjectRecord)]
#[od(__zeroed)]
pub struct Rpdo {
    #[od(sub = 1, name = "COB-ID", __pdo_cob_id, validate = cob_id::validate, guard = Self::check_change)]
    pub(super) cob_id: u32,
    #[od(sub = 2, default = 255, validate = Self::check_type)]
    pub(super) transmission_type: u8,
    #[od(sub = 5, unit = "ms")]
    pub(super) event_timer: u16,

    #[od(skip)]
    pub(super) changed: bool,
    #[od(skip)]
    pub(super) content: Content,
    #[od(skip)]
    pub(super) len: u8,
    /// The RPDOs double as a hash table: the first whose CAN-ID hashes to this one's number.
    #[od(skip)]
    pub(super) first_in_bucket: u8,
    #[od(skip)]
    pub(super) next_in_bucket: u8,
    /// The errors that its next good frame ends.
    #[od(skip)]
    pub(super) troubles: u8,
    #[od(skip)]
    pub(super) deadline: Timer,
    #[od(skip)]
    pub(super) held: [u8; 8],
}

impl Rpdo {
    fn check_change(&self, new: u32) -> Result<(), AbortCode> {
        cob_id::guard(self.cob_id, new)
    }

    fn check_type(&self, new: u8) -> Result<(), AbortCode> {
        if new > LAST_SYNCHRONOUS && new < EVENT_DRIVEN {
            Err(AbortCode::INVALID_VALUE)
        } else {
            Ok(())
        }
    }
}

/// One transmit PDO.
#[derive(Clone, Debug, ObjectRecord)]
#[od(__zeroed)]
pub struct Tpdo {
    #[od(sub = 1, name = "COB-ID", __pdo_cob_id, validate = cob_id::validate, guard = Self::check_change)]
    pub(super) cob_id: u32,
    #[od(sub = 2, default = 255, validate = Self::check_type)]
    pub(super) transmission_type: u8,
    #[od(sub = 3, unit = "100 us", guard = Self::check_inhibit_change)]
    pub(super) inhibit_time: u16,
    #[od(sub = 5, unit = "ms")]
    pub(super) event_timer: u16,
    #[od(sub = 6, name = "SYNC start value", range = 0..=240, guard = Self::check_start_change)]
    pub(super) sync_start: u8,

    #[od(skip)]
    pub(super) trigger: TpdoTrigger,
    #[od(skip)]
    pub(super) is_requested: bool,
    #[od(skip)]
    pub(super) changed: bool,
    #[od(skip)]
    pub(super) content: Content,
    #[od(skip)]
    pub(super) len: u8,
    /// An event waits for the inhibit time or for SYNC.
    #[od(skip)]
    pub(super) event: bool,
    /// Whether `data` has changed since it was last sent on an event.
    #[od(skip)]
    pub(super) has_news: bool,
    /// Its event timer has made it ready, and is already running for the next period.
    #[od(skip)]
    pub(super) is_on_the_beat: bool,
    /// The SYNCs until it is due again, or 0 before the first that counts.
    #[od(skip)]
    pub(super) syncs_left: u8,
    /// Without an inhibit time it only holds back the search for changes.
    #[od(skip)]
    pub(super) inhibit: Timer,
    #[od(skip)]
    pub(super) timer: Timer,
    /// The last sample.
    #[od(skip)]
    pub(super) data: [u8; 8],
}

impl Tpdo {
    pub(super) fn id(&self) -> CanId {
        CanId::from_checked_cob_id(self.cob_id)
    }

    pub(super) fn frame(&self) -> Frame {
        Frame::from_word(self.id(), u64::from_le_bytes(self.data), self.len)
    }

    pub(super) fn is_inhibited(&self) -> bool {
        self.inhibit.is_running() && self.inhibit_time != 0
    }

    /// Counts a SYNC, whose `counter` is 0 if it has none. Returns whether to sample.
    pub(super) fn count_sync(&mut self, counter: u8) -> bool {
        let is_cyclic = (1..=LAST_SYNCHRONOUS).contains(&self.transmission_type);
        let period = if is_cyclic { self.transmission_type } else { 1 };
        let left = match self.syncs_left {
            0 if !is_cyclic || self.sync_start == 0 || counter == 0 => period,
            0 if counter == self.sync_start => 1,
            0 => return false,
            left => left,
        };
        self.syncs_left = if left == 1 { period } else { left - 1 };
        left == 1
    }

    pub(super) fn answers_requests(&self) -> bool {
        self.content == Content::Mapped
            && self.cob_id & cob_id::BIT_30 == 0
            && self.transmission_type >= SYNCHRONOUS_ON_REQUEST
    }

    fn check_change(&self, new: u32) -> Result<(), AbortCode> {
        cob_id::guard(self.cob_id, new)
    }

    fn check_type(&self, new: u8) -> Result<(), AbortCode> {
        if new > LAST_SYNCHRONOUS && new < SYNCHRONOUS_ON_REQUEST {
            Err(AbortCode::INVALID_VALUE)
        } else {
            Ok(())
        }
    }

    fn check_inhibit_change(&self, new: u16) -> Result<(), AbortCode> {
        self.check_invalid_unless(new == self.inhibit_time)
    }

    fn check_start_change(&self, new: u8) -> Result<(), AbortCode> {
        self.check_invalid_unless(new == self.sync_start)
    }

    fn check_invalid_unless(&self, unchanged: bool) -> Result<(), AbortCode> {
        if unchanged || self.cob_id & cob_id::INVALID != 0 {
            Ok(())
        } else {
            Err(AbortCode::INVALID_VALUE)
        }
    }
}
