//! A driver for Microchip's LAN9252 on SPI.
//!
//! It is tested against a model of the chip's SPI protocol and has not run on a chip.

use core::fmt;

use embedded_hal::spi::{Operation, SpiDevice};

use crate::{Esc, registers::RAM, wire};

const WRITE: u8 = 0x02;
const FAST_READ: u8 = 0x0B;
/// The instruction and the address.
const WRITE_HEADER: usize = 3;

/// In an address: each further word is that of the next register.
const INCREMENT: u16 = 0x4000;

const ID_REV: u16 = 0x050;
const BYTE_TEST: u16 = 0x064;
const HW_CFG: u16 = 0x074;
const RESET_CTL: u16 = 0x1F8;
const CSR_DATA: u16 = 0x300;
const CSR_COMMAND: u16 = 0x304;

const READY: u32 = 1 << 27;
const DIGITAL_RESET: u32 = 1 << 0;
const BUSY: u32 = 1 << 31;
const CSR_READ: u32 = 1 << 30;
const ABORT: u32 = 1 << 30;
const AVAILABLE: u32 = 1 << 0;

const RAM_END: usize = 0x2000;
const FIFO_WORDS: usize = 16;
/// How often a status is read before giving up. The chip needs well under a microsecond.
const PATIENCE: u32 = 100;
const START_UP_MILLIS: u32 = 1000;

/// One direction's way to the process RAM.
struct Fifo {
    data: u16,
    range: u16,
    command: u16,
}

const READ_FIFO: Fifo = Fifo { data: 0x000, range: 0x308, command: 0x30C };
const WRITE_FIFO: Fifo = Fifo { data: 0x020, range: 0x310, command: 0x314 };

/// A LAN9252 on an SPI device in mode 0.
///
/// ```
/// use embedded_hal::spi::SpiDevice;
/// use fieldbus_ethercat_coe::lan9252::{Error, Lan9252};
///
/// fn start<S: SpiDevice>(spi: S) -> Result<Lan9252<S>, Error<S::Error>> {
///     let mut chip = Lan9252::new(spi);
///     chip.reset()?;
///     Ok(chip)
/// }
/// ```
#[derive(Debug)]
pub struct Lan9252<S> {
    spi: S,
    /// Every transfer through a FIFO is known to have run to its end, so none needs an abort.
    fifos_are_idle: bool,
    /// The instruction and the words of a burst. Kept here so that no access has to clear it.
    burst: [u8; WRITE_HEADER + 4 * FIFO_WORDS],
}

/// Why the LAN9252 could not be reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error<E> {
    /// The SPI device failed.
    Spi(E),
    /// The chip did not answer or stayed busy. At start-up, check the wiring and that the EEPROM
    /// holds an SII image that selects SPI.
    Timeout,
    /// The chip has this ID, not 0x9252.
    WrongChip(u16),
    /// The access does not lie within the registers or within the process RAM.
    Address,
}

impl<E: fmt::Debug> fmt::Display for Error<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Spi(error) => write!(f, "SPI error: {error:?}"),
            Self::Timeout => f.write_str("the LAN9252 does not answer"),
            Self::WrongChip(id) => write!(f, "the chip's ID is 0x{id:04X}, not 0x9252"),
            Self::Address => f.write_str("the address is outside the LAN9252's memory"),
        }
    }
}

impl<E: fmt::Debug> core::error::Error for Error<E> {}

impl<S: SpiDevice> Lan9252<S> {
    /// Takes the SPI device, without using it yet.
    pub const fn new(spi: S) -> Self {
        Self { spi, fifos_are_idle: false, burst: [0; _] }
    }

    /// Gives the SPI device back.
    pub fn release(self) -> S {
        self.spi
    }

