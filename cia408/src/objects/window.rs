//! Target window monitoring.

use canopen_core::od::{ObjectBlock, ScaledQuantity, Written};

use super::{Thresholds, Width, configures, part_items, rules::one_of, units::duration};
use crate::{
    Cycle, Loop, Part,
    blocks::{ParameterError, Period, TargetWindow},
    control::Target,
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
    /// The window's edges.
    #[od(flatten, base = 0x73, name = "Target window")]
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
    target: Target<W>,
}

impl<W: Width> WindowLoop<W> {
    /// Shows in the status word whether `actual` has reached `setpoint`.
    #[inline(always)]
    pub fn watch(&mut self, cycle: &mut Cycle, setpoint: W, actual: W) {
        if self.target.is_on() {
            cycle.show_window(self.target.step(cycle.phase(), setpoint, actual));
        }
    }

    pub(super) fn rest(&mut self) {
        self.target.rest();
    }
}

impl<W: Width> Loop for WindowLoop<W> {
    configures!(target: TargetWindow<W>);
}
