//! The trace formats that `monitor --replay` reads. Each sample holds the same three frames.

use std::io::Write as _;

use serde_json::Value;

use crate::valvectl;

fn replay(trace: impl AsRef<[u8]>, options: &[&str]) -> (i32, Vec<Value>, String) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(trace.as_ref()).unwrap();
    let command = ["--json", "monitor", "--replay", file.path().to_str().unwrap()];
    let (code, output, errors) = valvectl(&[&command, options].concat());
    (code, output.lines().map(|line| serde_json::from_str(line).unwrap()).collect(), errors)
}

/// Each with what it has beside the frames. The second frame comes 0.25 s after the first.
const SAMPLES: [(&str, &str); 14] = [
    (
        "(9.5) can0 181#0F10\nDROPCOUNT: dropped 3 CAN frames on 'can0' socket (total drops 3)\n\
         (9.75) can0 00000123#AB\n(9.8) can0 123##1112233\n(10) can0 702#R1\n(10.1) can0 181#0F0",
        "skipped 1 CAN FD frame and 1 notice and line 6, which is cut short\n",
    ),
    (
        " (1700000000.500000)  can0  181   [2]  0F 10   '..'\n (1700000000.750000)  can0  00000123   [1]  AB\n\
         (1700000000.8)  can0  123  [03]  11 22 33\n (1700000001.0)  can0  702   [1]  remote request\n",
        "skipped 1 CAN FD frame\n",
    ),
    (
        " (2024-02-29 23:59:59.900000)  can0  RX - -  181   [2]  00001111 00010000\n\
         (2024-03-01 00:00:00.150000)  can0  TX - -  00000123   [1]  10101011\n\
         (2024-03-01 00:00:01.000000)  can0  RX - -  702   [1]  remote request\n",
        "",
    ),
    (
        " (000.000000)  \x1B[31mcan0\x1B[0m  181   [2]  10`0F\n (000.250000)  \x1B[31mcan0\x1B[0m  00000123   [1]  AB\n\
         (000.100000)  \x1B[31mcan0\x1B[0m  702   [1]  remote request\n",
        "",
    ),
    (
        ";###\n; a comment\n 1) 500 0181 2 0F 10\n 2) 600 FFFFFFFF 4 00 00 00 08 -- -- -- -- BUSHEAVY\n\
         3) 750 00000123 1 AB\n 4) 900 0702 1 RTR\n",
        "skipped 1 notice\n",
    ),
    (
        ";$FILEVERSION=1.1\n 1) 0.5 Rx 0181 2 0F 10\n 2) 250.5 Tx 00000123 1 AB\n 3) 300.0 Rx 0702 1 RTR\n",
        "",
    ),
    (
        ";$FILEVERSION=1.2\n 1) 0.5 1 Rx 0181 2 0F 10\n 2) 250.5 1 Tx 00000123 1 AB\n 3) 300 1 Rx 0702 1 RTR\n",
        "",
    ),
    (
        ";$FILEVERSION=1.3\n 1) 0.5 1 Rx 0181 - 2 0F 10\n 2) 250.5 1 Tx 00000123 - 1 AB\n 3) 300 1 Rx 0702 - 1 RTR\n",
        "",
    ),
    (
        ";$FILEVERSION=2.0\n;$COLUMNS=N,O,T,I,d,l,D\n 1 0.5 DT 0181 Rx 2 0F 10\n 2 1.0 ST Rx 00 00 00 08\n\
         3 250.5 DT 00000123 Tx 1 AB\n 4 260 FD 0123 Rx 1 00\n 5 300 RR 0702 Rx 1\n",
        "skipped 1 CAN FD frame and 1 notice\n",
    ),
    (
        ";$FILEVERSION=2.1\n;$COLUMNS=O,T,B,I,d,R,L,D\n 0.5 DT 1 0181 Rx - 2 0F 10\n\
         250.5 DT 1 00000123 Tx - 1 AB\n 300 RR 1 0702 Rx - 1\n",
        "",
    ),
    (
        "date Mon Jan 1 00:00:00 2024\nbase hex  timestamps absolute\n// version 9\nBegin Triggerblock\n\
         0.0 Start of measurement\n 0.5 1 181 Rx d 2 0F 10 Length = 1 BitCount = 2\n 0.6 1 ErrorFrame\n\
         0.75 CANFD 1 Tx 123x Name 0 0 1 1 AB 1000 60 200000 0\n 0.8 CANFD 1 Rx 300 1 0 1 1 00 1000 60 303000 0\n\
         0.9 1 702 Rx r 1\nEnd TriggerBlock\n",
        "skipped 1 CAN FD frame and 1 notice\n",
    ),
    (
        "base dec timestamps relative\n 0.5 1 385 Rx d 2 15 16\n 0.25 1 291x Rx d 1 171\n 0.1 1 1794 Tx r 1\n",
        "",
    ),
    (
        "ASCII Trace IXXAT MiniMon V3\nBaudrate: 500 kbit/s\n\"Time\";\"Identifier (hex)\";\"Format\";\"Flags\";\"Data (hex)\"\n\
         \"00:00:59.90\";\"181\";\"Std\";\"\";\"0F 10 \"\n\"00:01:00.15\";\"123\";\"Ext\";\"\";\"AB \"\n\
         \"00:01:01.00\";\"702\";\"Std\";\"Rtr \";\"Remote request  DLC = 1\"\n",
        "",
    ),
    (
        "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n1000,00000181,false,Rx,0,2,0F,10,\n\
         251000,00000123,true,Rx,0,1,AB,00,00,00,00,00,00,00\n",
        "",
    ),
];

