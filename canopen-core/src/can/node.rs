//! The node: it takes frames and the time, and hands them to the services.

use core::{fmt, mem::MaybeUninit};

use super::{
    CanId, Frame, NmtCommand, NmtState, NodeId,
    event::waiting,
    lss,
    parts::has,
    pdo::Schedule,
    sdo::{Buffers, Channel},
    services::{bus_errors::Controller, nmt::PostponedReset},
    timer::Clock,
};
use crate::{
    Instant, ObjectDictionary,
    objects::{levels, logical},
    od::{Area, plumbing::Array},
};

/// What [`Node::poll_transmit`] has to look at.
pub(super) mod due {
    /// Boot as soon as nothing holds it back.
    pub(crate) const START: u16 = 1 << 0;
    /// The application had the dictionary and may have changed anything.
    pub(crate) const TOUCHED: u16 = 1 << 1;
    /// The bus wrote a value that a TPDO may be watching.
    pub(crate) const CHANGED: u16 = 1 << 2;
    /// A change of bit rate is under way.
    pub(crate) const SILENCE: u16 = 1 << 3;
    pub(crate) const BOOT_UP: u16 = 1 << 4;
    pub(crate) const SYNC: u16 = 1 << 5;
    pub(crate) const EMCY: u16 = 1 << 6;
    pub(crate) const TIME: u16 = 1 << 7;
    pub(crate) const TPDO: u16 = 1 << 8;
    pub(crate) const SDO: u16 = 1 << 9;
    pub(crate) const HEARTBEAT: u16 = 1 << 10;
    pub(crate) const GUARDING: u16 = 1 << 11;
    pub(crate) const LSS: u16 = 1 << 12;

    /// What is work to do, or a reason to wait, rather than a frame.
    pub(crate) const CHORES: u16 = BOOT_UP - 1;
    pub(crate) const ALL: u16 = u16::MAX;
}

/// A CANopen device on one CAN bus. It owns the dictionary, and runs the services whose blocks the
/// dictionary has; NMT and an SDO server are always there.
///
/// It does no I/O. In a loop, give it each received frame and the time, then take out what it has
/// to send for as long as the controller has room. An [`Adapter`](super::Adapter) does that for an
/// `embedded-can` driver. The time may stand still but must not go back.
///
/// ```
/// use canopen_core::{Instant, ObjectDictionary, can::{Communication, Node, NodeId}};
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(flatten)]
///     communication: Communication,
///     #[od(index = 0x2000, ro)]
///     temperature: i16,
/// }
///
/// let now = Instant::ZERO;
/// let mut node = Node::new(Sensor::new(), NodeId::new(5));
/// assert_eq!(node.poll_transmit(now), Some("705#00".parse()?));
///
/// node.dictionary_mut().temperature = 21;
/// node.handle_frame(now, &"605#4000200000000000".parse()?);
/// node.handle_timeout(now);
/// assert_eq!(node.poll_transmit(now), Some("585#4B00200015000000".parse()?));
/// # Ok::<(), canopen_core::can::ParseFrameError>(())
/// ```
// The small, busy fields come first, where a Cortex-M reaches them with short instructions.
#[repr(C)]
pub struct Node<D: ObjectDictionary> {
    pub(super) due: u16,
    pub(super) events: u16,
    pub(super) state: NmtState,
    pub(super) node_id: Option<NodeId>,
    pub(super) pending_node_id: Option<NodeId>,
    /// The SDO channel that took the long buffer last.
    pub(super) long_buffer_borrower: u8,
    /// The COB-ID on which SYNC comes, or none.
    pub(super) sync_id: u32,
    pub(super) controller: Controller,
    /// Whether an SDO channel may have an access to repeat.
    pub(super) has_pending_sdo: bool,
    pub(super) postponed: PostponedReset,
    /// A bit for each run of 32 identifiers in which any is ours.
    filter: [u8; 8],
    pub(super) clock: Clock,
    pub(super) pdos: Schedule<D::PdoSet>,
    pub(super) channels: D::PerChannel<Channel>,
    pub(super) dictionary: D,
    pub(super) buffers: Buffers<D>,
}

/// The byte of the filter that a COB-ID has, and the bit in it.
const fn filter_place(cob_id: u32) -> (usize, u8) {
    (cob_id as usize >> 8 & 7, 1 << (cob_id >> 5 & 7))
}

impl<D: ObjectDictionary> Node<D> {
    /// A node that is about to boot, with its communication objects at their defaults.
    ///
    /// Without a node-ID it stays silent until LSS gives it one.
    pub fn new(dictionary: D, node_id: Option<NodeId>) -> Self {
        let mut node = Self::around(dictionary);
        node.power_up(node_id);
        node
    }

