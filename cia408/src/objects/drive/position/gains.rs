//! The position controller and its condition feedback.

use canopen_core::od::{ObjectBlock, ScaledQuantity, Written};

use crate::{
    Cycle, Loop, Part,
    blocks::{ParameterError, Period, PidTuning, StateFeedback, StateFeedbackState},
    control::{ClosedLoop, LoopTuning, Term},
    objects::{
        drive::{PER_VOLT, limited},
        part_items,
        rules::{StepRate, one_of},
        units::{code, real},
    },
};

/// From volts per metre to counts of output per micrometre.
const PER_MICROMETRE: f32 = PER_VOLT * 1e-6;

/// The PDT1 controller and the switched integrator of a [`PositionControl`](super::PositionControl).
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |gains: &Self| gains.rate.admits(|period| gains.build(period)))]
#[non_exhaustive]
pub struct PositionGains {
    /// Gain Kp
    #[od(offset = 0x03, rw, persist, unit = code::VOLT_PER_METRE, prefix = -3)]
    pub kp: ScaledQuantity<u32>,
    /// Rate time Td
    #[od(offset = 0x04, rw, persist, unit = "ms")]
    pub td: ScaledQuantity<u32>,
    /// Delay time T1
    #[od(offset = 0x05, rw, persist, unit = "ms")]
    pub t1: ScaledQuantity<u32>,
    /// Switched integrator type
    #[od(offset = 0x08, rw, persist, validate = one_of::<0, 1, _>)]
    pub integrator: i8,
    /// Switched integrator time Ti
    #[od(offset = 0x09, rw, persist, unit = "ms")]
    pub ti: ScaledQuantity<u32>,
    /// Switched integrator window dX
    #[od(offset = 0x0A, rw, persist, unit = "um")]
    pub window: ScaledQuantity<u32>,
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

impl PositionGains {
    fn build(&self, period: Period) -> Result<Tuning, ParameterError> {
        let ti = if self.integrator == 0 { 0.0 } else { real(&self.ti) };
        let tuning =
            PidTuning::pi_dt1(real(&self.kp) * PER_MICROMETRE, ti, real(&self.td), real(&self.t1));
        let closed = limited(tuning.integrator_window(0.0, real(&self.window) * 1e6), period)?;
        Ok(Tuning { closed, reach: closed.reach() })
    }
}

impl Part for PositionGains {
    type Loop = PositionGainsLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    closed: LoopTuning,
    reach: u32,
}

/// The step's half of [`PositionGains`].
#[derive(Clone, Debug, Default)]
pub struct PositionGainsLoop {
    pub(super) closed: ClosedLoop<i32>,
    pub(super) reach: u32,
    pub(super) feed_forward: Term,
}

impl Loop for PositionGainsLoop {
    type Coefficients = Tuning;
    type Setpoint = ();
    type Report = ();

    fn configure(&mut self, tuning: &Tuning) {
        self.closed.configure(&tuning.closed);
        self.reach = tuning.reach;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) {}
}

/// The feedback of velocity, acceleration and load pressure that damps a
/// [`PositionControl`](super::PositionControl).
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |feedback: &Self| feedback.rate.admits(|period| feedback.build(period)))]
#[non_exhaustive]
pub struct PositionFeedback {
    /// Velocity feedback Kv
    #[od(offset = 0x0C, rw, persist, unit = code::VOLT_PER_SPEED, prefix = -3)]
    pub kv: ScaledQuantity<u32>,
    /// Acceleration feedback Ka
    #[od(offset = 0x0D, rw, persist, unit = code::VOLT_PER_ACCELERATION, prefix = -3)]
    pub ka: ScaledQuantity<u32>,
    /// Pressure feedback Kpp
    #[od(offset = 0x0E, rw, persist, unit = code::VOLT_PER_BAR, prefix = -3)]
    pub kpp: ScaledQuantity<u32>,
    /// Pressure feedback time T1pp
    #[od(offset = 0x0F, rw, persist, unit = "ms")]
    pub t1pp: ScaledQuantity<u32>,
    /// The lag of each differentiation, in seconds: 0.5 ms unless it is set before the first
    /// exchange. It is not in the dictionary.
    #[od(skip, default = 5e-4)]
    pub lag: f32,
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Damping {
    feedback: StateFeedback,
    is_on: bool,
    uses_load: bool,
}

impl PositionFeedback {
    fn build(&self, period: Period) -> Result<Damping, ParameterError> {
        let (kv, ka) = (real(&self.kv) * PER_MICROMETRE, real(&self.ka) * PER_MICROMETRE);
        let kpp = real(&self.kpp) * (PER_VOLT / 1000.0);
        let feedback = StateFeedback::new(kv, ka, self.lag, period)?.with_pressure(
            kpp,
            real(&self.t1pp),
            period,
        )?;
        let uses_load = self.kpp.value != 0 && self.t1pp.value != 0;
        Ok(Damping {
            feedback,
            is_on: uses_load || self.kv.value != 0 || self.ka.value != 0,
            uses_load,
        })
    }
}

impl Part for PositionFeedback {
    type Loop = PositionFeedbackLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Damping, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }
}

/// The step's half of a [`PositionFeedback`].
#[derive(Clone, Debug, Default)]
pub struct PositionFeedbackLoop {
    damping: Damping,
    state: StateFeedbackState<i32>,
    /// Whether `state` has followed the signals that are now in use.
    settled: bool,
}

impl PositionFeedbackLoop {
    pub(super) fn step(
        &mut self,
        cycle: &mut Cycle,
        rebased: bool,
        position: i32,
        load: Option<i32>,
    ) -> f32 {
        if !self.damping.is_on {
            return 0.0;
        }
        let load = if self.damping.uses_load { cycle.require(load) as f32 } else { 0.0 };
        if cycle.starts() || rebased || !self.settled {
            self.state = StateFeedbackState::at(position, load);
            self.settled = true;
            return 0.0;
        }
        self.damping.feedback.step(&mut self.state, position, load)
    }
}

impl Loop for PositionFeedbackLoop {
    type Coefficients = Damping;
    type Setpoint = ();
    type Report = ();

    fn configure(&mut self, damping: &Damping) {
        self.settled &= self.damping.is_on && self.damping.uses_load == damping.uses_load;
        self.damping = *damping;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) {}
}
