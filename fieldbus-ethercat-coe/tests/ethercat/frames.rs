//! The software controller, as a master sees it on the wire.

use canopen_core::Instant;
use fieldbus_ethercat_coe::{
    Esc,
    software::{FrameError, SoftwareEsc},
};
use proptest::{collection::vec, prelude::*};

use crate::support::seeded;

const APRD: u8 = 1;
const APWR: u8 = 2;
const FPRD: u8 = 4;
const FPWR: u8 = 5;
const FPRW: u8 = 6;
const BRD: u8 = 7;
const BWR: u8 = 8;
const LRD: u8 = 10;
const LWR: u8 = 11;
const LRW: u8 = 12;
const ARMW: u8 = 13;

pub(crate) fn frame(datagrams: &[(u8, u32, &[u8])]) -> Vec<u8> {
    let mut body = Vec::new();
    for (number, (command, address, data)) in datagrams.iter().enumerate() {
        let more = if number + 1 < datagrams.len() { 0x8000 } else { 0 };
        body.extend([*command, number as u8]);
        body.extend(address.to_le_bytes());
        body.extend((data.len() as u16 | more).to_le_bytes());
        body.extend([&[0, 0], *data, &[0, 0]].concat());
    }
    let header = (body.len() as u16 | 0x1000).to_le_bytes();
    [&[0xFF; 6][..], &[0x10; 6], &[0x88, 0xA4], &header, &body].concat()
}

fn at(device: u16, register: u16) -> u32 {
    u32::from(register) << 16 | u32::from(device)
}

struct Chip(SoftwareEsc);

impl Chip {
    /// The EEPROM selects SPI, maps SYNC0 to an event and holds the alias 0x0707.
    fn new() -> Self {
        let sii = [0x80, 0x02, 0, 0x0E, 0, 0, 0, 0, 7, 7, 0, 0, 0, 0, CHECKSUM, 0, 1, 2, 3, 4];
        Self(SoftwareEsc::new(&sii))
    }

    /// The returned device address, data and working counter.
    fn send(&mut self, command: u8, address: u32, data: &[u8]) -> (u16, Vec<u8>, u16) {
        let mut frame = frame(&[(command, address, data)]);
        self.0.handle_frame(&mut frame).unwrap();
        let word = |at: usize| u16::from_le_bytes([frame[at], frame[at + 1]]);
        (word(18), frame[26..26 + data.len()].to_vec(), word(26 + data.len()))
    }

    fn write(&mut self, register: u16, data: &[u8]) -> u16 {
        self.send(APWR, at(0, register), data).2
    }

    fn read(&mut self, register: u16, length: usize) -> Option<Vec<u8>> {
        let (_, data, counter) = self.send(APRD, at(0, register), &vec![0; length]);
        (counter == 1).then_some(data)
    }

    fn pdi_read(&mut self, register: u16, length: usize) -> Vec<u8> {
        let mut data = vec![0; length];
        let Ok(()) = self.0.read(register, &mut data);
        data
    }

    fn pdi_write(&mut self, register: u16, data: &[u8]) {
        let Ok(()) = self.0.write(register, data);
    }

    fn fmmu(
        &mut self,
        number: u16,
        logical: u32,
        length: u8,
        bits: [u8; 2],
        physical: [u8; 3],
        kind: u8,
    ) {
        let settings = [&logical.to_le_bytes()[..], &[length, 0], &bits, &physical, &[kind, 1]];
        self.write(0x0600 + 16 * number, &settings.concat());
    }
}

const CHECKSUM: u8 = 0x8A;

#[test]
fn each_kind_of_addressing_selects_and_counts() {
    let mut chip = Chip::new();
    assert_eq!(chip.send(APWR, at(0, 0x0010), &[0x01, 0x10]), (1, vec![0x01, 0x10], 1));
    assert_eq!(chip.send(APRD, at(0xFFFF, 0x0010), &[0, 0]), (0, vec![0, 0], 0));
    assert_eq!(chip.send(FPRD, at(0x1001, 0x0010), &[9, 9]), (0x1001, vec![0x01, 0x10], 1));
    assert_eq!(chip.send(FPRD, at(0x1002, 0x0010), &[9, 9]), (0x1002, vec![9, 9], 0));
    assert_eq!(chip.send(BRD, at(4, 0x0130), &[8]), (5, vec![9], 1));
    assert_eq!(chip.send(BWR, at(0, 0x1000), &[5]).2, 1);
    assert_eq!(chip.send(FPRW, at(0x1001, 0x1000), &[6]), (0x1001, vec![5], 3));
    assert_eq!(chip.send(ARMW, at(0, 0x1000), &[7]), (1, vec![6], 1));
    assert_eq!(chip.send(ARMW, at(1, 0x1000), &[7]), (2, vec![7], 1));
    assert_eq!(chip.read(0x1000, 1), Some(vec![7]));
    assert_eq!(chip.send(0, at(0, 0x1000), &[1]), (0, vec![1], 0));
    assert_eq!(chip.read(0x2000, 1), None);
}

