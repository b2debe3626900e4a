//! Entries without RAM.

use core::{fmt, marker::PhantomData};

use crate::od::{
    DataType,
    plumbing::{Cell, Leaf, LeafDecl, Storage, Zeroed},
};

/// An entry of type `T` that takes no RAM: a constant, a computed value or a command.
///
/// A read gives what the `get` hook returns, or else the default. A write goes to the `set` hook.
/// `T` is any type that an entry can have, or `str` for a text of any length.
///
/// ```
/// use canopen_core::{AbortCode, ObjectDictionary, od::Virtual};
///
/// #[derive(ObjectDictionary)]
/// struct Counter {
///     #[od(index = 0x1008, const, default = "Pulse counter")]
///     name: Virtual<str>,
///     #[od(index = 0x2000, ro, get = Self::millimetres)]
///     distance: Virtual<u32>,
///     #[od(skip, default = 40)]
///     pulses: u32,
/// }
///
/// impl Counter {
///     fn millimetres(&self) -> Result<u32, AbortCode> {
///         Ok(self.pulses / 4)
///     }
/// }
///
/// assert_eq!(Counter::new().read(0x2000, 0), Ok(10u32));
/// assert_eq!(size_of::<Counter>(), 4);
/// ```
pub struct Virtual<T: ?Sized>(PhantomData<fn(&T)>);

impl<T: ?Sized> Clone for Virtual<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Virtual<T> {}

impl<T: ?Sized> Default for Virtual<T> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<T: ?Sized> Zeroed for Virtual<T> {
    const ZERO: Self = Self(PhantomData);
}

impl<T: ?Sized> PartialEq for Virtual<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<T: ?Sized> Eq for Virtual<T> {}

impl<T: ?Sized> fmt::Debug for Virtual<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Virtual")
    }
}

#[cfg(feature = "serde")]
impl<T: ?Sized> serde::Serialize for Virtual<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_unit()
    }
}

#[cfg(feature = "serde")]
impl<'de, T: ?Sized> serde::Deserialize<'de> for Virtual<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <()>::deserialize(deserializer).map(|()| Self::default())
    }
}

macro_rules! without_cell {
    () => {
        #[inline]
        fn blank() -> Self {
            Self::default()
        }

        #[inline]
        fn cell(&mut self) -> Option<&mut dyn Cell> {
            None
        }
    };
}

impl<T: Leaf> Leaf for Virtual<T> {
    const LEAF: LeafDecl = T::LEAF.kept_in(Storage::None);
    type Value<'a> = T::Value<'a>;
    without_cell!();
}

impl Leaf for Virtual<str> {
    const LEAF: LeafDecl =
        LeafDecl::bytes(DataType::VisibleString, u32::MAX).kept_in(Storage::None);
    type Value<'a> = &'a str;
    without_cell!();
}
