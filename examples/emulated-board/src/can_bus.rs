//! A CAN bus with the board, a master and one more node on it.

use std::{collections::VecDeque, time::Duration};

use canopen_core::can::Frame;

use crate::{
    peripherals::bxcan::{BxCan, Outcome},
    time::{self, NEVER, Picos},
};

/// The state of the board's cable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Line {
    /// Frames pass.
    Sound,
    /// The board is alone: it hears nothing, and nobody acknowledges its frames.
    Open,
    /// The wires touch, so no dominant bit can be sent, and the board goes bus-off.
    Shorted,
}

#[derive(Clone, Copy, Debug)]
enum Sender {
    Board(Outcome),
    Other,
}

/// The bus. Frames win arbitration by identifier, and take their time on the wire.
#[derive(Debug)]
pub struct CanBus {
    /// The other nodes' bit rate, in bit/s. It starts at 500,000.
    pub bit_rate: u32,
    /// The state of the cable.
    pub line: Line,
    /// What the master has yet to send, in order.
    pub from_master: VecDeque<Frame>,
    /// What the other node has yet to send, in order.
    pub from_neighbour: VecDeque<Frame>,
    /// What the board has sent, with the time at which each frame ended.
    pub from_board: VecDeque<(Duration, Frame)>,
    /// The frames that passed the board's filters and found no room, or came while those were set.
    pub lost_frames: u32,
    /// The frame on the wire, and when it ends.
    passing: Option<(Sender, Frame, Picos)>,
}

impl CanBus {
    pub(crate) fn new() -> Self {
        Self {
            bit_rate: 500_000,
            line: Line::Sound,
            from_master: VecDeque::new(),
            from_neighbour: VecDeque::new(),
            from_board: VecDeque::new(),
            lost_frames: 0,
            passing: None,
        }
    }

    pub(crate) fn next_event(&self, controller: &BxCan) -> Picos {
        let end = self.passing.map_or(NEVER, |(.., end)| end);
        end.min(controller.recovery().unwrap_or(NEVER))
    }

    /// Lets time pass. Whoever has a new frame calls it before and after queueing that.
    pub(crate) fn advance(&mut self, now: Picos, controller: &mut BxCan, has_pins: bool) {
        if controller.recovery().is_some_and(|end| end <= now) {
            controller.recover();
        }
        while let Some((sender, frame, end)) = self.passing.take_if(|(.., end)| *end <= now) {
            match sender {
                Sender::Board(outcome) => {
                    if controller.end_sending(outcome, end) {
                        self.from_board.push_back((time::duration(end), frame));
                    }
                }
                Sender::Other if has_pins => self.deliver(&frame, controller),
                Sender::Other => {}
            }
            self.arbitrate(end, controller, has_pins);
        }
        if self.passing.is_none() {
            self.arbitrate(now, controller, has_pins);
        }
    }

    fn deliver(&mut self, frame: &Frame, controller: &mut BxCan) {
        if self.line != Line::Sound || !controller.is_on_the_bus() {
            return;
        }
        if !self.is_in_step(controller) {
            controller.receive_garbage();
        } else if !controller.receive(frame) {
            self.lost_frames += 1;
        }
    }

    fn arbitrate(&mut self, start: Picos, controller: &mut BxCan, has_pins: bool) {
        let outcome = match self.line {
            Line::Open if has_pins => Outcome::Unacknowledged,
            Line::Sound if has_pins && self.is_in_step(controller) => Outcome::Sent,
            _ => Outcome::BitError,
        };
        let rank = |frame: &Frame| frame.id().arbitration_rank();
        let queues = [&mut self.from_master, &mut self.from_neighbour].into_iter();
        let rival = queues.filter(|queue| !queue.is_empty()).min_by_key(|queue| rank(&queue[0]));
        let own = controller.offer();
        let own = own.filter(|own| rival.as_ref().is_none_or(|queue| rank(own) < rank(&queue[0])));
        let (sender, frame) = if let Some(frame) = own {
            controller.begin_sending();
            (Sender::Board(outcome), frame)
        } else if let Some(frame) = rival.and_then(VecDeque::pop_front) {
            (Sender::Other, frame)
        } else {
            return;
        };
        self.passing = Some((sender, frame, start + time::cycles(bits(&frame), self.bit_rate)));
    }

    /// Whether the controller's bit time is within 0.5 % of the bus's.
    fn is_in_step(&self, controller: &BxCan) -> bool {
        let bit_time = time::cycles(1, self.bit_rate);
        controller.bit_time().abs_diff(bit_time) <= bit_time / 200
    }
}

/// A frame and the gap after it, with one stuff bit in ten.
fn bits(frame: &Frame) -> u64 {
    let overhead = if frame.id().is_extended() { 67 } else { 47 };
    (overhead + 8 * frame.data().len() as u64) * 11 / 10
}
