//! Faults, their error codes and the reactions to them.

use core::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use canopen_core::od::ObjectValue;

/// Something that can go wrong: one of the profile's faults, or one of 32 of a product's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault(u8);

macro_rules! standard_faults {
    ($($(#[$doc:meta])* $name:ident = $number:literal, $code:literal, $reaction:ident;)*) => {
        impl Fault {
            $(
                $(#[$doc])*
                #[doc = concat!(
                    "\n\nNumber ", $number, ", error code `", stringify!($code),
                    "`, [`Reaction::", stringify!($reaction), "`]."
                )]
                pub const $name: Self = Self($number);
            )*

            const fn standard_rule(self) -> FaultRule {
                match self.0 {
                    0..8 => self.rule(0x5231 + self.0 as u16, Reaction::Disable),
                    $($number => self.rule($code, Reaction::$reaction),)*
                    _ => self.rule(0x1000, Reaction::Disable),
                }
            }
        }
    };
}

standard_faults! {
    /// A loop lacks the actual value that it needs. The reaction cannot be made milder.
    NO_FEEDBACK = 8, 0x5230, Disable;
    /// A controller produced NaN or infinity. The reaction cannot be made milder.
    NOT_FINITE = 9, 0x6100, Disable;
    /// The main loop has stopped calling [`Handover::exchange`](crate::Handover::exchange).
    MAIN_LOOP_STALLED = 10, 0x6000, Disable;
    /// The master's heartbeat has stopped.
    HEARTBEAT_LOST = 11, 0x8130, Disable;
    /// The master has stopped guarding the node.
    GUARDING_LOST = 12, 0x8130, Disable;
    /// Process data or SYNC did not arrive in time.
    PROCESS_DATA_LATE = 13, 0x8250, Disable;
    /// The master has stopped or reset the communication.
    COMMUNICATION_STOPPED = 14, 0x8100, Disable;
    /// The bus itself has failed.
    BUS_FAILED = 15, 0x8140, Disable;
    /// The spool does not follow its demand.
    SPOOL_DEVIATION = 16, 0x8301, Warn;
    /// The valve's pressure does not follow its demand.
    PRESSURE_DEVIATION = 17, 0x8302, Warn;
    /// The axis position does not follow its demand.
    POSITION_DEVIATION = 18, 0x8303, Warn;
    /// The axis speed does not follow its demand.
    SPEED_DEVIATION = 19, 0x8304, Warn;
    /// The axis force does not follow its demand.
    FORCE_DEVIATION = 20, 0x8305, Warn;
    /// The supply voltage is too high.
    SUPPLY_HIGH = 21, 0x3411, Disable;
    /// The supply voltage is too low.
    SUPPLY_LOW = 22, 0x3412, Disable;
    /// The electronics are too hot.
    OVERHEATED = 23, 0x4211, Disable;
    /// The power stage or a coil has failed.
    POWER_STAGE = 24, 0x5410, Disable;
    /// The local setpoint's input is broken.
    SETPOINT_INPUT = 25, 0x3400, Disable;
    /// The parameters are unusable together or at this step rate. The reaction cannot be made
    /// milder.
    PARAMETERS = 26, 0x6320, Disable;
    /// Stored parameters were damaged, and defaults have taken their place. The reaction cannot be
    /// made milder.
    PARAMETERS_LOST = 27, 0x6310, Disable;
}

impl Fault {
    /// The sensor of interface `number`, 1 to 8, is broken. Other numbers give
    /// [`NO_FEEDBACK`](Self::NO_FEEDBACK).
    ///
    /// Numbers 0 to 7, error codes `0x5231` to `0x5238`, [`Reaction::Disable`].
    pub const fn sensor(number: u8) -> Self {
        match number {
            1..=8 => Self(number - 1),
            _ => Self::NO_FEEDBACK,
        }
    }

    /// The product's own fault `N`, 0 to 31.
    ///
    /// Numbers 32 to 63; without a [`FaultRule`], error code `0x1000` and [`Reaction::Disable`].
    pub const fn own<const N: u8>() -> Self {
        const { assert!(N < 32, "a product has 32 faults of its own") };
        Self(32 + N)
    }

    /// The fault with this number, 0 to 63.
    pub const fn from_number(number: u8) -> Option<Self> {
        if number < 64 { Some(Self(number)) } else { None }
    }

    /// The fault's number, which is also its bit in [`Faults::bits`].
    pub const fn number(self) -> u8 {
        self.0
    }

    /// Gives the fault an error code and a default reaction, for
    /// [`Valve::FAULTS`](crate::Valve::FAULTS).
    pub const fn rule(self, code: u16, reaction: Reaction) -> FaultRule {
        FaultRule { fault: self, code, reaction }
    }

    /// The last of `rules` that is about this fault, or else the standard one.
    #[inline(never)]
    pub(crate) const fn rule_in(self, mut rules: &[FaultRule]) -> FaultRule {
        while let [earlier @ .., last] = rules {
            if last.fault.0 == self.0 {
                return *last;
            }
            rules = earlier;
        }
        self.standard_rule()
    }
}

/// A fault's error code and default reaction. [`Fault::rule`] makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FaultRule {
    fault: Fault,
    pub(crate) code: u16,
    pub(crate) reaction: Reaction,
}

