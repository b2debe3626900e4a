//! An image that is only measured: a node that serves a generated dictionary.

#![no_std]
#![no_main]

use core::hint::black_box;

use canopen_core::{
    Instant, ObjectDictionary,
    can::{Frame, Node, NodeId},
};

include!(concat!(env!("OUT_DIR"), "/generated.rs"));

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    let mut node = Node::new(Generated::new(), NodeId::new(1));
    loop {
        if let Some(frame) = black_box(None::<Frame>) {
            node.handle_frame(Instant::ZERO, &frame);
        }
        black_box(node.poll_transmit(Instant::ZERO));
    }
}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
