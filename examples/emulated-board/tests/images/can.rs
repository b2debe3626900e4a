//! The CAN image: control, and bxCAN's mailboxes, filters and error states.

use std::time::Duration;

use canopen_core::can::Frame;
use emulated_board::{Line, Plant};
use hydraulics::{BAR, CoilFault, Consumer, SensorFault};

use crate::{
    is_driven,
    masters::{ACTIVE, CanMaster, Master},
    millis, run_until,
};

#[test]
fn the_spool_follows_and_every_step_is_on_time() {
    let mut master = CanMaster::new();
    master.drive(8000);
    master.send("37F#0700C0E0");
    master.expect_spool_at(-8000);
    assert!((master.read(0x6301, 1) as i16 + 8000).abs() < 200);
    assert!(master.read(0x2001, 0).abs_diff(24_000) < 100);
    assert_eq!(master.board.leds(), [true, false]);

    let seen = master.board.observations().clone();
    println!("step {:?}, gap {:?}", seen.longest_step, seen.longest_powered_gap);
    println!("RAM {}", master.board.used_ram());
    assert!(seen.longest_step < Duration::from_micros(50));
    assert!(seen.longest_powered_gap < Duration::from_micros(150));
}

#[test]
fn pressure_is_controlled_through_the_adc() {
    let mut master = CanMaster::new();
    master.board.plant().rig.consumer = Consumer::Volume;
    master.write(0x6043, 0, 4_i8);
    // A quarter of the sensor's 400 bar.
    master.write(0x6380, 1, 4096_i16);
    master.write(0x6040, 0, 7_u16);
    master.run(millis(400));
    let bar = master.board.plant().rig.pressure_a() / BAR;
    assert!((bar - 100.0).abs() < 2.0, "{bar}");
}

#[test]
fn the_rod_is_positioned_through_the_ssi_encoder() {
    let mut master = CanMaster::new();
    master.write(0x6043, 0, 9_i8);
    master.write(0x6600, 1, 105_000_i32);
    master.write(0x6040, 0, 7_u16);
    master.run(millis(400));
    let rod = master.board.plant().rig.cylinder.position();
    assert!((rod - 0.105).abs() < 0.1e-3, "{rod}");
    println!("step {:?}", master.board.observations().longest_step);
    assert!(master.board.observations().longest_step < Duration::from_micros(60));
}

#[test]
fn each_of_the_boards_inputs_can_switch_the_coils_off() {
    let faults: [fn(&mut Plant); 3] = [
        |plant| plant.enable = false,
        |plant| plant.rig.valve.solenoid_a.fault = Some(CoilFault::Open),
        |plant| plant.rig.sensors.spool.fault = Some(SensorFault::CableBreak),
    ];
    for fault in faults {
        let mut master = CanMaster::new();
        master.drive(4000);
        fault(master.board.plant());
        run_until(&mut master.board, millis(50), |board| !is_driven(board));
    }
}

#[test]
fn filters_keep_a_full_bus_out_and_follow_a_new_cob_id() {
    let mut master = CanMaster::new();
    master.write(0x1401, 1, 0x8000_037F_u32);
    master.write(0x1401, 1, 0x2123_4567_u32);
    master.drive(2000);
    master.board.can().from_neighbour.extend(["690#00".parse::<Frame>().unwrap(); 300]);
    master.send("01234567#07000010");
    master.send("37F#070000F0");
    master.expect_spool_at(4096);

    // With the processor stopped, only frames that pass the filters could overrun the FIFO.
    master.board.lock_up();
    (0..10).for_each(|_| master.send("37F#070000F0"));
    master.run(millis(3));
    assert_eq!(master.board.can().lost_frames, 0);
    (0..10).for_each(|_| master.send("01234567#07000010"));
    master.run(millis(3));
    assert_eq!(master.board.can().lost_frames, 7);
}