#[test]
fn the_alias_counts_only_once_it_is_switched_on() {
    let mut chip = Chip::new();
    assert_eq!(chip.send(FPWR, at(0x0707, 0x1000), &[1]).2, 0);
    chip.write(0x0103, &[1]);
    assert_eq!(chip.send(FPWR, at(0x0707, 0x1000), &[1]).2, 1);
}

#[test]
fn a_frame_runs_all_its_datagrams_and_is_marked() {
    let mut frame = frame(&[(APWR, at(0, 0x1000), &[42]), (APRD, at(0, 0x1000), &[0])]);
    frame.splice(12..12, [0x81, 0, 0, 5]);
    frame.resize(64, 0);
    Chip::new().0.handle_frame(&mut frame).unwrap();
    assert_eq!((frame[6], &frame[43..46]), (0x12, &[42, 1, 0][..]));
}

#[test]
fn a_cut_frame_is_counted_and_has_no_effect() {
    let whole = frame(&[(APWR, at(0, 0x1000), &[42]), (APRD, at(0, 0x1000), &[0])]);
    let mut chip = Chip::new();
    for length in 0..whole.len() {
        let expected = if length < 16 { FrameError::Foreign } else { FrameError::Malformed };
        assert_eq!(chip.0.handle_frame(&mut whole[..length].to_vec()), Err(expected));
    }
    assert_eq!(chip.read(0x1000, 1), Some(vec![0]));
    assert_eq!(chip.read(0x030C, 1), Some(vec![whole.len() as u8 - 16]));
    chip.write(0x030C, &[0xFF]);
    assert_eq!(chip.read(0x030C, 1), Some(vec![0]));
}

#[test]
fn the_master_cannot_write_what_belongs_to_the_firmware() {
    let mut chip = Chip::new();
    chip.write(0x0130, &[8]);
    chip.write(0x0800, &[0, 0x10, 4, 0, 0x26, 0xFF, 1, 0xFF]);
    assert_eq!(chip.read(0x0130, 1), Some(vec![1]));
    assert_eq!(chip.read(0x0804, 4), Some(vec![0x26, 0, 1, 0]));
}

#[test]
fn a_mailbox_changes_hands_at_its_last_byte() {
    let mut chip = Chip::new();
    chip.write(0x0800, &[0, 0x10, 4, 0, 0x26, 0, 1, 0, 4, 0x10, 4, 0, 0x22, 0, 1, 0]);
    assert_eq!(chip.write(0x1000, &[1, 2]), 1);
    assert_eq!(chip.read(0x0805, 1).unwrap()[0] & 8, 0);
    assert_eq!(chip.write(0x1003, &[4]), 1);
    assert_eq!(chip.read(0x0805, 1).unwrap()[0] & 8, 8);
    assert_eq!(chip.write(0x1000, &[9; 4]), 0, "it is full");
    assert_eq!(chip.pdi_read(0x0221, 1), [1]);
    assert_eq!(chip.pdi_read(0x1000, 4), [1, 2, 0, 4]);
    assert_eq!(chip.pdi_read(0x0221, 1), [0]);

    assert_eq!(chip.read(0x1004, 4), None, "it is empty");
    chip.pdi_write(0x1004, &[5, 6, 7, 8]);
    assert_eq!(chip.read(0x1004, 4), Some(vec![5, 6, 7, 8]));
    assert_eq!(chip.read(0x1004, 4), None);

    chip.pdi_write(0x0807, &[1]);
    assert_eq!(chip.write(0x1000, &[9; 4]), 0, "the firmware has disabled it");
}

#[test]
fn three_buffers_give_the_reader_whole_values() {
    let mut chip = Chip::new();
    chip.write(0x0810, &[0, 0x11, 2, 0, 0x64, 0, 1, 0]);
    chip.write(0x1100, &[1, 1]);
    assert_eq!(chip.pdi_read(0x1100, 1), [1]);
    for value in 2..6 {
        chip.write(0x1100, &[value, value]);
    }
    chip.write(0x1100, &[6]);
    assert_eq!(chip.pdi_read(0x1101, 1), [1]);
    assert_eq!(chip.pdi_read(0x1100, 2), [5, 5]);
}

#[test]
fn fmmus_map_bytes_and_bits_and_count_per_direction() {
    let mut chip = Chip::new();
    chip.fmmu(0, 0x1_0000, 2, [0, 7], [0x00, 0x11, 0], 2);
    chip.fmmu(1, 0x1_0000, 2, [0, 7], [0x00, 0x12, 0], 1);
    chip.fmmu(2, 0x1_0002, 2, [6, 1], [0x10, 0x12, 2], 1);
    chip.fmmu(3, 0x1_0004, 1, [1, 2], [0x10, 0x11, 7], 2);
    chip.pdi_write(0x1200, &[7, 8]);
    chip.pdi_write(0x1210, &[0b1110_0111]);
    chip.pdi_write(0x1110, &[0x01, 0xFF]);

    let (_, data, counter) = chip.send(LRW, 0x1_0000, &[1, 2, 0x01, 0x80, 0b010]);
    assert_eq!((data, counter), (vec![7, 8, 0b0100_0001, 0b1000_0010, 0b010], 3));
    assert_eq!(chip.pdi_read(0x1100, 2), [1, 2]);
    assert_eq!(chip.pdi_read(0x1110, 2), [0x81, 0xFE]);
    assert_eq!(chip.send(LRD, 0xFFFF, &[0, 0]), (0xFFFF, vec![0, 7], 1));
    assert_eq!(chip.send(LWR, 0x1_0001, &[3]).2, 1);
    assert_eq!(chip.send(LRW, 0x1_0005, &[3]).2, 0);
}

