//! The ESC's register map, as far as the stack and the software controller share it.

pub(crate) const SYNC_MANAGER_COUNT: u16 = 0x0005;
pub(crate) const RAM_KIB: u16 = 0x0006;
pub(crate) const STATION_ADDRESS: u16 = 0x0010;
pub(crate) const STATION_ALIAS: u16 = 0x0012;
pub(crate) const AL_CONTROL: u16 = 0x0120;
pub(crate) const AL_STATUS: u16 = 0x0130;
pub(crate) const AL_STATUS_CODE: u16 = 0x0134;
pub(crate) const AL_EVENT: u16 = 0x0220;
pub(crate) const WATCHDOG_DIVIDER: u16 = 0x0400;
pub(crate) const PDI_WATCHDOG_TIME: u16 = 0x0410;
pub(crate) const PROCESS_DATA_WATCHDOG_TIME: u16 = 0x0420;
pub(crate) const WATCHDOG_STATUS: u16 = 0x0440;
pub(crate) const FMMUS: u16 = 0x0600;
pub(crate) const SYNC_MANAGERS: u16 = 0x0800;
pub(crate) const SYNC_ACTIVATION: u16 = 0x0981;
pub(crate) const SYNC0_STATUS: u16 = 0x098E;
pub(crate) const SYNC0_CYCLE: u16 = 0x09A0;
pub(crate) const RAM: u16 = 0x1000;

/// The bits of [`SYNC_ACTIVATION`] that make SYNC0 pulse.
pub(crate) const SYNC0_ACTIVE: u8 = 0x03;

/// Bits of [`AL_CONTROL`] and [`AL_STATUS`].
pub(crate) mod al {
    pub(crate) const STATE: u8 = 0x0F;
    /// The error indication in the status, its acknowledgement in the control.
    pub(crate) const ERROR: u8 = 0x10;
    pub(crate) const DEVICE_ID: u8 = 0x20;
}

/// Bits of [`AL_EVENT`].
pub(crate) mod event {
    pub(crate) const AL_CONTROL: u16 = 1 << 0;
    pub(crate) const SYNC0: u16 = 1 << 2;
    pub(crate) const SM_CHANGED: u16 = 1 << 4;
    pub(crate) const WATCHDOG: u16 = 1 << 6;

    /// The master has filled or emptied a buffer of this SyncManager.
    pub(crate) const fn sm(number: u16) -> u16 {
        0x100 << (number % 8)
    }
}

/// The eight bytes of a SyncManager.
pub(crate) mod sm {
    pub(crate) const REQUESTS: u16 = 0;
    pub(crate) const REPLIES: u16 = 1;
    pub(crate) const OUTPUTS: u16 = 2;
    pub(crate) const INPUTS: u16 = 3;
    /// The most that the register map has room for.
    pub(crate) const MOST: u16 = 16;

    pub(crate) const STATUS: u16 = 5;
    pub(crate) const ACTIVATE: u16 = 6;
    pub(crate) const PDI_CONTROL: u16 = 7;

    // The control byte.
    pub(crate) const MAILBOX: u8 = 0x02;
    pub(crate) const MASTER_WRITES: u8 = 0x04;
    pub(crate) const PDI_EVENT: u8 = 0x20;
    pub(crate) const WATCHDOG: u8 = 0x40;
    // The status byte.
    pub(crate) const FULL: u8 = 0x08;
    // The activate and PDI control bytes.
    pub(crate) const ENABLE: u8 = 0x01;
    pub(crate) const DISABLE: u8 = 0x01;
    pub(crate) const REPEAT: u8 = 0x02;

    pub(crate) const fn register(number: u16, offset: u16) -> u16 {
        super::SYNC_MANAGERS + 8 * number + offset
    }

    /// What the master has set.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Settings {
        pub(crate) start: u16,
        pub(crate) length: u16,
        pub(crate) control: u8,
        pub(crate) activate: u8,
    }

    impl Settings {
        pub(crate) fn from_bytes([s0, s1, l0, l1, control, _, activate, _]: [u8; 8]) -> Self {
            let (start, length) = (u16::from_le_bytes([s0, s1]), u16::from_le_bytes([l0, l1]));
            Self { start, length, control, activate }
        }

        pub(crate) fn to_bytes(self) -> [u8; 8] {
            let ([s0, s1], [l0, l1]) = (self.start.to_le_bytes(), self.length.to_le_bytes());
            [s0, s1, l0, l1, self.control, 0, self.activate, 0]
        }

        /// The two mailboxes, at the start of the process RAM.
        pub(crate) const fn mailboxes(length: u16) -> [Self; 2] {
            let (start, control) = (super::RAM, MAILBOX | PDI_EVENT);
            [
                Self { start, length, control: control | MASTER_WRITES, activate: ENABLE },
                Self { start: start + length, length, control, activate: ENABLE },
            ]
        }

        /// Whether it is as wanted, apart from the bits that are the master's choice.
        pub(crate) fn matches(self, wanted: Self) -> bool {
            const FIXED: u8 = 0x0F | PDI_EVENT;
            (self.start, self.length, self.control & FIXED)
                == (wanted.start, wanted.length, wanted.control & FIXED)
                && self.is_enabled()
        }

        pub(crate) fn is_enabled(self) -> bool {
            self.activate & ENABLE != 0 && self.length != 0
        }
    }
}
