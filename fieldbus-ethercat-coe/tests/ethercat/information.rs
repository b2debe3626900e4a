use canopen_core::{
    ObjectDictionary,
    od::{Quantity, ScaledQuantity},
};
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
    assert_eq!(list(0), [2, 0, 0, 28, 3, 3, 5, 9]);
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
            0x8000, 0x82, 2, 1, 0x1000, 0x1001, 0x1003, 0x1008, 0x1009, 0x100A, 0x1018, 0x10F1,
            0x1600,
        ],
        &[
            0x8000, 0x82, 1, 0x1601, 0x1A00, 0x1A01, 0x1C00, 0x1C12, 0x1C13, 0x1C32, 0x1C33,
            0x2000, 0x2001,
        ],
        &[0x8000, 0x02, 0, 0x2002, 0x2003, 0x2004, 0x2005, 0x2006, 0x2007, 0x2009, 0x200A, 0x200B],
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
        with_name("06 00 0000 0320 01 17 0100 0100 FF00 00", "First")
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

#[derive(ObjectDictionary)]
struct Pump {
    #[od(index = 0x2000, rw, range = -300..=2500, default = 1200, unit = "mA", name = "I")]
    current: i16,
    #[od(index = 0x2001, ro, unit = "0.1 l/min", name = "Q")]
    flow: u8,
    #[od(index = 0x2002, rw, range = 0.5..=2.0, default = 1.0, unit = "1/s", name = "K")]
    gain: f32,
    #[od(index = 0x2003, ro, unit = "strokes", name = "N")]
    count: u8,
    #[od(index = 0x2004, ro, unit = "bar")]
    pressure: Quantity<u8>,
    #[od(index = 0x2005, rw, unit = "ms")]
    delay: ScaledQuantity<u8>,
}

/// A unit is the bytes 0, denominator, numerator and prefix, with the codes of CiA 303-2.
#[test]
fn an_entry_gives_the_values_that_are_asked_for_and_that_it_has() {
    let mut bench = Bench::new(SubDevice::new(Pump::new())).unwrap();
    bench.go_to(AlState::PreOperational).unwrap();
    bench.write(0x2005, 3, -1_i8).unwrap();
    for (request, fields, name) in [
        ("0020 00 7F", "0020 00 7F 0300 1000 3F00 000004FD B004 D4FE C409", "I"),
        ("0020 00 50", "0020 00 50 0300 1000 3F00 B004 C409", "I"),
        ("0020 00 07", "0020 00 07 0300 1000 3F00", "I"),
        ("0120 00 78", "0120 00 08 0500 0800 0700 004744FF", "Q"),
        ("0220 00 78", "0220 00 78 0800 2000 3F00 00030000 0000803F 0000003F 00000040", "K"),
        ("0320 00 78", "0320 00 00 0500 0800 0700", "N"),
        ("0420 01 08", "0420 01 08 0500 0800 0700 00004E00", "Value"),
        ("0520 01 08", "0520 01 08 0500 0800 3F00 000003FF", "Value"),
        ("321C 05 08", "321C 05 08 0700 2000 0700 000003F7", "Minimum cycle time"),
    ] {
        let reply = bench.coe(&hex(&format!("0080 05 00 0000 {request}")));
        assert_eq!(reply[6..], with_name(fields, name), "{request}");
    }

    let mut bench = Bench::new(SubDevice::new(Pump::new()).with_mailbox::<32>()).unwrap();
    bench.go_to(AlState::PreOperational).unwrap();
    let reply = bench.coe(&hex("0080 05 00 0000 0220 00 78"));
    assert_eq!(
        reply[6..],
        with_name("0220 00 18 0800 2000 3F00 00030000 0000803F", "K"),
        "what fits"
    );
}
