//! EtherCAT frames on a Linux network interface.

use std::{
    io::{ErrorKind, Read},
    os::fd::{AsFd, AsRawFd},
};

use nix::{
    errno::Errno,
    ifaddrs::getifaddrs,
    libc::AF_PACKET,
    net::if_::InterfaceFlags,
    poll::{PollFd, PollFlags, poll},
    sys::socket::bind,
};
use socket2::{Domain, Protocol, Socket, Type};

use crate::Result;

const ETHER_TYPE: u16 = 0x88A4;

#[derive(Debug)]
pub(super) struct RawSocket {
    socket: Socket,
    interface: String,
}

impl RawSocket {
    pub(super) fn open(interface: &str) -> Result<Self> {
        let found = getifaddrs()?
            .filter(|it| it.interface_name == interface)
            .find_map(|it| Some((*it.address?.as_link_addr()?, it.flags)));
        let Some((address, flags)) = found else {
            return Err(format!(
                "there is no network interface {interface:?}: `ip link` lists them"
            )
            .into());
        };
        let protocol = Protocol::from(i32::from(ETHER_TYPE.to_be()));
        let socket = Socket::new(Domain::from(AF_PACKET), Type::RAW, Some(protocol)).map_err(|error| {
            if error.kind() != ErrorKind::PermissionDenied {
                return format!("cannot open a raw socket: {error}");
            }
            "a raw socket needs the privilege CAP_NET_RAW: grant it with `sudo setcap cap_net_raw+ep \
             PATH/TO/THIS/PROGRAM`, run as root, or use a veth pair inside `unshare -Urn`"
                .into()
        })?;
        if flags.contains(InterfaceFlags::IFF_LOOPBACK) {
            return Err(format!(
                "{interface} would echo every answer back: use one end of a veth pair"
            )
            .into());
        } else if !flags.contains(InterfaceFlags::IFF_UP) {
            return Err(format!("{interface} is down: run `ip link set {interface} up`").into());
        }
        bind(socket.as_raw_fd(), &address)?;
        socket.set_nonblocking(true)?;
        Ok(Self { socket, interface: interface.into() })
    }

    /// Waits for a frame, and gives the part of `buffer` that it fills.
    pub(super) fn receive<'a>(
        &self,
        buffer: &'a mut [u8],
        millis: u8,
    ) -> Result<Option<&'a mut [u8]>> {
        match poll(&mut [PollFd::new(self.socket.as_fd(), PollFlags::POLLIN)], millis) {
            Ok(0) | Err(Errno::EINTR) => return Ok(None),
            result => result?,
        };
        match (&self.socket).read(buffer) {
            Ok(length) => Ok(Some(&mut buffer[..length])),
            // To a device, an interface that is down is a pulled cable.
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::NetworkDown) =>
            {
                Ok(None)
            }
            Err(error) => Err(format!("cannot receive on {}: {error}", self.interface).into()),
        }
    }

    /// A frame that cannot be sent is lost, as on a wire. The master sends it again.
    pub(super) fn send(&self, frame: &[u8]) {
        let _ = self.socket.send(frame);
    }
}
