//! Any frames are read back from every format, and no damage to a trace makes a reader panic.

use proptest::{prelude::*, sample::Index, test_runner::RngSeed};

use super::*;

type Row = fn(u32, &str, bool, usize, &[String]) -> String;

/// The head of each format, and a row of milliseconds, identifier, whether that has 29 bits, length
/// and bytes.
const FORMATS: [(&str, Row); 8] = [
    ("", |ms, id, _, _, data| {
        format!("({}.{:03}) can0 {id}#{}", ms / 1000, ms % 1000, data.concat())
    }),
    ("", |ms, id, _, length, data| {
        format!(
            " ({}.{:03})  can0  {id}   [{length}]  {}",
            1_700_000_000 + ms / 1000,
            ms % 1000,
            data.join(" ")
        )
    }),
    (";$FILEVERSION=1.1\n", |ms, id, _, length, data| {
        format!(" 1) {ms}.0 Rx {id:0>4} {length} {}", data.join(" "))
    }),
    (";$FILEVERSION=1.3\n", |ms, id, _, length, data| {
        format!(" 1) {ms}.0 1 Rx {id:0>4} - {length} {}", data.join(" "))
    }),
    (";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n", |ms, id, _, length, data| {
        format!(" 1 {ms}.0 DT 1 {id:0>4} Rx - {length} {}", data.join(" "))
    }),
    ("base hex timestamps absolute\n", |ms, id, is_long, length, data| {
        let mark = if is_long { "x" } else { "" };
        format!(" {}.{:03} 1 {id}{mark} Rx d {length} {}", ms / 1000, ms % 1000, data.join(" "))
    }),
    (
        "\"Time\";\"Identifier (hex)\";\"Format\";\"Flags\";\"Data (hex)\"\n",
        |ms, id, is_long, _, data| {
            let format = if is_long { "Ext" } else { "Std" };
            format!(
                "\"00:00:{:02}.{:03}\";\"{id}\";\"{format}\";\"\";\"{}\"",
                ms / 1000,
                ms % 1000,
                data.join(" ")
            )
        },
    ),
    (
        "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n",
        |ms, id, is_long, length, data| {
            format!("{},{id:0>8},{is_long},Rx,0,{length},{},", 1000 * ms, data.join(","))
        },
    ),
];

/// What a damaged or hostile trace may have in place of a piece of itself.
const JUNK: [&str; 16] = [
    "",
    "\n",
    " ",
    "-1",
    "1e999",
    "NaN",
    "99999999999999999999",
    "ü",
    "\u{1B}[",
    "\"",
    "#",
    "##",
    "[",
    ";",
    ",",
    ":",
];

fn frames() -> impl Strategy<Value = Vec<Frame>> {
    let id = prop_oneof![
        (0..0x800u16).prop_map(CanId::standard),
        (0..1u32 << 29).prop_map(CanId::extended)
    ];
    let frame = (id, prop::collection::vec(any::<u8>(), 0..=8));
    prop::collection::vec(frame.prop_map(|(id, data)| Frame::new(id, &data).unwrap()), 1..6)
}

/// The frames come 250 ms apart.
fn trace(format: Index, frames: &[Frame]) -> String {
    let (head, row) = format.get(&FORMATS);
    let rows = frames.iter().zip(1..).map(|(frame, number)| {
        let is_long = frame.id().is_extended();
        let id = format!("{:01$X}", frame.id().raw(), if is_long { 8 } else { 3 });
        let data: Vec<_> = frame.data().iter().map(|byte| format!("{byte:02X}")).collect();
        row(250 * number, &id, is_long, data.len(), &data) + "\n"
    });
    (*head).to_owned() + &String::from_iter(rows)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(408), cases: 3000, ..Default::default() })]

    #[test]
    fn every_frame_is_read_back_with_its_time(format: Index, frames in frames()) {
        let text = trace(format, &frames);
        let records: Vec<_> = Trace::new(text.as_bytes()).unwrap().map(Result::unwrap).collect();
        let events: Vec<_> = records.iter().map(|record| record.event).collect();
        prop_assert_eq!(events, Vec::from_iter(frames.into_iter().map(BusEvent::Frame)), "{}", text);
        for pair in records.windows(2) {
            prop_assert!(((pair[1].time - pair[0].time).as_secs_f64() - 0.25).abs() < 1e-5, "{}", text);
        }
    }

    #[test]
    fn a_damaged_trace_gives_at_most_one_result_for_a_line(
        format: Index,
        frames in frames(),
        damage in prop::collection::vec((any::<Index>(), 0..6usize, any::<Index>()), 1..5),
    ) {
        let mut bytes = trace(format, &frames).into_bytes();
        for (place, length, junk) in damage {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + length), junk.get(&JUNK).bytes());
        }
        let lines = bytes.split(|&byte| byte == b'\n').count();
        prop_assert!(Trace::start(&bytes[..]).take(lines + 1).count() <= lines);
    }
}
