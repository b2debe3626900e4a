//! Transmit PDOs.

use super::{
    Content, TpdoTrigger,
    data::Data,
    parameters::{EVENT_DRIVEN, LAST_SYNCHRONOUS, ON_REQUEST, SYNCHRONOUS_ON_REQUEST},
    take_up,
};
use crate::{
    ObjectDictionary,
    can::{
        Frame, NmtState, Node, SendError,
        node::due,
        parts::{self, has},
        timer::Timer,
    },
    od::plumbing::Bits,
};

/// The frames that changes cause without an inhibit time keep this distance on average.
const PACE_MICROS: u32 = 1000;
/// How far they may run ahead of that pace.
const BURST_MICROS: u32 = 16 * PACE_MICROS;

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
        for number in 0..Self::TPDOS {
            let Some(cob_id) = parts::tpdo(&mut self.dictionary, number).map(|tpdo| tpdo.cob_id)
            else {
                break;
            };
            let (content, len) = take_up(
                parts::tx_mapping(&mut self.dictionary, number),
                cob_id,
                has!(D, MpdoScanner),
            );
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            let is_remapped = content != tpdo.content || len != tpdo.len;
            tpdo.content = content;
            tpdo.len = len;
            if self.state == NmtState::Initialising {
                tpdo.inhibit = Timer::OFF;
            }
            let active = self.state == NmtState::Operational && tpdo.content == Content::Mapped;
            let event_driven = active && tpdo.transmission_type >= EVENT_DRIVEN;
            let on_change = tpdo.trigger == TpdoTrigger::Change;
            if core::mem::take(&mut tpdo.changed) || is_remapped || restart_all {
                self.pdos.ready.set(number, false);
                tpdo.syncs_left = 0;
                tpdo.timer = Timer::OFF;
                tpdo.is_on_the_beat = false;
                tpdo.event = active && on_change;
                if event_driven {
                    tpdo.timer.start_millis(&mut self.clock, tpdo.event_timer);
                }
            }
            self.pdos.synchronous.set(number, active && tpdo.transmission_type < ON_REQUEST);
            self.pdos.watching.set(number, event_driven && on_change);
            self.pdos.paced.set(number, tpdo.inhibit.is_running() && tpdo.inhibit_time == 0);
            self.pdos
                .answering
                .set(number, active && !on_change && tpdo.trigger != TpdoTrigger::Application);
            tpdo.event |= core::mem::take(&mut tpdo.is_requested) && active;
            if tpdo.event {
                self.tpdo_event(number);
            }
        }
    }

    /// Renews the data of these TPDOs, and returns those whose data has changed.
    fn sample(&mut self, mut numbers: D::PdoSet) -> D::PdoSet {
        let mut changed = D::PdoSet::default();
        while let Some(number) = numbers.pop() {
            let data = self.read_mapped_values(number).to_le_bytes();
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            if u64::from_le_bytes(tpdo.data) != u64::from_le_bytes(data) {
                tpdo.data = data;
                tpdo.has_news = true;
                changed.insert(number);
            }
        }
        changed
    }

    fn read_mapped_values(&mut self, number: usize) -> u64 {
        let Some(mapping) = parts::tx_mapping(&mut self.dictionary, number) else { return 0 };
        let len = mapping.count.into();
        let mut data = Data::new(0);
        let mut offset = 0;
        for place in 0..len {
            let Some(mapping) = parts::tx_mapping(&mut self.dictionary, number) else { break };
            let entry = mapping.entry(place);
            data.append(offset, entry.read(&mut self.dictionary));
            offset += usize::from(entry.bits());
        }
        data.word()
    }

    #[inline(always)]
    fn make_ready(&mut self, number: usize) {
        self.pdos.ready.insert(number);
        self.due |= due::TPDO;
    }

    pub(super) fn tpdo_event(&mut self, number: usize) {
        let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { return };
        let at_once = tpdo.transmission_type >= EVENT_DRIVEN && !tpdo.is_inhibited();
        tpdo.event = !at_once && matches!(tpdo.transmission_type, 0 | EVENT_DRIVEN..);
        if at_once {
            self.make_ready(number);
        }
    }

    /// Looks for changed values.
    pub(in crate::can) fn review_tpdos(&mut self) {
        let watching = self.pdos.watching.without(self.pdos.paced);
        if !watching.is_empty() {
            let mut changed = self.sample(watching);
            while let Some(number) = changed.pop() {
                self.tpdo_event(number);
            }
        }
    }

    /// `rpdo` counts from 1.
    pub(super) fn react_to_rpdo(&mut self, rpdo: u8) {
        let mut answering = self.pdos.answering;
        while let Some(number) = answering.pop() {
            let trigger = parts::tpdo(&mut self.dictionary, number).map(|tpdo| tpdo.trigger);
            if !matches!(trigger, Some(TpdoTrigger::AfterRpdo(other)) if other != rpdo) {
                self.tpdo_event(number);
            }
        }
    }

    pub(in crate::can) fn sample_synchronous_tpdos(&mut self, counter: u8) {
        let mut synchronous = self.pdos.synchronous;
        while let Some(number) = synchronous.pop() {
            if !parts::tpdo(&mut self.dictionary, number)
                .is_some_and(|tpdo| tpdo.count_sync(counter))
            {
                continue;
            }
            let has_changed = !self.sample(Bits::only(number)).is_empty();
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            let send = match tpdo.transmission_type {
                0 => {
                    core::mem::take(&mut tpdo.event)
                        || has_changed && tpdo.trigger == TpdoTrigger::Change
                }
                kind => kind != SYNCHRONOUS_ON_REQUEST,
            };
            if send {
                self.make_ready(number);
            }
        }
    }

    pub(in crate::can) fn handle_tpdo_request(&mut self, frame: &Frame) -> bool {
        for number in 0..Self::TPDOS {
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            if tpdo.id() == frame.id()
                && tpdo.answers_requests()
                && self.state == NmtState::Operational
            {
                match tpdo.transmission_type {
                    SYNCHRONOUS_ON_REQUEST if tpdo.syncs_left == 0 => {}
                    SYNCHRONOUS_ON_REQUEST | ON_REQUEST => self.make_ready(number),
                    _ => self.tpdo_event(number),
                }
                return true;
            }
        }
        false
    }

    /// May return `None` with more TPDOs due.
    pub(in crate::can) fn next_tpdo(&mut self) -> Option<Frame> {
        let mut others = self.pdos.ready;
        let mut number = others.pop()?;
        while let Some(other) = others.pop() {
            let id = parts::tpdo(&mut self.dictionary, other)?.id();
            if id < parts::tpdo(&mut self.dictionary, number)?.id() {
                number = other;
            }
        }
        let tpdo = parts::tpdo(&mut self.dictionary, number)?;
        self.pdos.ready.remove(number);
        if !self.pdos.ready.is_empty() {
            self.due |= due::TPDO;
        }
        if tpdo.transmission_type <= LAST_SYNCHRONOUS && self.clock.now > self.pdos.window_closes {
            // Too late for this cycle. An event is not lost, but waits for the next.
            tpdo.event = tpdo.transmission_type == 0;
            return None;
        } else if tpdo.transmission_type >= ON_REQUEST {
            self.prepare_unsynchronised(number);
        }
        Some(parts::tpdo(&mut self.dictionary, number)?.frame())
    }

    /// Samples a TPDO that is about to leave, and starts the timers that run from that moment.
    fn prepare_unsynchronised(&mut self, number: usize) {
        let is_mapped = parts::tpdo(&mut self.dictionary, number)
            .is_some_and(|tpdo| tpdo.content == Content::Mapped);
        if is_mapped {
            self.sample(Bits::only(number));
        }
        let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { return };
        let is_news = core::mem::take(&mut tpdo.has_news) && is_mapped;
        if tpdo.transmission_type < EVENT_DRIVEN {
            return;
        }
        if !core::mem::take(&mut tpdo.is_on_the_beat) {
            tpdo.timer.start_millis(&mut self.clock, if is_mapped { tpdo.event_timer } else { 0 });
        }
        if tpdo.inhibit_time != 0 {
            tpdo.inhibit.start(&mut self.clock, u32::from(tpdo.inhibit_time) * 100);
        } else if is_news && tpdo.trigger == TpdoTrigger::Change && !tpdo.inhibit.is_running() {
            // Each waits for the end of the queue as it is now, so busy TPDOs take turns.
            let ahead = self.pdos.paced_until.left(&self.clock) + PACE_MICROS;
            self.pdos.paced_until.start(&mut self.clock, ahead);
            tpdo.inhibit.start(&mut self.clock, ahead.saturating_sub(BURST_MICROS));
            self.pdos.paced.set(number, tpdo.inhibit.is_running());
        }
    }

    pub(in crate::can) fn time_tpdos(&mut self) {
        self.pdos.paced_until.expired(&mut self.clock);
        for number in 0..Self::TPDOS {
            let Some(tpdo) = parts::tpdo(&mut self.dictionary, number) else { break };
            let is_released = tpdo.inhibit.expired(&mut self.clock);
            if is_released {
                self.pdos.paced.remove(number);
            }
            // Restarting it only when the frame leaves would add the loop's delay to each period.
            let period = u32::from(tpdo.event_timer) * 1000;
            let is_due = tpdo.timer.elapsed_period(&mut self.clock, period);
            tpdo.is_on_the_beat |= is_due && !tpdo.is_inhibited();
            if is_due || is_released && tpdo.event {
                self.tpdo_event(number);
            } else if is_released {
                self.values_written();
            }
        }
    }
}
