//! SDO abort codes, which are also the dictionary's errors.

use core::{fmt, num::NonZeroU32};

/// Why an access to the dictionary failed, as CiA 301 and CoE put it on the wire.
///
/// ```
/// use canopen_core::AbortCode;
///
/// assert_eq!(AbortCode::new(0x0602_0000), AbortCode::NO_OBJECT);
/// assert_eq!(AbortCode::NO_OBJECT.to_string(), "no such object (0x06020000)");
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct AbortCode(NonZeroU32);

macro_rules! abort_codes {
    ($($name:ident = $code:literal, $text:literal;)*) => {
        impl AbortCode {
            $(
                #[doc = concat!("`", stringify!($code), "`: ", $text, ".")]
                pub const $name: Self = Self::new($code);
            )*

            /// The meaning in words, if the code is a standard one.
            pub const fn description(self) -> Option<&'static str> {
                match self.get() {
                    $($code => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

abort_codes! {
    TOGGLE = 0x0503_0000, "the toggle bit did not alternate";
    TIMEOUT = 0x0504_0000, "the transfer timed out";
    INVALID_COMMAND = 0x0504_0001, "unknown or unexpected command";
    BLOCK_SIZE = 0x0504_0002, "invalid block size";
    SEQUENCE_NUMBER = 0x0504_0003, "invalid sequence number";
    CRC = 0x0504_0004, "wrong CRC";
    OUT_OF_MEMORY = 0x0504_0005, "out of memory";
    UNSUPPORTED_ACCESS = 0x0601_0000, "the object does not allow this access";
    WRITE_ONLY = 0x0601_0001, "the entry is write-only";
    READ_ONLY = 0x0601_0002, "the entry is read-only";
    COUNT_NOT_ZERO = 0x0601_0003, "sub-index 0 must be set to 0 first";
    NO_COMPLETE_ACCESS = 0x0601_0004, "the object does not allow complete access";
    EXCEEDS_MAILBOX = 0x0601_0005, "the object is longer than the mailbox";
    NO_OBJECT = 0x0602_0000, "no such object";
    NOT_MAPPABLE = 0x0604_0041, "the entry cannot be mapped into this PDO";
    PDO_TOO_LONG = 0x0604_0042, "the mapping does not fit the PDO";
    INCOMPATIBLE_PARAMETER = 0x0604_0043, "the value conflicts with another parameter";
    INTERNAL_INCOMPATIBILITY = 0x0604_0047, "internal conflict in the device";
    HARDWARE = 0x0606_0000, "hardware error";
    WRONG_LENGTH = 0x0607_0010, "the length does not match the entry's type";
    TOO_LONG = 0x0607_0012, "too much data for the entry";
    TOO_SHORT = 0x0607_0013, "too little data for the entry";
    NO_SUB_INDEX = 0x0609_0011, "no such sub-index";
    INVALID_VALUE = 0x0609_0030, "invalid value";
    VALUE_TOO_HIGH = 0x0609_0031, "the value is too high";
    VALUE_TOO_LOW = 0x0609_0032, "the value is too low";
    MAX_BELOW_MIN = 0x0609_0036, "the maximum would be below the minimum";
    NO_SDO_CONNECTION = 0x060A_0023, "no SDO connection is free";
    GENERAL = 0x0800_0000, "general error";
    CANNOT_STORE = 0x0800_0020, "the data cannot be transferred or stored";
    LOCAL_CONTROL = 0x0800_0021, "not possible under local control";
    DEVICE_STATE = 0x0800_0022, "not possible in the device's present state";
    NO_DICTIONARY = 0x0800_0023, "the device has no object dictionary";
    NO_DATA = 0x0800_0024, "no data is available";
}

impl AbortCode {
    /// Not an error yet: a hook or stream needs more time. The engine holds its answer back and
    /// repeats the call until it gets another result. This value never reaches the bus.
    pub const PENDING: Self = Self(NonZeroU32::MAX);

    /// The code with this number. Zero, which means no error, becomes [`GENERAL`](Self::GENERAL).
    pub const fn new(code: u32) -> Self {
        match NonZeroU32::new(code) {
            Some(code) => Self(code),
            None => Self(const { NonZeroU32::new(0x0800_0000).unwrap() }),
        }
    }

    /// The number on the wire.
    pub const fn get(self) -> u32 {
        self.0.get()
    }
}

impl fmt::Display for AbortCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = self.description().unwrap_or("manufacturer-specific abort code");
        write!(f, "{words} (0x{:08X})", self.get())
    }
}

impl fmt::Debug for AbortCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AbortCode(0x{:08X})", self.get())
    }
}

impl core::error::Error for AbortCode {}
