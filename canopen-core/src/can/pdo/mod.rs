//! Process data objects.
//!
//! Whenever PDO parameters change, the node sorts the PDOs into the sets of a [`Schedule`]. From
//! then on a frame, a SYNC or a tick touches only the PDOs that it concerns.

mod counters;
mod mpdo;
mod parameters;
mod receive;
mod transmit;

pub use counters::RpdoCounters;
pub use mpdo::Mpdo;
pub use parameters::{Pdos, TpdoTrigger};
pub(crate) use parameters::{Rpdo, Tpdo};
pub use receive::RpdoHealth;

use super::{CanId, NmtState, Node, cob_id};
use crate::{
    Instant, ObjectDictionary,
    objects::{
        Mapping,
        mapping::{CanRules, MPDO_SOURCE},
    },
    od::Written,
    parts::{self, PartKind, has},
};

/// A set of up to 64 PDOs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Set(u64);

impl Set {
    #[inline]
    fn insert(&mut self, member: u8) {
        self.0 |= 1 << (member & 63);
    }

    #[inline]
    fn is_empty(self) -> bool {
        self.0 == 0
    }
}

/// Takes the members out, lowest first.
impl Iterator for Set {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let member = core::num::NonZeroU64::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(member as usize)
    }
}

/// Which PDOs wait for what. Members are offsets from 0x1400 or 0x1800, except in `ready`.
#[derive(Clone, Debug)]
pub(super) struct Schedule {
    /// TPDOs to be sent, by the rank of their CAN-ID.
    ready: Set,
    /// TPDOs that every SYNC concerns.
    every_sync: Set,
    /// TPDOs that are sent when a mapped value changes.
    watching: Set,
    /// TPDOs that are sent when an RPDO comes.
    answering: Set,
    /// RPDOs whose data waits for SYNC.
    held: Set,
    pub(super) window_closes: Instant,
    /// Some TPDO is watching or answering.
    is_reacting: bool,
    /// Counts SYNCs, wrapping.
    syncs: u8,
    /// The count at which the next TPDO of type 2 to 240 is due.
    next_cyclic: u8,
}

impl Default for Schedule {
    fn default() -> Self {
        let none = Set(0);
        Self {
            ready: none,
            every_sync: none,
            watching: none,
            answering: none,
            held: none,
            window_closes: Instant::NEVER,
            is_reacting: false,
            syncs: 0,
            next_cyclic: 1,
        }
    }
}

impl Schedule {
    #[inline]
    pub(super) fn is_watching(&self) -> bool {
        !self.watching.is_empty()
    }
}

/// What a PDO carries, once its parameters are taken up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Content {
    /// Switched off, or without a mapping that fits a frame.
    #[default]
    Nothing,
    /// This many bytes of mapped entries.
    Mapped(u8),
    Multiplexed,
}

/// Tells the mapping whether it is in use, and returns what the PDO carries.
fn take_up(mapping: Option<&mut Mapping>, cob_id: u32, multiplexed_allowed: bool) -> Content {
    let Some(mapping) = mapping else { return Content::Nothing };
    let in_use = cob_id & cob_id::INVALID == 0;
    mapping.can = Some(CanRules { in_use, multiplexed_allowed });
    match mapping.bits() {
        _ if !in_use => Content::Nothing,
        _ if mapping.count >= MPDO_SOURCE && multiplexed_allowed => Content::Multiplexed,
        bits @ 1..=64 => Content::Mapped(bits.div_ceil(8) as u8),
        _ => Content::Nothing,
    }
}

impl<D: ObjectDictionary> Node<D> {
    const RPDOS: usize = parts::count::<D>(PartKind::Rpdo);
    const TPDOS: usize = parts::count::<D>(PartKind::Tpdo);

    /// Puts the rules of CAN on the mappings before stored ones are loaded.
    pub(super) fn prepare_pdos(&mut self) {
        const { assert!(Self::RPDOS <= 64 && Self::TPDOS <= 64, "a node has at most 64 PDOs each way") };
        for number in 0..Self::RPDOS.max(Self::TPDOS) {
            take_up(
                parts::rx_mapping(&mut self.dictionary, number),
                cob_id::INVALID,
                has!(D, MpdoScanner),
            );
            take_up(
                parts::tx_mapping(&mut self.dictionary, number),
                cob_id::INVALID,
                has!(D, MpdoScanner),
            );
        }
    }

    pub(super) fn configure_pdos(&mut self) -> bool {
        let written =
            parts::pdos_written(&mut self.dictionary, 0).is_some_and(Written::take_parameters);
        if written {
            self.schedule_pdos(false);
        }
        written
    }

    /// After a change of state, every PDO starts afresh.
    pub(super) fn restart_pdos(&mut self) {
        self.pdos.window_closes = Instant::NEVER;
        self.schedule_pdos(true);
    }

    fn schedule_pdos(&mut self, restart_all: bool) {
        let running = self.state == NmtState::Operational;
        self.schedule_rpdos(restart_all);
        self.schedule_tpdos(restart_all, running);
    }

    pub(super) fn list_pdo_ids(&mut self, visit: &mut dyn FnMut(CanId)) {
        for number in 0..Self::RPDOS.max(Self::TPDOS) {
            if let Some(rpdo) = parts::rpdo(&mut self.dictionary, number)
                .filter(|rpdo| rpdo.content != Content::Nothing)
            {
                visit(CanId::from_cob_id(rpdo.cob_id));
            }
            if let Some(tpdo) =
                parts::tpdo(&mut self.dictionary, number).filter(|tpdo| tpdo.answers_requests())
            {
                visit(tpdo.id);
            }
        }
    }
}
