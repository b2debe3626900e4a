//! Two coils in a dictionary.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Written},
};

use super::{
    Bridge, Coil, CoilFault, CoilThermometer, CoilTotals, CurrentControl, CurrentState,
    DitherRegulator, Supply, ThermometerState, saturated,
};
use crate::{
    Cycle, Fault, Loop, Part, StatusWord,
    blocks::{ParameterError, Period},
    control::Phase,
    locks::DRIVING,
    objects::rules::StepRate,
};

/// How far below its trip temperature a coil must cool before the fault can be reset, in K.
const COOLING: f32 = 10.0;
/// The same for the end of the warning of derating.
const RELIEF: f32 = 5.0;

/// The current loops of solenoids A and B, with their supervision: parameters at offsets 0 to 9,
/// and what they measure at 0x10 to 0x13. Give it your coil's data where you mount it.
///
/// An open or shorted coil is [`Fault::POWER_STAGE`], and a hot one [`Fault::OVERHEATED`]. Before
/// that, the allowed current falls: from all of the limit at the derating temperature to half of it
/// at the trip temperature.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = Self::check)]
#[non_exhaustive]
pub struct Coils {
    /// Rated current
    #[od(offset = 0, rw, persist, range = 100..=20_000, default = 2000, unit = "mA", lock = DRIVING)]
    pub rated_current: u16,
    /// Cold resistances
    ///
    /// Of A and of B at 20 °C, with their wires and switches. An error of 1 % is 3 K.
    #[od(offset = 1, rw, persist, range = 100..=200_000, default = 3000, lock = DRIVING)]
    #[od(unit = "mOhm")]
    pub resistances: [u32; 2],
    /// Inductance
    #[od(offset = 2, rw, persist, range = 1.., default = 300, unit = "0.1 mH", lock = DRIVING)]
    pub inductance: u16,
    /// Standing current
    ///
    /// It flows in both coils while the valve drives, so that it gives no force. From 256 on, it
    /// shows a fault of the coil that is not in use.
    #[od(offset = 3, rw, persist, range = 0..=512, default = 328)]
    pub standing_current: u16,
    /// Self-heating
    ///
    /// How far the rated current would warm a coil that kept its cold resistance.
    #[od(offset = 4, rw, persist, range = 0..=1000, default = 48, unit = "K")]
    pub self_heating: u16,
    /// Thermal time constant
    #[od(offset = 5, rw, persist, range = 1.., default = 240, unit = "s")]
    pub thermal_time: u16,
    /// Assumed ambient temperature
    ///
    /// It counts only while the resistance cannot be measured.
    #[od(offset = 6, rw, persist, range = -40..=125, default = 40, unit = "degC")]
    pub ambient: i16,
    /// Derating temperature
    #[od(offset = 7, rw, persist, range = 0..=220, default = 130, unit = "degC")]
    pub derating_temperature: i16,
    /// Trip temperature
    #[od(offset = 8, rw, persist, range = 0..=220, default = 160, unit = "degC")]
    pub trip_temperature: i16,
    /// Current limit
    ///
    /// 16384 is the rated current.
    #[od(offset = 9, rw, persist, range = 1024..=16384, default = 16384)]
    pub limit: u16,

    /// Currents
    #[od(offset = 0x10, ro, tpdo, unit = "mA")]
    pub currents: [u16; 2],
    /// Temperatures
    #[od(offset = 0x11, ro, tpdo, unit = "degC")]
    pub temperatures: [i16; 2],
    /// Allowed currents
    ///
    /// The limit after derating.
    #[od(offset = 0x12, ro, tpdo)]
    pub allowed: [u16; 2],
    /// Faults
    ///
    /// 1 is open and 2 shorted. They show until the valve drives again.
    #[od(offset = 0x13, ro, tpdo)]
    pub faults: [u8; 2],

    #[od(skip)]
    thermometers: [(CoilThermometer, ThermometerState); 2],
    #[od(skip)]
    orders: [Order; 2],
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

/// What the main loop concludes from one coil's temperature.
#[derive(Clone, Copy, Debug, Default)]
pub struct Order {
    control: CurrentControl,
    allowed: u16,
    is_derating: bool,
    is_overheated: bool,
    has_shorted_turns: bool,
}

/// The coefficients of [`Coils`] that no temperature changes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Scale {
    /// Internal resolution for each mA, times 2¹⁴.
    per_milliampere: u32,
    /// Three times the rated current. More is cut off, so that it stays within 16 bits.
    most_milliamperes: u16,
    standing: u16,
}

