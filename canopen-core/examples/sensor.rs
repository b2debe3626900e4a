//! A plain CANopen sensor. A firmware would pass its frames to a driver in place of printing them.

use canopen_core::can::{Communication, Node, NodeId, ParseFrameError};
use canopen_core::{Instant, ObjectDictionary};

#[derive(ObjectDictionary)]
struct Sensor {
    #[od(flatten, with(0x1008, default = "Thermometer"), with(0x1A00, default = [0x2000_0010]))]
    communication: Communication<0, 1>,
    /// Oil temperature
    #[od(index = 0x2000, ro, tpdo, unit = "degC")]
    temperature: i16,
    /// Calibration offset
    #[od(index = 0x2001, rw, range = -10..=10, unit = "K")]
    offset: i16,
}

fn main() -> Result<(), ParseFrameError> {
    let mut node = Node::new(Sensor::new(), NodeId::new(5));
    // The master sets the offset to 2, and starts the node.
    let mut received = ["605#2B01200002000000", "000#0105"].into_iter();
    for (millis, reading) in (0..).zip([40, 40, 40, 41]) {
        let now = Instant::from_millis(millis);
        if let Some(frame) = received.next() {
            node.handle_frame(now, &frame.parse()?);
        }
        let sensor = node.dictionary_mut();
        sensor.temperature = reading + sensor.offset;
        node.handle_timeout(now);
        while let Some(frame) = node.poll_transmit(now) {
            println!("{millis} ms: {frame}");
        }
    }
    Ok(())
}
