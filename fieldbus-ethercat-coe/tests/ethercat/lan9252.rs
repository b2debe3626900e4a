//! The LAN9252 driver against a model of the chip's SPI protocol, which fails on any breach of it.

use std::collections::VecDeque;

use embedded_hal::spi::{ErrorKind, ErrorType, Operation, SpiDevice};
use fieldbus_ethercat_coe::{
    Esc,
    lan9252::{Error, Lan9252},
    software::SoftwareEsc,
};
use proptest::{collection::vec, prelude::*};

use crate::support::seeded;

const BUSY: u32 = 1 << 31;

#[derive(Default)]
struct Fifo {
    range: u32,
    /// The addresses that are still to be moved.
    left: std::ops::Range<u16>,
    words: VecDeque<u32>,
    /// Words that the last status allowed.
    granted: usize,
}

impl Fifo {
    fn command(&mut self, word: u32) {
        if word & 1 << 30 != 0 {
            *self = Self { range: self.range, ..Self::default() };
        } else if word & BUSY != 0 {
            assert!(self.left.is_empty(), "started while busy");
            let (start, length) = (self.range as u16, (self.range >> 16) as u16);
            assert!(start >= 0x1000 && length > 0 && start + length <= 0x2000);
            self.left = start..start + length;
        }
    }

    /// The next word's addresses, as its first address and its lanes.
    fn next_word(&mut self) -> (u16, std::ops::Range<usize>) {
        let start = self.left.start;
        self.left.start = (start / 4 * 4 + 4).min(self.left.end);
        let lane = usize::from(start % 4);
        (start, lane..lane + usize::from(self.left.start - start))
    }

    fn status(&mut self, granted: usize) -> u32 {
        self.granted = granted;
        let is_busy = !self.left.is_empty();
        u32::from(is_busy) << 31 | (granted as u32) << 8 | u32::from(granted > 0)
    }
}

/// Work happens only while the driver polls a status, `pace` words at a time and not at first.
pub(crate) struct Model<'a> {
    core: &'a mut SoftwareEsc,
    pace: usize,
    id: u32,
    starting_nanos: u32,
    resets: u32,
    stalled: bool,
    data: u32,
    command: u32,
    reading: Fifo,
    writing: Fifo,
    /// The level of a broken data line.
    pub stuck_at: Option<u8>,
    pub failing: bool,
}

impl<'a> Model<'a> {
    pub(crate) fn new(core: &'a mut SoftwareEsc, pace: usize) -> Self {
        Self {
            core,
            pace,
            id: 0x9252_0001,
            starting_nanos: 0,
            resets: 0,
            stalled: false,
            data: 0,
            command: 0,
            reading: Fifo::default(),
            writing: Fifo::default(),
            stuck_at: None,
            failing: false,
        }
    }

    fn read(&mut self, address: u16) -> u32 {
        let stalled = std::mem::take(&mut self.stalled);
        let pace = if stalled { 0 } else { self.pace };
        match address {
            0x064 if self.starting_nanos > 5_000_000 => 0,
            0x064 => 0x8765_4321,
            0x074 => u32::from(self.starting_nanos == 0) << 27,
            _ if self.starting_nanos > 0 => panic!("read 0x{address:03X} before the chip is ready"),
            0x050 => self.id,
            0x300 => {
                assert_eq!(self.command & BUSY, 0, "read the data while busy");
                self.data
            }
            0x304 => {
                if !stalled && self.command & BUSY != 0 {
                    self.run_register_command();
                }
                self.command
            }
            0x30C => {
                for _ in 0..pace {
                    if !self.reading.left.is_empty() && self.reading.words.len() < 16 {
                        let ((start, lanes), mut word) = (self.reading.next_word(), [0xEE; 4]);
                        let Ok(()) = self.core.read(start, &mut word[lanes]);
                        self.reading.words.push_back(u32::from_le_bytes(word));
                    }
                }
                self.reading.status(self.reading.words.len())
            }
            0x314 => {
                for _ in 0..pace {
                    if let Some(word) = self.writing.words.pop_front() {
                        assert!(!self.writing.left.is_empty(), "wrote more words than announced");
                        let (start, lanes) = self.writing.next_word();
                        let Ok(()) = self.core.write(start, &word.to_le_bytes()[lanes]);
                    }
                }
                self.writing.status(16 - self.writing.words.len())
            }
            0x000..0x020 => {
                self.reading.granted = self.reading.granted.checked_sub(1).expect("FIFO underrun");
                self.reading.words.pop_front().unwrap()
            }
            _ => panic!("read 0x{address:03X}"),
        }
    }

    fn write(&mut self, address: u16, word: u32) {
        assert_eq!(self.starting_nanos, 0, "wrote before the chip is ready");
        assert_eq!(self.command & BUSY, 0, "wrote while busy");
        self.stalled = true;
        match address {
            0x1F8 if word == 1 => (self.starting_nanos, self.resets) = (9_000_000, self.resets + 1),
            0x300 => self.data = word,
            0x304 => self.command = word,
            0x308 => self.reading.range = word,
            0x30C => self.reading.command(word),
            0x310 => self.writing.range = word,
            0x314 => self.writing.command(word),
            0x020..0x040 => {
                self.writing.granted = self.writing.granted.checked_sub(1).expect("FIFO overrun");
                self.writing.words.push_back(word);
            }
            _ => panic!("wrote 0x{address:03X}"),
        }
    }

