//! The heartbeat producer.

use crate::{
    ObjectDictionary,
    can::{Node, node::due, parts, timer::Timer},
    od::{ObjectBlock, Written},
};

/// Object 0x1017.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Heartbeat(self))]
pub struct HeartbeatProducer {
    #[od(index = 0x1017, rw, persist, unit = "ms", name = "Producer heartbeat time")]
    pub(in crate::can) period: u16,
    #[od(written)]
    written: Written,
    #[od(skip)]
    timer: Timer,
}

impl<D: ObjectDictionary> Node<D> {
    pub(super) fn sends_heartbeat(&mut self) -> bool {
        parts::heartbeat(&mut self.dictionary, 0).is_some_and(|heartbeat| heartbeat.period != 0)
    }

    pub(in crate::can) fn configure_heartbeat(&mut self) {
        let Some(heartbeat) = parts::heartbeat(&mut self.dictionary, 0) else { return };
        if heartbeat.written.take_parameters() {
            heartbeat.timer.start_millis(&mut self.clock, heartbeat.period);
            self.due &= !due::HEARTBEAT;
            if heartbeat.period != 0 {
                self.due |= due::HEARTBEAT;
                self.end_life_guarding();
            }
            self.review_supervision();
        }
    }

    pub(in crate::can) fn time_heartbeat(&mut self) {
        let Some(heartbeat) = parts::heartbeat(&mut self.dictionary, 0) else { return };
        if heartbeat.timer.elapsed_period(&mut self.clock, u32::from(heartbeat.period) * 1000) {
            self.due |= due::HEARTBEAT;
        }
    }
}
