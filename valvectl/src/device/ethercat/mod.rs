//! An EtherCAT master for commissioning. A node's number is its place on the line, from 1.
//!
//! ethercrab carries the datagrams. Its start-up and its CoE are not used: the first takes the whole
//! line through INIT, which would end an access level and start a downloaded program, and the second
//! has no entry descriptions or segmented downloads, and fails on an emergency. This master touches
//! only the device that it is asked about, and changes its state only if it must.

mod coe;
mod cyclic;
mod foe;
mod mailbox;
mod sii;
#[cfg_attr(not(target_os = "linux"), path = "no_wire.rs")]
mod wire;

use std::{
    collections::BTreeMap,
    fmt, thread,
    time::{Duration, Instant},
};

use canopen_core::can::NodeId;

pub(crate) use self::coe::{EntryInfo, ObjectInfo};
use self::{cyclic::Image, mailbox::Mailboxes, wire::Wire};
use super::{Error, SLOW_ANSWER, error::Cause};
use crate::exit::Exit;

/// What ethercrab's receive buffer, which is as long as the MTU, has room for.
const LONGEST_DATAGRAM: usize = 1472;
/// The time between two looks at something that is awaited.
const POLL: Duration = Duration::from_micros(150);

const AL_CONTROL: u16 = 0x0120;
const AL_STATUS: u16 = 0x0130;
/// In the status an error, in the control its acknowledgement.
const ERROR: u8 = 0x10;
const SYNC_MANAGERS: u16 = 0x0800;

const INIT: u8 = 1;
const PREOP: u8 = 2;
const BOOT: u8 = 3;
const SAFEOP: u8 = 4;
const OP: u8 = 8;

pub(crate) struct Master {
    wire: Wire,
    pub(super) timeout: Duration,
    /// Of the nodes that are known to have theirs running.
    mailboxes: BTreeMap<NodeId, Mailboxes>,
    /// Of the nodes that get cyclic data.
    images: BTreeMap<NodeId, Image>,
    next_cycle: Instant,
    /// Whether another `valvectl` has had the valves disabled, and nobody here has been told yet.
    pub(super) was_stopped: bool,
}

/// The state of a device's application layer. It prints as `OP`, with the error if there is one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct AlStatus {
    state: u8,
    pub(crate) error: Option<u16>,
}

impl AlStatus {
    pub(crate) fn name(self) -> &'static str {
        state_name(self.state)
    }

    pub(crate) fn is_operational(self) -> bool {
        self == Self { state: OP, error: None }
    }
}

impl fmt::Display for AlStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        self.error.map_or(Ok(()), |code| write!(f, " with error {}", wire::status_text(code)))
    }
}

fn state_name(state: u8) -> &'static str {
    match state {
        INIT => "INIT",
        PREOP => "PREOP",
        BOOT => "BOOT",
        SAFEOP => "SAFEOP",
        OP => "OP",
        _ => "an undefined state",
    }
}

/// A part of a device's memory that a SyncManager guards.
#[derive(Clone, Copy, Debug, Default)]
struct Buffer {
    start: u16,
    length: u16,
}

impl Buffer {
    /// From the first four bytes of a SyncManager's registers, or of its record in the SII.
    fn from_bytes(bytes: &[u8]) -> Self {
        Self { start: word(bytes, 0), length: word(bytes, 2) }
    }
}

impl Master {
    /// If another `valvectl` is the master there, `stops_other` tells it to disable its valves.
    pub(crate) fn open(
        interface: &str,
        timeout: Duration,
        stops_other: bool,
    ) -> Result<Self, Error> {
        Ok(Self {
            wire: Wire::open(interface, timeout, stops_other)?,
            timeout,
            mailboxes: BTreeMap::new(),
            images: BTreeMap::new(),
            next_cycle: Instant::now(),
            was_stopped: false,
        })
    }

    pub(crate) fn count(&mut self) -> Result<u16, Error> {
        self.wire.count()
    }

    fn read(&mut self, node: NodeId, address: u16, length: u16) -> Result<Vec<u8>, Error> {
        self.wire.read(position(node), address, length)?.ok_or_else(|| self.absent(node))
    }

