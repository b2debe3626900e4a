//! The demo: a master commissions the default valve over an in-process bus.

use std::{
    env,
    io::{self, IsTerminal, Write},
    thread,
    time::{Duration, Instant},
};

use canopen_core::can::{CanId, Frame, NmtCommand, NodeId};
use canopen_host::{
    bus::{BusEvent, MemoryBus},
    client::Client,
    plot::Chart,
};

type Result<T = ()> = std::result::Result<T, canopen_runner::Error>;

const NODE: NodeId = NodeId::new(1).unwrap();
const SYNC: CanId = CanId::standard(0x080);
/// Control word and spool setpoint.
const RPDO_2: CanId = CanId::standard(0x301);
/// Status word and spool position.
const TPDO_2: CanId = CanId::standard(0x281);
const FULL_SCALE: f64 = 16384.0;
/// Generous, for a busy computer: the node shares it.
const PATIENCE: Duration = Duration::from_secs(10);
const CYCLE: Duration = Duration::from_micros(250);
/// Each setpoint, with the milliseconds for which it holds.
const STEPS: [(i16, u64); 3] = [(0, 10), (8192, 45), (-4096, 45)];

const NEXT: &str = "\
To connect a master of your own, serve the valve on a bus and give the master its EDS:

    cargo run --release -- eds > valve.eds
    cargo run --release -- serve --bus listen:127.0.0.1:11898     # or --bus socketcan:can0

    import canopen
    network = canopen.Network().connect(interface=\"slcan\", channel=\"socket://127.0.0.1:11898\")
    print(network.add_node(1, \"valve.eds\").sdo[0x1008].raw)";

pub(crate) fn run() -> Result {
    let bus = MemoryBus::new();
    let mut client = Client::new(bus.join());
    client.set_timeout(PATIENCE);
    let valve = valve_node::default_device().spawn(bus, NODE)?;
    let shown = Demo { client, out: io::stdout().lock() }.show();
    valve.stop().and(shown)
}

struct Demo {
    client: Client,
    out: io::StdoutLock<'static>,
}

struct Feedback {
    status: u16,
    position: i16,
}

impl Demo {
    fn show(mut self) -> Result {
        writeln!(self.out, "A master and a simulated valve share a CAN bus in this process.\n")?;
        self.commission()?;
        self.enable()?;
        self.step_response()?;
        self.change_state(0)?;
        Ok(writeln!(self.out, "\n{NEXT}")?)
    }

    fn report(&mut self, service: &str, text: &str) -> Result {
        Ok(writeln!(self.out, "{service:<5}{text}")?)
    }

    fn commission(&mut self) -> Result {
        let device_type: u32 = self.client.read(NODE, 0x1000, 0)?;
        let name = String::from_utf8(self.client.upload(NODE, 0x1008, 0)?)?;
        self.report("SDO", &format!("node {NODE} is {name:?}, profile {}", device_type & 0xFFFF))?;

        self.client.write(NODE, 0x6043, 0, 2_i8)?;
        self.report("SDO", "0x6043    = 2: closed-loop control of the spool's position")?;
        for unused in [0x1800, 0x1802, 0x1803] {
            let cob_id: u32 = self.client.read(NODE, unused, 1)?;
            self.client.write(NODE, unused, 1, cob_id | 1 << 31)?;
        }
        self.client.write(NODE, 0x1801, 2, 1_u8)?;
        self.report("SDO", "0x1801:02 = 1: status word and position at every SYNC")?;
        self.client.nmt(NmtCommand::Start, Some(NODE))?;
        let state = self.client.guard(NODE)?;
        self.report("NMT", &format!("start: the node is {state}"))
    }

    fn enable(&mut self) -> Result {
        [0, 1, 3, 7].into_iter().try_for_each(|control| self.change_state(control))
    }

    fn change_state(&mut self, control: u16) -> Result {
        let started = Instant::now();
        loop {
            let status = self.cycle(control, 0)?.status;
            let state = match status & 0xF {
                0b1000 => "INIT",
                0b1001 => "DISABLED",
                0b1011 => "HOLD",
                0b1111 => "ACTIVE",
                _ => "not ready",
            };
            let text = format!("control word {control:04X}, status word {status:04X}: {state}");
            if status & 0xF == 0b1000 | control {
                return self.report("PDO", &text);
            }
            if started.elapsed() > PATIENCE {
                return Err(format!("the valve does not follow: {text}").into());
            }
        }
    }

    fn step_response(&mut self) -> Result {
        let (mut setpoints, mut positions) = (Vec::new(), Vec::new());
        let percent = |value: i16| f64::from(value) * 100.0 / FULL_SCALE;
        let started = Instant::now();
        let time = || started.elapsed().as_secs_f64() * 1e3;
        for (setpoint, milliseconds) in STEPS {
            setpoints.push((time(), percent(setpoint)));
            let mut end = None;
            let position = loop {
                let asked = Instant::now();
                let position = percent(self.cycle(7, setpoint)?.position);
                positions.push((time(), position));
                // From the first answer, because by then the valve has the setpoint.
                if asked >= *end.get_or_insert(Instant::now() + Duration::from_millis(milliseconds))
                {
                    break position;
                }
            };
            setpoints.push((time(), percent(setpoint)));
            if setpoint != 0 {
                let wanted = percent(setpoint);
                let text = format!("setpoint {wanted:+.1} %: the spool is at {position:+.1} %");
                self.report("PDO", &text)?;
            }
        }
        let chart = Chart::new("time in ms", "stroke in %")
            .line("setpoint", setpoints)
            .line("spool position", positions);
        let colour = self.out.is_terminal() && env::var_os("NO_COLOR").is_none();
        Ok(writeln!(self.out, "\n{}", chart.to_terminal(78, 14, colour))?)
    }

    /// One cycle of a PLC: outputs, SYNC, inputs.
    fn cycle(&mut self, control: u16, setpoint: i16) -> Result<Feedback> {
        thread::sleep(CYCLE);
        let outputs = [control.to_le_bytes(), setpoint.to_le_bytes()].concat();
        for frame in [Frame::new(RPDO_2, &outputs), Frame::new(SYNC, &[])].into_iter().flatten() {
            self.client.send(&frame)?;
        }
        loop {
            if let BusEvent::Frame(frame) =
                self.client.receive(PATIENCE)?.ok_or("the valve does not answer a SYNC")?
                && let (TPDO_2, &[a, b, c, d]) = (frame.id(), frame.data())
            {
                let (status, position) = (u16::from_le_bytes([a, b]), i16::from_le_bytes([c, d]));
                return Ok(Feedback { status, position });
            }
        }
    }
}
