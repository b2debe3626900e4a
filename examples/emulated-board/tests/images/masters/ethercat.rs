use std::time::Duration;

use emulated_board::{Board, Flash, Stm32f405, Timing};

use super::{Master, PATIENCE};
use crate::{millis, programmed};

const AL_CONTROL: u16 = 0x120;
const AL_STATUS: u16 = 0x130;
const AL_EVENTS: u16 = 0x220;
const SYNC0_EVENT: u8 = 4;
const MAILBOX: usize = 128;
const COE: u8 = 3;
const FOE: u8 = 4;

/// The start, length and control byte of each SyncManager, as the device's ESI file has them.
const SYNC_MANAGERS: [(u16, u16, u8); 4] =
    [(0x1000, 128, 0x26), (0x1080, 128, 0x22), (0x1100, 6, 0x64), (0x1400, 6, 0x20)];

/// An EtherCAT master whose datagrams reach the controller's memory at once.
pub(crate) struct EthercatMaster {
    pub(crate) board: Board<Stm32f405>,
    /// The control word, and the spool's and the pressure's setpoints. `None` sends no frames.
    pub(crate) outputs: Option<[i16; 3]>,
    /// The status word and the two actual values.
    pub(crate) inputs: [i16; 3],
    /// The SYNC0 pulses that were still not acknowledged when the next one came.
    pub(crate) lost_pulses: u32,
    cycle: Duration,
    counter: u8,
}

impl EthercatMaster {
    pub(crate) const INIT: u8 = 1;
    pub(crate) const PRE_OP: u8 = 2;
    pub(crate) const SAFE_OP: u8 = 4;
    pub(crate) const OP: u8 = 8;

    pub(crate) fn new() -> Self {
        Self::boot(programmed("ethercat"), Timing::TYPICAL)
    }

    /// A device in PRE-OP.
    pub(crate) fn boot(flash: Flash, timing: Timing) -> Self {
        let board = Board::new(flash, timing).unwrap();
        let cycle = Duration::from_micros(250);
        let mut master =
            Self { board, outputs: None, inputs: [0; 3], lost_pulses: 0, cycle, counter: 0 };
        master.connect();
        master
    }

    /// Takes a device that is starting to PRE-OP, waiting for as long as a swap can take.
    pub(crate) fn connect(&mut self) {
        // The firmware lights the red LED until it has reached the controller.
        crate::run_until(&mut self.board, millis(20_000), |board| board.leds()[1]);
        crate::run_until(&mut self.board, PATIENCE, |board| !board.leds()[1]);
        self.set_sync_managers(0..2);
        self.go_to(Self::PRE_OP);
    }

    /// Takes the device to OP, with a frame half a cycle before each SYNC0 pulse.
    pub(crate) fn start(&mut self, cycle: Duration) {
        self.prepare(cycle);
        self.go_to(Self::SAFE_OP);
        self.outputs = Some([0; 3]);
        self.run(millis(2));
        self.go_to(Self::OP);
        self.run(millis(2));
        self.lost_pulses = 0;
    }

    pub(crate) fn prepare(&mut self, cycle: Duration) {
        self.cycle = cycle;
        self.set_sync_managers(2..4);
        // The firmware runs a few instructions past each deadline, so the pulses are a little later.
        let first_pulse = self.board.now() + cycle + Duration::from_micros(5);
        let esc = self.board.esc();
        esc.master_write(0x990, &(first_pulse.as_nanos() as u64).to_le_bytes());
        esc.master_write(0x9A0, &(cycle.as_nanos() as u32).to_le_bytes());
        esc.master_write(0x981, &[3]);
    }

    fn set_sync_managers(&mut self, numbers: std::ops::Range<u16>) {
        for number in numbers {
            let (start, length, control) = SYNC_MANAGERS[usize::from(number)];
            let settings = [start.to_le_bytes(), length.to_le_bytes(), [control, 0], [1, 0]];
            self.board.esc().master_write(0x800 + 8 * number, settings.as_flattened());
        }
    }