    /// Waits up to a second for the chip to load its EEPROM, and checks that it is a LAN9252.
    /// Unlike [`reset`](Self::reset), it leaves the link to the SubDevices behind this one up.
    pub fn wait_until_ready(&mut self) -> Result<(), Error<S::Error>> {
        for _ in 0..START_UP_MILLIS {
            if self.read_word(BYTE_TEST)? == 0x8765_4321 && self.read_word(HW_CFG)? & READY != 0 {
                return match (self.read_word(ID_REV)? >> 16) as u16 {
                    0x9252 => Ok(()),
                    other => Err(Error::WrongChip(other)),
                };
            }
            self.sleep_a_millisecond()?;
        }
        Err(Error::Timeout)
    }

    /// Resets the whole chip and waits until it is ready again.
    pub fn reset(&mut self) -> Result<(), Error<S::Error>> {
        self.wait_until_ready()?;
        self.write_word(RESET_CTL, DIGITAL_RESET)?;
        self.sleep_a_millisecond()?;
        self.wait_until_ready()
    }

    fn sleep_a_millisecond(&mut self) -> Result<(), Error<S::Error>> {
        self.spi.transaction(&mut [Operation::DelayNs(1_000_000)]).map_err(Error::Spi)
    }

    fn read_word(&mut self, address: u16) -> Result<u32, Error<S::Error>> {
        let mut word = [0; 4];
        read_words(&mut self.spi, address, &mut word)?;
        Ok(u32::from_le_bytes(word))
    }

    /// Writes a register and the one after it in one transaction.
    fn write_pair(
        &mut self,
        address: u16,
        [first, second]: [u32; 2],
    ) -> Result<(), Error<S::Error>> {
        let [high, low] = (address | INCREMENT).to_be_bytes();
        let mut bytes = [WRITE, high, low, 0, 0, 0, 0, 0, 0, 0, 0];
        let [_, _, _, data @ ..] = &mut bytes;
        *data = (u64::from(second) << 32 | u64::from(first)).to_le_bytes();
        self.spi.transaction(&mut [Operation::Write(&bytes)]).map_err(Error::Spi)
    }

    fn write_word(&mut self, address: u16, word: u32) -> Result<(), Error<S::Error>> {
        let [high, low] = address.to_be_bytes();
        let [first, second, third, fourth] = word.to_le_bytes();
        let bytes = [WRITE, high, low, first, second, third, fourth];
        self.spi.transaction(&mut [Operation::Write(&bytes)]).map_err(Error::Spi)
    }

    /// Reads a register until its bits in `mask` are `wanted`.
    fn wait(&mut self, address: u16, mask: u32, wanted: u32) -> Result<u32, Error<S::Error>> {
        for _ in 0..PATIENCE {
            let word = self.read_word(address)?;
            if word & mask == wanted {
                return Ok(word);
            }
        }
        Err(Error::Timeout)
    }

    /// Runs one register access, and waits for its end.
    fn command(&mut self, address: u16, size: usize, flags: u32) -> Result<(), Error<S::Error>> {
        self.write_word(CSR_COMMAND, BUSY | flags | (size as u32) << 16 | u32::from(address))?;
        self.wait(CSR_COMMAND, BUSY, 0).map(drop)
    }

    fn start(&mut self, fifo: &Fifo, address: u16, length: usize) -> Result<(), Error<S::Error>> {
        if !core::mem::take(&mut self.fifos_are_idle) {
            for command in [READ_FIFO.command, WRITE_FIFO.command] {
                self.write_word(command, ABORT)?;
                self.wait(command, BUSY, 0)?;
            }
        }
        self.write_pair(fifo.range, [(length as u32) << 16 | u32::from(address), BUSY])
    }

    /// Waits for the FIFO, and says how many bytes of whole words to move next, out of `wanted`.
    fn next_burst(&mut self, fifo: &Fifo, wanted: usize) -> Result<usize, Error<S::Error>> {
        let words = (self.wait(fifo.command, AVAILABLE, AVAILABLE)? >> 8 & 0x1F) as usize;
        Ok(4 * words.clamp(1, FIFO_WORDS).min(wanted.div_ceil(4)))
    }