    fn run_register_command(&mut self) {
        let (address, size) = (self.command as u16, (self.command >> 16 & 7) as usize);
        assert!(matches!(size, 1 | 2 | 4) && usize::from(address) % size == 0 && address < 0x1000);
        if self.command & 1 << 30 != 0 {
            let mut word = [0xEE; 4];
            let Ok(()) = self.core.read(address, &mut word[..size]);
            self.data = u32::from_le_bytes(word);
        } else {
            let Ok(()) = self.core.write(address, &self.data.to_le_bytes()[..size]);
        }
        self.command &= !BUSY;
    }
}

impl ErrorType for Model<'_> {
    type Error = ErrorKind;
}

impl SpiDevice for Model<'_> {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        if self.failing {
            return Err(ErrorKind::Other);
        }
        let mut sent = Vec::new();
        let address = |sent: &[u8], word: usize| {
            let field = u16::from_be_bytes([sent[1], sent[2]]);
            (field & 0x3FFF) + if field & 0x4000 != 0 { 4 * word as u16 } else { 0 }
        };
        for operation in operations {
            match operation {
                Operation::Write(bytes) => sent.extend_from_slice(bytes),
                Operation::Read(bytes) if self.stuck_at.is_some() => {
                    bytes.fill(self.stuck_at.unwrap())
                }
                Operation::Read(bytes) => {
                    assert!(matches!(sent[..], [0x03, _, _] | [0x0B, _, _, _]), "{sent:02X?}");
                    for (number, word) in bytes.chunks_mut(4).enumerate() {
                        word.copy_from_slice(&self.read(address(&sent, number)).to_le_bytes());
                    }
                }
                Operation::DelayNs(nanos) => {
                    self.starting_nanos = self.starting_nanos.saturating_sub(*nanos);
                }
                _ => panic!("the chip is half duplex"),
            }
        }
        if let ([0x02, _, _, words @ ..], None) = (&sent[..], self.stuck_at) {
            for (number, word) in words.chunks(4).enumerate() {
                self.write(address(&sent, number), u32::from_le_bytes(word.try_into().unwrap()));
            }
        }
        Ok(())
    }
}

#[test]
fn start_up_waits_for_the_chip_and_checks_it() {
    let mut core = SoftwareEsc::new(&[]);
    let mut chip = Lan9252::new(Model { starting_nanos: 50_000_000, ..Model::new(&mut core, 1) });
    assert_eq!(chip.reset(), Ok(()));
    let model = chip.release();
    assert_eq!((model.resets, model.starting_nanos), (1, 0));

    let mut other = Lan9252::new(Model { id: 0x9253_0000, ..model });
    assert_eq!(other.wait_until_ready(), Err(Error::WrongChip(0x9253)));
}

#[test]
fn a_dead_chip_is_an_error_and_not_a_hang() {
    let mut core = SoftwareEsc::new(&[]);
    for level in [0x00, 0xFF] {
        let mut chip = Lan9252::new(Model { stuck_at: Some(level), ..Model::new(&mut core, 1) });
        assert_eq!(chip.reset(), Err(Error::Timeout));
        assert_eq!(chip.read(0x1000, &mut [0; 4]), Err(Error::Timeout));
        assert_eq!(chip.write(0x1000, &[0; 4]), Err(Error::Timeout));
    }
    let mut chip = Lan9252::new(Model { failing: true, ..Model::new(&mut core, 1) });
    assert_eq!(chip.read(0x0130, &mut [0]), Err(Error::Spi(ErrorKind::Other)));
    assert_eq!(chip.read(0x0FFF, &mut [0; 2]), Err(Error::Address));
    assert_eq!(chip.write(0x1FFF, &[0; 2]), Err(Error::Address));
}

#[test]
fn a_transfer_that_broke_off_is_aborted_before_the_next() {
    /// Fails one transaction, after so many others.
    struct Glitch<'a>(Model<'a>, i32);

    impl ErrorType for Glitch<'_> {
        type Error = ErrorKind;
    }

    impl SpiDevice for Glitch<'_> {
        fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
            self.0.failing = self.1 == 0;
            self.1 -= 1;
            self.0.transaction(operations)
        }
    }

    for good in 0..27 {
        let mut core = SoftwareEsc::new(&[]);
        let mut chip = Lan9252::new(Glitch(Model::new(&mut core, 1), good));
        let mut bytes = [0; 12];
        let first = [
            chip.write(0x1000, &[1; 12]),
            chip.read(0x1000, &mut bytes),
            chip.read(0x1000, &mut bytes),
        ];
        assert!(first.contains(&Err(Error::Spi(ErrorKind::Other))), "{good}");
        chip.write(0x1000, &[2; 12]).unwrap();
        chip.read(0x1000, &mut bytes).unwrap();
        assert_eq!(bytes, [2; 12]);
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn exactly_the_bytes_asked_for_are_moved(
        address in prop_oneof![0x0F81..0x0F89_u16, 0x1001..0x1009_u16],
        data in vec(any::<u8>(), 0..100),
        pace in 1..20_usize,
    ) {
        let mut core = SoftwareEsc::new(&[]);
        core.master_write(address - 1, &[0x55; 102]);
        let mut chip = Lan9252::new(Model::new(&mut core, pace));
        chip.write(address, &data).unwrap();
        let mut read_back = vec![0; data.len()];
        chip.read(address, &mut read_back).unwrap();
        prop_assert_eq!(&read_back, &data);

        let mut memory = vec![0; data.len() + 2];
        core.master_read(address - 1, &mut memory);
        prop_assert_eq!(memory, [&[0x55], &data[..], &[0x55]].concat());
    }
}
