//! A virtual CAN bus that SLCAN clients join over TCP.
//!
//! One thread serves all clients without ever waiting for one of them.

use std::{
    collections::BTreeMap,
    io::{self, ErrorKind, Read, Write},
    net::SocketAddr,
    sync::mpsc,
    time::Duration,
};

use canopen_core::can::{
    Frame,
    slcan::{self, Decoder, Line},
};
use mio::{
    Events, Interest, Poll, Token, Waker,
    net::{TcpListener, TcpStream},
};

use super::{
    Bus, BusError, BusEvent, SEND_TIMEOUT,
    inbox::{Inbox, Receiver},
};

/// Bytes that may wait for one client, here and again in the kernel.
const BACKLOG: usize = 64 * 1024;
/// Bytes taken from one client before the next has its turn.
const TURN: usize = 1024;
/// Frames of the owner that may wait for the thread.
const SEND_QUEUE: usize = 1024;

/// The listener's and the waker's events need no telling apart.
const HUB: Token = Token(0);

/// A virtual CAN bus that any number of SLCAN clients share over TCP with its owner.
///
/// No client can hold up the owner or another client. One that reads too slowly loses whole
/// frames once 64 KiB wait for it; lines that are not SLCAN are refused and reach no one.
/// Anyone who can reach the address can join, so keep it on loopback.
#[derive(Debug)]
pub struct ListenBus {
    address: SocketAddr,
    /// `None` asks the thread to end once it has passed on what came before.
    outgoing: mpsc::SyncSender<Option<Frame>>,
    waker: Waker,
    receiver: Receiver,
}

impl ListenBus {
    /// Listens on `HOST:PORT`. Port 0 picks a free one, which [`address`](Self::address) tells.
    pub fn bind(address: &str) -> Result<Self, BusError> {
        let (outgoing, from_owner) = mpsc::sync_channel(SEND_QUEUE);
        let bind = || {
            let listener = std::net::TcpListener::bind(address)?;
            listener.set_nonblocking(true)?;
            let mut listener = TcpListener::from_std(listener);
            let poll = Poll::new()?;
            poll.registry().register(&mut listener, HUB, Interest::READABLE)?;
            Ok((listener.local_addr()?, Waker::new(poll.registry(), HUB)?, listener, poll))
        };
        let (address, waker, listener, poll) = bind().map_err(|error: io::Error| {
            let cure = match error.kind() {
                ErrorKind::AddrInUse => {
                    format!("choose another port, or join that bus with slcan:{address}")
                }
                _ => {
                    "use an address of this computer and a port above 1023, such as 127.0.0.1:11898"
                        .into()
                }
            };
            BusError::io(format_args!("cannot listen on {address}"), &error, cure)
        })?;
        let mut hub = Hub {
            listener,
            poll,
            events: Events::with_capacity(256),
            from_owner,
            clients: BTreeMap::new(),
            last_token: HUB,
        };
        let receiver = Receiver::spawn(move |inbox| {
            hub.turn(inbox)
                .map_err(|error| BusError::io("the listen bus has ended", &error, "start it again"))
        })?;
        Ok(Self { address, outgoing, waker, receiver })
    }

