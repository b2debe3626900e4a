//! The two mailboxes of a device, which carry CoE and FoE.

use canopen_core::can::NodeId;

use super::{
    Buffer, Cause, Error, INIT, LONGEST_DATAGRAM, Master, OP, PREOP, SAFEOP, SYNC_MANAGERS,
    failure, position, sii, tail, word,
};
use crate::exit::Exit;

const HEADER: usize = 6;
/// The longest header of a protocol, and a byte of data.
const SHORTEST: usize = HEADER + 11;
const REQUEST_CONTROL: u8 = 0x26;
const REPLY_CONTROL: u8 = 0x22;
/// More than a device has queued, unless it never stops.
const MOST_STALE: usize = 64;

#[derive(Clone, Copy)]
pub(super) enum Protocol {
    Coe = 3,
    Foe = 4,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Mailboxes {
    request: Buffer,
    reply: Buffer,
}

impl Mailboxes {
    fn new(node: NodeId, request: &[u8], reply: &[u8]) -> Result<Self, Error> {
        let [request, reply] = [request, reply].map(Buffer::from_bytes);
        let fits = |buffer: Buffer| (SHORTEST..=LONGEST_DATAGRAM).contains(&buffer.length.into());
        if fits(request) && fits(reply) {
            return Ok(Self { request, reply });
        }
        let message = format!(
            "node {node} has no mailbox of {SHORTEST} to {LONGEST_DATAGRAM} bytes, and so no entries: \
             see `valvectl scan` for the other nodes"
        );
        Err(failure(Exit::Refused, message))
    }
}

impl Master {
    /// A device that has its mailboxes running stays as it is. Any other goes to PREOP.
    fn mailboxes(&mut self, node: NodeId) -> Result<Mailboxes, Error> {
        if let Some(&known) = self.mailboxes.get(&node) {
            return Ok(known);
        }
        if !matches!(self.status(node)?.state, PREOP | SAFEOP | OP) {
            return self.restart(node, PREOP, sii::MAILBOXES);
        }
        let registers = self.read(node, SYNC_MANAGERS, 16)?;
        let mailboxes = Mailboxes::new(node, &registers, tail(&registers, 8))?;
        // An earlier master may have left answers behind.
        for _ in 0..MOST_STALE {
            if self.fetch(node, mailboxes)?.is_none() {
                break;
            }
        }
        self.mailboxes.insert(node, mailboxes);
        Ok(mailboxes)
    }

    /// Goes through INIT to `state`, with the mailboxes that the SII has at `address`.
    pub(super) fn restart(
        &mut self,
        node: NodeId,
        state: u8,
        address: u32,
    ) -> Result<Mailboxes, Error> {
        let record = self.read_sii(node, address, 4)?;
        let mailboxes = Mailboxes::new(node, &record, tail(&record, 4))?;
        self.mailboxes.remove(&node);
        self.enter(node, INIT)?;
        self.set_sync_manager(node, 0, mailboxes.request, REQUEST_CONTROL)?;
        self.set_sync_manager(node, 1, mailboxes.reply, REPLY_CONTROL)?;
        self.enter(node, state)?;
        self.mailboxes.insert(node, mailboxes);
        Ok(mailboxes)
    }

    /// The most bytes of a request.
    pub(super) fn capacity(&mut self, node: NodeId) -> Result<usize, Error> {
        Ok(usize::from(self.mailboxes(node)?.request.length) - HEADER)
    }

    pub(super) fn send(
        &mut self,
        node: NodeId,
        protocol: Protocol,
        body: &[u8],
    ) -> Result<(), Error> {
        let mailboxes = self.mailboxes(node)?;
        let Buffer { start, length } = mailboxes.request;
        debug_assert!(HEADER + body.len() <= length.into());
        // The counter is 0, which turns off the check for repeats. No request is sent twice, and
        // any other number could be the one that the last master ended with.
        let [low, high] = (body.len() as u16).to_le_bytes();
        let mut message = [&[low, high, 0, 0, 0, protocol as u8], body].concat();
        // A mailbox is full once its last byte is written.
        message.resize(length.into(), 0);
        let sent = self.poll(self.timeout, |master| {
            let is_sent = master.wire.write(position(node), start, &message)?;
            if !is_sent {
                // A device takes no request while it cannot get rid of a message.
                master.fetch(node, mailboxes)?;
            }
            Ok(is_sent.then_some(()))
        })?;
        sent.ok_or_else(|| self.silent(node))
    }

    /// The first message that `is_awaited`. Others, such as emergencies, are dropped.
    pub(super) fn receive(
        &mut self,
        node: NodeId,
        protocol: Protocol,
        is_awaited: impl Fn(&[u8]) -> bool,
    ) -> Result<Vec<u8>, Error> {
        let mailboxes = self.mailboxes(node)?;
        let body = self.poll(self.timeout, |master| {
            let Some(message) = master.fetch(node, mailboxes)? else { return Ok(None) };
            let body = tail(&message, HEADER).get(..word(&message, 0).into()).unwrap_or_default();
            match word(&message, 4) >> 8 & 0x0F {
                0 if !body.is_empty() => {
                    let detail = word(body, 2);
                    let message =
                        format!("node {node} lacks this service (mailbox error {detail})");
                    Err(Error::new(Cause::Aborted, message))
                }
                kind => Ok((kind == protocol as u16 && is_awaited(body)).then(|| body.to_vec())),
            }
        })?;
        body.ok_or_else(|| self.silent(node))
    }

    fn fetch(&mut self, node: NodeId, mailboxes: Mailboxes) -> Result<Option<Vec<u8>>, Error> {
        self.wire.read(position(node), mailboxes.reply.start, mailboxes.reply.length)
    }

    /// The device may have restarted, so the next request looks at its state again.
    fn silent(&mut self, node: NodeId) -> Error {
        self.mailboxes.remove(&node);
        let timeout = self.timeout;
        match self.status(node) {
            Ok(status) => failure(
                Exit::NoAnswer,
                format_args!(
                    "node {node} is in {status}, but did not answer within {timeout:?}: try again, \
                     or raise --timeout"
                ),
            ),
            Err(error) => error,
        }
    }
}
