use canopen_core::{ObjectBlock, ObjectDictionary, can::Communication, od::{Quantity, Virtual}};

#[derive(ObjectBlock)]
struct Ramp {
    #[od(offset = 0, rw, range = 0..=6)]
    kind: u8,
}

#[derive(ObjectDictionary)]
struct Clash {
    #[od(index = 0x6330, rw)]
    gain: u8,
    #[od(flatten, base = 0x6330)]
    ramp: Ramp,
}

#[derive(ObjectDictionary)]
struct DefaultOutOfRange {
    #[od(index = 0x2000, rw)]
    fine: u8,
    #[od(index = 0x2010, rw, range = 0..=2500, default = 2600)]
    max_current: u16,
}

#[derive(ObjectDictionary)]
struct ImpliedDefaultOutOfRange {
    #[od(index = 0x2000, rw, range = 1..=8)]
    interface: u8,
}

#[derive(ObjectDictionary)]
struct DefaultOutOfType {
    #[od(index = 0x2000, rw, default = 256)]
    byte: u8,
}

#[derive(ObjectDictionary)]
struct DefaultTooLong {
    #[od(index = 0x2000, rw, default = "abc")]
    text: heapless::String<2>,
}

#[derive(ObjectDictionary)]
struct NoAccess {
    #[od(index = 0x2000)]
    value: u8,
}

#[derive(ObjectDictionary)]
struct NoBase {
    #[od(flatten)]
    ramp: Ramp,
}

#[derive(ObjectDictionary)]
struct PatchOfNothing {
    #[od(flatten, base = 0x6330, with(0x6331, default = 1))]
    ramp: Ramp,
}

#[derive(ObjectDictionary)]
struct UnknownUnit {
    #[od(index = 0x2000, ro, unit = "furlong")]
    distance: Quantity<u16>,
}

#[derive(ObjectDictionary)]
struct CommandWithoutHook {
    #[od(index = 0x2000, wo)]
    command: Virtual<u8>,
}

#[derive(ObjectDictionary)]
struct Unmappable {
    #[od(flatten, with(0x1A00, default = [0x2000_0010]))]
    communication: Communication,
    #[od(index = 0x2000, ro)]
    temperature: i16,
}

#[derive(ObjectDictionary)]
struct MappedWithWrongLength {
    #[od(flatten, with(0x1600, default = [0x2000_0020]))]
    communication: Communication,
    #[od(index = 0x2000, rw, rpdo)]
    setpoint: i16,
}

#[derive(ObjectDictionary)]
struct MappingTooLong {
    #[od(flatten, with(0x1A01, default = [0x2000_0040, 0x1001_0008]))]
    communication: Communication,
    #[od(index = 0x2000, ro, tpdo)]
    counter: u64,
}

#[derive(ObjectDictionary)]
struct LevelWithoutKeys {
    #[od(index = 0x2000, rw, level = service)]
    gain: u8,
}

#[derive(ObjectDictionary)]
struct MappedRecord {
    #[od(flatten, with(0x1600, default = [0x6300_0010]))]
    communication: Communication,
    #[od(index = 0x6300, rw, rpdo)]
    setpoint: Quantity<i16>,
}

fn main() {}
