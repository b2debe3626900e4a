//! CANopen over EtherCAT: SDO transfers, and SDO information.

use canopen_core::{AbortCode, can::NodeId};
use canopen_host::client::Client;

use super::{Cause, Error, Master, double_word, mailbox::Protocol, tail, text, word};
use crate::dictionary::Address;

// The services, as the CoE header has them.
const REQUEST: u16 = 0x2000;
const RESPONSE: u16 = 0x3000;
const INFORMATION: u16 = 0x8000;

// The top bits of an SDO's command byte.
const KIND: u8 = 0xE0;
const DOWNLOAD_SEGMENT: u8 = 0x00;
const DOWNLOAD: u8 = 0x20;
const UPLOAD: u8 = 0x40;
const UPLOAD_SEGMENT: u8 = 0x60;
const ABORT: u8 = 0x80;
const SEGMENT_UPLOADED: u8 = 0x00;
const SEGMENT_DOWNLOADED: u8 = 0x20;
const DOWNLOADED: u8 = 0x60;
// Its low bits at the start of a transfer, and in a segment.
const SIZED: u8 = 0x01;
const EXPEDITED: u8 = 0x02;
const LAST: u8 = 0x01;
const TOGGLE: u8 = 0x10;

/// The bytes before the data: header, command, and at the start also address and size.
const START_HEADER: usize = 10;
const SEGMENT_HEADER: usize = 3;
/// A shorter segment is padded to this, and counts the unused bytes.
const SHORT_SEGMENT: usize = 7;

// The requests of SDO information. The opcode of each reply is one more.
const LIST: u8 = 1;
const OBJECT: u8 = 3;
const ENTRY: u8 = 5;
const INFORMATION_ERROR: u8 = 7;
const MORE_FOLLOWS: u8 = 0x80;
const INFORMATION_HEADER: usize = 6;
const ALL_OBJECTS: u16 = 1;
/// A list of every index there is has this many bytes.
const LONGEST_INFORMATION: usize = 2 << 16;
/// Unit, default, minimum and maximum, in the order in which they follow.
const VALUE_FLAGS: [u8; 4] = [1 << 3, 1 << 4, 1 << 5, 1 << 6];

pub(crate) struct ObjectInfo {
    /// As `ObjectType` in an EDS.
    pub(crate) code: u8,
    pub(crate) highest_sub: u8,
    pub(crate) name: String,
}

#[derive(Debug, PartialEq)]
pub(crate) struct EntryInfo {
    pub(crate) data_type: u16,
    pub(crate) bits: u16,
    /// Bits 0 to 2 read and 3 to 5 write, in three states; 6 and 7 mappable; 8 backup; 9 setting.
    pub(crate) access: u16,
    /// From the top: the power of ten, the numerator's and the denominator's code, and a zero.
    pub(crate) unit: Option<u32>,
    /// The bytes of the default, the minimum and the maximum.
    pub(crate) values: [Option<Vec<u8>>; 3],
    pub(crate) name: String,
}

/// The transfer of one entry.
struct Transfer<'a> {
    master: &'a mut Master,
    node: NodeId,
    address: Address,
}

impl Transfer<'_> {
    fn with_address(&self, command: u8, data: &[u8]) -> Vec<u8> {
        let [low, high] = self.address.index.to_le_bytes();
        [&[command, low, high, self.address.sub], data].concat()
    }

    fn send(&mut self, sdo: &[u8]) -> Result<(), Error> {
        let mut body = [&REQUEST.to_le_bytes(), sdo].concat();
        body.resize(body.len().max(START_HEADER), 0);
        self.master.send(self.node, Protocol::Coe, &body)
    }

    /// Returns the whole answer, whose command byte has `expected` in the bits of `mask`.
    fn exchange(&mut self, sdo: &[u8], expected: u8, mask: u8) -> Result<Vec<u8>, Error> {
        self.send(sdo)?;
        let is_start = matches!(sdo[0] & KIND, UPLOAD | DOWNLOAD);
        let reply = self.master.receive(self.node, Protocol::Coe, |reply| {
            // What names another entry is the late answer to an earlier request.
            matches!(word(reply, 0) & 0xF000, REQUEST | RESPONSE)
                && reply.len() >= SEGMENT_HEADER
                && (!is_start || reply.get(3..6) == sdo.get(1..4))
        })?;
        if reply[2] == ABORT {
            let (code, address, node) =
                (AbortCode::new(double_word(&reply, 6)), self.address, self.node);
            let message = format!("{address} of node {node}: the node refused: {code}");
            Err(Error::new(Cause::Refused(code), message))
        } else if reply[2] & mask == expected {
            Ok(reply)
        } else {
            Err(self.abort(AbortCode::INVALID_COMMAND))
        }
    }

    fn abort(&mut self, code: AbortCode) -> Error {
        let (address, node) = (self.address, self.node);
        self.send(&self.with_address(ABORT, &code.get().to_le_bytes())).err().unwrap_or_else(|| {
            Error::new(Cause::Aborted, format_args!("{address} of node {node}: given up: {code}"))
        })
    }
}

