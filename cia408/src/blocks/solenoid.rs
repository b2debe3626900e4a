//! From a setpoint to the currents of an amplifier's two solenoids.

use super::error::{ParameterError, require};
use super::{Curve, DeadBand, Dither, DitherState};

const FULL: i16 = 16_384;

/// How an amplifier's setpoints are shared between solenoids A and B.
///
/// ```
/// use cia408::blocks::SolenoidMode;
///
/// assert_eq!(SolenoidMode::Split.demands([Some(4096), None], false), [-8192, 0]);
/// assert_eq!(SolenoidMode::Separate.demands([Some(100), Some(200)], false), [100, -200]);
/// assert_eq!(SolenoidMode::Split.demands([None; 2], false), [0, 0]);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum SolenoidMode {
    /// 0 % to 100 % drives A.
    Single,
    /// 50 % to 100 % drives A, and 50 % to 0 % drives B.
    Split,
    /// A positive setpoint drives A, and a negative one B.
    #[default]
    Bipolar,
    /// Each solenoid has a setpoint of its own, from 0 % to 100 %.
    Separate,
}

impl SolenoidMode {
    /// The demands for these setpoints, positive for A and negative for B. Only
    /// [`Separate`](Self::Separate) has a second one. A missing setpoint demands nothing, and an
    /// `inverted` one runs through its range backwards.
    pub fn demands(self, [first, second]: [Option<i16>; 2], inverted: bool) -> [i16; 2] {
        let unipolar = |setpoint: i16| {
            let share = setpoint.clamp(0, FULL);
            if inverted { FULL - share } else { share }
        };
        let first = first.map_or(0, |setpoint| match self {
            Self::Single | Self::Separate => unipolar(setpoint),
            Self::Split => 2 * (unipolar(setpoint) - FULL / 2),
            Self::Bipolar => setpoint.clamp(-FULL, FULL) * if inverted { -1 } else { 1 },
        });
        [first, -second.filter(|_| self == Self::Separate).map_or(0, unipolar)]
    }
}

/// Spreads a demand of 0 to 16384 over a solenoid's working currents. No demand gives no current.
/// The default never gives any.
///
/// ```
/// use cia408::blocks::Solenoid;
///
/// let solenoid = Solenoid::new(3000, 13_000)?;
/// assert_eq!([0, 1, 8192, 16_384].map(|x| solenoid.apply(x, &())), [0, 3000, 8000, 13_000]);
/// assert_eq!(solenoid.with_threshold(8192)?.apply(12_288, &()), 8000);
/// assert_eq!(solenoid.with_standing_current(true).apply(0, &()), 3000);
/// assert_eq!(solenoid.with_inversion(true).apply(4096, &()), 10_500);
/// assert!(Solenoid::new(2, 1).is_err());
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Solenoid {
    threshold: DeadBand<i16>,
    least: u16,
    span: u16,
    standing: bool,
    inverted: bool,
}

impl Solenoid {
    /// The smallest demand gives the current `least`, and the full one `most`.
    pub fn new(least: u16, most: u16) -> Result<Self, ParameterError> {
        require(least <= most, ParameterError::LimitsCrossed)?;
        Ok(Self { least, span: most - least, ..Self::default() })
    }

    /// Ignores demands up to `threshold`, and spreads the rest over the working currents.
    pub fn with_threshold(self, threshold: i16) -> Result<Self, ParameterError> {
        Ok(Self { threshold: DeadBand::jump(0, 0, threshold, FULL)?, ..self })
    }

    /// Whether the least current also flows without a demand.
    #[must_use]
    pub fn with_standing_current(self, standing: bool) -> Self {
        Self { standing, ..self }
    }

    /// Whether the current falls from the most to the least as the demand rises.
    #[must_use]
    pub fn with_inversion(self, inverted: bool) -> Self {
        Self { inverted, ..self }
    }

    /// The highest working current.
    pub fn most(&self) -> u16 {
        self.least + self.span
    }

    /// The current for `demand`, which `curve` bends first. Pass `&()` for no curve.
    pub fn apply(&self, demand: i16, curve: &impl Curve<i16>) -> u16 {
        let share = match self.threshold.apply(demand.clamp(0, FULL)) {
            0 if !self.standing && !self.inverted => return 0,
            0 => 0,
            demand => curve.apply(demand).clamp(0, FULL),
        };
        let share = if self.inverted { FULL - share } else { share };
        self.least + (u32::from(self.span) * share as u32 / FULL as u32) as u16
    }
}

/// Two solenoids that push a spool opposite ways, and their dither. The default gives no current.
///
/// ```
/// use cia408::blocks::{Dither, DitherShape, DitherState, Period, Solenoid, SolenoidPair};
///
/// let dither = Dither::new(DitherShape::Square, 100, 500.0, Period::from_hertz(1000))?;
/// let pair = SolenoidPair::new([Solenoid::new(3000, 13_000)?; 2], dither);
/// let mut state = DitherState::default();
/// assert_eq!([8192; 2].map(|demand| pair.step(&mut state, demand)), [[8100, 0], [7900, 0]]);
/// assert_eq!(pair.step(&mut state, -16_384), [0, 12_900]);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SolenoidPair {
    solenoids: [Solenoid; 2],
    dither: Dither,
}

impl SolenoidPair {
    /// With solenoids A and B.
    pub fn new(solenoids: [Solenoid; 2], dither: Dither) -> Self {
        Self { solenoids, dither }
    }

    /// Solenoids A and B.
    pub fn solenoids(&self) -> &[Solenoid; 2] {
        &self.solenoids
    }

    /// The currents of A and B for a demand that is positive for A, with dither.
    pub fn step(&self, state: &mut DitherState, demand: i16) -> [u16; 2] {
        let [a, b] = &self.solenoids;
        self.add_dither(state, [a.apply(demand, &()), b.apply(demand.saturating_neg(), &())])
    }

    /// Adds this step's dither to each current that flows, up to 16384.
    pub fn add_dither(&self, state: &mut DitherState, [a, b]: [u16; 2]) -> [u16; 2] {
        let add = |current: u16, dither: i16| match current {
            0 => 0,
            _ => current.saturating_add_signed(dither).min(FULL as u16),
        };
        // The solenoids push against each other, so the same dither in both would cancel.
        let dither = self.dither.step(state, 0_i16);
        [add(a, dither), add(b, dither.saturating_neg())]
    }
}