/// What the step reports of one coil.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    totals: CoilTotals,
    milliamperes: u16,
    fault: Option<CoilFault>,
}

impl Coils {
    /// Whether a coil has passed the derating temperature, and not cooled by 5 K since. Make that a
    /// warning.
    pub fn is_derating(&self) -> bool {
        self.orders.iter().any(|order| order.is_derating)
    }

    /// The temperature of the warmer coil, in °C.
    pub fn temperature(&self) -> i16 {
        self.temperatures[0].max(self.temperatures[1])
    }

    fn check(&self) -> Result<(), AbortCode> {
        self.rate.admits(|period| self.build(period))
    }

    fn build(
        &self,
        period: Period,
    ) -> Result<[(CurrentControl, CoilThermometer); 2], ParameterError> {
        if self.derating_temperature >= self.trip_temperature {
            return Err(ParameterError::LimitsCrossed);
        }
        let build = |milliohms: u32| {
            let amperes = 1e-3 * f32::from(self.rated_current);
            let coil =
                Coil::new(amperes, 1e-3 * milliohms as f32, 1e-4 * f32::from(self.inductance))?;
            let (rise, seconds) = (self.self_heating.into(), self.thermal_time.into());
            let thermometer =
                CoilThermometer::new(coil, rise, seconds, self.ambient.into(), period)?;
            Ok((CurrentControl::new(coil, period)?, thermometer))
        };
        Ok([build(self.resistances[0])?, build(self.resistances[1])?])
    }

    fn follow_temperatures(&mut self) {
        let (start, trip) =
            (f32::from(self.derating_temperature), f32::from(self.trip_temperature));
        for side in 0..2 {
            let ((thermometer, state), order) = (&self.thermometers[side], &mut self.orders[side]);
            let celsius = thermometer.celsius(state);
            let excess = ((celsius - start) / (trip - start)).clamp(0.0, 1.0);
            *order = Order {
                control: order.control.at_temperature(celsius),
                allowed: (f32::from(self.limit) * (1.0 - 0.5 * excess)) as u16,
                is_derating: celsius > if order.is_derating { start - RELIEF } else { start },
                is_overheated: celsius >= if order.is_overheated { trip - COOLING } else { trip },
                has_shorted_turns: state.has_shorted_turns(),
            };
            self.allowed[side] = order.allowed;
            self.temperatures[side] = (celsius + 0.5_f32.copysign(celsius)) as i16;
        }
    }
}

impl Part for Coils {
    type Loop = CoilsLoop;

    fn written(&mut self) -> &mut Written {
        &mut self.written
    }

    fn coefficients(&mut self, period: Period) -> Result<Scale, ParameterError> {
        self.rate = StepRate::of(period);
        for (side, (control, thermometer)) in self.build(period)?.into_iter().enumerate() {
            self.orders[side].control = control;
            self.thermometers[side].0 = thermometer;
        }
        self.follow_temperatures();
        let per_milliampere = (1_u32 << 28).checked_div(self.rated_current.into());
        Ok(Scale {
            per_milliampere: per_milliampere.ok_or(ParameterError::Zero)?,
            most_milliamperes: self.rated_current.saturating_mul(3),
            standing: self.standing_current,
        })
    }

    fn setpoint(&self) -> [Order; 2] {
        self.orders
    }

    fn show(&mut self, readings: [Reading; 2]) {
        let mut has_news = false;
        for (side, reading) in readings.iter().enumerate() {
            self.currents[side] = reading.milliamperes;
            self.faults[side] = reading.fault.map_or(0, |fault| fault as u8);
            let (thermometer, state) = &mut self.thermometers[side];
            has_news |= thermometer.update(state, reading.totals);
        }
        if has_news {
            self.follow_temperatures();
        }
    }
}

