//! The traits by which an address finds its field without pointer arithmetic.
//!
//! A block's `put` and `fetch` are always inlined, so that a PDO's value costs a few comparisons and
//! one load or store. Its `blank` is, so that a dictionary is built in its place and not on the stack.

use super::{BlockDecl, Call, Cell, LeafDecl, LogicalDevice, Owner, Role, Shape, SubDecl, Zeroed};
use crate::{
    AbortCode,
    od::{Locks, ObjectCode, ObjectValue, Written},
    parts::Part,
};

/// Where an entry lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    /// The accessor number. In a word of its own, the matches of nested blocks need no masks.
    id: u32,
    sub_index: u8,
    /// Counted from 1; or 0 for the selected one.
    bank: u8,
}

impl Address {
    #[inline]
    pub(crate) const fn new(id: u16, sub_index: u8) -> Self {
        Self { id: id as u32, sub_index, bank: 0 }
    }

    #[inline]
    pub(crate) const fn with_bank(self, bank: u8) -> Self {
        Self { bank, ..self }
    }

    #[inline]
    pub const fn id(self) -> u32 {
        self.id
    }

    #[inline]
    pub const fn sub_index(self) -> u8 {
        self.sub_index
    }

    /// The bank that was asked for, or else the selected one.
    #[inline]
    pub const fn bank(self, selected: usize) -> usize {
        match self.bank {
            0 => selected,
            bank => bank as usize - 1,
        }
    }

    /// The address within a block whose accessor numbers start at `first_id`.
    #[inline]
    pub const fn within(self, first_id: u32) -> Self {
        Self { id: self.id.wrapping_sub(first_id), ..self }
    }

    /// The copy of a block of `ids` objects in which the address lies, and the address there.
    #[inline]
    pub const fn split(self, ids: u32) -> (usize, Self) {
        match self.id.checked_div(ids) {
            Some(copy) => (copy as usize, Self { id: self.id % ids, ..self }),
            None => (0, self),
        }
    }
}

/// The type of one entry.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the type of an entry",
    note = "derive `ObjectValue` for an enum or a bitflags type"
)]
pub trait Leaf: Sized {
    const LEAF: LeafDecl;
    /// What hooks, defaults and limits deal in.
    type Value<'a>;
    fn blank() -> Self;
    fn cell(&mut self) -> Option<&mut dyn Cell>;

    /// What the cell of a plain number does, without `dyn`.
    #[inline]
    fn put(&mut self, _raw: u64) -> Option<Result<(), AbortCode>> {
        None
    }

    #[inline]
    fn fetch(&self) -> Option<u64> {
        None
    }
}

#[diagnostic::do_not_recommend]
impl<T: ObjectValue> Leaf for T {
    const LEAF: LeafDecl = LeafDecl::of::<T>();
    type Value<'a> = T;

    #[inline]
    fn blank() -> Self {
        T::BLANK
    }

    #[inline]
    fn cell(&mut self) -> Option<&mut dyn Cell> {
        Some(self)
    }

    #[inline]
    fn put(&mut self, raw: u64) -> Option<Result<(), AbortCode>> {
        Some(T::from_raw(raw).map(|value| *self = value).ok_or(AbortCode::INVALID_VALUE))
    }

    #[inline]
    fn fetch(&self) -> Option<u64> {
        Some(self.to_raw())
    }
}

/// A type that a field with an `index` can have: a value, a string, an array or a record.
/// Derive `ObjectRecord` to get it for a struct.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the type of an object",
    note = "derive `ObjectValue` for an enum or `ObjectRecord` for a struct, mount a block with \
            `#[od(flatten)]`, or leave the field out with `#[od(skip)]`"
)]
pub trait ObjectField: Sized {
    #[doc(hidden)]
    const SHAPE: Shape;
    #[doc(hidden)]
    type Value<'a>;
    #[doc(hidden)]
    fn blank() -> Self;
    #[doc(hidden)]
    fn cell(&mut self, sub_index: u8) -> Option<&mut dyn Cell>;
    /// `None` leaves the entry to the general path.
    #[doc(hidden)]
    #[inline]
    fn put(&mut self, _sub_index: u8, _raw: u64) -> Option<Result<(), AbortCode>> {
        None
    }
    #[doc(hidden)]
    #[inline]
    fn fetch(&self, _sub_index: u8) -> Option<u64> {
        None
    }
    #[doc(hidden)]
    #[inline]
    fn hook(&mut self, _sub_index: u8, _call: &mut Call<'_>) -> Result<(), AbortCode> {
        Ok(())
    }
}

