//! File access over EtherCAT: firmware updates.

use canopen_core::{
    __trace as trace, Duration, Instant, ObjectDictionary,
    program::{ProgramError, ProgramSink},
};

use crate::{AlState, MailboxProtocols, mailbox::Refusal, protocols::FoeServer, wire::Writer};

const READ: u16 = 1;
const WRITE: u16 = 2;
const DATA: u16 = 3;
const ACKNOWLEDGE: u16 = 4;
const ERROR: u16 = 5;
const BUSY: u16 = 6;
const HEADER: usize = 6;

/// How long an answer waits for the sink before the master is told to send the packet again.
const PATIENCE: Duration = Duration::from_millis(20);

/// An FoE error code.
type Code = u16;
const UNDEFINED: Code = 0x8000;
const NOT_FOUND: Code = 0x8001;
const DENIED: Code = 0x8002;
const FULL: Code = 0x8003;
const ILLEGAL: Code = 0x8004;
const PACKET_NUMBER: Code = 0x8005;
const BOOT_ONLY: Code = 0x8008;

/// Takes a file that the master writes by FoE, and passes it to a [`ProgramSink`].
///
/// The sink's `start` is called when the SubDevice is next in INIT. Give it to
/// [`SubDevice::with_foe`](crate::SubDevice::with_foe).
///
/// If the dictionary has the program data entry of CANopen, 0x1F50:01, its lock also holds here:
/// while it is closed a file is refused, and a finished one waits to be started.
///
/// ```
/// use canopen_core::{ObjectDictionary, program::ProgramSink};
/// use fieldbus_ethercat_coe::{Foe, SubDevice};
///
/// /// A device that takes only the file "firmware", and only in the state BOOT.
/// fn updatable<D: ObjectDictionary, P: ProgramSink>(sink: P) -> SubDevice<D, Foe<P>> {
///     let foe = Foe::new(sink).with_file_name("firmware").bootstrap_only();
///     SubDevice::new(D::new()).with_foe(foe)
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Foe<P> {
    pub(crate) sink: P,
    file_name: Option<&'static str>,
    password: Option<u32>,
    bootstrap_only: bool,
    phase: Phase,
    /// The packets and bytes that the sink has taken.
    packets: u32,
    length: u32,
    blocked_since: Option<Instant>,
}

/// What the sink is asked for next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Idle,
    Clear,
    Write,
    Finish,
    Start,
}

impl<P: ProgramSink> Foe<P> {
    /// Accepts any file name and password, in every state that has a mailbox.
    pub const fn new(sink: P) -> Self {
        Self {
            sink,
            file_name: None,
            password: None,
            bootstrap_only: false,
            phase: Phase::Idle,
            packets: 0,
            length: 0,
            blocked_since: None,
        }
    }

    /// Accepts only the file of this name.
    #[must_use]
    pub const fn with_file_name(mut self, name: &'static str) -> Self {
        self.file_name = Some(name);
        self
    }

    /// Accepts only this password. It travels in the clear, so it guards against mistakes only.
    #[must_use]
    pub const fn with_password(mut self, password: u32) -> Self {
        self.password = Some(password);
        self
    }

    /// Accepts files only in BOOT. Choose this if writing the flash stalls the control loop.
    #[must_use]
    pub const fn bootstrap_only(mut self) -> Self {
        self.bootstrap_only = true;
        self
    }

    fn open(&mut self, state: AlState, password: u32, name: &[u8]) -> nb::Result<u32, Code> {
        if self.bootstrap_only && state != AlState::Bootstrap {
            return Err(BOOT_ONLY.into());
        }
        let name = name.strip_suffix(&[0]).unwrap_or(name);
        if self.file_name.is_some_and(|wanted| wanted.as_bytes() != name) {
            return Err(NOT_FOUND.into());
        }
        if self.password.is_some_and(|wanted| wanted != password) {
            return Err(DENIED.into());
        }
        self.phase = Phase::Clear;
        self.packets = 0;
        self.length = 0;
        // Masters take no "busy" for a write request, so a slow erase delays the first packet.
        match self.clear() {
            Err(nb::Error::Other(code)) => Err(code.into()),
            _ => Ok(0),
        }
    }

