//! Node guarding and life guarding.

use super::{bus_errors::code, supervision::Supervision};
use crate::{
    Duration, Instant, ObjectDictionary,
    can::{
        CanId, Frame, NmtState, Node,
        event::waiting,
        node::due,
        parts::{self, has},
    },
    objects::LinkLoss,
    od::{ObjectBlock, Written},
};

/// Answers a master's guarding requests, and notices when they stop: 0x100C and 0x100D.
///
/// Life guarding begins with the first request. When it fails, the node sends EMCY 0x8130 and acts
/// on its [`ErrorBehaviour`](crate::can::ErrorBehaviour). While the node produces a heartbeat,
/// guarding is off, as CiA 301 allows only one of them.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Guarding(self))]
pub struct Guarding {
    #[od(index = 0x100C, rw, persist, can_only, unit = "ms")]
    guard_time: u16,
    #[od(index = 0x100D, rw, persist, can_only)]
    life_time_factor: u8,
    #[od(written)]
    written: Written,
    #[od(skip)]
    toggle: u8,
    #[od(skip, default = Instant::NEVER)]
    deadline: Instant,
}

impl Guarding {
    fn life_time(&self) -> Duration {
        Duration::from_millis(u32::from(self.guard_time) * u32::from(self.life_time_factor))
    }
}

impl<D: ObjectDictionary> Node<D> {
    pub(in crate::can) fn handle_guarding(&mut self, frame: &Frame) -> bool {
        if !has!(D, Guarding) || frame.id() != self.error_control_id() {
            return false;
        }
        if !self.sends_heartbeat() {
            self.due |= due::GUARDING;
            self.renew_life();
        }
        true
    }

    fn renew_life(&mut self) {
        let Some(guarding) = parts::guarding(&mut self.dictionary, 0) else { return };
        let is_first = guarding.deadline == Instant::NEVER;
        match guarding.life_time() {
            Duration::ZERO => return self.end_life_guarding(),
            life_time => guarding.deadline = self.clock.after(life_time.as_micros()),
        }
        if is_first {
            self.recover_link(LinkLoss::GUARDING, code::ERROR_CONTROL);
            self.review_supervision();
        }
    }

    pub(super) fn end_life_guarding(&mut self) {
        if let Some(guarding) = parts::guarding(&mut self.dictionary, 0) {
            guarding.deadline = Instant::NEVER;
            self.recover_link(LinkLoss::GUARDING, code::ERROR_CONTROL);
            self.review_supervision();
        }
    }

    pub(super) fn add_life_guarding(&mut self, supervision: &mut Supervision) {
        let is_lost = parts::link(&mut self.dictionary, 0)
            .is_some_and(|link| link.losses().contains(LinkLoss::GUARDING));
        if !self.sends_heartbeat()
            && let Some(guarding) = parts::guarding(&mut self.dictionary, 0)
        {
            supervision.add(guarding.life_time(), is_lost || guarding.deadline != Instant::NEVER);
        }
    }

    pub(in crate::can) fn next_guarding(&mut self) -> Option<Frame> {
        let guarding = parts::guarding(&mut self.dictionary, 0)?;
        let toggle = guarding.toggle;
        guarding.toggle ^= 0x80;
        self.error_control_frame(toggle | self.state as u8)
    }

    pub(in crate::can) fn configure_guarding(&mut self) {
        let Some(guarding) = parts::guarding(&mut self.dictionary, 0) else { return };
        let written = guarding.written.take_parameters();
        if self.state == NmtState::Initialising {
            guarding.toggle = 0;
            self.end_life_guarding();
        } else if written && guarding.deadline == Instant::NEVER {
            self.end_life_guarding();
        } else if written {
            // A master that was being watched stays watched, with the new times.
            self.renew_life();
            self.review_supervision();
        }
    }

    pub(in crate::can) fn time_guarding(&mut self) {
        let Some(guarding) = parts::guarding(&mut self.dictionary, 0) else { return };
        if self.clock.reached(&mut guarding.deadline) && self.state != NmtState::Initialising {
            self.events |= waiting::GUARDING;
            self.lose_link(LinkLoss::GUARDING, code::ERROR_CONTROL, 0);
            self.follow_error_behaviour();
        }
    }

    pub(in crate::can) fn list_guarding_id(&mut self, visit: &mut dyn FnMut(CanId)) {
        if has!(D, Guarding) {
            visit(self.error_control_id());
        }
    }
}