/// A set of faults.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Faults(u64);

impl Faults {
    /// The empty set.
    pub const NONE: Self = Self(0);
    /// Every fault.
    pub const ALL: Self = Self(u64::MAX);

    /// The set with `fault` added.
    #[must_use]
    #[inline]
    pub const fn with(self, fault: Fault) -> Self {
        Self(self.0 | 1 << (fault.0 & 63))
    }

    /// Whether `fault` is in the set.
    pub const fn contains(self, fault: Fault) -> bool {
        self.0 & Self::NONE.with(fault).0 != 0
    }

    /// Whether the set is empty.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// One bit for each [`Fault::number`].
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// The faults in the order of their numbers.
    pub fn iter(mut self) -> impl Iterator<Item = Fault> {
        core::iter::from_fn(move || {
            let fault = Fault::from_number(self.0.trailing_zeros() as u8)?;
            self.0 &= self.0 - 1;
            Some(fault)
        })
    }
}

impl From<Fault> for Faults {
    #[inline]
    fn from(fault: Fault) -> Self {
        Self::NONE.with(fault)
    }
}

impl BitOr for Faults {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Faults {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Faults {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Faults {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// What the device does about a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ObjectValue)]
#[repr(i8)]
#[non_exhaustive]
pub enum Reaction {
    /// Nothing.
    Ignore = 0,
    /// It sends an emergency and sets the warning bit for as long as the cause lasts.
    Warn = 1,
    /// It sends an emergency and goes to FAULT_DISABLED.
    Disable = 2,
    /// It sends an emergency and goes to FAULT_HOLD, if it was driving.
    Hold = 3,
    /// It sends an emergency and goes to NOT_READY until the node is reset.
    ShutDown = 127,
}

/// The reaction to every fault.
///
/// ```
/// use cia408::{Fault, Reaction, Reactions};
///
/// let reactions = Reactions::new(&[Fault::HEARTBEAT_LOST.rule(0x8130, Reaction::Hold)]);
/// assert_eq!(reactions.get(Fault::HEARTBEAT_LOST), Reaction::Hold);
/// assert_eq!(reactions.get(Fault::sensor(1)), Reaction::Disable);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reactions {
    pub(crate) reported: Faults,
    pub(crate) stopping: Faults,
    pub(crate) disabling: Faults,
    pub(crate) fatal: Faults,
}

impl Reactions {
    /// The standard reactions, changed by `rules`.
    pub const fn new(rules: &[FaultRule]) -> Self {
        let none = Faults::NONE;
        let mut reactions = Self { reported: none, stopping: none, disabling: none, fatal: none };
        let mut number = 0;
        while let Some(fault) = Fault::from_number(number) {
            reactions.set(fault, fault.rule_in(rules).reaction);
            number += 1;
        }
        reactions
    }

    /// The reaction to `fault`.
    pub const fn get(&self, fault: Fault) -> Reaction {
        self.strongest(Faults::NONE.with(fault))
    }

    /// Changes the reaction to `fault`. A fault that leaves nothing to control with always
    /// switches the outputs off, so the reaction that now applies is returned.
    pub const fn set(&mut self, fault: Fault, reaction: Reaction) -> Reaction {
        let severity = match (fault, reaction) {
            (_, Reaction::ShutDown) => 4,
            (
                Fault::NO_FEEDBACK | Fault::NOT_FINITE | Fault::PARAMETERS | Fault::PARAMETERS_LOST,
                _,
            ) => 3,
            (_, Reaction::Disable) => 3,
            (_, Reaction::Hold) => 2,
            (_, Reaction::Warn) => 1,
            (_, Reaction::Ignore) => 0,
        };
        const fn put(set: &mut Faults, fault: Fault, member: bool) {
            let bit = Faults::NONE.with(fault).0;
            set.0 = if member { set.0 | bit } else { set.0 & !bit };
        }
        put(&mut self.reported, fault, severity >= 1);
        put(&mut self.stopping, fault, severity >= 2);
        put(&mut self.disabling, fault, severity >= 3);
        put(&mut self.fatal, fault, severity >= 4);
        self.get(fault)
    }

    pub(crate) const fn strongest(&self, faults: Faults) -> Reaction {
        if faults.0 & self.fatal.0 != 0 {
            Reaction::ShutDown
        } else if faults.0 & self.disabling.0 != 0 {
            Reaction::Disable
        } else if faults.0 & self.stopping.0 != 0 {
            Reaction::Hold
        } else if faults.0 & self.reported.0 != 0 {
            Reaction::Warn
        } else {
            Reaction::Ignore
        }
    }
}
