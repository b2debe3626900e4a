//! p/Q control: a spool position, unless that would exceed a pressure or a power.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, ObjectValue, Quantity, Written},
};

use crate::{
    ControlWord, Cycle, Fault, Loop, Part, StatusWord,
    blocks::{ParameterError, Period, Signal},
    objects::{ChannelLoop, Dithering, FULL_SCALE, PidLoop, Window, part_items},
};

/// When the pressure controller takes the spool over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ObjectValue)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(u8)]
#[non_exhaustive]
pub enum Switchover {
    /// Whenever it asks for less than the flow setpoint.
    #[default]
    Minimum = 0,
    /// Likewise, but mirrored while the pressure demand is negative.
    MinimumBothWays = 1,
    /// Once the pressure reaches the size of its demand, in the direction of the flow setpoint,
    /// and until the controller asks for more than that setpoint.
    Exceeded = 2,
}

/// The objects of p/Q control, at 0x6400.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct PqControl {
    /// The power limit.
    #[od(flatten, name = "")]
    pub power: PowerLimit,
    /// The dither of this mode.
    #[od(flatten, name = "")]
    pub dither: Dithering,
    /// A target window around the setpoint of whichever controller is in command.
    #[od(flatten, name = "")]
    pub window: Window<i16>,
}

crate::loops! {
    /// The step's half of a [`PqControl`].
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct PqLoop for PqControl {
        part power: PowerLimit,
        part dither: Dithering,
        part window: Window<i16>,
    }
}

/// The hydraulic power and its limit: offsets 0x0D and 0x0E of a [`PqControl`].
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct PowerLimit {
    /// Power limit factor
    ///
    /// The share of the corner power that may be used: a numerator in the high half over a
    /// denominator in the low half.
    #[od(offset = 0x0D, rw, persist, default = 0x0001_0001, validate = Self::check)]
    pub factor: u32,
    /// Hydraulic actual power
    ///
    /// Spool position times pressure.
    #[od(offset = 0x0E, ro, tpdo)]
    pub power: Quantity<i16>,
    #[od(written)]
    written: Written,
}

impl PowerLimit {
    fn check(&self, factor: u32) -> Result<(), AbortCode> {
        if factor >> 16 == 0 || factor as u16 == 0 { Err(AbortCode::INVALID_VALUE) } else { Ok(()) }
    }
}

impl Part for PowerLimit {
    type Loop = PowerLoop;
    part_items!();

    fn coefficients(&mut self, _: Period) -> Result<u32, ParameterError> {
        let share = f32::from((self.factor >> 16) as u16) / f32::from(self.factor as u16);
        Ok((share * f32::from(FULL_SCALE) * f32::from(FULL_SCALE)) as u32)
    }

    fn setpoint(&self) {}

    fn show(&mut self, power: i16) {
        self.power.value = power;
    }
}

/// The step's half of a [`PowerLimit`].
#[derive(Clone, Debug, Default)]
pub struct PowerLoop {
    /// The highest product of spool position and pressure.
    limit: u32,
    product: i32,
    pressure_in_command: bool,
}

impl Loop for PowerLoop {
    type Coefficients = u32;
    type Setpoint = ();
    type Report = i16;

    fn configure(&mut self, limit: &u32) {
        self.limit = *limit;
    }

    fn accept(&mut self, (): ()) {}

    #[inline]
    fn report(&self) -> i16 {
        i16::saturate(self.product.abs() / i32::from(FULL_SCALE))
    }
}

impl PqLoop {
    /// Works out the hydraulic power. Call it in every step, after the channels have measured.
    #[inline]
    pub fn measure(&mut self, spool: Option<i16>, pressure: Option<i16>) {
        self.power.product = i32::from(spool.unwrap_or(0)) * i32::from(pressure.unwrap_or(0));
    }

    /// The demand for the spool, from the demand values of the two channels.
    ///
    /// Bit 8 of the control word lets the pressure controller take part. Only while it is in
    /// command is the pressure's deviation monitored.
    #[inline]
    pub fn step(
        &mut self,
        cycle: &mut Cycle,
        switchover: Switchover,
        (spool, flow_demand): (&ChannelLoop, i16),
        (pressure, pressure_demand): (&mut ChannelLoop, i16),
        pid: &mut PidLoop,
    ) -> i16 {
        let actual = pressure.feedback.actual().unwrap_or(0);
        let flow = self.limit_power(cycle, flow_demand, actual);
        let (sense, demand) = match switchover {
            Switchover::Exceeded if flow < 0 => (-1, -pressure_demand.saturating_abs()),
            Switchover::Exceeded => (1, pressure_demand.saturating_abs()),
            Switchover::MinimumBothWays if pressure_demand < 0 => (-1, pressure_demand),
            _ => (1, pressure_demand),
        };
        let (_, deviation) = pressure.feedback.compare(cycle, demand);
        let takes_part = cycle.control_word().contains(ControlWord::PRESSURE_CONTROLLER);
        if cycle.starts() {
            self.window.restart();
        }
        if cycle.starts() || !takes_part {
            pid.reset();
            self.power.pressure_in_command = false;
        }
        if takes_part {
            let asked = pid.step(demand, actual);
            let excess = sense * (i32::from(asked) - i32::from(flow));
            if switchover == Switchover::Exceeded
                && !self.power.pressure_in_command
                && sense * i32::from(deviation) > 0
            {
                pid.give_up(0, 0);
            } else if excess >= 0 {
                pid.give_up(sense, excess);
            } else {
                self.power.pressure_in_command = true;
                cycle.show(StatusWord::PRESSURE_CONTROLLER);
                pressure.monitoring.watch(cycle, deviation, Fault::PRESSURE_DEVIATION);
                self.window.follow(cycle, pressure.generator.setpoint(), actual);
                return asked;
            }
        }
        self.power.pressure_in_command = false;
        pressure.monitoring.rest();
        self.window.follow(cycle, spool.generator.setpoint(), spool.feedback.actual().unwrap_or(0));
        flow
    }

    #[inline]
    fn limit_power(&self, cycle: &mut Cycle, flow: i16, pressure: i16) -> i16 {
        if (i32::from(flow) * i32::from(pressure)).unsigned_abs() <= self.power.limit {
            return flow;
        }
        cycle.show(StatusWord::LIMIT_TOUCHED);
        let most = self.power.limit.checked_div(pressure.unsigned_abs().into()).unwrap_or(0) as i16;
        if flow < 0 { -most } else { most }
    }
}
