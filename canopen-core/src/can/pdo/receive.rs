//! Receive PDOs.

use super::{
    Content, Set,
    parameters::{LAST_SYNCHRONOUS, NO_RPDO},
    take_up,
};
use crate::{
    ObjectDictionary,
    can::{CanId, Frame, Node, cob_id, services::bus_errors::code, timer::Timer},
    objects::LinkLoss,
    parts::{self, has},
};

const TOO_SHORT: u8 = 1 << 0;
const REFUSED_VALUE: u8 = 1 << 1;
const LATE: u8 = 1 << 2;

impl<D: ObjectDictionary> Node<D> {
    /// Spreads both the predefined identifiers, 0x100 apart, and consecutive ones.
    #[inline]
    fn bucket(id: CanId) -> usize {
        (id.cob_id() + (id.cob_id() >> 8)).checked_rem(Self::RPDOS as u32).unwrap_or(0) as usize
    }

    pub(super) fn schedule_rpdos(&mut self, restart_all: bool) {
        let was_held = core::mem::take(&mut self.pdos.held);
        for number in 0..Self::RPDOS {
            let Some(rpdo) = parts::rpdo(&mut self.dictionary, number) else { break };
            let cob_id = rpdo.cob_id;
            let content = take_up(
                parts::rx_mapping(&mut self.dictionary, number),
                cob_id,
                has!(D, MpdoScanner),
            );
            let Some(rpdo) = parts::rpdo(&mut self.dictionary, number) else { break };
            (rpdo.content, rpdo.first_in_bucket) = (content, NO_RPDO);
            let changed = core::mem::take(&mut rpdo.changed);
            if changed {
                rpdo.troubles = 0;
            }
            if restart_all || content == Content::Nothing {
                rpdo.deadline = Timer::OFF;
            } else if changed && rpdo.deadline.is_running() {
                // An RPDO that was being watched stays watched, with the new time.
                rpdo.deadline.start_millis(&mut self.clock, rpdo.event_timer);
            } else if !changed && was_held.0 >> (number & 63) & 1 != 0 {
                self.pdos.held.insert(number as u8);
            }
        }
        for number in (0..Self::RPDOS).rev() {
            let rpdo = parts::rpdo(&mut self.dictionary, number)
                .filter(|rpdo| rpdo.content != Content::Nothing);
            let Some(id) = rpdo.map(|rpdo| CanId::from_cob_id(rpdo.cob_id)) else { continue };
            let Some(bucket) = parts::rpdo(&mut self.dictionary, Self::bucket(id)) else {
                continue;
            };
            let next = core::mem::replace(&mut bucket.first_in_bucket, number as u8);
            if let Some(rpdo) = parts::rpdo(&mut self.dictionary, number) {
                rpdo.next_in_bucket = next;
            }
        }
        self.review_rpdo_troubles();
    }

    /// Several RPDOs may share an identifier, and each then gets the frame.
    #[inline]
    pub(in crate::can) fn handle_rpdo(&mut self, frame: &Frame) -> bool {
        let bucket = parts::rpdo(&mut self.dictionary, Self::bucket(frame.id()));
        let (mut number, mut ours) =
            (bucket.map_or(NO_RPDO, |bucket| bucket.first_in_bucket), false);
        while let Some(rpdo) = parts::rpdo(&mut self.dictionary, number.into()) {
            let next = rpdo.next_in_bucket;
            if rpdo.cob_id & !cob_id::BIT_30 == frame.id().cob_id() {
                self.receive(number, frame);
                ours = true;
            }
            number = next;
        }
        ours
    }