    /// Like [`new`](Self::new) with a new dictionary, built where it stays, such as in a static
    /// cell. An optimised build then needs no whole copy of it on the stack.
    pub fn new_in(place: &mut MaybeUninit<Self>, node_id: Option<NodeId>) -> &mut Self {
        let node = Self::blank_in(place);
        node.dictionary.fill_blank();
        node.power_up(node_id);
        node
    }

    // Whatever it builds on the stack is gone before the defaults need theirs.
    #[inline(never)]
    fn blank_in(place: &mut MaybeUninit<Self>) -> &mut Self {
        place.write(Self::around(D::blank()))
    }

    fn power_up(&mut self, node_id: Option<NodeId>) {
        self.set_pending_node_id(node_id);
        self.open_sdo_channels();
        self.follow_state_with_sync();
        self.initialise(Area::Communication);
    }

    #[inline(always)]
    fn around(dictionary: D) -> Self {
        Self {
            due: 0,
            events: 0,
            state: NmtState::Initialising,
            node_id: None,
            pending_node_id: None,
            long_buffer_borrower: 0,
            sync_id: 0,
            controller: Controller::default(),
            has_pending_sdo: false,
            postponed: PostponedReset::default(),
            filter: [0; 8],
            clock: Clock { now: Instant::ZERO, next: Instant::NEVER },
            pdos: Schedule::default(),
            channels: Array::zeroed(),
            dictionary,
            buffers: Buffers::new(),
        }
    }

    /// The dictionary.
    #[inline]
    pub fn dictionary(&self) -> &D {
        &self.dictionary
    }

    /// The dictionary, to change. The node then looks for changed TPDO values, new errors and new
    /// communication parameters, once, in its next call.
    #[inline]
    pub fn dictionary_mut(&mut self) -> &mut D {
        self.due |= due::TOUCHED;
        logical::serve(&mut self.dictionary);
        &mut self.dictionary
    }

    /// Ends the node and gives the dictionary back.
    pub fn into_dictionary(self) -> D {
        self.dictionary
    }

    /// Takes a frame from the bus. Returns `false` if it is none of the node's business.
    #[inline]
    pub fn handle_frame(&mut self, now: Instant, frame: &Frame) -> bool {
        let (byte, bit) = filter_place(frame.key());
        if self.filter[byte] & bit == 0 {
            return false;
        }
        self.clock.now = now;
        self.dispatch(frame)
    }

    /// SDO and SYNC have no identifier in the states in which they do not work.
    fn dispatch(&mut self, frame: &Frame) -> bool {
        if self.is_reset_postponed() && frame.key() == NmtCommand::CAN_ID.cob_id() {
            return self.handle_nmt(frame);
        } else if self.state == NmtState::Initialising
            && frame.id() != lss::REQUEST_ID
            && !self.try_start()
        {
            return false;
        }
        if self.handle_sdo(frame) {
            self.time_access_level();
            true
        } else if has!(D, Sync) && frame.key() == self.sync_id {
            self.handle_sync(frame);
            true
        } else if self.state == NmtState::Operational && self.handle_rpdo(frame) {
            true
        } else if frame.is_remote() {
            self.handle_guarding(frame) || self.handle_tpdo_request(frame)
        } else if frame.id() == NmtCommand::CAN_ID {
            self.handle_nmt(frame)
        } else if has!(D, Lss) && frame.id() == lss::REQUEST_ID {
            self.handle_lss(frame);
            true
        } else {
            self.handle_heartbeat(frame)
                || self.state != NmtState::Stopped
                    && (self.handle_time(frame) || self.handle_emergency(frame))
        }
    }

    /// Lets time pass. Call it when [`poll_timeout`](Self::poll_timeout) has come, or simply on
    /// every tick: with nothing due it costs a comparison.
    #[inline]
    pub fn handle_timeout(&mut self, now: Instant) {
        if self.due & due::TOUCHED != 0 {
            self.clock.now = now;
            self.review_dictionary();
        }
        if now >= self.clock.next {
            self.run_timers(now);
        }
    }

    fn run_timers(&mut self, now: Instant) {
        self.clock = Clock { now, next: Instant::NEVER };
        self.resume_reset();
        self.time_sdo();
        self.time_heartbeat();
        self.time_heartbeat_watches();
        self.time_guarding();
        self.time_sync();
        self.time_emcy();
        self.time_rpdos();
        self.time_tpdos();
        self.time_overrun();
        self.time_lss();
        self.time_access_level();
    }

    fn time_access_level(&mut self) {
        if let Some(deadline) = levels::pass_time(&mut self.dictionary, self.clock.now) {
            self.clock.wake_at(deadline);
        }
    }

