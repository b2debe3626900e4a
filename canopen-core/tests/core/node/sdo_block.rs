use super::{Bench, NOTHING};

/// CRC-16/XMODEM, bit by bit.
pub(crate) fn crc(data: &[u8]) -> [u8; 2] {
    let step = |crc: u16, _| crc << 1 ^ if crc & 0x8000 != 0 { 0x1021 } else { 0 };
    data.iter().fold(0u16, |crc, &byte| (0..8).fold(crc ^ u16::from(byte) << 8, step)).to_le_bytes()
}

pub(crate) fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|at| (at * 7 + at / 251) as u8).collect()
}

/// The next frames, waiting for them if the server is busy.
fn answer(bench: &mut Bench, mut frames: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let parse = |line: &String| {
        line.split_once(' ').unwrap().1.parse::<canopen_core::can::Frame>().unwrap().data().to_vec()
    };
    for _ in 0..600 {
        if frames.is_empty() {
            frames = bench.wait(1).iter().map(parse).collect();
        }
    }
    frames
}

fn checked(frames: Vec<Vec<u8>>) -> Result<Vec<u8>, u32> {
    let [frame] = &frames[..] else { panic!("{frames:02X?}") };
    if frame[0] == 0x80 {
        Err(u32::from_le_bytes(frame[4..].try_into().unwrap()))
    } else {
        Ok(frame.clone())
    }
}

fn ask(bench: &mut Bench, request: &[u8]) -> Result<Vec<u8>, u32> {
    let frames = bench.sdo(request);
    checked(answer(bench, frames))
}

/// A client that loses every segment whose running number `lose` picks.
pub(crate) fn download(
    bench: &mut Bench,
    low_index: u8,
    data: &[u8],
    lose: impl Fn(usize) -> bool,
) -> Result<(), u32> {
    let size = (data.len() as u32).to_le_bytes();
    let mut block_size = ask(bench, &[&[0xC6, low_index, 0x20, 0], &size[..]].concat())?[4];
    let segments: Vec<_> = if data.is_empty() { vec![data] } else { data.chunks(7).collect() };
    let (mut confirmed, mut sent) = (0, 0);
    while confirmed < segments.len() {
        let mut frames = Vec::new();
        for (sequence, at) in (1..=block_size).zip(confirmed..segments.len()) {
            let first = sequence | if at + 1 == segments.len() { 0x80 } else { 0 };
            sent += 1;
            if !lose(sent) && frames.is_empty() {
                frames = bench.sdo(&[&[first], segments[at]].concat());
            }
        }
        let acknowledgement = checked(answer(bench, frames))?;
        assert_eq!(acknowledgement[0], 0xA2);
        (confirmed, block_size) = (confirmed + usize::from(acknowledgement[1]), acknowledgement[2]);
    }
    let unused = 7 - segments.last().unwrap().len() as u8;
    assert_eq!(
        ask(bench, &[&[0xC1 | unused << 2], &crc(data)[..]].concat())?,
        [0xA1, 0, 0, 0, 0, 0, 0, 0]
    );
    Ok(())
}

pub(crate) fn upload(
    bench: &mut Bench,
    low_index: u8,
    block_size: u8,
    lose: impl Fn(usize) -> bool,
) -> Result<Vec<u8>, u32> {
    let initiated = ask(bench, &[0xA4, low_index, 0x20, 0, block_size])?;
    assert_eq!(initiated[..4], [0xC6, low_index, 0x20, 0]);
    let (mut data, mut seen, mut complete, mut request) = (Vec::new(), 0, false, vec![0xA3]);
    while !complete {
        let (mut frames, mut good) = (bench.sdo(&request), 0);
        while frames.last().is_none_or(|frame| frame[0] < 0x80 && frame[0] != block_size) {
            let more = answer(bench, Vec::new());
            assert!(!more.is_empty());
            frames.extend(more);
        }
        for frame in frames {
            let frame = checked(vec![frame])?;
            seen += 1;
            if !lose(seen) && frame[0] & 0x7F == good + 1 {
                data.extend(&frame[1..]);
                (good, complete) = (good + 1, frame[0] & 0x80 != 0);
            }
        }
        request = vec![0xA2, good, block_size];
    }
    let end = ask(bench, &request)?;
    assert_eq!(end[0] & 0xE3, 0xC1);
    data.truncate(data.len() - usize::from(end[0] >> 2 & 7));
    assert_eq!(
        (&end[1..3], &initiated[4..]),
        (&crc(&data)[..], &(data.len() as u32).to_le_bytes()[..])
    );
    assert!(bench.sdo(&[0xA1]).is_empty());
    Ok(data)
}

