//! Joins a node to an `embedded-can` driver.

use embedded_can::nb::Can;

use super::{CanId, Frame, NmtCommand, Node, node::due, timer::Timer};
use crate::{Instant, ObjectDictionary};

/// Frames moved each way in one call, so that a flooded bus cannot hold the main loop.
const BURST: usize = 16;
/// Room for what three mailboxes can give back, an SDO answer, a TPDO and an emergency.
const KEPT: usize = 6;
/// How long the boot-up message has the mailboxes to itself. A driver does not tell when it is out.
const BOOT_UP_MILLIS: u16 = 20;

/// The frames that may pass a TPDO that is kept.
const ALARMS: u16 = due::CHORES | due::BOOT_UP | due::SYNC | due::EMCY;
/// The frames that may pass an SDO, heartbeat or LSS frame that is kept.
const URGENT: u16 = ALARMS | due::TIME | due::TPDO;
/// The frames that cannot win arbitration against the boot-up message.
const AFTER_BOOT_UP: u16 = due::CHORES | due::BOOT_UP | due::HEARTBEAT | due::GUARDING | due::LSS;

/// Moves frames between a [`Node`] and a non-blocking `embedded-can` driver.
///
/// It keeps what the driver had no room for, refused, or gave back to make room, and offers it
/// again in the order of arbitration. SYNC and EMCY pass a TPDO that is kept, and all three pass an
/// SDO, heartbeat or LSS frame. Like one in the controller's mailbox, a kept frame is sent whatever
/// the node's state has become, but before the boot-up message of a later reset.
///
/// A controller with priority mailboxes would send nearly any frame before the boot-up message. So
/// such frames wait for 20 ms after it, or until the master gives an NMT command or an SDO request.
///
/// ```
/// use canopen_core::{Instant, ObjectDictionary, embedded_can::nb::Can};
/// use canopen_core::can::{Adapter, Communication, Node, NodeId};
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(flatten)]
///     communication: Communication,
/// }
///
/// fn run(driver: impl Can, now: impl Fn() -> Instant) -> ! {
///     let mut node = Node::new(Sensor::new(), NodeId::new(5));
///     let mut adapter = Adapter::new(driver);
///     loop {
///         // After a driver's error the next call carries on.
///         let _ = adapter.poll(&mut node, now());
///     }
/// }
/// ```
#[derive(Debug)]
pub struct Adapter<C: Can> {
    driver: C,
    /// In the order in which they are offered, without gaps.
    kept: [Option<C::Frame>; KEPT],
    /// Runs from the moment that the driver takes the boot-up message.
    boot_up: Timer,
}

impl<C: Can> Adapter<C> {
    /// Takes over the driver.
    pub const fn new(driver: C) -> Self {
        Self { driver, kept: [const { None }; KEPT], boot_up: Timer::OFF }
    }

    /// The driver.
    pub fn driver(&self) -> &C {
        &self.driver
    }

    /// Forgets the frames that it keeps. Call it where the controller's mailboxes are emptied too,
    /// such as for a new bit rate.
    pub fn discard_unsent(&mut self) {
        self.kept = [const { None }; KEPT];
    }

    /// The driver, for filters, error states and bit rates.
    pub fn driver_mut(&mut self) -> &mut C {
        &mut self.driver
    }

    /// Gives the driver back.
    pub fn into_driver(self) -> C {
        self.driver
    }

    /// Receives, lets time pass and transmits. Call it from the main loop.
    ///
    /// A receive overrun is also reported to the node. After an error the node has still been
    /// served, and the next call carries on.
    pub fn poll<D: ObjectDictionary>(
        &mut self,
        node: &mut Node<D>,
        now: Instant,
    ) -> Result<(), C::Error> {
        self.poll_sharing(node, now, |_| {})
    }

    /// Like [`poll`](Self::poll), and hands the frames that are not the node's to `other`.
    pub fn poll_sharing<D: ObjectDictionary>(
        &mut self,
        node: &mut Node<D>,
        now: Instant,
        mut other: impl FnMut(C::Frame),
    ) -> Result<(), C::Error> {
        let mut result = Ok(());
        for _ in 0..BURST {
            match self.driver.receive() {
                Ok(frame)
                    if Frame::from_driver(&frame)
                        .is_some_and(|frame| node.handle_frame(now, &frame)) =>
                {
                    if self.boot_up.is_running()
                        && (id_of(&frame) == NmtCommand::CAN_ID || node.due & due::SDO != 0)
                    {
                        self.boot_up = Timer::OFF;
                    }
                    // The answer leaves before the next request can replace it.
                    if node.due & !(due::TOUCHED | due::CHANGED) != 0 {
                        result = result.and(self.transmit(node, now));
                    }
                }
                Ok(frame) => other(frame),
                Err(nb::Error::WouldBlock) => break,
                Err(nb::Error::Other(error)) => {
                    if embedded_can::Error::kind(&error) == embedded_can::ErrorKind::Overrun {
                        node.handle_overrun(now);
                    }
                    result = result.and(Err(error));
                    break;
                }
            }
        }
        node.handle_timeout(now);
        if self.has_work(node) || self.boot_up.is_running() {
            result = result.and(self.transmit(node, now));
        }
        result
    }

