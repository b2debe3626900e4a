//! An `Adapter` on a controller with three mailboxes, on a bus with arbitration.
//!
//! The fuzz target `adapter` plays it too.

use std::collections::VecDeque;

use canopen_core::{
    Duration, Instant, ObjectDictionary,
    can::{Adapter, CanId, Communication, Frame, Node, NodeId},
    embedded_can::{self, ErrorKind},
    nb,
    objects::Emergency,
};

const MAILBOXES: usize = 3;
/// One frame at 500 kbit/s.
const SLOT: Duration = Duration::from_micros(250);
/// Another node's block transfer, which beats our SDO answers and heartbeats.
const RIVAL: CanId = CanId::standard(0x580);

#[derive(ObjectDictionary)]
struct Sensor {
    #[od(flatten, with(0x1017, default = 5), with(0x1800:5, default = 2), with(0x1801:5, default = 3))]
    #[od(with(0x1A00..=0x1A01, default = [0x2000_0008]))]
    communication: Communication<0, 2>,
    #[od(index = 0x2000, ro, tpdo)]
    value: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Style {
    /// It sends its frames in the order in which it got them.
    Queue,
    /// It sends the most urgent, and gives the least urgent back to make room.
    Priority,
    /// The same, but as `bxcan` does it refuses a frame that does not beat all that wait.
    OnlyHigher,
}

struct Controller {
    style: Style,
    /// Oldest first.
    mailboxes: Vec<Frame>,
    received: VecDeque<Frame>,
    fails_once: bool,
}

impl embedded_can::nb::Can for Controller {
    type Frame = Frame;
    type Error = ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
        if std::mem::take(&mut self.fails_once) {
            return Err(ErrorKind::Other.into());
        }
        let waiting = || self.mailboxes.iter().map(Frame::id);
        if self.style == Style::OnlyHigher && waiting().any(|id| id <= frame.id()) {
            return Err(nb::Error::WouldBlock);
        }
        let mut displaced = None;
        if self.mailboxes.len() == MAILBOXES {
            let (place, least) = waiting().enumerate().max_by_key(|&(_, id)| id).unwrap();
            if self.style == Style::Queue || least <= frame.id() {
                return Err(nb::Error::WouldBlock);
            }
            displaced = Some(self.mailboxes.remove(place));
        }
        self.mailboxes.push(*frame);
        Ok(displaced)
    }

    fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
        self.received.pop_front().ok_or(nb::Error::WouldBlock)
    }
}

struct Rig {
    node: Node<Sensor>,
    adapter: Adapter<Controller>,
    now: Instant,
    /// How many more slots the rival wants.
    rival_frames: u32,
    /// The numbers of the emergencies that are not on the bus yet.
    emergencies: VecDeque<u8>,
    next_emergency: u8,
    awaits_answer: bool,
    awaits_boot_up: bool,
}

impl Rig {
    /// One pass of the main loop, and one frame on the bus.
    fn slot(&mut self) -> Option<Frame> {
        self.now += SLOT;
        let _ = self.adapter.poll(&mut self.node, self.now);
        let controller = self.adapter.driver_mut();
        let ids = controller.mailboxes.iter().map(Frame::id).enumerate();
        let candidates = if controller.style == Style::Queue { 1 } else { MAILBOXES };
        let ours = ids.take(candidates).min_by_key(|&(_, id)| id);
        let Some((place, _)) = ours.filter(|&(_, id)| self.rival_frames == 0 || id < RIVAL) else {
            self.rival_frames = self.rival_frames.saturating_sub(1);
            return None;
        };
        let frame = controller.mailboxes.remove(place);
        match (frame.id().raw(), frame.data()) {
            (0x701, [0]) => assert!(std::mem::take(&mut self.awaits_boot_up), "a second boot-up"),
            (0x581, _) => assert!(std::mem::take(&mut self.awaits_answer), "a second answer"),
            (0x81, data) => {
                assert!(!self.awaits_boot_up, "an emergency before the boot-up message");
                assert_eq!(self.emergencies.pop_front(), Some(data[3]), "each once, in order");
            }
            _ => {}
        }
        Some(frame)
    }

    #[track_caller]
    fn within(&mut self, slots: usize, what: &str, is_done: impl Fn(&Self) -> bool) {
        for _ in 0..slots {
            if is_done(self) {
                return;
            }
            self.slot();
        }
        assert!(is_done(self), "{what} took more than {slots} slots");
    }

    fn receive(&mut self, frame: &str) {
        self.adapter.driver_mut().received.push_back(frame.parse().unwrap());
    }

    fn raise(&mut self) {
        let number = self.next_emergency;
        self.next_emergency = number.wrapping_add(1);
        self.emergencies.push_back(number);
        let errors = &mut self.node.dictionary_mut().communication.general.errors;
        errors.report(Emergency::new(0x5000).with_data([number, 0, 0, 0, 0]));
    }

    fn settle(&mut self) {
        self.within(2000, "emptying the queues", |rig| {
            rig.emergencies.is_empty() && !rig.awaits_answer && rig.rival_frames == 0
        });
    }

    /// An error that is there from the start is told after the boot-up message.
    fn boot(&mut self, rival_frames: u32) {
        self.awaits_boot_up = true;
        self.slot();
        self.rival_frames = rival_frames;
        self.raise();
        self.settle();
        self.receive("000#0101");
    }

    fn operate(&mut self, operation: u8) {
        let amount = u32::from(operation >> 3);
        match operation & 7 {
            0 => (0..amount).for_each(|_| _ = self.slot()),
            1 => self.rival_frames = 5 * amount,
            2 if !std::mem::replace(&mut self.awaits_answer, true) => {
                self.receive("601#4000200000000000")
            }
            3 if self.emergencies.len() < 6 => self.raise(),
            4 => self.node.dictionary_mut().value = operation,
            5 => self.adapter.driver_mut().fails_once = true,
            6 if self.adapter.driver().style != Style::Queue && self.emergencies.len() < 6 => {
                self.raise();
                self.within(self.emergencies.len() + 2, "an emergency", |rig| {
                    rig.emergencies.is_empty()
                });
                let has_tpdo =
                    (0..20).any(|_| self.slot().is_some_and(|frame| frame.id().raw() == 0x281));
                assert!(has_tpdo, "a TPDO with a period of 12 slots stayed out for 20");
            }
            7 if amount.is_multiple_of(4) => {
                self.settle();
                self.receive("000#8201");
                self.boot(amount);
            }
            _ => {}
        }
    }
}

/// The first byte picks the controller, and each further one an operation.
pub(crate) fn play(input: &[u8]) {
    let Some((style, operations)) = input.split_first() else { return };
    let style = [Style::Queue, Style::Priority, Style::OnlyHigher][usize::from(style % 3)];
    let controller =
        Controller { style, mailboxes: Vec::new(), received: VecDeque::new(), fails_once: false };
    let mut rig = Rig {
        node: Node::new(Sensor::new(), NodeId::new(1)),
        adapter: Adapter::new(controller),
        now: Instant::ZERO,
        rival_frames: 0,
        emergencies: VecDeque::new(),
        next_emergency: 0,
        awaits_answer: false,
        awaits_boot_up: false,
    };
    rig.boot(0);
    operations.iter().for_each(|&operation| rig.operate(operation));
    rig.settle();
}