    fn read_ram(&mut self, address: u16, mut bytes: &mut [u8]) -> Result<(), Error<S::Error>> {
        self.start(&READ_FIFO, address, bytes.len())?;
        // Only the first word can have lanes before the first byte.
        let mut lane = usize::from(address % 4);
        while !bytes.is_empty() {
            let length = self.next_burst(&READ_FIFO, lane + bytes.len())?;
            let words = self.burst.get_mut(..length).unwrap_or_default();
            read_words(&mut self.spi, READ_FIFO.data, words)?;
            let moved = wire::copy(bytes, words.get(lane..).unwrap_or_default());
            bytes = bytes.get_mut(moved..).unwrap_or_default();
            lane = 0;
        }
        self.fifos_are_idle = true;
        Ok(())
    }

    fn write_ram(&mut self, address: u16, mut bytes: &[u8]) -> Result<(), Error<S::Error>> {
        self.start(&WRITE_FIFO, address, bytes.len())?;
        let [high, low] = WRITE_FIFO.data.to_be_bytes();
        self.burst[..WRITE_HEADER].copy_from_slice(&[WRITE, high, low]);
        let mut lane = usize::from(address % 4);
        while !bytes.is_empty() {
            let length = WRITE_HEADER + self.next_burst(&WRITE_FIFO, lane + bytes.len())?;
            let message = self.burst.get_mut(..length).unwrap_or_default();
            let moved =
                wire::copy(message.get_mut(WRITE_HEADER + lane..).unwrap_or_default(), bytes);
            self.spi.transaction(&mut [Operation::Write(message)]).map_err(Error::Spi)?;
            bytes = bytes.get(moved..).unwrap_or_default();
            lane = 0;
        }
        // The next access may rely on these bytes having reached the RAM.
        self.wait(WRITE_FIFO.command, BUSY, 0)?;
        self.fifos_are_idle = true;
        Ok(())
    }
}

fn read_words<S: SpiDevice>(
    spi: &mut S,
    address: u16,
    bytes: &mut [u8],
) -> Result<(), Error<S::Error>> {
    let [high, low] = address.to_be_bytes();
    let instruction = [FAST_READ, high, low, 0];
    spi.transaction(&mut [Operation::Write(&instruction), Operation::Read(bytes)])
        .map_err(Error::Spi)
}

/// Whether the access is to process RAM.
fn is_ram<E>(address: u16, length: usize) -> Result<bool, Error<E>> {
    let is_ram = address >= RAM;
    let end = if is_ram { RAM_END } else { RAM.into() };
    if usize::from(address) + length <= end { Ok(is_ram) } else { Err(Error::Address) }
}

/// The widest naturally aligned register access that stays within `length` bytes.
fn register_size(address: u16, length: usize) -> usize {
    match (address % 4, length) {
        (0, 4..) => 4,
        (0 | 2, 2..) => 2,
        _ => 1,
    }
}

impl<S: SpiDevice> Esc for Lan9252<S> {
    type Error = Error<S::Error>;

    fn read(&mut self, mut address: u16, mut bytes: &mut [u8]) -> Result<(), Self::Error> {
        if is_ram(address, bytes.len())? && !bytes.is_empty() {
            return self.read_ram(address, bytes);
        }
        while !bytes.is_empty() {
            let size = register_size(address, bytes.len());
            self.command(address, size, CSR_READ)?;
            let word = self.read_word(CSR_DATA)?.to_le_bytes();
            wire::copy(bytes, word.get(..size).unwrap_or_default());
            bytes = bytes.get_mut(size..).unwrap_or_default();
            address += size as u16;
        }
        Ok(())
    }

    fn write(&mut self, mut address: u16, mut bytes: &[u8]) -> Result<(), Self::Error> {
        if is_ram(address, bytes.len())? && !bytes.is_empty() {
            return self.write_ram(address, bytes);
        }
        while !bytes.is_empty() {
            let size = register_size(address, bytes.len());
            self.write_word(CSR_DATA, u32::from_le_bytes(wire::array(bytes, 0)))?;
            self.command(address, size, 0)?;
            bytes = bytes.get(size..).unwrap_or_default();
            address += size as u16;
        }
        Ok(())
    }
}
