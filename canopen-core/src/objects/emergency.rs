//! The description of an error.

use crate::od::{ObjectValue, plumbing::Zeroed};

bitflags::bitflags! {
    /// Object 0x1001: the kinds of error that are active.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ObjectValue)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    pub struct ErrorRegister: u8 {
        /// Any error.
        const GENERIC = 1 << 0;
        /// A current is wrong.
        const CURRENT = 1 << 1;
        /// A voltage is wrong.
        const VOLTAGE = 1 << 2;
        /// A temperature is wrong.
        const TEMPERATURE = 1 << 3;
        /// A communication error.
        const COMMUNICATION = 1 << 4;
        /// An error that the device profile defines.
        const PROFILE = 1 << 5;
        /// An error that the maker defines.
        const MANUFACTURER = 1 << 7;
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for ErrorRegister {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "ErrorRegister({=u8:#b})", self.bits());
    }
}

/// An error as an emergency message carries it: code, error register and five bytes of the maker's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(C, align(4))]
pub struct Emergency {
    code: u16,
    register: u8,
    data: [u8; 5],
}

impl Zeroed for Emergency {
    const ZERO: Self = Self::new(0);
}

impl Emergency {
    /// An error with the register bits that its code implies. Code 0 says that an error has gone.
    #[inline]
    pub const fn new(code: u16) -> Self {
        let kind = match code >> 8 {
            0x20..=0x2F => ErrorRegister::CURRENT,
            0x30..=0x3F => ErrorRegister::VOLTAGE,
            0x40..=0x4F => ErrorRegister::TEMPERATURE,
            0x81..=0x82 => ErrorRegister::COMMUNICATION,
            0xFF => ErrorRegister::MANUFACTURER,
            _ => ErrorRegister::empty(),
        };
        Self { code, register: kind.bits() | (code != 0) as u8, data: [0; 5] }
    }

    /// The same error with these register bits in place of the implied ones.
    #[must_use]
    pub const fn with_register(self, register: ErrorRegister) -> Self {
        Self { register: register.bits(), ..self }
    }

    /// The same error with the maker's bytes. The first two also go into the history.
    #[must_use]
    pub const fn with_data(self, data: [u8; 5]) -> Self {
        Self { data, ..self }
    }

    /// The error code.
    pub const fn code(self) -> u16 {
        self.code
    }

    /// The error register.
    pub const fn register(self) -> ErrorRegister {
        ErrorRegister::from_bits_retain(self.register)
    }

    /// The maker's bytes.
    pub const fn data(self) -> [u8; 5] {
        self.data
    }

    /// The eight bytes on the wire, which are the same on CAN and in CoE.
    pub const fn to_bytes(self) -> [u8; 8] {
        let ([low, high], [a, b, c, d, e]) = (self.code.to_le_bytes(), self.data);
        [low, high, self.register, a, b, c, d, e]
    }

    /// Reads the eight bytes on the wire.
    pub const fn from_bytes([low, high, register, data @ ..]: [u8; 8]) -> Self {
        Self { code: u16::from_le_bytes([low, high]), register, data }
    }
}
