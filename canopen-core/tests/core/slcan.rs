//! The SLCAN codec against lines as python-can and the LAWICEL manual write them.

use canopen_core::can::{
    BitRate,
    slcan::{self, Decoder, Line},
};

fn decode(bytes: impl AsRef<[u8]>) -> Vec<Line> {
    let mut decoder = Decoder::new();
    bytes.as_ref().iter().filter_map(|&byte| decoder.push(byte)).collect()
}

#[test]
fn frames_of_all_four_kinds_go_both_ways() {
    for (line, frame) in [
        ("t0800", "080#"),
        ("t7FF20AFF", "7FF#0AFF"),
        ("T1FFFFFFF80011223344556677", "1FFFFFFF#0011223344556677"),
        ("r7011", "701#R1"),
        ("R000000018", "00000001#R8"),
    ] {
        let frame = frame.parse().unwrap();
        assert_eq!(slcan::encode(&frame).as_bytes(), format!("{line}\r").as_bytes());
        assert_eq!(
            decode(format!("{line}\r{line}\r\n{line}\n{line}ea5F\r")),
            [Line::Frame(frame); 4]
        );
    }
}

#[test]
fn the_data_that_a_canable_sends_after_a_remote_frame_is_passed_over() {
    let lines =
        ["r7011A5\r", "r7011A5ea5F\r", "r18180011223344556677\r", "r7011A5A\r", "r7011xx\r"];
    let [guarding, tpdo] = ["701#R1", "181#R8"].map(|frame| Line::Frame(frame.parse().unwrap()));
    assert_eq!(decode(lines.concat()), [guarding, guarding, tpdo, Line::Unknown, Line::Unknown]);
}

#[test]
fn commands_and_answers_are_told_apart() {
    use Line::*;
    let expected = [
        Close,
        BitRate(self::BitRate::Kbit500),
        Accepted,
        Open,
        Listen,
        Accepted,
        Refused,
        Unknown,
    ];
    assert_eq!(decode("C\rS6\r\rO\rL\rz\r\x07V\r"), expected);
    assert_eq!(slcan::encode_bit_rate(self::BitRate::Kbit125), Some(*b"S4\r"));
    assert_eq!(slcan::encode_bit_rate(self::BitRate::Automatic), None);
}

#[test]
fn a_damaged_line_is_never_a_frame_and_spoils_no_other() {
    let endless = "x".repeat(256) + "t0800";
    for line in [
        "t8000",
        "T200000000",
        "t0801",
        "t08011",
        "t0801111",
        "t0809112233445566778899",
        "t+800",
        "t0801GG",
        "S9",
        &endless,
    ] {
        assert_eq!(decode(format!("{line}\rO\r")), [Line::Unknown, Line::Open], "{line}");
    }
}
