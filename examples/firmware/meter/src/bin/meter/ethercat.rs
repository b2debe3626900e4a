//! The default valve on EtherCAT, in DC mode with a cycle of 300 µs and a pass every 100 µs.

use canopen_core::Instant;
use cortex_m_semihosting::hprintln;
use fieldbus_ethercat_coe::software::SoftwareEsc;
use meter::board;
use valves::{Bench, FullValve};

use crate::{
    can::sdo,
    image::{Cost, Image},
    lan9252,
    valve::Plant,
};

/// The start, length and control byte of each SyncManager.
const SYNC_MANAGERS: [(u16, u8, u8); 4] =
    [(0x1000, 128, 0x26), (0x1080, 128, 0x22), (0x1100, 6, 0x64), (0x1400, 6, 0x20)];
/// The first words of the EEPROM, which make SYNC0 raise an event.
const CONFIGURATION: [u8; 14] = [0x80, 0x0E, 0x00, 0x0E, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Pass {
    cost: Cost,
    bytes: u32,
    transactions: u32,
}

impl Pass {
    fn print(self, name: &str) {
        self.cost.print(name);
        hprintln!("{}_spi_bytes\t{}", name, self.bytes);
        hprintln!("{}_spi_selects\t{}", name, self.transactions);
    }
}

struct Master {
    image: Image,
    plant: Bench,
}

fn put(address: u16, bytes: &[u8]) {
    assert!(lan9252::with(|chip| chip.esc.master_write(address, bytes)), "at {address:#x}");
}

fn get<const N: usize>(address: u16) -> [u8; N] {
    let mut bytes = [0; N];
    assert!(lan9252::with(|chip| chip.esc.master_read(address, &mut bytes)), "at {address:#x}");
    bytes
}

impl Master {
    fn pass(&mut self) -> Pass {
        self.plant.sense();
        self.image.step();
        self.plant.act();
        let now = Instant::from_micros(u64::from(board().micros.get()) + 100);
        lan9252::with(|chip| chip.esc.advance_to(now));
        let cost = self.image.pass(100);
        let traffic = lan9252::with(|chip| core::mem::take(&mut chip.traffic));
        let cost = cost.with(cost.instructions - traffic.own_instructions);
        Pass { cost, bytes: traffic.bytes, transactions: traffic.transactions }
    }

    /// A frame, a pass before the pulse, a pass that serves it, and a pass after that.
    fn cycle(&mut self, control_word: u16, spool: u16) -> [Pass; 3] {
        put(0x1100, [control_word, spool, 0].map(u16::to_le_bytes).as_flattened());
        [(); 3].map(|()| self.pass())
    }

    fn request(&mut self, state: u8) {
        put(0x0120, &[state, 0]);
        (0..3).for_each(|_| _ = self.pass());
        assert_eq!(get(0x0130), [state, 0, 0, 0, 0, 0]);
    }
}

/// The CRC-8 of the SII's first seven words.
fn checksum(bytes: &[u8]) -> u8 {
    let shift = |crc: u8, _| crc << 1 ^ if crc & 0x80 == 0 { 0 } else { 7 };
    bytes.iter().fold(0xFF, |crc, byte| (0..8).fold(crc ^ byte, shift))
}

pub fn all(mut image: Image) {
    let mut eeprom = [0; 16];
    eeprom[..14].copy_from_slice(&CONFIGURATION);
    eeprom[14] = checksum(&CONFIGURATION);
    lan9252::connect(SoftwareEsc::new(&eeprom));
    image.start();
    let mut master = Master { image, plant: Bench::new::<FullValve>(1) };
    master.request(1);
    for (number, (start, length, control)) in (0..).zip(SYNC_MANAGERS) {
        let [low, high] = start.to_le_bytes();
        put(0x0800 + 8 * number, &[low, high, length, 0, control, 0, 1, 0]);
    }
    master.request(2);
    put(0x0990, &(u64::from(board().micros.get() + 200) * 1000).to_le_bytes());
    put(0x09A0, &300_000_u32.to_le_bytes());
    put(0x0981, &[3]);
    master.request(4);
    master.request(8);
    for control_word in [0, 3, 7] {
        (0..300).for_each(|_| _ = master.cycle(control_word, 4096));
    }

    let mut idle = Pass::default();
    let mut cycle = Pass::default();
    for number in 0..100 {
        let [before, at_pulse, _] = master.cycle(7, 4000 + number);
        idle = idle.max(before);
        cycle = cycle.max(at_pulse);
        let [status, _, low, high, ..] = get::<6>(0x1400);
        assert!(status & 0xF == 0xF && u16::from_le_bytes([low, high]).abs_diff(4050) < 200);
    }
    idle.print("ethercat_idle");
    cycle.print("ethercat_cycle");

    let mut request = [0; 128];
    request[..8].copy_from_slice(&[10, 0, 0, 0, 0, 3, 0, 0x20]);
    request[8..16].copy_from_slice(&sdo(0x40, 0x6300, 1, 0));
    put(0x1000, &request);
    let [upload, ..] = master.cycle(7, 4099);
    assert_eq!(get::<128>(0x1080)[8..16], sdo(0x4B, 0x6300, 1, 4099));
    upload.print("ethercat_upload");
    master.image.print_stack("ethercat");
}
