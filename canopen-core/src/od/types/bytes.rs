//! Strings and domains held in RAM.

use core::ops::{Deref, DerefMut};

use heapless::{String, Vec, string::StringView, vec::VecView};

use crate::{
    AbortCode,
    od::{
        DataType,
        plumbing::{Buffer, Cell, Contents, Leaf, LeafDecl},
    },
};

macro_rules! byte_string {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        pub struct $name<const N: usize>(Vec<u8, N>);

        impl<const N: usize> Deref for $name<N> {
            type Target = Vec<u8, N>;

            fn deref(&self) -> &Vec<u8, N> {
                &self.0
            }
        }

        impl<const N: usize> DerefMut for $name<N> {
            fn deref_mut(&mut self) -> &mut Vec<u8, N> {
                &mut self.0
            }
        }
    };
}

byte_string! {
    /// A DOMAIN of up to `N` bytes in RAM. For a larger one see [`Streamed`](super::Streamed).
    Domain
}

byte_string! {
    /// A UNICODE_STRING of up to `N` bytes of little-endian UTF-16. Its default is those bytes.
    UnicodeString
}

macro_rules! buffered {
    ($ty:ty, $data_type:ident, $value:ty) => {
        impl<const N: usize> Leaf for $ty {
            const LEAF: LeafDecl = LeafDecl::bytes(DataType::$data_type, N as u32);
            type Value<'a> = $value;

            #[inline]
            fn blank() -> Self {
                Self::default()
            }

            #[inline]
            fn cell(&mut self) -> Option<&mut dyn Cell> {
                Some(self)
            }
        }
    };
}

buffered!(String<N>, VisibleString, &'a str);
buffered!(Vec<u8, N>, OctetString, &'a [u8]);
buffered!(Domain<N>, Domain, &'a [u8]);
buffered!(UnicodeString<N>, UnicodeString, &'a [u8]);

impl<const N: usize> Cell for String<N> {
    fn contents(&mut self) -> Contents<'_> {
        Contents::Buffer(self)
    }
}

impl<const N: usize> Cell for Vec<u8, N> {
    fn contents(&mut self) -> Contents<'_> {
        Contents::Buffer(self)
    }
}

impl<const N: usize> Cell for Domain<N> {
    fn contents(&mut self) -> Contents<'_> {
        Contents::Buffer(&mut self.0)
    }
}

impl<const N: usize> Cell for UnicodeString<N> {
    fn contents(&mut self) -> Contents<'_> {
        Contents::Buffer(self)
    }
}

impl<const N: usize> Buffer for UnicodeString<N> {
    fn bytes(&self) -> &[u8] {
        self
    }

    fn assign(&mut self, data: &[u8]) -> Result<(), AbortCode> {
        if data.len() % 2 == 1 { Err(AbortCode::WRONG_LENGTH) } else { self.0.assign(data) }
    }
}

impl<const N: usize> Buffer for String<N> {
    fn bytes(&self) -> &[u8] {
        self.as_bytes()
    }

    fn assign(&mut self, data: &[u8]) -> Result<(), AbortCode> {
        assign_text(self.as_mut_view(), data)
    }
}

impl<const N: usize> Buffer for Vec<u8, N> {
    fn bytes(&self) -> &[u8] {
        self
    }

    fn assign(&mut self, data: &[u8]) -> Result<(), AbortCode> {
        assign_bytes(self.as_mut_view(), data)
    }
}

fn assign_text(string: &mut StringView, data: &[u8]) -> Result<(), AbortCode> {
    let text = crate::od::plumbing::text_of(data)?;
    if text.len() > string.capacity() {
        return Err(AbortCode::TOO_LONG);
    }
    string.clear();
    string.push_str(text).map_err(|_| AbortCode::TOO_LONG)
}

fn assign_bytes(vector: &mut VecView<u8>, data: &[u8]) -> Result<(), AbortCode> {
    if data.len() > vector.capacity() {
        return Err(AbortCode::TOO_LONG);
    }
    // Resizing and then copying moves blocks; extending goes byte by byte.
    vector.resize(data.len(), 0).map_err(|_| AbortCode::TOO_LONG)?;
    crate::bytes::copy(data, vector);
    Ok(())
}
