//! Updates with `canopen-pack` and `valvectl flash`, or by FoE.
//!
//! A power cut leaves nothing but the flash. So one update is recorded as its flash operations, and
//! a board is started on the flash as it was within, or just after, many of them.

use std::{
    fs, mem,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::OnceLock,
};

use canopen_host::bus::{Bus, BusEvent, ListenBus};
use emulated_board::{Board, Flash, FlashOperation, Line, Reset, Stm32f405, Timing};
use tempfile::TempDir;

use crate::{
    ACTIVE_SLOT, PARAMETERS, WORST, elf,
    masters::{CanMaster, EthercatMaster, Master},
    millis, path_in, programmed, run_until,
};

const VERSION: u16 = 0x1F56;
const OLD: u32 = 0x0000_0100;
const NEW: u32 = 0x0000_0200;
const LIMIT: i16 = 6000;
const BOOT_STATE: std::ops::Range<usize> = 0x4000..0x8000;

fn example_key() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../firmware/stm32f405/keys/example.key")
}

fn find(file: &[u8], bytes: &[u8]) -> usize {
    file.windows(bytes.len()).position(|window| window == bytes).unwrap()
}

/// The next version of a program, made without a second build. Both sectors of its slot differ from
/// the old one's: the first in a reserved vector, and the second in a text.
fn next_version(name: &str) -> Vec<u8> {
    const VERSION_IN_LABEL: usize = 56;
    const RESERVED_VECTOR: usize = 28;
    let mut file = elf(name);
    let label = find(&file, b"canopen-label\0");
    file[label + VERSION_IN_LABEL..][..4].copy_from_slice(&NEW.to_le_bytes());
    let text = find(&file, b"all nine control modes");
    file[text..][..3].copy_from_slice(b"ALL");
    let vectors = find(&file, &programmed(name).read(ACTIVE_SLOT)[..64]);
    file[vectors + RESERVED_VECTOR] = 2;
    file
}

fn canopen_pack(folder: &TempDir, arguments: &[&str]) {
    let mut command = Command::new(path_in("COMMANDS", "canopen-pack"));
    assert!(command.current_dir(folder).args(arguments).output().unwrap().status.success());
}

/// An image, signed with the example key or with a stranger's.
fn pack(elf: &[u8], is_trusted: bool) -> Vec<u8> {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("elf"), elf).unwrap();
    if is_trusted {
        canopen_pack(
            &folder,
            &["pack", "elf", "-o", "image", "--key", example_key().to_str().unwrap()],
        );
    } else {
        canopen_pack(&folder, &["key", "other"]);
        canopen_pack(
            &folder,
            &["pack", "elf", "-o", "image", "--key", "other.key", "--changes-key"],
        );
    }
    fs::read(folder.path().join("image")).unwrap()
}

/// Runs `valvectl flash` against the board, and returns its complaint if it fails.
fn valvectl_flash(master: &mut CanMaster, image: &[u8]) -> Result<(), String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, image).unwrap();
    let mut bus = ListenBus::bind("127.0.0.1:0").unwrap();
    let mut valvectl = Command::new(path_in("COMMANDS", "valvectl"))
        .args(["--node", "127", "--timeout", "120s", "--yes", "--bus"])
        .args([&format!("slcan:{}", bus.address()), "flash", "--no-wait"])
        .arg(file.path())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    master.board.can().from_board.clear();
    // While it is valvectl's turn the board's time stands still, so a slow host is no slow master.
    let mut is_masters_turn = true;
    while valvectl.try_wait().unwrap().is_none() {
        let can = master.board.can();
        while let Some(event) = bus.receive(millis(if is_masters_turn { 10 } else { 0 })).unwrap() {
            if let BusEvent::Frame(frame) = event {
                can.from_master.push_back(frame);
                is_masters_turn = false;
            }
        }
        if !is_masters_turn {
            master.run(millis(1));
        }
        for (_, answer) in master.take(0x5FF) {
            bus.send(&answer).unwrap();
            is_masters_turn = true;
        }
    }
    let output = valvectl.wait_with_output().unwrap();
    if output.status.success() { Ok(()) } else { Err(String::from_utf8(output.stderr).unwrap()) }
}