/// The step's half of [`Coils`].
#[derive(Clone, Debug, Default)]
pub struct CoilsLoop {
    scale: Scale,
    sides: [Side; 2],
    dither: DitherRegulator,
    current: i16,
}

#[derive(Clone, Debug, Default)]
struct Side {
    order: Order,
    milliamperes: u16,
    current: u16,
    fault: Option<CoilFault>,
    state: CurrentState,
}

impl Side {
    fn measure(&mut self, scale: &Scale, milliamperes: u16) {
        self.milliamperes = milliamperes;
        let milliamperes = u32::from(milliamperes.min(scale.most_milliamperes));
        self.current = ((milliamperes * scale.per_milliampere + (1 << 13)) >> 14) as u16;
    }

    fn step(&mut self, cycle: &mut Cycle, demand: i32, supply: Supply) -> Bridge {
        let allowed = i32::from(self.order.allowed);
        if demand.min(16384) > allowed {
            cycle.show(StatusWord::LIMIT_TOUCHED);
        }
        let demand = demand.min(allowed) as u16;
        let outcome = self.order.control.step(&mut self.state, demand, self.current, supply);
        self.supervise(cycle, outcome)
    }

    fn rest(&mut self, cycle: &mut Cycle) -> Bridge {
        let outcome = self.state.rest(self.current).map_or(Ok(Bridge::OFF), Err);
        self.supervise(cycle, outcome)
    }

    #[inline(always)]
    fn supervise(&mut self, cycle: &mut Cycle, outcome: Result<Bridge, CoilFault>) -> Bridge {
        if self.order.is_overheated {
            cycle.raise(Fault::OVERHEATED);
        }
        let fault = match outcome {
            Ok(_) if self.order.has_shorted_turns => CoilFault::Shorted,
            Ok(bridge) => return bridge,
            Err(fault) => fault,
        };
        self.fault = Some(fault);
        cycle.raise(Fault::POWER_STAGE);
        Bridge::OFF
    }
}

impl CoilsLoop {
    /// Takes the measured currents of A and B, in mA. Call it in every step, and then
    /// [`step`](Self::step).
    pub fn measure(&mut self, [milliamperes_a, milliamperes_b]: [u16; 2]) {
        let [a, b] = &mut self.sides;
        a.measure(&self.scale, milliamperes_a);
        b.measure(&self.scale, milliamperes_b);
        self.current = saturated(i32::from(a.current) - i32::from(b.current));
    }

    /// The measured current of A less that of B, in internal resolution.
    pub const fn current(&self) -> i16 {
        self.current
    }

    /// The bridges of A and B for a `demand` that is positive for A, with this step's `dither` apart
    /// from it. Call it in every step: both are off until the second step that drives.
    ///
    /// Status bit 10 shows that a lowered limit, or derating, cuts the demand.
    pub fn step(
        &mut self,
        cycle: &mut Cycle,
        demand: i16,
        dither: i16,
        millivolts: u16,
    ) -> [Bridge; 2] {
        let [a, b] = &mut self.sides;
        if !cycle.is_driving() {
            return [a.rest(cycle), b.rest(cycle)];
        }
        // The controllers start in this step, which makes it the longest. The coils wait for the next.
        if cycle.phase() == Phase::Starting {
            a.fault = None;
            b.fault = None;
            return [a.rest(cycle), b.rest(cycle)];
        }
        let demand = i32::from(self.dither.step(dither, demand, self.current));
        let standing = i32::from(self.scale.standing);
        let supply = Supply::from_millivolts(millivolts);
        [
            a.step(cycle, standing + demand.max(0), supply),
            b.step(cycle, standing - demand.min(0), supply),
        ]
    }
}

impl Loop for CoilsLoop {
    type Coefficients = Scale;
    type Setpoint = [Order; 2];
    type Report = [Reading; 2];

    fn configure(&mut self, scale: &Scale) {
        self.scale = *scale;
    }

    fn accept(&mut self, [a, b]: [Order; 2]) {
        self.sides[0].order = a;
        self.sides[1].order = b;
    }

    fn report(&self) -> [Reading; 2] {
        self.sides.each_ref().map(|side| Reading {
            totals: side.state.totals(),
            milliamperes: side.milliamperes,
            fault: side.fault,
        })
    }
}
