//! The end of a program download.

use canopen_core::{
    program::{ProgramError, ProgramSink},
    storage::Crc32,
};

use crate::log::Log;

/// The size of the simulated update slot.
const SLOT: usize = 16 << 20;

/// Takes any bytes as a program and keeps only their checksum: nothing downloaded is ever run.
#[derive(Debug)]
pub(crate) struct ChecksumSink {
    received: Crc32,
    finished: Option<u32>,
    log: Log,
}

impl ChecksumSink {
    pub(crate) fn new(log: Log) -> Self {
        Self { received: Crc32::new(), finished: None, log }
    }
}

impl ProgramSink for ChecksumSink {
    fn clear(&mut self) -> nb::Result<(), ProgramError> {
        self.received = Crc32::new();
        self.finished = None;
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> nb::Result<(), ProgramError> {
        if (offset as usize).saturating_add(bytes.len()) > SLOT {
            return Err(ProgramError::Address.into());
        }
        self.received = self.received.update(bytes);
        Ok(())
    }

    fn finish(&mut self, length: u32) -> nb::Result<(), ProgramError> {
        if length == 0 {
            return Err(ProgramError::Corrupt.into());
        }
        let crc = self.received.get();
        self.finished = Some(crc);
        self.log.line(format_args!("received a program of {length} bytes with CRC-32 {crc:08X}"));
        Ok(())
    }

    fn start(&mut self) -> nb::Result<(), ProgramError> {
        self.finished.ok_or(ProgramError::NoProgram)?;
        self.log.line("asked to start that program: a real device would restart with it");
        Ok(())
    }

    fn identification(&self) -> u32 {
        self.finished.unwrap_or(0)
    }
}
