//! The objects of the open-loop modes.

use canopen_core::{
    Duration,
    od::{ObjectBlock, Origin, Quantity},
};
use cia408::{
    blocks::{ParameterError, Period, Ramp, RampTimes},
    control::Setpoint,
    objects::{FULL_SCALE, SetpointRecord, Width},
};

use super::{curves::Curves, solenoids::Solenoids};
use crate::dialect::one_of;

/// Mode 1, or 0x80 higher mode 3. Solenoid B is a second logical device.
#[derive(Debug, ObjectBlock)]
pub(super) struct ValveMode {
    #[od(flatten, base = 0x6300, name = "A", omit(..:2..=3))]
    a: Channel,
    #[od(flatten, base = 0x6B00, name = "B", omit(..:2..=3))]
    b: Channel,
    #[od(flatten, base = 0x6330, name = "", omit(..:2..=3))]
    pub(super) ramps: Ramps<i16>,
    /// Dead band type
    #[od(index = 0x6342, rw, persist, range = 0..=1)]
    dead_band: i8,
    #[od(flatten, name = "", omit(..:2..=3))]
    pub(super) solenoids: Solenoids<i16, false>,
    #[od(flatten, base = 0x2344, name = "")]
    pub(super) curves: Curves,
}

#[derive(Debug, ObjectBlock)]
struct Channel {
    /// Setpoint
    #[od(offset = 0, rw, rpdo, tpdo, range = -16384..=16384)]
    #[od(clamp = |channel: &mut Self, origin: Origin| channel.record.note(origin))]
    setpoint: Quantity<i16>,
    /// Dead band threshold
    ///
    /// 16384 is half of the solenoid's range.
    #[od(offset = 0x45, rw, persist, range = 0..=16384)]
    threshold: Quantity<i16>,
    /// The default of 0 is full current in some operating modes, so it does not count.
    #[od(skip)]
    record: SetpointRecord,
}

impl ValveMode {
    pub(super) fn setpoints(&self) -> [Setpoint<i32>; 2] {
        [&self.a, &self.b].map(|side| side.record.setpoint(side.setpoint.value.into()))
    }

    pub(super) fn thresholds(&self) -> [i16; 2] {
        [&self.a, &self.b].map(|side| threshold(self.dead_band, side.threshold))
    }
}

/// Mode 6.
#[derive(Debug, ObjectBlock)]
pub(super) struct Movement {
    /// Setpoint
    #[od(index = 0x6480, rw, rpdo, tpdo, range = -100_000..=100_000)]
    #[od(clamp = |movement: &mut Self, origin: Origin| movement.record.note(origin))]
    setpoint: Quantity<i32>,
    #[od(flatten, base = 0x64B0, name = "")]
    pub(super) ramps: Ramps<i32>,
    /// Dead band type
    #[od(index = 0x2242, rw, persist, range = 0..=1)]
    dead_band: i8,
    /// Dead band threshold
    #[od(index = 0x62B3, rw, persist, range = 0..=16384)]
    threshold: Quantity<i16>,
    #[od(skip)]
    record: SetpointRecord,
}

impl Movement {
    /// In the resolution of the valve modes.
    pub(super) fn setpoints(&self) -> [Setpoint<i32>; 2] {
        let share = self.setpoint.value.saturating_mul(FULL_SCALE.into()) / 100_000;
        [self.record.setpoint(share), Setpoint::default()]
    }

    pub(super) fn thresholds(&self) -> [i16; 2] {
        [threshold(self.dead_band, self.threshold); 2]
    }
}

fn threshold(kind: i8, threshold: Quantity<i16>) -> i16 {
    if kind == 0 { 0 } else { threshold.value / 2 }
}

/// The times from no demand to the full one and back, for each solenoid.
#[derive(Debug, ObjectBlock)]
pub(super) struct Ramps<W: Width> {
    /// Ramp type
    #[od(offset = 0, rw, persist, validate = |_, kind: i8| one_of(kind, &[0, 3]))]
    kind: i8,
    /// Rise time A
    #[od(offset = 2, rw, persist, range = 0..=51_000, unit = "ms")]
    rise_a: Quantity<W::Unsigned>,
    /// Rise time B
    #[od(offset = 3, rw, persist, range = 0..=51_000, unit = "ms")]
    rise_b: Quantity<W::Unsigned>,
    /// Fall time A
    #[od(offset = 5, rw, persist, range = 0..=51_000, unit = "ms")]
    fall_a: Quantity<W::Unsigned>,
    /// Fall time B
    #[od(offset = 6, rw, persist, range = 0..=51_000, unit = "ms")]
    fall_b: Quantity<W::Unsigned>,
}

impl<W: Width> Ramps<W> {
    pub(super) fn build(&self, period: Period) -> Result<Ramp, ParameterError> {
        let time = |millis: &Quantity<W::Unsigned>| Duration::from_millis(millis.value.into());
        let times = RampTimes::symmetric(time(&self.rise_a), time(&self.fall_a))
            .with_negative(time(&self.rise_b), time(&self.fall_b));
        if self.kind == 0 {
            Ok(Ramp::OFF)
        } else {
            Ramp::quadrants(FULL_SCALE as u32, times, period)
        }
    }
}
