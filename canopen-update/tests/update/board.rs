//! A board with embassy-boot's real bootloader, and flash whose power can fail.

use std::{cell::RefCell, ops::Range, rc::Rc};

use canopen_update::{Label, Updater};
use embassy_boot::{BootLoader, BootLoaderConfig};
use embedded_storage::nor_flash::{
    self, ErrorType, MultiwriteNorFlash, NorFlash, NorFlashErrorKind, ReadNorFlash,
};

const SECTOR: usize = 512;
pub(crate) const ACTIVE: Range<usize> = 0..2 * SECTOR;
pub(crate) const DOWNLOAD: Range<usize> = ACTIVE.end..ACTIVE.end + 3 * SECTOR;
const STATE: Range<usize> = DOWNLOAD.end..DOWNLOAD.end + SECTOR;

/// What a power cut leaves of the write or erase that it hits.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Tear {
    Nothing,
    FirstHalf,
    SecondHalf,
    /// Every byte is done in its low four bits only.
    SomeBits,
    All,
}

pub(crate) const TEARS: [Tear; 5] =
    [Tear::Nothing, Tear::FirstHalf, Tear::SecondHalf, Tear::SomeBits, Tear::All];

#[derive(Default)]
pub(crate) struct Chip {
    pub(crate) cells: Vec<u8>,
    /// The power fails after this many writes and erases.
    pub(crate) cut: Option<(usize, Tear)>,
    pub(crate) is_dead: bool,
    pub(crate) writes: usize,
    pub(crate) erases: usize,
}

impl Chip {
    fn change(&mut self, start: usize, target: &[u8]) -> Result<(), NorFlashErrorKind> {
        let mut tear = if self.is_dead { Tear::Nothing } else { Tear::All };
        match &mut self.cut {
            &mut Some((0, last)) => {
                tear = last;
                self.cut = None;
                self.is_dead = true;
            }
            Some((budget, _)) => *budget -= 1,
            None => {}
        }
        for (place, (cell, &byte)) in self.cells[start..].iter_mut().zip(target).enumerate() {
            let done = match (tear, place < target.len() / 2) {
                (Tear::All, _) | (Tear::FirstHalf, true) | (Tear::SecondHalf, false) => 0xFF,
                (Tear::SomeBits, _) => 0x0F,
                _ => 0,
            };
            *cell = byte & done | *cell & !done;
        }
        if self.is_dead { Err(NorFlashErrorKind::Other) } else { Ok(()) }
    }
}

pub(crate) struct Partition(Rc<RefCell<Chip>>, Range<usize>);

impl ErrorType for Partition {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Partition {
    const READ_SIZE: usize = 2;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len()).unwrap();
        let cells = &self.0.borrow().cells;
        bytes.copy_from_slice(&cells[self.1.start + offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.1.len()
    }
}

impl NorFlash for Partition {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = SECTOR;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to).unwrap();
        let mut chip = self.0.borrow_mut();
        chip.erases += 1;
        chip.change(self.1.start + from as usize, &vec![0xFF; (to - from) as usize])
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len()).unwrap();
        let mut chip = self.0.borrow_mut();
        let start = self.1.start + offset as usize;
        let target: Vec<_> = chip.cells[start..].iter().zip(bytes).map(|(a, b)| a & b).collect();
        chip.writes += 1;
        chip.change(start, &target)
    }
}

impl MultiwriteNorFlash for Partition {}

pub(crate) type Sink = Updater<Partition, Partition>;

pub(crate) struct Board(pub(crate) Rc<RefCell<Chip>>);

impl Board {
    /// As it leaves the factory.
    pub(crate) fn with(program: &[u8]) -> Self {
        let mut cells = program.to_vec();
        cells.resize(STATE.end, 0xFF);
        Self(Rc::new(RefCell::new(Chip { cells, ..Chip::default() })))
    }

    pub(crate) fn runs(&self, program: &[u8]) -> bool {
        self.0.borrow().cells.starts_with(program)
    }

    pub(crate) fn partition(&self, range: Range<usize>) -> Partition {
        Partition(self.0.clone(), range)
    }

    /// Runs the bootloader and starts the program that it leaves, unless the power fails.
    pub(crate) fn power_up(&self) -> Option<Sink> {
        self.0.borrow_mut().is_dead = false;
        let [active, dfu, state] = [ACTIVE, DOWNLOAD, STATE].map(|range| self.partition(range));
        BootLoader::new(BootLoaderConfig { active, dfu, state })
            .prepare_boot(&mut [0; 256])
            .ok()?;
        let label = Label::find_all(&self.0.borrow().cells[ACTIVE]).next().expect("a program");
        let [slot, state] = [DOWNLOAD, STATE].map(|range| self.partition(range));
        Some(Updater::new(Box::leak(Box::new(label)), slot, state, ACTIVE.len() as u32).unwrap())
    }
}
