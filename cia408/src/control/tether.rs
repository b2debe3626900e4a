//! Keeping a position demand near an axis that cannot follow it.

/// Counts the steps for which an axis has not got on.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    /// Where it was when it last did.
    mark: i32,
    steps: u32,
}

impl Progress {
    pub(crate) fn restart(&mut self, position: i32) {
        self.mark = position;
        self.steps = 0;
    }

    /// The steps since the axis last moved by more than `least`.
    pub(crate) fn stalled_steps(&mut self, position: i32, least: u32) -> u32 {
        if position.abs_diff(self.mark) > least {
            self.restart(position);
        } else {
            self.steps = self.steps.saturating_add(1);
        }
        self.steps
    }
}

/// Bounds the lead of a demand, which is the jump that an axis makes when it comes free.
///
/// Distances are shares of the loop's *reach*, the deviation at which its controller opens the
/// valve fully. No more lead than that can help, so the bound never slows a healthy axis. An axis
/// that stands although the valve is an eighth open is blocked, and gets a quarter: enough to cross
/// the overlap of any spool.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tether {
    progress: Progress,
    /// How much further the demand would be without the bound.
    withheld: i32,
    is_blocked: bool,
}

impl Tether {
    pub(super) fn release(&mut self, actual: i32) {
        self.progress.restart(actual);
        self.withheld = 0;
        self.is_blocked = false;
    }

    /// Where the demand must go back to, if it is too far from `actual`. `patience` is in steps.
    pub(super) fn pull(
        &mut self,
        demand: i32,
        actual: i32,
        reach: u32,
        patience: u32,
    ) -> Option<i32> {
        let lead = demand.abs_diff(actual);
        if lead <= reach / 8 {
            self.release(actual);
            return None;
        }
        self.is_blocked = self.progress.stalled_steps(actual, reach / 64) > patience;
        let bound = if self.is_blocked { reach / 4 } else { reach };
        if lead <= bound {
            // The gap keeps sensor noise from hiding an axis that is still behind.
            if lead < bound - bound / 4 {
                self.withheld = 0;
            }
            return None;
        }
        let place = if demand > actual {
            actual.saturating_add_unsigned(bound)
        } else {
            actual.saturating_sub_unsigned(bound)
        };
        self.withheld = self.withheld.saturating_add(demand.saturating_sub(place));
        Some(place)
    }

    pub(super) fn withheld(&self) -> i32 {
        self.withheld
    }

    pub(super) fn is_blocked(&self) -> bool {
        self.is_blocked
    }

    pub(super) fn is_taut(&self) -> bool {
        self.is_blocked || self.withheld != 0
    }
}
