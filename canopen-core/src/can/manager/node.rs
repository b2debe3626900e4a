//! The life of one node under the manager: boot, supervision, and the next boot.

use super::{
    Cause, Failure, ManagerEvent, NodePlan, Step,
    access::Errand,
    boot::{Boot, Next},
    channel::Channel,
    event::News,
    process_data::ProcessData,
};
use crate::{
    Duration, Instant,
    can::{
        Frame, NmtCommand, NmtState, NodeId,
        client::{NmtEvent, NmtMaster, SdoError, SdoReply},
    },
    objects::Emergency,
    tracing::trace,
};

/// The wait between a failed boot and the next.
const PAUSE_SECONDS: u32 = 1;
/// A node that refuses is asked ever more rarely, since each write may wear its memory.
const LONGEST_PAUSE_SECONDS: u32 = 32;
/// A later boot-up message does no harm: it begins the boot again.
const BOOT_UP_WAIT: Duration = Duration::from_millis(500);
const START_ATTEMPTS: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// Waits before it looks for the node.
    Pausing {
        until: Instant,
    },
    /// Waits for the boot-up message. Some nodes send none, so the boot goes on without.
    Resetting {
        until: Instant,
    },
    Transferring,
    /// Waits for a sign of life that says Operational.
    Starting {
        until: Instant,
    },
    Running {
        since: Instant,
    },
}

/// A node of a [`Manager`](super::Manager): how it is doing, its process data and its SDO channel.
#[derive(Clone, Debug)]
pub struct RemoteNode<'a, const PDOS: usize = 4> {
    boot: Boot<'a>,
    phase: Phase,
    /// Of the present transfer or start command, this one included.
    attempts_left: u8,
    pause_seconds: u32,
    command: Option<NmtCommand>,
    /// Watches the node from the start command on.
    watch: NmtMaster<1>,
    failure: Option<Failure>,
    news: News,
    pub(super) channel: Channel<'a>,
    pub(super) errand: Option<Errand<'a>>,
    pub(super) process_data: ProcessData<PDOS>,
}

impl<'a, const PDOS: usize> RemoteNode<'a, PDOS> {
    pub(super) fn new(plan: NodePlan<'a>, sdo_timeout: Duration) -> Self {
        Self {
            boot: Boot::new(plan),
            phase: Phase::Pausing { until: Instant::ZERO },
            attempts_left: 0,
            pause_seconds: PAUSE_SECONDS,
            command: None,
            watch: NmtMaster::new(),
            failure: None,
            news: News::default(),
            channel: Channel::new(plan.id, sdo_timeout),
            errand: None,
            process_data: ProcessData::default(),
        }
    }

    /// Its node-ID.
    pub fn id(&self) -> NodeId {
        self.boot.plan().id
    }

    /// Whether the network needs it to be ready.
    pub fn is_mandatory(&self) -> bool {
        self.boot.plan().is_mandatory
    }

    /// Since when it has been configured and operational without a break, if it is.
    pub fn running_since(&self) -> Option<Instant> {
        match self.phase {
            Phase::Running { since } => Some(since),
            _ => None,
        }
    }

    /// What the manager is doing with it.
    pub fn step(&self) -> Step {
        self.boot.step()
    }

    /// Its latest failure, until it runs again.
    pub fn failure(&self) -> Option<Failure> {
        self.failure
    }

    /// Sends it the NMT command "reset node", and boots it again.
    pub fn reset(&mut self, now: Instant) {
        self.send_reset(now, NmtCommand::ResetNode);
    }

    pub(super) fn handle_frame(&mut self, now: Instant, frame: &Frame) -> bool {
        if frame.key() == super::error_control_id(self.id()).cob_id() {
            self.handle_sign_of_life(now, frame);
        } else if self.channel.handle_frame(now, frame) {
            self.follow_channel(now);
        } else if self.boot.emcy_id.is_some_and(|id| id.cob_id() == frame.key()) && frame.dlc() >= 2
        {
            self.news.emergency(Emergency::from_bytes(frame.word().to_le_bytes()));
        } else {
            return self.process_data.receive(now, frame);
        }
        true
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        self.errand.take_if(|errand| errand.is_abandoned(now));
        if self.poll_timeout().is_none_or(|deadline| now < deadline) {
            return;
        }
        match self.phase {
            Phase::Pausing { .. } => self.begin_boot(now, false),
            Phase::Resetting { .. } => self.begin_boot(now, true),
            // An abort message to a node that is not there would only load the bus.
            Phase::Transferring if self.boot.is_searching() => {
                self.fail(now, self.boot.failure(Cause::Sdo(SdoError::Timeout)));
            }
            Phase::Starting { until } if now >= until => self.repeat_start(now),
            _ => {
                self.channel.handle_timeout(now);
                self.watch.handle_timeout(now);
                self.follow_watch(now);
            }
        }
    }

