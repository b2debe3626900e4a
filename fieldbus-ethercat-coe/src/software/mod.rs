//! An EtherCAT SubDevice controller in software, and a test bench around it.
//!
//! [`SoftwareEsc`] does what the chip does: it answers Ethernet frames and keeps the
//! registers, SyncManagers, FMMUs, EEPROM, watchdogs and distributed clock. Put it on a raw socket
//! to meet a real master. [`Bench`] adds a small master and a fake clock, for unit tests.

mod bench;
mod clock;
mod eeprom;
mod fmmu;
mod frame;
mod memory;
mod sync_manager;
mod watchdog;

use core::{convert::Infallible, fmt};

use canopen_core::{Duration, Instant};

pub use self::{
    bench::{Bench, BenchError},
    frame::FrameError,
};
use self::{
    clock::Clock,
    memory::Memory,
    sync_manager::{Access, Buffers},
    watchdog::Watchdogs,
};
use crate::{
    Esc,
    registers::{self as reg, event, sm},
    wire,
};

const FMMU_COUNT: u16 = 8;
const SM_COUNT: u16 = 8;
const FMMUS_END: u16 = reg::FMMUS + 16 * FMMU_COUNT;
const SYNC_MANAGERS_END: u16 = sm::register(SM_COUNT, 0);

const DL_CONTROL: u16 = 0x0100;
const DL_STATUS: u16 = 0x0110;
const ERROR_COUNTERS: u16 = 0x0300;

/// Who accesses the memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Side {
    Master,
    Pdi,
}

/// A controller with 8 FMMUs, 8 SyncManagers, 4 KiB of RAM, 4 KiB of EEPROM and a 64-bit clock, at
/// the end of its line.
///
/// ```
/// use fieldbus_ethercat_coe::software::SoftwareEsc;
///
/// let mut esc = SoftwareEsc::new(&[]);
/// let mut frame = [
///     &[0xFF; 6][..], &[0x10; 6], &[0x88, 0xA4],  // Ethernet
///     &[13, 0x10],                                // 13 bytes of datagrams
///     &[7, 0, 0, 0, 0x30, 0x01, 1, 0, 0, 0],      // broadcast read of the AL status
///     &[0], &[0, 0],                              // data, working counter
/// ].concat();
/// esc.handle_frame(&mut frame)?;
/// assert_eq!(frame[26..], [1, 1, 0]); // INIT, from one device
/// # Ok::<(), fieldbus_ethercat_coe::software::FrameError>(())
/// ```
#[derive(Clone)]
pub struct SoftwareEsc {
    memory: Memory,
    eeprom: [u8; Self::EEPROM_SIZE],
    buffers: [Buffers; SM_COUNT as usize],
    watchdogs: Watchdogs,
    clock: Clock,
    nanos: u64,
    /// When the frame that is passing will have ended.
    busy_until: u64,
    /// A bit for each SyncManager that the master has changed and the firmware has not looked at.
    changed: u8,
    /// A bit for each SyncManager that is to be disabled once the frame has ended.
    disabling: u8,
}

impl fmt::Debug for SoftwareEsc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SoftwareEsc")
            .field("station_address", &self.memory.u16(reg::STATION_ADDRESS))
            .field("al_status", &self.memory.u16(reg::AL_STATUS))
            .finish_non_exhaustive()
    }
}

impl SoftwareEsc {
    /// The bytes in the EEPROM.
    pub const EEPROM_SIZE: usize = 4096;

    /// A controller just after power-up, whose EEPROM begins with this SII image. As on a chip, a
    /// blank or corrupt image shows as a checksum error, and the master can write a better one.
    pub fn new(sii: &[u8]) -> Self {
        let mut esc = Self {
            memory: Memory::new(),
            eeprom: [0xFF; Self::EEPROM_SIZE],
            buffers: Default::default(),
            watchdogs: Watchdogs::default(),
            clock: Clock::default(),
            nanos: 0,
            busy_until: 0,
            changed: 0,
            disabling: 0,
        };
        let memory = &mut esc.memory;
        // Two MII ports, and a distributed clock of 64 bits. The type is no real chip's.
        memory.set(0, &[0xFE, 1, 0, 0, FMMU_COUNT as u8, SM_COUNT as u8, 4, 0x0F, 0x0C, 0]);
        // A link on port 0; the other ports are closed.
        memory.set(DL_STATUS, &0x5610_u16.to_le_bytes());
        memory.set(reg::AL_CONTROL, &[1]);
        memory.set(reg::AL_STATUS, &[1]);
        Watchdogs::power_up(memory);
        wire::copy(&mut esc.eeprom, sii);
        eeprom::power_up(memory, &esc.eeprom);
        esc
    }

    /// The EEPROM, with whatever the master has written to it.
    pub fn eeprom(&self) -> &[u8] {
        &self.eeprom
    }

    /// Lets time pass: watchdogs expire and SYNC0 pulses. Time does not go back.
    pub fn advance_to(&mut self, now: Instant) {
        self.nanos = self.nanos.max(now.as_micros().saturating_mul(1000));
        self.watchdogs.update(&mut self.memory, self.nanos);
        self.clock.update(&mut self.memory, self.nanos);
        self.finish_disabling();
    }

