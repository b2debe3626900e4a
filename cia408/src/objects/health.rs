//! The electronics' own condition: supply voltage, temperature and operating time.

use canopen_core::{
    Duration,
    od::{ObjectBlock, ObjectRecord, Written},
};

use super::part_items;
use crate::{
    Cycle, Fault, Loop, Part,
    blocks::{ParameterError, Period},
};

const MINUTE: Duration = Duration::from_millis(60_000);
const MINUTES_PER_DAY: u16 = 1440;

/// Watches the supply voltage and rides out short dips: offsets 0 to 3.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct SupplyMonitor {
    /// Supply voltage
    #[od(offset = 0, ro, tpdo, unit = "0.1 V")]
    pub voltage: i16,
    /// Supply statistics
    #[od(offset = 1, ro)]
    pub statistics: SupplyStatistics,
    /// Undervoltage limit
    #[od(offset = 2, rw, persist, range = 0.., default = 1800, unit = "0.01 V")]
    pub limit: i16,
    /// Undervoltage delay
    #[od(offset = 3, rw, persist, range = 0..=3200, default = 1000, unit = "ms")]
    pub delay: i16,
    #[od(written)]
    written: Written,
}

/// What the supply has done since power-up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ObjectRecord)]
#[non_exhaustive]
pub struct SupplyStatistics {
    /// Highest voltage
    #[od(sub = 1, unit = "V")]
    pub highest: u16,
    /// Dips below the limit
    #[od(sub = 2)]
    pub dips: u16,
}

impl Part for SupplyMonitor {
    type Loop = SupplyLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<[u32; 2], ParameterError> {
        let delay = Duration::from_millis(self.delay.unsigned_abs().into());
        Ok([10 * u32::from(self.limit.unsigned_abs()), period.steps(delay)])
    }

    fn setpoint(&self) {}

    fn show(&mut self, [millivolts, highest, dips]: [u16; 3]) {
        let rounded = |millivolts: u16, unit: u32| {
            (u32::from(millivolts) + unit / 2).checked_div(unit).unwrap_or(0)
        };
        self.voltage = rounded(millivolts, 100) as i16;
        self.statistics = SupplyStatistics { highest: rounded(highest, 1000) as u16, dips };
    }
}

/// The step's half of a [`SupplyMonitor`].
#[derive(Clone, Debug, Default)]
pub struct SupplyLoop {
    lowest_millivolts: u32,
    allowed_steps: u32,
    steps_below: u32,
    millivolts: u16,
    highest: u16,
    dips: u16,
}

impl SupplyLoop {
    /// Takes this step's voltage. Raises [`Fault::SUPPLY_LOW`] while it has been below the limit
    /// for longer than the delay.
    #[inline]
    pub fn watch(&mut self, cycle: &mut Cycle, millivolts: u16) {
        self.millivolts = millivolts;
        self.highest = self.highest.max(millivolts);
        let is_low = u32::from(millivolts) < self.lowest_millivolts;
        self.steps_below = if is_low { self.steps_below.saturating_add(1) } else { 0 };
        self.dips = self.dips.saturating_add((self.steps_below == 1).into());
        if self.steps_below > self.allowed_steps {
            cycle.raise(Fault::SUPPLY_LOW);
        }
    }
}

impl Loop for SupplyLoop {
    type Coefficients = [u32; 2];
    type Setpoint = ();
    type Report = [u16; 3];

    fn configure(&mut self, coefficients: &[u32; 2]) {
        [self.lowest_millivolts, self.allowed_steps] = *coefficients;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) -> [u16; 3] {
        [self.millivolts, self.highest, self.dips]
    }
}

/// A temperature at offset 0, and its stored extremes at offset 2.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct TemperatureMonitor {
    /// Temperature
    #[od(offset = 0, ro, tpdo, unit = "degC")]
    pub temperature: i16,
    /// Temperature extremes
    #[od(offset = 2, ro, persist)]
    pub extremes: TemperatureExtremes,
}

/// The lowest and highest temperature so far. Frost counts as 0 °C.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ObjectRecord)]
#[non_exhaustive]
pub struct TemperatureExtremes {
    /// Lowest temperature
    #[od(sub = 1, default = u16::MAX, unit = "degC")]
    pub lowest: u16,
    /// Highest temperature
    #[od(sub = 2, unit = "degC")]
    pub highest: u16,
}

impl TemperatureMonitor {
    /// Takes a measurement in °C, in the main loop.
    pub fn note(&mut self, temperature: i16) {
        let degrees = temperature.max(0).unsigned_abs();
        self.extremes.lowest = self.extremes.lowest.min(degrees);
        self.extremes.highest = self.extremes.highest.max(degrees);
        self.temperature = temperature;
    }
}

/// How long the outputs have been driven: offsets 0 and 1. A master may set it.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct OperatingTime {
    /// Operating days
    #[od(offset = 0, rw, persist, unit = "d")]
    pub days: u16,
    /// Operating minutes
    #[od(offset = 1, rw, persist, range = 0..=MINUTES_PER_DAY - 1, unit = "min")]
    pub minutes: u16,
    /// The step's count of minutes, as far as it is in the objects.
    #[od(skip)]
    counted: u8,
    #[od(written)]
    written: Written,
}

impl Part for OperatingTime {
    type Loop = OperatingTimeLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<u32, ParameterError> {
        Ok(period.steps(MINUTE))
    }

    fn setpoint(&self) {}

    fn show(&mut self, count: u8) {
        let elapsed = count.wrapping_sub(core::mem::replace(&mut self.counted, count));
        self.minutes = self.minutes.saturating_add(elapsed.into());
        if let Some(minutes) = self.minutes.checked_sub(MINUTES_PER_DAY) {
            self.days = self.days.saturating_add(1);
            self.minutes = minutes;
        }
    }
}

/// The step's half of an [`OperatingTime`].
#[derive(Clone, Debug, Default)]
pub struct OperatingTimeLoop {
    steps_per_minute: u32,
    steps: u32,
    minutes: u8,
}

impl OperatingTimeLoop {
    /// Counts this step if it drives.
    #[inline]
    pub fn count(&mut self, cycle: &Cycle) {
        self.steps = self.steps.saturating_add(cycle.is_driving().into());
        if self.steps >= self.steps_per_minute {
            self.steps = 0;
            self.minutes = self.minutes.wrapping_add(1);
        }
    }
}

impl Loop for OperatingTimeLoop {
    type Coefficients = u32;
    type Setpoint = ();
    type Report = u8;

    fn configure(&mut self, steps_per_minute: &u32) {
        self.steps_per_minute = *steps_per_minute;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) -> u8 {
        self.minutes
    }
}