impl Master {
    /// It aborts if `go_on`, which gets the bytes so far and in all, returns `false`.
    pub(crate) fn upload(
        &mut self,
        node: NodeId,
        address: Address,
        mut go_on: impl FnMut(usize, Option<usize>) -> bool,
    ) -> Result<Vec<u8>, Error> {
        let mut transfer = Transfer { master: self, node, address };
        let reply = transfer.exchange(&transfer.with_address(UPLOAD, &[]), UPLOAD, KIND)?;
        let command = reply[2];
        if command & EXPEDITED != 0 {
            let unused = if command & SIZED == 0 { 0 } else { command >> 2 & 3 };
            return Ok(tail(&reply, 6).iter().take(4 - usize::from(unused)).copied().collect());
        }
        let total = double_word(&reply, 6) as usize;
        let mut bytes = tail(&reply, START_HEADER).to_vec();
        let mut toggle = 0;
        while bytes.len() < total {
            if total > Client::MAX_UPLOAD {
                return Err(transfer.abort(AbortCode::OUT_OF_MEMORY));
            } else if !go_on(bytes.len(), Some(total)) {
                return Err(transfer.abort(AbortCode::GENERAL));
            }
            let reply = transfer.exchange(
                &[UPLOAD_SEGMENT | toggle],
                SEGMENT_UPLOADED | toggle,
                KIND | TOGGLE,
            )?;
            let data = match tail(&reply, SEGMENT_HEADER) {
                data if data.len() == SHORT_SEGMENT => {
                    &data[..SHORT_SEGMENT - usize::from(reply[2] >> 1 & 7)]
                }
                data => data,
            };
            bytes.extend(data);
            if bytes.len() < total && (data.is_empty() || reply[2] & LAST != 0) {
                return Err(transfer.abort(AbortCode::TOO_SHORT));
            }
            toggle ^= TOGGLE;
        }
        bytes.truncate(total);
        Ok(bytes)
    }

    /// The same for a download.
    pub(crate) fn download(
        &mut self,
        node: NodeId,
        address: Address,
        bytes: &[u8],
        mut go_on: impl FnMut(usize, Option<usize>) -> bool,
    ) -> Result<(), Error> {
        let capacity = self.capacity(node)?;
        let mut transfer = Transfer { master: self, node, address };
        let (first, rest) = bytes.split_at(bytes.len().min(capacity - START_HEADER));
        if let 1..=4 = bytes.len() {
            let command = DOWNLOAD | EXPEDITED | SIZED | (4 - bytes.len() as u8) << 2;
            return transfer
                .exchange(&transfer.with_address(command, bytes), DOWNLOADED, KIND)
                .map(drop);
        }
        let start = [&(bytes.len() as u32).to_le_bytes(), first].concat();
        transfer.exchange(&transfer.with_address(DOWNLOAD | SIZED, &start), DOWNLOADED, KIND)?;
        let mut done = first.len();
        for (data, toggle) in
            rest.chunks(capacity - SEGMENT_HEADER).zip([0, TOGGLE].into_iter().cycle())
        {
            if !go_on(done, Some(bytes.len())) {
                return Err(transfer.abort(AbortCode::GENERAL));
            }
            done += data.len();
            let unused = SHORT_SEGMENT.saturating_sub(data.len()) as u8;
            let last = if done == bytes.len() { LAST } else { 0 };
            let segment = [&[DOWNLOAD_SEGMENT | toggle | unused << 1 | last], data].concat();
            transfer.exchange(&segment, SEGMENT_DOWNLOADED | toggle, KIND | TOGGLE)?;
        }
        Ok(())
    }

