use std::time::Duration;

use canopen_core::can::{CanId, Frame};
use emulated_board::{Board, Circuit, Flash, Stm32f405, Timing};

use super::{Master, PATIENCE};
use crate::{millis, programmed};

/// The master of node 127.
pub(crate) struct CanMaster<C = Stm32f405> {
    pub(crate) board: Board<C>,
    /// Frames to send again and again: each with its period, and when it is next due.
    cyclic: Vec<(Frame, Duration, Duration)>,
}

impl CanMaster {
    pub(crate) fn new() -> Self {
        Self::boot(programmed("can"), Timing::TYPICAL)
    }

    pub(crate) fn boot(flash: Flash, timing: Timing) -> Self {
        let mut master = Self::of(Board::new(flash, timing).unwrap());
        master.await_boot_up();
        master
    }
}

impl<C: Circuit> CanMaster<C> {
    pub(crate) fn of(board: Board<C>) -> Self {
        Self { board, cyclic: Vec::new() }
    }

    /// Waits for as long as a swap and its reversal can take.
    #[track_caller]
    pub(crate) fn await_boot_up(&mut self) {
        self.board.can().from_board.clear();
        while self.receive(0x77F, millis(40_000)).data() != [0] {}
    }

    pub(crate) fn cycle_power(&mut self) {
        self.board.cycle_power().unwrap();
        self.await_boot_up();
    }

    pub(crate) fn send(&mut self, frame: &str) {
        self.board.can().from_master.push_back(frame.parse().unwrap());
    }

    pub(crate) fn repeat(&mut self, frame: &str, period: Duration) {
        self.cyclic.push((frame.parse().unwrap(), period, self.board.now()));
    }

    pub(crate) fn fall_silent(&mut self) {
        self.cyclic.clear();
    }

    #[track_caller]
    pub(crate) fn receive(&mut self, id: u32, limit: Duration) -> Frame {
        let deadline = self.board.now() + limit;
        loop {
            let frames = &mut self.board.can().from_board;
            if let Some(place) = frames.iter().position(|(_, frame)| frame.id().raw() == id) {
                return frames.remove(place).unwrap().1;
            }
            assert!(self.board.now() < deadline, "no frame {id:03X} in {limit:?}");
            self.run(Duration::from_micros(100));
        }
    }

    /// Takes the frames that have come with this identifier, with their times.
    pub(crate) fn take(&mut self, id: u32) -> Vec<(Duration, Frame)> {
        let frames = &mut self.board.can().from_board;
        let taken = frames.iter().filter(|(_, frame)| frame.id().raw() == id).copied().collect();
        frames.retain(|(_, frame)| frame.id().raw() != id);
        taken
    }

    /// Takes the error codes of the emergencies so far.
    pub(crate) fn emergencies(&mut self) -> Vec<u16> {
        let code = |frame: Frame| u16::from_le_bytes([frame.data()[0], frame.data()[1]]);
        self.take(0xFF).into_iter().map(|(_, frame)| code(frame)).collect()
    }

    /// Starts the node, and drives the spool to a setpoint.
    #[track_caller]
    pub(crate) fn drive(&mut self, setpoint: i16) {
        self.send("000#017F");
        self.write(0x6300, 1, setpoint);
        self.write(0x6040, 0, 7_u16);
        self.expect_spool_at(setpoint);
    }
}

impl<C: Circuit> Master for CanMaster<C> {
    type Circuit = C;

    fn board(&mut self) -> &mut Board<C> {
        &mut self.board
    }

    fn run(&mut self, mut span: Duration) {
        while !span.is_zero() {
            for (frame, period, due) in &mut self.cyclic {
                if *due <= self.board.now() {
                    *due += *period;
                    self.board.can().from_master.push_back(*frame);
                }
            }
            let slice = span.min(millis(1));
            self.board.run(slice).unwrap();
            span -= slice;
        }
    }

    fn ask(&mut self, request: [u8; 8]) -> [u8; 8] {
        let request = Frame::new(CanId::standard(0x67F), &request).unwrap();
        self.board.can().from_master.push_back(request);
        self.receive(0x5FF, PATIENCE).data().try_into().unwrap()
    }
}
