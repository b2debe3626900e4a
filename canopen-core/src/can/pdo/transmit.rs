//! Transmit PDOs.

use super::{
    Content, Set, TpdoTrigger,
    parameters::{EVENT_DRIVEN, LAST_SYNCHRONOUS, ON_REQUEST, SYNCHRONOUS_ON_REQUEST},
    take_up,
};
use crate::{
    ObjectDictionary,
    can::{CanId, Frame, NmtState, Node, SendError, node::due, timer::Timer},
    parts::{self, has},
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
                    (Content::Mapped(_), 0 | EVENT_DRIVEN..)
                )
            })
            .ok_or(SendError::NotConfigured)?;
        if self.state != NmtState::Operational {
            return Err(SendError::WrongState);
        }
        self.tpdo_event(number);
        Ok(())
    }

    pub(super) fn schedule_tpdos(&mut self, restart_all: bool, running: bool) {
        let pdos = &mut self.pdos;
        (pdos.ready, pdos.every_sync, pdos.watching, pdos.answering) = Default::default();
        pdos.next_cyclic = pdos.syncs.wrapping_add(1);
        for number in 0..Self::TPDOS {
            self.rank_tpdo(number);
            let Some(cob_id) = parts::tpdo(&mut self.dictionary, number).map(|tpdo| tpdo.cob_id)
            else {
                break;
            };
            let content = take_up(
                parts::tx_mapping(&mut self.dictionary, number),
                cob_id,
                has!(D, MpdoScanner),
            );
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            (tpdo.content, tpdo.id) = (content, CanId::from_cob_id(cob_id));
            tpdo.len = if let Content::Mapped(len) = content { len } else { 8 };
            let active = running && matches!(content, Content::Mapped(_));
            let event_driven = tpdo.transmission_type >= EVENT_DRIVEN;
            if core::mem::take(&mut tpdo.changed) || restart_all {
                (tpdo.ready, tpdo.due_at, tpdo.timer) = (false, None, Timer::OFF);
                tpdo.event = active && tpdo.trigger == TpdoTrigger::Change;
                if active && event_driven {
                    tpdo.timer.start_millis(&mut self.clock, tpdo.event_timer);
                }
            }
            tpdo.event |= core::mem::take(&mut tpdo.is_requested) && active;
            if active {
                if matches!(tpdo.transmission_type, 0 | 1 | SYNCHRONOUS_ON_REQUEST) {
                    self.pdos.every_sync.insert(number as u8);
                }
                match tpdo.trigger {
                    TpdoTrigger::Change if event_driven => self.pdos.watching.insert(number as u8),
                    TpdoTrigger::AfterRpdo(_) | TpdoTrigger::AfterAnyRpdo => {
                        self.pdos.answering.insert(number as u8)
                    }
                    _ => {}
                }
            }
            if tpdo.ready {
                self.make_ready(number);
            } else if tpdo.event {
                self.tpdo_event(number);
            }
        }
        self.pdos.is_reacting = !self.pdos.watching.is_empty() || !self.pdos.answering.is_empty();
    }

    fn rank_tpdo(&mut self, number: usize) {
        let mut key = |number| {
            let id = parts::tpdo(&mut self.dictionary, number)
                .map(|tpdo| CanId::from_cob_id(tpdo.cob_id));
            id.map_or(0, CanId::arbitration_rank)
        };
        let own = key(number);
        let rank =
            (0..Self::TPDOS).filter(|&other| key(other) < own + u32::from(other < number)).count();
        if let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) {
            tpdo.rank = rank as u8;
        }
        if let Some(place) = parts::tpdo(&mut self.dictionary, rank) {
            place.ranked_here = number as u8;
        }
    }

    #[inline(never)]
    fn sample(&mut self, number: usize) -> [u8; 8] {
        let mut data = 0u64;
        for place in (0..parts::tx_mapping(&mut self.dictionary, number)
            .map_or(0, |mapping| mapping.len()))
            .rev()
        {
            let entry = parts::tx_mapping(&mut self.dictionary, number)
                .and_then(|mapping| mapping.entry(place));
            let Some((entry, value)) =
                entry.and_then(|entry| Some((entry, entry.fetch(&mut self.dictionary)?)))
            else {
                return self.sample_with_checks(number);
            };
            data = data.wrapping_shl(entry.bits().into()) | value;
        }
        data.to_le_bytes()
    }

    #[inline(never)]
    fn sample_with_checks(&mut self, number: usize) -> [u8; 8] {
        let (mut data, mut offset, mut place) = (0u64, 0u32, 0);
        while let Some(&entry) = parts::tx_mapping(&mut self.dictionary, number)
            .and_then(|mapping| mapping.entries().get(place))
        {
            data |= entry.read_checked(&mut self.dictionary).wrapping_shl(offset);
            offset += u32::from(entry.bits());
            place += 1;
        }
        data.to_le_bytes()
    }

    #[inline]
    fn make_ready(&mut self, number: usize) {
        if let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) {
            (tpdo.ready, tpdo.event) = (true, false);
            self.pdos.ready.insert(tpdo.rank);
            self.due |= due::TPDO;
        }
    }

    pub(super) fn tpdo_event(&mut self, number: usize) {
        let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { return };
        match tpdo.transmission_type {
            EVENT_DRIVEN.. if !tpdo.inhibit.is_running() => self.make_ready(number),
            0 | EVENT_DRIVEN.. => tpdo.event = true,
            _ => tpdo.event = false,
        }
    }

    /// Looks for changed values.
    pub(in crate::can) fn review_tpdos(&mut self) {
        for number in self.pdos.watching {
            let idle =
                parts::tpdo(&mut self.dictionary, number).filter(|tpdo| !tpdo.ready && !tpdo.event);
            if idle.map(|tpdo| tpdo.data).is_some_and(|sent| sent != self.sample(number)) {
                self.tpdo_event(number);
            }
        }
    }

    /// `rpdo` counts from 1.
    #[inline(never)]
    pub(super) fn react_to_rpdo(&mut self, rpdo: u8) {
        self.values_written();
        for number in self.pdos.answering {
            let trigger = parts::tpdo(&mut self.dictionary, number).map(|tpdo| tpdo.trigger);
            if trigger == Some(TpdoTrigger::AfterAnyRpdo)
                || trigger == Some(TpdoTrigger::AfterRpdo(rpdo))
            {
                self.tpdo_event(number);
            }
        }
    }

    #[inline]
    pub(in crate::can) fn sample_synchronous_tpdos(&mut self, counter: u8) {
        self.pdos.syncs = self.pdos.syncs.wrapping_add(1);
        let mut concerned = self.pdos.every_sync;
        if self.pdos.syncs == self.pdos.next_cyclic {
            concerned.0 |= self.cyclic_tpdos_due(counter).0;
        }
        for number in concerned {
            let data = self.sample(number);
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            let changed = core::mem::replace(&mut tpdo.data, data) != data;
            let send = (tpdo.transmission_type, tpdo.sync_start) == (1, 0)
                || match tpdo.transmission_type {
                    0 => tpdo.event || changed && tpdo.trigger == TpdoTrigger::Change,
                    1..=LAST_SYNCHRONOUS => {
                        let begun =
                            tpdo.due_at.is_some() || counter == 0 || counter == tpdo.sync_start;
                        tpdo.due_at = tpdo.due_at.or(begun.then_some(0));
                        begun
                    }
                    _ => {
                        // There is a sample now for a remote request to fetch.
                        tpdo.due_at = Some(0);
                        false
                    }
                };
            if send {
                self.make_ready(number);
            }
        }
    }

    /// Finds the TPDOs of type 2 to 240 that this SYNC is for, and when the next one is due.
    #[inline(never)]
    fn cyclic_tpdos_due(&mut self, counter: u8) -> Set {
        let (syncs, mut due, mut soonest) = (self.pdos.syncs, Set(0), u8::MAX);
        for number in 0..Self::TPDOS {
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            let (period @ 2..=LAST_SYNCHRONOUS, Content::Mapped(_)) =
                (tpdo.transmission_type, tpdo.content)
            else {
                continue;
            };
            if tpdo.due_at.is_none() && (tpdo.sync_start == 0 || counter == 0) {
                tpdo.due_at = Some(syncs.wrapping_add(period - 1));
            }
            if tpdo.due_at.map_or(counter == tpdo.sync_start, |due_at| due_at == syncs) {
                tpdo.due_at = Some(syncs.wrapping_add(period));
                due.insert(number as u8);
            }
            soonest = soonest.min(tpdo.due_at.map_or(1, |due_at| due_at.wrapping_sub(syncs)));
        }
        self.pdos.next_cyclic = syncs.wrapping_add(soonest);
        due
    }

    pub(in crate::can) fn handle_tpdo_request(&mut self, frame: &Frame) -> bool {
        for number in 0..Self::TPDOS {
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            if tpdo.id == frame.id()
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

    /// The short cut for a TPDO that SYNC has sampled, when only TPDOs are due.
    #[inline(always)]
    pub(in crate::can) fn next_sampled_tpdo(&mut self) -> Option<Frame> {
        let mut rest = self.pdos.ready;
        let number = parts::tpdo(&mut self.dictionary, rest.next()?)?.ranked_here;
        let tpdo = parts::tpdo(&mut self.dictionary, number.into())?;
        if tpdo.transmission_type > LAST_SYNCHRONOUS || self.clock.now > self.pdos.window_closes {
            return None;
        }
        (tpdo.ready, self.pdos.ready) = (false, rest);
        if rest.is_empty() {
            self.due = 0;
        }
        Some(tpdo.frame())
    }

    pub(in crate::can) fn next_tpdo(&mut self) -> Option<Frame> {
        self.due &= !due::TPDO;
        loop {
            let number =
                parts::tpdo(&mut self.dictionary, self.pdos.ready.next()?)?.ranked_here.into();
            let tpdo = parts::tpdo(&mut self.dictionary, number)?;
            tpdo.ready = false;
            if tpdo.transmission_type > SYNCHRONOUS_ON_REQUEST {
                self.refresh_tpdo(number);
            } else if tpdo.transmission_type <= LAST_SYNCHRONOUS
                && self.clock.now > self.pdos.window_closes
            {
                // Too late for this cycle. An event is not lost, but waits for the next.
                tpdo.event = tpdo.transmission_type == 0;
                continue;
            }
            if !self.pdos.ready.is_empty() {
                self.due |= due::TPDO;
            }
            let tpdo = parts::tpdo(&mut self.dictionary, number)?;
            return Some(tpdo.frame());
        }
    }

    /// An event-driven TPDO carries the values of the moment it leaves, and its timers run from then.
    #[inline(never)]
    fn refresh_tpdo(&mut self, number: usize) {
        let data = self.sample(number);
        let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { return };
        let mapped = tpdo.content != Content::Multiplexed;
        if mapped {
            tpdo.data = data;
        }
        if tpdo.transmission_type >= EVENT_DRIVEN {
            tpdo.inhibit.start(&mut self.clock, u32::from(tpdo.inhibit_time) * 100);
            tpdo.timer.start_millis(&mut self.clock, if mapped { tpdo.event_timer } else { 0 });
        }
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
