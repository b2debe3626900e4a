//! Datagrams on a Linux network interface, sent and received by ethercrab on the calling thread.

use std::{
    future::Future,
    io::{self, ErrorKind},
    os::{
        linux::net::SocketAddrExt,
        unix::net::{SocketAddr, UnixDatagram},
    },
    pin::Pin,
    thread,
    time::{Duration, Instant},
};

use async_io::{Timer, block_on};
use canopen_host::bus::BusError;
use ethercrab::{
    AlStatusCode, Command, MainDevice, MainDeviceConfig, PduStorage, Timeouts,
    error::Error as CrabError, std::tx_rx_task,
};
use futures_lite::future;

use super::LONGEST_DATAGRAM;
use crate::{
    device::{Error, error::Cause},
    exit::Exit,
};

/// How long the line must be silent before this master speaks.
const SILENCE: Duration = Duration::from_millis(50);
/// How long another `valvectl` has to disable its valve and end.
const HANDOVER: Duration = Duration::from_secs(3);
/// The kernel's limit, which ethercrab does not check.
const LONGEST_NAME: usize = 15;
const NO_SUCH_DEVICE: i32 = 19;
const TYPE_REGISTER: u16 = 0x0000;

type Frames = PduStorage<1, { PduStorage::element_size(LONGEST_DATAGRAM) }>;

pub(super) struct Wire {
    interface: String,
    timeout: Duration,
    /// Its name is the lock that keeps a second `valvectl` off the interface. The kernel frees it
    /// however this process ends. Anything sent to it asks for a stop.
    lock: UnixDatagram,
    /// `None` after a failure, until the next datagram.
    port: Option<Port>,
}

struct Port {
    master: MainDevice<'static>,
    /// It ends at the first frame that cannot be sent, or that answers none of ours.
    traffic: Pin<Box<dyn Future<Output = CrabError> + Send>>,
}

impl Wire {
    /// If another `valvectl` has the interface, `stops_other` tells it to disable its valves.
    pub(super) fn open(
        interface: &str,
        timeout: Duration,
        stops_other: bool,
    ) -> Result<Self, Error> {
        if interface.len() > LONGEST_NAME {
            return Err(unusable(interface, &io::Error::from_raw_os_error(NO_SUCH_DEVICE)));
        }
        // Privileges come first: without them this process has no say on the interface.
        drop(Port::open(interface, timeout)?);
        let lock = lock(interface, stops_other.then_some(timeout.max(HANDOVER)))?;
        let mut port = Port::open(interface, timeout)?;
        let silence = async {
            Timer::after(SILENCE).await;
            true
        };
        let noise = async {
            port.traffic.as_mut().await;
            false
        };
        if !block_on(future::or(noise, silence)) {
            let cure = "a line has one master, so stop that one first";
            return Err(BusError::new(
                format_args!("another EtherCAT master runs on {interface}"),
                cure,
            )
            .into());
        }
        Ok(Self { interface: interface.into(), timeout, lock, port: Some(port) })
    }

    pub(super) fn is_stop_requested(&self) -> bool {
        std::iter::from_fn(|| self.lock.recv(&mut [0]).ok()).take(64).count() > 0
    }

    /// How many devices the line has.
    pub(super) fn count(&mut self) -> Result<u16, Error> {
        let answer = self.run(async |master| {
            Command::brd(TYPE_REGISTER).with_wkc(0).receive::<u8>(master).await
        })?;
        Ok(answer.err().unwrap_or(0))
    }

    /// `position` counts from 0. `None` if no device is there, or its mailbox is empty.
    pub(super) fn read(
        &mut self,
        position: u16,
        address: u16,
        length: u16,
    ) -> Result<Option<Vec<u8>>, Error> {
        let answer = self.run(async |master| {
            Ok(Command::aprd(position, address).receive_slice(master, length).await?.to_vec())
        })?;
        Ok(answer.ok())
    }

    /// `false` if no device is there, or its mailbox is full.
    pub(super) fn write(
        &mut self,
        position: u16,
        address: u16,
        data: &[u8],
    ) -> Result<bool, Error> {
        let answer = self.run(async |master| {
            Command::apwr(position, address).send_receive_slice(master, data).await.map(drop)
        })?;
        Ok(answer.is_ok())
    }

