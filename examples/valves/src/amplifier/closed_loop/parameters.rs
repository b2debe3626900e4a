//! The scaling, windows and gains that each closed-loop mode has at indices of its own.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Quantity},
};
use cia408::objects::FULL_SCALE;

use crate::dialect::one_of;

/// Chooses among the columns for modes 4, 7 and 9.
const fn at<T: Copy>(mode: i8, [pressure, flow, position]: [T; 3]) -> T {
    match mode {
        4 => pressure,
        7 => flow,
        _ => position,
    }
}

/// The highest scaled value in each unit. A unit that the mode lacks counts as its first.
const HIGHEST: [[u32; 5]; 3] = [
    [500_000, 8_000_000, 1_000_000, 500_000, 50_000],
    [500_000, 2_000_000, 1_000_000, 100_000, 360_000],
    [2_000_000, 360_000, 100_000, 2_000_000, 2_000_000],
];

/// Values and windows are in thousandths of the unit, signals in mV or µA, and gains in thousandths.
#[derive(Debug, ObjectBlock)]
pub(super) struct Parameters<const MODE: i8> {
    /// Value at the low signal
    #[od(index = at(MODE, [0x6220, 0x2222, 0x6230]), rw, persist, range = 0.., guard = Self::fits)]
    pub(super) low_value: Quantity<i32>,
    /// Value at the high signal
    #[od(index = at(MODE, [0x6221, 0x2223, 0x6231]), rw, persist, range = 0.., guard = Self::fits)]
    pub(super) high_value: Quantity<i32>,
    /// Low signal
    #[od(index = at(MODE, [0x6224, 0x2220, 0x6233]), rw, persist)]
    #[od(range = 0..=20_000, guard = Self::fits_signal)]
    pub(super) low_signal: Quantity<i32>,
    /// High signal
    #[od(index = at(MODE, [0x6225, 0x2221, 0x6234]), rw, persist)]
    #[od(range = 0..=20_000, guard = Self::fits_signal)]
    pub(super) high_signal: Quantity<i32>,
    /// Target window type
    #[od(index = at(MODE, [0x63F0, 0x6570, 0x6670]), rw, persist, validate = Self::check_kind)]
    pub(super) target_kind: i8,
    /// Target window threshold
    #[od(index = at(MODE, [0x63F3, 0x6573, 0x6673]), rw, persist, range = 0.., guard = Self::fits)]
    pub(super) target: Quantity<i32>,
    /// Target window delay
    #[od(index = at(MODE, [0x23F1, 0x2571, 0x2671]), rw, persist, range = 0..=100, unit = "ms")]
    pub(super) target_delay: Quantity<i32>,
    /// Trailing window type
    #[od(index = at(MODE, [0x63D1, 0x6551, 0x6651]), rw, persist, validate = Self::check_kind)]
    pub(super) trailing_kind: i8,
    /// Trailing window threshold
    #[od(index = at(MODE, [0x63D3, 0x6553, 0x6653]), rw, persist, range = 0.., guard = Self::fits)]
    pub(super) trailing: Quantity<i32>,
    /// Trailing window delay
    #[od(index = at(MODE, [0x63D2, 0x6552, 0x6652]), rw, persist, range = 0..=100, unit = "ms")]
    pub(super) trailing_delay: Quantity<i32>,
    /// Rest window threshold
    #[od(index = at(MODE, [0x23F3, 0x2573, 0x2673]), rw, persist, range = 0.., guard = Self::fits)]
    pub(super) rest: Quantity<i32>,
    /// Rest window delay
    #[od(index = at(MODE, [0x23F2, 0x2572, 0x2672]), rw, persist, range = 0..=100, unit = "ms")]
    pub(super) rest_delay: Quantity<i32>,
    /// Integrator keeps its value outside
    #[od(index = at(MODE, [0x2300, 0x2500, 0x2600]), rw, persist, range = 0..=1)]
    pub(super) keeps_integral: i8,
    /// Setpoint feed-forward
    #[od(index = at(MODE, [0x2301, 0x2501, 0x2601]), rw, persist, range = 0..=10_000)]
    pub(super) setpoint_gain: Quantity<u32>,
    /// Rate feed-forward
    #[od(index = at(MODE, [0x2302, 0x2502, 0x2602]), rw, persist, range = 0..=10_000)]
    pub(super) rate_gain: Quantity<u32>,

