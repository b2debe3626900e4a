//! The command as a user runs it.

use std::{
    io::{BufRead, BufReader},
    net::TcpListener,
    process::{Child, Command, Stdio},
    time::Duration,
};

use canopen_core::can::{NmtCommand, NodeId};
use canopen_host::{
    bus::{Bus, BusEvent, BusSpec},
    client::Client,
};

const PATIENCE: Duration = Duration::from_secs(30);

fn valve_node(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_valve-node"));
    command.args(arguments.split_whitespace());
    command
}

fn output(arguments: &str) -> String {
    let output = valve_node(arguments).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_refused(command: &mut Command, status: i32, cause_and_cure: [&str; 2]) {
    let output = command.output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), message.lines().count()), (Some(status), 1), "{message}");
    assert!(cause_and_cure.iter().all(|part| message.contains(part)), "{message}");
    assert!(output.stdout.is_empty());
}

/// A running `serve`, whose output is not read after the first line.
struct Served {
    process: Child,
    bus: BusSpec,
}

impl Served {
    fn new(arguments: &str) -> Self {
        let mut process =
            valve_node(arguments).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(process.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        let bus = line.trim().rsplit(' ').next().unwrap().replace("listen:", "slcan:");
        Self { process, bus: bus.parse().unwrap() }
    }

    fn client(&self) -> Client {
        let mut client = Client::new(self.bus.open().unwrap());
        client.set_timeout(PATIENCE);
        client
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn node(id: u8) -> NodeId {
    NodeId::new(id).unwrap()
}

#[test]
fn the_demo_enables_the_valve_and_plots_a_step() {
    let demo = output("");
    let mut rest = demo.as_str();
    for part in ["INIT", "DISABLED", "HOLD", "ACTIVE", "+50.0 %: the spool is at", "time in ms"] {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("no {part} in {demo}")).1;
    }
    assert!(rest.contains("serve --bus listen:") && !demo.contains('\x1b'));
    let reached = demo.split("the spool is at ").nth(1).unwrap().split(' ').next().unwrap();
    assert!((reached.parse::<f64>().unwrap() - 50.0).abs() <= 0.5, "{demo}");
}

#[test]
fn the_help_names_buses_and_devices() {
    let help = output("serve --help");
    for part in ["socketcan:", "slcan:", "listen:", "spool-valve", "255", "--store <FILE>"] {
        assert!(help.contains(part), "no {part} in {help}");
    }
}

#[test]
fn each_device_has_its_own_eds() {
    assert!(output("eds").contains("ProductName=Example valve"));
    assert!(output("eds --device spool-valve").contains("ProductName=Example spool valve"));
}

#[test]
fn a_reader_that_leaves_early_is_no_error() {
    let mut eds = valve_node("eds").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(eds.stdout.take());
    let output = eds.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn a_mistake_gets_one_line_with_cause_and_cure() {
    for (arguments, cause_and_cure) in [
        ("serve", ["--bus", "--help"]),
        ("serve --bus can0", ["can0", "socketcan:can0"]),
        ("serve --bus listen:127.0.0.1:99999", ["99999", "65535"]),
        ("serve --bus listen:0 --node-id 0", ["'0'", "1 to 127, or 255"]),
        ("serve --bus listen:0 --node-id 128", ["'128'", "1 to 127, or 255"]),
        ("serve --bus listen:0 --node-id -1", ["'-1'", "1 to 127, or 255"]),
        ("eds --device valv", ["'valv'", "spool-valve"]),
        ("serv", ["'serv'", "'serve'"]),
    ] {
        assert_refused(&mut valve_node(arguments), 2, cause_and_cure);
    }
}

#[test]
fn a_port_in_use_gets_one_line() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let mut command = valve_node(&format!("serve --bus listen:{address}"));
    assert_refused(&mut command, 1, [&address, "another port"]);
}

#[test]
fn an_unusable_store_gets_one_line() {
    let folder = tempfile::tempdir().unwrap();
    for path in [folder.path().to_owned(), folder.path().join("missing/store")] {
        let cause_and_cure = [path.to_str().unwrap(), "a file in a folder that exists"];
        assert_refused(valve_node("serve --bus listen:0 --store").arg(&path), 1, cause_and_cure);
    }
}

#[test]
fn a_second_valve_joins_the_firsts_bus_and_ends_when_that_is_gone() {
    let first = Served::new("serve --bus listen:127.0.0.1:0");
    let arguments = format!("serve --bus {} --node-id 0x20 --device spool-valve", first.bus);
    let mut second = Served::new(&arguments);
    let mut client = first.client();
    assert_eq!(client.upload(node(1), 0x1008, 0).unwrap(), b"Example valve");
    assert_eq!(client.upload(node(32), 0x1008, 0).unwrap(), b"Example spool valve");
    drop(first);
    assert_eq!(second.process.wait().unwrap().code(), Some(1));
}

#[test]
fn output_that_nobody_reads_does_not_stall_the_node() {
    let served = Served::new("serve --bus listen:127.0.0.1:0 --device spool-valve");
    let mut client = served.client();
    // Each round prints 45 bytes, and a pipe holds 64 KiB.
    for _ in 0..2000 {
        client.nmt(NmtCommand::Stop, None).unwrap();
        client.nmt(NmtCommand::EnterPreOperational, None).unwrap();
        assert_eq!(client.read::<u32>(node(1), 0x1000, 0).unwrap(), 408);
    }
}

#[test]
fn the_sensors_are_quiet_unless_noise_is_asked_for() {
    for (option, noisy) in [("", false), ("--noise", true)] {
        let served = Served::new(&format!("serve --bus listen:127.0.0.1:0 {option}"));
        let mut client = served.client();
        let moves = (0..200).any(|_| client.read::<i16>(node(1), 0x6301, 1).unwrap() != 0);
        assert_eq!(moves, noisy);
    }
}

#[test]
fn the_plant_has_the_supply_pressure_that_is_asked_for() {
    let served = Served::new("serve --bus listen:127.0.0.1:0 --supply-pressure 100 --mass 400");
    let mut client = served.client();
    // Port A starts at half of the supply, and its interface counts in 0.1 bar.
    client.write(node(1), 0x6101, 0, 2_u8).unwrap();
    let pressure: i16 = client.read(node(1), 0x6104, 1).unwrap();
    assert!((pressure - 500).abs() <= 1, "{pressure}");
    for number in ["0", "-5", "NaN", "inf"] {
        let mut command = valve_node(&format!("serve --bus listen:0 --mass {number}"));
        assert_refused(&mut command, 1, ["--mass", "1 to 10000"]);
    }
}

#[test]
fn short_sdo_requests_are_answered_only_with_the_option() {
    for (option, first_answer) in
        [("", "581#4F01100000000000"), ("--accept-short-sdo", "581#4300100098010000")]
    {
        let served = Served::new(&format!("serve --bus listen:127.0.0.1:0 {option}"));
        let mut bus = served.bus.open().unwrap();
        // The option outlasts a reset. The whole request after the short one is always answered.
        for frame in ["000#8101", "601#40001000", "601#4001100000000000"] {
            bus.send(&frame.parse().unwrap()).unwrap();
        }
        let answer = std::iter::from_fn(|| bus.receive(PATIENCE).unwrap()).find_map(|event| {
            let BusEvent::Frame(frame) = event else { return None };
            Some(frame.to_string()).filter(|frame| frame.starts_with("581#"))
        });
        assert_eq!(answer.as_deref(), Some(first_answer));
    }
    let mut command = valve_node("serve --bus ethercat:absent0 --accept-short-sdo");
    assert_refused(&mut command, 1, ["only CAN", "leave --accept-short-sdo out"]);
}

#[test]
fn the_log_shows_the_leds() {
    let mut served = Served::new("serve --bus listen:127.0.0.1:0");
    let mut master = served.bus.open().unwrap();
    master.send(&NmtCommand::Stop.to_node(node(1))).unwrap();
    let (lines, log) = std::sync::mpsc::channel();
    let stdout = BufReader::new(served.process.stdout.take().unwrap());
    std::thread::spawn(move || stdout.lines().try_for_each(|line| lines.send(line.unwrap())));
    while !log.recv_timeout(PATIENCE).unwrap().ends_with("LEDs: green 1 flash, red off") {}
}
