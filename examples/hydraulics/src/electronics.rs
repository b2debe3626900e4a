//! What the electronics on a valve measure: raw converter samples, and an LVDT on the spool.

use crate::math::{limit, round};
use crate::{BAR, Noise, Rig};

/// The converter has 12 bits.
const COUNTS: f32 = 4096.0;
const MID_SCALE: f32 = COUNTS / 2.0;
const COUNTS_PER_AMPERE: f32 = COUNTS / 5.0;
const COUNTS_PER_VOLT: f32 = COUNTS / 48.0;
const COUNTS_PER_PASCAL: f32 = 4.0 / BAR;

/// Which of an [`Lvdt`]'s wires is broken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum LvdtFault {
    /// Either wire of the primary: both secondaries fall silent.
    PrimaryOpen,
    /// Secondary A falls silent.
    SecondaryAOpen,
    /// Secondary B falls silent.
    SecondaryBOpen,
    /// The secondaries' common return: both inputs drift to the top of the converter's range.
    ReturnOpen,
}

/// A linear variable differential transformer. Its core moves with the spool, and couples an
/// alternating excitation more into one secondary winding and less into the other.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Lvdt {
    /// The peak of each secondary with the core in the middle, in counts.
    pub amplitude: f32,
    /// The secondaries' difference over their sum, at the rated stroke.
    pub sensitivity: f32,
    /// How far the core is from the middle while the spool is centred, over the rated stroke.
    pub offset: f32,
    /// An injected fault.
    pub fault: Option<LvdtFault>,
}

impl Lvdt {
    /// One that meets its data sheet exactly.
    pub const DEFAULT: Self =
        Self { amplitude: 1100.0, sensitivity: 0.6, offset: 0.0, fault: None };

    /// Secondaries A and B with the excitation high and low, in counts.
    fn levels(&self, position: f32) -> [[f32; 2]; 2] {
        let ratio = self.sensitivity * (position + self.offset);
        let (a, b) = (self.amplitude * (1.0 + ratio), self.amplitude * (1.0 - ratio));
        let peaks = match self.fault {
            None => [a, b],
            Some(LvdtFault::PrimaryOpen) => [0.0, 0.0],
            Some(LvdtFault::SecondaryAOpen) => [0.0, b],
            Some(LvdtFault::SecondaryBOpen) => [a, 0.0],
            Some(LvdtFault::ReturnOpen) => return [[COUNTS; 2]; 2],
        };
        peaks.map(|peak| [MID_SCALE + peak, MID_SCALE - peak])
    }
}

/// One step's samples of a 12-bit converter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Samples {
    /// The currents of coils A and B. 4096 is 5 A.
    pub currents: [u16; 2],
    /// The supply. 4096 is 48 V.
    pub supply: u16,
    /// The LVDT's secondaries A and B, each with the excitation high and then low.
    pub secondaries: [[u16; 2]; 2],
    /// The pressure at A less that at B: 2048, plus 4 for each bar. Without a transducer it is 0.
    pub load_pressure: u16,
}

/// The measuring side of a board that drives a [`Rig`] by [`Rig::step_bridges`].
///
/// ```
/// use hydraulics::{Electronics, Rig, Switches};
///
/// let (mut rig, mut electronics) = (Rig::new(1), Electronics::new(1));
/// for _ in 0..3000 {
///     rig.step_bridges([Switches { high: 0.135, low: 1.0 }, Switches::default()]);
/// }
/// // 13.5 % of 24 V drive 1 A through the warm coil.
/// assert!(electronics.sample(&rig).currents[0].abs_diff(4096 / 5) < 5);
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Electronics {
    /// The sensor on the spool that the solenoids push.
    pub lvdt: Lvdt,
    /// Whether a test stand's transducer for the load pressure is plugged in. It starts so.
    pub has_load_pressure: bool,
    /// The standard deviation of every sample's noise, in counts. It starts at a half.
    pub noise: f32,
    source: Noise,
}

impl Electronics {
    /// A sound board. `seed` chooses its noise.
    pub const fn new(seed: u32) -> Self {
        Self { lvdt: Lvdt::DEFAULT, has_load_pressure: true, noise: 0.5, source: Noise::new(seed) }
    }

    /// Converts every channel.
    pub fn sample(&mut self, rig: &Rig) -> Samples {
        let mut convert = |counts: f32| {
            round(limit(counts + self.noise * self.source.sample(), 0.0, COUNTS - 1.0)) as u16
        };
        let valve = &rig.valve;
        let currents = [valve.solenoid_a.current(), valve.solenoid_b.current()];
        let load = MID_SCALE + COUNTS_PER_PASCAL * (rig.pressure_a() - rig.pressure_b());
        Samples {
            currents: currents.map(|current| convert(COUNTS_PER_AMPERE * current)),
            supply: convert(COUNTS_PER_VOLT * valve.supply_voltage),
            secondaries: self.lvdt.levels(valve.spool.position()).map(|it| it.map(&mut convert)),
            load_pressure: if self.has_load_pressure { convert(load) } else { 0 },
        }
    }
}