    /// Proportional gain positive
    #[od(index = at(MODE, [0x2303, 0x6503, 0x6603]), rw, persist, range = 0..=25_000)]
    pub(super) p_positive: Quantity<u32>,
    /// Proportional gain negative
    #[od(index = at(MODE, [0x2304, 0x2504, 0x2604]), rw, persist, range = 0..=25_000)]
    pub(super) p_negative: Quantity<u32>,
    /// Integral time positive
    #[od(index = at(MODE, [0x2305, 0x6509, 0x6609]), rw, persist, range = 0..=10_000, unit = "ms")]
    pub(super) ti_positive: Quantity<u32>,
    /// Integral time negative
    #[od(index = at(MODE, [0x2306, 0x2506, 0x2606]), rw, persist, range = 0..=10_000, unit = "ms")]
    pub(super) ti_negative: Quantity<u32>,
    /// Integrator outer window positive
    #[od(index = at(MODE, [0x2307, 0x650A, 0x660A]), rw, persist, guard = Self::fits)]
    pub(super) outer_positive: Quantity<u32>,
    /// Integrator outer window negative
    #[od(index = at(MODE, [0x2308, 0x2508, 0x2608]), rw, persist, guard = Self::fits)]
    pub(super) outer_negative: Quantity<u32>,
    /// Integrator inner window positive
    #[od(index = at(MODE, [0x230D, 0x250D, 0x260D]), rw, persist, guard = Self::fits_inner)]
    pub(super) inner_positive: Quantity<u32>,
    /// Integrator inner window negative
    #[od(index = at(MODE, [0x230E, 0x250E, 0x260E]), rw, persist, guard = Self::fits_inner)]
    pub(super) inner_negative: Quantity<u32>,
    /// Derivative time positive
    #[od(index = at(MODE, [0x2309, 0x2509, 0x2609]), rw, persist, range = 0..=10_000, unit = "ms")]
    pub(super) td_positive: Quantity<u32>,
    /// Derivative time negative
    #[od(index = at(MODE, [0x230A, 0x250A, 0x260A]), rw, persist, range = 0..=10_000, unit = "ms")]
    pub(super) td_negative: Quantity<u32>,
    /// Derivative gain positive
    #[od(index = at(MODE, [0x230B, 0x250B, 0x260B]), rw, persist, range = 0..=10_000)]
    pub(super) d_positive: Quantity<u32>,
    /// Derivative gain negative
    #[od(index = at(MODE, [0x230C, 0x250C, 0x260C]), rw, persist, range = 0..=10_000)]
    pub(super) d_negative: Quantity<u32>,

    #[od(skip)]
    highest_value: u32,
    #[od(skip)]
    highest_signal: i32,
}

impl<const MODE: i8> Parameters<MODE> {
    pub(super) fn set_limits(&mut self, unit: i8, highest_signal: i32) {
        self.highest_value = at(MODE, HIGHEST).get(unit as usize).copied().unwrap_or(0);
        self.highest_signal = highest_signal;
    }

    /// Of the values and of the signals.
    pub(super) fn spans(&self) -> (f32, f32) {
        let span =
            |low: Quantity<i32>, high: Quantity<i32>| high.value.saturating_sub(low.value) as f32;
        (span(self.low_value, self.high_value), span(self.low_signal, self.high_signal))
    }

    fn fits(&self, value: impl Into<i64>) -> Result<(), AbortCode> {
        at_most(value, self.highest_value)
    }

    fn fits_signal(&self, signal: i32) -> Result<(), AbortCode> {
        at_most(signal, self.highest_signal)
    }

    /// In mode 4 the inner windows are shares of the range.
    fn fits_inner(&self, window: u32) -> Result<(), AbortCode> {
        if MODE == 4 { at_most(window, FULL_SCALE) } else { self.fits(window) }
    }

    fn check_kind(&self, kind: i8) -> Result<(), AbortCode> {
        one_of(kind, &[0, 2])
    }
}

fn at_most(value: impl Into<i64>, highest: impl Into<i64>) -> Result<(), AbortCode> {
    if value.into() <= highest.into() { Ok(()) } else { Err(AbortCode::VALUE_TOO_HIGH) }
}
