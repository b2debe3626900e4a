//! An SSI encoder of 24 bits. Its word takes 25 µs, a quarter of the control period, so the SPI
//! shifts it in two halves while the interrupt does its other work.

use nb::block;
use stm32f4xx_hal::{pac::SPI3, spi::Spi};

use crate::pace::micros;

/// The word, and the pause of 25 µs after which the encoder latches a new position. A step that
/// follows a delayed one can come sooner, and then keeps the old position.
const SHORTEST_PERIOD_MICROS: u32 = 25 + 25;

#[derive(Clone, Copy)]
enum Transfer {
    Skipped,
    Started,
    Half(u16),
    Failed,
}

pub(crate) struct Encoder {
    spi: Spi<SPI3, false, u16>,
    transfer: Transfer,
    started_at: Option<u32>,
    position: Option<i32>,
}

impl Encoder {
    pub(crate) fn new(spi: Spi<SPI3, false, u16>) -> Self {
        Self { spi, transfer: Transfer::Skipped, started_at: None, position: None }
    }

    /// The position at the last finished transfer, unless that failed.
    pub(crate) fn position(&self) -> Option<i32> {
        self.position
    }

    /// Queues both halves, so that the clock does not pause between them.
    pub(crate) fn start(&mut self) {
        let now = micros();
        if self.started_at.is_some_and(|last| now.wrapping_sub(last) < SHORTEST_PERIOD_MICROS) {
            self.transfer = Transfer::Skipped;
            return;
        }
        self.started_at = Some(now);
        let queued = (0..2).try_for_each(|_| block!(self.spi.write_nonblocking(0)));
        self.transfer = queued.map_or(Transfer::Failed, |()| Transfer::Started);
    }

    /// Call it within 24 µs of the start, or the second half overruns the first.
    pub(crate) fn take_first_half(&mut self) {
        if let Transfer::Started = self.transfer {
            let half = block!(self.spi.read_nonblocking());
            self.transfer = half.map_or(Transfer::Failed, Transfer::Half);
        }
    }

    pub(crate) fn finish(&mut self) {
        self.position = match self.transfer {
            Transfer::Skipped => self.position,
            Transfer::Started | Transfer::Failed => None,
            Transfer::Half(high) => block!(self.spi.read_nonblocking()).ok().and_then(|low| {
                let word = u32::from(high) << 16 | u32::from(low);
                // The first bit is the line's idle level, which is high unless the cable is broken.
                (word >> 31 == 1).then_some((word >> 7 & 0xFF_FFFF) as i32)
            }),
        };
    }
}
