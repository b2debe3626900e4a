//! What the application needs to know about the master, on whichever bus.

bitflags::bitflags! {
    /// Ways of losing the master.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    pub struct LinkLoss: u16 {
        /// A watched heartbeat stayed out.
        const HEARTBEAT = 1 << 0;
        /// Node guarding stopped.
        const GUARDING = 1 << 1;
        /// An RPDO missed its deadline.
        const RPDO_DEADLINE = 1 << 2;
        /// SYNC stayed out.
        const SYNC = 1 << 3;
        /// The CAN controller left the bus.
        const BUS_OFF = 1 << 4;
        /// The node is in the NMT state Stopped.
        const STOPPED = 1 << 5;
        /// Process data stopped because the bus left its operational state. Never lasts.
        const LEFT_OPERATIONAL = 1 << 6;
        /// Communication was reset. Never lasts.
        const RESET = 1 << 7;
        /// An EtherCAT watchdog expired.
        const WATCHDOG = 1 << 8;
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for LinkLoss {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "LinkLoss({=u16:#b})", self.bits());
    }
}

/// The link to the master. The bus engine writes it, and sends the emergencies for communication
/// errors itself. The application reads it to decide when to go to its safe state.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Link {
    exchanging: bool,
    application_reset: bool,
    parameters_lost: bool,
    lasting: LinkLoss,
    new: LinkLoss,
}

impl Link {
    /// Whether process data flows: NMT Operational, or EtherCAT OP.
    pub fn is_exchanging(&self) -> bool {
        self.exchanging
    }

    /// The losses that still last.
    #[inline]
    pub fn losses(&self) -> LinkLoss {
        self.lasting
    }

    /// The losses that began since the last call, however briefly they lasted.
    pub fn take_new_losses(&mut self) -> LinkLoss {
        core::mem::take(&mut self.new)
    }

    /// Whether the master reset the application since the last call. Parameters are then at their
    /// power-on values and the error state is empty; the application should start afresh too.
    pub fn take_application_reset(&mut self) -> bool {
        core::mem::take(&mut self.application_reset)
    }

    /// Whether stored parameters were found damaged or unusable since the last call. Defaults have
    /// taken their place, and error 0x6310 is active until the application clears it.
    pub fn take_parameter_loss(&mut self) -> bool {
        core::mem::take(&mut self.parameters_lost)
    }

    pub(crate) fn note_parameter_loss(&mut self) {
        self.parameters_lost = true;
    }

    /// For a bus engine: process data starts or stops.
    pub fn set_exchanging(&mut self, exchanging: bool) {
        if self.exchanging && !exchanging {
            self.new |= LinkLoss::LEFT_OPERATIONAL;
        }
        self.exchanging = exchanging;
    }

    /// For a bus engine: a loss begins.
    pub fn lose(&mut self, loss: LinkLoss) {
        self.lasting |= loss;
        self.new |= loss;
    }

    /// For a bus engine: a loss ends.
    pub fn recover(&mut self, loss: LinkLoss) {
        self.lasting.remove(loss);
    }

    pub(crate) fn note_application_reset(&mut self) {
        self.application_reset = true;
    }
}
