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
        let actual = cycle.require(pressure.feedback.actual());
        let flow = self.limit_power(cycle, flow_demand, actual);
        let takes_part = cycle.control_word().contains(ControlWord::PRESSURE_CONTROLLER);
        if cycle.starts() || !takes_part {
            pid.reset();
            self.power.pressure_in_command = false;
        }
        let (mirrored, demand) = match switchover {
            Switchover::Minimum => (false, pressure_demand),
            Switchover::MinimumBothWays => (pressure_demand < 0, pressure_demand),
            Switchover::Exceeded if flow < 0 => (true, -pressure_demand.saturating_abs()),
            Switchover::Exceeded => (false, pressure_demand.saturating_abs()),
        };
        let (_, deviation) = pressure.feedback.compare(cycle, demand);
        let mut output = flow;
        if takes_part {
            let sense = if mirrored { -1 } else { 1 };
            let asked = pid.step(demand, actual);
            let excess = sense * (i32::from(asked) - i32::from(flow));
            let waits = switchover == Switchover::Exceeded
                && !self.power.pressure_in_command
                && sense * i32::from(deviation) > 0;
            self.power.pressure_in_command = excess < 0 && !waits;
            if self.power.pressure_in_command {
                output = asked;
            } else {
                // Out of command the integrator gives up what it asks in excess, down to nothing.
                let held = sense * pid.state().integral() as i32 - excess;
                pid.preload((if waits { 0 } else { sense * held.max(0) }) as f32);
            }
        }
        if self.power.pressure_in_command {
            cycle.show(StatusWord::PRESSURE_CONTROLLER);
            pressure.monitoring.watch(cycle, deviation, Fault::PRESSURE_DEVIATION);
            self.window.watch(cycle, pressure.generator.setpoint(), actual);
        } else {
            pressure.monitoring.rest();
            self.window.watch(
                cycle,
                spool.generator.setpoint(),
                spool.feedback.actual().unwrap_or(0),
            );
        }
        output
    }

    #[inline]
    fn limit_power(&self, cycle: &mut Cycle, flow: i16, pressure: i16) -> i16 {
        let most = self.power.limit.checked_div(pressure.unsigned_abs().into()).unwrap_or(u32::MAX);
        if u32::from(flow.unsigned_abs()) <= most {
            return flow;
        }
        cycle.show(StatusWord::LIMIT_TOUCHED);
        most as i16 * flow.signum()
    }
}
