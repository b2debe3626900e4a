//! Control monitoring and target windows, with their timers.

use super::Phase;
use crate::blocks::{ControlMonitor, MonitorState, Signal, TargetWindow};

/// A [`ControlMonitor`] at work. Its delay starts anew with the loop, and when a threshold, the
/// type or the delay itself changes.
///
/// ```
/// use cia408::blocks::{ControlMonitor, Duration, Limit, Period};
/// use cia408::control::{Monitor, Phase};
///
/// let (delay, period) = (Duration::from_millis(1), Period::from_hertz(1000));
/// let mut monitor = Monitor::default();
/// monitor.configure(&ControlMonitor::new(Limit::symmetric(500_i16), delay, period));
/// assert!(!monitor.step(Phase::Starting, 900));
/// monitor.configure(&ControlMonitor::new(Limit::symmetric(600), delay, period));
/// assert_eq!([900; 2].map(|it| monitor.step(Phase::Running, it)), [false, true]);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Monitor<S: Signal> {
    monitor: ControlMonitor<S>,
    state: MonitorState,
}

impl<S: Signal> Monitor<S> {
    /// Takes new coefficients.
    pub fn configure(&mut self, monitor: &ControlMonitor<S>) {
        if *monitor != self.monitor {
            self.monitor = *monitor;
            self.rest();
        }
    }

    /// Whether there is a control error.
    #[inline(always)]
    pub fn step(&mut self, phase: Phase, deviation: S) -> bool {
        self.begin(phase);
        self.monitor.step(&mut self.state, deviation)
    }

    /// The same, judged by the band at the demanded `velocity`.
    #[inline(always)]
    pub fn step_moving(&mut self, phase: Phase, deviation: S, velocity: i32) -> bool {
        self.begin(phase);
        self.monitor.step_moving(&mut self.state, deviation, velocity)
    }

    /// Call this in place of a step while the loop is not in command.
    pub fn rest(&mut self) {
        self.state = MonitorState::default();
    }

    fn begin(&mut self, phase: Phase) {
        if phase != Phase::Running {
            self.rest();
        }
    }
}

/// A [`TargetWindow`] at work. Its times start anew with the loop, and when it is changed.
#[derive(Clone, Debug, Default)]
pub struct Target<S: Signal> {
    window: TargetWindow<S>,
    state: MonitorState,
}

impl<S: Signal> Target<S> {
    /// Takes new coefficients.
    pub fn configure(&mut self, window: &TargetWindow<S>) {
        if *window != self.window {
            // One that was off has not followed the loop.
            if self.is_on() {
                self.state.restart_delay()
            } else {
                self.rest()
            }
            self.window = *window;
        }
    }

    /// Whether `actual` has reached `setpoint`.
    #[inline(always)]
    pub fn step(&mut self, phase: Phase, setpoint: S, actual: S) -> bool {
        if phase != Phase::Running {
            self.rest();
        }
        self.window.step(&mut self.state, setpoint, actual)
    }

    /// Call this in place of a step that has no actual value.
    pub fn rest(&mut self) {
        self.state = MonitorState::default();
    }

    /// Whether the window is of any type but 0.
    pub(crate) fn is_on(&self) -> bool {
        self.window.is_on()
    }
}
