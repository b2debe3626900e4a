use canopen_core::ObjectDictionary;
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};

use crate::support::{COE, Device, Master, bench, hex};

fn words(bytes: &[u8]) -> Vec<u16> {
    bytes.chunks(2).map(|pair| u16::from_le_bytes([pair[0], pair[1]])).collect()
}

fn with_name(fields: &str, name: &str) -> Vec<u8> {
    [hex(fields), name.into()].concat()
}

#[test]
fn each_list_holds_its_objects() {
    let mut bench = bench(AlState::PreOperational);
    let mut list = |kind: u8| words(&bench.coe(&[0, 0x80, 1, 0, 0, 0, kind, 0]))[1..].to_vec();
    assert_eq!(list(0), [2, 0, 0, 27, 3, 3, 5, 9]);
    assert_eq!(list(2), [2, 0, 2, 0x2000, 0x2001, 0x2003]);
    assert_eq!(list(3), [2, 0, 3, 0x1001, 0x2002, 0x2003]);
    assert_eq!(list(4), [2, 0, 4, 0x1600, 0x1601, 0x1A00, 0x1A01, 0x2004]);
    assert_eq!(list(5)[7..], [0x1C12, 0x1C13, 0x1C32, 0x1C33, 0x2004]);
    assert_eq!(list(6), [7, 0, 0x0001, 0x0504]);
}

#[test]
fn later_fragments_come_unasked_until_another_request_does() {
    let mut bench = Bench::new(SubDevice::new(Device::new()).with_mailbox::<32>()).unwrap();
    bench.go_to(AlState::PreOperational).unwrap();
    bench.post(COE, &hex("0080 01 00 0000 0100"));
    let fragments: Vec<_> =
        std::iter::from_fn(|| bench.message()).map(|(_, bytes)| words(&bytes)).collect();
    let expected: [&[u16]; 3] = [
        &[
            0x8000, 0x82, 2, 1, 0x1000, 0x1001, 0x1003, 0x1008, 0x1009, 0x100A, 0x1018, 0x1600,
            0x1601,
        ],
        &[
            0x8000, 0x82, 1, 0x1A00, 0x1A01, 0x1C00, 0x1C12, 0x1C13, 0x1C32, 0x1C33, 0x2000,
            0x2001, 0x2002,
        ],
        &[0x8000, 0x02, 0, 0x2003, 0x2004, 0x2005, 0x2006, 0x2007, 0x2009, 0x200A, 0x200B],
    ];
    assert_eq!(fragments, expected);

    bench.coe(&hex("0080 01 00 0000 0100"));
    assert_eq!(bench.upload(0x2000, 0, false), Ok(vec![0, 0]));
    assert_eq!(bench.message(), None);
    assert_eq!(bench.coe(&hex("0080 03 00 0000 0810"))[12..], *b"Manufacturer d", "cut to fit");
}

#[test]
fn objects_and_entries_are_described() {
    let mut bench = bench(AlState::PreOperational);
    let mut ask = |request| bench.coe(&hex(request))[2..].to_vec();
    assert_eq!(ask("0080 03 00 0000 0120"), with_name("04 00 0000 0120 0300 00 07", "Setpoint"));
    assert_eq!(ask("0080 03 00 0000 0420"), with_name("04 00 0000 0420 0700 46 08", "Curve"));
    assert_eq!(
        ask("0080 03 00 0000 1810"),
        with_name("04 00 0000 1810 2300 04 09", "Identity object")
    );
    assert_eq!(
        ask("0080 05 00 0000 0320 01 7F"),
        with_name("06 00 0000 0320 01 07 0100 0100 FF00", "First")
    );
    assert_eq!(
        ask("0080 05 00 0000 0320 06 00"),
        with_name("06 00 0000 0320 06 00 0600 1000 3800", "Secret")
    );
    assert_eq!(
        ask("0080 05 00 0000 0520 00 00"),
        with_name("06 00 0000 0520 00 00 0F00 800C 3F00", "Notes")
    );
    assert_eq!(
        ask("0080 05 00 0000 121C 02 00"),
        with_name("06 00 0000 121C 02 00 0600 1000 0F02", "Assigned PDO 2")
    );
    assert_eq!(
        ask("0080 05 00 0000 0320 04 00"),
        hex("06 00 0000 0320 04 00 0000 0000 0000"),
        "a gap"
    );
    assert_eq!(ask("0080 05 00 0000 0320 08 00"), hex("07 00 0000 11000906"));
    assert_eq!(ask("0080 03 00 0000 0820"), hex("07 00 0000 00000206"), "only on CAN");
}
