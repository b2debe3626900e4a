//! CAN frames and identifiers, valid by construction.

use core::fmt;

use embedded_can::{ExtendedId, Id, StandardId};

/// An 11-bit or 29-bit CAN identifier. The lesser of two wins arbitration.
///
/// ```
/// use canopen_core::can::CanId;
///
/// // The first 11 bits decide, and then a standard identifier beats an extended one.
/// assert!(CanId::extended(0x180 << 18) < CanId::standard(0x181));
/// assert!(CanId::standard(0x180) < CanId::extended(0x180 << 18));
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct CanId(#[cfg_attr(feature = "serde", serde(deserialize_with = "read_cob_id"))] u32);

#[cfg(feature = "serde")]
fn read_cob_id<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    serde::Deserialize::deserialize(deserializer).map(|cob_id| CanId::from_cob_id(cob_id).0)
}

impl CanId {
    /// Where a COB-ID keeps its frame format.
    const EXTENDED: u32 = 1 << 29;

    /// The 11-bit identifier in the low bits of `id`.
    pub const fn standard(id: u16) -> Self {
        Self(id as u32 & 0x7FF)
    }

    /// The 29-bit identifier in the low bits of `id`.
    pub const fn extended(id: u32) -> Self {
        Self(id & (Self::EXTENDED - 1) | Self::EXTENDED)
    }

    /// The identifier that a COB-ID names: bit 29 selects the format, bits 30 and 31 are ignored.
    pub const fn from_cob_id(cob_id: u32) -> Self {
        if cob_id & Self::EXTENDED == 0 {
            Self::standard(cob_id as u16)
        } else {
            Self::extended(cob_id)
        }
    }

    /// The same for a COB-ID that is known to have no stray bits.
    #[inline]
    pub(crate) const fn from_checked_cob_id(cob_id: u32) -> Self {
        Self(cob_id & (REMOTE - 1))
    }

    /// The identifier as a COB-ID, with bits 30 and 31 clear.
    pub const fn cob_id(self) -> u32 {
        self.0
    }

    /// The 11 or 29 bits.
    pub const fn raw(self) -> u32 {
        self.0 & (Self::EXTENDED - 1)
    }

    /// Whether it has 29 bits.
    pub const fn is_extended(self) -> bool {
        self.0 & Self::EXTENDED != 0
    }

    /// Orders identifiers as bus arbitration does: the lowest rank wins.
    pub const fn arbitration_rank(self) -> u32 {
        if self.is_extended() { self.raw() << 1 | 1 } else { self.0 << 19 }
    }
}

impl Ord for CanId {
    fn cmp(&self, other: &Self) -> core::cmp::Ordering {
        self.arbitration_rank().cmp(&other.arbitration_rank())
    }
}

impl PartialOrd for CanId {
    fn partial_cmp(&self, other: &Self) -> Option<core::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl From<Id> for CanId {
    #[inline]
    fn from(id: Id) -> Self {
        match id {
            Id::Standard(id) => Self::standard(id.as_raw()),
            Id::Extended(id) => Self::extended(id.as_raw()),
        }
    }
}

impl From<CanId> for Id {
    #[inline]
    fn from(id: CanId) -> Self {
        if id.is_extended() {
            ExtendedId::new(id.raw()).unwrap_or(ExtendedId::MAX).into()
        } else {
            StandardId::new(id.raw() as u16 & 0x7FF).unwrap_or(StandardId::MAX).into()
        }
    }
}

/// Three or eight hexadecimal digits, as candump prints it.
impl fmt::Display for CanId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = if self.is_extended() { 8 } else { 3 };
        write!(f, "{:0digits$X}", self.raw())
    }
}

impl fmt::Debug for CanId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A classic CAN data or remote frame. It prints and parses in the notation of can-utils.
///
/// It is always classic; frames of CAN FD would be a type of their own.
///
/// ```
/// use canopen_core::can::{CanId, Frame};
///
/// let start = Frame::new(CanId::standard(0), &[1, 5]).unwrap();
/// assert_eq!(start.to_string(), "000#0105");
/// assert_eq!("000#0105".parse(), Ok(start));
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Frame {
    /// Zero beyond `len`, so that equal frames compare equal.
    data: [u8; 8],
    /// The COB-ID, with [`REMOTE`] for a remote frame.
    key: u32,
    len: u8,
}

const REMOTE: u32 = 1 << 30;

impl Frame {
    /// A data frame, or `None` for more than 8 bytes.
    #[inline]
    pub fn new(id: CanId, data: &[u8]) -> Option<Self> {
        if data.len() > 8 {
            return None;
        }
        Some(Self::from_word(id, crate::bytes::to_word(data), data.len() as u8))
    }

    /// A remote frame that asks for `dlc` bytes, or `None` for more than 8.
    pub fn new_remote(id: CanId, dlc: usize) -> Option<Self> {
        (dlc <= 8).then_some(Self { data: [0; 8], key: id.0 | REMOTE, len: dlc as u8 })
    }

    /// A data frame of the low `len` bytes of `word`, whose other bytes must be zero.
    pub(crate) const fn from_word(id: CanId, word: u64, len: u8) -> Self {
        Self { data: word.to_le_bytes(), key: id.0, len }
    }

    /// The data as a little-endian number, padded with zeros.
    #[inline]
    pub(crate) const fn word(&self) -> u64 {
        u64::from_le_bytes(self.data)
    }

    /// Copies a driver's frame, or returns `None` if it holds more than 8 bytes.
    #[inline]
    pub fn from_driver(frame: &impl embedded_can::Frame) -> Option<Self> {
        if frame.is_remote_frame() {
            Self::new_remote(frame.id().into(), frame.dlc().min(8))
        } else {
            Self::new(frame.id().into(), frame.data())
        }
    }

    /// Copies the frame into a driver's frame type, if that can hold it.
    #[inline]
    pub fn to_driver<F: embedded_can::Frame>(&self) -> Option<F> {
        if self.is_remote() {
            F::new_remote(self.id(), self.dlc())
        } else {
            F::new(self.id(), self.data())
        }
    }

    /// The identifier.
    #[inline]
    pub const fn id(&self) -> CanId {
        CanId(self.key & !REMOTE)
    }

    /// Equals a COB-ID only if this is a data frame with that identifier.
    #[inline]
    pub(crate) const fn key(&self) -> u32 {
        self.key
    }

    /// The data; empty for a remote frame.
    #[inline]
    pub fn data(&self) -> &[u8] {
        if self.is_remote() { &[] } else { self.data.get(..self.dlc()).unwrap_or(&self.data) }
    }

    /// The number of bytes that the frame carries or asks for.
    #[inline]
    pub const fn dlc(&self) -> usize {
        self.len as usize
    }

    /// Whether it is a remote transmission request.
    #[inline]
    pub const fn is_remote(&self) -> bool {
        self.key & REMOTE != 0
    }
}

impl embedded_can::Frame for Frame {
    fn new(id: impl Into<Id>, data: &[u8]) -> Option<Self> {
        Self::new(id.into().into(), data)
    }

    fn new_remote(id: impl Into<Id>, dlc: usize) -> Option<Self> {
        Self::new_remote(id.into().into(), dlc)
    }

    fn is_extended(&self) -> bool {
        self.id().is_extended()
    }

    fn is_remote_frame(&self) -> bool {
        self.is_remote()
    }

    fn id(&self) -> Id {
        self.id().into()
    }

    fn dlc(&self) -> usize {
        self.dlc()
    }

    fn data(&self) -> &[u8] {
        self.data()
    }
}
