//! The switch-over between a flow demand and a pressure controller.

use super::{ClosedLoop, Phase, Regulate};
use crate::blocks::{Arithmetic, Duration, MonitorState, Period, Sample, Signal};

/// How much more than the flow demand a waiting pressure controller may ask: 2 %. Without this
/// room, noise would hand it the command in every other step.
const ROOM: i32 = 328;
/// How long the command must have been with the pressure controller, or away from it, to show.
const SHOWN_AFTER: [Duration; 2] = [Duration::from_millis(2), Duration::from_millis(10)];

/// Which way a pressure limit acts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Side {
    #[default]
    Positive,
    OfPressureDemand,
    OfFlowDemand,
}

/// The variants of a [`PqSwitch`]. In all of them the pressure controller is in command only while
/// it asks for less opening than the flow demand does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[must_use]
pub struct PqPolicy {
    side: Side,
    awaits_pressure: bool,
}

impl PqPolicy {
    /// The pressure demand is an upper limit, whatever its sign.
    pub const UPPER_LIMIT: Self = Self { side: Side::Positive, awaits_pressure: false };
    /// A negative pressure demand is a lower limit.
    pub const BY_PRESSURE_SIGN: Self =
        Self { side: Side::OfPressureDemand, awaits_pressure: false };
    /// The size of the pressure demand is a limit in the direction of the flow demand.
    pub const BY_FLOW_SIGN: Self = Self { side: Side::OfFlowDemand, awaits_pressure: false };

    /// The same, but the pressure controller takes over no sooner than the pressure reaches its
    /// demand. That is faster, and overshoots.
    pub const fn awaiting_pressure(self) -> Self {
        Self { awaits_pressure: true, ..self }
    }
}

/// Gives the spool to a flow demand, or to a pressure controller that limits it.
///
/// In each step call [`orient`](Self::orient), run the pressure controller on the demand that it
/// returns, and [`choose`](Self::choose). The controller's output counts as the flow demand does,
/// with 16384 for 100 %.
///
/// ```
/// use cia408::blocks::{Period, PidTuning};
/// use cia408::control::{ClosedLoop, LoopTuning, Phase, PqPolicy, PqSwitch};
///
/// let period = Period::from_hertz(1000);
/// let (mut switch, mut pressure) = (PqSwitch::default(), ClosedLoop::<i16>::default());
/// switch.configure(period);
/// pressure.configure(&LoopTuning::new(PidTuning::p(10.0).build(period)?));
///
/// let openings = [0, -3900].map(|actual| {
///     let (policy, flow) = (PqPolicy::BY_FLOW_SIGN, -8000);
///     let demand = switch.orient(Phase::Running, policy, &mut pressure, flow, 4000);
///     let asked = pressure.step(demand, actual, 0.0).max(-16_384.0) as i16;
///     switch.choose(&mut pressure, flow, asked, demand - actual)
/// });
/// assert_eq!(openings, [-8000, -1000]);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct PqSwitch {
    /// [`SHOWN_AFTER`] in steps.
    delays: [u32; 2],
    is_mirrored: bool,
    awaits_pressure: bool,
    in_command: bool,
    shown: MonitorState,
}

impl PqSwitch {
    /// Takes the step period.
    pub fn configure(&mut self, period: Period) {
        self.set_delays(Self::delays(period));
    }

    /// The slow half of [`configure`](Self::configure), for the main loop.
    pub(crate) fn delays(period: Period) -> [u32; 2] {
        SHOWN_AFTER.map(|time| period.steps(time))
    }

    pub(crate) fn set_delays(&mut self, delays: [u32; 2]) {
        self.delays = delays;
    }

    /// The pressure demand with the sign that `policy` gives it. The controller starts afresh when
    /// the limit changes sides.
    pub fn orient<S: Signal + Sample<F>, F: Arithmetic, C: Regulate<F>>(
        &mut self,
        phase: Phase,
        policy: PqPolicy,
        controller: &mut ClosedLoop<S, F, C>,
        flow: i16,
        demand: S,
    ) -> S {
        let size = S::saturate(demand.into().saturating_abs());
        let (is_mirrored, demand) = match policy.side {
            Side::Positive => (false, demand),
            Side::OfPressureDemand => (demand < S::ZERO, demand),
            Side::OfFlowDemand if flow < 0 => (true, S::ZERO.deviation(size)),
            Side::OfFlowDemand => (false, size),
        };
        if phase != Phase::Running {
            // A pressure that the mode before was holding must not have to be exceeded first.
            self.in_command = phase == Phase::TakingOver;
            self.shown = MonitorState::default();
        } else if is_mirrored != self.is_mirrored {
            self.in_command = false;
            controller.reset();
        }
        self.is_mirrored = is_mirrored;
        self.awaits_pressure = policy.awaits_pressure;
        demand
    }

    /// The demand for the spool: `flow`, or what the controller has `asked` at this `deviation`.
    /// Out of command, its integrator gives up what it asks too much.
    pub fn choose<S: Signal + Sample<F>, F: Arithmetic, C: Regulate<F>>(
        &mut self,
        controller: &mut ClosedLoop<S, F, C>,
        flow: i16,
        asked: i16,
        deviation: S,
    ) -> i16 {
        let more = i32::from(asked) - i32::from(flow);
        let (excess, is_short) = if self.is_mirrored {
            (-more, deviation < S::ZERO)
        } else {
            (more, deviation > S::ZERO)
        };
        // A command that noise takes away for a moment need not be won anew.
        if !self.in_command && self.awaits_pressure && is_short && !self.shows_command() {
            controller.clear_integral();
        } else {
            self.in_command = excess < 0;
            if !self.in_command {
                controller.give_way(self.is_mirrored, F::from_signed((excess - ROOM).max(0)));
            }
        }
        let [on, off] = self.delays;
        self.shown.follow(self.in_command, on, off);
        if self.in_command { asked } else { flow }
    }

    /// Call this in place of [`choose`](Self::choose) while the controller may not take part.
    pub fn rest<S: Signal + Sample<F>, F: Arithmetic, C: Regulate<F>>(
        &mut self,
        controller: &mut ClosedLoop<S, F, C>,
    ) {
        controller.reset();
        self.in_command = false;
        self.shown = MonitorState::default();
    }

    /// Whether the latest demand for the spool was the pressure controller's.
    pub fn is_in_command(&self) -> bool {
        self.in_command
    }

    /// The same for the status word and for monitoring. It follows after 2 ms, and ends after
    /// 10 ms, so that it does not chatter where flow and pressure both just reach their demands.
    pub fn shows_command(&self) -> bool {
        self.shown.is_reported()
    }
}
