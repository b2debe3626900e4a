//! What an axis reports of itself.

use canopen_core::{
    Duration,
    od::{ObjectBlock, Written},
};

use super::{PositionSignals, Referencing, loop_fields};
use crate::{
    Cycle, DeviceMode, Loop, Part, StatusWord,
    blocks::{ControlMonitor, Limit, ParameterError, Period},
    objects::{
        MonitorLoop, part_items,
        rules::{one_of, verdict},
    },
};

/// The axis status word and its windows.
///
/// | Bit | Is set while |
/// |---|---|
/// | 0 | the encoder is referenced |
/// | 1 | the position is within window 1 of its demand, and the axis stands |
/// | 2 | the velocity is within its window of the velocity mark |
/// | 3 | the axis stands: the velocity is within its window of zero |
/// | 4 | the pressure is within its window of its demand |
/// | 5 | the position is within window 2 of its demand |
/// | 6 | the pressure is above the pressure mark |
/// | 8 | the device mode is install or reference |
/// | 9, 10 | the reference run seeks the end stop, the reference mark |
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct AxisStatus {
    /// Status words of device and axis. The axis's is the low half.
    #[od(index = 0x561C, ro, tpdo)]
    combined: u32,
    /// Axis status word
    #[od(index = 0x561D, ro, tpdo)]
    word: u16,
    /// Axis position windows
    #[od(index = 0x570C, rw, rpdo, tpdo, persist, range = 0..)]
    pub position_windows: [i32; 2],
    /// Axis velocity window
    #[od(index = 0x570D, rw, rpdo, tpdo, persist, range = 0..)]
    pub velocity_window: i32,
    /// Axis velocity mark
    #[od(index = 0x570E, rw, rpdo, tpdo, persist)]
    pub velocity_mark: i32,
    /// Axis pressure window
    #[od(index = 0x5710, rw, rpdo, tpdo, persist, range = 0..)]
    pub pressure_window: i16,
    /// Axis pressure mark
    #[od(index = 0x5711, rw, rpdo, tpdo, persist, range = 0..)]
    pub pressure_mark: i16,
    #[od(written)]
    written: Written,
}

impl AxisStatus {
    /// Takes the device's status word. Call it from [`Valve::update`](crate::Valve::update).
    pub fn update(&mut self, status: StatusWord) {
        self.combined = u32::from(status.bits()) << 16 | u32::from(self.word);
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Windows {
    position: [u32; 2],
    velocity: (u32, i32),
    pressure: (u16, i16),
}

impl Part for AxisStatus {
    type Loop = AxisStatusLoop;
    part_items!();

    fn coefficients(&mut self, _: Period) -> Result<Windows, ParameterError> {
        Ok(Windows {
            position: self.position_windows.map(i32::unsigned_abs),
            velocity: (self.velocity_window.unsigned_abs(), self.velocity_mark),
            pressure: (self.pressure_window.unsigned_abs(), self.pressure_mark),
        })
    }

    fn setpoint(&self) {}

    fn show(&mut self, word: u16) {
        self.word = word;
    }
}

/// The step's half of an [`AxisStatus`].
#[derive(Clone, Debug, Default)]
pub struct AxisStatusLoop {
    tuning: Windows,
    order: (),
    signals: u16,
}

impl AxisStatusLoop {
    /// Judges this step's values. `pressure` is the demand and the actual value.
    #[inline]
    pub fn watch(
        &mut self,
        cycle: &Cycle,
        referencing: Referencing,
        position: &PositionSignals,
        velocity: i32,
        (demand, pressure): (i16, i16),
    ) {
        let Windows {
            position: [near, far],
            velocity: (slow, velocity_mark),
            pressure: (close, pressure_mark),
        } = self.tuning;
        let distance = position.demand.value.abs_diff(position.actual[0]);
        let stands = velocity.unsigned_abs() < slow;
        let bit = |number: u8, is_set: bool| u16::from(is_set) << number;
        self.signals = bit(0, referencing == Referencing::Done)
            | bit(1, distance < near && stands)
            | bit(2, velocity.abs_diff(velocity_mark) < slow)
            | bit(3, stands)
            | bit(4, pressure.abs_diff(demand) < close)
            | bit(5, distance < far)
            | bit(6, pressure > pressure_mark)
            | bit(8, matches!(cycle.device_mode(), DeviceMode::INSTALL | DeviceMode::REFERENCE))
            | bit(9, referencing == Referencing::SeekingStop)
            | bit(10, referencing == Referencing::SeekingMark);
    }
}

impl Loop for AxisStatusLoop {
    loop_fields!(Windows, (), u16);
}

/// Control monitoring with a fixed band, in plain variables at offsets 0x51, 0x52, 0x54 and 0x55
/// of a control block.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |band: &Self| verdict(Limit::new(band.lower, band.upper)))]
#[non_exhaustive]
pub struct AxisMonitoring {
    /// monitoring type
    #[od(offset = 0x51, rw, rpdo, tpdo, persist, validate = one_of::<0, 1, _>)]
    pub kind: i8,
    /// monitoring delay time
    #[od(offset = 0x52, rw, rpdo, tpdo, persist, default = 30, unit = "ms")]
    pub delay: u16,
    /// monitoring upper threshold
    #[od(offset = 0x54, rw, rpdo, tpdo, persist, default = 512)]
    pub upper: i32,
    /// monitoring lower threshold
    #[od(offset = 0x55, rw, rpdo, tpdo, persist, default = -512)]
    pub lower: i32,
    #[od(written)]
    written: Written,
}

impl Part for AxisMonitoring {
    type Loop = MonitorLoop<i32>;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<ControlMonitor<i32>, ParameterError> {
        let (band, delay) =
            (Limit::new(self.lower, self.upper)?, Duration::from_millis(self.delay.into()));
        Ok(if self.kind == 0 {
            ControlMonitor::OFF
        } else {
            ControlMonitor::new(band, delay, period)
        })
    }
}
