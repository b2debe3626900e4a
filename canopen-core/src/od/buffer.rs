//! Room for a value on its way.

/// An array of bytes whose length the derive has worked out for a dictionary.
pub trait Buffer: AsRef<[u8]> + AsMut<[u8]> + Copy + sealed::Sealed {
    /// One that is filled with zeros.
    fn zeroed() -> Self;
}

mod sealed {
    pub trait Sealed: crate::od::plumbing::Zeroed {}
    impl<const N: usize> Sealed for [u8; N] {}
}

impl<const N: usize> Buffer for [u8; N] {
    #[inline]
    fn zeroed() -> Self {
        [0; N]
    }
}
