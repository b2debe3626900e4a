//! The gains of a valve's controllers, which the profile leaves to the manufacturer.

use core::marker::PhantomData;

use canopen_core::od::{ObjectBlock, Written};

use super::{FULL_SCALE, configures, defaults_to_f32, part_items};
use crate::{
    Cycle, Loop, Part,
    blocks::{Arithmetic, ParameterError, Period, PidState, PidTuning, PlainPid, Sample},
    control::{ClosedLoop, LoopTuning, Phase},
};

/// A PID controller with feed-forward for a [`ValveChannel`](super::ValveChannel), at offsets 0
/// to 6. Its input and output are in internal resolution. Give it defaults where you mount it.
///
/// `Gains<Fixed>` is the same controller in [integers](crate::blocks::Fixed), for a processor
/// without a floating-point unit. Its objects, their EDS and their stored values are the same.
///
/// ```
/// use canopen_core::ObjectBlock;
/// use cia408::{blocks::Fixed, objects::{Gains, ValveChannel}};
///
/// #[derive(ObjectBlock)]
/// struct Spool {
///     #[od(flatten, base = 0x6300)]
///     channel: ValveChannel,
///     #[od(flatten, base = 0x2100, with(0x2100, default = 2.5))]
///     gains: Gains<Fixed>,
/// }
///
/// cia408::loops! {
///     struct SpoolLoops for Spool {
///         part channel: ValveChannel,
///         part gains: Gains<Fixed>,
///     }
/// }
/// ```
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Gains<F: Arithmetic = f32> {
    /// Proportional gain
    #[od(offset = 0, rw, persist, range = 0.0..=1e3)]
    pub proportional: f32,
    /// Integral gain
    #[od(offset = 1, rw, persist, range = 0.0..=1e5, unit = "1/s")]
    pub integral: f32,
    /// Derivative gain
    ///
    /// It acts on the actual value alone.
    #[od(offset = 2, rw, persist, range = 0.0..=10.0, unit = "s")]
    pub derivative: f32,
    /// Derivative lag
    #[od(offset = 3, rw, persist, range = 0.0..=10.0, unit = "s")]
    pub derivative_lag: f32,
    /// Feed-forward gain
    #[od(offset = 4, rw, persist, range = 0.0..=10.0)]
    pub feed_forward: f32,
    /// Integrator dead zone
    ///
    /// The integrator rests at smaller deviations, so that friction does not make the loop hunt.
    #[od(offset = 5, rw, persist, range = 0..=16384)]
    pub dead_zone: u16,
    /// Integrator window
    ///
    /// The integrator rests at larger deviations, so that a step does not overshoot.
    #[od(offset = 6, rw, persist, range = 0..=32767, default = 32767)]
    pub window: u16,
    #[od(skip)]
    arithmetic: PhantomData<F>,
    #[od(written)]
    written: Written,
}

impl<F: Arithmetic> Gains<F> {
    /// The same controller without its feed-forward, to add options to or to run by itself.
    pub fn tuning(&self) -> PidTuning {
        let (full, (inner, outer)) = (f32::from(FULL_SCALE), self.integrator_window());
        PidTuning::parallel(self.proportional, self.integral, self.derivative, self.derivative_lag)
            .derivative_on_measurement()
            .integrator_window(inner, outer)
            .integrator_limits(-full, full)
            .output_limits(-full, full)
    }

    fn integrator_window(&self) -> (f32, f32) {
        (self.dead_zone.min(self.window).into(), self.window.into())
    }
}

type Tuning<F> = LoopTuning<F, PlainPid<F>>;

impl<F: Arithmetic> Part for Gains<F> {
    type Loop = PidLoop<F>;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Tuning<F>, ParameterError> {
        let gains = [self.proportional, self.integral, self.derivative, self.derivative_lag];
        let pid = PlainPid::new(gains, self.integrator_window(), FULL_SCALE.into(), period)?;
        Ok(LoopTuning::new(pid.cast_plain()).with_feed_forward(self.feed_forward))
    }
}

/// The step's half of [`Gains`].
#[derive(Clone, Debug, Default)]
pub struct PidLoop<F = f32> {
    pub(super) closed: ClosedLoop<i16, F, PlainPid<F>>,
}

defaults_to_f32!(PidLoop);

impl<F: Arithmetic> PidLoop<F> {
    /// Runs it as the innermost loop, and returns the demand for the coils. It starts with the
    /// valve, and carries on through a change of control mode.
    pub fn control_spool(&mut self, cycle: &mut Cycle, demand: i16, actual: i16) -> i16 {
        if cycle.starts() {
            let before = F::from_signed(cycle.trail.current.into());
            self.closed.begin(cycle.phase(), before, self.state().integral());
        }
        let current = self.step(demand, actual);
        cycle.trail.opening = demand;
        cycle.trail.current = current;
        current
    }

    /// Runs it as a pressure's loop, and returns the demand for the spool. After a change of control
    /// mode it keeps the opening that it finds.
    pub fn control_pressure(&mut self, cycle: &Cycle, demand: i16, actual: i16) -> i16 {
        self.begin_pressure(cycle, actual);
        self.step(demand, actual)
    }

    pub(super) fn begin_pressure(&mut self, cycle: &Cycle, actual: i16) {
        if cycle.starts() {
            let before = F::from_signed(cycle.opening().into());
            self.closed.begin(cycle.phase(), before, before - self.closed.feed_forward(actual));
        }
    }

    /// The output for this demand and actual value.
    // Inlined into a long step, it costs a Cortex-M0 its few registers.
    #[inline(never)]
    pub fn step(&mut self, demand: i16, actual: i16) -> i16 {
        0_i16.plus(self.closed.step(demand, actual, F::NIL))
    }

    /// Clears the controller's memory.
    pub fn reset(&mut self) {
        self.closed.reset();
    }

    /// Clears the controller's memory, and makes its next output `output`. The difference from
    /// its own output then fades.
    pub fn continue_from(&mut self, output: i16) {
        self.closed.begin(Phase::TakingOver, F::from_signed(output.into()), F::NIL);
    }

    /// The controller's memory, which has its latest terms.
    pub fn state(&self) -> &PidState<i16, F> {
        self.closed.state()
    }

    /// Sets the integrator.
    pub fn preload(&mut self, value: F) {
        self.closed.preload(value);
    }
}

impl<F: Arithmetic> Loop for PidLoop<F> {
    configures!(closed: Tuning<F>);
}
