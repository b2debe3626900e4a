//! A product as an EtherCAT SubDevice, with the software controller on a network interface.

#[cfg_attr(not(target_os = "linux"), path = "no_socket.rs")]
mod socket;

use std::sync::atomic::{AtomicBool, Ordering};

use canopen_core::{Duration, Instant, ObjectDictionary};
use canopen_stand::StoragePolls;
use fieldbus_ethercat_coe::{
    AlState, CoeOnly, Description, Event, Foe, MailboxProtocols, SubDevice, SyncMode,
    software::SoftwareEsc,
};

use self::socket::RawSocket;
use crate::{
    Result, Simulation, device::Labels, log::Log, program::ChecksumSink, real_time::RealTime,
    setup::Setup, store::Parameters,
};

/// The longest sleep in milliseconds, with and without process data. A frame ends it at once.
const BUSY_TICK: u8 = 1;
const IDLE_TICK: u8 = 5;
/// The most time between two polls, as the SubDevice sees it, in DC mode and otherwise.
const DC_STEP: Duration = Duration::from_micros(250);
const STEP: Duration = Duration::from_millis(1);
/// The most time that counts before a frame. It may have waited all through a stall of this
/// process, which must not look like a silent master.
const MAX_GAP_BEFORE_FRAME: Duration = Duration::from_millis(10);
/// The most time that counts at once otherwise: more than a watchdog's longest usual setting.
const MAX_GAP: Duration = Duration::from_millis(7000);

pub(crate) type WithFoe = Foe<ChecksumSink>;

/// The mailbox protocols that a device can be served with.
pub(crate) trait Protocols: MailboxProtocols + Sized {
    fn subdevice<D: ObjectDictionary>(log: Log) -> SubDevice<D, Self>;
}

impl Protocols for CoeOnly {
    fn subdevice<D: ObjectDictionary>(_: Log) -> SubDevice<D> {
        SubDevice::new(D::new())
    }
}

impl Protocols for WithFoe {
    fn subdevice<D: ObjectDictionary>(log: Log) -> SubDevice<D, Self> {
        SubDevice::new(D::new()).with_foe(Foe::new(ChecksumSink::new(log)))
    }
}

pub(crate) fn describe<D: ObjectDictionary, P: Protocols>(labels: Labels) -> Description<'static> {
    let mut description = P::subdevice::<D>(Log::silent()).describe();
    if let Some(vendor_name) = labels.vendor_name {
        description = description.with_vendor_name(vendor_name);
    }
    if let Some(group) = labels.group {
        description = description.with_group(group);
    }
    description
}

pub(crate) fn sii(description: &Description) -> Result<Vec<u8>> {
    Ok(description.write_sii(&mut [0; SoftwareEsc::EEPROM_SIZE])?.to_vec())
}

pub(crate) fn serve<S: Simulation + Default, P: Protocols>(
    interface: &str,
    setup: Setup,
    stop: &AtomicBool,
) -> Result {
    let socket = RawSocket::open(interface)?;
    let mut server = Server::<S, P> {
        subdevice: P::subdevice(setup.log.clone()),
        esc: SoftwareEsc::new(&sii(&describe::<S::Dictionary, P>(setup.labels))?),
        real_time: RealTime::new(setup.plant.build()?),
        parameters: Parameters::new::<S::Dictionary>(setup.store.as_deref(), setup.log.clone())?,
        woke_at: Instant::ZERO,
        bus_time: Instant::ZERO,
        log: setup.log,
    };
    server.poll_storage();
    server.respond();
    server.log.line(format_args!("{} is a SubDevice on {}", setup.labels.name, setup.bus));
    let mut buffer = [0; 2100];
    while !stop.load(Ordering::Relaxed) {
        let is_busy =
            matches!(server.subdevice.state(), AlState::SafeOperational | AlState::Operational);
        match socket.receive(&mut buffer, if is_busy { BUSY_TICK } else { IDLE_TICK })? {
            Some(frame) => {
                server.keep_time(MAX_GAP_BEFORE_FRAME);
                if server.esc.handle_frame(frame).is_ok() {
                    socket.send(frame);
                }
            }
            None => server.keep_time(MAX_GAP),
        }
        server.respond();
    }
    server.parameters.finish(server.subdevice.dictionary_mut());
    Ok(())
}

struct Server<S: Simulation, P> {
    subdevice: SubDevice<S::Dictionary, P>,
    esc: SoftwareEsc,
    real_time: RealTime<S>,
    parameters: Parameters,
    woke_at: Instant,
    /// The controller's and the SubDevice's time, which skips stalls.
    bus_time: Instant,
    log: Log,
}

impl<S: Simulation, P: Protocols> Server<S, P> {
    /// Brings the controller up to date, with the polls that a firmware would have made meanwhile.
    fn keep_time(&mut self, max_gap: Duration) {
        let now = self.real_time.now();
        let due = self.bus_time + max_gap.min(now - std::mem::replace(&mut self.woke_at, now));
        let step = if self.subdevice.sync_mode() == SyncMode::Sync0 { DC_STEP } else { STEP };
        loop {
            self.bus_time = due.min(self.bus_time + step);
            self.esc.advance_to(self.bus_time);
            if self.bus_time == due {
                return;
            }
            self.poll();
        }
    }

    /// The slow part, which waits until the frame is on its way back.
    fn respond(&mut self) {
        self.real_time.catch_up(self.subdevice.dictionary_mut(), self.woke_at);
        self.poll();
        self.poll_storage();
        self.real_time.react(self.subdevice.dictionary_mut(), self.woke_at);
        self.poll();
        while let Some(event) = self.subdevice.poll_event() {
            match event {
                Event::StateChanged(state) => self.log.line(format_args!("the state is {state}")),
                Event::Error(code) => self.log.line(format_args!("AL error: {code}")),
                _ => {}
            }
        }
    }

    fn poll_storage(&mut self) {
        let dictionary = self.subdevice.dictionary_mut();
        S::review_parameters(dictionary);
        self.parameters.work(|storage| StoragePolls::ALONE(storage, dictionary));
        S::review_parameters(dictionary);
    }

    fn poll(&mut self) {
        let Ok(()) = self.subdevice.poll(self.bus_time, &mut self.esc);
    }
}
