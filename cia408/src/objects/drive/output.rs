//! Controller output conditioning.

use canopen_core::od::{ObjectBlock, Quantity, ScaledQuantity, Written};

use super::FULL_OUTPUT;
use crate::{
    Cycle, Loop, Part,
    blocks::{
        Compensation, Curve, Dither, DitherState, Limit, LowPass, LowPassState, ParameterError,
        Period, Real, Sign, Signal, ZeroCorrection,
    },
    control::ClosedLoop,
    objects::{
        DeadBandParameters, DirectionalGainParameters, FULL_SCALE, LimitParameters,
        dither::dither,
        modes::Turns,
        part_items,
        rules::{StepRate, one_of, sign},
        units::{real, scaled},
        valve::Stages,
    },
};

/// Counts of the step in one of the dictionary, which has thousandths.
const COUNTS: i32 = FULL_OUTPUT / 1000;
/// From counts of the step to internal resolution.
const TO_SHARE: f32 = FULL_SCALE as f32 / FULL_OUTPUT as f32;

/// What lies between a drive's controllers and its valve, at 0x6280. Values without a unit are in
/// thousandths of 100 %. The interface maps -100 % and 100 % to volts, of which 10 open the valve
/// fully.
///
/// A product with a [`CurveTable`](crate::objects::CurveTable) admits it with
/// `with(0x22, range = -1..=0)`.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |output: &Self| output.rate.admits(|period| output.build(period)))]
#[non_exhaustive]
pub struct ControllerOutput {
    /// Value
    #[od(offset = 0x00, ro, tpdo, prefix = -3)]
    pub value: Quantity<i32>,
    /// Interface minimum
    #[od(offset = 0x01, rw, persist, unit = "mV", default = -10_000)]
    pub minimum: ScaledQuantity<i32>,
    /// Interface maximum
    #[od(offset = 0x02, rw, persist, unit = "mV", default = 10_000)]
    pub maximum: ScaledQuantity<i32>,
    /// Filter type
    #[od(offset = 0x10, rw, persist, validate = one_of::<0, 2, _>)]
    pub filter_type: i8,
    /// Filter time T1
    #[od(offset = 0x11, rw, persist, unit = "ms")]
    pub filter_time: ScaledQuantity<u32>,
    /// Filter damping D
    #[od(offset = 0x12, rw, persist, prefix = -3, range = 1.., default = 707)]
    pub filter_damping: ScaledQuantity<i32>,
    /// Filter frequency f0
    #[od(offset = 0x13, rw, persist, unit = "mHz")]
    pub filter_frequency: ScaledQuantity<u32>,
    /// The directional gain.
    #[od(flatten, base = 0x20, name = "")]
    pub directional_gain: DirectionalGainParameters,
    /// Characteristic type
    #[od(offset = 0x22, rw, persist, range = 0..=0)]
    pub characteristic: i8,
    /// The dead band compensation.
    #[od(flatten, base = 0x30, name = "", with(0x31..=0x33, prefix = -3, range = 0..=1000))]
    pub dead_band: DeadBandParameters<i32>,
    /// Zero correction offset
    #[od(offset = 0x40, rw, persist, prefix = -3, range = -1000..=1000)]
    pub zero_correction: Quantity<i32>,
    /// Dither type
    #[od(offset = 0x50, rw, persist, validate = one_of::<0, 3, _>)]
    pub dither_type: i8,
    /// Dither amplitude
    #[od(offset = 0x51, rw, persist, prefix = -3, range = 0..=1000)]
    pub dither_amplitude: Quantity<i32>,
    /// Dither frequency
    #[od(offset = 0x52, rw, persist, unit = "Hz")]
    pub dither_frequency: ScaledQuantity<u32>,
    /// The limits.
    #[od(flatten, base = 0x60, name = "", with(0x60, prefix = -3, default = 1000))]
    #[od(with(0x61, prefix = -3, default = -1000))]
    pub limits: LimitParameters<i32>,
    /// Sign
    #[od(offset = 0x70, rw, persist, default = 1, validate = sign)]
    pub sign: i8,
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Conditioning {
    filter: Option<LowPass>,
    stages: Stages<i32>,
    dither: Dither,
    limit: Limit<i32>,
    sign: Sign,
    /// The spool's demand per count, and at zero.
    interface: (f32, f32),
}

impl ControllerOutput {
    fn build(&self, period: Period) -> Result<Conditioning, ParameterError> {
        let counts = |thousandths: i32| thousandths.saturating_mul(COUNTS);
        let damping = scaled(self.filter_damping.value as f32, self.filter_damping.prefix);
        let filter = match self.filter_type {
            0 => None,
            1 => Some(LowPass::pt1(real(&self.filter_time), period)?),
            _ => Some(LowPass::second_order(damping, real(&self.filter_frequency), period)?),
        };
        let [lowest, highest] = [&self.minimum, &self.maximum]
            .map(|volts| scaled(volts.value as f32, volts.prefix) * (f32::from(FULL_SCALE) / 10.0));
        if lowest > highest {
            return Err(ParameterError::LimitsCrossed);
        }
        let amplitude = counts(self.dither_amplitude.value).unsigned_abs();
        Ok(Conditioning {
            filter,
            stages: Stages {
                blocks: Compensation {
                    directional_gain: self.directional_gain.build()?,
                    characteristic: (),
                    dead_band: self.dead_band.build(COUNTS, FULL_OUTPUT)?,
                    zero_correction: ZeroCorrection::new(counts(self.zero_correction.value)),
                },
                curved: self.characteristic != 0,
            },
            dither: dither(self.dither_type, amplitude, real(&self.dither_frequency), period)?,
            limit: Limit::new(counts(self.limits.lower.value), counts(self.limits.upper.value))?,
            sign: Sign::try_from(self.sign)?,
            interface: ((highest - lowest) * (0.5 / FULL_OUTPUT as f32), 0.5 * (highest + lowest)),
        })
    }
}

impl Part for ControllerOutput {
    type Loop = OutputLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Conditioning, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }

