//! The heartbeat consumer.

use super::{bus_errors::code, nmt::ERROR_CONTROL, supervision::Supervision};
use crate::{
    AbortCode, Duration, ObjectDictionary,
    can::{CanId, Event, Frame, NmtState, Node, NodeId, event::waiting, parts, timer::Timer},
    objects::LinkLoss,
    od::{DataType, ObjectBlock, ObjectValue, Written},
};

/// Watches the heartbeats of up to `N` nodes: 0x1016.
///
/// Watching begins with a node's first heartbeat. When one stays out, the node sends EMCY 0x8130
/// with that node's ID in the first of the maker's bytes, and acts on its
/// [`ErrorBehaviour`](crate::can::ErrorBehaviour).
///
/// ```
/// use canopen_core::can::{Communication, HeartbeatConsumer, Node, NodeId};
/// use canopen_core::{Instant, ObjectDictionary};
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(flatten)]
///     communication: Communication,
///     // Node 127 must be heard every 100 ms.
///     #[od(flatten, with(0x1016:1, default = 0x007F_0064))]
///     master: HeartbeatConsumer<1>,
/// }
///
/// let mut node = Node::new(Sensor::new(), NodeId::new(1));
/// assert_eq!(node.poll_transmit(Instant::ZERO), Some("701#00".parse()?));
/// node.handle_frame(Instant::ZERO, &"77F#05".parse()?);
///
/// let later = Instant::from_millis(150);
/// node.handle_timeout(later);
/// assert_eq!(node.poll_transmit(later), Some("081#3081117F00000000".parse()?));
/// # Ok::<(), canopen_core::can::ParseFrameError>(())
/// ```
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = HeartbeatWatches(&mut self.watches), __part = HeartbeatWatchesWritten(&mut self.written), __zeroed)]
pub struct HeartbeatConsumer<const N: usize = 4> {
    #[od(index = 0x1016, rw, persist, can_only, name = "Consumer heartbeat time", guard = Self::check_unique)]
    #[od(set = Self::set_watch)]
    watches: [Watch; N],
    #[od(written)]
    written: Written,
}

impl<const N: usize> HeartbeatConsumer<N> {
    fn check_unique(&self, element: usize, new: Watch) -> Result<(), AbortCode> {
        match place_of(&self.watches, new.node.into()) {
            Some(other) if other != element && new.millis != 0 => {
                Err(AbortCode::INCOMPATIBLE_PARAMETER)
            }
            _ => Ok(()),
        }
    }

    /// A node that was being watched stays watched, with the new time.
    fn set_watch(&mut self, element: usize, new: Watch) -> Result<(), AbortCode> {
        let watch = self.watches.get_mut(element).ok_or(AbortCode::NO_SUB_INDEX)?;
        if watch.node != new.node || new.millis == 0 {
            *watch = new;
        } else if watch.timer.is_running() {
            watch.news = RETIMED;
        }
        watch.millis = new.millis;
        Ok(())
    }
}

/// Which of the watches is on this node.
fn place_of(watches: &[Watch], node: u32) -> Option<usize> {
    watches.iter().position(|watch| watch.node().is_some_and(|id| u32::from(id.get()) == node))
}

/// An entry of 0x1016 with what is known of its node.
#[derive(Clone, Copy, Debug)]
pub struct Watch {
    millis: u16,
    node: u8,
    /// The state last heard, [`UNHEARD`], [`BOOTED`], [`LOST`] or [`RETIMED`]; with
    /// [`UNTOLD`] until its event is polled.
    news: u8,
    timer: Timer,
}

const UNHEARD: u8 = 0;
/// This and the next two are not the number of an NMT state.
const BOOTED: u8 = 1;
const LOST: u8 = 2;
/// Its timer still runs for the time that it had before.
const RETIMED: u8 = 3;
const UNTOLD: u8 = 0x80;

impl Watch {
    fn state(&self) -> u8 {
        self.news & !UNTOLD
    }

    fn node(&self) -> Option<NodeId> {
        NodeId::new(self.node).filter(|_| self.millis != 0)
    }
}

impl ObjectValue for Watch {
    const DATA_TYPE: DataType = DataType::Unsigned32;
    const BLANK: Self = Self { millis: 0, node: 0, news: UNHEARD, timer: Timer::OFF };
    type Converter = ();
    const CONVERTER: () = ();

