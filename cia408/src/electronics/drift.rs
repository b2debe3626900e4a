//! How a spool's position and its current have drifted apart.

/// How far the mean position may move from one window to the next.
const STEADY: u16 = 164;
/// Below this current, the spool counts as near its centre.
const NEAR_CENTRE: u16 = 1024;
/// Between these distances from the centre, the springs outweigh friction and no stop helps them.
const WELL_OPEN: core::ops::RangeInclusive<f32> = 6144.0..=16384.0;
/// The share of a window's news that is believed at once.
const TRUST: f32 = 1.0 / 32.0;

/// Compares a spool's position with the current that holds it there, in the main loop.
///
/// Linear springs need a current in proportion to the distance from their centre. What is left
/// over near the centre is the drift of the null: of the sensor, or of a spring that has set. What is left
/// over far from it is the drift of the current: from silt, flow forces or a weakening solenoid. Each
/// follows with a lag of 32 windows in which it can be seen, and otherwise stays.
///
/// ```
/// use cia408::electronics::DriftMeter;
///
/// // Half the stroke should take 6000, and takes 6600.
/// let mut meter = DriftMeter::default();
/// (0..300).for_each(|_| meter.update(8192, 6600, 12_000));
/// assert_eq!((meter.null(), meter.current()), (0, 100));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DriftMeter {
    null: f32,
    /// As a share of the nominal current.
    current: f32,
    previous: Option<i16>,
}

impl DriftMeter {
    /// Takes the means of a window of about 0.1 s: the `position` from the calibrated spring centre,
    /// and the `current` of A less that of B. `nominal` is what a new valve needs for its full stroke.
    pub fn update(&mut self, position: i16, current: i16, nominal: u16) {
        let previous = self.previous.replace(position);
        if nominal == 0 || previous.is_none_or(|previous| previous.abs_diff(position) > STEADY) {
            return;
        }
        let expected = f32::from(current) * 16384.0 / f32::from(nominal);
        let distance = f32::from(position) - self.null;
        if current.unsigned_abs() < NEAR_CENTRE {
            self.null += TRUST * (distance - expected);
        } else if WELL_OPEN.contains(&distance.abs()) {
            self.current += TRUST * (expected / distance - 1.0 - self.current);
        }
    }

    /// Where the spool would rest without current, from the calibrated centre, in internal resolution.
    pub fn null(&self) -> i16 {
        (self.null + 0.5_f32.copysign(self.null)) as i16
    }

    /// How much more current the spool needs than the nominal, in 0.1 %.
    pub fn current(&self) -> i16 {
        (1000.0 * self.current + 0.5_f32.copysign(self.current)) as i16
    }
}
