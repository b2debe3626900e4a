//! A product as an EtherCAT SubDevice, with the software controller on a network interface.

#[cfg_attr(not(target_os = "linux"), path = "no_socket.rs")]
mod socket;

use std::sync::atomic::{AtomicBool, Ordering};

use canopen_core::{Duration, Instant};
use fieldbus_ethercat_coe::{
    AlState, Description, Event, Foe, SubDevice, SyncMode, software::SoftwareEsc,
};
use valves::Simulated;

use self::socket::RawSocket;
use crate::{
    Result, Setup, log::Log, program::ChecksumSink, real_time::RealTime, store::Parameters,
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

type Valve<P> = SubDevice<P, Foe<ChecksumSink>>;

fn subdevice<P: Simulated>(product: P, log: Log) -> Valve<P> {
    SubDevice::new(product).with_foe(Foe::new(ChecksumSink::new(log)))
}

pub(crate) fn describe<P: Simulated>() -> Description<'static> {
    subdevice(P::new(), Log::silent())
        .describe()
        .with_vendor_name("Example")
        .with_group("Hydraulic valves")
}

pub(crate) fn sii(description: &Description) -> Result<Vec<u8>> {
    Ok(description.write_sii(&mut [0; SoftwareEsc::EEPROM_SIZE])?.to_vec())
}

pub(crate) fn serve<P: Simulated>(interface: &str, setup: Setup, stop: &AtomicBool) -> Result {
    let socket = RawSocket::open(interface)?;
    let mut server = Server {
        valve: subdevice(P::new(), setup.log.clone()),
        esc: SoftwareEsc::new(&sii(&describe::<P>())?),
        real_time: RealTime::new(setup.noise),
        parameters: Parameters::new(setup.store.as_deref(), setup.log.clone())?,
        woke_at: Instant::ZERO,
        bus_time: Instant::ZERO,
        log: setup.log,
    };
    server.poll_storage();
    server.respond();
    server.log.line(format_args!("{} is a SubDevice on {}", P::NAME, setup.bus));
    let mut buffer = [0; 2100];
    while !stop.load(Ordering::Relaxed) {
        let is_busy =
            matches!(server.valve.state(), AlState::SafeOperational | AlState::Operational);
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
    server.parameters.finish(server.valve.dictionary_mut());
    Ok(())
}

struct Server<P: Simulated> {
    valve: Valve<P>,
    esc: SoftwareEsc,
    real_time: RealTime<P>,
    parameters: Parameters,
    woke_at: Instant,
    /// The controller's and the SubDevice's time, which skips stalls.
    bus_time: Instant,
    log: Log,
}

impl<P: Simulated> Server<P> {
    /// Brings the controller up to date, with the polls that a firmware would have made meanwhile.
    fn keep_time(&mut self, max_gap: Duration) {
        let now = self.real_time.now();
        let due = self.bus_time + max_gap.min(now - std::mem::replace(&mut self.woke_at, now));
        let step = if self.valve.sync_mode() == SyncMode::Sync0 { DC_STEP } else { STEP };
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
        self.real_time.catch_up(self.valve.dictionary_mut(), self.woke_at);
        self.poll();
        self.poll_storage();
        self.real_time.react(self.valve.dictionary_mut(), self.woke_at);
        self.poll();
        while let Some(event) = self.valve.poll_event() {
            match event {
                Event::StateChanged(state) => self.log.line(format_args!("the state is {state}")),
                Event::Error(code) => self.log.line(format_args!("AL error: {code}")),
                _ => {}
            }
        }
    }

    fn poll_storage(&mut self) {
        self.parameters.work(|storage| storage.poll(self.valve.dictionary_mut()));
    }

    fn poll(&mut self) {
        let Ok(()) = self.valve.poll(self.bus_time, &mut self.esc);
    }
}
