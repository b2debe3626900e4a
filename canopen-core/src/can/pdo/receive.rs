//! Receive PDOs.

use super::{
    Content,
    data::Data,
    parameters::{LAST_SYNCHRONOUS, NO_RPDO},
    take_up,
};
use crate::{
    Duration, ObjectDictionary,
    can::{
        Frame, Node, cob_id,
        parts::{self, has},
        services::{bus_errors::code, supervision::Supervision},
    },
    objects::{LinkLoss, logical, mapped_entry::write_values},
    od::plumbing::Bits,
    trace,
};

const TOO_SHORT: u8 = 1 << 0;
const REFUSED_VALUE: u8 = 1 << 1;
const LATE: u8 = 1 << 2;
const AFTER_WINDOW: u8 = 1 << 3;

/// What is wrong with an RPDO. Its next good frame ends both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct RpdoHealth {
    /// It has missed its deadline.
    pub is_late: bool,
    /// Its latest frame was too short, came after the synchronous window, or had a value that was
    /// refused.
    pub has_bad_data: bool,
}

impl RpdoHealth {
    pub(super) fn of(troubles: u8) -> Self {
        Self { is_late: troubles & LATE != 0, has_bad_data: troubles & !LATE != 0 }
    }
}

impl<D: ObjectDictionary> Node<D> {
    /// Spreads both the predefined identifiers, 0x100 apart, and consecutive ones.
    fn bucket(cob_id: u32) -> usize {
        (cob_id + (cob_id >> 8)).checked_rem(Self::RPDOS as u32).unwrap_or(0) as usize
    }

    pub(super) fn schedule_rpdos(&mut self, restart_all: bool) {
        for number in 0..Self::RPDOS {
            let Some(cob_id) = parts::rpdo(&mut self.dictionary, number).map(|rpdo| rpdo.cob_id)
            else {
                break;
            };
            let (content, len) = take_up(
                parts::rx_mapping(&mut self.dictionary, number),
                cob_id,
                has!(D, MpdoScanner),
            );
            let Some(rpdo) = parts::rpdo(&mut self.dictionary, number) else { break };
            let is_remapped = content != rpdo.content || len != rpdo.len;
            rpdo.content = content;
            rpdo.len = len;
            let changed = core::mem::take(&mut rpdo.changed) || is_remapped;
            if changed {
                rpdo.troubles = 0;
            }
            if changed || restart_all {
                self.pdos.held.set(number, false);
                // An RPDO that was being watched stays watched, with the new time.
                let watched =
                    rpdo.deadline.is_running() && !restart_all && rpdo.content != Content::Nothing;
                rpdo.deadline
                    .start_millis(&mut self.clock, if watched { rpdo.event_timer } else { 0 });
            }
        }
        self.hash_rpdos();
        self.review_rpdo_troubles();
    }

    fn hash_rpdos(&mut self) {
        for number in 0..Self::RPDOS {
            if let Some(bucket) = parts::rpdo(&mut self.dictionary, number) {
                bucket.first_in_bucket = NO_RPDO;
            }
        }
        for number in (0..Self::RPDOS).rev() {
            let rpdo = parts::rpdo(&mut self.dictionary, number)
                .filter(|rpdo| rpdo.content != Content::Nothing);
            let Some(bucket) = rpdo.map(|rpdo| Self::bucket(rpdo.cob_id & !cob_id::BIT_30)) else {
                continue;
            };
            let Some(bucket) = parts::rpdo(&mut self.dictionary, bucket) else { continue };
            let next = core::mem::replace(&mut bucket.first_in_bucket, number as u8);
            if let Some(rpdo) = parts::rpdo(&mut self.dictionary, number) {
                rpdo.next_in_bucket = next;
            }
        }
    }

    /// Several RPDOs may share an identifier, and each then gets the frame.
    pub(in crate::can) fn handle_rpdo(&mut self, frame: &Frame) -> bool {
        let bucket = parts::rpdo(&mut self.dictionary, Self::bucket(frame.key()));
        let mut number = bucket.map_or(NO_RPDO, |bucket| bucket.first_in_bucket);
        let mut ours = false;
        while let Some(rpdo) = parts::rpdo(&mut self.dictionary, number.into()) {
            let next = rpdo.next_in_bucket;
            if rpdo.cob_id & !cob_id::BIT_30 == frame.key() && rpdo.content != Content::Nothing {
                self.receive(number, frame);
                ours = true;
            }
            number = next;
        }
        ours
    }

