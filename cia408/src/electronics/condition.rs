//! Condition monitoring in a dictionary.

use canopen_core::{
    Duration,
    od::{ObjectBlock, ObjectValue, Written},
};

use super::{DriftMeter, LONGEST_WINDOW, Odometer, WINDOW, saturated};
use crate::{
    Loop, Part,
    blocks::{ParameterError, Period},
};

/// The temperatures at which the second to the last class of time begin, in °C.
const CLASSES: [i16; 4] = [60, 90, 120, 150];
/// Time in this class and above counts as hot.
const FIRST_HOT_CLASS: usize = 3;
const HOUR: u32 = 3600;
/// How many saves ahead of the hourly one there may be after power-up. Each hour gives one back.
const SPARE_SAVES: u8 = 4;

bitflags::bitflags! {
    /// The warning limits of a [`Condition`] that are passed.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ObjectValue)]
    pub struct Wear: u8 {
        /// The spool's travel.
        const TRAVEL = 1;
        /// Its reversals.
        const REVERSALS = 1 << 1;
        /// The time at 120 °C or more.
        const HOT_TIME = 1 << 2;
        /// The drift of the null.
        const NULL = 1 << 3;
        /// The drift of the current.
        const CURRENT = 1 << 4;
    }
}

/// What a valve has been through: counters at offsets 0 to 2, drifts and warnings at 3 to 5, and
/// parameters at 8 to 14. A limit of zero is none.
///
/// The counters are `autosave` entries, and [`take_save`](Self::take_save) says when to store them.
/// Make them factory data, so that restoring the defaults leaves them alone.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Condition {
    /// Spool travel
    ///
    /// In rated strokes, from the centre to fully open.
    #[od(offset = 0, ro, autosave)]
    pub travel: u32,
    /// Spool reversals
    #[od(offset = 1, ro, autosave)]
    pub reversals: u32,
    /// Time at temperature
    ///
    /// Below 60 °C, and from 60, 90, 120 and 150 °C on.
    #[od(offset = 2, ro, autosave, unit = "s")]
    pub times: [u32; 5],
    /// Null drift
    ///
    /// How far from the calibrated centre the spool would rest. 16384 is the rated stroke.
    #[od(offset = 3, ro, tpdo)]
    pub null_drift: i16,
    /// Current drift
    ///
    /// How much more current than the nominal holds the spool open.
    #[od(offset = 4, ro, tpdo, unit = "0.1 %")]
    pub current_drift: i16,
    /// Warnings
    ///
    /// Bits 0 to 4: travel, reversals, hot time, null drift, current drift.
    #[od(offset = 5, ro, tpdo)]
    pub warnings: Wear,

    /// Travel limit
    #[od(offset = 8, rw, persist)]
    pub travel_limit: u32,
    /// Reversal limit
    #[od(offset = 9, rw, persist)]
    pub reversal_limit: u32,
    /// Hot time limit
    ///
    /// For the time at 120 °C or more.
    #[od(offset = 10, rw, persist, unit = "s")]
    pub hot_time_limit: u32,
    /// Null drift limit
    #[od(offset = 11, rw, persist, range = 0..=16384)]
    pub null_drift_limit: u16,
    /// Current drift limit
    #[od(offset = 12, rw, persist, range = 0..=10_000, unit = "0.1 %")]
    pub current_drift_limit: u16,
    /// Least counted motion
    ///
    /// A shorter way back is taken for noise.
    #[od(offset = 13, rw, persist, range = 0..=16384, default = 164)]
    pub noise: u16,
    /// Nominal current
    ///
    /// What holds a new valve's spool at its rated stroke. 16384 is the rated current.
    #[od(offset = 14, rw, persist, range = 1024..=16384, default = 16384)]
    pub nominal_current: u16,

    #[od(skip)]
    books: Books,
    #[od(written)]
    written: Written,
}

