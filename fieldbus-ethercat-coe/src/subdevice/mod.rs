//! The engine that ties everything together.

mod cycle;
mod transitions;
mod watchdog;

use core::{fmt, mem::MaybeUninit};

use canopen_core::{
    Duration, Instant, ObjectDictionary,
    objects::{levels, logical},
    program::ProgramSink,
};

use self::watchdog::Watchdogs;
use crate::{
    AlState, CoeOnly, Description, Esc, Foe, MailboxProtocols, StatusCode, SyncMode,
    coe::Coe,
    esc::{Latching, Pdi},
    foe,
    mailbox::{Dispatch, Mailbox, Refusal, protocol},
    objects::{Objects, Side},
    process_data::ProcessData,
    protocols::FoeServer,
    registers::{self as reg, event, sm},
    sync::Micros,
    wire::Writer,
};

const DEFAULT_MINIMUM_CYCLE: Duration = Duration::from_micros(250);
/// The most polls in a row in which the mailbox gives way to a SYNC0 pulse.
const MAX_MAILBOX_WAITS: u8 = 4;

/// Something that the application may want to know. The dictionary's own blocks need none of it:
/// they learn of a lost master through their [`Link`](canopen_core::objects::Link).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Event {
    /// The state machine is now in this state.
    StateChanged(AlState),
    /// A change of state was refused, or an error forced one.
    Error(StatusCode),
    /// New outputs are in the dictionary.
    Outputs,
    /// A cycle began, in a mode other than [`SyncMode::FreeRun`].
    Sync,
}

/// The newest event of each kind that has not been polled.
#[derive(Debug, Default)]
struct Events {
    state_changed: bool,
    error: Option<StatusCode>,
    outputs: bool,
    sync: bool,
}

/// An EtherCAT SubDevice that serves the dictionary `D`.
///
/// It owns no driver and no clock. Call [`poll`](Self::poll) in the main loop, at least once per
/// bus cycle. `F` names its [`MailboxProtocols`]. `MAILBOX` is the size of each mailbox: an even
/// number of bytes from 32 to 1024, of which the SubDevice holds three times as many.
///
/// ```
/// use canopen_core::{Instant, ObjectDictionary, objects::General};
/// use fieldbus_ethercat_coe::{AlState, SubDevice, software::SoftwareEsc};
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(flatten)]
///     general: General,
///     #[od(index = 0x2000, ro, tpdo)]
///     temperature: i16,
/// }
///
/// let mut subdevice = SubDevice::new(Sensor::new());
/// // On a board, this is the driver of the controller chip.
/// let mut esc = SoftwareEsc::new(&[]);
///
/// // One pass of the main loop.
/// subdevice.dictionary_mut().temperature = 21;
/// let Ok(()) = subdevice.poll(Instant::ZERO, &mut esc);
/// assert_eq!(subdevice.state(), AlState::Init);
/// ```
// Small fields come first, where a Cortex-M reaches them with short instructions.
#[repr(C)]
pub struct SubDevice<D: ObjectDictionary, F = CoeOnly, const MAILBOX: usize = 128> {
    mailbox: Mailbox<MAILBOX>,
    core: Core<D>,
    foe: F,
}

/// All that depends neither on FoE nor on the mailbox size.
#[repr(C)]
struct Core<D: ObjectDictionary> {
    /// The controller's registers show this SubDevice's state.
    is_attached: bool,
    mailbox_waits: u8,
    events: Events,
    error: Option<StatusCode>,
    device_id: Option<u16>,
    watchdogs: Watchdogs,
    process_data: ProcessData,
    coe: Coe<D>,
    objects: Objects<D>,
}

impl<D: ObjectDictionary> Core<D> {
    // Inlined, the fields are written straight into the SubDevice's place.
    #[inline(always)]
    fn new(dictionary: D) -> Self {
        Self {
            is_attached: false,
            mailbox_waits: 0,
            events: Events::default(),
            error: None,
            device_id: None,
            watchdogs: Watchdogs::OFF,
            process_data: ProcessData::EMPTY,
            coe: Coe::new(),
            objects: Objects::new(dictionary),
        }
    }
}

impl<D: ObjectDictionary> SubDevice<D> {
    /// A SubDevice in INIT, with mailboxes of 128 bytes and no FoE.
    pub fn new(dictionary: D) -> Self {
        Self::around(dictionary, CoeOnly).with_minimum_cycle(DEFAULT_MINIMUM_CYCLE)
    }
}

impl<D: ObjectDictionary, const MAILBOX: usize> SubDevice<D, CoeOnly, MAILBOX> {
    /// Adds FoE and the BOOT state.
    #[must_use]
    pub fn with_foe<P: ProgramSink>(self, foe: Foe<P>) -> SubDevice<D, Foe<P>, MAILBOX> {
        SubDevice { core: self.core, mailbox: self.mailbox, foe }
    }
}