    #[inline]
    fn receive(&mut self, number: u8, frame: &Frame) {
        let Some(rpdo) = parts::rpdo(&mut self.dictionary, number.into()) else { return };
        let len = if let Content::Mapped(len) = rpdo.content { len } else { 8 };
        if frame.dlc() < len.into() {
            return self.set_rpdo_troubles(number.into(), TOO_SHORT, TOO_SHORT);
        }
        if rpdo.event_timer != 0 {
            rpdo.deadline.start_millis(&mut self.clock, rpdo.event_timer);
        }
        if has!(D, MpdoScanner) && rpdo.content == Content::Multiplexed {
            self.set_rpdo_troubles(number.into(), TOO_SHORT | LATE, 0);
            self.receive_mpdo(number.into(), frame.word());
        } else if rpdo.transmission_type > LAST_SYNCHRONOUS {
            self.apply_rpdo(number.into(), frame.word());
        } else if self.clock.now <= self.pdos.window_closes {
            rpdo.held = frame.word().to_le_bytes();
            self.pdos.held.insert(number);
            if rpdo.troubles != 0 {
                self.set_rpdo_troubles(number.into(), TOO_SHORT | LATE, 0);
            }
        }
        if !self.pdos.answering.is_empty() {
            self.answer_rpdo(number + 1);
        }
    }

    #[inline]
    pub(in crate::can) fn apply_held_rpdos(&mut self) {
        if !self.pdos.held.is_empty() {
            let held = core::mem::take(&mut self.pdos.held);
            self.apply_rpdos(held);
        }
    }

    #[inline(never)]
    fn apply_rpdos(&mut self, held: Set) {
        for number in held {
            if let Some(data) = parts::rpdo(&mut self.dictionary, number).map(|rpdo| rpdo.held) {
                self.apply_rpdo(number, u64::from_le_bytes(data));
            }
        }
    }

    /// A refused value does not keep the others out: a control word that switches off must get
    /// through whatever setpoint comes with it.
    #[inline]
    fn apply_rpdo(&mut self, number: usize, mut data: u64) {
        let (mut place, mut troubles) = (0, 0);
        while let Some(&entry) =
            parts::rx_mapping(&mut self.dictionary, number).and_then(|map| map.entries().get(place))
        {
            if entry.write(&mut self.dictionary, data).is_err() {
                troubles = REFUSED_VALUE;
            }
            data = data.wrapping_shr(entry.bits().into());
            place += 1;
        }
        if parts::rpdo(&mut self.dictionary, number).is_some_and(|rpdo| rpdo.troubles != troubles) {
            self.set_rpdo_troubles(number, u8::MAX, troubles);
        }
        self.values_written();
    }

    pub(in crate::can) fn time_rpdos(&mut self) {
        for number in 0..Self::RPDOS {
            let Some(rpdo) = parts::rpdo(&mut self.dictionary, number) else { break };
            if rpdo.deadline.expired(&mut self.clock) {
                rpdo.troubles |= LATE;
                // Data that old must not take effect at some later SYNC.
                self.pdos.held.0 &= !(1 << (number & 63));
                self.lose_link(LinkLoss::RPDO_DEADLINE, code::RPDO_TIMEOUT, number as u8 + 1);
            }
        }
    }

    /// Gives the troubles in `which` the values they have in `troubles`.
    #[cold]
    fn set_rpdo_troubles(&mut self, number: usize, which: u8, troubles: u8) {
        if let Some(rpdo) = parts::rpdo(&mut self.dictionary, number)
            .filter(|rpdo| rpdo.troubles & which != troubles)
        {
            rpdo.troubles = rpdo.troubles & !which | troubles;
            self.review_rpdo_troubles();
        }
    }

    fn review_rpdo_troubles(&mut self) {
        let mut all = 0;
        for number in 0..Self::RPDOS {
            all |= parts::rpdo(&mut self.dictionary, number).map_or(0, |rpdo| rpdo.troubles);
        }
        // The troubles of a node that is being reset are about to be forgotten.
        if self.is_talking() {
            self.set_error(code::PDO_LENGTH, all & TOO_SHORT != 0);
            self.set_error(code::PDO_VALUE, all & REFUSED_VALUE != 0);
        }
        if all & LATE == 0 {
            self.recover_link(LinkLoss::RPDO_DEADLINE, code::RPDO_TIMEOUT);
        }
    }
}
