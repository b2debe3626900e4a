//! File access over EtherCAT, for new firmware.

use std::{thread, time::Instant};

use canopen_core::can::NodeId;

use super::{
    BOOT, Cause, Error, INIT, Master, PREOP, cyclic::PERIOD, double_word, failure,
    mailbox::Protocol, sii, tail, text, word,
};
use crate::exit::Exit;

const WRITE: u8 = 2;
const DATA: u8 = 3;
const ACKNOWLEDGE: u8 = 4;
const ERROR: u8 = 5;
const BUSY: u8 = 6;
/// The opcode, a reserved byte, and a password, packet number or error code.
const HEADER: usize = 6;
const UNDEFINED: u32 = 0x8000;

impl Master {
    pub(crate) fn has_foe(&mut self, node: NodeId) -> Result<bool, Error> {
        self.has_protocol(node, sii::FOE)
    }

    /// Sends a file in BOOT, or in PREOP if the device has no mailboxes for that, and then asks for
    /// INIT, where a device starts a new program. It gives up if `go_on` returns `false`.
    pub(crate) fn write_file(
        &mut self,
        node: NodeId,
        name: &str,
        password: u32,
        contents: &[u8],
        go_on: impl FnMut(usize, Option<usize>) -> bool,
    ) -> Result<(), Error> {
        self.stop_cyclic(node)?;
        let has_boot = word(&self.read_sii(node, sii::BOOT_MAILBOXES, 2)?, 2) != 0;
        let (state, mailboxes) =
            if has_boot { (BOOT, sii::BOOT_MAILBOXES) } else { (PREOP, sii::MAILBOXES) };
        self.restart(node, state, mailboxes)?;
        let sent = self.send_file(node, name, password, contents, go_on);
        self.mailboxes.remove(&node);
        match self.enter(node, INIT) {
            // It may be restarting already.
            Err(error) if error.is_timeout() => sent,
            result => sent.and(result),
        }
    }

    fn send_file(
        &mut self,
        node: NodeId,
        name: &str,
        password: u32,
        contents: &[u8],
        mut go_on: impl FnMut(usize, Option<usize>) -> bool,
    ) -> Result<(), Error> {
        let size = self.capacity(node)? - HEADER;
        if name.len() > size {
            let message =
                format!("the file's name is longer than {size} bytes: give a shorter --name");
            return Err(failure(Exit::Usage, message));
        }
        self.send_packet(node, &packet(WRITE, password, name.as_bytes()), 0)?;
        // A packet that is not full ends the file, so that one may have to be empty.
        let end = contents.len().is_multiple_of(size).then_some(&[][..]);
        for (before, data) in contents.chunks(size).chain(end).enumerate() {
            if !go_on(before * size, Some(contents.len())) {
                self.send(node, Protocol::Foe, &packet(ERROR, UNDEFINED, &[]))?;
                return Err(Error::new(Cause::Aborted, "given up"));
            }
            let number = before as u32 + 1;
            self.send_packet(node, &packet(DATA, number, data), number)?;
        }
        Ok(())
    }

    /// Repeats it for as long as the device is busy, up to the time-out.
    fn send_packet(&mut self, node: NodeId, packet: &[u8], number: u32) -> Result<(), Error> {
        let started = Instant::now();
        while started.elapsed() < self.timeout {
            self.send(node, Protocol::Foe, packet)?;
            let reply = self.receive(node, Protocol::Foe, |reply| match reply.first() {
                Some(&ACKNOWLEDGE) => double_word(reply, 2) == number,
                opcode => matches!(opcode, Some(&ERROR | &BUSY)),
            })?;
            match reply[0] {
                ACKNOWLEDGE => return Ok(()),
                BUSY => thread::sleep(PERIOD),
                _ => return Err(refusal(double_word(&reply, 2), &text(tail(&reply, HEADER)))),
            }
        }
        Err(failure(Exit::NoAnswer, "the flash stays busy: raise --timeout"))
    }
}

fn packet(opcode: u8, number: u32, data: &[u8]) -> Vec<u8> {
    [&[opcode, 0][..], &number.to_le_bytes(), data].concat()
}

fn refusal(code: u32, detail: &str) -> Error {
    // Some devices leave out the top bit.
    let reason = match code | UNDEFINED {
        0x8001 => "it wants another file name, which --name gives",
        0x8002 => {
            "access is denied: check --password, and that the device is disabled and unlocked"
        }
        0x8003 => "the program does not fit",
        0x8004 => "the file is not one that it takes",
        0x8005 => "a packet was lost",
        _ => "an unspecified error",
    };
    let detail = if detail.is_empty() { String::new() } else { format!(", {detail:?}") };
    failure(
        Exit::Refused,
        format_args!("the device reports: {reason} (FoE error {code:#06X}{detail})"),
    )
}
