//! Transmit PDOs.

use super::{
    Content, TpdoTrigger,
    parameters::{EVENT_DRIVEN, LAST_SYNCHRONOUS, ON_REQUEST, SYNCHRONOUS_ON_REQUEST},
    take_up,
};
use crate::{
    ObjectDictionary, SHORT_CUTS,
    can::{
        Frame, NmtState, Node, SendError,
        node::due,
        parts::{self, has},
        timer::Timer,
    },
    od::plumbing::Bits,
};

impl<D: ObjectDictionary> Node<D> {
    /// Makes an event for TPDO `number`, counted from 1. One of type 254 or 255 is then sent as soon
    /// as its inhibit time allows, and one of type 0 at the next SYNC.
    pub fn trigger_tpdo(&mut self, number: usize) -> Result<(), SendError> {
        let number = number.wrapping_sub(1);
        parts::tpdo(&mut self.dictionary, number)
            .filter(|tpdo| {
                matches!(
                    (tpdo.content, tpdo.transmission_type),
                    (Content::Mapped, 0 | EVENT_DRIVEN..)
                )
            })
            .ok_or(SendError::NotConfigured)?;
        if self.state != NmtState::Operational {
            return Err(SendError::WrongState);
        }
        self.tpdo_event(number);
        Ok(())
    }

    pub(super) fn schedule_tpdos(&mut self, restart_all: bool) {
        self.pdos.next_cyclic = self.pdos.syncs.wrapping_add(1);
        for number in 0..Self::TPDOS {
            let Some(cob_id) = parts::tpdo(&mut self.dictionary, number).map(|tpdo| tpdo.cob_id)
            else {
                break;
            };
            let carried = take_up(
                parts::tx_mapping(&mut self.dictionary, number),
                cob_id,
                has!(D, MpdoScanner),
            );
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            (tpdo.content, tpdo.len) = carried;
            if self.state == NmtState::Initialising {
                tpdo.inhibit = Timer::OFF;
            }
            let active = self.state == NmtState::Operational && tpdo.content == Content::Mapped;
            let event_driven = active && tpdo.transmission_type >= EVENT_DRIVEN;
            let on_change = tpdo.trigger == TpdoTrigger::Change;
            if core::mem::take(&mut tpdo.changed) || restart_all {
                self.pdos.ready.set(number, false);
                (tpdo.due_at, tpdo.timer, tpdo.event) = (None, Timer::OFF, active && on_change);
                if event_driven {
                    tpdo.timer.start_millis(&mut self.clock, tpdo.event_timer);
                }
            }
            self.pdos
                .every_sync
                .set(number, active && !tpdo.counts_syncs() && tpdo.transmission_type < ON_REQUEST);
            self.pdos.watching.set(number, event_driven && on_change);
            self.pdos
                .answering
                .set(number, active && !on_change && tpdo.trigger != TpdoTrigger::Application);
            tpdo.event |= core::mem::take(&mut tpdo.is_requested) && active;
            if tpdo.event {
                self.tpdo_event(number);
            }
        }
    }

    fn sample(&mut self, number: usize) -> [u8; 8] {
        let mut data = 0u64;
        let mut place =
            parts::tx_mapping(&mut self.dictionary, number).map_or(0, |mapping| mapping.len());
        while let Some(previous) = place.checked_sub(1)
            && let Some(mapping) = parts::tx_mapping(&mut self.dictionary, number)
            && let Some(entry) = mapping.entry(previous)
        {
            data = data.wrapping_shl(entry.bits().into()) | entry.read(&mut self.dictionary);
            place = previous;
        }
        data.to_le_bytes()
    }

    #[inline]
    fn make_ready(&mut self, number: usize) {
        self.pdos.ready.set(number, true);
        self.due |= due::TPDO;
    }

    pub(super) fn tpdo_event(&mut self, number: usize) {
        let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { return };
        let at_once = tpdo.transmission_type >= EVENT_DRIVEN && !tpdo.inhibit.is_running();
        tpdo.event = !at_once && matches!(tpdo.transmission_type, 0 | EVENT_DRIVEN..);
        if at_once {
            self.make_ready(number);
        }
    }

    /// Looks for changed values.
    pub(in crate::can) fn review_tpdos(&mut self) {
        for number in self.pdos.watching.members() {
            let data = self.sample(number);
            if parts::tpdo(&mut self.dictionary, number).is_some_and(|tpdo| tpdo.data != data) {
                self.tpdo_event(number);
            }
        }
    }

    /// `rpdo` counts from 1.
    #[cfg_attr(not(smallest), inline(never))]
    pub(super) fn react_to_rpdo(&mut self, rpdo: u8) {
        for number in self.pdos.answering.members() {
            let trigger = parts::tpdo(&mut self.dictionary, number).map(|tpdo| tpdo.trigger);
            if !matches!(trigger, Some(TpdoTrigger::AfterRpdo(other)) if other != rpdo) {
                self.tpdo_event(number);
            }
        }
    }

