//! Strings and domains held in RAM.

use core::ops::{Deref, DerefMut};

use heapless::{String, Vec, string::StringView, vec::VecView};

use crate::{
    AbortCode,
    od::{
        DataType,
        plumbing::{Call, Cell, Leaf, LeafDecl, Operation, Payload, text_of},
    },
};

macro_rules! byte_string {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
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
    ($ty:ty, $data_type:ident, $value:ty, $empty:expr) => {
        impl<const N: usize> Leaf for $ty {
            const LEAF: LeafDecl = LeafDecl::bytes(DataType::$data_type, N as u32);
            type Value<'a> = $value;

            #[inline]
            fn blank() -> Self {
                const { $empty }
            }

            #[inline]
            fn cell(&mut self) -> Option<&mut dyn Cell> {
                Some(self)
            }
        }
    };
}

buffered!(String<N>, VisibleString, &'a str, Self::new());
buffered!(Vec<u8, N>, OctetString, &'a [u8], Self::new());
buffered!(Domain<N>, Domain, &'a [u8], Self(Vec::new()));
buffered!(UnicodeString<N>, UnicodeString, &'a [u8], Self(Vec::new()));

impl<const N: usize> Cell for String<N> {
    fn operate(&mut self, operation: Operation, call: &mut Call<'_>) -> Result<(), AbortCode> {
        operate_on_text(self.as_mut_view(), operation, call)
    }
}

impl<const N: usize> Cell for Vec<u8, N> {
    fn operate(&mut self, operation: Operation, call: &mut Call<'_>) -> Result<(), AbortCode> {
        operate_on_bytes(self.as_mut_view(), operation, call)
    }
}

impl<const N: usize> Cell for Domain<N> {
    fn operate(&mut self, operation: Operation, call: &mut Call<'_>) -> Result<(), AbortCode> {
        self.0.operate(operation, call)
    }
}

impl<const N: usize> Cell for UnicodeString<N> {
    fn operate(&mut self, operation: Operation, call: &mut Call<'_>) -> Result<(), AbortCode> {
        if call.input.len() % 2 == 1 {
            return Err(AbortCode::WRONG_LENGTH);
        }
        self.0.operate(operation, call)
    }
}

/// A value that is refused leaves the contents as they were.
fn operate_on_text(
    string: &mut StringView,
    operation: Operation,
    call: &mut Call<'_>,
) -> Result<(), AbortCode> {
    if operation != Operation::Set {
        string.as_str().give(call);
        return Ok(());
    }
    let text = text_of(call.input)?;
    if text.len() > string.capacity() {
        return Err(AbortCode::TOO_LONG);
    }
    string.clear();
    string.push_str(text).map_err(|_| AbortCode::TOO_LONG)
}

fn operate_on_bytes(
    vector: &mut VecView<u8>,
    operation: Operation,
    call: &mut Call<'_>,
) -> Result<(), AbortCode> {
    if operation == Operation::Set {
        if call.input.len() > vector.capacity() {
            return Err(AbortCode::TOO_LONG);
        }
        // Overwriting moves words; extending may go byte by byte.
        vector.truncate(call.input.len());
        let rest = call.input.get(crate::bytes::copy(call.input, vector)..).unwrap_or_default();
        vector.extend_from_slice(rest).map_err(|_| AbortCode::TOO_LONG)?;
    } else {
        vector.as_slice().give(call);
    }
    Ok(())
}