    /// Has a frame pass through for this long from now. As on a chip, a SyncManager that the
    /// firmware disables meanwhile goes on working until the frame has ended. Frames that are given
    /// to [`handle_frame`](Self::handle_frame) take no time by themselves.
    pub fn occupy_line(&mut self, span: Duration) {
        self.busy_until = self.nanos.saturating_add(span.as_micros().saturating_mul(1000));
    }

    /// Reads as a master's datagram would, and says whether it would count in the working counter.
    pub fn master_read(&mut self, address: u16, bytes: &mut [u8]) -> bool {
        self.read_as(Side::Master, address, bytes)
    }

    /// Writes as a master's datagram would, and says whether it would count in the working counter.
    pub fn master_write(&mut self, address: u16, bytes: &[u8]) -> bool {
        let mut accepted = false;
        for (address, &byte) in (address..=u16::MAX).zip(bytes) {
            accepted |= self.write_byte(Side::Master, address, byte, 0xFF);
        }
        // These act on several registers at once, so they wait until all have arrived.
        let written = usize::from(address)..usize::from(address) + bytes.len();
        let was_written = |register: u16| written.contains(&register.into());
        if was_written(eeprom::COMMAND) {
            eeprom::execute(&mut self.memory, &mut self.eeprom);
        }
        if was_written(clock::PORT_TIMES) {
            self.clock.latch(&mut self.memory, self.nanos);
        }
        if let Some(time) = clock::SYSTEM_TIME.checked_sub(address)
            && let Some(time) = bytes.get(time.into()..).and_then(<[u8]>::first_chunk)
        {
            self.clock.steer(&mut self.memory, self.nanos, u32::from_le_bytes(*time));
        }
        self.advance_to(Instant::ZERO);
        accepted
    }

    fn read_as(&mut self, side: Side, address: u16, bytes: &mut [u8]) -> bool {
        let mut accepted = false;
        for (address, byte) in (address..=u16::MAX).zip(bytes) {
            if let Some(value) = self.read_byte(side, address) {
                *byte = value;
                accepted = true;
            }
        }
        accepted
    }

    fn read_byte(&mut self, side: Side, address: u16) -> Option<u8> {
        if address >= reg::RAM {
            return self.locate(side, Access::Read, address).map(|cell| self.memory.u8(cell));
        }
        let value = self.memory.u8(address);
        if side == Side::Pdi {
            let acknowledged = match address {
                reg::AL_CONTROL => event::AL_CONTROL,
                reg::WATCHDOG_STATUS => event::WATCHDOG,
                reg::SYNC0_STATUS => {
                    self.memory.set(address, &[0]);
                    event::SYNC0
                }
                reg::SYNC_MANAGERS..SYNC_MANAGERS_END if address % 8 == sm::ACTIVATE => {
                    self.changed &= !(1 << ((address - reg::SYNC_MANAGERS) / 8));
                    if self.changed == 0 { event::SM_CHANGED } else { 0 }
                }
                _ => 0,
            };
            self.memory.signal(acknowledged, false);
        }
        Some(value)
    }

    /// Writes the bits in `mask`. A write to a read-only register counts, but changes nothing.
    fn write_byte(&mut self, side: Side, address: u16, value: u8, mask: u8) -> bool {
        let cell = match address {
            reg::RAM.. => self.locate(side, Access::Write, address),
            _ => Some(address),
        };
        let Some(cell) = cell else { return false };
        let value = self.memory.u8(cell) & !mask | value & mask;
        match (side, address) {
            (_, reg::SYNC_MANAGERS..SYNC_MANAGERS_END) => self.configure(side, address, value),
            (Side::Master, reg::AL_CONTROL) => {
                self.memory.set(cell, &[value]);
                self.memory.signal(event::AL_CONTROL, true);
            }
            (Side::Master, ERROR_COUNTERS..=0x0313 | 0x0442..=0x0443) => {
                self.memory.set(cell, &[0])
            }
            _ if is_writable(side, address) => self.memory.set(cell, &[value]),
            _ => {}
        }
        true
    }
}

fn is_writable(side: Side, address: u16) -> bool {
    let by_master = matches!(
        address,
        0x0010..=0x0011
            | DL_CONTROL..=0x0103
            | 0x0121
            | 0x0200..=0x0201
            | 0x0400..=0x0401
            | 0x0410..=0x0411
            | 0x0420..=0x0421
            | 0x0500
            | 0x0502..=0x050F
            | reg::FMMUS..FMMUS_END
            | 0x0920..=0x092B
            | 0x0930..=0x0931
            | 0x0934..=0x0935
            | 0x0980..=0x0981
            | 0x0990..=0x0997
            | 0x09A0..=0x09A9
    );
    let by_pdi = matches!(address, 0x0012..=0x0013 | reg::AL_STATUS..=0x0135 | 0x0204..=0x0207);
    // The user RAM lies just below the process RAM.
    address >= 0x0F80 || if side == Side::Master { by_master } else { by_pdi }
}

impl Esc for SoftwareEsc {
    type Error = Infallible;

    fn read(&mut self, address: u16, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.watchdogs.feed_pdi(&mut self.memory, self.nanos);
        bytes.fill(0);
        self.read_as(Side::Pdi, address, bytes);
        Ok(())
    }

    fn write(&mut self, address: u16, bytes: &[u8]) -> Result<(), Infallible> {
        self.watchdogs.feed_pdi(&mut self.memory, self.nanos);
        for (address, &byte) in (address..=u16::MAX).zip(bytes) {
            self.write_byte(Side::Pdi, address, byte, 0xFF);
        }
        Ok(())
    }
}
