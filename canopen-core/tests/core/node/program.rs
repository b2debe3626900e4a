//! Program download into a slow sink.

use canopen_core::{
    can::Communication,
    program::{ProgramDownload, ProgramError, ProgramSink},
};

use super::{Bench, ObjectDictionary};

#[derive(ObjectDictionary)]
struct Device {
    #[od(flatten)]
    communication: Communication,
    #[od(flatten)]
    program: ProgramDownload,
}

/// Takes three calls for everything, holds 1000 bytes, and wants a program to end in 0xEE.
#[derive(Default)]
struct Slot {
    bytes: Vec<u8>,
    calls: u32,
    finished: bool,
    starts: u32,
}

impl Slot {
    fn dawdle(&mut self) -> nb::Result<(), ProgramError> {
        self.calls += 1;
        if self.calls.is_multiple_of(3) { Ok(()) } else { Err(nb::Error::WouldBlock) }
    }
}

impl ProgramSink for Slot {
    fn clear(&mut self) -> nb::Result<(), ProgramError> {
        self.dawdle().map(|()| (self.bytes, self.finished) = (vec![], false))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> nb::Result<(), ProgramError> {
        assert_eq!(offset as usize, self.bytes.len());
        self.dawdle()?;
        self.bytes.extend(bytes);
        if self.bytes.len() > 1000 { Err(ProgramError::Address.into()) } else { Ok(()) }
    }

    fn finish(&mut self, length: u32) -> nb::Result<(), ProgramError> {
        assert_eq!(length as usize, self.bytes.len());
        self.dawdle()?;
        self.finished = self.bytes.ends_with(&[0xEE]);
        if self.finished { Ok(()) } else { Err(ProgramError::Corrupt.into()) }
    }

    fn start(&mut self) -> nb::Result<(), ProgramError> {
        assert!(self.finished);
        self.dawdle().map(|()| self.starts += 1)
    }

    fn identification(&self) -> u32 {
        if self.finished { self.bytes.len() as u32 } else { 0 }
    }
}

struct Updater {
    bench: Bench<Device>,
    slot: Slot,
}

impl Updater {
    fn cleared() -> Self {
        let mut updater = Self { bench: Bench::booted(), slot: Slot::default() };
        assert_eq!(updater.control(0), Err(0x0800_0020), "there is no sink yet");
        updater.bench.od().program.poll(&mut updater.slot);
        assert_eq!(updater.control(3), Err(0x0800_0022), "the program is running");
        assert_eq!((updater.control(0), updater.control(3)), (Ok(()), Ok(())));
        updater
    }

    fn request(&mut self, request: &[u8]) -> Result<(), u32> {
        let mut answer = self.bench.sdo(request).pop();
        for _ in 0..100 {
            match answer.as_deref() {
                Some(&[0x80, _, _, _, a, b, c, d]) => return Err(u32::from_le_bytes([a, b, c, d])),
                Some(_) => return Ok(()),
                // A borrowed sink is a sink too.
                None => self.bench.od().program.poll(&mut &mut self.slot),
            }
            answer =
                self.bench.node.poll_transmit(self.bench.now).map(|frame| frame.data().to_vec());
        }
        panic!("no answer");
    }

    fn control(&mut self, command: u8) -> Result<(), u32> {
        self.request(&[0x2F, 0x51, 0x1F, 1, command])
    }

    fn send(&mut self, program: &[u8], complete: bool) -> Result<(), u32> {
        self.request(&[0x20, 0x50, 0x1F, 1])?;
        program.chunks(7).enumerate().try_for_each(|(number, data)| {
            let last = complete && (number + 1) * 7 >= program.len();
            let first_byte = (number as u8 & 1) << 4 | (7 - data.len() as u8) << 1 | u8::from(last);
            self.request(&[&[first_byte], data].concat())
        })
    }

