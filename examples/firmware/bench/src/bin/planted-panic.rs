//! `full-can` with a planted panic, which must not link.

#![no_std]
#![no_main]

bench::can_image!(valves::FullValve, |node| {
    // A master can write fewer bytes than this.
    bench::stubs::output(node.dictionary().user_data[3].into());
});
