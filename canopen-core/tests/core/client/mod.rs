//! The masters against frames worked out from CiA 301 and CiA 305.

mod lss;
mod nmt;
mod sdo;
mod sdo_block;

use canopen_core::{
    Instant,
    can::{Frame, NodeId, client::Exchange},
};

const NODE: NodeId = NodeId::new(1).unwrap();

fn frame(text: &str) -> Frame {
    text.parse().unwrap()
}

/// Plays a dialogue: `>DATA` is what the master must send next, and all that it may send;
/// `<DATA` is given to it; `wait` lets its deadline pass. Data is padded to 8 bytes.
#[track_caller]
fn play<E: Exchange>(
    exchange: &mut E,
    [request, answer]: [&str; 2],
    dialogue: &str,
) -> Option<E::Outcome> {
    let mut now = Instant::ZERO;
    for word in dialogue.split_whitespace() {
        let (direction, data) = word.split_at(1);
        if direction == ">" {
            assert!(exchange.outcome().is_none(), "ended before {word}");
            assert_eq!(exchange.poll_transmit(now), Some(frame(&format!("{request}#{data:0<16}"))));
            continue;
        }
        assert_eq!(exchange.poll_transmit(now), None, "before {word}");
        if word == "wait" {
            now = exchange.poll_timeout().expect("a deadline");
            exchange.handle_timeout(Instant::from_micros(now.as_micros() - 1));
            assert_eq!(exchange.poll_timeout(), Some(now));
            exchange.handle_timeout(now);
        } else {
            assert!(!exchange.handle_frame(now, &frame(&format!("582#{data:0<16}"))));
            assert!(exchange.handle_frame(now, &frame(&format!("{answer}#{data:0<16}"))));
        }
    }
    assert_eq!(exchange.poll_transmit(now), None);
    exchange.outcome()
}
