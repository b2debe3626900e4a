//! From a setpoint's source to the demand value.

use super::{Cue, Phase, Setpoint, Source};
use crate::blocks::{Limit, Ramp, RampState, Scaling, Signal};

/// The coefficients of a [`DemandPath`]. The default passes every setpoint at once, and has no
/// hold setpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct DemandTuning<S> {
    hold: Option<Resolved<S>>,
    /// The magnitudes that are 100 %, for positive and for negative values.
    references: [u32; 2],
    limit: Limit<S>,
    scaling: Option<Scaling<S>>,
    ramp: Ramp,
    has_ramp: bool,
}

impl<S: Signal> Default for DemandTuning<S> {
    fn default() -> Self {
        Self {
            hold: None,
            references: [1 << 14; 2],
            limit: Limit::OFF,
            scaling: None,
            ramp: Ramp::OFF,
            has_ramp: false,
        }
    }
}

impl<S: Signal> DemandTuning<S> {
    /// With the setpoint of [`Source::Hold`]. `None` stays at the value that the path started from.
    pub fn with_hold(self, hold: Option<S>) -> Self {
        Self { hold: hold.map(|hold| self.resolve(hold)), ..self }
    }

    /// With the magnitudes that a [`Source::Share`] of 100 % stands for. They are 16384 otherwise.
    pub fn with_references(self, positive: u32, negative: u32) -> Self {
        Self { references: [positive, negative], ..self }
    }

    /// With limits for every setpoint.
    pub fn with_limit(self, limit: Limit<S>) -> Self {
        Self { limit, ..self }.with_hold(self.hold.map(|hold| hold.given))
    }

    /// With a scaling after the limits.
    pub fn with_scaling(self, scaling: Scaling<S>) -> Self {
        Self { scaling: (scaling != Scaling::OFF).then_some(scaling), ..self }
            .with_hold(self.hold.map(|hold| hold.given))
    }

    /// With a ramp at the end.
    pub fn with_ramp(self, ramp: Ramp) -> Self {
        Self { ramp, has_ramp: !ramp.is_off(), ..self }
    }

    /// The magnitude that is 100 % on one side of zero.
    pub fn reference(&self, is_negative: bool) -> u32 {
        let [positive, negative] = self.references;
        if is_negative { negative } else { positive }
    }

    /// The value of `share`, where 16384 is the reference value, rounded.
    pub fn value_of(&self, share: i16) -> S {
        let product = u64::from(share.unsigned_abs()) * u64::from(self.reference(share < 0));
        let size = i32::try_from((product + (1 << 13)) >> 14).unwrap_or(i32::MAX);
        S::saturate(if share < 0 { -size } else { size })
    }

    fn resolve(&self, setpoint: S) -> Resolved<S> {
        let limited = self.limit.apply(setpoint);
        let target = self.scale(limited);
        let is_limited = limited != setpoint;
        let scaled = if is_limited { self.scale(setpoint) } else { target };
        Resolved { given: setpoint, scaled, target, is_limited }
    }

    fn scale(&self, setpoint: S) -> S {
        self.scaling.as_ref().map_or(setpoint, |scaling| scaling.apply(setpoint))
    }
}

/// A setpoint on its way to the ramp.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(4))]
struct Resolved<S> {
    given: S,
    scaled: S,
    /// Limited and scaled.
    target: S,
    is_limited: bool,
}

impl<S: Signal> Resolved<S> {
    /// An actual value as the target. Neither limits nor scaling apply to "stay here".
    fn at(place: S) -> Self {
        Self { given: place, scaled: place, target: place, is_limited: false }
    }
}

/// What has become of the setpoint from the bus.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Standing {
    /// Nobody gave it, or the axis has been moved another way since.
    #[default]
    Void,
    Given,
    Followed,
}

/// From a setpoint to the demand value: source, hold setpoint, limit, scaling and ramp (VDMA
/// profile, chapters 7.2 and 8.2). The [module](super) has an example.
#[derive(Clone, Debug, Default)]
pub struct DemandPath<S: Signal> {
    tuning: DemandTuning<S>,
    received: Setpoint<S>,
    standing: Standing,
    /// It is resolved as it arrives, which keeps that work out of the step.
    bus: Resolved<S>,
    present: Resolved<S>,
    /// Whether `present` is a place to stay at, and no setpoint.
    stays: bool,
    ramp: RampState,
}

impl<S: Signal> DemandPath<S> {
    /// Takes new coefficients. The demand carries on from where it is.
    pub fn configure(&mut self, tuning: &DemandTuning<S>) {
        self.tuning = *tuning;
        self.resolve_bus();
    }

    /// Replaces the ramp alone, as a program does that has one for each of its steps.
    pub fn set_ramp(&mut self, ramp: &Ramp) {
        self.tuning.ramp = *ramp;
        self.tuning.has_ramp = !ramp.is_off();
    }

    /// Its coefficients.
    pub fn tuning(&self) -> &DemandTuning<S> {
        &self.tuning
    }

