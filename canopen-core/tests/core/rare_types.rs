//! Types and shapes that vendors' dictionaries have, though valves hardly need them.

use canopen_core::od::{DataType, ObjectCode, TimeDifference, TimeOfDay, UnicodeString};
use canopen_core::{AbortCode, Eds, ObjectDictionary, ObjectRecord};

#[derive(ObjectRecord)]
#[od(array)]
struct Limits {
    #[od(sub = 1, rw, default = -5)]
    lower: i32,
    #[od(sub = 2, ro, default = 5)]
    upper: i32,
}

#[derive(ObjectDictionary)]
struct Device {
    #[od(index = 0x2000, rw, default = TimeOfDay { days: 365, millis: 43_200_000 })]
    clock: TimeOfDay,
    #[od(index = 0x2001, rw)]
    delay: TimeDifference,
    #[od(index = 0x2002, rw, default = b"a\0\xAC\x20")]
    label: UnicodeString<8>,
    #[od(index = 0x2003)]
    limits: Limits,
}

fn write(device: &mut Device, index: u16, data: &[u8]) -> Result<(), AbortCode> {
    Device::TABLE.entry(index, 0)?.write(device, data)
}

#[test]
fn times_are_milliseconds_and_then_days() {
    let mut device = Device::new();
    assert_eq!(device.clock, TimeOfDay { days: 365, millis: 43_200_000 });
    assert_eq!(write(&mut device, 0x2001, &[1, 1, 0, 0, 2, 0]), Ok(()));
    assert_eq!(
        write(&mut device, 0x2001, &[0, 0x5C, 0x26, 5, 0, 0]),
        Err(AbortCode::INVALID_VALUE)
    );
    assert_eq!(device.delay, TimeDifference { days: 2, millis: 257 });
}

#[test]
fn a_unicode_string_holds_whole_units_and_is_text_in_the_eds() {
    let mut device = Device::new();
    assert_eq!(write(&mut device, 0x2002, b"b\0c"), Err(AbortCode::WRONG_LENGTH));
    assert_eq!(&device.label[..], b"a\0\xAC\x20");
    assert!(Eds::<Device>::new().to_string().contains("DefaultValue=a€\n"));
}

#[test]
fn the_elements_of_an_array_may_be_named() {
    let mut device = Device::new();
    assert_eq!(Device::TABLE.object(0x2003).unwrap().code(), ObjectCode::Array);
    assert_eq!(device.write(0x2003, 2, 0), Err(AbortCode::READ_ONLY));
    assert_eq!((device.limits.lower, device.read(0x2003, 0)), (-5, Ok(2u8)));
    assert!(Eds::<Device>::new().to_string().contains("[2003sub2]\nParameterName=Upper\n"));
}

#[test]
fn data_types_have_short_names() {
    let parsed =
        ["u48", "I24", "f64", "bool", "Domain", "time_of_day", "u12"].map(str::parse::<DataType>);
    let codes = parsed.map(|data_type| data_type.map_or(0, DataType::code));
    assert_eq!(codes, [0x19, 0x10, 0x11, 0x01, 0x0F, 0x0C, 0]);
}
