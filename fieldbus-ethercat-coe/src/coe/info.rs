//! SDO information: the dictionary describes itself.

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{Entry, Name, Object, ObjectCode},
};

use super::INFORMATION;
use crate::{
    layout,
    mailbox::Refusal,
    objects::{self, Objects, View},
    wire::{self, Writer},
};

// Each reply's opcode is one more than its request's.
const LIST: u8 = 1;
const OBJECT: u8 = 3;
const ENTRY: u8 = 5;
const ERROR: u8 = 7;
const MORE_FOLLOWS: u16 = 0x80;
/// The CoE header, the opcode and the count of fragments.
const HEADER: usize = 6;

const LENGTHS: u16 = 0;
const ALL: u16 = 1;
const SETTINGS: u16 = 5;

/// The lists after [`ALL`] hold the objects with an access bit, from this one up.
const FIRST_LISTED_ACCESS: u16 = 1 << 6;
/// The bits of the value info. In a request they ask for a value; in a reply they say that it follows.
const UNIT: u8 = 1 << 3;
const DEFAULT: u8 = 1 << 4;
const MINIMUM: u8 = 1 << 5;
const MAXIMUM: u8 = 1 << 6;
const VALUES: u8 = UNIT | DEFAULT | MINIMUM | MAXIMUM;

/// The object list that is being sent.
#[derive(Debug, Default)]
pub(super) struct Information {
    list: u16,
    next_index: u32,
    objects_left: usize,
}

impl Information {
    // Apart from its caller it reaches its fields with short instructions, which saves flash.
    #[inline(never)]
    pub(super) fn serve<D: ObjectDictionary>(
        &mut self,
        objects: &mut Objects<D>,
        request: &[u8],
        reply: &mut Writer,
    ) -> Result<(), Refusal> {
        let [opcode, _, _, _, low, high, sub_index, value_info] = wire::array(request, 0);
        let (opcode, subject) = (opcode & 0x7F, u16::from_le_bytes([low, high]));
        if request.len() < if opcode == ENTRY { 8 } else { 6 } {
            return Err(Refusal::TooShort);
        }
        let view = objects.view();
        header(reply, opcode + 1, 0);
        reply.u16(subject);
        let result = match (opcode, subject) {
            (LIST, LENGTHS) => {
                (ALL..SETTINGS + 1).for_each(|list| reply.u16(count(view, list) as u16));
                Ok(())
            }
            (LIST, list @ ALL..=SETTINGS) => {
                *self = Self { list, next_index: 0, objects_left: count(view, list) };
                reply.clear();
                self.fragment(view, true, reply);
                Ok(())
            }
            (OBJECT, index) => {
                view.object(index).map(|object| describe_object(view, object, reply))
            }
            (ENTRY, index) => view
                .object(index)
                .and_then(|object| describe_entry(objects, object, sub_index, value_info, reply)),
            (ERROR, _) => {
                reply.clear();
                Ok(())
            }
            _ => Err(AbortCode::INVALID_COMMAND),
        };
        if let Err(code) = result {
            reply.clear();
            header(reply, ERROR, 0);
            reply.u32(code.get());
        }
        Ok(())
    }

    pub(super) fn continue_list(&mut self, view: &View, message: &mut Writer) {
        if self.objects_left > 0 {
            self.fragment(view, false, message);
        }
    }

    fn fragment(&mut self, view: &View, is_first: bool, message: &mut Writer) {
        let words = (message.rest().len().saturating_sub(HEADER) / 2).max(2);
        let count = self.objects_left.min(words - usize::from(is_first));
        self.objects_left -= count;
        header(message, LIST + 1, self.objects_left.div_ceil(words) as u16);
        if is_first {
            message.u16(self.list);
        }
        for _ in 0..count {
            if let Some(index) = next_listed(view, self.list, &mut self.next_index) {
                message.u16(index);
            }
        }
    }
}

