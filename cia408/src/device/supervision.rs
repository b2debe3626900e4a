//! From the causes of faults to states and emergency messages.

use canopen_core::objects::{Emergency, ErrorState, LinkLoss};

use super::{ControlWord, Device, DeviceMode, Fault, Faults, Reactions, machine::Machine};
use super::{
    Valve,
    cycle::{Command, Findings},
};

const LINK_FAULTS: [(LinkLoss, Fault); 5] = [
    (LinkLoss::HEARTBEAT, Fault::HEARTBEAT_LOST),
    (LinkLoss::GUARDING, Fault::GUARDING_LOST),
    (
        LinkLoss::RPDO_DEADLINE.union(LinkLoss::SYNC).union(LinkLoss::WATCHDOG),
        Fault::PROCESS_DATA_LATE,
    ),
    (
        LinkLoss::STOPPED.union(LinkLoss::LEFT_OPERATIONAL).union(LinkLoss::RESET),
        Fault::COMMUNICATION_STOPPED,
    ),
    (LinkLoss::BUS_OFF, Fault::BUS_FAILED),
];

/// The bus engine sends the emergencies with these codes itself.
const fn is_told_by_the_bus(code: u16) -> bool {
    matches!(code, 0x8101..=0x82FF)
}

fn link_faults(losses: LinkLoss) -> Faults {
    let lost = LINK_FAULTS.iter().filter(|(causes, _)| losses.intersects(*causes));
    lost.map(|&(_, fault)| fault).collect()
}

#[derive(Debug, Default)]
pub(super) struct Supervision {
    /// The causes that the main loop reports, and those it has reported since the last exchange.
    own: Faults,
    own_new: Faults,
    /// Every cause that was present at the last exchange.
    present: Faults,
    /// The faults that await a reset.
    pub(super) latched: Faults,
    /// The faults and warnings that the master has been told of.
    told: Faults,
    pub(super) warnings: Faults,
    /// Whether a cause that stops the device is present.
    pub(super) blocks_reset: bool,
    /// Until a step has seen the enable input low, a high one is no edge and resets nothing.
    enable_was_low: bool,
}

/// What has happened since the last exchange.
pub(crate) struct News {
    pub(crate) findings: Findings,
    pub(crate) lasting_losses: LinkLoss,
    pub(crate) new_losses: LinkLoss,
}

impl<V: Valve> Device<V> {
    /// Reports from the main loop whether the cause of a fault is present. The next exchange
    /// reacts to it, however briefly it was.
    pub fn set_fault(&mut self, fault: Fault, present: bool) {
        let Supervision { own, own_new, .. } = &mut self.supervision;
        if present {
            (*own, *own_new) = (own.with(fault), own_new.with(fault));
        } else {
            *own = *own - fault.into();
        }
    }

    /// The faults that await a reset, and the warnings.
    pub fn faults(&self) -> Faults {
        self.supervision.told
    }

    /// The error codes of [`faults`](Self::faults).
    pub fn error_codes(&self) -> impl Iterator<Item = u16> + use<V> {
        self.faults().iter().map(|fault| fault.code_in(V::FAULTS))
    }

    /// The faults whose causes were present at the last exchange, whatever their reactions.
    pub fn causes(&self) -> Faults {
        self.supervision.present
    }

    /// Resets those of `faults` whose causes have gone, without a word from the master. The fault
    /// state ends with the last of them.
    pub fn acknowledge(&mut self, faults: Faults) {
        let supervision = &mut self.supervision;
        supervision.latched = supervision.latched - (faults - supervision.present);
        if supervision.latched.is_empty() {
            self.machine.acknowledge(&V::POLICY);
            self.refresh();
        }
    }

    /// Starts afresh after a reset of the application.
    pub(crate) fn restart(&mut self) {
        self.supervision = Supervision { own: self.supervision.own, ..Supervision::default() };
        (self.machine, self.error_code) = (Machine::new(&V::POLICY), 0);
        self.local_word = ControlWord::empty();
        self.follow_bus();
        self.refresh();
    }

