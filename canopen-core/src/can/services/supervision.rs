//! Tells the logical devices how closely the master is watched.

use crate::{
    Duration, ObjectDictionary,
    can::{
        Node,
        parts::{self, has},
    },
};

/// What the services that watch the master add up to.
#[derive(Default)]
pub(in crate::can) struct Supervision {
    shortest: Option<Duration>,
    has_seen_master: bool,
}

impl Supervision {
    /// Adds a watch. One with a time of zero is off.
    pub(in crate::can) fn add(&mut self, time: Duration, has_seen_master: bool) {
        if time != Duration::ZERO {
            self.shortest = Some(self.shortest.map_or(time, |other| other.min(time)));
            self.has_seen_master |= has_seen_master;
        }
    }
}

impl<D: ObjectDictionary> Node<D> {
    /// Call it when a watch is set, begins or is ended. One that expires has still seen the master.
    pub(in crate::can) fn review_supervision(&mut self) {
        if !has!(D, LogicalDevice) {
            return;
        }
        let mut supervision = Supervision::default();
        self.add_heartbeat_watches(&mut supervision);
        self.add_life_guarding(&mut supervision);
        self.add_rpdo_deadlines(&mut supervision);
        self.add_sync_watch(&mut supervision);
        if let Some(link) = parts::link(&mut self.dictionary, 0) {
            link.set_supervision(supervision.shortest, supervision.has_seen_master);
        }
    }
}