    /// The inner error is a working counter other than the expected one.
    fn run<T>(
        &mut self,
        datagram: impl for<'a> AsyncFnOnce(&'a MainDevice<'a>) -> Result<T, CrabError>,
    ) -> Result<Result<T, u16>, Error> {
        let interface = &self.interface;
        let mut port = match self.port.take() {
            Some(port) => port,
            None => Port::open(interface, self.timeout)?,
        };
        let answer = async { Ok(datagram(&port.master).await) };
        let answer = block_on(future::or(answer, async { Err(port.traffic.as_mut().await) }));
        self.port = answer.is_ok().then_some(port);
        let (cause, cure) = match answer {
            Ok(Ok(value)) => return Ok(Ok(value)),
            Ok(Err(CrabError::WorkingCounter { received, .. })) => return Ok(Err(received)),
            Ok(Err(CrabError::Timeout(_))) => {
                let message = format!(
                    "no EtherCAT device answered on {interface} within {:?}: check its power, and \
                     that the cable goes to its IN port",
                    self.timeout
                );
                return Err(Error::new(Cause::Other(Exit::NoAnswer), message));
            }
            Err(CrabError::SendFrame | CrabError::PartialSend { .. }) => (
                format!("cannot send on {interface}"),
                format!("check the cable, and run `ip link set {interface} up`"),
            ),
            Err(_) => (
                format!("a late or foreign EtherCAT frame came on {interface}"),
                "stop any other master there, or raise --timeout".into(),
            ),
            Ok(Err(error)) => {
                (format!("EtherCAT failed on {interface} ({error})"), "try again".into())
            }
        };
        Err(BusError::new(cause, cure).into())
    }
}

impl Port {
    fn open(interface: &str, timeout: Duration) -> Result<Self, Error> {
        // ethercrab's parts borrow their storage, which cannot be used twice. It has one frame.
        let frames: &'static Frames = Box::leak(Box::new(Frames::new()));
        let Ok((sender, receiver, frames)) = frames.try_split() else {
            unreachable!("new storage has not been split")
        };
        let task =
            tx_rx_task(interface, sender, receiver).map_err(|it| unusable(interface, &it))?;
        let timeouts = Timeouts { pdu: timeout, ..Timeouts::default() };
        Ok(Self {
            master: MainDevice::new(frames, timeouts, MainDeviceConfig::default()),
            traffic: Box::pin(async { task.await.err().unwrap_or(CrabError::Internal) }),
        })
    }
}

fn unusable(interface: &str, error: &io::Error) -> Error {
    match error.kind() {
        ErrorKind::PermissionDenied => BusError::new(
            "EtherCAT needs the privilege CAP_NET_RAW",
            "grant it with `sudo setcap cap_net_raw+ep PATH/TO/valvectl`, or run as root",
        ),
        _ if error.raw_os_error() == Some(NO_SUCH_DEVICE) => BusError::new(
            format_args!("there is no network interface {interface:?}"),
            "`ip link` lists them",
        ),
        _ => BusError::new(format_args!("cannot use {interface} ({error})"), "see `ip link`"),
    }
    .into()
}

/// With `stop_within`, an owner is asked to stop, and has that long to end.
fn lock(interface: &str, stop_within: Option<Duration>) -> Result<UnixDatagram, Error> {
    let unusable = |error| unusable(interface, &error);
    let name = SocketAddr::from_abstract_name(format!("valvectl/{interface}")).map_err(unusable)?;
    let started = Instant::now();
    loop {
        match UnixDatagram::bind_addr(&name) {
            Ok(lock) => return lock.set_nonblocking(true).map(|()| lock).map_err(unusable),
            Err(error) if error.kind() != ErrorKind::AddrInUse => return Err(unusable(error)),
            Err(_) => {}
        }
        let cure = match stop_within {
            None => "end that one first; `valvectl disable` ends one that drives a valve",
            Some(time) if started.elapsed() > time => {
                "it was asked to disable its valves, but has not ended, so look there"
            }
            Some(_) => {
                let sender = UnixDatagram::unbound().map_err(unusable)?;
                sender.set_nonblocking(true).map_err(unusable)?;
                // It fails if the owner has just ended, or has not read the earlier requests.
                let _ = sender.send_to_addr(b"!", &name);
                thread::sleep(SILENCE);
                continue;
            }
        };
        return Err(BusError::new(
            format_args!("another valvectl is the master on {interface}"),
            cure,
        )
        .into());
    }
}

/// An AL status code with its meaning.
pub(super) fn status_text(code: u16) -> String {
    AlStatusCode::from(code).to_string()
}
