//! The EDS inside the device.

use crate::{
    AbortCode,
    od::{ObjectBlock, Stream, Streamed, Virtual},
};

/// Lets a master read the device's EDS from 0x1021, as plain text. 0x1022 says so.
///
/// The text stays where it is, usually in flash by `include_bytes!`. Until it is set, reading it
/// is refused with "no data available".
///
/// ```
/// use canopen_core::{ObjectDictionary, eds::StoredEds};
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(flatten)]
///     eds: StoredEds,
/// }
///
/// let mut sensor = Sensor::new();
/// sensor.eds.set_text(b"[FileInfo]");
/// assert_eq!(Sensor::TABLE.entry(0x1021, 0)?.size(&mut sensor), Ok(10));
/// # Ok::<(), canopen_core::AbortCode>(())
/// ```
#[derive(Clone, Debug, ObjectBlock)]
pub struct StoredEds {
    #[od(index = 0x1021, ro, can_only, name = "Store EDS")]
    text: Streamed<Text>,
    #[od(index = 0x1022, ro, can_only, default = 0, name = "Store format")]
    format: Virtual<u8>,
}

impl StoredEds {
    /// Sets the file. Resets leave it alone, and an upload under way ends with the old one.
    pub fn set_text(&mut self, text: &'static [u8]) {
        self.text.next = text;
    }
}

#[derive(Clone, Debug, Default)]
struct Text {
    next: &'static [u8],
    being_read: &'static [u8],
}

impl Stream for Text {
    fn begin_read(&mut self) -> Result<u32, AbortCode> {
        self.being_read = self.next;
        u32::try_from(self.next.len()).ok().filter(|&length| length > 0).ok_or(AbortCode::NO_DATA)
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), AbortCode> {
        let rest = self.being_read.get(offset as usize..).unwrap_or_default();
        buffer.copy_from_slice(rest.get(..buffer.len()).ok_or(AbortCode::NO_DATA)?);
        Ok(())
    }
}
