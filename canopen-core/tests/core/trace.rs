//! The trace of the `log` feature.

use std::cell::RefCell;

use crate::node::Bench;

thread_local! {
    static LINES: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

struct Recorder;

impl log::Log for Recorder {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        LINES.with_borrow_mut(|lines| lines.push(record.args().to_string()));
    }

    fn flush(&self) {}
}

#[test]
fn state_changes_and_refusals_are_traced() {
    log::set_logger(&Recorder).unwrap();
    log::set_max_level(log::LevelFilter::Debug);
    let mut bench = Bench::started();
    bench.send("601#4034120500000000");
    bench.send("201#00000140");
    assert_eq!(
        LINES.take()[..4],
        [
            "NMT state: PreOperational",
            "NMT state: Operational",
            "SDO for 0x1234:5 aborted: 0x6020000",
            "PDO value for 0x6300:1 refused: 0x6090031",
        ]
    );
}