    #[inline]
    pub(in crate::can) fn sample_synchronous_tpdos(&mut self, counter: u8) {
        self.pdos.syncs = self.pdos.syncs.wrapping_add(1);
        let mut concerned = self.pdos.every_sync;
        if !SHORT_CUTS || self.pdos.syncs == self.pdos.next_cyclic {
            concerned = concerned.union(self.cyclic_tpdos_due(counter));
        }
        for number in concerned.members() {
            let data = self.sample(number);
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            let sent = core::mem::replace(&mut tpdo.data, data);
            let send = if tpdo.transmission_type.wrapping_sub(1) < LAST_SYNCHRONOUS {
                true
            } else {
                // For type 252: there is a sample now that a remote request can fetch.
                tpdo.due_at = Some(0);
                let changed = sent != data && tpdo.trigger == TpdoTrigger::Change;
                (core::mem::take(&mut tpdo.event) || changed) && tpdo.transmission_type == 0
            };
            if send {
                self.make_ready(number);
            }
        }
    }

    /// Finds the TPDOs that count SYNCs and are due at this one, and when the next is due.
    #[cfg_attr(not(smallest), inline(never))]
    fn cyclic_tpdos_due(&mut self, counter: u8) -> D::PdoSet {
        let (syncs, mut due, mut soonest) = (self.pdos.syncs, D::PdoSet::default(), u8::MAX);
        for number in 0..Self::TPDOS {
            let Some(tpdo) =
                parts::tpdo(&mut self.dictionary, number).filter(|tpdo| tpdo.counts_syncs())
            else {
                continue;
            };
            let period = tpdo.transmission_type;
            if tpdo.due_at.is_none() && (tpdo.sync_start == 0 || counter == 0) {
                tpdo.due_at = Some(syncs.wrapping_add(period - 1));
            }
            if tpdo.due_at.map_or(counter == tpdo.sync_start, |due_at| due_at == syncs) {
                tpdo.due_at = Some(syncs.wrapping_add(period));
                due.set(number, true);
            }
            soonest = soonest.min(tpdo.due_at.map_or(1, |due_at| due_at.wrapping_sub(syncs)));
        }
        if SHORT_CUTS {
            self.pdos.next_cyclic = syncs.wrapping_add(soonest);
        }
        due
    }

    pub(in crate::can) fn handle_tpdo_request(&mut self, frame: &Frame) -> bool {
        for number in 0..Self::TPDOS {
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            if tpdo.id() == frame.id()
                && tpdo.answers_requests()
                && self.state == NmtState::Operational
            {
                match tpdo.transmission_type {
                    SYNCHRONOUS_ON_REQUEST if tpdo.due_at.is_none() => {}
                    SYNCHRONOUS_ON_REQUEST | ON_REQUEST => self.make_ready(number),
                    _ => self.tpdo_event(number),
                }
                return true;
            }
        }
        false
    }

    /// The short cut for a TPDO that SYNC has sampled, when nothing else is due.
    #[inline(always)]
    pub(in crate::can) fn next_sampled_tpdo(&mut self) -> Option<Frame> {
        let mut others = self.pdos.ready;
        let tpdo = parts::tpdo(&mut self.dictionary, others.pop()?)?;
        if !others.is_empty()
            || tpdo.transmission_type > LAST_SYNCHRONOUS
            || self.clock.now > self.pdos.window_closes
        {
            return None;
        }
        (self.pdos.ready, self.due) = (others, 0);
        Some(tpdo.frame())
    }

    /// May return `None` with more TPDOs due.
    pub(in crate::can) fn next_tpdo(&mut self) -> Option<Frame> {
        let (mut number, mut lowest) = (usize::MAX, u32::MAX);
        for ready in self.pdos.ready.members() {
            let rank = parts::tpdo(&mut self.dictionary, ready)?.id().arbitration_rank();
            if rank < lowest {
                (number, lowest) = (ready, rank);
            }
        }
        let tpdo = parts::tpdo(&mut self.dictionary, number)?;
        self.pdos.ready.set(number, false);
        if !self.pdos.ready.is_empty() {
            self.due |= due::TPDO;
        }
        if tpdo.transmission_type <= LAST_SYNCHRONOUS && self.clock.now > self.pdos.window_closes {
            // Too late for this cycle. An event is not lost, but waits for the next.
            tpdo.event = tpdo.transmission_type == 0;
            return None;
        } else if tpdo.transmission_type >= EVENT_DRIVEN {
            // Its timers run from the moment it leaves.
            tpdo.inhibit.start(&mut self.clock, u32::from(tpdo.inhibit_time) * 100);
            tpdo.timer.start_millis(
                &mut self.clock,
                if tpdo.content == Content::Mapped { tpdo.event_timer } else { 0 },
            );
        }
        if tpdo.transmission_type >= ON_REQUEST && tpdo.content == Content::Mapped {
            let data = self.sample(number);
            parts::tpdo(&mut self.dictionary, number)?.data = data;
        }
        Some(parts::tpdo(&mut self.dictionary, number)?.frame())
    }

    pub(in crate::can) fn time_tpdos(&mut self) {
        for number in 0..Self::TPDOS {
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            let released = tpdo.inhibit.expired(&mut self.clock) && tpdo.event;
            if tpdo.timer.expired(&mut self.clock) || released {
                self.tpdo_event(number);
            }
        }
    }
}
