//! Sets of small numbers, in an integer that is just wide enough.

pub trait Bits: Copy + Default {
    fn only(member: usize) -> Self;
    fn without(self, others: Self) -> Self;
    fn set(&mut self, member: usize, present: bool);
    fn insert(&mut self, member: usize);
    fn remove(&mut self, member: usize);
    fn contains(self, member: usize) -> bool;
    fn is_empty(self) -> bool;
    /// Takes the lowest member out.
    fn pop(&mut self) -> Option<usize>;
}

pub struct Width<const BITS: usize>;

pub trait HasBits {
    type Bits: Bits;
}

macro_rules! widths {
    ($($bits:literal: $ty:ty),*) => {$(
        impl HasBits for Width<$bits> {
            type Bits = $ty;
        }

        impl Bits for $ty {
            fn only(member: usize) -> Self {
                (1 as $ty).wrapping_shl(member as u32)
            }

            fn without(self, others: Self) -> Self {
                self & !others
            }

            #[inline]
            fn insert(&mut self, member: usize) {
                *self |= Self::only(member);
            }

            #[inline]
            fn remove(&mut self, member: usize) {
                *self &= !Self::only(member);
            }

            fn set(&mut self, member: usize, present: bool) {
                let bit = Self::only(member);
                *self = if present { *self | bit } else { *self & !bit };
            }

            fn contains(self, member: usize) -> bool {
                self.wrapping_shr(member as u32) & 1 != 0
            }

            #[inline]
            fn is_empty(self) -> bool {
                self == 0
            }

            #[inline]
            fn pop(&mut self) -> Option<usize> {
                let member = core::num::NonZero::new(*self)?.trailing_zeros();
                *self &= *self - 1;
                Some(member as usize)
            }
        }
    )*};
}

widths!(8: u8, 32: u32, 64: u64);
