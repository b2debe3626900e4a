use canopen_core::{AbortCode, Duration};

use super::{Bench, NOTHING};

#[track_caller]
fn converse(bench: &mut Bench, exchanges: &[(&str, &str)]) {
    for (request, response) in exchanges {
        assert_eq!(bench.send(&format!("601#{request}")), [format!("581#{response}")], "{request}");
    }
}

#[test]
fn expedited_transfers_carry_their_size() {
    converse(
        &mut Bench::new(),
        &[
            ("4018100000000000", "4F18100004000000"),
            ("4018100200000000", "4318100222000000"),
            ("2B00630100C0AAAA", "6000630100000000"),
            ("4000630100000000", "4B00630100C00000"),
            ("4001200000000000", "4701200061626300"),
            ("2B01200078790000", "6001200000000000"),
            ("4001200000000000", "4B01200078790000"),
            ("4000120100000000", "4300120101060000"),
        ],
    );
}

#[test]
fn an_expedited_download_without_size_takes_the_entrys_own() {
    let mut bench = Bench::new();
    converse(
        &mut bench,
        &[
            ("224060000700FFFF", "6040600000000000"),
            ("2201200068690000", "6001200000000000"),
            ("2203200001000000", "8003200013000706"),
        ],
    );
    assert_eq!((bench.od().control, bench.od().label.clone()), (7, "hi".try_into().unwrap()));
}

#[test]
fn each_refusal_has_its_abort_code() {
    converse(
        &mut Bench::new(),
        &[
            ("4099990000000000", "8099990000000206"),
            ("4018100500000000", "8018100511000906"),
            ("4000180400000000", "8000180411000906"),
            ("4040600100000000", "8040600111000906"),
            ("2B41600000000000", "8041600002000106"),
            ("2F00630000000000", "8000630002000106"),
            ("2141600002000000", "8041600002000106"),
            ("4004200000000000", "8004200001000106"),
            ("2340600000000000", "8040600012000706"),
            ("2F40600000000000", "8040600013000706"),
            ("2101200001010000", "8001200012000706"),
            ("2B00630101400000", "8000630131000906"),
            ("2B006301FFBF0000", "8000630132000906"),
            ("2F02200102000000", "8002200130000906"),
            ("2F012000FF000000", "8001200030000906"),
            ("4006200000000000", "8006200000000606"),
            ("2F06200001000000", "8006200020000008"),
            ("E012345600000000", "8012345601000405"),
            ("6000000000000000", "8000000001000405"),
            ("0011223344556677", "8000000001000405"),
        ],
    );
}

#[test]
fn segmented_transfers_toggle_and_count_the_last_bytes() {
    let mut bench = Bench::new();
    converse(
        &mut bench,
        &[
            ("2103200008000000", "6003200000000000"),
            ("0001020304050607", "2000000000000000"),
            ("1D08AAAAAAAAAAAA", "3000000000000000"),
            ("4003200000000000", "4103200008000000"),
            ("6000000000000000", "0001020304050607"),
            ("7000000000000000", "1D08000000000000"),
            ("2000200000000000", "6000200000000000"),
            ("0161626364656667", "2000000000000000"),
            ("4000200000000000", "4100200007000000"),
            ("6000000000000000", "0161626364656667"),
            ("2140600002000000", "6040600000000000"),
            ("0B0F000000000000", "2000000000000000"),
        ],
    );
    assert_eq!((bench.od().wide, bench.od().control), (0x0807_0605_0403_0201, 15));
    assert_eq!(bench.wait(5000), NOTHING);
}

#[test]
fn an_empty_value_is_a_segmented_transfer_of_size_zero() {
    converse(
        &mut Bench::new(),
        &[
            ("2101200000000000", "6001200000000000"),
            ("0F00000000000000", "2000000000000000"),
            ("4001200000000000", "4101200000000000"),
            ("6000000000000000", "0F00000000000000"),
        ],
    );
}

#[test]
fn a_download_that_fails_leaves_the_value() {
    let begin =
        [("210120000A000000", "6001200000000000"), ("0031323334353637", "2000000000000000")];
    for ending in [
        ("0938393000000000", "8001200000000305"),
        ("1B38390000000000", "8001200013000706"),
        ("1738393031000000", "8001200012000706"),
        ("7000000000000000", "8001200001000405"),
        ("1938FF3000000000", "8001200030000906"),
    ] {
        let mut bench = Bench::new();
        converse(&mut bench, &begin);
        converse(&mut bench, &[ending, ("1938393000000000", "8000000001000405")]);
        assert_eq!(bench.od().label, "abc");
    }
}

#[test]
fn a_download_without_size_ends_at_the_capacity() {
    converse(
        &mut Bench::new(),
        &[
            ("2001200000000000", "6001200000000000"),
            ("0031323334353637", "2000000000000000"),
            ("1031323334353637", "3000000000000000"),
            ("0931323300000000", "8001200012000706"),
        ],
    );
}

#[test]
fn an_abort_is_never_answered_and_ends_the_transfer() {
    let mut bench = Bench::new();
    assert_eq!(bench.send("601#8000100000000008"), NOTHING);
    bench.deliver("601#4008100000000000");
    assert_eq!(bench.send("601#8008100000000008"), NOTHING);
    assert_eq!(bench.wait(2000), NOTHING);
    converse(&mut bench, &[("6000000000000000", "8000000001000405")]);
}

