//! The host's side of SLCAN, on a serial port or over TCP.

use std::{
    io::{self, ErrorKind, Read, Write},
    mem,
    net::{Shutdown, TcpStream, ToSocketAddrs},
    path::Path,
    thread,
    time::Duration,
};

use canopen_core::can::{
    BitRate, Frame,
    slcan::{self, Decoder, Line},
};
use serial2::SerialPort;

use super::{Bus, BusCondition, BusError, BusEvent, SEND_TIMEOUT, inbox::Receiver};

const OPEN: &[u8] = b"O\r";
const CLOSE: &[u8] = b"C\r";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// Time for an adapter to send what it has queued, or to answer a command.
const SETTLING_TIME: Duration = Duration::from_millis(50);

/// An SLCAN adapter or a board's UART on a serial port, or an SLCAN server over TCP.
///
/// Sending waits for the port, and fails if that takes nothing for two seconds.
#[derive(Debug)]
pub struct SlcanBus {
    name: String,
    port: Port,
    /// Whether the adapter has been told to join the CAN bus.
    has_joined: bool,
    receiver: Receiver,
}

#[derive(Debug)]
enum Port {
    Serial(SerialPort),
    Tcp(TcpStream),
}

impl SlcanBus {
    /// Opens a serial port.
    ///
    /// The adapter joins the CAN bus at the first send, receive or [`Bus::set_bit_rate`]. Set the
    /// bit rate first: an adapter at another rate destroys the frames of others, and one that has
    /// had none since power-up may refuse to join.
    pub fn open(device: impl AsRef<Path>, baud: u32) -> Result<Self, BusError> {
        let name = device.as_ref().display().to_string();
        let open = || {
            let mut port = SerialPort::open(device, baud)?;
            port.set_read_timeout(Receiver::PATIENCE)?;
            port.set_write_timeout(SEND_TIMEOUT)?;
            // An earlier program may have left the adapter on the bus. An empty line must not come
            // first: a CANable takes that for its last command, and sends that frame again.
            port.write_all(CLOSE)?;
            // An adapter that was closed already answers with a refusal.
            thread::sleep(SETTLING_TIME);
            port.discard_input_buffer()?;
            Ok((port.try_clone()?, port))
        };
        let (reader, port) = open().map_err(|error: io::Error| {
            let cure = match error.kind() {
                ErrorKind::NotFound => "plug in the adapter and look for it in /dev/serial/by-id",
                ErrorKind::PermissionDenied => "join the group that owns it, usually dialout",
                _ => "check that it is a serial port and that no other program has it open",
            };
            BusError::io(format_args!("cannot open {name}"), &error, cure)
        })?;
        Self::start(name, Port::Serial(port), reader)
    }

    /// Connects to `HOST:PORT`.
    pub fn connect(address: &str) -> Result<Self, BusError> {
        let connect = || {
            let mut stream = Err(ErrorKind::NotFound.into());
            for candidate in address.to_socket_addrs()? {
                stream =
                    stream.or_else(|_| TcpStream::connect_timeout(&candidate, CONNECT_TIMEOUT));
            }
            let stream = stream?;
            stream.set_nodelay(true)?;
            stream.set_write_timeout(Some(SEND_TIMEOUT))?;
            Ok((stream.try_clone()?, stream))
        };
        let (reader, stream) = connect().map_err(|error: io::Error| {
            let cure = "check the address, and start the program that has the listen: bus first";
            BusError::io(format_args!("cannot connect to {address}"), &error, cure)
        })?;
        let mut bus = Self::start(address.into(), Port::Tcp(stream), reader)?;
        // This also ends a line that an earlier client of an emulated UART left half sent.
        bus.write(CLOSE)?;
        bus.join()?;
        Ok(bus)
    }

    fn start(
        name: String,
        port: Port,
        mut reader: impl Read + Send + 'static,
    ) -> Result<Self, BusError> {
        let (mut decoder, mut bytes, source) = (Decoder::new(), [0; 4096], name.clone());
        let receiver = Receiver::spawn(move |inbox| {
            let count = match reader.read(&mut bytes) {
                Ok(0) => return Err(lost(&source, &io::Error::other("closed by the other end"))),
                Ok(count) => count,
                Err(error)
                    if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) =>
                {
                    0
                }
                Err(error) => return Err(lost(&source, &error)),
            };
            for line in bytes[..count].iter().filter_map(|&byte| decoder.push(byte)) {
                match line {
                    Line::Frame(frame) => inbox.push(BusEvent::Frame(frame)),
                    Line::Refused => inbox.push(BusEvent::Condition(BusCondition::Refused)),
                    _ => {}
                }
            }
            Ok(())
        })?;
        Ok(Self { name, port, has_joined: false, receiver })
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), BusError> {
        match &mut self.port {
            Port::Serial(port) => port.write_all(bytes),
            Port::Tcp(stream) => stream.write_all(bytes),
        }
        .map_err(|error| lost(&self.name, &error))
    }

    fn join(&mut self) -> Result<(), BusError> {
        if mem::replace(&mut self.has_joined, true) { Ok(()) } else { self.write(OPEN) }
    }

    fn leave(&mut self) -> Result<(), BusError> {
        if !mem::take(&mut self.has_joined) {
            return Ok(());
        }
        thread::sleep(SETTLING_TIME);
        self.write(CLOSE)
    }
}

fn lost(name: &str, error: &io::Error) -> BusError {
    let cure = "check that the adapter is plugged in or the server still runs";
    BusError::io(format_args!("lost the connection to {name}"), error, cure)
}

impl Bus for SlcanBus {
    fn try_send(&mut self, frame: &Frame) -> Result<bool, BusError> {
        self.join()?;
        self.write(slcan::encode(frame).as_bytes()).map(|()| true)
    }

    fn receive(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        self.join()?;
        self.receiver.inbox.pop(timeout)
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), BusError> {
        let line = slcan::encode_bit_rate(rate).ok_or_else(|| {
            BusError::new(
                "an SLCAN adapter cannot find the bit rate itself",
                "name one, such as 500k",
            )
        })?;
        self.leave()?;
        self.write(&line)?;
        self.join()
    }
}

impl Drop for SlcanBus {
    fn drop(&mut self) {
        match &self.port {
            Port::Serial(_) => drop(self.leave()),
            Port::Tcp(stream) => {
                // Closing at once could reset the connection, and lose the last frames.
                let _ = stream.shutdown(Shutdown::Write);
                self.receiver.inbox.wait_for_failure(Duration::from_millis(500));
                let _ = stream.shutdown(Shutdown::Both);
            }
        }
    }
}
