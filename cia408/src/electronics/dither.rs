//! Dither that reaches its amplitude in the current.

use super::saturated;

/// A gain of 1.
const UNITY: i32 = 128;

/// Scales a dither until the measured current swings as far as the dither asks.
///
/// The current loop's lag and the shaking armature both change the swing, by an amount that depends
/// on shape, frequency and valve. Once in each cycle this compares the two swings, and moves its gain
/// by 1/128, within 0.75 to 2. It cannot help where the supply is too low for the slope.
///
/// ```
/// use cia408::electronics::DitherRegulator;
///
/// // A current loop that delivers four fifths of a square dither.
/// let (mut regulator, mut current) = (DitherRegulator::default(), 0);
/// for step in 0..5000 {
///     let dither = if step % 100 < 50 { -1000 } else { 1000 };
///     current = regulator.step(dither, 0, current) * 4 / 5;
/// }
/// assert!(current.abs_diff(1000) < 10);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DitherRegulator {
    /// The gain, less [`UNITY`].
    boost: i32,
    /// The current that the demand alone would give.
    undithered: i32,
    was_negative: bool,
    asked: Swing,
    measured: Swing,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Swing {
    lowest: i32,
    highest: i32,
}

impl Swing {
    fn include(&mut self, value: i32) {
        self.lowest = self.lowest.min(value);
        self.highest = self.highest.max(value);
    }

    /// Its size. The next one starts at `value`.
    fn take(&mut self, value: i32) -> i32 {
        let size = self.highest - self.lowest;
        *self = Self { lowest: value, highest: value };
        size
    }
}

impl DitherRegulator {
    /// `demand` with the scaled `dither` added. `current` is the measured one; with two coils, that
    /// of A less that of B.
    pub fn step(&mut self, dither: i16, demand: i16, current: i16) -> i16 {
        let (dither, demand) = (i32::from(dither), i32::from(demand));
        let swing = i32::from(current) - self.undithered;
        // The lag of a `CurrentControl`.
        self.undithered += (demand - self.undithered) >> 2;
        self.asked.include(dither);
        self.measured.include(swing);
        if core::mem::replace(&mut self.was_negative, dither < 0) && dither >= 0 {
            let shortfall = self.asked.take(dither) - self.measured.take(swing);
            self.boost = (self.boost + shortfall.signum()).clamp(-UNITY / 4, UNITY);
        }
        saturated(demand + ((dither * (UNITY + self.boost)) >> 7))
    }
}
