//! Domains that pass through in pieces.

use core::ops::{Deref, DerefMut};

use crate::{
    AbortCode,
    od::{
        DataType,
        plumbing::{Call, Cell, Leaf, LeafDecl, Operation, Storage},
    },
};

/// The source or sink of a DOMAIN that need not fit in RAM. Put it in a [`Streamed`] field.
///
/// Any method but `cancel` may return [`AbortCode::PENDING`] to be called again later with the same
/// arguments, while the bus carries on.
///
/// ```
/// use canopen_core::{AbortCode, ObjectDictionary, od::{Stream, Streamed}};
///
/// /// A megabyte that counts up.
/// #[derive(Default)]
/// struct Pattern;
///
/// impl Stream for Pattern {
///     fn begin_read(&mut self) -> Result<u32, AbortCode> {
///         Ok(1 << 20)
///     }
///
///     fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), AbortCode> {
///         buffer.iter_mut().zip(offset..).for_each(|(byte, at)| *byte = at as u8);
///         Ok(())
///     }
/// }
///
/// #[derive(ObjectDictionary)]
/// struct Tester {
///     #[od(index = 0x2000, ro)]
///     pattern: Streamed<Pattern>,
/// }
///
/// let mut piece = [0; 2];
/// Tester::TABLE.entry(0x2000, 0)?.read(&mut Tester::new(), 0x10005, &mut piece)?;
/// assert_eq!(piece, [5, 6]);
/// # Ok::<(), AbortCode>(())
/// ```
#[allow(unused_variables)]
pub trait Stream {
    /// An upload begins. Returns its length in bytes.
    fn begin_read(&mut self) -> Result<u32, AbortCode> {
        Err(AbortCode::WRITE_ONLY)
    }

    /// Fills `buffer` with the bytes from `offset` on. Offsets go back when data is sent again.
    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), AbortCode> {
        Err(AbortCode::WRITE_ONLY)
    }

    /// A download begins, of `size` bytes if the client says so.
    fn begin_write(&mut self, size: Option<u32>) -> Result<(), AbortCode> {
        Err(AbortCode::READ_ONLY)
    }

    /// Takes the next piece. Pieces come in order, each once, and are not yet checked by a CRC.
    fn write(&mut self, offset: u32, data: &[u8]) -> Result<(), AbortCode> {
        Err(AbortCode::READ_ONLY)
    }

    /// The download arrived whole: make it take effect.
    fn commit(&mut self) -> Result<(), AbortCode> {
        Ok(())
    }

    /// The transfer was aborted or failed: drop what it wrote.
    fn cancel(&mut self) {}
}

/// A DOMAIN field served by a [`Stream`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Streamed<S>(pub S);

impl<S> Deref for Streamed<S> {
    type Target = S;

    fn deref(&self) -> &S {
        &self.0
    }
}

impl<S> DerefMut for Streamed<S> {
    fn deref_mut(&mut self) -> &mut S {
        &mut self.0
    }
}

impl<S: Stream> Cell for Streamed<S> {
    fn operate(&mut self, operation: Operation, call: &mut Call<'_>) -> Result<(), AbortCode> {
        match operation {
            Operation::BeginRead => call.raw = self.begin_read()?.into(),
            Operation::Get => self.read(call.raw as u32, call.output)?,
            Operation::BeginWrite => self.begin_write(call.raw.try_into().ok())?,
            Operation::Set => self.write(call.raw as u32, call.input)?,
            Operation::Commit => self.commit()?,
            Operation::Cancel => self.cancel(),
        }
        Ok(())
    }
}

impl<S: Stream + Default> Leaf for Streamed<S> {
    const LEAF: LeafDecl = LeafDecl::bytes(DataType::Domain, u32::MAX).kept_in(Storage::Stream);
    type Value<'a> = &'a [u8];

    fn blank() -> Self {
        Self::default()
    }

    fn cell(&mut self) -> Option<&mut dyn Cell> {
        Some(self)
    }
}