/// What the main loop keeps between windows.
#[derive(Clone, Debug, Default)]
struct Books {
    window: u32,
    steps_per_second: u32,
    /// The step's totals now, and as far as they are in the objects.
    latest: Totals,
    counted: Totals,
    /// What does not make a whole stroke or second yet.
    odd_travel: u32,
    odd_steps: u32,
    /// Travel, reversals and times.
    highest: [u32; 7],
    drift: DriftMeter,
    schedule: Schedule,
}

/// When the counters are stored. However often the valve stops, the flash gets two saves an hour,
/// and [`SPARE_SAVES`] for each power-up.
#[derive(Clone, Debug, Default)]
struct Schedule {
    seconds: u32,
    spares_used: u8,
    has_moved: bool,
    has_stopped: bool,
    was_failing: bool,
}

impl Schedule {
    fn take(&mut self, is_supply_failing: bool) -> bool {
        let begins_to_fail = is_supply_failing && !self.was_failing;
        self.was_failing = is_supply_failing;
        // The last spare is kept for a failing supply.
        let is_spare_due = match SPARE_SAVES - self.spares_used {
            0 => false,
            1 => begins_to_fail && self.seconds > 0,
            _ => begins_to_fail && self.seconds > 0 || self.has_stopped && self.has_moved,
        };
        if self.seconds >= HOUR {
            self.seconds = 0;
            self.spares_used = self.spares_used.saturating_sub(1);
        } else if is_spare_due {
            self.spares_used += 1;
        } else {
            return false;
        }
        self.has_moved = false;
        self.has_stopped = false;
        true
    }
}

/// The step's sums. All of them wrap.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    steps: u32,
    /// The steps without a position.
    blind_steps: u32,
    position: i32,
    current: i32,
    odometer: Odometer,
}

impl Condition {
    /// Brings the objects up to date, ten times a second. Call it in
    /// [`Valve::update`](crate::Valve::update) with the temperature to count, and the position of the
    /// calibrated spring centre. Make any of the [`warnings`](Self::warnings) a fault that warns.
    pub fn update(&mut self, celsius: i16, centre: i16) {
        self.keep_highest();
        let steps = self.books.latest.steps.wrapping_sub(self.books.counted.steps);
        if steps >= self.books.window && steps > 0 {
            self.count_motion();
            self.count_time(steps, celsius);
            self.measure_drift(steps, centre);
            self.books.counted = self.books.latest;
            self.warnings = self.passed_limits();
            self.keep_highest();
        }
    }

    /// Whether to store the counters now, by
    /// [`StorageObjects::autosave`](canopen_core::storage::StorageObjects::autosave): once an hour,
    /// when the outputs go off after motion, and when the supply begins to fail. The last two share four
    /// saves after power-up, and one more for each hour.
    pub fn take_save(&mut self, is_supply_failing: bool) -> bool {
        self.books.schedule.take(is_supply_failing)
    }

    /// Starts the drifts from zero, as after a new calibration.
    pub fn forget_drift(&mut self) {
        self.books.drift = DriftMeter::default();
    }

    /// A reset of the node loads the stored counters, which are older than those that it finds.
    fn keep_highest(&mut self) {
        let counters = [&mut self.travel, &mut self.reversals].into_iter().chain(&mut self.times);
        for (counter, highest) in counters.zip(&mut self.books.highest) {
            *highest = (*highest).max(*counter);
            *counter = *highest;
        }
    }

    fn count_motion(&mut self) {
        let books = &mut self.books;
        let (now, before) = (books.latest.odometer, books.counted.odometer);
        let travel = now.travel().wrapping_sub(before.travel()).saturating_add(books.odd_travel);
        let (strokes, reversals) =
            (travel / 16384, now.reversals().wrapping_sub(before.reversals()));
        books.odd_travel = travel % 16384;
        books.counted.odometer = now;
        books.schedule.has_moved |= strokes > 0 || reversals > 0;
        self.travel = self.travel.saturating_add(strokes);
        self.reversals = self.reversals.saturating_add(reversals);
    }

