//! What masters and PLCs do when they start a node.

use canopen_core::{
    AbortCode, ObjectDictionary,
    can::{NmtState, slcan},
    objects::LinkLoss,
};

use super::{Bench, Device, NOTHING};

#[test]
fn every_communication_parameter_takes_its_own_value_and_nothing_restarts() {
    let mut bench = Bench::new();
    bench.write(0x1016, 1, 0x0002_0064u32);
    bench.write(0x1017, 0, 90u16);
    bench.write(0x1019, 0, 5u8);
    bench.write(0x1006, 0, 1_000_000u32);
    bench.write(0x1400, 5, 80u16);
    bench.write(0x1800, 5, 70u16);
    for frame in ["000#0101", "702#05", "201#07000000"] {
        bench.send(frame);
    }
    bench.wait(50);
    let objects = Device::TABLE.objects().filter(|object| object.index() < 0x2000);
    for entry in objects.flat_map(|object| object.entries()).filter(|entry| entry.is_persistent()) {
        let value = entry.read_raw(bench.od()).unwrap();
        assert_eq!(entry.write_raw(bench.od(), value), Ok(()), "{entry:?}");
        assert_eq!(bench.drain(), NOTHING, "{entry:?}");
    }
    assert_eq!(bench.write(0x1A00, 1, 0x6041_0010u32), NOTHING);
    assert_eq!(
        bench.wait(55),
        ["20 181#00000000", "30 081#5082110100000000", "40 701#05", "50 081#3081110200000000"]
    );
    assert_eq!(bench.try_write(0x1A00, 0, 1u8), Err(AbortCode::UNSUPPORTED_ACCESS.get()));
}

#[test]
fn a_watched_node_stays_watched_with_a_new_time() {
    let mut bench = Bench::new();
    bench.write(0x1016, 1, 0x0002_0064u32);
    bench.send("702#05");
    bench.wait(60);
    bench.write(0x1016, 1, 0x0002_00C8u32);
    assert_eq!(bench.wait(1000), ["200 081#3081110200000000"]);
    assert_eq!(bench.write(0x1016, 1, 0x0002_0032u32), NOTHING);
    assert_eq!(bench.losses(), LinkLoss::HEARTBEAT, "it is still lost");
    assert_eq!(bench.write(0x1016, 1, 0x0003_0032u32), ["081#0000000000000000"]);
    assert_eq!(bench.wait(1000), NOTHING, "another node is watched from its first heartbeat");
}

#[test]
fn an_nmt_command_may_be_padded_to_eight_bytes() {
    let mut bench = Bench::new();
    bench.send("000#0101000000000000");
    assert_eq!(bench.node.state(), NmtState::Operational);
}

#[test]
fn a_text_may_be_padded_beyond_its_capacity() {
    let mut bench = Bench::new();
    let mut write = |text: &str, len: u16| {
        let mut data = text.as_bytes().to_vec();
        data.resize(len.into(), 0);
        let mut answers = bench.sdo(&[0x21, 0x01, 0x20, 0, len as u8, (len >> 8) as u8]);
        for (number, piece) in data.chunks(7).enumerate() {
            let is_last = 7 * (number + 1) >= data.len();
            let first = (number as u8 & 1) << 4 | (7 - piece.len() as u8) << 1 | u8::from(is_last);
            answers = bench.sdo(&[&[first], piece].concat());
        }
        let code = u32::from_le_bytes(answers[0][4..].try_into().unwrap());
        (code, bench.od().label.to_string())
    };
    assert_eq!(write("Left boom", 81), (0, "Left boom".into()));
    assert_eq!(write("Sixteen letters.", 256), (0, "Sixteen letters.".into()));
    let too_long = (AbortCode::TOO_LONG.get(), "Sixteen letters.".into());
    assert_eq!(write("Seventeen letters", 17), too_long);
    assert_eq!(write("Seventeen letters", 81), too_long);
}

#[test]
fn an_option_lets_a_valid_pdo_be_remapped_by_its_count() {
    let mut bench = Bench::new();
    bench.od().communication.pdos.set_accept_remapping_while_valid(true);
    bench.send("000#8101");
    bench.send("000#0101");
    assert_eq!(
        bench.try_write(0x1600, 1, 0x6300_0110u32),
        Err(0x0601_0000),
        "the count comes first"
    );
    bench.write(0x1600, 0, 0u8);
    bench.write(0x1600, 1, 0x6300_0110u32);
    bench.send("201#07000100");
    assert_eq!((bench.od().control, bench.od().setpoint.value), (0, 0));
    bench.write(0x1600, 0, 1u8);
    bench.send("201#0500");
    assert_eq!((bench.od().control, bench.od().setpoint.value), (0, 5));

    bench.write(0x1A00, 0, 0u8);
    assert_eq!(bench.write(0x1A00, 0, 1u8), ["181#0000"]);
}

#[test]
fn slcan_length_codes_above_eight_mean_eight() {
    for code in ["9", "C", "F"] {
        let mut decoder = slcan::Decoder::new();
        let text = format!("t601{code}4000100000000000\rr701{code}\r");
        let lines: Vec<_> = text.bytes().filter_map(|byte| decoder.push(byte)).collect();
        let frames = ["601#4000100000000000", "701#R8"].map(|frame| frame.parse().unwrap());
        assert_eq!(lines, frames.map(slcan::Line::Frame));
    }
}