#[test]
fn the_eeprom_reads_writes_and_reloads() {
    let mut chip = Chip::new();
    assert_eq!(chip.read(0x0140, 2), Some(vec![0x80, 0x02]));
    chip.write(0x0502, &[0, 1, 8, 0, 0, 0]);
    assert_eq!(chip.read(0x0502, 2), Some(vec![0x40, 0]));
    assert_eq!(chip.read(0x0508, 6), Some(vec![1, 2, 3, 4, 0xFF, 0xFF]));

    chip.write(0x0508, &[9, 9]);
    chip.write(0x0502, &[0, 2, 4, 0, 0, 0]);
    assert_eq!(chip.read(0x0503, 1), Some(vec![0x40]), "writing was not enabled");
    chip.write(0x0502, &[1, 2, 4, 0, 0, 0]);
    assert_eq!(chip.0.eeprom()[8..10], [9, 9]);
    chip.write(0x0502, &[0, 4]);
    assert_eq!(chip.read(0x0503, 1), Some(vec![0x08]), "the checksum is stale");
    assert_eq!(chip.read(0x0012, 2), Some(vec![7, 7]));
    chip.write(0x0502, &[0, 1, 0, 8, 0, 0]);
    assert_eq!(chip.read(0x0503, 1).unwrap()[0] & 0x20, 0x20, "the address is beyond the end");
}

#[test]
fn watchdogs_expire_after_divider_times_time() {
    let mut chip = Chip::new();
    // Ticks of (248 + 2) x 40 ns = 10 us: 500 us for process data and 2 ms for the PDI.
    chip.write(0x0400, &[248, 0]);
    chip.write(0x0410, &[200, 0]);
    chip.write(0x0420, &[50, 0]);
    chip.write(0x0810, &[0, 0x11, 1, 0, 0x64, 0, 1, 0]);
    chip.write(0x1100, &[1]);
    chip.pdi_read(0x1100, 1);
    let mut look = |micros| {
        chip.0.advance_to(Instant::from_micros(micros));
        (chip.read(0x0440, 4).unwrap(), chip.read(0x0110, 1).unwrap()[0] & 2)
    };
    assert_eq!(look(499), (vec![1, 0, 0, 0], 2));
    assert_eq!(look(500), (vec![0, 0, 1, 0], 2));
    assert_eq!(look(1999), (vec![0, 0, 1, 0], 2));
    assert_eq!(look(9000), (vec![0, 0, 1, 1], 0));
    chip.write(0x0420, &[0, 0]);
    assert_eq!(chip.read(0x0440, 1), Some(vec![1]), "a time of 0 switches it off");
}

#[test]
fn the_clock_latches_follows_the_reference_and_pulses() {
    let mut chip = Chip::new();
    chip.0.advance_to(Instant::from_micros(5));
    chip.write(0x0900, &[0; 4]);
    assert_eq!(chip.read(0x0918, 8), Some(5000_u64.to_le_bytes().to_vec()));
    chip.write(0x0920, &1_000_000_u64.to_le_bytes());
    chip.write(0x0928, &100_u32.to_le_bytes());
    chip.write(0x0910, &1_005_200_u32.to_le_bytes());
    assert_eq!(chip.read(0x092C, 4), Some((1 << 31 | 300_u32).to_le_bytes().to_vec()));
    assert_eq!(chip.read(0x0910, 8), Some(1_005_300_u64.to_le_bytes().to_vec()));

    chip.write(0x0990, &1_100_000_u64.to_le_bytes());
    chip.write(0x09A0, &250_000_u32.to_le_bytes());
    chip.write(0x0981, &[3]);
    let pulses: Vec<_> = (6..700)
        .filter(|&micros| {
            chip.0.advance_to(Instant::from_micros(micros));
            chip.pdi_read(0x0220, 1)[0] & 4 != 0 && chip.pdi_read(0x098E, 1) == [1]
        })
        .collect();
    assert_eq!(pulses, [100, 350, 600]);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_damaged_frame_is_answered_or_left_untouched(
        command in 0..16_u8,
        address in any::<u32>(),
        data in vec(any::<u8>(), 0..40),
        damage in vec((12..29_usize, any::<u8>()), 0..3),
    ) {
        let mut sent = frame(&[(command, address, &data)]);
        for (at, value) in damage {
            let at = at.min(sent.len() - 1);
            sent[at] = value;
        }
        let mut returned = sent.clone();
        match Chip::new().0.handle_frame(&mut returned) {
            Ok(()) => prop_assert_eq!(returned[6], 0x12),
            Err(_) => prop_assert_eq!(returned, sent),
        }
    }
}
