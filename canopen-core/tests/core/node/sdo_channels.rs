//! One client's requests neither keep another's transfer alive nor end it.

use super::{Bench, NOTHING};

fn with_two_channels() -> Bench {
    let mut bench = Bench::new();
    bench.write(0x1201, 1, 0x6A0u32);
    bench.write(0x1201, 2, 0x6B0u32);
    bench
}

#[test]
fn an_abandoned_block_download_times_out_while_another_client_polls() {
    let polls = ["601#4041600000000000", "601#2B40600000000000", "601#A441600010000000"];
    for (kinds, has_segment) in [(1, true), (1, false), (2, true), (3, true)] {
        let mut bench = Bench::new();
        assert_eq!(bench.send("601#C6002000BC020000"), ["581#A40020007F000000"]);
        if has_segment {
            bench.send("601#0100000000000000");
        }
        let timed_out = (0..17).any(|tenth| {
            bench.send(polls[tenth % kinds]);
            bench.wait(100).iter().any(|frame| frame.ends_with("581#8000200000000405"))
        });
        assert!(timed_out, "with {kinds} kinds of request");
        assert_eq!(bench.send(polls[0]), ["581#4B41600000000000"]);
    }
}

#[test]
fn a_slow_sub_block_with_a_lost_segment_is_no_abandoned_one() {
    let mut bench = Bench::new();
    bench.send("601#C6002000BC020000");
    for number in [1, 2, 3, 5, 6, 7, 8, 9] {
        assert_eq!(bench.send(&format!("601#{number:02X}00000000000000")), NOTHING);
        assert_eq!(bench.wait(400), NOTHING);
    }
    assert_eq!(bench.send("601#E400000000000000"), ["581#A2037F0000000000"]);
}

#[test]
fn a_pending_command_belongs_to_its_channel() {
    let mut bench = with_two_channels();
    assert_eq!(bench.send("601#2F04200007000000"), NOTHING);
    assert_eq!(bench.send("6A0#2F04200008000000"), ["6B0#8004200023000A06"]);
    assert_eq!(bench.send("6A0#4004200000000000"), ["6B0#8004200001000106"]);
    bench.send("6A0#8004200000000008");
    assert_eq!(bench.od().command.take_request(), Some(7));
    bench.od().command.complete(Ok(()));
    assert_eq!(bench.drain(), ["581#6004200000000000"]);
}

#[test]
fn a_stream_belongs_to_its_channel() {
    let mut bench = with_two_channels();
    assert_eq!(bench.send("601#2105200008000000"), ["581#6005200000000000"]);
    bench.send("601#0001020304050607");
    for request in ["6A0#4005200000000000", "6A0#2105200008000000"] {
        assert_eq!(bench.send(request), ["6B0#8005200023000A06"]);
    }
    assert_eq!(bench.send("601#1D08000000000000"), ["581#3000000000000000"]);
    assert_eq!(bench.send("6A0#2105200008000000"), ["6B0#6005200000000000"]);
}

#[test]
fn the_long_buffer_serves_one_channel_while_the_other_moves_short_values() {
    let mut bench = with_two_channels();
    assert_eq!(bench.send("6A0#2101200005000000"), ["6B0#6001200000000000"]);
    assert_eq!(bench.send("601#2100200008000000"), ["581#6000200000000000"]);
    bench.send("601#0001020304050607");
    assert_eq!(bench.send("6A0#0568656C6C6F0000"), ["6B0#2000000000000000"]);
    assert_eq!(bench.send("6A0#4000200000000000"), ["6B0#8000200023000A06"]);
    bench.send("601#1D08000000000000");
    assert_eq!(bench.od().label, "hello");
    assert_eq!(**bench.od().data, [1, 2, 3, 4, 5, 6, 7, 8]);

    // A stream takes the long buffer too.
    bench.send("601#2105200008000000");
    assert_eq!(bench.send("6A0#2100200008000000"), ["6B0#8000200005000405"]);
}

#[test]
fn two_channels_read_one_long_value_at_once() {
    let mut bench = with_two_channels();
    bench.od().data.extend((0..700).map(|place| (place / 7) as u8));
    bench.send("601#4000200000000000");
    bench.send("6A0#4000200000000000");
    for segment in 0..100u8 {
        let toggle = (segment & 1) << 4;
        let answer = format!(
            "{:02X}{}",
            toggle | u8::from(segment == 99),
            format!("{segment:02X}").repeat(7)
        );
        for (request, response) in [("601", "581"), ("6A0", "6B0")] {
            let sent = bench.send(&format!("{request}#{:02X}00000000000000", 0x60 | toggle));
            assert_eq!(sent, [format!("{response}#{answer}")]);
        }
    }
}
