//! Process data objects.
//!
//! Whenever PDO parameters change, the node sorts the PDOs into the sets of a [`Schedule`]. From
//! then on a frame, a SYNC or a tick touches only the PDOs that it concerns.

mod counters;
mod data;
mod mpdo;
mod parameters;
mod receive;
mod transmit;

pub use counters::RpdoCounters;
pub use mpdo::Mpdo;
pub use parameters::{Pdos, TpdoTrigger};
pub(crate) use parameters::{Rpdo, Tpdo};
pub use receive::RpdoHealth;

use super::{
    CanId, Node, cob_id,
    parts::{self, PartKind},
    timer::Timer,
};
use crate::{
    Instant, ObjectDictionary,
    objects::{
        Mapping,
        mapping::{Carrier, MPDO_SOURCE},
    },
    od::{
        Written,
        plumbing::{Bits, Zeroed},
    },
};

/// Which PDOs wait for what, as sets `S` of offsets from 0x1400 or 0x1800.
#[derive(Clone, Debug)]
pub(super) struct Schedule<S> {
    /// TPDOs to be sent.
    ready: S,
    /// TPDOs that SYNC concerns.
    synchronous: S,
    /// TPDOs that are sent when a mapped value changes.
    watching: S,
    /// Those of them that wait for their turn, and are not looked at until then.
    paced: S,
    /// TPDOs that are sent when an RPDO comes.
    answering: S,
    /// RPDOs whose data waits for SYNC.
    held: S,
    /// When the frames that changes have caused would all be out, at the pace that they may keep.
    paced_until: Timer,
    pub(super) window_closes: Instant,
}

impl<S: Bits> Default for Schedule<S> {
    fn default() -> Self {
        let none = S::default();
        Self {
            ready: none,
            synchronous: none,
            watching: none,
            paced: none,
            answering: none,
            held: none,
            paced_until: Timer::OFF,
            window_closes: Instant::ZERO,
        }
    }
}

/// What a PDO carries, once its parameters are taken up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Content {
    /// Switched off, or without a mapping that fits a frame.
    #[default]
    Nothing,
    Mapped,
    Multiplexed,
}

impl Zeroed for Content {
    const ZERO: Self = Self::Nothing;
}

/// Tells the mapping whether it is in use, and returns what the PDO carries in how many bytes.
fn take_up(mapping: Option<&mut Mapping>, cob_id: u32, multiplexed_allowed: bool) -> (Content, u8) {
    let Some(mapping) = mapping else { return (Content::Nothing, 0) };
    let in_use = cob_id & cob_id::INVALID == 0;
    mapping.can.carrier = if multiplexed_allowed { Carrier::CanWithMpdo } else { Carrier::Can };
    mapping.can.in_use = in_use;
    match mapping.bits() {
        _ if in_use && multiplexed_allowed && mapping.count >= MPDO_SOURCE => {
            (Content::Multiplexed, 8)
        }
        bits @ 1..=64 if in_use => (Content::Mapped, bits.div_ceil(8) as u8),
        _ => (Content::Nothing, 0),
    }
}

impl<D: ObjectDictionary> Node<D> {
    const RPDOS: usize = parts::count::<D>(PartKind::Rpdo);
    const TPDOS: usize = parts::count::<D>(PartKind::Tpdo);

    pub(super) fn configure_pdos(&mut self) -> bool {
        let written =
            parts::pdos_written(&mut self.dictionary, 0).is_some_and(Written::take_parameters);
        if written {
            self.schedule_pdos(false);
        }
        written
    }

    /// After a reset or a change of state, every PDO starts afresh.
    pub(super) fn restart_pdos(&mut self) {
        self.pdos.window_closes = Instant::NEVER;
        self.pdos.paced_until = Timer::OFF;
        self.schedule_pdos(true);
    }

    fn schedule_pdos(&mut self, restart_all: bool) {
        const { assert!(Self::RPDOS <= 64 && Self::TPDOS <= 64, "a node has at most 64 PDOs each way") };
        self.schedule_rpdos(restart_all);
        self.schedule_tpdos(restart_all);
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
                visit(tpdo.id());
            }
        }
    }
}
