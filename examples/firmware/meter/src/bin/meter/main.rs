//! Drives the image that QEMU holds beside it, checks its answers, and prints what they cost.
//!
//! Its arguments are the name of a run and, to have QEMU trace them, a first and a last turn.

#![no_std]
#![no_main]

mod can;
mod ethercat;
mod image;
mod lan9252;
mod m0;
mod masking;
mod node;
mod steps;
mod valve;

use cortex_m_semihosting::{debug, heprintln, syscall};
use mps2 as _;

use crate::image::Image;

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut line = [0; 80];
    // SAFETY: the call writes at most this many bytes there.
    unsafe { syscall!(GET_CMDLINE, line.as_mut_ptr(), line.len()) };
    let mut arguments = str::from_utf8(&line).unwrap().trim_end_matches('\0').split(' ');
    let run = arguments.next().unwrap();
    let mut turn = || arguments.next().map(|turn| turn.parse().unwrap());
    let image = Image::new(turn().zip(turn()).map(|(first, last)| first..=last));
    match run {
        "node" => node::all_but_block(image),
        "block" => node::block(image),
        "full" => valve::full(image),
        "masked" => valve::masked(image),
        "spool" => valve::spool(image),
        "ethercat" => ethercat::all(image),
        "steps" => steps::full(image),
        "axis" => steps::axis(image),
        "m0-spool" => m0::spool(image),
        "m0-obe" => m0::obe(image),
        "m0-pq" => m0::pq(image),
        _ => panic!("there is no run called {run}"),
    }
    exit(debug::EXIT_SUCCESS)
}

fn exit(status: debug::ExitStatus) -> ! {
    debug::exit(status);
    cortex_m::asm::udf()
}

#[panic_handler]
fn fail(reason: &core::panic::PanicInfo) -> ! {
    heprintln!("{}", reason);
    exit(debug::EXIT_FAILURE)
}

#[cortex_m_rt::exception]
unsafe fn HardFault(frame: &cortex_m_rt::ExceptionFrame) -> ! {
    panic!("a hard fault at {:#x}", frame.pc())
}