#[diagnostic::do_not_recommend]
impl<T: Leaf> ObjectField for T {
    const SHAPE: Shape =
        Shape::new(ObjectCode::Var, &[SubDecl::implied(0, T::LEAF, Role::Value)], &[]);
    type Value<'a> = T::Value<'a>;

    #[inline]
    fn blank() -> Self {
        Leaf::blank()
    }

    #[inline]
    fn cell(&mut self, _: u8) -> Option<&mut dyn Cell> {
        Leaf::cell(self)
    }

    #[inline]
    fn put(&mut self, _: u8, raw: u64) -> Option<Result<(), AbortCode>> {
        Leaf::put(self, raw)
    }

    #[inline]
    fn fetch(&self, _: u8) -> Option<u64> {
        Leaf::fetch(self)
    }
}

impl<T: Leaf, const N: usize> ObjectField for [T; N] {
    const SHAPE: Shape = Shape::new(
        ObjectCode::Array,
        &[SubDecl { len: N, ..SubDecl::implied(1, T::LEAF, Role::Value) }],
        &[],
    );
    type Value<'a> = T::Value<'a>;

    #[inline]
    fn blank() -> Self {
        core::array::from_fn(|_| Leaf::blank())
    }

    #[inline]
    fn cell(&mut self, sub_index: u8) -> Option<&mut dyn Cell> {
        element(self, sub_index)
    }

    #[inline]
    fn put(&mut self, sub_index: u8, raw: u64) -> Option<Result<(), AbortCode>> {
        Leaf::put(self.get_mut(usize::from(sub_index).wrapping_sub(1))?, raw)
    }

    #[inline]
    fn fetch(&self, sub_index: u8) -> Option<u64> {
        Leaf::fetch(self.get(usize::from(sub_index).wrapping_sub(1))?)
    }
}

/// Out of line, all arrays of one type share it.
#[inline(never)]
fn element<T: Leaf>(array: &mut [T], sub_index: u8) -> Option<&mut dyn Cell> {
    Leaf::cell(array.get_mut(usize::from(sub_index).wrapping_sub(1))?)
}

/// A group of objects that a dictionary mounts with `#[od(flatten)]`.
///
/// Only the derive may implement it: its hidden items are not stable.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a block of objects",
    note = "derive `ObjectBlock` for it"
)]
pub trait ObjectBlock: Sized {
    #[doc(hidden)]
    const DECL: &'static BlockDecl;
    #[doc(hidden)]
    fn blank() -> Self;
    /// Finds a field, noting `written` in every block on the way.
    #[doc(hidden)]
    fn cell(&mut self, at: Address, written: Written) -> Option<&mut dyn Cell>;
    /// Stores into a field that is declared `rpdo`, and tells its `clamp` and `on_write` hooks.
    /// `None` for any other field, and for one with `on_write` unless `commands_too`.
    #[doc(hidden)]
    fn put(&mut self, at: Address, raw: u64, commands_too: bool) -> Option<Result<(), AbortCode>>;
    /// Loads from a field that is declared `tpdo`, without a call; `None` for any other.
    #[doc(hidden)]
    fn fetch(&mut self, at: Address) -> Option<u64>;
    #[doc(hidden)]
    fn hook(&mut self, at: Address, call: &mut Call<'_>) -> Result<(), AbortCode>;
    #[doc(hidden)]
    fn closed_locks(&self, owner: Owner) -> Locks;
    /// Visits the logical devices in the order of their declaration.
    #[doc(hidden)]
    fn visit_devices(&mut self, visit: &mut impl FnMut(&mut LogicalDevice));
    #[doc(hidden)]
    fn part<const KIND: usize>(&mut self, number: usize) -> Option<Part<'_>>;
}

/// An array whose length the derive works out.
pub trait Array<T>: AsRef<[T]> + AsMut<[T]> {
    fn zeroed() -> Self
    where
        T: Zeroed;
}

impl<T, const N: usize> Array<T> for [T; N] {
    #[inline(always)]
    fn zeroed() -> Self
    where
        T: Zeroed,
    {
        Self::ZERO
    }
}
