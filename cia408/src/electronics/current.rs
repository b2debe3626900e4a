//! The current loop of one coil.

use canopen_core::od::ObjectValue;

use super::{bounded, divisor::Divisor, within};
use crate::blocks::{ParameterError, Period};

/// Copper's rise in resistance per kelvin, from 20 °C.
pub(super) const COPPER: f32 = 0.00393;
const RATED: i32 = 16384;
/// Below this a coil counts as without current. It leaves room for the sensor's offset.
const NO_CURRENT: i32 = RATED / 128;
/// No sound coil gets here.
const OVERCURRENT: i32 = RATED * 3 / 2;
/// A second overcurrent within this many steps is a short circuit; one alone may be interference.
const SUSPICION: u32 = 64;
/// Below this, drops in the bridge and the spool's motion hide the coil's resistance.
const MEASURABLE: i32 = RATED / 8;

/// The data sheet of a coil.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coil {
    pub(super) amperes: f32,
    pub(super) ohms: f32,
    henries: f32,
}

impl Coil {
    /// A coil with this rated current, resistance at 20 °C and inductance. At the rated current it
    /// may drop 10 mV to 60 V.
    pub fn new(amperes: f32, ohms: f32, henries: f32) -> Result<Self, ParameterError> {
        within(amperes, 0.001, 1000.0)?;
        within(amperes * ohms, 0.01, 60.0)?;
        Ok(Self { amperes, ohms, henries: within(henries, 1e-6, 100.0)? })
    }
}

/// The on-times of the two switches of an asymmetric half bridge, for one step.
///
/// | On | The coil sees | Its current |
/// |---|---|---|
/// | both | the supply | rises |
/// | one | nothing | circles through a diode, and decays slowly |
/// | neither | the supply, reversed by the diodes | ends fast |
///
/// The default is [`OFF`](Self::OFF).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Bridge {
    high: u16,
    low: u16,
}

impl Bridge {
    /// The on-time of a switch that stays on.
    pub const ALWAYS: u16 = 32768;
    /// Both switches off.
    pub const OFF: Self = Self { high: 0, low: 0 };

    /// For a mean voltage of `share` of the supply, where [`ALWAYS`](Self::ALWAYS) is all of it.
    fn applying(share: i32) -> Self {
        let always = i32::from(Self::ALWAYS);
        let share = bounded(share, always);
        Self { high: share.max(0) as u16, low: (always + share.min(0)) as u16 }
    }

    /// The on-time of the switch between the supply and the coil.
    pub const fn high(self) -> u16 {
        self.high
    }

    /// The on-time of the switch between the coil and ground.
    pub const fn low(self) -> u16 {
        self.low
    }
}

/// This step's supply voltage. Make it once for all coils.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Supply(Divisor);

impl Supply {
    /// A supply of this many millivolts.
    pub fn from_millivolts(millivolts: u16) -> Self {
        Self(Divisor::new(millivolts))
    }
}

/// What is wrong with a coil.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ObjectValue)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(u8)]
#[non_exhaustive]
pub enum CoilFault {
    /// It takes no current.
    Open = 1,
    /// It takes far too much, or its resistance is far too low.
    Shorted = 2,
}

/// Regulates the current of one coil.
///
/// The voltage is the sum of three terms: what the resistance needs, what closes a quarter of the
/// deviation in one step, and what the latest steps showed to be missing, such as the voltage that a
/// moving armature induces. So there is nothing to tune, and nothing winds up. The loop tolerates
/// outputs that take effect a step late, and an inductance of 0.6 to 2 times the stated one.
///
/// ```
/// use cia408::{blocks::Period, electronics::{Coil, CurrentControl, CurrentState, Supply}};
///
/// let control = CurrentControl::new(Coil::new(2.0, 3.0, 0.03)?, Period::from_hertz(10_000))?;
/// let mut state = CurrentState::default();
/// state.rest(8192);
///
/// // 1 A flows as asked, and takes 3 V of the 24.
/// let bridge = control.step(&mut state, 8192, 8192, Supply::from_millivolts(24_000)).unwrap();
/// assert_eq!((bridge.high(), bridge.low()), (32768 / 8, 32768));
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CurrentControl {
    /// The voltage across the resistance at the rated current, in mV.
    drop: u16,
    /// The same at 20 °C.
    cold_drop: u16,
    /// The voltage that changes the current by one unit in one step, in mV/1024.
    per_unit: i32,
    /// The change of current beyond which its product with `per_unit` could overflow. The voltage
    /// for it is more than any supply has.
    reach: i32,
}

impl CurrentControl {
    /// The loop for a coil at 20 °C. A step must be shorter than the coil's time constant `L/R`.
    pub fn new(coil: Coil, period: Period) -> Result<Self, ParameterError> {
        let ohms_per_step = within(coil.henries / period.as_seconds::<f32>(), coil.ohms, f32::MAX)?;
        let per_unit = ohms_per_step * coil.amperes * (1000.0 * 1024.0 / RATED as f32);
        let per_unit = within(per_unit, 64.0, 2e6)? as i32;
        let drop = (1000.0 * coil.amperes * coil.ohms + 0.5) as u16;
        let reach = (1_i32 << 29).checked_div(per_unit).unwrap_or(0);
        Ok(Self { drop, cold_drop: drop, per_unit, reach })
    }

