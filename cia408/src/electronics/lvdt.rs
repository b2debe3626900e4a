//! The spool's position from an LVDT.

use canopen_core::od::ObjectRecord;

use super::{divisor::Divisor, saturated};
use crate::blocks::ParameterError;

/// The least difference of ratio between the end stops.
pub(super) const LEAST_SPAN: i32 = 8192;

/// The [ratios](Lvdt::ratio) of an LVDT at four places of its spool.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ObjectRecord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Calibration {
    /// End stop A
    #[od(sub = 1, default = 16384)]
    pub stop_a: i16,
    /// End stop B
    #[od(sub = 2, default = -16384)]
    pub stop_b: i16,
    /// Spring centre
    ///
    /// Where the spool rests without current.
    #[od(sub = 3)]
    pub centre: i16,
    /// Hydraulic null
    ///
    /// Where ports A and B get the same pressure. It is position zero.
    #[od(sub = 4)]
    pub null: i16,
}

impl Calibration {
    /// That of an ideal sensor, whose ratio is `at_stop` at end stop A and the opposite at B.
    pub const fn nominal(at_stop: i16) -> Self {
        Self { stop_a: at_stop, stop_b: at_stop.saturating_neg(), centre: 0, null: 0 }
    }

    pub(super) fn span(&self) -> i32 {
        i32::from(self.stop_a) - i32::from(self.stop_b)
    }

    /// Twice the distance of `ratio` from half-way between the stops.
    pub(super) fn eccentricity(&self, ratio: i16) -> i32 {
        (2 * i32::from(ratio) - i32::from(self.stop_a) - i32::from(self.stop_b)).abs()
    }

    /// The stops lie well apart, and centre and null in the middle half between them.
    pub(super) fn check(&self) -> Result<(), ParameterError> {
        let span = self.span().abs();
        let eccentricity = self.eccentricity(self.centre).max(self.eccentricity(self.null));
        if span < LEAST_SPAN {
            Err(ParameterError::TooLow)
        } else if 2 * eccentricity > span {
            Err(ParameterError::LimitsCrossed)
        } else {
            Ok(())
        }
    }
}

/// Demodulates a linear variable differential transformer with two separate secondaries.
///
/// Sample each secondary at both peaks of the excitation. The difference of the two samples is its
/// amplitude, free of the converter's offset and of slow interference. The amplitudes' difference
/// over their sum is the core's place, whatever the excitation's strength. Their sum hardly changes,
/// so it shows a broken wire.
///
/// ```
/// use cia408::electronics::{Calibration, Lvdt};
///
/// // The stops are at ±100 %, where the ratio is ±0.5.
/// let lvdt = Lvdt::new(Calibration::nominal(16384), 16384, 3000..=5000)?;
/// let ratio = lvdt.ratio([[3328, 768], [2816, 1280]]);
/// assert_eq!(ratio.map(|ratio| lvdt.position(ratio)), Some(8192));
/// assert_eq!(lvdt.ratio([[3700, 400], [2048, 2048]]), None);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lvdt {
    /// Position over ratio, times 2¹².
    gain: i32,
    null: i16,
    least_sum: u16,
    most_sum: u16,
}

impl Lvdt {
    /// For a spool whose stops lie `stop` either side of their middle, in internal resolution: 16384
    /// to 20480. `sums` are the sums of both peak-to-peak amplitudes that a sound sensor gives.
    ///
    /// The calibration's stops must be at least 8192 apart, in either order, with its centre and
    /// null in the middle half between them.
    pub fn new(
        calibration: Calibration,
        stop: u16,
        sums: core::ops::RangeInclusive<u16>,
    ) -> Result<Self, ParameterError> {
        calibration.check()?;
        match stop {
            ..16384 => return Err(ParameterError::TooLow),
            20481.. => return Err(ParameterError::TooHigh),
            _ if sums.is_empty() => return Err(ParameterError::LimitsCrossed),
            _ => {}
        }
        let span = calibration.span();
        let gain = ((i32::from(stop) << 13) + span.abs() / 2).checked_div(span);
        Ok(Self {
            gain: gain.ok_or(ParameterError::Zero)?,
            null: calibration.null,
            least_sum: *sums.start(),
            most_sum: *sums.end(),
        })
    }

    /// The amplitudes' difference over their sum, where 32768 is 1. It takes secondaries A and B,
    /// each as its samples with the excitation high and low.
    ///
    /// `None` is a broken or shorted wire: a sum out of range, or a secondary with no more than a
    /// sixteenth of it.
    pub fn ratio(&self, [[a_high, a_low], [b_high, b_low]]: [[u16; 2]; 2]) -> Option<i16> {
        let a = i32::from(a_high) - i32::from(a_low);
        let b = i32::from(b_high) - i32::from(b_low);
        let sum = a + b;
        let is_sound =
            sum >= self.least_sum.into() && sum <= self.most_sum.into() && 16 * a.min(b) > sum;
        is_sound.then(|| Divisor::new(sum as u16).share(a - b) as i16)
    }

    /// The spool's position at this ratio, in internal resolution.
    pub fn position(&self, ratio: i16) -> i16 {
        saturated(((i32::from(ratio) - i32::from(self.null)) * self.gain + (1 << 11)) >> 12)
    }
}