    /// The indices of all objects.
    pub(crate) fn object_list(&mut self, node: NodeId) -> Result<Vec<u16>, Error> {
        let reply = self.ask(node, LIST, &ALL_OBJECTS.to_le_bytes())?;
        Ok(tail(&reply, 2).chunks_exact(2).map(|index| word(index, 0)).collect())
    }

    pub(crate) fn object_info(&mut self, node: NodeId, index: u16) -> Result<ObjectInfo, Error> {
        let reply = self.ask(node, OBJECT, &index.to_le_bytes())?;
        let [highest_sub, code] = word(&reply, 4).to_le_bytes();
        Ok(ObjectInfo { code, highest_sub, name: text(tail(&reply, 6)) })
    }

    pub(crate) fn entry_info(
        &mut self,
        node: NodeId,
        address: Address,
    ) -> Result<EntryInfo, Error> {
        let [low, high] = address.index.to_le_bytes();
        let request = [low, high, address.sub, VALUE_FLAGS.iter().sum()];
        Ok(EntryInfo::from_reply(&self.ask(node, ENTRY, &request)?))
    }

    /// A reply of SDO information, with its fragments joined and without their headers.
    fn ask(&mut self, node: NodeId, opcode: u8, subject: &[u8]) -> Result<Vec<u8>, Error> {
        let request = [&INFORMATION.to_le_bytes()[..], &[opcode, 0, 0, 0], subject].concat();
        self.send(node, Protocol::Coe, &request)?;
        let mut whole = Vec::new();
        loop {
            let reply = self.receive(node, Protocol::Coe, |reply| {
                let found = word(reply, 2) as u8 & !MORE_FOLLOWS;
                let is_error = found == INFORMATION_ERROR;
                // A device without this service may answer as it would to an SDO.
                match word(reply, 0) & 0xF000 {
                    INFORMATION => is_error || found == opcode + 1,
                    service => service == REQUEST && word(reply, 2) as u8 == ABORT,
                }
            })?;
            let (found, data) = (word(&reply, 2) as u8, tail(&reply, INFORMATION_HEADER));
            if found & !MORE_FOLLOWS != opcode + 1 {
                let code = AbortCode::new(double_word(data, 0));
                let message = format!("node {node} gave no SDO information: {code}");
                return Err(Error::new(Cause::Refused(code), message));
            }
            whole.extend(data);
            if found & MORE_FOLLOWS == 0 {
                return Ok(whole);
            } else if data.is_empty() || whole.len() > LONGEST_INFORMATION {
                let message = format!("the SDO information of node {node} does not end");
                return Err(Error::new(Cause::Aborted, message));
            }
        }
    }
}

impl EntryInfo {
    fn from_reply(reply: &[u8]) -> Self {
        let (flags, bits) = ((word(reply, 2) >> 8) as u8, word(reply, 6));
        let mut rest = tail(reply, 10);
        let size = usize::from(bits.div_ceil(8));
        let mut sizes = [4, size, size, size].into_iter();
        let [unit, values @ ..] = VALUE_FLAGS.map(|flag| {
            let size = sizes.next().filter(|&size| size > 0 && flags & flag != 0)?;
            let value = rest.get(..size).map(<[u8]>::to_vec);
            rest = tail(rest, size);
            value
        });
        Self {
            data_type: word(reply, 4),
            bits,
            access: word(reply, 8),
            unit: unit.map(|bytes| double_word(&bytes, 0)),
            values,
            name: text(rest),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_follows_the_values_that_are_flagged() {
        let reply = b"\x10\x20\x00\x48\x06\x00\x10\x00\x3F\x01\x00\x00\x04\xFD\xC4\x09Current";
        let expected = EntryInfo {
            data_type: 6,
            bits: 16,
            access: 0x13F,
            unit: Some(0xFD04_0000),
            values: [None, None, Some(2500u16.to_le_bytes().into())],
            name: "Current".into(),
        };
        assert_eq!(EntryInfo::from_reply(reply), expected);
        for length in 0..16 {
            assert_eq!(EntryInfo::from_reply(&reply[..length]).values[2], None);
        }
    }
}