    fn clear(&mut self) -> nb::Result<(), Code> {
        if self.phase == Phase::Clear {
            self.sink.clear().map_err(to_code)?;
            self.phase = Phase::Write;
        }
        Ok(())
    }

    fn take(&mut self, packet: u32, data: &[u8], is_last: bool) -> nb::Result<u32, Code> {
        if matches!(self.phase, Phase::Idle | Phase::Start) {
            return Err(ILLEGAL.into());
        }
        if packet != self.packets.wrapping_add(1) {
            return Err(PACKET_NUMBER.into());
        }
        self.clear()?;
        if self.phase == Phase::Write {
            let length = self.length.checked_add(data.len() as u32).ok_or(FULL)?;
            if !data.is_empty() {
                self.sink.write(self.length, data).map_err(to_code)?;
            }
            self.length = length;
            if is_last {
                self.phase = Phase::Finish;
            }
        }
        if self.phase == Phase::Finish {
            self.sink.finish(self.length).map_err(to_code)?;
            self.phase = Phase::Start;
        }
        self.packets = packet;
        Ok(packet)
    }

    fn abandon(&mut self) {
        if self.phase != Phase::Start {
            self.phase = Phase::Idle;
        }
    }
}

/// Whether the device's state forbids a program download.
pub(crate) fn is_locked<D: ObjectDictionary>(dictionary: &D) -> bool {
    D::TABLE.entry(0x1F50, 1).is_ok_and(|entry| entry.check_unlocked(dictionary).is_err())
}

fn to_code(error: nb::Error<ProgramError>) -> nb::Error<Code> {
    error.map(|error| match error {
        ProgramError::Address => FULL,
        ProgramError::Protected | ProgramError::NotNow | ProgramError::Untrusted => DENIED,
        ProgramError::NoProgram
        | ProgramError::UnknownFormat
        | ProgramError::Corrupt
        | ProgramError::Foreign => ILLEGAL,
        _ => UNDEFINED,
    })
}

impl<P: ProgramSink> MailboxProtocols for Foe<P> {}

impl<P: ProgramSink> FoeServer for Foe<P> {
    const SUPPORTED: bool = true;

    fn serve(
        &mut self,
        now: Instant,
        state: AlState,
        is_locked: bool,
        request: &[u8],
        reply: &mut Writer,
    ) -> Result<(), Refusal> {
        let (&[opcode, _, number @ ..], data) =
            request.split_first_chunk::<HEADER>().ok_or(Refusal::TooShort)?;
        let number = u32::from_le_bytes(number);
        let result = match opcode.into() {
            WRITE | DATA if is_locked => Err(DENIED.into()),
            WRITE => self.open(state, number, data),
            // Both mailboxes have one size, and a packet that does not fill it ends the file.
            DATA => self.take(number, data, request.len() < reply.rest().len()),
            READ => Err(NOT_FOUND.into()),
            ERROR => {
                self.abandon();
                return Ok(());
            }
            _ => Err(ILLEGAL.into()),
        };
        let (opcode, number) = match result {
            Ok(packet) => (ACKNOWLEDGE, packet),
            Err(nb::Error::Other(code)) => {
                trace!("FoE refused: {:#x}", code);
                self.abandon();
                (ERROR, code.into())
            }
            Err(nb::Error::WouldBlock)
                if now - *self.blocked_since.get_or_insert(now) < PATIENCE =>
            {
                return Err(Refusal::Pending);
            }
            Err(nb::Error::WouldBlock) => (BUSY, 0),
        };
        self.blocked_since = None;
        reply.u16(opcode);
        reply.u32(number);
        Ok(())
    }

    fn conclude(&mut self, is_locked: bool) -> nb::Result<(), ProgramError> {
        let result = match self.phase {
            Phase::Start if is_locked => Err(nb::Error::WouldBlock),
            Phase::Start => self.sink.start(),
            _ => Ok(()),
        };
        if result != Err(nb::Error::WouldBlock) {
            self.phase = Phase::Idle;
        }
        result
    }
}
