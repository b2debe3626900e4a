//! Parameters in flash that takes its time.

use std::{fs, process::Command};

use emulated_board::{Board, Flash, Stm32f405, Timing};

use crate::{
    ACTIVE_SLOT, PARAMETERS, WORST, erases, is_driven,
    masters::{ACTIVE, CanMaster, EthercatMaster, Master},
    millis, path_in, programmed,
};

const DEVICE_STATE: u32 = 0x0800_0022;
const SECTOR: usize = 16 << 10;

/// Changes a few values, and saves them.
fn save_round(master: &mut impl Master, round: i16) -> Result<std::time::Duration, u32> {
    master.write(0x6320, 1, 10_000 + round);
    master.write(0x6321, 1, -10_000 - round);
    master.write(0x2040, 0, round as u16 & 1);
    master.save()
}

/// Wears the log out behind the firmware's back, so that the next save needs an erase: the rest of
/// the first sector is no longer blank, and neither is the second.
fn use_up_the_flash(board: &mut Board<Stm32f405>) {
    for offset in PARAMETERS.skip(SECTOR / 4).step_by(4) {
        if board.flash().read(offset..offset + 4) == [0xFF; 4] {
            board.flash_mut().overwrite(offset, &[0x55; 4]);
        }
    }
}

#[test]
fn a_save_of_a_few_values_is_answered_within_30_ms_on_can() {
    let mut master = CanMaster::new();
    println!("the first save: {:?}", master.save().unwrap());
    let idle = save_round(&mut master, 1).unwrap();
    master.drive(4000);
    let driven = save_round(&mut master, 2).unwrap();
    println!("a save: {idle:?}, and {driven:?} while driven");
    assert!(idle.max(driven) < millis(30));
    assert_eq!(erases(&mut master.board), 0);
    assert!(master.board.observations().longest_powered_gap.as_micros() < 150);

    master.cycle_power();
    assert_eq!(master.read(0x6320, 1), 10_002);
}

#[test]
fn a_save_of_a_few_values_is_answered_within_30_ms_on_ethercat() {
    let mut master = EthercatMaster::new();
    println!("the first save: {:?}", master.save().unwrap());
    let idle = save_round(&mut master, 1).unwrap();
    master.start(millis(1));
    master.outputs = Some([7, 4000, 0]);
    master.expect_spool_at(4000);
    let driven = save_round(&mut master, 2).unwrap();
    println!("a save: {idle:?}, and {driven:?} while driven");
    assert!(idle.max(driven) < millis(30));
    assert_eq!((master.status(), master.lost_pulses), ((EthercatMaster::OP, 0), 0));

    let mut master = EthercatMaster::boot(master.board.flash().clone(), Timing::TYPICAL);
    assert_eq!(master.read(0x6320, 1), 10_002);
}

#[test]
fn a_save_that_erases_does_not_look_like_a_lost_master() {
    let mut master = CanMaster::boot(programmed("can"), WORST);
    master.repeat("701#05", millis(50));
    master.write(0x1016, 1, 1_u32 << 16 | 75);
    master.write(0x1400, 5, 30_u16);
    master.repeat("27F#0100", millis(10));
    master.send("000#017F");
    master.save().unwrap();
    use_up_the_flash(&mut master.board);

    assert!(save_round(&mut master, 1).unwrap() > millis(500));
    master.run(millis(100));
    // Frames were lost, and the node says so. But it blames nobody.
    assert_eq!(master.emergencies(), [0x8110]);
    assert_eq!(master.read(0x6041, 0) & 0x0F, 0x09);
    assert_eq!(master.board.observations().resets, []);

    master.fall_silent();
    master.run(millis(100));
    assert!(master.emergencies().contains(&0x8130));
}

