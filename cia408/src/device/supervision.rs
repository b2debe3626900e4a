//! From the causes of faults to states and emergency messages.

use canopen_core::__trace as trace;

use super::{
    ControlWord, Device, Fault, Faults, Reactions, Valve,
    cycle::{Command, Findings},
    link::Withheld,
    machine::Machine,
};

/// The bus engine sends the emergencies with these codes itself.
const fn is_told_by_the_bus(code: u16) -> bool {
    matches!(code, 0x8101..=0x82FF)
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
    /// Whether no cause is present and the master has been told everything. Whatever changes that
    /// outside [`Device::supervise`] clears it.
    pub(super) is_settled: bool,
}

impl<V: Valve> Device<V> {
    /// Reports from the main loop whether the cause of a fault is present. The next exchange
    /// reacts to it, however briefly it was.
    pub fn set_fault(&mut self, fault: Fault, present: bool) {
        let Supervision { own, own_new, is_settled, .. } = &mut self.supervision;
        if present {
            *is_settled = false;
            *own |= fault.into();
            *own_new |= fault.into();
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
        supervision.is_settled = false;
        if supervision.latched.is_empty() {
            self.machine.acknowledge(&V::POLICY);
            self.refresh();
        }
    }

    /// Starts afresh after a reset of the application.
    pub(super) fn restart(&mut self) {
        self.supervision = Supervision { own: self.supervision.own, ..Supervision::default() };
        self.machine = Machine::new(&V::POLICY);
        self.error_code = 0;
        self.local_word = ControlWord::empty();
        self.follow_bus();
        self.refresh();
        // The parameters are the stored ones, not what was left running.
        self.has_stopped = false;
    }

    /// Gives the emergencies of the faults that have begun since those `before` the product's bytes.
    pub(crate) fn describe_faults(valve: &mut V, before: Faults) {
        for fault in (valve.device().faults() - before).iter() {
            let data = valve.fault_data(fault);
            if data != [0; 5] {
                valve.device().logical.set_error_data(fault.code_in(V::FAULTS), data);
            }
        }
    }

    /// Brings the state up to date, and tells the master what has changed.
    ///
    /// After a restart the steps' faults do not count: parameters that are gone may have caused
    /// them, and a cause that lasts shows in the next step.
    pub(crate) fn supervise(&mut self, findings: &Findings, reactions: &Reactions, restarts: bool) {
        let is_calm =
            self.supervision.is_settled && findings.tripped.is_empty() && !self.lacks_supervision();
        let is_enabled_as_before =
            findings.enabled == self.machine.is_enabled() && !findings.enable_dropped;
        if is_calm && is_enabled_as_before && findings.status() == self.step_status {
            debug_assert_eq!(self.supervision.told, self.supervision.latched);
            return;
        }
        let is_stopped = !is_calm && self.react(findings, reactions, restarts);
        self.follow_enable(findings, is_stopped);
        self.step_status = findings.status();
        self.refresh();
        while self.supervision.told != self.supervision.latched | self.supervision.warnings {
            self.tell_next();
        }
        self.supervision.is_settled =
            (self.supervision.present | self.supervision.warnings | self.link.lasting).is_empty();
    }

    /// Carries out the reactions to the causes that are present now or were seen since the last
    /// exchange. Returns whether any of them stops the device.
    #[cold]
    fn react(&mut self, findings: &Findings, reactions: &Reactions, restarts: bool) -> bool {
        let mut present = self.supervision.own;
        let mut seen = core::mem::take(&mut self.supervision.own_new);
        if !restarts {
            present |= findings.faults;
            seen |= findings.tripped;
        }
        // A master that goes away from an idle device is no fault of the device.
        let is_engaged = self.needs_master() && self.machine.is_engaged(&V::POLICY);
        let counted = if is_engaged { Faults::ALL } else { self.supervision.latched };
        let lost = (core::mem::take(&mut self.link.new) | self.link.lasting) & counted;
        present |= self.link.lasting & counted;
        seen |= lost;
        if self.lacks_supervision() {
            if self.link.withheld != Withheld::No {
                present |= Fault::UNSUPERVISED.into();
            }
            if is_engaged && lost.is_empty() && !self.state().is_fault() {
                seen |= Fault::COMMUNICATION_STOPPED.into();
            }
        }
        seen |= present;

        let stopping = seen & reactions.stopping;
        if !(stopping - self.supervision.latched).is_empty() {
            self.note_interruption();
        }
        let supervision = &mut self.supervision;
        supervision.present = present;
        supervision.blocks_reset = !(present & reactions.stopping).is_empty();
        supervision.latched |= stopping;
        supervision.warnings = (seen & reactions.reported) - reactions.stopping;
        self.machine.fault(&V::POLICY, reactions.strongest(seen));
        !stopping.is_empty()
    }

    fn follow_enable(&mut self, findings: &Findings, is_stopped: bool) {
        self.supervision.enable_was_low |= findings.enable_dropped;
        let blocks_reset = is_stopped || !self.supervision.enable_was_low;
        if findings.enable_dropped {
            self.machine.set_enable(&V::POLICY, false, blocks_reset);
        }
        if self.is_local() && !self.machine.is_enabled() {
            // With a fixed local word, the enable input is the only command there is.
            self.machine.rearm();
        }
        self.machine.set_enable(&V::POLICY, findings.enabled, blocks_reset);
    }

    /// Notes a fault or a reset of communication.
    pub(super) fn note_interruption(&mut self) {
        self.interruptions = self.interruptions.wrapping_add(1);
        self.has_stopped = true;
    }

    /// Whether the parts' [`on_stop`](crate::Part::on_stop) is due.
    pub(crate) fn take_stop(&mut self) -> bool {
        core::mem::take(&mut self.has_stopped)
    }

    /// Tells of one fault that began or, if none did, of one that ended.
    #[cold]
    fn tell_next(&mut self) {
        let supervision = &mut self.supervision;
        let active = supervision.latched | supervision.warnings;
        let began = active - supervision.told;
        let changed = if began.is_empty() { supervision.told - active } else { began };
        let Some(fault) = changed.iter().next() else { return };
        let code = fault.code_in(V::FAULTS);
        trace!("fault {} with code {:#x}: active {:?}", fault.number(), code, !began.is_empty());
        if began.is_empty() {
            supervision.told = supervision.told - fault.into();
            let mut codes = active.iter().map(|other| other.code_in(V::FAULTS));
            if active.iter().any(|other| other.code_in(V::FAULTS) == code) {
                return;
            }
            if self.error_code == code {
                self.error_code = codes.next().unwrap_or(0);
            }
        } else {
            supervision.told |= fault.into();
            // A warning does not hide the fault that stopped the device.
            if supervision.latched.is_empty() || supervision.latched.contains(fault) {
                self.error_code = code;
            }
        }
        if !is_told_by_the_bus(code) {
            self.logical.set_error(code, !began.is_empty());
        }
    }

    /// The order for the control step, which the caller must pass on.
    pub(crate) fn step_command(&mut self, reactions: &Reactions) -> Command {
        let state = self.state();
        self.logical.is_driving = state.is_driving();
        Command {
            state,
            control_mode: self.control_mode(),
            device_mode: self.device_mode(),
            single_steps: self.single_steps,
            interruptions: self.interruptions,
            word: self.control_word(),
            patience: self.patience(),
            stopping: reactions.stopping,
            disabling: reactions.disabling,
        }
    }
}
