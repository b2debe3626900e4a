//! How a control step runs the [control layer](crate::control), and what that shows of it.

use crate::{
    Cycle, DeviceMode, Source, State, StatusWord,
    blocks::{Motion, Signal},
    control::{Cue, DemandPath, Positioning},
};

impl Cycle {
    /// Steps `path` towards the setpoint from `source`, heeds the ramp stop, and shows a limit in the
    /// status word. When the loop starts, the ramp starts at `origin`.
    pub fn follow<S: Signal>(&mut self, path: &mut DemandPath<S>, source: Source, origin: S) -> S {
        let demand =
            path.step(Cue::new(self.phase(), source).with_ramp_stop(self.stops_ramps()), origin);
        self.show_limit(path);
        demand
    }

    /// The same for the position of an axis.
    ///
    /// An axis that a fault has stopped stays until the device is ACTIVE again. One that another
    /// control mode has driven does not return to the setpoint that it had before.
    pub fn travel(
        &mut self,
        axis: &mut Positioning,
        path: &mut DemandPath<i32>,
        source: Source,
    ) -> Motion<i32> {
        self.travel_on(axis, path, source, self.stops_ramps())
    }

    /// [`travel`](Self::travel) for a device with a ramp stop of its own.
    pub(crate) fn travel_on(
        &mut self,
        axis: &mut Positioning,
        path: &mut DemandPath<i32>,
        source: Source,
        stops_ramps: bool,
    ) -> Motion<i32> {
        if self.starts() && self.follows_other_mode() {
            path.void_followed_setpoint();
        }
        if self.device_mode() == DeviceMode::REFERENCE {
            // The mark may lie beyond the limits of the reference that the run replaces.
            axis.lift_limits();
        }
        let stays = axis.is_parked() && !self.starts() && self.state() != State::Active;
        let cue = Cue::new(self.phase(), if stays { Source::Stay } else { source });
        let motion = axis.step(path, cue.with_ramp_stop(stops_ramps));
        self.show_limit(path);
        motion
    }

    /// The demand for the spool that was last [left](Self::leave_opening), where 16384 is 100 %. A
    /// loop that [takes over](Self::takes_over) carries on from it.
    pub fn opening(&self) -> i16 {
        self.trail.opening
    }

    /// Notes this step's demand for the spool. [`ChannelLoop`](crate::objects::ChannelLoop) does so
    /// by itself.
    pub fn leave_opening(&mut self, opening: i16) {
        self.trail.opening = opening;
    }

    pub(crate) fn show_limit<S: Signal>(&mut self, path: &DemandPath<S>) {
        if path.is_limited() {
            self.show(StatusWord::LIMIT_TOUCHED);
        }
    }
}
