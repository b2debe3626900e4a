//! Commanding nodes, and watching them by heartbeat or guarding.

use core::{fmt, mem::take};

use heapless::{Deque, Vec};

use crate::{
    Duration, Instant,
    can::{CanId, Frame, NmtCommand, NmtState, NodeId},
};

/// How a node shows that it is alive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Watch {
    /// It sends heartbeats. The watch begins with the first.
    Heartbeat {
        /// The longest gap between two.
        timeout: Duration,
    },
    /// It answers remote frames. The watch begins with the first request.
    Guarding {
        /// Between two requests, as in 0x100C. Less than 1 ms counts as 1 ms.
        guard_time: Duration,
        /// How many requests in a row may get no answer, as in 0x100D. 0 counts as 1.
        life_time_factor: u8,
    },
}

/// News of a watched node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NmtEvent {
    /// It has sent its boot-up message.
    BootUp(NodeId),
    /// It is in this state: for the first time, after another, or after it was lost.
    State(NodeId, NmtState),
    /// It has been silent for too long.
    Lost(NodeId),
    /// Its guarding answer had the wrong toggle bit, and did not count.
    WrongToggle(NodeId),
}

/// An [`NmtMaster`] has no room for another node or command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MasterFullError(());

impl fmt::Display for MasterFullError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the NMT master has no room for another node or command")
    }
}

impl core::error::Error for MasterFullError {}

/// An NMT and guarding master with room for `NODES` watched nodes and as many waiting commands.
///
/// ```
/// use canopen_core::can::client::{NmtEvent, NmtMaster, Watch};
/// use canopen_core::can::{NmtState, NodeId};
/// use canopen_core::{Duration, Instant};
///
/// let valve = NodeId::new(3).unwrap();
/// let mut master: NmtMaster = NmtMaster::new();
/// master.watch(valve, Watch::Heartbeat { timeout: Duration::from_millis(150) })?;
///
/// master.handle_frame(Instant::ZERO, &"703#05".parse().unwrap());
/// assert_eq!(master.poll_event(), Some(NmtEvent::State(valve, NmtState::Operational)));
/// master.handle_timeout(Instant::from_millis(150));
/// assert_eq!(master.poll_event(), Some(NmtEvent::Lost(valve)));
/// # Ok::<(), canopen_core::can::client::MasterFullError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct NmtMaster<const NODES: usize = 8> {
    nodes: Vec<Watched, NODES>,
    commands: Deque<(NmtCommand, Option<NodeId>), NODES>,
}

#[derive(Clone, Debug)]
struct Watched {
    id: NodeId,
    watch: Watch,
    state: Option<NmtState>,
    /// When a node that sends heartbeats is lost.
    deadline: Option<Instant>,
    next_request: Option<Instant>,
    unanswered: u8,
    /// Of the next guarding answer. Unknown until a boot-up or a first answer.
    toggle: Option<bool>,
    lost: bool,
    news: News,
}

/// Events wait as flags, so that no queue can overflow.
#[derive(Clone, Debug, Default)]
struct News {
    lost: bool,
    boot_up: bool,
    wrong_toggle: bool,
    state: bool,
}

impl<const NODES: usize> NmtMaster<NODES> {
    /// A master that watches no node yet.
    pub const fn new() -> Self {
        Self { nodes: Vec::new(), commands: Deque::new() }
    }

    /// Queues a command for one node, or for all if `node` is `None`.
    pub fn command(
        &mut self,
        command: NmtCommand,
        node: Option<NodeId>,
    ) -> Result<(), MasterFullError> {
        self.commands.push_back((command, node)).map_err(|_| MasterFullError(()))
    }

    /// Starts to watch a node, or starts again in another way.
    pub fn watch(&mut self, id: NodeId, watch: Watch) -> Result<(), MasterFullError> {
        self.unwatch(id);
        let node = Watched {
            id,
            watch,
            state: None,
            deadline: None,
            next_request: matches!(watch, Watch::Guarding { .. }).then_some(Instant::ZERO),
            unanswered: 0,
            toggle: None,
            lost: false,
            news: News::default(),
        };
        self.nodes.push(node).map_err(|_| MasterFullError(()))
    }

