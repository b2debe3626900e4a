//! Whose locks count for an entry.

/// One of the logical devices in a block, by order of declaration, or all of them.
#[derive(Clone, Copy)]
pub struct Owner(Option<usize>);

impl Owner {
    pub(crate) const ALL: Self = Self(None);

    pub(crate) const fn device(ordinal: usize) -> Self {
        Self(Some(ordinal))
    }

    /// Moves past a nested block that holds this many logical devices. Returns the owner within
    /// that block, or `None` if all of them are other devices.
    #[inline]
    pub fn pass(&mut self, devices: usize) -> Option<Self> {
        let (Some(ordinal), 1..) = (self.0, devices) else { return Some(Self::ALL) };
        self.0 = Some(ordinal.wrapping_sub(devices));
        (ordinal < devices).then_some(Self::device(ordinal))
    }
}