    fn receive(&mut self, number: u8, frame: &Frame) {
        let Some(rpdo) = parts::rpdo(&mut self.dictionary, number.into()) else { return };
        if frame.dlc() < rpdo.len.into() {
            return self.set_rpdo_troubles(number.into(), TOO_SHORT, TOO_SHORT);
        }
        let is_multiplexed = has!(D, MpdoScanner) && rpdo.content == Content::Multiplexed;
        // A frame that is discarded must not hide that the old values are going stale.
        let is_in_time = is_multiplexed
            || rpdo.transmission_type > LAST_SYNCHRONOUS
            || self.clock.now <= self.pdos.window_closes;
        let mut is_first = false;
        if is_in_time && rpdo.event_timer != 0 {
            is_first = !rpdo.deadline.is_running();
            rpdo.deadline.start_millis(&mut self.clock, rpdo.event_timer);
        }
        let is_synchronous = rpdo.transmission_type <= LAST_SYNCHRONOUS;
        if is_in_time && is_synchronous {
            rpdo.held = frame.word().to_le_bytes();
        }
        // A device that requires supervision must know of it before the control word comes.
        if is_first {
            self.review_supervision();
            logical::serve(&mut self.dictionary);
        }
        if is_multiplexed {
            self.set_rpdo_troubles(number.into(), TOO_SHORT | LATE, 0);
            self.receive_mpdo(number.into(), frame.word());
        } else if !is_synchronous {
            self.apply_rpdo(number.into(), frame.word(), u8::MAX);
        } else if is_in_time {
            self.pdos.held.set(number.into(), true);
            self.set_rpdo_troubles(number.into(), !REFUSED_VALUE, 0);
        } else {
            self.set_rpdo_troubles(number.into(), TOO_SHORT | AFTER_WINDOW, AFTER_WINDOW);
        }
        self.count_rpdo(number.into());
        if !self.pdos.answering.is_empty() {
            self.react_to_rpdo(number + 1);
        }
    }

    pub(in crate::can) fn apply_held_rpdos(&mut self) {
        if !self.pdos.held.is_empty() {
            let held = core::mem::take(&mut self.pdos.held);
            self.apply_rpdos(held);
        }
    }

    fn apply_rpdos(&mut self, mut held: D::PdoSet) {
        while let Some(number) = held.pop() {
            if let Some(data) = parts::rpdo(&mut self.dictionary, number).map(|rpdo| rpdo.held) {
                self.apply_rpdo(number, u64::from_le_bytes(data), REFUSED_VALUE);
            }
        }
    }

    /// Good data ends the troubles in `ended`.
    fn apply_rpdo(&mut self, number: usize, data: u64, ended: u8) {
        let Some(mapping) = parts::rx_mapping(&mut self.dictionary, number) else { return };
        let len = mapping.len();
        let data = &Data::new(data);
        let mut places = 0..len;
        let mut offset = 0;
        let written = write_values(
            &mut self.dictionary,
            #[inline(always)]
            move |dictionary| {
                let entry = parts::rx_mapping(dictionary, number)?.entry(places.next()?);
                let word = data.get(offset);
                offset += usize::from(entry.bits());
                Some((entry, word))
            },
        );
        if written.is_err()
            || parts::rpdo(&mut self.dictionary, number).is_some_and(|rpdo| rpdo.troubles != 0)
        {
            self.set_rpdo_troubles(number, ended, if written.is_ok() { 0 } else { REFUSED_VALUE });
        }
        self.values_written();
    }

    pub(in crate::can) fn time_rpdos(&mut self) {
        for number in 0..Self::RPDOS {
            let Some(rpdo) = parts::rpdo(&mut self.dictionary, number) else { break };
            if rpdo.deadline.expired(&mut self.clock) {
                rpdo.troubles |= LATE;
                // Data that old must not take effect at some later SYNC.
                self.pdos.held.set(number, false);
                self.lose_link(LinkLoss::RPDO_DEADLINE, code::RPDO_TIMEOUT, number as u8 + 1);
            }
        }
    }

    pub(in crate::can) fn add_rpdo_deadlines(&mut self, supervision: &mut Supervision) {
        for number in 0..Self::RPDOS {
            if let Some(rpdo) = parts::rpdo(&mut self.dictionary, number)
                && rpdo.content != Content::Nothing
            {
                let has_seen = rpdo.deadline.is_running() || rpdo.troubles & LATE != 0;
                supervision.add(Duration::from_millis(rpdo.event_timer.into()), has_seen);
            }
        }
    }

    /// Gives the troubles in `which` the values they have in `troubles`.
    fn set_rpdo_troubles(&mut self, number: usize, which: u8, troubles: u8) {
        if let Some(rpdo) = parts::rpdo(&mut self.dictionary, number)
            .filter(|rpdo| rpdo.troubles & which != troubles)
        {
            rpdo.troubles = rpdo.troubles & !which | troubles;
            trace!("RPDO {}: {:?}", number + 1, RpdoHealth::of(rpdo.troubles));
            self.review_rpdo_troubles();
        }
    }

    /// Raises and clears the errors.
    #[cold]
    fn review_rpdo_troubles(&mut self) {
        let mut all = 0;
        for number in 0..Self::RPDOS {
            let Some(rpdo) = parts::rpdo(&mut self.dictionary, number) else { break };
            all |= rpdo.troubles;
        }
        // The troubles of a node that is being reset are about to be forgotten.
        if self.is_talking() {
            self.set_error(code::PDO_LENGTH, all & TOO_SHORT != 0);
            self.set_error(code::PDO_VALUE, all & (REFUSED_VALUE | AFTER_WINDOW) != 0);
        }
        if all & LATE == 0 {
            self.recover_link(LinkLoss::RPDO_DEADLINE, code::RPDO_TIMEOUT);
        }
    }
}
