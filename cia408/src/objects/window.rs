//! Target window monitoring.

use canopen_core::od::{ObjectBlock, ScaledQuantity, Written};

use super::{Thresholds, Width, loop_items, part_items, rules::one_of, units::duration};
use crate::{
    Cycle, Loop, Part,
    blocks::{MonitorState, ParameterError, Period, TargetWindow},
};

/// A target window of type 1 or 2: offsets 0x70 to 0x75 of a control block.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Window<W: Width> {
    /// Target window type
    #[od(offset = 0x70, rw, persist, validate = one_of::<0, 2, _>)]
    pub kind: i8,
    /// Target window switch-on time
    #[od(offset = 0x71, rw, persist, unit = "ms")]
    pub switch_on: ScaledQuantity<W::Unsigned>,
    /// Target window switch-off time
    #[od(offset = 0x72, rw, persist, unit = "ms")]
    pub switch_off: ScaledQuantity<W::Unsigned>,
    /// Target window
    #[od(flatten, base = 0x73)]
    pub thresholds: Thresholds<W>,
    #[od(written)]
    written: Written,
}

impl<W: Width> Part for Window<W> {
    type Loop = WindowLoop<W>;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<TargetWindow<W>, ParameterError> {
        let band = self.thresholds.build(self.kind == 2)?;
        let (on, off) = (duration(&self.switch_on), duration(&self.switch_off));
        Ok(if self.kind == 0 {
            TargetWindow::OFF
        } else {
            TargetWindow::new(band, on, off, period)
        })
    }
}

/// The step's half of a [`Window`].
#[derive(Clone, Debug, Default)]
pub struct WindowLoop<W: Width> {
    window: TargetWindow<W>,
    state: MonitorState,
}

impl<W: Width> WindowLoop<W> {
    /// Shows in the status word whether `actual` has reached `setpoint`.
    #[inline]
    pub fn watch(&mut self, cycle: &mut Cycle, setpoint: W, actual: W) {
        if cycle.starts() {
            self.restart();
        }
        self.follow(cycle, setpoint, actual);
    }

    #[inline]
    pub(super) fn restart(&mut self) {
        self.state = MonitorState::default();
    }

    /// [`watch`](Self::watch) for a caller that has seen to the start itself.
    #[inline]
    pub(super) fn follow(&mut self, cycle: &mut Cycle, setpoint: W, actual: W) {
        if self.window.is_on() {
            cycle.show_window(self.window.step(&mut self.state, setpoint, actual));
        }
    }
}

impl<W: Width> Loop for WindowLoop<W> {
    loop_items!(window: TargetWindow<W>);
}