    /// The same loop, with the resistance that copper has at this temperature.
    #[must_use]
    pub fn at_temperature(self, celsius: f32) -> Self {
        let drop = f32::from(self.cold_drop) * (1.0 + COPPER * (celsius - 20.0));
        Self { drop: (drop + 0.5) as u16, ..self }
    }

    /// The switching that brings the measured `current` to `demand`, which is cut at the rated
    /// current. A demand of zero switches the bridge off.
    ///
    /// # Errors
    ///
    /// Switch the bridge off. An open coil is found only at a demand of 256 or more.
    pub fn step(
        &self,
        state: &mut CurrentState,
        demand: u16,
        current: u16,
        Supply(supply): Supply,
    ) -> Result<Bridge, CoilFault> {
        if demand == 0 {
            return state.rest(current).map_or(Ok(Bridge::OFF), Err);
        }
        let (demand, current) = (i32::from(demand).min(RATED), i32::from(current));
        let missing = state.spare - self.voltage_to_change(current - state.current);
        // A lag of eight steps.
        state.missing = bounded(state.missing + missing - (state.missing >> 3), 8 * supply.whole());

        let correction = self.voltage_to_change(demand - current) >> 2;
        let voltage = self.drop_at(demand) + correction + (state.missing >> 3);
        let voltage = bounded(voltage, supply.whole());

        let is_dead = current < NO_CURRENT;
        // The diodes reverse the supply only while a current flows.
        let applied = if is_dead { voltage.max(0) } else { voltage };
        state.spare = applied - self.drop_at(current);
        state.totals.millivolts = state.totals.millivolts.wrapping_add(applied);
        // A step's answer may come late, so none counts for more than a quarter of the limit.
        let counted = applied.min(self.per_unit >> 1);
        state.unanswered =
            if is_dead && demand >= 2 * NO_CURRENT { state.unanswered + counted } else { 0 };
        if let Some(fault) = state.note(current, true) {
            return Err(fault);
        }
        // That much would have built an eighth of the rated current in a sound coil.
        if state.unanswered > 2 * self.per_unit {
            state.unanswered = 0;
            return Err(CoilFault::Open);
        }
        Ok(Bridge::applying(supply.share(voltage)))
    }

    /// In mV.
    fn drop_at(&self, current: i32) -> i32 {
        ((u32::from(self.drop) * current.cast_unsigned()) >> 14).cast_signed()
    }

    /// What makes this change in one step, in mV.
    fn voltage_to_change(&self, change: i32) -> i32 {
        (self.per_unit * bounded(change, self.reach)) >> 10
    }
}

/// The memory of a [`CurrentControl`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CurrentState {
    current: i32,
    /// What the step before left for the inductance, in mV.
    spare: i32,
    /// The voltage that did not show in the current, in mV/8.
    missing: i32,
    /// The sum of the voltages that have brought no current, in mV.
    unanswered: i32,
    /// For how many more steps an overcurrent would be the second.
    suspicion: u32,
    totals: CoilTotals,
}

impl CurrentState {
    /// Takes the place of [`CurrentControl::step`] while the bridge is off. An overcurrent is a
    /// fault then too.
    pub fn rest(&mut self, current: u16) -> Option<CoilFault> {
        self.spare = 0;
        self.missing = 0;
        self.unanswered = 0;
        self.note(current.into(), false)
    }

    /// The sums for a [`CoilThermometer`](super::CoilThermometer).
    pub const fn totals(&self) -> CoilTotals {
        self.totals
    }

    #[inline(always)]
    fn note(&mut self, current: i32, is_driven: bool) -> Option<CoilFault> {
        self.current = current;
        let (totals, size) = (&mut self.totals, current.cast_unsigned());
        totals.steps = totals.steps.wrapping_add(1);
        totals.current = totals.current.wrapping_add(size);
        totals.squares = totals.squares.wrapping_add((size * size) >> 14);
        if !is_driven || current < MEASURABLE {
            totals.blind_steps = totals.blind_steps.wrapping_add(1);
        }
        if current <= OVERCURRENT {
            self.suspicion = self.suspicion.saturating_sub(1);
            return None;
        }
        (core::mem::replace(&mut self.suspicion, SUSPICION) > 0).then_some(CoilFault::Shorted)
    }
}

/// What a coil has been given, summed over all steps. Hand it to the main loop whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CoilTotals {
    // All of them wrap.
    pub(super) steps: u32,
    /// The steps that tell nothing about the resistance.
    pub(super) blind_steps: u32,
    pub(super) millivolts: i32,
    pub(super) current: u32,
    /// 16384 for each step at the rated current.
    pub(super) squares: u32,
}