    /// Stops watching a node.
    pub fn unwatch(&mut self, id: NodeId) {
        self.nodes.retain(|node| node.id != id);
    }

    /// The last state that a watched node reported, unless it is lost.
    pub fn state(&self, id: NodeId) -> Option<NmtState> {
        self.nodes.iter().find(|node| node.id == id)?.state
    }

    /// Takes a frame from the bus. Returns `false` if it is no sign of life of a watched node.
    pub fn handle_frame(&mut self, now: Instant, frame: &Frame) -> bool {
        let &[byte] = frame.data() else { return false };
        let node = self.nodes.iter_mut().find(|node| node.can_id() == frame.id());
        node.and_then(|node| node.hear(now, byte)).is_some()
    }

    /// Acts on deadlines that have passed. Calling it early does nothing.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.nodes.iter_mut().for_each(|node| node.check(now));
    }

    /// The next command or guarding request to send.
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        match self.commands.pop_front() {
            Some((command, Some(node))) => Some(command.to_node(node)),
            Some((command, None)) => Some(command.to_all()),
            None => self.nodes.iter_mut().find_map(|node| node.request(now)),
        }
    }

    /// When [`handle_timeout`](Self::handle_timeout) and [`poll_transmit`](Self::poll_transmit)
    /// are due.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.nodes.iter().filter_map(|node| node.deadline.or(node.next_request)).min()
    }

    /// The next event. Those of one kind and node merge while they wait.
    pub fn poll_event(&mut self) -> Option<NmtEvent> {
        self.nodes.iter_mut().find_map(Watched::event)
    }
}

impl Watched {
    fn can_id(&self) -> CanId {
        CanId::standard(0x700 + u16::from(self.id.get()))
    }

    fn hear(&mut self, now: Instant, byte: u8) -> Option<()> {
        let state = NmtState::from_byte(byte)?;
        let toggle = byte & 0x80 != 0;
        if state == NmtState::Initialising {
            self.news.boot_up = true;
            self.toggle = Some(false);
            self.deadline = None;
        } else if let Watch::Heartbeat { timeout } = self.watch {
            self.deadline = Some(now + timeout);
        } else if self.toggle.replace(!toggle).is_some_and(|expected| expected != toggle) {
            self.news.wrong_toggle = true;
            return Some(());
        }
        self.news.state |= self.state.replace(state) != Some(state);
        self.unanswered = 0;
        self.lost = false;
        Some(())
    }

    fn check(&mut self, now: Instant) {
        let overdue = match self.watch {
            Watch::Heartbeat { .. } => self.deadline.take_if(|deadline| now >= *deadline).is_some(),
            Watch::Guarding { life_time_factor, .. } => {
                self.unanswered >= life_time_factor.max(1) && self.next_request <= Some(now)
            }
        };
        if overdue && !self.lost {
            self.state = None;
            self.lost = true;
            self.news.lost = true;
        }
    }

    fn request(&mut self, now: Instant) -> Option<Frame> {
        let Watch::Guarding { guard_time, .. } = self.watch else { return None };
        let due = self.next_request.filter(|&due| now >= due)?;
        self.check(now);
        let period = guard_time.max(Duration::from_millis(1));
        // Keep the rhythm, unless that would leave the node less than half its time to answer.
        let in_rhythm = (now - due).as_micros() < period.as_micros() / 2 && due != Instant::ZERO;
        self.next_request = Some(if in_rhythm { due } else { now } + period);
        self.unanswered = self.unanswered.saturating_add(1);
        Frame::new_remote(self.can_id(), 1)
    }

    fn event(&mut self) -> Option<NmtEvent> {
        if take(&mut self.news.lost) {
            Some(NmtEvent::Lost(self.id))
        } else if take(&mut self.news.boot_up) {
            Some(NmtEvent::BootUp(self.id))
        } else if take(&mut self.news.wrong_toggle) {
            Some(NmtEvent::WrongToggle(self.id))
        } else {
            let changed = take(&mut self.news.state);
            let state = self.state.filter(|&state| changed && state != NmtState::Initialising)?;
            Some(NmtEvent::State(self.id, state))
        }
    }
}