    /// Where clients can join.
    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Bus for ListenBus {
    fn try_send(&mut self, frame: &Frame) -> Result<bool, BusError> {
        let queued = self.outgoing.try_send(Some(*frame)).is_ok();
        // If waking fails, the thread finds the frame on its next round.
        let _ = self.waker.wake();
        Ok(queued)
    }

    fn receive(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        self.receiver.inbox.pop(timeout)
    }

    fn listen_address(&self) -> Option<SocketAddr> {
        Some(self.address)
    }
}

impl Drop for ListenBus {
    fn drop(&mut self) {
        let _ = self.outgoing.send(None);
        let _ = self.waker.wake();
        self.receiver.inbox.wait_for_failure(SEND_TIMEOUT);
    }
}

struct Hub {
    listener: TcpListener,
    poll: Poll,
    events: Events,
    from_owner: mpsc::Receiver<Option<Frame>>,
    clients: BTreeMap<Token, Client>,
    last_token: Token,
}

impl Hub {
    /// Waits for work, gives each member one turn, and passes on what they sent.
    fn turn(&mut self, inbox: &Inbox) -> io::Result<()> {
        let busy = self.clients.values().any(|client| client.readable);
        let timeout = if busy { Duration::ZERO } else { Receiver::PATIENCE };
        match self.poll.poll(&mut self.events, Some(timeout)) {
            Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
        for event in &self.events {
            if let Some(client) = self.clients.get_mut(&event.token()) {
                client.readable = true;
                client.writable |= event.is_writable();
            }
        }

        let mut frames = Vec::new();
        let mut ending = false;
        for frame in self.from_owner.try_iter().take(SEND_QUEUE) {
            frames.extend(frame.map(|frame| (HUB, frame)));
            ending |= frame.is_none();
        }
        self.clients.retain(|&token, client| client.read(|frame| frames.push((token, frame))));
        // Only now, so that a client gets every frame that was sent after it connected.
        self.accept();

        for (sender, frame) in frames {
            let line = slcan::encode(&frame);
            for (_, client) in self.clients.iter_mut().filter(|(token, _)| **token != sender) {
                client.queue(line.as_bytes());
            }
            if sender != HUB {
                inbox.push(BusEvent::Frame(frame));
            }
        }
        self.clients.values_mut().for_each(Client::flush);
        if ending { Err(io::Error::other("closed by its owner")) } else { Ok(()) }
    }

    /// After a failure, such as a lack of file descriptors, the next turn tries again.
    fn accept(&mut self) {
        while let Ok((stream, _)) = self.listener.accept() {
            self.last_token.0 += 1;
            if let Ok(client) = Client::new(stream, &self.poll, self.last_token) {
                self.clients.insert(self.last_token, client);
            }
        }
    }
}

struct Client {
    stream: TcpStream,
    decoder: Decoder,
    backlog: Vec<u8>,
    readable: bool,
    writable: bool,
    listen_only: bool,
}

impl Client {
    fn new(mut stream: TcpStream, poll: &Poll, token: Token) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        socket2::SockRef::from(&stream).set_send_buffer_size(BACKLOG)?;
        poll.registry().register(&mut stream, token, Interest::READABLE | Interest::WRITABLE)?;
        let (decoder, backlog) = (Decoder::new(), Vec::new());
        Ok(Self { stream, decoder, backlog, readable: true, writable: true, listen_only: false })
    }

    /// Returns whether the client is still there.
    fn read(&mut self, mut deliver: impl FnMut(Frame)) -> bool {
        if !self.readable {
            return true;
        }
        let mut bytes = [0; TURN];
        let count = match self.stream.read(&mut bytes) {
            Ok(0) => return false,
            Ok(count) => count,
            Err(error) => {
                self.readable = error.kind() == ErrorKind::Interrupted;
                return self.readable || error.kind() == ErrorKind::WouldBlock;
            }
        };
        // A client without TCP_NODELAY, as python-can is, holds its next frame back until this one
        // is acknowledged, which Linux would delay by 40 ms.
        #[cfg(target_os = "linux")]
        let _ = socket2::SockRef::from(&self.stream).set_tcp_quickack(true);
        for &byte in &bytes[..count] {
            let Some(line) = self.decoder.push(byte) else { continue };
            match line {
                Line::Frame(_) if self.listen_only => self.queue(&[slcan::REFUSED]),
                Line::Frame(frame) => deliver(frame),
                Line::Open | Line::Listen => self.listen_only = line == Line::Listen,
                _ => {}
            }
            self.queue(line.answer().as_slice());
        }
        true
    }

    fn queue(&mut self, line: &[u8]) {
        if self.backlog.len() + line.len() > BACKLOG {
            self.flush();
        }
        let needed = self.backlog.len() + line.len();
        if needed <= BACKLOG {
            self.backlog.reserve_exact(needed.next_power_of_two() - self.backlog.len());
            self.backlog.extend_from_slice(line);
        }
    }

    /// A failed write does not end the client: frames that it sent may still be unread.
    fn flush(&mut self) {
        while self.writable && !self.backlog.is_empty() {
            match self.stream.write(&self.backlog) {
                Ok(count @ 1..) => drop(self.backlog.drain(..count)),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                _ => self.writable = false,
            }
        }
    }
}