    fn write(&mut self, node: NodeId, address: u16, data: &[u8]) -> Result<(), Error> {
        let is_written = self.wire.write(position(node), address, data)?;
        if is_written { Ok(()) } else { Err(self.absent(node)) }
    }

    fn absent(&mut self, node: NodeId) -> Error {
        match self.wire.count() {
            Ok(count) => failure(
                Exit::NoAnswer,
                format_args!(
                    "node {node} did not answer: on EtherCAT --node is the place on the line, from \
                     1, and the line has {count}"
                ),
            ),
            Err(error) => error,
        }
    }

    pub(crate) fn status(&mut self, node: NodeId) -> Result<AlStatus, Error> {
        let bytes = self.read(node, AL_STATUS, 6)?;
        let status = word(&bytes, 0) as u8;
        Ok(AlStatus { state: status & 0x0F, error: (status & ERROR != 0).then(|| word(&bytes, 4)) })
    }

    /// Asks for a state, acknowledges any error, and waits until the device is there.
    fn enter(&mut self, node: NodeId, state: u8) -> Result<(), Error> {
        let before = self.status(node)?;
        let wanted = AlStatus { state, error: None };
        if before == wanted {
            return Ok(());
        }
        let acknowledgement = before.error.map_or(0, |_| ERROR);
        self.write(node, AL_CONTROL, &[state | acknowledgement, 0])?;
        let mut status = before;
        self.poll(self.timeout.max(SLOW_ANSWER), |master| {
            status = master.status(node)?;
            // The old error stays until the device has seen the request.
            Ok((status == wanted || status.error.is_some() && status != before).then_some(()))
        })?;
        if status == wanted {
            return Ok(());
        }
        let state = state_name(state);
        let message = format!("node {node} did not go to {state}, and is in {status}");
        Err(failure(Exit::Refused, message))
    }

    /// Calls `look` until it finds something or the time is up. Cyclic data go on meanwhile.
    fn poll<T>(
        &mut self,
        time: Duration,
        mut look: impl FnMut(&mut Self) -> Result<Option<T>, Error>,
    ) -> Result<Option<T>, Error> {
        let started = Instant::now();
        loop {
            // The time may have passed only because this process was held up.
            let is_last = started.elapsed() > time;
            self.cycle_if_due()?;
            match look(self)? {
                None if !is_last => {
                    thread::sleep(POLL.max(started.elapsed() / 16).min(cyclic::PERIOD))
                }
                found => return Ok(found),
            }
        }
    }

    fn set_sync_manager(
        &mut self,
        node: NodeId,
        number: u16,
        buffer: Buffer,
        control: u8,
    ) -> Result<(), Error> {
        let address = SYNC_MANAGERS + 8 * number;
        // A controller takes new settings only while the SyncManager is off.
        self.write(node, address + 6, &[0])?;
        let [start, length] = [buffer.start, buffer.length].map(u16::to_le_bytes);
        let activation = u8::from(buffer.length > 0);
        self.write(node, address, &[&start[..], &length, &[control, 0, activation, 0]].concat())
    }
}

fn position(node: NodeId) -> u16 {
    u16::from(node.get()) - 1
}

fn failure(exit: Exit, message: impl fmt::Display) -> Error {
    Error::new(Cause::Other(exit), message)
}

/// The little-endian number at `at`. What a device left out counts as zeros.
fn word(bytes: &[u8], at: usize) -> u16 {
    u16::from_le_bytes([at, at + 1].map(|at| bytes.get(at).copied().unwrap_or(0)))
}

/// The same for 32 bits.
fn double_word(bytes: &[u8], at: usize) -> u32 {
    u32::from(word(bytes, at)) | u32::from(word(bytes, at + 2)) << 16
}

fn tail(bytes: &[u8], from: usize) -> &[u8] {
    bytes.get(from..).unwrap_or_default()
}

/// A device's text, which is UTF-8 or else Latin-1, and ends at the first NUL.
fn text(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    let latin = |_| bytes.iter().map(|&byte| char::from(byte)).collect();
    str::from_utf8(bytes).map_or_else(latin, str::to_owned).trim().into()
}
