//! What the device makes of its link to the master.

use canopen_core::{__trace as trace, Duration, objects::LinkLoss};

use super::{ControlWord, Device, DeviceMode, Fault, Faults, Valve};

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

fn faults_of(losses: LinkLoss) -> Faults {
    let lost = LINK_FAULTS.iter().filter(|(causes, _)| losses.intersects(*causes));
    lost.map(|&(_, fault)| fault).collect()
}

/// The link as the latest exchange found it.
#[derive(Debug, Default)]
pub(super) struct LinkView {
    /// The faults that the lasting losses stand for, and those of the losses since the exchange before.
    pub(super) lasting: Faults,
    pub(super) new: Faults,
    /// The shortest supervision time in steps, or zero.
    supervision_steps: u32,
    pub(super) withheld: Withheld,
}

/// Whether a control word was kept from enabling because the master is not supervised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Withheld {
    #[default]
    No,
    /// Since the last exchange. The frame that brought the word may have started the supervision.
    Lately,
    /// Only another write of the word enables.
    Earlier,
}

impl<V: Valve> Device<V> {
    /// Takes the link's news. Returns whether the application was reset.
    pub(crate) fn follow_link(&mut self) -> bool {
        let restarts = self.logical.link.take_change() && self.take_link_news();
        if V::POLICY.requires_supervision && self.link.withheld == Withheld::Lately {
            if !self.lacks_supervision() {
                self.follow_bus();
            }
            if self.link.withheld == Withheld::Lately {
                self.link.withheld = Withheld::Earlier;
            }
        }
        restarts
    }

    #[cold]
    fn take_link_news(&mut self) -> bool {
        self.supervision.is_settled = false;
        let link = &mut self.logical.link;
        let losses = link.take_new_losses();
        let restarts = link.take_application_reset();
        let parameters_lost = link.take_parameter_loss();
        self.link.lasting = faults_of(link.losses());
        self.link.supervision_steps = link.supervision_time().map_or(0, Self::steps_in);
        if restarts {
            self.restart();
        } else {
            // A bus that leaves its operational state because of a loss has not had a second one.
            let causes = losses - LinkLoss::LEFT_OPERATIONAL;
            self.link.new = faults_of(if causes.is_empty() { losses } else { causes });
            if losses.contains(LinkLoss::RESET) {
                self.note_interruption();
            }
        }
        if parameters_lost {
            // The cause is over at once, so that the master can acknowledge it.
            self.set_fault(Fault::PARAMETERS_LOST, true);
            self.set_fault(Fault::PARAMETERS_LOST, false);
        }
        restarts
    }

    fn steps_in(time: Duration) -> u32 {
        V::PERIOD.steps(time).max(1)
    }

    /// For how many steps the control step may drive without an exchange, or zero for any number.
    pub(super) fn patience(&self) -> u32 {
        let own = const {
            let nanos = V::POLICY.main_loop_timeout.as_micros().saturating_mul(1000);
            let steps = nanos.div_ceil(V::PERIOD.as_nanos() as u64);
            if steps > u32::MAX as u64 { u32::MAX } else { steps as u32 }
        };
        match self.link.supervision_steps {
            steps @ 1.. if self.needs_master() && (own == 0 || steps < own) => steps,
            _ => own,
        }
    }

    pub(super) fn needs_master(&self) -> bool {
        !self.is_local() || self.device_mode() == DeviceMode::BUS
    }

    pub(super) fn lacks_supervision(&self) -> bool {
        V::POLICY.requires_supervision && self.needs_master() && !self.logical.link.is_supervised()
    }

    /// What of `word` takes effect. It starts nothing while the master is not supervised as the
    /// policy requires, or if another value of its PDO was refused.
    pub(super) fn admit(&mut self, word: ControlWord) -> ControlWord {
        let is_in_doubt = self.logical.is_in_doubt;
        let lacks_supervision = self.lacks_supervision();
        let is_barred =
            (is_in_doubt || lacks_supervision) && self.machine.is_raised_by(&V::POLICY, word);
        self.link.withheld = match (is_barred && lacks_supervision, is_in_doubt) {
            (false, _) => Withheld::No,
            (true, false) => Withheld::Lately,
            (true, true) => Withheld::Earlier,
        };
        if is_barred {
            trace!(
                "control word {:#x} starts nothing: PDO in doubt {:?}",
                word.bits(),
                is_in_doubt
            );
            return self.machine.control_word() | ControlWord::DISABLED;
        }
        word
    }

    /// Whether a reset of the application waits for the outputs to go off.
    pub(crate) fn is_resetting(&self) -> bool {
        self.logical.link.is_resetting()
    }

    /// Whether the latest order let the control step drive.
    pub(crate) fn is_step_driving(&self) -> bool {
        self.logical.is_driving
    }

    pub(crate) fn note_switch_off(&mut self) {
        self.logical.is_driving = false;
    }
}
