//! Choices, drawn from the fuzzer's bytes. When those run out, every choice is the first.

use canopen_core::{
    Duration,
    can::{CanId, Frame, client::SdoMode},
};

pub(crate) struct Input<'a>(pub(crate) &'a [u8]);

impl<'a> Input<'a> {
    pub(crate) fn has_more(&self) -> bool {
        !self.0.is_empty()
    }

    pub(crate) fn take(&mut self, most: usize) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(most.min(self.0.len()));
        taken
    }

    pub(crate) fn array<const N: usize>(&mut self) -> [u8; N] {
        let (mut array, taken) = ([0; N], self.take(N));
        array[..taken.len()].copy_from_slice(taken);
        array
    }

    pub(crate) fn byte(&mut self) -> u8 {
        self.array::<1>()[0]
    }

    pub(crate) fn word(&mut self) -> u16 {
        u16::from_le_bytes(self.array())
    }

    pub(crate) fn flag(&mut self) -> bool {
        self.byte() & 1 != 0
    }

    pub(crate) fn below(&mut self, limit: u8) -> u8 {
        self.byte() % limit
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }

    /// Up to `most` bytes of the input.
    pub(crate) fn bytes(&mut self, most: u8) -> &'a [u8] {
        let length = self.below(most + 1);
        self.take(length.into())
    }

    /// Up to `most` bytes of a pattern, which cost three of the input.
    pub(crate) fn filler(&mut self, most: u16) -> Vec<u8> {
        let (length, first) = (self.word() % (most + 1), self.byte());
        (0..length).map(|place| first.wrapping_add((place % 251) as u8)).collect()
    }

    /// Mostly small, or next to a power of two.
    pub(crate) fn number(&mut self) -> i64 {
        match self.below(8) {
            0 | 1 => self.below(10).into(),
            2 => self.byte().cast_signed().into(),
            3 | 4 => self.word().cast_signed().into(),
            5 => (1 << self.below(33)) - i64::from(self.below(2)),
            6 => i64::from(self.below(2)) - (1 << self.below(32)),
            _ => i32::from_le_bytes(self.array()).into(),
        }
    }

    /// From nothing to several wraps of a 32-bit timer.
    pub(crate) fn span(&mut self) -> Duration {
        let unit = self.pick(&[100, 1000, 1, 10_000, 1_000_000, 1 << 26]);
        Duration::from_micros(unit * u64::from(self.byte()))
    }

    pub(crate) fn frame(&mut self, id: CanId) -> Frame {
        match self.below(16) {
            0..6 => Frame::new(id, &self.array::<8>()),
            15 => Frame::new_remote(id, self.below(9).into()),
            length => Frame::new(id, self.take(usize::from(length) - 6)),
        }
        .unwrap()
    }

    pub(crate) fn sdo_mode(&mut self) -> SdoMode {
        self.pick(&[SdoMode::Normal, SdoMode::Segmented, SdoMode::Block, SdoMode::PreferBlock])
    }
}

pub(crate) fn frame(text: &str) -> Frame {
    text.parse().unwrap()
}
