//! What the application needs to know about the master, on whichever bus.

use crate::Duration;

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
    /// Zero if nothing is supervised.
    supervision_micros: u32,
    lasting: LinkLoss,
    exchanging: bool,
    has_seen_master: bool,
    /// What the application has not taken yet.
    new: News,
    /// What the logical devices have not been given yet.
    unshared: News,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct News {
    losses: LinkLoss,
    notes: Notes,
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    struct Notes: u8 {
        /// Set along with every other change.
        const CHANGED = 1 << 0;
        /// A reset of the application has been commanded, and its work is still to come.
        const RESETTING = 1 << 1;
        const APPLICATION_RESET = 1 << 2;
        const PARAMETERS_LOST = 1 << 3;
    }
}

impl News {
    fn add(&mut self, later: Self) {
        if later.notes.contains(Notes::APPLICATION_RESET) {
            self.notes.remove(Notes::RESETTING);
        }
        self.losses |= later.losses;
        self.notes |= later.notes;
    }

    fn take(&mut self, note: Notes) -> bool {
        let was_set = self.notes.contains(note);
        self.notes.remove(note);
        was_set
    }
}

impl Link {
    /// Whether process data flows: NMT Operational, or EtherCAT OP.
    pub fn is_exchanging(&self) -> bool {
        self.exchanging
    }

    /// The losses that still last.
    pub fn losses(&self) -> LinkLoss {
        self.lasting
    }

    /// The shortest time that is set for noticing a lost master, if any is.
    ///
    /// A CAN node keeps this and [`is_supervised`](Self::is_supervised) up to date only in a
    /// dictionary that has a profile's device block.
    pub fn supervision_time(&self) -> Option<Duration> {
        (self.supervision_micros != 0)
            .then(|| Duration::from_micros(self.supervision_micros.into()))
    }

    /// Whether a heartbeat consumer, life guarding, an RPDO deadline or EtherCAT's watchdog is set
    /// and has seen the master, so that the master cannot go unnoticed.
    pub fn is_supervised(&self) -> bool {
        self.has_seen_master
    }

    /// The losses that began since the last call, however briefly they lasted.
    pub fn take_new_losses(&mut self) -> LinkLoss {
        core::mem::take(&mut self.new.losses)
    }

    /// Whether the master reset the application since the last call. Parameters are then at their
    /// power-on values and the error state is empty; the application should start afresh too.
    pub fn take_application_reset(&mut self) -> bool {
        self.new.take(Notes::APPLICATION_RESET)
    }

    /// Whether stored parameters were found damaged or unusable since the last call. Defaults have
    /// taken their place, and error 0x6310 is active until the application clears it.
    pub fn take_parameter_loss(&mut self) -> bool {
        self.new.take(Notes::PARAMETERS_LOST)
    }

    /// For a bus engine: process data starts or stops.
    pub fn set_exchanging(&mut self, exchanging: bool) {
        let stops = self.exchanging && !exchanging;
        self.exchanging = exchanging;
        self.note(
            if stops { LinkLoss::LEFT_OPERATIONAL } else { LinkLoss::empty() },
            Notes::empty(),
        );
    }

    /// For a bus engine: a loss begins.
    pub fn lose(&mut self, loss: LinkLoss) {
        self.lasting |= loss;
        self.note(loss, Notes::empty());
    }

    /// For a bus engine: a loss ends.
    pub fn recover(&mut self, loss: LinkLoss) {
        self.lasting.remove(loss);
        self.unshared.notes |= Notes::CHANGED;
    }

    /// For a bus engine: sets [`supervision_time`](Self::supervision_time) and
    /// [`is_supervised`](Self::is_supervised). Times count up to 71 minutes.
    pub fn set_supervision(&mut self, shortest: Option<Duration>, has_seen_master: bool) {
        let micros = shortest.map_or(0, |time| u32::try_from(time.as_micros()).unwrap_or(u32::MAX));
        if micros != self.supervision_micros || has_seen_master != self.has_seen_master {
            self.supervision_micros = micros;
            self.has_seen_master = has_seen_master;
            self.unshared.notes |= Notes::CHANGED;
        }
    }

    /// Whether a reset of the application has been commanded and not yet carried out.
    #[doc(hidden)]
    pub fn is_resetting(&self) -> bool {
        self.new.notes.contains(Notes::RESETTING)
    }

    /// Whether anything in a logical device's copy has changed since the last call.
    #[doc(hidden)]
    pub fn take_change(&mut self) -> bool {
        self.new.take(Notes::CHANGED)
    }

    pub(crate) fn note_parameter_loss(&mut self) {
        self.note(LinkLoss::empty(), Notes::PARAMETERS_LOST);
    }

    /// [`note_application_reset`](Self::note_application_reset) must follow.
    pub(crate) fn announce_application_reset(&mut self) {
        self.note(LinkLoss::empty(), Notes::RESETTING);
    }

    pub(crate) fn note_application_reset(&mut self) {
        self.note(LinkLoss::empty(), Notes::APPLICATION_RESET);
    }

    // Copies of it would cost a small node 200 bytes.
    #[inline(never)]
    fn note(&mut self, losses: LinkLoss, notes: Notes) {
        let news = News { losses, notes: notes | Notes::CHANGED };
        self.new.add(news);
        self.unshared.add(news);
    }

    pub(super) fn has_new(&self, loss: LinkLoss) -> bool {
        self.new.losses.intersects(loss)
    }

    pub(super) fn has_unshared(&self) -> bool {
        !self.unshared.notes.is_empty()
    }

    /// A copy to [`pass_on`](Self::pass_on).
    pub(super) fn take_unshared(&mut self) -> Self {
        Self { unshared: core::mem::take(&mut self.unshared), ..*self }
    }

    pub(super) fn passes_on_application_reset(&self) -> bool {
        self.unshared.notes.intersects(Notes::RESETTING | Notes::APPLICATION_RESET)
    }

    /// Brings a logical device's copy up to date, and keeps the news that it has not taken.
    pub(super) fn pass_on(&self, copy: &mut Self) {
        *copy = Self { new: copy.new, unshared: News::default(), ..*self };
        copy.new.add(self.unshared);
    }
}
