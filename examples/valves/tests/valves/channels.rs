//! The twin valve: two logical devices behind one node, on both buses.

use canopen_core::{AbortCode, Duration, ObjectDictionary};
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};
use hydraulics::SensorFault;
use valves::{Simulation, TwinBench, TwinValve};

use crate::{main_loop::MainLoop, stand::assert_near};

type Twin = MainLoop<TwinValve>;

/// Both channels ACTIVE, at 4096 and at -8192.
fn running() -> Twin {
    let mut twin = Twin::new();
    twin.send("201#07000010");
    twin.send("301#070000E0");
    twin.steps(500);
    twin
}

fn powered(bench: &TwinBench) -> [bool; 2] {
    bench.channels.each_ref().map(|bench| bench.outputs.powered)
}

fn set_sensor(twin: &mut Twin, channel: usize, fault: Option<SensorFault>) {
    twin.bench.channels[channel].rig.sensors.spool.fault = fault;
    twin.steps(3);
}

#[test]
fn each_channel_is_a_device_of_profile_408_and_follows_its_own_setpoint() {
    let mut twin = running();
    assert_eq!(
        [0x1000, 0x67FF, 0x6FFF].map(|index| twin.get::<u32>(index, 0)),
        [0xFFFF_0198, 408, 408]
    );
    assert_near(twin.get::<i16>(0x6301, 1), 4096, 100);
    assert_near(twin.get::<i16>(0x6B01, 1), -8192, 100);
}

#[test]
fn emergencies_name_the_channel_and_the_register_is_clear_only_when_both_are() {
    let mut twin = running();
    set_sensor(&mut twin, 1, Some(SensorFault::CableBreak));
    assert_eq!(powered(&twin.bench), [true, false]);
    assert_eq!([0x604E, 0x684E].map(|index| twin.get::<u16>(index, 0)), [0, 0x5231]);
    set_sensor(&mut twin, 0, Some(SensorFault::CableBreak));
    assert_eq!(twin.take_emergencies(), ["3152010100000000", "3152010000000000"]);
    assert_eq!([1, 2].map(|sub| twin.get::<u32>(0x1003, sub)), [0x5231, 0x1_5231]);

    for (channel, rpdo, register, reset) in
        [(1, "301", 1, "0000010100000000"), (0, "201", 0, "0000000000000000")]
    {
        set_sensor(&mut twin, channel, None);
        twin.send(&format!("{rpdo}#01000000"));
        twin.send(&format!("{rpdo}#09000000"));
        twin.steps(1);
        assert_eq!(twin.take_emergencies(), [reset]);
        assert_eq!(twin.get::<u8>(0x1001, 0), register);
    }
}

#[test]
fn a_fault_outlasts_a_reset_of_communication_in_the_register() {
    let mut twin = running();
    twin.send("201#01000000");
    for command in ["000#8001", "000#8201"] {
        twin.send(command);
        twin.steps(5);
        assert_eq!([0x604E, 0x684E].map(|index| twin.get::<u16>(index, 0)), [0, 0x8100]);
        assert_eq!(twin.get::<u8>(0x1001, 0), 0x11, "{command}");
    }
}

#[test]
fn a_driving_channel_locks_only_its_own_mode() {
    let mut twin = running();
    twin.send("301#01000000");
    let valve = twin.node.dictionary_mut();
    assert_eq!(valve.write(0x6043, 0, 1_i8), Err(AbortCode::DEVICE_STATE));
    assert_eq!(valve.write(0x6843, 0, 1_i8), Ok(()));
}

#[test]
fn on_ethercat_both_channels_run_from_one_image_and_stop_with_the_watchdog() {
    let mut bus = Bench::new(SubDevice::new(TwinValve::new())).unwrap();
    let mut simulation = Simulation::<TwinValve>::new(3);
    bus.esc.master_write(0x0420, &100_u16.to_le_bytes());
    bus.go_to(AlState::Operational).unwrap();
    let mut inputs = [[0; 2]; 4];
    for cycle in 0..62 {
        if cycle < 50 {
            let outputs = [7, 4096, 7, -8192].map(i16::to_le_bytes);
            bus.exchange(outputs.as_flattened(), inputs.as_flattened_mut()).unwrap();
        }
        simulation.run(bus.subdevice.dictionary_mut(), 10);
        bus.advance(Duration::from_millis(1));
    }
    let [first_status, first, second_status, second] = inputs.map(i16::from_le_bytes);
    assert_eq!([first_status & 0xF, second_status & 0xF], [0xF; 2]);
    assert_near(first, 4096, 100);
    assert_near(second, -8192, 100);
    assert_eq!(powered(&simulation.bench), [false; 2]);
    assert_eq!([0x604E, 0x684E].map(|index| bus.read::<u16>(index, 0)), [Ok(0x8250); 2]);
}