    fn setpoint(&self) {}

    fn show(&mut self, value: i32) {
        self.value.value =
            value.saturating_add(if value < 0 { -COUNTS / 2 } else { COUNTS / 2 }) / COUNTS;
    }
}

/// The step's half of a [`ControllerOutput`].
#[derive(Clone, Debug, Default)]
pub struct OutputLoop {
    conditioning: Conditioning,
    filter: LowPassState<i32>,
    dither: DitherState,
    value: i32,
    /// By how much the limits cut the last output.
    excess: i32,
    pub(in crate::objects) turns: Turns,
}

impl OutputLoop {
    /// Shows a value of zero. Call it in every step, ahead of [`step`](Self::step).
    pub fn rest(&mut self) {
        self.value = 0;
    }

    /// The demand for the spool, from a controller output in millionths of 100 %. Pass `&()` for
    /// no curve.
    pub fn step(&mut self, cycle: &mut Cycle, output: f32, curve: &impl Curve<i16>) -> i16 {
        let Conditioning { filter, stages, dither, limit, sign, interface } = &self.conditioning;
        let mut signal = cycle.signal(output);
        match filter {
            Some(filter) if !cycle.starts() => signal = filter.step(&mut self.filter, signal),
            Some(_) if !cycle.takes_over() => {
                signal = 0;
                self.filter = LowPassState::at(0);
            }
            _ => self.filter = LowPassState::at(signal),
        }
        signal = stages.apply(signal, |signal| {
            (f32::from(curve.apply((signal as f32 * TO_SHARE).to_signal())) / TO_SHARE) as i32
        });
        signal = dither.step(&mut self.dither, signal);
        let limited = limit.apply(signal);
        self.value = sign.apply(limited);
        self.excess = signal.deviation(limited);
        (self.value as f32 * interface.0 + interface.1).to_signal()
    }

    /// Keeps the integrator of `closed` from winding up against the limits.
    pub(super) fn hold_back(&self, cycle: &Cycle, closed: &mut ClosedLoop<i32>) {
        if self.excess != 0 && !cycle.starts() {
            closed.hold_back(self.excess as f32);
        }
    }

    /// Roughly the controller output that keeps the spool where the last control mode had it.
    pub(super) fn input_before(&self, cycle: &Cycle) -> f32 {
        f32::from(self.conditioning.sign.apply(cycle.opening())) / TO_SHARE
    }
}

impl Loop for OutputLoop {
    type Coefficients = Conditioning;
    type Setpoint = ();
    type Report = i32;

    fn configure(&mut self, conditioning: &Conditioning) {
        self.conditioning = *conditioning;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) -> i32 {
        self.value
    }
}
