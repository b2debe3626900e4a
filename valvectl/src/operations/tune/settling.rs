//! How a step response reaches its setpoint.

/// Unlike the figures of `valvectl step`, these count from the setpoint and not from the final
/// value, which would hide an integrator that is still creeping.
#[derive(Clone, Copy, Debug)]
pub(super) struct Settling {
    /// As a share of the step.
    pub(super) overshoot: f64,
    /// When it last came into the band, or the end of the record.
    pub(super) entered: f64,
    /// The integral of the deviation's size, in seconds.
    pub(super) area: f64,
    /// The time and the deviation of the last sample.
    pub(super) end: (f64, f64),
}

impl Settling {
    /// `samples` are seconds since the step, and shares of it.
    pub(super) fn of(samples: impl Iterator<Item = (f64, f64)>, band: f64) -> Self {
        let mut settling = Self { overshoot: 0.0, entered: 0.0, area: 0.0, end: (0.0, 1.0) };
        for (time, share) in samples.filter(|sample| sample.0 >= 0.0) {
            let ((time_before, before), deviation) = (settling.end, (1.0 - share).abs());
            if deviation > band {
                settling.entered = time;
            } else if before > band {
                let outside = (before - band) / (before - deviation);
                settling.entered = time_before + outside * (time - time_before);
            }
            settling.area += (time - time_before) * deviation;
            settling.overshoot = settling.overshoot.max(share - 1.0);
            settling.end = (time, deviation);
        }
        settling
    }

    /// `None` if it is outside the band in the last fifth of the record.
    pub(super) fn time(&self) -> Option<f64> {
        (self.entered < 0.8 * self.end.0).then_some(self.entered)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lag(end: f64) -> Settling {
        let times = (0..=2000).map(|n| f64::from(n) / 100.0);
        Settling::of(times.map(|time| (time, end * (1.0 - (-time).exp()))), 0.05)
    }

    #[test]
    fn a_first_order_lag_settles_as_its_closed_form_says_unless_it_misses_the_setpoint() {
        assert!((lag(1.0).time().unwrap() - 20f64.ln()).abs() < 1e-3);
        assert!((lag(1.0).area - 1.0).abs() < 0.01);
        assert_eq!(lag(0.9).time(), None);
        assert!((lag(1.04).overshoot - 0.04).abs() < 1e-6);
    }
}