impl<D: ObjectDictionary, P: ProgramSink, const MAILBOX: usize> SubDevice<D, Foe<P>, MAILBOX> {
    /// The sink that takes files.
    pub const fn program_sink(&self) -> &P {
        &self.foe.sink
    }

    /// The sink that takes files, to change.
    pub const fn program_sink_mut(&mut self) -> &mut P {
        &mut self.foe.sink
    }
}

impl<D: ObjectDictionary, F: MailboxProtocols, const MAILBOX: usize> SubDevice<D, F, MAILBOX> {
    /// A SubDevice in INIT with a new dictionary, built where it stays, such as in a static cell.
    /// The place's type says how large the mailboxes are. `protocols` is a [`Foe`], or
    /// `CoeOnly::default()`.
    ///
    /// ```
    /// # use canopen_core::ObjectDictionary;
    /// use core::mem::MaybeUninit;
    /// use fieldbus_ethercat_coe::{CoeOnly, SubDevice};
    ///
    /// #[derive(ObjectDictionary)]
    /// struct Heater {
    ///     #[od(index = 0x2000, rw, default = 500)]
    ///     power: u16,
    /// }
    ///
    /// let mut place = MaybeUninit::<SubDevice<Heater>>::uninit();
    /// let subdevice = SubDevice::new_in(&mut place, CoeOnly::default());
    /// subdevice.set_device_id(7);
    /// assert_eq!(subdevice.dictionary().power, 500);
    /// ```
    // Whatever is built on the stack must not stay in the caller's frame.
    #[inline(never)]
    pub fn new_in(place: &mut MaybeUninit<Self>, protocols: F) -> &mut Self {
        let subdevice = place.write(Self::around(D::blank(), protocols));
        subdevice.dictionary_mut().fill_blank();
        subdevice.set_minimum_cycle(DEFAULT_MINIMUM_CYCLE);
        subdevice
    }

    // Only as one expression in the caller is it written straight into its place.
    #[inline(always)]
    fn around(dictionary: D, foe: F) -> Self {
        Self { mailbox: Mailbox::new(), core: Core::new(dictionary), foe }
    }

    /// Changes the size of the mailboxes. Larger ones make FoE and long uploads faster.
    #[must_use]
    pub fn with_mailbox<const SIZE: usize>(self) -> SubDevice<D, F, SIZE> {
        SubDevice { core: self.core, mailbox: Mailbox::new(), foe: self.foe }
    }

    /// States the shortest cycle that the firmware keeps up with, in place of 250 µs. Masters read
    /// it from 0x1C32:05, and a shorter SYNC0 cycle is refused.
    #[must_use]
    pub fn with_minimum_cycle(mut self, cycle: Duration) -> Self {
        self.set_minimum_cycle(cycle);
        self
    }

    /// [`with_minimum_cycle`](Self::with_minimum_cycle), for a SubDevice that stays in its place.
    pub fn set_minimum_cycle(&mut self, cycle: Duration) {
        let nanos = cycle.as_micros().saturating_mul(1000).try_into().unwrap_or(u32::MAX);
        for side in Side::BOTH {
            self.core.objects.timing(side).set_minimum_cycle(side, nanos);
        }
    }

    /// Gives the number, typically from an ID switch, that masters ask for to tell equal devices
    /// apart.
    #[must_use]
    pub fn with_device_id(mut self, id: u16) -> Self {
        self.set_device_id(id);
        self
    }

    /// [`with_device_id`](Self::with_device_id), for a SubDevice that stays in its place.
    pub fn set_device_id(&mut self, id: u16) {
        self.core.device_id = Some(id);
    }

    /// The dictionary.
    pub const fn dictionary(&self) -> &D {
        &self.core.objects.device
    }

    /// The dictionary, to change. Inputs and emergencies go out with the next polls.
    pub const fn dictionary_mut(&mut self) -> &mut D {
        &mut self.core.objects.device
    }

    /// Ends the SubDevice and gives the dictionary back.
    pub fn into_dictionary(self) -> D {
        self.core.objects.device
    }

    /// The state.
    pub const fn state(&self) -> AlState {
        self.core.objects.state
    }

    /// The error that the master has not acknowledged yet.
    pub const fn error(&self) -> Option<StatusCode> {
        self.core.error
    }

    /// What paces the outputs.
    pub fn sync_mode(&self) -> SyncMode {
        self.core.objects.own.output_timing.sync_mode()
    }