    fn to_raw(self) -> u64 {
        u64::from(self.node) << 16 | u64::from(self.millis)
    }

    fn from_raw(raw: u64) -> Option<Self> {
        let reserved_clear = (raw >> 24) as u8 == 0;
        reserved_clear.then_some(Self {
            millis: raw as u16,
            node: (raw >> 16) as u8,
            ..Self::BLANK
        })
    }
}

impl<D: ObjectDictionary> Node<D> {
    fn watches(&mut self) -> &mut [Watch] {
        parts::heartbeat_watches(&mut self.dictionary, 0).unwrap_or_default()
    }

    pub(in crate::can) fn handle_heartbeat(&mut self, frame: &Frame) -> bool {
        let Some(watches) = parts::heartbeat_watches(&mut self.dictionary, 0) else { return false };
        let node = frame.id().cob_id().wrapping_sub(ERROR_CONTROL.into());
        if frame.dlc() != 1 || node > 127 {
            return false;
        }
        let Some(watch) = place_of(watches, node).and_then(|place| watches.get_mut(place)) else {
            return false;
        };
        let Some(state) = NmtState::from_byte(frame.word() as u8) else { return true };
        // A boot-up message is no heartbeat: a master that keeps rebooting is lost.
        let alive = state != NmtState::Initialising;
        let was_lost = watch.state() == LOST;
        let is_news = if alive { watch.state() != state as u8 } else { !was_lost };
        if is_news {
            watch.news = (state as u8).max(BOOTED) | UNTOLD;
            self.events |= waiting::HEARTBEAT;
        }
        if alive {
            let is_first = !watch.timer.is_running();
            watch.timer.start_millis(&mut self.clock, watch.millis);
            if was_lost {
                self.review_watches();
            } else if is_first {
                self.review_supervision();
            }
        }
        true
    }

    pub(in crate::can) fn time_heartbeat_watches(&mut self) {
        let mut place = 0;
        while let Some(watches) = parts::heartbeat_watches(&mut self.dictionary, 0)
            && let Some(watch) = watches.get_mut(place)
        {
            if watch.timer.expired(&mut self.clock) {
                watch.news = LOST | UNTOLD;
                let node = watch.node;
                self.events |= waiting::HEARTBEAT;
                self.lose_link(LinkLoss::HEARTBEAT, code::ERROR_CONTROL, node);
                self.follow_error_behaviour();
            }
            place += 1;
        }
    }

    pub(super) fn add_heartbeat_watches(&mut self, supervision: &mut Supervision) {
        for watch in self.watches().iter().filter(|watch| watch.node().is_some()) {
            let has_seen = watch.timer.is_running() || watch.state() == LOST;
            supervision.add(Duration::from_millis(watch.millis.into()), has_seen);
        }
    }

    fn review_watches(&mut self) {
        if !self.watches().iter().any(|watch| watch.state() == LOST) {
            self.recover_link(LinkLoss::HEARTBEAT, code::ERROR_CONTROL);
        }
    }

    pub(in crate::can) fn configure_heartbeat_watches(&mut self) -> bool {
        let written = parts::heartbeat_watches_written(&mut self.dictionary, 0)
            .is_some_and(Written::take_parameters);
        if written {
            for watch in parts::heartbeat_watches(&mut self.dictionary, 0).unwrap_or_default() {
                if watch.news == RETIMED {
                    watch.news = UNHEARD;
                    watch.timer.start_millis(&mut self.clock, watch.millis);
                }
            }
            self.review_watches();
        }
        written
    }

    pub(in crate::can) fn next_heartbeat_event(&mut self) -> Option<Event> {
        let watch = self.watches().iter_mut().find(|watch| watch.news & UNTOLD != 0)?;
        watch.news &= !UNTOLD;
        let node = watch.node()?;
        Some(match watch.news {
            LOST => Event::HeartbeatLost(node),
            state => Event::RemoteState(node, NmtState::from_byte(state).unwrap_or_default()),
        })
    }

    pub(in crate::can) fn list_heartbeat_ids(&mut self, visit: &mut dyn FnMut(CanId)) {
        for node in self.watches().iter().filter_map(Watch::node) {
            visit(CanId::standard(ERROR_CONTROL + u16::from(node.get())));
        }
    }
}
