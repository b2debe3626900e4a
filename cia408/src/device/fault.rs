//! Faults and their error codes.

use super::Reaction;

/// Something that can go wrong: one of the profile's faults, or one of 32 of a product's own.
///
/// ```
/// use cia408::{Cycle, Fault, FaultRule, Reaction};
///
/// const OIL_LOW: Fault = Fault::own::<0>();
/// /// For `Valve::FAULTS`: a code for the product's own fault, and a milder reaction to heat.
/// const FAULTS: &[FaultRule] = &[
///     OIL_LOW.rule(0xFF01, Reaction::Disable),
///     Fault::OVERHEATED.rule(0x4211, Reaction::Warn),
/// ];
///
/// /// For every step.
/// fn watch_tank(cycle: &mut Cycle, litres: u16) {
///     if litres < 20 {
///         cycle.raise(OIL_LOW);
///     }
/// }
///
/// assert_eq!(OIL_LOW.number(), 32);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(transparent))]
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

            const fn standard_code(self) -> u16 {
                match self.0 {
                    0..8 => 0x5231 + self.0 as u16,
                    $($number => $code,)*
                    _ => 0x1000,
                }
            }

            const fn standard_reaction(self) -> Reaction {
                match self.0 {
                    $($number => Reaction::$reaction,)*
                    _ => Reaction::Disable,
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
    /// A reference run makes no progress. The reaction cannot be made milder.
    REFERENCE_FAILED = 28, 0x8300, Disable;
    /// The control word asks to drive, but the master is not supervised as
    /// [`Policy::requires_supervision`](crate::policy::Policy::requires_supervision) demands.
    UNSUPERVISED = 29, 0x8100, Warn;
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

    /// The fault's number, which is also its bit in [`Faults::bits`](crate::Faults::bits).
    pub const fn number(self) -> u8 {
        self.0
    }

    /// Gives the fault an error code and a default reaction, for
    /// [`Valve::FAULTS`](crate::Valve::FAULTS).
    pub const fn rule(self, code: u16, reaction: Reaction) -> FaultRule {
        FaultRule { fault: self, code, reaction }
    }

    /// The last of `rules` that is about this fault, or else the standard one.
    pub(crate) const fn rule_in(self, mut rules: &[FaultRule]) -> FaultRule {
        while let [earlier @ .., last] = rules {
            if last.fault.0 == self.0 {
                return *last;
            }
            rules = earlier;
        }
        self.rule(self.standard_code(), self.standard_reaction())
    }

    pub(crate) fn code_in(self, rules: &[FaultRule]) -> u16 {
        self.rule_in(rules).code
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Fault {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_number(u8::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom("a fault's number is 0 to 63"))
    }
}

/// A fault's error code and default reaction. [`Fault::rule`] makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FaultRule {
    fault: Fault,
    code: u16,
    reaction: Reaction,
}

impl FaultRule {
    /// The fault that it is about.
    pub const fn fault(&self) -> Fault {
        self.fault
    }

    /// The error code.
    pub const fn code(&self) -> u16 {
        self.code
    }

    /// The default reaction.
    pub const fn reaction(&self) -> Reaction {
        self.reaction
    }
}