    /// The AL status and its code.
    pub(crate) fn status(&mut self) -> (u8, u8) {
        let mut bytes = [0; 5];
        self.board.esc().master_read(AL_STATUS, &mut bytes);
        (bytes[0], bytes[4])
    }

    pub(crate) fn request(&mut self, state: u8) {
        self.board.esc().master_write(AL_CONTROL, &[state, 0]);
        self.run(millis(5));
    }

    #[track_caller]
    pub(crate) fn go_to(&mut self, state: u8) {
        self.request(state);
        assert_eq!(self.status(), (state, 0));
    }

    fn post(&mut self, protocol: u8, payload: &[u8]) {
        self.counter = self.counter % 7 + 1;
        let mut message = vec![payload.len() as u8, 0, 0, 0, 0, self.counter << 4 | protocol];
        message.extend(payload);
        message.resize(MAILBOX, 0);
        assert!(self.board.esc().master_write(SYNC_MANAGERS[0].0, &message));
    }

    /// The payload of the next message that is not an emergency.
    fn collect(&mut self) -> Vec<u8> {
        let deadline = self.board.now() + PATIENCE;
        let mut message = [0; MAILBOX];
        while !self.board.esc().master_read(SYNC_MANAGERS[1].0, &mut message)
            || (message[5] & 0xF == COE && message[7] == 0x10)
        {
            assert!(self.board.now() < deadline, "the mailbox stays empty");
            self.run(self.cycle);
        }
        message[6..].to_vec()
    }

    /// Writes a file by FoE, or returns the error code.
    pub(crate) fn send_file(&mut self, file: &[u8]) -> Result<(), u32> {
        const WRITE: u8 = 2;
        const DATA: u8 = 3;
        const ACKNOWLEDGE: u8 = 4;
        const BUSY: u8 = 6;
        const PIECE: usize = MAILBOX - 12;
        // A short packet ends the file, even if it is empty.
        let end = file.len().is_multiple_of(PIECE).then_some(&[][..]);
        let packets = file.chunks(PIECE).chain(end).map(|piece| (DATA, piece));
        for (number, (operation, bytes)) in
            (0_u32..).zip([(WRITE, &b"valve"[..])].into_iter().chain(packets))
        {
            loop {
                self.post(FOE, &[&[operation, 0][..], &number.to_le_bytes(), bytes].concat());
                match self.collect()[..] {
                    [ACKNOWLEDGE, ..] => break,
                    [BUSY, ..] => {}
                    ref error => return Err(u32::from_le_bytes(error[2..6].try_into().unwrap())),
                }
            }
        }
        Ok(())
    }
}

impl Master for EthercatMaster {
    type Circuit = Stm32f405;

    fn board(&mut self) -> &mut Board<Stm32f405> {
        &mut self.board
    }

    fn run(&mut self, span: Duration) {
        for _ in 0..span.as_nanos().div_ceil(self.cycle.as_nanos()) {
            self.board.run(self.cycle / 2).unwrap();
            if let Some(outputs) = self.outputs {
                let mut inputs = [[0; 2]; 3];
                let esc = self.board.esc();
                esc.master_write(SYNC_MANAGERS[2].0, outputs.map(i16::to_le_bytes).as_flattened());
                esc.master_read(SYNC_MANAGERS[3].0, inputs.as_flattened_mut());
                self.inputs = inputs.map(i16::from_le_bytes);
            }
            self.board.run(self.cycle / 2).unwrap();
            let mut events = [0];
            self.board.esc().master_read(AL_EVENTS, &mut events);
            self.lost_pulses += u32::from(events[0] & SYNC0_EVENT != 0);
        }
    }

    fn ask(&mut self, request: [u8; 8]) -> [u8; 8] {
        self.post(COE, &[&[0, 0x20][..], &request].concat());
        self.collect()[2..10].try_into().unwrap()
    }
}
