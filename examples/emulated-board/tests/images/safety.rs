//! What becomes of a driven coil when the firmware is in trouble.

use std::time::Duration;

use emulated_board::{Board, Reset, Stm32f405, Timing};

use crate::{
    WORST, is_driven,
    masters::{ACTIVE, CanMaster, EthercatMaster, Master},
    millis, programmed, run_until,
};

const SLOWEST_WATCHDOG: Timing = Timing { watchdog_hertz: 17_000, ..Timing::TYPICAL };

fn expect_watchdog(board: &mut Board<Stm32f405>) {
    run_until(board, millis(20), |board| !is_driven(board));
    assert_eq!(board.observations().resets, [Reset::Watchdog]);
}

#[test]
fn the_watchdog_lets_go_of_the_coils_within_20_ms() {
    for trouble in [Board::lock_up, Board::hang_main_loop] {
        let mut master = CanMaster::boot(programmed("can"), SLOWEST_WATCHDOG);
        master.drive(8000);
        trouble(&mut master.board);
        expect_watchdog(&mut master.board);
        master.await_boot_up();
        assert_ne!(master.state(), ACTIVE);

        let mut master = EthercatMaster::boot(programmed("ethercat"), SLOWEST_WATCHDOG);
        master.start(millis(1));
        master.outputs = Some([7, 8000, 0]);
        master.expect_spool_at(8000);
        trouble(&mut master.board);
        expect_watchdog(&mut master.board);
    }
}

#[test]
fn the_watchdog_is_strict_from_the_first_driven_step() {
    let mut master = CanMaster::boot(programmed("can"), SLOWEST_WATCHDOG);
    master.send("67F#2B40600007000000");
    while !is_driven(&mut master.board) {
        assert!(master.board.now() < millis(200));
        master.board.run(Duration::from_micros(10)).unwrap();
    }
    master.board.lock_up();
    expect_watchdog(&mut master.board);
}

#[test]
fn the_slowest_chip_with_the_fastest_watchdog_is_never_reset() {
    let mut master = CanMaster::boot(programmed("can"), WORST);
    for reset in ["000#827F", "000#817F"] {
        master.drive(4000);
        master.write(0x6320, 1, 9000_i16);
        master.save().unwrap();
        master.write(0x6320, 1, 9001_i16);
        master.save().unwrap();
        master.send(reset);
        master.await_boot_up();
        for word in [1_u16, 9, 0, 8, 0] {
            master.write(0x6040, 0, word);
        }
    }
    assert_eq!(master.board.observations().resets, []);
}

#[test]
fn a_reset_of_the_node_switches_the_coils_off_before_it_loads() {
    let mut master = CanMaster::new();
    master.save().unwrap();
    master.drive(8000);
    master.send("000#817F");
    run_until(&mut master.board, millis(5), |board| !is_driven(board));
}

#[test]
fn a_debug_probe_that_goes_away_does_not_stop_the_step() {
    const FLAGS_OF_FIRST_CHANNEL: usize = 44;
    const BLOCK_IF_FULL: u8 = 2;
    let mut master = CanMaster::new();
    let ram = master.board.ram();
    let is_name =
        |cells: &[std::cell::Cell<u8>]| cells.iter().map(|it| it.get()).eq(*b"SEGGER RTT");
    let log = ram.windows(10).position(is_name).unwrap();
    ram[log + FLAGS_OF_FIRST_CHANNEL].set(BLOCK_IF_FULL);

    // Each change of state is a line of at least four bytes, and the log holds 1024.
    for command in ["000#017F", "000#807F"].repeat(150) {
        master.send(command);
        master.run(Duration::from_micros(400));
    }
    master.drive(8000);
    assert_eq!(master.board.observations().resets, []);
}