#[test]
fn every_format_gives_the_same_frames_in_every_encoding() {
    for (sample, skipped) in SAMPLES {
        let windows = format!("\u{FEFF}{}", sample.replace('\n', "\r\n"));
        let wide: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [sample.into(), windows.into_bytes(), wide] {
            let (code, lines, errors) = replay(&bytes, &[]);
            assert_eq!((code, errors.as_str()), (0, skipped), "{sample}");
            let frames: Vec<_> = lines.iter().map(|line| line["frame"].as_str().unwrap()).collect();
            // SavvyCAN's table cannot hold a remote frame.
            let count = if sample.starts_with("Time Stamp") { 2 } else { 3 };
            assert_eq!(frames, ["181#0F10", "00000123#AB", "702#R1"][..count], "{sample}");
            assert!((lines[1]["time"].as_f64().unwrap() - 0.25).abs() < 1e-4, "{sample}");
        }
    }
}

#[test]
fn frames_without_a_time_are_read() {
    let (code, lines, _) = replay("  can0  701   [1]  05\n  can0  701   [1]  7F\n", &[]);
    assert_eq!((code, &lines[1]["text"]), (0, &"operational -> pre-operational".into()));
}

#[test]
fn interfaces_are_kept_apart() {
    let trace = "(1) can0 701#05\n(2) can1 701#7F\n(3) can0 701#05\n";
    let (_, lines, _) = replay(trace, &[]);
    let shown: Vec<_> =
        lines.iter().map(|line| format!("{} {}", line["interface"], line["text"])).collect();
    assert_eq!(
        shown.join(",").replace('"', ""),
        "can0 operational,can1 pre-operational,can0 operational"
    );
    assert_eq!(replay(trace, &["--interface", "can1"]).1.len(), 1);
    let (code, _, errors) = replay(trace, &["--send", "--yes", "--bus", "listen:0"]);
    assert!(code == 2 && errors.contains("can0, can1"), "{errors}");
}

#[test]
fn what_is_not_read_is_named_with_a_cure() {
    for (trace, words) in [
        (&b"LOGG\x90\0\0\0"[..], "Vector BLF file, which is not read: `python -m can.logconvert"),
        (b"\x1F\x8B\x08", "gunzip"),
        (b";$FILEVERSION=3.0\n", "version 3.0"),
        (b"\nhello\n", "line 2: this is no trace"),
        (b"(1) can0 701#05\n(2) can0 701#0\n(3) can0 701#05\n", "line 2: "),
        (b"(1) can0 123##1112233\n", "no frames of classic CAN"),
        (b"", "no frames"),
    ] {
        let (code, _, errors) = replay(trace, &[]);
        assert!(code == 1 && errors.contains(words), "{words}: {errors}");
    }
    let (code, _, errors) =
        replay("(1) can0 201#07\n(2) can0 201#0", &["--send", "-y", "-b", "listen:0"]);
    assert!(code == 1 && errors.contains("cut short"), "{errors}");
}