    /// When [`handle_timeout`](Self::handle_timeout) must next be called, if at all. The time may
    /// lie in the past, and may pass without anything happening.
    #[inline]
    pub fn poll_timeout(&self) -> Option<Instant> {
        match self.clock.next {
            _ if self.due & due::TOUCHED != 0 => Some(self.clock.now),
            Instant::NEVER => None,
            next => Some(next),
        }
    }

    /// The next frame to send. Call it only when the controller has room: what is not taken waits.
    ///
    /// Frames come in the order of the standard's priorities: boot-up, SYNC, EMCY, TIME, TPDOs by
    /// rising CAN-ID, SDO, heartbeat, LSS.
    #[inline(always)]
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        self.poll_transmit_of(now, due::ALL)
    }

    /// The next frame of some `kinds` of [`due`], which include the chores.
    #[inline]
    pub(super) fn poll_transmit_of(&mut self, now: Instant, kinds: u16) -> Option<Frame> {
        if self.due & kinds == 0 {
            return None;
        }
        self.clock.now = now;
        self.next_frame(kinds)
    }

    fn next_frame(&mut self, kinds: u16) -> Option<Frame> {
        if self.due & due::CHORES != 0 {
            self.resume_reset();
            if self.due & due::START != 0 {
                self.try_start();
            }
            if self.due & (due::TOUCHED | due::CHANGED) != 0 {
                self.review_dictionary();
            }
            if self.due & due::SILENCE != 0 {
                return None;
            }
        }
        while let others @ 1.. = self.due & kinds & !due::START {
            let kind = others & others.wrapping_neg();
            self.due &= !kind;
            let frame = match kind {
                due::BOOT_UP => self.error_control_frame(0),
                due::SYNC => self.next_sync(),
                due::EMCY => self.next_emergency(),
                due::TIME => self.next_time(),
                due::TPDO => self.next_tpdo(),
                due::SDO => self.next_sdo(),
                due::HEARTBEAT => self.error_control_frame(self.state as u8),
                due::GUARDING => self.next_guarding(),
                due::LSS => self.next_lss(),
                _ => None,
            };
            if frame.is_some() {
                return frame;
            }
        }
        None
    }

    #[inline(always)]
    fn review_dictionary(&mut self) {
        self.resume_reset();
        if self.state == NmtState::Initialising {
            self.due &= !(due::TOUCHED | due::CHANGED);
        } else {
            self.retry_sdo();
            self.take_up_changes();
        }
    }

    /// Lets each service whose parameters were written take them up, and looks for errors and
    /// changed values.
    #[inline(never)]
    pub(super) fn take_up_changes(&mut self) {
        self.configure();
        self.due &= !(due::TOUCHED | due::CHANGED);
        logical::serve(&mut self.dictionary);
        self.review_errors();
        self.review_tpdos();
    }

    /// Notes that a write from the bus may have raised an error or changed a watched value.
    #[inline]
    pub(super) fn values_written(&mut self) {
        self.due |= due::CHANGED;
    }

    fn configure(&mut self) {
        self.configure_heartbeat();
        self.configure_guarding();
        self.time_access_level();
        let listens_anew = self.configure_sync()
            | self.configure_pdos()
            | self.configure_heartbeat_watches()
            | self.configure_time()
            | self.configure_emcy_consumer()
            | self.configure_sdo();
        if listens_anew {
            self.listen_anew();
            self.review_supervision();
        }
    }

    // Copies of it would cost a valve 750 bytes.
    #[inline(never)]
    pub(super) fn listen_anew(&mut self) {
        // Any frame may be the one that finds the node ready to boot.
        let mut filter = [if self.state == NmtState::Initialising { u8::MAX } else { 0 }; 8];
        self.for_each_listened_id(|id| {
            let (byte, bit) = filter_place(id.cob_id());
            filter[byte] |= bit;
        });
        self.filter = filter;
        self.events |= waiting::LISTENED_IDS;
    }

    /// Names every identifier that the node may want a data or remote frame of, for setting up
    /// hardware filters. Ask again on [`Event::ListenedIdsChanged`](super::Event).
    pub fn for_each_listened_id(&mut self, mut visit: impl FnMut(CanId)) {
        self.list_ids(&mut visit);
    }

    fn list_ids(&mut self, visit: &mut dyn FnMut(CanId)) {
        if has!(D, Lss) {
            visit(lss::REQUEST_ID);
        }
        if self.node_id.is_some() {
            visit(NmtCommand::CAN_ID);
            self.list_sdo_ids(visit);
            self.list_sync_id(visit);
            self.list_pdo_ids(visit);
            self.list_heartbeat_ids(visit);
            self.list_guarding_id(visit);
            self.list_time_id(visit);
            self.list_emcy_ids(visit);
        }
    }
}

impl<D: ObjectDictionary> fmt::Debug for Node<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node")
            .field("node_id", &self.node_id)
            .field("state", &self.state)
            .finish_non_exhaustive()
    }
}
