//! Control monitoring and target windows.

use super::error::{ParameterError, require};
use super::slope::Slope;
use super::{Duration, Limit, Period, Signal};

/// Reports a control deviation that stays outside its band for longer than a delay, and stops
/// reporting as soon as it is back. The default never reports.
///
/// ```
/// use cia408::blocks::{ControlMonitor, Duration, Limit, MonitorState, Period};
///
/// let band = Limit::symmetric(500_i16);
/// let monitor = ControlMonitor::new(band, Duration::from_millis(2), Period::from_hertz(1000));
/// let mut state = MonitorState::default();
/// let faults = [900, 900, 900, 500].map(|deviation| monitor.step(&mut state, deviation));
/// assert_eq!(faults, [false, false, true, false]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ControlMonitor<S> {
    band: Limit<S>,
    delay: u32,
    top_speed: u32,
    /// How much each threshold moves outward per count of speed.
    lower_growth: Slope,
    upper_growth: Slope,
    both_sides_grow: bool,
}

impl<S: Signal> ControlMonitor<S> {
    /// Type 0: never reports.
    pub const OFF: Self = Self {
        band: Limit::OFF,
        delay: 0,
        top_speed: 0,
        lower_growth: Slope::ZERO,
        upper_growth: Slope::ZERO,
        both_sides_grow: false,
    };

    /// Type 1, or type 2 with [`Limit::symmetric`]: a fixed band.
    pub fn new(band: Limit<S>, delay: Duration, period: Period) -> Self {
        Self::at_once(band).delayed(delay, period)
    }

    pub(crate) fn at_once(band: Limit<S>) -> Self {
        Self { band, ..Self::OFF }
    }

    pub(crate) fn delayed(self, delay: Duration, period: Period) -> Self {
        Self { delay: period.steps(delay), ..self }
    }

    /// Type 3: the threshold in the direction of travel moves linearly out to that of `band` at
    /// `top_speed`. A band narrower than the one at rest and a top speed of zero are refused.
    pub fn dynamic(self, band: Limit<S>, top_speed: u32) -> Result<Self, ParameterError> {
        let wider = band.contains(self.band.lower()) && band.contains(self.band.upper());
        require(wider, ParameterError::LimitsCrossed)?;
        let growth =
            |rest: S, top: S| Slope::new(rest.into().abs_diff(top.into()).into(), top_speed.into());
        Ok(Self {
            top_speed,
            lower_growth: growth(self.band.lower(), band.lower())?,
            upper_growth: growth(self.band.upper(), band.upper())?,
            both_sides_grow: false,
            ..self
        })
    }

    /// Type 4: like [`dynamic`](Self::dynamic), but both thresholds move out to plus and minus
    /// `threshold`, whatever the direction.
    pub fn dynamic_symmetric(self, threshold: S, top_speed: u32) -> Result<Self, ParameterError> {
        Ok(Self { both_sides_grow: true, ..self.dynamic(Limit::symmetric(threshold), top_speed)? })
    }

    /// Whether there is a control error, judged by the band at rest.
    #[inline]
    pub fn step(&self, state: &mut MonitorState, deviation: S) -> bool {
        state.follow(!self.band.contains(deviation), self.delay, 0)
    }

    /// Whether there is a control error, judged by the band at the demanded `velocity`.
    #[inline]
    pub fn step_moving(&self, state: &mut MonitorState, deviation: S, velocity: i32) -> bool {
        let beyond = |threshold: S, growth: Slope, travels_that_way: bool| {
            let grows = self.both_sides_grow || travels_that_way;
            let speed = if grows { velocity.unsigned_abs().min(self.top_speed) } else { 0 };
            u64::from(deviation.into().abs_diff(threshold.into())) > growth.times(speed)
        };
        let outside = if deviation > self.band.upper() {
            beyond(self.band.upper(), self.upper_growth, velocity > 0)
        } else {
            deviation < self.band.lower()
                && beyond(self.band.lower(), self.lower_growth, velocity <= 0)
        };
        state.follow(outside, self.delay, 0)
    }
}

impl<S: Signal> Default for ControlMonitor<S> {
    fn default() -> Self {
        Self::OFF
    }
}

/// Reports that the actual value has reached the setpoint. The default never does.
///
/// ```
/// use cia408::blocks::{Duration, Limit, MonitorState, Period, TargetWindow};
///
/// let (on, off) = (Duration::from_millis(1), Duration::ZERO);
/// let window = TargetWindow::new(Limit::symmetric(20), on, off, Period::from_hertz(1000));
/// let mut state = MonitorState::default();
/// let reached = [900, 990, 1005, 1030].map(|actual| window.step(&mut state, 1000, actual));
/// assert_eq!(reached, [false, false, true, false]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TargetWindow<S> {
    window: Option<Limit<S>>,
    switch_on: u32,
    switch_off: u32,
}

impl<S: Signal> TargetWindow<S> {
    /// Type 0: never reports.
    pub const OFF: Self = Self { window: None, switch_on: 0, switch_off: 0 };

    /// Type 1, or type 2 with [`Limit::symmetric`]. The report starts once setpoint minus actual
    /// value has been within `window` for `switch_on`, and ends once it has been outside for
    /// `switch_off`.
    pub fn new(
        window: Limit<S>,
        switch_on: Duration,
        switch_off: Duration,
        period: Period,
    ) -> Self {
        let (switch_on, switch_off) = (period.steps(switch_on), period.steps(switch_off));
        Self { window: Some(window), switch_on, switch_off }
    }

    /// Whether it is of any type but 0.
    #[inline]
    pub(crate) fn is_on(&self) -> bool {
        self.window.is_some()
    }

    /// Whether the target is reached.
    #[inline]
    pub fn step(&self, state: &mut MonitorState, setpoint: S, actual: S) -> bool {
        let inside = self.window.is_some_and(|window| window.contains(setpoint.deviation(actual)));
        state.follow(inside, self.switch_on, self.switch_off)
    }
}

impl<S: Signal> Default for TargetWindow<S> {
    fn default() -> Self {
        Self::OFF
    }
}

/// The timer of a [`ControlMonitor`] or a [`TargetWindow`]. The default reports nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MonitorState {
    /// For how many steps the condition has differed from the report.
    pending: u32,
    reported: bool,
}

impl MonitorState {
    /// The latest report.
    pub fn is_reported(&self) -> bool {
        self.reported
    }

    pub(crate) fn restart_delay(&mut self) {
        self.pending = 0;
    }

    #[inline]
    pub(crate) fn follow(&mut self, condition: bool, on_delay: u32, off_delay: u32) -> bool {
        if condition { self.approach(true, on_delay) } else { self.approach(false, off_delay) }
    }

    #[inline(always)]
    fn approach(&mut self, condition: bool, delay: u32) -> bool {
        if condition != self.reported {
            if self.pending < delay {
                self.pending += 1;
                return !condition;
            }
            self.reported = condition;
        }
        self.pending = 0;
        condition
    }
}