    /// The next NMT command, guarding request or RPDO.
    pub(super) fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        if let Some(command) = self.command.take() {
            return Some(command.to_node(self.id()));
        }
        let Some(request) = self.watch.poll_transmit(now) else {
            return self.process_data.poll_transmit();
        };
        self.follow_watch(now);
        Some(request)
    }

    pub(super) fn poll_sdo(&mut self, now: Instant) -> Option<Frame> {
        let frame = self.channel.poll_transmit(now)?;
        // A transfer that is aborted ends with its last frame.
        self.follow_channel(now);
        Some(frame)
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        match self.phase {
            Phase::Pausing { until } | Phase::Resetting { until } => Some(until),
            Phase::Starting { until } => super::earlier(Some(until), self.watch.poll_timeout()),
            _ => super::earlier(self.channel.poll_timeout(), self.watch.poll_timeout()),
        }
    }

    pub(super) fn poll_event(&mut self) -> Option<ManagerEvent> {
        self.news.poll(self.boot.plan().id)
    }

    fn handle_sign_of_life(&mut self, now: Instant, frame: &Frame) {
        if matches!(frame.data(), [0 | 0x80]) {
            if self.step() != Step::Identify {
                self.report(self.boot.failure(Cause::Rebooted));
            }
            self.boot.note_boot_up();
            self.begin_boot(now, true);
        } else if self.watch.handle_frame(now, frame) {
            self.follow_watch(now);
        }
    }

    fn follow_watch(&mut self, now: Instant) {
        while let Some(event) = self.watch.poll_event() {
            let is_starting = matches!(self.phase, Phase::Starting { .. });
            match event {
                NmtEvent::State(_, NmtState::Operational) if is_starting => {
                    self.boot.started();
                    self.go_on(now);
                }
                NmtEvent::State(_, state) if !is_starting && state != NmtState::Operational => {
                    self.fail(now, self.boot.failure(Cause::State(state)));
                }
                NmtEvent::Lost(_) => self.fail(now, self.boot.failure(Cause::Silent)),
                _ => {}
            }
        }
    }

    fn follow_channel(&mut self, now: Instant) {
        let Some(outcome) = self.channel.take_outcome() else { return };
        match &mut self.errand {
            Some(errand) => errand.finish(now, outcome),
            None => self.advance_boot(now, outcome),
        }
    }

    fn advance_boot(&mut self, now: Instant, outcome: Result<SdoReply, SdoError>) {
        debug_assert_eq!(self.phase, Phase::Transferring);
        if matches!(outcome, Err(SdoError::Timeout | SdoError::Aborted(_)))
            && self.attempts_left > 1
            && let Next::Transfer(request) = self.boot.next()
        {
            self.attempts_left -= 1;
            return self.channel.begin(request);
        }
        match self.boot.advance(outcome, &mut self.process_data) {
            Ok(()) => self.go_on(now),
            Err(failure) => self.fail(now, failure),
        }
    }

    fn begin_boot(&mut self, now: Instant, is_fresh: bool) {
        self.forget(is_fresh);
        // This wakes a stopped node, and halts one that starts itself or only seemed to be lost.
        self.command = Some(NmtCommand::EnterPreOperational);
        self.go_on(now);
    }

    fn go_on(&mut self, now: Instant) {
        match self.boot.next() {
            Next::Transfer(request) => {
                self.phase = Phase::Transferring;
                self.attempts_left = self.boot.attempts();
                self.channel.begin(request);
            }
            Next::Reset => self.send_reset(now, NmtCommand::ResetCommunication),
            Next::Start => {
                // The one place of the watch is this node's.
                let _ = self.watch.watch(self.id(), self.boot.directions().watch());
                self.attempts_left = START_ATTEMPTS;
                self.send_start(now);
            }
            Next::Done => {
                trace!("node {} is running", self.id().get());
                self.phase = Phase::Running { since: now };
                self.pause_seconds = PAUSE_SECONDS;
                self.failure = None;
                self.news.set_running(true);
            }
        }
    }

    fn send_reset(&mut self, now: Instant, command: NmtCommand) {
        self.forget(true);
        self.command = Some(command);
        self.phase = Phase::Resetting { until: now + BOOT_UP_WAIT };
    }

    fn send_start(&mut self, now: Instant) {
        self.command = Some(NmtCommand::Start);
        self.phase = Phase::Starting { until: now + self.boot.directions().silence() };
    }

    fn repeat_start(&mut self, now: Instant) {
        if self.attempts_left > 1 {
            self.attempts_left -= 1;
            self.send_start(now);
        } else {
            let cause = self.watch.state(self.id()).map_or(Cause::Silent, Cause::State);
            self.fail(now, self.boot.failure(cause));
        }
    }

    fn fail(&mut self, now: Instant, failure: Failure) {
        let is_still_absent = self.boot.is_searching() && self.failure == Some(failure);
        if !is_still_absent {
            self.report(failure);
        }
        if self.running_since().is_some() {
            return self.begin_boot(now, false);
        }
        let mut pause = PAUSE_SECONDS;
        if failure.abort_code().is_some() || matches!(failure.cause, Cause::Identity { .. }) {
            pause = self.pause_seconds;
            self.pause_seconds = (2 * pause).min(LONGEST_PAUSE_SECONDS);
        }
        // The node may be operational with half a configuration.
        self.command = (failure.step != Step::Identify).then_some(NmtCommand::EnterPreOperational);
        self.forget(false);
        self.phase = Phase::Pausing { until: now + Duration::from_secs(pause) };
    }

    fn report(&mut self, failure: Failure) {
        trace!("{:?}", failure);
        self.failure = Some(failure);
        self.news.failed(failure);
    }

    /// Nothing that was meant for the node, or known of it, outlasts a break.
    fn forget(&mut self, is_fresh: bool) {
        self.boot.begin(is_fresh);
        self.channel.cancel();
        self.errand = None;
        self.watch.unwatch(self.id());
        self.process_data.clear();
        self.news.set_running(false);
    }
}
