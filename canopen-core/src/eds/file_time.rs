//! Dates and times as CiA 306 spells them.

use core::fmt::{self, Display};

const SECONDS_PER_DAY: u64 = 86_400;
/// The last second of the year 9999. The format has four digits for the year.
const LATEST: u64 = 253_402_300_799;

/// When a file was made or changed, in UTC.
///
/// ```
/// use canopen_core::eds::FileTime;
///
/// let leap_day = FileTime::from_unix_seconds(1_709_211_900);
/// assert_eq!(format!("{} {}", leap_day.date(), leap_day.time()), "02-29-2024 01:05PM");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileTime(u64);

impl FileTime {
    /// The start of the year 2000.
    pub(super) const FIXED: Self = Self(946_684_800);

    /// So long after the start of 1970, which is how `SOURCE_DATE_EPOCH` gives a build's time.
    pub const fn from_unix_seconds(seconds: u64) -> Self {
        Self(if seconds > LATEST { LATEST } else { seconds })
    }

    /// Month, day and year.
    pub fn date(self) -> impl Display {
        let mut day = self.0 / SECONDS_PER_DAY;
        let (mut year, mut month) = (1970, 1);
        while day >= days_in(year, month) {
            day -= days_in(year, month);
            year += month / 12;
            month = month % 12 + 1;
        }
        fmt::from_fn(move |f| write!(f, "{month:02}-{:02}-{year}", day + 1))
    }

    /// Hour and minute, on a clock of twelve hours.
    pub fn time(self) -> impl Display {
        let minutes = self.0 % SECONDS_PER_DAY / 60;
        let hour = minutes / 60;
        let half = if hour < 12 { "AM" } else { "PM" };
        fmt::from_fn(move |f| write!(f, "{:02}:{:02}{half}", (hour + 11) % 12 + 1, minutes % 60))
    }
}

fn days_in(year: u32, month: u32) -> u64 {
    let is_leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    match month {
        2 => 28 + u64::from(is_leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}