/// A valve in service: it has parameters, and runs at 1 Mbit/s to keep the download short.
fn commissioned(timing: Timing) -> CanMaster {
    let mut master = CanMaster::boot(programmed("can"), timing);
    master.write(0x6320, 1, LIMIT);
    master.save().unwrap();
    master.send("7E5#0401000000000000");
    for command in ["7E5#1300000000000000", "7E5#1700000000000000"] {
        master.send(command);
        assert_eq!(master.receive(0x7E4, millis(500)).data()[1], 0);
    }
    let mut master = switch_on(master.board.flash().clone(), timing);
    master.await_boot_up();
    master
}

fn switch_on(flash: Flash, timing: Timing) -> CanMaster {
    let mut master = CanMaster::of(Board::new(flash, timing).unwrap());
    master.board.can().bit_rate = 1_000_000;
    master
}

/// Checks that the valve drives against its stored limit, and returns its version.
#[track_caller]
fn expect_working_valve(master: &mut CanMaster) -> u32 {
    master.write(0x6300, 1, 16_000_i16);
    master.write(0x6040, 0, 7_u16);
    master.expect_spool_at(LIMIT);
    assert_eq!(master.emergencies(), []);
    master.read(VERSION, 1)
}

fn await_confirmation(board: &mut Board<Stm32f405>) {
    let before = board.observations().flash_operations.len();
    run_until(board, millis(1100), |board| board.observations().flash_operations.len() > before);
}

/// A whole update, from the first erase to the new program's confirmation.
struct Recording {
    before: Vec<u8>,
    operations: Vec<FlashOperation>,
    /// How many of them came before the restart.
    download: usize,
}

impl Recording {
    fn get() -> &'static Self {
        static RECORDING: OnceLock<Recording> = OnceLock::new();
        RECORDING.get_or_init(|| {
            let mut master = commissioned(Timing::TYPICAL);
            assert_eq!(expect_working_valve(&mut master), OLD);
            let before = master.board.flash().read(0..master.board.flash().size());
            let start = master.board.now();
            valvectl_flash(&mut master, &pack(&next_version("can"), true)).unwrap();
            let download = master.board.observations().flash_operations.len();
            let restart = master.board.now();
            master.await_boot_up();
            println!("download {:?}, swap {:?}", restart - start, master.board.now() - restart);
            assert_eq!(expect_working_valve(&mut master), NEW);
            await_confirmation(&mut master.board);
            let seen = mem::take(master.board.observations());
            assert_eq!(seen.resets, [Reset::Requested]);
            Self { before, operations: seen.flash_operations, download }
        })
    }

    fn after(&self, count: usize) -> Flash {
        let mut flash = Flash::erased::<Stm32f405>();
        flash.overwrite(0, &self.before);
        self.operations[..count].iter().for_each(|operation| flash.apply(operation));
        flash
    }
}

/// The operations to cut the power in: every erase, every note of the bootloader's, and every
/// `stride`th of the rest.
fn cuts(operations: &[FlashOperation], stride: usize) -> impl Iterator<Item = usize> {
    (0..operations.len()).filter(move |&number| {
        let range = operations[number].range();
        range.len() > 4 || BOOT_STATE.contains(&range.start) || number % stride == stride / 2
    })
}

/// Starts a board on what a power cut has left, and returns the version that it runs.
fn recover(flash: Flash) -> u32 {
    let parameters = flash.read(PARAMETERS);
    let mut master = switch_on(flash, Timing::TYPICAL);
    master.await_boot_up();
    let version = expect_working_valve(&mut master);

    let mut whole = Flash::erased::<Stm32f405>();
    whole.load_elf(&if version == NEW { next_version("can") } else { elf("can") }).unwrap();
    assert!(
        master.board.flash().read(ACTIVE_SLOT) == whole.read(ACTIVE_SLOT),
        "the program is mixed"
    );
    assert!(master.board.flash().read(PARAMETERS) == parameters);
    version
}

fn recover_from_cuts(phase: std::ops::Range<usize>, stride: usize) -> Vec<u32> {
    let recording = Recording::get();
    let versions = cuts(&recording.operations, stride).filter(|number| phase.contains(number));
    let versions = versions.map(|number| {
        println!("the power is cut in operation {number}: {:X?}", recording.operations[number]);
        let mut flash = recording.after(number);
        flash.tear(&recording.operations[number], number as u32);
        recover(flash)
    });
    versions.collect()
}

#[test]
fn a_confirmed_program_stays() {
    let recording = Recording::get();
    assert_eq!(recover(recording.after(recording.operations.len())), NEW);
}

#[test]
fn a_power_cut_in_the_download_leaves_the_old_valve() {
    let versions = recover_from_cuts(0..Recording::get().download - 1, 4000);
    assert!(versions.len() >= 10 && versions.iter().all(|&version| version == OLD));
}

