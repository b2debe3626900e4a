//! Process data and SDOs of the application.

use canopen_core::can::client::SdoError;
use canopen_core::can::manager::AccessError;
use canopen_core::nb;

use super::*;

#[test]
fn an_input_has_its_type_and_its_age() {
    let (mut rig, module) = Rig::running(&[]);
    rig.network[module].node.dictionary_mut().input = -1234;
    rig.run(50);
    let now = rig.network.now();
    let sample = rig.node(1).input::<i16>(now, 0x2000, 0).unwrap();
    assert_eq!((sample.value, sample.age.as_millis()), (-1234, 49));
    assert_eq!((sample.within(millis(50)), sample.within(millis(49))), (Some(-1234), None));
    assert_eq!(rig.node(1).input::<i32>(now, 0x2000, 0), Err(AccessError::WrongType));
    assert_eq!(rig.node(1).input::<i16>(now, 0x2001, 0), Err(AccessError::NotMapped));
}

#[test]
fn an_rpdo_goes_out_in_each_cycle_once_all_its_entries_are_set() {
    let (mut rig, module) = Rig::running(&[]);
    rig.node(1).set_output(0x2001, 0, -2i16).unwrap();
    rig.run(100);
    assert!(!rig.node(1).is_output_sent(0x2001, 0));
    assert_eq!(rig.frames(&["201", "301"]), [""; 0]);

    assert_eq!(rig.node(1).set_output(0x2002, 0, -5i16), Err(AccessError::WrongType));
    assert_eq!(rig.node(1).set_output(0x2002, 0, 256u16), Err(AccessError::WrongType));
    assert_eq!(rig.node(1).set_output(0x2010, 0, 5u16), Err(AccessError::NotMapped));
    rig.node(1).set_output(0x2002, 0, 5u8).unwrap();
    rig.run(30);
    assert_eq!(rig.frames(&["201", "301"]), ["201#FEFF05", "301#05", "201#FEFF05", "301#05"]);
    assert_eq!((rig.module(module).output, rig.module(module).lamps), (-2, 5));

    rig.network.reset(module, Plugged::new(1));
    rig.run(10);
    assert_eq!(rig.node(1).set_output(0x2002, 0, 5u8), Err(AccessError::NotRunning));
    rig.frames(&[]);
    assert_eq!(rig.run(1000), ["node 1: running"]);
    assert_eq!(rig.frames(&["201", "301"]), [""; 0], "the old command is forgotten");
}

#[test]
fn it_follows_a_mapping_with_gaps_bits_and_another_identifier() {
    let (mut rig, module) = Rig::running(&[
        Setting::u32(0x1401, 1, 0x8000_0301),
        Setting::u32(0x1400, 1, 0x8000_0201),
        Setting::u8(0x1600, 0, 0),
        Setting::u32(0x1600, 1, 0x0005_0008),
        Setting::u32(0x1600, 2, 0x2002_0004),
        Setting::u32(0x1600, 3, 0x2001_0010),
        Setting::u8(0x1600, 0, 3),
        Setting::u32(0x1400, 1, 0x2000_1234),
    ]);
    assert_eq!(rig.node(1).set_output(0x2002, 0, 16u8), Err(AccessError::WrongType));
    rig.node(1).set_output(0x2002, 0, 9u8).unwrap();
    rig.node(1).set_output(0x2001, 0, -2i16).unwrap();
    rig.run(20);
    assert_eq!(rig.frames(&["00001234", "301"]), ["00001234#00E9FF0F"]);
    assert_eq!((rig.module(module).output, rig.module(module).lamps), (-2, 9));
}

fn finish<T>(
    rig: &mut Rig,
    mut call: impl FnMut(&mut RemoteNode) -> nb::Result<T, AccessError>,
) -> Result<T, AccessError> {
    nb::block!({
        rig.run(10);
        call(rig.node(1))
    })
}

#[test]
fn sdos_are_typed_and_take_turns() {
    let (mut rig, module) = Rig::running(&[]);
    assert_eq!(finish(&mut rig, |node| node.write(0x2011, 0, -70_000i32)), Ok(()));
    assert_eq!(rig.module(module).lower, -70_000);
    let too_high = AccessError::Sdo(SdoError::Refused(AbortCode::VALUE_TOO_HIGH));
    assert_eq!(finish(&mut rig, |node| node.write(0x2010, 0, 1001u16)), Err(too_high));
    let wrong_size = AccessError::Sdo(SdoError::Aborted(AbortCode::WRONG_LENGTH));
    assert_eq!(finish(&mut rig, |node| node.read::<u8>(0x2011, 0)), Err(wrong_size));

    assert_eq!(rig.node(1).read::<i32>(0x2011, 0), Err(nb::Error::WouldBlock));
    rig.run(20);
    assert_eq!(rig.node(1).read::<u16>(0x2012, 0), Err(nb::Error::WouldBlock));
    assert_eq!(rig.node(1).read(0x2011, 0), Ok(-70_000i32));

    // A caller that never comes back holds the channel for a second.
    assert_eq!(rig.node(1).read::<i32>(0x2011, 0), Err(nb::Error::WouldBlock));
    assert_eq!(finish(&mut rig, |node| node.read(0x2012, 0)), Ok(10u16));

    rig.network[module].is_connected = false;
    assert_eq!(finish(&mut rig, |node| node.read::<u16>(0x2012, 0)), Err(AccessError::NotRunning));
}
