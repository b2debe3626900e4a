//! Program download: objects 0x1F50, 0x1F51, 0x1F56 and 0x1F57.

use super::{ProgramError, ProgramSink};
use crate::{
    AbortCode, bytes,
    od::{Deferred, ObjectBlock, Stream, Streamed, Virtual},
};

/// The commands of 0x1F51. All but `RESET` are also what it reads afterwards.
const STOP: u8 = 0;
const START: u8 = 1;
const RESET: u8 = 2;
const CLEAR: u8 = 3;

/// Bytes that cross to the sink in one poll.
const PIECE: usize = 64;

/// Takes a new program over SDO, and passes it to the sink given to [`poll`](Self::poll).
///
/// A master writes 0 (stop) and 3 (clear) to 0x1F51:1, the program to 0x1F50:1, and 1 (start) to
/// 0x1F51:1. 0x1F56:1 is the sink's identification. 0x1F57:1 has bit 0 set during the download, and
/// the last [`ProgramError`] in bits 1 to 7. Every answer waits for the sink.
///
/// After a clear, a start is refused unless a whole program has arrived. A master that gives up on
/// the update writes stop first; the running program then goes on, and 0x1F57:1 keeps the error.
///
/// ```
/// use canopen_core::{ObjectDictionary, program::{ProgramDownload, ProgramSink}};
///
/// #[derive(ObjectDictionary)]
/// struct Device {
///     #[od(flatten)]
///     program: ProgramDownload,
/// }
///
/// fn main_loop_pass(device: &mut Device, slot: &mut impl ProgramSink) {
///     device.program.poll(slot);
/// }
/// # assert_eq!(Device::new().read(0x1F51, 1), Ok(1u8));
/// ```
#[derive(Clone, Debug, ObjectBlock)]
pub struct ProgramDownload {
    #[od(index = 0x1F50, wo, can_only, name = "Program data")]
    data: [Streamed<Transfer>; 1],
    #[od(index = 0x1F51, rw, can_only, name = "Program control", range = 0..=3)]
    #[od(get = Self::state, guard = Self::check_sink)]
    control: [Deferred<u8>; 1],
    #[od(index = 0x1F56, ro, can_only, name = "Program software identification")]
    identification: [u32; 1],
    #[od(index = 0x1F57, ro, can_only, name = "Flash status identification", get = Self::flash_status)]
    status: [Virtual<u32>; 1],

    #[od(skip)]
    has_sink: bool,
    /// The command that the sink is working on.
    #[od(skip)]
    command: Option<u8>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Running,
    Stopped,
    Cleared,
    Receiving,
    /// All bytes are there, and the sink has yet to accept them.
    Finishing,
    /// Stopped, with a new program to start.
    Ready,
    /// Stopped, after an update that came to nothing.
    Failed,
}

#[derive(Clone, Debug, Default)]
struct Transfer {
    phase: Phase,
    error: Option<ProgramError>,
    /// Bytes that the sink has taken; the piece follows them.
    written: u32,
    piece: heapless::Vec<u8, PIECE, u8>,
}

impl ProgramDownload {
    /// Lets the sink do a piece of work. Call it in every pass of the main loop. Until the first
    /// call, commands are refused.
    pub fn poll(&mut self, sink: &mut (impl ProgramSink + ?Sized)) {
        let ([Streamed(transfer)], [control]) = (&mut self.data, &mut self.control);
        self.has_sink = true;
        self.command = self.command.or_else(|| control.take_request());
        if let Some(command) = self.command {
            // A refused start does not hide why the download failed.
            let keeps_cause = transfer.phase == Phase::Failed && command != CLEAR;
            let result = match transfer.obey(command, sink) {
                Err(nb::Error::WouldBlock) => return,
                Err(nb::Error::Other(error)) => Err(error),
                Ok(()) => Ok(()),
            };
            control.complete(result.map_err(abort_code));
            transfer.error = result.err().filter(|_| !keeps_cause).or(transfer.error);
            self.command = None;
        } else if let Err(nb::Error::Other(error)) = transfer.feed(sink) {
            transfer.fail(error);
        }
        self.identification = [sink.identification()];
    }

    /// Whether a master has stopped the program. What that means for the outputs is up to the
    /// application; a sink refuses to clear with [`ProgramError::NotNow`] while they are driven.
    pub fn is_stopped(&self) -> bool {
        self.data[0].phase != Phase::Running
    }

    /// Whether the sink has work, so that the main loop should not sleep.
    pub fn is_busy(&self) -> bool {
        self.command.is_some() || self.data[0].is_under_way()
    }

