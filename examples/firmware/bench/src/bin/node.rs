//! The node that is compared with CANopenNode.

#![no_std]
#![no_main]

use bench::{keep, stubs, values::CanDevice};
use canopen_core::{
    WrappingClock,
    can::{Event, Node},
};
use embedded_can::nb::Can;

#[cortex_m_rt::entry]
fn main() -> ! {
    let node = Node::new_in(bench::place!(Node<CanDevice>), bench::node_id());
    let mut can = stubs::CanController;
    let clock = keep!(WrappingClock = WrappingClock::new());
    loop {
        let now = clock.now(stubs::input());
        node.handle_controller_state(now, stubs::CanController::state());
        match can.receive() {
            Ok(frame) => _ = node.handle_frame(now, &frame),
            Err(nb::Error::Other(_)) => node.handle_overrun(now),
            Err(nb::Error::WouldBlock) => {}
        }
        node.handle_timeout(now);
        if can.has_room()
            && let Some(frame) = node.poll_transmit(now)
        {
            let _ = can.transmit(&frame);
        }
        if let Some(Event::SwitchBitRate(bit_rate)) = node.poll_event() {
            stubs::output(bit_rate.index().into());
        }
        node.dictionary_mut().values.run();
    }
}
