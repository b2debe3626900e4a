//! A coil's temperature, from its resistance.

use super::{Coil, CoilTotals, LONGEST_WINDOW, WINDOW, current::COPPER, within};
use crate::blocks::{ParameterError, Period};

/// How far the mean currents of neighbouring windows may differ. While the current changes, the
/// inductance and the moving armature take voltage that would pass for resistance.
const STEADY: f32 = 0.03;
/// The share of a measurement's news that is believed at once.
const TRUST: f32 = 0.125;
/// No winding is this cold, so one that seems to be has shorted turns.
const COLDEST: f32 = -80.0;
/// A loose contact seems far hotter. The limit keeps the time short in which it seems to cool.
const HOTTEST: f32 = 250.0;

/// Estimates a coil's temperature in the main loop.
///
/// It measures the resistance whenever a steady current of at least an eighth of the rated one has
/// flowed for 0.3 s, and follows that with a lag of 0.8 s. In between it goes by a model of
/// heating and cooling.
///
/// ```
/// use cia408::{blocks::Period, electronics::*};
///
/// let (coil, period) = (Coil::new(2.0, 3.0, 0.03)?, Period::from_hertz(10_000));
/// let control = CurrentControl::new(coil, period)?;
/// let thermometer = CoilThermometer::new(coil, 48.0, 240.0, 40.0, period)?;
/// let (mut state, mut warmth) = (CurrentState::default(), ThermometerState::default());
///
/// // A coil of 3.9 Ω, which copper has at 96 °C.
/// let mut amperes = 0.0;
/// for _ in 0..60_000 {
///     let supply = Supply::from_millivolts(24_000);
///     let bridge = control.step(&mut state, 8192, (amperes * 8192.0) as u16, supply).unwrap();
///     let volts = 24.0 * ((f32::from(bridge.high()) + f32::from(bridge.low())) / 32768.0 - 1.0);
///     amperes += (volts - 3.9 * amperes) * 1e-4 / 0.03;
///     thermometer.update(&mut warmth, state.totals());
/// }
/// assert!((thermometer.celsius(&warmth) - 96.3).abs() < 1.0);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CoilThermometer {
    /// The resistance at 20 °C, in mV for each unit of current.
    cold: f32,
    rise: f32,
    /// A step over the thermal time constant.
    pace: f32,
    ambient: f32,
    window: u32,
}

/// The memory of a [`CoilThermometer`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ThermometerState {
    celsius: Option<f32>,
    /// The totals at the end of the latest window.
    totals: CoilTotals,
    /// The two windows before, the older first.
    windows: [Option<Means>; 2],
    has_shorted_turns: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Means {
    millivolts: f32,
    current: f32,
}

impl ThermometerState {
    /// Whether the latest window found a resistance that no temperature explains: under 61 % of that
    /// at 20 °C.
    pub const fn has_shorted_turns(&self) -> bool {
        self.has_shorted_turns
    }
}

impl CoilThermometer {
    /// For a coil that its rated power at 20 °C warms by `rise` kelvin, with a time constant of
    /// `seconds`. The model starts at `ambient` °C, and cools towards it.
    pub fn new(
        coil: Coil,
        rise: f32,
        seconds: f32,
        ambient: f32,
        period: Period,
    ) -> Result<Self, ParameterError> {
        Ok(Self {
            cold: coil.ohms * coil.amperes * (1000.0 / 16384.0),
            rise: within(rise, 0.0, 1000.0)?,
            pace: period.as_seconds::<f32>() / within(seconds, 1.0, 1e5)?,
            ambient: within(ambient, COLDEST, HOTTEST)?,
            window: period.steps(WINDOW).clamp(1, LONGEST_WINDOW / 2),
        })
    }

    /// The estimate, in °C.
    pub fn celsius(&self, state: &ThermometerState) -> f32 {
        state.celsius.unwrap_or(self.ambient)
    }

    /// Takes the step's latest totals, at any rate. Returns whether there is a new estimate, as
    /// there is every 0.1 s.
    pub fn update(&self, state: &mut ThermometerState, totals: CoilTotals) -> bool {
        let steps = totals.steps.wrapping_sub(state.totals.steps);
        let is_due = steps >= self.window && steps > 0;
        if is_due {
            self.end_window(state, totals, steps);
        }
        is_due
    }

    fn end_window(&self, state: &mut ThermometerState, totals: CoilTotals, steps: u32) {
        let before = core::mem::replace(&mut state.totals, totals);
        let count = steps as f32;
        let mut celsius = self.celsius(state);
        let load = totals.squares.wrapping_sub(before.squares) as f32 / (16384.0 * count);
        let heading = self.ambient + self.rise * load * (1.0 + COPPER * (celsius - 20.0));
        celsius += (heading - celsius) * (self.pace * count).min(1.0);

        let is_telling = totals.blind_steps == before.blind_steps && steps <= LONGEST_WINDOW;
        let latest = is_telling.then(|| Means {
            millivolts: totals.millivolts.wrapping_sub(before.millivolts) as f32 / count,
            current: totals.current.wrapping_sub(before.current) as f32 / count,
        });
        let [oldest, middle] = state.windows;
        state.windows = [middle, latest];
        let measured = self.measure([oldest, middle, latest]);
        state.has_shorted_turns = measured.is_some_and(|measured| measured < COLDEST);
        if let Some(measured) = measured.filter(|_| !state.has_shorted_turns) {
            celsius += TRUST * (measured.min(HOTTEST) - celsius);
        }
        state.celsius = Some(celsius.min(HOTTEST));
    }

    /// The temperature in the middle window, if its neighbours show that it was steady.
    fn measure(&self, [before, middle, after]: [Option<Means>; 3]) -> Option<f32> {
        let Means { millivolts, current } = middle?;
        let is_like = |other: Means| (other.current - current).abs() <= STEADY * current;
        (is_like(before?) && is_like(after?))
            .then(|| 20.0 + (millivolts / (current * self.cold) - 1.0) / COPPER)
    }
}