    fn state(&self, _: usize) -> Result<u8, AbortCode> {
        Ok(match self.data[0].phase {
            Phase::Running => START,
            Phase::Stopped | Phase::Ready | Phase::Failed => STOP,
            Phase::Cleared | Phase::Receiving | Phase::Finishing => CLEAR,
        })
    }

    fn check_sink(&self, _: usize, _: u8) -> Result<(), AbortCode> {
        if self.has_sink { Ok(()) } else { Err(AbortCode::CANNOT_STORE) }
    }

    fn flash_status(&self, _: usize) -> Result<u32, AbortCode> {
        let [transfer] = &self.data;
        Ok(transfer.error.map_or(0, |error| (error as u32) << 1) | u32::from(self.is_busy()))
    }
}

fn abort_code(error: ProgramError) -> AbortCode {
    match error {
        ProgramError::NotNow | ProgramError::NotCleared | ProgramError::NoProgram => {
            AbortCode::DEVICE_STATE
        }
        ProgramError::Write => AbortCode::HARDWARE,
        ProgramError::Address => AbortCode::TOO_LONG,
        _ => AbortCode::CANNOT_STORE,
    }
}

impl Transfer {
    fn is_under_way(&self) -> bool {
        matches!(self.phase, Phase::Receiving | Phase::Finishing)
    }

    fn obey(
        &mut self,
        command: u8,
        sink: &mut (impl ProgramSink + ?Sized),
    ) -> nb::Result<(), ProgramError> {
        match (command, self.phase) {
            (_, Phase::Receiving | Phase::Finishing) | (CLEAR, Phase::Running) => {
                return Err(ProgramError::NotNow.into());
            }
            (CLEAR, _) => {
                // Whatever comes of it, a program that was ready is no longer.
                self.phase = Phase::Failed;
                sink.clear()?;
                self.succeed(Phase::Cleared);
            }
            (START | RESET, Phase::Ready) => {
                sink.start()?;
                self.succeed(Phase::Running);
            }
            (START | RESET, Phase::Cleared | Phase::Failed) => {
                self.phase = Phase::Failed;
                return Err(ProgramError::NoProgram.into());
            }
            // With no new program, the one that runs goes on.
            (START | RESET, _) => self.phase = Phase::Running,
            (_, Phase::Running | Phase::Failed) => self.phase = Phase::Stopped,
            _ => {}
        }
        Ok(())
    }

    /// Only a step of a new update takes the last error out of 0x1F57.
    fn succeed(&mut self, phase: Phase) {
        self.phase = phase;
        self.error = None;
    }

    fn feed(&mut self, sink: &mut (impl ProgramSink + ?Sized)) -> nb::Result<(), ProgramError> {
        if !self.piece.is_empty() {
            sink.write(self.written, &self.piece)?;
            self.written = self.written.saturating_add(self.piece.len() as u32);
            self.piece.clear();
        } else if self.phase == Phase::Finishing {
            sink.finish(self.written)?;
            self.succeed(Phase::Ready);
        }
        Ok(())
    }

    fn fail(&mut self, error: ProgramError) {
        self.phase = Phase::Failed;
        self.error = Some(error);
        self.piece.clear();
    }

    fn failure(&self) -> AbortCode {
        abort_code(self.error.unwrap_or(ProgramError::Other))
    }
}

impl Stream for Transfer {
    fn begin_write(&mut self, _: Option<u32>) -> Result<(), AbortCode> {
        if self.phase != Phase::Cleared {
            self.error = Some(ProgramError::NotCleared);
            return Err(self.failure());
        }
        *self = Self { phase: Phase::Receiving, ..Self::default() };
        Ok(())
    }

    fn write(&mut self, offset: u32, data: &[u8]) -> Result<(), AbortCode> {
        if self.phase != Phase::Receiving {
            return Err(self.failure());
        }
        // The call is repeated until the sink has taken all of `data`.
        let rest = data.get(self.written.wrapping_sub(offset) as usize..).unwrap_or_default();
        if rest.is_empty() {
            return Ok(());
        } else if self.piece.is_empty() {
            let _ = self.piece.resize(rest.len().min(PIECE), 0);
            bytes::copy(rest, &mut self.piece);
        }
        Err(AbortCode::PENDING)
    }

    fn commit(&mut self) -> Result<(), AbortCode> {
        match self.phase {
            Phase::Ready => Ok(()),
            Phase::Receiving | Phase::Finishing => {
                self.phase = Phase::Finishing;
                Err(AbortCode::PENDING)
            }
            _ => Err(self.failure()),
        }
    }

    fn cancel(&mut self) {
        if self.is_under_way() {
            self.fail(ProgramError::Corrupt);
        }
    }
}
