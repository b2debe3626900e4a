//! The states of the EtherCAT state machine, and why a change of state fails.

use core::fmt;

/// A state of the EtherCAT state machine, with its number in the AL status register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(u8)]
pub enum AlState {
    /// INIT: only the controller's registers answer.
    Init = 1,
    /// PREOP: the mailbox works.
    PreOperational = 2,
    /// BOOT: the mailbox takes FoE and nothing else.
    Bootstrap = 3,
    /// SAFEOP: inputs flow; outputs are ignored.
    SafeOperational = 4,
    /// OP: inputs and outputs flow.
    Operational = 8,
}

impl AlState {
    pub(crate) const fn from_bits(bits: u8) -> Option<Self> {
        match bits {
            1 => Some(Self::Init),
            2 => Some(Self::PreOperational),
            3 => Some(Self::Bootstrap),
            4 => Some(Self::SafeOperational),
            8 => Some(Self::Operational),
            _ => None,
        }
    }

    pub(crate) const fn has_process_data(self) -> bool {
        matches!(self, Self::SafeOperational | Self::Operational)
    }
}

impl fmt::Display for AlState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Init => "INIT",
            Self::PreOperational => "PREOP",
            Self::Bootstrap => "BOOT",
            Self::SafeOperational => "SAFEOP",
            Self::Operational => "OP",
        })
    }
}

/// An AL status code: why the SubDevice refused a state or left one.
///
/// ```
/// use fieldbus_ethercat_coe::StatusCode;
///
/// assert_eq!(StatusCode::new(0x1B), StatusCode::WATCHDOG);
/// assert_eq!(StatusCode::WATCHDOG.to_string(), "a watchdog expired (0x001B)");
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct StatusCode(u16);

macro_rules! status_codes {
    ($($name:ident = $code:literal, $text:literal;)*) => {
        impl StatusCode {
            $(
                #[doc = concat!("`", stringify!($code), "`: ", $text, ".")]
                pub const $name: Self = Self($code);
            )*

            /// The meaning in words, if the code is one that this crate reports.
            pub const fn description(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

status_codes! {
    UNSPECIFIED = 0x0001, "unspecified error";
    INVALID_STATE_CHANGE = 0x0011, "that state cannot be reached from this one";
    UNKNOWN_STATE = 0x0012, "no such state";
    NO_BOOTSTRAP = 0x0013, "the device has no BOOT state";
    NO_FIRMWARE = 0x0014, "the new firmware cannot be started";
    BOOTSTRAP_MAILBOX = 0x0015, "wrong mailbox settings for BOOT";
    MAILBOX = 0x0016, "wrong mailbox settings";
    SYNC_ERROR = 0x001A, "too many SYNC0 pulses had no frame";
    WATCHDOG = 0x001B, "a watchdog expired";
    OUTPUT_SETTINGS = 0x001D, "wrong SyncManager settings for the outputs";
    INPUT_SETTINGS = 0x001E, "wrong SyncManager settings for the inputs";
    INPUT_MAPPING = 0x0024, "invalid input mapping";
    OUTPUT_MAPPING = 0x0025, "invalid output mapping";
    SYNC_LOST = 0x002C, "SYNC0 stopped";
    NO_SYNC = 0x002D, "SYNC0 did not start";
    SYNC_SETTINGS = 0x0030, "the distributed clock is not set up for the chosen mode";
    SYNC0_CYCLE = 0x0036, "the SYNC0 cycle is too short";
}

impl StatusCode {
    /// The code with this number.
    pub const fn new(code: u16) -> Self {
        Self(code)
    }

    /// The number in the AL status code register.
    pub const fn get(self) -> u16 {
        self.0
    }
}

impl fmt::Display for StatusCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (0x{:04X})", self.description().unwrap_or("AL status code"), self.0)
    }
}

impl fmt::Debug for StatusCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StatusCode(0x{:04X})", self.0)
    }
}

impl core::error::Error for StatusCode {}