#[test]
fn the_frames_are_those_of_the_standard() {
    let mut bench = Bench::new();
    assert_eq!(bench.send("601#C600200009000000"), ["581#A40020007F000000"]);
    assert_eq!(bench.send("601#0131323334353637"), NOTHING);
    assert_eq!(bench.send("601#823839AAAAAAAAAA"), ["581#A2027F0000000000"]);
    assert_eq!(bench.send("601#D5C3310000000000"), ["581#A100000000000000"]);
    assert_eq!(bench.od().data[..], *b"123456789");

    assert_eq!(bench.send("601#A40020007F000000"), ["581#C600200009000000"]);
    assert_eq!(
        bench.send("601#A300000000000000"),
        ["581#0131323334353637", "581#8238390000000000"]
    );
    assert_eq!(bench.send("601#A2027F0000000000"), ["581#D5C3310000000000"]);
    assert_eq!(bench.send("601#A100000000000000"), NOTHING);
    assert_eq!(bench.wait(3000), NOTHING);
}

#[test]
fn every_length_crosses_both_ways_despite_lost_segments() {
    let losses: [fn(usize) -> bool; 3] = [|_| false, |n| n == 2 || n == 127, |n| n % 50 == 49];
    for len in (0..=22).chain(882..=897).chain(1016..=1024) {
        for lose in losses {
            let (mut bench, data) = (Bench::new(), pattern(len));
            assert_eq!(download(&mut bench, 0, &data, lose), Ok(()), "{len}");
            assert_eq!(bench.od().data[..], data);
            assert_eq!(upload(&mut bench, 0, [127, 5, 1][len % 3], lose), Ok(data));
        }
    }
}

#[test]
fn a_lost_segment_is_acknowledged_at_the_end_and_the_count_starts_again() {
    let mut bench = Bench::new();
    bench.send("601#C200200015000000");
    assert_eq!(bench.send("601#0101010101010101"), NOTHING);
    assert_eq!(bench.send("601#8303030303030303"), ["581#A2017F0000000000"]);
    assert_eq!(bench.send("601#8303030303030303"), NOTHING, "the same frame twice");
    assert_eq!(bench.send("601#0102020202020202"), NOTHING);
    assert_eq!(bench.send("601#0102020202020202"), NOTHING);
    assert_eq!(bench.send("601#8203030303030303"), ["581#A2027F0000000000"]);
    assert_eq!(bench.send("601#8203030303030303"), NOTHING);
    assert_eq!(bench.send("601#C1FFFF0000000000"), ["581#A100000000000000"], "no CRC was agreed");
    assert_eq!(bench.od().data[..], [[1; 7], [2; 7], [3; 7]].concat());
}

#[test]
fn a_download_that_fails_leaves_the_value() {
    for (frames, abort) in [
        (&["8131323300000000", "D100000000000000"][..], "04000405"),
        (&["8131320000000000", "D5B5200000000000"], "13000706"),
        (&["8131323334000000", "CD89D70000000000"], "12000706"),
        (&["0031323300000000"], "03000405"),
        (&["8131323300000000", "A100000000000000"], "01000405"),
    ] {
        let mut bench = Bench::new();
        bench.send("601#C601200003000000");
        let answers: Vec<_> =
            frames.iter().map(|frame| bench.send(&format!("601#{frame}"))).collect();
        assert_eq!(answers.last().unwrap(), &[format!("581#80012000{abort}")]);
        assert_eq!(bench.od().label, "abc");
    }
}