fn header(message: &mut Writer, opcode: u8, fragments_left: u16) {
    message.u16(INFORMATION);
    message.u16(u16::from(opcode) | if fragments_left > 0 { MORE_FOLLOWS } else { 0 });
    message.u16(fragments_left);
}

/// The first index of the list at or after `cursor`, which moves past it.
fn next_listed(view: &View, list: u16, cursor: &mut u32) -> Option<u16> {
    loop {
        let object = view.next_object(cursor)?;
        let is_listed = list <= ALL
            || layout::Members::new(object, 0)
                .any(|member| access(member.entry) >> (list - ALL - 1) & FIRST_LISTED_ACCESS != 0);
        if is_listed {
            return Some(object.index());
        }
    }
}

fn count(view: &View, list: u16) -> usize {
    let mut cursor = 0;
    core::iter::from_fn(|| next_listed(view, list, &mut cursor)).count()
}

/// Bits 0 to 2 allow reading and 3 to 5 writing, in PREOP, SAFEOP and OP.
fn access(entry: Entry) -> u16 {
    let writing_states = if objects::is_configuration(entry) { 0x08 } else { 0x38 };
    (u16::from(entry.is_readable()) * 0x07)
        | (u16::from(entry.is_writable()) * writing_states)
        | u16::from(entry.is_rpdo_mappable()) << 6
        | u16::from(entry.is_tpdo_mappable()) << 7
        | u16::from(objects::is_backup(entry)) << 8
        | u16::from(objects::is_setting(entry)) << 9
}

fn describe_object(view: &View, object: Object, reply: &mut Writer) {
    let code = object.code();
    let data_type = match (object.index(), object.entry(u8::from(code == ObjectCode::Array))) {
        (_, Ok(entry)) if code != ObjectCode::Record => entry.data_type().code(),
        (0x1018, _) => 0x23,
        (0x1600..=0x1BFF, _) => 0x21,
        (0x1C30..=0x1C4F, _) => 0x29,
        _ => 0x2A,
    };
    reply.u16(data_type);
    reply.bytes(&[object.highest_sub_index(), code as u8]);
    put_name(view.names(object.index()).object(object), reply);
}

fn describe_entry<D: ObjectDictionary>(
    objects: &mut Objects<D>,
    object: Object,
    sub_index: u8,
    asked: u8,
    reply: &mut Writer,
) -> Result<(), AbortCode> {
    let value_info = reply.len() + 1;
    reply.bytes(&[sub_index, asked & !VALUES]);
    let entry = match objects::entry(object, sub_index) {
        Ok(entry) => entry,
        // Masters ask for every sub-index up to the highest, and expect gaps to be of no type.
        Err(_) if sub_index < object.highest_sub_index() => {
            reply.bytes(&[0; 6]);
            return Ok(());
        }
        Err(code) => return Err(code),
    };
    reply.u16(entry.data_type().code());
    reply.u16(layout::bit_size(entry).min(0xFFF8) as u16);
    reply.u16(access(entry));
    if let Some(size) = entry.data_type().size() {
        let mut put = |bit, value: Option<u64>, size| {
            if let Some(value) = value
                && asked & bit != 0
                && size <= reply.rest().len()
            {
                reply.bytes(value.to_le_bytes().get(..size).unwrap_or_default());
                reply.set_bits(value_info, bit);
            }
        };
        let (minimum, maximum) = entry.limits().unzip();
        put(UNIT, objects.unit(object, entry).map(u64::from), 4);
        put(DEFAULT, objects.view().default(entry), size);
        put(MINIMUM, minimum, size);
        put(MAXIMUM, maximum, size);
    }
    put_name(objects.view().names(object.index()).entry(object, sub_index), reply);
    Ok(())
}

/// As much of the name as fits, in whole characters.
fn put_name(name: Name, reply: &mut Writer) {
    let mut room = reply.rest().len();
    name.for_each_piece(&mut |piece| {
        let length = piece.floor_char_boundary(room);
        room = room.saturating_sub(piece.len());
        reply.bytes(piece.as_bytes().get(..length).unwrap_or_default());
    });
}
