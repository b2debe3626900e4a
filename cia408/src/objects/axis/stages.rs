//! The nested position loops of a pilot-operated valve.

use canopen_core::od::{ObjectBlock, Written};

use super::{FULL, terms::bounded};
use crate::{
    Cycle, Loop, Part,
    blocks::{ParameterError, Period, PidTuning, Pt1, Ratio, Real},
    control::{ClosedLoop, LoopTuning, Phase, Transfer},
    objects::{part_items, rules::verdict},
};

/// Two-stage spool control: the main stage's controller gives the demand for the pilot's.
///
/// The factory tunes both with [`tune`](Self::tune). The user has an overall gain for each.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |control: &Self| verdict(control.main_ratio()))]
#[non_exhaustive]
pub struct TwoStageControl {
    /// Main stage interface. 0 is the valve's own sensor.
    #[od(index = 0x2149, rw, persist, range = 0..=8)]
    pub main_interface: u8,
    /// Main stage overall gain
    #[od(index = 0x215C, rw, persist, range = 0.0..=2.0, default = 1.0)]
    pub main_gain: f32,
    /// Pilot overall gain
    #[od(index = 0x241F, rw, persist, range = 0.0..=2.0, default = 1.0)]
    pub pilot_gain: f32,
    /// Main stage sensor scaling. Numerator, denominator, and an offset that is added first.
    #[od(index = 0x3237, rw, persist, default = [16386, 16386, 0])]
    pub main_scaling: [i16; 3],
    /// Pilot sensor offset
    #[od(index = 0x3506, rw, persist, range = -819..=819)]
    pub pilot_offset: i16,
    /// What the loops show.
    #[od(flatten, name = "")]
    pub signals: StageSignals,
    #[od(skip)]
    factory: Option<[(PidTuning, f32); 2]>,
    #[od(written)]
    written: Written,
}

/// The signals of a [`TwoStageControl`], where 16384 is 100 %.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ObjectBlock)]
#[non_exhaustive]
pub struct StageSignals {
    /// Main stage controller output
    #[od(index = 0x2158, ro, tpdo)]
    pub main_output: i16,
    /// Main stage feedback
    #[od(index = 0x215B, ro, tpdo)]
    pub main_feedback: [i16; 1],
    /// Main stage proportional term
    #[od(index = 0x2170, ro, tpdo)]
    pub main_proportional: i32,
    /// Main stage integral term
    #[od(index = 0x2171, ro, tpdo)]
    pub main_integral: i32,
    /// Main stage derivative term
    #[od(index = 0x2172, ro, tpdo)]
    pub main_derivative: i32,
    /// Pilot integral term
    #[od(index = 0x2416, ro, tpdo)]
    pub pilot_integral: i32,
    /// Main stage sensor
    #[od(index = 0x3235, ro, tpdo)]
    pub main_sensor: i16,
    /// Pilot demand value
    #[od(index = 0x3300, ro, tpdo)]
    pub pilot_demand: i16,
    /// Pilot actual value
    #[od(index = 0x3301, ro, tpdo)]
    pub pilot_actual: i16,
    /// Pilot control deviation
    #[od(index = 0x3302, ro, tpdo)]
    pub pilot_deviation: i16,
}

impl TwoStageControl {
    /// Gives each stage its controller and the gain of a feed-forward of its demand. Without this
    /// the outputs stay off. It outlasts resets.
    pub fn tune(&mut self, pilot: (PidTuning, f32), main: (PidTuning, f32)) {
        self.factory = Some([pilot, main]);
        self.written.mark_parameters();
    }