#[test]
fn urgent_frames_pass_those_that_wait_in_the_mailboxes() {
    let mut master = CanMaster::new();
    master.write(0x1803, 5, 5_u16);
    master.write(0x1017, 0, 20_u16);
    master.send("000#017F");
    // Another node's block transfer holds our heartbeat back, and then an SDO answer as well.
    let block = ["581#0000000000000000"; 127];
    let traffic = block.iter().chain(&["67F#4000100000000000"]).chain(&block);
    master.run(millis(2));
    master.board.can().from_neighbour.extend(traffic.map(|frame| frame.parse::<Frame>().unwrap()));
    run_until(&mut master.board, millis(100), |board| board.can().from_neighbour.len() < 120);
    master.board.can().from_board.clear();
    // Other PDOs keep our next one in the third mailbox.
    master.receive(0x4FF, millis(6));
    (0..32).for_each(|_| master.send("200#0000000000000000"));
    master.run(millis(6));

    // The first fault's emergency pushes the heartbeat out of its mailbox.
    master.board.plant().rig.sensors.pressure_a.fault = Some(SensorFault::CableBreak);
    master.receive(0xFF, millis(2));
    master.run(millis(3));
    master.emergencies();
    master.board.plant().rig.sensors.pressure_b.fault = Some(SensorFault::CableBreak);
    master.receive(0xFF, millis(2));

    assert_eq!(master.take(0x77F), []);
    master.receive(0x5FF, millis(60));
    master.receive(0x77F, millis(5));
    let pdos = master.take(0x4FF);
    let longest_gap = pdos.windows(2).map(|pair| pair[1].0 - pair[0].0).max().unwrap();
    assert!(longest_gap < millis(7), "{longest_gap:?}");
}

#[test]
fn bus_off_stops_the_valve_which_stays_off_when_the_bus_is_back() {
    let mut master = CanMaster::new();
    master.write(0x1017, 0, 5_u16);
    master.drive(4000);
    master.board.can().line = Line::Shorted;
    run_until(&mut master.board, millis(20), |board| !is_driven(board));
    master.run(millis(20));

    master.board.can().line = Line::Sound;
    master.run(millis(30));
    assert!(master.emergencies().contains(&0x8140));
    assert_ne!(master.state(), ACTIVE);
    assert!(!is_driven(&mut master.board));
}

#[test]
fn a_node_that_is_alone_boots_up_when_the_cable_is_plugged_in() {
    let mut master = CanMaster::new();
    master.board.can().line = Line::Open;
    master.board.cycle_power().unwrap();
    master.run(millis(100));
    assert!(master.board.can().from_board.is_empty());

    master.board.can().line = Line::Sound;
    master.run(millis(30));
    assert_eq!(master.take(0x77F).len(), 1);
    assert!(!master.emergencies().contains(&0x8140));
    master.drive(4000);
}

#[test]
fn lss_sets_each_bit_rate_that_is_offered() {
    let mut master = CanMaster::new();
    let configure = |master: &mut CanMaster, command: &str| {
        master.send(&format!("7E5#{command:0<16}"));
        master.receive(0x7E4, millis(400)).data()[1]
    };
    master.send("7E5#0401000000000000");
    assert_eq!(configure(&mut master, "130001"), 1, "800 kbit/s");
    for (code, kilobits) in
        [(0, 1000), (2, 500), (3, 250), (5, 100), (6, 50), (7, 20), (8, 10), (4, 125)]
    {
        assert_eq!(configure(&mut master, &format!("1300{code:02}")), 0);
        master.send("7E5#1501000000000000");
        // The master's frame still has the old rate.
        let bit_time = Duration::from_secs(1) / master.board.can().bit_rate;
        master.run(130 * bit_time + millis(4));
        master.board.can().bit_rate = 1000 * kilobits;
    }
    assert_eq!(configure(&mut master, "17"), 0);
    master.cycle_power();
    assert_eq!(master.read(0x1000, 0) & 0xFFFF, 408);
}
