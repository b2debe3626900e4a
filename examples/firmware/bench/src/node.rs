//! The main loop of the node that is compared with CANopenNode.

use core::mem::MaybeUninit;

use canopen_core::{
    ObjectDictionary, WrappingClock,
    can::{Event, Node},
};
use embedded_can::nb::Can;

use crate::{can::CanController, stubs::output, values::Values};

/// Builds the node in `place` and runs it. `values` finds the application's objects.
pub fn run<D: ObjectDictionary>(
    place: &mut MaybeUninit<Node<D>>,
    values: impl Fn(&mut D) -> &mut Values,
) -> ! {
    let node = Node::new_in(place, crate::node_id());
    let mut can = CanController;
    let mut clock = WrappingClock::new();
    loop {
        let now = clock.now(crate::wait());
        node.handle_controller_state(now, CanController::state());
        loop {
            match can.receive() {
                Ok(frame) => _ = node.handle_frame(now, &frame),
                Err(nb::Error::Other(_)) => break node.handle_overrun(now),
                Err(nb::Error::WouldBlock) => break,
            }
        }
        values(node.dictionary_mut()).run();
        node.handle_timeout(now);
        while can.has_room()
            && let Some(frame) = node.poll_transmit(now)
        {
            let _ = can.transmit(&frame);
        }
        while let Some(event) = node.poll_event() {
            if let Event::SwitchBitRate(bit_rate) = event {
                output(bit_rate.index().into());
            }
        }
    }
}
