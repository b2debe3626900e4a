//! Reads and writes of numbers, as one type.

use heapless::Vec;

use super::{Exchange, SdoClient, SdoDownload, SdoError, SdoMode, SdoSink, SdoUpload};
use crate::{AbortCode, Instant, ObjectValue, can::Frame};

/// A read or a write in progress. One field can hold either, and needs no buffer.
///
/// ```
/// use canopen_core::Instant;
/// use canopen_core::can::NodeId;
/// use canopen_core::can::client::{Exchange, SdoClient};
///
/// let (client, now) = (SdoClient::new(NodeId::new(1).unwrap()), Instant::ZERO);
/// let mut transfer = client.write(0x6300, 1, -2i16);
/// assert_eq!(transfer.poll_transmit(now), "601#2B006301FEFF0000".parse().ok());
///
/// transfer = client.read(0x6041, 0);
/// transfer.poll_transmit(now);
/// transfer.handle_frame(now, &"581#4B4160000F000000".parse().unwrap());
/// let reply = transfer.outcome().unwrap()?;
/// assert_eq!(reply.value(), Ok(15u16));
/// assert!(reply.value::<u32>().is_err());
/// # Ok::<(), canopen_core::can::client::SdoError>(())
/// ```
#[derive(Clone, Debug)]
pub struct SdoTransfer<'a>(Direction<'a>);

#[derive(Clone, Debug)]
enum Direction<'a> {
    Read(SdoUpload<Number>),
    Write(SdoDownload<Payload<'a>>),
}

/// Typed transfers.
impl SdoClient {
    /// Starts reading an entry of up to 8 bytes. [`SdoReply::value`] gives it a type.
    pub fn read(&self, index: u16, sub_index: u8) -> SdoTransfer<'static> {
        let upload = self.upload(index, sub_index, Number::default(), SdoMode::Normal);
        SdoTransfer(Direction::Read(upload))
    }

    /// Starts writing a number, or an enum or flag set that derives [`ObjectValue`].
    pub fn write<T: ObjectValue>(
        &self,
        index: u16,
        sub_index: u8,
        value: T,
    ) -> SdoTransfer<'static> {
        self.write_payload(index, sub_index, Payload::of(value))
    }

    /// Starts writing a string or a domain.
    pub fn write_bytes<'a>(&self, index: u16, sub_index: u8, bytes: &'a [u8]) -> SdoTransfer<'a> {
        self.write_payload(index, sub_index, Payload::Bytes(bytes))
    }

    pub(in crate::can) fn write_payload<'a>(
        &self,
        index: u16,
        sub_index: u8,
        payload: Payload<'a>,
    ) -> SdoTransfer<'a> {
        SdoTransfer(Direction::Write(self.download(index, sub_index, payload, SdoMode::Normal)))
    }
}

impl super::sealed::Sealed for SdoTransfer<'_> {}

impl Exchange for SdoTransfer<'_> {
    type Outcome = Result<SdoReply, SdoError>;

    fn handle_frame(&mut self, now: Instant, frame: &Frame) -> bool {
        match &mut self.0 {
            Direction::Read(upload) => upload.handle_frame(now, frame),
            Direction::Write(download) => download.handle_frame(now, frame),
        }
    }

    fn handle_timeout(&mut self, now: Instant) {
        match &mut self.0 {
            Direction::Read(upload) => upload.handle_timeout(now),
            Direction::Write(download) => download.handle_timeout(now),
        }
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        match &mut self.0 {
            Direction::Read(upload) => upload.poll_transmit(now),
            Direction::Write(download) => download.poll_transmit(now),
        }
    }

    fn poll_timeout(&self) -> Option<Instant> {
        match &self.0 {
            Direction::Read(upload) => upload.poll_timeout(),
            Direction::Write(download) => download.poll_timeout(),
        }
    }

    fn outcome(&self) -> Option<Self::Outcome> {
        Some(match &self.0 {
            Direction::Read(upload) => upload.outcome()?.map(|()| {
                let Number(bytes) = upload.clone().into_sink();
                let may_be_padded = upload.size().is_none() && bytes.len() == 4;
                SdoReply { raw: little_endian(&bytes), len: bytes.len() as u8, may_be_padded }
            }),
            Direction::Write(download) => {
                download.outcome()?.map(|()| SdoReply { raw: 0, len: 0, may_be_padded: false })
            }
        })
    }
}

/// What an [`SdoTransfer`] has brought back. That of a write is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct SdoReply {
    raw: u64,
    len: u8,
    /// An expedited answer without a size always has four bytes.
    may_be_padded: bool,
}

impl SdoReply {
    /// The value. An entry of another size is an error, and so is a value that `T` does not have.
    pub fn value<T: ObjectValue>(self) -> Result<T, SdoError> {
        let size = T::DATA_TYPE.size().unwrap_or(0);
        let raw = self.raw_of_size(size).ok_or(SdoError::Aborted(AbortCode::WRONG_LENGTH))?;
        T::from_raw(raw).ok_or(SdoError::Aborted(AbortCode::INVALID_VALUE))
    }

    /// The low 32 bits of whatever came, for entries whose size devices get wrong.
    pub(in crate::can) fn number(self) -> u32 {
        self.raw as u32
    }

    pub(in crate::can) fn equals(self, bytes: &[u8]) -> bool {
        self.raw_of_size(bytes.len()) == Some(little_endian(bytes))
    }

    fn raw_of_size(self, size: usize) -> Option<u64> {
        if size == self.len.into() {
            Some(self.raw)
        } else {
            (self.may_be_padded && size < 4).then(|| self.raw & !(u64::MAX << (8 * size)))
        }
    }
}

/// The first eight bytes as a number.
pub(in crate::can) fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |raw, &byte| raw << 8 | u64::from(byte))
}

#[derive(Clone, Debug, Default)]
struct Number(Vec<u8, 8>);

impl SdoSink for Number {
    fn append(&mut self, data: &[u8]) -> Result<(), AbortCode> {
        data.iter().try_for_each(|&byte| self.0.push(byte)).map_err(|_| AbortCode::WRONG_LENGTH)
    }
}

/// The data of a write.
#[derive(Clone, Copy, Debug)]
pub(in crate::can) enum Payload<'a> {
    Number { bytes: [u8; 8], len: u8 },
    Bytes(&'a [u8]),
}

impl Payload<'_> {
    pub(in crate::can) const fn number(raw: u64, len: usize) -> Self {
        Self::Number { bytes: raw.to_le_bytes(), len: len as u8 }
    }

    pub(in crate::can) fn of<T: ObjectValue>(value: T) -> Self {
        Self::number(value.to_raw(), T::DATA_TYPE.size().unwrap_or(0))
    }
}

impl AsRef<[u8]> for Payload<'_> {
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Number { bytes, len } => bytes.get(..usize::from(*len)).unwrap_or(bytes),
            Self::Bytes(bytes) => bytes,
        }
    }
}

impl PartialEq for Payload<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.as_ref() == other.as_ref()
    }
}

impl Eq for Payload<'_> {}