    fn count_time(&mut self, steps: u32, celsius: i16) {
        let books = &mut self.books;
        let steps = steps.saturating_add(books.odd_steps);
        let seconds = steps.checked_div(books.steps_per_second).unwrap_or(0);
        books.odd_steps = steps - seconds * books.steps_per_second;
        books.schedule.seconds = books.schedule.seconds.saturating_add(seconds);
        let class = CLASSES.iter().filter(|&&start| celsius >= start).count();
        if let Some(time) = self.times.get_mut(class) {
            *time = time.saturating_add(seconds);
        }
    }

    fn measure_drift(&mut self, steps: u32, centre: i16) {
        let Books { latest, counted, drift, .. } = &mut self.books;
        if latest.blind_steps == counted.blind_steps && steps <= LONGEST_WINDOW {
            let mean = |now: i32, before| {
                now.wrapping_sub(before).checked_div(steps.cast_signed()).unwrap_or(0)
            };
            let position = mean(latest.position, counted.position) - i32::from(centre);
            let current = mean(latest.current, counted.current);
            drift.update(saturated(position), saturated(current), self.nominal_current);
        }
        self.null_drift = drift.null();
        self.current_drift = drift.current();
    }

    fn passed_limits(&self) -> Wear {
        let hot =
            self.times[FIRST_HOT_CLASS..].iter().fold(0, |sum, &time| time.saturating_add(sum));
        // A drift must come back by an eighth of its limit, so that its warning does not flicker.
        let drift = |warning, value: i16, limit: u16| {
            let limit = if self.warnings.contains(warning) { limit - limit / 8 } else { limit };
            (warning, value.unsigned_abs().into(), limit.into())
        };
        let checks = [
            (Wear::TRAVEL, self.travel, self.travel_limit),
            (Wear::REVERSALS, self.reversals, self.reversal_limit),
            (Wear::HOT_TIME, hot, self.hot_time_limit),
            drift(Wear::NULL, self.null_drift, self.null_drift_limit),
            drift(Wear::CURRENT, self.current_drift, self.current_drift_limit),
        ];
        let passed = checks.into_iter().filter(|&(_, value, limit)| limit != 0 && value >= limit);
        passed.map(|(warning, ..)| warning).collect()
    }
}

impl Part for Condition {
    type Loop = ConditionLoop;

    fn written(&mut self) -> &mut Written {
        &mut self.written
    }

    fn coefficients(&mut self, period: Period) -> Result<u16, ParameterError> {
        self.books.window = period.steps(WINDOW).min(LONGEST_WINDOW / 2);
        self.books.steps_per_second = period.steps(Duration::from_millis(1000));
        Ok(self.noise)
    }

    fn setpoint(&self) {}

    fn show(&mut self, totals: Totals) {
        self.books.latest = totals;
    }

    fn on_stop(&mut self) {
        self.count_motion();
        self.books.schedule.has_stopped = self.books.schedule.has_moved;
    }
}

/// The step's half of a [`Condition`].
#[derive(Clone, Debug, Default)]
pub struct ConditionLoop {
    noise: u16,
    totals: Totals,
}

impl ConditionLoop {
    /// Takes the spool's position, if there is a sound one, and the current of A less that of B.
    /// Call it in every step.
    pub fn step(&mut self, position: Option<i16>, current: i16) {
        let totals = &mut self.totals;
        totals.steps = totals.steps.wrapping_add(1);
        let Some(position) = position else {
            totals.blind_steps = totals.blind_steps.wrapping_add(1);
            return;
        };
        totals.position = totals.position.wrapping_add(position.into());
        totals.current = totals.current.wrapping_add(current.into());
        totals.odometer.step(position, self.noise);
    }
}

impl Loop for ConditionLoop {
    type Coefficients = u16;
    type Setpoint = ();
    type Report = Totals;

    fn configure(&mut self, noise: &u16) {
        self.noise = *noise;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) -> Totals {
        self.totals
    }
}