#[test]
fn a_download_without_size_cannot_outgrow_the_entry() {
    for (index, segments) in [(0x00, 160), (0x01, 127)] {
        let mut bench = Bench::new();
        bench.sdo(&[0xC4, index, 0x20]);
        let mut answers = (0..segments).flat_map(|n| bench.sdo(&[n % 127 + 1, n]));
        assert_eq!(
            answers.find(|frame| frame[0] != 0xA2).unwrap(),
            [0x80, index, 0x20, 0, 0x12, 0, 7, 6]
        );
    }
}

#[test]
fn the_applications_failures_abort_as_in_the_other_modes() {
    let mut bench = Bench::new();
    assert_eq!(download(&mut bench, 6, b"abc", |_| false), Err(0x0800_0020));
    assert_eq!(upload(&mut bench, 6, 127, |_| false), Err(0x0606_0000));
    assert_eq!(download(&mut bench, 0, &[0; 1025], |_| false), Err(0x0607_0012));
}

#[test]
fn block_sizes_and_acknowledgements_are_checked() {
    let mut bench = Bench::new();
    assert_eq!(bench.send("601#A401200000000000"), ["581#8001200002000405"]);
    assert_eq!(bench.send("601#A401200080000000"), ["581#8001200002000405"]);
    for (acknowledgement, abort) in [("A2027F", "03000405"), ("A20000", "02000405")] {
        bench.send("601#A40120007F000000");
        bench.send("601#A300000000000000");
        assert_eq!(
            bench.send(&format!("601#{acknowledgement}0000000000")),
            [format!("581#80012000{abort}")]
        );
    }
}

#[test]
fn a_small_value_switches_to_the_normal_protocol() {
    let mut bench = Bench::new();
    assert_eq!(bench.send("601#A40120007F030000"), ["581#4701200061626300"]);
    assert_eq!(bench.send("601#A40320007F070000"), ["581#C603200008000000"]);
    assert_eq!(bench.send("601#A40320007F080000"), ["581#4103200008000000"]);
    assert_eq!(bench.send("601#6000000000000000"), ["581#0000000000000000"]);
}

#[test]
fn a_client_that_goes_silent_is_timed_out() {
    let mut bench = Bench::new();
    bench.send("601#C600200020000000");
    bench.send("601#0100000000000000");
    assert_eq!(bench.wait(5000), ["500 581#A2017F0000000000", "1000 581#8000200000000405"]);
    bench.send("601#A40120007F000000");
    bench.send("601#A300000000000000");
    assert_eq!(bench.wait(5000), ["1000 581#8001200000000405"]);
}

#[test]
fn more_urgent_frames_overtake_the_segments_of_an_upload() {
    let mut bench = Bench::started();
    bench.send("601#A40810007F000000");
    bench.deliver("601#A300000000000000");
    assert!(bench.node.poll_transmit(bench.now).unwrap().to_string().starts_with("581#01"));
    bench.od().status = 2;
    let starts: Vec<_> = bench.drain().iter().map(|frame| frame[..6].to_owned()).collect();
    assert_eq!(starts, ["181#02", "581#02", "581#03", "581#04", "581#85"]);
}

#[test]
fn an_upload_offers_a_crc_only_if_it_will_send_one() {
    let mut bench = Bench::started();
    for (request, response) in [(0xA0, 0xC2), (0xA4, 0xC6)] {
        assert_eq!(ask(&mut bench, &[request, 0x08, 0x10, 0, 127]).unwrap()[0], response);
    }
}
