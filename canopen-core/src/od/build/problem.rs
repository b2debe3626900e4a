//! Mistakes in a declaration, worded for a compile error.

/// A mistake that shows once the blocks are put together.
#[derive(Clone, Copy)]
pub struct Problem {
    /// The field of the dictionary's struct that leads to it.
    pub field: u16,
    pub(super) index: u32,
    pub(super) sub_index: Option<u8>,
    pub(super) name: &'static str,
    pub(super) complaint: &'static str,
    /// Quoted after the complaint.
    pub(super) other_name: &'static str,
}

impl Problem {
    /// Stops the build, pointing at the caller.
    #[track_caller]
    pub const fn report(&self) -> ! {
        let mut message = Message { bytes: [0; 512], len: 0 };
        message.push("0x");
        message.push_hex(self.index, if self.index > 0xFFFF { 5 } else { 4 });
        if let Some(sub_index) = self.sub_index {
            message.push(":");
            message.push_hex(sub_index as u32, 2);
        }
        message.push_quoted(self.name);
        message.push(": ");
        message.push(self.complaint);
        message.push_quoted(self.other_name);
        match str::from_utf8(message.bytes.split_at(message.len).0) {
            Ok(text) => panic!("{}", text),
            Err(_) => panic!("{}", self.complaint),
        }
    }
}

struct Message {
    bytes: [u8; 512],
    len: usize,
}

impl Message {
    const fn push_byte(&mut self, byte: u8) {
        if self.len < self.bytes.len() {
            self.bytes[self.len] = byte;
            self.len += 1;
        }
    }

    const fn push(&mut self, text: &str) {
        let mut text = text.as_bytes();
        while let [byte, rest @ ..] = text {
            self.push_byte(*byte);
            text = rest;
        }
    }

    const fn push_quoted(&mut self, name: &str) {
        if !name.is_empty() {
            self.push(" \"");
            self.push(name);
            self.push("\"");
        }
    }

    const fn push_hex(&mut self, number: u32, mut digits: u32) {
        while digits > 0 {
            digits -= 1;
            self.push_byte(b"0123456789ABCDEF"[(number >> (4 * digits)) as usize & 15]);
        }
    }
}
