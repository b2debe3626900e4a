//! The values that a node is given: a constant list, or a concise DCF.

use core::{fmt, iter};

use crate::can::{
    NodeId,
    client::typed::{Payload, little_endian},
};

/// One write of a [`Configuration`]. The constructor names the entry's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Setting<'a> {
    index: u16,
    sub_index: u8,
    payload: Payload<'a>,
}

macro_rules! numbers {
    ($($type:ident)*) => {$(
        #[doc = concat!("Gives a value to an entry of the type `", stringify!($type), "`.")]
        pub const fn $type(index: u16, sub_index: u8, value: $type) -> Self {
            Self { index, sub_index, payload: Payload::number(value as u64, size_of::<$type>()) }
        }
    )*};
}

impl<'a> Setting<'a> {
    numbers!(u8 u16 u32 i8 i16 i32);

    /// Gives a value to an entry of the type `f32`.
    pub const fn f32(index: u16, sub_index: u8, value: f32) -> Self {
        Self::u32(index, sub_index, value.to_bits())
    }

    /// Gives an entry of any type these bytes, as they go over the bus.
    pub const fn bytes(index: u16, sub_index: u8, bytes: &'a [u8]) -> Self {
        Self { index, sub_index, payload: Payload::Bytes(bytes) }
    }

    /// Makes the node react if the heartbeat of `producer` stays out for `millis`: 0x1016:01.
    pub const fn watch(producer: NodeId, millis: u16) -> Self {
        Self::u32(0x1016, 1, (producer.get() as u32) << 16 | millis as u32)
    }

    /// The entry's index.
    pub const fn index(&self) -> u16 {
        self.index
    }

    /// The entry's sub-index.
    pub const fn sub_index(&self) -> u8 {
        self.sub_index
    }

    /// The value as it goes over the bus.
    pub fn data(&self) -> &[u8] {
        self.payload.as_ref()
    }

    pub(super) const fn new(index: u16, sub_index: u8, payload: Payload<'a>) -> Self {
        Self { index, sub_index, payload }
    }

    pub(super) const fn payload(&self) -> Payload<'a> {
        self.payload
    }
}

/// The settings that a node is given each time it boots, in their order.
///
/// Some also tell the manager what to do, and are written when their time has come:
///
/// | Entry | Effect |
/// |---|---|
/// | 0x1017 | The heartbeat period in ms; 100 if it is 0 or missing. A node without the entry is guarded at that period |
/// | 0x100C and 0x100D | Without a heartbeat period, the node is guarded instead |
/// | 0x1020:01 and :02 | The configuration's date and time. A node that has both already is not configured |
/// | 0x1010 | Stores the parameters, after all the others have been taken |
///
/// ```
/// use canopen_core::can::manager::{Configuration, Setting};
///
/// const LIST: Configuration = Configuration::from_settings(&[Setting::u16(0x1017, 0, 50)]);
///
/// let file = [1, 0, 0, 0, 0x17, 0x10, 0, 2, 0, 0, 0, 50, 0];
/// assert!(Configuration::from_concise_dcf(&file)?.settings().eq(LIST.settings()));
/// # Ok::<(), canopen_core::can::manager::ConciseDcfError>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Configuration<'a>(Source<'a>);

#[derive(Clone, Copy, Debug)]
enum Source<'a> {
    List(&'a [Setting<'a>]),
    /// Whole entries of a concise DCF, without its count.
    Concise(&'a [u8]),
}

impl<'a> Configuration<'a> {
    /// These settings.
    pub const fn from_settings(settings: &'a [Setting<'a>]) -> Self {
        Self(Source::List(settings))
    }

    /// The settings in a concise DCF of CiA 302-3, such as a `.bin` file of Lely's `dcfgen`.
    ///
    /// That is a 32-bit count, and then for each setting index, sub-index, a 32-bit size and the
    /// data, all little-endian. The whole file is checked here, so no node gets half of one.
    pub const fn from_concise_dcf(file: &'a [u8]) -> Result<Self, ConciseDcfError> {
        let Some((count, entries)) = file.split_first_chunk() else {
            return Err(ConciseDcfError(Flaw::NoCount));
        };
        let count = u32::from_le_bytes(*count);
        let mut rest = entries;
        let mut whole = 0;
        while whole < count {
            let Some((_, after)) = split_entry(rest) else {
                return Err(ConciseDcfError(Flaw::CutShort { whole, count }));
            };
            rest = after;
            whole += 1;
        }
        if !rest.is_empty() {
            return Err(ConciseDcfError(Flaw::Surplus { count }));
        }
        Ok(Self(Source::Concise(entries)))
    }

    /// The settings, in their order.
    pub fn settings(mut self) -> impl Iterator<Item = Setting<'a>> + Clone {
        iter::from_fn(move || self.pop())
    }

    /// Takes the first setting off.
    pub(super) fn pop(&mut self) -> Option<Setting<'a>> {
        match &mut self.0 {
            Source::List(list) => list.split_off_first().copied(),
            Source::Concise(entries) => {
                let (setting, rest) = split_entry(entries)?;
                *entries = rest;
                Some(setting)
            }
        }
    }

    /// The number that an entry ends up with, or 0.
    pub(super) fn number(self, index: u16, sub_index: u8) -> u32 {
        let is_wanted =
            |setting: &Setting| (setting.index, setting.sub_index) == (index, sub_index);
        self.settings().filter(is_wanted).last().map_or(0, |last| little_endian(last.data()) as u32)
    }
}

const fn split_entry(entries: &[u8]) -> Option<(Setting<'_>, &[u8])> {
    let Some((&[low, high, sub_index, size @ ..], rest)) = entries.split_first_chunk::<7>() else {
        return None;
    };
    let Some((data, rest)) = rest.split_at_checked(u32::from_le_bytes(size) as usize) else {
        return None;
    };
    Some((Setting::bytes(u16::from_le_bytes([low, high]), sub_index, data), rest))
}

/// Bytes are not a concise DCF. It prints the reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ConciseDcfError(Flaw);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Flaw {
    NoCount,
    CutShort { whole: u32, count: u32 },
    Surplus { count: u32 },
}

impl fmt::Display for ConciseDcfError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("not a concise DCF: ")?;
        match self.0 {
            Flaw::NoCount => f.write_str("it has fewer than 4 bytes"),
            Flaw::CutShort { whole, count } => {
                write!(f, "it announces {count} settings and ends after {whole}")
            }
            Flaw::Surplus { count } => write!(f, "more follows the {count} settings it announces"),
        }
    }
}

impl core::error::Error for ConciseDcfError {}