#[test]
fn nothing_is_erased_while_the_coils_are_driven() {
    let mut master = CanMaster::new();
    master.save().unwrap();
    master.drive(4000);
    use_up_the_flash(&mut master.board);
    assert_eq!(save_round(&mut master, 1), Err(DEVICE_STATE));
    assert_eq!((erases(&mut master.board), master.state()), (0, ACTIVE));

    master.write(0x6040, 0, 1_u16);
    master.run(millis(1));
    master.save().unwrap();
    master.cycle_power();
    assert_eq!(master.read(0x6320, 1), 10_001);
}

#[test]
fn the_next_sector_is_erased_when_no_master_waits() {
    let mut master = CanMaster::new();
    master.save().unwrap();
    use_up_the_flash(&mut master.board);
    save_round(&mut master, 1).unwrap();
    let with_a_used_sector = master.board.flash().clone();
    master.run(millis(900));
    assert_eq!(erases(&mut master.board), 1);
    master.run(millis(400));
    assert_eq!(erases(&mut master.board), 2);

    let mut master = CanMaster::boot(with_a_used_sector, Timing::TYPICAL);
    assert_eq!(erases(&mut master.board), 1);
    assert_eq!(master.read(0x6320, 1), 10_001);
}

#[test]
fn nothing_is_erased_while_ethercat_is_cyclic() {
    let mut master = EthercatMaster::new();
    master.save().unwrap();
    master.start(millis(1));
    use_up_the_flash(&mut master.board);
    assert_eq!(save_round(&mut master, 1), Err(DEVICE_STATE));
    assert_eq!(master.status(), (EthercatMaster::OP, 0));

    master.go_to(EthercatMaster::PRE_OP);
    master.save().unwrap();
    assert_eq!(master.status(), (EthercatMaster::PRE_OP, 0));
}

#[test]
fn a_confirmed_autosave_survives_a_power_cut() {
    const LOCAL_CONTROL: u16 = 0x604F;
    let mut master =
        CanMaster::of(Board::<Stm32f405>::new(programmed("pq-valve"), Timing::TYPICAL).unwrap());
    master.await_boot_up();
    for value in [0_u8, 1, 0] {
        let start = master.board.now();
        master.write(LOCAL_CONTROL, 0, value);
        println!("an autosave: {:?}", master.board.now() - start);
        master.cycle_power();
        assert_eq!(master.read(LOCAL_CONTROL, 0), u32::from(value));
    }
    master.run(millis(50));
    assert!(!is_driven(&mut master.board));
}

/// The fixture is the start of sector 2, as the CAN image of release 0.1.0 wrote it on this board.
#[test]
fn parameters_that_the_first_release_saved_are_loaded() {
    let mut flash = programmed("can");
    flash.overwrite(PARAMETERS.start, include_bytes!("parameters-0.1.0.bin"));
    let mut master = CanMaster::boot(flash, Timing::TYPICAL);
    assert_eq!((master.read(0x6320, 1), master.read(0x1017, 0)), (6000, 1234));
    save_round(&mut master, 1).unwrap();
    master.cycle_power();
    assert_eq!((master.read(0x6320, 1), master.read(0x1017, 0)), (10_001, 1234));
    assert_eq!(master.emergencies(), []);
}

#[test]
fn files_made_by_objcopy_leave_the_parameters_alone() {
    let mut master = CanMaster::new();
    save_round(&mut master, 1).unwrap();
    let mut flash = Flash::erased::<Stm32f405>();
    flash.overwrite(PARAMETERS.start, &master.board.flash().read(PARAMETERS));

    let binary = tempfile::NamedTempFile::new().unwrap();
    for (name, offset) in [("bootloader", 0), ("can", ACTIVE_SLOT.start)] {
        let mut objcopy = Command::new("objcopy");
        objcopy.args(["-I", "elf32-little", "-O", "binary"]).arg(path_in("IMAGES", name));
        assert!(objcopy.arg(binary.path()).status().unwrap().success());
        flash.overwrite(offset, &fs::read(&binary).unwrap());
    }
    assert_eq!(CanMaster::boot(flash, Timing::TYPICAL).read(0x6320, 1), 10_001);
}
