//! The images on the emulated boards. All times are emulated ones.
//!
//! `.ci/run board update` builds what these need, and runs them.

mod can;
mod ethercat;
mod masters;
mod obe;
mod safety;
mod storage;
mod update;

use std::{env, fs, ops::Range, path::PathBuf, time::Duration};

use emulated_board::{Board, Circuit, Flash, Stm32f405, Timing};

/// The flash's layout, as docs/firmware.md gives it.
const PARAMETERS: Range<usize> = 0x8000..0x1_0000;
const ACTIVE_SLOT: Range<usize> = 0x2_0000..0x6_0000;

/// The chip that is hardest on the watchdog.
const WORST: Timing =
    Timing { cycles_per_instruction: 2.0, watchdog_hertz: 47_000, is_flash_slowest: true };

const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// A file in the folder that an environment variable names.
fn path_in(variable: &str, name: &str) -> PathBuf {
    let folder = env::var_os(variable).unwrap_or_else(|| panic!("{variable} is not set"));
    PathBuf::from(folder).join(name)
}

fn elf(name: &str) -> Vec<u8> {
    fs::read(path_in("IMAGES", name)).unwrap()
}

/// A new chip with the bootloader and an image.
fn programmed(image: &str) -> Flash {
    let mut flash = Flash::erased::<Stm32f405>();
    for name in ["bootloader", image] {
        flash.load_elf(&elf(name)).unwrap();
    }
    flash
}

/// Runs in small steps until `condition` holds, and returns how long that took.
#[track_caller]
fn run_until<C: Circuit>(
    board: &mut Board<C>,
    limit: Duration,
    mut condition: impl FnMut(&mut Board<C>) -> bool,
) -> Duration {
    let start = board.now();
    while !condition(board) {
        assert!(board.now() - start < limit, "still not so after {limit:?}");
        board.run(Duration::from_micros(100)).unwrap();
    }
    board.now() - start
}

fn is_driven(board: &mut Board<impl Circuit>) -> bool {
    board.is_powered()
}

fn erases(board: &mut Board<impl Circuit>) -> usize {
    board.observations().flash_operations.iter().filter(|it| it.range().len() > 4).count()
}
