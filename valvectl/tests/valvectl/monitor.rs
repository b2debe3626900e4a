//! Decoding, with frames worked out from CiA 301.

use std::{fmt::Write as _, io::Write as _};

use crate::valvectl;

fn replay(frames: impl Iterator<Item = String>) -> Vec<String> {
    let mut log = tempfile::NamedTempFile::new().unwrap();
    frames.for_each(|frame| writeln!(log, "(1.0) can0 {frame}").unwrap());
    let (code, output, errors) = valvectl(&["monitor", "--replay", log.path().to_str().unwrap()]);
    assert_eq!((code, errors.as_str()), (0, ""));
    output
        .lines()
        .map(|line| line.split_whitespace().skip(1).collect::<Vec<_>>().join(" "))
        .collect()
}

/// Each line is a frame and what it means.
fn expect(lines: &str) {
    let lines: Vec<_> = lines.trim().lines().map(str::trim).collect();
    assert_eq!(replay(lines.iter().map(|line| line.split(' ').next().unwrap().into())), lines);
}

#[test]
fn management_and_errors() {
    expect(
        "702#00 BOOT-UP node 2
         702#7F HEARTBEAT node 2 initialising -> pre-operational
         000#0100 NMT start, all nodes
         702#R1 GUARDING node 2 request
         702#85 HEARTBEAT node 2 pre-operational -> operational
         702#05 HEARTBEAT node 2 operational
         080#07 SYNC counter 7
         082#3081110000000000 EMCY node 2 0x8130 heartbeat or guarding lost; errors now: generic, communication
         082#0000000000000000 EMCY node 2 0x0000 error reset; errors now: none
         7E5#1300020000000000 LSS set 500 kbit/s
         7E4#1301000000000000 LSS refused with code 1
         502#01 RPDO4 node 2 mapping not known
         12345678#01 -",
    );
}

#[test]
fn a_mapping_that_is_seen_being_written_decodes_the_pdo() {
    expect(
        "581#4300100098010000 SDO node 1 value of 0x1000:00 Device type = 408 (0x00000198)
         581#43001A0110004160 SDO node 1 value of 0x1A00:01 TPDO 1 mapping.Entry 1 = 1614872592 (0x60410010)
         601#23001A0210010163 SDO node 1 write 0x1A00:02 TPDO 1 mapping.Entry 2 = 1661010192 (0x63010110)
         581#60001A0200000000 SDO node 1 wrote 0x1A00:02 TPDO 1 mapping.Entry 2 = 1661010192 (0x63010110)
         601#2F001A0002000000 SDO node 1 write 0x1A00:00 TPDO 1 mapping.Count = 2
         581#60001A0000000000 SDO node 1 wrote 0x1A00:00 TPDO 1 mapping.Count = 2
         601#2F001A0001000000 SDO node 1 write 0x1A00:00 TPDO 1 mapping.Count = 1
         581#80001A0000000106 SDO node 1 the node aborts, the object does not allow this access (0x06010000): 0x1A00:00 TPDO 1 mapping.Count
         181#09000000 TPDO1 node 1 Status word = 0x0009 (DISABLED), Spool actual value = 0 (0 %)
         181#0F0000E0 TPDO1 node 1 Status word = 0x000F (DISABLED -> ACTIVE), Spool actual value = -8192 (-50 %)
         181#0F00 TPDO1 node 1 shorter than its mapping",
    );
}

#[test]
fn segments_are_joined_and_blocks_are_not_taken_for_commands() {
    expect(
        "601#4008100000000000 SDO node 1 read 0x1008:00 Device name
         581#4108100009000000 SDO node 1 sending 9 bytes of 0x1008:00 Device name
         601#6000000000000000 SDO node 1 next segment
         581#0031323334353637 SDO node 1 segment
         601#7000000000000000 SDO node 1 next segment
         581#1B38390000000000 SDO node 1 value of 0x1008:00 Device name = 123456789
         601#C600200109000000 SDO node 1 block write 9 bytes of 0x2000:01
         581#A40020017F000000 SDO node 1 ready for blocks
         601#0131323334353637 SDO node 1 block segment 1
         601#8238390000000000 SDO node 1 block segment 2
         581#A2027F0000000000 SDO node 1 2 segments received
         601#D5C3310000000000 SDO node 1 end of blocks, CRC 0x31C3
         581#A100000000000000 SDO node 1 wrote 0x2000:01",
    );
}

#[test]
fn every_command_byte_and_length_decodes_to_one_line() {
    let ids = [0x000, 0x080, 0x081, 0x100, 0x181, 0x581, 0x601, 0x581, 0x701, 0x7E4, 0x7E5];
    let frames = (0..256 * 9).flat_map(|n| ids.map(|id| (id, n))).map(|(id, n)| {
        let bytes = [n / 9, 0, 0x1A, n % 3, n * 7, n * 11, n * 13, 0x0A];
        bytes[..n % 9].iter().fold(format!("{id:03X}#"), |mut text, &byte| {
            write!(text, "{:02X}", byte as u8).unwrap();
            text
        })
    });
    assert_eq!(replay(frames).len(), 256 * 9 * ids.len());
}
