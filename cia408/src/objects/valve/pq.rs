//! p/Q control: a spool position, unless that would exceed a pressure or a power.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, ObjectValue, Quantity, Written},
};

use crate::{
    ControlWord, Cycle, Fault, Loop, Part, StatusWord,
    blocks::{Arithmetic, ParameterError, Period, Signal},
    control::{PqPolicy, PqSwitch},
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

impl From<Switchover> for PqPolicy {
    fn from(switchover: Switchover) -> Self {
        match switchover {
            Switchover::Minimum => Self::UPPER_LIMIT,
            Switchover::MinimumBothWays => Self::BY_PRESSURE_SIGN,
            Switchover::Exceeded => Self::BY_FLOW_SIGN.awaiting_pressure(),
        }
    }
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

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let share = f32::from((self.factor >> 16) as u16) / f32::from(self.factor as u16);
        let limit = (share * f32::from(FULL_SCALE) * f32::from(FULL_SCALE)) as u32;
        Ok(Tuning { limit, delays: PqSwitch::delays(period) })
    }

    fn setpoint(&self) {}

    fn show(&mut self, power: i16) {
        self.power.value = power;
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    limit: u32,
    delays: [u32; 2],
}

/// The step's half of a [`PowerLimit`].
#[derive(Clone, Debug, Default)]
pub struct PowerLoop {
    /// The highest product of spool position and pressure.
    limit: u32,
    product: i32,
    switch: PqSwitch,
}

impl Loop for PowerLoop {
    type Coefficients = Tuning;
    type Setpoint = ();
    type Report = i16;

    fn configure(&mut self, tuning: &Tuning) {
        self.limit = tuning.limit;
        self.switch.set_delays(tuning.delays);
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) -> i16 {
        i16::saturate(self.product.abs() / i32::from(FULL_SCALE))
    }
}

impl PqLoop {
    /// Works out the hydraulic power. Call it in every step, after the channels have measured.
    pub fn measure(&mut self, spool: Option<i16>, pressure: Option<i16>) {
        self.power.product = i32::from(spool.unwrap_or(0)) * i32::from(pressure.unwrap_or(0));
    }

    /// The demand for the spool, from the demand values of the two channels.
    ///
    /// Bit 8 of the control word lets the pressure controller take part. Only while it is in
    /// command is the pressure's deviation monitored.
    pub fn step(
        &mut self,
        cycle: &mut Cycle,
        switchover: Switchover,
        (spool, flow_demand): (&ChannelLoop, i16),
        (pressure, pressure_demand): (&mut ChannelLoop, i16),
        pid: &mut PidLoop<impl Arithmetic>,
    ) -> i16 {
        let actual = pressure.feedback.actual().unwrap_or(0);
        let flow = self.limit_power(cycle, flow_demand, actual);
        let switch = &mut self.power.switch;
        pid.begin_pressure(cycle, actual);
        let demand =
            switch.orient(cycle.phase(), switchover.into(), &mut pid.closed, flow, pressure_demand);
        let (_, deviation) = pressure.feedback.compare(cycle, demand);
        let opening = if cycle.control_word().contains(ControlWord::PRESSURE_CONTROLLER) {
            let asked = pid.step(demand, actual);
            switch.choose(&mut pid.closed, flow, asked, deviation)
        } else {
            switch.rest(&mut pid.closed);
            flow
        };
        let leader = if switch.shows_command() {
            cycle.show(StatusWord::PRESSURE_CONTROLLER);
            pressure.monitoring.watch(cycle, deviation, Fault::PRESSURE_DEVIATION);
            &*pressure
        } else {
            pressure.monitoring.rest();
            spool
        };
        self.window.watch(
            cycle,
            leader.generator.setpoint(),
            leader.feedback.actual().unwrap_or(0),
        );
        opening
    }

    fn limit_power(&self, cycle: &mut Cycle, flow: i16, pressure: i16) -> i16 {
        if (i32::from(flow) * i32::from(pressure)).unsigned_abs() <= self.power.limit {
            return flow;
        }
        cycle.show(StatusWord::LIMIT_TOUCHED);
        let most = self.power.limit.checked_div(pressure.unsigned_abs().into()).unwrap_or(0) as i16;
        if flow < 0 { -most } else { most }
    }
}
