//! The node that is compared with CANopenNode.

#![no_std]
#![no_main]

use bench::{keep, stubs, values::CanDevice};
use canopen_core::{
    ObjectDictionary, WrappingClock,
    can::{Adapter, Event, Node},
};

#[cortex_m_rt::entry]
fn main() -> ! {
    let node = keep!(Node<CanDevice> = Node::new(CanDevice::new(), bench::node_id()));
    let can = keep!(Adapter<stubs::CanController> = Adapter::new(stubs::CanController));
    let clock = keep!(WrappingClock = WrappingClock::new());
    loop {
        let now = clock.now(stubs::input());
        node.handle_controller_state(now, stubs::CanController::state());
        let _ = can.poll(node, now);
        if let Some(Event::SwitchBitRate(bit_rate)) = node.poll_event() {
            stubs::output(bit_rate.index().into());
        }
        node.dictionary_mut().values.run();
    }
}