    /// Takes the setpoint from the bus. Call it whether or not that has changed.
    pub fn accept(&mut self, setpoint: Setpoint<S>) {
        if setpoint != self.received {
            self.receive(setpoint);
        }
    }

    // Every exchange calls `accept`, which without this would save registers for nothing.
    #[inline(never)]
    fn receive(&mut self, setpoint: Setpoint<S>) {
        let before = core::mem::replace(&mut self.received, setpoint);
        let (is_given, was_given) = (setpoint.stamp.is_given(), before.stamp.is_given());
        let is_anew = setpoint.stamp.serial() != before.stamp.serial() || is_given != was_given;
        if is_anew || setpoint.value != before.value {
            // Only a reset leaves a zero that nobody gave. The application's own assignment to a
            // setpoint's field changes the value and not the serial number.
            let is_void = is_anew && !is_given && setpoint.value == S::ZERO;
            self.standing = if is_void { Standing::Void } else { Standing::Given };
        }
        if setpoint.value != before.value || setpoint.is_clamped() != before.is_clamped() {
            self.resolve_bus();
        }
    }

    fn resolve_bus(&mut self) {
        self.bus = self.tuning.resolve(self.received.value);
        self.bus.is_limited |= self.received.is_clamped();
    }

    /// Whether a setpoint has come from the bus since the last reset.
    pub fn has_setpoint(&self) -> bool {
        self.standing != Standing::Void
    }

    /// This step's demand. Unless the phase is [`Phase::Running`], the ramp starts at `origin`.
    pub fn step(&mut self, cue: Cue, origin: S) -> S {
        if cue.phase != Phase::Running {
            self.ramp.reset(origin);
            self.stays = self.tuning.hold.is_none();
            match &self.tuning.hold {
                Some(hold) => self.present = *hold,
                None => self.stay(origin),
            }
        }
        self.select(cue.source);
        self.advance(cue.stops_ramps)
    }

    /// Out of line, or a Cortex-M0 would prepare it at every start.
    #[inline(never)]
    fn stay(&mut self, place: S) {
        self.present = Resolved::at(place);
    }

    /// The scaled setpoint in effect, without its limits: what a target window lies around.
    pub fn setpoint(&self) -> S {
        self.present.scaled
    }

    /// Whether a limit, or the range of its object, cuts the setpoint in effect.
    pub fn is_limited(&self) -> bool {
        self.present.is_limited
    }

    /// Whether the ramp has yet to reach the setpoint.
    pub fn is_ramping(&self) -> bool {
        self.ramp.is_running()
    }

    /// Makes the setpoint from `source` the one in effect. It keeps the last if there is none.
    #[inline(always)]
    pub(super) fn select(&mut self, source: Source) {
        if let Source::Bus = source {
            self.present = self.bus;
            self.stays = false;
        } else {
            self.select_other(source);
        }
    }

    #[inline(never)]
    fn select_other(&mut self, source: Source) {
        self.present = match source {
            Source::Hold | Source::Stay => match self.tuning.hold {
                Some(hold) => hold,
                None => return,
            },
            Source::Last if self.stays => return,
            _ => self.resolve_other(source),
        };
        self.stays = false;
    }

    fn resolve_other(&self, source: Source) -> Resolved<S> {
        self.tuning.resolve(match source {
            Source::Value(value) => S::saturate(value),
            Source::Share(share) | Source::Jog(share) => self.tuning.value_of(share),
            _ => self.present.given,
        })
    }

    pub(super) fn advance(&mut self, stops_ramps: bool) -> S {
        if stops_ramps {
            self.tuning.ramp.stop(&mut self.ramp, self.present.target)
        } else {
            self.tuning.ramp.step(&mut self.ramp, self.present.target)
        }
    }
}

/// What [`Positioning`](super::Positioning) needs beyond that.
impl DemandPath<i32> {
    pub(super) fn target(&self) -> i32 {
        self.present.target
    }

    pub(super) fn limit(&self) -> Limit<i32> {
        self.tuning.limit
    }

    pub(super) fn has_hold(&self) -> bool {
        self.tuning.hold.is_some()
    }

    pub(super) fn has_ramp(&self) -> bool {
        self.tuning.has_ramp
    }

    pub(super) fn stay_at(&mut self, place: i32, is_limited: bool) {
        self.present = Resolved { is_limited, ..Resolved::at(place) };
        self.stays = true;
    }

    pub(super) fn lift_limits(&mut self) {
        self.present.target = self.present.scaled;
        self.present.is_limited = false;
    }

    pub(super) fn reset_ramp(&mut self, place: i32) {
        self.ramp.reset(place);
    }

    pub(super) fn note_followed(&mut self) {
        self.standing = Standing::Followed;
    }

    /// Makes [`Positioning`](super::Positioning) ignore the setpoint from the bus until it is given
    /// anew.
    pub fn void_setpoint(&mut self) {
        self.standing = Standing::Void;
    }

    /// The same, but one that the axis has not set out for yet was meant for what comes next.
    pub(crate) fn void_followed_setpoint(&mut self) {
        if self.standing == Standing::Followed {
            self.void_setpoint();
        }
    }
}
