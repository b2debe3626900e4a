use canopen_core::{Duration, objects::Emergency};
use fieldbus_ethercat_coe::{AlState, software::Bench};

use crate::support::{COE, Device, Master, bench, hex};

const UPLOAD: &str = "0020 40 0020 00 00000000";

fn put(bench: &mut Bench<Device>, header: &str, payload: &str) {
    let mut message = [hex(header), hex(payload)].concat();
    message.resize(128, 0);
    bench.set(0x1000, &message);
}

/// Toggles the repeat request, and checks that it is acknowledged.
fn ask_for_repeat(bench: &mut Bench<Device>) {
    let activate = bench.register::<1>(0x080E)[0] ^ 2;
    bench.set(0x080E, &[activate]);
    assert_eq!(bench.register(0x080F), [activate & 2]);
}

#[test]
fn replies_count_from_1_to_7_and_return_the_address() {
    let mut bench = bench(AlState::PreOperational);
    for counter in [1, 2, 3, 4, 5, 6, 7, 1] {
        put(&mut bench, "0A00 3412 00 03", UPLOAD);
        assert_eq!(bench.receive().unwrap()[..6], [10, 0, 0x34, 0x12, 0, counter << 4 | 3]);
    }
}

#[test]
fn only_a_repeated_counter_marks_a_duplicate() {
    let mut bench = bench(AlState::PreOperational);
    for (counter, is_answered) in
        [(3, true), (3, false), (6, true), (0, true), (0, true), (6, true)]
    {
        put(&mut bench, &format!("0A00 0000 00 {counter}3"), UPLOAD);
        assert_eq!(bench.message().is_some(), is_answered, "counter {counter}");
    }
}

#[test]
fn a_repeat_posts_the_last_message_again_before_a_newer_one() {
    let mut bench = bench(AlState::PreOperational);
    ask_for_repeat(&mut bench);
    assert_eq!(bench.receive(), None, "nothing has been sent yet");

    bench.post(COE, &hex(UPLOAD));
    let lost = bench.receive().unwrap();
    ask_for_repeat(&mut bench);
    assert_eq!(bench.receive(), Some(lost));

    bench.subdevice.dictionary_mut().general.errors.raise(Emergency::new(0x1000));
    bench.poll();
    for _ in 0..2 {
        ask_for_repeat(&mut bench);
        assert_eq!(bench.receive(), Some(lost));
        bench.poll();
    }
    assert_eq!(bench.receive().unwrap()[..11], hex("0A00 0000 00 23 0010 0010 01"));
    assert_eq!(bench.receive(), None);
}

#[test]
fn a_repeat_waits_until_the_passing_frame_lets_the_sync_manager_stop() {
    let mut bench = bench(AlState::PreOperational);
    bench.post(COE, &hex(UPLOAD));
    let lost = bench.receive().unwrap();
    bench.subdevice.dictionary_mut().general.errors.raise(Emergency::new(0x1000));
    bench.poll();

    bench.esc.occupy_line(Duration::from_micros(120));
    bench.set(0x080E, &[3]);
    bench.advance(Duration::from_micros(119));
    assert_eq!(bench.register(0x080F), [0], "neither stopped nor acknowledged");
    bench.advance(Duration::from_micros(1));
    assert_eq!(bench.register(0x080F), [2]);
    assert_eq!(bench.receive(), Some(lost));
    assert_eq!(bench.message().unwrap().1[..4], hex("0010 0010"));
    assert_eq!(bench.receive(), None);
}

#[test]
fn a_request_waits_while_the_reply_mailbox_is_full() {
    let mut bench = bench(AlState::PreOperational);
    bench.post(COE, &hex(UPLOAD));
    bench.post(COE, &hex("0020 40 0120 00 00000000"));
    assert!(bench.send(COE, &hex(UPLOAD)).is_err());
    assert_eq!(bench.message().unwrap().1[3], 0x00);
    assert_eq!(bench.message().unwrap().1[3], 0x01);
}

#[test]
fn faulty_messages_get_their_error_reply() {
    let mut bench = bench(AlState::PreOperational);
    for (header, payload, detail) in [
        ("0A00 0000 00 02", UPLOAD, 2),
        ("0600 0000 00 04", "0200 00000000", 2),
        ("0A00 0000 01 03", UPLOAD, 3),
        ("0A00 0000 00 03", "0050", 4),
        ("0A00 0000 00 03", "00F0", 5),
        ("0000 0000 00 03", "", 6),
        ("0900 0000 00 03", UPLOAD, 6),
        ("0900 0000 00 03", "0080 05 00 0000 0020 00", 6),
        ("7B00 0000 00 03", UPLOAD, 8),
        ("FFFF 0000 00 03", UPLOAD, 8),
    ] {
        put(&mut bench, header, payload);
        assert_eq!(bench.message(), Some((0, vec![1, 0, detail, 0])), "{header} {payload}");
    }
}

#[test]
fn init_resets_all_mailbox_state() {
    let mut bench = bench(AlState::PreOperational);
    ask_for_repeat(&mut bench);
    put(&mut bench, "0A00 0000 00 23", "0020 50 0420 00 00000000");
    bench.receive().unwrap();
    put(&mut bench, "0A00 0000 00 13", "0020 60");
    bench.subdevice.dictionary_mut().general.errors.raise(Emergency::new(0x1000));

    assert_eq!(bench.request(0x01), (0x01, 0));
    assert!(bench.send(COE, &hex(UPLOAD)).is_err());
    assert_eq!(bench.request(0x02), (0x02, 0));
    assert_eq!(bench.register(0x080F), [2], "the repeat bits agree");
    ask_for_repeat(&mut bench);
    assert_eq!(bench.receive(), None);
    // The same counter as before is no duplicate, and the transfer is gone.
    put(&mut bench, "0A00 0000 00 13", "0020 70");
    assert_eq!(bench.receive().unwrap()[5..9], [0x13, 0, 0x20, 0x80]);
}
