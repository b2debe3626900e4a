//! A station with its CAN controller.

use std::collections::VecDeque;

use canopen_core::can::{ControllerState, Frame};

use super::{Nanos, Station, instant, nanos};

pub(super) const NEVER: Nanos = Nanos::MAX;

pub(super) struct Member {
    pub(super) station: Box<dyn Station>,
    pub(super) queue: VecDeque<Frame>,
    pub(super) queue_capacity: usize,
    pub(super) loss: f64,
    pub(super) stalled_until: Option<Nanos>,
    pub(super) bus_off_until: Option<Nanos>,
    /// It hears no frame that began before this.
    pub(super) joined: Nanos,
    /// When it next needs [`wake`](Self::wake).
    pub(super) due: Nanos,
}

impl Member {
    pub(super) fn new(station: Box<dyn Station>, now: Nanos) -> Self {
        Self {
            station,
            queue: VecDeque::new(),
            queue_capacity: 3,
            loss: 0.0,
            stalled_until: None,
            bus_off_until: None,
            joined: now,
            due: now,
        }
    }

    /// The frame that it enters into arbitration.
    pub(super) fn offer(&self) -> Option<&Frame> {
        if self.stalled_until.is_some() || self.bus_off_until.is_some() {
            return None;
        }
        self.queue.front()
    }

    pub(super) fn wake(&mut self, now: Nanos) {
        self.stalled_until.take_if(|until| *until <= now);
        if self.bus_off_until.take_if(|until| *until <= now).is_some() {
            self.joined = now;
            self.station.handle_controller_state(instant(now), ControllerState::ErrorActive);
        }
        if self.station.poll_timeout().is_some_and(|deadline| deadline <= instant(now)) {
            self.station.handle_timeout(instant(now));
        }
        self.poll(now);
    }

    /// Fills the transmit queue and notes the next deadline, after anything has happened.
    fn poll(&mut self, now: Nanos) {
        while self.bus_off_until.is_none()
            && self.queue.len() < self.queue_capacity
            && let Some(frame) = self.station.poll_transmit(instant(now))
        {
            self.queue.push_back(frame);
        }
        // Time moves on even if a station keeps naming a deadline that has passed.
        let next_micro = now - now % 1000 + 1000;
        let deadline = self.station.poll_timeout().map_or(NEVER, |at| nanos(at.as_micros()));
        self.due = (deadline.max(next_micro))
            .min(self.stalled_until.unwrap_or(NEVER))
            .min(self.bus_off_until.unwrap_or(NEVER));
    }
}
