//! The EtherCAT image, through the SPI and the LAN9252.

use std::time::Duration;

use crate::{
    is_driven,
    masters::{ACTIVE, EthercatMaster, Master},
    millis, run_until,
};

const OUTPUT_TIMING: u16 = 0x1C32;
const MINIMUM_CYCLE: u8 = 5;
const CYCLE_TOO_SMALL: u8 = 12;
const ERROR: u8 = 0x10;

fn declared_cycle(master: &mut EthercatMaster) -> Duration {
    Duration::from_nanos(master.read(OUTPUT_TIMING, MINIMUM_CYCLE).into())
}

#[test]
fn every_pulse_of_the_declared_cycle_is_served() {
    // The spool's loop, and the two control modes with the longest steps.
    for mode in [2_i8, 5, 9] {
        let mut master = EthercatMaster::new();
        master.write(0x6043, 0, mode);
        master.write(0x6600, 1, 120_000_i32);
        let cycle = declared_cycle(&mut master);
        master.start(cycle);
        for number in 0..400 {
            master.outputs = Some([0x107, 10 * number, 4000]);
            master.run(cycle);
        }
        assert_eq!(master.inputs[0] as u32 & 0x0F, ACTIVE);
        for round in 0..10 {
            master.write(0x6320, 1, 10_000_i16 + round);
            master.write(0x6603, 1, 1_500_000 + i32::from(round));
            master.read(0x1018, 4);
        }
        master.save().unwrap();
        assert_eq!(master.lost_pulses, 0, "in mode {mode}");
        assert_eq!(master.read(OUTPUT_TIMING, CYCLE_TOO_SMALL), 0);
        assert_eq!(master.status(), (EthercatMaster::OP, 0));
    }
}

#[test]
fn a_shorter_cycle_is_refused() {
    let mut master = EthercatMaster::new();
    let cycle = declared_cycle(&mut master) / 2;
    master.prepare(cycle);
    master.request(EthercatMaster::SAFE_OP);
    assert_eq!(master.status(), (EthercatMaster::PRE_OP | ERROR, 0x36));
}

fn driving() -> EthercatMaster {
    let mut master = EthercatMaster::new();
    master.start(millis(1));
    master.outputs = Some([7, 8000, 0]);
    master.expect_spool_at(8000);
    assert!((master.inputs[1] - 8000).abs() < 300);
    master
}

#[test]
fn a_master_that_falls_silent_stops_the_valve() {
    let mut master = driving();
    // The controller's watchdog is at its default, 100 ms.
    run_until(&mut master.board, millis(105), |board| !is_driven(board));
    assert_eq!(master.status(), (EthercatMaster::SAFE_OP | ERROR, 0x1B));
}

#[test]
fn a_master_that_never_sends_outputs_cannot_leave_it_driven() {
    let mut master = EthercatMaster::new();
    master.prepare(millis(1));
    master.go_to(EthercatMaster::SAFE_OP);
    master.request(EthercatMaster::OP);
    let _ = master.try_write(0x6300, 1, 8000_i16);
    let _ = master.try_write(0x6040, 0, 7_u16);
    master.run(millis(110));
    assert!(!is_driven(&mut master.board));
    assert_ne!(master.status().0, EthercatMaster::OP);
}

#[test]
fn a_broken_spi_stops_the_valve() {
    let mut master = driving();
    master.board.connect_lan9252(false);
    run_until(&mut master.board, millis(5), |board| !is_driven(board));
    master.run(millis(20));
    assert!(master.board.leds()[1]);
    assert_eq!(master.board.observations().resets, []);
}
