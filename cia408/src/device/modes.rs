//! Control modes and device modes.

macro_rules! modes {
    ($(#[$doc:meta])* $type:ident { $($(#[$mode_doc:meta])* $name:ident = $number:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        pub struct $type(i8);

        impl $type {
            $($(#[$mode_doc])* pub const $name: Self = Self($number);)*

            /// The mode with this number. Negative numbers are a product's own.
            pub const fn new(number: i8) -> Self {
                Self(number)
            }

            /// The number in the dictionary.
            pub const fn number(self) -> i8 {
                self.0
            }
        }
    };
}

modes! {
    /// What the device controls, object 0x6043.
    ControlMode {
        /// 1: spool position, open loop.
        SPOOL_OPEN_LOOP = 1,
        /// 2: spool position, closed loop.
        SPOOL = 2,
        /// 3: valve pressure, open loop.
        PRESSURE_OPEN_LOOP = 3,
        /// 4: valve pressure, closed loop.
        PRESSURE = 4,
        /// 5: spool position with a pressure limit (p/Q).
        PQ = 5,
        /// 6: axis movement, open loop.
        MOVEMENT_OPEN_LOOP = 6,
        /// 7: axis speed.
        SPEED = 7,
        /// 8: axis force or pressure.
        FORCE = 8,
        /// 9: axis position.
        POSITION = 9,
    }
}

modes! {
    /// Where setpoints come from while the device is ACTIVE, object 0x6042.
    DeviceMode {
        /// 0: nowhere; the device behaves as in HOLD.
        NONE = 0,
        /// 1: from the bus.
        BUS = 1,
        /// 2: from a local input.
        LOCAL = 2,
        /// 3: preset values, in the direction that the control word names.
        INSTALL = 3,
        /// 4: a run to the reference mark.
        REFERENCE = 4,
        /// 5: a stored program.
        AUTOMATIC = 5,
        /// 6: a stored program, one step at a time.
        SINGLE_STEP = 6,
    }
}

impl ControlMode {
    /// Whether it is one of the profile's modes for an axis.
    pub const fn is_drive(self) -> bool {
        self.0 >= 6
    }

    /// Object 0x605F for a device with these modes.
    pub(crate) const fn capability(mut modes: &[Self]) -> u32 {
        const DRIVE: u32 = 16;
        const VALVE: u32 = 24;
        let mut bits = 0;
        while let [Self(number), rest @ ..] = modes {
            bits |= match *number {
                1..=5 => 1 << VALVE | 1 << (VALVE + *number as u32),
                6..=9 => 1 << DRIVE | 1 << (DRIVE + *number as u32 - 5),
                _ => 0,
            };
            modes = rest;
        }
        bits
    }
}