    fn has_work<D: ObjectDictionary>(&self, node: &Node<D>) -> bool {
        node.due != 0 || self.kept[0].is_some()
    }

    fn transmit<D: ObjectDictionary>(
        &mut self,
        node: &mut Node<D>,
        now: Instant,
    ) -> Result<(), C::Error> {
        if self.boot_up.is_running() {
            node.clock.now = now;
            self.boot_up.expired(&mut node.clock);
        }
        for _ in 0..BURST {
            if !self.has_work(node) {
                break;
            }
            let kinds = self.kinds_to_take(node);
            if let Some(frame) =
                node.poll_transmit_of(now, kinds).and_then(|frame| frame.to_driver())
            {
                match &mut self.kept {
                    [first @ None, ..] => *first = Some(frame),
                    _ => self.keep(frame, false),
                }
            }
            let [Some(first), ..] = &self.kept else { break };
            let boots = embedded_can::Frame::dlc(first) == 1 && is_boot_up(node, first);
            if !self.offer_first()? {
                break;
            } else if boots {
                node.clock.now = now;
                self.boot_up.start_millis(&mut node.clock, BOOT_UP_MILLIS);
            }
        }
        Ok(())
    }

    /// Offers the frames that it keeps, and then those of `next` in their order.
    pub(in crate::can) fn transmit_from(
        &mut self,
        mut next: impl FnMut() -> Option<Frame>,
    ) -> Result<(), C::Error> {
        for _ in 0..BURST {
            if let [first @ None, ..] = &mut self.kept {
                *first = next().and_then(|frame| frame.to_driver());
            }
            if !self.offer_first()? {
                break;
            }
        }
        Ok(())
    }

    /// Returns whether there was a frame that the driver took.
    fn offer_first(&mut self) -> Result<bool, C::Error> {
        let [Some(first), ..] = &self.kept else { return Ok(false) };
        let displaced = match self.driver.transmit(first) {
            Ok(displaced) => displaced,
            Err(nb::Error::WouldBlock) => return Ok(false),
            Err(nb::Error::Other(error)) => return Err(error),
        };
        self.drop_first();
        if let Some(displaced) = displaced {
            self.keep(displaced, true);
        }
        Ok(true)
    }

    /// The kinds of frame that may be taken from the node now. Only what can pass all that is kept
    /// is taken, so the rest stays fresh, and there is always room for it.
    fn kinds_to_take<D: ObjectDictionary>(&self, node: &Node<D>) -> u16 {
        let [Some(first), .., last_but_one, last] = &self.kept else {
            return if self.boot_up.is_running() { AFTER_BOOT_UP } else { due::ALL };
        };
        // After the boot-up message, a master would take an old state or answer for a new one.
        let is_booting = node.due & (due::START | due::BOOT_UP) != 0
            || self.boot_up.is_running()
            || self.kept.iter().flatten().any(|frame| is_boot_up(node, frame));
        // The classes are those of the predefined identifiers.
        match id_of(first) {
            id if is_booting || last.is_some() || id < CanId::standard(0x100) => 0,
            id if last_but_one.is_some() || id < CanId::standard(0x580) => ALARMS,
            _ => URGENT,
        }
    }

    /// Frames with one identifier keep their order: one that `was_given_back` is the oldest.
    fn keep(&mut self, frame: C::Frame, was_given_back: bool) {
        let id = id_of(&frame);
        let mut carried = Some(frame);
        let mut is_placed = false;
        for slot in &mut self.kept {
            is_placed = is_placed
                || slot
                    .as_ref()
                    .is_none_or(|kept| id < id_of(kept) || was_given_back && id == id_of(kept));
            if is_placed {
                carried = core::mem::replace(slot, carried);
                if carried.is_none() {
                    return;
                }
            }
        }
        debug_assert!(carried.is_none(), "a frame is taken only if there is room for it");
    }

    fn drop_first(&mut self) {
        self.kept[0] = None;
        let mut rest = &mut self.kept[..];
        while let [free, later @ ..] = rest
            && let [next @ Some(_), ..] = later
        {
            *free = next.take();
            rest = later;
        }
    }
}

fn id_of(frame: &impl embedded_can::Frame) -> CanId {
    frame.id().into()
}

fn is_boot_up<D: ObjectDictionary>(node: &Node<D>, frame: &impl embedded_can::Frame) -> bool {
    matches!(frame.data(), [0]) && id_of(frame) == node.error_control_id()
}
