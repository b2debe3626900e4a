//! The reactions to faults.

use canopen_core::od::ObjectValue;

use super::{Fault, FaultRule, Faults};

/// What the device does about a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ObjectValue)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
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
            reactions.set(fault, fault.rule_in(rules).reaction());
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
                Fault::NO_FEEDBACK
                | Fault::NOT_FINITE
                | Fault::PARAMETERS
                | Fault::PARAMETERS_LOST
                | Fault::REFERENCE_FAILED,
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
