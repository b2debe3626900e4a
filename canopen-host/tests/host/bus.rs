//! The buses, on loopback and a pseudo-terminal.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    time::Duration,
};

use canopen_core::can::{CanId, Frame};
use canopen_host::bus::{Bus, BusCondition, BusEvent, BusSpec, ListenBus, MemoryBus, SlcanBus};

pub(crate) const PATIENCE: Duration = Duration::from_secs(20);

pub(crate) fn frame(text: &str) -> Frame {
    text.parse().unwrap()
}

pub(crate) fn next(bus: &mut impl Bus) -> Frame {
    match bus.receive(PATIENCE).unwrap() {
        Some(BusEvent::Frame(frame)) => frame,
        other => panic!("expected a frame, got {other:?}"),
    }
}

fn numbered(number: u64) -> Frame {
    Frame::new(CanId::standard(0x181), &number.to_be_bytes()).unwrap()
}

fn hub() -> ListenBus {
    ListenBus::bind("127.0.0.1:0").unwrap()
}

fn join(hub: &ListenBus) -> SlcanBus {
    SlcanBus::connect(&hub.address().to_string()).unwrap()
}

fn raw(hub: &ListenBus) -> TcpStream {
    let stream = TcpStream::connect(hub.address()).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

fn expect(stream: &mut impl Read, text: &str) {
    let mut bytes = vec![0; text.len()];
    stream.read_exact(&mut bytes).unwrap();
    assert_eq!(String::from_utf8_lossy(&bytes), text);
}

fn failure(spec: &str) -> String {
    let error = spec.parse::<BusSpec>().and_then(|spec| spec.open()).err().expect(spec).to_string();
    assert_eq!(error.lines().count(), 1);
    error
}

#[test]
fn bus_names_parse_and_print() {
    for text in [
        "socketcan:can0",
        "slcan:/dev/ttyACM0",
        "slcan:COM3@921600",
        "slcan:[::1]:5",
        "listen:127.0.0.1:0",
        "ethercat:eth0",
    ] {
        assert_eq!(text.parse::<BusSpec>().unwrap().to_string(), text);
    }
    assert_eq!("listen:80".parse(), Ok(BusSpec::Listen("127.0.0.1:80".into())));
    let by_path = "slcan:/dev/serial/by-path/pci-0000:00:14.0-usb-0:1";
    assert!(matches!(by_path.parse(), Ok(BusSpec::SlcanSerial { .. })));
}

#[test]
fn errors_name_cause_and_cure() {
    let hub = hub();
    let taken = format!("listen:{}", hub.address());
    for (spec, words) in [
        ("can0", "names no bus: use socketcan:can0"),
        ("slcan:", "is incomplete"),
        ("listen:127.0.0.1:70000", "port up to 65535"),
        ("slcan:/dev/tty0@fast", "no valid baud rate"),
        ("slcan:/no/such/tty", "plug in the adapter"),
        ("socketcan:nosuchcan", "listen:"),
        ("ethercat:eth0", "is not a CAN bus"),
        (&taken, "join that bus with slcan:127.0.0.1:"),
    ] {
        assert!(failure(spec).contains(words), "{}", failure(spec));
    }
}

#[test]
fn a_frame_reaches_every_member_but_its_sender() {
    let mut hub = hub();
    let (mut first, mut second) = (join(&hub), join(&hub));
    first.send(&frame("701#R1")).unwrap();
    assert_eq!([next(&mut hub), next(&mut second)], [frame("701#R1"); 2]);
    hub.send(&frame("12345678#01")).unwrap();
    assert_eq!([next(&mut first), next(&mut second)], [frame("12345678#01"); 2]);
    assert_eq!(hub.receive(Duration::ZERO), Ok(None));
}

#[test]
fn the_last_frames_before_a_close_arrive_and_then_the_loss_is_reported() {
    let mut hub = hub();
    let (mut leaving, mut staying) = (join(&hub), join(&hub));
    (0..500).for_each(|number| leaving.send(&numbered(number)).unwrap());
    drop(leaving);
    (0..500).for_each(|number| assert_eq!(next(&mut hub), numbered(number)));
    hub.send(&numbered(500)).unwrap();
    drop(hub);
    (0..=500).for_each(|number| assert_eq!(next(&mut staying), numbered(number)));
    assert!(staying.receive(PATIENCE).unwrap_err().to_string().contains("lost the connection"));
}

#[test]
fn garbage_is_refused_and_reaches_no_one() {
    let mut hub = hub();
    let mut client = raw(&hub);
    client.write_all(b"C\rS6\rO\r\xFF\xFE\0\rt60\rL\rt0800\rO\rt0801AA\r").unwrap();
    expect(&mut client, "\r\r\r\x07\x07\r\x07\r");
    assert_eq!(next(&mut hub), frame("080#AA"));
}

#[test]
fn a_client_that_does_not_read_loses_whole_frames_and_holds_up_no_one() {
    const COUNT: u64 = 60_000;
    let mut hub = hub();
    let (deaf, mut attentive) = (raw(&hub), join(&hub));
    for batch in (0..COUNT).step_by(1000) {
        (batch..batch + 1000).for_each(|number| hub.send(&numbered(number)).unwrap());
        (batch..batch + 1000).for_each(|number| assert_eq!(next(&mut attentive), numbered(number)));
    }

    let mut numbers = Vec::new();
    for line in BufReader::new(deaf).split(b'\r') {
        let line = String::from_utf8(line.unwrap()).unwrap();
        assert_eq!((line.len(), &line[..5]), (21, "t1818"));
        match u64::from_str_radix(&line[5..], 16).unwrap() {
            COUNT => break,
            number => numbers.push(number),
        }
        if numbers.len() % 100 == 0 {
            hub.send(&numbered(COUNT)).unwrap();
        }
    }
    assert!(numbers.is_sorted() && numbers.len() < COUNT as usize, "{}", numbers.len());
}

#[test]
fn a_member_that_falls_behind_is_told_and_keeps_the_newest_frames() {
    let mut sender = MemoryBus::new();
    let mut slow = sender.join();
    (0..20_000).for_each(|number| sender.send(&numbered(number)).unwrap());
    assert_eq!(slow.receive(PATIENCE), Ok(Some(BusEvent::Condition(BusCondition::Overrun))));
    assert_eq!(next(&mut slow), numbered(20_000 - 16_384));
}

#[cfg(target_os = "linux")]
#[test]
fn a_serial_adapter_joins_the_bus_only_at_the_rate_that_it_is_given() {
    use canopen_core::can::BitRate;

    let terminal = nix::pty::openpty(None, None).unwrap();
    let open = || SlcanBus::open(nix::unistd::ttyname(&terminal.slave).unwrap(), 115_200).unwrap();
    let mut adapter = std::fs::File::from(terminal.master);
    let mut bus = open();
    bus.set_bit_rate(BitRate::Kbit250).unwrap();
    bus.send(&frame("000#0100")).unwrap();
    // As slcand does it. A CANable would repeat its last frame on an empty line.
    expect(&mut adapter, "C\rS5\rO\rt00020100\r");

    adapter.write_all(b"\rz\rt70117F1A2B\r\x07").unwrap();
    assert_eq!(next(&mut bus), frame("701#7F"));
    assert_eq!(bus.receive(PATIENCE), Ok(Some(BusEvent::Condition(BusCondition::Refused))));
    bus.set_bit_rate(BitRate::Kbit1000).unwrap();
    drop(bus);
    expect(&mut adapter, "C\rS8\rO\rC\r");

    // Without a bit rate it keeps its own.
    assert_eq!(open().receive(Duration::ZERO), Ok(None));
    expect(&mut adapter, "C\rO\rC\r");
}