    /// 0x1F51, 0x1F56 and 0x1F57.
    fn status(&mut self) -> (u8, u32, u32) {
        let od = self.bench.od();
        (od.read(0x1F51, 1).unwrap(), od.read(0x1F56, 1).unwrap(), od.read(0x1F57, 1).unwrap())
    }
}

fn program(length: usize) -> Vec<u8> {
    (1..length).map(|n| (n % 200) as u8).chain([0xEE]).collect()
}

#[test]
fn a_program_arrives_whole_and_is_started_once() {
    for length in [1, 64, 257, 1000] {
        let mut updater = Updater::cleared();
        assert_eq!(updater.status(), (3, 0, 0));
        assert_eq!(updater.send(&program(length), true), Ok(()));
        assert_eq!((updater.status(), updater.slot.starts), ((0, length as u32, 0), 0));
        assert!(updater.bench.od().program.is_stopped());
        assert_eq!((updater.control(1), updater.control(1)), (Ok(()), Ok(())));
        assert_eq!((updater.status().0, updater.slot.starts), (1, 1));
        assert_eq!(updater.slot.bytes, program(length));
    }
}

#[test]
fn an_expedited_download_works_too() {
    let mut updater = Updater::cleared();
    assert_eq!(updater.request(&[0x2B, 0x50, 0x1F, 1, 7, 0xEE]), Ok(()));
    assert_eq!((updater.status(), &updater.slot.bytes[..]), ((0, 2, 0), &[7, 0xEE][..]));
}

#[test]
fn a_bad_program_is_refused_and_never_started() {
    for (bytes, code, status) in
        [(program(1400), 0x0607_0012, 6 << 1), (vec![1; 300], 0x0800_0020, 3 << 1)]
    {
        let mut updater = Updater::cleared();
        assert_eq!(updater.send(&bytes, true), Err(code));
        assert_eq!(updater.status(), (0, 0, status));
        assert_eq!(updater.send(&program(9), true), Err(0x0800_0022));
        assert_eq!(updater.status().2, 4 << 1, "not cleared");
        assert_eq!((updater.control(1), updater.slot.starts), (Err(0x0800_0022), 0));
    }
}

#[test]
fn a_start_after_an_update_that_came_to_nothing_is_refused_and_hides_nothing() {
    let broken_off = |updater: &mut Updater| {
        updater.send(&program(700), false).unwrap();
        updater.bench.wait(1000);
    };
    let refused = |updater: &mut Updater| _ = updater.send(&[1; 30], true).unwrap_err();
    type Update = fn(&mut Updater);
    let updates: [(Update, u32); 3] = [(broken_off, 3 << 1), (refused, 3 << 1), (|_| {}, 1 << 1)];
    for (update, status) in updates {
        let mut updater = Updater::cleared();
        update(&mut updater);
        for start in [1, 2, 1] {
            assert_eq!(updater.control(start), Err(0x0800_0022));
            assert_eq!(updater.status(), (0, 0, status));
        }
        // The master gives up, and lets the old program go on.
        assert_eq!((updater.control(0), updater.control(1)), (Ok(()), Ok(())));
        assert_eq!((updater.status(), updater.slot.starts), ((1, 0, status), 0));
        assert_eq!((updater.control(0), updater.control(3)), (Ok(()), Ok(())));
        assert_eq!(updater.status(), (3, 0, 0));
    }
}

#[test]
fn a_download_that_breaks_off_can_be_done_again() {
    let mut updater = Updater::cleared();
    updater.send(&program(700), false).unwrap();
    assert_eq!(updater.status(), (3, 0, 1));
    assert_eq!(updater.bench.wait(1000), ["1000 581#80501F0100000405"]);
    assert_eq!(updater.status(), (0, 0, 3 << 1));
    assert_eq!((updater.control(4), updater.control(3)), (Err(0x0609_0031), Ok(())));
    updater.send(&program(300), true).unwrap();
    assert_eq!((updater.status(), &updater.slot.bytes), ((0, 300, 0), &program(300)));
}