    /// Brings the state up to date.
    pub(crate) fn supervise(&mut self, news: &News, reactions: &Reactions) {
        let needs_master = !self.is_local() || self.device_mode() == DeviceMode::BUS;
        let engaged = needs_master && self.machine.is_engaged(&V::POLICY);
        let supervision = &mut self.supervision;
        let mut present = news.findings.faults | supervision.own;
        let mut seen = news.findings.tripped | core::mem::take(&mut supervision.own_new);
        if !(news.lasting_losses | news.new_losses).is_empty() {
            // A master that goes away from an idle device is no fault of the device.
            let counted = if engaged { Faults::ALL } else { supervision.latched };
            present |= link_faults(news.lasting_losses) & counted;
            // A bus that leaves its operational state because of a loss has not had a second one.
            let losses = match news.new_losses - LinkLoss::LEFT_OPERATIONAL {
                causes if causes.is_empty() => news.new_losses,
                causes => causes,
            };
            seen |= link_faults(losses) & counted;
        }
        seen |= present;
        supervision.present = present;
        supervision.blocks_reset = !(present & reactions.stopping).is_empty();
        let stops_anew = !((seen & reactions.stopping) - supervision.latched).is_empty();
        if stops_anew || news.new_losses.contains(LinkLoss::RESET) {
            self.interruptions = self.interruptions.wrapping_add(1);
        }
        supervision.latched |= seen & reactions.stopping;
        supervision.warnings = (seen & reactions.reported) - reactions.stopping;

        supervision.enable_was_low |= news.findings.enable_dropped;
        let blocks_reset = !(seen & reactions.stopping).is_empty() || !supervision.enable_was_low;
        self.machine.fault(&V::POLICY, reactions.strongest(seen));
        if news.findings.enable_dropped {
            self.machine.set_enable(&V::POLICY, false, blocks_reset);
        }
        if self.is_local() && !self.machine.is_enabled() {
            // With a fixed local word, the enable input is the only command there is.
            self.machine.rearm();
        }
        self.machine.set_enable(&V::POLICY, news.findings.enabled, blocks_reset);
        self.step_status = news.findings.status();
        self.refresh();
    }

    /// The next change that the master has to be told of.
    pub(crate) fn next_message(&mut self) -> Option<Message> {
        let supervision = &mut self.supervision;
        let active = supervision.latched | supervision.warnings;
        let began = active - supervision.told;
        let changed = if began.is_empty() { supervision.told - active } else { began };
        let fault = changed.iter().next()?;
        let code = fault.code_in(V::FAULTS);
        let one = Faults::from(fault);
        if !began.is_empty() {
            supervision.told |= one;
            // A warning does not hide the fault that stopped the device.
            if supervision.latched.is_empty() || !(supervision.latched & one).is_empty() {
                self.error_code = code;
            }
            return Some(Message::Began(code));
        }
        supervision.told = supervision.told - one;
        let mut first = None;
        for other in active.iter().map(|other| other.code_in(V::FAULTS)) {
            if other == code {
                return Some(Message::Nothing);
            }
            first = first.or(Some(other));
        }
        if self.error_code == code {
            self.error_code = first.unwrap_or(0);
        }
        Some(Message::Ended(code))
    }

    pub(crate) fn step_command(&self, reactions: &Reactions) -> Command {
        Command {
            state: self.state(),
            control_mode: self.control_mode(),
            device_mode: self.device_mode(),
            single_steps: self.single_steps,
            interruptions: self.interruptions,
            word: self.control_word(),
            stopping: reactions.stopping,
            disabling: reactions.disabling,
        }
    }
}

/// A change in the error state, by error code.
pub(crate) enum Message {
    Began(u16),
    Ended(u16),
    Nothing,
}

impl Message {
    pub(crate) fn tell(self, errors: &mut ErrorState) {
        match self {
            Self::Began(code) if !is_told_by_the_bus(code) => {
                errors.raise(Emergency::new(code));
            }
            Self::Ended(code) if !is_told_by_the_bus(code) => errors.clear(code),
            _ => {}
        }
    }
}
