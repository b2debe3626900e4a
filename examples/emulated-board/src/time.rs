//! Emulated time. Picoseconds keep a cycle at 168 MHz to 0.01 %, and last for 213 days.

use std::time::Duration;

pub(crate) type Picos = u64;

pub(crate) const NEVER: Picos = Picos::MAX;
pub(crate) const MICROSECOND: Picos = 1_000_000;
const SECOND: u128 = 1_000_000_000_000;

pub(crate) fn picos(span: Duration) -> Picos {
    span.as_nanos() as Picos * 1000
}

pub(crate) fn duration(span: Picos) -> Duration {
    Duration::from_nanos(span / 1000)
}

/// How long `count` cycles of a clock take.
pub(crate) fn cycles(count: u64, hertz: u32) -> Picos {
    (u128::from(count) * SECOND / u128::from(hertz)) as Picos
}

/// How many whole cycles of a clock fit into `span`.
pub(crate) fn cycles_in(span: Picos, hertz: u32) -> u64 {
    (u128::from(span) * u128::from(hertz) / SECOND) as u64
}
