//! The master's side of a CoE transfer. `ask` sends a message and returns the reply.

use canopen_core::AbortCode;

pub(crate) const COE: u8 = 3;
pub(crate) const MAILBOX_HEADER: usize = 6;
pub(crate) const COMPLETE_ACCESS: u8 = 0x10;
/// The most data in the first message of a transfer, and in the others.
const FIRST: usize = 112;
const SEGMENT: usize = 119;

/// Whether a reply came, and what it said.
pub(crate) type Outcome<T> = Option<Result<T, AbortCode>>;

/// The type and the payload of a message from the SubDevice.
pub(crate) fn open(message: &[u8]) -> (u8, Vec<u8>) {
    let length = usize::from(u16::from_le_bytes([message[0], message[1]]));
    (message[5] & 0xF, message[MAILBOX_HEADER..][..length].to_vec())
}

pub(crate) fn is_emergency((kind, payload): &(u8, Vec<u8>)) -> bool {
    *kind == COE && payload[1] == 0x10
}

pub(crate) fn request(command: u8, (index, sub_index): (u16, u8), rest: &[u8]) -> Vec<u8> {
    let [low, high] = index.to_le_bytes();
    let mut message = [&[0, 0x20, command, low, high, sub_index], rest].concat();
    message.resize(message.len().max(10), 0);
    message
}

fn last_word(reply: &[u8]) -> u32 {
    u32::from_le_bytes(reply[6..10].try_into().unwrap())
}

fn refusal(reply: &[u8]) -> Option<AbortCode> {
    (reply[1..3] == [0x20, 0x80]).then(|| AbortCode::new(last_word(reply)))
}

pub(crate) fn download(
    mut ask: impl FnMut(&[u8]) -> Option<Vec<u8>>,
    flags: u8,
    address: (u16, u8),
    data: &[u8],
) -> Outcome<()> {
    let (first, rest) = data.split_at(data.len().min(FIRST));
    let mut messages = vec![match data.len() {
        length @ 1..=4 => request(0x23 | flags | (4 - length as u8) << 2, address, data),
        length => request(0x21 | flags, address, &[&(length as u32).to_le_bytes(), first].concat()),
    }];
    for (number, segment) in rest.chunks(SEGMENT).enumerate() {
        let (unused, is_last) =
            (7_usize.saturating_sub(segment.len()), rest.len().div_ceil(SEGMENT));
        let command =
            (number as u8 & 1) << 4 | (unused as u8) << 1 | u8::from(number + 1 == is_last);
        messages.push([&[0, 0x20, command], segment, &[0; 7][..unused]].concat());
    }
    for message in messages {
        if let Some(code) = refusal(&ask(&message)?) {
            return Some(Err(code));
        }
    }
    Some(Ok(()))
}

pub(crate) fn upload(
    mut ask: impl FnMut(&[u8]) -> Option<Vec<u8>>,
    flags: u8,
    address: (u16, u8),
) -> Outcome<Vec<u8>> {
    let reply = ask(&request(0x40 | flags, address, &[]))?;
    if let Some(code) = refusal(&reply) {
        return Some(Err(code));
    } else if reply[2] & 2 != 0 {
        return Some(Ok(reply[6..10 - usize::from(reply[2] >> 2 & 3)].to_vec()));
    }
    let (size, mut data, mut toggle) = (last_word(&reply) as usize, reply[10..].to_vec(), 0);
    while data.len() < size {
        let reply = ask(&request(0x60 | toggle, (0, 0), &[]))?;
        if let Some(code) = refusal(&reply) {
            return Some(Err(code));
        }
        data.extend(&reply[3..reply.len() - usize::from(reply[2] >> 1 & 7)]);
        assert_eq!(reply[2] & 0xF1, toggle | u8::from(data.len() >= size));
        toggle ^= 0x10;
    }
    assert_eq!(data.len(), size);
    Some(Ok(data))
}
