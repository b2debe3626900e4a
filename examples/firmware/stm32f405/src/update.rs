//! What this firmware is, which images it takes, and when a new one has proved itself.

use canopen_core::{Duration, Instant};
use canopen_update::Label;
use cortex_m::peripheral::SCB;
use embedded_storage::nor_flash::ReadNorFlash;
use stm32f405_boot::flash::{BootState, Slot};

/// As in the product's identity object, 0x1018.
const VENDOR_ID: u32 = 0;
const PRODUCT_CODE: u32 = if cfg!(feature = "pq-valve") { 4 } else { 1 };
/// The private half of the example key is published, so anybody can sign with it. Make your own.
const PUBLIC_KEY: [u8; 32] = *include_bytes!("../keys/example.pub");
/// The package's version as 0x1F56:01 shows it: 1.2.3 is 0x0001_0203.
const VERSION: u32 = number(env!("CARGO_PKG_VERSION_MAJOR")) << 16
    | number(env!("CARGO_PKG_VERSION_MINOR")) << 8
    | number(env!("CARGO_PKG_VERSION_PATCH"));

/// A new program confirms itself once it has run this long and its bus works.
const TRIAL: Duration = Duration::from_millis(1000);
/// If it has not by then, it restarts, and the bootloader brings the old one back.
const LONGEST_TRIAL: Duration = Duration::from_millis(3000);
/// How long a restart waits for the master's answer to leave.
const FAREWELL: Duration = Duration::from_millis(100);

const fn number(text: &str) -> u32 {
    match u8::from_str_radix(text, 10) {
        Ok(number) => number as u32,
        Err(_) => panic!("a part of the version is above 255"),
    }
}

/// Takes new programs from either bus.
pub type Updater = canopen_update::Updater<Slot, BootState>;

/// The label of this firmware on a board. Only an image for the same board is taken.
pub const fn label(board: &str) -> Label {
    Label::new(VENDOR_ID, PRODUCT_CODE, board, VERSION, PUBLIC_KEY)
}

/// The updater for the firmware with this label.
pub fn updater(label: &'static Label, active: Slot, download: Slot, state: BootState) -> Updater {
    let updater = defmt::unwrap!(Updater::new(label, download, state, active.capacity() as u32));
    if updater.was_rolled_back() {
        defmt::warn!("the last update was rolled back");
    }
    updater
}

/// Ends a trial, and restarts the chip into a new program.
#[derive(Default)]
pub struct Supervisor {
    restart_at: Option<Instant>,
}

impl Supervisor {
    /// Call it in every pass. `bus_works` is the self-test: a program that cannot be reached could
    /// never be replaced.
    pub fn poll(&mut self, updater: &mut Updater, now: Instant, bus_works: bool, may_stall: bool) {
        updater.set_allowed(may_stall);
        if updater.is_on_trial() {
            if bus_works && now >= Instant::ZERO + TRIAL {
                defmt::info!("confirming this program: {}", updater.confirm_in_place());
            }
            if updater.is_on_trial() && now >= Instant::ZERO + LONGEST_TRIAL && may_stall {
                SCB::sys_reset();
            }
        } else if updater.wants_restart()
            && now >= *self.restart_at.get_or_insert(now + FAREWELL)
            && may_stall
        {
            SCB::sys_reset();
        }
    }
}