#[test]
fn a_power_cut_in_the_swap_or_the_confirmation_leaves_a_whole_valve() {
    let recording = Recording::get();
    let versions = recover_from_cuts(recording.download - 1..usize::MAX, 5000);
    assert!(versions.len() >= 20 && versions.contains(&NEW));
}

#[test]
fn a_power_cut_on_trial_rolls_back_and_so_does_one_in_the_rollback() {
    let recording = Recording::get();
    let on_trial = recording.after(recording.operations.len() - 1);
    let mut master = switch_on(on_trial.clone(), WORST);
    master.await_boot_up();
    assert_eq!(expect_working_valve(&mut master), OLD);
    assert_eq!(master.board.observations().resets, []);

    let rollback = &master.board.observations().flash_operations;
    for number in cuts(rollback, 20_000) {
        println!("the power is cut in operation {number}: {:X?}", rollback[number]);
        let mut flash = on_trial.clone();
        rollback[..number].iter().for_each(|operation| flash.apply(operation));
        flash.tear(&rollback[number], number as u32);
        assert_eq!(recover(flash), OLD);
    }
}

/// A board that has just swapped the new program in.
fn on_trial(line: Line) -> CanMaster {
    let recording = Recording::get();
    let mut master = switch_on(recording.after(recording.download), Timing::TYPICAL);
    master.board.can().line = line;
    run_until(&mut master.board, millis(10_000), |board| board.observations().steps > 0);
    master
}

#[test]
fn a_program_that_hangs_is_rolled_back() {
    let mut master = on_trial(Line::Sound);
    master.board.lock_up();
    master.await_boot_up();
    assert_eq!(expect_working_valve(&mut master), OLD);
    assert_eq!(master.board.observations().resets, [Reset::Watchdog]);
}

#[test]
fn a_program_that_cannot_send_is_rolled_back() {
    let mut master = on_trial(Line::Shorted);
    run_until(&mut master.board, millis(3100), |board| !board.observations().resets.is_empty());
    master.board.can().line = Line::Sound;
    master.await_boot_up();
    assert_eq!(expect_working_valve(&mut master), OLD);
}

#[test]
fn a_program_confirms_itself_though_the_master_has_left_the_bus() {
    let mut master = on_trial(Line::Open);
    await_confirmation(&mut master.board);
    assert_eq!(recover(master.board.flash().clone()), NEW);
}

#[test]
fn wrong_images_are_refused_before_anything_is_lost() {
    let good = pack(&next_version("can"), true);
    let mut damaged = good.clone();
    damaged[100_000] ^= 1;
    let mut master = commissioned(WORST);
    let before = master.board.flash().read(0..ACTIVE_SLOT.end);
    for (image, status) in [
        (programmed("can").read(ACTIVE_SLOT), 2),
        (pack(&elf("ethercat"), true), 65),
        (pack(&elf("can"), false), 66),
        (good[..5000].to_vec(), 3),
        (damaged, 3),
    ] {
        let complaint = valvectl_flash(&mut master, &image).unwrap_err();
        assert!(complaint.contains(&format!("flash status {status}")), "{complaint}");
        assert!(master.board.flash().read(0..ACTIVE_SLOT.end) == before);
    }
    assert_eq!(master.board.observations().resets, []);
    assert_eq!(recover(master.board.flash().clone()), OLD);
}

#[test]
fn the_ethercat_image_is_updated_by_foe() {
    let mut master = EthercatMaster::new();
    master.write(0x6320, 1, LIMIT);
    master.save().unwrap();
    assert!(master.send_file(&pack(&elf("can"), true)).is_err());

    let new = next_version("ethercat");
    master.send_file(&pack(&new, true)).unwrap();
    master.request(EthercatMaster::INIT);
    run_until(&mut master.board, millis(1000), |board| !board.observations().resets.is_empty());
    master.connect();
    await_confirmation(&mut master.board);

    let mut master = EthercatMaster::boot(master.board.flash().clone(), Timing::TYPICAL);
    let mut whole = Flash::erased::<Stm32f405>();
    whole.load_elf(&new).unwrap();
    assert!(master.board.flash().read(ACTIVE_SLOT) == whole.read(ACTIVE_SLOT));
    master.start(millis(1));
    master.outputs = Some([7, 16_000, 0]);
    master.expect_spool_at(LIMIT);
}
