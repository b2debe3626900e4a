//! The SLCAN decoder on any bytes.

use canopen_core::can::slcan::{self, Decoder, Line};

use crate::support::input::frame;

pub fn run(data: &[u8]) {
    let mut decoder = Decoder::new();
    for text in data.split_inclusive(|byte| b"\r\n\x07".contains(byte)) {
        let lines: Vec<_> = text.iter().filter_map(|&byte| decoder.push(byte)).collect();
        assert!(lines.len() <= 1);
        if let [Line::Frame(frame)] = lines[..] {
            // But for case, length codes above 8, a time stamp and stale data after a remote frame,
            // a frame has one spelling.
            let encoded = slcan::encode(&frame);
            let (_, encoded) = encoded.as_bytes().split_last().unwrap();
            let mut text = text.to_vec();
            let length_code = &mut text[if frame.id().is_extended() { 9 } else { 4 }];
            *length_code = b'8'.min(*length_code);
            assert!(text[0] == encoded[0] && text[..encoded.len()].eq_ignore_ascii_case(encoded));
            let (tail, stale) = (text.len() - encoded.len() - 1, 2 * frame.dlc());
            assert!(
                [0, 4].contains(&tail) || frame.is_remote() && [stale, stale + 4].contains(&tail)
            );
        }
    }
    let last = b"\rt70117F\r".iter().filter_map(|&byte| decoder.push(byte)).last();
    assert_eq!(last, Some(Line::Frame(frame("701#7F"))));
}
