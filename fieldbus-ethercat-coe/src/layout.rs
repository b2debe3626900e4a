//! How the entries of an array or record lie one after another, in complete access and in the ESI.

use canopen_core::od::{DataType, Entry, Fieldbus, Object};

/// The size that descriptions give a string or domain that declares none.
const NOMINAL_BYTES: u32 = 255;

/// The bits of a value; for a string, the most it can have.
pub(crate) fn bit_size(entry: Entry) -> u32 {
    let bytes = match (entry.data_type(), entry.capacity(), entry.default_bytes().len()) {
        (DataType::Boolean, ..) => return 1,
        (_, u32::MAX, 0) => NOMINAL_BYTES,
        (_, u32::MAX, length) => length as u32,
        (_, capacity, _) => capacity.max(1),
    };
    bytes.saturating_mul(8)
}

/// An entry and its place, in bits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Member {
    pub(crate) entry: Entry,
    pub(crate) offset: usize,
    pub(crate) size: usize,
}

impl Member {
    /// Where the next member may begin. Sub-index 0 is padded to 16 bits.
    pub(crate) fn end(&self) -> usize {
        self.offset.saturating_add(if self.entry.sub_index() == 0 { 16 } else { self.size })
    }
}

/// The members of an object. Bits are packed; all else begins on a byte.
#[derive(Clone, Debug)]
pub(crate) struct Members {
    object: Object,
    sub_index: usize,
    offset: usize,
}

impl Members {
    pub(crate) fn new(object: Object, first_sub_index: u8) -> Self {
        Self { object, sub_index: first_sub_index.into(), offset: 0 }
    }
}

impl Iterator for Members {
    type Item = Member;

    fn next(&mut self) -> Option<Member> {
        while self.sub_index <= self.object.highest_sub_index().into() {
            let entry = self.object.entry(self.sub_index as u8);
            self.sub_index += 1;
            if let Ok(entry) = entry
                && entry.is_on(Fieldbus::EtherCat)
            {
                let size = bit_size(entry) as usize;
                let offset =
                    if size == 1 { self.offset } else { self.offset.saturating_add(7) & !7 };
                let member = Member { entry, offset, size };
                self.offset = member.end();
                return Some(member);
            }
        }
        None
    }
}