    fn main_ratio(&self) -> Result<Ratio, ParameterError> {
        let [numerator, denominator, _] = self.main_scaling;
        if numerator == 0 {
            return Err(ParameterError::Zero);
        }
        Ratio::new(numerator.into(), denominator.into())
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Stage {
    closed: LoopTuning,
    gain: f32,
    sensor_offset: i16,
}

impl Stage {
    fn new(
        (tuning, feed_forward): (PidTuning, f32),
        (gain, sensor_offset): (f32, i16),
        period: Period,
    ) -> Result<Self, ParameterError> {
        let pid = tuning.integrator_limits(-FULL, FULL).output_limits(-FULL, FULL).build(period)?;
        Ok(Self {
            closed: LoopTuning::new(pid).with_feed_forward(feed_forward),
            gain,
            sensor_offset,
        })
    }

    fn step(&self, closed: &mut ClosedLoop<i16>, demand: i16, actual: i16) -> i16 {
        bounded(self.gain * closed.step(demand, actual, 0.0), (-FULL, FULL)).to_signal()
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    pilot: Stage,
    main: Stage,
    main_ratio: Ratio,
    main_interface: u8,
    fade: Pt1,
}

impl Part for TwoStageControl {
    type Loop = TwoStageLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let [pilot, main] = self.factory.ok_or(ParameterError::Zero)?;
        let [.., main_offset] = self.main_scaling;
        Ok(Tuning {
            pilot: Stage::new(pilot, (self.pilot_gain, self.pilot_offset), period)?,
            main: Stage::new(main, (self.main_gain, main_offset), period)?,
            main_ratio: self.main_ratio()?,
            main_interface: self.main_interface,
            fade: Transfer::usual_fade(period)?,
        })
    }

    fn setpoint(&self) {}

    fn show(&mut self, signals: StageSignals) {
        self.signals = signals;
    }
}

/// The step's half of a [`TwoStageControl`].
#[derive(Clone, Debug, Default)]
pub struct TwoStageLoop {
    tuning: Tuning,
    signals: StageSignals,
    pilot_is_sound: bool,
    pilot: ClosedLoop<i16>,
    main: ClosedLoop<i16>,
    /// Hides the jump of the main stage's demand at a change of control mode.
    transfer: Transfer,
    /// The pilot's demand and the main stage's in the step before. The latter is `None` if its loop
    /// was open.
    last_pilot_demand: i16,
    last_demand: Option<i16>,
    demand: Option<i16>,
}

impl TwoStageLoop {
    /// Takes the readings of the valve's sensors in every step, and returns the main spool's
    /// position. `interface` gives the value of a transducer interface that stands in for its
    /// sensor.
    pub fn measure(
        &mut self,
        pilot: Option<i16>,
        main: Option<i16>,
        interface: impl FnOnce(u8) -> Option<i16>,
    ) -> Option<i16> {
        let tuning = &self.tuning;
        let sensor =
            main.map(|raw| tuning.main_ratio.apply(raw.saturating_add(tuning.main.sensor_offset)));
        let feedback =
            if tuning.main_interface == 0 { sensor } else { interface(tuning.main_interface) };
        self.pilot_is_sound = pilot.is_some();
        self.last_pilot_demand = self.signals.pilot_demand;
        self.last_demand = self.demand.take();
        self.signals = StageSignals {
            main_feedback: [feedback.unwrap_or(0)],
            main_sensor: sensor.unwrap_or(0),
            pilot_actual: pilot.map_or(0, |raw| raw.saturating_add(tuning.pilot.sensor_offset)),
            ..StageSignals::default()
        };
        feedback
    }

    /// The pilot's demand that brings the main spool from `actual` to `demand`. After a change of
    /// control mode the spool carries on from where it is.
    pub fn control_main(&mut self, cycle: &Cycle, demand: i16, actual: i16) -> i16 {
        let before = self.last_demand.unwrap_or(actual).into();
        let demand = self.transfer.step(&self.tuning.fade, cycle.phase(), before, demand.into());
        let demand = *self.demand.insert(demand.to_signal());
        if self.last_demand.is_none() || cycle.phase() == Phase::Starting {
            let before = f32::from(self.last_pilot_demand) / self.tuning.main.gain;
            self.main.begin(cycle.phase(), bounded(before, (-FULL, FULL)), 0.0);
        }
        let signals = &mut self.signals;
        signals.main_output = self.tuning.main.step(&mut self.main, demand, actual);
        signals.main_proportional = self.main.state().proportional().to_signal();
        signals.main_integral = self.main.state().integral().to_signal();
        signals.main_derivative = self.main.state().derivative().to_signal();
        signals.main_output
    }

    /// The demand for the coils that brings the pilot to `demand`.
    pub fn control_pilot(&mut self, cycle: &mut Cycle, demand: i16) -> i16 {
        if cycle.phase() == Phase::Starting {
            self.pilot.reset();
        }
        let signals = &mut self.signals;
        let actual = cycle.require(self.pilot_is_sound.then_some(signals.pilot_actual));
        let output = self.tuning.pilot.step(&mut self.pilot, demand, actual);
        signals.pilot_demand = demand;
        signals.pilot_deviation = demand.saturating_sub(actual);
        signals.pilot_integral = self.pilot.state().integral().to_signal();
        output
    }

    /// This step's signals.
    pub fn signals(&self) -> &StageSignals {
        &self.signals
    }
}

impl Loop for TwoStageLoop {
    type Coefficients = Tuning;
    type Setpoint = ();
    type Report = StageSignals;

    fn configure(&mut self, tuning: &Tuning) {
        self.tuning = *tuning;
        self.pilot.configure(&tuning.pilot.closed);
        self.main.configure(&tuning.main.closed);
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) -> StageSignals {
        self.signals
    }
}
