//! Linux CAN interfaces.

use std::{
    io::{self, ErrorKind},
    sync::Arc,
    time::Duration,
};

use canopen_core::can::{BitRate, Frame};
use embedded_can::Frame as _;
use socketcan::{CanFrame, CanSocket, Socket, SocketOptions};

use super::{Bus, BusCondition, BusError, BusEvent, inbox::Receiver};

/// A Linux CAN interface. Its error frames arrive as [`BusCondition`]s.
#[derive(Debug)]
pub struct SocketCanBus {
    interface: String,
    socket: Arc<CanSocket>,
    receiver: Receiver,
}

impl SocketCanBus {
    /// Opens an interface such as `can0`, which must be up.
    pub fn open(interface: &str) -> Result<Self, BusError> {
        let open = || {
            let socket = CanSocket::open(interface)?;
            socket.set_error_filter_accept_all()?;
            socket.set_nonblocking(true)?;
            // Binding to an interface that is down succeeds, and leaves the error in the socket.
            socket.as_raw_socket().take_error()?.map_or(Ok(Arc::new(socket)), Err)
        };
        let socket = open().map_err(|error| explain(interface, &error))?;

        let (reading, name) = (socket.clone(), interface.to_owned());
        let receiver = Receiver::spawn(move |inbox| {
            match reading.read_frame_timeout(Receiver::PATIENCE) {
                Ok(CanFrame::Error(report)) => {
                    BusCondition::from_error_frame(report.error_bits(), report.data())
                        .for_each(|condition| inbox.push(BusEvent::Condition(condition)));
                }
                Ok(frame) => {
                    Frame::from_driver(&frame)
                        .into_iter()
                        .for_each(|frame| inbox.push(BusEvent::Frame(frame)));
                }
                Err(error) if is_transient(&error) => {}
                Err(error) => return Err(explain(&name, &error)),
            }
            Ok(())
        })?;
        Ok(Self { interface: interface.into(), socket, receiver })
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted)
        || error.raw_os_error() == Some(libc::ENOBUFS)
}

fn explain(interface: &str, error: &io::Error) -> BusError {
    match error.raw_os_error() {
        Some(libc::ENODEV | libc::ENXIO) => BusError::new(
            format_args!("there is no CAN interface {interface:?}"),
            "plug in the adapter and see `ip link show type can`, or use listen:127.0.0.1:PORT",
        ),
        Some(libc::ENETDOWN) => BusError::new(
            format_args!("{interface} is down"),
            format_args!(
                "run `ip link set {interface} up type can bitrate 500000` as root, with your bit rate"
            ),
        ),
        Some(libc::EAFNOSUPPORT | libc::EPROTONOSUPPORT) => BusError::new(
            "this kernel has no SocketCAN",
            "run `modprobe can_raw` as root, or use an slcan: or listen: bus",
        ),
        _ => BusError::io(
            format_args!("cannot use {interface:?}"),
            error,
            "check the interface with `ip -details link show`",
        ),
    }
}

impl Bus for SocketCanBus {
    fn try_send(&mut self, frame: &Frame) -> Result<bool, BusError> {
        let frame = frame.to_driver::<CanFrame>().ok_or(ErrorKind::InvalidInput.into());
        match frame.and_then(|frame| self.socket.write_frame(&frame)) {
            Ok(()) => Ok(true),
            Err(error) if is_transient(&error) => Ok(false),
            Err(error) => Err(explain(&self.interface, &error)),
        }
    }

    fn receive(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        self.receiver.inbox.pop(timeout)
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), BusError> {
        let name = &self.interface;
        let bits = rate.bits_per_second().map_or("RATE".into(), |bits| bits.to_string());
        Err(BusError::new(
            format_args!("the bit rate of {name} is set by the system"),
            format_args!(
                "run `ip link set {name} down; ip link set {name} up type can bitrate {bits}` as root"
            ),
        ))
    }
}