#[test]
fn a_new_initiate_never_gets_the_old_objects_data() {
    let mut bench = Bench::new();
    bench.od().wide = 0x8877_6655_4433_2211;
    converse(
        &mut bench,
        &[
            ("4008100000000000", "4108100022000000"),
            ("6000000000000000", "0041206465766963"),
            ("4003200000000000", "4103200008000000"),
            ("6000000000000000", "0011223344556677"),
            ("4041600000000000", "4B41600000000000"),
            ("7000000000000000", "8000000001000405"),
        ],
    );
}

#[test]
fn an_upload_shows_the_value_of_one_moment() {
    let mut bench = Bench::new();
    bench.od().wide = 0x00FF_FFFF_FFFF_FFFF;
    converse(
        &mut bench,
        &[("4003200000000000", "4103200008000000"), ("6000000000000000", "00FFFFFFFFFFFFFF")],
    );
    bench.od().wide += 1;
    converse(&mut bench, &[("7000000000000000", "1D00000000000000")]);
}

#[test]
fn a_silent_client_is_timed_out() {
    let mut bench = Bench::new();
    bench.send("601#4008100000000000");
    assert_eq!(bench.wait(900), NOTHING);
    bench.send("601#6000000000000000");
    assert_eq!(bench.wait(3000), ["1000 581#8008100000000405"]);

    bench.od().communication.sdo.set_timeout(Duration::from_millis(30));
    bench.send("601#2101200005000000");
    assert_eq!(bench.wait(3000), ["30 581#8001200000000405"]);
}

#[test]
fn short_requests_are_ignored_unless_the_option_is_on() {
    let mut bench = Bench::new();
    assert_eq!(bench.send("601#2B4060000700"), NOTHING);
    assert_eq!(bench.send("601#4040600000"), NOTHING);
    assert_eq!(bench.send("601#R8"), NOTHING);
    bench.od().communication.sdo.set_accept_short_requests(true);
    for incomplete in
        ["601#2B40600007", "601#2240600007", "601#404060", "601#21012000050000", "601#"]
    {
        assert_eq!(bench.send(incomplete), NOTHING, "{incomplete}");
    }
    converse(
        &mut bench,
        &[
            ("2B4060000700", "6040600000000000"),
            ("224060000900", "6040600000000000"),
            ("40406000", "4B40600009000000"),
            ("4003200000", "4103200008000000"),
            ("60", "0000000000000000"),
        ],
    );
}

#[test]
fn a_deferred_answer_waits_for_the_application_while_the_node_carries_on() {
    let mut bench = Bench::started();
    assert_eq!(bench.send("601#2F04200005000000"), NOTHING);
    assert_eq!(bench.od().command.take_request(), Some(5));
    assert_eq!(bench.wait(3000), NOTHING);
    bench.od().status = 1;
    assert_eq!(bench.drain(), ["181#01000000"]);
    assert_eq!(bench.od().command.take_request(), None);
    bench.od().command.complete(Ok(()));
    assert_eq!(bench.drain(), ["581#6004200000000000"]);

    bench.send("601#2F04200005000000");
    assert_eq!(bench.od().command.take_request(), Some(5));
    bench.od().command.complete(Err(AbortCode::HARDWARE));
    assert_eq!(bench.drain(), ["581#8004200000000606"]);
}

#[test]
fn a_segment_in_place_of_waiting_ends_a_deferred_write() {
    let mut bench = Bench::new();
    bench.send("601#2F04200005000000");
    assert_eq!(bench.wait(10), NOTHING);
    assert_eq!(bench.send("601#0000000000000000"), ["581#8004200001000405"]);
    assert_eq!(bench.od().command.take_request(), None);
}

#[test]
fn an_answer_that_has_not_left_does_not_outlast_a_stop() {
    for request in ["601#4000100000000000", "601#4008100000000000"] {
        let mut bench = Bench::new();
        bench.deliver(request);
        assert_eq!(bench.send("000#0201"), NOTHING);
        assert_eq!(bench.send("000#8001"), NOTHING);
    }
}

#[test]
fn the_answer_to_an_abandoned_request_does_not_serve_the_next() {
    let mut bench = Bench::new();
    bench.send("601#2F04200005000000");
    bench.od().command.take_request();
    bench.send("601#8004200000000405");
    assert_eq!(bench.send("601#2F04200005000000"), NOTHING);
    bench.od().command.complete(Ok(()));
    assert_eq!(bench.drain(), NOTHING);
    assert_eq!(bench.od().command.take_request(), Some(5));
    assert_eq!(
        bench.wait(61_000),
        ["60001 581#8004200000000405"],
        "an application that never answers"
    );
}

#[test]
fn a_further_channel_transfers_beside_the_first() {
    let mut bench = Bench::new();
    assert_eq!(bench.send("6A0#4000100000000000"), NOTHING);
    assert_eq!(bench.try_write(0x1201, 1, 0x602u32), Err(0x0609_0030));
    bench.write(0x1201, 1, 0x6A0u32);
    bench.write(0x1201, 2, 0x2000_1234u32);
    assert_eq!(bench.try_write(0x1201, 1, 0x6A1u32), Err(0x0609_0030));

    bench.deliver("6A0#2101200005000000");
    assert_eq!(
        bench.send("601#4008100000000000"),
        ["581#4108100022000000", "00001234#6001200000000000"]
    );
    assert_eq!(bench.send("6A0#0568656C6C6F0000"), ["00001234#2000000000000000"]);
    assert_eq!(bench.send("601#6000000000000000"), ["581#0041206465766963"]);
    assert_eq!(bench.od().label, "hello");

    assert_eq!(bench.send("6A0#23011201A0060080"), ["00001234#6001120100000000"]);
    assert_eq!(bench.send("6A0#4000100000000000"), NOTHING);
}
