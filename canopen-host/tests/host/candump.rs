//! Logs in the format of can-utils.

use std::{io, time::Duration};

use canopen_host::{
    bus::{BusCondition, BusEvent},
    candump::{Reader, Record},
};

const LOG: &str = "(1700000000.000100) can0 601#4000100000000000
(1700000000.500000) vcan1 12345678#R2
(1700000001.000000) can0 20000040#0000000000000000
";

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<Record>, String> {
    Reader::new(bytes.as_ref()).collect::<Result<_, _>>().map_err(|error| error.to_string())
}

#[test]
fn records_print_as_they_were_read() {
    let records = read(LOG).unwrap();
    assert_eq!(records[0].time, Duration::new(1_700_000_000, 100_000));
    assert_eq!(records[2].event, BusEvent::Condition(BusCondition::BusOff));
    assert_eq!(records.iter().map(|record| format!("{record}\n")).collect::<String>(), LOG);
}

#[test]
fn encodings_line_ends_and_additions_of_other_tools_change_nothing() {
    let windows = format!("\u{FEFF}{}", LOG.replace('\n', "\r\n"));
    for variant in [
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.into_bytes(),
        LOG.replace('\n', "\r").trim_end().into(),
        LOG.replace('\n', " R\n\n# Prüfstand 3\n").replace(".500000", ".5").into(),
    ] {
        assert_eq!(read(variant), read(LOG));
    }
}

#[test]
fn error_frames_give_their_gravest_condition() {
    for (frame, expected) in [
        ("20000004#0008000000000000", Some(BusCondition::ErrorWarning)),
        ("20000024#0020000000000000", Some(BusCondition::ErrorPassive)),
        ("20000004#0001000000000000", Some(BusCondition::Overrun)),
        ("20000100#0000000000000000", Some(BusCondition::ErrorActive)),
        ("200000A0#0000000000000000", Some(BusCondition::NoAcknowledge)),
        ("20000088#0000020000000000", Some(BusCondition::ProtocolError)),
        ("20000002#0300000000000000", None),
    ] {
        let events: Vec<_> =
            read(format!("(1.0) can0 {frame}")).unwrap().iter().map(|r| r.event).collect();
        assert_eq!(events, Vec::from_iter(expected.map(BusEvent::Condition)), "{frame}");
    }
}

#[test]
fn errors_name_line_and_cause() {
    for (line, cause) in [
        ("can0 601 [2] 01 02", "candump -l"),
        ("(-1.0) can0 601#", "candump -l"),
        ("(1.0) can0 601#012", "8 hex bytes"),
        ("(1.0) can0 601##100", "CAN FD"),
    ] {
        let error = read(format!("{LOG}\r\n{line}")).unwrap_err();
        assert!(error.starts_with("line 5: ") && error.contains(cause), "{error}");
    }
    for byte in [b'7', 0] {
        let endless: Vec<_> = Reader::new(io::BufReader::new(io::repeat(byte))).collect();
        assert!(matches!(&endless[..], [Err(error)] if error.to_string().contains("longer than")));
    }
}
