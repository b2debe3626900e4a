// These are warnings. Only an error lets the test pin them.
#![deny(deprecated)]

use canopen_core::{ObjectBlock, od::Quantity};

#[derive(ObjectBlock)]
struct Heated {
    #[od(index = 0x2000, rw, persist)]
    preheat: Quantity<i16>,
    #[od(index = 0x2001, ro, persist)]
    hours: u32,
    #[od(index = 0x2002, ro, tpdo)]
    temperature: i16,
    #[od(skip)]
    steps: u32,
}

cia408::loops! {
    struct HeatedLoops for Heated {
        output preheat: Quantity<i16>,
        output hours: u32,
        output temperature: i16,
        output steps: u32,
    }
}

fn main() {}