    /// The source of the ESI file and the SII image. It takes the identity and the name from the
    /// dictionary as it is now, and all else from its declaration.
    pub fn describe(&mut self) -> Description<'static> {
        let has_device_id = self.core.device_id.is_some();
        Description::new(self.dictionary_mut(), MAILBOX as u16, F::SUPPORTED, has_device_id)
    }

    /// Does what is due: at most one change of state, one exchange of process data and one mailbox
    /// message each way.
    ///
    /// If the controller fails, the SubDevice falls to INIT, which the dictionary sees as a lost
    /// master. Keep polling: it tells the master as soon as the controller works again.
    pub fn poll<E: Esc>(&mut self, now: Instant, esc: &mut E) -> Result<(), E::Error> {
        let mut pdi = Latching { esc, result: Ok(()) };
        logical::serve(self.dictionary_mut());
        levels::pass_time(self.dictionary_mut(), now);
        self.run(now, &mut pdi);
        if pdi.result.is_err() {
            self.core.fail(&mut pdi, AlState::Init, StatusCode::UNSPECIFIED);
            self.core.is_attached = false;
        }
        logical::serve(self.dictionary_mut());
        pdi.result
    }

    /// The next event. Only the newest of each kind is kept, so there is no need to ask.
    pub fn poll_event(&mut self) -> Option<Event> {
        let (state, events) = (self.state(), &mut self.core.events);
        let take = |flag: &mut bool, event| core::mem::take(flag).then_some(event);
        take(&mut events.state_changed, Event::StateChanged(state))
            .or_else(|| events.error.take().map(Event::Error))
            .or_else(|| take(&mut events.outputs, Event::Outputs))
            .or_else(|| take(&mut events.sync, Event::Sync))
    }

    fn run(&mut self, now: Instant, pdi: &mut dyn Pdi) {
        if !core::mem::replace(&mut self.core.is_attached, true) {
            self.core.enter(pdi, AlState::Init);
            self.core.report(pdi, false);
        }
        let events = pdi.register(reg::AL_EVENT, 2) as u16;
        if self.state().has_process_data()
            && let Err(code) = self.core.exchange(now.as_micros() as Micros, pdi, events)
        {
            self.core.fail(pdi, AlState::SafeOperational, code);
        }
        if events & (event::AL_CONTROL | event::SM_CHANGED) != 0 {
            self.follow_master(now.as_micros() as Micros, pdi, events);
        }
        // A cycle and a message together may outlast a short cycle, which would lose the next pulse.
        let served_pulse = events & event::SYNC0 != 0 && self.state().has_process_data();
        if served_pulse && self.core.mailbox_waits < MAX_MAILBOX_WAITS {
            self.core.mailbox_waits += 1;
        } else if self.state() != AlState::Init {
            self.core.mailbox_waits = 0;
            self.core.coe.expire(now.as_micros() as Micros, &mut self.core.objects);
            let mut services = Services { core: &mut self.core, foe: &mut self.foe, now };
            self.mailbox.poll(pdi, events & event::sm(sm::REQUESTS) != 0, &mut services);
        } else if let Err(nb::Error::Other(_)) =
            self.foe.conclude(F::SUPPORTED && foe::is_locked(self.dictionary()))
        {
            self.core.fail(pdi, AlState::Init, StatusCode::NO_FIRMWARE);
        }
    }
}

impl<D: ObjectDictionary, F: MailboxProtocols, const MAILBOX: usize> fmt::Debug
    for SubDevice<D, F, MAILBOX>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SubDevice")
            .field("state", &self.state())
            .field("error", &self.error())
            .finish_non_exhaustive()
    }
}

/// The mailbox protocols, during one poll.
struct Services<'a, D: ObjectDictionary, F> {
    core: &'a mut Core<D>,
    foe: &'a mut F,
    now: Instant,
}

impl<D: ObjectDictionary, F: FoeServer> Dispatch for Services<'_, D, F> {
    fn serve(&mut self, protocol: u8, request: &[u8], reply: &mut Writer) -> Result<(), Refusal> {
        let Core { objects, coe, .. } = self.core;
        coe.end_list();
        match protocol {
            protocol::COE if objects.state != AlState::Bootstrap => {
                coe.serve(self.now.as_micros() as Micros, objects, request, reply)
            }
            protocol::FOE => {
                let is_locked = F::SUPPORTED && foe::is_locked(&objects.device);
                self.foe.serve(self.now, objects.state, is_locked, request, reply)
            }
            _ => Err(Refusal::UnsupportedProtocol),
        }
    }

    fn abandon(&mut self) {
        self.core.coe.cancel_transfer(&mut self.core.objects);
    }

    fn volunteer(&mut self, message: &mut Writer) {
        if self.core.objects.state != AlState::Bootstrap {
            self.core.coe.volunteer(&mut self.core.objects, message);
        }
    }
}
