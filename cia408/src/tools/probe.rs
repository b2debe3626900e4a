//! The step's own values of the profile's control blocks.

use crate::{
    Loop,
    objects::{ChannelLoop, ForceLoop, PositionLoop, SpeedLoop},
};

macro_rules! probes {
    ($($control_loop:ty),*) => {$(
        impl $control_loop {
            /// This step's actual value (offset 0x01 in the block), demand value (0x10) or control
            /// deviation (0x50), for a product's [probe](crate::tools#pointers).
            #[inline]
            pub fn probe(&self, offset: u16) -> Option<i32> {
                let [actual, deviation] = self.feedback.report().map(i32::from);
                match offset {
                    0x01 => Some(actual),
                    0x10 => Some(Into::into(self.generator.report())),
                    0x50 => Some(deviation),
                    _ => None,
                }
            }
        }
    )*};
}
probes!(ChannelLoop, SpeedLoop, ForceLoop, PositionLoop);
