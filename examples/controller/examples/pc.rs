//! The controller on a PC, with standard input for its keys and levers.
//!
//! ```text
//! cargo run -p controller --example pc -- socketcan:can0 [1.bin 2.bin 3.bin]
//! start
//! levers 4096 0 -8192
//! show
//! ```
//!
//! The files are concise DCFs for the three valves, in place of the controller's own settings.

use std::sync::mpsc::{self, TryRecvError};
use std::{env, error::Error, fs, io, thread, time};

use canopen_core::can::{Frame, manager::Configuration};
use canopen_core::embedded_can::{ErrorKind, nb::Can};
use canopen_core::{Instant, nb};
use canopen_host::bus::{Bus, BusError, BusEvent, BusSpec};
use cia408::remote::Signal;
use controller::{Controller, Key, SETTINGS};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let bus: BusSpec = env::args().nth(1).ok_or("name a bus")?.parse()?;
    let files = env::args().skip(2).map(fs::read).collect::<io::Result<Vec<_>>>()?;
    let mut settings = [SETTINGS; 3];
    for (own, file) in settings.iter_mut().zip(&files) {
        *own = Configuration::from_concise_dcf(file).map_err(|error| error.to_string())?;
    }
    let mut controller = Controller::new(Driver { bus: bus.open()?, failure: None }, settings)?;

    let (sender, lines) = mpsc::channel();
    thread::spawn(move || {
        io::stdin().lines().map_while(io::Result::ok).try_for_each(|line| sender.send(line))
    });
    let started = time::Instant::now();
    let mut levers = [0; 3];
    loop {
        let now = Instant::ZERO + started.elapsed().into();
        let line = match lines.try_recv() {
            Err(TryRecvError::Disconnected) => return Ok(()),
            line => line.unwrap_or_default(),
        };
        let mut key = None;
        match *line.split_whitespace().collect::<Vec<_>>() {
            [] => {}
            ["start"] => key = Some(Key::Start),
            ["stop"] => key = Some(Key::Stop),
            ["reset"] => key = Some(Key::Reset),
            ["levers", a, b, c]
                if let (Ok(a), Ok(b), Ok(c)) = (a.parse(), b.parse(), c.parse()) =>
            {
                levers = [a, b, c];
            }
            ["show"] => show(&controller, now),
            _ => println!("the commands are start, stop, reset, levers A B C, and show"),
        }
        if controller.poll(now, key, levers).is_err() {
            return Err(controller
                .bus
                .driver_mut()
                .failure
                .take()
                .ok_or("the bus has failed")?
                .to_string()
                .into());
        }
        while let Some(event) = controller.manager.poll_event() {
            println!("{event}");
        }
        thread::sleep(time::Duration::from_millis(1));
    }
}

fn show(controller: &Controller<Driver>, now: Instant) {
    let cells = controller.valves.each_ref().map(|valve| {
        match (valve.state(), valve.actual(&controller.manager, now, Signal::Spool)) {
            (Some(state), Ok(spool)) => format!("{state:?} {}", spool.value),
            _ => "-".into(),
        }
    });
    println!("valves: {}", cells.join(", "));
}

/// A host's bus as the CAN driver that firmware would have.
struct Driver {
    bus: Box<dyn Bus>,
    failure: Option<BusError>,
}

impl Driver {
    fn note<T>(&mut self, result: std::result::Result<T, BusError>) -> nb::Result<T, ErrorKind> {
        result.map_err(|error| {
            self.failure = Some(error);
            ErrorKind::Other.into()
        })
    }
}

impl Can for Driver {
    type Frame = Frame;
    type Error = ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
        let result = self.bus.try_send(frame);
        if self.note(result)? { Ok(None) } else { Err(nb::Error::WouldBlock) }
    }

    fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
        let result = self.bus.receive(time::Duration::ZERO);
        match self.note(result)? {
            Some(BusEvent::Frame(frame)) => Ok(frame),
            _ => Err(nb::Error::WouldBlock),
        }
    }
}
