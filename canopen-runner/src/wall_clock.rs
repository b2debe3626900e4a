//! Between the computer's calendar and that of the TIME service.

use std::{
    fmt::Display,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use canopen_core::od::TimeOfDay;

const DAY_MILLIS: u64 = 86_400_000;
/// From 1970 to 1984.
const EPOCH: Duration = Duration::from_millis(5113 * DAY_MILLIS);

/// The time in UTC, unless the computer's clock is outside what TIME can carry.
pub(crate) fn now() -> Option<TimeOfDay> {
    let elapsed = SystemTime::now().duration_since(UNIX_EPOCH + EPOCH).ok()?;
    let millis = u64::try_from(elapsed.as_millis()).ok()?;
    let days = (millis / DAY_MILLIS).try_into().ok()?;
    Some(TimeOfDay { days, millis: (millis % DAY_MILLIS) as u32 })
}

pub(crate) fn display(time: TimeOfDay) -> impl Display {
    let millis = u64::from(time.days) * DAY_MILLIS + u64::from(time.millis);
    humantime::format_rfc3339_millis(UNIX_EPOCH + EPOCH + Duration::from_millis(millis))
}
