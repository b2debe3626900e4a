//! Finding an unconfigured slave, one bit of its address at a time.

use super::{Exchange, LssError, lss::is_answer};
use crate::{
    Duration, Instant,
    can::{
        Frame,
        lss::{ANSWER_ID, FASTSCAN_RESET, LssAddress, REQUEST_ID, command::*, message},
    },
};

/// A search in progress, from [`LssMaster::fastscan`](super::LssMaster::fastscan).
///
/// It ends with `None` if no unconfigured slave has the known parts. Each step waits out the whole
/// time-out, so that the answer of a slower slave is not taken for one to the next step.
#[derive(Clone, Debug)]
pub struct Fastscan {
    known: [Option<u32>; 4],
    found: [u32; 4],
    part: u8,
    /// The bits of this part so far.
    value: u32,
    step: Step,
    timeout: Duration,
    deadline: Option<Instant>,
    answered: bool,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Reset,
    /// Does any slave have a zero here?
    Bit(u8),
    Confirm,
    Ended(Result<Option<LssAddress>, LssError>),
}

impl Fastscan {
    pub(super) fn new(timeout: Duration, known: [Option<u32>; 4]) -> Self {
        let step = Step::Reset;
        Self {
            known,
            found: [0; 4],
            part: 0,
            value: 0,
            step,
            timeout,
            deadline: None,
            answered: false,
        }
    }

    /// How many of the address's 128 bits are settled.
    pub fn progress(&self) -> u8 {
        match self.step {
            Step::Reset => 0,
            Step::Bit(bit) => self.part * 32 + 31 - bit,
            Step::Confirm => self.part * 32 + 32,
            Step::Ended(_) => 128,
        }
    }

    fn known_part(&self) -> Option<u32> {
        self.known[usize::from(self.part & 3)]
    }

    fn start_part(&mut self, part: u8) -> Step {
        self.part = part;
        self.value = self.known_part().unwrap_or(0);
        if self.known_part().is_some() { Step::Confirm } else { Step::Bit(31) }
    }

    fn next_step(&mut self) -> Step {
        match (self.step, self.answered) {
            (Step::Reset, true) => self.start_part(0),
            (Step::Bit(bit), answered) => {
                self.value |= u32::from(!answered) << bit;
                bit.checked_sub(1).map_or(Step::Confirm, Step::Bit)
            }
            (Step::Confirm, true) => {
                self.found[usize::from(self.part & 3)] = self.value;
                match self.part {
                    3 => Step::Ended(Ok(Some(self.found.into()))),
                    part => self.start_part(part + 1),
                }
            }
            (Step::Confirm, false) if self.known_part().is_none() => {
                Step::Ended(Err(LssError::ScanDisturbed))
            }
            (Step::Reset | Step::Confirm, false) => Step::Ended(Ok(None)),
            (ended @ Step::Ended(_), _) => ended,
        }
    }
}

impl Exchange for Fastscan {
    type Outcome = Result<Option<LssAddress>, LssError>;

    fn handle_frame(&mut self, _now: Instant, frame: &Frame) -> bool {
        self.answered |= is_answer(frame, IDENTIFIED);
        frame.id() == ANSWER_ID
    }

    fn handle_timeout(&mut self, now: Instant) {
        if self.deadline.take_if(|deadline| now >= *deadline).is_some() {
            self.step = self.next_step();
        }
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        let (bit, next_part) = match (self.step, self.deadline) {
            (Step::Reset, None) => (FASTSCAN_RESET, 0),
            (Step::Bit(bit), None) => (bit, self.part),
            (Step::Confirm, None) => (0, (self.part + 1) % 4),
            _ => return None,
        };
        self.deadline = Some(now + self.timeout);
        self.answered = false;
        let position = u64::from_le_bytes([0, 0, 0, 0, 0, bit, self.part, next_part]);
        Some(Frame::from_word(
            REQUEST_ID,
            message(REQUEST_ID, FASTSCAN, self.value).word() | position,
            8,
        ))
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.deadline
    }

    fn outcome(&self) -> Option<Self::Outcome> {
        match self.step {
            Step::Ended(outcome) => Some(outcome),
            _ => None,
        }
    }
}
